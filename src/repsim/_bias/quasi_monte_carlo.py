"""Randomised quasi-Monte Carlo: the mean over independent scramblings of a Sobol' net.

Each point of the net becomes a sorted uniform sample (see `order_statistics`), and then
a sample of the law by its quantile function. The statistic's mean over one scrambling
is unbiased. R scramblings are independent replicates, so the standard error is

    sd(the R means) / sqrt(R).

The error falls faster with the size of the net than with R. So a run has only as many
scramblings as its standard error needs, and nets as large as that allows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from repsim._base.cached import cached
from repsim._base.random import draw_key
from repsim._base.sobol import SobolNet
from repsim._base.types import Array, StreamKey
from repsim._bias.monte_carlo import (
    MAX_GROWTH,
    Estimate,
    UnbiasedEstimator,
    rows_to_retain,
)
from repsim._bias.order_statistics import Bisection
from repsim._bias.problem import Problem
from repsim._resampling.scheduling import resamples_per_block

# The least number of replicates that gives a standard error worth trusting. The means
# of a skewed statistic are skewed too, and it takes twice as many of them.
_REPLICATES = 16
_SKEWED_REPLICATES = 2 * _REPLICATES
_SKEWNESS_LIMIT = 1  # above which a statistic counts as skewed

# Sixteen tiny nets would waste a run of up to this many sequences. It takes two larger
# ones, and treats eight parts of each as replicates. That overstates the error, as the
# parts of a net balance each other.
_SHORT_RUN = 1024
_SHORT_RUN_PARTS = 8

# All the samples of a scrambling are in memory at once, in arrays of up to 16 MiB.
_MAX_VALUES_PER_NET = 2**21

# The error falls about as the power 0.7 of the net's size, and this is 1 / 0.7.
_SIZE_PER_ERROR_EXPONENT = 1.43
# About sqrt(2), so that rounding down to a power of two gives the nearest one.
_ROUND_TO_NEAREST_NET = 1.4
# Starting afresh discards the replicates so far, so it is done only for a run that is
# this many times as long as theirs.
_RESTART_GROWTH = 4
# Otherwise they grow by at least a quarter, to avoid many small extensions.
_MIN_GROWTH = 0.25


def floor_power_of_two(count: int) -> int:
    """Return the largest power of two that is at most `count`, which is positive."""
    return 1 << (count.bit_length() - 1)


class _ReplicateLayout(NamedTuple):
    """A net, its number of points, and into how many replicates a scrambling is cut."""

    net: SobolNet
    net_size: int
    n_parts: int


@dataclass(frozen=True)
class _ScramblingJob:
    """Averages the statistic over each part of one scrambling, in any process."""

    problem: Problem
    bisection: Bisection
    layout: _ReplicateLayout
    key: StreamKey

    def __call__(self, block: int, start: int, stop: int) -> tuple[Array, Array]:
        problem = self.problem
        net = self.layout.net
        samples = problem.quantiles(self.bisection.draw(net, self.key, block))

        # The statistic gets no more rows at a time than in any other simulation.
        batch_size = resamples_per_block(problem.size)
        batches = []
        for first in range(0, len(samples), batch_size):
            batch = samples[first : first + batch_size]
            shuffle_seed = [*self.key, block, 1 + first]
            batches.append(problem.statistic_of_sorted(batch, shuffle_seed))
        values = np.concatenate(batches)

        means = np.mean(np.split(values, self.layout.n_parts), axis=1)
        return means, rows_to_retain(values, start)


class QuasiMonteCarlo(UnbiasedEstimator):
    """The average over independent scramblings of a Sobol' net: method="qmc"."""

    # `extend` sets both at its first call, and again after a restart was planned.
    _layout: _ReplicateLayout
    _replicate_means: list[Array]
    _starts_afresh = True

    @cached
    def _bisection(self) -> Bisection:
        return Bisection(self.problem.size)

    @property
    def _max_net_size(self) -> int:
        return _MAX_VALUES_PER_NET // self.problem.size

    @property
    def _n_averaged(self) -> int:
        """The number of sequences in the estimate: those since the last restart."""
        layout = self._layout
        return len(self._replicate_means) * layout.net_size // layout.n_parts

    def _may_be_skewed(self) -> bool:
        """Whether any of the statistic's values is skewed, or none has yet been seen."""
        if self.retained.count == 0:
            return True
        deviations = self.retained.leading()
        deviations -= deviations.mean(axis=0)
        third_moment = (deviations**3).mean(axis=0)
        limit = _SKEWNESS_LIMIT * deviations.std(axis=0) ** 3
        return bool((abs(third_moment) > limit).any())

    def _choose_layout(self, count: int) -> _ReplicateLayout:
        """Return the largest net with which `count` sequences give enough replicates."""
        n_parts = 1
        n_replicates = _REPLICATES
        if count <= _SHORT_RUN:
            n_parts = _SHORT_RUN_PARTS
        elif self._may_be_skewed():
            n_replicates = _SKEWED_REPLICATES
        largest = min(count * n_parts // n_replicates, self._max_net_size)
        net_size = floor_power_of_two(largest)
        return _ReplicateLayout(self._bisection.net(net_size), net_size, n_parts)

    def _sampling_error(self) -> Array:
        """Return the standard error of the mean of the replicates."""
        means = self._replicate_means
        error = np.std(means, axis=0, ddof=1) / math.sqrt(len(means))
        if error.all():
            return error
        # Scramblings can all count an event alike, and yet be out by about one sample.
        value_range = np.ptp(self.retained.leading(), axis=0).reshape(error.shape)
        effect_of_one_sample = value_range / self._layout.net_size
        return np.where(error > 0, error, effect_of_one_sample / 2)

    def extend(self, count: int) -> Estimate:
        if self._starts_afresh:
            self._layout = self._choose_layout(count)
            self._replicate_means = []
            self._starts_afresh = False

        # Each block is one scrambling, so the count is rounded up to whole nets.
        net_size = self._layout.net_size
        n_scramblings = (count + net_size - 1) // net_size
        key = draw_key(self.rng)
        job = _ScramblingJob(self.problem, self._bisection, self._layout, key)
        for means in self.run_blocks(job, n_scramblings * net_size, net_size):
            self._replicate_means.extend(means)

        sampling_error = self._sampling_error()
        probe = self.tail_probe
        unseen = probe.unseen_contribution(probe.values, self._n_averaged)
        mean = np.asarray(np.mean(self._replicate_means, axis=0))
        return self.with_total_error(mean, sampling_error, unseen)

    def plan_extension(self, error_ratio: float, remaining: int) -> int:
        """Plan to start afresh with a larger net if the goal is far, or add scramblings."""
        n_averaged = self._n_averaged

        growth = _ROUND_TO_NEAREST_NET * error_ratio**_SIZE_PER_ERROR_EXPONENT
        fresh_count = min(
            n_averaged * min(growth, MAX_GROWTH),
            remaining,
            _REPLICATES * self._max_net_size,
        )
        if fresh_count >= _RESTART_GROWTH * n_averaged:
            self._starts_afresh = True
            return floor_power_of_two(int(fresh_count))

        # With the same net the error falls only as 1 / sqrt(R).
        growth = min(max(error_ratio**2 - 1, _MIN_GROWTH), MAX_GROWTH)
        count = int(min(n_averaged * growth, remaining))
        # Rounding down to whole nets keeps `extend` from passing the budget.
        net_size = self._layout.net_size
        return count // net_size * net_size
