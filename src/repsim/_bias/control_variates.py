"""Monte Carlo with the sample moments as control variates, and cross-fitting.

The errors c_k = m_k - E m_k of a sample's first four moments have a known mean of zero.
So for any fixed slopes b_k, the adjusted statistic

    T - b_1 c_1 - ... - b_4 c_4

has the mean of T, and the slopes of the regression of T on c give it the least variance.
Its average is also an average of T under least-squares weights that match the moments,
which is why the method is called "calibrated".

Slopes that are fitted to the samples that they adjust would bias the mean. So the
samples are dealt into folds, and each fold is adjusted with slopes from the others.

Each sample gives a vector of "terms", (1, c_1, ..., c_4, the statistic's values). All
that the regressions need is each fold's Gram matrix, the sum of the outer products of
those vectors, so memory does not grow with the run.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from repsim._base.cached import cached
from repsim._base.random import draw_key
from repsim._base.types import Array, StreamKey
from repsim._bias.monte_carlo import (
    UNSEEN_FACTOR,
    Estimate,
    UnbiasedEstimator,
    no_mean_error,
    rows_to_retain,
)
from repsim._bias.problem import Problem
from repsim._bias.sample_moments import N_MOMENTS, LawMoments
from repsim._bias.tail_diagnostics import is_heavy_tailed
from repsim._resampling.scheduling import resamples_per_block

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Places in a vector of terms.
_CONSTANT = 0
_FIRST_CONTROL = 1  # the error of the sample mean
_FIRST_VALUE = _FIRST_CONTROL + N_MOMENTS

# More folds would fit each set of slopes on more of the samples, and cost more solves.
_N_FOLDS = 8
# The origin needs only to lie among the statistic's values, so a few samples will do.
_ORIGIN_TRIALS = 9

# A discrete law may give so few distinct samples that any statistic fits them exactly,
# though not the next one. So each control needs this many distinct sample means.
_DISTINCT_MEANS_PER_CONTROL = 3
_DISTINCT_DECIMALS = 9  # means that differ only by rounding count as one

# Singular values below this fraction of the largest, which is some 500 roundings, mark
# controls that are linear in the others, and are taken as zero.
_RANK_TOLERANCE = 1e-13
# The adjusted sum of squares is found by cancellation, so it is not known to be less
# than this fraction of the unadjusted one.
_CANCELLATION_ERROR = 1e-14
# A fit is exact if it leaves less than this fraction of the standard deviation.
_EXACT_FIT = 1e-6
# In the choice of controls, an unseen tail counts twice what it does in the reported
# error. A higher penalty would give up more variance reduction to avoid such tails.
_UNSEEN_PENALTY = 2 * UNSEEN_FACTOR


def _terms(moments: LawMoments, samples: Array, values: Array) -> Array:
    """Return a column of terms for each row of the samples and of their values."""
    return np.vstack([np.ones(len(samples)), moments.moment_errors(samples), values.T])


@dataclass(frozen=True)
class _GramJob:
    """Computes each fold's Gram matrix for a block of random samples, in any process."""

    problem: Problem
    moments: LawMoments
    key: StreamKey
    origin: Array  # is subtracted from the statistic

    def __call__(self, block: int, start: int, stop: int) -> tuple[Array, Array]:
        samples = self.problem.draw_samples(self.key, block, stop - start)
        # The statistic gets a copy, as a caller's function may change its argument.
        values = self.problem.statistic(samples.copy()) - self.origin
        terms = _terms(self.moments, samples, values.reshape(len(samples), -1))

        grams = []
        for fold in range(_N_FOLDS):
            # Sample i of the run belongs to fold i mod _N_FOLDS.
            first = (fold - start) % _N_FOLDS
            members = terms[:, first::_N_FOLDS]
            grams.append(np.einsum("ik,jk->ij", members, members))
        return np.array(grams), rows_to_retain(terms.T, start)


def _fit_adjustment(gram: Array, n_controls: int) -> Array:
    """Regress the statistic on a constant and on the first `n_controls` controls.

    Return the matrix A, with a column for each of the statistic's values, for which
    terms @ A is the adjusted statistic.
    """
    regressors = slice(_FIRST_CONTROL + n_controls)
    controls = slice(_FIRST_CONTROL, _FIRST_CONTROL + n_controls)

    # The controls' sums of squares may be decades apart, so the normal equations are
    # scaled to a unit diagonal.
    norms = np.sqrt(np.diag(gram)[regressors])
    norms[norms == 0] = 1
    matrix = gram[regressors, regressors] / np.outer(norms, norms)
    right_side = gram[regressors, _FIRST_VALUE:] / norms[:, None]
    solution, *_ = np.linalg.lstsq(matrix, right_side, rcond=_RANK_TOLERANCE)
    coefficients = solution / norms[:, None]

    # The intercept is not subtracted, so the adjusted statistic keeps its mean.
    adjustment = np.eye(len(gram))[:, _FIRST_VALUE:]
    adjustment[controls] = -coefficients[controls]
    return adjustment


class _Regression(NamedTuple):
    """The result of some controls. Each last axis runs over the statistic's values."""

    mean: Array  # less the origin
    sampling_error: Array
    unseen: Array  # what the tails add to the mean of the adjusted statistic
    adjustment: Array  # fitted to all the folds


def _best_for_each_value(candidates: list[_Regression]) -> _Regression:
    """Return, for each of the statistic's values, the regression of least risk.

    Under a heavy tail, a high moment has its mean mostly in samples that no run sees.
    As a control it lowers the sampling error, but pulls the estimate off.
    """
    risks = [fit.sampling_error + _UNSEEN_PENALTY * fit.unseen for fit in candidates]
    means = []
    errors = []
    unseen = []
    adjustments = []
    for column, choice in enumerate(np.argmin(risks, axis=0)):
        best = candidates[choice]
        means.append(best.mean[column])
        errors.append(best.sampling_error[column])
        unseen.append(best.unseen[column])
        adjustments.append(best.adjustment[:, column])
    return _Regression(
        mean=np.array(means),
        sampling_error=np.array(errors),
        unseen=np.array(unseen),
        adjustment=np.stack(adjustments, axis=-1),
    )


class ControlVariates(UnbiasedEstimator):
    """The average of the adjusted statistic over random samples: method="calibrated"."""

    _fold_grams: Array | None = None  # of all the samples so far
    _adjustment: Array  # that of the latest estimate

    def __init__(
        self,
        problem: Problem,
        moments: LawMoments,
        rng: np.random.Generator,
        workers: int,
        executor: Executor | None,
    ) -> None:
        super().__init__(problem, rng, workers, executor)
        self._moments = moments

    @cached
    def _origin(self) -> Array:
        """A typical value, which is taken out so that sums of squares do not cancel."""
        values = self.problem.statistic(self.problem.trial_samples(_ORIGIN_TRIALS))
        return np.asarray(np.median(values, axis=0))

    def _max_controls(self) -> int:
        """Return how many controls the variety of the samples can support."""
        sample_means = self.retained.leading()[:, _FIRST_CONTROL]
        n_distinct = len(np.unique(sample_means.round(_DISTINCT_DECIMALS)))
        return min((n_distinct - 1) // _DISTINCT_MEANS_PER_CONTROL, N_MOMENTS)

    def _unseen_contribution(self, adjustment: Array) -> Array:
        """Return what the law's tails add to the mean of the adjusted statistic."""
        probe = self.tail_probe
        adjusted = None
        if probe.values is not None:
            values = probe.values - self._origin.ravel()
            adjusted = _terms(self._moments, probe.samples, values).T @ adjustment
        unseen = probe.unseen_contribution(adjusted, self.n_sequences)
        return np.broadcast_to(unseen, self._origin.size)

    def _cross_fit(self, fold_grams: Array, n_controls: int) -> _Regression:
        """Adjust each fold with slopes from the others, and pool the results."""
        n = self.n_sequences
        whole_gram = fold_grams.sum(axis=0)

        total = np.zeros(self._origin.size)
        squares = np.zeros(self._origin.size)
        for gram in fold_grams:
            adjustment = _fit_adjustment(whole_gram - gram, n_controls)
            # The products of the terms with the constant 1 are their plain sums.
            total += gram[_CONSTANT] @ adjustment
            squares += np.diag(adjustment.T @ gram @ adjustment)
        mean = total / n

        resolution = _CANCELLATION_ERROR * np.diag(whole_gram)[_FIRST_VALUE:]
        squared_deviations = np.maximum(squares - total * mean, resolution)
        sampling_error = np.sqrt(squared_deviations / (n - 1) / n)

        # The diagnostics need a single set of slopes, and take it from all the folds.
        adjustment = _fit_adjustment(whole_gram, n_controls)
        return _Regression(
            mean=mean,
            sampling_error=sampling_error,
            unseen=self._unseen_contribution(adjustment),
            adjustment=adjustment,
        )

    def extend(self, count: int) -> Estimate:
        problem = self.problem
        job = _GramJob(problem, self._moments, draw_key(self.rng), self._origin)
        fold_grams = reduce(
            add, self.run_blocks(job, count, resamples_per_block(problem.size))
        )
        if self._fold_grams is not None:
            fold_grams = self._fold_grams + fold_grams
        self._fold_grams = fold_grams
        if not np.isfinite(fold_grams).all():
            raise no_mean_error()

        # The candidates take no control, then the mean, then the variance too, and so on.
        candidates = [
            self._cross_fit(fold_grams, n_controls)
            for n_controls in range(self._max_controls() + 1)
        ]
        best = _best_for_each_value(candidates)
        self._adjustment = best.adjustment

        shape = self._origin.shape
        mean = np.asarray(self._origin + best.mean.reshape(shape))
        sampling_error = best.sampling_error.reshape(shape)
        return self.with_total_error(mean, sampling_error, best.unseen)

    def shows_heavy_tail(self, rows: Array) -> bool:
        """Whether the statistic has a heavy tail both before and after its adjustment.

        The rows are vectors of terms. A tail that only the adjusted statistic has comes
        from the controls, and the tail probe covers those.
        """
        values = rows[:, _FIRST_VALUE:]
        adjusted = rows @ self._adjustment
        # An exact fit leaves only rounding, whose tail means nothing.
        is_inexact = adjusted.std(axis=0) > _EXACT_FIT * values.std(axis=0)
        is_heavy = is_heavy_tailed(values) & is_heavy_tailed(adjusted)
        return bool((is_inexact & is_heavy).any())
