"""Resamples of the statistics in `sums.py`, as sums of rows drawn from a table.

A sum does not depend on the order of its terms. So the table can be cut into parts, with a
multinomial draw to say how many of a resample's rows come from each. That has exactly the
law of plain resampling, and saves work in two ways:

- A part whose rows are all equal needs no draws: its sum is that row times its count.
- The other parts are short enough to stay in the cache, while several resamples draw from
  each in turn.

Many groups make the rows wide. It is then quicker to count the draws of each row, and to
multiply the table by the counts.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base import _buffers
from repsim._base.random import block_generator, draw_key
from repsim._base.subsample import probe_rows
from repsim._base.types import Array, Indices, StatisticName, StreamKey
from repsim._resampling import _bootstrap, _statistic
from repsim._resampling.dependence import SampleSet
from repsim._resampling.scheduling import resamples_per_block
from repsim._resampling.schemes import Pool
from repsim._resampling.statistic import resamples_first
from repsim._resampling.sums import SumFormulas

# A part's count costs about as much as this many draws, so it must expect no fewer.
_DRAWS_PER_COUNT = 64
# 256 KiB, which is half of a small L2 cache.
_VALUES_PER_PART = 2**15
# A vector adds this many values of a row in the time that one draw takes.
_VALUES_PER_DRAW = 4
# Rows this wide are counted, if a resample has a draw for every other row or more.
_LEAST_COUNTED_WIDTH = 16
_LEAST_DRAWS_PER_COUNTED_ROW = 0.5
# The kernel multiplies by the counts of a tile of resamples at once. Those also share the
# cost of bringing a part into the cache.
_TILE = _statistic.TILE_WIDTH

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
    hashes, first, seen = np.unique(
        _hash_rows(probe), return_index=True, return_counts=True
    )
    is_likely = seen >= max(2, least_count * len(probe) / len(rows))
    if seen[is_likely].sum() < _LEAST_TIED_SHARE * len(probe):
        return no_ties

    candidates = probe[first[is_likely]]
    nearest = hashes[is_likely][:-1].searchsorted(_hash_rows(rows))
    is_tied = (rows == candidates[nearest]).all(axis=1)
    counts = np.bincount(nearest[is_tied], minlength=len(candidates))
    return _Ties(candidates, counts, rows[~is_tied])


@dataclass(frozen=True)
class _PartedTable:
    """A pool's units, as rows, in parts.

    Attributes
    ----------
    tied_rows : ndarray
        One row of each part whose rows are equal.
    values : ndarray
        The other rows, flat and padded for the kernel.
    part_edges : list of int
        The first of those rows in each part, and then their number.
    shares : ndarray
        The probability of each part, with the tied ones first.
    n_draws : int
        The number of rows in a resample.
    is_counted : bool
        Whether the rows are multiplied by counts, and not added one by one.
    """

    tied_rows: Array
    values: Array
    part_edges: list[int]
    shares: Array
    n_draws: int
    is_counted: bool

    @classmethod
    def of(cls, pool: Pool, merge_ties: bool) -> _PartedTable:
        n_units = pool.unit_sums.shape[-1]
        rows = pool.unit_sums.reshape(-1, n_units).T
        width = rows.shape[1]
        least_rows = _DRAWS_PER_COUNT * n_units / pool.n_draws
        ties = _split_ties(rows, least_rows if merge_ties else math.inf)

        values = np.zeros(ties.others.size + _buffers.ARRAY_PADDING)
        values[: ties.others.size].reshape(-1, width)[...] = ties.others
        n_others = len(ties.others)
        n_parts = math.ceil(n_others / max(_VALUES_PER_PART / width, least_rows))
        part_edges = np.arange(n_parts + 1) * n_others // max(n_parts, 1)
        shares = np.append(ties.counts, np.diff(part_edges)) / n_units
        draws_per_row = pool.n_draws / n_units
        return cls(
            tied_rows=ties.rows.copy(),
            values=values,
            part_edges=part_edges.tolist(),
            shares=shares,
            n_draws=pool.n_draws,
            is_counted=(
                width >= _LEAST_COUNTED_WIDTH
                and draws_per_row >= _LEAST_DRAWS_PER_COUNTED_ROW
            ),
        )

    @property
    def cost(self) -> int:
        """The work of one resample, as a number of draws."""
        n_tied, width = self.tied_rows.shape
        n_rows_added = self.n_draws * self.shares[n_tied:].sum() + n_tied
        adding = n_rows_added * math.ceil(width / _VALUES_PER_DRAW)
        return math.ceil(adding) + _DRAWS_PER_COUNT * (len(self.shares) - 1)

    def add_resamples(self, rng: np.random.Generator, sums: Array) -> None:
        """Add the sums of a resample to each column of `sums`."""
        n_tied, width = self.tied_rows.shape
        by_part = rng.multinomial(self.n_draws, self.shares, sums.shape[1]).T
        if n_tied:
            counts = np.array(by_part[:n_tied], np.float64, order="C")
            _bootstrap.add_counted_rows(self.tied_rows.ravel(), counts, sums)
        bounds = itertools.pairwise(self.part_edges)
        for (start, stop), n_draws in zip(bounds, by_part[n_tied:], strict=True):
            part = self.values[start * width :]
            key = draw_key(rng)
            if self.is_counted:
                counts = _bootstrap.count_draws(stop - start, n_draws, key)
                _bootstrap.add_counted_rows(part, counts, sums)
            else:
                sums += _bootstrap.sum_draws(part, stop - start, width, n_draws, key).T


class SumResampler:
    """Resamples of named statistics that `suits_sums`.

    Two resamplers with one key draw the same rows of two samples of one shape, unless
    they `merge_ties`.
    """

    def __init__(
        self,
        sample_set: SampleSet,
        names: tuple[StatisticName, ...],
        shape: tuple[int, ...],
        key: StreamKey,
        merge_ties: bool,
    ) -> None:
        self._names = names
        self._shape = shape
        self._key = key
        self._formulas = SumFormulas.of(sample_set, names)
        terms = self._formulas.terms(sample_set)
        *self._sums_shape, n = terms.shape
        terms = terms.reshape(-1, n)
        # If resamples differ in size, a last term of 1 counts their rows.
        self._size = n if sample_set.scheme.has_fixed_size else None
        if self._size is None:
            terms = np.vstack([terms, np.ones(n)])
        self._width = len(terms)
        pools = sample_set.scheme.pools(terms)
        self._tables = [_PartedTable.of(pool, merge_ties) for pool in pools]

        self.source = self._tables[0].values
        cost = sum(table.cost for table in self._tables)
        self.block_length = max(resamples_per_block(cost), _TILE)

    def __call__(self, block: int, count: int) -> Array:
        """Return the statistic of `count` resamples of a block."""
        rng = block_generator(self._key, block)
        whole_tiles = np.zeros((self._width, math.ceil(count / _TILE) * _TILE))
        for table in self._tables:
            table.add_resamples(rng, whole_tiles)

        by_term = whole_tiles[:, :count]
        size = by_term[-1] if self._size is None else self._size
        sums = by_term[: math.prod(self._sums_shape)].reshape(*self._sums_shape, count)
        with np.errstate(all="ignore"):  # the caller counts the values that are NaN
            by_name = [
                self._formulas.statistic(name, sums, size) for name in self._names
            ]
        return resamples_first(np.stack(by_name) if self._shape else by_name[0])
