"""The recurrence of the orthonormal polynomials of many weighted nodes.

Those polynomials satisfy

    b[k] p[k+1](x) = (x - a[k]) p[k](x) - b[k-1] p[k-1](x).

The first n of a and n - 1 of b hold the same information as the first 2n - 1 moments. But
going by way of the moments loses about a digit for each point, and the methods here lose none.

References
----------
W. Gautschi (2004). Orthogonal Polynomials: Computation and Approximation. Oxford
University Press. Section 2.2.3.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from repsim._base.blocks import for_each_block
from repsim._base.types import Array
from repsim._quantize.gauss import _rules

# A far node of a heavy tail can decide a high moment, with a mass that no float can hold.
# Its entries in the Lanczos vectors are kept at 2 to this power, where they change no
# sum, until the polynomials have grown enough to make up for that.
_DORMANT_EXPONENT = -800
# A node's squares sum to 1 as a point converges to it. Until they pass this, none has.
CONVERGING_SHARE = 0.9
# The rotations in one call of the kernel, which take some 20 ms. Ctrl-C is seen between calls.
_ROTATIONS_PER_BLOCK = 2**22


class Recurrence(NamedTuple):
    """The Jacobi matrix, of a and b, and the number of nodes that were summed to find it."""

    diagonal: Array
    off_diagonal: Array
    n_nodes: int = 1


class LanczosResult(NamedTuple):
    """A recurrence, and how much each node matters to it.

    Attributes
    ----------
    recurrence : Recurrence
        That of the first n polynomials.
    shares : ndarray
        Each node's mass times the mean of their squares there. These sum to 1.
    last_shares : ndarray
        The same for the last polynomial alone.
    """

    recurrence: Recurrence
    shares: Array
    last_shares: Array


def _dot(a: Array, b: Array) -> Any:
    """Return a @ b for a vector b. BLAS would start threads, which cost far more than this."""
    return np.einsum("...i,i", a, b)


def lanczos(
    x: Array, log_masses: Array, n: int, reorthogonalise: bool
) -> LanczosResult:
    """Run n steps of the Lanczos method on the vectors q[k] = sqrt(mass) p[k](x).

    For a density that is the Stieltjes procedure. But a point of the rule can converge to a
    value of a discrete law. The vectors then stop being orthogonal, unless each is made so again.
    """
    log2_roots = (log_masses - log_masses.max()) / (2 * math.log(2))
    # The true entries are 2^-deficit times those that are stored.
    deficits = np.ceil(np.maximum(_DORMANT_EXPONENT - log2_roots, 0)).astype(np.int64)
    dormant = np.flatnonzero(deficits)
    q = np.exp2(log2_roots + deficits)
    q /= math.sqrt(_dot(q, q))

    diagonal = np.empty(n)
    off_diagonal = np.zeros(n)
    earlier = np.empty((n if reorthogonalise else 0, len(x)))
    previous = np.zeros(len(x))
    shares = np.zeros(len(x))
    for k in range(n):
        squares = q * q
        shares += squares
        diagonal[k] = _dot(squares, x)
        residual = (x - diagonal[k]) * q - off_diagonal[k - 1] * previous
        if reorthogonalise:
            earlier[k] = q
        if reorthogonalise and shares.max() > CONVERGING_SHARE:
            for _ in range(2):  # Gram-Schmidt is exact to rounding when done twice
                overlaps = _dot(earlier[: k + 1], residual)
                residual -= _dot(earlier[: k + 1].T, overlaps)
        off_diagonal[k] = math.sqrt(_dot(residual, residual))
        previous = q
        q = residual / off_diagonal[k]

        if dormant.size:
            _, exponents = np.frexp(q[dormant])
            growth = np.where(q[dormant] == 0, 0, exponents - _DORMANT_EXPONENT)
            repaid = np.clip(growth, 0, deficits[dormant])
            q[dormant] = np.ldexp(q[dormant], -repaid)
            previous[dormant] = np.ldexp(previous[dormant], -repaid)
            deficits[dormant] -= repaid

    recurrence = Recurrence(diagonal, off_diagonal[:-1], len(x))
    return LanczosResult(recurrence, shares / n, squares)


def recurrence_of_data(x: Array, masses: Array, n: int) -> Recurrence:
    """Return the recurrence of at least n distinct values, in memory that is only O(n)."""
    diagonal = np.zeros(n)
    squares = np.zeros(n)

    def add_block(_: int, start: int, stop: int) -> None:
        _rules.add_to_jacobi_matrix(
            x[start:stop], masses[start:stop], diagonal, squares
        )

    for_each_block(add_block, len(x), _ROTATIONS_PER_BLOCK // n)
    return Recurrence(diagonal, np.sqrt(squares[1:]), len(x))
