"""The density that each row gets from all the others, by which a kernel is judged."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from repsim._base.blocks import ALONE
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.subsample import fixed_offsets, stratified_resample
from repsim._base.types import Array, Indices
from repsim._kde.bandwidth.doubts import Doubt, Fault
from repsim._kde.domain import Domain
from repsim._kde.multivariate import conditional_scales
from repsim._kde.scaled_multivariate import multivariate_model
from repsim._kde.sums.gaussian_sum import Quantity
from repsim._kde.sums.images import folds_for_peak
from repsim._kde.univariate import UnivariateKDE

# A kernel is too narrow if the region that holds the first share of the estimate holds under the
# second of rows that are left out. So many rows measure that to about 0.01.
_REGION_MASS = 0.95
_LEAST_COVERAGE = 0.85
_ROWS_FOR_COVERAGE = 1024
# The level of that region may be as low as the kernel of one row among millions.
_COVERAGE_TOLERANCE = 1e-9
# Where a density is flat, every row is at its level. So rows count down to this share of it.
_LEVEL_MARGIN = 0.8


def own_kernels(
    rows: Array, covariance: Array, domains: list[Domain], scales: Array | float = 1.0
) -> Array:
    """Return the density that each row's kernel has at that row, with its images.

    The images along several axes are taken to be independent, as they are without correlations.
    """
    _, log_determinant = np.linalg.slogdet(2 * math.pi * covariance)
    peaks = np.exp(-log_determinant / 2 - len(domains) * np.log(scales))
    peaks = peaks * np.ones(len(rows))
    if all(domain.is_free for domain in domains):
        return peaks
    for x, width, domain in zip(
        rows.T, conditional_scales(covariance), domains, strict=True
    ):
        widths = width * scales
        folds = folds_for_peak(domain, np.max(widths))
        z = np.array([fold.image_of(x) - x for fold in folds]) / widths
        peaks *= np.exp(-z * z / 2).sum(axis=0)
    return peaks


class Trial(NamedTuple):
    """A KDE that is being judged. Its rows are of shape (n, d), and within their domains."""

    data: WeightedSample
    covariance: Array
    domains: list[Domain]
    scales: Array | None = None

    def pdf(self, rows: Array, tol: float) -> Array:
        """Return the density at some rows."""
        if len(self.domains) > 1:
            model = multivariate_model(
                self.data, self.covariance, self.domains, self.scales
            )
            return model.pdf(rows, "auto", tol, ALONE)
        bandwidth = math.sqrt(self.covariance[0, 0])
        line = UnivariateKDE(
            self.data.flattened(), bandwidth, self.domains[0], self.scales
        )
        return line.evaluate(Quantity.PDF, rows.ravel(), tol=tol)

    def without_own(
        self, pdf: Array, positions: Indices, design_effect: float
    ) -> Array:
        """Return the density at some of the data, from that with their kernels and copies in it."""
        scales = 1.0 if self.scales is None else self.scales[positions]
        own = own_kernels(
            self.data.points[positions], self.covariance, self.domains, scales
        )
        masses = self.data.masses[positions]
        return np.maximum(pdf - design_effect * masses * own, 0) / (1 - masses)


def doubt_if_too_narrow(
    trial: Trial, design_effect: float, rng: np.random.Generator
) -> list[Doubt]:
    """Return a doubt if a KDE of one kernel is a scatter of peaks, between which new rows fall."""
    positions = stratified_resample(
        trial.data.masses, fixed_offsets(_ROWS_FOR_COVERAGE)
    )
    rows = trial.data.points[positions]
    draws = rows + rng.normal(size=rows.shape) @ np.linalg.cholesky(trial.covariance).T
    for column, domain in enumerate(trial.domains):
        if not domain.is_free:
            draws[:, column] = domain.fold(draws[:, column])
    at_rows, at_draws = np.split(
        trial.pdf(np.vstack([rows, draws]), _COVERAGE_TOLERANCE), 2
    )
    level = np.sort(at_draws)[round((1 - _REGION_MASS) * _ROWS_FOR_COVERAGE)]
    held_out = trial.without_own(at_rows, positions, design_effect)
    coverage = np.mean(held_out >= _LEVEL_MARGIN * level)
    standard_error = math.sqrt(
        coverage * (1 - coverage) * (trial.data.masses @ trial.data.masses)
    )
    if coverage + standard_error >= _LEAST_COVERAGE:
        return []
    finding = (
        f"the kernel is so narrow that the {_REGION_MASS:.0%} region would hold only about "
        f"{coverage:.0%} of new data"
    )
    return [Doubt(Fault.TOO_NARROW, finding)]
