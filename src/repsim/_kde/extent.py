"""The default extent of a grid: nearly all the mass of a KDE, but not the whole of long tails."""

from typing import NamedTuple

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.subsample import fixed_offsets, probe_positions, stratified_resample
from repsim._base.types import Array, Indices
from repsim._kde import _groups
from repsim._kde.domain import Domain

# The extent passes the data by this many bandwidths, beyond which a kernel has 3e-5.
_MARGIN_IN_BANDWIDTHS = 4
# Long tails would squeeze the bulk into a few cells. So the extent leaves out the first of
# these shares at each end that makes it at most so many times as wide as the last does.
_OMITTED_SHARES = np.array([0, 1e-3, 3e-3, 1e-2])
_MAX_WIDTH_RATIO = 4
# The quantiles of a longer sample come from a subsample of this size. They are moved outward by so
# many of their standard errors, so that no more than those shares are left out.
_ROWS_FOR_QUANTILES = 2**14
_MARGIN_IN_SAMPLING_ERRORS = 3


class Samples(NamedTuple):
    """Samples that lie one after another. The weights are positive, and total 1 in each."""

    values: Array
    weights: Array | None
    offsets: Indices  # sample i is values[offsets[i]:offsets[i + 1]]
    extents: Array  # a row for each, with its least and its greatest value

    def rows(self, i: int) -> tuple[Array, Array | None]:
        """Return the values and the weights of one sample."""
        part = slice(self.offsets[i], self.offsets[i + 1])
        return self.values[part], None if self.weights is None else self.weights[part]


def _trimmed_subsample(values: Array, weights: Array | None) -> Array:
    """Return the two ends of a long sample, without each of the omitted shares."""
    if weights is None:
        rows = probe_positions(len(values), _ROWS_FOR_QUANTILES)
    else:
        rows = stratified_resample(weights, fixed_offsets(_ROWS_FOR_QUANTILES))
    # The subsample's count beyond a place is about Poisson.
    counts = _OMITTED_SHARES * len(rows)
    counts -= _MARGIN_IN_SAMPLING_ERRORS * np.sqrt(counts)
    starts, stops = np.array([[0], [len(rows)]], np.int64)
    return _groups.trimmed_ranges(
        values[rows], None, starts, stops, counts / len(rows)
    )[0]


def default_extents(samples: Samples, bandwidths: Array, domain: Domain) -> Array:
    """Return the two ends of a grid for each sample, or NaN where its bandwidth is."""
    if domain.period is not None:
        return np.tile(domain.bounds, (len(bandwidths), 1))
    margins = np.outer(bandwidths, (-_MARGIN_IN_BANDWIDTHS, _MARGIN_IN_BANDWIDTHS))
    extents = (samples.extents + margins).clip(*domain.bounds)
    # Trimming leaves at least one margin, or both if no bound cuts them.
    least_widths = np.ptp(margins, axis=1) if domain.is_free else margins[:, 1]
    wide = np.flatnonzero(np.ptp(extents, axis=1) > _MAX_WIDTH_RATIO * least_widths)
    if len(wide) == 0:
        return extents

    starts = samples.offsets[wide]
    stops = samples.offsets[wide + 1]
    is_short = stops - starts <= _ROWS_FOR_QUANTILES
    ranges = np.empty((len(wide), 2, len(_OMITTED_SHARES)))
    ranges[is_short] = _groups.trimmed_ranges(
        samples.values,
        samples.weights,
        starts[is_short],
        stops[is_short],
        _OMITTED_SHARES,
    )
    for k in np.flatnonzero(~is_short):
        ranges[k] = _trimmed_subsample(*samples.rows(wide[k]))
    ranges[:, :, 0] = samples.extents[wide]
    ranges = (ranges + margins[wide, :, None]).clip(*domain.bounds)
    widths = np.ptp(ranges, axis=1)
    chosen = np.argmax(widths <= _MAX_WIDTH_RATIO * widths[:, -1:], axis=1)
    extents[wide] = ranges[np.arange(len(wide)), :, chosen]
    return extents


def default_extent(
    data: WeightedSample,
    column: int,
    bandwidth: float,
    scales: Array | None,
    domain: Domain,
) -> tuple[float, float]:
    """Return the two ends of a grid for one column of one sample."""
    points, weights = data.positive
    values = points.reshape(len(points), -1)[:, column]
    extent = data.extents[:, column]
    if scales is not None:
        # Each kernel counts as two of the narrowest, which reach as far as it does on either side.
        least_scale = scales.min()
        reach = _MARGIN_IN_BANDWIDTHS * bandwidth * (scales - least_scale)
        values = np.append(values - reach, values + reach).clip(*domain.bounds)
        weights = None if weights is None else np.tile(weights / 2, 2)
        extent = np.array([values.min(), values.max()])
        bandwidth *= least_scale
    offsets = np.array([0, len(values)], np.int64)
    samples = Samples(values, weights, offsets, extent[None])
    low, high = default_extents(samples, np.array([bandwidth]), domain)[0]
    return float(low), float(high)
