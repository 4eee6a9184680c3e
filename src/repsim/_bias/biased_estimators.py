"""The two estimators of Lee (2024), arXiv:2403.18951.

Both take sets of twelve samples, weight each set to match four moments (see `calibrate`),
and average the weighted means of the statistic,

    sum over i of w_i T(sample i),

over the sets. The samples are either designed or random. Both estimators are biased:
four moments do not pin down other statistics, and more sets do not change that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from repsim._base.random import draw_key
from repsim._base.types import Array
from repsim._base.validation import warn
from repsim._bias.calibrate import fit_weights
from repsim._bias.designed import SET_SIZE, search_design
from repsim._bias.problem import Problem
from repsim._bias.sample_moments import LawMoments

# The numbers of sets that the paper uses.
DEFAULT_DESIGNED_SETS = 10
DEFAULT_RANDOM_SETS = 50

# An error in a standardised moment that is negligible beside the method's own bias.
_MOMENT_TOLERANCE = 1e-4
# Under some laws hardly any random set is consistent. The search gives up when fewer
# than one in this many are.
_MAX_ATTEMPTS_PER_SET = 5000


class BiasedMean(NamedTuple):
    """A mean that has no standard error of its own."""

    value: Array
    n_sequences: int  # all that were made, with the rejected ones


def mean_over_designed_sets(
    problem: Problem, moments: LawMoments, n_sets: int, rng: np.random.Generator
) -> BiasedMean:
    """Average over `n_sets` designs, which differ in two rows: method="designed"."""
    means = []
    n_sequences = 0
    worst_residual = 0.0
    for _ in range(n_sets):
        design, n_made = search_design(problem.size, rng)
        n_sequences += n_made
        samples = problem.quantiles(design.sequences)

        # The design's weights are for the normal and the exponential law. Where they
        # do not serve this law, it gets weights of its own.
        weights = design.weights
        moment_errors = moments.moment_errors(samples)
        if abs(moment_errors @ weights).max() > _MOMENT_TOLERANCE:
            refit = fit_weights(moment_errors)
            weights = refit.weights
            worst_residual = max(worst_residual, refit.residual)

        values = problem.statistic_of_sorted(samples, rng)
        means.append(np.average(values, axis=0, weights=weights))

    if worst_residual > _MOMENT_TOLERANCE:
        warn(
            "the designed sequences cannot match this law's moments, by up to "
            f"{worst_residual:.2g}"
        )
    return BiasedMean(np.mean(means, axis=0), n_sequences)


def mean_over_random_sets(
    problem: Problem, moments: LawMoments, n_sets: int, rng: np.random.Generator
) -> BiasedMean:
    """Average over the first `n_sets` random sets that are consistent: method="sets"."""
    key = draw_key(rng)
    means = []
    for attempt in range(1, _MAX_ATTEMPTS_PER_SET * n_sets + 1):
        samples = problem.draw_samples(key, attempt, SET_SIZE)
        fit = fit_weights(moments.moment_errors(samples))
        if fit.consistent:
            values = problem.statistic(samples)
            means.append(np.average(values, axis=0, weights=fit.weights))
            if len(means) == n_sets:
                return BiasedMean(np.mean(means, axis=0), SET_SIZE * attempt)
        # Fail as soon as the rate is too low, and not only after all the attempts.
        if attempt > _MAX_ATTEMPTS_PER_SET * (len(means) + 1):
            break
    raise RuntimeError(
        "too few sets of twelve match this law's moments; use method='qmc'"
    )
