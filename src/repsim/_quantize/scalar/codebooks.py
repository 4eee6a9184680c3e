"""One optimal codebook for each slice of an array."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any, Self, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from repsim._base.blocks import count_workers, run_blocks
from repsim._base.cached import cached, soft_property
from repsim._base.lazy import apply_at_place, as_task, is_dask_array
from repsim._base.literals import for_json
from repsim._base.memory import check_memory
from repsim._base.missing import NanPolicy, fill_missing, missing_as_zero, omits
from repsim._base.progress import progress_bar
from repsim._base.storage import FIRST_VERSION, Stored, from_exported
from repsim._base.types import Array, ArrayLike, Count, Indices
from repsim._base.validation import (
    MAX_ROWS,
    as_array,
    as_codes,
    as_count,
    as_real_array,
    read_only,
)
from repsim._quantize.columns import Columns, check_columns, columns_of, stored_columns
from repsim._quantize.levels import (
    VERSION_WITH_BARE_POINTS,
    cell_boundaries,
    check_levels_ascend,
    holds_bare_points,
    points_as,
)
from repsim._quantize.quantizer import Code, Quantizer, make_quantizer
from repsim._quantize.scalar import _kmeans_1d
from repsim._quantize.scalar.kmeans_1d import (
    Clusterings,
    as_fixed_points,
    check_fixed_count,
    solve_rows,
)
from repsim._quantize.scalar.slices import Slicing, as_axes

# A block of slices has about this many values. It takes a few milliseconds, which hides the
# cost of the calls around it, and its sorted copy stays in the L2 cache.
_VALUES_PER_BLOCK = 2**15
_BYTES_PER_POINT = 16  # with its weight


def _decode_piece(
    points: NDArray[Any], numbers: Indices, codes: NDArray[Any], out: NDArray[Any]
) -> None:
    # The codes are valid, and "clip" spares NumPy a buffered copy of the output.
    points.take(numbers * points.shape[1] + codes, out=out, mode="clip")


class Codebooks(Stored):
    """A codebook of n points for each slice of an array.

    `codebooks` and `Codebooks.from_points` make these. Below, ``...`` is the array's shape without
    the axes along which its slices run. ``books[i]`` is the codebook of one slice, as a
    `Quantizer`. It takes one integer for each of those other axes.

    Attributes
    ----------
    points : ndarray, shape (..., n)
        Each slice's points, ascending. One with fewer than n distinct values repeats its
        last point with weight 0. Those repeats are never given as codes, and ``books[i]``
        leaves them out.
    weights : ndarray, shape (..., n)
        The share of the slice's weight in each point's cell.
    boundaries : ndarray, shape (..., n - 1)
        The midpoints that part the cells. They are infinite between those repeats.
    mse : ndarray, shape (...)
        The weighted mean squared error of each slice.

    See Also
    --------
    codebooks : Make them.
    Quantizer : One codebook.

    Examples
    --------
    >>> import repsim
    >>> books = repsim.codebooks([[0, 1, 9], [5, 7, 7]], 2)
    >>> books
    Codebooks(shape=(2,), n=2, mean mse=0.0833333)
    >>> books[0].boundaries
    array([4.75])
    """

    _slicing: Slicing
    _table: Clusterings  # with one row for each slice
    _fitted_columns: Columns = None  # if each slice was a column of a table

    _own_attributes = ("_slicing", "_table", "_fitted_columns")

    def __init__(self, *args: Any, **options: Any) -> None:
        raise TypeError(
            "Codebooks come from codebooks, Codebooks.from_points or from_dict"
        )

    @classmethod
    def from_points(
        cls, points: ArrayLike, *, axis: Count | Sequence[Count] = -1
    ) -> Self:
        """Return the codebooks that have some stored points, such as float16 ones.

        Parameters
        ----------
        points : array_like, shape (..., n)
            Laid out as `Codebooks.points`, whatever the `axis`: each codebook ascends along the
            last axis. Of equal points, the first gets the codes.
        axis : int or tuple of int, default -1
            The axis or axes along which a slice of the data runs, as in `codebooks`.

        Returns
        -------
        Codebooks
            They encode and decode. Their `weights` and `mse` need data, and are NaN.

        Examples
        --------
        >>> import repsim
        >>> by_column = repsim.Codebooks.from_points([[0, 1], [10, 20]], axis=0)
        >>> by_column.quantize([[0.9, 12], [0.2, 99]])
        array([[ 1., 10.],
               [ 0., 20.]])
        """
        books = cls.__new__(cls)
        books._take_bare_points(points, axis)
        return books

    def _take_bare_points(self, points: ArrayLike, axis: Any) -> None:
        array = as_array(points, "points", copy=True)
        if not (array.ndim and array.size):
            raise ValueError(f"points must have shape (..., n), not {array.shape}")
        check_levels_ascend(array)
        batch_shape = array.shape[:-1]
        axes = as_axes(axis, len(batch_shape) + np.size(axis))
        self._slicing = Slicing(axes, batch_shape)
        rows = array.reshape(self._slicing.n_slices, -1)
        self._table = Clusterings(
            points=rows,
            weights=np.broadcast_to(math.nan, rows.shape),
            mse=np.full(len(rows), math.nan),
            passes=np.zeros(len(rows), np.int64),
        )

    @property
    def _has_weights(self) -> bool:
        return not math.isnan(self._table.weights[0, 0])

    def _state(self) -> dict[str, Any]:
        state: dict[str, Any] = {
            "axes": list(self._slicing.axes),
            "points": self.points,
        }
        if not self._has_weights:
            return state | {"version": VERSION_WITH_BARE_POINTS}
        state |= {
            "weights": self.weights,
            "mse": self.mse,
            "iterations": self._with_batch_shape(self._table.passes),
        }
        if self._fitted_columns is not None:
            state["columns"] = list(self._fitted_columns)
        return state

    def _restore(self, state: dict[str, Any]) -> None:
        if holds_bare_points(state):
            self._take_bare_points(state["points"], state["axes"])
            return
        points = as_array(state["points"], "points", copy=True)
        weights = as_array(state["weights"], "weights", copy=True)
        errors = np.array(state["mse"], float)  # which also reads "inf"
        mse = as_array(errors, "mse", allow="infinite")
        passes = np.array(state["iterations"], np.int64)
        have_one_shape = (
            points.shape == weights.shape
            and points.shape[:-1] == mse.shape == passes.shape
        )
        if not (points.ndim and points.size and have_one_shape):
            raise ValueError("the stored arrays do not have the shapes of Codebooks")
        rows = points.reshape(mse.size, -1)
        is_repeat = (rows[:, :-1] == rows[:, 1:]) & (rows[:, :-1] == rows[:, -1:])
        if not ((rows[:, :-1] < rows[:, 1:]) | is_repeat).all():
            raise ValueError("the points of each codebook must ascend")
        if weights.min() < 0 or not np.allclose(weights.sum(axis=-1), 1):
            raise ValueError("the weights of each codebook must be shares of 1")
        axes = as_axes(state["axes"], mse.ndim + np.size(state["axes"]))
        self._slicing = Slicing(axes, mse.shape)
        self._table = Clusterings(
            rows, weights.reshape(rows.shape), mse.ravel(), passes.ravel()
        )
        self._fitted_columns = stored_columns(state, mse.size)

    def to_dict(self) -> dict[str, Any]:
        """Return a versioned dict that `json.dump` can write and `from_dict` reads.

        The keys are ``type``, ``version``, ``axes``, ``points``, ``weights``, ``mse``,
        ``iterations`` and any ``columns``, in format version 1. Codebooks from `from_points`
        have no weights, errors or iterations, and carry version 3. JSON has no infinity, so an
        `mse` that has overflowed is the string "inf".

        Examples
        --------
        >>> import repsim
        >>> repsim.codebooks([[0, 1, 9]], 2).to_dict()["points"]
        [[0.5, 9.0]]
        """
        lists = {key: for_json(item) for key, item in self._state().items()}
        return {"type": "Codebooks", "version": FIRST_VERSION} | lists

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Return the codebooks that `to_dict` described, bit for bit.

        Examples
        --------
        >>> import repsim
        >>> stored = repsim.codebooks([[0, 1, 9]], 2).to_dict()
        >>> repsim.Codebooks.from_dict(stored).points
        array([[0.5, 9. ]])
        """
        return from_exported(stored, {"Codebooks": cls}, "the stored codebooks lack")

    def _with_batch_shape(self, array: NDArray[Any]) -> NDArray[Any]:
        """Return a read-only view of an array that has a row for each slice."""
        return read_only(array).reshape(self._slicing.batch_shape + array.shape[1:])

    @property
    def points(self) -> Array:
        """The points of each slice, read-only."""
        return self._with_batch_shape(self._table.points)

    @property
    def weights(self) -> Array:
        """The mass of each point's cell, read-only."""
        return self._with_batch_shape(self._table.weights)

    @soft_property
    def boundaries(self) -> Array:
        """The midpoints between each slice's points, read-only."""
        return self._with_batch_shape(self._upper_edges)[..., :-1]

    @property
    def mse(self) -> Array:
        """The mean squared error of each slice, read-only."""
        return self._with_batch_shape(self._table.mse)

    def __len__(self) -> int:
        return len(self.mse)

    def __bool__(self) -> bool:
        return True  # even for one codebook, which has no length

    @cached
    def _numbers(self) -> Indices:
        return self._slicing.numbers()

    def __getitem__(self, index: Count | tuple[Count, ...]) -> Quantizer:
        number = self._numbers[index]
        if np.ndim(number):
            raise TypeError(
                f"codebooks of shape {self._slicing.batch_shape} take one integer for each "
                "axis; for several codebooks, index their points"
            )
        if not self._has_weights:
            return Quantizer.from_points(self._table.points[number])
        best = self._table.row(number)
        return make_quantizer(
            best.points, best.weights, best.mse, converged=True, iterations=best.passes
        )

    def __repr__(self) -> str:
        n = self._table.points.shape[1]
        mean_mse = (self._table.mse / self._slicing.n_slices).sum()
        shape = self._slicing.batch_shape
        return f"Codebooks(shape={shape}, n={n}, mean mse={mean_mse:.6g})"

    @cached
    def _upper_edges(self) -> Array:
        """The upper edge of each cell. It is inf for the last point, and for its repeats."""
        points = self._table.points
        edges = np.full(points.shape, np.inf)
        edges[:, :-1] = cell_boundaries(points)
        return edges

    def _encode_piece(self, numbers: Indices, x: Array, codes: NDArray[Any]) -> None:
        has_nan = _kmeans_1d.encode_in_rows(self._upper_edges, numbers, x, codes)
        if has_nan:
            where = self._slicing.locate(numbers[np.isnan(x).argmax()])
            raise ValueError(f"x contains NaN{where}; fill those entries first")

    def _as_slices(self, values: ArrayLike, name: str) -> NDArray[Any]:
        check_columns(self._fitted_columns, columns_of(values), name)
        array = as_real_array(values, name)
        self._slicing.check_shape(array.shape, name)
        return array

    def _map_lazily(
        self, method: str, x: Any, out_type: DTypeLike, **options: Any
    ) -> Any:
        """Return a Dask array, for each chunk of which a method gets that chunk's codebooks."""
        self._slicing.check_shape(x.shape, "x")
        meta = np.empty((0,) * x.ndim, out_type)
        task = as_task(partial(self._of_chunk, **options))
        return x.map_blocks(apply_at_place, task, method, dtype=out_type, meta=meta)

    def _of_chunk(
        self, chunk: Any, place: list[slice], method: str, **options: Any
    ) -> Any:
        axes = self._slicing.axes
        numbers = self._numbers[
            tuple(rows for k, rows in enumerate(place) if k not in axes)
        ]
        part = Codebooks.__new__(Codebooks)
        part._slicing = Slicing(axes, np.shape(numbers))
        part._table = Clusterings._make(
            field[np.ravel(numbers)] for field in self._table
        )
        return getattr(part, method)(chunk, **options)

    def encode(self, x: ArrayLike, *, workers: int = 1) -> NDArray[Code]:
        """Return the position of the nearest point to each value, in its slice's codebook.

        A value on a boundary goes to the lower cell, and an infinite one to an outer cell.
        NaN raises ValueError. With a codebook for each column of a data frame, so does a frame
        that has those columns in another order.

        Parameters
        ----------
        x : array_like
            Shaped as the data were, but its slices may have any length. A Dask array gives a lazy
            one, here and in `decode` and `quantize`.
        workers : int, default 1
            Threads; -1 for all cores.

        Returns
        -------
        ndarray
            Codes in the shape of x, of the smallest unsigned type that holds them all.

        Examples
        --------
        >>> import repsim
        >>> repsim.codebooks([[0, 1, 9], [5, 7, 7]], 2).encode([[2, 8], [8, 2]])
        array([[0, 1],
               [1, 0]], dtype=uint8)
        """
        code_type = np.min_scalar_type(self._table.points.shape[1] - 1)
        if is_dask_array(x):
            return self._map_lazily("encode", x, code_type)
        return self._slicing.map(
            self._encode_piece,
            self._as_slices(x, "x"),
            kernel_types=(np.float64, np.uint32),
            out_type=code_type,
            workers=workers,
        )

    @overload
    def decode(self, codes: ArrayLike, *, workers: int = 1) -> Array: ...
    @overload
    def decode(
        self, codes: ArrayLike, *, dtype: DTypeLike, workers: int = 1
    ) -> NDArray[Any]: ...
    def decode(
        self, codes: ArrayLike, *, dtype: DTypeLike = np.float64, workers: int = 1
    ) -> NDArray[Any]:
        """Return the points that the codes stand for.

        Parameters
        ----------
        codes : array_like of int
            Positions from 0 to n - 1, shaped as for `encode`.
        dtype : dtype, default float64
            The floating-point type of the result. No float64 copy is made on the way.
        workers : int, default 1
            Threads; -1 for all cores.

        Returns
        -------
        ndarray
            The values, in the shape of the codes.

        Examples
        --------
        >>> import repsim
        >>> repsim.codebooks([[0, 1, 9], [5, 7, 7]], 2).decode([[0], [1]])
        array([[0.5],
               [7. ]])
        """
        points = points_as(self._table.points, dtype)
        if is_dask_array(codes):
            return self._map_lazily("decode", codes, points.dtype, dtype=dtype)
        slices = self._as_slices(codes, "codes")
        return self._slicing.map(
            partial(_decode_piece, points),
            as_codes(slices, "codes", points.shape[1], points.itemsize),
            kernel_types=(np.int64, points.dtype),
            out_type=points.dtype,
            workers=workers,
        )

    def quantize(self, x: ArrayLike, *, workers: int = 1) -> Array:
        """Return the nearest point to each value: `decode` of `encode`, in one pass.

        The arguments are those of `encode`.

        Examples
        --------
        >>> import repsim
        >>> data = [[0, 1, 9], [5, 7, 7]]
        >>> repsim.codebooks(data, 2).quantize(data)
        array([[0.5, 0.5, 9. ],
               [5. , 7. , 7. ]])
        """
        if is_dask_array(x):
            return self._map_lazily("quantize", x, np.float64)

        def quantize_piece(numbers: Indices, values: Array, out: Array) -> None:
            codes = np.empty(len(values), np.uint32)
            self._encode_piece(numbers, values, codes)
            _decode_piece(self._table.points, numbers, codes, out)

        return self._slicing.map(
            quantize_piece,
            self._as_slices(x, "x"),
            kernel_types=(np.float64, np.float64),
            out_type=np.float64,
            workers=workers,
        )


def _broadcast_weights(
    weights: ArrayLike, shape: tuple[int, ...], axes: tuple[int, ...]
) -> NDArray[Any]:
    """Return a view of a caller's weights in the shape of the data."""
    array = as_real_array(weights, "weights")
    if array.shape == tuple(shape[axis] for axis in axes):
        # These lie along the slices, as in `numpy.average`.
        others = tuple(axis for axis in range(len(shape)) if axis not in axes)
        array = np.expand_dims(array, others)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"weights of shape {array.shape} must have the shape of one slice, or "
            f"broadcast to that of the data, {shape}"
        ) from None


def _fixed_rows(fixed: ArrayLike | None, n: int, slicing: Slicing) -> Array:
    """Return a row of ascending fixed points for each slice. It may be a broadcast view."""
    given = None if fixed is None else as_array(fixed, "fixed")
    if given is None or given.ndim <= 1:
        shared = as_fixed_points(given, n)
        return np.broadcast_to(shared, (slicing.n_slices, len(shared)))
    n_fixed = given.shape[-1]
    try:
        points = np.broadcast_to(given, (*slicing.batch_shape, n_fixed))
    except ValueError:
        raise ValueError(
            f"fixed must have shape (m,), or m points for each slice along a last axis, "
            f"as in {(*slicing.batch_shape, 2)} for two, not {given.shape}"
        ) from None
    check_fixed_count(n_fixed, n)
    return np.sort(points).reshape(slicing.n_slices, n_fixed)


def codebooks(
    data: ArrayLike,
    n: Count,
    *,
    axis: Count | Sequence[Count] = -1,
    weights: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    workers: int = 1,
    progress: bool = False,
) -> Codebooks:
    """Return the n points of least mean squared error for every slice of an array.

    Each codebook is the exact optimum, as `mse_points` gives for one slice. A slice with
    fewer than n distinct values is coded without error.

    Parameters
    ----------
    data : array_like
        Finite real numbers. They are read a few slices at a time, so float32, float16 and
        bfloat16 need no float64 copy of the whole.
    n : int
        The number of points in each codebook.
    axis : int or tuple of int, default -1
        The axis or axes along which a slice runs. The default gives one codebook for each
        row of a matrix, and 0 one for each column.
    weights : array_like, optional
        In any shape that broadcasts to that of `data`. In the shape of one slice they lie along
        the slices, as in `numpy.average`. Values of weight 0 are left out.
    fixed : array_like, shape (m,) or (..., m), optional
        Points that every codebook must have, or that each must. They count among the n. For the
        ends of each row, pass ``np.stack([data.min(axis=1), data.max(axis=1)], axis=-1)``, and
        for one point each, ``data.min(axis=1)[:, None]``.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out of its slice each value that is missing, or whose weight is. Data with
        gaps are then copied.
    workers : int, default 1
        Threads; -1 for all cores. The result does not depend on it.
    progress : bool, default False
        Show a progress bar, which needs tqdm.

    Returns
    -------
    Codebooks
        The points of each slice, which encode and decode the whole array.

    Raises
    ------
    ValueError
        If a slice holds infinity, a negative weight or no positive one, or NaN that is not
        omitted, even at weight 0. The message names the slice.

    See Also
    --------
    mse_points : One codebook, for data, a law or vectors.

    Notes
    -----
    Long slices of float16 or bfloat16 are fastest in their own type, as equal values are then
    counted and not sorted.

    Examples
    --------
    >>> import repsim
    >>> rows = [[0, 1, 9, 11], [-4, -2, 1, 1]]
    >>> repsim.codebooks(rows, 2).points
    array([[ 0.5, 10. ],
           [-3. ,  1. ]])
    >>> repsim.codebooks(rows, 2, fixed=0).points
    array([[ 0., 10.],
           [-3.,  0.]])
    """
    columns = columns_of(data)
    gaps = None
    if omits(nan_policy):
        data, gaps = fill_missing(data, "data")
        weights = None if weights is None else missing_as_zero(weights, "weights")
    array = as_real_array(data, "data")
    n = as_count(n, "n")
    workers = count_workers(workers)
    if not array.size:
        raise ValueError("data is empty; pass at least one value")
    if not array.ndim:
        raise ValueError("data must have at least one axis, not the shape ()")
    slicing = Slicing.of(array.shape, as_axes(axis, array.ndim))
    length = array.size // slicing.n_slices
    if length > MAX_ROWS:
        raise ValueError(f"a slice is longer than the limit of {MAX_ROWS:,} values")
    check_memory(_BYTES_PER_POINT * slicing.n_slices * n, "the result")
    masses = None
    if weights is not None:
        masses = _broadcast_weights(weights, array.shape, slicing.axes)
    if gaps is not None and gaps.any():
        masses = ~gaps if masses is None else np.where(gaps, 0, masses)
    fixed_rows = _fixed_rows(fixed, n, slicing)
    table = Clusterings.empty(slicing.n_slices, n)

    def solve_block(_: int, start: int, stop: int) -> int:
        solve_rows(
            slicing.rows(array, start, stop),
            None if masses is None else slicing.rows(masses, start, stop),
            np.ascontiguousarray(fixed_rows[start:stop]),
            out=table.rows(start, stop),
            locate=lambda row: slicing.locate(start + row),
        )
        return stop - start

    block_size = math.ceil(_VALUES_PER_BLOCK / length)
    blocks = run_blocks(solve_block, slicing.n_slices, block_size, workers=workers)
    with progress_bar(progress, slicing.n_slices, "slices") as advance, closing(blocks):
        for n_solved in blocks:
            advance(n_solved)

    books = Codebooks.__new__(Codebooks)
    books._slicing = slicing
    books._table = table
    if columns is not None and slicing.axes == (0,):
        books._fitted_columns = columns
    return books
