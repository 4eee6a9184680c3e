"""Evenly spread points in the unit cube, for quantile points in several dimensions.

As in a Hammersley set, the first coordinate counts the points off in order, and the
others follow a low-discrepancy sequence, here Sobol's. Each coordinate is then replaced
by its ranks, which makes the set a Latin hypercube with exact margins.

With few points in many dimensions, some pairs of coordinates come out correlated. Those
are reordered by ranked Gram-Schmidt: a coordinate is regressed on the others, and takes
the ranks of its residual.

References
----------
A. B. Owen (1994). Controlling correlations in Latin hypercube samples. Journal of the
American Statistical Association 89(428), 1517-1522.
"""

from __future__ import annotations

import math

import numpy as np

from repsim._base.memory import check_memory
from repsim._base.sobol import SobolNet
from repsim._base.types import Array, Indices
from repsim._quantize.batches import next_power_of_two

# In units of 1 / sqrt(n), the standard deviation of the correlation of random points.
# Sobol' points are far below this in a few dimensions. In many, some pairs are far above.
_TOLERATED_CORRELATION = 1.5
# Round numbers that bound the work for one coordinate: its regressions, and the
# coordinates that one of them removes.
_MAX_PASSES = 8
_MAX_REGRESSORS = 16
# With nearly as many regressors as points, a residual would be mostly rounding error.
_POINTS_PER_REGRESSOR = 4
# The net, the ranks, their scores and the result: about six arrays of 8-byte values.
_BYTES_PER_VALUE = 48


def _ranks(x: Array) -> Indices:
    """Return the ranks 0, ..., n - 1 of the values, with ties in their given order."""
    return x.argsort(kind="stable").argsort()


def _residual_ranks(
    scores: Array, regressors: Array, rng: np.random.Generator
) -> Indices:
    """Return the ranks of what is left of the scores after regression on some rows."""
    n = len(scores)
    coefficients, *_ = np.linalg.lstsq(regressors.T, scores, rcond=None)
    residual = scores - coefficients @ regressors
    # An exact copy of a regressor leaves no residual, so noise has to order it. Scores of
    # unit length are more than n^-1.5 apart, so the noise is worth less than one rank.
    return _ranks(residual + rng.random(n) * n**-1.5)


def _decorrelate(ranks: Indices, rng: np.random.Generator) -> None:
    """Reorder, in place, each row of ranks that is correlated with an earlier row.

    Correlations are those of normal scores, which also show a link between the tails.
    """
    from scipy.special import ndtri

    d, n = ranks.shape
    # The scores have mean 0 and length 1, so a dot product of two rows is a correlation.
    score_of_rank = ndtri((np.arange(n) + 0.5) / n)
    score_of_rank /= np.linalg.norm(score_of_rank)
    scores = score_of_rank[ranks]
    tolerance = _TOLERATED_CORRELATION / math.sqrt(n)
    max_regressors = min(_MAX_REGRESSORS, n // _POINTS_PER_REGRESSOR + 1)

    for j in range(1, d):
        trial_ranks = ranks[j]
        best_correlation = math.inf
        for _ in range(_MAX_PASSES):
            trial_scores = score_of_rank[trial_ranks]
            correlations = abs(scores[:j] @ trial_scores)
            # With more rows than points no order may be good enough, so keep the one
            # whose largest correlation is least.
            if correlations.max() < best_correlation:
                best_correlation = correlations.max()
                ranks[j] = trial_ranks
                scores[j] = trial_scores
            if best_correlation <= tolerance:
                break
            worst = np.argsort(-correlations)[:max_regressors]
            too_correlated = worst[correlations[worst] > tolerance]
            trial_ranks = _residual_ranks(trial_scores, scores[too_correlated], rng)


def hammersley_set(d: int, n: int) -> Array:
    """Return n points as d rows, each of which takes every level (2j - 1) / 2n once."""
    check_memory(_BYTES_PER_VALUE * n * d, "n")
    # The seed is fixed. Scrambling only breaks the patterns of short nets.
    rng = np.random.default_rng(0)
    # A net has a power of two of points, and at least one dimension. The excess is cut.
    net = SobolNet(max(d - 1, 1), next_power_of_two(n))
    coordinates = net.scrambled(rng)[: d - 1, :n]
    ranks = np.vstack([np.arange(n), *map(_ranks, coordinates)])
    if n > 2:  # two points have a correlation of ±1 in any order
        _decorrelate(ranks, rng)
    return (ranks + 0.5) / n
