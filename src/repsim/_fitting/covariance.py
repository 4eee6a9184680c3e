"""The covariance of maximum-likelihood estimates: the inverse of the observed information.

That is the Hessian of the cost at its minimum. A search ends with a frame that is only roughly
right, so the Hessian is measured again, in ever better frames. It is trusted only if far longer
differences give the same, which they do not at a kink.
"""

import math

import numpy as np

from repsim._base.types import Array
from repsim._base.validation import warn
from repsim._fitting.bounds import Bounds
from repsim._fitting.frame import Cost, Point, split_frame
from repsim._fitting.quadratic_model import difference_step, measure_model

# The steps of the differences, in standard errors. The first round makes the frame round, the
# second measures the Hessian, and the third checks it.
_STEPS = (0.01, 0.01, 0.1)
# The check may change a standard error by this share. That of a smooth likelihood changes by
# about step² / n, and that at a kink by a factor of three.
_MAX_CHANGE = 0.1


def _exact_frame(cost: Cost, point: Point, bounds: Bounds) -> Array | None:
    """Return a root of the inverse Hessian, or None if the cost is not quadratic at the point."""
    frames = []
    for preferred_step in _STEPS:
        step = difference_step(point.value, preferred_step)
        model = measure_model(cost, point, bounds, step)
        if model is None or model.met_wall:
            return None
        curvatures, rotation = np.linalg.eigh(model.hessian)
        if not curvatures[0] > 0:
            return None
        frames.append(model.axes @ rotation / np.sqrt(curvatures))
        point = point._replace(axes=frames[-1])
    _, measured, checked = frames
    stretches = np.linalg.svd(np.linalg.solve(measured, checked), compute_uv=False)
    return measured if (abs(stretches - 1) <= _MAX_CHANGE).all() else None


def covariance_at(
    cost: Cost, point: Point, bounds: Bounds, names: tuple[str, ...]
) -> Array:
    """Return the covariance at a minimum. What has none is NaN, with a warning."""
    covariance = np.full((len(names), len(names)), math.nan)
    is_free = (bounds.low < point.x) & (point.x < bounds.high)
    axes = point.axes
    for k in np.flatnonzero(~is_free).tolist():
        axes = split_frame(axes, k).across
        warn(
            f"{names[k]} is on its bound, so it has no covariance, and is held there for the "
            "others; use interval"
        )
    if not is_free.any():
        return covariance

    def cost_of_free(free: Array) -> float:
        x = point.x.copy()
        x[is_free] = free
        return cost(x)

    start = Point(point.x[is_free], point.value, axes[is_free])
    free_bounds = Bounds(bounds.low[is_free], bounds.high[is_free])
    with np.errstate(all="ignore"):  # infinite costs are routine
        frame = _exact_frame(cost_of_free, start, free_bounds)
    if frame is None:
        warn(
            "the likelihood has a kink or an edge at its maximum, so the covariance is given "
            "as NaN; use interval"
        )
    else:
        covariance[np.ix_(is_free, is_free)] = frame @ frame.T
    return covariance
