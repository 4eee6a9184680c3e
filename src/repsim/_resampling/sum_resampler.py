"""Resamples of the statistics in `sums.py`, as sums of rows drawn from a `PartedTable`.

If the table is in the order of the values, the counts of its parts also tell which part holds each
rank of a resample. So percentiles come from the same resamples, at little more cost.
"""

import math

import numpy as np

from repsim._base.types import Array, StatisticName, StreamKey
from repsim._resampling import _statistic
from repsim._resampling.names import traits_of
from repsim._resampling.parted_table import PartedTable
from repsim._resampling.percentiles import from_order_statistics, ranks_needed
from repsim._resampling.schemes import SampleSet, Strata
from repsim._resampling.statistic import resamples_first
from repsim._resampling.sums import SumFormulas

# A block is then a few milliseconds of work.
_DRAWS_PER_BLOCK = 2**23
# A block's sums stay in the L2 cache.
_SUMS_PER_BLOCK = 2**17
# The kernel multiplies by the counts of a tile of resamples at once. Those also share the
# cost of bringing a part into the cache.
_TILE = _statistic.TILE_WIDTH


class SumResampler:
    """Resamples of names that have an `order`, and for one vector of rows also `percents`.

    Two resamplers with one key draw the same rows of two samples of one shape, unless
    they `merge_ties` or have percentiles.
    """

    def __init__(
        self,
        sample_set: SampleSet,
        names: tuple[StatisticName, ...],
        shape: tuple[int, ...],
        key: StreamKey,
        merge_ties: bool,
    ) -> None:
        scheme = sample_set.scheme
        assert not isinstance(scheme, Strata)
        self._names = names
        self._shape = shape
        self._key = key
        self._size = scheme.n
        self._ranks = ranks_needed(names, scheme.n)
        if len(self._ranks):
            sample_set = SampleSet((sample_set.ascending,), scheme)
        self._formulas = SumFormulas.of(
            sample_set, names, counts_rows=not scheme.has_fixed_size
        )
        terms = self._formulas.terms(sample_set)
        self._n_terms = len(terms)
        if len(self._ranks):
            table, self._row_values = PartedTable.in_order(sample_set.samples[0], terms)
            self._tables = [table]
        else:
            self._tables = [
                PartedTable.of(pool, merge_ties) for pool in scheme.pools(terms)
            ]

        self.source = self._tables[0].rows.ravel()
        cost = sum(table.cost for table in self._tables)
        length = min(_DRAWS_PER_BLOCK // cost, _SUMS_PER_BLOCK // self._n_terms)
        self.block_length = max(length // _TILE, 1) * _TILE

    def __call__(self, block: int, count: int) -> Array:
        """Return the statistic of `count` resamples of a block."""
        whole_tiles = math.ceil(count / _TILE) * _TILE
        first_stream = block * len(self._tables)
        drawn = [
            table.resample(whole_tiles, self._ranks, self._key, first_stream + k)
            for k, table in enumerate(self._tables)
        ]
        totals, ranked_rows = drawn[0]
        for more, _ in drawn[1:]:
            totals[: self._n_terms] += more[: self._n_terms]
        sums = self._formulas.split(totals[: self._n_terms, :count], self._size)

        def order_statistic(rank: int) -> Array:
            return self._row_values[ranked_rows[:count, self._ranks.searchsorted(rank)]]

        with np.errstate(all="ignore"):  # the caller counts the values that are NaN
            by_name = [
                self._formulas.statistic(name, sums)
                if traits_of(name).order
                else from_order_statistics(name, self._size, order_statistic)
                for name in self._names
            ]
        return resamples_first(np.stack(by_name) if self._shape else by_name[0])
