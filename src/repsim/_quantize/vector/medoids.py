"""A codebook whose centres are rows of the data: k-medoids, for the squared error.

The search ends where no swap of one medoid for another row lowers the error. swaps.pxd judges
the swaps, from distances that it computes as it goes. To screen every row as a candidate costs
N² distances, so most of the work is on shortlists:

1. k-means places centres, and the rows nearest to those are the first medoids and the first
   shortlist.
2. All the rows are screened, and the most promising become the next shortlist. This is repeated
   until that brings no swap.
3. After the first screen, some medoids at a time are replaced at random, and the search descends
   again from there. The better result is kept, which is known as iterated local search.

Long data are too costly to screen whole. They get a full run of k-means in place of the third
step, and their candidates are only the rows nearest to its centres. The error is still that of
all the rows.
"""

from __future__ import annotations

import numpy as np

from repsim._base.blocks import for_each_block
from repsim._base.points.point_cloud import as_point_cloud
from repsim._base.points.weighted_sample import WeightedPoints
from repsim._base.types import Array, Indices
from repsim._quantize.quantizer import too_few_values_error
from repsim._quantize.vector import _swaps
from repsim._quantize.vector.kmeans import Solution
from repsim._quantize.vector.kmeans_common import Rows, Runner, kmeans_plusplus
from repsim._quantize.vector.kmeans_data import kmeans_of_data
from repsim._quantize.vector.kmeans_effort import Effort, work_of_step
from repsim._quantize.vector.kmeans_lloyd import Lloyd, breathe
from repsim._quantize.vector.nearest import rows_per_block

# Up to so many rows are all candidates. Longer data get as many as make the same work.
_MAX_ROWS_TO_SCREEN = 2**15
# The rows in a shortlist: so many for each medoid, and at least one in so many candidates.
_CENTRAL_ROWS = 4
_PROMISING_ROWS = 8
_CANDIDATES_PER_PROMISING_ROW = 16
# One screen finds the swaps, and another shows that none is left.
_LEAST_SCREENS = 2
# A perturbation replaces one medoid in so many, and at least two, as one would just come back.
_MEDOIDS_PER_REPLACEMENT = 4
_LEAST_REPLACEMENTS = 2
# It costs about one of Lloyd's steps, and one more for so many medoids.
_MEDOIDS_PER_STEP = 5
# Short data may always spend this much on them. On a year of days it takes a millisecond, and
# saves 0.5% of the error.
_LEAST_WORK_TO_PERTURB = 1e8
# With fewer steps than this, no breath of k-means would get to its end.
_LEAST_STEPS_TO_BREATHE = 8


class _Search:
    """Medoids among some rows. The fixed ones come first, and are numbered after all the rows."""

    def __init__(self, rows: Rows, free: Indices, runner: Runner) -> None:
        self._runner = runner
        points, weights = rows.points, rows.weights
        if runner.n_fixed:
            points = np.vstack([points, runner.fixed])
            weights = np.append(weights, np.zeros(runner.n_fixed))
        self.points = points
        cloud = as_point_cloud(points, weights)
        self._weights = cloud.weights
        start = np.append(np.arange(len(rows), len(points)), free)
        self._state = _swaps.SwapSearch(
            cloud, *rows.rescaling, len(start), runner.n_fixed
        )
        self._state.start_from(start)
        self._block_size = rows_per_block(*points.shape)

    @property
    def medoids(self) -> Indices:
        """The rows that are medoids now."""
        return self._state.rows.copy()

    def _errors(self) -> Array:
        return self._weights * self._state.squared_distances

    def descend(self, candidates: Indices) -> bool:
        """Make swaps until none of some candidates gains, and return whether there was any."""
        starts = range(0, len(candidates), self._block_size)
        n_blocks = n_quiet = 0  # in all, and since the last swap
        while n_quiet < len(starts):
            start = starts[n_blocks % len(starts)]
            n_swaps = self._state.sweep(candidates[start : start + self._block_size])
            n_quiet = 0 if n_swaps else n_quiet + 1
            n_blocks += 1
        self._runner.count_step()
        return n_blocks > n_quiet

    def shortlist(self, candidates: Indices) -> Indices:
        """Return the most promising candidates, among which are all that can gain."""
        bounds = np.empty(len(candidates))

        def screen_block(_: int, start: int, stop: int) -> None:
            self._state.screen(candidates[start:stop], bounds[start:stop])

        for_each_block(
            screen_block, len(bounds), self._block_size, self._runner.workers
        )
        count = max(
            _PROMISING_ROWS * len(self._state.rows),
            len(bounds) // _CANDIDATES_PER_PROMISING_ROW,
            int(np.count_nonzero(bounds <= 0)),
        )
        return candidates[np.argsort(bounds, kind="stable")[:count]]

    def perturb(self, candidates: Indices) -> bool:
        """Replace some medoids at random and descend. Keep the result only if it is better."""
        rng = self._runner.rng
        before = self.medoids
        errors = self._errors()
        n_free = len(before) - self._runner.n_fixed
        count = max(n_free // _MEDOIDS_PER_REPLACEMENT, _LEAST_REPLACEMENTS)
        count = min(count, n_free, int(np.count_nonzero(errors)))
        # Rows are drawn in proportion to their errors, as in k-means++.
        entering = np.argsort(-errors / rng.exponential(size=len(errors)))[:count]
        trial = before.copy()
        trial[self._runner.n_fixed + rng.permutation(n_free)[:count]] = entering
        self._state.start_from(trial)
        self.descend(rng.permutation(candidates))
        if self._errors().sum() < errors.sum():
            return set(self.medoids) != set(before)
        self._state.start_from(before)
        return False


def _first_centres(
    rows: Rows, n: int, n_steps: int, effort: Effort, runner: Runner
) -> Array:
    """Return the centres that about so many steps of k-means find."""
    seeds = kmeans_plusplus(WeightedPoints(rows.points, rows.weights), n, runner)
    if len(seeds) < n:
        raise too_few_values_error(len(seeds), n, runner.n_fixed)
    if n_steps >= _LEAST_STEPS_TO_BREATHE:
        return breathe(rows, seeds, n_steps, runner).means
    return Lloyd(rows, seeds, runner).run(effort.tolerance, n_steps).means


def _central_rows(rows: Rows, centres: Array, runner: Runner) -> Indices:
    """Return the nearest row to each free centre, then the next nearest to each, and so on."""
    rows.cell_sums(centres, runner.workers)
    order = np.lexsort((rows.squared_distances, rows.labels))
    cells = rows.labels[order]
    # Copies of a row are equally far from its centre, and all but one of them go to the end.
    is_new = np.append(True, np.diff(rows.squared_distances[order]) != 0)
    is_new[1:] |= cells[1:] != cells[:-1]
    counts = np.cumsum(is_new)
    ranks = counts - counts[cells.searchsorted(cells)] + (cells < runner.n_fixed)
    return order[np.argsort(np.where(is_new, ranks, len(rows)), kind="stable")]


def _spare_work(n_rows: int, n: int, d: int, effort: Effort) -> tuple[int, int]:
    """Return the steps of k-means and the perturbations that the screens leave time for."""
    work = max(effort.medoid_work - _LEAST_SCREENS * d, 0) * n_rows**2
    step = work_of_step(n_rows, n, d)
    n_steps = min(int(work / 2 / step), 2 * effort.breathing_steps)
    left = max(work - n_steps * step, _LEAST_WORK_TO_PERTURB)
    affordable = int(left / step / (1 + n / _MEDOIDS_PER_STEP))
    return n_steps, min(affordable, effort.medoid_perturbations)


def _search(rows: Rows, n: int, effort: Effort, runner: Runner) -> _Search:
    if len(rows) > _MAX_ROWS_TO_SCREEN:
        centres = kmeans_of_data(rows, n, effort, effort.final_steps, runner).centres
        n_perturbations = 0
    else:
        n_steps, n_perturbations = _spare_work(
            len(rows), n, rows.points.shape[1], effort
        )
        centres = _first_centres(rows, n, n_steps, effort, runner)
    central = _central_rows(rows, centres, runner)
    search = _Search(rows, central[: n - runner.n_fixed], runner)
    if n == runner.n_fixed:
        return search
    search.descend(central[: _CENTRAL_ROWS * n])
    n_candidates = max(_MAX_ROWS_TO_SCREEN**2 // len(rows), _PROMISING_ROWS * n)
    candidates = central[:n_candidates]
    shortlist = search.shortlist(candidates)
    has_changed = search.descend(shortlist)
    for _ in range(n_perturbations):
        has_changed |= search.perturb(shortlist)
    while has_changed:
        has_changed = search.descend(search.shortlist(candidates))
    return search


def medoids_of_data(rows: Rows, n: int, effort: Effort, runner: Runner) -> Solution:
    """Return n medoids in sorted order. Fixed ones are numbered after all the rows."""
    search = _search(rows, n, effort, runner)
    # A row that is as near to two medoids counts for the one that `encode` will give it.
    medoids = search.medoids
    medoids = medoids[np.lexsort(search.points[medoids].T[::-1])]
    centres = search.points[medoids]
    sums = rows.cell_sums(centres, runner.workers)
    mse = float(sums.squared_errors.sum())
    return Solution(centres, sums.masses, mse, converged=True, rows=medoids)
