"""Support points: n points of equal weight that minimise the energy distance.

For a target Y, the points x_i minimise

    Σ_i E|x_i - Y| - Σ_i Σ_j |x_i - x_j| / 2n,

which is n / 2 times the energy distance, up to a constant. The first term attracts the
points to the target, and the second makes them repel each other. A large sample stands
for Y, kernel herding gives the start, and L-BFGS descends from there.

References
----------
S. Mak and V. R. Joseph (2018). Support points. Annals of Statistics 46(6A), 2562-2592.
arXiv:1609.01811.
"""

from __future__ import annotations

import numpy as np

from repsim._base.points.weighted_sample import WeightedPoints, WeightedSample
from repsim._base.scaling import is_constant
from repsim._base.types import Array
from repsim._base.validation import warn
from repsim._laws.multivariate import MultivariateLaw
from repsim._quantize.batches import SobolBatches, next_power_of_two
from repsim._quantize.energy.herding import kernel_herding
from repsim._quantize.energy.mean_distances import (
    mean_distances,
    mean_distances_with_gradients,
)
from repsim._quantize.energy.spreads import winsorised_stds
from repsim._quantize.energy.stratified import is_worth_sampling, stratified_rows

# The sizes below are round numbers that trade time against accuracy. The first two give
# the sample that stands for the target, over which each step of the descent passes.
_TARGET_ROWS_PER_POINT = 16
_LEAST_TARGET_ROWS = 2**14
# The rows from which herding picks the start.
_CANDIDATES_PER_POINT = 4
_LEAST_CANDIDATES = 1024

# Lengths are in units of the rows' median distance from their centre. From farther out
# than this, a row's distance would round off the others in a sum.
_MAX_RADIUS = 1e12
# The longest step that parts the starting points, which should be small beside their spacing.
_JITTER = 1e-3
# A row that is this many times farther out than any point pulls on them as it would from
# infinity, since the gradient of a distance depends only on the direction.
_FAR_FACTOR = 1e4
# However few the points, a column with 1 / 32 of the widest one's spread moves freely.
_LEAST_POINTS_FOR_SPACING = 32

# A column is standardised as if clipped at so many typical deviations of `spreads.py`, or 3.3 sd
# for a normal law. Free points would leave the bulk of a column that a long tail had shrunk.
_TAIL_FENCE = 2

# The descent stops when a step lowers the objective by less than about this length.
_TOLERANCE = 1e-6
_MAX_STEPS = 2000
# SciPy's status for an L-BFGS-B run that used up its steps or evaluations.
_STATUS_LIMIT_REACHED = 1


def _sample_target(
    target: WeightedSample | MultivariateLaw,
    n: int,
    standardize: bool,
    rng: np.random.Generator,
) -> WeightedPoints:
    """Return the rows that stand for the target, for a fit of n points."""
    size = next_power_of_two(max(_LEAST_TARGET_ROWS, _TARGET_ROWS_PER_POINT * n))
    if isinstance(target, MultivariateLaw):
        if standardize and target.axes is not None:  # whose draws turn with the units
            units = np.hypot.reduce(target.axes, axis=1, initial=0)
            units[units == 0] = 1
            offsets = (
                units * SobolBatches(target.in_units(units)).draw(size, rng).points
            )
        else:
            offsets = SobolBatches(target).draw(size, rng).points
        return WeightedPoints(offsets + target.centre, None)

    rows, weights = target.positive
    if not is_worth_sampling(len(rows), size):
        return target.positive
    return WeightedPoints(rows[stratified_rows(rows, weights, size, rng)], None)


def _column_medians(rows: Array, weights: Array | None) -> Array:
    medians = [WeightedSample(x.copy(), weights).quantiles(0.5) for x in rows.T]
    return np.array(medians)


def _median_radius(rows: Array, weights: Array | None) -> float:
    """Return the median of the rows' largest absolute coordinates, leaving out zeros.

    The result is thus positive even if most rows are at the origin. At least one row
    must be away from it.
    """
    radii = abs(rows).max(axis=1)
    is_positive = radii > 0
    if weights is not None:
        weights = weights[is_positive]
    return WeightedSample.from_input(radii[is_positive], weights).quantiles(0.5)


def _clip_radius(rows: Array, limit: float) -> Array:
    """Scale down the rows that have a coordinate beyond ±limit, keeping their directions."""
    radii = abs(rows).max(axis=1, keepdims=True)
    return rows * (limit / np.maximum(radii, limit))


def _initial_points(
    rows: Array, weights: Array | None, n: int, rng: np.random.Generator, workers: int
) -> Array:
    """Return n points from which to descend, herded from a random sample of the rows.

    A descent cannot carry a point across a wide gap, so the start must already give
    each cluster its share, and a lone outlier none.
    """
    n_candidates = max(_CANDIDATES_PER_POINT * n, _LEAST_CANDIDATES)
    indices = WeightedSample(rows, weights).draw_indices(n_candidates, rng=rng)
    candidates = rows[indices]
    attraction = mean_distances(candidates, rows, weights, workers)
    points = candidates[kernel_herding(candidates, attraction, n, max_sweeps=1)]
    # The objective has a kink where points coincide. A short step towards another row parts
    # them. Unlike round noise, it is small in every column, whatever their units.
    distinct = np.unique(candidates, axis=0)
    steps = _clip_radius(distinct[rng.integers(len(distinct), size=n)] - points, 1)
    return points + _JITTER * rng.uniform(0.5, 1, (n, 1)) * steps


def _column_units(rows: Array, weights: Array | None, n: int) -> Array:
    """Return the unit, at most 1, in which the descent is to move each column.

    The objective hardly sees a column that is narrower than the points' spacing. Steps
    that suit the others would swing it ever wider, and nothing would stop them. In a unit
    as small as its spread, it stays near its start, which is a sample of its own values.
    """
    spreads = np.average(abs(_clip_radius(rows, 1)), axis=0, weights=weights)
    spacing = spreads.max() / max(n, _LEAST_POINTS_FOR_SPACING)
    return np.minimum(spreads / spacing, 1)


def _minimise_energy(
    start: Array, rows: Array, weights: Array | None, workers: int
) -> Array:
    """Return the local minimum of the objective that L-BFGS reaches from the start."""
    from scipy.optimize import minimize

    # SciPy's tolerance is relative to the objective, to which far rows add a large
    # constant. A baseline is taken off, such that the objective starts at n for any data.
    n = len(start)
    baseline = mean_distances(start, rows, weights, workers).sum() - n
    baseline -= mean_distances(start, start, None, workers).sum() / 2

    units = _column_units(rows, weights, n)

    def objective(moves: Array) -> tuple[float, Array]:
        points = start + units * moves.reshape(n, -1)
        attraction = mean_distances_with_gradients(points, rows, weights, workers)
        repulsion = mean_distances_with_gradients(points, points, None, workers)
        value = (attraction.values - repulsion.values / 2).sum() - baseline
        # A point enters the double sum both as x_i and as x_j, which cancels the half.
        gradient = attraction.gradients - repulsion.gradients
        return value, (units * gradient).ravel()

    # The gradient need not vanish at a minimum on a kink, so only the value is tested.
    options = {"ftol": _TOLERANCE / n, "gtol": 0, "maxiter": _MAX_STEPS}
    result = minimize(
        objective, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options
    )
    # A failed line search is no cause to warn: it means that a point has reached one of
    # the rows, where the objective has a kink.
    if result.status == _STATUS_LIMIT_REACHED:
        warn(f"support_points stopped after {result.nit} steps without converging")
    return start + units * result.x.reshape(n, -1)


def solve_support(
    target: WeightedSample | MultivariateLaw,
    n: int,
    standardize: bool,
    rng: np.random.Generator,
    workers: int,
) -> WeightedSample:
    """Return n support points for data or a law in several dimensions."""
    rows, weights = _sample_target(target, n, standardize, rng)
    low = rows.min(axis=0)
    high = rows.max(axis=0)

    # The centre and the scale are medians, which no outlier affects. Unless the caller asks, all
    # columns get the same scale, since separate ones change the distance that is minimised.
    centre = _column_medians(rows, weights)
    rows = rows - centre
    spreads = np.ones(len(centre))
    if standardize:
        spreads = winsorised_stds(rows, weights, _TAIL_FENCE)
        rows[:, is_constant(low, high)] = 0
    if not rows.any():
        return WeightedSample(np.tile(centre, (n, 1)))
    scale = spreads * _median_radius(rows / spreads, weights)
    rows = _clip_radius(rows / scale, _MAX_RADIUS)
    if standardize:
        # A change of units alters the last bits, and the descent would magnify that.
        rows = rows.astype(np.float32).astype(np.float64)

    start = _initial_points(rows, weights, n, rng, workers)
    # Bringing outliers closer leaves more digits for the changes in the objective.
    start_radius = max(abs(start).max(), 1)
    rows = _clip_radius(rows, _FAR_FACTOR * start_radius)
    points = _minimise_energy(start, rows, weights, workers)
    # The descent stops near the minimum, and so can leave a point just past an edge.
    return WeightedSample((centre + scale * points).clip(low, high))
