"""The BFGS quasi-Newton method, for refits that start near their minimum.

Along a profile, the frame of the previous refit is nearly right, so a Hessian need not be
measured. An iteration then takes 2n + 1 calls, where Newton's takes over n². After a move
s that changes the gradient by y, the estimate B of the inverse Hessian becomes

    (I - s yᵀ / sᵀy) B (I - y sᵀ / sᵀy) + s sᵀ / sᵀy.

See Nocedal and Wright, "Numerical Optimization", 2nd edition (2006).
"""

import numpy as np

from repsim._base.types import Array
from repsim._fitting.frame import (
    Cost,
    Point,
    SearchResult,
    cost_tolerance,
    rises_along_axes,
)
from repsim._fitting.quadratic_model import (
    NOISE_IN_TOLERANCES,
    central_differences,
    difference_step,
    fits_frame,
)

_MAX_ITERATIONS = 8  # a refit that needs more is left to Newton's method


def _bfgs_update(inverse_hessian: Array, s: Array, y: Array) -> Array:
    """Return the inverse Hessian that also maps the change of gradient y to the move s."""
    curvature = s @ y
    if not curvature > 0:
        return inverse_hessian  # the update would not be positive definite
    projection = np.eye(len(s)) - np.outer(s, y) / curvature
    return projection @ inverse_hessian @ projection.T + np.outer(s, s) / curvature


def bfgs(cost: Cost, point: Point) -> SearchResult:
    """Descend by full BFGS steps in the point's frame, which is not changed.

    There is no line search, and no handling of bounds. The search gives up as soon as a
    step fails or the frame proves wrong, and the caller then uses a sturdier one.
    """
    h = difference_step(point.value)
    # The first iteration sets these before they are read.
    inverse_hessian = np.empty(0)
    previous_gradient = np.empty(0)
    move = np.empty(0)
    for iteration in range(_MAX_ITERATIONS):
        gradient, curvatures = central_differences(rises_along_axes(cost, point, h), h)
        if not fits_frame(curvatures):
            break

        if iteration == 0:
            inverse_hessian = np.diag(1 / curvatures)
        else:
            change = gradient - previous_gradient
            inverse_hessian = _bfgs_update(inverse_hessian, move, change)
        previous_gradient = gradient

        move = -inverse_hessian @ gradient
        predicted_gain = -float(move @ gradient) / 2
        x = point.x + point.axes @ move
        if predicted_gain < NOISE_IN_TOLERANCES * cost_tolerance(point.value):
            # The prediction errs by a small part of this small gain, so it saves a call.
            minimum = Point(x, point.value - predicted_gain, point.axes)
            return SearchResult(minimum, converged=True)
        value = cost(x)
        if not value < point.value:
            break
        point = Point(x, value, point.axes)
    return SearchResult(point, converged=False)
