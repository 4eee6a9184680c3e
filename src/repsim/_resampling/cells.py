"""Cut a table into *cells*: the parts that are resampled on their own.

A table with no groups, whose columns all use the same rows, is one cell. Otherwise each group is
one, and if the columns have different gaps, so is each column of it. Short groups of one size make
one cell together, in which each still draws its own rows, so that Python's time is spent only once.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from repsim._base.labels import stable_order
from repsim._base.types import Indices
from repsim._resampling import _statistic
from repsim._resampling.dependence import TooFewUnitsError, as_sample_set, take_rows
from repsim._resampling.design import Design
from repsim._resampling.row_sets import RowSet
from repsim._resampling.schemes import SampleSet, SeparateRows
from repsim._resampling.statistic import CompiledStatistic, PythonStatistic
from repsim._resampling.table import Table


class Cell(NamedTuple):
    """Some rows, and where their results go.

    Attributes
    ----------
    place : tuple
        Indexes the last axes of the estimate: any column's, and any group's or groups'.
    sizes : list of int
        The number of rows in each independent set.
    sample_sets : list of SampleSet or None
        Those rows, unless they are too few to resample.
    design : Design or None
        What to estimate from them, unless they are too few even for that.
    """

    place: tuple[Any, ...]
    sizes: list[int]
    sample_sets: list[SampleSet] | None
    design: Design | None


class _RowsByGroup(NamedTuple):
    """The rows that count, sorted by group, where each group begins, and then their number."""

    rows: Indices
    edges: Indices

    @classmethod
    def of(cls, row_set: RowSet, n_groups: int) -> _RowsByGroup:
        assert row_set.groups is not None
        rows = _used_rows(row_set)
        codes = row_set.groups if rows is None else row_set.groups[rows]
        order = stable_order(codes)
        edges = np.append(0, np.bincount(codes, minlength=n_groups).cumsum())
        return cls(order if rows is None else rows[order], edges)

    def of_group(self, group: int) -> Indices:
        return self.rows[self.edges[group] : self.edges[group + 1]]


def _used_rows(row_set: RowSet) -> Indices | None:
    return None if row_set.is_used is None else np.flatnonzero(row_set.is_used)


def _one_column(row_set: RowSet, column: tuple[int, ...]) -> RowSet:
    is_used = row_set.is_used
    if is_used is not None and is_used.ndim > 1:
        is_used = is_used[column]
    samples = tuple(sample[column] for sample in row_set.samples)
    return row_set._replace(samples=samples, is_used=is_used)


def _make_cell(
    table: Table,
    rows: Sequence[Indices | None],
    place: tuple[Any, ...],
    rng: np.random.Generator,
) -> Cell:
    """Return the cell of some rows of each set, where None stands for all."""
    pairs = list(zip(table.row_sets, rows, strict=True))
    sizes = [
        each.samples[0].shape[-1] if own is None else len(own) for each, own in pairs
    ]
    try:
        sample_sets = [as_sample_set(each, own, table.names) for each, own in pairs]
    except TooFewUnitsError as error:
        if not place:
            raise ValueError(*error.args) from None
        # A caller's function may well fail on so little.
        if min(sizes) == 0 or isinstance(table.statistic, PythonStatistic):
            return Cell(place, sizes, None, None)
        few = [take_rows(each, own) for each, own in pairs]
        return Cell(
            place, sizes, None, Design.of(few, table.statistic, table.contrast, rng)
        )
    design = Design.of(sample_sets, table.statistic, table.contrast, rng)
    return Cell(place, sizes, sample_sets, design)


def _cell_of_equal_groups(
    table: Table, rows: Indices, place: tuple[Any, ...], rng: np.random.Generator
) -> Cell:
    """Return the cell of plain groups of one size, whose rows are those of a matrix."""
    size = rows.shape[1]
    sample_sets = [
        SampleSet(take_rows(table.row_sets[0], rows).samples, SeparateRows(size))
    ]
    design = Design.of(sample_sets, table.statistic, None, rng)
    return Cell(place, [size], sample_sets if size > 1 else None, design)


def _cells_of_groups(
    table: Table, column: tuple[int, ...], rng: np.random.Generator
) -> Iterator[Cell]:
    (n_groups,) = table.groups_shape
    by_group = [_RowsByGroup.of(each, n_groups) for each in table.row_sets]
    is_alone = np.ones(n_groups, bool)
    is_compiled = (
        isinstance(table.statistic, CompiledStatistic) and table.contrast is None
    )
    if is_compiled and table.row_sets[0].is_plain:
        rows, edges = by_group[0]
        sizes = np.diff(edges)
        is_alone = (sizes == 0) | (sizes > _statistic.MAX_TILED_SIZE)
        for size in np.unique(sizes[~is_alone]):
            groups = np.flatnonzero(sizes == size)
            matrix = rows[edges[groups, None] + np.arange(size)]
            yield _cell_of_equal_groups(table, matrix, (*column, groups), rng)
    for group in np.flatnonzero(is_alone).tolist():
        own_rows = [each.of_group(group) for each in by_group]
        yield _make_cell(table, own_rows, (*column, group), rng)


def cells_of(table: Table, rng: np.random.Generator) -> Iterator[Cell]:
    """Yield the cells of a table, each with keys of its own."""
    masks = [each.is_used for each in table.row_sets]
    have_own_rows = any(mask is not None and mask.ndim > 1 for mask in masks)
    for column in np.ndindex(table.columns_shape) if have_own_rows else [()]:
        part = table
        if column:
            part = table._replace(
                row_sets=[_one_column(each, column) for each in table.row_sets]
            )
        if table.groups is None:
            yield _make_cell(
                part, [_used_rows(each) for each in part.row_sets], column, rng
            )
        else:
            yield from _cells_of_groups(part, column, rng)
