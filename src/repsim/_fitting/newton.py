"""Newton's method with a line search, on finite differences and within bounds.

Each iteration measures the gradient g and the Hessian H = Q Λ Qᵀ in the current frame A,
and aims for the step -Q |Λ|⁻¹ Qᵀ g. Taking the sizes of the eigenvalues makes that step
lead downhill from a saddle too. The next frame is A Q |Λ|^(-1/2), in which this Hessian
is the identity. The search ends when the predicted gain, gᵀ |H|⁻¹ g / 2 if no bound is in
the way, is negligible.

See Nocedal and Wright, "Numerical Optimization", 2nd edition (2006).
"""

from typing import NamedTuple

import numpy as np

from repsim._base.types import Array
from repsim._fitting.bounds import Bounds
from repsim._fitting.frame import Cost, Point, SearchResult, cost_tolerance
from repsim._fitting.quadratic_model import (
    CURVATURE_RANGE,
    DEFAULT_STEP,
    MAX_STRETCH,
    NOISE_IN_TOLERANCES,
    QuadraticModel,
    difference_step,
    measure_model,
)

# The limits on iterations only cap the work; a search without derivatives follows.
_MAX_ITERATIONS = 200
_MAX_ITERATIONS_AT_WALL = 4  # in a row, after which the minimum is probably on the wall
_MAX_LINE_TRIALS = 15  # in each direction
_BACKTRACKING_FACTOR = 4  # a larger one needs fewer trials, and wastes more of a step
_UNBOUNDED_COST = -1e30  # a cost that falls below this is taken to have no minimum
# The step for differences once the default one's bias has stopped the descent, as it does
# in a curved valley. It has a hundredth of that bias.
_FINE_STEP = 1e-3
# A step that gains this multiple of the prediction was too short, so it is extended.
_GAIN_TO_EXTEND = 1.1


class _NewtonStep(NamedTuple):
    """The minimum of a quadratic model within the bounds."""

    x: Array
    predicted_gain: float
    axes: Array  # the frame that the model implies
    is_reliable: bool  # whether a small predicted gain shows that a minimum is near


def _newton_step(model: QuadraticModel, bounds: Bounds) -> _NewtonStep:
    """Return the model's minimum within the bounds, with every curvature made positive."""
    eigenvalues, rotation = np.linalg.eigh(model.hessian)
    roots = np.maximum(np.sqrt(abs(eigenvalues)), 1 / MAX_STRETCH)
    axes = model.axes @ rotation / roots

    # In these axes the model is half the squared distance from its free minimum. So the
    # minimum within the bounds is the point there that is nearest to the free one.
    centre_to_free = -(model.gradient @ rotation) / roots
    x, free_to_bounded = bounds.project(model.x + axes @ centre_to_free, axes)
    start_to_free = centre_to_free + (model.offset @ rotation) * roots
    # The gain is half the difference of two squared distances, in factored form.
    gain = (start_to_free + free_to_bounded) @ (start_to_free - free_to_bounded) / 2

    if free_to_bounded.any():
        # At a bound the cost may be linear, and its curvature no guide to a length.
        axes = model.axes @ rotation / np.maximum(roots, CURVATURE_RANGE**-0.5)
        is_reliable = True
    else:
        # A negative eigenvalue means a saddle, and a tiny one a direction in which the
        # frame was too short for the differences to measure.
        is_reliable = eigenvalues[0] > CURVATURE_RANGE**-2
    return _NewtonStep(x=x, predicted_gain=gain, axes=axes, is_reliable=is_reliable)


def _line_search(cost: Cost, point: Point, step: _NewtonStep) -> Point | None:
    """Return a point of lower cost along the Newton step, or None if none is found."""
    move = step.x - point.x
    trial = Point(step.x, cost(step.x), step.axes)

    # Double the step for as long as the cost keeps falling.
    if point.value - trial.value > _GAIN_TO_EXTEND * step.predicted_gain:
        for _ in range(_MAX_LINE_TRIALS):
            move = 2 * move
            x = point.x + move
            value = cost(x)
            if not value < trial.value:
                break
            trial = Point(x, value, step.axes)

    # Backtrack until the cost is lower than at the start.
    for _ in range(_MAX_LINE_TRIALS):
        if trial.value < point.value:
            return trial
        move = move / _BACKTRACKING_FACTOR
        x = point.x + move
        trial = Point(x, cost(x), step.axes)
    return None


def newton(cost: Cost, point: Point, bounds: Bounds) -> SearchResult:
    """Descend from a point for as long as quadratic models lead downhill."""
    iterations_at_wall = 0
    preferred_step = DEFAULT_STEP
    for _ in range(_MAX_ITERATIONS):
        if point.value < _UNBOUNDED_COST:
            break
        h = difference_step(point.value, preferred_step)
        model = measure_model(cost, point, bounds, h)
        if model is None:
            break
        step = _newton_step(model, bounds)
        point = point._replace(axes=step.axes)

        tolerance = cost_tolerance(point.value)
        if step.is_reliable and step.predicted_gain < tolerance:
            # The last step still refines the parameters, though rounding may hide its gain.
            value = cost(step.x)
            if value <= point.value + tolerance:
                point = Point(step.x, value, step.axes)
            return SearchResult(point, converged=True)

        better = _line_search(cost, point, step)
        if better is None:
            may_be_noise = step.predicted_gain < NOISE_IN_TOLERANCES * tolerance
            if step.is_reliable and may_be_noise:
                return SearchResult(point, converged=True)
            if preferred_step == _FINE_STEP:
                break
            preferred_step = _FINE_STEP
            continue

        point = better
        iterations_at_wall = iterations_at_wall + 1 if model.met_wall else 0
        if iterations_at_wall > _MAX_ITERATIONS_AT_WALL:
            break
    return SearchResult(point, converged=False)
