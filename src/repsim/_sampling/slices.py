"""Draws from each slice of an array of weights along an axis, a block of slices at a time."""

from __future__ import annotations

import math
import operator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base import _status
from repsim._base.blocks import for_each_block
from repsim._base.types import Array, Indices, StreamKey
from repsim._base.validation import MAX_ROWS, is_strided_float
from repsim._sampling import _indices
from repsim._sampling.faults import describe_fault

# A method's code, whether to replace, and the number of draws from each vector of weights.
Scheme = tuple[int, bool, int]


def check_status(
    status: int, vector: NDArray[Any], log: bool, scheme: Scheme, where: str = ""
) -> None:
    """Raise the error for what a kernel found wrong with a vector, if it found anything."""
    if status == _status.STATUS_NO_MEMORY:
        raise MemoryError("sample_indices is out of memory")
    if status != _status.STATUS_OK:
        _, replace, size = scheme
        n_positive = int(np.count_nonzero(vector > (-np.inf if log else 0)))
        raise ValueError(
            where + describe_fault(status, log, 0 if replace else size, n_positive)
        )


def _as_axis(axis: Any, ndim: int) -> int:
    if isinstance(axis, bool) or not hasattr(axis, "__index__"):
        raise TypeError(f"axis must be an integer or None, not {axis!r}")
    if ndim == 0:
        raise ValueError("weights must have an axis, and not the shape ()")
    if not -ndim <= axis < ndim:
        raise np.exceptions.AxisError(axis, ndim, "weights")
    return operator.index(axis) % ndim


def _as_matrix(array: NDArray[Any]) -> NDArray[Any] | None:
    """Return a view with all but the last axis merged, or None if that would need a copy."""
    if array.ndim == 2:
        return array
    axes = zip(array.shape[:-1], array.strides[:-1], strict=True)
    long_axes = [(length, stride) for length, stride in axes if length > 1]
    for (_, outer), (length, inner) in pairwise(long_axes):
        if outer != length * inner:
            return None
    return array.reshape(-1, array.shape[-1])


class Slices:
    """The slices of real weights along an axis, which are called rows. `batch` is their shape."""

    def __init__(self, weights: NDArray[Any], axis: Any, log: bool) -> None:
        self._axis = _as_axis(axis, weights.ndim)
        others = [k for k in range(weights.ndim) if k != self._axis]
        self._array = weights.transpose(*others, self._axis)
        self._log = log
        self.batch = self._array.shape[:-1]
        n = self._array.shape[-1]
        if n == 0:
            raise ValueError(f"weights is empty along axis {axis}")
        if n > MAX_ROWS:
            raise ValueError(
                f"weights is longer than the limit of {MAX_ROWS:,} along axis {axis}"
            )
        self._matrix = _as_matrix(self._array)

    def _block(self, start: int, stop: int) -> NDArray[Any]:
        """Return some rows as the kernels read them, which are a copy only if they must be."""
        if self._matrix is None:
            rows = self._array[np.unravel_index(np.arange(start, stop), self.batch)]
        else:
            rows = self._matrix[start:stop]
        return rows if is_strided_float(rows) else rows.astype(np.float64)

    def _name(self, row: int) -> str:
        """Return the start of a message about a row, with the index that picks it out."""
        if not self.batch:
            return ""
        index = [str(k) for k in np.unravel_index(row, self.batch)]
        index.insert(self._axis, ":")
        kind = "column" if self._axis == 0 and len(self.batch) == 1 else "row"
        return f"in {kind} {row}, weights[{', '.join(index)}]: "

    def draw(
        self, scheme: Scheme, source: StreamKey | Array, out: Indices, workers: int
    ) -> None:
        """Fill `out` with draws for a key, or at levels of its shape."""
        n_rows = math.prod(self.batch)
        _, _, size = scheme
        indices = np.asarray(out).reshape(n_rows, size)

        def draw_block(block: int, start: int, stop: int) -> None:
            rows = self._block(start, stop)
            if isinstance(source, tuple):
                status, row = _indices.draw_rows(
                    rows, self._log, scheme, source, block, indices[start:stop]
                )
            else:
                levels = source.reshape(indices.shape)[start:stop]
                status, row = _indices.invert_rows(
                    rows, self._log, levels, indices[start:stop]
                )
            if status != _status.STATUS_OK:
                where = self._name(start + row)
                check_status(status, rows[row], self._log, scheme, where)

        block_length = _indices.rows_per_block(self._array.shape[-1], size)
        for_each_block(draw_block, n_rows, block_length, workers)
