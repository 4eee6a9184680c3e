"""A KDE in several dimensions whose kernels have one shape, and each a size of its own.

It is a mixture of KDEs of one kernel, which are the bands or the rungs of a `Ladder`.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from repsim._base.blocks import Team
from repsim._base.cached import cached
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array
from repsim._kde.domain import Domain
from repsim._kde.multivariate import FAST_DIMENSIONS, MultivariateKDE, MultivariateModel
from repsim._kde.sums.ladder import INTERPOLATION_MARGIN, Ladder, Rung
from repsim._kde.sums.tolerance import LEAST_ACCURATE_SUM
from repsim._kde.univariate import SummationMethod

# The fast sum of a rung costs about as much as direct terms for so many pairs, and so many more
# for each source and each target.
_COST_PER_RUNG = 2**20
_COST_PER_POINT = 128

# The parts of a mixture, each with its mass.
_Parts = Iterable[tuple[float, MultivariateKDE]]


def _log_mixture(
    parts: _Parts, log_density: Callable[[MultivariateKDE], Array]
) -> Array:
    total: Array | float = -math.inf
    for mass, model in parts:
        total = np.logaddexp(total, math.log(mass) + log_density(model))
    return np.asarray(total)


def _mixture(parts: _Parts, density: Callable[[MultivariateKDE], Array]) -> Array:
    total = sum(mass * density(model) for mass, model in parts)
    return np.maximum(total, 0)


class ScaledMultivariateKDE(MultivariateModel):
    """The model for given `scales`."""

    @cached
    def _ladder(self) -> Ladder:
        assert self.scales is not None
        return Ladder(self.data, self.scales)

    @cached
    def _bands(self) -> _Parts:
        """The parts of a direct sum."""
        return [
            (
                band.mass,
                MultivariateKDE(
                    band.data,
                    self.covariance * band.narrowest**2,
                    self.domains,
                    sharpness=band.narrowest / band.scales,
                ),
            )
            for band in self._ladder.bands
        ]

    def _part(self, rung: Rung) -> tuple[float, MultivariateKDE]:
        covariance = self.covariance * rung.scale**2
        return rung.mass, MultivariateKDE(rung.data, covariance, self.domains)

    @cached
    def _exact_rungs(self) -> _Parts:
        return list(map(self._part, self._ladder.rungs(tol=0)))

    def _rungs(self, tol: float) -> _Parts:
        """Return the parts of a fast sum. Those that interpolate are too large to keep."""
        if self._ladder.is_exact:
            return self._exact_rungs
        return map(self._part, self._ladder.rungs(tol))

    def uses_fast(self, method: SummationMethod, n_targets: int, tol: float) -> bool:
        if method != "auto":
            return method == "fast"
        if self.d not in FAST_DIMENSIONS:
            return False
        if self._ladder.is_exact:
            return True  # each rung then chooses for itself
        cost = self._ladder.cost(tol, n_targets, _COST_PER_RUNG, _COST_PER_POINT)
        return cost < len(self.data) * n_targets

    def log_direct(self, rows: Array, team: Team) -> Array:
        return _log_mixture(self._bands, lambda band: band.log_direct(rows, team))

    def log_nearby(self, tol: float, rows: Array, team: Team) -> Array:
        if not self._ladder.is_exact:
            return self.log_direct(rows, team)
        return _log_mixture(
            self._exact_rungs, lambda rung: rung.log_nearby(tol, rows, team)
        )

    def fast_pdf(self, rows: Array, tol: float, team: Team) -> Array:
        tol = self._ladder.tolerance_of_parts(tol)
        return _mixture(
            self._rungs(tol), lambda rung: rung.pdf(rows, "auto", tol, team)
        )

    def fast_with_errors(
        self, rows: Array, tol: float, team: Team
    ) -> tuple[Array, Array]:
        tol = self._ladder.tolerance_of_parts(tol)
        values = np.zeros(len(rows))
        errors = np.zeros(len(rows))
        for mass, rung in self._rungs(tol):
            if self._ladder.is_exact and not rung.uses_fast("auto", len(rows), tol):
                values += mass * np.exp(
                    rung.log_direct(rows, team) - self.log_kernel_peak
                )
                continue
            factor = mass * math.exp(rung.log_kernel_peak - self.log_kernel_peak)
            part, part_errors = rung.fast_with_errors(rows, tol, team)
            values += factor * part
            errors += abs(factor) * part_errors
        if not self._ladder.is_exact:
            errors *= INTERPOLATION_MARGIN
        # A value near the underflow has lost digits.
        return values, errors + LEAST_ACCURATE_SUM

    def pdf_on_grid(self, axes: list[Array], tol: float, team: Team) -> Array:
        if not self.uses_fast("auto", math.prod(map(len, axes)), tol):
            return super().pdf_on_grid(axes, tol, team)
        tol = self._ladder.tolerance_of_parts(tol)
        return _mixture(
            self._rungs(tol), lambda rung: rung.pdf_on_grid(axes, tol, team)
        )


def multivariate_model(
    data: WeightedSample, covariance: Array, domains: list[Domain], scales: Array | None
) -> MultivariateModel:
    """Return the model for kernels with scales, or without."""
    if scales is None:
        return MultivariateKDE(data, covariance, domains)
    return ScaledMultivariateKDE(data, covariance, domains, scales)
