"""The recurrence of a law, from nodes that are refined until they integrate its polynomials.

Each round runs the Lanczos method on all the nodes. That shows what had to be integrated:
the density times the squares of the orthonormal polynomials. A piece is split if those
products matter there and the last terms of their series are not small. So the nodes crowd
where the rule's points do, at the ends of a range or far out in a tail.

The same products weigh the errors of the density. A law whose high moments rest on noise,
or on a tail that has underflowed, is thus refused.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.scaling import power_of_two_unit
from repsim._base.types import Array
from repsim._laws.tails import float_exceptions
from repsim._quantize.gauss.far_tails import LOG_UNDERFLOW, unknown_tail_error
from repsim._quantize.gauss.gauss import NoRuleError, too_close_error
from repsim._quantize.gauss.measures import Measure, Nodes
from repsim._quantize.gauss.recurrence import CONVERGING_SHARE, Recurrence, lanczos

# A piece is resolved if the last terms of a series are below this share of its sum. A Gauss
# rule is exact to twice the degree, so the error is about the square of that.
_RELATIVE_TOLERANCE = 1e-7
# It is also resolved if they are below this share of the sum over all the pieces.
_NEGLIGIBLE_SHARE = 1e-15
# The estimate of the relative error in the moments past which there is no rule.
_MAX_ERROR = 1e-6
# Far from zero, the rounding of x is noise in a density, and limits the rule's points too.
# Both tolerances are at least so many times its share of the law's spread.
_ROUNDINGS_OF_X = 100

# The first round has so many nodes for each point of the rule, if the law has that many.
_NODES_PER_POINT = 4
# Only noise takes so many rounds, or adds so many pieces.
_MAX_ROUNDS = 60
_MAX_NEW_PIECES = 4000
# A piece that is this many times as wide as a neighbour may hide that one's tail before its
# first node.
_MAX_WIDTH_RATIO = 16

# A node whose log density is below this could not matter at any order and any distance.
_LEAST_LOG_DENSITY = -1e7
# The law's panels vouch for a density that drops to zero from above e to this. Below, an
# overflow or an underflow may be the cause. Its last values, within e to the second number,
# then count as unknown.
_LOG_FAINT = -80
_LOG_UNDERFLOW_MARGIN = 30
# The logarithm of the least float with all its digits.
_LOG_SUBNORMAL = -708


class ScaledRecurrence(NamedTuple):
    """The recurrence of (x - centre) / unit."""

    recurrence: Recurrence
    centre: float
    unit: float


class _Pieces(NamedTuple):
    """Ascending edges, and the nodes of the pieces between them."""

    edges: Array
    nodes: Nodes

    @property
    def has_mass(self) -> NDArray[np.bool_]:
        """Whether each node counts."""
        return (self.nodes.log_densities > _LEAST_LOG_DENSITY) & (
            self.nodes.weights > 0
        )

    def split(self, measure: Measure, chosen: NDArray[np.bool_]) -> _Pieces | None:
        """Return the pieces with the chosen ones split, or None if none of those can be."""
        old = self.edges
        edges = np.union1d(old, measure.cuts(old[:-1][chosen], old[1:][chosen]))
        if len(edges) == len(old):
            return None
        parents = old.searchsorted(edges[:-1], "right") - 1
        is_new = np.bincount(parents)[parents] > 1
        new_nodes = measure.nodes(edges[:-1][is_new], edges[1:][is_new])
        nodes = Nodes(*(field[parents] for field in self.nodes))
        for field, new_values in zip(nodes, new_nodes, strict=True):
            field[is_new] = new_values
        return _Pieces(edges, nodes)


def _first_pieces(measure: Measure, n: int) -> _Pieces:
    """Return pieces with enough nodes for n steps of the Lanczos method."""
    edges = measure.first_edges()
    pieces = _Pieces(edges, measure.nodes(edges[:-1], edges[1:]))
    while True:
        log_masses = pieces.nodes.log_densities + np.log(pieces.nodes.weights)
        is_heavy = log_masses > log_masses.max() + _LOG_SUBNORMAL
        if np.count_nonzero(is_heavy) >= _NODES_PER_POINT * n:
            break
        finer = pieces.split(measure, np.asarray(is_heavy.any(axis=1)))
        if finer is None:
            break
        pieces = finer
    n_values = np.count_nonzero(pieces.has_mass)
    if n_values < n:
        raise NoRuleError(
            f"the law has only {n_values:,} values that float64 can weigh"
        )
    return pieces


def _may_hide_a_tail(edges: Array, shares: Array) -> NDArray[np.bool_]:
    """Return which pieces are far wider than a neighbour that matters, and yet matter less."""
    widths = np.diff(edges)
    is_suspect = np.zeros(len(widths), bool)
    lower = slice(None, -1)
    upper = slice(1, None)
    for own, other in ((lower, upper), (upper, lower)):
        is_wide = widths[own] > _MAX_WIDTH_RATIO * widths[other]
        matters_less = shares[other] > np.maximum(shares[own], _NEGLIGIBLE_SHARE)
        is_suspect[own] |= is_wide & matters_less
    return is_suspect


def _uncertainties(nodes: Nodes, measure: Measure) -> Array:
    """Return the relative error of each node's density, which is 1 next to an underflow."""
    values = nodes.log_densities[nodes.weights > 0]
    offsets = nodes.offsets[nodes.weights > 0]
    # Find the neighbours of which one has a density, and the other none.
    is_lost = values == -np.inf
    borders = np.flatnonzero(np.diff(is_lost))
    last_values = np.maximum(values[borders], values[borders + 1])
    first_lost = measure.centre + offsets[borders + is_lost[borders + 1]]

    # A caller's formula underflows by its own values, which need not be normalised.
    has_failed = last_values + measure.law.log_mass < LOG_UNDERFLOW
    is_faint = ~has_failed & (last_values + math.log(measure.spread) < _LOG_FAINT)
    if is_faint.any() and float_exceptions(measure.law.logpdf, first_lost[is_faint]):
        has_failed |= is_faint
    level = last_values[has_failed].max(initial=-np.inf) + _LOG_UNDERFLOW_MARGIN
    return np.where(nodes.log_densities < level, 1, nodes.uncertainties)


class _Round(NamedTuple):
    """The outcome of the Lanczos method on some pieces.

    `integrands` holds two functions at the nodes, times the weights, whose magnitudes each
    sum to 1: the mean square of the polynomials, and the integrand of the highest moment.
    """

    recurrence: Recurrence
    integrands: Array


def _run_round(pieces: _Pieces, measure: Measure, n: int, unit: float) -> _Round:
    nodes = pieces.nodes
    has_mass = pieces.has_mass
    x = nodes.offsets[has_mass] / unit
    log_masses = nodes.log_densities[has_mass] + np.log(nodes.weights[has_mass])
    result = lanczos(x, log_masses, n, reorthogonalise=False)
    if measure.law.kind == "discrete":
        # The slower way is needed only if a point converges to a value that is listed.
        is_listed = nodes.weights[has_mass] == 1
        if not (n * result.shares[is_listed] < CONVERGING_SHARE).all():
            result = lanczos(x, log_masses, n, reorthogonalise=True)

    highest = result.last_shares
    if measure.order == 2 * n - 1:
        highest = highest * x
    total = abs(highest).sum()
    if not math.isfinite(total):
        raise too_close_error()
    integrands = np.zeros((2, *has_mass.shape))
    integrands[0][has_mass] = result.shares
    integrands[1][has_mass] = highest / total if total else 0
    return _Round(result.recurrence, integrands)


def recurrence_of_measure(measure: Measure) -> ScaledRecurrence:
    """Return the recurrence that holds a measure's moments, or raise NoRuleError.

    For an even order, the last entry on the diagonal has no meaning.
    """
    n = measure.order // 2 + 1
    unit = float(power_of_two_unit(measure.spread))
    noise = _ROUNDINGS_OF_X * math.ulp(measure.centre) / unit
    tolerance = max(_RELATIVE_TOLERANCE, noise)
    pieces = _first_pieces(measure, n)
    max_edges = len(pieces.edges) + _MAX_NEW_PIECES

    for rounds_left in reversed(range(_MAX_ROUNDS)):
        recurrence, integrands = _run_round(pieces, measure, n, unit)
        shares = abs(integrands).sum(axis=2)
        last_terms = np.einsum("pjk,fpk->fpj", pieces.nodes.probes, integrands)
        residuals = abs(last_terms).max(axis=2)
        limits = np.maximum(tolerance * shares, _NEGLIGIBLE_SHARE)
        is_unresolved = (residuals > limits).any(axis=0)
        is_unresolved |= _may_hide_a_tail(pieces.edges, shares.max(axis=0))
        n_unresolved = np.count_nonzero(is_unresolved)
        is_affordable = rounds_left > 0 and len(pieces.edges) + n_unresolved < max_edges
        if n_unresolved == 0 or not is_affordable:
            break
        finer = pieces.split(measure, is_unresolved)
        if finer is None:
            break
        pieces = finer

    from_densities = abs(integrands) * _uncertainties(pieces.nodes, measure)
    errors = residuals.sum(axis=1) + from_densities.sum(axis=(1, 2))
    if errors.max() > max(_MAX_ERROR, noise):
        raise unknown_tail_error()
    return ScaledRecurrence(recurrence, measure.centre, unit)
