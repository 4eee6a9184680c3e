"""A point set with cells: a codebook."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from repsim._base.blocks import for_each_block
from repsim._base.cached import cached
from repsim._base.lazy import is_dask_array, map_lazily
from repsim._base.memory import check_memory
from repsim._base.numba_hook import Cells, NativeTables
from repsim._base.points import _steps
from repsim._base.points.discrete import Discrete
from repsim._base.points.step_function import evaluate_steps
from repsim._base.points.weighted_sample import UnweighedPoints, WeightedSample
from repsim._base.results import as_result
from repsim._base.types import Array, ArrayLike, Count, FloatOrArray, Indices, Number
from repsim._base.validation import (
    as_array,
    as_codes,
    as_real_array,
    check_row_length,
    read_only,
    scalar_or_array,
)
from repsim._quantize.columns import (
    Columns,
    check_columns,
    columns_of,
    columns_of_rows,
    stored_columns,
)
from repsim._quantize.levels import (
    VERSION_WITH_BARE_POINTS,
    cell_boundaries,
    check_levels_ascend,
    holds_bare_points,
    points_as,
)
from repsim._quantize.vector.nearest import RowEncoder

Code: TypeAlias = np.uint8 | np.uint16 | np.uint32

# NumPy's `take` first widens its indices to 64 bits. In blocks, that copy stays in cache.
_CODES_PER_BLOCK = 2**14


def too_few_values_error(count: int, n: int, n_fixed: int = 0) -> ValueError:
    """Return the error for a source with only `count` values, fixed ones included."""
    subject = "source and fixed have" if n_fixed else "source has"
    return ValueError(
        f"{subject} {count} distinct values of positive weight, fewer than n = {n}; "
        f"ask for at most {count} points"
    )


class DataTraits(NamedTuple):
    """What a codebook of rows keeps of its source. Each part is None where it does not apply."""

    scales: Array | None = None  # divide the columns before distances are taken
    columns: Columns = None
    indices: Indices | None = None


_NO_TRAITS = DataTraits()


class Quantizer(Discrete):
    """A `Discrete` whose points each stand for the values nearest to them.

    `mse_points` and `Quantizer.from_points` make these. In one dimension the points ascend.

    Attributes
    ----------
    points : ndarray, shape (n,) or (n, d)
        The codebook. The code of a point is its position here.
    weights : ndarray, shape (n,)
        The source's mass in each point's cell.
    boundaries : ndarray, shape (n - 1,)
        The midpoints that part the cells, in one dimension.
    mse : float
        The mean squared error on the source, which is standardised if the fit was.
    converged : bool
        Whether the solver reached its tolerance.
    iterations : int
        The number of steps that the solver took.

    See Also
    --------
    mse_points : Make a `Quantizer` for a law or for data.
    Discrete : The moments, draws and storage that it inherits.

    Notes
    -----
    To the keys of `Discrete.to_dict`, a codebook adds ``mse``, ``converged`` and
    ``iterations``, and ``columns`` if it was fitted to a data frame. A standardised one adds
    ``scales``, and one from `from_points` has only its points. Those two carry format version
    3.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> bit = repsim.mse_points(stats.norm, 2)
    >>> print(bit.points.round(4), bit.boundaries, round(bit.mse, 4))
    [-0.7979  0.7979] [0.] 0.3634
    """

    _mse: float
    _converged: bool
    _iterations: int
    _rows_in_source: Indices | None
    _distance_scales: Array | None = None
    _fitted_columns: Columns = None

    _own_attributes = (
        *("_sample", "_rows_in_source"),
        *("_mse", "_converged", "_iterations", "_distance_scales", "_fitted_columns"),
    )

    def __init__(self, *args: Any, **options: Any) -> None:
        raise TypeError(
            "a Quantizer comes from mse_points, Quantizer.from_points or from_dict"
        )

    @classmethod
    def from_points(cls, points: ArrayLike) -> Self:
        """Return the codebook that has some stored or published points.

        Parameters
        ----------
        points : array_like, shape (n,) or (n, d)
            Finite values of any real type. A point's code is its position here, so in one
            dimension they must ascend. Of equal points, the first gets the codes.

        Returns
        -------
        Quantizer
            It encodes and decodes. What needs data is NaN: `mse`, `weights` and the moments.
            It has no CDF, and cannot be drawn from.

        Examples
        --------
        >>> import repsim
        >>> ternary = repsim.Quantizer.from_points([-1, 0, 1])
        >>> ternary.encode([-0.7, 0.2, 3]), ternary.mse
        (array([0, 1, 2], dtype=uint8), nan)
        """
        quantizer = cls.__new__(cls)
        quantizer._take_bare_points(points)
        return quantizer

    def _take_bare_points(self, points: ArrayLike) -> None:
        array = as_array(points, "points", ndim=(1, 2), copy=True)
        if array.ndim == 1:
            check_levels_ascend(array)
        self._sample = UnweighedPoints(array)
        self._mse = math.nan
        self._converged = True
        self._iterations = 0
        self._fitted_columns = columns_of(points)

    def _state(self) -> dict[str, Any]:
        if has_weights(self):
            state = super()._state() | {
                "mse": self._mse,
                "converged": self._converged,
                "iterations": self._iterations,
            }
        else:
            state = {"version": VERSION_WITH_BARE_POINTS, "points": self._sample.points}
        if self._distance_scales is not None:
            state |= {
                "version": VERSION_WITH_BARE_POINTS,
                "scales": self._distance_scales,
            }
        if self._fitted_columns is not None:
            state["columns"] = list(self._fitted_columns)
        return state

    def _restore(self, state: dict[str, Any]) -> None:
        if holds_bare_points(state):
            self._take_bare_points(state["points"])
        else:
            super()._restore(state)
            points = self._sample.points
            if points.ndim == 1 and not (np.diff(points) > 0).all():
                raise ValueError(
                    "the points of a Quantizer must be strictly increasing"
                )
            self._mse = float(state["mse"])
            self._converged = bool(state["converged"])
            self._iterations = int(state["iterations"])
        point_shape = self._sample.point_shape
        self._fitted_columns = stored_columns(state, math.prod(point_shape))
        if "scales" in state:
            self._distance_scales = as_array(
                state["scales"], "scales", ndim=(1,), copy=True
            )
            if (
                self._distance_scales.shape != point_shape
                or self._distance_scales.min() <= 0
            ):
                raise ValueError(
                    "the stored scales must be positive, one for each column"
                )

    @property
    def mse(self) -> float:
        """The mean squared error E|X - Q(X)|² on the source, or NaN if there was none."""
        return as_result(self._mse)

    @property
    def converged(self) -> bool:
        """Whether the solver reached its tolerance."""
        return self._converged

    @property
    def iterations(self) -> int:
        """The number of steps that the solver took."""
        return self._iterations

    @cached
    def _boundaries(self) -> Array:
        self._sample.require_univariate("boundaries have")
        return read_only(cell_boundaries(self._sample.points))

    @property
    def boundaries(self) -> Array:
        """The n - 1 midpoints between the points, read-only."""
        return self._boundaries.view()

    @cached
    def _cells(self) -> _steps.StepFunction:
        edges = self._boundaries[self._boundaries < np.inf]
        return _steps.StepFunction(edges, self._sample.points[: len(edges) + 1])

    @cached
    def _code_type(self) -> np.dtype[Code]:
        return np.min_scalar_type(len(self) - 1)

    @cached
    def _native(self) -> NativeTables:
        if self._sample.point_shape:
            return self._native_draws()
        draws = self._native_draws() if has_weights(self) else NativeTables()
        function, handle = self._cells.entry_point()
        points = self._sample.points.ctypes.data
        return draws._replace(cells=Cells(function, handle, points))

    @cached
    def _row_encoder(self) -> RowEncoder:
        return RowEncoder(self._sample.points, self._distance_scales)

    def _encode_rows(self, x: ArrayLike, workers: int) -> Any:
        """Encode for points of several dimensions."""
        d = self._sample.points.shape[1]
        if self._fitted_columns is not None:
            check_columns(self._fitted_columns, columns_of_rows(x), "x")
        if is_dask_array(x):
            check_row_length(x, "x", d)
            return map_lazily(self.encode, x, self._code_type, of_rows=True)
        rows = as_real_array(x, "x")
        check_row_length(rows, "x", d)
        check_memory(self._code_type.itemsize * rows.size // d, "x")
        codes = np.empty(rows.shape[:-1], self._code_type)
        self._row_encoder.encode(rows.reshape(-1, d), codes.reshape(-1), workers)
        return scalar_or_array(codes)

    @overload
    def encode(self, x: Number, *, workers: int = 1) -> Code: ...
    @overload
    def encode(self, x: ArrayLike, *, workers: int = 1) -> NDArray[Code]: ...
    def encode(self, x: ArrayLike, *, workers: int = 1) -> Code | NDArray[Code]:
        """Return the position of the point nearest to each value.

        A value on a boundary goes to the lower cell, and an infinite one to an outer
        cell. NaN raises ValueError. So does a data frame that has the columns of the fit in
        another order.

        Parameters
        ----------
        x : array_like
            Values of any shape; float32 is read without a copy. For points of d
            coordinates, finite rows along the last axis; a tie goes to the lower code.
            A Dask array gives a lazy one, here and in `decode` and `quantize`.
        workers : int, default 1
            Threads; -1 for all cores.

        Returns
        -------
        ndarray
            Codes of the smallest unsigned type that holds them all.

        Notes
        -----
        In several dimensions, rows are converted a block at a time and searched in float32, and
        again in float64 wherever rounding could have changed the answer. So the result is
        always the nearest point, but the search slows down if the points form groups that are
        over about a thousand times their own size apart.

        Examples
        --------
        >>> from scipy import stats
        >>> import repsim
        >>> repsim.mse_points(stats.norm, 4).encode([-3, 0, 0.1, 1])
        array([0, 1, 2, 3], dtype=uint8)
        """
        if self._sample.points.ndim > 1:
            return self._encode_rows(x, workers)
        if workers == 1:
            # For a few values, the general checks would cost more than the search.
            codes = self._cells.evaluate_if_small(x, self._code_type)
            if codes is not None:
                return codes
        if is_dask_array(x):
            return map_lazily(self.encode, x, self._code_type)
        return evaluate_steps(self._cells, x, self._code_type, workers)

    @overload
    def decode(self, codes: Count) -> FloatOrArray: ...
    @overload
    def decode(self, codes: ArrayLike) -> Array: ...
    @overload
    def decode(self, codes: ArrayLike, *, dtype: DTypeLike) -> NDArray[Any]: ...
    def decode(
        self, codes: ArrayLike, *, dtype: DTypeLike = np.float64
    ) -> np.float64 | NDArray[Any]:
        """Return the points that the codes stand for.

        Parameters
        ----------
        codes : array_like of int
            Positions from 0 to n - 1, in any shape.
        dtype : dtype, default float64
            The floating-point type of the result, such as float16 or ml_dtypes' bfloat16.
            No float64 copy is made on the way.

        Returns
        -------
        float or ndarray
            One point for each code, with any d coordinates along a last axis.

        Examples
        --------
        >>> import repsim
        >>> repsim.mse_points([0, 1, 9], 2).decode([1, 0])
        array([9. , 0.5])
        """
        points = points_as(self._sample.points, dtype)
        point_shape = self._sample.point_shape
        if is_dask_array(codes):
            decode = partial(self.decode, dtype=dtype)
            return map_lazily(decode, codes, points.dtype, new_axis=point_shape)
        codes = as_codes(codes, "codes", len(self), points.nbytes // len(points))
        if codes.size <= _CODES_PER_BLOCK:
            return points.take(codes, axis=0)
        out = np.empty(codes.shape + point_shape, points.dtype)
        flat_codes = codes.ravel()
        flat_out = out.reshape(-1, *point_shape)

        def look_up(_: int, start: int, stop: int) -> None:
            # The codes are valid, and "clip" spares NumPy a buffered copy of the output.
            points.take(flat_codes[start:stop], 0, flat_out[start:stop], mode="clip")

        for_each_block(look_up, codes.size, _CODES_PER_BLOCK)
        return out

    @overload
    def quantize(self, x: Number, *, workers: int = 1) -> np.float64: ...
    @overload
    def quantize(self, x: ArrayLike, *, workers: int = 1) -> Array: ...
    def quantize(self, x: ArrayLike, *, workers: int = 1) -> FloatOrArray:
        """Return the nearest point to each value: `decode` of `encode`, in one pass.

        The arguments are those of `encode`.

        Examples
        --------
        >>> import repsim
        >>> repsim.mse_points([0, 1, 9], 2).quantize([2, 7])
        array([0.5, 9. ])
        """
        if self._sample.points.ndim > 1:
            return self.decode(self.encode(x, workers=workers))
        if workers == 1:
            points = self._cells.evaluate_if_small(x, None)
            if points is not None:
                return points
        if is_dask_array(x):
            return map_lazily(self.quantize, x, np.float64)
        return evaluate_steps(self._cells, x, workers=workers)

    def _repr_fields(self) -> list[str]:
        fields = super()._repr_fields()
        fields.append(f"mse={self._mse:.6g}")
        if not self._converged:
            fields.append("converged=False")
        return fields


def has_weights(points: Discrete) -> bool:
    """Whether a point set has weights, as all do but a codebook from `from_points`."""
    return not math.isnan(points.weights[0])


def scales_of(quantizer: Quantizer) -> Array | None:
    """Return what a standardised codebook divides each column by."""
    return quantizer._distance_scales


def make_quantizer(
    points: Array,
    weights: Array,
    mse: float,
    converged: bool,
    iterations: int,
    traits: DataTraits = _NO_TRAITS,
) -> Quantizer:
    """Wrap a solver's result, taking over its arrays."""
    quantizer = Quantizer.__new__(Quantizer)
    quantizer._sample = WeightedSample(points, weights)
    quantizer._mse = float(mse)
    quantizer._converged = converged
    quantizer._iterations = iterations
    if traits is not _NO_TRAITS:
        quantizer._distance_scales = traits.scales
        quantizer._fitted_columns = traits.columns
        quantizer._rows_in_source = (
            None if traits.indices is None else read_only(traits.indices)
        )
    return quantizer
