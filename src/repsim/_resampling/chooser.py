"""Choose the fastest exact way to resample a statistic, for `resample` and `bootstrap`."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repsim._base.memory import check_memory
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import StreamKey
from repsim._resampling import _statistic
from repsim._resampling.dependence import SampleSet
from repsim._resampling.driver import Resampler
from repsim._resampling.names import traits_of
from repsim._resampling.pairs import AnyStatistic, NamedStatistic, PairStatistic
from repsim._resampling.percentiles import PercentileResampler
from repsim._resampling.plain_resamplers import (
    RowResampler,
    UnitResampler,
    ValueResampler,
)
from repsim._resampling.schemes import SingleRows
from repsim._resampling.statistic import PythonStatistic
from repsim._resampling.sum_resampler import SumResampler
from repsim._resampling.sums import suits_sums
from repsim._sampling.population import Drawable

# What resamples are drawn from: a law or a point set, rows of any dtype, or sets of samples.
DrawnFrom: TypeAlias = Drawable | NDArray[Any] | Sequence[SampleSet]


def _is_vector(sample_sets: Sequence[SampleSet]) -> bool:
    """Whether there is just one sample, with one axis, whose values are drawn one by one."""
    samples, scheme = sample_sets[0]
    is_single = len(sample_sets) == 1 and len(samples) == 1
    return is_single and samples[0].ndim == 1 and isinstance(scheme, SingleRows)


def _shortcut(
    sample_sets: Sequence[SampleSet],
    statistic: NamedStatistic,
    key: StreamKey,
    shares_rows: bool,
) -> Resampler | None:
    """Return a resampler that has the law of plain resampling without making the resamples."""
    (sample_set,) = sample_sets
    names = statistic.names
    is_vector = _is_vector(sample_sets)
    # The kernel takes short vectors many at a time, as fast as any shortcut would.
    if is_vector and sample_set.scheme.n <= _statistic.MAX_TILED_SIZE:
        return None
    if suits_sums(names, sample_set.scheme.n_draws):
        return SumResampler(
            sample_set, names, statistic.shape, key, merge_ties=not shares_rows
        )
    are_percentiles = all(traits_of(name).percents for name in names)
    if are_percentiles and is_vector and not shares_rows:
        return PercentileResampler(
            np.sort(sample_set.samples[0]), names, statistic.shape, key
        )
    return None


def choose_resampler(
    source: DrawnFrom,
    statistic: AnyStatistic,
    size: int,
    keys: Sequence[StreamKey],
    shares_rows: bool = False,
) -> Resampler:
    """Return what computes a checked statistic of resamples of `size` rows.

    Sets of samples have a key each, and resamples of their own sizes. Only they take shortcuts,
    since `resample` promises that every statistic sees the same draws. If they `shares_rows` with
    other sets, their draws must not depend on their values.
    """
    key = keys[0]
    if isinstance(source, Sequence):
        if not isinstance(statistic, PythonStatistic):
            shortcut = _shortcut(source, statistic, key, shares_rows)
            if shortcut is not None:
                return shortcut
        if not _is_vector(source):
            return UnitResampler(source, statistic, keys)
        source = source[0].samples[0]

    # Drawing by value is faster than by row number, and gives the same resamples.
    if isinstance(source, np.ndarray) and source.dtype == np.float64:
        source = WeightedSample(source)
    if isinstance(source, np.ndarray):
        rows, weighted = source, None
    elif isinstance(source, WeightedSample) and source.point_shape:
        rows, weighted = source.points, source
    else:
        assert not isinstance(statistic, PairStatistic)
        return ValueResampler(source, statistic, size, key)
    assert isinstance(statistic, PythonStatistic)
    check_memory(size * rows[:1].nbytes, "size")
    return RowResampler(rows, statistic, size, key, weighted)
