"""Two ways to see that a standard error misses what rare samples would add.

A standard error describes only the samples that were drawn.

`TailProbe` looks at the tails of the law. Let T(p) be the statistic of an ordinary
sample in which one value is replaced by the quantile of tail probability p. Any of the
n values may be the extreme one. So a run that reaches no further than p0 misses about

    n * integral from 0 to p0 of (T(p) - T(p0)) dp.

`is_heavy_tailed` looks at the tail of the statistic's own values. If P(|T| > t) falls
as t^(-1/gamma), the variance is infinite from an extreme value index gamma of 1/2. The
Hill estimator [1], from the k largest of N sorted values, is

    gamma = (1/k) * sum over j = 1..k of log(T_(N-j+1) / T_(N-k)).

[1] B. M. Hill, "A simple general approach to inference about the tail of a
    distribution", Annals of Statistics 3, 1163-1174, 1975.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array
from repsim._bias.problem import Problem

# Tail probabilities from 1/64, which the shortest run reaches, to 2^-50, near the least
# that a uniform resolves. A smaller ratio would cost more calls of the statistic.
_LEVEL_RATIO = 4.0
_TAIL_LEVELS = _LEVEL_RATIO ** -np.arange(3, 26)
# A run is taken to reach the first level that at most so many of its draws should pass.
_DRAWS_PAST_REACH = 2
# Each extreme value goes into this many ordinary samples: at the first place in one, in
# the middle of one, and at the last place in one, for a statistic that tells them apart.
_BASE_SAMPLES = 3


class _HeavyTailRule(NamedTuple):
    """A tail is heavy if its index and its `_effective_count` both pass their limits."""

    least_index: float
    most_effective_count: int


# The limits come from a sweep of laws and statistics against closed forms.
_HEAVY_TAIL_RULES = (
    _HeavyTailRule(least_index=0.5, most_effective_count=100),
    _HeavyTailRule(least_index=0.4, most_effective_count=30),
)
# The Hill estimator takes the largest 3 sqrt(N) values, and at most a fifth of all N.
# More values would lower its variance, and bring in bias from the body of the law.
_TAIL_COUNT_PER_ROOT = 3
_VALUES_PER_TAIL_VALUE = 5
# A rare but bounded event also looks heavy, except among the very largest values. So
# the top sixth of the tail must show an index of its own, though a much lower one.
_TAIL_VALUES_PER_TOP_VALUE = 6
_LEAST_TOP_INDEX = 0.2


def _try_statistic(problem: Problem, samples: Array) -> Array | None:
    """Return a row of the statistic's values for each sample, or None if it fails."""
    with np.errstate(all="ignore"):
        try:
            values = problem.statistic(samples.copy())
        except Exception:
            # A run would not have met these samples, so they must not make it fail.
            return None
    return values.reshape(len(samples), -1)


class TailProbe:
    """Samples with one extreme value each, and the statistic of each.

    Attributes
    ----------
    samples : ndarray, shape (m, size)
        Ordered by side of the law, then by tail level, then by base sample.
    values : ndarray of shape (m, k), or None
        The statistic's k values for each sample; None if it raised an exception.
    """

    def __init__(self, problem: Problem) -> None:
        self._size = problem.size
        extremes = problem.quantiles(np.array([_TAIL_LEVELS, 1 - _TAIL_LEVELS]))
        base_samples = problem.trial_samples(_BASE_SAMPLES)
        places = np.linspace(0, self._size - 1, _BASE_SAMPLES).astype(np.intp)

        # The axes are the side, the level, the base sample and the place in it.
        samples = np.tile(base_samples, (*extremes.shape, 1, 1))
        samples[..., np.arange(_BASE_SAMPLES), places] = extremes[..., None]
        self.samples = samples.reshape(-1, self._size)
        self.values = _try_statistic(problem, self.samples)

    def unseen_contribution(self, values: Array | None, n_sequences: int) -> Array:
        """Return the size of what the tails add to a mean, past the reach of a run.

        `values` is the quantity that was averaged over `n_sequences` samples, evaluated
        on the probe's own samples: `self.values`, or residuals of them. The result has
        an entry for each of its columns, or is a single zero if it is None.
        """
        if values is None:
            return np.zeros(1)
        n_levels = len(_TAIL_LEVELS)
        # T(p), whose axes are the side, the level and the column.
        curves = values.reshape(2, n_levels, _BASE_SAMPLES, -1).mean(axis=2)

        expected_draws = _TAIL_LEVELS * n_sequences * self._size
        reach = int(np.argmax(expected_draws <= _DRAWS_PAST_REACH))
        reach = min(reach, n_levels - 2)  # an integral needs two levels
        with np.errstate(invalid="ignore"):
            rises = curves[:, reach:] - curves[:, reach, None]
        rises[~np.isfinite(rises)] = 0

        # The levels are evenly spaced in log p, and dp = p d(log p). The sum is the
        # trapezoid rule, as the first rise is zero and the last level is negligible.
        sums = np.einsum("l,slc->sc", _TAIL_LEVELS[reach:], rises)
        integrals = math.log(_LEVEL_RATIO) * sums
        # The two sides may have opposite signs, and must not hide each other.
        return self._size * abs(integrals).max(axis=0)


def _hill_estimator(ascending: Array, k: int) -> Array:
    """Return the extreme value index of each sorted column, from its k largest values."""
    threshold = ascending[-k - 1]
    return np.log(ascending[-k:] / threshold).mean(axis=0)


def _effective_count(ascending: Array) -> Array:
    """Return on how many of its deviations each column's sum of squares rests.

    This is the effective sample size (sum w)^2 / sum w^2, with the squares as weights.
    """
    squares = (ascending / ascending[-1]) ** 2  # scaled so that none overflows
    return squares.sum(axis=0) ** 2 / (squares * squares).sum(axis=0)


def is_heavy_tailed(values: Array) -> NDArray[np.bool_]:
    """For each column, whether its variance rests on a few values of a power tail."""
    n = len(values)
    deviations = np.sort(abs(values - np.median(values, axis=0)), axis=0)
    tail_count = int(
        min(_TAIL_COUNT_PER_ROOT * math.sqrt(n), n / _VALUES_PER_TAIL_VALUE)
    )
    top_count = tail_count // _TAIL_VALUES_PER_TOP_VALUE

    # Deviations of zero can give NaN, which fails every comparison below.
    with np.errstate(all="ignore"):
        effective_count = _effective_count(deviations)
        # The standard error of the Hill estimator is gamma / sqrt(k). Taking off two of
        # them keeps noise from raising a false alarm.
        index = _hill_estimator(deviations, tail_count)
        lower_bound = index * (1 - 2 / math.sqrt(tail_count))
        is_unbounded = _hill_estimator(deviations, top_count) > _LEAST_TOP_INDEX

    meets_a_rule = np.zeros(values.shape[1], dtype=bool)
    for rule in _HEAVY_TAIL_RULES:
        rests_on_few = effective_count < rule.most_effective_count
        meets_a_rule |= (lower_bound > rule.least_index) & rests_on_few
    return is_unbounded & meets_a_rule
