"""The jackknife of a statistic that has no shortcut, and so is computed again for each unit.

If a sample has more units than the statistic may be called for, random groups of them are left
out instead. The acceleration changes little: a test holds it to 3% on 20,001 lognormal values.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.progress import progress_bar
from repsim._base.random import block_generator
from repsim._base.types import Array, Indices, StreamKey
from repsim._resampling.acceleration import Changes, ChangesByStratum, changes_from
from repsim._resampling.pairs import AnyStatistic
from repsim._resampling.plain_resamplers import join_values
from repsim._resampling.scheduling import (
    longest_shared_block,
    resamples_per_block,
    run_blocks_with_source,
)
from repsim._resampling.schemes import SampleSet, Scheme, Strata

if TYPE_CHECKING:
    from concurrent.futures import Executor

# The jackknife makes as many calls as there are resamples, but within these bounds. The first
# keeps it exact for short samples, and past the second it would gain nothing.
_LEAST_CALLS = 1000
_MOST_CALLS = 10_000
# The number of the stream that deals units into groups. No block has it.
_GROUPING_STREAM = 2**63
_NEVER_LEFT_OUT = -1


class JackknifeOptions(NamedTuple):
    """The number of resamples, which bounds the calls, who makes those, and if a bar shows."""

    n_resamples: int
    workers: int = 1
    executor: Executor | None = None
    progress: bool = False


def _units_by_stratum(scheme: Scheme) -> Indices:
    if isinstance(scheme, Strata):
        return np.diff(scheme.first_units)
    return np.array([len(scheme.edges) - 1])


def _most_groups(sample_sets: Sequence[SampleSet], n_resamples: int) -> int:
    """Return the most groups that any one stratum, or set without strata, can have.

    The small ones keep all their units, since they may matter as much as the large.
    """
    n_calls = min(max(n_resamples, _LEAST_CALLS), _MOST_CALLS)
    sizes = np.sort(
        np.concatenate([_units_by_stratum(each.scheme) for each in sample_sets])
    )
    left_by_smaller = n_calls - (sizes.cumsum() - sizes)
    return int((left_by_smaller // np.arange(len(sizes), 0, -1)).max())


class _Grouping(NamedTuple):
    """The number of each row's group, how many groups are left out in turn, and their strata."""

    of_row: Indices
    n_groups: int
    strata: ChangesByStratum | None


def _group_rows(scheme: Scheme, most_groups: int, key: StreamKey) -> _Grouping:
    n_units = _units_by_stratum(scheme)
    units_per_group = -(-n_units // most_groups)
    n_groups = n_units // units_per_group
    group_edges = np.append(0, n_groups.cumsum())

    stratum = np.repeat(np.arange(len(n_units)), n_units)
    places = np.arange(len(stratum)) - (n_units.cumsum() - n_units)[stratum]
    if units_per_group.max() > 1:
        # In sorted data, groups of neighbours would be alike, and overstate the skew.
        shuffled = block_generator(key, _GROUPING_STREAM).permutation(len(stratum))
        places = places[np.lexsort((shuffled, stratum))]
    groups = places // units_per_group[stratum]
    # A last group of fewer units is never left out, so that samples of rows keep one size.
    groups = np.where(
        groups < n_groups[stratum], group_edges[stratum] + groups, _NEVER_LEFT_OUT
    )

    strata = None
    if isinstance(scheme, Strata):
        strata = ChangesByStratum(
            group_edges, (scheme.sizes - n_units) / units_per_group
        )
    return _Grouping(
        np.repeat(groups, np.diff(scheme.edges)), int(group_edges[-1]), strata
    )


@dataclass(frozen=True)
class _WithoutEachGroup:
    """The job of calling a statistic without each group of one set. The others stay whole."""

    statistic: AnyStatistic
    sample_sets: Sequence[SampleSet]
    reduced: int
    group_of_row: Indices

    def _without(self, is_kept: NDArray[np.bool_]) -> Array:
        """Return the statistic for each row of a mask, all of which keep equally many."""
        count, n = is_kept.shape
        rows = np.broadcast_to(np.arange(n), is_kept.shape)[is_kept].reshape(count, -1)
        batches: list[NDArray[Any]] = []
        for k, sample_set in enumerate(self.sample_sets):
            for array in sample_set.arrays:
                if k == self.reduced:
                    batches.append(array.take(rows, axis=-1))
                else:
                    batches.append(np.repeat(array[..., None, :], count, axis=-2))
        return self.statistic(*batches)

    def __call__(self, block: int, start: int, stop: int) -> Array:
        is_kept = self.group_of_row != np.arange(start, stop)[:, None]
        if np.ptp(np.count_nonzero(is_kept, axis=1)) == 0:
            return self._without(is_kept)
        return join_values([self._without(row) for row in is_kept[:, None]])


def changes_by_recomputing(
    sample_sets: Sequence[SampleSet],
    reduced: int,
    statistic: AnyStatistic,
    estimate: Array,
    key: StreamKey,
    options: JackknifeOptions,
) -> Changes | None:
    """Return the changes from leaving out the units of one set, or None if they show no skew.

    That is so where the strata are too many to have over two groups each.
    """
    scheme = sample_sets[reduced].scheme
    most_groups = _most_groups(sample_sets, options.n_resamples)
    if most_groups < 2:
        return None
    grouping = _group_rows(scheme, most_groups, key)
    job = _WithoutEachGroup(statistic, sample_sets, reduced, grouping.of_row)

    arrays = [array for sample_set in sample_sets for array in sample_set.arrays]
    length = resamples_per_block(sum(map(np.size, arrays)))
    workers, executor = options.workers, options.executor
    length = min(
        length, longest_shared_block(grouping.n_groups, workers, executor) or length
    )
    blocks = run_blocks_with_source(
        job, grouping.of_row, grouping.n_groups, length, workers, executor
    )
    parts = []
    with (
        progress_bar(
            options.progress, grouping.n_groups, "jackknife samples"
        ) as advance_bar,
        closing(blocks),
    ):
        for part in blocks:
            parts.append(part)
            advance_bar(len(part))
    # NumPy sums in an order that follows the layout, which must not depend on the blocks.
    values = np.ascontiguousarray(np.moveaxis(join_values(parts), 0, -1))
    # An estimate that is not finite would hide the differences between the values.
    origin = np.where(np.isfinite(estimate), estimate, 0)
    return Changes(changes_from(values, origin[..., None]), grouping.strata)
