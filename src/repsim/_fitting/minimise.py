"""Minimise a negative log-likelihood, and tell a true minimum from a pole or a plateau.

There are three layers. `descend` runs the searches until none gains. `_descend_and_verify`
examines where they ended, and descends again if it finds a way onward. `minimise` tries
other paths from the start if that fails.
"""

import enum
import math
from typing import NamedTuple

import numpy as np

from repsim._base.types import Array
from repsim._fitting.bounds import Bounds
from repsim._fitting.cma_es import cma_es
from repsim._fitting.diagnosis import (
    NEGLIGIBLE_CHANGE,
    has_integer_parameter,
    is_degenerate,
    is_narrow,
    is_pole,
    looks_quadratic,
    may_be_in_curved_valley,
)
from repsim._fitting.frame import (
    Cost,
    Point,
    cost_tolerance,
    has_collapsed,
    initial_point,
    parameter_scales,
    with_one_fixed,
)
from repsim._fitting.golden_section import golden_section
from repsim._fitting.newton import newton

# At this size `cost_tolerance` reaches 1, so rounding stops a search that has no end.
_MAX_COST = 1e14
# A search without derivatives pays for each digit, so it gets this multiple of
# `cost_tolerance`.
_DERIVATIVE_FREE_SLACK = 5
# A refit across a valley must be well within the change that it is to detect.
_VALLEY_TOLERANCE = NEGLIGIBLE_CHANGE / 100
_ENDLESS_PLATEAU = 32  # in standard errors, the length from which a plateau has no end
_SNAP_DISTANCE = 1e-6  # in standard errors, from which a parameter is put on its bound
_MAX_DESCENTS = 6  # a likelihood that still offers a way onward after these is flat


class Outcome(enum.Enum):
    """How a search ended. The value tells the user why, if it was not at a minimum."""

    MINIMUM = ""
    POLE = "the likelihood grows without limit at a pole; bound the parameters away from it"
    FLAT = (
        "the likelihood is flat, or still rising, in some direction; the data may not fix "
        "every parameter, or the start may be too far off"
    )
    EXHAUSTED = (
        "the search ran out; the likelihood may have no maximum, or have it far along a "
        "curved valley, which a nearer start or a centred covariate would avoid"
    )
    INTEGER_PARAMETER = (
        "a parameter takes only whole values; hold it fixed inside logpdf, and compare "
        "one fit for each value"
    )


class Minimum(NamedTuple):
    """Where a search ended, and how."""

    point: Point
    outcome: Outcome
    is_smooth: bool = False  # whether it is a minimum about which the cost is quadratic


def _snap_to_bounds(cost: Cost, point: Point, bounds: Bounds) -> Point:
    """Put parameters exactly on the bounds that a search could only approach."""
    reach = _SNAP_DISTANCE * parameter_scales(point.axes)
    x = np.where(bounds.high - point.x < reach, bounds.high, point.x)
    x = np.where(point.x - bounds.low < reach, bounds.low, x)
    if (x == point.x).all():
        return point
    # The likelihood need not be defined on the bound itself.
    value = cost(x)
    if value <= point.value + cost_tolerance(point.value):
        return Point(x, value, point.axes)
    return point


def _find_smooth_minimum(cost: Cost, point: Point, bounds: Bounds) -> Minimum:
    """Run Newton's method, and accept its result only if the cost is quadratic there."""
    point, converged = newton(cost, point, bounds)
    if converged and looks_quadratic(cost, point, bounds):
        return Minimum(point, Outcome.MINIMUM, is_smooth=True)
    return Minimum(point, Outcome.EXHAUSTED)


def descend(
    cost: Cost, point: Point, bounds: Bounds, tolerance: float, try_newton: bool = True
) -> Minimum:
    """Return a point that no search improves, which may yet be a pole or on a plateau.

    `tolerance` is the error in the cost that a search without derivatives may leave.
    `try_newton` is false where the cost is already known not to be smooth.
    """
    if try_newton:
        found = _find_smooth_minimum(cost, point, bounds)
        if found.is_smooth:
            return found
        point = found.point
        if has_collapsed(point.axes):
            return Minimum(point, Outcome.POLE)

    # These searches see a bound as one more wall.
    if point.axes.shape[1] == 1:
        point, converged = golden_section(cost, point, tolerance)
    else:
        point, converged = cma_es(cost, point, tolerance)
    point = _snap_to_bounds(cost, point, bounds)
    return Minimum(point, Outcome.MINIMUM if converged else Outcome.EXHAUSTED)


def _follow_valley(cost: Cost, point: Point, k: int, distance: float) -> Point:
    """Move by `distance` times axis k, and minimise along the other axes from there.

    The second step returns to the floor of a valley that curves away from the axis.
    """
    x = point.x + distance * point.axes[:, k]
    other_axes = np.delete(point.axes, k, axis=1)
    count = other_axes.shape[1]

    def cost_across(t: Array) -> float:
        return cost(x + other_axes @ t)

    across = Point(np.zeros(count), cost(x), np.eye(count))
    # A point that is already no worse needs no search, and an invalid one allows none.
    if count > 0 and point.value < across.value < math.inf:
        unbounded = Bounds.unbounded(count)
        across = descend(cost_across, across, unbounded, _VALLEY_TOLERANCE).point
    return Point(x + other_axes @ across.x, across.value, point.axes)


def _find_way_onward(cost: Cost, point: Point, bounds: Bounds) -> Point | None:
    """Return a point that shows this one to be no isolated minimum, or else None.

    It is either lower, or no higher and far away along some axis.
    """
    level = point.value + NEGLIGIBLE_CHANGE
    # In a narrow valley a long step fails, whether or not the valley goes on.
    in_narrow_valley = is_narrow(point.axes)
    for k, axis in enumerate(point.axes.T):
        level_towards_bounds = []
        for sign in (-1, 1):
            room = bounds.max_step(point.x, sign * axis) / 2  # halfway to a bound
            near = _follow_valley(cost, point, k, sign * min(1, room))
            if near.value > level:
                continue
            # A short plateau is a minimum, as for the median of an even number of values.
            far = _follow_valley(cost, point, k, sign * min(_ENDLESS_PLATEAU, room))
            best = far if far.value < near.value else near
            is_lower = best.value < point.value - NEGLIGIBLE_CHANGE
            goes_on = room > 1 and (in_narrow_valley or far.value <= level)
            if is_lower or goes_on:
                # The next descent takes this move as its stride along the valley.
                axes = point.axes.copy()
                axes[:, k] = best.x - point.x
                return best._replace(axes=axes)
            if far.value <= level:
                level_towards_bounds.append(best)

        # A short level stretch up to a bound proves nothing, unless the other way has one.
        if len(level_towards_bounds) == 2:
            backward, forward = level_towards_bounds
            if (backward.x != forward.x).any():
                return backward
    return None


def _descend_and_verify(cost: Cost, point: Point, bounds: Bounds) -> Minimum:
    """Descend, and find out what kind of place the descent ended at."""
    end = point
    for attempt in range(_MAX_DESCENTS):
        is_first = attempt == 0
        tolerance = _DERIVATIVE_FREE_SLACK * cost_tolerance(point.value)
        found = descend(cost, point, bounds, tolerance, try_newton=is_first)
        if not is_first and end.value - found.point.value < NEGLIGIBLE_CHANGE:
            break  # the way onward led to another point of the same cost
        end = found.point

        if not abs(end.value) < _MAX_COST:
            return Minimum(end, Outcome.EXHAUSTED)
        if not found.is_smooth and is_pole(cost, end):
            return Minimum(end, Outcome.POLE)
        if found.outcome is not Outcome.MINIMUM:
            return found
        if is_degenerate(end.axes):
            break
        if found.is_smooth and not may_be_in_curved_valley(cost, end):
            return found

        # This is the costly test, so it comes last.
        onward = _find_way_onward(cost, end, bounds)
        if onward is None:
            return found
        point = onward
    return Minimum(end, Outcome.FLAT)


def _fit_in_two_stages(cost: Cost, start: Array, bounds: Bounds, index: int) -> Minimum:
    """Fit with the parameter at `index` fixed at its start, and then with all free."""
    partial_cost = with_one_fixed(cost, index, start[index])
    others = np.delete(start, index)
    partial_start = initial_point(partial_cost, others, partial_cost(others))
    partial_fit = newton(partial_cost, partial_start, bounds.without(index))
    x = np.insert(partial_fit.point.x, index, start[index])
    point = initial_point(cost, x, partial_fit.point.value)
    return _find_smooth_minimum(cost, point, bounds)


def minimise(cost: Cost, start: Array, value: float, bounds: Bounds) -> Minimum:
    """Return a local minimum, or else where the first search ended, and why.

    `value` is the cost at the start. A path from there can fall into a pole that lies beside a
    true minimum. So after a failure the search starts again, with each parameter in turn held
    fixed at first.
    """
    # Infinite costs are routine, and so are the NaNs that their differences give.
    with np.errstate(all="ignore"):
        first = _descend_and_verify(cost, initial_point(cost, start, value), bounds)
        if not first.is_smooth and has_integer_parameter(cost, start):
            return Minimum(first.point, Outcome.INTEGER_PARAMETER)
        if first.outcome is Outcome.MINIMUM or len(start) == 1:
            return first

        for index in range(len(start)):
            retry = _fit_in_two_stages(cost, start, bounds, index)
            # A pole's cost is arbitrarily low, so any true minimum is preferred to it.
            is_better = (
                first.outcome is Outcome.POLE or retry.point.value < first.point.value
            )
            if retry.is_smooth and is_better and not is_degenerate(retry.point.axes):
                return retry
    return first
