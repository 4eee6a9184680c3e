"""The moments of each coordinate of a KDE, and their covariances.

On the whole line, a draw is a data point plus normal noise, so its moments
follow from the data's. Between bounds or on a circle, they are integrals of the folded
density. Each column is folded by itself, so its law is a one-dimensional KDE.
"""

import math

import numpy as np

from repsim._base.types import Array
from repsim._kde.expectation import expectation_by_draws
from repsim._kde.multivariate import MultivariateModel
from repsim._kde.univariate import UnivariateKDE
from repsim._laws.univariate import NORMAL_MOMENTS


def mean(marginal: UnivariateKDE) -> float:
    """Return the mean."""
    if marginal.domain.is_free:
        return marginal.data.mean()
    return marginal.law.moment(1)


def _noise_std(marginal: UnivariateKDE) -> float:
    """Return the root of the kernels' mean variance."""
    if marginal.scales is None:
        return marginal.bandwidth
    largest = marginal.scales.max()
    mean_square = marginal.data.average((marginal.scales / largest) ** 2)
    return marginal.widest * math.sqrt(mean_square)


def std(marginal: UnivariateKDE) -> float:
    """Return the standard deviation."""
    if marginal.domain.is_free:
        # Variances add, but they may overflow where their roots do not.
        return np.hypot(marginal.data.std(), _noise_std(marginal))
    return math.sqrt(marginal.law.moment(2))


def standardised_cumulant(marginal: UnivariateKDE, order: int) -> float:
    """Return the third or fourth cumulant, over that power of the standard deviation."""
    if not marginal.domain.is_free:
        return marginal.law.standardised_cumulant(order)
    # Cumulants add, and the normal kernel has none past the second. So these are the
    # data's own cumulants, measured in the KDE's standard deviation.
    data = marginal.data
    centred = data.centred()
    deviations = centred.deviations
    deviations *= centred.unit / std(marginal)
    variance = data.average(deviations**2)
    cumulant = data.average(deviations**order) - NORMAL_MOMENTS[order] * variance**2
    if marginal.scales is None:
        return cumulant
    # Given its source, a draw's noise has a variance of its own. The spread of those adds.
    excess = (marginal.scales * (marginal.bandwidth / std(marginal))) ** 2
    excess -= data.average(excess)
    if order == 3:
        return cumulant + 3 * data.average(deviations * excess)
    return cumulant + data.average(6 * deviations**2 * excess + 3 * excess**2)


def _covariances_of_column(model: MultivariateModel, axis: int, means: Array) -> Array:
    def products(rows: Array) -> Array:
        deviations = rows - means
        return deviations * deviations[:, axis, None]

    return expectation_by_draws(model, products)


def covariance(model: MultivariateModel) -> Array:
    """Return the covariance matrix. That of a folded column with another is estimated."""
    mean_square = 1 if model.scales is None else model.data.average(model.scales**2)
    matrix = model.data.cov() + mean_square * model.covariance
    folded = [axis for axis, domain in enumerate(model.domains) if not domain.is_free]
    if folded and model.d > 1:
        means = np.array([mean(marginal) for marginal in model.marginals])
        for axis in folded:
            matrix[axis] = matrix[:, axis] = _covariances_of_column(model, axis, means)
    for axis in folded:
        matrix[axis, axis] = std(model.marginals[axis]) ** 2
    return matrix
