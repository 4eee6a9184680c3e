"""Local search on one set of rows: Lloyd's steps, and moves of centres that do little good.

Lloyd's steps cannot take a centre from a crowded region to one that needs it. Breathing does:
it adds centres, lets all settle, and then removes as many of the least useful. A breath is kept
if it lowers the error, and otherwise the next is shallower.

Breaths add centres in two ways by turns. Splitting the cells of most error evens out smooth
data. Greedy k-means++ finds small clusters, whose cells have little error but much to gain.

References
----------
B. Fritzke (2020). Breathing k-means. arXiv:2006.15666.

B. O'Donoghue and E. Candès (2015). Adaptive restart for accelerated gradient schemes.
Foundations of Computational Mathematics 15(3), 715-732.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.points.weighted_sample import WeightedPoints
from repsim._base.types import Array, Indices
from repsim._quantize.vector.kmeans_common import CellSums, Rows, Runner, greedy_centres

# The gains, as shares of the error, at which the steps end after centres are added, and after
# they are removed. Smaller ones would judge a breath better, and leave time for fewer.
_INHALED_TOLERANCE = 3e-3
_EXHALED_TOLERANCE = 1e-3
_MAX_STEPS_PER_HALF_BREATH = 20
# The deepest breath moves one centre, and one more in so many.
_CENTRES_PER_MOVE = 8
# A greedy breath tries this many rows in all, or the second number for each new centre.
_TRIALS_PER_BREATH = 32
_LEAST_TRIALS_PER_CENTRE = 4
# Each greedy breath in a row that finds nothing makes them this many times rarer.
_PAUSE_GROWTH = 3
# Short of 1, so that the means that are shrunk the most stay distinct.
_MAX_SHRINKAGE = 0.9
# A new centre starts from an old one, this share of the way to a row of its cell.
_SPLIT_OFFSET = 0.01
# After a failed breath the cells are ranked with noise, so that the next tries something else.
# This is its log standard deviation for each failure in a row, up to a limit.
_NOISE_PER_FAILURE = 0.15
_MAX_NOISE = 0.5


class Measured(NamedTuple):
    """A codebook, and what one more of Lloyd's steps would make of it."""

    centres: Array
    sums: CellSums
    mse: float
    means: Array  # of the cells
    gain: float  # from moving to those

    @property
    def mse_of_means(self) -> float:
        """At least the error of the codebook that `means` is."""
        return self.mse - self.gain


def measure(rows: Rows, centres: Array, runner: Runner) -> Measured:
    """Take one pass over the rows."""
    sums = rows.cell_sums(centres, runner.workers)
    runner.count_step()
    means = runner.pinned(centres + sums.lloyd_shifts())
    # The shift is taken after rounding. One that is too small to move its centre then
    # counts as no gain, and does not keep a loop going.
    gain = float(sums.masses @ ((means - centres) ** 2).sum(axis=1))
    return Measured(centres, sums, float(sums.squared_errors.sum()), means, gain)


class Lloyd:
    """Lloyd's steps with momentum. `state` is the best codebook that they have measured.

    The momentum is Nesterov's k / (k + 3), after k steps. If it overshoots, k restarts at 0,
    as O'Donoghue and Candès propose. The next step is then a plain one, which cannot raise
    the error.
    """

    def __init__(self, rows: Rows, centres: Array, runner: Runner) -> None:
        self._rows = rows
        self._runner = runner
        self.state = measure(rows, centres, runner)
        self.n_steps = 1
        self._previous_means = centres
        self._steps_since_restart = 1

    def run(self, tolerance: float, max_steps: float) -> Measured:
        """Go on until the gain is within a share of the error, or for so many steps in all."""
        while self.state.gain > tolerance * self.state.mse and self.n_steps < max_steps:
            self._step()
        return self.state

    def _step(self) -> None:
        means = self.state.means
        momentum = self._steps_since_restart / (self._steps_since_restart + 3)
        look_ahead = means + momentum * (means - self._previous_means)
        trial = measure(self._rows, look_ahead, self._runner)
        self.n_steps += 1
        has_emptied = ((trial.sums.masses == 0) & (self.state.sums.masses > 0)).any()
        if momentum > 0 and (has_emptied or trial.mse > self.state.mse):
            self._steps_since_restart = 0
            return
        self.state = trial
        self._previous_means = means
        self._steps_since_restart += 1


def shrunk_means(rows: Rows, seeds: Array, runner: Runner) -> Array:
    """Return the means of the seeds' cells, shrunk in the manner of James and Stein.

    In many dimensions a seed is nearest to few rows but itself. The mean of so few is mostly
    noise, and would never win others. Shrinking it towards the grand mean lets it compete.
    """
    state = measure(rows, seeds, runner)
    grand_mean = state.sums.masses @ state.means / state.sums.masses.sum()
    offsets = state.means - grand_mean
    squares = np.einsum("ij,ij->i", offsets, offsets)
    counts = np.bincount(rows.labels, minlength=len(seeds))
    noise = max(state.mse_of_means, 0) / np.maximum(counts, 1)
    most = np.full(len(seeds), _MAX_SHRINKAGE)
    shrinkage = np.divide(
        noise, squares, out=most, where=noise < _MAX_SHRINKAGE * squares
    )
    return runner.pinned(state.means - shrinkage[:, None] * offsets)


def _with_noise(scores: Array, noise: float, rng: np.random.Generator) -> Array:
    return scores * rng.lognormal(0, noise, len(scores))


class _Assigned(NamedTuple):
    """A codebook, with each row's cell and squared distance from its last pass."""

    state: Measured
    labels: Indices
    squared_distances: Array

    @classmethod
    def latest(cls, rows: Rows, state: Measured) -> _Assigned:
        """Keep what the rows' next pass will overwrite."""
        return cls(state, rows.labels.astype(np.int64), rows.squared_distances.copy())


def _centres_by_splitting(
    rows: Rows, best: _Assigned, count: int, noise: float, rng: np.random.Generator
) -> Array:
    """Return a second centre for each of up to `count` cells of most error."""
    ranking = np.argsort(_with_noise(best.state.sums.squared_errors, noise, rng))
    is_chosen = np.zeros(len(ranking), bool)
    is_chosen[ranking[-count:]] = True
    members = np.flatnonzero(is_chosen[best.labels])
    # Each cell splits towards a row that is drawn in proportion to its error. That is the row
    # whose error is the largest after division by an exponential draw.
    errors = rows.weights[members] * best.squared_distances[members]
    members = members[np.argsort(-errors / rng.exponential(size=len(members)))]
    cells, firsts = np.unique(best.labels[members], return_index=True)
    means = best.state.means[cells]
    return means + _SPLIT_OFFSET * (rows.points[members[firsts]] - means)


def _centres_by_trials(
    rows: Rows, best: _Assigned, count: int, runner: Runner
) -> Array:
    """Return up to `count` rows that would lower the error most as new centres."""
    n_trials = max(_TRIALS_PER_BREATH // count, _LEAST_TRIALS_PER_CENTRE)
    runner.count_step()  # which is about what the trials cost
    batch = WeightedPoints(rows.points, rows.weights)
    return greedy_centres(batch, count, n_trials, runner.rng, best.squared_distances)


def _most_useful(centres: Array, utilities: Array, n: int) -> NDArray[np.bool_]:
    """Return a mask of the n centres to keep.

    Two that are close each seem useless, but one is needed. So the nearest neighbour of a
    removed centre is spared. At most half of the centres of finite utility may be asked to go.
    """
    is_kept = np.ones(len(centres), bool)
    is_spared = np.zeros(len(centres), bool)
    candidates = iter(np.argsort(utilities))
    for _ in range(len(centres) - n):
        removed = next(k for k in candidates if not is_spared[k])
        is_kept[removed] = False
        offsets = centres - centres[removed]
        squared_distances = np.einsum("ij,ij->i", offsets, offsets)
        is_spared[np.where(is_kept, squared_distances, np.inf).argmin()] = True
    return is_kept


@dataclass
class _Depth:
    """How many centres one kind of breath moves."""

    deepest: int
    n_failures: int = 0  # in all

    @property
    def count(self) -> int:
        """It halves at each failure, and from 1 goes back to the deepest."""
        return self.deepest // 2 ** (self.n_failures % self.deepest.bit_length())


def breathe(rows: Rows, seeds: Array, n_steps: int, runner: Runner) -> Measured:
    """Improve first centres for about so many steps. Some of their cells may end empty."""
    n = len(seeds)
    last_step = runner.n_steps + n_steps

    def settle(start: Array, tolerance: float) -> Measured:
        max_steps = min(_MAX_STEPS_PER_HALF_BREATH, math.ceil(n_steps / 4))
        return Lloyd(rows, start, runner).run(tolerance, max_steps)

    first = settle(shrunk_means(rows, seeds, runner), _EXHALED_TOLERANCE)
    best = _Assigned.latest(rows, first)
    deepest = min(1 + math.ceil(n / _CENTRES_PER_MOVE), n - runner.n_fixed)
    if n == 1 or not deepest:
        return first
    splitting = _Depth(deepest)
    greedy = _Depth(deepest)
    n_failures = 0  # in a row
    pause = 1  # the breaths that split between two greedy ones
    until_greedy = pause
    while runner.n_steps < last_step and best.state.mse > 0:
        noise = min(_NOISE_PER_FAILURE * n_failures, _MAX_NOISE)
        depth = splitting if until_greedy else greedy
        if depth is greedy:
            added = _centres_by_trials(rows, best, depth.count, runner)
        else:
            added = _centres_by_splitting(rows, best, depth.count, noise, runner.rng)
        inhaled = settle(np.vstack([best.state.means, added]), _INHALED_TOLERANCE)
        utilities = _with_noise(inhaled.sums.utilities, noise / 2, runner.rng)
        utilities[: runner.n_fixed] = np.inf
        is_kept = _most_useful(inhaled.means, utilities, n)
        if depth is greedy:
            # Where no new centre is worth keeping, there are probably no small clusters.
            pause = 1 if is_kept[n:].any() else _PAUSE_GROWTH * pause
            until_greedy = pause
        else:
            until_greedy -= 1

        exhaled = settle(inhaled.means[is_kept], _EXHALED_TOLERANCE)
        if exhaled.mse_of_means < best.state.mse_of_means:
            best = _Assigned.latest(rows, exhaled)
            n_failures = 0
        else:
            depth.n_failures += 1
            n_failures += 1
    return best.state
