"""Turn the name of a bandwidth rule into a bandwidth.

This file checks that the data allow a rule, and hands them to it. Data on a circle are first cut
open where they are sparse.
"""

from __future__ import annotations

import math
import sys
from typing import Literal, TypeAlias, get_args

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.scaling import power_of_two_unit
from repsim._base.subsample import FIXED_SEED
from repsim._base.types import Array
from repsim._base.validation import as_choice
from repsim._kde.bandwidth.adaptive import LEAST_SIZE_TO_ADAPT, Whole, adaptive_kernels
from repsim._kde.bandwidth.cross_validation import cross_validated_covariance
from repsim._kde.bandwidth.doubts import (
    LEAST_SIZE_FOR_DOUBT,
    MAX_ADAPTIVE_DIMENSIONS,
    Choice,
    Doubt,
)
from repsim._kde.bandwidth.floor import widened_to_steps
from repsim._kde.bandwidth.grain import Observations, find_observations
from repsim._kde.bandwidth.held_out import Trial, doubt_if_too_narrow
from repsim._kde.bandwidth.reference import reference_bandwidth, reference_covariance
from repsim._kde.bandwidth.selectors import (
    StandardisedSample,
    improved_sheather_jones,
    least_squares_cross_validation,
    sheather_jones,
)
from repsim._kde.bandwidth.subsets import robust_scales
from repsim._kde.domain import Domain, cut_open, wrap_sample
from repsim._kde.multivariate import is_singular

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
# A kernel's variance is a small share of the data's, and must not underflow.
_LEAST_VARIANCE = 1e-290
_NO_SPREAD = (
    "the data are a single value, so no rule can choose a bandwidth; pass the "
    "kernel's standard deviation, as in bandwidth=0.1"
)


class NoBandwidthError(ValueError):
    """A rule can choose no bandwidth for these data."""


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


def _doubts_of_fixed_kernel(
    observations: Observations,
    covariance: Array,
    domains: list[Domain],
    rng: np.random.Generator,
) -> list[Doubt]:
    if (
        observations.size < LEAST_SIZE_FOR_DOUBT
        or len(domains) > MAX_ADAPTIVE_DIMENSIONS
    ):
        return observations.doubts
    trial = Trial(wrap_sample(observations.data, domains), covariance, domains)
    return observations.doubts + doubt_if_too_narrow(
        trial, observations.design_effect, rng
    )


def bandwidth_of_observations(
    data: WeightedSample,
    opened: WeightedSample,
    observations: Observations,
    rule: str,
    domain: Domain,
    rng: np.random.Generator,
    whole: Whole | None = None,
) -> Choice:
    """Return a data-driven choice for data of shape (n,), which are also given cut open."""
    # Covariances are squares, which stay in range in units of the data. A power of 2 is exact.
    unit = float(power_of_two_unit(robust_scales(observations.data.points)[0]))
    observations = observations.in_units(unit)
    domain = domain.in_units(unit)
    if rule == "adaptive":
        if observations.size < LEAST_SIZE_TO_ADAPT:
            choice = reference_bandwidth(opened, "scott")
            return choice._replace(doubts=observations.doubts)
        rows = WeightedSample(data.points[:, None] / unit, data.weights)
        if whole is not None:
            whole = whole._replace(rows=whole.rows / unit)
        kernels = adaptive_kernels(rows, observations, [domain], rng, whole)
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
            if is_singular(covariance):
                raise _singular_error()
            choice = reference_covariance(opened, covariance, "scott", domains)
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


def check_spread(data: WeightedSample) -> None:
    """Refuse data of shape (n,) that are all equal."""
    first, last = data.extent
    if first == last:
        raise NoBandwidthError(_NO_SPREAD)


def select_bandwidth(data: WeightedSample, rule: str, domain: Domain) -> Choice:
    """Check a rule's name, and return its choice for data of shape (n,)."""
    as_choice(rule, "bandwidth", RULES)
    opened = cut_open(data, [domain])
    check_spread(opened)
    if rule in NORMAL_REFERENCE_RULES:
        return reference_bandwidth(opened, rule)
    rng = np.random.default_rng(FIXED_SEED)
    observations = find_observations(opened, [domain], rng)
    return bandwidth_of_observations(data, opened, observations, rule, domain, rng)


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
    if rule == "adaptive" and d > MAX_ADAPTIVE_DIMENSIONS:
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
        if is_singular(covariance):
            raise _singular_error()
        return reference_covariance(opened, covariance, rule, domains)
    return _data_driven_covariance(data, opened, covariance, rule, domains)
