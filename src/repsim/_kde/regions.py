"""Highest-density regions: where a KDE is above the level that leaves a given mass there.

In one dimension the region is a few intervals. Their ends are roots of the density, and their
mass comes from the CDF, so the level is the root of a known function.

In several, the level for the mass m is the quantile 1 - m of f(X), for X drawn from the
density f itself [1]. That needs no grid, so heavy tails and narrow kernels do no harm.

[1] R. J. Hyndman, "Computing and graphing highest density regions", The American
    Statistician 50, 120-126, 1996.
"""

import math

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import ALONE
from repsim._base.sobol import SobolNet
from repsim._base.types import Array
from repsim._base.validation import as_array, warn
from repsim._kde.multivariate import FAST_DIMENSIONS, MultivariateModel
from repsim._kde.sums.gaussian_sum import Quantity
from repsim._kde.sums.tolerance import LEAST_TOL
from repsim._kde.univariate import UnivariateKDE

# The density is tabulated this far from the data, where it is under 1e-18 / h. No level is
# sought below 1e-16 / h, which leaves out less mass than the CDF can tell.
_REACH_IN_BANDWIDTHS = 9
_LEAST_LEVEL = 1e-16
_NODES_PER_BANDWIDTH = 8
# A search cuts its bracket into this many parts, so many times. It is then 3e-5 bandwidths
# wide, and interpolation within it errs by about the square of that.
_SECTIONS = 16
_N_ROUNDS = 3
# The spacing of float64 at the data may be at most this share of the bandwidth.
_COARSEST_SPACING = 1 / 64
# The log density is right to 1e-9. If a band ten times as wide holds this much mass, the
# density is flat at that level, and its crossings are only rounding errors.
_FLAT_BAND = 1e-8
_LEAST_FLAT_MASS = 1e-3
_LOG_LEVEL_TOLERANCE = 1e-13

# The draws for a level, with and without a fast sum.
_N_DRAWS = 2**18
_N_DIRECT_DRAWS = 2**15
# With fewer draws on either side of a level, the mass there is uncertain by over 10%.
_LEAST_DRAWS_BEYOND = 100
# A level must be the same every time.
_SEED = 0


def as_masses(mass: object) -> Array:
    """Check a caller's masses, which may have any shape."""
    masses = as_array(mass, "mass")
    if not ((masses > 0) & (masses < 1)).all():
        raise ValueError("mass must lie strictly between 0 and 1, as in 0.95")
    return masses


class DensityIntervals:
    """The highest-density regions of a one-dimensional KDE."""

    def __init__(self, model: UnivariateKDE) -> None:
        self._model = model
        for data, narrowest, _ in model.kernels_by_width:
            if math.ulp(max(map(abs, data.extent))) > _COARSEST_SPACING * narrowest:
                raise ValueError(
                    "the bandwidth is too near the spacing of float64 at the data for regions "
                    "to be found; centre the data, or drop far outliers"
                )
        edges = model.breakpoints(_REACH_IN_BANDWIDTHS).edges
        steps = np.arange(_NODES_PER_BANDWIDTH) / _NODES_PER_BANDWIDTH
        nodes = np.append(edges[:-1, None] + np.diff(edges)[:, None] * steps, edges[-1])
        # With its turning points among the nodes, the density is monotone between them.
        self._nodes = np.union1d(nodes, self._turning_points(nodes))
        self._heights = self._log_pdf(self._nodes)

    def _log_pdf(self, x: Array) -> Array:
        # The fast method keeps its tables, which serve the many small calls of a search.
        return self._model.evaluate(Quantity.LOGPDF, x.ravel(), "fast").reshape(x.shape)

    def _turning_points(self, nodes: Array) -> Array:
        """Return the peaks and the valleys that the nodes show, as the vertices of parabolas."""
        is_rising = np.diff(self._log_pdf(nodes)) > 0
        turns = np.flatnonzero(is_rising[1:] != is_rising[:-1])
        x = nodes[turns + 1]
        step = np.maximum(x - nodes[turns], nodes[turns + 2] - x)
        for _ in range(_N_ROUNDS):
            before, middle, after = self._log_pdf(x + step * np.array([[-1], [0], [1]]))
            # There is no vertex where the density is flat, or past a bound.
            with np.errstate(divide="ignore", invalid="ignore"):
                shift = (before - after) / (2 * (before - 2 * middle + after))
            x = (x + step * np.nan_to_num(shift).clip(-1, 1)).clip(*self._model.bounds)
            step /= _SECTIONS
        return x

    def _crossings(self, low: Array, high: Array, log_level: float) -> Array:
        """Return where the density crosses a level, once in each bracket."""
        brackets = np.arange(len(low))
        for _ in range(_N_ROUNDS):
            x = np.linspace(low, high, _SECTIONS + 1)
            excess = self._log_pdf(x) - log_level
            is_above = excess >= 0
            section = np.argmax(is_above[1:] != is_above[:-1], axis=0)
            low = x[section, brackets]
            high = x[section + 1, brackets]
        before = excess[section, brackets]
        after = excess[section + 1, brackets]
        return low + (high - low) * before / (before - after)

    def _region(self, log_level: float) -> Array:
        """Return the intervals in which the log density is at least a level, as k x 2."""
        is_above = self._heights >= log_level
        changes = np.flatnonzero(np.diff(is_above))
        ends = self._crossings(
            self._nodes[changes], self._nodes[changes + 1], log_level
        )
        # The first or the last node can be inside only if it is a bound.
        first = self._nodes[:1][is_above[:1]]
        last = self._nodes[-1:][is_above[-1:]]
        return np.concatenate([first, ends, last]).reshape(-1, 2)

    def _cdf(self, x: Array) -> Array:
        return self._model.evaluate(Quantity.CDF, x.ravel(), "fast").reshape(x.shape)

    def _mass(self, intervals: Array) -> float:
        return float(np.diff(self._cdf(intervals)).sum())

    def _log_level(self, mass: float) -> float:
        """Return the logarithm of the density above which a mass lies."""
        from scipy.optimize import brentq

        def excess(log_level: float) -> float:
            return self._mass(self._region(log_level)) - mass

        lowest = math.log(_LEAST_LEVEL) - math.log(self._model.widest)
        if excess(lowest) <= 0:  # the mass is 1, to rounding
            return lowest
        highest = self._heights.max() + _FLAT_BAND
        return brentq(excess, lowest, highest, xtol=_LOG_LEVEL_TOLERANCE, maxiter=500)

    def levels(self, masses: Array) -> Array:
        """Return the density above which each mass lies."""
        return np.exp([self._log_level(mass) for mass in masses])

    def intervals(self, mass: float) -> Array:
        """Return the shortest intervals that hold a mass, as k x 2."""
        log_level = self._log_level(mass)
        inner = self._region(log_level + _FLAT_BAND)
        outer = self._region(log_level - _FLAT_BAND)
        if len(inner) and self._mass(outer) - self._mass(inner) < _LEAST_FLAT_MASS:
            return self._region(log_level)

        # Any part of the flat stretches would do, so take them from the left.
        edges = np.union1d(inner, outer)
        is_flat = _covers(outer, edges) & ~_covers(inner, edges)
        flat_length = (mass - self._mass(inner)) / math.exp(log_level)
        lengths = np.append(0, np.cumsum(np.diff(edges) * is_flat))
        cut = np.interp(flat_length, lengths, edges)
        edges = np.union1d(edges, cut)
        is_taken = _covers(inner, edges) | (_covers(outer, edges) & (edges[1:] <= cut))
        return edges[np.diff(is_taken, prepend=False, append=False)].reshape(-1, 2)


def _covers(intervals: Array, edges: Array) -> NDArray[np.bool_]:
    """Return whether each stretch between edges, which include their ends, is in the intervals."""
    return intervals.ravel().searchsorted(edges[:-1], side="right") % 2 == 1


class DensityQuantiles:
    """The levels of a KDE in several dimensions, from its values at its own draws."""

    def __init__(self, model: MultivariateModel) -> None:
        from scipy.special import ndtri

        points, weights = model.data.positive
        n_draws = _N_DIRECT_DRAWS
        order = np.arange(len(points))
        if model.d in FAST_DIMENSIONS:
            n_draws = _N_DRAWS
            # In this order f(X) varies smoothly with the number that picks the source, which
            # lets Sobol' points err far less than random ones.
            order = np.argsort(
                model.pdf(points, "auto", LEAST_TOL, ALONE), kind="stable"
            )
        uniforms = SobolNet(model.d + 1, n_draws).scrambled(
            np.random.default_rng(_SEED)
        )
        if weights is None:
            ranks = (uniforms[0] * len(points)).astype(np.int64)
        else:
            ranks = np.cumsum(weights[order])[:-1].searchsorted(uniforms[0])
        rows = np.flatnonzero(model.data.masses)[order[ranks]]
        draws = model.displace(rows, ndtri(uniforms[1:].T))
        self._densities = np.sort(model.pdf(draws, "auto", LEAST_TOL, ALONE))

    def levels(self, masses: Array) -> Array:
        """Return the density above which each mass lies."""
        n_draws = len(self._densities)
        least_share = _LEAST_DRAWS_BEYOND / n_draws
        if (np.minimum(masses, 1 - masses) < least_share).any():
            warn(
                f"in several dimensions, the level for a mass within {least_share:.1g} of 0 "
                "or 1 is only rough"
            )
        ranks = (1 - masses) * n_draws - 0.5
        return np.interp(ranks, np.arange(n_draws), self._densities)
