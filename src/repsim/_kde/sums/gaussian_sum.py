"""Sums of Gaussian kernels on the whole line.

With sources x_i, weights w_i of total W, bandwidth h, and the normal density phi,

    pdf(t) = sum_i w_i phi((t - x_i) / h) / (W h)

at each target t, and the CDF and the SF are the like sums of the normal tails. There
are three ways to compute them:

- `direct` adds every term.
- `windowed` adds only the terms that are not lost in the rounding of the sum.
- `FastGaussSum` is the fast Gauss transform [1]. It cuts the line into boxes, replaces
  the sources in each by a few moments (a Hermite expansion), and turns the moments of
  nearby boxes into a Taylor series about each target's box.
  A box is at most a bandwidth wide and has 4, 8 or 16 moments. The tolerance gives each
  number of moments its boxes, and a call takes whichever is cheapest for its data. Data
  that span very many boxes are sorted first.

The first two have a small relative error, and the third a small absolute one. This
file prepares the arrays for `direct.pxd` and `fast_gauss.pxd`.

[1] L. Greengard and J. Strain, "The fast Gauss transform", 1991.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Generic, Protocol, TypeVar

import numpy as np

from repsim._base.blocks import map_array, run_blocks
from repsim._base.cached import cached
from repsim._base.points import _sums
from repsim._base.points.point_cloud import PAIRS_PER_BLOCK
from repsim._base.points.weighted_sample import WeightedPoints, WeightedSample
from repsim._base.types import Array
from repsim._kde.sums import _gaussian_sum
from repsim._kde.sums.tolerance import LEAST_TOL

_MAX_KEY = 1e300  # safely short of overflow
# Sources further than this many bandwidths from a target add under 1e-31 to its error, and the
# running sums of the boxes' masses are rounded by about this much.
_ERROR_REACH = 12
_MASS_ROUNDING = 1e-15
_KERNEL_PEAK = 1 / math.sqrt(2 * math.pi)

# The compiled code caches Taylor series in four slots a box, and at most 2^17 slots.
_MAX_CACHED_BOXES = 2**15
# Each block of targets starts with an empty cache, so long blocks are cheaper. Threads
# and Ctrl-C, which act between blocks, want short ones.
_TARGETS_PER_BLOCK = 2**19
_BOXES_PER_BLOCK = 2**16
# A window holds only a part of the sources, so a block can have more targets.
_WINDOWED_PAIRS_PER_BLOCK = 32 * PAIRS_PER_BLOCK

# The fixed cost of the fast transform, in units of one term of a direct sum.
SETUP_COST = 3 * 10**4
# Below either of these the fast transform would save little or nothing.
_LEAST_PAIRS_FOR_FAST = 2**16
_LEAST_SOURCES_FOR_FAST = 24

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


def _partial_masses(masses: Array, total: float, tail: int) -> Array:
    """Return the mass before each position for the CDF, or from it on for the SF.

    A source far to one side of a target adds all its weight to a tail, or none of it.
    This table, of one more entry than `masses`, stands in for all those terms.
    """
    # `cumulative` works in place, and scales its sums to end at 1.
    if tail == Quantity.CDF:
        return np.append(0, total * _sums.cumulative(masses.copy()))
    return np.append(total * _sums.cumulative(masses[::-1].copy())[::-1], 0)


class FastGaussSum:
    """The fast Gauss transform of some kernels, to one tolerance. Tables are built at first use."""

    def __init__(
        self,
        data: WeightedSample,
        total_weight: float,
        bandwidth: float,
        tol: float,
        for_derivatives: bool = False,
    ) -> None:
        self._data = data
        self._total_weight = total_weight
        self._bandwidth = bandwidth
        self.tol = tol
        first, last = data.extent
        self.layout = _gaussian_sum.BoxLayout(
            len(data.positive.points), first, last, bandwidth, tol, for_derivatives
        )
        # This fails only if the boxes' keys, or the inverse of their width, could overflow.
        self.is_usable = max(1, -first, last) / self.layout.width < _MAX_KEY
        self._transforms: dict[int, _gaussian_sum.FastGaussTransform] = {}

    @cached
    def _boxes(self) -> tuple[Array, Array]:
        """The key and the moments of each box that holds a source. Moment 0 is its weight."""
        if self.layout.is_dense:
            return _gaussian_sum.dense_moments(*self._data.positive, self.layout)
        return _gaussian_sum.sorted_moments(*self._data.ascending, self.layout)

    def forget_sources(self) -> None:
        """Keep only the boxes' moments, which are all that any sum reads."""
        if len(self._boxes[0]):
            del self._data

    def _new_transform(self, quantity: int) -> _gaussian_sum.FastGaussTransform:
        keys, moments = self._boxes
        if quantity == Quantity.PDF:
            return _gaussian_sum.FastGaussTransform(
                self.layout, keys, moments, _PDF_ORDER
            )
        outside = _partial_masses(moments[:, 0], self._total_weight, quantity)
        return _gaussian_sum.FastGaussTransform(
            self.layout, keys, moments, _TAIL_ORDER, outside, quantity == Quantity.SF
        )

    def evaluate(self, quantity: int, targets: Array, workers: int) -> Array:
        """Return the pdf to `tol` of its peak, or a tail to `tol`. There is no logpdf."""
        if quantity not in self._transforms:
            self._transforms[quantity] = self._new_transform(quantity)
        scale = 1 / self._total_weight
        if quantity == Quantity.PDF:
            scale /= self._bandwidth
        kernel = partial(self._transforms[quantity].evaluate, scale)
        if len(self._boxes[0]) <= _MAX_CACHED_BOXES:
            return map_array(kernel, targets, _TARGETS_PER_BLOCK, workers)

        # The cache cannot hold every series. Sorted targets need each one only once.
        def sorting_kernel(block: Array, out: Array) -> None:
            order = np.argsort(block)
            values = np.empty(len(block))
            kernel(block[order], values)
            out[order] = values

        return map_array(sorting_kernel, targets, _TARGETS_PER_BLOCK, workers)

    @cached
    def _mass_before(self) -> Array:
        return _partial_masses(self._boxes[1][:, 0], 1, Quantity.CDF)

    def _error_at_keys(self, keys: Array, reach: float) -> Array:
        """Return `tol` of the peak that the mass within so many bandwidths would have as one."""
        box_keys = self._boxes[0]
        distance = reach * (self._bandwidth / self.layout.width)
        starts = box_keys.searchsorted(keys - distance)
        stops = box_keys.searchsorted(keys + distance, side="right")
        masses = self._mass_before[stops] - self._mass_before[starts] + _MASS_ROUNDING
        return masses * (self.tol * _KERNEL_PEAK / self._bandwidth)

    def error_bounds(self, _: int, targets: Array, workers: int) -> Array:
        """Return a bound on the pdf's error at each target, from the mass near it."""
        with np.errstate(over="ignore"):
            return self._error_at_keys(targets / self.layout.width, _ERROR_REACH)

    @cached
    def greatest_error(self) -> float:
        """At least the greatest of `error_bounds`."""
        return float(self._error_at_keys(self._boxes[0], 2 * _ERROR_REACH).max())

    def sum_over_pairs(self, order: int) -> float:
        """Return the sum of w_i w_j phi^(order)((x_i - x_j) / h) over all pairs of sources."""
        keys, moments = self._boxes
        transform = _gaussian_sum.FastGaussTransform(self.layout, keys, moments, order)

        def sum_boxes(_: int, start: int, stop: int) -> float:
            return transform.sum_over_pairs(start, stop)

        return math.fsum(run_blocks(sum_boxes, len(keys), _BOXES_PER_BLOCK))


class _Transform(Protocol):
    tol: float


_Fast = TypeVar("_Fast", bound=_Transform)


class DirectSum(Generic[_Fast]):
    """Kernels at one-dimensional points. A subclass adds the sums that skip terms.

    Targets are flat, contiguous arrays. Each way to sum builds its tables at first use. `sharpness`
    is None, or the narrowest kernel's width over that of each.
    """

    def __init__(
        self, data: WeightedSample, narrowest: float, sharpness: Array | None = None
    ) -> None:
        self.data = data
        self.narrowest = narrowest
        self.sharpness = sharpness
        self.sources, self.weights = data.positive
        self.total_weight: float
        if self.weights is None:
            self.total_weight = len(self.sources)
        else:
            self.total_weight = float(self.weights.sum())
        self.direct_sum = _gaussian_sum.DirectGaussSum(
            self.sources, self.weights, narrowest, sharpness
        )
        # The tails need the default tolerance. Of any others, only the latest is kept.
        self._fast_sums: dict[bool, _Fast] = {}

    def direct(self, quantity: int, targets: Array, workers: int) -> Array:
        """Return a quantity at the targets, summed over every source."""
        kernel = partial(self.direct_sum.evaluate, quantity)
        block_size = max(1, PAIRS_PER_BLOCK // len(self.sources))
        return map_array(kernel, targets, block_size, workers)

    def _new_fast(self, tol: float) -> _Fast:
        raise NotImplementedError

    def _fast_cost(self, n_targets: int, tol: float) -> float:
        """Estimate the work of the fast transform, in terms of a direct sum."""
        raise NotImplementedError

    def fast(self, tol: float) -> _Fast:
        """Return the fast transform for a tolerance."""
        is_default = tol == LEAST_TOL
        fast = self._fast_sums.get(is_default)
        if fast is None or fast.tol != tol:
            fast = self._new_fast(tol)
            self._fast_sums[is_default] = fast
        return fast

    def fast_pays(self, n_targets: int, tol: float) -> bool:
        """Return whether the fast transform should beat the direct sum."""
        n_sources = len(self.sources)
        n_pairs = n_sources * n_targets
        if n_pairs < _LEAST_PAIRS_FOR_FAST or n_sources < _LEAST_SOURCES_FOR_FAST:
            return False
        return self._fast_cost(n_targets, tol) < n_pairs


class GaussianSum(DirectSum[FastGaussSum]):
    """Kernels of one bandwidth."""

    def __init__(self, data: WeightedSample, bandwidth: float) -> None:
        super().__init__(data, bandwidth)
        self.bandwidth = bandwidth
        self._source_masses: dict[int, Array] = {}  # by the quantity

    def _new_fast(self, tol: float) -> FastGaussSum:
        return FastGaussSum(self.data, self.total_weight, self.bandwidth, tol)

    def _fast_cost(self, n_targets: int, tol: float) -> float:
        return SETUP_COST + self.fast(tol).layout.cost(n_targets)

    @cached
    def _distinct(self) -> WeightedPoints:
        """The ascending sources with ties merged, which then cost a window only one term."""
        sources, weights = self.data.ascending
        distinct, masses = self.data.merge_ties()
        if weights is None and masses is not None:
            masses = masses / len(sources)
        return WeightedPoints(distinct, masses)

    @cached
    def _sorted_sum(self) -> _gaussian_sum.DirectGaussSum:
        return _gaussian_sum.DirectGaussSum(*self._distinct, self.bandwidth)

    def windowed(self, quantity: int, targets: Array, workers: int) -> Array:
        """Return what `direct` does, as accurately, and far cheaper in the tails."""
        sources, weights = self._distinct
        if quantity in TAILS and quantity not in self._source_masses:
            masses = np.ones(len(sources)) if weights is None else weights
            total = float(masses.sum())
            self._source_masses[quantity] = _partial_masses(masses, total, quantity)
        outside_window = self._source_masses.get(quantity)
        kernel = partial(self._sorted_sum.evaluate_windowed, quantity, outside_window)
        block_size = max(1, _WINDOWED_PAIRS_PER_BLOCK // len(sources))
        return map_array(kernel, targets, block_size, workers)

    def pair_mean(self, order: int) -> float:
        """Return the weighted mean of a derivative of the kernel over pairs of sources.

        For the order r it is sum_ij w_i w_j phi^(r)((x_i - x_j) / h) / (W^2 h^(r+1)),
        in which the pairs with i = j count too.
        """
        fast = FastGaussSum(
            self.data,
            self.total_weight,
            self.bandwidth,
            LEAST_TOL,
            for_derivatives=True,
        )
        total = fast.sum_over_pairs(order)
        return total / self.total_weight**2 / self.bandwidth ** (order + 1)
