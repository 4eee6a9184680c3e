"""Exact k-means in one dimension, for one row of values or for a block of them.

This file sorts the rows, and words the errors. kmeans_1d.pxd solves them. A long row is first
made short, by `binned.py` or by counting its values.

The method sets the memory. These are the bytes allocated for each of 10⁶ float64 values, at n =
16. Other types take a copy of 8 bytes a value.

- More than 32,768 values, and more than 64 n², are binned: about 3 bytes, or 10 with heavy
  tails or outliers, and 12 to 27 with weights.
- As many values without weights are counted if nearly all are ties: about 10 bytes.
- Fewer values, or those of a narrow law far from zero such as N(10⁹, 1), are sorted, in a time
  that hardly depends on n: about 80 bytes, or 100 with weights.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.memory import check_memory
from repsim._base.subsample import is_mostly_ties
from repsim._base.types import Array, Indices
from repsim._base.validation import as_array
from repsim._quantize.scalar import _kmeans_1d
from repsim._quantize.scalar.binned import is_worth_binning, reduce_row

# The solver's work space for each value, with its sorted copy.
_BYTES_PER_VALUE = 64
_HALF_PRECISION_PATTERNS = 2**16
# From this length on, counting a row's bit patterns is quicker than sorting it.
_LEAST_LENGTH_TO_COUNT = 2**16
# `bincount` widens its input, and a piece of this length keeps that copy small.
_VALUES_PER_COUNT = 2**18


class Clustering(NamedTuple):
    """The optimal points of one row, which are distinct, and at most n."""

    points: Array
    weights: Array
    mse: float
    passes: int


class Clusterings(NamedTuple):
    """The optimal n points of each row. A row that needs fewer repeats its last one."""

    points: Array
    weights: Array  # they sum to 1 in each row, and are 0 for the repeats
    mse: Array
    passes: Indices  # over the row's values

    @classmethod
    def empty(cls, n_rows: int, n: int) -> Clusterings:
        """Return arrays to be filled."""
        return cls(
            points=np.empty((n_rows, n)),
            weights=np.empty((n_rows, n)),
            mse=np.empty(n_rows),
            passes=np.empty(n_rows, np.int64),
        )

    def rows(self, start: int, stop: int) -> Clusterings:
        """Return views of some of the rows."""
        return Clusterings._make(array[start:stop] for array in self)

    def row(self, i: int) -> Clustering:
        """Return a copy of one row, without the repeats of its last point."""
        size = self.points[i].searchsorted(self.points[i, -1]) + 1
        return Clustering(
            points=self.points[i, :size].copy(),
            weights=self.weights[i, :size].copy(),
            mse=float(self.mse[i]),
            passes=int(self.passes[i]),
        )


def as_fixed_points(fixed: Any, n: int) -> Array:
    """Check a caller's fixed points, and return the distinct ones in ascending order."""
    if fixed is None:
        return np.empty(0)
    given = as_array(fixed, "fixed")
    if given.ndim > 1 and given.shape[1:] != (1,):
        raise ValueError(
            f"in one dimension, fixed must have shape (m,), not {given.shape}"
        )
    points = np.unique(given)
    check_fixed_count(len(points), n)
    return points


def check_fixed_count(n_fixed: int, n: int) -> None:
    """Refuse more fixed points than there are points."""
    if n_fixed > n:
        raise ValueError(
            f"fixed has {n_fixed} points along its last axis, and they count among the "
            f"n = {n}; check its shape, or raise n"
        )


def _row_error(
    status: str, row: NDArray[Any], weights: NDArray[Any] | None, where: str
) -> ValueError:
    """Return the error for a row. `where` is empty, or like " in the slice [3, :]"."""
    for name, values in (("data", row), ("weights", weights)):
        if values is not None and np.isnan(values).any():
            return ValueError(f"{name} contains NaN{where}; fill those entries first")
        if values is not None and np.isinf(values).any():
            return ValueError(f"{name} contains infinity{where}; clip those entries")
    if status == "bad weight":
        return ValueError(f"weights must not be negative, as some are{where}")
    if status == "no weight":
        return ValueError(
            f"weights are all zero{where}, or all the values missing; at least one value must "
            "have a positive weight"
        )
    if status == "too wide":
        return ValueError(
            f"the values{where} span too many orders of magnitude for float64 to hold "
            "their squares; clip or drop the far outliers"
        )
    return ValueError(
        f"two fixed points{where} differ by under 1e-44 of the distance to the values; "
        "drop one of them, or the far outliers"
    )


def _is_half_precision(dtype: np.dtype[Any]) -> bool:
    """Whether a real dtype is float16, or an added one of its size such as bfloat16."""
    return dtype.itemsize == 2 and dtype.kind in "fV"


def _count_patterns(
    row: NDArray[Any], weights: NDArray[Any] | None
) -> tuple[Array, Array]:
    """Return the values that a half-precision row holds, and the weight of each."""
    counts = np.zeros(_HALF_PRECISION_PATTERNS)
    masses = counts if weights is None else np.zeros(_HALF_PRECISION_PATTERNS)
    # In this unit no sum of weights overflows. Bad ones are left for the solver to report.
    unit = 1.0 if weights is None else max(float(weights.max()), 1.0)
    for start in range(0, len(row), _VALUES_PER_COUNT):
        piece = slice(start, start + _VALUES_PER_COUNT)
        patterns = row[piece].view(np.uint16)
        counts += np.bincount(patterns, minlength=len(counts))
        if weights is not None:
            shares = as_array(weights[piece], "weights", allow="nan") / unit
            shares[shares < 0] = np.nan
            masses += np.bincount(patterns, shares, minlength=len(masses))
    present = np.flatnonzero(counts)
    return present.astype(np.uint16).view(row.dtype).astype(np.float64), masses[present]


def _type_to_sort(dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    """Narrow types fit in float32, in which NumPy sorts them fastest."""
    return np.float32 if np.can_cast(dtype, np.float32) else np.float64


def _solve_by_sorting(
    rows: NDArray[Any], weights: NDArray[Any] | None, fixed: Array, out: Clusterings
) -> tuple[int, int] | None:
    """Fill `out`, and return what `_kmeans_1d.kmeans_of_rows` does."""
    check_memory(_BYTES_PER_VALUE * rows.size, "data")
    if weights is None:
        values = np.array(rows, _type_to_sort(rows.dtype), order="C")
        values.sort(axis=1)
        ascending = values.astype(np.float64, copy=False)
        return _kmeans_1d.kmeans_of_rows(ascending, None, None, fixed, *out)

    ascending, order, is_exact = _kmeans_1d.nearly_sort_rows(
        as_array(rows, "data", allow="nan")
    )
    if not is_exact:
        # A stable sort is quick where little is out of order.
        correction = ascending.argsort(axis=1, kind="stable")
        ascending = np.take_along_axis(ascending, correction, axis=1)
        order = np.take_along_axis(order, correction, axis=1)
    masses = as_array(weights, "weights", allow="nan")
    return _kmeans_1d.kmeans_of_rows(ascending, masses, order, fixed, *out)


def _solve_by_counting(
    row: NDArray[Any], weights: NDArray[Any] | None, fixed: Array, out: Clusterings
) -> tuple[int, int] | None:
    """Do as `_solve_by_sorting` does, for one long row of half precision."""
    with np.errstate(invalid="ignore"):  # as from NaN, or an infinite weight
        values, masses = _count_patterns(row, weights)
    return _solve_by_sorting(values[None], masses[None], fixed[None], out)


def _solve_by_binning(
    row: NDArray[Any], weights: NDArray[Any] | None, fixed: Array, out: Clusterings
) -> tuple[int, int] | None:
    """Do as `_solve_by_sorting` does, for one long row."""
    if weights is None and is_mostly_ties(row):
        sortable = row.astype(_type_to_sort(row.dtype), copy=False)
        values, counts = np.unique(sortable, return_counts=True)
        return _solve_by_sorting(values[None], counts[None], fixed[None], out)
    x = as_array(row, "data", allow="nan")
    masses = None if weights is None else as_array(weights, "weights", allow="nan")
    reduction = reduce_row(x, masses, out.points.shape[1], fixed)
    if reduction is None:
        row_weights = None if masses is None else masses[None]
        return _solve_by_sorting(row[None], row_weights, fixed[None], out)
    values, masses = reduction.as_row()
    failure = _solve_by_sorting(values[None], masses[None], fixed[None], out)
    if failure is None:
        out.mse[0] += reduction.hidden_error(out.points[0]) / masses.sum()
    return failure


def _solve(
    rows: NDArray[Any], weights: NDArray[Any] | None, fixed: Array, out: Clusterings
) -> tuple[int, int] | None:
    """Do as `_solve_by_sorting` does, in the quickest way."""
    if _is_half_precision(rows.dtype) and rows.shape[1] >= _LEAST_LENGTH_TO_COUNT:
        solve_row = _solve_by_counting
    elif is_worth_binning(rows.shape[1], out.points.shape[1]):
        solve_row = _solve_by_binning
    else:
        return _solve_by_sorting(rows, weights, fixed, out)
    for i, row in enumerate(rows):
        row_weights = None if weights is None else weights[i]
        failure = solve_row(row, row_weights, fixed[i], out.rows(i, i + 1))
        if failure is not None:
            _, status = failure
            return i, status
    return None


def solve_rows(
    rows: NDArray[Any],
    weights: NDArray[Any] | None,
    fixed: Array,
    out: Clusterings,
    locate: Callable[[int], str],
) -> None:
    """Fill `out` with the optimum of each row, or raise ValueError.

    Parameters
    ----------
    rows, weights : ndarray, shape (n_rows, length)
        Real numbers of any type and layout, which are checked here. Weights of None are equal.
    fixed : ndarray, shape (n_rows, m)
        The points that each row must have, ascending.
    out : Clusterings
        The arrays for these rows.
    locate : callable
        Gives the words that name a row in an error.
    """
    failure = _solve(rows, weights, fixed, out)
    if failure is not None:
        i, status = failure
        row_weights = None if weights is None else weights[i]
        raise _row_error(
            _kmeans_1d.ROW_STATUS_NAMES[status], rows[i], row_weights, locate(i)
        )


def kmeans_1d(x: Array, weights: Array | None, n: int, fixed: Array) -> Clustering:
    """Return the best n points for values in any order, or fewer if those are exact."""
    out = Clusterings.empty(1, min(n, len(x) + len(fixed)))
    row_weights = None if weights is None else weights[None]
    solve_rows(x[None], row_weights, fixed[None], out, locate=lambda _: "")
    return out.row(0)
