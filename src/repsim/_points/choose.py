"""The three ways to replace a source by n points."""

from typing import Any

import numpy as np

from repsim._checks import MAX_DRAWS, as_choice, as_count
from repsim._laws.adapter import as_law
from repsim._points.discrete import Discrete
from repsim._points.lloyd_max import solve_law
from repsim._points.quantizer import Quantizer
from repsim._random import as_generator
from repsim._types import Seed


def mse_points(
    source: Any, n: int, *, method: str = "auto", max_iter: int | None = None
) -> Quantizer:
    """Return the n points that minimise the mean squared error.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> repsim.mse_points(stats.norm, 4).points.round(4)
    array([-1.5104, -0.4528,  0.4528,  1.5104])
    """
    n = as_count(n, "n")
    as_choice(method, "method", ("auto", "newton", "lloyd"))
    if max_iter is not None:
        max_iter = as_count(max_iter, "max_iter", high=MAX_DRAWS)
    return solve_law(as_law(source, "source"), n, method, max_iter)


def quantile_points(source: Any, n: int) -> Discrete:
    """Return the quantiles at (2j - 1) / 2n, with equal weights.

    No n points are nearer to the source in `cdf_distance`, but they understate tails.

    Parameters
    ----------
    source : law
        It need not have any moments.
    n : int
        The number of points, at most 10⁷.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> repsim.quantile_points(stats.uniform, 4).points
    array([0.125, 0.375, 0.625, 0.875])
    """
    n = as_count(n, "n")
    form = as_law(source, "source")
    return Discrete(form.to_x(form.ppf((np.arange(n) + 0.5) / n)))


def random_points(source: Any, n: int, *, rng: Seed = None) -> Discrete:
    """Return n independent draws, with equal weights.

    Parameters
    ----------
    source : law
        What to draw from.
    n : int
        The number of points, at most 10⁷.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> len(repsim.random_points(stats.norm, 31, rng=0))
    31
    """
    n = as_count(n, "n")
    form = as_law(source, "source")
    u = (as_generator(rng).integers(2**52, size=n) + 0.5) / 2**52
    return Discrete(form.to_x(form.ppf(u)))
