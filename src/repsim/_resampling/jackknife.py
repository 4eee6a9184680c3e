"""The acceleration of BCa intervals, from leave-one-out values of the statistic.

Let t_i be the statistic without the i-th of a sample's n units: its rows, its clusters, or
the blocks that partition it. The jackknife estimates that unit's influence as
U_i = (n - 1) (mean(t) - t_i), and the acceleration is

    a = Σ (U_i / n)³ / (6 (Σ (U_i / n)²)^(3/2)).

For several independent samples the sums run over them all, each with its own n and its
own mean. The functions here return the *changes* t_i - t from the statistic of all the
data, along a last axis, since those keep the digits that the t_i have in common.

References
----------
B. Efron and R. J. Tibshirani (1993). An Introduction to the Bootstrap. Chapman & Hall.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import run_blocks
from repsim._base.progress import progress_bar
from repsim._base.random import block_generator
from repsim._base.types import Array, Indices, StatisticName, StreamKey
from repsim._resampling.dependence import SampleSet
from repsim._resampling.names import traits_of
from repsim._resampling.pairs import AnyStatistic, NamedStatistic
from repsim._resampling.percentiles import from_order_statistics
from repsim._resampling.plain_resamplers import join_values
from repsim._resampling.scheduling import resamples_per_block
from repsim._resampling.schemes import SingleRows
from repsim._resampling.statistic import PythonStatistic
from repsim._resampling.sums import SumFormulas

# Past this many units, random groups of them are left out instead. The jackknife of a
# sample then calls the statistic about as often as the default number of resamples does.
# The acceleration changes little: a test holds it to 3% on 20,001 lognormal values.
_MAX_GROUPS = 10_000
# The number of the stream that deals units into those groups. No block has it.
_GROUPING_STREAM = 2**63
# The relative error of a pairwise sum. Leaving out any value of [0, 1] * 50 gives one
# and the same variance, and differences of this size must not pass for influence.
_ROUNDING = 8 * np.finfo(np.float64).eps


class JackknifeOptions(NamedTuple):
    """The threads that recompute a statistic, and whether a bar shows their progress."""

    workers: int
    progress: bool


def _changes(values: Array, estimate: Array) -> Array:
    """Return leave-one-out values minus the estimate, as equal if only rounding differs."""
    least = values.min(axis=-1, keepdims=True)
    greatest = values.max(axis=-1, keepdims=True)
    is_rounding = greatest - least <= _ROUNDING * np.maximum(greatest, -least)
    return (
        np.where(is_rounding & np.isfinite(greatest - least), least, values) - estimate
    )


def _sums_of_others(unit_sums: Array) -> Array:
    """Return, for each place along the last axis, the sum over all the other places."""
    others = unit_sums.sum(axis=-1, keepdims=True) - unit_sums
    # An outlier can make up the whole of a sum, so that subtracting it leaves only
    # rounding error. The sum without the largest term is thus taken directly.
    rest = abs(unit_sums)
    largest = rest.argmax(axis=-1, keepdims=True)
    rest[...] = unit_sums
    np.put_along_axis(rest, largest, 0, axis=-1)
    np.put_along_axis(others, largest, rest.sum(axis=-1, keepdims=True), axis=-1)
    return others


def _changes_from_sums(sample_set: SampleSet, name: StatisticName) -> Array:
    """Return the changes in a moment, a correlation or a ratio, in linear time."""
    scheme = sample_set.scheme
    formulas = SumFormulas.of(sample_set, (name,))
    unit_sums = formulas.terms(sample_set)
    sizes: Any = 1
    if not isinstance(scheme, SingleRows):
        edges = scheme.edges
        unit_sums = np.add.reduceat(unit_sums, edges[:-1], axis=-1)
        sizes = np.diff(edges)
    sums = unit_sums.sum(axis=-1, keepdims=True)

    if name == "sum":
        return -formulas.statistic(name, unit_sums, sizes)
    if name == "mean":
        (changes,) = unit_sums
        changes -= sums[0] / scheme.n * sizes
        changes /= (sizes - scheme.n) * formulas.scales[0]
        return changes
    values = formulas.statistic(name, _sums_of_others(unit_sums), scheme.n - sizes)
    return _changes(values, formulas.statistic(name, sums, scheme.n))


def _without_each_row(sample: Array, ascending: Array, rank: int) -> Array:
    """Return the value of a rank among the others, for each row that is left out."""
    # Leaving out a value of this rank or below moves the next one down to this rank.
    at_rank = ascending[..., rank, None]
    return np.where(sample <= at_rank, ascending[..., rank + 1, None], at_rank)


def _others_below(sample: Array, edges: Indices) -> Indices:
    """Return, for each row, the number of values of other units that sort below it."""
    n = sample.shape[-1]
    sizes = np.diff(edges)
    ranks = sample.argsort(axis=-1).argsort(axis=-1)
    # These offsets keep each unit's rows together, while its ranks are put in order.
    offsets = np.repeat(n * np.arange(len(sizes)), sizes)
    ordered_ranks = np.sort(ranks + offsets, axis=-1) - offsets
    own_below = np.arange(n) - np.repeat(edges[:-1], sizes)
    return ordered_ranks - own_below


def _without_each_unit(
    others_below: Indices, edges: Indices, ascending: Array, ranks: Indices
) -> Array:
    """Return the value of a rank among the others, for each unit that is left out."""
    # It lies further up in the whole sample by each of the unit's values that it passes.
    is_passed = others_below <= np.repeat(ranks, np.diff(edges))
    shifts = np.add.reduceat(is_passed, edges[:-1], axis=-1, dtype=np.int64)
    return np.take_along_axis(ascending, ranks + shifts, axis=-1)


def _changes_from_ranks(sample_set: SampleSet, name: StatisticName) -> Array:
    """Return the changes in a percentile or the IQR, in the time of a few sorts."""
    (sample,), scheme = sample_set
    ascending = np.sort(sample)
    estimate = from_order_statistics(name, scheme.n, lambda k: ascending[..., k, None])
    if isinstance(scheme, SingleRows):
        of_others = partial(_without_each_row, sample, ascending)
        return from_order_statistics(name, scheme.n - 1, of_others) - estimate
    edges = scheme.edges
    of_others = partial(
        _without_each_unit, _others_below(sample, edges), edges, ascending
    )
    return from_order_statistics(name, scheme.n - np.diff(edges), of_others) - estimate


def _group_rows(sample_set: SampleSet, key: StreamKey) -> tuple[Indices, int]:
    """Return the number of each row's group, and how many groups are to be left out."""
    sizes = np.diff(sample_set.scheme.edges)
    n_units = len(sizes)
    units_per_group = math.ceil(n_units / _MAX_GROUPS)
    groups = np.arange(n_units)
    if units_per_group > 1:
        # In sorted data, groups of neighbours would be alike, and overstate the skew.
        rng = block_generator(key, _GROUPING_STREAM)
        groups = rng.permutation(n_units) // units_per_group
    # A last group of fewer units is never left out, so that samples of rows keep one size.
    return np.repeat(groups, sizes), n_units // units_per_group


def _changes_by_recomputing(
    sample_sets: Sequence[SampleSet],
    reduced: int,
    statistic: AnyStatistic,
    estimate: Array,
    key: StreamKey,
    options: JackknifeOptions,
) -> Array:
    """Call the statistic without each group of one set. The others stay whole."""
    group_of_row, n_groups = _group_rows(sample_sets[reduced], key)
    group_sizes = np.bincount(group_of_row)

    def without(groups: Indices) -> Array:
        is_kept = group_of_row != groups[:, None]
        rows = np.broadcast_to(np.arange(len(group_of_row)), is_kept.shape)[is_kept]
        batches: list[NDArray[Any]] = []
        for k, (samples, _) in enumerate(sample_sets):
            for sample in samples:
                if k == reduced:
                    batches.append(sample.take(rows.reshape(len(groups), -1), axis=-1))
                else:
                    batches.append(
                        np.repeat(sample[..., None, :], len(groups), axis=-2)
                    )
        return statistic(*batches)

    def without_each(block: int, start: int, stop: int) -> Array:
        groups = np.arange(start, stop)
        if np.ptp(group_sizes[groups]) == 0:
            return without(groups)
        return join_values([without(group) for group in groups[:, None]])

    n_values = sum(sample.size for samples, _ in sample_sets for sample in samples)
    length = resamples_per_block(n_values)
    parts = []
    with progress_bar(options.progress, n_groups, "jackknife samples") as advance_bar:
        for part in run_blocks(without_each, n_groups, length, workers=options.workers):
            parts.append(part)
            advance_bar(len(part))
    values = join_values(parts)
    # An estimate that is not finite would hide the differences between the values.
    origin = np.where(np.isfinite(estimate), estimate, 0)
    return _changes(np.moveaxis(values, 0, -1), origin[..., None])


def _changes_in_name(
    sample_set: SampleSet,
    statistic: NamedStatistic,
    estimate: Array,
    key: StreamKey,
    options: JackknifeOptions,
) -> Array:
    """Return the changes in a single named statistic, by the fastest way."""
    (name,) = statistic.names
    traits = traits_of(name)
    scheme = sample_set.scheme
    largest_unit = 1 if isinstance(scheme, SingleRows) else np.diff(scheme.edges).max()
    if scheme.n - largest_unit < traits.least_size:
        return np.full((*estimate.shape, scheme.n_draws), np.nan)
    if traits.order:
        return _changes_from_sums(sample_set, name)
    if traits.percents:
        return _changes_from_ranks(sample_set, name)
    return _changes_by_recomputing([sample_set], 0, statistic, estimate, key, options)


def leave_one_out(
    sample_sets: Sequence[SampleSet],
    statistic: AnyStatistic,
    estimate: Array,
    keys: Sequence[StreamKey],
    options: JackknifeOptions,
) -> list[list[Array]]:
    """Return the changes in a statistic: for each of its names, those of each set.

    A function counts as one name. The keys only serve to group the units of long samples.
    """
    if isinstance(statistic, PythonStatistic):
        by_set = []
        for k, (sample_set, key) in enumerate(zip(sample_sets, keys, strict=True)):
            if sample_set.scheme.n_draws == 1:  # nothing would be left
                by_set.append(np.full((*estimate.shape, 1), np.nan))
            else:
                by_set.append(
                    _changes_by_recomputing(
                        sample_sets, k, statistic, estimate, key, options
                    )
                )
        return [by_set]

    # The names of a sequence go one by one, so that each can take its own shortcut.
    (sample_set,) = sample_sets
    estimates = estimate if statistic.shape else estimate[None]
    by_name = []
    for name, value in zip(statistic.names, estimates, strict=True):
        single = dataclasses.replace(statistic, names=(name,), shape=())
        by_name.append([_changes_in_name(sample_set, single, value, keys[0], options)])
    return by_name


def acceleration(changes: Sequence[Array]) -> Array:
    """Return the acceleration from each independent set's changes, which it overwrites.

    It is NaN where the changes are all equal, or not all finite.
    """
    largest: Any = 0
    for deviations in changes:
        # Differences from the first value are exactly zero where the values are equal,
        # which differences from their mean need not be.
        deviations -= deviations[..., :1].copy()
        deviations -= deviations.mean(axis=-1, keepdims=True)
        largest = np.maximum(largest, deviations.max(axis=-1, keepdims=True))
        largest = np.maximum(largest, -deviations.min(axis=-1, keepdims=True))

    squares: Any = 0
    cubes: Any = 0
    for influence in changes:
        # This is U_i / n, in a unit in which the cubes cannot overflow.
        influence *= (1 / influence.shape[-1] - 1) / largest
        squares += np.einsum("...i,...i", influence, influence)
        cubes += np.einsum("...i,...i,...i", influence, influence, influence)
    return cubes / (6 * squares**1.5)
