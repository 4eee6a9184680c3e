"""The phases of k-means, which `kmeans.py` describes, for a law.

A batch is a set of scrambled Sobol' points, which cover the law more evenly than random draws.
The masses and the error are estimated from at least 2¹⁸ further points. Low effort first tries
as few as a quarter of them, and stops there if the error's standard error is within 0.2%.
"""

from __future__ import annotations

import numpy as np

from repsim._base.types import Array
from repsim._base.validation import warn
from repsim._laws.multivariate import MultivariateLaw
from repsim._quantize.batches import SobolBatches, next_power_of_two
from repsim._quantize.vector.kmeans import Solution
from repsim._quantize.vector.kmeans_common import Rows, Runner, kmeans_plusplus
from repsim._quantize.vector.kmeans_effort import Effort
from repsim._quantize.vector.kmeans_lloyd import breathe
from repsim._quantize.vector.kmeans_minibatch import (
    MiniBatchKMeans,
    count_law_starts,
    law_stages,
)

# The batch on which a law's start is seeded and breathes, and the steps that it takes. These are
# round numbers, as the stages on fresh batches do most of the work.
_LAW_START_POINTS_PER_CENTRE = 16
_LAW_START_EXTRA_POINTS = 256
_LAW_BREATHING_STEPS = 20
# If a batch of a discrete law has too few distinct points, the next is this much larger.
_LAW_START_GROWTH = 8

# The batches on which a law's codebook is finished. They set the accuracy of the masses
# and the error that are reported: see `_final_batch_size`.
_FINAL_POINTS_PER_CENTRE = 2**13
_FINAL_LEAST_POINTS_PER_CENTRE = 2**9
_FINAL_LEAST_POINTS = 2**18
_FINAL_POINT_BUDGET = 2**20
# The search should leave these costly steps little to do, so only a few are allowed.
_MAX_FINAL_STEPS = 10
# The batch in which an empty cell's centre looks for a point that is badly served.
_RELOCATION_BATCH_SIZE = 2**16

# The largest gain, as a share of the error, that counts as convergence for a law, whose error is
# itself only known to about that.
_LAW_TOLERANCE = 1e-3
# Sampling noise alone gives a gain. This many times its expected size is overlooked.
_NOISE_MARGIN = 3
# A law's error calls for a warning if its own standard error is over this share of it.
_MSE_TOLERANCE = 0.02
# A share of the full batch is enough if it leaves no more than this. It is far below the last,
# since the standard error is itself rough. So a lower effort neither adds nor hides a warning.
_MSE_AIM = _MSE_TOLERANCE / 10


def _start_on_law(batches: SobolBatches, n: int, runner: Runner) -> Array:
    """Return first centres that have breathed."""
    size = next_power_of_two(_LAW_START_POINTS_PER_CENTRE * n + _LAW_START_EXTRA_POINTS)
    while True:
        batch = batches.draw(size, runner.rng)
        centres = kmeans_plusplus(batch, n, runner)
        if len(centres) == n:
            return breathe(Rows(batch), centres, _LAW_BREATHING_STEPS, runner).means
        if size >= _FINAL_LEAST_POINTS:
            raise ValueError(
                f"{size:,} draws from the law have only {len(centres)} distinct values, "
                f"fewer than n = {n}; ask for fewer points"
            )
        size *= _LAW_START_GROWTH


def kmeans_of_law(
    law: MultivariateLaw, n: int, effort: Effort, runner: Runner
) -> Solution:
    """Return a locally optimal codebook of n centres, as offsets from the law's centre."""
    batches = SobolBatches(law)
    n_starts = count_law_starts(n, effort)
    starts = np.array([_start_on_law(batches, n, runner) for _ in range(n_starts)])
    trainer = MiniBatchKMeans(batches, starts[0], runner)
    centres = trainer.search(starts, law_stages(n, law.d, effort))
    tolerance = max(_LAW_TOLERANCE, effort.tolerance)
    for share in sorted({effort.law_final_share, 1}):
        size = _final_batch_size(n, share)
        solution = _finish_on_law(
            law, centres, trainer, batches, size, tolerance, runner
        )
        if solution.converged and solution.mse_error <= _MSE_AIM * solution.mse:
            break
        centres = solution.centres
    # Without a third moment, much of the error lies farther out than any of the draws.
    is_heavy = not law.has_moment(3)
    is_noisy = solution.mse_error > _MSE_TOLERANCE * solution.mse
    if is_heavy or is_noisy or not solution.converged:
        warn(
            "the law's tails are too heavy, or its values too rare, for its points to be "
            "measured well: mse and the small weights are only rough; use fewer points, or "
            "truncate the law"
        )
    return solution


def _final_batch_size(n: int, share: float) -> int:
    """Return the number of points on which a law's codebook of n centres is measured.

    Each centre gets its full number while the budget lasts. Larger codebooks share the
    budget, until that would leave a centre with fewer than its least number. A `share` under 1
    cuts all but that least number.
    """
    size = min(_FINAL_POINTS_PER_CENTRE * n, _FINAL_POINT_BUDGET)
    size = max(size, _FINAL_LEAST_POINTS)
    return next_power_of_two(max(share * size, _FINAL_LEAST_POINTS_PER_CENTRE * n))


def _finish_on_law(
    law: MultivariateLaw,
    centres: Array,
    trainer: MiniBatchKMeans,
    batches: SobolBatches,
    batch_size: int,
    tolerance: float,
    runner: Runner,
) -> Solution:
    """Take plain Lloyd steps on very large batches, until one would gain too little.

    Each batch is new to the centres that it measures, so the error is not flattered by
    overfitting.
    """
    for _ in range(_MAX_FINAL_STEPS):
        # Momentum can carry a centre past an edge.
        centres = runner.pinned(law.clip_offsets(centres))
        sums, mse_error = trainer.measure_on_new_batch(centres, batch_size)
        shifts = sums.lloyd_shifts()
        shifts[: runner.n_fixed] = 0
        empty_cells = runner.empty_cells(sums.masses)
        mse = float(sums.squared_errors.sum())
        gain = sums.masses @ (shifts**2).sum(axis=1)
        # The mean of m independent points misses that of their cell by a squared distance
        # of about (the cell's variance) / m. That shows as a gain even at an exact optimum.
        counts = np.maximum(sums.masses * batch_size, 1)
        noise = (sums.squared_errors / counts).sum()
        is_settled = gain <= tolerance * mse + _NOISE_MARGIN * noise
        converged = bool(is_settled and not empty_cells.size)
        solution = Solution(centres, sums.masses, mse, converged, mse_error)
        if converged:
            break
        centres = centres + shifts
        if empty_cells.size:
            rows = Rows(batches.draw(_RELOCATION_BATCH_SIZE, runner.rng))
            centres = rows.relocate_empty_clusters(centres, empty_cells)
    return solution
