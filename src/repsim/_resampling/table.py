"""From the data, the statistic and the options that `bootstrap` is given to a checked `Table`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from repsim._base.labels import column_names, label_names
from repsim._base.types import Statistic, StatisticName
from repsim._base.validation import as_choice
from repsim._resampling.design import CONTRASTS, Contrast
from repsim._resampling.names import PAIR_STATISTICS, traits_of
from repsim._resampling.pairs import AnyStatistic, PairStatistic
from repsim._resampling.row_sets import (
    Groups,
    RowOptions,
    RowSet,
    Stratification,
    as_row_sets,
    order_doubts,
)
from repsim._resampling.samples import Sample, as_samples, split_samples
from repsim._resampling.statistic import (
    PythonStatistic,
    as_python_statistic,
    as_statistic,
    is_python_function,
    with_weights,
)


class Arguments(NamedTuple):
    """The arguments of `bootstrap` that say what to estimate. Those from `axis` on are checked."""

    data: object
    statistic: Statistic
    contrast: Contrast | None = None
    of_rows: RowOptions = RowOptions()
    axis: int = 0
    paired: bool = False
    omit: bool = False
    vectorized: bool | None = None
    batch: int | None = None


class Table(NamedTuple):
    """What to estimate, from which independent sets of rows, and the names of their parts."""

    statistic: AnyStatistic
    contrast: Contrast | None
    row_sets: Sequence[RowSet]
    groups: Groups | None
    column_names: list[Any] | None
    doubts: Sequence[str] = ()

    @property
    def names(self) -> tuple[StatisticName, ...]:
        """Those of the statistic, if it has any."""
        return getattr(self.statistic, "names", ())

    @property
    def columns_shape(self) -> tuple[int, ...]:
        """The shape of the samples, without the axis of their rows."""
        return self.row_sets[0].samples[0].shape[:-1]

    @property
    def groups_shape(self) -> tuple[int, ...]:
        """The axis that `by` adds to the result, if it was given."""
        return () if self.groups is None else (len(self.groups.labels),)


def _as_function(arguments: Arguments) -> PythonStatistic:
    assert callable(arguments.statistic)
    function = as_python_statistic(arguments.statistic)
    if arguments.vectorized is not None:
        function = dataclasses.replace(function, vectorized=arguments.vectorized)
    return dataclasses.replace(function, batch=arguments.batch)


def _as_compiled(statistic: Statistic) -> AnyStatistic:
    """Check names or a C function, before anything is known of the samples."""
    names: Any = [statistic] if isinstance(statistic, str) else statistic
    # A LowLevelCallable is a tuple too, of a type of its own.
    if type(names) in (list, tuple) and names and all(map(_is_pair_name, names)):
        shape = () if isinstance(statistic, str) else (len(names),)
        return PairStatistic(tuple(names), shape)
    return as_statistic(statistic, size=2)


def _is_pair_name(name: object) -> bool:
    return isinstance(name, str) and name in PAIR_STATISTICS


def _samples_of_pairs(arguments: Arguments) -> list[object]:
    """Return x and y, or for a contrast those of each side."""
    given = split_samples(arguments.data, takes_one_sample=False)
    if arguments.contrast is not None and len(given) == 2:
        given = [
            x for pair in given for x in split_samples(pair, takes_one_sample=False)
        ]
    if arguments.contrast is None and len(given) != 2:
        raise ValueError(
            f"{arguments.statistic!r} takes two samples, as in (x, y), not {len(given)}"
        )
    if arguments.contrast is not None and len(given) != 4:
        raise ValueError(
            f"a contrast of {arguments.statistic!r} takes two pairs of samples, as in "
            "((x1, y1), (x2, y2))"
        )
    return given


def _samples_of_others(arguments: Arguments, is_python: bool) -> list[object]:
    """Return the samples for any statistic but a named one of pairs."""
    takes_one_sample = not is_python and arguments.contrast is None
    given = split_samples(arguments.data, takes_one_sample, arguments.axis)
    if arguments.contrast is not None and len(given) != 2:
        raise ValueError(
            f"a contrast takes two samples, as in (x, y), not {len(given)}"
        )
    return given


def _independent_sets(
    samples: Sequence[Sample], set_size: int
) -> list[Sequence[Sample]]:
    """Cut the samples into the sets that share their rows."""
    sets = [samples[k : k + set_size] for k in range(0, len(samples), set_size)]
    for members in sets:
        lengths = [sample.values.shape[-1] for sample in members]
        if min(lengths) != max(lengths):
            raise ValueError(
                f"paired samples in data must have the same length, not {lengths}"
            )
    return sets


def _column_names(
    given: Sequence[object], shape: tuple[int, ...], axis: int
) -> list[Any] | None:
    """Return the names of the first table among the samples, or that of a lone column."""
    for sample in given:
        names = column_names(sample)
        if names is not None and shape == (len(names),) and axis % 2 == 0:
            return names
    if len(given) > 1 or shape:
        return None
    names = label_names(given[0])
    return None if names[0] is None or len(names) > 1 else names


def _as_domain(row_set: RowSet) -> RowSet:
    """Return a survey of one stratum for weighted rows of which only some count at a time.

    A total varies with the number of rows that fall in its group, unlike a mean.
    """
    has_parts = row_set.groups is not None or row_set.is_used is not None
    if row_set.weights is None or row_set.strata is not None or not has_parts:
        return row_set
    one_stratum = np.zeros(len(row_set.weights), np.int64)
    return row_set._replace(strata=Stratification.of(one_stratum, row_set.clusters))


def _weighted(table: Table) -> Table:
    """Check that the statistic takes weights, and fit the table to it."""
    statistic, row_sets = table.statistic, table.row_sets
    if isinstance(statistic, PythonStatistic):
        sizes = (
            (1,) if table.contrast else tuple(len(each.samples) for each in row_sets)
        )
        row_sets = [
            each._replace(weights=np.ones(each.samples[0].shape[-1]))
            if each.weights is None
            else each
            for each in row_sets
        ]
        # A function may be a total.
        row_sets = [_as_domain(each) for each in row_sets]
        return table._replace(
            statistic=with_weights(statistic, sizes), row_sets=row_sets
        )
    for name in statistic.names:
        if not (traits_of(name).order or traits_of(name).percents):
            raise ValueError(
                f"{name!r} has no weighted form here; weights go with the moments, the "
                "percentiles, 'ratio', 'pearson', and a function that takes weights"
            )
    if "sum" in statistic.names:
        return table._replace(row_sets=[_as_domain(each) for each in row_sets])
    return table


def as_table(arguments: Arguments) -> Table:
    """Check the arguments."""
    contrast = arguments.contrast
    if contrast is not None:
        as_choice(contrast, "contrast", CONTRASTS)
    is_python = is_python_function(arguments.statistic)
    statistic = (
        _as_function(arguments) if is_python else _as_compiled(arguments.statistic)
    )
    is_of_pairs = isinstance(statistic, PairStatistic)
    if is_of_pairs:
        given = _samples_of_pairs(arguments)
    else:
        given = _samples_of_others(arguments, is_python)
    samples = as_samples(
        given, arguments.axis, keep_dtype=is_python, omit=arguments.omit
    )

    samples_per_side = 2 if is_of_pairs else 1
    set_size = len(samples) if arguments.paired else samples_per_side
    sets = _independent_sets(samples, set_size)
    if contrast is None and not is_python and len(samples) > samples_per_side:
        raise TypeError(
            f"data holds {len(samples)} samples, and the statistic takes one; to compare "
            "two, pass contrast='difference', and for many groups, one array and by or axis"
        )
    row_sets, groups = as_row_sets(sets, arguments.of_rows, arguments.omit)
    columns = _column_names(given, samples[0].values.shape[:-1], arguments.axis)
    given_sets = [given[k : k + set_size] for k in range(0, len(given), set_size)]
    runs_along_index = arguments.axis % samples[0].values.ndim == 0
    doubts = (
        list(order_doubts(given_sets, arguments.of_rows)) if runs_along_index else []
    )
    table = Table(statistic, contrast, row_sets, groups, columns, doubts)
    if any(each.weights is not None for each in row_sets):
        return _weighted(table)
    return table
