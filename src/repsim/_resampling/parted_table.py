"""A table whose rows are drawn and summed, cut into parts for speed.

A sum does not depend on the order of its terms. So a multinomial draw can say how many of a
resample's rows come from each part. That has exactly the law of plain resampling, and saves work:

- Equal rows make a part that needs no draws: its sum is one row times its count.
- The other parts stay in the L1 cache, while several resamples draw from each in turn.
- They are short enough for a draw to take only 16 random bits.

Many columns make the rows wide. It is then quicker to count the draws of each row, and to
multiply the table by the counts.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.subsample import probe_rows
from repsim._base.types import Array, Indices, StreamKey
from repsim._resampling import _bootstrap
from repsim._resampling.schemes import Pool

# A part's count costs about as much as this many draws, so it must expect no fewer.
_DRAWS_PER_COUNT = 64
# 32 KiB, which is a small L1 cache.
_VALUES_PER_PART = 2**12
# Rows this wide are counted, if a resample has a draw for every other row or more.
_LEAST_COUNTED_WIDTH = 16
_LEAST_DRAWS_PER_COUNTED_ROW = 0.5
# The rows of a table begin at a cache line, so that none straddles two.
_CACHE_LINE = 64

# Ties are looked for in a subsample of this many rows. Unless they make up this share of
# those, a pass over all the rows would cost more than it saves.
_PROBED_ROWS = 4096
_LEAST_TIED_SHARE = 0.2
# An odd 64-bit number with well-mixed bits: the golden ratio's, as in SplitMix64.
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def _hash_rows(rows: Array) -> NDArray[np.uint64]:
    """Return an integer for each row, which is the same for equal rows."""
    bits = (rows + 0.0).view(np.uint64)  # the sum turns -0 into 0
    mixed = (bits ^ (bits >> np.uint64(32))) * _HASH_MULTIPLIER
    mixed ^= mixed >> np.uint64(32)
    return (mixed * np.arange(1, 2 * rows.shape[1], 2, dtype=np.uint64)).sum(axis=1)


class _Ties(NamedTuple):
    """Rows that recur often, the number of times that each does, and all the other rows."""

    rows: Array
    counts: Indices
    others: Array


def _split_ties(rows: Array, least_count: float) -> _Ties:
    """Set apart rows that occur at least so often. Missing some costs only time."""
    no_ties = _Ties(rows[:0], np.zeros(0, np.int64), rows)
    if len(rows) < least_count:
        return no_ties
    probe = probe_rows(rows, _PROBED_ROWS)
    probe_hashes = _hash_rows(probe)
    hashes, seen = np.unique(probe_hashes, return_counts=True)
    is_likely = seen >= max(2, least_count * len(probe) / len(rows))
    if seen[is_likely].sum() < _LEAST_TIED_SHARE * len(probe):
        return no_ties

    _, first = np.unique(probe_hashes, return_index=True)
    candidates = probe[first[is_likely]]
    nearest = hashes[is_likely][:-1].searchsorted(_hash_rows(rows))
    is_tied = (rows == candidates[nearest]).all(axis=1)
    counts = np.bincount(nearest[is_tied], minlength=len(candidates))
    return _Ties(candidates, counts, rows[~is_tied])


def _longest_part(width: int, least_rows: float) -> int:
    """Return the power of two that fits the cache, unless a count needs more rows to pay."""
    fitting = 1 << (max(_VALUES_PER_PART // width, 1).bit_length() - 1)
    paying = 1 << (math.ceil(least_rows) - 1).bit_length()
    return min(max(fitting, paying), _bootstrap.MAX_PART_LENGTH)


def _powers_of_two(n_rows: int, longest: int) -> list[int]:
    """Return powers of two that add up to n_rows. `longest` is one."""
    n_whole, rest = divmod(n_rows, longest)
    return [longest] * n_whole + [
        1 << k for k in range(rest.bit_length()) if rest >> k & 1
    ]


def _padded(rows: Array) -> Array:
    """Return a copy whose width and alignment suit the kernel that adds drawn rows."""
    n_rows, width = rows.shape
    if width > 2:
        width += -width % _bootstrap.ROW_ALIGNMENT
    memory = np.zeros(n_rows * width + _CACHE_LINE // rows.itemsize)
    start = -memory.ctypes.data % _CACHE_LINE // rows.itemsize
    table = memory[start : start + n_rows * width].reshape(n_rows, width)
    table[:, : rows.shape[1]] = rows
    return table


@dataclass(frozen=True)
class PartedTable:
    """A pool's units, as rows, in parts.

    Attributes
    ----------
    rows : ndarray
        The rows of each part in turn, of which equal ones are kept once.
    edges : ndarray
        The first of those in each part, and then their number.
    sizes : ndarray
        The number of units that each part stands for.
    n_draws : int
        The number of units in a resample.
    is_counted : bool
        Whether the rows are multiplied by counts, and not added one by one.
    """

    rows: Array
    edges: Indices
    sizes: Indices
    n_draws: int
    is_counted: bool = False

    @classmethod
    def of(cls, pool: Pool, merge_ties: bool) -> PartedTable:
        """Return a table in any order."""
        width, n_units = pool.unit_sums.shape
        draws_per_row = pool.n_draws / n_units
        least_rows = _DRAWS_PER_COUNT / draws_per_row
        ties = _split_ties(pool.unit_sums.T, least_rows if merge_ties else math.inf)
        rows = np.vstack([ties.rows, ties.others]) if len(ties.rows) else ties.others

        n_others = len(ties.others)
        longest = _longest_part(width, least_rows)
        is_counted = (
            width >= _LEAST_COUNTED_WIDTH
            and draws_per_row >= _LEAST_DRAWS_PER_COUNTED_ROW
        )
        lengths = np.diff([*range(0, n_others, longest), n_others]).tolist()
        return cls(
            rows=np.ascontiguousarray(rows) if is_counted else _padded(rows),
            edges=np.cumsum([0] + [1] * len(ties.rows) + lengths, dtype=np.int64),
            sizes=np.array(ties.counts.tolist() + lengths, np.int64),
            n_draws=pool.n_draws,
            is_counted=is_counted,
        )

    @classmethod
    def in_order(cls, ascending: Array, terms: Array) -> tuple[PartedTable, Array]:
        """Return a table that keeps the order of some values, and the value of each of its rows.

        The kernel finds a rank by halving its part, so their lengths are powers of two.
        """
        n = len(ascending)
        run_edges = np.flatnonzero(np.r_[True, ascending[1:] > ascending[:-1], True])
        long_runs = np.flatnonzero(np.diff(run_edges) >= _DRAWS_PER_COUNT)
        longest = _longest_part(len(terms), _DRAWS_PER_COUNT)
        is_kept = np.ones(n, bool)
        lengths: list[int] = []
        sizes: list[int] = []
        done = 0
        for run in long_runs.tolist():
            start, stop = run_edges[run : run + 2].tolist()
            before = _powers_of_two(start - done, longest)
            lengths += [*before, 1]
            sizes += [*before, stop - start]
            is_kept[start + 1 : stop] = False
            done = stop
        rest = _powers_of_two(n - done, longest)
        table = cls(
            rows=_padded(terms.T[is_kept]),
            edges=np.cumsum([0, *lengths, *rest], dtype=np.int64),
            sizes=np.array(sizes + rest, np.int64),
            n_draws=n,
        )
        return table, ascending[is_kept]

    @property
    def is_tied(self) -> NDArray[np.bool_]:
        """Whether each part is one row that stands for several."""
        return self.sizes > np.diff(self.edges)

    @property
    def cost(self) -> int:
        """The work of one resample, as a number of draws."""
        n_drawn = self.n_draws * self.sizes[~self.is_tied].sum() / self.sizes.sum()
        n_vectors = math.ceil(self.rows.shape[1] / _bootstrap.ROW_ALIGNMENT)
        return math.ceil((n_drawn + _DRAWS_PER_COUNT * len(self.sizes)) * n_vectors)

    def resample(
        self, count: int, ranks: Indices, key: StreamKey, block: int
    ) -> tuple[Array, Indices]:
        """Return the sums of some resamples as columns, and the rows of these ranks in each.

        `count` is a multiple of TILE_WIDTH. A table that `is_counted` takes no ranks.
        """
        shares = _bootstrap.share_draws(self.sizes, self.n_draws, count, key, 2 * block)
        parts = (self.rows, self.edges, shares)
        width = self.rows.shape[1]
        if self.is_counted:
            sums = np.zeros((width, count))
            _bootstrap.add_counted_rows(*parts, key, 2 * block + 1, sums)
            return sums, np.empty((count, 0), np.int64)
        sums = np.zeros((count, width))
        found = _bootstrap.add_drawn_rows(*parts, ranks, key, 2 * block + 1, sums)
        return sums.T, found
