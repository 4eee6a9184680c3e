"""Pearson's χ² test of a sample against a law or another sample, with its residuals.

Take a sample of n values with the count a_i in bin i. The residual of that bin is

    (a_i - n p_i) / √(n p_i)                  against a law with the mass p_i there,
    (m a_i - n b_i) / √(n m (a_i + b_i))      against m other values with the count b_i.

χ² is the sum of their squares, with one degree of freedom fewer than there are bins. The
second form equals the test of a contingency table with two rows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from repsim._base.conversion import to_numpy
from repsim._base.points.discrete import Discrete
from repsim._base.results import Result, as_result
from repsim._base.types import Array, ArrayLike, Count, LawLike
from repsim._base.validation import as_array, as_bins, warn
from repsim._laws.adapter import find_law
from repsim._laws.univariate import UnivariateLaw

# The usual rule for the χ² approximation, which `scipy.stats.chisquare` also gives.
_MIN_EXPECTED_COUNT = 5


@dataclass(frozen=True, repr=False, eq=False)
class HistogramResiduals(Result):
    """A comparison bin by bin, as `histogram_residuals` returns it.

    Attributes
    ----------
    chi2 : float
        Pearson's statistic, after neighbouring bins are merged until each expects five
        values. It is infinite if a value lies in a bin where the law has no mass.
    dof : int
        The degrees of freedom: one fewer than the merged bins.
    pvalue : float
        The chance of a `chi2` at least this large, if both sides have the same law.
    residuals : ndarray, shape (k,)
        The first sample's excess in each bin, without merging, in standard deviations.
        It is 0 where both sides are empty.
    edges : ndarray, shape (k + 1,)
        The edges of the bins.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> x = [0.25] * 30 + [0.75] * 20
    >>> result = repsim.histogram_residuals(x, stats.uniform, bins=[0, 0.5, 1])
    >>> print(result.residuals, result.chi2, result.dof, round(result.pvalue, 3))
    [ 1. -1.] 2.0 1 0.157
    """

    chi2: float
    dof: int
    pvalue: float
    residuals: Array
    edges: Array


class _Deviations(NamedTuple):
    """The terms of each bin's residual, excess / √variance. They add up if bins merge."""

    excess: Array
    variance: Array
    expected: Array  # the expected count; of two samples, that of the smaller


def _law_bin_masses(law: UnivariateLaw, edges: Array, with_tails: bool) -> Array:
    """Return each bin's mass. With tails, the outer bins take all that lies beyond."""
    z = law.to_standard(edges)
    if law.kind == "discrete":
        # Every bin but the last is open on the right, so an atom on an edge belongs to the
        # bin above. The CDF is therefore read just below those edges.
        if law.table is None:  # the law is on the integers
            z[:-1] = np.ceil(z[:-1]) - 1
        else:
            z[:-1] = np.nextafter(z[:-1], -np.inf)
    below = law.cdf(z)
    above = law.sf(z)
    if with_tails:
        below[0] = 0
        above[0] = 1
        below[-1] = 1
        above[-1] = 0
    # In the upper tail the CDF rounds to 1, and the survival function keeps its digits.
    masses = np.where(below[:-1] > 0.5, -np.diff(above), np.diff(below))
    return np.maximum(masses, 0)


def _discrete_bin_masses(discrete: Discrete, edges: Array, with_tails: bool) -> Array:
    """Like `_law_bin_masses`, for a point set."""
    points = as_array(discrete.points, "b", ndim=(1,))
    if with_tails:
        points = points.clip(edges[0], edges[-1])
    masses, _ = np.histogram(points, edges, weights=discrete.weights)
    return masses


def _bin_counts(sample: Array, edges: Array) -> Array:
    """Return the counts as floats, whose products cannot overflow."""
    counts, _ = np.histogram(sample, edges)
    return counts.astype(float)


def _deviations_from_law(counts: Array, masses: Array) -> _Deviations:
    """Compare counts with the law's masses, which are scaled to the same total."""
    expected = masses * (counts.sum() / masses.sum())
    return _Deviations(excess=counts - expected, variance=expected, expected=expected)


def _deviations_from_sample(counts: Array, other_counts: Array) -> _Deviations:
    """Compare the counts of two samples, whose sizes may differ."""
    n = counts.sum()
    m = other_counts.sum()
    totals = counts + other_counts
    return _Deviations(
        excess=(counts * m - other_counts * n) / math.sqrt(n * m),
        variance=totals,
        expected=totals * (min(n, m) / (n + m)),
    )


def _merged_bin_starts(expected: Array) -> list[int]:
    """Return the first index of each run of bins that together expect enough values."""
    starts = [0]
    run_total = 0.0
    for k, count in enumerate(expected.tolist()):
        run_total += count
        if run_total >= _MIN_EXPECTED_COUNT:
            starts.append(k + 1)
            run_total = 0.0
    # The last run is empty or expects too few, so it joins the one before it.
    if len(starts) > 1:
        starts.pop()
    return starts


def _standardise(excess: Array, variance: Array) -> Array:
    """Return excess / √variance, where 0 / 0 is 0 and any other excess over 0 is infinite."""
    residuals = np.zeros(len(excess))
    with np.errstate(divide="ignore"):
        return np.divide(excess, np.sqrt(variance), out=residuals, where=excess != 0)


def _pearson_test(deviations: _Deviations, edges: Array) -> HistogramResiduals:
    """Return the residuals of all bins, and the test on the merged ones."""
    from scipy.special import chdtrc

    residuals = _standardise(deviations.excess, deviations.variance)
    starts = _merged_bin_starts(deviations.expected)
    merged_excess = np.add.reduceat(deviations.excess, starts)
    merged_variance = np.add.reduceat(deviations.variance, starts)
    merged_residuals = _standardise(merged_excess, merged_variance)
    dof = len(starts) - 1

    if np.isinf(residuals).any():
        # A value where the law has no mass refutes the law, which merging must not hide.
        chi2 = math.inf
        pvalue = 0.0
    else:
        chi2 = float(merged_residuals @ merged_residuals)
        if dof > 0:
            pvalue = float(chdtrc(dof, chi2))
        else:
            warn(
                "nearly all values share one bin, so nothing is tested; choose other bins"
            )
            pvalue = 1.0
    return HistogramResiduals(
        chi2=as_result(chi2),
        dof=dof,
        pvalue=as_result(pvalue),
        residuals=residuals,
        edges=edges,
    )


def histogram_residuals(
    a: ArrayLike, b: ArrayLike | LawLike | Discrete, *, bins: Count | ArrayLike = 50
) -> HistogramResiduals:
    """Compare the histogram of a sample with that of another, or with a law.

    Parameters
    ----------
    a : array_like, shape (n,)
        A sample.
    b : array_like, law or Discrete
        A sample of any size, or a law that was not fitted to `a`. Here a `Discrete`
        counts as a law, and not as a sample.
    bins : int or array_like, default 50
        The number of equal bins over the samples; a law's mass outside that range
        counts in the outer bins. Or the edges, which may be infinite, and then only
        what lies within them is compared.

    Returns
    -------
    HistogramResiduals
        ``residuals`` is each bin's excess of `a` in standard deviations, and 0 where
        both are empty; ``edges`` are the bins'. ``chi2``, ``dof`` and ``pvalue`` are
        Pearson's test, for which bins that expect fewer than five values are merged.

    See Also
    --------
    fit_likelihood : Fit a law's parameters to a sample.

    Notes
    -----
    If no bins are merged, the test is that of `scipy.stats.chisquare` against a law. For
    two samples it is that of `scipy.stats.chi2_contingency`, without Yates' correction.
    If the law was fitted to `a`, the p-value is too high.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> x = repsim.InverseSampler(stats.norm).sample(10**4, rng=0)
    >>> print(repsim.histogram_residuals(x, stats.logistic).pvalue < 1e-9)
    True
    """
    sample = as_array(a, "a", ndim=(1,))
    law = b if isinstance(b, Discrete) else find_law(b)
    low = sample.min()
    high = sample.max()
    if law is None:
        other_sample = as_array(b, "b", ndim=(1,))
        low = min(low, other_sample.min())
        high = max(high, other_sample.max())
    edges = as_bins(bins, low, high, allow="infinite")
    counts = _bin_counts(sample, edges)

    # Bins that were chosen from the sample must not hide the mass that it fails to reach.
    with_tails = to_numpy(bins, "bins").ndim == 0
    if law is None:
        reference = _bin_counts(other_sample, edges)
    elif isinstance(law, Discrete):
        reference = _discrete_bin_masses(law, edges, with_tails)
    else:
        reference = _law_bin_masses(law, edges, with_tails)
    if counts.sum() == 0 or reference.sum() == 0:
        raise ValueError("bins must hold some of both a and b")

    if law is None:
        deviations = _deviations_from_sample(counts, reference)
    else:
        deviations = _deviations_from_law(counts, reference)
    return _pearson_test(deviations, edges)
