"""The gradient and Hessian of a cost, by central differences along the axes of a frame.

With a step h, and r(v) = cost(x + h v) - cost(x), the derivatives along axes a and b are

    g_a  = (r(a) - r(-a)) / 2h
    H_aa = (r(a) + r(-a)) / h²
    H_ab = ((r(a + b) + r(-a - b)) / h² - H_aa - H_bb) / 2.

For n parameters that takes n (n + 1) calls. One h suits all axes only if each is about a
standard error long, which means H_aa ≈ 1. Axes that are far from that are rescaled and
measured again.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array
from repsim._fitting.bounds import Bounds
from repsim._fitting.frame import (
    Cost,
    Point,
    has_collapsed,
    parameter_scales,
    rises_along,
)

# h, in standard errors. The gradient's bias grows as h², and its noise as 1 / h.
DEFAULT_STEP = 0.01
# h² is at least this share of the cost, which leaves a curvature about four digits.
_MIN_RELATIVE_RISE = 1e-11
# The error of the differences may predict a gain of this many times `cost_tolerance`
# where there is none to be had.
NOISE_IN_TOLERANCES = 1e3

# An axis has a usable length if its curvature is within this factor of 1. A narrower
# range would give better differences, for more rounds of rescaling.
CURVATURE_RANGE = 30
MAX_STRETCH = 1e3  # of an axis at once, since a tiny curvature may be all rounding
_MAX_RESCALES = 12  # axes grow only in the first half, so that a flat cost ends them
_SHRINK_AT_WALL = 0.1
_STEEP_SLOPE = 50  # it changes the cost by 1/2 over the default step

# A mixed difference goes along two axes at once, so its centre must be two steps inside
# the bounds, and a little more for rounding.
_MARGIN_IN_STEPS = 2.01
_MIN_STEPS_BETWEEN_BOUNDS = 8  # the two margins then leave about half of the range


class Derivatives(NamedTuple):
    """The first and second derivative along each axis."""

    gradient: Array
    curvatures: Array


class QuadraticModel(NamedTuple):
    """cost(x + axes @ t) ≈ cost(x) + gradient @ t + t @ hessian @ t / 2."""

    x: Array
    axes: Array
    gradient: Array
    hessian: Array
    offset: Array  # the t that leads to x from the point which was asked for
    met_wall: bool  # whether any difference was infinite


def difference_step(value: float, preferred: float = DEFAULT_STEP) -> float:
    """Return the step h: the preferred one, unless a cost this large would drown it."""
    return max(preferred, math.sqrt(_MIN_RELATIVE_RISE * abs(value)))


def central_differences(rises: Array, step: float) -> Derivatives:
    """Return the derivatives, given a row of `rises_along` for each axis."""
    backward, forward = rises.T
    return Derivatives(
        gradient=(forward - backward) / (2 * step),
        curvatures=(backward + forward) / step**2,
    )


def fits_frame(curvatures: Array) -> bool:
    """Whether all axes have a usable length."""
    return all(
        1 / CURVATURE_RANGE < each < CURVATURE_RANGE for each in curvatures.tolist()
    )


def _hessian(cost: Cost, centre: Point, step: float, curvatures: Array) -> Array:
    """Return the Hessian with this diagonal. Entries that meet a wall are not finite."""
    hessian = np.diag(curvatures)
    for i, j in combinations(range(len(curvatures)), 2):
        diagonal_step = step * (centre.axes[:, i] + centre.axes[:, j])
        along_diagonal = rises_along(cost, centre, diagonal_step).sum() / step**2
        mixed = (along_diagonal - curvatures[i] - curvatures[j]) / 2
        hessian[i, j] = mixed
        hessian[j, i] = mixed
    return hessian


def _is_too_short(
    derivatives: Derivatives, value: float, step: float
) -> NDArray[np.bool_]:
    """Return which axes change a cost of size `value` too little to measure it well."""
    # Where the cost is all but linear, no length gives a curvature near 1, so a steep
    # slope is enough. The bar rises for a large cost, which has more rounding.
    size = max(abs(value), DEFAULT_STEP**-2)
    is_steep = abs(derivatives.gradient) > _STEEP_SLOPE * step * math.sqrt(size)
    return (abs(derivatives.curvatures) < 1 / CURVATURE_RANGE) & ~is_steep


def measure_model(
    cost: Cost, point: Point, bounds: Bounds, step: float
) -> QuadraticModel | None:
    """Return a quadratic model of the cost, from differences of `step` times each axis.

    Near a bound, the model is centred just far enough inside for its differences. The
    result is None if the point is against a wall, or if the frame collapses.
    """
    widths = bounds.high - bounds.low
    centre = point
    axes = point.axes
    rises = np.empty((len(axes), 2))
    is_measured = np.zeros(len(axes), bool)
    met_wall = False
    for attempt in range(_MAX_RESCALES):
        # Shorten the axes whose steps are too long for the room between two bounds.
        shares = _MIN_STEPS_BETWEEN_BOUNDS * step * abs(axes) / widths[:, None]
        crowding = shares.max(axis=0)
        axes = axes / np.maximum(crowding, 1)

        margin = _MARGIN_IN_STEPS * step * parameter_scales(axes)
        interior = Bounds(low=bounds.low + margin, high=bounds.high - margin)
        x, offset = interior.project(point.x, axes)
        if (x != centre.x).any():
            centre = Point(x, cost(x), axes)
            is_measured[:] = False  # differences about another centre are of no use
        centre = centre._replace(axes=axes)

        for k in np.flatnonzero(~is_measured):
            rises[k] = rises_along(cost, centre, step * axes[:, k])
        derivatives = central_differences(rises, step)
        curvatures = derivatives.curvatures

        at_wall = ~np.isfinite(curvatures)
        if at_wall.any():
            met_wall = True
        needs_rescaling = at_wall | (abs(curvatures) > CURVATURE_RANGE)
        # An axis that a wall or the bounds have shortened must not grow back into them.
        if not met_wall and attempt < _MAX_RESCALES // 2:
            too_short = _is_too_short(derivatives, point.value, step)
            needs_rescaling |= too_short & (crowding < 1)
        is_measured = ~needs_rescaling
        if is_measured.all():
            break

        # Curvature goes as the square of an axis's length, so this would make it 1.
        stretches = (abs(curvatures) ** -0.5).clip(1 / MAX_STRETCH, MAX_STRETCH)
        stretches[at_wall] = _SHRINK_AT_WALL
        stretches[is_measured] = 1
        axes = axes * stretches

    if at_wall.any() or has_collapsed(centre.axes):
        return None
    hessian = _hessian(cost, centre, step, curvatures)
    # In a good frame the mixed derivatives are near zero, so zero is the best guess.
    is_unknown = ~np.isfinite(hessian)
    hessian[is_unknown] = 0
    return QuadraticModel(
        x=centre.x,
        axes=centre.axes,
        gradient=derivatives.gradient,
        hessian=hessian,
        offset=offset,
        met_wall=met_wall or bool(is_unknown.any()),
    )
