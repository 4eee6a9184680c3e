"""What a sketch's bins say of its values: their moments and their ranks.

A bin knows the weight, the mean and the variance of its values. `shapes.py` says how they are taken
to lie within it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from repsim._base.cached import cached
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.scaling import power_of_two_unit
from repsim._base.types import Array, Indices, Mask
from repsim._sketch._table import BinTable
from repsim._sketch.shapes import UNIFORM_WIDTH, Shapes, fit_shapes

# The fields of a float64.
_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
_EXPONENT_MASK = 0x7FF
# Weights that total less may have lost their squares to underflow.
_LEAST_TOTAL_WEIGHT = 1e-100


class Snapshot(NamedTuple):
    """All that a table holds. A row has an anchor and the four sums of bin_sums.h."""

    n: int
    least: float
    greatest: float
    dropped_bits: int
    rows: Array

    @classmethod
    def of(cls, table: BinTable) -> Snapshot:
        """Return what a table holds now, with the rows in ascending order."""
        snapshot = cls(*table.snapshot())
        return snapshot._replace(rows=snapshot.rows[snapshot.rows[:, 0].argsort()])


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
    shares : ndarray
        The masses over their `total`.
    means, stds : ndarray
        Those of its values.
    lows, highs : ndarray
        The least and the greatest value that it can hold, which are equal if it has only one.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.n = snapshot.n
        self.extent = (snapshot.least, snapshot.greatest)
        self._anchors, self.tallies, self.masses, first, second = snapshot.rows.T.copy()
        self.total = float(self.masses.sum())
        self.shares = self.masses / self.total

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
        # In this unit nothing overflows, and a far location keeps its digits about an anchor.
        unit = float(power_of_two_unit(max(-self.extent[0], self.extent[1])))
        origin = self._anchors[self.levels.searchsorted(0.5)] / unit
        deviations = (self._anchors / unit - origin) + self._offsets / unit
        shift = (self.shares * deviations).sum()
        squares = (deviations - shift) ** 2 + (self.stds / unit) ** 2
        variance = (self.shares * squares).sum()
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
    def shapes(self) -> Shapes:
        """How the values are taken to lie within each bin."""
        return fit_shapes(self.lows, self.highs, self.means, self.stds, self.counts)

    def cdf(self, x: Array) -> Array:
        """Return the share of the weight that is at most x, which has no NaN."""
        k = np.maximum(self.lows.searchsorted(x, "right") - 1, 0)
        shares = self.shapes.take(k).cdf(x)
        before = self.levels_before[k]
        inside = np.minimum(before + shares * (self.levels[k] - before), self.levels[k])
        return np.where(shares < 1, inside, self.levels[k])

    def histogram(self, edges: Array) -> Array:
        """Return the share of the weight between some edges, which are closed as NumPy's are."""
        below = np.nextafter(edges, -np.inf)
        below[-1] = edges[-1]
        return np.diff(self.cdf(below))

    def bins_at(self, levels: Array) -> Indices:
        """Return the bin in which the CDF reaches each level."""
        return self.levels.searchsorted(levels)

    def quantiles(self, levels: Array) -> Array:
        """Return the least value at which the CDF reaches each level."""
        k = self.bins_at(levels)
        with np.errstate(all="ignore"):  # a bin's weight may be lost in the sums
            shares = (levels - self.levels_before[k]) / (
                self.levels[k] - self.levels_before[k]
            )
        least, greatest = self.extent
        values = np.where(levels == 1, greatest, self.shapes.take(k).ppf(shares))
        return np.where(levels == 0, least, values)

    def at_ranks(self, ranks: Array) -> tuple[Array, Indices]:
        """Return the values, and their bins, at ranks from 0 to the sum of `counts`."""
        edges = np.append(0, self.counts.cumsum())
        k = edges[1:-1].searchsorted(ranks)
        return self.shapes.take(k).ppf((ranks - edges[k]) / self.counts[k]), k

    @property
    def has_sure_atom(self) -> Mask:
        """Whether each bin has an atom on an edge. One inside it could still be a narrow peak."""
        atoms = self.shapes.atoms
        return self.shapes.is_located & ((atoms == self.lows) | (atoms == self.highs))

    @cached
    def interpolation_errors(self) -> Array:
        """An estimate of the error of `cdf` in each bin, which `rank_error` bounds.

        That is how far the bin's mean and variance are from those of evenly spread values, beyond
        what one value can do. A slope, a rounding step or an atom inside the bin shows in
        one of the two.
        """
        widths = np.where(self.highs > self.lows, self.highs - self.lows, np.nan)
        off_centre = abs(2 * ((self.means - self.lows) / widths) - 1)
        off_width = abs(UNIFORM_WIDTH * (self.stds / widths) - 1)
        shares = np.where(
            self.has_sure_atom,
            1 - self.shapes.atom_shares,
            np.maximum(off_centre, off_width),
        )
        return np.fmax(shares - 1 / self.counts, 0) * self.masses / self.total

    def as_data(self, most: int) -> WeightedSample | None:
        """Return the values themselves, if they are known and there are no more than so many."""
        if self.rank_error or self.n > most:
            return None
        if not self.is_weighted:
            return WeightedSample(np.repeat(self.means, self.masses.astype(np.int64)))
        if self.n == len(self):
            return WeightedSample(self.means.copy(), self.shares.copy())
        return None


def coarse_message(purpose: str, consequence: str) -> str:
    """Return the warning for bins that are too wide for some purpose."""
    return (
        f"the sketch's bins are too coarse for {purpose}, so {consequence}; raise max_bins, or if "
        "the values crowd at one place far from zero, subtract that place from them all"
    )
