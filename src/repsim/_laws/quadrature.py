"""Adaptive Gauss-Legendre quadrature of a non-negative function of whole arrays.

The error on an interval is estimated as the difference between the rule on the whole of
it and the sum of the rules on its halves. Each round bisects all the intervals whose
error is too large. `scipy.integrate.quad` would call the function one value at a time,
which is too slow for an integrand with a break at each of many points.
"""

import numpy as np

from repsim._base.blocks import run_blocks
from repsim._base.types import Array, Function
from repsim._base.validation import warn
from repsim._laws.panels import gauss_rule

# The rule is exact to degree 15. More nodes would cost more on the many short intervals
# that need no bisection.
_GAUSS_NODES = 8
# Intervals in one call of the function, which bounds the memory of its temporaries.
_BLOCK_SIZE = 2**14

# The relative error that is aimed for, and that above which there is a warning.
_TOLERANCE = 1e-10
_MAX_SILENT_ERROR = 1e-6
# An absolute error that never warns. If the integrand is the square of a difference that
# is only rounding, the integral is about this small and has no relative accuracy.
_NEGLIGIBLE_ERROR = 1e-28

# Forty bisections narrow an interval to 1e-12 of its width.
_MAX_ROUNDS = 40
# A noisy function would double the intervals in every round. So the work also stops once
# a round has this many for each original interval, and this many more.
_MAX_GROWTH = 4
_SPARE_INTERVALS = 10_000


def _gauss_integrals(f: Function, low: Array, width: Array) -> Array:
    """Return the Gauss-Legendre estimate of the integral on each interval."""
    nodes, weights = gauss_rule(_GAUSS_NODES)

    def block_means(_: int, start: int, stop: int) -> Array:
        x = low[start:stop, None] + width[start:stop, None] * nodes
        return f(x.ravel()).reshape(x.shape) @ weights

    means = np.concatenate(list(run_blocks(block_means, len(low), _BLOCK_SIZE)))
    return means * width


def integrate(f: Function, edges: Array) -> float:
    """Return the integral of f from the least of the edges to the greatest.

    The edges may come in any order, and must mark the jumps and peaks of f.
    """
    edges = np.unique(edges)
    low = edges[:-1]
    width = np.diff(edges)
    wholes = _gauss_integrals(f, low, width)
    max_intervals = _MAX_GROWTH * len(low) + _SPARE_INTERVALS
    finished_sum = 0.0
    for _ in range(_MAX_ROUNDS):
        # All the left halves come first, and then all the right halves.
        low = np.append(low, low + width / 2)
        width = np.tile(width / 2, 2)
        halves = _gauss_integrals(f, low, width)
        errors = abs(halves.reshape(2, -1).sum(axis=0) - wholes)
        total = finished_sum + halves.sum()
        if not errors.sum() > _TOLERANCE * total or len(low) > max_intervals:
            break

        # Both halves go on if their interval has more than its share of the tolerance.
        is_pending = np.tile(errors > _TOLERANCE * total / len(errors), 2)
        finished_sum += halves[~is_pending].sum()
        low = low[is_pending]
        width = width[is_pending]
        wholes = halves[is_pending]

    if errors.sum() > _MAX_SILENT_ERROR * total + _NEGLIGIBLE_ERROR:
        warn(f"the integral has a relative error of about {errors.sum() / total:.1g}")
    return float(total)
