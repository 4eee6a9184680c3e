"""Choose the fastest exact way to resample a statistic, for `resample` and `bootstrap`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.memory import check_memory
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import StreamKey
from repsim._resampling import _statistic
from repsim._resampling.counted import CountedResampler, CountedStatistic
from repsim._resampling.driver import Resampler
from repsim._resampling.names import traits_of
from repsim._resampling.pairs import AnyStatistic, NamedStatistic, PairStatistic
from repsim._resampling.percentiles import PercentileResampler
from repsim._resampling.plain_resamplers import (
    GroupResampler,
    RowResampler,
    UnitResampler,
    ValueResampler,
)
from repsim._resampling.schemes import (
    CircularBlocks,
    SampleSet,
    SeparateRows,
    SingleRows,
    Strata,
)
from repsim._resampling.statistic import (
    CheckedStatistic,
    CompiledStatistic,
    PythonStatistic,
)
from repsim._resampling.sum_resampler import SumResampler
from repsim._resampling.sums import suits_sums
from repsim._sampling.population import Drawable


def choose_resampler(
    source: Drawable | NDArray[Any],
    statistic: CheckedStatistic,
    size: int,
    key: StreamKey,
    weighted: WeightedSample | None = None,
) -> Resampler:
    """Return what computes a statistic of `size` draws from a law, a point set or some rows.

    It takes no shortcut, since `resample` promises that every statistic sees the same draws. Rows
    are drawn by the weights of any `weighted`.
    """
    # Drawing by value is faster than by row number, and gives the same resamples.
    if isinstance(source, np.ndarray) and source.dtype == np.float64:
        source = WeightedSample(source, weighted.weights if weighted else None)
    if isinstance(source, np.ndarray):
        rows = source
    elif isinstance(source, WeightedSample) and source.point_shape:
        rows, weighted = source.points, source
    else:
        return ValueResampler(source, statistic, size, key)
    assert isinstance(statistic, PythonStatistic)
    check_memory(size * rows[:1].nbytes, "size")
    return RowResampler(rows, statistic, size, key, weighted)


def _is_vector(sample_set: SampleSet) -> bool:
    """Whether a set is just one array, with one axis, whose values are drawn one by one."""
    first, *others = sample_set.samples
    return not others and first.ndim == 1 and sample_set.is_plain


def _shortcut(
    sample_set: SampleSet, statistic: NamedStatistic, key: StreamKey, shares_rows: bool
) -> Resampler | None:
    """Return a resampler that has the law of plain resampling without making the resamples."""
    scheme = sample_set.scheme
    names = statistic.names
    traits = [traits_of(name) for name in names]
    if not all(each.order or each.percents for each in traits):
        return None
    has_sums = any(each.order for each in traits)
    has_percentiles = any(each.percents for each in traits)

    if sample_set.weights is None and not isinstance(scheme, Strata):
        if not suits_sums(names, scheme.n_draws):
            return None
        # The kernel takes short samples many at a time, as fast as any shortcut would.
        is_short = (
            isinstance(scheme, SingleRows) and scheme.n <= _statistic.MAX_TILED_SIZE
        )
        if is_short and (has_percentiles or _is_vector(sample_set)):
            return None
    if isinstance(scheme, CircularBlocks) and has_percentiles:
        return None

    may_sort = _is_vector(sample_set) and not shares_rows
    if isinstance(scheme, Strata) or (has_percentiles and not may_sort):
        return CountedResampler(
            CountedStatistic(sample_set, names, statistic.shape), scheme, key
        )
    if has_sums:
        return SumResampler(
            sample_set, names, statistic.shape, key, merge_ties=not shares_rows
        )
    return PercentileResampler(sample_set.ascending, names, statistic.shape, key)


def choose_bootstrap_resampler(
    sample_sets: Sequence[SampleSet],
    statistic: AnyStatistic,
    keys: Sequence[StreamKey],
    shape: tuple[int, ...],
    shares_rows: bool,
    longest_block: int | None,
) -> Resampler:
    """Return what resamples some sets, with a key each, for a statistic whose value has a shape.

    If they `shares_rows` with other sets, their draws must not depend on their values. The blocks
    of a caller's function, which may be slow, are no longer than any `longest_block`.
    """
    first = sample_sets[0]
    if isinstance(first.scheme, SeparateRows):
        assert isinstance(statistic, CompiledStatistic)
        return GroupResampler(first.samples[0], statistic, keys[0])
    if not isinstance(statistic, PythonStatistic):
        shortcut = _shortcut(first, statistic, keys[0], shares_rows)
        if shortcut is not None:
            return shortcut
        longest_block = None
    if len(sample_sets) > 1 or not _is_vector(first) or longest_block is not None:
        return UnitResampler(sample_sets, statistic, keys, shape, longest_block)
    assert not isinstance(statistic, PairStatistic)
    return choose_resampler(first.samples[0], statistic, first.scheme.n, keys[0])
