"""The three ways to replace a source by n points."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from repsim._checks import MAX_DRAWS, as_choice, as_count
from repsim._laws.atoms import list_atoms
from repsim._laws.form import LawForm
from repsim._points.clustering import cluster, merge_ties
from repsim._points.discrete import Discrete
from repsim._points.lloyd_max import no_variance, solve_law
from repsim._points.quantizer import Quantizer
from repsim._points.source import as_source
from repsim._random import as_generator
from repsim._types import Seed


def _solve_exactly(source: LawForm | Discrete, n: int) -> Quantizer:
    lumped = 0.0
    if isinstance(source, Discrete):
        x, weights = merge_ties(*source._live)
    else:
        z, weights, lumped = list_atoms(source, n)
        x = source.to_x(z)
        if lumped == math.inf:
            raise no_variance()
    if len(x) < n:
        raise ValueError(
            f"source has {len(x)} distinct values of positive weight, fewer than "
            f"n = {n}; ask for at most {len(x)} points"
        )
    points, masses, mse, passes = cluster(x, weights, n)
    if lumped and points[-1] > x[-2]:
        raise ValueError(
            "the discrete law's tail is too long to list for so many points"
        )
    return Quantizer._solved(points, masses, mse + lumped, True, passes)


def mse_points(
    source: Any,
    n: int,
    *,
    weights: ArrayLike | None = None,
    method: str = "auto",
    max_iter: int | None = None,
) -> Quantizer:
    """Return the n points that minimise the mean squared error: a Lloyd-Max codebook.

    Parameters
    ----------
    source : law, Discrete or array_like
        A law needs a finite variance. For data and discrete laws the result is the
        exact optimum, also known as optimal k-means or Jenks breaks.
    n : int
        The number of points, at most 10⁷.
    weights : array_like, optional
        Weights for an array of data.
    method : {"auto", "newton", "lloyd"}, default "auto"
        For a law with a density, "lloyd" is the plain fixed-point iteration, which
        needs on the order of n² steps. "newton", which "auto" picks, needs about ten.
    max_iter : int, optional
        The most steps to take. Stopping short warns and clears ``converged``.

    Returns
    -------
    Quantizer
        The points, the mass of each one's cell, and the error.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> repsim.mse_points(stats.norm, 4).points.round(4)
    array([-1.5104, -0.4528,  0.4528,  1.5104])
    >>> repsim.mse_points([-50, 3, 4, 5], 2).points
    array([-50.,   4.])
    """
    n = as_count(n, "n")
    as_choice(method, "method", ("auto", "newton", "lloyd"))
    if max_iter is not None:
        max_iter = as_count(max_iter, "max_iter", high=MAX_DRAWS)
    source = as_source(source, weights)
    if isinstance(source, LawForm) and source.kind != "discrete":
        return solve_law(source, n, method, max_iter)
    if method != "auto":
        raise ValueError(
            f"method={method!r} is for laws with a density; leave it out to get the "
            "exact optimum"
        )
    return _solve_exactly(source, n)


def quantile_points(source: Any, n: int) -> Discrete:
    """Return the quantiles at (2j - 1) / 2n, with equal weights.

    No n points are nearer to the source in `cdf_distance`, but they understate tails.

    Parameters
    ----------
    source : law, Discrete or array_like
        It need not have any moments. Quantiles of data are values of the data.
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
    source, levels = as_source(source), (np.arange(n) + 0.5) / n
    if isinstance(source, Discrete):
        return Discrete._adopt(source.ppf(levels))
    return Discrete(source.to_x(source.ppf(levels)))


def random_points(source: Any, n: int, *, rng: Seed = None) -> Discrete:
    """Return n independent draws, with equal weights.

    Parameters
    ----------
    source : law, Discrete or array_like
        What to draw from; data are drawn with replacement.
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
    source = as_source(source)
    if isinstance(source, Discrete):
        return Discrete._adopt(source.sample(n, rng=rng))
    u = (as_generator(rng).integers(2**52, size=n) + 0.5) / 2**52
    return Discrete(source.to_x(source.ppf(u)))
