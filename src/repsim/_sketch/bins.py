"""What a sketch's bins say of its values: moments, ranks, and points that stand for them.

A bin knows the weight, the mean and the variance of its values. For ranks, they are taken to be
uniform with that mean and variance. If that would cross an edge of the bin, they are a uniform from
that edge and an atom on it, which is right for a round value that is common, or for a cap.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from repsim._base.cached import cached
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.scaling import power_of_two_unit
from repsim._base.types import Array, Indices

# The fields of a float64.
_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
_EXPONENT_MASK = 0x7FF
# A uniform law reaches this many standard deviations from its mean.
_UNIFORM_REACH = math.sqrt(3)
# A slope or chance also presses values to an edge a little. A smaller atom is put down to those.
_LEAST_ATOM_SHARE = 0.25
# Spreading the bins adds at most so many points, which take about a second in the slowest use.
MAX_SPREAD_POINTS = 2**19
# Weights that total less may have lost their squares to underflow.
_LEAST_TOTAL_WEIGHT = 1e-100


class Snapshot(NamedTuple):
    """All that a table holds. A row has an anchor and the four sums of bin_sums.h."""

    n: int
    least: float
    greatest: float
    dropped_bits: int
    rows: Array


class _Spans(NamedTuple):
    """Each bin's uniform part, and the shares of its weight in an atom below, and in that part."""

    starts: Array
    stops: Array
    share_at_start: Array
    share_between: Array


class Spread(NamedTuple):
    """Ascending points that stand for the bins, and each one's bin and share of its weight."""

    points: Array
    bins: Indices
    shares: Array


def effective_counts(masses: Array, tallies: Array) -> Array:
    """Return Kish's size of each set of weights, or 1 if their squares have underflowed."""
    is_known = tallies >= np.finfo(np.float64).tiny
    return np.where(is_known, masses / np.where(is_known, tallies, 1) * masses, 1).clip(
        1
    )


class Bins:
    """The bins of a sketch that is not empty, in ascending order.

    Attributes
    ----------
    n, extent
        The number of values, and the least and the greatest.
    masses, tallies : ndarray
        The sums of each bin's weights, and of their squares. Without weights both are its count.
    means, stds : ndarray
        Those of its values.
    lows, highs : ndarray
        The least and the greatest value that it can hold, which are equal if it has only one.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.n = snapshot.n
        self.extent = (snapshot.least, snapshot.greatest)
        rows = snapshot.rows[snapshot.rows[:, 0].argsort()]
        self._anchors, self.tallies, self.masses, first, second = rows.T.copy()
        self.total = float(self.masses.sum())

        bits = self._anchors.view(np.uint64)
        exponents = np.maximum((bits >> _FRACTION_BITS) & _EXPONENT_MASK, 1).astype(
            np.int32
        )
        spacings = np.ldexp(1.0, exponents - _EXPONENT_BIAS - _FRACTION_BITS)
        offsets = first / self.masses
        self._offsets = offsets * np.copysign(spacings, self._anchors)
        self.stds = np.sqrt(np.maximum(second / self.masses - offsets**2, 0)) * spacings

        dropped = np.where(
            second > 0, np.uint64(2**snapshot.dropped_bits - 1), np.uint64(0)
        )
        inner = (bits & ~dropped).view(np.float64)
        outer = (bits | dropped).view(np.float64)
        self.lows = np.minimum(inner, outer).clip(*self.extent)
        self.highs = np.maximum(inner, outer).clip(*self.extent)
        self.means = (self._anchors + self._offsets).clip(self.lows, self.highs)

    def __len__(self) -> int:
        return len(self.masses)

    @property
    def is_weighted(self) -> bool:
        """Whether some weight was not 1."""
        return not np.array_equal(self.tallies, self.masses)

    @property
    def rank_error(self) -> float:
        """The share of the heaviest bin that has several values."""
        return (
            float(self.masses.max(where=self.lows < self.highs, initial=0)) / self.total
        )

    @cached
    def counts(self) -> Array:
        """The effective number of values in each bin, which without weights is their number."""
        return effective_counts(self.masses, self.tallies)

    @cached
    def relative_tallies(self) -> Array:
        """The tallies, for weights that total 1."""
        if self.total < _LEAST_TOTAL_WEIGHT:
            raise ValueError(
                f"the sketch's weights total {self.total:.3g}, so their squares, which give its "
                "effective size, may have underflowed; multiply them all by one large factor"
            )
        return self.tallies / self.total / self.total

    @property
    def effective_size(self) -> float:
        """Kish's effective sample size, which without weights is n."""
        return 1 / float(self.relative_tallies.sum()) if self.is_weighted else self.n

    @cached
    def mean_and_std(self) -> tuple[float, float]:
        """Those of all the values, without any correction."""
        shares = self.masses / self.total
        # In this unit nothing overflows, and a far location keeps its digits about an anchor.
        unit = float(power_of_two_unit(max(-self.extent[0], self.extent[1])))
        origin = self._anchors[self.levels.searchsorted(0.5)] / unit
        deviations = (self._anchors / unit - origin) + self._offsets / unit
        shift = (shares * deviations).sum()
        variance = (
            shares * ((deviations - shift) ** 2 + (self.stds / unit) ** 2)
        ).sum()
        return float((origin + shift) * unit), math.sqrt(variance) * unit

    @cached
    def levels(self) -> Array:
        """The CDF at the end of each bin."""
        ends = self.masses.cumsum()
        return ends / ends[-1]

    @cached
    def levels_before(self) -> Array:
        """The CDF at the start of each bin."""
        return np.append(0, self.levels[:-1])

    @cached
    def _spans(self) -> _Spans:
        widths = self.highs - self.lows
        is_lower = self.means - self.lows <= self.highs - self.means
        to_edge = np.minimum(self.means - self.lows, self.highs - self.means)
        reach = _UNIFORM_REACH * self.stds
        is_pressed = to_edge < reach
        # A share p, uniform up to L from the edge, has the mean p L / 2 and mean square p L² / 3.
        with np.errstate(all="ignore"):  # only bins that are pressed count
            lengths = np.fmin(
                1.5 * (to_edge + self.stds * (self.stds / to_edge)), widths
            )
            atoms = 1 - 2 * to_edge / lengths
            starts = np.where(is_lower, self.lows, self.highs - lengths)
            stops = np.where(is_lower, self.lows + lengths, self.highs)
            starts = np.where(is_pressed, starts, self.means - reach)
            stops = np.where(is_pressed, stops, self.means + reach)
        atoms = np.where(is_pressed & (atoms > _LEAST_ATOM_SHARE), atoms, 0)
        return _Spans(
            starts.clip(self.lows, self.highs),
            stops.clip(self.lows, self.highs),
            share_at_start=atoms * is_lower,
            share_between=1 - atoms,
        )

    def cdf(self, x: Array) -> Array:
        """Return the share of the weight that is at most x, which has no NaN."""
        spans = self._spans
        k = np.maximum(spans.starts.searchsorted(x, "right") - 1, 0)
        with np.errstate(all="ignore"):  # only places inside a span count
            along = (x - spans.starts[k]) / (spans.stops[k] - spans.starts[k])
            share = spans.share_at_start[k] + spans.share_between[k] * along
            inside = self.levels_before[k] + share * (
                self.levels[k] - self.levels_before[k]
            )
        levels = np.where(
            x < spans.stops[k], np.minimum(inside, self.levels[k]), self.levels[k]
        )
        return np.where(x < spans.starts[0], 0, np.where(x < self.extent[1], levels, 1))

    def histogram(self, edges: Array) -> Array:
        """Return the share of the weight between some edges, which are closed as NumPy's are."""
        below = np.nextafter(edges, -np.inf)
        below[-1] = edges[-1]
        return np.diff(self.cdf(below))

    def bins_at(self, levels: Array) -> Indices:
        """Return the bin in which the CDF reaches each level."""
        return self.levels.searchsorted(levels)

    def _within(self, k: Indices, shares: Array) -> Array:
        """Return the value below which a share of each of some bins lies."""
        spans = self._spans
        with np.errstate(all="ignore"):  # a bin may be all atom
            along = (shares - spans.share_at_start[k]) / spans.share_between[k]
        lengths = spans.stops[k] - spans.starts[k]
        values = spans.starts[k] + np.nan_to_num(along).clip(0, 1) * lengths
        return np.minimum(values, spans.stops[k])

    def quantiles(self, levels: Array) -> Array:
        """Return the least value at which the CDF reaches each level."""
        k = self.bins_at(levels)
        with np.errstate(all="ignore"):  # a bin's weight may be lost in the sums
            shares = (levels - self.levels_before[k]) / (
                self.levels[k] - self.levels_before[k]
            )
        least, greatest = self.extent
        values = np.where(levels == 1, greatest, self._within(k, shares))
        return np.where(levels == 0, least, values)

    def at_ranks(self, ranks: Array) -> tuple[Array, Indices]:
        """Return the values, and their bins, at ranks from 0 to the sum of `counts`."""
        edges = np.append(0, self.counts.cumsum())
        k = edges[1:-1].searchsorted(ranks)
        return self._within(k, (ranks - edges[k]) / self.counts[k]), k

    @cached
    def interpolation_errors(self) -> Array:
        """An estimate of the error of `cdf` in each bin, which `rank_error` bounds.

        That is how far the bin's mean and variance are from those of evenly spread values, beyond
        what one value can do. A slope, an atom or a rounding step shows in one of the two.
        """
        widths = np.where(self.highs > self.lows, self.highs - self.lows, np.nan)
        off_centre = abs(2 * ((self.means - self.lows) / widths) - 1)
        off_width = abs(2 * _UNIFORM_REACH * (self.stds / widths) - 1)
        errors = (
            np.maximum(off_centre, off_width) * self.masses - self.masses / self.counts
        )
        return np.fmax(errors, 0) / self.total

    def as_data(self, most: int) -> WeightedSample | None:
        """Return the values themselves, if they are known and there are no more than so many."""
        if self.rank_error or self.n > most:
            return None
        if not self.is_weighted:
            return WeightedSample(np.repeat(self.means, self.masses.astype(np.int64)))
        if self.n == len(self):
            return WeightedSample(self.means.copy(), self.masses / self.total)
        return None

    def _pairs(self) -> tuple[Array, Array, Array]:
        """Return two points with each bin's mean and variance, and the first one's share."""
        below = np.minimum(self.stds, self.means - self.lows)
        above = np.minimum(self.stds, self.highs - self.means)
        # The distances of two such points from the mean have the variance as their product.
        with np.errstate(all="ignore"):  # a bin of one value gets a single point
            stretched = self.stds * (self.stds / np.minimum(below, above))
            is_lower = below < above
            below = np.fmin(
                np.where(is_lower, below, stretched), self.means - self.lows
            )
            above = np.fmin(
                np.where(is_lower, stretched, above), self.highs - self.means
            )
            shares = np.nan_to_num(above / (below + above), nan=0.5)
        return self.means - below, self.means + above, shares

    def spread(self, wanted: Array | float = 2) -> Spread:
        """Return points that keep each bin's weight, mean and variance.

        A bin of one value gets one, and any other two. It gets as many as are `wanted`, evenly
        spaced, if it has so many values and no atom.
        """
        spans = self._spans
        most = np.where(spans.share_between < 1, 2, self.counts)
        extra = np.maximum(
            np.fmin(np.ceil(wanted), np.minimum(most, MAX_SPREAD_POINTS)) - 2, 0
        )
        extra *= MAX_SPREAD_POINTS / max(extra.sum(), MAX_SPREAD_POINTS)
        counts = np.where(self.stds > 0, 2 + extra.astype(np.int64), 1)
        firsts = counts.cumsum() - counts
        bins = np.repeat(np.arange(len(self)), counts)
        k = counts[bins]
        from_middle = np.arange(len(bins)) - firsts[bins] - (k - 1) / 2
        standardised = from_middle * np.sqrt(12 / np.maximum(k * k - 1, 1))
        with np.errstate(over="ignore"):
            points = self.means[bins] + self.stds[bins] * standardised
        shares = 1 / k

        is_pair = counts == 2
        lower, upper, lower_shares = (part[is_pair] for part in self._pairs())
        points[firsts[is_pair]] = lower
        points[firsts[is_pair] + 1] = upper
        shares[firsts[is_pair]] = lower_shares
        shares[firsts[is_pair] + 1] = 1 - lower_shares
        kept = shares > 0
        points = points.clip(self.lows[bins], self.highs[bins])
        return Spread(points[kept], bins[kept], shares[kept])
