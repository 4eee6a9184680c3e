"""The interval for a percentile that lies between two of the data's order statistics.

The number of values below the quantile p of any continuous law is binomial. So that law's own
quantiles are the ranks of ends that cover at least as often as was asked. Ties only raise the
coverage.

References
----------
W. J. Conover (1999). Practical Nonparametric Statistics, third edition, section 3.2. Wiley.
"""

import numpy as np

from repsim._base.types import Array, Indices
from repsim._resampling.design import Design
from repsim._resampling.intervals import Alternative
from repsim._resampling.names import traits_of
from repsim._resampling.statistic import CompiledStatistic
from repsim._resampling.table import Table
from repsim._sampling import _counts


def check_exact(table: Table) -> None:
    """Refuse a table for which `exact_ends` does not hold."""
    names = (
        table.statistic.names if isinstance(table.statistic, CompiledStatistic) else ()
    )
    if not names or any(len(traits_of(name).percents) != 1 for name in names):
        raise ValueError(
            "method='exact' is only for percentiles that are given by name, such as 'median' or "
            "'p95'; for other statistics leave it out"
        )
    if table.contrast is not None or not all(each.is_plain for each in table.row_sets):
        raise ValueError(
            "method='exact' needs one sample of independent rows, with no contrast, weights, "
            "strata, clusters or block_size; with those leave it out"
        )


def exact_ranks(
    n: int, percent: float, levels: Array, alternative: Alternative
) -> Indices:
    """Return the rank of each end among n values, counted from 0. It may lie beyond them."""
    counts = np.empty(len(levels))
    _counts.invert(levels, np.array([float(n)]), np.array([percent / 100]), counts)
    ranks = counts.astype(np.int64)
    # The lower end is the last of so many values, and the upper is the next.
    if alternative != "less":
        ranks[0] -= 1
    return ranks


def exact_ends(design: Design, levels: Array, alternative: Alternative) -> Array:
    """Return an end for each level, along a last axis. It is NaN if it lies beyond the data."""
    (arm,) = design.arms
    assert isinstance(arm.statistic, CompiledStatistic)
    ascending = arm.sample_sets[0].ascending
    n = ascending.shape[-1]
    by_name = []
    for name in arm.statistic.names:
        (percent,) = traits_of(name).percents
        ranks = exact_ranks(n, percent, levels, alternative)
        is_inside = (ranks >= 0) & (ranks < n)
        by_name.append(
            np.where(is_inside, ascending.take(ranks, axis=-1, mode="clip"), np.nan)
        )
    return np.stack(by_name) if arm.statistic.shape else by_name[0]
