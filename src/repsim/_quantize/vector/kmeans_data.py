"""The phases of k-means, which `kmeans.py` describes, for data.

The sample on which centres are moved is drawn so that outliers and small clusters are in it.
"""

from __future__ import annotations

import math

import numpy as np

from repsim._base.points.weighted_sample import WeightedPoints
from repsim._base.random import priority_sample
from repsim._base.subsample import probe_rows
from repsim._base.types import Array
from repsim._quantize.batches import CoresetBatches
from repsim._quantize.quantizer import too_few_values_error
from repsim._quantize.vector.kmeans import Solution
from repsim._quantize.vector.kmeans_common import Rows, Runner, kmeans_plusplus
from repsim._quantize.vector.kmeans_effort import FULL_SIZE, Effort, work_of_step
from repsim._quantize.vector.kmeans_lloyd import Lloyd, breathe, measure, shrunk_means
from repsim._quantize.vector.kmeans_minibatch import (
    MiniBatchKMeans,
    data_stages,
)

# Sums over all the rows have no sampling noise, so steps go on to this gain, as a share of the
# error, while their effort allows.
_FINEST_TOLERANCE = 1e-8
# However few the centres, a sample of data is as large as for this many.
_LEAST_CENTRES_FOR_SAMPLE = 128
# A round number of rows, whose range costs next to nothing.
_ROWS_FOR_RANGE = 2**12


def _draw_rows(
    rows: Rows, size: int, rng: np.random.Generator, by_weight: bool
) -> WeightedPoints:
    """Return a sample that stands for some rows, or all if there are no more.

    A batch of `CoresetBatches` is not drawn `by_weight`, as its light rows matter as much.
    """
    if size >= len(rows):
        return WeightedPoints(rows.points, rows.weights)
    if by_weight and rows.weights.min() < rows.weights.max():
        chosen, weights = priority_sample(rows.weights, size, rng)
    else:
        chosen = np.sort(rng.choice(len(rows), size, replace=False))
        weights = rows.weights[chosen]
    return WeightedPoints(rows.points.take(chosen, axis=0), weights)


def _start_on_data(
    sample: Rows, whole: Rows, n: int, effort: Effort, runner: Runner
) -> Array:
    """Return first centres that have breathed on a sample of the whole."""
    d = whole.points.shape[1]
    affordable = int(effort.spare_work / work_of_step(len(sample), n, d))
    n_steps = max(effort.breathing_steps, affordable)
    # Seeding costs about ten steps on its rows, so where steps are plenty it gets them all.
    seeding_size = effort.seeding_size * n if n_steps > affordable else len(sample)
    few_rows = _draw_rows(sample, seeding_size, runner.rng, by_weight=sample is whole)
    centres = kmeans_plusplus(few_rows, n, runner)
    if len(centres) < n:  # among repeated rows, a sample can miss the rare ones
        every_row = WeightedPoints(whole.points, whole.weights)
        centres = kmeans_plusplus(every_row, n, runner)
    if len(centres) < n:
        raise too_few_values_error(len(centres), n, runner.n_fixed)
    return breathe(sample, centres, n_steps, runner).means


def _search_on_short_data(rows: Rows, n: int, effort: Effort, runner: Runner) -> Array:
    """Return the centres from which the last phase starts, after breaths on all the rows."""
    start = _start_on_data(rows, rows, n, effort, runner)
    stages = data_stages(start, len(rows), effort)
    if not stages:
        return start
    # The noise of batches finds better optima in smooth data, but may undo an exact fit.
    trainer = MiniBatchKMeans(CoresetBatches(rows, start, runner), start, runner)
    rivals = [
        Lloyd(rows, centres, runner).run(effort.tolerance, effort.final_steps)
        for centres in (start, trainer.search(start[None], stages))
    ]
    return min(rivals, key=lambda rival: rival.mse_of_means).means


def _search_on_long_data(
    rows: Rows, n: int, sample_size: int, effort: Effort, runner: Runner
) -> Array:
    """Return the centres from which the last phase starts, after work on samples alone."""
    pilot_rows = _draw_rows(rows, effort.seeding_size * n, runner.rng, by_weight=True)
    batches = CoresetBatches(rows, kmeans_plusplus(pilot_rows, n, runner), runner)
    sample = Rows(batches.draw(sample_size, runner.rng), rows.rescaling)
    start = _start_on_data(sample, rows, n, effort, runner)
    stages = data_stages(start, len(rows), effort)
    if not stages:
        return start
    # New rows show which centres have fitted only the noise of the sample.
    fresh = Rows(batches.draw(sample_size, runner.rng), rows.rescaling)
    start = shrunk_means(fresh, start, runner)
    return MiniBatchKMeans(batches, start, runner).search(start[None], stages)


def _within_range(centres: Array, points: Array) -> Array:
    """Return the centres, clipped to the range of each column of the points."""
    # Most centres lie within the range of a few rows, which saves a pass over them all.
    few = probe_rows(points, _ROWS_FOR_RANGE)
    is_outside = (centres < few.min(axis=0)) | (centres > few.max(axis=0))
    if not is_outside.any():
        return centres
    return centres.clip(points.min(axis=0), points.max(axis=0))


def _finish_on_data(
    rows: Rows, centres: Array, effort: Effort, max_iter: int, runner: Runner
) -> Solution:
    """Take Lloyd's steps on all the rows, until they gain too little.

    It stops only where no free centre has an empty cell, so it may take a few steps more than
    `max_iter`.
    """
    n, d = centres.shape
    work = effort.final_steps * work_of_step(min(len(rows), FULL_SIZE * n), n, d)
    affordable = max(work, effort.spare_work) / work_of_step(len(rows), n, d)
    n_steps = 0
    while True:
        lloyd = Lloyd(rows, centres, runner)
        lloyd.run(_FINEST_TOLERANCE, min(math.floor(affordable), max_iter) - n_steps)
        state = lloyd.run(effort.tolerance, max_iter - n_steps)
        n_steps += lloyd.n_steps
        converged = state.gain <= effort.tolerance * state.mse
        # Momentum or rounding can leave a centre just past the data. Moving it back brings
        # it nearer to every row.
        inside = runner.pinned(_within_range(state.centres, rows.points))
        if (inside != state.centres).any():
            state = measure(rows, inside, runner)
        empty_cells = runner.empty_cells(state.sums.masses)
        if not empty_cells.size:
            return Solution(state.centres, state.sums.masses, state.mse, converged)
        centres = rows.relocate_empty_clusters(state.centres, empty_cells)


def kmeans_of_data(
    rows: Rows, n: int, effort: Effort, max_iter: int, runner: Runner
) -> Solution:
    """Return a locally optimal codebook of n centres. `max_iter` limits the last phase's steps."""
    sample_size = effort.sample_size * max(n, _LEAST_CENTRES_FOR_SAMPLE)
    # A sample of half the rows saves too little against exact steps on all of them.
    if sample_size < len(rows) / 2:
        centres = _search_on_long_data(rows, n, sample_size, effort, runner)
    else:
        centres = _search_on_short_data(rows, n, effort, runner)
    return _finish_on_data(rows, centres, effort, max_iter, runner)
