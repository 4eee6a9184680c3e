"""The public weighted point set: checks and documentation around a `WeightedSample`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, ClassVar, Self, overload

import numpy as np

from repsim._base.cached import cached, soft_property
from repsim._base.conversion import is_sketch
from repsim._base.elementwise import values_at_points
from repsim._base.literals import for_json
from repsim._base.numba_hook import EntryPoint, NativeTables, NumbaTyped
from repsim._base.points.weighted_sample import UnweighedPoints, WeightedSample
from repsim._base.random import draw_values, fill_with_draws
from repsim._base.results import as_result
from repsim._base.storage import FIRST_VERSION, Stored, from_exported
from repsim._base.types import (
    Array,
    ArrayLike,
    FloatOrArray,
    Indices,
    Number,
    Seed,
    Shape,
    Size,
)
from repsim._base.validation import (
    MAX_ROWS,
    as_codes,
    as_output,
    as_probabilities,
    read_only,
    warn,
)

# Stored weights that sum to 1 within this came from a Discrete, and are kept as they are.
_NORMALISED_TOLERANCE = 1e-12
_NORMAL_KURTOSIS = 3


class Discrete(Stored, NumbaTyped):
    """An immutable set of weighted points.

    Parameters
    ----------
    points : array_like, shape (n,) or (n, d)
        Finite values. Their order is kept. With d columns the moments are those of each
        column, and there is no `cdf`, `sf` or `ppf`.
    weights : array_like, shape (n,), optional
        Non-negative weights, which are normalised. Equal by default.

    Attributes
    ----------
    points : ndarray, shape (n,) or (n, d)
        The points, read-only.
    weights : ndarray, shape (n,)
        The weights, read-only. They sum to 1.
    indices : ndarray of int64, shape (n,), or None
        If the points were picked among the rows of some data, the number of each one's row.

    See Also
    --------
    mse_points, quantile_points, support_points : Choose points for a law or for data.
    Quantizer : A point set that also encodes values.
    resample : Statistics of many samples from a point set.

    Notes
    -----
    Draws invert the cumulative weights, with a guide table that makes each cost the
    same whatever n is. Weights are resolved to 2⁻⁶⁴. A seed gives the same draws in every release.

    Examples
    --------
    >>> import repsim
    >>> coin = repsim.Discrete([0, 1], [1, 3])
    >>> coin.weights
    array([0.25, 0.75])
    >>> print(coin.mean(), coin.var())
    0.75 0.1875
    """

    _own_attributes: ClassVar[tuple[str, ...]] = ("_sample", "_rows_in_source")
    _rows_in_source: Indices | None = None

    def __init__(self, points: ArrayLike, weights: ArrayLike | None = None) -> None:
        self._sample = WeightedSample.from_input(points, weights)

    def _state(self) -> dict[str, Any]:
        state = {"points": self._sample.points, "weights": self._sample.weights}
        if self._rows_in_source is None:
            return state
        return state | {"indices": self._rows_in_source}

    def _restore(self, state: dict[str, Any]) -> None:
        self._sample = WeightedSample.from_input(state["points"], state["weights"])
        if state["weights"] is not None:
            stored = np.array(state["weights"], float)
            # Normalising again could change a last bit, and with it a seeded draw.
            if abs(stored.sum() - 1) < _NORMALISED_TOLERANCE:
                self._sample = WeightedSample(self._sample.points, stored)
        if "indices" in state:
            indices = as_codes(state["indices"], "indices", MAX_ROWS)
            if indices.shape != (len(self._sample),):
                raise ValueError("the stored indices must be one for each point")
            self._rows_in_source = read_only(indices.astype(np.int64))

    def to_dict(self) -> dict[str, Any]:
        """Return a versioned dict that `json.dump` can write and `from_dict` reads.

        The keys are ``type``, ``version``, ``points`` and ``weights``, and ``indices`` if there
        are any. `Quantizer` lists those that it adds. JSON has no infinity, so an `mse` that
        has overflowed is the string "inf".

        The dict, the JSON of the command line and pickles carry format version 1, which every
        later release reads. A pickle also keeps any attributes that you or your subclass have
        set, and the dict does not.

        Examples
        --------
        >>> import repsim
        >>> repsim.Discrete([0, 1]).to_dict()
        {'type': 'Discrete', 'version': 1, 'points': [0.0, 1.0], 'weights': [0.5, 0.5]}
        """
        state = self._state()
        if "weights" in state:  # where equal ones are None
            state["weights"] = self._sample.masses
        header = {"type": type(self).__name__, "version": FIRST_VERSION}
        return header | {key: for_json(item) for key, item in state.items()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Return the point set that `to_dict` described, bit for bit.

        `Discrete.from_dict` also reads a `Quantizer`, and returns one.

        Examples
        --------
        >>> import repsim
        >>> repsim.Discrete.from_dict(repsim.Discrete([0, 1]).to_dict()).points
        array([0., 1.])
        """
        classes = {known.__name__: known for known in (cls, *cls.__subclasses__())}
        return from_exported(stored, classes, "the stored point set lacks")

    @property
    def points(self) -> Array:
        """The points, read-only."""
        return self._sample.points.view()

    @property
    def weights(self) -> Array:
        """The weights, read-only. They sum to 1."""
        return self._sample.masses.view()

    @soft_property
    def indices(self) -> Indices | None:
        """The points' row numbers in the data, read-only, or None if they are not rows of data.

        Rows count from 0, and those that `nan_policy` left out count too. So for a data frame
        the points are ``frame.iloc[indices]``.
        """
        return None if self._rows_in_source is None else self._rows_in_source.view()

    def __len__(self) -> int:
        return len(self._sample.points)

    def _repr_fields(self) -> list[str]:
        return [
            f"n={len(self)}",
            f"points={_abbreviate(self._sample.points)}",
            f"weights={_abbreviate(self._sample.masses)}",
        ]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._repr_fields())})"

    def _standardised_moment(self, order: int, name: str) -> Any:
        """Return a central moment in units of the sd. `name` is for the warning."""
        deviations = self._sample.centred().deviations
        variance = self._sample.average(deviations**2)
        if not np.all(variance):
            warn(f"the {name} of a single value is not defined, and is given as NaN")
            variance = np.where(variance > 0, variance, math.nan)
        return self._sample.average(deviations**order) / variance ** (order / 2)

    def mean(self) -> FloatOrArray:
        """Return the weighted mean: a number, or for d columns an array of d."""
        return as_result(self._sample.mean())

    def var(self) -> FloatOrArray:
        """Return the variance of the point set as a law, without any correction."""
        return as_result(self._sample.var())

    def std(self) -> FloatOrArray:
        """Return the square root of `var`."""
        return as_result(self._sample.std())

    def skewness(self) -> FloatOrArray:
        """Return the third central moment over the cube of `std`."""
        return as_result(self._standardised_moment(3, "skewness"))

    def kurtosis(self) -> FloatOrArray:
        """Return the excess kurtosis, which is 0 for the normal law."""
        return as_result(self._standardised_moment(4, "kurtosis") - _NORMAL_KURTOSIS)

    def cov(self) -> Array:
        """Return the covariance matrix, of shape (d, d); (1, 1) in one dimension."""
        return self._sample.cov()

    def support(self) -> tuple[FloatOrArray, FloatOrArray]:
        """Return the least and the greatest value of positive weight, for each of any columns."""
        low, high = self._sample.extents.reshape(2, *self._sample.point_shape).copy()
        return as_result(low), as_result(high)

    def expect(self, f: Callable[[Any], ArrayLike]) -> FloatOrArray:
        """Return the weighted mean of a function of the points.

        Parameters
        ----------
        f : callable
            Takes the array of all points with positive weight, and returns one value,
            or one array, for each along its first axis. A function written for
            scalars is called on each point.

        Returns
        -------
        float or ndarray
            The mean, with the shape of one of f's values.

        Examples
        --------
        >>> import numpy as np
        >>> from scipy import stats
        >>> import repsim
        >>> print(round(repsim.mse_points(stats.norm, 1000).expect(np.cos), 5))
        0.60653
        """
        values = values_at_points(f, self._sample.positive.points)
        return as_result(self._sample.average(values))

    @overload
    def cdf(self, x: Number) -> np.float64: ...
    @overload
    def cdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> FloatOrArray:
        """Return the weight of the points that are at most x.

        Examples
        --------
        >>> import repsim
        >>> repsim.Discrete([3, 1], [1, 3]).cdf([0, 1, 3])
        array([0.  , 0.75, 1.  ])
        """
        return self._sample.cdf(x)

    @overload
    def sf(self, x: Number) -> np.float64: ...
    @overload
    def sf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> FloatOrArray:
        """Return the weight of the points above x. Unlike ``1 - cdf(x)``, a tiny one is kept.

        Examples
        --------
        >>> import repsim
        >>> repsim.Discrete([3, 1], [1, 3]).sf([0, 1, 3])
        array([1.  , 0.25, 0.  ])
        """
        return self._sample.sf(x)

    @overload
    def ppf(self, q: Number) -> np.float64: ...
    @overload
    def ppf(self, q: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> FloatOrArray:
        """Return the least point of positive weight at which `cdf` reaches q.

        Examples
        --------
        >>> import repsim
        >>> repsim.Discrete([3, 1], [1, 3]).ppf([0, 0.75, 0.76])
        array([1., 1., 3.])
        """
        return self._sample.quantiles(as_probabilities(q, "q"))

    @cached
    def _native(self) -> NativeTables:
        return self._native_draws()

    def _native_draws(self) -> NativeTables:
        indices = EntryPoint(*self._sample.index_sampler.index_entry_point())
        if self._sample.point_shape:
            return NativeTables(indices=indices)
        values = EntryPoint(*self._sample.sampler.entry_point())
        return NativeTables(values, indices)

    @overload
    def sample(
        self, size: None = None, *, rng: Seed = None, out: None = None, workers: int = 1
    ) -> FloatOrArray: ...
    @overload
    def sample(
        self,
        size: Shape,
        *,
        rng: Seed = None,
        out: Array | None = None,
        workers: int = 1,
    ) -> Array: ...
    @overload
    def sample(
        self, size: Size = None, *, rng: Seed = None, out: Array, workers: int = 1
    ) -> Array: ...
    def sample(
        self,
        size: Size = None,
        *,
        rng: Seed = None,
        out: Array | None = None,
        workers: int = 1,
    ) -> FloatOrArray:
        """Draw points, with replacement, in constant time each.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the draws, before any axis of d coordinates. By default
            that of `out`, or else one draw.
        rng : int or numpy.random.Generator, optional
            A seed gives the same draws on every CPU and for any `workers`.
        out : ndarray, optional
            A C-contiguous float64 array to fill.
        workers : int, default 1
            Threads; -1 for all cores.

        Returns
        -------
        float or ndarray
            The draws; `out` itself if that is given.

        Examples
        --------
        >>> import repsim
        >>> repsim.Discrete([0, 1], [1, 3]).sample((2, 3), rng=0).shape
        (2, 3)
        """
        if self._sample.points.ndim == 1:
            return draw_values(self._sample.sampler, size, out, rng, workers)
        rows = as_output(size, out, row=self._sample.point_shape)
        indices = self.sample_indices(rows.shape[:-1], rng=rng, workers=workers)
        # The indices are valid, and "clip" spares NumPy a buffered copy of the output.
        return self._sample.points.take(indices, axis=0, out=rows, mode="clip")

    @overload
    def sample_indices(
        self, size: None = None, *, rng: Seed = None, out: None = None, workers: int = 1
    ) -> np.int64: ...
    @overload
    def sample_indices(
        self,
        size: Shape,
        *,
        rng: Seed = None,
        out: Indices | None = None,
        workers: int = 1,
    ) -> Indices: ...
    @overload
    def sample_indices(
        self, size: Size = None, *, rng: Seed = None, out: Indices, workers: int = 1
    ) -> Indices: ...
    def sample_indices(
        self,
        size: Size = None,
        *,
        rng: Seed = None,
        out: Indices | None = None,
        workers: int = 1,
    ) -> np.int64 | Indices:
        """Draw the int64 positions of the points that `sample` would draw.

        The options are those of `sample`, and `out` must hold int64.

        Examples
        --------
        >>> import numpy as np
        >>> import repsim
        >>> die = repsim.Discrete([1, 2, 3, 4, 5, 6])
        >>> index = die.sample_indices(5, rng=0)
        >>> np.array_equal(die.points[index], die.sample(5, rng=0))
        True
        """
        indices = as_output(size, out, np.int64)
        return fill_with_draws(self._sample.index_sampler, indices, rng, workers)


def _abbreviate(array: Array) -> str:
    return np.array2string(array, precision=4, threshold=8, separator=", ")


def as_discrete(sample: WeightedSample, indices: Indices | None = None) -> Discrete:
    """Wrap a sample for a caller, with any rows of the data that its points are."""
    discrete = Discrete.__new__(Discrete)
    discrete._sample = sample
    if indices is not None:
        discrete._rows_in_source = read_only(indices)
    return discrete


def as_weighted_sample(
    data: Any,
    name: str,
    weights: ArrayLike | None = None,
    ndim: tuple[int, ...] = (1, 2),
    borrow: bool = False,
) -> WeightedSample:
    """Return the sample inside a `Discrete` or a `Sketch`, or else `WeightedSample.from_input`."""
    if isinstance(data, Discrete):
        if weights is not None:
            raise TypeError("weights go with an array of data; a Discrete has its own")
        if data._sample.points.ndim not in ndim:
            raise ValueError(f"{name} must hold one-dimensional points")
        if isinstance(data._sample, UnweighedPoints):
            data._sample.refuse()
        return data._sample
    # Looking for a hook that is not there takes a notable part of a small call.
    if type(data) is np.ndarray or not is_sketch(data):
        return WeightedSample.from_input(data, weights, name, ndim, borrow)
    if weights is not None:
        raise TypeError(
            "weights go with an array of data; give them to the Sketch itself"
        )
    return data._weighted_sample()
