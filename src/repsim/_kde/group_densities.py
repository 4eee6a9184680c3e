"""The densities of many samples, each on a grid of its own. Arguments are trusted.

Every step takes a block of samples at once. One that is unusual, in its scale or its range, is
left to the code of a single `KDE`, so that each result is what that would give.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.scaling import is_safe_sum_of_squares
from repsim._base.types import Array, Indices
from repsim._kde import _groups
from repsim._kde.bandwidth import _grain
from repsim._kde.bandwidth.doubts import Fault
from repsim._kde.bandwidth.floor import LEAST_BANDWIDTH_IN_STEPS
from repsim._kde.bandwidth.reference import is_too_wide, normal_reference_factor
from repsim._kde.bandwidth.rules import (
    NORMAL_REFERENCE_RULES,
    NoBandwidthError,
    select_bandwidth,
)
from repsim._kde.domain import Domain
from repsim._kde.extent import Samples, default_extent, default_extents
from repsim._kde.scales import scaled_points
from repsim._kde.sums import _gaussian_sum
from repsim._kde.sums.gaussian_sum import Quantity
from repsim._kde.sums.images import folds_for_peak
from repsim._kde.univariate import (
    LEAST_BANDWIDTH,
    MAX_BANDWIDTH_IN_INTERVALS,
    UnivariateKDE,
)

# Bessel's correction divides by the effective size less 1, which must keep its digits.
_LEAST_EFFECTIVE_SIZE = 1.01


class Settings(NamedTuple):
    """What all the samples share."""

    rule: str | None  # None if the bandwidths are given
    domain: Domain
    extent: tuple[float, float]  # an infinite end is left to each sample
    tol: float


class Curves(NamedTuple):
    """The results, with a row for each sample."""

    x: Array
    pdf: Array
    bandwidths: Array
    faults: dict[Fault, NDArray[np.bool_]]  # by the rule's judgement

    def part(self, rows: slice) -> "Curves":
        """Return views of some rows."""
        faults = {fault: flags[rows] for fault, flags in self.faults.items()}
        return Curves(
            self.x[rows],
            self.pdf[rows],
            self.bandwidths[rows],
            faults,
        )


def _sample_of(samples: Samples, i: int) -> WeightedSample:
    values, weights = samples.rows(i)
    return WeightedSample(values.copy(), None if weights is None else weights.copy())


def _fill_bandwidths(
    samples: Samples,
    variances: Array,
    sizes: Array,
    rule: str,
    domain: Domain,
    out: Curves,
) -> dict[int, UnivariateKDE]:
    """Write each sample's bandwidth by a rule, or NaN where that has none.

    Return the models of the samples whose kernels have scales.
    """
    scaled = {}
    bandwidths = np.full(len(sizes), np.nan)
    is_left = samples.extents[:, 0] < samples.extents[:, 1]
    if rule in NORMAL_REFERENCE_RULES:
        is_usual = is_left & is_safe_sum_of_squares(variances)
        is_usual &= sizes > _LEAST_EFFECTIVE_SIZE
        n = sizes[is_usual]
        deviations = np.sqrt(variances[is_usual] * (n / (n - 1)))
        bandwidths[is_usual] = normal_reference_factor(rule, n, d=1) * deviations
        steps, middle_halves = _grain.inspect_samples(
            samples.values, samples.weights, samples.offsets, bandwidths
        )
        out.faults[Fault.TOO_WIDE][:] = is_too_wide(
            bandwidths, steps, middle_halves, sizes
        )
        bandwidths = np.maximum(bandwidths, LEAST_BANDWIDTH_IN_STEPS * steps)
        is_left &= ~is_usual
    for i in np.flatnonzero(is_left).tolist():
        sample = _sample_of(samples, i)
        with suppress(NoBandwidthError):
            choice = select_bandwidth(sample, rule, domain)
            bandwidths[i] = choice.bandwidth
            for doubt in choice.doubts:
                out.faults[doubt.fault][i] = True
            if choice.scales is not None and choice.bandwidth > LEAST_BANDWIDTH:
                sample, scales = scaled_points(sample, choice.scales)
                scaled[i] = UnivariateKDE(sample, choice.bandwidth, domain, scales)
    out.bandwidths[:] = np.where(bandwidths > LEAST_BANDWIDTH, bandwidths, np.nan)
    return scaled


def _fill_places(
    samples: Samples,
    bandwidths: Array,
    scaled: dict[int, UnivariateKDE],
    settings: Settings,
    x: Array,
) -> None:
    """Write each sample's grid, or NaN if its ends leave no room for one."""
    ends = np.tile(settings.extent, (len(x), 1))
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isinf(settings.extent).any():
            defaults = default_extents(samples, bandwidths, settings.domain)
            for i, model in scaled.items():
                defaults[i] = default_extent(
                    model.data, 0, model.bandwidth, model.scales, model.domain
                )
            ends = np.where(np.isinf(ends), defaults, ends)
        widths = ends[:, 1] - ends[:, 0]
    ends[~((widths > 0) & (widths < np.inf))] = np.nan
    _groups.fill_grids(ends, x)


def _fill_densities(
    samples: Samples, bandwidths: Array, settings: Settings, x: Array, pdf: Array
) -> None:
    """Write each sample's density at its places, or NaN where its bandwidth is."""
    domain = settings.domain
    has_density = ~np.isnan(bandwidths)
    places = x
    values = pdf
    if not domain.is_free:
        folds = folds_for_peak(domain, bandwidths.max(where=has_density, initial=0))
        inside = x.clip(*domain.bounds)
        places = np.hstack([fold.image_of(inside) for fold in folds])
        values = np.zeros(places.shape)
    is_done = _gaussian_sum.sum_samples(
        *samples, bandwidths, settings.tol, places, values
    )
    if not domain.is_free:
        values.reshape(len(x), -1, x.shape[1]).sum(axis=1, out=pdf)
        pdf[inside != x] = 0
    pdf[~has_density] = np.nan
    for i in np.flatnonzero(has_density & ~is_done).tolist():
        model = UnivariateKDE(_sample_of(samples, i), float(bandwidths[i]), domain)
        pdf[i] = model.evaluate(Quantity.PDF, x[i], tol=settings.tol)


def fill_curves(
    values: Array,
    weights: Array | None,
    offsets: Indices,
    settings: Settings,
    out: Curves,
) -> None:
    """Write the results for the samples between some offsets. Their weights are rescaled.

    Without a rule, `out` holds the bandwidths already. A sample that has no density gets NaN.
    """
    extents, variances, sizes = _groups.summarise_samples(values, weights, offsets)
    samples = Samples(values, weights, offsets, extents)
    domain = settings.domain
    scaled = {}
    if settings.rule is not None:
        scaled = _fill_bandwidths(samples, variances, sizes, settings.rule, domain, out)
    out.bandwidths[np.isnan(sizes)] = np.nan
    widest = MAX_BANDWIDTH_IN_INTERVALS * (domain.high - domain.low)
    bandwidths = np.minimum(out.bandwidths, widest)
    _fill_places(samples, bandwidths, scaled, settings, out.x)
    bandwidths[np.isnan(out.x[:, 0])] = np.nan
    bandwidths[list(scaled)] = np.nan
    _fill_densities(samples, bandwidths, settings, out.x, out.pdf)
    for i, model in scaled.items():
        if not np.isnan(out.x[i, 0]):
            out.pdf[i] = model.evaluate(Quantity.PDF, out.x[i], tol=settings.tol)
