"""The normal reference rules, as `scipy.stats.gaussian_kde` defines them.

For n points in d dimensions, the kernel is the data's own covariance, shrunk in every
direction by the factor

    n^(-1 / (d + 4))                for Scott's rule [1],
    (n (d + 2) / 4)^(-1 / (d + 4))  for Silverman's [2].

With weights w that sum to 1, n is Kish's effective sample size, 1 / sum(w^2). A quick look at the
data then finds whether that kernel would resolve their rounding, or is flattened by a long tail.
That look, in `_grain.pyx`, reads a small probe of the rows, and finds only a regular step.

[1] D. W. Scott, "Multivariate Density Estimation", 1992.
[2] B. W. Silverman, "Density Estimation for Statistics and Data Analysis", 1986.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array
from repsim._kde.bandwidth import _grain
from repsim._kde.bandwidth.doubts import (
    LEAST_SIZE_FOR_DOUBT,
    MAX_ADAPTIVE_DIMENSIONS,
    Choice,
    Doubt,
    Fault,
    in_column,
)
from repsim._kde.bandwidth.edges import correlation_limits, limit_correlations
from repsim._kde.bandwidth.floor import LEAST_BANDWIDTH_IN_STEPS, widened_to_steps
from repsim._kde.domain import Domain
from repsim._kde.multivariate import conditional_scales


def _size_and_bessel_correction(data: WeightedSample) -> tuple[float, float]:
    """Return the effective size n, and n / (n - 1), which unbiases a variance."""
    points, weights = data.positive
    if weights is None:
        n = len(points)
        return n, n / (n - 1)
    # (n - 1) / n is sum(w (1 - w)). If one point has nearly all the weight, its 1 - w
    # would lose its digits, so the other weights are added up instead.
    complements = 1 - weights
    heaviest = weights.argmax()
    complements[heaviest] = np.delete(weights, heaviest).sum()
    size = 1 / float((weights * weights).sum())
    correction = 1 / float((weights * complements).sum())
    return size, correction


def normal_reference_factor(rule: str, n: Any, d: int) -> Any:
    """Return the ratio of the kernel's standard deviation to the data's."""
    if rule == "scott":
        return n ** (-1 / (d + 4))
    return (n * (d + 2) / 4) ** (-1 / (d + 4))


def is_too_wide(bandwidth: Any, step: Any, middle_half: Any, n: Any) -> Any:
    """Return whether kernels are wider than the middle half of their data, whose ends are cells."""
    return (bandwidth > middle_half + step) & (n >= LEAST_SIZE_FOR_DOUBT)


def _too_wide(bandwidth: float, middle_half: float, where: str = "") -> Doubt:
    return Doubt(
        Fault.TOO_WIDE,
        f"the kernel's standard deviation{where}, {bandwidth:.3g}, is wider than the middle half "
        f"of the data, which spans {middle_half:.3g}",
    )


def reference_bandwidth(data: WeightedSample, rule: str) -> Choice:
    """Return the choice for data of shape (n,) that are not all equal."""
    n, correction = _size_and_bessel_correction(data)
    return reference_choice(rule, n, float(data.std()) * math.sqrt(correction), data)


def reference_choice(
    rule: str, n: float, corrected_std: float, values: WeightedSample
) -> Choice:
    """Return it for a size and a standard deviation. `values` show any rounding and long tail."""
    bandwidth = normal_reference_factor(rule, n, d=1) * corrected_std
    step, middle_half = _grain.inspect_column(*values.positive, 0, bandwidth)
    doubts = []
    if is_too_wide(bandwidth, step, middle_half, n):
        doubts.append(_too_wide(bandwidth, middle_half))
    return Choice(max(bandwidth, LEAST_BANDWIDTH_IN_STEPS * step), None, doubts)


def reference_covariance(
    data: WeightedSample, covariance: Array, rule: str, domains: list[Domain]
) -> Choice:
    """Return the choice for rows, given their covariance, which is not singular."""
    d = len(domains)
    n, correction = _size_and_bessel_correction(data)
    kernel = covariance * correction * normal_reference_factor(rule, n, d) ** 2
    limits = correlation_limits(data, kernel, domains)
    kernel = limit_correlations(kernel, limits)
    points, weights = data.positive
    steps = np.empty(d)
    doubts = []
    # A tilted kernel can resolve a step that is finer than its own standard deviation.
    sections = conditional_scales(kernel).tolist()
    for column, width in enumerate(np.sqrt(np.diag(kernel)).tolist()):
        steps[column], _ = _grain.inspect_column(
            points, weights, column, sections[column]
        )
        step, middle_half = _grain.inspect_column(points, weights, column, width)
        if is_too_wide(width, step, middle_half, n) and d <= MAX_ADAPTIVE_DIMENSIONS:
            doubts = [_too_wide(width, middle_half, in_column(column, d))]
    steps[steps <= sections] = 0  # the probe may miss these, and they hardly matter
    return Choice(widened_to_steps(kernel, steps), None, doubts)
