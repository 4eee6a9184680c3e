"""The Lp distance between the step CDF G of a point set and the CDF F of a law.

    distance = (integral of |G(x) - F(x)|^p dx)^(1/p)

The integrand is smooth between the points, the places where the two CDFs cross, and the
panels' edges, so adaptive quadrature starts from those. Past the panels each tail is a
power law, whose integral has a closed form.
"""

from __future__ import annotations

import math

import numpy as np

from repsim._base.points.discrete import as_weighted_sample
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.results import as_result
from repsim._base.types import Array, LawLike
from repsim._base.validation import as_array
from repsim._laws.adapter import as_law
from repsim._laws.quadrature import integrate
from repsim._laws.source import DataLike
from repsim._laws.univariate import UnivariateLaw
from repsim._sketch.sample import warn_if_distance_is_unresolved, with_fine_steps


def cdf_distance(discrete: DataLike, law: LawLike, *, p: float = 2) -> float:
    """Return the Lp distance between the CDFs of a point set and a law.

    Parameters
    ----------
    discrete : Discrete, Sketch or array_like
        One-dimensional points.
    law : law
        A law with a density.
    p : float, default 2
        At least 1. With 1 this is the Wasserstein distance, and with ``inf``
        Kolmogorov's.

    Returns
    -------
    float
        The distance, not its p-th power. It is infinite if the law's tails are too
        heavy for p.

    See Also
    --------
    quantile_points : The n points that make this distance least.
    energy_distance : In one dimension, twice the square of this one at p = 2.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> points = repsim.quantile_points(stats.norm, 10)
    >>> print(round(repsim.cdf_distance(points, stats.norm) ** 2, 8))
    0.00392036
    """
    p = float(as_array(p, "p", ndim=(0,), allow="infinite"))
    if not p >= 1:
        raise ValueError(f"p must be at least 1, not {p:g}")
    sample = with_fine_steps(as_weighted_sample(discrete, "discrete", ndim=(1,)))
    distance = lp_distance(sample, as_law(law), p)
    warn_if_distance_is_unresolved((sample,), distance, p)
    return as_result(distance)


def lp_distance(sample: WeightedSample, law: UnivariateLaw, p: float) -> float:
    """Return `cdf_distance` for arguments that have been checked."""
    panels = law.panels
    lower_tail, upper_tail = panels.tails
    points, levels = sample.ecdf
    points = law.to_standard(points)
    steps = np.append(0.0, levels)  # G is steps[j] just below point j

    # F is monotone, so the largest gap lies on one side of a jump of G.
    law_levels = panels.cdf(points)
    gap_after = (levels - law_levels).max()
    gap_before = (law_levels - steps[:-1]).max()
    largest_gap = float(max(gap_after, gap_before))
    if p == math.inf:
        return largest_gap
    # A tail that falls as x^-a gives a finite integral only if a > 1 / p.
    if not law.has_moment(1 / p):
        return math.inf

    def integrand(x: Array) -> Array:
        level = steps[np.searchsorted(points, x, "right")]
        gaps = level - panels.cdf(x)
        # Outside the points the gap is a whole tail, and 1 - F would lose its digits.
        is_past_last = level == 1
        gaps[is_past_last] = panels.sf(x[is_past_last]) + upper_tail.mass
        gaps[level == 0] -= lower_tail.mass
        # In units of the largest gap, a large p cannot underflow everywhere.
        return (abs(gaps) / largest_gap) ** p

    crossings = panels.ppf(levels[:-1])
    total = integrate(integrand, np.concatenate([points, crossings, panels.edges]))
    for tail, edge in zip(panels.tails, panels.edges[[0, -1]], strict=True):
        # The integral of (x / distance)^(-power * p), from that distance outward.
        length = abs(edge - panels.median) / (tail.power * p - 1)
        total += (tail.mass / largest_gap) ** p * length
    return float(largest_gap * (total * law.scale) ** (1 / p))
