"""A sketch as the weighted points that the algorithms read, and the doubts about their results."""

from typing import Any

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.subsample import FIXED_SEED
from repsim._base.types import Array, ArrayLike
from repsim._base.validation import as_array, scalar_or_array, warn
from repsim._sketch.bins import Bins, coarse_message
from repsim._sketch.spread import MAX_SPREAD_POINTS, spread

# On normal and lognormal data, a codebook's error exceeds the least by up to a fifth of the
# variance within the bins. So this share of it is an excess of 1%.
_MAX_SHARE_WITHIN_BINS = 0.05
# Under this, Gauss rules of normal, uniform and lognormal data were right to 0.01 sd.
_MAX_STD_IN_GAPS = 0.03
# An error of the first size shows in a plot. One of the second is ten times what is usual.
_VISIBLE_RANK_ERROR = 1e-2
_HARMLESS_RANK_ERROR = 3e-4
# An error of this share of a distance, which adds to it in squares, changes it by 5%.
_MAX_SHARE_OF_DISTANCE = 1 / 3


class SketchedSample(WeightedSample):
    """The points of `spread`, whose ranks and size are those of the sketch itself."""

    def __init__(self, bins: Bins, wanted: Array | float = 2) -> None:
        self.bins = bins
        self.spread = spread(bins, wanted)
        weights = bins.shares[self.spread.bins] * self.spread.shares
        super().__init__(self.spread.points, weights)
        vars(self)["ascending"] = self.positive

    @property
    def n_values(self) -> int:
        """The number of values in the sketch."""
        return self.bins.n

    def cdf(self, x: ArrayLike) -> Any:
        """Return the sketch's CDF at x, which is checked."""
        return scalar_or_array(self.bins.cdf(as_array(x, "x", allow="infinite")))

    def quantiles(self, levels: Array | float) -> Any:
        """Return the sketch's quantiles."""
        return scalar_or_array(self.bins.quantiles(np.asarray(levels)))


def warn_if_cells_are_narrow(data: WeightedSample, n: int, mse: float) -> None:
    """Warn if the data are a sketch that does not resolve the cells of its n points."""
    if isinstance(data, SketchedSample):
        bins = data.bins
        with np.errstate(over="ignore"):
            within_bins = (bins.shares * bins.stds**2).sum()
        if within_bins > _MAX_SHARE_WITHIN_BINS * mse:
            warn(coarse_message(f"{n:,} points", "their true error is more than mse"))


def warn_if_nodes_are_close(data: object, nodes: Array) -> None:
    """Warn if the data are a sketch whose bins are not far narrower than a Gauss rule's gaps."""
    if not isinstance(data, SketchedSample) or len(nodes) < 2:
        return
    bins = data.bins
    k = nodes[1:-1].searchsorted(bins.means)
    # Two values are known from their mean and variance.
    with np.errstate(all="ignore"):  # a gap may have no weight
        squares = np.where(bins.counts > 2, bins.stds / np.diff(nodes)[k], 0) ** 2
        by_gap = np.bincount(k, bins.masses * squares) / np.bincount(k, bins.masses)
    if (by_gap > _MAX_STD_IN_GAPS**2).any():
        purpose = f"moments of degree {2 * len(nodes) - 1}"
        warn(coarse_message(purpose, "the points may not keep the data's"))


def warn_if_ranks_are_coarse(
    data: object, purpose: str, tolerance: float = _VISIBLE_RANK_ERROR
) -> None:
    """Warn if the data are a sketch whose ranks seem to err by more than some tolerance."""
    if isinstance(data, SketchedSample):
        error = data.bins.interpolation_errors.max()
        if error > max(tolerance, _HARMLESS_RANK_ERROR):
            warn(coarse_message(purpose, f"ranks may be off by {error:.1g}"))


def with_fine_steps(data: Any) -> Any:
    """Return a sketch as points whose own CDF follows its ranks closely, and others as they are."""
    if not isinstance(data, SketchedSample):
        return data
    bins = data.bins
    return SketchedSample(bins, MAX_SPREAD_POINTS * bins.shares)


def as_draws(data: WeightedSample) -> WeightedSample:
    """Return a sketch as equal rows in a random order, for plots that show rows."""
    if not isinstance(data, SketchedSample):
        return data
    warn_if_ranks_are_coarse(data, "a plot")
    count = min(round(data.bins.effective_size), MAX_SPREAD_POINTS)
    ranks = np.random.default_rng(FIXED_SEED).permutation(count)
    return WeightedSample(data.quantiles((ranks + 0.5) / count))


def warn_if_distance_is_unresolved(
    sources: tuple[Any, ...], distance: float, p: float
) -> None:
    """Warn if the Lp distance between two CDFs is not far above the error of a sketch's own."""
    for data in sources:
        if not (isinstance(data, SketchedSample) and data.bins.rank_error):
            continue
        bins = data.bins
        n_points = np.bincount(data.spread.bins)
        has_steps = (n_points < bins.counts) & (bins.stds > 0) & ~bins.shapes.is_located
        steps = has_steps * bins.shares / n_points
        # Both errors swing between 0 and their peaks within a bin.
        errors = (bins.interpolation_errors + steps / 2) / 2
        error = errors.max()
        if error and p < np.inf:
            error *= ((errors / error) ** p @ (bins.highs - bins.lows)) ** (1 / p)
        if error > _MAX_SHARE_OF_DISTANCE * distance:
            warn(coarse_message("this distance", "much of it may be their own error"))
            return
