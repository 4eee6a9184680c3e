"""A statistic with each unit left out in turn, by the fastest way, for `acceleration.py`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from repsim._base.types import Array, StatisticName, StreamKey
from repsim._resampling.acceleration import Changes, ChangesByStratum, changes_from
from repsim._resampling.counted import CountedStatistic
from repsim._resampling.names import traits_of
from repsim._resampling.pairs import AnyStatistic, NamedStatistic
from repsim._resampling.percentiles import from_order_statistics, ranks_needed
from repsim._resampling.recomputing import JackknifeOptions, changes_by_recomputing
from repsim._resampling.schemes import SampleSet, SingleRows, Strata
from repsim._resampling.statistic import PythonStatistic
from repsim._resampling.sums import SumFormulas, sums_by_unit, sums_of_others


def _changes_from_sums(sample_set: SampleSet, name: StatisticName) -> Array:
    """Return the changes in a moment, a correlation or a ratio, in linear time."""
    scheme = sample_set.scheme
    formulas = SumFormulas.of(
        sample_set, (name,), counts_rows=not isinstance(scheme, SingleRows)
    )
    unit_sums = sums_by_unit(formulas.terms(sample_set), scheme)
    own = formulas.split(unit_sums, size=1)
    if name == "sum":
        return -formulas.statistic(name, own)
    whole = formulas.split(unit_sums.sum(axis=-1, keepdims=True), size=scheme.n)
    if name == "mean":
        (changes,) = own.powers
        changes -= whole.powers[0] / whole.weight * own.weight
        changes /= (own.weight - whole.weight) * formulas.scales[0]
        return changes
    others = formulas.split(sums_of_others(unit_sums), size=scheme.n - 1)
    return changes_from(
        formulas.statistic(name, others), formulas.statistic(name, whole)
    )


def _changes_from_ranks(
    sample_set: SampleSet, name: StatisticName, estimate: Array
) -> Changes:
    """Return the few distinct changes in a percentile or the IQR of plain rows."""
    n = sample_set.scheme.n
    ascending = sample_set.ascending
    # Leaving out a value of some rank or below moves the next one down to that rank. So all the
    # rows up to each of these ranks, and past the one before, have the same effect.
    left_out = np.array([*ranks_needed((name,), n - 1), n - 1])
    values = from_order_statistics(
        name, n - 1, lambda k: ascending[..., k + (left_out <= k)]
    )
    return Changes(
        values - estimate[..., None], repeats=left_out - [-1, *left_out[:-1]]
    )


def _changes_from_counts(sample_set: SampleSet, name: StatisticName) -> Array:
    """Return the changes in those for any units and weights, in about the time of a sort."""
    counted = CountedStatistic(sample_set, (name,), shape=())
    return changes_from(counted.without_each_unit(), counted.of_data())


def _changes_in_name(
    sample_set: SampleSet,
    statistic: NamedStatistic,
    estimate: Array,
    key: StreamKey,
    options: JackknifeOptions,
    shares_rows: bool,
) -> Changes | None:
    """Return the changes in a single named statistic."""
    (name,) = statistic.names
    traits = traits_of(name)
    scheme = sample_set.scheme
    largest_unit = 1 if isinstance(scheme, SingleRows) else np.diff(scheme.edges).max()
    if scheme.n - largest_unit < traits.least_size:
        return Changes(np.full((*estimate.shape, 1), np.nan))
    if traits.percents and sample_set.is_plain and not shares_rows:
        return _changes_from_ranks(sample_set, name, estimate)
    if traits.order:
        values = _changes_from_sums(sample_set, name)
    elif traits.percents:
        values = _changes_from_counts(sample_set, name)
    else:
        return changes_by_recomputing(
            [sample_set], 0, statistic, estimate, key, options
        )
    if not isinstance(scheme, Strata):
        return Changes(values)
    n_outside = scheme.sizes - np.diff(scheme.first_units)
    return Changes(values, ChangesByStratum(scheme.first_units, n_outside))


def leave_one_out(
    sample_sets: Sequence[SampleSet],
    statistic: AnyStatistic,
    estimate: Array,
    keys: Sequence[StreamKey],
    options: JackknifeOptions,
    shares_rows: bool,
) -> list[list[Changes | None]]:
    """Return the changes in a statistic: for each of its names, those of each set.

    A function counts as one name. The keys only serve to group the units of long samples. If the
    sets `shares_rows` with others, there is a change for each unit, in their order.
    """
    if isinstance(statistic, PythonStatistic):
        by_set: list[Changes | None] = []
        for k, (sample_set, key) in enumerate(zip(sample_sets, keys, strict=True)):
            if sample_set.scheme.n_draws == 1:  # nothing would be left
                by_set.append(Changes(np.full((*estimate.shape, 1), np.nan)))
            else:
                by_set.append(
                    changes_by_recomputing(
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
        by_name.append(
            [_changes_in_name(sample_set, single, value, keys[0], options, shares_rows)]
        )
    return by_name
