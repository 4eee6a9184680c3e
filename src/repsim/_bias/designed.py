"""The twelve designed sequences of Lee (2024), arXiv:2403.18951.

Let u_i = i / (n + 1), let B(a, b) be the Beta(a, b) quantiles at u, and let P|Q be the
lower half of P followed by the upper half of Q. The mirror of x is 1 - x, reversed.

    row     sequence
    0, 1    u, the arithmetic sequence; B(0.547, 0.547)
    2, 3    B(20.108, 46.761) and its mirror
    4, 5    u|B(0.328, 0.328) and its mirror
    6, 7    B(0.478, 38.53) and its mirror
    8, 9    B(0.369, 0.369)|B(18.933, 18.933) and its mirror
    10      n/2 random uniforms v, with 1 - v
    11      the complement, which makes the weighted pool of all twelve nearly uniform

The shapes of the Beta laws are the paper's. Its text leaves the rest open, so that follows
the author's program: one set of weights is fitted to the normal and the exponential law
together, in turns with a rebuild of the complement, and row 10 is redrawn until those
weights are consistent. The program takes only even n. For odd n, spliced and symmetric
sequences have 1/2 in the middle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from repsim._base.random import as_generator
from repsim._base.types import Array, Count, Seed
from repsim._base.validation import as_count
from repsim._bias.calibrate import fit_weights
from repsim._bias.problem import MAX_SIZE
from repsim._bias.sample_moments import LawMoments

SET_SIZE = 12
_N_FIXED = 10
_RANDOM_ROW = 10
_COMPLEMENT_ROW = 11

# Consistent weights rarely exist below n = 10, so the search needs an end. These limits
# trade the chance of finding them against the time that a failure takes.
_MAX_REDRAWS = 60
_REBUILDS_PER_DRAW = 3

# Values keep this far from 0 and 1, where quantiles are infinite. In float64, 1 less this
# margin is the largest number below 1.
_MARGIN = 1e-16
# A positive shortfall in every bin makes their running sum invertible.
_LEAST_SHORTFALL = 1e-12

_NORMAL = LawMoments(mean=0, sd=1, skewness=0, kurtosis=3)
_EXPONENTIAL = LawMoments(mean=1, sd=1, skewness=2, kurtosis=9)

# A sequence and its mirror have equal weights, which leaves eight groups to weight. The
# matrix, of shape (12, 8), shares the weight of each group out among its rows.
_GROUP_OF_ROW = [0, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 7]
_GROUP_SHARES = np.eye(max(_GROUP_OF_ROW) + 1)[_GROUP_OF_ROW]
_GROUP_SHARES /= _GROUP_SHARES.sum(axis=0)


class Design(NamedTuple):
    """Twelve sequences, with their weights for the normal and exponential laws."""

    sequences: Array
    weights: Array
    residual: float  # the largest error that the weights leave in a moment


def _mirror(sequence: Array) -> Array:
    return 1 - sequence[::-1]


def _symmetric_sequence(lower_half: Array, size: int) -> Array:
    """Return the sequence of `size` values that is its own mirror."""
    middle = [0.5] if size % 2 == 1 else []
    return np.concatenate([lower_half, middle, _mirror(lower_half)])


def _fixed_sequences(size: int) -> Array:
    """Return rows 0 to 9 of the design."""
    from scipy.special import betaincinv

    u = np.arange(1, size + 1) / (size + 1)

    def beta(a: float, b: float) -> Array:
        return betaincinv(a, b, u).clip(_MARGIN, 1 - _MARGIN)

    def splice(lower: Array, upper: Array) -> Array:
        return np.select([u < 0.5, u > 0.5], [lower, upper], default=0.5)

    asymmetric = [
        beta(20.108, 46.761),
        splice(u, beta(0.328, 0.328)),
        beta(0.478, 38.53),
        splice(beta(0.369, 0.369), beta(18.933, 18.933)),
    ]
    rows = [u, beta(0.547, 0.547)]
    for sequence in asymmetric:
        rows.append(sequence)
        rows.append(_mirror(sequence))
    return np.array(rows)


def _complement_sequence(sequences: Array, weights: Array) -> Array:
    """Return a symmetric sequence that lies where the weighted others are sparse."""
    size = sequences.shape[1]

    # Pool the weighted values in 2n equal bins, and see how far each is below the mean.
    edges = np.linspace(0, 1, 2 * size + 1)
    value_weights = np.repeat(weights, size).reshape(-1, size)
    pooled, _ = np.histogram(sequences, edges, weights=value_weights)
    symmetrised = (pooled + pooled[::-1]) / 2
    shortfall = np.maximum(pooled.mean() - symmetrised, _LEAST_SHORTFALL)

    # Take the shortfall as a density, and place the values at its quantiles (i + 1/2) / n.
    cumulative = np.append(0, np.cumsum(shortfall))
    levels = (np.arange(size // 2) + 0.5) / size * cumulative[-1]
    lower_half = np.interp(levels, cumulative, edges)
    return _symmetric_sequence(lower_half, size)


def _joint_moment_errors(sequences: Array) -> Array:
    """Return four rows of moment errors under the normal, and four under the exponential."""
    from scipy.special import ndtri

    normal = _NORMAL.moment_errors(ndtri(sequences))
    exponential = _EXPONENTIAL.moment_errors(-np.log1p(-sequences))
    return np.vstack([normal, exponential])


def search_design(size: int, rng: np.random.Generator) -> tuple[Design, int]:
    """Return the first consistent design, or else the nearest, and the sequences made."""
    sequences = np.empty((SET_SIZE, size))
    sequences[:_N_FIXED] = _fixed_sequences(size)
    fixed_errors = _joint_moment_errors(sequences[:_N_FIXED])
    n_made = _N_FIXED
    best = None

    for _ in range(_MAX_REDRAWS):
        lower_half = np.sort(rng.uniform(_MARGIN, 0.5, size // 2))
        sequences[_RANDOM_ROW] = _symmetric_sequence(lower_half, size)
        n_made += 1

        # The complement depends on the weights, and they on it, so the two take turns.
        weights = np.full(SET_SIZE, 1 / SET_SIZE)
        for _ in range(_REBUILDS_PER_DRAW):
            sequences[_COMPLEMENT_ROW] = _complement_sequence(
                sequences[:_COMPLEMENT_ROW], weights[:_COMPLEMENT_ROW]
            )
            n_made += 1

            new_errors = _joint_moment_errors(sequences[_N_FIXED:])
            group_errors = np.hstack([fixed_errors, new_errors]) @ _GROUP_SHARES
            fit = fit_weights(group_errors)
            weights = _GROUP_SHARES @ fit.weights
            if best is None or fit.residual < best.residual:
                best = Design(sequences.copy(), weights, fit.residual)
            if fit.consistent:
                return best, n_made

    assert best is not None
    return best, n_made


def designed_sequences(size: Count, *, rng: Seed = None) -> Array:
    """Return the twelve sequences of the calibrated Monte Carlo paper.

    Ten are fixed: the even sequence, and Beta quantiles, spliced and mirrored. The
    eleventh is random and symmetric. The twelfth fills the bins that the weighted
    others leave short. The last two are redrawn, up to 60 times, until one set of
    weights suits both the normal and the exponential law; `calibrate` tells if one does.

    Parameters
    ----------
    size : int
        The length of each sequence, from 2 to 10⁵.
    rng : int or numpy.random.Generator, optional
        Seeds the eleventh sequence.

    Returns
    -------
    ndarray, shape (12, size)
        Ascending values strictly between 0 and 1.

    See Also
    --------
    calibrate : Weights for these sequences under any law.
    expected_statistic : Averages a statistic over them, with ``method="designed"``.

    References
    ----------
    .. [1] Lee (2024), arXiv:2403.18951.

    Examples
    --------
    >>> import repsim
    >>> repsim.designed_sequences(3, rng=0)[0]
    array([0.25, 0.5 , 0.75])
    """
    size = as_count(size, "size", low=2, high=MAX_SIZE)
    design, _ = search_design(size, as_generator(rng))
    return design.sequences
