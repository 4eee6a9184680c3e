"""Sums of Gaussian kernels in two or three dimensions, by way of a regular lattice.

In whitened coordinates the kernel is a product over the axes. So the sum takes three steps:

1. Spread each source over the nodes near it, with a small window.
2. Convolve the nodes along each axis in turn, with a short filter.
3. Read each target off the nodes near it, with the same window.

`window` designs the two so that together they make the kernel. The first and last steps
take time in proportion to the points, and the second to the volume that they span.

The result does not depend on the number of threads: each node gets its terms in one order.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from repsim._base.blocks import Team
from repsim._base.points.weighted_sample import WeightedPoints
from repsim._base.subsample import probe_rows
from repsim._base.types import Array
from repsim._kde.sums import _cloud_sum, _lattice
from repsim._kde.sums.lattice_grid import SpreadNodes, grid_cost, read_grid
from repsim._kde.sums.window import Window

# In the widest vector, which fills a cache line.
_NODES_PER_VECTOR = _lattice.LATTICE_STEP // 2
# Rows are sorted a block at a time, which stays in the cache and takes about a millisecond.
_ROWS_PER_BLOCK = 2**15
# Batches of sources share one array for their sorted copies, which bounds its size.
_LEAST_ROWS_PER_BATCH = 2**19
# A block of a convolution has about this many nodes, and takes under a millisecond.
_NODES_PER_BLOCK = 2**17
# A lattice has at most 128 MiB of nodes. Its coordinates are rounded in proportion to its
# length, and at this many nodes that costs 1e-13 of the peak.
_MAX_NODES = 2**24
_MAX_LENGTH = 2**11

# Costs, in units of one term of a direct sum. They are round figures from timings: an error
# in them costs time near a break-even point, and nothing else.
_SETUP_COST = 3 * 10**5
_COST_PER_NODE = 6  # for each axis
_COST_PER_POINT = {2: 70, 3: 500}  # by the dimension
_COST_PER_TREE_TERM = 3  # with the tree's other work
# The share of the sources that a target reaches is judged from this many of them. The targets may
# be more crowded, so it has a floor. A wrong choice then costs at most a few times the time.
_ROWS_FOR_SHARE = 48
_LEAST_SHARE_IN_REACH = 1 / 24


class Span(NamedTuple):
    """The cells of a lattice: the first along each axis, and the nodes that they need."""

    first_cell: Array
    shape: tuple[int, ...]


def _span_of(box: Array, window: Window) -> Span:
    """Return the span that holds a box, whose rows are its two corners."""
    first_cell, last_cell = np.rint(box)
    # The loops pad a window to whole vectors.
    padded_width = _NODES_PER_VECTOR * math.ceil(window.width / _NODES_PER_VECTOR)
    steps = np.ceil((last_cell - first_cell + padded_width) / _lattice.LATTICE_STEP)
    return Span(first_cell, tuple(_lattice.LATTICE_STEP * int(k) for k in steps))


def _aligned_nodes(shape: tuple[int, ...], allocate: Callable[[int], Array]) -> Array:
    """Return a new array that starts a cache line, so that no whole vector straddles two."""
    size = math.prod(shape)
    storage = allocate(size + _NODES_PER_VECTOR)
    start = -(storage.ctypes.data // storage.itemsize) % _NODES_PER_VECTOR
    return storage[start : start + size].reshape(shape)


def _bounding_box(affine: _cloud_sum.AffineMap, x: Array, team: Team) -> Array:
    """Return the two corners of the least box that holds some rows."""

    def box_of_block(_: int, start: int, stop: int) -> Array:
        return affine.bounding_box(x[start:stop])

    corners = np.vstack(team.run(box_of_block, len(x), 2 * _ROWS_PER_BLOCK))
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _rows(sources: WeightedPoints, start: int, stop: int) -> WeightedPoints:
    x, weights = sources
    return WeightedPoints(
        x[start:stop], None if weights is None else weights[start:stop]
    )


def _spread_batch(
    lattice: _lattice.Lattice,
    n_slabs: int,
    batch: WeightedPoints,
    scratch: WeightedPoints,
    team: Team,
) -> None:
    """Add the windows of some sources to a lattice. `scratch` takes their sorted copies."""
    n_rows = len(batch.points)
    n_blocks = math.ceil(n_rows / _ROWS_PER_BLOCK)
    offsets = np.empty((n_blocks, lattice.n_offsets), np.uint32)

    def sort_block(block: int, start: int, stop: int) -> None:
        lattice.sort(
            *_rows(batch, start, stop), *_rows(scratch, start, stop), offsets[block]
        )

    def spread_slab(slab: int) -> None:
        lattice.spread_slab(slab, *scratch, _ROWS_PER_BLOCK, offsets)

    team.run(sort_block, n_rows, _ROWS_PER_BLOCK)
    # A slab's windows reach into the next, so the even slabs go before the odd ones.
    team.run(lambda k, *_: spread_slab(2 * k), (n_slabs + 1) // 2, 1)
    team.run(lambda k, *_: spread_slab(2 * k + 1), n_slabs // 2, 1)


class LatticeSum(NamedTuple):
    """The sum of w exp(-|z|^2 / 2) at each target, and a bound on its peak anywhere."""

    values: Array
    peak_bound: float


class Patch:
    """Sources that are near enough to one another, it is hoped, to share a lattice.

    Its coordinates are in nodes, and start from one of the sources. So they keep their
    digits wherever the patch lies. Weights of None are ones.
    """

    def __init__(
        self, sources: WeightedPoints, whitening: Array, window: Window, team: Team
    ) -> None:
        self.sources = sources
        self._whitening = whitening
        self._window = window
        self._matrix = window.nodes_per_bandwidth * whitening
        self.affine = _cloud_sum.AffineMap(sources.points[0], self._matrix)
        self._box = _bounding_box(self.affine, sources.points, team)
        self._reach = window.reach * window.nodes_per_bandwidth
        # No target outside this box gets anything from the patch.
        self.reached_box = self._box + np.array([[-self._reach], [self._reach]])

    @property
    def fits(self) -> bool:
        """Whether a lattice is small enough, wherever the targets are."""
        shape = _span_of(self.reached_box, self._window).shape
        return max(shape) <= _MAX_LENGTH and math.prod(shape) <= _MAX_NODES

    def _reading_cost(self, n_targets: int) -> float:
        """Estimate the work of filtering the lattice, and of reading it at scattered rows."""
        d = len(self._matrix)
        n_nodes = math.prod(_span_of(self.reached_box, self._window).shape)
        return _COST_PER_NODE * d * n_nodes + _COST_PER_POINT[d] * n_targets

    def saving(self, n_targets: int) -> float:
        """Estimate the work that a lattice, if it fits, saves over sums within the reach."""
        return self._saving(n_targets, self._reading_cost(n_targets))

    def suits_grid(self, shape: tuple[int, ...]) -> bool:
        """Whether `sum_on_grid` can serve a grid of some shape, and is the cheapest way."""
        if not self.fits:
            return False
        n_targets = math.prod(shape)
        cost = grid_cost(_span_of(self._box, self._window).shape, shape, self._window)
        return (
            cost < self._reading_cost(n_targets) and self._saving(n_targets, cost) > 0
        )

    def _saving(self, n_targets: int, reading_cost: float) -> float:
        n_sources, d = self.sources.points.shape
        cost = _SETUP_COST + _COST_PER_POINT[d] * n_sources + reading_cost
        scattered_cost = _COST_PER_TREE_TERM * n_sources * n_targets
        share = _LEAST_SHARE_IN_REACH
        if share * scattered_cost <= cost <= scattered_cost:  # else the sign is known
            share = max(self._share_in_reach(), share)
        return share * scattered_cost - cost

    def _share_in_reach(self) -> float:
        """Estimate the share of the pairs of sources that are within the kernel's reach."""
        sample = probe_rows(self.sources.points, _ROWS_FOR_SHARE)
        z = (sample - sample[0]) @ self._whitening.T
        squared_distances = ((z[:, None] - z) ** 2).sum(axis=-1)
        return float(np.mean(squared_distances < self._window.reach**2))

    def _lattice(self, nodes: Array, span: Span) -> _lattice.Lattice:
        window = self._window
        return _lattice.Lattice(
            self.affine, nodes, span.first_cell, window.width, window.coefficients
        )

    def _spread(self, span: Span, team: Team) -> Array:
        """Return the nodes, with the window of every source added to them."""
        x, weights = self.sources
        nodes = _aligned_nodes(span.shape, np.zeros)
        lattice = self._lattice(nodes, span)
        # Each batch passes over all the nodes, so it has at least as many rows as those.
        size = min(len(x), max(_LEAST_ROWS_PER_BATCH, nodes.size))
        scratch = WeightedPoints(
            np.empty((size, nodes.ndim)), None if weights is None else np.empty(size)
        )
        n_slabs = span.shape[0] // _lattice.LATTICE_STEP
        for start in range(0, len(x), size):
            batch = _rows(self.sources, start, start + size)
            _spread_batch(lattice, n_slabs, batch, scratch, team)
        return nodes

    def _convolve(self, nodes: Array, shift: int, length: int, team: Team) -> Array:
        """Filter the first axis, and make it the last. Its node 0 is the old `shift`."""
        columns = nodes.reshape(len(nodes), -1)
        out = _aligned_nodes((columns.shape[1], length), np.empty)

        def convolve_block(_: int, start: int, stop: int) -> None:
            _lattice.convolve_first_axis(
                columns, self._window.taps, shift, out, start, stop
            )

        steps_per_block = math.ceil(_NODES_PER_BLOCK / length / _lattice.LATTICE_STEP)
        block_size = _lattice.LATTICE_STEP * steps_per_block
        team.run(convolve_block, len(out), block_size)
        return out.reshape(*nodes.shape[1:], length)

    def sum_at(self, targets: Array, team: Team, bound_peak: bool) -> LatticeSum:
        """Return the sum at one or more rows. Without `bound_peak`, that bound is inf."""
        target_low, target_high = _bounding_box(self.affine, targets, team)
        low = np.maximum(self.reached_box[0], target_low)
        high = np.minimum(self.reached_box[1], target_high)
        if (low > high).any():
            return LatticeSum(np.zeros(len(targets)), peak_bound=0)
        source_span = _span_of(self._box, self._window)
        target_span = _span_of(np.array([low, high]), self._window)

        nodes = self._spread(source_span, team)
        peak_bound = math.inf
        if bound_peak:  # as if every node had the greatest value
            peak_bound = nodes.max() * self._window.taps.sum() ** nodes.ndim
        shifts = target_span.first_cell - source_span.first_cell
        for shift, length in zip(shifts, target_span.shape, strict=True):
            nodes = self._convolve(nodes, int(shift), length, team)

        lattice = self._lattice(nodes, target_span)
        values = np.empty(len(targets))

        def read_block(_: int, start: int, stop: int) -> None:
            lattice.interpolate(targets[start:stop], values[start:stop])

        team.run(read_block, len(targets), _ROWS_PER_BLOCK)
        return LatticeSum(values, peak_bound)

    def sum_on_grid(self, axes: tuple[Array, ...], team: Team) -> Array:
        """Return the sum at each point of the grid that has these axes."""
        span = _span_of(self._box, self._window)
        origin = self.sources.points[0]
        nodes = SpreadNodes(
            self._spread(span, team), span.first_cell, origin, self._matrix
        )
        return read_grid(nodes, axes, self._window, team)
