"""The mean and spread of a statistic, merged block by block in constant memory.

Two blocks of m and n values, with means a and b and sums of squared deviations S_a and
S_b, merge by the pairwise update of Chan, Golub and LeVeque:

    mean = a + (b - a) n / (m + n)
    S = S_a + S_b + (b - a)² m n / (m + n).

The root of S is stored, since it is finite for values whose squares are not.

References
----------
T. Chan, G. Golub and R. LeVeque. Algorithms for computing the sample variance. The
American Statistician 37(3), 242-247.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from repsim._base.points import _sums
from repsim._base.scaling import is_safe_sum_of_squares, power_of_two_unit
from repsim._base.types import Array, Indices

# Floats this large differ by more than 1e-117, whose square is still a normal float.
_LEAST_SAFE_MEAN = 1e-100


class Estimates(NamedTuple):
    """What is known of a statistic's distribution. Each has the statistic's shape."""

    mean: Array
    std: Array
    error_of_mean: Array


class _ColumnSummary(NamedTuple):
    """The values of one component of a statistic, leaving out NaN."""

    n: int
    mean: float
    deviation_norm: float  # the root of the sum of squared deviations from the mean


def _summarise_column(values: Array) -> _ColumnSummary:
    mean, squares = _sums.mean_and_squares(values)
    # Squares can also be 0 by underflow, but only if the values themselves are tiny.
    are_equal = squares == 0 and (abs(mean) > _LEAST_SAFE_MEAN or not values.any())
    if are_equal or is_safe_sum_of_squares(squares):
        return _ColumnSummary(len(values), mean, math.sqrt(squares))

    # Some values are NaN, infinite, or of an extreme size.
    values = values[~np.isnan(values)]
    infinities = values[np.isinf(values)]
    if infinities.size:
        # The mean is inf or -inf, or NaN if both occur. Python's sum does not warn of that.
        mean = sum(np.unique(infinities).tolist())
        return _ColumnSummary(len(values), mean, math.inf)
    unit = float(power_of_two_unit(abs(values).max(initial=0)))
    mean, squares = _sums.mean_and_squares(values / unit)
    return _ColumnSummary(len(values), mean * unit, math.sqrt(squares) * unit)


def _merge_columns(a: _ColumnSummary, b: _ColumnSummary) -> _ColumnSummary:
    n = a.n + b.n
    share_of_b = b.n / max(n, 1)  # both blocks may have held only NaN
    gap = b.mean - a.mean
    if math.isfinite(gap):
        mean = a.mean + gap * share_of_b
    else:
        # An infinite mean carries over, where the update would turn it into NaN.
        mean = a.mean + b.mean
    between_blocks = gap * math.sqrt(a.n * share_of_b)
    norm = math.hypot(a.deviation_norm, b.deviation_norm, between_blocks)
    return _ColumnSummary(n, mean, norm)


def _estimate_column(column: _ColumnSummary) -> tuple[float, float, float]:
    """Return the fields of `Estimates`, with NaN for those that need more values."""
    if column.n == 0:
        return math.nan, math.nan, math.nan
    if column.n == 1:
        return column.mean, math.nan, math.nan
    std = column.deviation_norm / math.sqrt(column.n - 1)
    return column.mean, std, std / math.sqrt(column.n)


@dataclass(frozen=True)
class Summary:
    """The count, mean and spread of each component of a statistic. `+` merges two.

    `shape` is that of one value of the statistic, and `columns` is flat.
    """

    columns: tuple[_ColumnSummary, ...]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, values: Array) -> Summary:
        """Summarise values whose first axis runs over the resamples."""
        columns = np.ascontiguousarray(values.reshape(len(values), -1).T)
        return cls(tuple(map(_summarise_column, columns)), values.shape[1:])

    def __add__(self, other: Summary) -> Summary:
        if other.shape != self.shape:
            raise ValueError("the statistic's result must always have the same shape")
        merged = tuple(map(_merge_columns, self.columns, other.columns))
        return Summary(merged, self.shape)

    @property
    def least_count(self) -> int:
        """The number of values that are not NaN, in the column that has the fewest."""
        return min(column.n for column in self.columns)

    def estimates(self) -> Estimates:
        """Return the mean, the standard deviation and the mean's standard error."""
        by_column = np.array([_estimate_column(column) for column in self.columns])
        mean, std, error_of_mean = by_column.T.reshape(3, *self.shape)
        return Estimates(mean, std, error_of_mean)


def estimates_of_block(values: Array) -> tuple[tuple[Any, Any, Any], int]:
    """Return the `estimates` and the `least_count` of a single block, in fewer steps."""
    if values.ndim == 1:
        column = _summarise_column(values)
        return _estimate_column(column), column.n
    summary = Summary.of(values)
    return summary.estimates(), summary.least_count


def std_of_rows(values: Array) -> tuple[Array, Indices]:
    """Return the standard deviation along the last axis, and the count that is not NaN.

    This is what a `Summary` gives, at no cost in Python for each of many ordinary rows.
    """
    n = values.shape[-1]
    rows = values.reshape(-1, n)
    _, squares = _sums.summarise_rows(rows)
    is_ordinary = is_safe_sum_of_squares(squares)
    std = np.empty(len(rows))
    std[is_ordinary] = np.sqrt(squares[is_ordinary]) / math.sqrt(n - 1)
    counts = np.full(len(rows), n)
    for k in np.flatnonzero(~is_ordinary):
        column = _summarise_column(rows[k])
        _, std[k], _ = _estimate_column(column)
        counts[k] = column.n
    return std.reshape(values.shape[:-1]), counts.reshape(values.shape[:-1])
