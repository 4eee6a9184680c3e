"""The acceleration of BCa intervals, from leave-one-out values of the statistic.

Let t_i be the statistic without the i-th of a sample's n values. The jackknife estimates
that value's influence as U_i = (n - 1) (mean(t) - t_i), and the acceleration is

    a = Σ (U_i / n)³ / (6 (Σ (U_i / n)²)^(3/2)).

For several independent samples the sums run over them all, each with its own n and its
own mean. The order of the t_i does not matter, and neither does a shift or a positive
factor that they all share. The shortcuts for the moments and the median rely on that.

References
----------
B. Efron and R. J. Tibshirani (1993). An Introduction to the Bootstrap. Chapman & Hall.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._resampling.engine import resamples_per_block
from repsim._resampling.names import traits_of
from repsim._resampling.statistic import CheckedStatistic, CompiledStatistic
from repsim._utils.blocks import run_blocks
from repsim._utils.types import Array, StatisticName

# Past this many values, random groups of them are left out instead. The jackknife of a
# sample then calls the statistic about as often as the default number of resamples does.
# The acceleration changes little: a test holds it to 3% on 20,001 lognormal values.
_MAX_GROUPS = 10_000
# The relative error of a pairwise sum. Leaving out any value of [0, 1] * 50 gives one
# and the same variance, and differences of this size must not pass for influence.
_ROUNDING = 8 * np.finfo(np.float64).eps


def _mean_power_of_others(deviations: Array, order: int) -> Array:
    """Return, for each deviation, the mean of a power of all the others."""
    powers = deviations**order
    return (powers.sum() - powers) / (len(powers) - 1)


def _central_moment_of_others(deviations: Array, name: StatisticName) -> Array:
    """Return, for each deviation, the var, std, skewness or kurtosis of all the others."""
    # m1 to m4 are moments about the whole sample's mean. The binomial theorem turns
    # them into moments about the others' own mean, which lies at m1.
    m1 = _mean_power_of_others(deviations, 1)
    m2 = _mean_power_of_others(deviations, 2)
    central2 = m2 - m1 * m1
    n_others = len(deviations) - 1
    if name == "var":
        return central2 * n_others / (n_others - 1)
    if name == "std":
        return np.sqrt(central2 * n_others / (n_others - 1))

    m3 = _mean_power_of_others(deviations, 3)
    if name == "skewness":
        central3 = m3 + m1 * (2 * m1 * m1 - 3 * m2)
        return central3 / central2**1.5

    assert name == "kurtosis"
    m4 = _mean_power_of_others(deviations, 4)
    central4 = m4 + m1 * (m1 * (6 * m2 - 3 * m1 * m1) - 4 * m3)
    return central4 / central2**2 - 3


def _jackknife_moment(x: Array, name: StatisticName, scale: float) -> Array:
    """Return a moment's leave-one-out values, up to a shift and a factor, in linear time.

    `scale` keeps the fourth powers of the deviations from overflow and underflow.
    """
    # Subtracting one of the values first keeps the digits of data far from zero.
    deviations = (x - x[0]) * scale
    deviations -= deviations.mean()
    if name in ("mean", "sum"):
        return -deviations
    values = _central_moment_of_others(deviations, name)

    # An outlier's powers can make up the whole of a sum, so that subtracting them leaves
    # only rounding error. The value for the farthest point is thus computed directly.
    farthest = abs(deviations).argmax()
    others = np.delete(x, farthest) * scale
    (values[farthest],) = CompiledStatistic((name,))(others[None])
    return values


def _jackknife_median(x: Array) -> Array:
    """Return the median's leave-one-out values, in the order of the sorted data."""
    x = np.sort(x)
    rank_left_out = np.arange(len(x))

    def order_statistic_of_others(k: int) -> Array:
        # Leaving out a value of rank k or below moves the next one down to rank k.
        return np.where(rank_left_out <= k, x[k + 1], x[k])

    n_others = len(x) - 1
    lower_middle = order_statistic_of_others((n_others - 1) // 2)
    upper_middle = order_statistic_of_others(n_others // 2)
    return lower_middle / 2 + upper_middle / 2


def _jackknife_by_groups(
    samples: list[NDArray[Any]],
    reduced: Sequence[int],
    statistic: CheckedStatistic,
    rng: np.random.Generator,
    workers: int,
) -> Array:
    """Return the statistic without each row in turn, or each group of rows if long.

    The same rows are left out of the samples whose positions are in `reduced`. The
    other samples stay whole.
    """
    n = len(samples[reduced[0]])
    group_size = math.ceil(n / _MAX_GROUPS)
    if group_size == 1:
        group_of_row = np.arange(n)
    else:
        # In sorted data, groups of neighbours would be alike, and overstate the skew.
        group_of_row = rng.permutation(n) // group_size
    # A last, smaller group is never left out, so that what remains always has one length.
    n_groups = n // group_size

    def without_groups(block: int, start: int, stop: int) -> Array:
        count = stop - start
        is_kept = group_of_row != np.arange(start, stop)[:, None]
        batches = []
        for k, sample in enumerate(samples):
            repeated = np.broadcast_to(sample, (count, len(sample)))
            if k in reduced:
                batches.append(repeated[is_kept].reshape(count, -1))
            else:
                batches.append(repeated.copy())  # the statistic may overwrite it
        return statistic(*batches)

    rows = resamples_per_block(sum(map(len, samples)))
    blocks = run_blocks(without_groups, n_groups, rows, workers=workers)
    return np.concatenate(list(blocks))


def _jackknife(
    samples: list[NDArray[Any]],
    statistic: CheckedStatistic,
    paired: bool,
    rng: np.random.Generator,
    workers: int,
) -> list[Array]:
    """Return the leave-one-out values of each independent sample, by the fastest way.

    A compiled statistic must be a single name. Paired samples count as one.
    """
    if isinstance(statistic, CompiledStatistic):
        (name,) = statistic.names
        (sample,) = samples
        if traits_of(name).order:
            return [_jackknife_moment(sample, name, statistic.scale)]
        if name == "median":
            return [_jackknife_median(sample)]
        if len(sample) - 1 < traits_of(name).least_size:
            return [np.full(len(sample), np.nan)]

    positions = range(len(samples))
    if paired:
        return [_jackknife_by_groups(samples, positions, statistic, rng, workers)]
    return [
        _jackknife_by_groups(samples, [k], statistic, rng, workers) for k in positions
    ]


def _influence(values: Array) -> Array:
    """Return U_i / n for one sample's leave-one-out values, along the first axis."""
    # Differences from the first value are exactly zero where the values are equal, which
    # differences from their mean need not be.
    differences = values[0] - values
    rounding = _ROUNDING * abs(values).max(axis=0)
    is_only_rounding = abs(differences).max(axis=0) <= rounding
    differences = np.where(is_only_rounding, 0.0, differences)
    return (differences - differences.mean(axis=0)) * (1 - 1 / len(values))


def acceleration(
    samples: list[NDArray[Any]],
    statistic: CheckedStatistic,
    paired: bool,
    rng: np.random.Generator,
    workers: int,
) -> Array:
    """Return the acceleration of each component of a statistic.

    It is NaN where the leave-one-out values are all equal, or not all finite. `rng` is
    used only to divide a long sample into groups.
    """
    if isinstance(statistic, CompiledStatistic) and statistic.shape:
        # The names of a sequence go one by one, so that each can take its own shortcut.
        by_name = []
        for name in statistic.names:
            single = CompiledStatistic((name,), scale=statistic.scale)
            by_name.append(acceleration(samples, single, paired, rng, workers))
        return np.array(by_name)

    # The caller gives its own warning for a NaN, so NumPy's would only add noise.
    with np.errstate(all="ignore"):
        by_sample = _jackknife(samples, statistic, paired, rng, workers)
        influence = np.concatenate([_influence(values) for values in by_sample])
        influence /= abs(influence).max(axis=0)  # so that the cubes cannot overflow
        squares = influence * influence
        cubes = squares * influence
        return cubes.sum(axis=0) / (6 * squares.sum(axis=0) ** 1.5)
