"""What a bootstrap resample is made of: single rows, blocks of rows, or clusters.

Each scheme has `n_units` *units*, which are runs of rows, and a resample joins `n_draws`
of them, drawn with replacement. Rows that depend on one another must be in one unit for
the resamples to vary as much as new data would. The rows run along the last axis.

The jackknife leaves out units that do not overlap. `edges` gives their bounds.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from repsim._base.types import Array, Indices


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
class Clusters:
    """Whole clusters, as many as the data have, from rows that are sorted by cluster.

    Attributes
    ----------
    edges : ndarray
        The first row of each cluster, and then the number of rows.
    """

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


Scheme: TypeAlias = SingleRows | CircularBlocks | Clusters
