"""Percentiles of resamples, without the resamples.

A resample of n sorted values x is x[floor(n U)] for n uniforms U. That map is monotone, so
the resample's k-th least value comes from the k-th least uniform, whose law is
Beta(k, n + 1 - k). Several of those have the joint law of

    U_(k) = (E_1 + ... + E_k) / (E_1 + ... + E_(n+1))

for exponentials E, and the sum of the exponentials between two ranks is one gamma variate.
So a percentile costs three draws a resample, whatever n is, and its law is exact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from repsim._base.random import block_generator
from repsim._base.types import Array, StatisticName, StreamKey
from repsim._resampling.names import fractional_rank, traits_of

# A block is then about a millisecond of work for each name.
_RESAMPLES_PER_BLOCK = 2**14


def _interpolate(low: Array, high: Array, fraction: Any) -> Array:
    """Return the value a fraction of the way from low to high, as the kernel does."""
    with np.errstate(over="ignore", invalid="ignore"):
        gap = high - low
        without_overflow = low * (1 - fraction) + high * fraction
        return np.where(np.isinf(gap), without_overflow, low + gap * fraction)


def from_order_statistics(
    name: StatisticName, size: Any, order_statistic: Callable[[Any], Array]
) -> Array:
    """Return a statistic that has `percents`, from a function of a rank counted from 0."""
    percentiles = []
    for percent in traits_of(name).percents:
        rank = fractional_rank(size, percent)
        low = order_statistic(np.floor(rank).astype(np.int64))
        high = order_statistic(np.ceil(rank).astype(np.int64))
        if name == "median":
            # This is the kernel's midpoint, so that equal medians have equal bits.
            return np.where(low == high, low, low / 2 + high / 2)
        percentiles.append(_interpolate(low, high, rank % 1))
    if len(percentiles) == 2:
        lower, upper = percentiles
        return upper - lower
    return percentiles[0]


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
        percents = [p for name in self.names for p in traits_of(name).percents]
        wanted = fractional_rank(n, np.array(percents))
        ranks = np.union1d(np.floor(wanted), np.ceil(wanted))

        gaps = np.diff(ranks, prepend=-1, append=n)
        rng = block_generator(self.key, block)
        sums = rng.standard_gamma(gaps[:, None], (len(gaps), count)).cumsum(axis=0)
        rows = (n * sums[:-1] / sums[-1]).astype(np.int64)
        # A uniform can round up to 1.
        selected = self.source.take(rows, mode="clip")

        def order_statistic(rank: int) -> Array:
            return selected[ranks.searchsorted(rank)]

        by_name = [
            from_order_statistics(name, n, order_statistic) for name in self.names
        ]
        return np.column_stack(by_name).reshape(count, *self.shape)
