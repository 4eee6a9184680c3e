"""The search for a good codebook: mini-batch k-means with momentum, from many starts.

Let shift(c) be the vectors from the centres c to the means of their cells, as estimated
on one batch. Lloyd's step is c <- c + shift(c). With Nesterov's momentum m, it is

    v <- m v + shift(c + m v)
    c <- c + v.

Every step draws a new batch, so the centres cannot overfit any one sample. The search
runs in stages of equally many steps. The first batches are small, and their noise
shakes the centres out of poor local optima. After each stage the batch size doubles
and the worse half of the codebooks is dropped, which is known as successive halving.

The constants below are round numbers that trade time against the final error. Changing
any of them changes the codebook that a seed gives.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from repsim._base.blocks import run_blocks
from repsim._base.points.point_cloud import PAIRS_PER_BLOCK
from repsim._base.random import draw_key
from repsim._base.types import Array
from repsim._quantize.batches import Batches, next_power_of_two
from repsim._quantize.vector.kmeans_common import CellSums, Rows, Runner
from repsim._quantize.vector.kmeans_effort import Effort, work_of_step
from repsim._quantize.vector.nearest import Rescaling

# More starts give more chances of a good optimum, and each costs as much as the first.
_MAX_STARTS = 12
# A codebook of more centres than this gets fewer starts: see `count_law_starts`.
_MOST_CENTRES_FOR_ALL_STARTS = 128

# The momentum of each stage. Momentum speeds up the slow drift of many centres together,
# but also amplifies the noise, so the last stage has little.
_MOMENTUM_BY_STAGE = (0.8, 0.8, 0.85, 0.85, 0.8, 0.5)
# A codebook of more centres than this runs one stage fewer. That saves about half of the
# time, since the last stage costs as much as all those before it.
_MOST_CENTRES_FOR_ALL_STAGES = 512
# In more dimensions than this the cells' means are noisier, and need one more stage.
_MOST_DIMENSIONS_WITHOUT_EXTRA_STAGE = 6

# The first half of a stage's steps is a burn-in, so fewer would leave too few to average.
_LEAST_LAW_STEPS_PER_STAGE = 8
_MAX_LAW_STEPS_PER_STAGE = 64

# The size of the first stage's batches: so many points for each centre. Smaller batches
# explore more, and larger ones place the centres better.
_FIRST_POINTS_PER_CENTRE = 16
# A start on data has breathed for longer, and batches so small would undo that.
_FIRST_ROWS_PER_CENTRE = 64
_LEAST_DATA_BATCH_SIZE = 2048
# The momentum of the stages on data, and of the last of them.
_DATA_MOMENTUM = 0.85
_LAST_DATA_MOMENTUM = 0.7

# Two floors under the mass by which a cell's offsets are divided: its moving average
# over about this many steps, and the mass of this many points of the batch.
_MASS_MEMORY_STEPS = 10
_LEAST_POINTS_PER_CELL = 4

# The noise of a shift grows with the dimension. A centre that it throws far enough loses all its
# points, and never returns. So with fewer points than this for each coordinate of each centre,
# the shifts are shortened in proportion.
_LEAST_POINTS_PER_COORDINATE = 2

# A batch is drawn in blocks, which can go to different threads. Each block is a Sobol'
# net of its own, and one large net is more even than several small ones. So a batch of
# up to this many points stays whole, and a larger one is only halved.
_LARGEST_UNSPLIT_BATCH = 4096
# A batch is cut further if a block would hold many more pairs of a point and a centre
# than this, since Ctrl-C has to wait for the end of a block.
_BATCH_PAIRS_PER_BLOCK = 16 * PAIRS_PER_BLOCK
# This bounds a block's memory when there are few centres. Each block has its own stream, so
# changing this would change what a seed gives.
_MAX_BLOCK_SIZE = 2**16
# The spread between blocks gives a standard error. With two, it would be a tenth of the true one
# in 8% of batches, and with this many in 0.1%.
_LEAST_BLOCKS_FOR_ERROR = 4


class Stage(NamedTuple):
    """Steps on batches of one size, which is a power of two."""

    batch_size: int
    momentum: float
    n_steps: int


def count_law_starts(n: int, effort: Effort) -> int:
    """Return the number of codebooks of n centres with which the search on a law begins."""
    # A step compares n centres with a batch whose size is proportional to n. Making the
    # number of starts fall as 1 / n² holds the work level, until only one is left.
    affordable = _MAX_STARTS * min(_MOST_CENTRES_FOR_ALL_STARTS / n, 1) ** 2
    return max(int(effort.law_starts * affordable), 1)


def law_stages(n: int, d: int, effort: Effort) -> list[Stage]:
    """Return the stages for a law, with n centres in d dimensions."""
    n_stages = len(_MOMENTUM_BY_STAGE) + effort.law_stages
    if n > _MOST_CENTRES_FOR_ALL_STAGES:
        n_stages -= 1
    if d > _MOST_DIMENSIONS_WITHOUT_EXTRA_STAGE:
        n_stages += 1
    # Stages come and go at the front, so that the search always ends in the same way.
    padded = [_MOMENTUM_BY_STAGE[0]] * n_stages + list(_MOMENTUM_BY_STAGE)
    momenta = padded[-n_stages:]
    size = next_power_of_two(max(_FIRST_POINTS_PER_CENTRE * n, effort.law_batch_size))
    # Many centres in few dimensions lie many cells deep, and a change spreads by one cell a step.
    # The square root is a fit to the steps that match k-means on 2¹⁵ points, for d from 2 to 10.
    wanted = max(effort.law_steps * math.sqrt(n / d), _LEAST_LAW_STEPS_PER_STAGE)
    n_steps = round(min(wanted, _MAX_LAW_STEPS_PER_STAGE))
    return [Stage(size * 2**k, momentum, n_steps) for k, momentum in enumerate(momenta)]


def data_stages(centres: Array, n_rows: int, effort: Effort) -> list[Stage]:
    """Return the stages for a codebook, on so many rows. There may be none."""
    n, d = centres.shape
    size = next_power_of_two(max(_FIRST_ROWS_PER_CENTRE * n, _LEAST_DATA_BATCH_SIZE))
    stages: list[Stage] = []
    work = 0
    # A batch of a quarter of the rows saves too little against a step on all of them.
    while size < n_rows / 4:
        work += effort.steps_per_stage * work_of_step(size, n, d)
        if len(stages) >= effort.n_stages and work > effort.spare_work:
            break
        stages.append(Stage(size, _DATA_MOMENTUM, effort.steps_per_stage))
        size *= 2
    if stages:
        stages[-1] = stages[-1]._replace(momentum=_LAST_DATA_MOMENTUM)
    return stages


class MiniBatchKMeans:
    """Trains several codebooks side by side, on batches that they share.

    Sharing saves draws. It also makes the codebooks' errors comparable, since the luck
    of a batch is much the same for all of them.

    Parameters
    ----------
    batches : SobolBatches or CoresetBatches
        Where the batches come from.
    centres : ndarray, shape (n, d)
        Any one codebook, which shows where the points lie.
    runner : Runner
        Its generator gives one key for each batch.
    """

    def __init__(self, batches: Batches, centres: Array, runner: Runner) -> None:
        self._batches = batches
        self._n = len(centres)
        self._rescaling = Rescaling.around(centres)
        self._runner = runner

    def search(self, codebooks: Array, stages: list[Stage]) -> Array:
        """Return the best of a stack of codebooks after the stages, or else the first."""
        for stage in stages:
            codebooks, errors = self._run_stage(codebooks, stage)
            n_survivors = math.ceil(len(codebooks) / 2)
            best_first = np.argsort(errors)
            codebooks = codebooks[best_first[:n_survivors]]
        return codebooks[0]

    def _run_stage(self, codebooks: Array, stage: Stage) -> tuple[Array, Array]:
        """Take the steps of one stage, starting at rest.

        Returns
        -------
        averaged : ndarray, shape (n_codebooks, n, d)
            The centres, averaged over the steps after the burn-in.
        errors : ndarray, shape (n_codebooks,)
            The mean squared errors of those steps, added up, for ranking the codebooks.
        """
        batch_size, momentum, n_steps = stage
        # The centres travel during the first steps, and then mostly jitter. Averaging
        # their positions over the remaining steps removes much of that jitter.
        n_burn_in = n_steps // 2
        n_codebooks, n, d = codebooks.shape
        step_length = min(batch_size / (_LEAST_POINTS_PER_COORDINATE * n * d), 1)
        velocity = np.zeros_like(codebooks)
        averaged = np.zeros_like(codebooks)
        errors = np.zeros(n_codebooks)
        typical_masses = np.zeros((n_codebooks, n))
        block_size = self._block_size(batch_size)
        n_blocks = batch_size // block_size
        least_mass = _LEAST_POINTS_PER_CELL / batch_size

        for step in range(1, n_steps + 1):
            look_ahead = codebooks + momentum * velocity
            blocks = self._sums_of_blocks(look_ahead, batch_size, block_size)
            sums = reduce(add, blocks) / n_blocks

            # Lloyd's shift is a cell's offsets over its mass. A cell that this batch has
            # hardly visited would leap to the one or two points that it saw, so floors
            # under the mass shorten its shift. An empty cell gets a shift of zero.
            memory = min(step, _MASS_MEMORY_STEPS)
            typical_masses += (sums.masses - typical_masses) / memory
            masses = np.maximum(sums.masses, typical_masses)
            masses = np.maximum(masses, least_mass)
            shifts = sums.offsets * (step_length / masses)[..., None]
            shifts[:, : self._runner.n_fixed] = 0

            velocity = momentum * velocity + shifts
            codebooks = codebooks + velocity

            if step > n_burn_in:
                averaged += (codebooks - averaged) / (step - n_burn_in)
                errors += sums.squared_errors.sum(axis=1)

        return averaged, errors

    def measure_on_new_batch(
        self, centres: Array, batch_size: int
    ) -> tuple[CellSums, float]:
        """Return one codebook's sums on a batch of several blocks, and their mse's error."""
        block_size = min(
            self._block_size(batch_size), batch_size // _LEAST_BLOCKS_FOR_ERROR
        )
        errors = []
        total = None
        for sums in self._sums_of_blocks(centres, batch_size, block_size):
            errors.append(sums.squared_errors.sum())
            total = sums if total is None else total + sums
        assert total is not None
        largest = max(errors) or 1.0  # in this unit their squares are in range
        spread = largest * np.std(np.divide(errors, largest), ddof=1)
        return total / len(errors), spread / math.sqrt(len(errors))

    def _block_size(self, batch_size: int) -> int:
        # All of these are powers of two, so the blocks divide the batch exactly.
        return min(
            batch_size,
            max(batch_size // 2, _LARGEST_UNSPLIT_BATCH),
            next_power_of_two(_BATCH_PAIRS_PER_BLOCK / self._n),
            _MAX_BLOCK_SIZE,
        )

    def _sums_of_blocks(
        self, centres: Array, batch_size: int, block_size: int
    ) -> Iterator[CellSums]:
        """Draw a batch, and yield each block's sums for one codebook or a stack of them.

        Both sizes are powers of two. The batch is never in memory as a whole, and each
        block's weights stand for the whole source.
        """
        key = draw_key(self._runner.rng)
        self._runner.count_step()

        def sum_block(block: int, start: int, stop: int) -> CellSums:
            # A generator for each block makes the draws independent of the threads.
            rng = np.random.default_rng([*key, block])
            rows = Rows(self._batches.draw(block_size, rng), self._rescaling)
            if centres.ndim == 2:
                return rows.cell_sums(centres)
            return CellSums(np.array([rows.cell_sums(one).table for one in centres]))

        return run_blocks(
            sum_block, batch_size, block_size, workers=self._runner.workers
        )
