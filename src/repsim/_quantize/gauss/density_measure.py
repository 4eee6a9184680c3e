"""The nodes of a law that has a density: a Gauss-Legendre rule on each piece.

The law's panels are the first pieces, since their edges lie at its jumps, kinks and poles.
Their series also give the density, at no cost in calls of the law. But they are accurate
only beside their own height, and only where there is mass. So near a zero of the density,
and in the tails, the formula for its logarithm is read. A pole at an end has its own form.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from repsim._base.types import Array, Indices
from repsim._laws.panels import NODES, Panels, gauss_rule
from repsim._laws.tails import CDF_ROUNDING
from repsim._laws.univariate import UnivariateLaw
from repsim._quantize.gauss.far_tails import FarTail, PowerTail, walk_tail
from repsim._quantize.gauss.hidden_jumps import log_densities_with_jumps
from repsim._quantize.gauss.measures import (
    N_NODES,
    N_PROBES,
    Measure,
    Nodes,
    finite_or_nothing,
)
from repsim._quantize.gauss.poles import Pole, fit_pole

_EPSILON = float(np.finfo(np.float64).eps)
# A series is used if it stays above this share of its height, and its panel has this mass.
# The fit's errors are 2e-13 of the height, and 1e-30 of the whole mass.
_LEAST_RELATIVE_HEIGHT = 0.01
_LEAST_PANEL_MASS = 1e-16
# The fit also leaves an error below the second of these unresolved, such as that of a jump in a
# tail. Unless it is below the first share of the height too, the formula does better.
_MAX_RELATIVE_ERROR = 1e-10
_INVISIBLE_ERROR = 1e-12
# A constant series of less mass than this may stand for a shape that a CDF could not show.
_MAX_SHAPELESS_MASS = 1e-13
# Only a pole, or a like feature, draws a panel this much narrower than the law's spread.
_POLE_WIDTH = 1e-9
# A pole's mass may differ from the panels' by this and by ten times their own error. More
# means that its fit has missed a feature.
_POLE_MASS_TOLERANCE = 1e-6
# The panels report an error of a few percent of the mass in the last float before a pole.
_MENDED_SHARE = 0.2


@cache
def _legendre_probes() -> Array:
    """Return the last orthonormal Legendre polynomials at a piece's nodes, as rows."""
    values = legendre.legvander(2 * gauss_rule(N_NODES).nodes - 1, N_NODES - 1)
    norms = np.sqrt(2 * np.arange(N_NODES) + 1)
    return np.asarray(values * norms, np.float64).T[-N_PROBES:]


def _series_errors(panels: Panels, is_fitted_to_cdf: bool) -> Array:
    """Return the error of each panel's series, which has the unit of a mass."""
    magnitudes = abs(panels.series)
    errors = magnitudes[:, -N_PROBES:].sum(axis=1) + _EPSILON * magnitudes.sum(axis=1)
    if is_fitted_to_cdf:
        # A panel's mass is a difference of the CDF, and has the rounding of its values.
        errors += CDF_ROUNDING * panels.mass_below[1:]
        # Where the CDF rises by little more than that, the fit gives a panel no shape.
        is_shapeless = ~panels.series[:, 1:].any(axis=1)
        errors[is_shapeless] += np.minimum(
            panels.masses[is_shapeless], _MAX_SHAPELESS_MASS
        )
    return errors


def _is_faithful(panels: Panels, errors: Array) -> NDArray[np.bool_]:
    """Return whether each panel's series has, throughout, as many digits as the formula."""
    heights = panels.heights(NODES)
    greatest = heights.max(axis=1)
    is_level = heights.min(axis=1) >= _LEAST_RELATIVE_HEIGHT * greatest
    is_passed_over = (_MAX_RELATIVE_ERROR * greatest < errors) & (
        errors < _INVISIBLE_ERROR
    )
    return is_level & (panels.masses >= _LEAST_PANEL_MASS) & ~is_passed_over


class DensityMeasure(Measure):
    """A law with a density."""

    def __init__(self, law: UnivariateLaw, order: int) -> None:
        super().__init__(law, order)
        panels = law.unchecked_panels
        self._panels = panels
        self.centre = panels.median
        middles = panels.edges[:-1] / 2 + panels.edges[1:] / 2
        distances = abs(middles - self.centre) + np.diff(panels.edges) / 4
        self.spread = float(panels.masses @ distances)

        self._series_errors = _series_errors(panels, law.is_fitted_to_cdf)
        self._uses_series = _is_faithful(panels, self._series_errors)
        for direction in (-1, 1):
            if not self._has_formula(direction):
                self._uses_series |= direction * (middles - self.centre) >= 0

        # The series are normalised by their total, which a caller's formula has been too.
        self._log_total = 0.0 if law.given_logpdf else math.log(panels.total)
        poles = [self._find_pole(direction) for direction in (-1, 1)]
        self._poles = [pole for pole in poles if pole is not None]

        # The panels are inexact in the last float before a pole, and its fit mends that.
        in_last_floats = sum(
            pole.mass_within(math.ulp(pole.end)) for pole in self._poles
        )
        if panels.error > _MENDED_SHARE * in_last_floats:
            _ = law.panels  # warns if the error matters

    def _find_pole(self, direction: int) -> Pole | None:
        panels = self._panels
        end = self.law.support[direction > 0]
        last_width = np.diff(panels.edges)[0 if direction < 0 else -1]
        # At zero, floats are dense enough for the panels.
        if end == 0 or math.isinf(end) or last_width > _POLE_WIDTH * self.spread:
            return None
        if not self._has_formula(direction):
            return None
        pole = fit_pole(self._formula, end, direction, self.spread)
        if pole is None:
            return None
        mass_past = panels.sf if direction > 0 else panels.cdf
        gap = abs(pole.mass_within(pole.reach) - mass_past(np.array(pole.inner_edge)))
        return pole if gap < _POLE_MASS_TOLERANCE + 10 * panels.error else None

    def _has_formula(self, direction: int) -> bool:
        """Whether the log density can be read in a tail. The fit may have found it noisy."""
        tail = self._panels.tails[direction > 0]
        return not self.law.is_fitted_to_cdf and tail.extrapolated_doublings == 0

    def _formula(self, x: Array) -> Array:
        return finite_or_nothing(self.law.logpdf(x)) - self._log_total

    def _follow_tail(self, direction: int, reach: float) -> FarTail:
        if self._has_formula(direction):
            return walk_tail(
                lambda d: self._formula(self.centre + direction * d), reach, self.order
            )
        tail = self._panels.tails[direction > 0]
        if tail.mass == 0 or math.isinf(tail.power):
            return FarTail(np.empty(0))
        log_density = math.log(tail.mass * tail.power) - math.log(reach)
        continuation = PowerTail(reach, log_density, tail, self.order)
        return FarTail.continued(np.empty(0), continuation)

    def first_edges(self) -> Array:
        edges = self._with_tails(self._panels.edges, self.law.support)
        for pole in self._poles:
            is_kept = pole.direction * (edges - pole.inner_edge) < 0
            edges = np.union1d(edges[is_kept], [pole.inner_edge, pole.end])
        return edges

    def cuts(self, low: Array, high: Array) -> Array:
        middles = low / 2 + high / 2
        return middles[(low < middles) & (middles < high)]

    def _heights(self, panel: Indices, low: Array, high: Array) -> Array:
        """Return the series of each piece's panel at its nodes."""
        start = self._panels.edges[panel, None]
        width = self._panels.edges[panel + 1, None] - start
        within = (low[:, None] - start) + np.outer(
            high - low, gauss_rule(N_NODES).nodes
        )
        coefficients = self._panels.series[panel].T[:, :, None]
        heights = chebyshev.chebval(2 * within / width - 1, coefficients, tensor=False)
        return np.asarray(heights, np.float64)

    def nodes(self, low: Array, high: Array) -> Nodes:
        shares, weights = gauss_rule(N_NODES)
        widths = (high - low)[:, None]
        # Offsets from the centre keep their digits if the law is far from zero.
        offsets = (low[:, None] - self.centre) + widths * shares
        nodes = Nodes(
            offsets=offsets,
            log_densities=np.full(offsets.shape, -np.inf),
            weights=widths * weights,
            uncertainties=np.zeros(offsets.shape),
            probes=np.tile(_legendre_probes(), (len(low), 1, 1)),
        )

        edges = self._panels.edges
        panel = (edges.searchsorted(low, "right") - 1).clip(0, len(edges) - 2)
        on_series = (edges[0] <= low) & (high <= edges[-1]) & self._uses_series[panel]
        panel = panel[on_series]
        errors = self._series_errors[panel, None]
        # A height that is lost in its error must keep a mass, for that to be noticed.
        heights = np.maximum(
            self._heights(panel, low[on_series], high[on_series]), errors
        )
        log_widths = np.log(edges[panel + 1] - edges[panel])[:, None]
        nodes.log_densities[on_series] = np.log(heights) - log_widths
        nodes.uncertainties[on_series] = np.where(heights > 0, errors / heights, 0)

        on_formula = ~on_series & self._needs_formula(offsets[:, N_NODES // 2])
        if on_formula.any():
            nodes.log_densities[on_formula] = log_densities_with_jumps(
                self._formula, low[on_formula], high[on_formula]
            )
        self._continue_tails(nodes)
        for pole in self._poles:
            self._use_pole(pole, low, high, nodes)
        return nodes

    def _use_pole(self, pole: Pole, low: Array, high: Array, nodes: Nodes) -> None:
        """Overwrite the nodes of the pieces that lie within a pole's reach."""
        nearer_edges = high if pole.direction > 0 else low
        starts = abs(pole.end - nearer_edges)
        for k in np.flatnonzero(starts < abs(pole.end - pole.inner_edge)):
            shares, weights = gauss_rule(N_NODES)
            if starts[k] == 0:
                shares, weights = pole.rule
                nodes.probes[k] = pole.probes
            width = high[k] - low[k]
            distances = starts[k] + width * shares
            nodes.offsets[k] = (pole.end - self.centre) - pole.direction * distances
            nodes.log_densities[k] = pole.log_densities(distances)
            nodes.weights[k] = width * weights
            nodes.uncertainties[k] = 0
