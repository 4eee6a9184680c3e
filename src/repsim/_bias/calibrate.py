"""Weights that give a set of sequences the exact expected sample moments.

This is the calibration of Lee (2024), arXiv:2403.18951. A law's quantile function turns
sequence i into a sample, whose k-th moment is m_ki. The set is "consistent" with the law
if there are weights w_i >= 0 that sum to 1, with

    sum over i of w_i (m_ki - E m_k) = 0    for k = 1, ..., 4.

The weights are found by non-negative least squares.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from repsim._base.results import Result, as_result
from repsim._base.types import Array, ArrayLike, LawLike
from repsim._base.validation import as_array, warn
from repsim._bias.sample_moments import LawMoments
from repsim._laws.adapter import as_law

# Standardised moments are of order 1, so a residual this small is put down to rounding.
_CONSISTENCY_TOLERANCE = 1e-10
# SciPy's solver raises an error at its limit, which by default is 3 for each unknown.
_NNLS_ITERATIONS_PER_WEIGHT = 100


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Result):
    """The weights that `calibrate` finds, and how well they match the moments.

    Attributes
    ----------
    weights : ndarray, shape (count,)
        One for each sequence. They are non-negative and sum to 1.
    residual : float
        The largest error that is left in a weighted mean of a standardised moment.
    consistent : bool
        Whether `residual` is at most 1e-10.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> fit = repsim.calibrate(repsim.designed_sequences(10, rng=0), stats.norm)
    >>> print(round(fit.weights.sum(), 6), fit.residual < 1e-10)
    1.0 True
    """

    weights: Array
    residual: float
    consistent: bool


def fit_weights(moment_errors: Array) -> Calibration:
    """Return the weights that bring the mean of each row nearest to zero.

    `moment_errors` has a row for each moment to match, and a column for each sequence.
    """
    from scipy.optimize import nnls

    n_moments, n_sequences = moment_errors.shape
    system = np.vstack([moment_errors, np.ones(n_sequences)])
    right_side = np.append(np.zeros(n_moments), 1)
    max_iterations = _NNLS_ITERATIONS_PER_WEIGHT * n_sequences
    weights, _ = nnls(system, right_side, maxiter=max_iterations)

    # Least squares meets "the sum is 1" only roughly. That is the one equation that is
    # not homogeneous, so the scaled solution has the least sum of squared errors among
    # all weights that meet it exactly.
    weights /= weights.sum()
    residual = as_result(abs(moment_errors @ weights).max())
    return Calibration(
        weights=weights,
        residual=residual,
        consistent=residual <= _CONSISTENCY_TOLERANCE,
    )


def _moment_errors_under(law: LawLike, sequences: Array) -> Array:
    """Return m_k - E m_k, as four rows, for the samples that a law makes of sequences."""
    univariate = as_law(law, "laws")
    moments = LawMoments.of(univariate)
    samples = univariate.quantiles(sequences.ravel()).reshape(sequences.shape)
    return moments.moment_errors(samples)


def calibrate(sequences: ArrayLike, laws: LawLike | Sequence[LawLike]) -> Calibration:
    """Weight sequences so that their first four sample moments are right on average.

    Parameters
    ----------
    sequences : array_like, shape (count, size)
        Values strictly between 0 and 1. Each row becomes a sample by a law's quantiles.
    laws : law, or a list of laws
        Laws with a finite fourth moment, all matched by the same weights.

    Returns
    -------
    Calibration
        ``weights`` are non-negative and sum to 1. ``residual`` is the largest error
        left in a standardised moment. If it passes 1e-10, ``consistent`` is false and
        a warning says so.

    See Also
    --------
    designed_sequences : The twelve sequences that [1]_ calibrates.
    expected_statistic : The mean of a statistic, with its standard error.

    Notes
    -----
    The moments are the sample mean and the central moments of orders 2 to 4, with
    divisor `size`. Their weighted means are matched to their exact expectations by
    non-negative least squares. Four moments do not pin down other statistics, so a
    weighted mean of medians, say, is still biased.

    For samples of n values from a law of mean μ and central moments μₖ, the expectations
    are

        E m₁ = μ
        E m₂ = (n - 1) μ₂ / n
        E m₃ = (n - 1) (n - 2) μ₃ / n²
        E m₄ = (n - 1) [(n² - 3n + 3) μ₄ + 3 (2n - 3) μ₂²] / n³

    The results differ from those of [1]_ in these ways:

    - The twelve sequences do match the normal at n = 10, but that does not pin down an
      order statistic. Fifty sets reach the claimed error of 0.005 for the standard
      deviation, and not for the MAD.
    - Weights that suit the normal and the exponential together rarely exist below n = 10.
      Above it they favour the even, random and complement sequences, where the paper
      reports the U-shaped one.
    - The author's program has E m₄ = 2.59181 for the normal at n = 16. The exact value,
      used here, is 2.63672.
    - Plain Monte Carlo needs about 4,500 samples for an error of 0.005 on the MAD of ten
      values, not 100,000.

    References
    ----------
    .. [1] Lee (2024), arXiv:2403.18951.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> fit = repsim.calibrate(repsim.designed_sequences(10, rng=0), stats.norm)
    >>> fit.consistent, fit.weights.shape
    (True, (12,))
    """
    u = as_array(sequences, "sequences", ndim=(2,))
    if not 0 < u.min() <= u.max() < 1:
        raise ValueError("sequences must lie strictly between 0 and 1")
    if not isinstance(laws, list | tuple):
        laws = [cast(LawLike, laws)]
    if not laws:
        raise ValueError("laws is empty; pass at least one")

    # Each law adds four equations for the same weights.
    moment_errors = np.vstack([_moment_errors_under(law, u) for law in laws])
    calibration = fit_weights(moment_errors)
    if not calibration.consistent:
        warn(
            "no weights match the moments: the system is inconsistent, with residual "
            f"{calibration.residual:.2g}; add sequences or drop a law"
        )
    return calibration
