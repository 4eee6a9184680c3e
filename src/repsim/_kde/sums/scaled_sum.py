"""Sums of Gaussian kernels on the whole line, where each has a width of its own.

This offers what `gaussian_sum.py` does. Direct sums take every width as it is, and the others
add up the rungs of a `Ladder`.
"""

import numpy as np

from repsim._base.cached import cached
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array
from repsim._kde.sums.gaussian_sum import (
    SETUP_COST,
    DirectSum,
    FastGaussSum,
    GaussianSum,
    Quantity,
)
from repsim._kde.sums.ladder import INTERPOLATION_MARGIN, Ladder
from repsim._kde.sums.tolerance import LEAST_ACCURATE_SUM

# The costs of a rung, in terms of a direct sum: to gather it, and for each source and target.
_COST_PER_RUNG = 8 * SETUP_COST
_COST_PER_POINT = 20


class FastScaledSum:
    """The fast Gauss transforms of the rungs, as one. A band of few points is summed directly."""

    def __init__(self, ladder: Ladder, bandwidth: float, tol: float) -> None:
        self.tol = tol
        self._margin = 1 if ladder.is_exact else INTERPOLATION_MARGIN
        # No kernel has a higher peak than this.
        self._peak = 1 / (bandwidth * ladder.bands[0].narrowest)
        self.is_usable = True
        self._terms: list[tuple[float, FastGaussSum]] = []
        self._small_bands: list[tuple[float, ScaledSum]] = []
        part_tol = ladder.tolerance_of_parts(tol)
        for band in ladder.bands:
            if not band.is_exact and len(
                band.data
            ) < _COST_PER_POINT * band.count_rungs(part_tol):
                self._small_bands.append(
                    (band.mass, ScaledSum(band.data, bandwidth, band.scales))
                )
                continue
            for scale, mass, data in band.rungs(part_tol):
                fast = GaussianSum(data, bandwidth * scale).fast(part_tol)
                if not fast.is_usable:
                    self.is_usable = False
                    return
                fast.forget_sources()
                self._terms.append((mass, fast))

    def evaluate(self, quantity: int, targets: Array, workers: int) -> Array:
        """As in `FastGaussSum`."""
        total = np.zeros(len(targets))
        for mass, fast in self._terms:
            total += mass * fast.evaluate(quantity, targets, workers)
        for mass, band in self._small_bands:
            total += mass * band.direct(quantity, targets, workers)
        return np.maximum(total, 0, out=total)

    def error_bounds(self, quantity: int, targets: Array, workers: int) -> Array:
        """As in `FastGaussSum`."""
        total = np.zeros(len(targets))
        for mass, fast in self._terms:
            total += abs(mass) * fast.error_bounds(quantity, targets, workers)
        return self._margin * total + LEAST_ACCURATE_SUM * self._peak

    @cached
    def greatest_error(self) -> float:
        """At least the greatest of `error_bounds`."""
        errors = (abs(mass) * fast.greatest_error for mass, fast in self._terms)
        return self._margin * sum(errors) + LEAST_ACCURATE_SUM * self._peak


class ScaledSum(DirectSum[FastScaledSum]):
    """Kernels whose widths are the bandwidth times their scales. All weights are positive."""

    def __init__(self, data: WeightedSample, bandwidth: float, scales: Array) -> None:
        least_scale = float(scales.min())
        super().__init__(data, bandwidth * least_scale, least_scale / scales)
        self._bandwidth = bandwidth
        self._scales = scales

    @cached
    def ladder(self) -> Ladder:
        """The kernels, by their scales."""
        return Ladder(self.data, self._scales)

    def _new_fast(self, tol: float) -> FastScaledSum:
        return FastScaledSum(self.ladder, self._bandwidth, tol)

    def _fast_cost(self, n_targets: int, tol: float) -> float:
        return self.ladder.cost(tol, n_targets, _COST_PER_RUNG, _COST_PER_POINT)

    @cached
    def _exact_rungs(self) -> list[tuple[float, GaussianSum]]:
        return [
            (mass, GaussianSum(data, self._bandwidth * scale))
            for scale, mass, data in self.ladder.rungs(tol=0)
        ]

    def windowed(self, quantity: int, targets: Array, workers: int) -> Array:
        """Return what `direct` does, as accurately, and cheaper if the scales are few."""
        n_pairs = len(self.sources) * len(targets)
        if not self.ladder.is_exact or n_pairs < self._fast_cost(len(targets), tol=0):
            return self.direct(quantity, targets, workers)
        masses, sums = zip(*self._exact_rungs, strict=True)
        parts = np.array([part.windowed(quantity, targets, workers) for part in sums])
        if quantity == Quantity.LOGPDF:
            return np.logaddexp.reduce(parts + np.log(masses)[:, None])
        total = np.array(masses) @ parts
        return total if quantity == Quantity.PDF else np.minimum(total, 1)
