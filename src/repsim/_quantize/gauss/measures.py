"""A law as *pieces* of the line, each of which is summed by a rule of a few nodes.

A measure gives the first edges of the pieces, and the nodes of any piece. `discretisation.py`
splits those that are too wide. Everything here is for the law's standard variable.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.types import Array
from repsim._laws.univariate import UnivariateLaw
from repsim._quantize.gauss.far_tails import FarTail, PowerTail, doublings

# The nodes in a piece. Fewer would need more rounds of splitting, and more would be wasted
# on the many narrow panels around a pole.
N_NODES = 32
# So many last coefficients of a function's series on a piece estimate its error there.
N_PROBES = 3


class Nodes(NamedTuple):
    """The nodes of some pieces, with a row for each piece.

    Attributes
    ----------
    offsets : ndarray
        Their signed distances from the measure's centre.
    log_densities : ndarray
        The log density there, or the log probability; -inf for none.
    weights : ndarray
        The weights of the piece's rule.
    uncertainties : ndarray
        The relative errors of the densities.
    probes : ndarray, shape (n_pieces, N_PROBES, N_NODES)
        Multiplied by a function's values times the weights, these give the last
        coefficients of its series in orthonormal polynomials.
    """

    offsets: Array
    log_densities: Array
    weights: Array
    uncertainties: Array
    probes: Array


def finite_or_nothing(log_densities: Array) -> Array:
    """Return -inf where a formula fails, as it does at a pole or if it overflows."""
    return np.where(log_densities < np.inf, log_densities, -np.inf)


class Measure(ABC):
    """A law that is prepared for the moments up to some order.

    Attributes
    ----------
    law : UnivariateLaw
        The law.
    order : int
        The highest order.
    centre, spread : float
        About its median, and the mean distance from there.
    """

    centre: float
    spread: float

    def __init__(self, law: UnivariateLaw, order: int) -> None:
        self.law = law
        self.order = order
        self._continuations: dict[int, PowerTail] = {}

    @abstractmethod
    def first_edges(self) -> Array:
        """Return the ascending edges of pieces that cover all that matters, and miss no mode."""

    @abstractmethod
    def cuts(self, low: Array, high: Array) -> Array:
        """Return new edges that split these pieces, as far as they can be split."""

    @abstractmethod
    def nodes(self, low: Array, high: Array) -> Nodes:
        """Return the nodes of the pieces between these edges."""

    @abstractmethod
    def _follow_tail(self, direction: int, reach: float) -> FarTail:
        """Follow the unbounded lower tail (`direction` = -1) or upper one (1)."""

    def _with_tails(self, edges: Array, support: tuple[float, float]) -> Array:
        """Extend edges to the ends of the support, or as far as its tails matter."""
        for direction, end in zip((-1, 1), support, strict=True):
            outermost = edges[0] if direction < 0 else edges[-1]
            reach = max(abs(outermost - self.centre), self.spread)
            if math.isfinite(end):
                steps = doublings(2 * reach, abs(end - self.centre))
                edges = np.union1d(edges, [*(self.centre + direction * steps), end])
                continue
            steps, continuation = self._follow_tail(direction, reach)
            edges = np.union1d(edges, self.centre + direction * steps[steps > reach])
            if continuation is not None:
                self._continuations[direction] = continuation
        return edges

    def _continue_tails(self, nodes: Nodes) -> None:
        """Overwrite the densities of the nodes that lie on a tail's power law."""
        for direction, continuation in self._continuations.items():
            is_past = direction * nodes.offsets > continuation.distance
            distances = abs(nodes.offsets[is_past])
            nodes.log_densities[is_past] = continuation.log_densities(distances)
            nodes.uncertainties[is_past] = continuation.uncertainties(distances)

    def _needs_formula(self, offsets: Array) -> NDArray[np.bool_]:
        """Return whether each node lies short of the tails' power laws."""
        is_short = np.ones(offsets.shape, bool)
        for direction, continuation in self._continuations.items():
            is_short &= direction * offsets <= continuation.distance
        return is_short
