"""Sums of Gaussian kernels in several dimensions, in the whole space.

With sources x_i, weights w_i that sum to 1, and a whitening matrix W, the sum at t is

    sum_i w_i exp(-|W (t - x_i)|^2 / 2).

There are three ways to compute it:

- `log_direct` adds every term.
- `log_nearby` adds only the terms that matter to a tolerance, which a k-d tree finds.
- `fast` gives crowded sources to lattices, and scattered ones to a tree.

The first two have a small relative error, and the third a small absolute one. The last two
are for two or three dimensions. Targets are contiguous rows, and may be infinite.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import ALONE, Team
from repsim._base.cached import cached
from repsim._base.points.point_cloud import (
    PAIRS_PER_BLOCK,
    PointCloud,
    as_point_cloud,
    median_point,
)
from repsim._base.points.weighted_sample import WeightedPoints
from repsim._base.subsample import probe_rows
from repsim._base.types import Array
from repsim._kde.domain import Domain
from repsim._kde.sums import _cloud_sum
from repsim._kde.sums.cubes import PatchTask, divide_into_patches
from repsim._kde.sums.lattice import FastSum
from repsim._kde.sums.patch import Patch
from repsim._kde.sums.tolerance import kernel_reach

# The median of this many rows is central enough, and costs nothing.
_ROWS_FOR_CENTRE = 1024
# Whitened coordinates up to this size are rounded by under 3e-14. Larger ones would cost a
# kernel its digits, so then each difference of two points is whitened instead.
_MAX_WHITENED_COORDINATE = 256
# Building a tree costs about as much as direct sums at this many targets.
_LEAST_TARGETS_FOR_TREE = 400
# A block of look-ups in a tree mostly takes a millisecond. Even if each target needs every source,
# it has no more pairs than this, which take a quarter of a second.
_TREE_TARGETS_PER_BLOCK = 2**12
_MAX_TREE_PAIRS_PER_BLOCK = 2**27
# A tree of more sources than this has outgrown the L2 cache.
_MAX_CACHED_SOURCES = 2**16
# A patch with this many points is shared among the threads. Smaller ones take a thread each.
_LEAST_POINTS_TO_SHARE = 2**18


class CloudSum:
    """Kernels of one covariance at weighted rows. Tables are built at first use.

    `whitening` is lower triangular. Weights of None are equal. `extents` has the least and the
    greatest of each column, if those are known. With `sharpness`, a factor of at most 1 on the
    whitening of each kernel, only `log_direct` is right.
    """

    def __init__(
        self,
        sources: WeightedPoints,
        whitening: Array,
        extents: Array | None = None,
        sharpness: Array | None = None,
    ) -> None:
        if sharpness is not None:
            # A kernel is as much lower as it is wider.
            points, weights = sources
            heights = sharpness ** points.shape[1]
            heights *= 1 / len(points) if weights is None else weights
            sources = WeightedPoints(points, heights)
        self.sources = sources
        self.sharpness = sharpness
        self._whitening = whitening
        self._extents = extents
        self._n = len(sources.points)

    @cached
    def _centre(self) -> Array:
        """A point amid the sources, which no outlier moves."""
        return median_point(probe_rows(self.sources.points, _ROWS_FOR_CENTRE))

    def _whiten(self, x: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            return (x - self._centre) @ self._whitening.T

    @cached
    def _cloud(self) -> tuple[PointCloud, bool]:
        """The sources as the direct sum reads them, and whether they are whitened."""
        points, weights = self.sources
        whitened = self._whiten(points)
        if abs(whitened).max() <= _MAX_WHITENED_COORDINATE:
            return as_point_cloud(whitened, weights), True
        return as_point_cloud(points, weights), False

    def log_direct(self, targets: Array, team: Team) -> Array:
        """Return the logarithm of the sum over every source."""
        cloud, is_whitened = self._cloud
        sharpness = self.sharpness
        if sharpness is not None:
            sharpness = np.pad(sharpness, (0, len(cloud.weights) - self._n), "edge")
        out = np.empty(len(targets))

        # Whitening can turn an infinite coordinate into NaN, which the sum takes for one.
        def sum_block(_: int, start: int, stop: int) -> None:
            block = targets[start:stop]
            if is_whitened:
                _cloud_sum.log_gauss_sum(
                    cloud, None, sharpness, self._whiten(block), out[start:stop]
                )
            else:
                _cloud_sum.log_gauss_sum(
                    cloud, self._whitening, sharpness, block, out[start:stop]
                )

        team.run(sum_block, len(targets), max(1, PAIRS_PER_BLOCK // self._n))
        return out

    @cached
    def _tree(self) -> _cloud_sum.KernelTree:
        points, weights = self.sources
        if weights is None:
            weights = np.full(self._n, 1 / self._n)
        affine = _cloud_sum.AffineMap(self._centre, self._whitening)
        return _cloud_sum.KernelTree(affine, points, weights)

    def _ask_tree(
        self, query: Callable[[Array, Array], None], targets: Array, team: Team
    ) -> Array:
        """Return what query(targets, out) writes."""
        # In this order, targets that follow one another lie in a strip, and share its leaves.
        order = np.argsort(targets[:, 0]) if self._n > _MAX_CACHED_SOURCES else None
        out = np.empty(len(targets))

        def ask_block(_: int, start: int, stop: int) -> None:
            rows = slice(start, stop) if order is None else order[start:stop]
            values = np.empty(stop - start)
            query(targets[rows], values)
            out[rows] = values

        size = min(_TREE_TARGETS_PER_BLOCK, _MAX_TREE_PAIRS_PER_BLOCK // self._n + 1)
        team.run(ask_block, len(targets), size)
        return out

    def log_nearby(self, tol: float, targets: Array, team: Team) -> Array:
        """Return what `log_direct` does, to `tol`, and far more cheaply in the tails."""
        if len(targets) < _LEAST_TARGETS_FOR_TREE:
            return self.log_direct(targets, team)
        return self._ask_tree(partial(self._tree.log_sum, tol), targets, team)

    def _sum_within(self, radius: float, targets: Array, team: Team) -> Array:
        """Return the sum, with at least the terms of the sources within a radius."""
        if len(targets) < _LEAST_TARGETS_FOR_TREE:
            return np.exp(self.log_direct(targets, team))
        return self._ask_tree(partial(self._tree.sum_within, radius), targets, team)

    def _part(self, is_chosen: NDArray[np.bool_]) -> CloudSum:
        """Return the sum over some of the sources, with the weights that they have here."""
        if is_chosen.all():
            return self  # which may have its tree already
        points, weights = self.sources
        rows = np.flatnonzero(is_chosen)
        part_weights = (
            np.full(len(rows), 1 / self._n) if weights is None else weights[rows]
        )
        part = WeightedPoints(points.take(rows, axis=0), part_weights)
        return CloudSum(part, self._whitening)

    def patch(self, tol: float, n_targets: int, team: Team) -> Patch:
        """Return all the sources as one patch. Its sums lack the factor `patch_scale`."""
        return Patch(self.sources, self._extents, self._whitening, tol, n_targets, team)

    @property
    def patch_scale(self) -> float:
        """What the sums of lattices are multiplied by, since those take equal weights as ones."""
        return 1 / self._n if self.sources.weights is None else 1

    def fast(
        self, targets: Array, tol: float, team: Team, bound_errors: bool = False
    ) -> FastSum:
        """Return the sum over `patch_scale` at up to MAX_ROWS targets, to `tol` of its peak.

        The bounds on the errors leave out the sources that are beyond `kernel_reach`.
        """
        whole = self.patch(tol, len(targets), team)
        if whole.pays(len(targets)):
            return whole.sum_at(targets, team, bound_errors)
        tasks, is_scattered = divide_into_patches(
            self.sources, targets, self._centre, self._whitening, tol, team
        )
        values, errors = _sum_patches(tasks, len(targets), team, bound_errors)
        if is_scattered.any():
            reach = kernel_reach(tol)
            nearby = self._part(is_scattered)._sum_within(reach, targets, team)
            values += nearby / self.patch_scale
        return FastSum(values, errors)

    def on_grid(self, axes: list[Array], tol: float, team: Team) -> Array | None:
        """Return what `fast` would on a grid, or None if a grid has no shortcut here."""
        n_places = math.prod(map(len, axes))
        whole = self.patch(tol, 0, team)
        return whole.sum_on_grid(axes, [Domain()] * len(axes), n_places, team)


def _sum_patches(
    tasks: list[PatchTask], n_targets: int, team: Team, bound_errors: bool
) -> FastSum:
    """Return the total of the patches at all targets, added in an order that is fixed."""
    large = [task for task in tasks if task.n_points >= _LEAST_POINTS_TO_SHARE]
    small = [task for task in tasks if task.n_points < _LEAST_POINTS_TO_SHARE]

    def sum_small(k: int, *_: int) -> FastSum:
        return small[k].patch.sum_at(small[k].targets, ALONE, bound_errors)

    sums = [task.patch.sum_at(task.targets, team, bound_errors) for task in large]
    sums += team.run(sum_small, len(small), size=1)
    values = np.zeros(n_targets)
    errors = np.zeros(n_targets) if bound_errors else None
    for task, part in zip(large + small, sums, strict=True):
        np.add.at(values, task.rows, part.values)
        if errors is not None and part.errors is not None:
            np.add.at(errors, task.rows, part.errors)
    return FastSum(values, errors)
