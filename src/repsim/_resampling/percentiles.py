"""Percentiles of resamples, without the resamples.

A resample of n sorted values x is x[floor(n U)] for n uniforms U. That map is monotone, so
the resample's k-th least value comes from the k-th least uniform, whose law is
Beta(k, n + 1 - k). Several of those have the joint law of

    U_(k) = (E_1 + ... + E_k) / (E_1 + ... + E_(n+1))

for exponentials E, and the sum of the exponentials between two ranks is one gamma variate.
So a percentile costs three draws a resample, whatever n is, and its law is exact.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from repsim._base.types import Array, Indices, StatisticName, StreamKey
from repsim._resampling import _bootstrap
from repsim._resampling.names import fractional_rank, traits_of

# A block is then about a millisecond of work for each name.
_RESAMPLES_PER_BLOCK = 2**14


def _interpolate(low: Array, high: Array, fraction: float) -> Array:
    """Return the value a fraction of the way from low to high, as the kernel does."""
    if fraction == 0:
        return low
    with np.errstate(over="ignore"):
        gap = high - low
    if gap.max() < np.inf:
        gap *= fraction
        gap += low
        return gap
    return np.where(
        np.isinf(gap), low * (1 - fraction) + high * fraction, low + gap * fraction
    )


def from_order_statistics(
    name: StatisticName, size: int, order_statistic: Callable[[int], Array]
) -> Array:
    """Return a statistic that has `percents`, from a function of a rank counted from 0."""
    percentiles = []
    for percent in traits_of(name).percents:
        rank = fractional_rank(size, percent)
        low = order_statistic(math.floor(rank))
        high = order_statistic(math.ceil(rank))
        if name == "median":
            # This is the kernel's midpoint, so that equal medians have equal bits.
            return np.where(low == high, low, 0.5 * low + 0.5 * high)
        percentiles.append(_interpolate(low, high, rank % 1))
    return from_percentiles(percentiles)


def from_percentiles(percentiles: list[Array]) -> Array:
    """Return a statistic from its values at its `percents`."""
    if len(percentiles) == 2:
        lower, upper = percentiles
        return upper - lower
    return percentiles[0]


def ranks_needed(names: tuple[StatisticName, ...], size: int) -> Indices:
    """Return the ascending ranks from which `from_order_statistics` gets some names."""
    wanted = [
        fractional_rank(size, p) for name in names for p in traits_of(name).percents
    ]
    ranks = {*map(math.floor, wanted), *map(math.ceil, wanted)}
    return np.array(sorted(ranks), np.int64)


@dataclass(frozen=True)
class PercentileResampler:
    """Resamples of statistics that have `percents`, from one ascending sample."""

    source: Array
    names: tuple[StatisticName, ...]
    shape: tuple[int, ...]
    key: StreamKey
    block_length = _RESAMPLES_PER_BLOCK

    def __call__(self, block: int, count: int) -> Array:
        """Return the statistic of `count` resamples of a block."""
        n = len(self.source)
        ranks = ranks_needed(self.names, n)
        selected = _bootstrap.order_statistics(
            self.source, ranks, count, self.key, block
        )

        def order_statistic(rank: int) -> Array:
            return selected[ranks.searchsorted(rank)]

        by_name = [
            from_order_statistics(name, n, order_statistic) for name in self.names
        ]
        return np.stack(by_name).T if self.shape else by_name[0]
