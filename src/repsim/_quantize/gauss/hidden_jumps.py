"""Notice a jump of the density between the edge of a piece and its first Gauss node.

The nodes alone would look smooth, and the piece would never be split. So the density is
also read just inside each edge. If that value does not continue the nodes, it takes the
place of the nearest one. The piece is then rough, and is split if it matters.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from repsim._base.types import Array, Function
from repsim._laws.panels import gauss_rule
from repsim._quantize.gauss.measures import N_NODES

# An edge is read this share of the width inside it, and at least one float.
_INSET = 1e-14
# A smaller relative jump, over the 0.14% of a piece that it can hide in, does no harm.
_LEAST_JUMP = 1e-7


@cache
def _extrapolation() -> Array:
    """Return the matrix that takes a row of values at the nodes to those at the two edges."""
    at_nodes = legendre.legvander(2 * gauss_rule(N_NODES).nodes - 1, N_NODES - 1)
    at_edges = legendre.legvander([-1.0, 1.0], N_NODES - 1)
    return np.asarray(np.linalg.solve(at_nodes.T, at_edges.T), np.float64)


def log_densities_with_jumps(logpdf: Function, low: Array, high: Array) -> Array:
    """Return the log density at the nodes of each piece, with any hidden jump exposed."""
    widths = high - low
    x = low[:, None] + widths[:, None] * gauss_rule(N_NODES).nodes
    first = np.maximum(low + _INSET * widths, np.nextafter(low, high))
    last = np.minimum(high - _INSET * widths, np.nextafter(high, low))
    all_values = logpdf(np.column_stack([x, first, last]).ravel()).reshape(len(x), -1)
    values = all_values[:, :N_NODES]
    at_edges = all_values[:, N_NODES:]

    # A smooth density continues as a polynomial next to a zero, and its logarithm in a tail.
    heights = np.exp(all_values - all_values.max(axis=1, keepdims=True))
    continued = np.einsum("pk,ke->pe", heights[:, :N_NODES], _extrapolation())
    gaps = heights[:, N_NODES:] - continued
    log_gaps = at_edges - np.einsum("pk,ke->pe", values, _extrapolation())
    has_jump = (abs(gaps) > _LEAST_JUMP) & ~(abs(log_gaps) <= _LEAST_JUMP)
    ends = [0, N_NODES - 1]
    values[:, ends] = np.where(has_jump, at_edges, values[:, ends])
    return values
