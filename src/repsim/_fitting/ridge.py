"""The end of an interval whose profile is nearly quadratic, without a refit at each trial.

The *ridge* is the curve on which the other parameters are at their best. In the fit's frame, let s
be the parameter's distance from its estimate, and r the offsets of the others from the line that
the covariance predicts. With n observations, and to first order in 1 / √n, the ridge is

    r = b s²,   √(2 rise) = s (1 + a s).

Each iteration measures the cost and its slopes in r at one point. A Newton step in r then gives
the ridge there, and so a and b, and those give the next point. As in the method of Venzon and
Moolgavkar (Applied Statistics 37, 1988), the end and the others' values converge together. That
takes about half the calls of the search in `interval.py`, which takes over at any surprise.
"""

import math

import numpy as np

from repsim._base.types import Array
from repsim._fitting.frame import Cost, Point, SplitFrame, rises_along_axes
from repsim._fitting.quadratic_model import (
    central_differences,
    difference_step,
    fits_frame,
)

_TOLERANCE = 1e-6  # of the bound on an end's error, in standard errors
_MAX_ITERATIONS = 6
# Past this size of a s, the first order is a poor guide. At -1/4 it has no crossing at all.
_MAX_SKEW = 0.2
# The model's slope is taken to err by a s, and by at least this, as its terms may cancel.
_LEAST_SLOPE_ERROR = 0.01


def follow_ridge(cost: Cost, fit: Point, frame: SplitFrame, z: float) -> Array | None:
    """Return the point of the ridge at which the cost has risen by z² / 2, or None.

    The sign of z is that of the side. The result is None if the model does not hold.
    """
    along, across = frame
    h = difference_step(fit.value)
    s = z
    offsets = np.zeros(across.shape[1])
    previous_gain = 0.0
    x = fit.x + s * along
    for _ in range(_MAX_ITERATIONS):
        point = Point(x, cost(x), across)
        if point.value == math.inf:
            return None
        gradient, curvatures = central_differences(rises_along_axes(cost, point, h), h)
        if not fits_frame(curvatures):
            return None
        move = -gradient / curvatures
        gain = -float(move @ gradient) / 2
        rise = point.value - gain - fit.value
        if not rise > 0:
            return None

        skew = math.sqrt(2 * rise) / abs(s) - 1
        discriminant = 1 + 4 * skew * z / s
        if abs(skew) > _MAX_SKEW or discriminant < 0:
            return None
        next_s = 2 * z / (1 + math.sqrt(discriminant))

        # The gain is wrong by the share of a move that the next one corrects.
        contraction = math.sqrt(gain / previous_gain) if gain < previous_gain else 1
        slope_error = max(abs(skew), _LEAST_SLOPE_ERROR)
        error = gain * contraction / abs(z) + abs(next_s - s) * slope_error
        offsets = (offsets + move) * (next_s / s) ** 2
        s = next_s
        previous_gain = gain
        x = fit.x + s * along + across @ offsets
        if error < _TOLERANCE * min(abs(z), 1):
            return x
    return None
