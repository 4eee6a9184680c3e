"""Resample each cell of a table, and put what they give together as one result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.labels import plain_label
from repsim._base.memory import check_memory
from repsim._base.progress import progress_bar
from repsim._base.types import Array
from repsim._resampling.cells import Cell, cells_of
from repsim._resampling.coverage import coverage_doubts
from repsim._resampling.design import Design
from repsim._resampling.doubts import TOO_SMALL, Doubts
from repsim._resampling.driver import run_resampler
from repsim._resampling.exact import exact_ends
from repsim._resampling.frames import Names
from repsim._resampling.intervals import (
    Alternative,
    Estimates,
)
from repsim._resampling.outcome import Settings, summarise
from repsim._resampling.recomputing import JackknifeOptions
from repsim._resampling.results import BootstrapResult
from repsim._resampling.scheduling import longest_shared_block
from repsim._resampling.schemes import CircularBlocks
from repsim._resampling.statistic import resamples_first
from repsim._resampling.table import Table


def _as_rows(values: Array, _shape: tuple[int, ...]) -> Array:
    """Return a view with the resamples first. The estimate has already told the shape."""
    return resamples_first(values)


def _resample(design: Design, settings: Settings) -> Array:
    """Return the design's value for each resample, along the last axis."""
    n_resamples = settings.n_resamples
    workers = settings.workers
    executor = settings.executor
    by_arm = [np.empty((*arm.estimate.shape, n_resamples)) for arm in design.arms]
    if n_resamples:
        longest_block = longest_shared_block(n_resamples, workers, executor)
        with progress_bar(
            settings.progress, len(by_arm) * n_resamples, "resamples"
        ) as advance_bar:
            for arm, values in zip(design.arms, by_arm, strict=True):
                run_resampler(
                    arm.resampler(design.paired, longest_block),
                    n_resamples,
                    allocate=partial(_as_rows, values),
                    summarise=False,
                    workers=workers,
                    executor=executor,
                    advance_bar=advance_bar,
                )
    return design.combine(by_arm)


def _one_or_each(by_set: Sequence[Any]) -> Any:
    return by_set[0] if len(by_set) == 1 else tuple(by_set)


class Report:
    """The cells of a table and their estimates, from which `run` makes the intervals."""

    def __init__(self, table: Table, rng: np.random.Generator) -> None:
        self._table = table
        self._cells = list(cells_of(table, rng))
        self._is_one_cell = not self._cells[0].place
        self._doubts = Doubts(table)
        self.estimate = self._gather_estimates()

    def _name_cell(self, error: Exception, cell: Cell) -> None:
        """Add to an error from a caller's function the group that raised it."""
        if self._table.groups is not None and isinstance(cell.place[-1], int):
            label = plain_label(self._table.groups.labels[cell.place[-1]])
            error.add_note(
                f"This was in the group {label!r}, of size {_one_or_each(cell.sizes)}."
            )

    def _gather_estimates(self) -> Array:
        table = self._table
        gathered = None
        for cell in self._cells:
            if cell.design is None:
                continue
            try:
                estimate = cell.design.estimate
            except Exception as error:
                self._name_cell(error, cell)
                raise
            if self._is_one_cell:
                return estimate
            if gathered is None:
                axes = (table.columns_shape + table.groups_shape)[-len(cell.place) :]
                n_own_axes = estimate.ndim - np.ndim(cell.place[-1])
                gathered = np.full(estimate.shape[:n_own_axes] + axes, np.nan)
            if gathered[..., *cell.place].shape != estimate.shape:
                raise ValueError(
                    "the statistic's result must always have the same shape"
                )
            gathered[..., *cell.place] = estimate
        if gathered is None:
            value_shape = getattr(table.statistic, "shape", ())
            return np.full(
                value_shape + table.columns_shape + table.groups_shape, np.nan
            )
        return gathered

    def _resample_cell(
        self, cell: Cell, settings: Settings, estimates: Estimates, n_in_all: int
    ) -> Array:
        """Return a cell's resamples, note its doubts, and fill in its part of `estimates`."""
        design = cell.design
        assert design is not None
        if settings.method != "exact":
            for doubt in coverage_doubts(
                design, settings.confidence_level, settings.alternative
            ):
                self._doubts.add_of_cell(doubt, cell.place)
        values = _resample(design, settings)
        if settings.method == "bca":
            options = JackknifeOptions(
                n_in_all, settings.workers, settings.executor, settings.progress
            )
            estimates.acceleration[..., *cell.place] = design.acceleration(options)
            estimates.degrees_of_freedom[..., *cell.place] = design.degrees_of_freedom
        return values

    def _resample_cells(
        self, settings: Settings, estimates: Estimates, n_in_all: int
    ) -> Array:
        """Do the same for all the cells."""
        if self._is_one_cell:
            return self._resample_cell(self._cells[0], settings, estimates, n_in_all)
        distribution = np.empty((*self.estimate.shape, settings.n_resamples))
        quiet = settings._replace(progress=False)
        total = sum(np.size(cell.place[-1]) for cell in self._cells)
        with progress_bar(settings.progress, total, "groups") as advance_bar:
            for cell in self._cells:
                values: Any = np.nan
                if cell.sample_sets is None:
                    self._doubts.add_of_cell(TOO_SMALL, cell.place)
                else:
                    try:
                        values = self._resample_cell(cell, quiet, estimates, n_in_all)
                    except Exception as error:
                        self._name_cell(error, cell)
                        raise
                distribution[..., *cell.place, :] = values
                advance_bar(int(np.size(cell.place[-1])))
        return distribution

    def _were_resampled(self) -> NDArray[np.bool_]:
        flags = np.ones(self.estimate.shape, bool)
        for cell in self._cells:
            if cell.sample_sets is None:
                flags[..., *cell.place] = False
        return flags

    def _exact_ends(self, levels: Array, alternative: Alternative) -> Array:
        ends = np.full((*self.estimate.shape, len(levels)), np.nan)
        for cell in self._cells:
            if cell.design is not None and cell.sample_sets is not None:
                ends[..., *cell.place, :] = exact_ends(cell.design, levels, alternative)
        return ends

    def _by_set(self, of_cell: Sequence[Sequence[int]]) -> list[Any]:
        """Spread a number for each cell and set over the columns and the groups."""
        table = self._table
        shape = table.columns_shape + table.groups_shape
        if self.estimate.shape[self.estimate.ndim - len(shape) :] != shape:
            shape = table.groups_shape  # a function has combined the columns
        if not shape:
            return list(of_cell[0])
        by_set = np.zeros((len(table.row_sets), *shape), np.int64)
        for cell, numbers in zip(self._cells, of_cell, strict=True):
            for spread, number in zip(by_set, numbers, strict=True):
                spread[..., *cell.place] = number
        return list(by_set)

    def _block_size(self) -> Any:
        """Return the `block_size` of the result. A cell that was not resampled has 0."""
        n_sets = len(self._table.row_sets)
        if all(each.block_size is None for each in self._table.row_sets):
            return None
        of_cell = [
            [
                each.scheme.length if isinstance(each.scheme, CircularBlocks) else 1
                for each in cell.sample_sets
            ]
            if cell.sample_sets
            else [0] * n_sets
            for cell in self._cells
        ]
        used = {tuple(lengths) for lengths in of_cell if any(lengths)}
        return _one_or_each(used.pop() if len(used) == 1 else self._by_set(of_cell))

    def run(self, settings: Settings, earlier: Array, names: Names) -> BootstrapResult:
        """Resample, add the `earlier` resamples, and return the intervals, with any warning."""
        shape = self.estimate.shape
        n_in_all = earlier.shape[-1] + settings.n_resamples
        # A contrast, and the join with an earlier result, each take more arrays of this size.
        n_arrays = 2 if self._table.contrast is None else 3
        check_memory(8 * n_arrays * math.prod(shape) * n_in_all, "n_resamples")
        estimates = Estimates(self.estimate, np.zeros(shape), np.full(shape, np.inf))
        distribution = self._resample_cells(settings, estimates, n_in_all)
        if earlier.size:
            distribution = np.concatenate([earlier, distribution], axis=-1)

        return summarise(
            distribution,
            estimates,
            settings,
            self._doubts,
            self._exact_ends,
            self._were_resampled(),
            block_size=self._block_size(),
            n=_one_or_each(self._by_set([cell.sizes for cell in self._cells])),
            groups=None if self._table.groups is None else self._table.groups.labels,
            _names=names,
        )
