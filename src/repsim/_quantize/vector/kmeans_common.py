"""The pieces of k-means that all its phases use: first centres, and sums over cells.

`kmeans.py` describes the whole method and its terms.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from repsim._base.blocks import run_blocks
from repsim._base.points.point_cloud import as_point_cloud, points_per_block
from repsim._base.points.weighted_sample import WeightedPoints
from repsim._base.progress import Advance
from repsim._base.types import Array, Indices
from repsim._quantize.vector import _kmeans
from repsim._quantize.vector.nearest import Rescaling, rows_per_block

# Each block has a table of sums to be added up. With fewer rows, that would cost more than
# the search does.
_LEAST_ROWS_PER_BLOCK = 1024


@dataclass(frozen=True)
class CellSums:
    """Sums over the points x, of weights w, in the cell of each centre c.

    It names the columns of the kernel's table. For a stack of codebooks, every shape
    below has one more axis in front.
    """

    table: Array

    @property
    def offsets(self) -> Array:
        """Σ w (x - c), of shape (n, d)."""
        return self.table[..., :-3]

    @property
    def masses(self) -> Array:
        """Σ w, of shape (n,)."""
        return self.table[..., -3]

    @property
    def squared_errors(self) -> Array:
        """Σ w |x - c|², of shape (n,). Their total is the mean squared error."""
        return self.table[..., -2]

    @property
    def utilities(self) -> Array:
        """About how much the error would rise without each centre, of shape (n,)."""
        return self.table[..., -1]

    def lloyd_shifts(self) -> Array:
        """Return the vector from each centre to the mean of its cell, or 0 if that is empty."""
        return self.offsets / np.where(self.masses > 0, self.masses, 1)[..., None]

    def __add__(self, other: CellSums) -> CellSums:
        return CellSums(self.table + other.table)

    def __truediv__(self, divisor: float) -> CellSums:
        return CellSums(self.table / divisor)


@dataclass
class Runner:
    """What the phases of one call share. Threads do not affect the result.

    The `fixed` centres, of which there may be none, come first in every codebook.
    """

    rng: np.random.Generator
    workers: int
    advance: Advance  # of the progress bar, by steps
    fixed: Array  # in the coordinates of the rows
    n_steps: int = 0

    @property
    def n_fixed(self) -> int:
        """The number of fixed centres."""
        return len(self.fixed)

    def pinned(self, centres: Array) -> Array:
        """Put the fixed centres of a codebook back in their places, and return it."""
        centres[: self.n_fixed] = self.fixed
        return centres

    def empty_cells(self, masses: Array) -> Indices:
        """Return the centres that have no mass, and that may move to find some."""
        return self.n_fixed + np.flatnonzero(masses[self.n_fixed :] == 0)

    def count_step(self) -> None:
        """Note one step of a codebook, on a batch or on all the rows."""
        self.n_steps += 1
        self.advance(1)


class Rows:
    """Weighted rows that are assigned to one codebook after another.

    Attributes
    ----------
    labels, squared_distances : ndarray
        Each row's nearest centre in the latest codebook, and how far that is.
    """

    def __init__(
        self, batch: WeightedPoints, rescaling: Rescaling | None = None
    ) -> None:
        points = batch.points
        self.points = np.ascontiguousarray(points)
        self.weights = batch.masses
        self.rescaling = (
            Rescaling.around(self.points) if rescaling is None else rescaling
        )
        self.labels = np.empty(len(points), np.uint32)
        self.squared_distances = np.empty(len(points))

    def __len__(self) -> int:
        return len(self.points)

    def cell_sums(self, centres: Array, workers: int = 1) -> CellSums:
        """Assign the rows to centres of shape (n, d), and return the sums over the cells."""
        search = self.rescaling.search(centres)

        def sum_block(_: int, start: int, stop: int) -> CellSums:
            block = slice(start, stop)
            table = search.cell_sums(
                self.points[block],
                self.weights[block],
                self.labels[block],
                self.squared_distances[block],
            )
            return CellSums(table)

        size = max(rows_per_block(*centres.shape), _LEAST_ROWS_PER_BLOCK)
        return reduce(add, run_blocks(sum_block, len(self), size, workers=workers))

    def relocate_empty_clusters(self, centres: Array, empty_cells: Indices) -> Array:
        """Return centres with each of some that have no mass moved onto the worst served row."""
        moved = centres.copy()
        self.cell_sums(centres)
        squared_distances = self.squared_distances.copy()
        for empty in empty_cells:
            errors = self.weights * squared_distances
            if not errors.any():  # they have underflowed
                errors = squared_distances
            moved[empty] = self.points[errors.argmax()]
            # Measuring again after each move keeps two centres from taking the same row.
            self.cell_sums(moved[empty][None])
            np.minimum(squared_distances, self.squared_distances, out=squared_distances)
        return moved


def greedy_centres(
    batch: WeightedPoints,
    n: int,
    n_trials: int,
    rng: np.random.Generator,
    squared_distances: Array | None = None,
) -> Array:
    """Return n distinct points of a batch, each the best of some trials, or all if it has fewer.

    They add to any earlier centres, from which the points lie at the `squared_distances`.
    seeding.pxd has the method.
    """
    seeding = _kmeans.GreedySeeding(as_point_cloud(*batch), n_trials, squared_distances)
    uniforms = rng.random((n, n_trials))
    centres = np.empty((n, batch.points.shape[1]))
    # Each choice depends on those before. The blocks are there to let Ctrl-C through.
    block_size = max(1, points_per_block(batch.points) // n_trials)
    for start in range(0, n, block_size):
        stop = min(start + block_size, n)
        n_chosen = seeding.choose(uniforms, centres, start, stop)
        if n_chosen < stop:
            return centres[:n_chosen]
    return centres


def kmeans_plusplus(batch: WeightedPoints, n: int, runner: Runner) -> Array:
    """Return first centres by greedy k-means++, with as many trials as scikit-learn takes."""
    n_trials = 2 + int(math.log(n))
    if not runner.n_fixed:
        return greedy_centres(batch, n, n_trials, runner.rng)
    rows = Rows(batch)
    rows.cell_sums(runner.fixed, runner.workers)
    free = greedy_centres(
        batch, n - runner.n_fixed, n_trials, runner.rng, rows.squared_distances
    )
    return np.vstack([runner.fixed, free])
