"""Draws whose law depends on a given value: the public `ConditionalSampler`."""

from __future__ import annotations

from typing import Any, Protocol, Self, overload

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import for_each_block
from repsim._base.broadcast import map_broadcast
from repsim._base.cached import cached
from repsim._base.conversion import to_real
from repsim._base.numba_hook import EntryPoint, NativeTables, NumbaTyped
from repsim._base.random import DRAWS_PER_BLOCK, draw_key
from repsim._base.storage import Stored
from repsim._base.types import Array, ArrayLike, Count, Indices, Number, Seed
from repsim._base.validation import (
    as_array,
    as_output,
    as_probabilities,
    scalar_or_array,
)
from repsim._sampling.row_table import Cells, RowTable


class _SparseMatrix(Protocol):
    """A sparse array or matrix of SciPy's."""

    def tocoo(self) -> Any: ...


def _as_row_numbers(given: ArrayLike) -> NDArray[Any]:
    """Return integers of unchecked range in their own type, which may be the caller's array."""
    array = to_real(given, "given")
    if array.size and array.dtype.kind not in "iub":
        raise TypeError(
            f"given must be integers, the numbers of rows, not {array.dtype.name}; drop any "
            "missing values, and convert whole numbers with astype(np.int64)"
        )
    return array


def _as_int64(rows: NDArray[Any]) -> Indices:
    """Return a flat block as the kernels read it. The whole would not stay in the cache."""
    return (
        rows if rows.dtype == np.int64 and rows.flags.aligned else rows.astype(np.int64)
    )


def _check_range(rows: NDArray[Any], n_rows: int) -> None:
    for row in (rows.min(), rows.max()) if rows.size else ():
        if not 0 <= row < n_rows:
            raise ValueError(
                f"given must lie between 0 and {n_rows - 1}, and holds {row}"
            )


class ConditionalSampler(Stored, NumbaTyped):
    """Draws from one of many laws, which is chosen for each draw by a given value.

    Make one with `from_weights`.

    See Also
    --------
    sample_indices : A draw from each row of weights that are used only once.

    Examples
    --------
    >>> import repsim
    >>> weather = repsim.ConditionalSampler.from_weights([[0.9, 0.1], [0.5, 0.5]])
    >>> weather.ppf(0.7, given=[0, 1])
    array([0, 1])
    >>> weather.sample([0, 0, 1], rng=0).shape
    (3,)
    """

    _own_attributes = ("_table",)
    _table: RowTable

    def __init__(self, *_: object) -> None:
        raise TypeError("make a sampler with ConditionalSampler.from_weights(matrix)")

    @classmethod
    def from_weights(cls, matrix: ArrayLike | _SparseMatrix) -> Self:
        """Return a sampler that is given a row of a matrix, and draws a column.

        Parameters
        ----------
        matrix : array_like or SciPy sparse array, shape (n, m)
            Non-negative weights, such as a Markov chain's transition matrix. Each row needs a
            positive one, and need not sum to 1.

        Returns
        -------
        ConditionalSampler
            It takes 24 bytes for each positive weight and 28 for each row. A draw takes constant
            time on average, and is never the column of a zero weight.

        Raises
        ------
        ValueError
            If a row has a weight that is NaN, negative or infinite, or has only zeros. The
            message names the first such row.
        """
        sampler = cls.__new__(cls)
        sampler._table = RowTable.of_matrix(matrix)
        return sampler

    def _state(self) -> dict[str, Any]:
        # Released pickles have these keys, so they must not change.
        return {**self._table.cells()._asdict(), "n_columns": self._table.shape[1]}

    def _restore(self, state: dict[str, Any]) -> None:
        cells = Cells(state["starts"], state["columns"], state["levels"])
        self._table = RowTable.of_cells(cells, state["n_columns"])

    def __repr__(self) -> str:
        n_rows, n_columns = self._table.shape
        weights = f"{n_rows} x {n_columns} weights, {self._table.n_cells} positive"
        return f"ConditionalSampler(<{weights}>)"

    @cached
    def _native(self) -> NativeTables:
        return NativeTables(EntryPoint(0, self._table.rows.handle_address()))

    @overload
    def ppf(self, u: Number, given: Count) -> np.int64: ...
    @overload
    def ppf(self, u: ArrayLike, given: ArrayLike) -> Indices: ...
    def ppf(self, u: ArrayLike, given: ArrayLike) -> np.int64 | Indices:
        """Return the first column of positive weight at which a row's CDF reaches u.

        Parameters
        ----------
        u : array_like
            Levels from 0 to 1, such as those of `keyed_uniforms`.
        given : int or array_like of ints
            The row for each, counted from 0. It broadcasts against `u`.

        Returns
        -------
        int or ndarray of int64
            The columns, which never fall as u rises.
        """
        table = self._table
        # An agent's own call is kept cheap.
        if isinstance(u, float) and isinstance(given, int | np.int64):
            row = int(given)
            if 0 <= u <= 1 and 0 <= row < table.shape[0]:
                return np.int64(table.rows.invert_one(u, row))

        def invert(levels: Array, rows: NDArray[Any], out: Indices) -> None:
            if not table.rows.invert(levels, _as_int64(rows), out):
                as_probabilities(levels, "u")
                _check_range(rows, table.shape[0])

        arguments = {
            "u": as_array(u, "u", allow="nan"),
            "given": _as_row_numbers(given),
        }
        return map_broadcast(invert, arguments, None, np.int64, DRAWS_PER_BLOCK)

    @overload
    def sample(
        self, given: Count, *, rng: Seed = None, out: None = None, workers: int = 1
    ) -> np.int64: ...
    @overload
    def sample(
        self,
        given: ArrayLike,
        *,
        rng: Seed = None,
        out: Indices | None = None,
        workers: int = 1,
    ) -> Indices: ...
    def sample(
        self,
        given: ArrayLike,
        *,
        rng: Seed = None,
        out: Indices | None = None,
        workers: int = 1,
    ) -> np.int64 | Indices:
        """Draw a column for each given row, independently.

        Parameters
        ----------
        given : int or array_like of ints
            Rows, counted from 0, such as the present state of each agent. For k draws from one
            row, pass ``np.full(k, row)``.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. In a loop pass a generator, as a seed repeats its numbers.
        out : ndarray, optional
            A C-contiguous int64 array to fill. It may be `given` itself.
        workers : int, default 1
            The number of threads, or -1 for all cores. The draws do not depend on it.

        Returns
        -------
        int or ndarray of int64
            The columns, in the shape of `given`, and in `out` if that is given.
        """
        rows = _as_row_numbers(given)
        # The kernel finds a bad row only on its way, and a caller's array must stay as it was.
        if out is not None:
            _check_range(rows, self._table.shape[0])
        out = as_output(rows.shape, out, np.int64)
        if rows is not out and np.may_share_memory(rows, out):
            rows = rows.copy()
        flat_rows = rows.ravel()
        flat_out = np.asarray(out).ravel()
        key = draw_key(rng)
        draw = self._table.rows.draw

        def draw_block(block: int, start: int, stop: int) -> None:
            if not draw(
                key, block, _as_int64(flat_rows[start:stop]), flat_out[start:stop]
            ):
                _check_range(flat_rows[start:stop], self._table.shape[0])

        for_each_block(draw_block, rows.size, DRAWS_PER_BLOCK, workers)
        return scalar_or_array(out)


def row_table_of(sampler: ConditionalSampler) -> RowTable:
    """Return the table inside a sampler."""
    return sampler._table
