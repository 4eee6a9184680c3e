"""Sums of Gaussian kernels in several dimensions, folded into bounds and periods.

The folded sum at a target is the total of the free one over all the target's images.
That is the density of a free draw after it is folded, so the mass is 1 for any kernel.

Which images count depends on the accuracy. For an error relative to the peak, they are
those within the kernel's reach of the data. For the digits of a small value, they are
those whose terms are not lost in rounding. With a correlated kernel, and a target far out
along an open axis, these may lie many periods from the data.

A wide kernel has hundreds of images. Shifting a target is the same as shifting the sources
back, so the fast sum shifts whichever are fewer. It cannot mirror the sources, which would
turn a correlated kernel round.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._density.cloud_sum import CloudSum, FastSum
from repsim._density.domain import Domain, mirror
from repsim._density.window import Window
from repsim._points.weighted_sample import WeightedPoints
from repsim._utils.cached import cached
from repsim._utils.memory import check_memory
from repsim._utils.team import Team
from repsim._utils.types import Array, Indices

# One of the two logarithmic methods of `CloudSum`.
LogSummation = Callable[[Array, Team], Array]

# A term under exp(-37) = 1e-16 of another is lost in their sum.
_LOG_ROUNDING = 37
# Targets are taken in blocks that have at most this many images, or as many as there are
# sources. Each block spreads the sources again, so the whole time stays linear.
_IMAGES_PER_BLOCK = 2**22
_BYTES_PER_IMAGE = 100  # a rough allowance for it and its temporary arrays
# Fewer shifts are not worth moving to the sources, and more sources would take gigabytes.
_LEAST_SHIFTS_OF_SOURCES = 4
_MAX_SHIFTED_SOURCES = 2**24


class _ImageRows(NamedTuple):
    """Images of some targets, and the position of the target of each."""

    rows: Array
    owners: Indices


class _Regression(NamedTuple):
    """Where the images that matter lie along the closed axes, given the open coordinates.

    Along axis a they are from slopes[a] @ target + start[a], for the length width[a].
    """

    slopes: Array
    start: Array
    width: Array


class FoldedSum:
    """A `CloudSum` within the domains of its columns, which hold the sources."""

    def __init__(
        self, free: CloudSum, covariance: Array, domains: list[Domain]
    ) -> None:
        self._free = free
        self._covariance = covariance
        self._domains = domains
        self._scales = np.sqrt(np.diag(covariance))
        self._repeats = np.array([domain.repeat for domain in domains])
        # Open axes go first, because the images along closed ones depend on them.
        order = np.argsort(np.isfinite(self._repeats), kind="stable")
        self._folded_axes = [axis for axis in order if not domains[axis].is_free]

    @cached
    def _extents(self) -> Array:
        """The least and the greatest source along each axis, as d x 2."""
        columns = self._free.sources.points.T
        return np.array([(column.min(), column.max()) for column in columns])

    @cached
    def _regression(self) -> _Regression:
        """Split the kernel into its open coordinates, and the closed ones given those.

        The second factor is centred on the source, plus the slopes times the open offset.
        Some image is within half a repeat of that centre along each closed axis, and the
        images much further out than that one are lost beside it.
        """
        is_closed = np.isfinite(self._repeats)
        closed = np.ix_(is_closed, is_closed)
        precision = np.linalg.inv(
            self._covariance / np.outer(self._scales, self._scales)
        )
        conditional = np.linalg.inv(precision[closed])
        slopes = np.zeros_like(precision)
        slopes[is_closed] = -conditional @ precision[is_closed]
        slopes[:, is_closed] = 0
        slopes *= np.outer(self._scales, 1 / self._scales)

        half_repeats = (self._repeats / self._scales)[is_closed] / 2
        nearest_image = half_repeats @ np.sqrt(np.diag(precision[closed]))
        radius = math.hypot(nearest_image, math.sqrt(2 * _LOG_ROUNDING))
        reach = np.full(len(is_closed), np.inf)
        reach[is_closed] = radius * np.sqrt(np.diag(conditional))
        reach *= self._scales
        points = self._free.sources.points
        residuals = points - points @ slopes.T
        start = residuals.min(axis=0) - reach
        return _Regression(slopes, start, np.ptp(residuals, axis=0) + 2 * reach)

    def _is_inside(self, targets: Array) -> NDArray[np.bool_]:
        """Return whether each target is finite, and within the domains."""
        is_inside = np.ones(len(targets), bool)
        for column, domain in zip(targets.T, self._domains, strict=True):
            is_inside &= (domain.low <= column) & (column <= domain.high)
            is_inside &= np.isfinite(column)
        return is_inside

    def _blocks(self, targets: Array, widths: Array) -> Iterator[Indices]:
        """Yield the positions of the targets inside the domains, in blocks that fit in memory.

        `widths` bounds the intervals in which images will be sought.
        """
        n_images = 1.0
        for domain, width in zip(self._domains, widths, strict=True):
            n_images *= domain.count_images(width)
        n_bytes = _BYTES_PER_IMAGE * min(n_images, 2.0**63)
        check_memory(int(n_bytes), "so wide a kernel, in so many bounds,")
        budget = max(_IMAGES_PER_BLOCK, len(self._free.sources.points))
        size = max(1, int(budget / n_images))
        inside = np.flatnonzero(self._is_inside(targets))
        for start in range(0, len(inside), size):
            yield inside[start : start + size]

    def _widths(self, radius: float) -> Array:
        """Return the length of the data along each axis, with so many bandwidths each side."""
        return np.ptp(self._extents, axis=1) + 2 * radius * self._scales

    def count_shifts(self, window: Window) -> float:
        """Return about how many shifts by whole repeats keep a point within the kernel's reach."""
        return float(np.prod(1 + 2 * window.reach * self._scales / self._repeats))

    def _images(self, targets: Array, radii: Array, exact: bool) -> _ImageRows:
        """Return the images that are within each target's radius of the data, in bandwidths.

        With `exact`, leave out those that `_regression` shows not to matter.
        """
        rows = targets
        owners = np.arange(len(targets))
        for axis in self._folded_axes:
            first, last = self._extents[axis]
            reach = radii[owners] * self._scales[axis]
            start = first - reach
            width = last - first + 2 * reach
            if exact and math.isfinite(self._repeats[axis]):
                regression = self._regression
                is_narrower = regression.width[axis] < width
                narrow_start = rows @ regression.slopes[axis] + regression.start[axis]
                start = np.where(is_narrower, narrow_start, start)
                width = np.where(is_narrower, regression.width[axis], width)
            images = self._domains[axis].images(rows[:, axis], start, width)
            rows = rows.take(images.owners, axis=0)
            rows[:, axis] = images.places
            owners = owners[images.owners]
        return _ImageRows(rows, owners)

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
            reach = window.reach * self._scales[axis]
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
        for block in self._blocks(targets, self._widths(window.reach)):
            radii = np.broadcast_to(window.reach, len(block))
            images = self._images(targets.take(block, axis=0), radii, exact=False)
            if len(images.rows):
                part = self._free.fast(images.rows, window, team, bound_error)
                values[block] = np.bincount(images.owners, part.values, len(block))
                least_accurate = max(least_accurate, part.least_accurate)
        return FastSum(values, least_accurate)

    def _log_sum(self, summation: LogSummation, targets: Array, team: Team) -> Array:
        """Return the logarithm of the folded sum, to its relative accuracy."""
        out = np.full(len(targets), -np.inf)
        for block in self._blocks(targets, self._regression.width):
            rows = targets.take(block, axis=0)
            # The target's own term is a lower bound, and no image at the distance r from
            # the data adds more than exp(-r^2 / 2).
            own = summation(rows, team)
            is_reached = own > -np.inf
            radii = np.sqrt(2 * (_LOG_ROUNDING - own[is_reached]))
            images = self._images(rows[is_reached], radii, exact=True)
            # Where an image is the target itself, its term is known.
            owners = np.flatnonzero(is_reached)[images.owners]
            is_new = (images.rows != rows.take(owners, axis=0)).any(axis=1)
            terms = own[owners]
            terms[is_new] = summation(images.rows[is_new], team)
            total = np.full(len(rows), -np.inf)
            np.logaddexp.at(total, owners, terms)
            out[block] = np.maximum(total, own)
        return out

    def log_direct(self, targets: Array, team: Team) -> Array:
        """Return the logarithm of the folded sum over every source."""
        return self._log_sum(self._free.log_direct, targets, team)

    def log_nearby(self, targets: Array, team: Team) -> Array:
        """Return what `log_direct` does, to 1e-10, and far more cheaply in the tails."""
        return self._log_sum(self._free.log_nearby, targets, team)
