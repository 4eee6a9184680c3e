"""A statistic of samples of one size from one law, checked once for every method."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array, Seed, Statistic, StreamKey
from repsim._laws.univariate import UnivariateLaw
from repsim._resampling.names import fractional_rank, traits_of
from repsim._resampling.statistic import (
    CompiledStatistic,
    PythonStatistic,
    as_statistic,
    draw_resamples,
)
from repsim._sampling.population import population_of_law
from repsim._sampling.quantile_table import PROMISED_U_ERROR, QuantileTable
from repsim._sampling.rounded import RoundedSampler

# The largest sample. Its Sobol' nets are already down to 16 points, to fit in memory.
MAX_SIZE = 10**5

# Any fixed key would do. It keeps trial samples from using up the caller's generator.
_TRIAL_KEY: StreamKey = (0x5EED, 0)

# A few samples show a plain dependence on order. Shuffling makes a rare one harmless.
_ORDER_TRIALS = 6
# Sorting a sample changes the rounding of sums over it. A change in the statistic is put
# down to that if it is within these fractions of its magnitude and of its range.
_ROUNDING_OF_MAGNITUDE = 1e-9
_ROUNDING_OF_RANGE = 1e-6


@dataclass(frozen=True)
class Problem:
    """What is to be averaged: `statistic`, over samples of `size` draws from `source`.

    The source is a table of the law and not the law itself. So a problem can be sent
    to another process even if the law cannot be pickled.
    """

    source: WeightedSample | QuantileTable | RoundedSampler
    statistic: CompiledStatistic | PythonStatistic
    size: int

    @classmethod
    def of(cls, law: UnivariateLaw, statistic: Statistic, size: int) -> Problem:
        """Tabulate the law, and check the caller's statistic against it."""
        population = population_of_law(law)
        checked = as_statistic(statistic, size, population.spread)
        if isinstance(checked, CompiledStatistic):
            _require_finite_variance(checked, size, law)
        return cls(population.source, checked, size)

    @property
    def has_accurate_source(self) -> bool:
        """Whether the table has its promised accuracy. If not, its maker has warned."""
        source = self.source
        if isinstance(source, RoundedSampler):
            source = source.continuous
        return isinstance(source, WeightedSample) or source.u_error <= PROMISED_U_ERROR

    def quantiles(self, u: Array) -> Array:
        """Return the law's quantiles at levels of any shape."""
        return self.source.quantiles(u)

    def draw_samples(self, key: StreamKey, block: int, count: int) -> Array:
        """Return `count` random samples as rows, from the stream of one block."""
        return draw_resamples(self.source.sampler, key, block, self.size, count)

    def trial_samples(self, count: int) -> Array:
        """Return samples for trying the statistic out, which are the same in every call."""
        return self.draw_samples(_TRIAL_KEY, 0, count)

    def statistic_of_sorted(self, samples: Array, seed: Seed) -> Array:
        """Return the statistic of each ascending row. The rows may be overwritten.

        A caller's function gets each row shuffled by `seed`, which turns order statistics
        into independent draws. No test could rule out that the function depends on
        their order in some rare sample.
        """
        if isinstance(self.statistic, PythonStatistic):
            samples = np.random.default_rng(seed).permuted(samples, axis=1, out=samples)
        return self.statistic(samples, ascending=True)

    def require_order_invariance(self, method: str) -> None:
        """Refuse a statistic that plainly depends on order, as `method` cannot help it."""
        if not isinstance(self.statistic, PythonStatistic):
            return  # no named statistic does
        samples = self.trial_samples(_ORDER_TRIALS)
        of_sorted = self.statistic(np.sort(samples))
        of_unsorted = self.statistic(samples.copy())

        finite = np.nan_to_num(of_unsorted)
        tolerance = _ROUNDING_OF_MAGNITUDE * abs(finite).max()
        tolerance += _ROUNDING_OF_RANGE * np.ptp(finite)
        if (abs(of_sorted - of_unsorted) > tolerance).any():
            raise ValueError(
                f"the statistic depends on the order of the sample, and method={method!r} "
                "balances only the sorted values; use method='calibrated' or 'mc'"
            )


def _breakdown_count(name: str, n: int) -> int:
    """Return how many of n values must be large to make a robust statistic large."""
    if name == "iqr":
        return (n - 1) // 4 + 1
    if name in ("mad", "qn", "sn"):
        return (n + 1) // 2
    assert name in ("hodges_lehmann", "shamos"), f"{name} needs a case here"

    # These are medians over pairs. They break down once the pairs of ordinary values
    # are no longer a majority.
    n_ordinary = np.arange(n + 1)
    n_ordinary_pairs = n_ordinary * (n_ordinary - 1) // 2
    if name == "hodges_lehmann":
        n_ordinary_pairs += n_ordinary  # it also pairs each value with itself
    n_pairs = n_ordinary_pairs[n]
    most_ordinary = n_ordinary[n_ordinary_pairs <= n_pairs // 2].max()
    return n - int(most_ordinary)


def _moments_needed(name: str, n: int) -> float:
    """Return the p for which the statistic's variance needs E|X|^p; 0 if it needs none."""
    if name in ("mean", "sum", "std"):
        return 2
    if name == "var":
        return 4
    if name in ("skewness", "kurtosis"):
        return 0  # they are bounded for a given n
    # If T is large only when k values are, then P(|T| > t) falls as P(|X| > t)^k.
    return 2 / _breakdown_count(name, n)


def _lacking_moment(name: str, n: int, law: UnivariateLaw) -> float | None:
    """Return the order of a moment that the statistic's variance needs and the law lacks."""
    percents = traits_of(name).percents
    if len(percents) != 1:
        order = _moments_needed(name, n)
        return None if order == 0 or law.has_moment(order) else order

    # A percentile is far below if the values up to its rank are, and likewise above. So
    # the minimum of a Pareto sample has a variance where the maximum has none.
    rank = fractional_rank(n, percents[0])
    lower_order = 2 / (math.floor(rank) + 1)
    upper_order = 2 / (n - math.ceil(rank))
    if not law.has_moment(lower_order, "lower"):
        return lower_order
    if not law.has_moment(upper_order, "upper"):
        return upper_order
    return None


def _require_finite_variance(
    statistic: CompiledStatistic, size: int, law: UnivariateLaw
) -> None:
    """Refuse named statistics whose mean would have no standard error."""
    for name in statistic.names:
        order = _lacking_moment(name, size, law)
        if order is not None:
            raise ValueError(
                f"the {name} of {size} values has no finite variance under "
                f"this law, whose moments of order {order:.3g} are not finite, so "
                "no estimate of its mean would have an error; choose a robust statistic"
            )
