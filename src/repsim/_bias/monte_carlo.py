"""Plain Monte Carlo, and what all the unbiased estimators of a statistic's mean share.

Plain Monte Carlo averages the statistic over N independent samples, with a standard
error of sd / sqrt(N). Each estimator works through independent blocks of samples, can
be extended until its error is small enough, and reports

    error^2 = sampling error^2 + rounding^2 + (UNSEEN_FACTOR * unseen)^2,

where `unseen` is what the law's tails add to the mean past the reach of the run.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from repsim._base.blocks import Job
from repsim._base.cached import cached
from repsim._base.random import draw_key
from repsim._base.types import Array
from repsim._bias.problem import Problem
from repsim._bias.tail_diagnostics import TailProbe, is_heavy_tailed
from repsim._resampling.plain_resamplers import ValueResampler
from repsim._resampling.scheduling import resamples_per_block, run_blocks_with_source
from repsim._resampling.summary import Summary

if TYPE_CHECKING:
    from concurrent.futures import Executor

_T = TypeVar("_T")

# Diagnostics sort the statistic's values, so at first they take only about this many
# rows. A tail that looks heavy there is checked again on all the retained rows.
_LEADING_ROWS = 2**15
# Past the leading rows, retention stops at about this many numbers, which is 32 MiB.
_RETAINED_NUMBERS = 2**22

# A run that sees none of a tail is short by a few times what the probe finds for it.
UNSEEN_FACTOR = 2
# An allowance for the error of the quantile tables, as a fraction of the statistic's
# standard deviation. It matters only where the sampling error all but vanishes.
_TABLE_ERROR = 1e-9

# A run is extended by at most this multiple of its length, as the error from which the
# extension is planned is itself an estimate.
MAX_GROWTH = 256
# Aiming a tenth past the goal, and growing by at least a fifth, spend some samples to
# avoid many small extensions that each fall just short.
_OVERSHOOT = 1.1
_MIN_GROWTH = 0.2


class Estimate(NamedTuple):
    """A mean and its standard error, both in the shape of the statistic's result."""

    value: Array
    error: Array
    n_sequences: int  # all that were made, even if some were discarded
    misses_tails: bool  # whether the unseen tails outweigh the measured error


def no_mean_error() -> ValueError:
    return ValueError(
        "the statistic is NaN or infinite for some samples, so it has no mean"
    )


def rows_to_retain(rows: Array, start: int) -> Array:
    """Return those rows of a block that may be retained; its first is number `start`.

    Blocks drop the rest themselves, so that other processes do not send them back.
    """
    width = math.prod(rows.shape[1:])
    limit = max(_RETAINED_NUMBERS // width, _LEADING_ROWS)
    return rows[: max(limit - start, 0)]


class RetainedRows:
    """A row of numbers for each of the earliest samples, kept for diagnostics.

    A row ends in the statistic's values. An estimator may put other numbers first.
    """

    def __init__(self) -> None:
        self._blocks: list[Array] = []
        self.count = 0

    def offer(self, rows: Array) -> None:
        """Keep a block's rows, unless there are enough already."""
        if self.count >= _LEADING_ROWS:
            n_numbers = self.count * self._blocks[0].shape[1]
            if n_numbers >= _RETAINED_NUMBERS:
                return
        # The width is spelled out, as NumPy cannot infer it for an empty block.
        width = math.prod(rows.shape[1:])
        self._blocks.append(rows.reshape(len(rows), width))
        self.count += len(rows)

    def leading(self) -> Array:
        """Return a copy of the first `_LEADING_ROWS` rows or so, or of all if fewer."""
        ends = np.cumsum([len(block) for block in self._blocks])
        n_blocks = np.searchsorted(ends, _LEADING_ROWS) + 1
        blocks = self._blocks[:n_blocks]
        return np.concatenate([block[:_LEADING_ROWS] for block in blocks])

    def all(self) -> Array:
        """Return a copy of all the rows."""
        return np.concatenate(self._blocks)

    def rough_std(self, n_values: int) -> Array:
        """Return the standard deviation of the statistic's values in the first block."""
        return self._blocks[0][:_LEADING_ROWS, -n_values:].std(axis=0)


class UnbiasedEstimator(ABC):
    """A running estimate of a statistic's mean, which `extend` improves."""

    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        workers: int,
        executor: Executor | None,
    ) -> None:
        self.problem = problem
        self.rng = rng
        self._workers = workers
        self._executor = executor
        self.n_sequences = 0
        self.retained = RetainedRows()

    @abstractmethod
    def extend(self, count: int) -> Estimate:
        """Make at least `count` more sequences, and return the updated estimate."""

    def plan_extension(self, error_ratio: float, remaining: int) -> int:
        """Return the count for the next call of `extend`, or 0 to stop.

        The error is `error_ratio` times its goal, and the budget has `remaining`
        sequences left.
        """
        # The error falls as 1 / sqrt(N), so the goal needs error_ratio^2 times as many.
        growth = _OVERSHOOT * error_ratio**2 - 1
        growth = min(max(growth, _MIN_GROWTH), MAX_GROWTH)
        return int(min(self.n_sequences * growth, remaining))

    def has_heavy_tail(self) -> bool:
        """Whether the first values show a heavy tail that a long run has not outgrown."""
        if not self.shows_heavy_tail(self.retained.leading()):
            return False
        return self.shows_heavy_tail(self.retained.all())

    def shows_heavy_tail(self, rows: Array) -> bool:
        """Whether, by these retained rows, what is averaged has a heavy tail."""
        return bool(is_heavy_tailed(rows).any())

    @cached
    def tail_probe(self) -> TailProbe:
        """The statistic's response to extreme values of the law."""
        return TailProbe(self.problem)

    def run_blocks(
        self, job: Job[tuple[_T, Array]], count: int, block_size: int
    ) -> Iterator[_T]:
        """Run a job over `count` sequences, and yield its result for each block.

        The job returns that result and the block's rows to retain. `n_sequences` is
        updated once all the results have been taken.
        """
        source = self.problem.source
        blocks = run_blocks_with_source(
            job, source, count, block_size, self._workers, self._executor
        )
        for result, rows in blocks:
            self.retained.offer(rows)
            yield result
        self.n_sequences += count

    def with_total_error(
        self, mean: Array, sampling_error: Array, unseen: Array
    ) -> Estimate:
        """Return the estimate, with an error that includes what samples cannot show."""
        unseen = np.broadcast_to(unseen, mean.size).reshape(mean.shape)
        std = self.retained.rough_std(mean.size).reshape(mean.shape)
        rounding = np.spacing(abs(mean)) + _TABLE_ERROR * std
        # An error of exactly zero is left so: it tells that the statistic never varied.
        measured = np.where(sampling_error > 0, np.hypot(sampling_error, rounding), 0)
        return Estimate(
            value=mean,
            error=np.hypot(measured, UNSEEN_FACTOR * unseen),
            n_sequences=self.n_sequences,
            misses_tails=bool((unseen > measured).any()),
        )


@dataclass(frozen=True)
class _SummaryJob:
    """Summarises the statistic over a block of random samples, in any process."""

    resampler: ValueResampler

    def __call__(self, block: int, start: int, stop: int) -> tuple[Summary, Array]:
        values = self.resampler(block, stop - start)
        return Summary.of(values), rows_to_retain(values, start)


class PlainMonteCarlo(UnbiasedEstimator):
    """The average over independent random samples: method="mc"."""

    _summary: Summary | None = None  # of all the samples so far

    def extend(self, count: int) -> Estimate:
        problem = self.problem
        key = draw_key(self.rng)
        resampler = ValueResampler(problem.source, problem.statistic, problem.size, key)
        blocks = self.run_blocks(
            _SummaryJob(resampler), count, resamples_per_block(problem.size)
        )
        summary = reduce(add, blocks)
        if self._summary is not None:
            summary = self._summary + summary
        self._summary = summary

        # A summary leaves NaN out, so a short count is the only sign of one.
        if summary.least_count < self.n_sequences:
            raise no_mean_error()
        mean, _, sampling_error = summary.estimates()
        probe = self.tail_probe
        unseen = probe.unseen_contribution(probe.values, self.n_sequences)
        return self.with_total_error(mean, sampling_error, unseen)
