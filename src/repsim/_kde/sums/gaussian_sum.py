"""Sums of Gaussian kernels on the whole line.

With sources x_i, weights w_i of total W, bandwidth h, and the normal density phi,

    pdf(t) = sum_i w_i phi((t - x_i) / h) / (W h)

at each target t, and the CDF and the SF are the like sums of the normal tails. There
are three ways to compute them:

- `direct` adds every term.
- `windowed` adds only the terms that are not lost in the rounding of the sum.
- `fast` is the fast Gauss transform [1]. It cuts the line into boxes, replaces the
  sources in each by a few moments (a Hermite expansion), and turns the moments of
  nearby boxes into a Taylor series about each target's box.

The first two have a small relative error, and the third a small absolute one. This
file prepares the arrays for `direct.pxd` and `fast_gauss.pxd`.

[1] L. Greengard and J. Strain, "The fast Gauss transform", 1991.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from repsim._base.blocks import map_array, run_blocks
from repsim._base.cached import cached
from repsim._base.points import _sums
from repsim._base.points.point_cloud import PAIRS_PER_BLOCK
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array
from repsim._kde.sums import _gaussian_sum

_SIGNED_FACTORIALS = np.array(
    [(-1) ** k * math.factorial(k) for k in range(_gaussian_sum.BOX_MOMENTS)], float
)
# A point is then within h / 18 of its box's centre, so that cutting a series at eight
# terms errs by at most (1/18)^8 * 105 / 8! = 2.4e-13 of the peak.
_BOXES_PER_BANDWIDTH = 9
# A box's centre is its key times the width. That product is exact if the width has 4
# significant bits and the key under 48, as it has within 2^44 bandwidths of zero.
_WIDTH_BITS = 4
_MAX_BANDWIDTHS_FROM_ZERO = 2.0**44
_MAX_KEY = 1e300  # safely short of overflow

# A dense array of boxes saves a sort, but pays for the empty boxes too. It is used if
# there are few boxes, or few for the number of sources, up to 4 MiB of moments. The
# three sizes are round figures, which trade that sort against time and memory.
_FEW_BOXES = 2048
_SOURCES_PER_DENSE_BOX = 8
_MAX_DENSE_BOXES = 2**16
_MAX_DENSE_KEY = 2**50  # neighbouring keys must be distinct floats

# The compiled code caches Taylor series in four slots a box, and at most 2^17 slots.
_MAX_CACHED_BOXES = 2**15
# Each block of targets starts with an empty cache, so long blocks are cheaper. Threads
# and Ctrl-C, which act between blocks, want short ones.
_TARGETS_PER_BLOCK = 2**19
_BOXES_PER_BLOCK = 2**16
# A window holds only a part of the sources, so a block can have more targets.
_WINDOWED_PAIRS_PER_BLOCK = 32 * PAIRS_PER_BLOCK

# The transform sums a derivative of phi of a given order. A tail is an integral of it.
_PDF_ORDER = 0
_TAIL_ORDER = -1


class Quantity:
    """The compiled code's numbers for what to sum.

    They are plain integers, because an enum would slow small calls by a third.
    """

    PDF = _gaussian_sum.KDE_PDF
    LOGPDF = _gaussian_sum.KDE_LOGPDF
    CDF = _gaussian_sum.KDE_CDF
    SF = _gaussian_sum.KDE_SF


TAILS = (Quantity.CDF, Quantity.SF)

# One of the three ways to sum, as a function of the quantity, the targets and workers.
Summation = Callable[[int, Array, int], Array]


class _Boxes(NamedTuple):
    """The boxes that hold at least one source."""

    keys: Array  # the centres in units of the width: ascending whole numbers
    moments: Array  # column k has the sum of w (-offset)^k / k!, offsets in widths

    @property
    def masses(self) -> Array:
        """The weight in each box."""
        return self.moments[:, 0]


def _partial_masses(masses: Array, total: float, tail: int) -> Array:
    """Return the mass before each position for the CDF, or from it on for the SF.

    A source far to one side of a target adds all its weight to a tail, or none of it.
    This table, of one more entry than `masses`, stands in for all those terms.
    """
    # `cumulative` works in place, and scales its sums to end at 1.
    if tail == Quantity.CDF:
        return np.append(0, total * _sums.cumulative(masses.copy()))
    return np.append(total * _sums.cumulative(masses[::-1].copy())[::-1], 0)


class GaussianSum:
    """Kernels of one bandwidth at one-dimensional points.

    Targets are flat, contiguous arrays. Each way to sum builds its tables at first use.
    """

    def __init__(self, data: WeightedSample, bandwidth: float) -> None:
        self.data = data
        self.bandwidth = bandwidth
        self.sources, self.weights = data.positive
        self.total_weight: float
        if self.weights is None:
            self.total_weight = len(self.sources)
        else:
            self.total_weight = float(self.weights.sum())
        self.direct_sum = _gaussian_sum.DirectGaussSum(
            self.sources, self.weights, bandwidth
        )
        # Both are indexed by the quantity.
        self._transforms: dict[int, _gaussian_sum.FastGaussTransform] = {}
        self._source_masses: dict[int, Array] = {}

    def direct(self, quantity: int, targets: Array, workers: int) -> Array:
        """Return a quantity at the targets, summed over every source."""
        kernel = partial(self.direct_sum.evaluate, quantity)
        block_size = max(1, PAIRS_PER_BLOCK // len(self.sources))
        return map_array(kernel, targets, block_size, workers)

    @cached
    def _sorted_sum(self) -> _gaussian_sum.DirectGaussSum:
        sources, weights = self.data.ascending
        return _gaussian_sum.DirectGaussSum(sources, weights, self.bandwidth)

    def windowed(self, quantity: int, targets: Array, workers: int) -> Array:
        """Return what `direct` does, as accurately, and far cheaper in the tails."""
        if quantity in TAILS and quantity not in self._source_masses:
            masses = self.data.ascending.weights
            if masses is None:
                masses = np.ones(len(self.sources))
            self._source_masses[quantity] = _partial_masses(
                masses, self.total_weight, quantity
            )
        outside_window = self._source_masses.get(quantity)
        kernel = partial(self._sorted_sum.evaluate_windowed, quantity, outside_window)
        block_size = max(1, _WINDOWED_PAIRS_PER_BLOCK // len(self.sources))
        return map_array(kernel, targets, block_size, workers)

    @property
    def _largest_magnitude(self) -> float:
        low, high = self.data.extent
        return max(abs(low), abs(high))

    @cached
    def _box_width(self) -> float:
        """The greatest width allowed, rounded down so that its multiples are exact.

        Offsets from a box's centre then lose nothing, however far from zero it lies.
        """
        if self._largest_magnitude < self.bandwidth * _MAX_BANDWIDTHS_FROM_ZERO:
            bits = _WIDTH_BITS
        else:
            bits = 1  # a power of two, of which every multiple is exact
        fraction, exponent = math.frexp(self.bandwidth / _BOXES_PER_BANDWIDTH)
        return math.ldexp(math.floor(fraction * 2**bits), exponent - bits)

    @property
    def can_use_fast(self) -> bool:
        """False only if the boxes' keys, or the inverse of their width, could overflow."""
        return max(1, self._largest_magnitude) / self._box_width < _MAX_KEY

    @cached
    def _boxes(self) -> _Boxes:
        """The sources, reduced to the moments of each box."""
        width = self._box_width
        first, last = self.data.extent
        low = first / width
        high = last / width
        dense_limit = _FEW_BOXES + len(self.sources) / _SOURCES_PER_DENSE_BOX
        dense_limit = min(dense_limit, _MAX_DENSE_BOXES)
        if high - low < dense_limit and abs(low) < _MAX_DENSE_KEY:
            # A spare box at each end allows for the rounding of low and high.
            keys = np.arange(math.floor(low) - 1.0, math.ceil(high) + 2)
            moments = _gaussian_sum.dense_moments(
                self.sources, self.weights, width, keys[0], len(keys)
            )
            is_occupied = _Boxes(keys, moments).masses > 0
            keys = keys[is_occupied]
            moments = moments[is_occupied]
        else:
            sources, weights = self.data.ascending
            keys, moments = _gaussian_sum.sorted_moments(sources, weights, width)
        moments /= _SIGNED_FACTORIALS
        return _Boxes(keys, moments)

    def _new_transform(
        self, order: int, outside: Array | None = None, upper: bool = False
    ) -> _gaussian_sum.FastGaussTransform:
        """Return the transform that sums a derivative of phi, or one of its tails.

        A tail needs the boxes' `_partial_masses` as `outside`, and `upper` for the SF.
        """
        keys, moments = self._boxes
        return _gaussian_sum.FastGaussTransform(
            keys, moments, self._box_width, self.bandwidth, order, outside, upper
        )

    def _transform_of(self, quantity: int) -> _gaussian_sum.FastGaussTransform:
        """Return the transform for the pdf, the CDF or the SF, and keep it."""
        if quantity not in self._transforms:
            if quantity == Quantity.PDF:
                transform = self._new_transform(_PDF_ORDER)
            else:
                masses = self._boxes.masses
                outside = _partial_masses(masses, self.total_weight, quantity)
                upper = quantity == Quantity.SF
                transform = self._new_transform(_TAIL_ORDER, outside, upper)
            self._transforms[quantity] = transform
        return self._transforms[quantity]

    def fast(self, quantity: int, targets: Array, workers: int) -> Array:
        """Return the pdf to 1e-12 of its peak, or a tail to 1e-12. There is no logpdf."""
        scale = 1 / self.total_weight
        if quantity == Quantity.PDF:
            scale /= self.bandwidth
        kernel = partial(self._transform_of(quantity).evaluate, scale)
        if len(self._boxes.keys) <= _MAX_CACHED_BOXES:
            return map_array(kernel, targets, _TARGETS_PER_BLOCK, workers)

        # The cache cannot hold every series. Sorted targets need each one only once.
        def sorting_kernel(block: Array, out: Array) -> None:
            order = np.argsort(block)
            values = np.empty(len(block))
            kernel(block[order], values)
            out[order] = values

        return map_array(sorting_kernel, targets, _TARGETS_PER_BLOCK, workers)

    @cached
    def peak_bound(self) -> float:
        """At least the density's peak, and at most a few times that.

        It is M / h, for the greatest mass M in any stretch of length 2h. The peak is at
        least M phi(1) / h = 0.24 M / h. If every stretch held M, it would be at most
        M (phi(0) + 2 phi(1) + 2 phi(3) + ...) / h = 0.9 M / h.
        """
        keys = self._boxes.keys
        stretch = 2 * self.bandwidth / self._box_width
        stops = np.searchsorted(keys, keys + stretch, side="right")
        mass_before = np.append(0, np.cumsum(self._boxes.masses))
        greatest_mass = float((mass_before[stops] - mass_before[:-1]).max())
        return greatest_mass / self.total_weight / self.bandwidth

    def pair_mean(self, order: int) -> float:
        """Return the weighted mean of a derivative of the kernel over pairs of sources.

        For the order r it is sum_ij w_i w_j phi^(r)((x_i - x_j) / h) / (W^2 h^(r+1)),
        in which the pairs with i = j count too.
        """
        transform = self._new_transform(order)

        def sum_boxes(_: int, start: int, stop: int) -> float:
            return transform.sum_over_pairs(start, stop)

        parts = run_blocks(sum_boxes, len(self._boxes.keys), _BOXES_PER_BLOCK)
        return math.fsum(parts) / self.total_weight**2 / self.bandwidth ** (order + 1)
