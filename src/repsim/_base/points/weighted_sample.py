"""The internal type for weighted points, which the public `Discrete` wraps.

Data, codebooks and listed discrete laws all reach the algorithms in this form. Its
arguments are trusted, except by `from_input`. What is derived from the points, such as
their order or a table for draws, is built at first use and kept.
"""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple, NoReturn

import numpy as np

from repsim._base.cached import cached
from repsim._base.conversion import to_real
from repsim._base.memory import check_memory
from repsim._base.points import _draws, _steps, _sums
from repsim._base.points.step_function import evaluate_steps
from repsim._base.random import fill_with_draws
from repsim._base.scaling import is_safe_sum_of_squares, power_of_two_unit
from repsim._base.types import Array, ArrayLike, Indices, Seed
from repsim._base.validation import as_array, as_weights, read_only


class WeightedPoints(NamedTuple):
    """Points, and their weights, which are None if they are all equal."""

    points: Array
    weights: Array | None

    @property
    def masses(self) -> Array:
        """The weights as an array, even if they are equal."""
        if self.weights is None:
            return np.full(len(self.points), 1 / len(self.points))
        return self.weights


class Centred(NamedTuple):
    """Points as mean + unit * deviations, with deviations below 2 in each column."""

    mean: Any
    deviations: Array
    unit: Any


class EmpiricalCDF(NamedTuple):
    """Ascending points of positive weight, and the value of the CDF at each."""

    points: Array
    levels: Array

    def quantile_edges(self) -> Array:
        """Return the levels above which the quantile moves on to the next point."""
        # Rounding must not hide a light last point from the level 1.
        return np.minimum(self.levels[:-1], math.nextafter(1, 0))


class _Columns(NamedTuple):
    """What one compiled pass finds of a few columns. The covariance may have left the range."""

    covariance: Array
    extents: Array


def _has_few_columns(points: Array) -> bool:
    return points.ndim == 2 and 1 < points.shape[1] <= _sums.MAX_COLUMNS


def _heights_at(steps: _steps.StepFunction, x: ArrayLike) -> Any:
    heights = steps.evaluate_if_small(x, None)
    return evaluate_steps(steps, x) if heights is None else heights


class WeightedSample:
    """Immutable points of shape (n,) or (n, d), with weights that sum to 1.

    It takes over the arrays that it is given: they must be finite float64, and no
    caller may hold them. `weights` is None if they are equal.
    """

    # The sum of squared deviations from the mean, or 0 if that is not yet known.
    _squares = 0.0
    # The row of each point in a caller's data, if rows with gaps were left out of those.
    row_numbers: Indices | None = None

    def __init__(self, points: Array, weights: Array | None = None) -> None:
        self.points = read_only(points)
        self.weights = None if weights is None else read_only(weights)

    @classmethod
    def from_input(
        cls,
        points: ArrayLike,
        weights: ArrayLike | None = None,
        name: str = "points",
        ndim: tuple[int, ...] = (1, 2),
        borrow: bool = False,
    ) -> WeightedSample:
        """Check and copy a caller's arrays. `name` is the argument that errors blame.

        With `borrow` the points may be the caller's own, so the sample must not outlive the call.
        """
        array = points if type(points) is np.ndarray else to_real(points, name)
        given = as_array(array, name, ndim=ndim, allow="nan")
        # A conversion, as from float32 or from columns, has made a copy already.
        needs_copy = not borrow and np.may_share_memory(given, array)
        copy = given.view() if borrow else given
        if needs_copy:
            check_memory(
                given.nbytes, name, f"for one variable, pass repsim.Sketch({name})"
            )
            copy = np.empty(given.shape)
        # One pass over memory copies, checks, and finds what a KDE asks for first.
        out = copy if needs_copy else None
        known: dict[str, Any]
        if _has_few_columns(given):
            columns = _Columns(*_sums.copy_and_summarise_columns(given, None, 0, out))
            squares = sum(columns.covariance.diagonal().tolist())
            known = {"_columns": columns}
        else:
            flat = None if out is None else out.ravel()
            squares, low, high = _sums.copy_and_summarise(given.ravel(), flat)
            known = (
                {"_squares": squares, "extent": (low, high)} if copy.ndim == 1 else {}
            )
        if not math.isfinite(squares):
            as_array(copy, name)  # raises, unless the squares have only overflowed
        if weights is not None:
            return cls(copy, as_weights(weights, len(copy)))
        sample = cls(copy)
        vars(sample).update(known)  # fills the caches of those properties
        return sample

    @classmethod
    def from_ascending(cls, points: Array, weights: Array | None) -> WeightedSample:
        """Take values that are in order already, so that they are never sorted."""
        sample = cls(points, weights)
        vars(sample)["ascending"] = sample.positive
        return sample

    def __reduce__(self) -> tuple[Any, ...]:
        # Other processes get the arrays alone, and build the tables again.
        return _from_buffers, (self.points, self.weights)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def n_values(self) -> int:
        """The number of values that the points stand for. Only a sketch has more than points."""
        return len(self)

    @property
    def point_shape(self) -> tuple[int, ...]:
        """The shape of one point: () or (d,)."""
        return self.points.shape[1:]

    def flattened(self) -> WeightedSample:
        """Return points of one column as points of shape (n,), and others as they are."""
        if self.point_shape == (1,):
            return WeightedSample(self.points.ravel(), self.weights)
        return self

    def rows_at(self, positions: Indices) -> Indices:
        """Return the rows of a caller's data in which some of the points stood."""
        return positions if self.row_numbers is None else self.row_numbers[positions]

    def require_univariate(self, subject: str) -> None:
        """Refuse points with columns. `subject` begins the message: "cdf has"."""
        if self.point_shape:
            raise ValueError(
                f"{subject} no meaning for points of shape {self.points.shape}, "
                "only for (n,)"
            )

    @cached
    def masses(self) -> Array:
        """The weights as an array, even if they are equal."""
        if self.weights is None:
            return read_only(np.full(len(self), 1 / len(self)))
        return self.weights

    @property
    def effective_size(self) -> float:
        """Kish's effective sample size: so many equal weights would give a mean as precise."""
        return 1 / float(self.masses @ self.masses)

    @cached
    def positive(self) -> WeightedPoints:
        """The points of positive weight, in their given order."""
        points = self.points
        weights = self.weights
        if weights is not None and not weights.all():
            points = points[weights > 0]
            weights = weights[weights > 0]
        if weights is not None and weights.min() == weights.max():
            weights = None  # equal weights take faster paths everywhere
        return WeightedPoints(points, weights)

    @cached
    def ascending(self) -> WeightedPoints:
        """The points of positive weight, sorted."""
        points, weights = self.positive
        if weights is None:
            return WeightedPoints(np.sort(points), None)
        order = np.argsort(points)
        return WeightedPoints(points[order], weights[order])

    def merge_ties(self) -> WeightedPoints:
        """Return the distinct values, ascending, and the count or the positive weight of each.

        Counts that would all be 1 are None.
        """
        points, weights = self.ascending
        starts = np.flatnonzero(np.append(True, points[:-1] < points[1:]))
        if len(starts) == len(points):
            return self.ascending
        if weights is None:
            # Counts add up exactly, where a million equal weights would all round one way.
            counts = np.diff(starts, append=float(len(points)))
            return WeightedPoints(points[starts], counts)
        return WeightedPoints(points[starts], np.add.reduceat(weights, starts))

    @cached
    def extent(self) -> tuple[float, float]:
        """The least and the greatest value among the points of positive weight."""
        points = self.positive.points
        return float(points.min()), float(points.max())

    @cached
    def _columns(self) -> _Columns:
        points, weights = self.positive
        heaviest = 0 if weights is None else int(weights.argmax())
        rows = np.ascontiguousarray(points)
        return _Columns(
            *_sums.copy_and_summarise_columns(rows, weights, heaviest, None)
        )

    @cached
    def extents(self) -> Array:
        """The `extent` of each column, as 2 x d."""
        if not self.point_shape:
            return np.array(self.extent)[:, None]
        if _has_few_columns(self.points):
            return self._columns.extents
        points = self.positive.points
        return np.array([points.min(axis=0), points.max(axis=0)])

    def average(self, values: Array) -> Any:
        """Return the weighted mean of values that have a row for each positive point."""
        return np.average(values, axis=0, weights=self.positive.weights)

    def centred(self, order: Literal["C", "F"] = "C") -> Centred:
        """Return new deviations from the mean, whose powers cannot overflow.

        `order` is their layout. NumPy sums a few long columns far faster in "F".
        """
        points, weights = self.positive
        # Averaging offsets from the heaviest point keeps the digits of a far location,
        # and gives equal values deviations of exactly zero.
        origin = points[0] if weights is None else points[weights.argmax()]
        offsets = np.subtract(points, origin, order=order)
        shift = self.average(offsets)
        offsets -= shift
        unit = power_of_two_unit(np.maximum(offsets.max(axis=0), -offsets.min(axis=0)))
        offsets /= unit
        return Centred(origin + shift, offsets, unit)

    def mean(self) -> Any:
        """Return the mean of each column."""
        return self.centred().mean

    def var(self) -> Any:
        """Return the variance of each column, without any correction."""
        centred = self.centred()
        return self.average(centred.deviations**2) * centred.unit * centred.unit

    def std(self) -> Any:
        """Return the root of `var`, which may be finite where that is not."""
        if is_safe_sum_of_squares(self._squares):
            return math.sqrt(self._squares / len(self))
        centred = self.centred()
        return np.sqrt(self.average(centred.deviations**2)) * centred.unit

    def cov(self) -> Array:
        """Return the covariance matrix, without any correction."""
        if _has_few_columns(self.points):
            covariance = self._columns.covariance
            if is_safe_sum_of_squares(covariance.diagonal()).all():
                return covariance.copy()
        d = math.prod(self.point_shape)
        # The product, the units and the result are each a matrix.
        check_memory(3 * 8 * d * d, f"a covariance of {d:,} columns")
        centred = self.centred(order="F")
        rows = centred.deviations.reshape(len(centred.deviations), -1)
        weights = self.positive.weights
        # Weighting both factors by the root makes the product exactly symmetric.
        if weights is None:
            rows *= np.sqrt(1 / len(rows))
        else:
            rows *= np.sqrt(weights[:, None])
        return rows.T @ rows * np.outer(centred.unit, centred.unit)

    @cached
    def ecdf(self) -> EmpiricalCDF:
        """The corners of the CDF."""
        self.require_univariate("cdf, sf and ppf have")
        points, weights = self.ascending
        if weights is None:
            return EmpiricalCDF(points, np.arange(1, len(points) + 1) / len(points))
        return EmpiricalCDF(points, _sums.cumulative(weights))

    def _steps_at_points(self, heights: Array) -> _steps.StepFunction:
        # A step function's edge belongs to the step below it, and a CDF's to the step
        # above, so each edge moves down by one float.
        return _steps.StepFunction(np.nextafter(self.ecdf.points, -np.inf), heights)

    @cached
    def _cdf_steps(self) -> _steps.StepFunction:
        return self._steps_at_points(np.append(0.0, self.ecdf.levels))

    @cached
    def _sf_steps(self) -> _steps.StepFunction:
        from_top = self.ecdf.levels  # which equal weights have from either end
        weights = self.ascending.weights
        if weights is not None:
            from_top = _sums.cumulative(weights[::-1].copy())
        return self._steps_at_points(np.append(from_top[::-1], 0.0))

    @cached
    def _quantile_steps(self) -> _steps.StepFunction:
        edges = self.ecdf.quantile_edges()
        return _steps.StepFunction(edges, self.ecdf.points, may_stretch=False)

    def step_cdf(self, x: ArrayLike) -> Any:
        """Return the weight of the points that are at most x, which is checked."""
        return _heights_at(self._cdf_steps, x)

    cdf = step_cdf  # a sketch has a smoother one

    def sf(self, x: ArrayLike) -> Any:
        """Return the weight of the points above x, which is checked."""
        return _heights_at(self._sf_steps, x)

    def quantiles(self, levels: Array | float) -> Any:
        """Return the least point of positive weight at which the CDF reaches each level."""
        return evaluate_steps(self._quantile_steps, levels)

    @cached
    def sampler(self) -> _draws.PointSampler:
        """Draws the points' values."""
        self.require_univariate("compiled draws of values have")
        return _draws.PointSampler(*self.positive)

    @cached
    def index_sampler(self) -> _draws.PointSampler:
        """Draws the positions of the points that `sampler` would draw."""
        return _draws.PointSampler(np.flatnonzero(self.masses), self.positive.weights)

    def draw_indices(self, count: int, rng: Seed, workers: int = 1) -> Indices:
        """Return the positions of so many draws."""
        out = np.empty(count, np.int64)
        return fill_with_draws(self.index_sampler, out, rng, workers)


class UnweighedPoints(WeightedSample):
    """Points whose weights are not known, as for a codebook that was given as its levels.

    The weights are NaN, and so are the moments. What cannot give NaN raises.
    """

    def __init__(self, points: Array) -> None:
        super().__init__(points, np.full(len(points), math.nan))

    def refuse(self, *_: object) -> NoReturn:
        """Raise the error for a call that needs the weights."""
        raise ValueError(
            "a codebook from from_points has no weights; for those of some data x, use "
            "Discrete(codebook.quantize(x))"
        )

    ecdf = sampler = index_sampler = cached(refuse)


def _from_buffers(points: Array, weights: Array | None) -> WeightedSample:
    """Unpickle. Arrays that came as raw buffers need not be aligned, so copy them."""
    return WeightedSample(points.copy(), None if weights is None else weights.copy())
