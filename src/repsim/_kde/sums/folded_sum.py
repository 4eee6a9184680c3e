"""Sums of Gaussian kernels in several dimensions, folded into bounds and periods.

The folded sum at a target is the total of the free one over all the target's images.
That is the density of a free draw after it is folded, so the mass is 1 for any kernel.
`image_search.py` finds the images that matter.

A wide kernel has hundreds of images. Shifting a target is the same as shifting the sources
back, so the fast sum shifts whichever are fewer. It cannot mirror the sources, which would
turn a correlated kernel round.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import Team
from repsim._base.memory import check_memory
from repsim._base.points.weighted_sample import WeightedPoints
from repsim._base.types import Array, Indices
from repsim._kde.domain import Domain, mirror
from repsim._kde.sums.cloud_sum import CloudSum, FastSum
from repsim._kde.sums.image_search import LOG_ROUNDING, ImageSearch
from repsim._kde.sums.product_sum import is_diagonal, log_product_sum
from repsim._kde.sums.window import Window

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
# Fewer shifts are not worth moving to the sources, and more sources would take gigabytes.
_LEAST_SHIFTS_OF_SOURCES = 4
_MAX_SHIFTED_SOURCES = 2**24


class FoldedSum:
    """A `CloudSum` within the domains of its columns, which hold the sources."""

    def __init__(
        self, free: CloudSum, covariance: Array, domains: list[Domain]
    ) -> None:
        self._free = free
        self._covariance = covariance
        self._domains = domains
        self._search = ImageSearch(free.sources.points, covariance, domains)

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

    def count_shifts(self, window: Window) -> float:
        """Return about how many shifts by whole repeats keep a point within the kernel's reach."""
        spans = 2 * window.reach * self._search.scales
        return float(np.prod(1 + spans / self._search.repeats))

    def _with_shifted_sources(self, window: Window) -> tuple[FoldedSum, float]:
        """Return a sum that needs no shifts of its targets, and the factor that it is short by."""
        points, weights = self._free.sources
        if weights is None:
            weights = np.full(len(points), 1 / len(points))
        domains = self._domains.copy()
        for axis, domain in enumerate(self._domains):
            if math.isinf(domain.repeat):
                continue
            if domain.period is None:
                # One mirror is left, and the targets' images in it.
                lowest_target = float(mirror(np.array(domain.high), domain.low))
                domains[axis] = Domain(low=domain.low)
            else:
                lowest_target = domain.low
                domains[axis] = Domain()
            reach = window.reach * self._search.scales[axis]
            circle = Domain(lowest_target, domain.high, period=domain.repeat)
            images = circle.images(
                points[:, axis], lowest_target - reach, domain.repeat + 2 * reach
            )
            points = points.take(images.owners, axis=0)
            points[:, axis] = images.places
            weights = weights[images.owners]
        total = float(weights.sum())
        free = self._free.with_sources(WeightedPoints(points, weights / total))
        return FoldedSum(free, self._covariance, domains), total

    def fast(
        self, targets: Array, window: Window, team: Team, bound_error: bool = False
    ) -> FastSum:
        """Return the folded sum, on the terms of `CloudSum.fast`."""
        n_sources = len(self._free.sources.points)
        n_shifts = self.count_shifts(window)
        if (
            n_shifts > _LEAST_SHIFTS_OF_SOURCES
            and n_sources < len(targets)
            and n_sources * n_shifts < _MAX_SHIFTED_SOURCES
        ):
            shifted, factor = self._with_shifted_sources(window)
            part = shifted.fast(targets, window, team, bound_error)
            values = np.where(self._is_inside(targets), factor * part.values, 0)
            return FastSum(values, factor * part.least_accurate)

        values = np.zeros(len(targets))
        least_accurate = math.ulp(0)  # a target that has no image in reach is left at 0
        inside = np.flatnonzero(self._is_inside(targets))
        for block in self._blocks(inside, self._search.most_within(window.reach)):
            images = self._search.within(targets.take(block, axis=0), window.reach)
            if len(images.rows):
                part = self._free.fast(images.rows, window, team, bound_error)
                values[block] = np.bincount(images.owners, part.values, len(block))
                least_accurate = max(least_accurate, part.least_accurate)
        return FastSum(values, least_accurate)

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
                self._search.scales,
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

    def log_nearby(self, targets: Array, team: Team) -> Array:
        """Return what `log_direct` does, to 1e-10, and far more cheaply in the tails."""
        return self._log_sum(self._free.log_nearby, targets, team)
