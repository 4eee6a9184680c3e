"""Tests of the place where a search ended: a smooth minimum, a pole, or a valley.

A search stops wherever it can gain no more, which need not be at a minimum. At a *pole*
the likelihood is unbounded, and only the spacing of floats has stopped the descent. In a
flat or curved valley, the steps may have grown too short to see that it goes on.
"""

import math

import numpy as np

from repsim._base.types import Array
from repsim._fitting.bounds import Bounds
from repsim._fitting.frame import (
    Cost,
    Point,
    has_collapsed,
    parameter_scales,
    rises_along,
    rises_along_axes,
)

# A smaller change of the cost counts as none. It is far above the searches' own error,
# and far below the 1/2 that marks one standard error.
NEGLIGIBLE_CHANGE = 1e-5

# At t standard errors from a smooth minimum, the cost has risen by about t² / 2. The mean
# of rise / t² over both sides is accepted within this range, which allows for skewness.
_MIN_QUADRATIC_RISE = 0.15
_MAX_QUADRATIC_RISE = 3.0
_PROBE_DISTANCES = (0.5, 0.1, 0.02)  # the values of t that are tried in turn
# How far a rise over a whole axis may be from 1/2, in a valley that counts as straight.
_STRAIGHT_VALLEY_TOLERANCE = 0.4

# Two distances, in steps of float64. A cost with a bounded slope rises 1,000 times as much
# over the second. At a logarithmic pole it rises about twice as much.
_NEAR_POLE_STEPS = 1e3
_FAR_POLE_STEPS = 1e6
_MAX_POLE_RATIO = 30  # about midway between 1 and 1,000 in logarithm
_MIN_POLE_RISE = 1e-3  # a smaller rise may be rounding
_VANISHING_WIDTH = 1e-15  # a parameter this small may be on its way to a pole at zero

# Condition numbers of a frame: that of a correlation of 0.9998, and that at which only
# four digits of the parameters are left to tell them apart.
_NARROW_CONDITION = 100
_DEGENERATE_CONDITION = 1e12


def _falls_towards_zero(cost: Cost, point: Point) -> bool:
    """Whether halving some tiny parameter still lowers the cost."""
    for half in np.diag(point.x / 2):
        is_tiny = abs(half).max() < _VANISHING_WIDTH
        if is_tiny and cost(point.x - half) < point.value - _MIN_POLE_RISE:
            return True
    return False


def _rises_logarithmically(cost: Cost, point: Point) -> bool:
    """Whether the cost rises like the logarithm of the distance, along some parameter."""
    for float_step in np.diag(np.spacing(abs(point.x))):
        near = rises_along(cost, point, _NEAR_POLE_STEPS * float_step)
        far = rises_along(cost, point, _FAR_POLE_STEPS * float_step)
        keeps_rising = (near > _MIN_POLE_RISE) & (far > near + _MIN_POLE_RISE)
        slows_down = np.isfinite(far) & (far < _MAX_POLE_RATIO * near)
        if (keeps_rising & slows_down).any():
            return True
    return False


def is_pole(cost: Cost, point: Point) -> bool:
    """Whether the cost falls without limit at this point."""
    # A search ends within a few floats of most poles. Towards zero there is always another
    # float, so there it can stop anywhere on its way, which needs a test of its own.
    return (
        has_collapsed(point.axes)
        or _falls_towards_zero(cost, point)
        or _rises_logarithmically(cost, point)
    )


def _condition_number(axes: Array) -> float:
    """Return how nearly the parameters are tied to each other, whatever their units."""
    return float(np.linalg.cond(axes / parameter_scales(axes)[:, None]))


def is_narrow(axes: Array) -> bool:
    """Whether the parameters are so correlated that the point lies in a narrow valley."""
    return _condition_number(axes) > _NARROW_CONDITION


def is_degenerate(axes: Array) -> bool:
    """Whether an axis is so long that only the rounding of the parameters ended it."""
    return _condition_number(axes) > _DEGENERATE_CONDITION


def may_be_in_curved_valley(cost: Cost, point: Point) -> bool:
    """Whether a narrow minimum may be only a place in a valley that slowly falls on."""
    if not is_narrow(point.axes):
        return False
    # A straight step leaves a curved valley, so the cost does not rise as the frame says.
    rises = rises_along_axes(cost, point, step=1)
    return bool((abs(rises - 0.5) > _STRAIGHT_VALLEY_TOLERANCE).any())


def _is_quadratic_along(cost: Cost, point: Point, axis: Array, on_bound: bool) -> bool:
    """Whether the cost rises by about t² / 2 at t times an axis, for some modest t."""
    for t in _PROBE_DISTANCES:
        rises = rises_along(cost, point, t * axis)
        scaled_rises = rises[np.isfinite(rises)] / t**2
        if not scaled_rises.size:
            continue
        if scaled_rises.min() <= NEGLIGIBLE_CHANGE:
            return False
        if on_bound:
            return True  # the slope need not vanish there, so any rise will do
        if scaled_rises.mean() < _MIN_QUADRATIC_RISE:
            return False
        if scaled_rises.mean() < _MAX_QUADRATIC_RISE:
            return True
        # Few data, a near wall or a curved valley make it rise more, except close in.
    return False


def looks_quadratic(cost: Cost, point: Point, bounds: Bounds) -> bool:
    """Whether the cost rises as the frame says. At a kink or a stall it rises far less."""
    on_bound = bounds.any_active(point.x)
    return all(
        _is_quadratic_along(cost, point, axis, on_bound) for axis in point.axes.T
    )


def has_integer_parameter(cost: Cost, x: Array) -> bool:
    """Whether some parameter is valid at the next integer, and not on the way there."""
    unit_steps = np.eye(len(x))
    for step in unit_steps[x % 1 == 0]:
        between = (cost(x + share * step) for share in (1 / 3, 1 / 2))
        if all(map(math.isinf, between)) and cost(x + step) < math.inf:
            return True
    return False
