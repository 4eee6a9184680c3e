"""Sums of Gaussian kernels in several dimensions, folded into bounds and periods.

The folded sum at a target is the total of the free one over all the target's images.
That is the density of a free draw after it is folded, so the mass is 1 for any kernel.

Where one lattice holds the data, its nodes are folded, by `lattice_grid.py` for a grid and by
`folded_nodes.py` for scattered targets. Otherwise `image_search.py` finds the images that matter.

A folded grid takes up to about twice as long as a free one. It takes more for a correlated kernel
that is as wide as the range, or nearly a line.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import Team
from repsim._base.memory import check_memory
from repsim._base.types import Array, Indices
from repsim._kde.domain import Domain
from repsim._kde.sums.cloud_sum import CloudSum
from repsim._kde.sums.image_search import LOG_ROUNDING, ImageSearch
from repsim._kde.sums.lattice import FastSum
from repsim._kde.sums.product_sum import is_diagonal, log_product_sum
from repsim._kde.sums.tolerance import kernel_reach

# One of the two logarithmic methods of `CloudSum`.
LogSummation = Callable[[Array, Team], Array]

# Targets are taken in blocks that have at most this many images, or as many as there are
# sources. Each block spreads the sources again, so the whole time stays linear.
_IMAGES_PER_BLOCK = 2**22
# A rough allowance for an image and its temporary arrays, and more for each coordinate.
_BYTES_PER_IMAGE = 60
_BYTES_PER_COORDINATE = 32
# Images are counted for each target only if it may have more than this. That is also about
# where `log_product_sum` was measured to become the faster, in 3 and 5 dimensions.
_MANY_IMAGES = 2**9
_TARGETS_PER_COUNT = 2**12
# With more, a single target would take gigabytes and minutes.
_MAX_IMAGES = 2**23


class FoldedSum:
    """A `CloudSum` within the domains of its columns, which hold the sources."""

    def __init__(
        self, free: CloudSum, extents: Array, covariance: Array, domains: list[Domain]
    ) -> None:
        self._free = free
        self._covariance = covariance
        self._domains = domains
        if free.sharpness is not None:  # the widest kernel has the most images
            covariance = covariance / free.sharpness.min() ** 2
        self._search = ImageSearch(free.sources.points, extents, covariance, domains)

    def _is_inside(self, targets: Array) -> NDArray[np.bool_]:
        """Return whether each target is finite, and within the domains."""
        is_inside = np.ones(len(targets), bool)
        for column, domain in zip(targets.T, self._domains, strict=True):
            is_inside &= (domain.low <= column) & (column <= domain.high)
            is_inside &= np.isfinite(column)
        return is_inside

    def _check_count(self, n_images: float) -> None:
        """Refuse a target that has more images than the limit, or than the memory holds."""
        remedy = (
            "drop some bounds, or pass one standard deviation a column as bandwidth"
        )
        if n_images > _MAX_IMAGES:
            raise MemoryError(
                f"a correlated kernel that reaches so many bounds needs {n_images:.2g} "
                f"mirror images of one place, past the limit of {_MAX_IMAGES:,}; {remedy}"
            )
        n_bytes = _BYTES_PER_IMAGE + _BYTES_PER_COORDINATE * len(self._domains)
        check_memory(
            int(n_bytes * n_images), "a kernel that reaches so many bounds", remedy
        )

    def _blocks(self, positions: Indices, counts: Array | float) -> Iterator[Indices]:
        """Yield the positions of targets with so many images each, in blocks that fit in memory."""
        self._check_count(np.max(counts, initial=0))
        budget = max(_IMAGES_PER_BLOCK, len(self._free.sources.points))
        totals = np.cumsum(np.broadcast_to(counts, len(positions)))
        start = 0
        while start < len(positions):
            done = totals[start - 1] if start else 0
            stop = max(int(totals.searchsorted(done + budget, side="right")), start + 1)
            yield positions[start:stop]
            start = stop

    @property
    def patch_scale(self) -> float:
        """As in `CloudSum`."""
        return self._free.patch_scale

    def mean_images(self, tol: float) -> float:
        """Return about how many images of a target among the data are within the kernel's reach."""
        return self._search.mean_within(kernel_reach(tol))

    def fast(
        self, targets: Array, tol: float, team: Team, bound_errors: bool = False
    ) -> FastSum:
        """Return the folded sum, on the terms of `CloudSum.fast`."""
        is_inside = self._is_inside(targets)
        n_images = len(targets) * self.mean_images(tol)
        whole = self._free.patch(tol, len(targets), team)
        total = whole.folded_sum_at(
            targets, self._domains, n_images, team, bound_errors
        )
        if total is None:
            inside = np.flatnonzero(is_inside)
            return self._fast_at_images(targets, inside, tol, team, bound_errors)
        total.values[~is_inside] = 0
        return total

    def _fast_at_images(
        self,
        targets: Array,
        inside: Indices,
        tol: float,
        team: Team,
        bound_errors: bool,
    ) -> FastSum:
        values = np.zeros(len(targets))
        errors = np.zeros(len(targets)) if bound_errors else None
        reach = kernel_reach(tol)
        for block in self._blocks(inside, self._search.most_within(reach)):
            images, counts = self._search.within(targets.take(block, axis=0), reach)
            if len(images.rows):
                part = self._free.fast(images.rows, tol, team, bound_errors)
                values[block] = np.bincount(
                    images.owners, counts * part.values, len(block)
                )
                if errors is not None and part.errors is not None:
                    errors[block] = np.bincount(
                        images.owners, counts * part.errors, len(block)
                    )
        return FastSum(values, errors)

    def on_grid(self, axes: list[Array], tol: float, team: Team) -> Array | None:
        """Return what `fast` would on a grid, or None if a grid has no shortcut here."""
        n_images = math.prod(map(len, axes)) * self.mean_images(tol)
        whole = self._free.patch(tol, 0, team)
        return whole.sum_on_grid(axes, self._domains, n_images, team)

    def _count_images(self, targets: Array, radii: Array) -> Array:
        """Return at least the number of images that matter to each target."""
        counts = np.full(len(targets), self._search.most_that_matter)
        if self._search.most_that_matter > _MANY_IMAGES:
            for start in range(0, len(targets), _TARGETS_PER_COUNT):
                part = slice(start, start + _TARGETS_PER_COUNT)
                counts[part] = self._search.count(targets[part], radii[part])
        return counts

    def _log_sum(self, summation: LogSummation, targets: Array, team: Team) -> Array:
        """Return the logarithm of the folded sum, to its relative accuracy."""
        out = np.full(len(targets), -np.inf)
        inside = np.flatnonzero(self._is_inside(targets))
        out[inside] = summation(targets.take(inside, axis=0), team)
        reached = np.flatnonzero(out > -np.inf)
        rows = targets.take(reached, axis=0)
        own = out[reached]
        # The target's own term is a lower bound, and no image at the distance r from the
        # data adds more than exp(-r^2 / 2).
        radii = np.sqrt(2 * (LOG_ROUNDING - own))
        counts = self._count_images(rows, radii)

        by_product = is_diagonal(self._covariance) & (counts > _MANY_IMAGES)
        if by_product.any():
            out[reached[by_product]] = log_product_sum(
                self._free.sources,
                self._free.sharpness,
                np.sqrt(np.diag(self._covariance)),
                self._domains,
                rows[by_product],
                team,
            )
        for block in self._blocks(np.flatnonzero(~by_product), counts[~by_product]):
            images = self._search.that_matter(rows.take(block, axis=0), radii[block])
            # Where an image is the target itself, its term is known.
            owners = block[images.owners]
            is_new = (images.rows != rows.take(owners, axis=0)).any(axis=1)
            terms = own[owners]
            terms[is_new] = summation(images.rows[is_new], team)
            total = np.full(len(block), -np.inf)
            np.logaddexp.at(total, images.owners, terms)
            out[reached[block]] = np.maximum(total, own[block])
        return out

    def log_direct(self, targets: Array, team: Team) -> Array:
        """Return the logarithm of the folded sum over every source."""
        return self._log_sum(self._free.log_direct, targets, team)

    def log_nearby(self, tol: float, targets: Array, team: Team) -> Array:
        """Return what `log_direct` does, to `tol`, and far more cheaply in the tails."""
        return self._log_sum(partial(self._free.log_nearby, tol), targets, team)
