"""Moments and percentiles of resamples, from how often each has each unit.

A sum over a resample is the sum over its units, times their counts. For a percentile the rows are
sorted once. One more sum gives the weight that a resample has before the data's own percentile, the
*anchor*, and from there its percentile is a short walk away.

With n rows, NumPy's percentile p is the mean of the quantile function from p (n - 1) / n to 1 / n
further on. That serves as the definition for weighted rows too. So equal weights give NumPy's
percentile, and many rows give the inverse of the weighted CDF. "min" and "max" are the extremes.
"""

from dataclasses import dataclass

import numpy as np

from repsim._base.types import Array, StatisticName, StreamKey
from repsim._resampling import _units
from repsim._resampling.names import traits_of
from repsim._resampling.percentiles import from_percentiles
from repsim._resampling.scheduling import resamples_per_block
from repsim._resampling.schemes import (
    Counts,
    SampleSet,
    Scheme,
    draw_counts,
    padded_length,
)
from repsim._resampling.statistic import resamples_first
from repsim._resampling.sums import SumFormulas, sums_by_unit, sums_of_others


class CountedStatistic:
    """Names that have an `order` or `percents`, of the units that `scheme.edges` bound.

    Its results have an axis for the names if `shape` does, then those of any columns, and a last
    one for the samples.
    """

    def __init__(
        self,
        sample_set: SampleSet,
        names: tuple[StatisticName, ...],
        shape: tuple[int, ...],
    ) -> None:
        self._names = names
        self._shape = shape
        self._n_units = len(sample_set.scheme.edges) - 1
        self._columns_shape = sample_set.samples[0].shape[:-1]
        self._formulas = SumFormulas.of(sample_set, names, counts_rows=True)
        terms = self._formulas.terms(sample_set)
        self._n_terms = len(terms)
        unit_sums = [sums_by_unit(terms, sample_set.scheme)]
        self._percents = sorted({p for name in names for p in traits_of(name).percents})
        if self._percents:
            unit_sums += self._sort_rows(sample_set, self._formulas.split(terms).weight)

        self.unit_sums = np.zeros(
            (sum(map(len, unit_sums)), padded_length(self._n_units))
        )
        np.concatenate(unit_sums, out=self.unit_sums[:, : self._n_units])

    def _sort_rows(self, sample_set: SampleSet, weights: Array) -> list[Array]:
        """Sort each column. Return, for each percent, every unit's weight before the anchor."""
        scheme = sample_set.scheme
        columns = sample_set.samples[0].reshape(-1, scheme.n)
        order = columns.argsort()
        unit_of_row = np.repeat(
            np.arange(self._n_units, dtype=np.int32), np.diff(scheme.edges)
        )
        self._values = np.take_along_axis(columns, order, axis=1)
        self._weights = weights[order]
        self._units = unit_of_row[order]

        ranks = np.empty_like(order)
        np.put_along_axis(ranks, order, np.arange(scheme.n), axis=1)
        levels = self._weights.cumsum(axis=1)
        self._anchors = [
            (levels[:, :-1] < percent / 100 * levels[:, -1:]).sum(
                axis=1, dtype=np.int64
            )
            for percent in self._percents
        ]
        return [
            sums_by_unit(weights * (ranks < anchors[:, None]), scheme)
            for anchors in self._anchors
        ]

    def _from_sums(self, totals: Array, counts: Counts | None) -> Array:
        """Return the statistic of samples whose `unit_sums` add up to the columns of `totals`."""
        sums = self._formulas.split(totals[: self._n_terms])
        by_percent = {}
        if self._percents:
            columns = _units.SortedColumns(self._values, self._weights, self._units)
            below = np.split(totals[self._n_terms :], len(self._percents))
            for k, percent in enumerate(self._percents):
                values = columns.percentiles(
                    percent, self._anchors[k], below[k], sums.weight, sums.size, counts
                )
                by_percent[percent] = values.reshape(*self._columns_shape, -1)

        with np.errstate(all="ignore"):  # the caller counts the values that are NaN
            by_name = [
                self._formulas.statistic(name, sums)
                if traits_of(name).order
                else from_percentiles([by_percent[p] for p in traits_of(name).percents])
                for name in self._names
            ]
        return np.stack(by_name) if self._shape else by_name[0]

    def of_counts(self, counts: Counts) -> Array:
        """Return the statistic of each row of `draw_counts`."""
        return self._from_sums(_units.counted_sums(self.unit_sums, counts), counts)

    def of_data(self) -> Array:
        """Return the statistic of the one sample that has each unit once."""
        return self.of_counts(np.ones((1, self.unit_sums.shape[1]), np.int32))

    def without_each_unit(self) -> Array:
        """Return the statistic with each unit left out in turn."""
        return self._from_sums(sums_of_others(self.unit_sums[:, : self._n_units]), None)


@dataclass(frozen=True)
class CountedResampler:
    """Resamples of a `CountedStatistic`. The draws do not depend on the values."""

    statistic: CountedStatistic
    scheme: Scheme
    key: StreamKey

    @property
    def source(self) -> Array:
        """The sums of the units."""
        return self.statistic.unit_sums.ravel()

    @property
    def block_length(self) -> int:
        """The number of resamples in a block."""
        # A block holds a count for each unit, and a total for each of their sums.
        return resamples_per_block(max(self.statistic.unit_sums.shape))

    def __call__(self, block: int, count: int) -> Array:
        """Return the statistic of the first `count` resamples of a block."""
        counts = draw_counts(self.scheme, self.key, block, count)
        return resamples_first(self.statistic.of_counts(counts))
