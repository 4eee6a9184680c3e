"""A point set with cells: a codebook."""

from __future__ import annotations

from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import map_array
from repsim._base.cached import cached
from repsim._base.lazy import is_dask_array, map_lazily
from repsim._base.memory import check_memory
from repsim._base.numba_hook import Cells, NativeTables
from repsim._base.points import _steps
from repsim._base.points.discrete import Discrete
from repsim._base.points.step_function import evaluate_steps
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.results import as_result
from repsim._base.types import Array, ArrayLike, Count, FloatOrArray, Number
from repsim._base.validation import (
    as_codes,
    as_real_array,
    check_row_length,
    read_only,
    scalar_or_array,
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


def cell_boundaries(points: Array) -> Array:
    """Return the midpoints between points that ascend along the last axis."""
    below = points[..., :-1]
    above = points[..., 1:]
    midpoints = below / 2 + above / 2  # halving first cannot overflow
    # Between neighbouring floats the midpoint may round up to the upper one, which
    # would then not be its own code.
    return np.minimum(midpoints, np.nextafter(above, -np.inf))


class Quantizer(Discrete):
    """A `Discrete` whose points each stand for the values nearest to them.

    `mse_points` makes these. In one dimension the points ascend.

    Attributes
    ----------
    points : ndarray, shape (n,) or (n, d)
        The codebook. The code of a point is its position here.
    weights : ndarray, shape (n,)
        The source's mass in each point's cell.
    boundaries : ndarray, shape (n - 1,)
        The midpoints that part the cells, in one dimension.
    mse : float
        The mean squared error on the source.
    converged : bool
        Whether the solver reached its tolerance.
    iterations : int
        The number of steps that the solver took.

    See Also
    --------
    mse_points : Make a `Quantizer` for a law or for data.
    Discrete : The moments, draws and storage that it inherits.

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

    _own_attributes = ("_sample", "_mse", "_converged", "_iterations")

    def __init__(self, *args: Any, **options: Any) -> None:
        raise TypeError("a Quantizer comes from mse_points or Quantizer.from_dict")

    def _state(self) -> dict[str, Any]:
        return super()._state() | {
            "mse": self._mse,
            "converged": self._converged,
            "iterations": self._iterations,
        }

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        points = self._sample.points
        if points.ndim == 1 and not (np.diff(points) > 0).all():
            raise ValueError("the points of a Quantizer must be strictly increasing")
        self._mse = float(state["mse"])
        self._converged = bool(state["converged"])
        self._iterations = int(state["iterations"])

    @property
    def mse(self) -> float:
        """The mean squared error E|X - Q(X)|² on the source, not scaled."""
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
        return _steps.StepFunction(self._boundaries, self._sample.points)

    @cached
    def _code_type(self) -> np.dtype[Code]:
        return np.min_scalar_type(len(self) - 1)

    @cached
    def _native(self) -> NativeTables:
        draws = self._native_draws()
        if self._sample.point_shape:
            return draws
        function, handle = self._cells.entry_point()
        points = self._sample.points.ctypes.data
        return draws._replace(cells=Cells(function, handle, points))

    @cached
    def _row_encoder(self) -> RowEncoder:
        return RowEncoder(self._sample.points)

    def _encode_rows(self, x: ArrayLike, workers: int) -> Any:
        """Encode for points of several dimensions."""
        d = self._sample.points.shape[1]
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
        cell. NaN raises ValueError.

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
    def decode(self, codes: ArrayLike) -> FloatOrArray:
        """Return the points that the codes stand for.

        Parameters
        ----------
        codes : array_like of int
            Positions from 0 to n - 1, in any shape.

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
        if is_dask_array(codes):
            return map_lazily(
                self.decode, codes, np.float64, new_axis=self._sample.point_shape
            )
        codes = as_codes(codes, "codes", len(self))
        points = self._sample.points
        if points.ndim > 1:
            return points.take(codes, axis=0)

        def look_up(block: NDArray[Code], out: Array) -> None:
            # The codes are valid, and "clip" spares NumPy a buffered copy of the output.
            points.take(block, axis=0, out=out, mode="clip")

        return map_array(look_up, codes, _CODES_PER_BLOCK)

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


def make_quantizer(
    points: Array, weights: Array, mse: float, converged: bool, iterations: int
) -> Quantizer:
    """Wrap a solver's result, taking over its arrays."""
    quantizer = Quantizer.__new__(Quantizer)
    quantizer._sample = WeightedSample(points, weights)
    quantizer._mse = float(mse)
    quantizer._converged = converged
    quantizer._iterations = iterations
    return quantizer
