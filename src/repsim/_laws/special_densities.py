"""Densities of some of SciPy's families, where its own formulas lose their digits.

The panel fitter reads a density far out in its tails, and to about thirteen digits. Each
formula here is the family's own, rearranged so that nothing cancels.

References
----------
.. [1] M. C. Jones and M. J. Faddy, "A skew extension of the t distribution, with
       applications", Journal of the Royal Statistical Society B 65 (2003), 159-174.
"""

import math
from collections.abc import Sequence
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from repsim._base.types import Array, Function
from repsim._laws.families import is_family
from repsim._laws.search import invert_increasing

# Tukey's lambda law is taken to end at this level of its CDF, near the least normal float.
_MIN_LEVEL = 1e-300
# From this mean on, SciPy's Poisson probabilities have fewer than eight digits.
_LARGE_POISSON_MEAN = 1e7
# Below this |r| the Poisson deviance is summed as a series in r, up to the given power.
# The first term that is left out is then 3e-16 of the sum.
_MAX_SERIES_ARGUMENT = 0.01
_SERIES_DEGREE = 8
# Below this, the rounding of 1 - p shows in SciPy's geometric probabilities.
_SMALL_GEOMETRIC_PROBABILITY = 1e-4
# With a shape below this, a beta law has mass where SciPy's density raises OverflowError.
_SMALL_BETA_SHAPE = 0.1


def _tukey_lambda_logpdf(x: Array, lam: float) -> Array:
    """Return the log density of Tukey's lambda law, for lam <= 0.

    SciPy finds the CDF only to 1e-14, so its density levels off where the tail is that
    thin. The quantile function is Q(u) = (u^lam - (1 - u)^lam) / lam, and the density
    at x = Q(u) is 1 / Q'(u), where Q'(u) = u^(lam - 1) + (1 - u)^(lam - 1).
    """
    from scipy.special import boxcox, boxcox1p

    def quantile(u: Array) -> Array:
        return boxcox(u, lam) - boxcox1p(-u, lam)  # also right for lam = 0

    # The law is symmetric, and levels in the lower half keep their digits.
    u = invert_increasing(quantile, -abs(x), _MIN_LEVEL, 0.5)
    log_slope = np.logaddexp((lam - 1) * np.log(u), (lam - 1) * np.log1p(-u))
    return np.where(u > _MIN_LEVEL, -log_slope, -np.inf)


def _large_poisson_logpmf(k: Array, mean: float) -> Array:
    """Return the Poisson log probability of integers, by Stirling's series for k!.

    With k = mean (1 + r), the large terms of k log(mean) - mean - log k! cancel to
    -mean D(r), for the deviance D(r) = (1 + r) log(1 + r) - r. That leaves

        log p(k) = -mean D(r) - log(2 pi k) / 2 - 1 / (12 k).
    """
    k = np.maximum(k, 1)  # smaller values have no mass that float64 can hold
    r = (k - mean) / mean
    # Near r = 0 the two terms of D cancel in their turn, and its Taylor series is used.
    series = sum((-r) ** j / (j * (j - 1)) for j in range(2, _SERIES_DEGREE + 1))
    is_small = abs(r) < _MAX_SERIES_ARGUMENT
    deviance = np.where(is_small, series, (1 + r) * np.log1p(r) - r)
    return -mean * deviance - np.log(2 * math.pi * k) / 2 - 1 / (12 * k)


def _jones_faddy_logpdf(x: Array, a: float, b: float) -> Array:
    """Return the log density of the skew t law of [1].

    With r^2 = a + b + x^2, the density is (1 + x / r)^(a + 1/2) (1 - x / r)^(b + 1/2) / C,
    where C = 2^(a + b - 1) B(a, b) sqrt(a + b).
    """
    from scipy.special import betaln

    r = np.hypot(x, math.sqrt(a + b))
    # Far out, 1 - |x| / r cancels. But its product with 1 + |x| / r is (a + b) / r^2.
    log_larger = np.log1p(abs(x) / r)
    log_smaller = math.log(a + b) - 2 * np.log(r) - log_larger
    log_plus = np.where(x > 0, log_larger, log_smaller)  # of 1 + x / r
    log_minus = np.where(x > 0, log_smaller, log_larger)  # of 1 - x / r
    log_c = (a + b - 1) * math.log(2) + betaln(a, b) + math.log(a + b) / 2
    return (a + 0.5) * log_plus + (b + 0.5) * log_minus - log_c


def precise_logpdf(
    stats: ModuleType, family: Any, shapes: Sequence[Any]
) -> Function | None:
    """Return a log density whose exponential is better than the family's own density.

    The result is None if the family's own is good enough at these shapes.
    """
    if is_family(stats, family, "tukeylambda") and shapes[0] <= 0:
        return partial(_tukey_lambda_logpdf, lam=shapes[0])
    if is_family(stats, family, "jf_skew_t"):
        return partial(_jones_faddy_logpdf, a=shapes[0], b=shapes[1])
    if is_family(stats, family, "poisson") and shapes[0] > _LARGE_POISSON_MEAN:
        return partial(_large_poisson_logpmf, mean=shapes[0])
    if is_family(stats, family, "geom") and shapes[0] < _SMALL_GEOMETRIC_PROBABILITY:
        # SciPy's logpmf uses log1p(-p), which does not round 1 - p.
        return lambda k: family.logpmf(k, *shapes)
    if is_family(stats, family, "beta") and min(shapes) < _SMALL_BETA_SHAPE:
        return lambda x: family.logpdf(x, *shapes)
    return None
