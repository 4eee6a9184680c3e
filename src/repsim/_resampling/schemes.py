"""What a bootstrap resample is made of: single rows, blocks of rows, clusters, or strata.

Each scheme has `n_units` *units*, which are runs of rows, and a resample joins `n_draws`
of them, drawn with replacement. Rows that depend on one another must be in one unit for
the resamples to vary as much as new data would. The rows run along the last axis.

The jackknife leaves out units that do not overlap. `edges` gives their bounds.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repsim._base.cached import cached
from repsim._base.types import Array, Indices, StreamKey
from repsim._resampling import _statistic, _units

Samples: TypeAlias = tuple[NDArray[Any], ...]
Counts: TypeAlias = NDArray[np.int32]


class Pool(NamedTuple):
    """The sums of some terms over each unit, and the number of units to draw."""

    unit_sums: Array
    n_draws: int


@dataclass(frozen=True)
class SingleRows:
    """The plain bootstrap of n independent rows."""

    n: int
    has_fixed_size = True

    @property
    def n_units(self) -> int:
        """The number of units to draw among."""
        return self.n

    @property
    def n_draws(self) -> int:
        """The number of units in a resample."""
        return self.n

    @property
    def edges(self) -> Indices:
        """The first row of each unit, and then n."""
        return np.arange(self.n + 1)

    def rows(self, units: Indices) -> Indices:
        """Return the rows of resamples, from a row of drawn units for each."""
        return units

    def pools(self, terms: Array) -> list[Pool]:
        """Return what to draw from, for the sums of these terms over a resample."""
        return [Pool(terms, self.n)]


class SeparateRows(SingleRows):
    """Groups of n rows each, along the last axis but one, which each draw their own rows."""


def _circular_window_sums(terms: Array, length: int) -> Array:
    """Return the sum of `length` terms from each place on, going round at the end.

    Cut into segments of that length, each window is the end of one and the start of the
    next. Differences of one running sum would carry an outlier's rounding error into all
    the windows after it.
    """
    *leading, n = terms.shape
    n_segments = math.ceil(n / length) + 1
    segments = terms.take(np.arange(n_segments * length), axis=-1, mode="wrap")
    segments = segments.reshape(*leading, n_segments, length)
    windows = np.cumsum(segments[..., :-1, ::-1], axis=-1)[..., ::-1]
    windows[..., 1:] += np.cumsum(segments[..., 1:, :-1], axis=-1)
    return windows.reshape(*leading, -1)[..., :n]


@dataclass(frozen=True)
class CircularBlocks:
    """Runs of `length` rows from any start, which go on from the last row to the first.

    Every row is then equally likely. The last block of a resample is cut short, so that
    the resample has n rows.
    """

    n: int
    length: int
    # If "auto" chose the length and never saw the series forget, the last lag that it read.
    lasting_lag: int | None = None
    has_fixed_size = True

    @property
    def n_units(self) -> int:
        """The number of units to draw among."""
        return self.n

    @property
    def n_draws(self) -> int:
        """The number of units in a resample."""
        return math.ceil(self.n / self.length)

    @property
    def edges(self) -> Indices:
        """The first row of each of the blocks that partition the data, and then n."""
        return np.append(np.arange(0, self.n, self.length), self.n)

    def rows(self, units: Indices) -> Indices:
        """Return the rows of resamples, from a row of drawn starts for each."""
        rows = units[..., None] + np.arange(self.length)
        np.subtract(rows, self.n, out=rows, where=rows >= self.n)
        return rows.reshape(len(units), -1)[:, : self.n]

    def pools(self, terms: Array) -> list[Pool]:
        """Return what to draw from, for the sums of these terms over a resample."""
        n_whole, last_length = divmod(self.n, self.length)
        pools = [Pool(_circular_window_sums(terms, self.length), n_whole)]
        if last_length:
            pools.append(Pool(_circular_window_sums(terms, last_length), 1))
        return pools


@dataclass(frozen=True)
class _UnequalUnits:
    """Units of any sizes, which begin at the rows `edges`. Those end with the number of rows."""

    edges: Indices

    @property
    def n(self) -> int:
        """The number of rows in the data."""
        return int(self.edges[-1])

    @property
    def n_units(self) -> int:
        """The number of units to draw among."""
        return len(self.edges) - 1

    @property
    def n_draws(self) -> int:
        """The number of units in a resample."""
        return self.n_units


@dataclass(frozen=True)
class Clusters(_UnequalUnits):
    """Whole clusters, as many as the data have, from rows that are sorted by cluster."""

    @property
    def has_fixed_size(self) -> bool:
        """Whether every resample has n rows."""
        return not np.diff(self.edges, 2).any()

    def rows(self, units: Indices) -> Indices:
        """Return the rows of resamples of one size, from a row of clusters for each."""
        starts = self.edges[units.ravel()]
        sizes = self.edges[units.ravel() + 1] - starts
        places = np.cumsum(sizes) - sizes  # where each cluster begins in the result
        rows = np.repeat(starts - places, sizes)
        rows += np.arange(len(rows))
        return rows.reshape(len(units), -1)

    def pools(self, terms: Array) -> list[Pool]:
        """Return what to draw from, for the sums of these terms over a resample."""
        return [Pool(np.add.reduceat(terms, self.edges[:-1], axis=-1), self.n_units)]


@dataclass(frozen=True)
class Strata(_UnequalUnits):
    """Clusters or single rows, drawn within each stratum, from rows that are sorted by both.

    Drawing n of a stratum's n units gives only (n - 1) / n of the variance of their total. The
    *bootknife* [1]_ leaves out one at random, and draws n from the others. That gives all of it, as
    the n - 1 draws of Rao and Wu [2]_ do, and needs no rescaled weights. A stratum of one unit
    always has that unit.

    The rows may be only part of a survey, a *domain*. The other units are then still drawn, and
    bring no rows, so that the domain's size varies as it would in a new survey.

    Attributes
    ----------
    edges : ndarray
        The first row of each unit that has any, and then the number of rows.
    first_units : ndarray
        The first of those units in each stratum that has any, and then their number.
    sizes : ndarray
        The number of units that each of those strata has in the whole survey.

    References
    ----------
    .. [1] T. C. Hesterberg (2004). Unbiasing the bootstrap: bootknife sampling vs. smoothing.
       Proceedings of the American Statistical Association, 2924-2930.
    .. [2] J. N. K. Rao and C. F. J. Wu (1988). Resampling inference with complex survey data.
       Journal of the American Statistical Association 83, 231-241.
    """

    first_units: Indices
    sizes: Indices

    @property
    def degrees_of_freedom(self) -> int:
        """The number of independent differences between units, on which the variance rests."""
        within_strata = np.minimum(self.sizes - 1, np.diff(self.first_units)).sum()
        return min(int(within_strata), self.n_units - 1)

    @property
    def has_fixed_size(self) -> bool:
        """Whether every resample has n rows."""
        return self.sizes.sum() == self.n_units and not np.diff(self.edges, 2).any()

    def rows(self, counts: NDArray[Any]) -> Indices:
        """Return the rows of resamples of one size, from a row of `draw_counts` for each."""
        by_row = np.repeat(counts[:, : self.n_units], np.diff(self.edges), axis=1)
        rows = np.repeat(np.tile(np.arange(self.n), len(counts)), by_row.ravel())
        return rows.reshape(len(counts), -1)


Scheme: TypeAlias = SingleRows | CircularBlocks | Clusters | Strata


def padded_length(n_units: int) -> int:
    """Return the length of a row of counts, which the kernels read a tile at a time."""
    return math.ceil(n_units / _statistic.TILE_WIDTH) * _statistic.TILE_WIDTH


def draw_counts(scheme: Scheme, key: StreamKey, block: int, count: int) -> Counts:
    """Return a padded row for each resample, with how often it has each unit. Not for blocks."""
    counts = np.zeros((count, padded_length(scheme.n_units)), np.int32)
    if isinstance(scheme, Strata):
        _units.draw_stratified_counts(
            scheme.first_units, scheme.sizes, key, block, counts
        )
    else:
        _units.draw_counts(scheme.n_units, key, block, counts)
    return counts


@dataclass(frozen=True)
class SampleSet:
    """Samples of shape (..., n) that are resampled by the same rows, how, and the rows' weights.

    The weights are positive.
    """

    samples: Samples
    scheme: Scheme
    weights: Array | None = None

    @property
    def is_plain(self) -> bool:
        """Whether the rows are drawn one by one, and count equally."""
        return self.weights is None and isinstance(self.scheme, SingleRows)

    @cached
    def ascending(self) -> Array:
        """The first sample, sorted along its rows. All that read its percentiles share this."""
        return np.sort(self.samples[0])

    @property
    def arrays(self) -> Samples:
        """All that travels with the rows: the samples, and then any weights, in their shape."""
        if self.weights is None:
            return self.samples
        return (*self.samples, np.broadcast_to(self.weights, self.samples[0].shape))
