"""Kernels that suit reflection at the bounds.

A mirror reverses a kernel's tilt. Along an edge, the error from that falls with the bandwidth, but
slowly if the kernel is long and thin. In a corner it does not fall at all: a kernel of correlation
r has the share 1/4 + asin(r) / (2 pi) in the quadrant, and four images count that four times.
So where the data press on a bound, a rule limits that column's correlation with the others.
"""

import math

import numpy as np
from numpy.typing import NDArray

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.subsample import probe_positions
from repsim._base.types import Array
from repsim._base.validation import warn
from repsim._kde.domain import Domain

# For normal clouds of correlation 0.9 to 0.999, cut in half, this gave about the least error at
# the edge. A lower limit adds to the error elsewhere.
_MAX_CORRELATION_AT_EDGE = 0.8
# Data press on an edge if their density there is this over their standard deviation, which is a
# quarter of a normal peak. They fill a corner if so many rows are a bandwidth from both bounds.
_LEAST_DENSITY_AT_EDGE = 0.1
_LEAST_ROWS_IN_CORNER = 3
_ROWS_FOR_EDGES = 2**15
# A caller's own kernel gets a warning if it errs by this share in a corner that the data fill.
_CORNER_ERROR_TO_REPORT = 0.25


def has_mirror(domain: Domain) -> bool:
    """Return whether a domain reflects at some bound."""
    return domain.period is None and not domain.is_free


def _contacts(
    data: WeightedSample, covariance: Array, domains: list[Domain]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return whether the data press on each column's edge, and on each pair's corner."""
    points, weights = data.positive
    probe = probe_positions(len(points), _ROWS_FOR_EDGES)
    masses = np.ones(len(probe)) if weights is None else weights[probe]
    sample = WeightedSample(points[probe], masses / masses.sum())
    lows, highs = np.array([domain.bounds for domain in domains]).T
    widths = np.sqrt(np.diag(covariance))
    is_near = np.minimum(sample.points - lows, highs - sample.points) < widths
    is_near &= list(map(has_mirror, domains))
    shares = is_near.T @ (is_near * sample.masses[:, None])
    # A kernel that is wider than the data sees them all.
    least_shares = (
        _LEAST_DENSITY_AT_EDGE
        * widths
        / np.maximum(np.sqrt(np.diag(data.cov())), widths)
    )
    in_corner = shares >= _LEAST_ROWS_IN_CORNER * (sample.masses @ sample.masses)
    np.fill_diagonal(in_corner, False)
    return np.diag(shares) > least_shares, in_corner


def correlation_limits(
    data: WeightedSample, covariance: Array, domains: list[Domain]
) -> Array:
    """Return the most that each column may be correlated with the rest, for a kernel's size."""
    limits = np.ones(len(domains))
    if len(domains) > 1 and any(map(has_mirror, domains)):
        at_edge, in_corner = _contacts(data, covariance, domains)
        limits[at_edge] = _MAX_CORRELATION_AT_EDGE
        limits[in_corner.any(axis=0)] = 0
    return limits


def limit_correlations(covariance: Array, limits: Array) -> Array:
    """Return a kernel within the limits, which is as wide along each axis with the others fixed."""
    if (limits == 1).all():
        return covariance
    scales = np.sqrt(np.diag(covariance))
    precision = np.linalg.inv(covariance / np.outer(scales, scales))
    diagonal = np.diag(precision).copy()
    for axis in np.argsort(limits)[: np.count_nonzero(limits < 1)]:
        factor = 0.0
        if limits[axis]:
            # The multiple correlation is in proportion to the column's entries off the diagonal.
            unexplained = 1 / (diagonal[axis] * np.linalg.inv(precision)[axis, axis])
            factor = limits[axis] / math.sqrt(max(1 - unexplained, limits[axis] ** 2))
        precision[axis] *= factor
        precision[:, axis] *= factor
        precision[axis, axis] = diagonal[axis]
    limited = np.linalg.inv(precision)
    return (limited + limited.T) / 2 * np.outer(scales, scales)


def warn_if_tilted_in_corner(
    data: WeightedSample, covariance: Array, domains: list[Domain]
) -> None:
    """Warn if a caller's own kernel misstates the density in a corner that the data fill."""
    scales = np.sqrt(np.diag(covariance))
    correlations = (covariance / np.outer(scales, scales)).clip(-1, 1)
    np.fill_diagonal(correlations, 0)
    errors = 2 / math.pi * abs(np.arcsin(correlations))
    if sum(map(has_mirror, domains)) < 2 or errors.max() < _CORNER_ERROR_TO_REPORT:
        return
    errors *= _contacts(data, covariance, domains)[1]
    if errors.max() >= _CORNER_ERROR_TO_REPORT:
        first, second = divmod(int(errors.argmax()), len(domains))
        warn(
            f"the kernel correlates the columns {first} and {second}, so where their bounds meet, "
            f"the density is off by {errors.max():.0%}; name a rule as bandwidth, or pass one "
            "standard deviation a column"
        )
