"""From a three-term recurrence to the points and weights of its Gauss rule.

The points are the eigenvalues of the Jacobi matrix, and each weight is the square of the
first entry of a unit eigenvector [1]. Far points have weights such as 1e-60, and yet carry
the high moments. A library's eigenvectors are accurate only to 1e-16 of their largest
entry, so they are found here from the eigenvalues, by a twisted factorisation [2].

References
----------
.. [1] G. H. Golub and J. H. Welsch (1969). Calculation of Gauss quadrature rules.
       Mathematics of Computation 23, 221-230.
.. [2] B. N. Parlett and I. S. Dhillon (1997). Fernando's solution to Wilkinson's problem:
       an application of double factorization. Linear Algebra and its Applications 267.
"""

import math
from typing import NamedTuple

import numpy as np

from repsim._base.types import Array
from repsim._quantize.gauss.recurrence import Recurrence

_EPSILON = float(np.finfo(np.float64).eps)
_LEAST_NORMAL = float(np.finfo(np.float64).tiny)
# Rounding may move a point by this share of the distance to its neighbour. The moments
# would bear far more, since only an outlier that dominates them makes it so large.
_MAX_POINT_ERROR = 1e-3


class NoRuleError(ValueError):
    """A source has no Gauss rule of some size that can be computed. The message says why."""


class Rule(NamedTuple):
    """Ascending points, and their positive weights. Those of a finished rule sum to 1."""

    points: Array
    weights: Array


def too_close_error() -> NoRuleError:
    """Return the error for points that rounding would run together."""
    return NoRuleError(
        "float64 cannot tell the points apart, at this location or beside such far values"
    )


def _pivots(shifted: Array, off_diagonal: Array) -> Array:
    """Return the diagonal of D in J - x I = L D Lᵀ, with a column for each x."""
    pivots = shifted.copy()
    for k, b in enumerate(off_diagonal):
        # A zero is moved by far less than rounding. The next pivot is then huge, and
        # their product is right.
        pivots[k][pivots[k] == 0] = b * _EPSILON**2
        pivots[k + 1] -= b / pivots[k] * b
    return pivots


def _eigenvectors(recurrence: Recurrence, eigenvalues: Array) -> Array:
    """Return the magnitudes of the unit eigenvectors' entries, as columns.

    The recurrence is stable in the direction in which a vector grows. So it is run from
    both ends, to meet at the largest entry, where the two sets of pivots agree best.
    """
    b = recurrence.off_diagonal
    shifted = recurrence.diagonal[:, None] - eigenvalues
    from_top = _pivots(shifted, b)
    from_bottom = _pivots(shifted[::-1], b[::-1])[::-1]
    twists = abs(from_top + from_bottom - shifted).argmin(axis=0)

    # Row k of these is the ratio of the entries k and k + 1, away from the twist.
    is_above = np.arange(len(b))[:, None] < twists
    upward = np.where(is_above, b[:, None] / from_top[:-1], 1)
    downward = np.where(is_above, 1, b[:, None] / from_bottom[1:])
    vectors = np.ones(shifted.shape)
    vectors[:-1] = np.cumprod(upward[::-1], axis=0)[::-1]
    vectors[1:] *= np.cumprod(downward, axis=0)
    return abs(vectors) / np.sqrt((vectors * vectors).sum(axis=0))


def _rounding_errors(recurrence: Recurrence, vectors: Array) -> Array:
    """Return how far each eigenvalue moves if each entry has the rounding of its sum."""
    from_diagonal = abs(recurrence.diagonal) @ (vectors * vectors)
    from_others = 2 * recurrence.off_diagonal @ (vectors[:-1] * vectors[1:])
    return _EPSILON * math.sqrt(recurrence.n_nodes) * (from_diagonal + from_others)


def rule_of_recurrence(recurrence: Recurrence) -> Rule:
    """Return the rule of a recurrence, or raise NoRuleError if float64 cannot hold it."""
    from scipy.linalg import eigvalsh_tridiagonal

    a, b, _ = recurrence
    if len(a) == 1:
        return Rule(a.copy(), np.ones(1))
    if not (np.isfinite(a).all() and np.isfinite(b).all() and b.all()):
        raise too_close_error()
    # Bisection keeps the digits of small eigenvalues beside huge ones, as a lognormal's are.
    points = eigvalsh_tridiagonal(a, b, lapack_driver="stebz", tol=2 * _LEAST_NORMAL)
    vectors = _eigenvectors(recurrence, points)

    errors = _rounding_errors(recurrence, vectors)
    gaps = np.diff(points)
    if not (np.maximum(errors[:-1], errors[1:]) < _MAX_POINT_ERROR * gaps).all():
        raise too_close_error()
    weights = vectors[0] ** 2
    if weights.min() < _LEAST_NORMAL:
        raise NoRuleError("the least weight is too small for float64")
    return Rule(points, weights / weights.sum())
