"""Minimise a negative log-likelihood, whatever the units of its parameters."""

import math
from collections.abc import Callable

import numpy as np

from repsim._types import Array

Cost = Callable[[Array], float]
_ROUNDS = 10


def natural_steps(cost: Cost, x: Array, bounds: Array) -> Array:
    """Return for each parameter a step that changes the cost by about a half."""
    here, steps = cost(x), np.where(x == 0, 0.1, abs(x) / 10)

    def change(k: int) -> float:
        moved = x + np.outer([-1, 1], np.arange(len(x)) == k) * steps
        changes = [abs(cost(place) - here) for place in moved.clip(*bounds.T)]
        finite = [value for value in changes if value < math.inf]
        return max(finite) if any(finite) else max(changes)

    for k in range(len(x)):
        first = steps[k]
        growing = (size := change(k)) < 0.1
        for _ in range(40):
            if size >= 0.1 if growing else size <= 2:
                break
            steps[k] *= 4 if growing else 1 / 4
            size = change(k)
        else:
            steps[k] = first  # a plateau, or a jump
    return np.minimum(steps, bounds[:, 1] - bounds[:, 0])


def _descend(cost: Cost, x: Array, bounds: Array) -> tuple[Array, float]:
    from scipy.optimize import minimize

    steps, base = natural_steps(cost, x, bounds), cost(x)
    box, smooth = (bounds - x[:, None]) / steps[:, None], True

    def place(t: Array) -> Array:
        return (x + steps * t).clip(*bounds.T)

    def scaled(t: Array) -> float:
        nonlocal smooth
        value = cost(place(t)) - base
        smooth &= value < math.inf
        return min(value, 1e100)

    options = {
        "ftol": 1e-14,
        "gtol": 1e-7,
        "maxiter": 300,
        "finite_diff_rel_step": 1e-4,
    }
    found = minimize(
        scaled, 0 * x, method="L-BFGS-B", jac="3-point", bounds=box, options=options
    )
    if not (smooth and found.success):
        # Kinks and walls defeat gradients.
        start = found.x if found.fun <= 0 else 0 * x
        ways = np.where(start + 0.5 <= box[:, 1], 0.5, -0.5)
        simplex = np.vstack([start, start + np.diag(ways)]).clip(*box.T)
        polish = {
            "initial_simplex": simplex,
            "xatol": 1e-8,
            "fatol": 1e-10,
            "adaptive": len(x) > 2,
        }
        found = minimize(
            scaled, start, method="Nelder-Mead", bounds=box, options=polish
        )
    return (place(found.x), base + found.fun) if found.fun < 0 else (x, base)


def minimise(cost: Cost, x: Array, bounds: Array) -> tuple[Array, float, bool]:
    """Return the minimiser, the minimum, and whether a fresh search left it there."""
    value = cost(x)
    if not len(x) or not math.isfinite(value):
        return x, value, not len(x)
    for _ in range(_ROUNDS):
        previous, (x, value) = value, _descend(cost, x, bounds)
        if previous - value < 1e-8 + 1e-14 * abs(value):
            # At this size, rounding alone stops a search that would run on for ever.
            return x, value, abs(value) < 1e14
    return x, value, False
