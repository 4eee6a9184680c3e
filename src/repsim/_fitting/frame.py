"""Whitened coordinates, in which a negative log-likelihood is round.

Near a smooth minimum x, the cost -ln L is about quadratic, with Hessian H. A *frame* is a
matrix A with A Aᵀ ≈ H⁻¹, the covariance of the estimates, so that

    cost(x + A t) ≈ cost(x) + |t|² / 2.

Its columns, the *axes*, are uncorrelated directions, each one standard error long. Every
search states its steps and tolerances in t, and measures A from the cost as it goes. The
result therefore does not depend on the parameters' units, or on how they are mixed.

Two things break the quadratic picture. At a *kink* the slope jumps, as for the Laplace
law. At a *wall* the cost turns infinite, as where the support leaves an observation.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from repsim._base.types import Array

# A function of the parameters. It is infinite where they are invalid or out of bounds.
Cost = Callable[[Array], float]

# The first frame guesses each standard error from the start. A poor guess is rescaled.
_VALUE_OVER_GUESSED_ERROR = 10
# A start smaller than this may be in tiny units, or may only stand for zero.
_POSSIBLY_ZERO = 1e-8

# An axis of the ideal length changes the cost by 1/2. `rescale_axis` accepts this range,
# whose ends differ by more than the 8² by which one rescaling changes a quadratic cost.
_MIN_CHANGE = 0.05
_MAX_CHANGE = 4
_RESCALE_FACTOR = 8
_MAX_RESCALES = 40  # together they span a factor of 1e36
# A change that falls from above the range to below this did not shrink with the axis.
_CHANGE_AFTER_JUMP = _MIN_CHANGE / _RESCALE_FACTOR**3

# A standard error this small is that of a width which has shrunk onto one observation.
# Its square is still within the range of float64.
_COLLAPSED_LENGTH = 1e-140

# A cost within 1e-9 of a smooth minimum puts the parameters within 5e-5 standard errors.
_ABSOLUTE_TOLERANCE = 1e-9
_RELATIVE_TOLERANCE = 1e-14  # about 50 roundings, for a cost that is a long sum


class Point(NamedTuple):
    """The state of a search."""

    x: Array  # the parameters
    value: float  # the cost at x
    axes: Array  # the frame: a row for each parameter, and a column for each axis


class SearchResult(NamedTuple):
    """Where a search ended, and whether it met its own test of convergence."""

    point: Point
    converged: bool


class SplitFrame(NamedTuple):
    """A frame, as one parameter's profile sees it."""

    along: Array  # the axis that raises it by a standard error, with the others at their best
    across: Array  # the other axes, which hold it fixed


def with_one_fixed(cost: Cost, index: int, fixed_value: float) -> Cost:
    """Return the cost as a function of all parameters but the one at `index`."""
    fixed = np.array([fixed_value])
    # np.insert takes longer than many a likelihood.
    return lambda others: cost(np.concatenate([others[:index], fixed, others[index:]]))


def initial_point(cost: Cost, x: Array, value: float) -> Point:
    """Return a start, whose frame guesses each standard error as a tenth of the parameter."""
    sizes = np.where(x == 0, 1, abs(x))
    point = Point(x, value, np.diag(sizes / _VALUE_OVER_GUESSED_ERROR))
    # If a tenth of a tiny value leaves the cost unchanged, treat the value as zero.
    for k in np.flatnonzero((x != 0) & (abs(x) < _POSSIBLY_ZERO)):
        if not rises_along(cost, point, point.axes[:, k]).any():
            point.axes[k, k] = 1 / _VALUE_OVER_GUESSED_ERROR
    return point


def cost_tolerance(value: float) -> float:
    """Return a change in a cost of this size that is negligible, or mere rounding."""
    return _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * abs(value)


def parameter_scales(axes: Array) -> Array:
    """Return the farthest that any one axis moves each parameter."""
    return abs(axes).max(axis=1)


def has_collapsed(axes: Array) -> bool:
    """Whether the standard error of some parameter has shrunk to nothing."""
    return bool((parameter_scales(axes) < _COLLAPSED_LENGTH).any())


def rises_along(cost: Cost, point: Point, step: Array) -> Array:
    """Return the changes in cost from x to x - step, and from x to x + step."""
    return np.array([cost(point.x - step), cost(point.x + step)]) - point.value


def rises_along_axes(cost: Cost, point: Point, step: float) -> Array:
    """Return a row of `rises_along` for `step` times each axis."""
    steps = step * point.axes.T
    values = [list(map(cost, point.x - steps)), list(map(cost, point.x + steps))]
    return np.array(values).T - point.value


def _gentler_change(cost: Cost, point: Point, step: Array) -> float:
    """Return the smaller nonzero size of `rises_along`, or 0 if both are zero."""
    changes = abs(rises_along(cost, point, step))
    if not changes.any():
        return 0.0
    return changes[changes > 0].min(initial=math.inf)


def _lengthen_axis(cost: Cost, point: Point, axis: Array, change: float) -> Array:
    """Lengthen an axis along which the cost changes too little, by `change`."""
    scaled = axis
    for _ in range(_MAX_RESCALES):
        if change == math.inf:
            return scaled / _RESCALE_FACTOR  # the longest that fits between two walls
        if change >= _MIN_CHANGE:
            return scaled
        scaled = scaled * _RESCALE_FACTOR
        change = _gentler_change(cost, point, scaled)
    return axis


def _shorten_axis(cost: Cost, point: Point, axis: Array, change: float) -> Array:
    """Shorten an axis along which the cost changes too much, by `change`."""
    scaled = axis
    for _ in range(_MAX_RESCALES):
        # In a corner, both sides are walls until the step is lost in rounding. That says
        # nothing about the right length.
        if change <= _CHANGE_AFTER_JUMP:
            return axis
        if change <= _MAX_CHANGE:
            return scaled
        scaled = scaled / _RESCALE_FACTOR
        change = _gentler_change(cost, point, scaled)
    return axis


def rescale_axis(cost: Cost, point: Point, axis: Array) -> Array:
    """Return a multiple of `axis` that changes the cost by about 1/2 on its gentler side.

    This assumes no smoothness, so it serves at a kink or next to a wall. If no multiple
    does so, the axis is returned as it is.
    """
    change = _gentler_change(cost, point, axis)
    if change < _MIN_CHANGE:
        return _lengthen_axis(cost, point, axis, change)
    return _shorten_axis(cost, point, axis, change)


def split_frame(axes: Array, index: int) -> SplitFrame:
    """Turn a frame so that only one of its axes moves the parameter at `index`."""
    # The covariance is axes @ axes.T, so this row's norm is the standard error.
    direction = axes[index] / math.hypot(*axes[index])
    # Householder's reflection takes the first axis to the direction, or to its opposite.
    normal = direction.copy()
    normal[0] += math.copysign(1, direction[0])
    across = axes[:, 1:] - (axes @ normal)[:, None] * (normal[1:] / abs(normal[0]))
    across[index] = 0
    return SplitFrame(along=axes @ direction, across=across)
