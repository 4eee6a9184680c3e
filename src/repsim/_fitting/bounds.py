"""Lower and upper bounds on the parameters, and the nearest point within them.

"Nearest" is measured in a frame, where the bounds are oblique planes, so clipping each
parameter would not find it. It is the least-distance problem

    minimise |t|  subject to  G t ≥ h.

Let u ≥ 0 minimise the norm of r = [G h]ᵀ u - (0, ..., 0, 1). Then t = -r[:-1] / r[-1], and
the constraints with u > 0 are the active ones. This is algorithm LDP of Lawson and Hanson,
"Solving Least Squares Problems" (1974).
"""

import math
from typing import NamedTuple, Self

import numpy as np

from repsim._base.types import Array


class Projection(NamedTuple):
    """The point within bounds that is nearest to another."""

    x: Array
    move: Array  # from the other point to x, in the frame's coordinates


class Bounds(NamedTuple):
    """The least and the greatest value of each parameter, which may be infinite."""

    low: Array
    high: Array

    @classmethod
    def unbounded(cls, count: int) -> Self:
        """Return bounds that leave so many parameters free."""
        return cls(low=np.full(count, -math.inf), high=np.full(count, math.inf))

    def without(self, index: int) -> "Bounds":
        """Return the bounds of all parameters but one."""
        return Bounds(low=np.delete(self.low, index), high=np.delete(self.high, index))

    def clip(self, x: Array) -> Array:
        """Return x with each parameter moved within its own bounds."""
        return x.clip(self.low, self.high)

    def any_active(self, x: Array) -> bool:
        """Whether some parameter lies exactly on a bound."""
        return bool(((x == self.low) | (x == self.high)).any())

    def max_step(self, x: Array, direction: Array) -> float:
        """Return the greatest t for which x + t * direction is within the bounds."""
        moving = direction != 0
        ahead = np.where(direction > 0, self.high, self.low)
        steps = (ahead - x)[moving] / direction[moving]
        return float(steps.min(initial=math.inf))

    def project(self, x: Array, axes: Array) -> Projection:
        """Return the point within the bounds that is nearest to x in the frame `axes`."""
        is_outside = ((x < self.low) | (x > self.high)).any()
        if not is_outside or not np.isfinite(x).all():
            return Projection(x, move=np.zeros(len(x)))
        from scipy.optimize import nnls

        # G and h have a row for each lower bound, and then one for each upper bound.
        # The rows of G get length 1, so that the parameters' units drop out.
        lengths = np.tile(np.linalg.norm(axes, axis=1), 2)
        g = np.vstack([axes, -axes]) / lengths[:, None]
        h = np.append(self.low - x, x - self.high) / lengths
        is_finite = np.isfinite(h)
        # In units of the worst violation, the last row is of the same size as the others.
        unit = h[is_finite].max()
        system = np.vstack([g[is_finite].T, h[is_finite] / unit])
        right_side = np.append(np.zeros(len(x)), 1)
        multipliers, _ = nnls(system, right_side)
        residual = system @ multipliers - right_side
        move = -unit * residual[:-1] / residual[-1]

        # An active bound is met exactly, so that `any_active` can recognise it.
        is_active = np.zeros(2 * len(x), bool)
        is_active[is_finite] = multipliers > 0
        on_low, on_high = is_active.reshape(2, -1)
        nearest = np.where(on_high, self.high, x + axes @ move)
        nearest = np.where(on_low, self.low, nearest)
        return Projection(self.clip(nearest), move)
