"""Kernels of many widths, as a few sets of kernels of one width each.

Every fast sum needs kernels of one width. So the points are sorted into *bands*, within which the
scales differ by less than a factor of 2, and each band is summed as a few *rungs*. If a band has
few distinct scales, as under the adaptive rule, those are its rungs.

Otherwise, a kernel is a smooth function of the logarithm of its scale, and is interpolated between
kernels at the band's Chebyshev nodes. Every point then has a weight on every rung. Sums take only
positive weights, so each node gives two rungs, of which one is subtracted.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array
from repsim._kde.sums.tolerance import LEAST_TOL

BAND_RATIO = 2
# A band of up to this many scales is not interpolated, which would take as many rungs or more.
_MAX_EXACT_RUNGS = 8
# With p nodes, a kernel in up to three dimensions errs by under 16 / 5^p of its peak. That was
# measured for p from 3 to 20. The interpolating weights of a point have sizes that total under 3.
_ERROR_FACTOR = 16
_GAIN_PER_NODE = 5
_LEBESGUE_CONSTANT = 3
# An interpolated band errs by its rungs' errors, and by no more again for the interpolation.
INTERPOLATION_MARGIN = 2


class Rung(NamedTuple):
    """Points whose kernels have one scale, and the factor on their density in the whole."""

    scale: float
    mass: float  # may be negative
    data: WeightedSample


def _normalised(points: Array, weights: Array) -> tuple[float, WeightedSample]:
    """Return the total of some positive weights, and the points as a sample."""
    mass = float(weights.sum())
    return mass, WeightedSample(points, weights / mass)


class Band:
    """Points whose scales are within `BAND_RATIO`. `mass` is their share of the weight."""

    def __init__(self, points: Array, weights: Array, scales: Array) -> None:
        self.mass, self.data = _normalised(points, weights)
        self.scales = scales
        self._distinct = np.unique(scales)
        self.narrowest = float(self._distinct[0])
        self.widest = float(self._distinct[-1])
        self.is_exact = len(self._distinct) <= _MAX_EXACT_RUNGS

    def _rung(self, scale: float, weights: Array, sign: int = 1) -> Iterator[Rung]:
        """Yield the rung of the points whose weights here are positive, if there are any."""
        rows = np.flatnonzero(weights > 0)
        if len(rows):
            mass, data = _normalised(self.data.points.take(rows, axis=0), weights[rows])
            yield Rung(scale, sign * self.mass * mass, data)

    def count_rungs(self, tol: float) -> int:
        """Return at least the number of `rungs`."""
        return len(self._distinct) if self.is_exact else 2 * _count_nodes(tol)

    def rungs(self, tol: float) -> Iterator[Rung]:
        """Yield rungs that add up to the band, to `tol` of its peak."""
        if self.is_exact:
            for scale in self._distinct.tolist():
                yield from self._rung(scale, self.data.masses * (self.scales == scale))
            return
        # Lagrange's polynomial for a node, with the band mapped onto [-1, 1], gives its weights.
        n_nodes = _count_nodes(tol)
        angles = (np.arange(n_nodes) + 0.5) * (math.pi / n_nodes)
        nodes = np.cos(angles)
        half_range = math.log(BAND_RATIO) / 2
        places = np.log(self.scales / self.narrowest) / half_range - 1
        for k, node in enumerate(nodes.tolist()):
            weights = self.data.masses.copy()
            for other in np.delete(nodes, k):
                weights *= (places - other) / (node - other)
            scale = self.narrowest * math.exp((node + 1) * half_range)
            yield from self._rung(scale, weights)
            yield from self._rung(scale, -weights, sign=-1)


def _count_nodes(tol: float) -> int:
    return math.ceil(math.log(_ERROR_FACTOR / tol, _GAIN_PER_NODE))


class Ladder:
    """The bands of some points, which all have positive weights."""

    def __init__(self, data: WeightedSample, scales: Array) -> None:
        _, exponents = np.frexp(scales / scales.min())
        numbers = exponents.astype(np.int16)  # which NumPy sorts in linear time
        order = np.argsort(numbers, kind="stable")
        cuts = np.flatnonzero(np.diff(numbers[order])) + 1
        self.bands = [
            Band(data.points.take(rows, axis=0), data.masses[rows], scales[rows])
            for rows in np.split(order, cuts)
        ]
        self.is_exact = all(band.is_exact for band in self.bands)

    def tolerance_of_parts(self, tol: float) -> float:
        """Return the tolerance for each rung and each interpolation, given that of their sum."""
        # No band has a higher peak than the whole.
        growth = 1 if self.is_exact else _LEBESGUE_CONSTANT + 1
        return max(tol / (len(self.bands) * growth), LEAST_TOL)

    def cost(
        self, tol: float, n_targets: int, per_rung: float, per_point: float
    ) -> float:
        """Return the cost of summing all the rungs, from those of a rung and a source or target."""
        total = 0.0
        for band in self.bands:
            n_rungs = band.count_rungs(tol)
            n_sources = len(band.data) * (1 if band.is_exact else n_rungs)
            total += per_rung * n_rungs + per_point * (n_rungs * n_targets + n_sources)
        return total

    def rungs(self, tol: float) -> Iterator[Rung]:
        """Yield the rungs of every band. Those that interpolate are made one at a time."""
        for band in self.bands:
            yield from band.rungs(tol)
