"""The unbiased estimators of a statistic's mean. Each runs on independent blocks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from repsim._cached import cached
from repsim._finite.calibrate import Moments
from repsim._finite.order_statistics import Bisection
from repsim._finite.problem import Problem
from repsim._random import draw_key
from repsim._resampling.engine import (
    Resampler,
    block_rows,
    collect,
    send_blocks,
)
from repsim._resampling.statistic import draw_rows
from repsim._sobol import SobolNet
from repsim._types import Array, Key

_SCRAMBLINGS = 16  # the least that gives a standard error worth trusting
_SHORT_RUN, _PARTS = 1024, 8
_VALUES_A_SCRAMBLING = 2**21
_FOLDS = 8


class Estimate(NamedTuple):
    """A mean, its standard error, and the number of sequences that it cost."""

    value: Array
    error: Array
    cost: int


def no_mean() -> ValueError:
    return ValueError(
        "the statistic is NaN or infinite for some samples, so it has no mean"
    )


class MonteCarlo:
    """Plain averaging. Each call adds about `count` sequences to those before."""

    def __init__(
        self,
        problem: Problem,
        moments: Any,
        rng: np.random.Generator,
        runner: dict[str, Any],
    ) -> None:
        self.problem, self.moments, self.rng, self.runner = (
            problem,
            moments,
            rng,
            runner,
        )
        self.pool: list[Any] = []
        self.cost = 0

    def plan(self, excess: float, room: int) -> int:
        """Return how many more to run, when the error is `excess` times too large."""
        return int(min(self.cost * min(max(1.1 * excess**2 - 1, 0.2), 256), room))

    def __call__(self, count: int) -> Estimate:
        p = self.problem
        job = Resampler(p.source, p.statistic, p.size, draw_key(self.rng))
        self.pool.append(
            collect(job, count, block_rows(p.size), keep_values=False, **self.runner)[1]
        )
        self.cost += count
        summary = reduce(add, self.pool)
        if summary.least_count < self.cost:
            raise no_mean()
        mean, _, error = summary.estimates()
        return Estimate(mean, error, self.cost)


@dataclass(frozen=True)
class _Scrambling:
    problem: Problem
    bisection: Bisection
    net: SobolNet
    parts: int
    key: Key

    def __call__(self, block: int, start: int, stop: int) -> Array:
        p = self.problem
        x = p.quantiles(self.bisection.draw(self.net, self.key, block))
        values, rows = [], block_rows(p.size)
        for first in range(0, len(x), rows):
            values.append(p.statistic(x[first : first + rows], ascending=True))
        return np.mean(np.split(np.concatenate(values), self.parts), axis=1)


class QuasiMonteCarlo(MonteCarlo):
    """Independent scramblings of Sobol' points, placed by bisection."""

    @cached
    def bisection(self) -> Bisection:
        return Bisection(self.problem.size)

    def _choose_net(self, count: int) -> None:
        # Tiny nets would waste a short run. It takes two larger ones and reads its error
        # from their parts, which overstates it, as the parts of a net balance each other.
        self.parts = _PARTS if count <= _SHORT_RUN else 1
        self.each = 1 << (
            min(count * self.parts // _SCRAMBLINGS, self._largest).bit_length() - 1
        )
        self.net = self.bisection.net(self.each)

    @property
    def _largest(self) -> int:
        return _VALUES_A_SCRAMBLING // self.problem.size

    def plan(self, excess: float, room: int) -> int:
        """Start afresh with larger nets if the goal is far; else add scramblings."""
        held = len(self.pool) * self.each // self.parts
        # The error falls about as the power 0.7 of the count; 1.4 rounds to the nearest net.
        wanted = min(
            held * min(1.4 * excess**1.43, 256), room, _SCRAMBLINGS * self._largest
        )
        if wanted >= 4 * held:
            self.pool = []
            return 1 << (int(wanted).bit_length() - 1)
        more = min(held * min(max(excess**2 - 1, 0.25), 256), room)
        return int(more) // self.each * self.each

    def __call__(self, count: int) -> Estimate:
        if not self.pool:
            self._choose_net(count)
        count = -(-count // self.each) * self.each
        job = _Scrambling(
            self.problem, self.bisection, self.net, self.parts, draw_key(self.rng)
        )
        for means in send_blocks(
            job, self.problem.source, count, self.each, **self.runner
        ):
            self.pool.extend(means)
        self.cost += count
        error = np.std(self.pool, axis=0, ddof=1) / math.sqrt(len(self.pool))
        return Estimate(np.mean(self.pool, axis=0), error, self.cost)


@dataclass(frozen=True)
class _CrossProducts:
    problem: Problem
    moments: Moments
    key: Key
    origin: Array

    def __call__(self, block: int, start: int, stop: int) -> Array:
        p = self.problem
        x = draw_rows(p.source._sampler, self.key, block, p.size, stop - start)
        excess = self.moments.excess(x)
        values = (p.statistic(x) - self.origin).reshape(len(x), -1).T
        terms = np.vstack([np.ones(len(x)), excess, values])
        folds = (terms[:, (k - start) % _FOLDS :: _FOLDS] for k in range(_FOLDS))
        return np.array([np.einsum("ik,jk->ij", part, part) for part in folds])


class Calibrated(MonteCarlo):
    """Random sequences, weighted to match four moments.

    The least-squares weights amount to a regression on the moments. Fitting it for
    each fold on the other folds keeps the match and removes the bias of the fit.
    """

    def __call__(self, count: int) -> Estimate:
        p = self.problem
        origin = np.median(p.statistic(p.probe(9)), axis=0)
        job = _CrossProducts(p, self.moments, draw_key(self.rng), origin)
        self.pool.append(
            reduce(
                add,
                send_blocks(
                    job, self.problem.source, count, block_rows(p.size), **self.runner
                ),
            )
        )
        self.cost += count
        folds, count = reduce(add, self.pool), self.cost
        if not np.isfinite(folds).all():
            raise no_mean()
        total, squares = np.zeros((2, origin.size))
        for fold in folds:
            rest = folds.sum(axis=0) - fold
            slopes = np.linalg.lstsq(rest[:5, :5], rest[:5, 5:], rcond=1e-13)[0][1:]
            residual = np.vstack([np.zeros(origin.size), -slopes, np.eye(origin.size)])
            total += fold[0] @ residual
            squares += np.diag(residual.T @ fold @ residual)
        mean, rounding = total / count, 1e-14 * np.diag(folds.sum(axis=0))[5:]
        error = np.sqrt(
            np.maximum(squares - total * mean, rounding) / (count - 1) / count
        )
        return Estimate(
            origin + mean.reshape(origin.shape), error.reshape(origin.shape), count
        )
