"""Turn the name of a bandwidth rule into a bandwidth.

The normal reference rules are computed here, as `scipy.stats.gaussian_kde` defines them.
For n points in d dimensions, the kernel is the data's own covariance, shrunk in every
direction by the factor

    n^(-1 / (d + 4))                for Scott's rule [1],
    (n (d + 2) / 4)^(-1 / (d + 4))  for Silverman's [2].

With weights w that sum to 1, n is Kish's effective sample size, 1 / sum(w^2). The rules
that look further into the data are in `selectors`, `cross_validation` and `adaptive`. Every
rule's kernel then heeds the data's rounding and their bounds.
Data on a circle are first cut open where they are sparse.

[1] D. W. Scott, "Multivariate Density Estimation", 1992.
[2] B. W. Silverman, "Density Estimation for Statistics and Data Analysis", 1986.
"""

from __future__ import annotations

import math
import sys
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.scaling import power_of_two_unit
from repsim._base.subsample import FIXED_SEED
from repsim._base.types import Array
from repsim._base.validation import as_choice
from repsim._kde.bandwidth import _grain
from repsim._kde.bandwidth.adaptive import LEAST_SIZE_TO_ADAPT, adaptive_kernels
from repsim._kde.bandwidth.cross_validation import cross_validated_covariance
from repsim._kde.bandwidth.doubts import Doubt, Fault, in_column
from repsim._kde.bandwidth.edges import correlation_limits, limit_correlations
from repsim._kde.bandwidth.grain import (
    LEAST_BANDWIDTH_IN_STEPS,
    Observations,
    find_observations,
    widened_to_steps,
)
from repsim._kde.bandwidth.held_out import Trial, doubt_if_too_narrow
from repsim._kde.bandwidth.selectors import (
    StandardisedSample,
    improved_sheather_jones,
    least_squares_cross_validation,
    sheather_jones,
)
from repsim._kde.bandwidth.subsets import robust_scales
from repsim._kde.domain import Domain, cut_open, wrap_sample
from repsim._kde.multivariate import conditional_scales, is_singular

BandwidthRule: TypeAlias = Literal[
    "scott", "silverman", "sheather-jones", "isj", "cv", "adaptive"
]

RULES = get_args(BandwidthRule)
NORMAL_REFERENCE_RULES = ("scott", "silverman")
_SELECTORS = {
    "sheather-jones": sheather_jones,
    "isj": improved_sheather_jones,
    "cv": least_squares_cross_validation,
}
# The adaptive rule works in up to so many dimensions, and so only there do the others advise it.
_MAX_ADAPTIVE_DIMENSIONS = 3
# With fewer observations no kernel is doubted, as none could be shown to be better.
_LEAST_SIZE_FOR_DOUBT = 30
# A kernel's variance is a small share of the data's, and must not underflow.
_LEAST_VARIANCE = 1e-290
_NO_SPREAD = (
    "the data are a single value, so no rule can choose a bandwidth; pass the "
    "kernel's standard deviation, as in bandwidth=0.1"
)


class Choice(NamedTuple):
    """What a rule has chosen."""

    bandwidth: (
        Any  # a standard deviation for data of shape (n,), and otherwise a covariance
    )
    scales: Array | None  # for every point, even of no weight
    doubts: list[Doubt]


class NoBandwidthError(ValueError):
    """A rule can choose no bandwidth for these data."""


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
    return (bandwidth > middle_half + step) & (n >= _LEAST_SIZE_FOR_DOUBT)


def _too_wide(bandwidth: float, middle_half: float, where: str = "") -> Doubt:
    return Doubt(
        Fault.TOO_WIDE,
        f"the kernel's standard deviation{where}, {bandwidth:.3g}, is wider than the middle half "
        f"of the data, which spans {middle_half:.3g}",
    )


def _no_solution_error(rule: str) -> ValueError:
    return NoBandwidthError(
        f"bandwidth={rule!r} has no solution for these data, as when many points nearly "
        "coincide; round them so that those are equal, or use 'scott'"
    )


def _check_column_scales(data: WeightedSample) -> None:
    """Refuse columns that vary, but whose variances float64 cannot hold."""
    scales = data.std()
    is_too_small = (scales > 0) & (scales < math.sqrt(_LEAST_VARIANCE))
    if (is_too_small | (scales > math.sqrt(sys.float_info.max))).any():
        raise ValueError(
            f"the columns' standard deviations, {scales}, have squares outside the range of "
            "float64; change their units, or drop far outliers"
        )


def _check_number_of_points(n: int, d: int) -> None:
    """Refuse too few points before their covariance, which for transposed data is huge."""
    if n > d:
        return
    advice = "A point is a row, so transpose data that are laid out as SciPy's"
    if n == 1:
        raise ValueError(f"{_NO_SPREAD}. {advice}")
    raise ValueError(
        f"the covariance of {n:,} points in {d:,} dimensions is singular. {advice}. If "
        "they are not, and a column is not needed, drop it; or pass a number as bandwidth"
    )


def _singular_error() -> ValueError:
    return ValueError(
        "the data's covariance is singular: a column is constant or follows from "
        "the others; drop it, or pass a number or a matrix as bandwidth. If a far "
        "outlier is the cause, use bandwidth='cv'"
    )


def _reference_bandwidth(data: WeightedSample, rule: str) -> Choice:
    n, correction = _size_and_bessel_correction(data)
    corrected_std = float(data.std()) * math.sqrt(correction)
    bandwidth = normal_reference_factor(rule, n, d=1) * corrected_std
    step, middle_half = _grain.inspect_column(*data.positive, 0, bandwidth)
    doubts = []
    if is_too_wide(bandwidth, step, middle_half, n):
        doubts.append(_too_wide(bandwidth, middle_half))
    return Choice(max(bandwidth, LEAST_BANDWIDTH_IN_STEPS * step), None, doubts)


def _reference_covariance(
    data: WeightedSample, covariance: Array, rule: str, domains: list[Domain]
) -> Choice:
    if is_singular(covariance):
        raise _singular_error()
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
        if is_too_wide(width, step, middle_half, n) and d <= _MAX_ADAPTIVE_DIMENSIONS:
            doubts = [_too_wide(width, middle_half, in_column(column, d))]
    steps[steps <= sections] = 0  # the probe may miss these, and they hardly matter
    return Choice(widened_to_steps(kernel, steps), None, doubts)


def _doubts_of_fixed_kernel(
    observations: Observations,
    covariance: Array,
    domains: list[Domain],
    rng: np.random.Generator,
) -> list[Doubt]:
    if (
        observations.size < _LEAST_SIZE_FOR_DOUBT
        or len(domains) > _MAX_ADAPTIVE_DIMENSIONS
    ):
        return observations.doubts
    trial = Trial(wrap_sample(observations.data, domains), covariance, domains)
    return observations.doubts + doubt_if_too_narrow(
        trial, observations.design_effect, rng
    )


def _data_driven_bandwidth(
    data: WeightedSample, opened: WeightedSample, rule: str, domain: Domain
) -> Choice:
    """Return the choice for data of shape (n,), which are also given cut open."""
    rng = np.random.default_rng(FIXED_SEED)
    observations = find_observations(opened, [domain], rng)
    # Covariances are squares, which stay in range in units of the data. A power of 2 is exact.
    unit = float(power_of_two_unit(robust_scales(observations.data.points)[0]))
    observations = observations.in_units(unit)
    domain = domain.in_units(unit)
    if rule == "adaptive":
        if observations.size < LEAST_SIZE_TO_ADAPT:
            return _reference_bandwidth(opened, "scott")._replace(
                doubts=observations.doubts
            )
        rows = WeightedSample(data.points[:, None] / unit, data.weights)
        kernels = adaptive_kernels(rows, observations, [domain], rng)
        assert kernels is not None
        bandwidth = math.sqrt(kernels.covariance[0, 0])
        return Choice(bandwidth * unit, kernels.scales, observations.doubts)

    sample = StandardisedSample(observations, domain)
    standardised = _SELECTORS[rule](sample)
    if standardised is None:
        raise _no_solution_error(rule)
    bandwidth = float(standardised * sample.scale)
    doubts = _doubts_of_fixed_kernel(
        observations, np.array([[bandwidth**2]]), [domain], rng
    )
    return Choice(bandwidth * unit, None, doubts)


def _data_driven_covariance(
    data: WeightedSample,
    opened: WeightedSample,
    covariance: Array,
    rule: str,
    domains: list[Domain],
) -> Choice:
    """Return the choice for rows, which are also given cut open, with their covariance."""
    # One far outlier can make a covariance singular, and these rules are not moved by it.
    if not np.diag(covariance).all():
        raise _singular_error()
    rng = np.random.default_rng(FIXED_SEED)
    observations = find_observations(opened, domains, rng)
    if rule == "adaptive":
        if observations.size < LEAST_SIZE_TO_ADAPT:
            choice = _reference_covariance(opened, covariance, "scott", domains)
            return choice._replace(doubts=observations.doubts)
        kernels = adaptive_kernels(data, observations, domains, rng)
        if kernels is None:
            raise _singular_error()
        return Choice(*kernels, observations.doubts)

    kernel = cross_validated_covariance(observations, domains, rng)
    if kernel is None:
        raise _singular_error() if is_singular(covariance) else _no_solution_error(rule)
    kernel = widened_to_steps(kernel, observations.steps)
    return Choice(
        kernel, None, _doubts_of_fixed_kernel(observations, kernel, domains, rng)
    )


def select_bandwidth(data: WeightedSample, rule: str, domain: Domain) -> Choice:
    """Check a rule's name, and return its choice for data of shape (n,)."""
    as_choice(rule, "bandwidth", RULES)
    opened = cut_open(data, [domain])
    first, last = opened.extent
    if first == last:
        raise NoBandwidthError(_NO_SPREAD)
    if rule in NORMAL_REFERENCE_RULES:
        return _reference_bandwidth(opened, rule)
    return _data_driven_bandwidth(data, opened, rule, domain)


def select_covariance(data: WeightedSample, rule: str, domains: list[Domain]) -> Choice:
    """Check a rule's name, and return its choice for data of shape (n, d)."""
    as_choice(rule, "bandwidth", RULES)
    d = data.points.shape[1]
    if rule not in NORMAL_REFERENCE_RULES and d == 1:
        choice = select_bandwidth(data.flattened(), rule, domains[0])
        return choice._replace(bandwidth=np.array([[choice.bandwidth**2]]))
    _check_number_of_points(len(data.positive.points), d)
    if rule in _SELECTORS and rule != "cv":
        raise ValueError(
            f"bandwidth={rule!r} is for data of shape (n,) or (n, 1); use 'cv'"
        )
    if rule == "adaptive" and d > _MAX_ADAPTIVE_DIMENSIONS:
        raise ValueError(
            f"bandwidth='adaptive' is for up to three dimensions, not {d}; use 'cv', or pass scales"
        )

    opened = cut_open(data, domains)
    with np.errstate(over="ignore", invalid="ignore"):
        covariance = opened.cov()
    if not np.isfinite(covariance).all() or np.diag(covariance).min() < _LEAST_VARIANCE:
        _check_column_scales(opened)
    if not covariance.any():
        raise ValueError(_NO_SPREAD)
    if rule in NORMAL_REFERENCE_RULES:
        return _reference_covariance(opened, covariance, rule, domains)
    return _data_driven_covariance(data, opened, covariance, rule, domains)
