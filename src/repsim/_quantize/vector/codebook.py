"""`mse_points` in several dimensions: from a caller's source to a solver's rows, and back.

A solver sees each column divided by a unit. That is its standard deviation if the caller asks
for it, and otherwise one power of two for all, which only keeps squares within range.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from repsim._base.points.weighted_sample import WeightedPoints, WeightedSample
from repsim._base.progress import Advance
from repsim._base.scaling import is_constant, power_of_two_unit
from repsim._base.types import Array, Indices, Mask
from repsim._base.validation import as_array, warn
from repsim._laws.multivariate import MultivariateLaw
from repsim._quantize.columns import Columns, check_columns, columns_of_rows
from repsim._quantize.quantizer import DataTraits, Quantizer, make_quantizer
from repsim._quantize.scalar.lloyd_max import infinite_variance_error
from repsim._quantize.vector.kmeans import Solution
from repsim._quantize.vector.kmeans_common import Rows, Runner
from repsim._quantize.vector.kmeans_data import kmeans_of_data
from repsim._quantize.vector.kmeans_effort import Effort
from repsim._quantize.vector.kmeans_law import kmeans_of_law
from repsim._quantize.vector.kmeans_lloyd import measure
from repsim._quantize.vector.medoids import medoids_of_data

# Data of a magnitude between these keep their unit. Their squares neither overflow nor underflow.
_SAFE_MAGNITUDES = (2.0**-30, 2.0**100)


class Request(NamedTuple):
    """The checked arguments of `mse_points`, and the names of its source's columns."""

    n: int
    fixed: Array
    medoids: bool
    standardize: bool
    effort: Effort
    max_iter: int
    rng: np.random.Generator
    workers: int
    advance: Advance
    columns: Columns

    def runner(self, fixed: Array) -> Runner:
        """Return the state of a search, given the fixed points in its coordinates."""
        return Runner(self.rng, self.workers, self.advance, fixed)


def as_fixed_rows(fixed: Any, n: int, d: int, columns: Columns) -> Array:
    """Check a caller's fixed points, which are one row or several, and return the distinct ones."""
    if fixed is None:
        return np.empty((0, d))
    check_columns(columns, columns_of_rows(fixed), "fixed")
    given = as_array(fixed, "fixed")
    if given.size and (d > 1 or given.ndim > 1) and given.shape[-1:] != (d,):
        raise ValueError(
            f"fixed must be one row of {d} values or a matrix of such rows, not shape "
            f"{given.shape}; a list of numbers is for one dimension"
        )
    rows = np.unique(given.reshape(-1, d) + 0.0, axis=0)  # the sum makes -0 into 0
    if len(rows) > n:
        raise ValueError(f"fixed has {len(rows)} points, which count among the n = {n}")
    return rows


def _as_scales(stds: Array, values: Array, is_flat: Mask) -> Array:
    """Return what standardises each column. A constant one is measured by its value, if not 0."""
    return np.where(is_flat, np.where(values == 0, 1, abs(values)), stds)


def _scales_of_law(law: MultivariateLaw) -> Array:
    stds = law.stds()
    return _as_scales(stds, law.centre, stds == 0)


def _scales_of_data(data: WeightedSample) -> Array:
    low, high = data.extents
    stds = data.std()
    return _as_scales(stds, high, is_constant(low, high) | (stds == 0))


def _as_quantizer(solution: Solution, n_steps: int, traits: DataTraits) -> Quantizer:
    """Return the public result, with sorted centres."""
    # The last key of lexsort is its primary one, and that should be the first column.
    order = np.lexsort(np.atleast_2d(solution.centres.T)[::-1])
    if traits.indices is not None:
        traits = traits._replace(indices=traits.indices[order])
    return make_quantizer(
        solution.centres[order],
        solution.masses[order] / solution.masses.sum(),
        solution.mse,
        solution.converged,
        n_steps,
        traits,
    )


def codebook_of_law(law: MultivariateLaw, request: Request) -> Quantizer:
    """Return a locally optimal codebook for a law."""
    if not law.has_moment(2):
        raise infinite_variance_error()
    scales = _scales_of_law(law) if request.standardize else None
    units = np.ones(law.d) if scales is None else scales
    standard = law if scales is None else law.in_units(scales)
    runner = request.runner(request.fixed / units - standard.centre)
    solution = kmeans_of_law(standard, request.n, request.effort, runner)
    centres = law.clip_offsets(solution.centres * units) + law.centre
    centres[: runner.n_fixed] = request.fixed
    return _as_quantizer(
        solution._replace(centres=centres), runner.n_steps, DataTraits(scales)
    )


def _positions_of(fixed: Array, data: WeightedSample) -> Indices:
    """Return a row of the data that equals each fixed point: the first of the heaviest."""
    table = data.points.reshape(len(data), -1)
    positions = np.empty(len(fixed), np.int64)
    for k, point in enumerate(fixed):
        suspects = np.flatnonzero(table[:, 0] == point[0])
        matches = suspects[(table[suspects] == point).all(axis=1)]
        if not matches.size:
            raise ValueError(
                "with medoids=True, each fixed point must be a row of the data, and "
                f"{np.array2string(point, threshold=6)} is not; take it from the data as "
                "they are passed"
            )
        positions[k] = matches[data.masses[matches].argmax()]
    return positions


def _safe_unit(data: WeightedSample, fixed: Array) -> float:
    magnitude = max(*map(abs, data.extent), abs(fixed).max(initial=0))
    if _SAFE_MAGNITUDES[0] < magnitude < _SAFE_MAGNITUDES[1]:
        return 1.0
    return float(power_of_two_unit(magnitude))


def _solve(rows: Rows, request: Request, runner: Runner) -> Solution:
    if request.medoids:
        return medoids_of_data(rows, request.n, request.effort, runner)
    return kmeans_of_data(rows, request.n, request.effort, request.max_iter, runner)


def _solve_rounded(rows: Rows, request: Request, runner: Runner) -> Solution:
    """Search on standardised rows that are rounded to float32, and finish on the rows themselves.

    A change of units alters the last bits of those rows. That would decide the ties of the search
    otherwise, and so lead it to another optimum.
    """
    origin = rows.rescaling.origin

    def rounded(points: Array) -> Array:
        return (points - origin).astype(np.float32).astype(np.float64)

    searcher = request.runner(rounded(runner.fixed))
    found = _solve(
        Rows(WeightedPoints(rounded(rows.points), rows.weights)), request, searcher
    )
    runner.n_steps = searcher.n_steps
    if found.rows is None:
        centres = measure(rows, runner.pinned(found.centres + origin), runner).means
    else:
        centres = np.vstack([rows.points, runner.fixed])[found.rows]
    exact = rows.cell_sums(centres, runner.workers)
    return found._replace(
        centres=centres, masses=exact.masses, mse=float(exact.squared_errors.sum())
    )


def codebook_of_data(data: WeightedSample, request: Request) -> Quantizer:
    """Return a locally optimal codebook for data. Only medoids take those of shape (N,)."""
    fixed_positions = _positions_of(request.fixed, data) if request.medoids else None
    points, weights = data.positive
    points = points.reshape(len(points), -1)
    scales = _scales_of_data(data) if request.standardize else None
    unit = _safe_unit(data, request.fixed) if scales is None else 1.0
    units = np.full(points.shape[1], unit) if scales is None else scales
    if (units != 1).any():
        points = points / units
    rows = Rows(WeightedPoints(points, weights))
    runner = request.runner(request.fixed / units)
    solve = _solve if scales is None else _solve_rounded
    solution = solve(rows, request, runner)
    if not solution.converged:
        warn(
            f"mse_points stopped after {request.max_iter} steps on all the rows without "
            "converging; raise max_iter"
        )

    indices = None
    if fixed_positions is not None:
        searched = np.append(np.flatnonzero(data.masses), fixed_positions)
        positions = searched[solution.rows]
        centres = data.points[positions]
        indices = data.rows_at(positions)
    else:
        centres = solution.centres * units
        if scales is not None:  # whose rounding can carry a centre past the data
            centres = centres.clip(*data.extents)
        centres[: runner.n_fixed] = request.fixed
    solution = solution._replace(centres=centres, mse=solution.mse * unit * unit)
    traits = DataTraits(scales if data.point_shape else None, request.columns, indices)
    return _as_quantizer(solution, runner.n_steps, traits)
