"""The five ways to replace a source by n points: each picks a solver for its source."""

from __future__ import annotations

from functools import partial
from typing import get_args

import numpy as np

from repsim._base.blocks import count_workers
from repsim._base.missing import NanPolicy
from repsim._base.points import _draws
from repsim._base.points.discrete import Discrete, as_discrete
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.progress import progress_bar
from repsim._base.random import as_generator, fill_with_draws
from repsim._base.types import Array, ArrayLike, Count, Number, Seed
from repsim._base.validation import as_choice, as_count, as_output, as_repetitions
from repsim._laws.multivariate import MultivariateLaw
from repsim._laws.source import Source, SourceLike, as_source, flattened, point_shape
from repsim._laws.univariate import UnivariateLaw
from repsim._quantize.batches import MAX_MULTIVARIATE_POINTS
from repsim._quantize.energy.support import solve_support
from repsim._quantize.gauss.multivariate import recombine_law
from repsim._quantize.gauss.recombination import MAX_MONOMIALS, recombine_sample
from repsim._quantize.gauss.univariate import (
    MAX_GAUSS_POINTS,
    gauss_points,
    rule_of_degree,
    with_largest_size,
)
from repsim._quantize.hammersley import hammersley_set
from repsim._quantize.quantizer import Quantizer
from repsim._quantize.scalar.exact import solve_data, solve_discrete_law
from repsim._quantize.scalar.kmeans_1d import as_fixed_points
from repsim._quantize.scalar.lloyd_max import Method, solve_lloyd_max
from repsim._quantize.vector.kmeans_common import Runner
from repsim._quantize.vector.kmeans_data import kmeans_of_data
from repsim._quantize.vector.kmeans_effort import EFFORTS, EffortName
from repsim._quantize.vector.kmeans_law import kmeans_of_law
from repsim._sketch.sample import (
    SketchedSample,
    warn_if_cells_are_narrow,
    warn_if_nodes_are_close,
    warn_if_ranks_are_coarse,
)

_METHODS = get_args(Method)
# Lloyd's steps on data in several dimensions, which usually converge in far fewer.
_DEFAULT_KMEANS_STEPS = 1000


def mse_points(
    source: SourceLike,
    n: Count,
    *,
    weights: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    method: Method = "auto",
    effort: EffortName = "medium",
    max_iter: Number | None = None,
    nan_policy: NanPolicy = "raise",
    rng: Seed = None,
    workers: int = 1,
    progress: bool = False,
) -> Quantizer:
    """Return the n points that minimise the mean squared error: a Lloyd-Max codebook.

    Parameters
    ----------
    source : law, Discrete, Sketch or array_like
        A law needs a finite variance. For data and discrete laws the result is the
        exact optimum, also known as optimal k-means or Jenks breaks. In several
        dimensions it is a local one, for (N, d) data, SciPy's ``multivariate_normal``
        or ``multivariate_t``, or a list of independent marginal laws.
    n : int
        The number of points, at most 10⁷, or 10⁴ in several dimensions. Data must have
        as many distinct values.
    weights : array_like, optional
        Weights for an array of data.
    fixed : array_like, optional
        Points that the result must have, such as zero or the ends of a range. They count
        among the n, and the others are optimal given them. This is for one dimension.
    method : {"auto", "newton", "lloyd"}, default "auto"
        For a law with a density, "lloyd" is the plain fixed-point iteration, which
        needs on the order of n² steps. "newton", which "auto" picks, needs about five.
    effort : {"low", "medium", "high"}, default "medium"
        How long to search in several dimensions. Each level takes several times as long as
        the last, for a lower error. One dimension is solved fully whatever the effort.
    max_iter : int, optional
        The most steps to take. Stopping short warns and clears ``converged``.
        In several dimensions it limits only the last steps on data.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each row of data in which a value or the weight is missing.
    rng : int or numpy.random.Generator, optional
        Seeds the search in several dimensions. One dimension needs none.
    workers : int, default 1
        Threads for several dimensions; -1 for all cores.
    progress : bool, default False
        Count the steps of a search in several dimensions as they are taken. This needs tqdm.

    Returns
    -------
    Quantizer
        The points, the mass of each one's cell, and the error.

    See Also
    --------
    codebooks : One codebook for each slice of an array.
    quantile_points : Equal weights, and no need of a variance.
    moment_points : Points that keep the variance, and higher moments.
    support_points : Equal weights in several dimensions.
    compare : The kinds of points side by side, for one law.

    Notes
    -----
    At the optimum each point is the mean of its cell, and each boundary lies midway
    between two points [1]_ [2]_. So the points keep the source's mean, and
    their variance is lower than the source's by exactly ``mse``.

    For a density these equations are solved by guarded Newton steps, from the
    quantiles of its cube root. Data in one dimension are solved by dynamic programming
    [3]_, and several dimensions by k-means, with greedy seeding and moves of the
    centres that do least good.

    References
    ----------
    .. [1] S. P. Lloyd, "Least squares quantization in PCM", IEEE Transactions on
           Information Theory 28(2), 1982.
    .. [2] J. Max, "Quantizing for minimum distortion", IRE Transactions on Information
           Theory 6(1), 1960.
    .. [3] A. Grønlund et al., "Fast exact k-means, k-medians and Bregman divergence
           clustering in 1D", arXiv:1701.07204, 2017.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> repsim.mse_points(stats.norm, 4).points.round(4)
    array([-1.5104, -0.4528,  0.4528,  1.5104])
    >>> repsim.mse_points([-50, 3, 4, 5], 2).points
    array([-50.,   4.])
    >>> repsim.mse_points(stats.expon, 3, fixed=0).points.round(4)
    array([0.    , 1.1872, 3.1872])
    """
    n = as_count(n, "n")
    as_choice(method, "method", _METHODS)
    settings = EFFORTS[as_choice(effort, "effort", EFFORTS)]
    if max_iter is not None:
        max_iter = as_repetitions(max_iter, "max_iter")
    target = as_source(source, weights, borrow=True, nan_policy=nan_policy)
    workers = count_workers(workers)
    fixed_points = as_fixed_points(fixed, n)

    if isinstance(target, UnivariateLaw) and target.kind != "discrete":
        return solve_lloyd_max(target, n, fixed_points, method, max_iter)
    if method != "auto":
        raise ValueError(
            f"method={method!r} is for one-dimensional laws with a density; leave it out"
        )
    if isinstance(target, UnivariateLaw):
        return solve_discrete_law(target, n, fixed_points)
    if isinstance(target, WeightedSample) and target.point_shape in ((), (1,)):
        codebook = solve_data(target, n, fixed_points)
        warn_if_cells_are_narrow(target, n, codebook.mse)
        return codebook
    if fixed_points.size:
        raise ValueError("fixed is for one dimension; leave it out")

    # Several dimensions allow fewer points.
    n = as_count(n, "n", high=MAX_MULTIVARIATE_POINTS)
    if max_iter is None:
        max_iter = _DEFAULT_KMEANS_STEPS
    generator = as_generator(rng)
    with progress_bar(progress, total=None, unit="steps") as advance:
        runner = Runner(generator, workers, advance)
        if isinstance(target, MultivariateLaw):
            return kmeans_of_law(target, n, settings, runner)
        return kmeans_of_data(target, n, settings, max_iter, runner)


def quantile_points(
    source: SourceLike, n: Count, *, nan_policy: NanPolicy = "raise"
) -> Discrete:
    """Return the quantiles at (2j - 1) / 2n, with equal weights.

    No n points are nearer to the source in `cdf_distance`, but they understate tails [1]_.

    Parameters
    ----------
    source : law, Discrete, Sketch or array_like
        It need not have any moments. Quantiles of data are values of the data. A law in
        several dimensions is applied to a low-discrepancy set.
    n : int
        The number of points, at most 10⁷.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each row of data in which a value is missing.

    Returns
    -------
    Discrete
        The points, ascending in one dimension.

    See Also
    --------
    mse_points : Weighted points that keep the mean and more of the variance.

    References
    ----------
    .. [1] K. T. Fang, M. Zhou and W. J. Wang, "Applications of the representative
           points in statistical simulations", Science China Mathematics 57, 2609-2620,
           2014. It calls these points RP-I.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> repsim.quantile_points(stats.uniform, 4).points
    array([0.125, 0.375, 0.625, 0.875])
    """
    n = as_count(n, "n")
    target = flattened(as_source(source, nan_policy=nan_policy))
    if isinstance(target, MultivariateLaw):
        uniforms = hammersley_set(len(target.factors), n)
        return Discrete(target.centre + target.offsets(uniforms))

    levels = (np.arange(n) + 0.5) / n
    if isinstance(target, UnivariateLaw):
        return Discrete(target.quantiles(levels))
    if target.point_shape:
        raise ValueError(
            "data of shape (N, d) have no quantiles; use support_points or thin"
        )
    warn_if_ranks_are_coarse(target, f"{n:,} points", tolerance=0.5 / n)
    return as_discrete(WeightedSample(target.quantiles(levels)))


def _points_of_degree(source: Source, degree: Count) -> WeightedSample:
    """Return few points that have a source's moments up to a degree."""
    if isinstance(source, UnivariateLaw):
        degree = as_count(degree, "degree", high=2 * MAX_GAUSS_POINTS - 1)
        rule = with_largest_size(partial(rule_of_degree, source), degree, "degree")
        return WeightedSample(rule.points, rule.weights)
    degree = as_count(degree, "degree", high=MAX_MONOMIALS - 1)
    if isinstance(source, MultivariateLaw):
        return recombine_law(source, degree)
    return recombine_sample(source, degree)


def moment_points(
    source: SourceLike,
    n: Count | None = None,
    *,
    degree: Count | None = None,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
) -> Discrete:
    """Return points with positive weights that have exactly the source's moments.

    Parameters
    ----------
    source : law, Discrete, Sketch or array_like
        A law needs the moments that are to be kept. In several dimensions it is (N, d)
        data, SciPy's ``multivariate_normal`` or ``multivariate_t``, or a list of
        independent marginal laws.
    n : int, optional
        For one dimension, the number of points, at most 1,000. They are the source's Gauss
        rule, which keeps its first 2n - 1 moments. They lie within its range, and need not
        be values of data or of a discrete law.
    degree : int, optional
        In place of n, keep the mean of every polynomial up to this total degree. In d
        dimensions that takes at most C(d + degree, degree) points, which may be up to
        4,000. For data they are rows of the data.
    weights : array_like, optional
        Weights for an array of data.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each row of data in which a value or the weight is missing.

    Returns
    -------
    Discrete
        The points. A Gauss rule is ascending, and rows of data keep their order.

    Raises
    ------
    ValueError
        If a moment is not finite or cannot be computed, or if float64 cannot hold the
        points or their weights. The message gives the largest n or degree that works.

    See Also
    --------
    mse_points : Better for functions with kinks, for densities, and as a codebook.
    compare : The kinds of points side by side, for one law.

    Notes
    -----
    The recurrence of the source's orthogonal polynomials comes from the Lanczos method
    [1]_, on the data or on a discretisation of the law that is refined until it integrates
    them. The points are the eigenvalues of that recurrence's matrix [2]_. With `degree`,
    Carathéodory recombination [3]_ drops rows and reweights the others, in time linear in N.

    The outer points of a Gauss rule lie far out, with tiny weights. So it is very accurate
    for the mean of a smooth function, and a poor picture of the law.

    References
    ----------
    .. [1] W. Gautschi, "Orthogonal Polynomials: Computation and Approximation", Oxford
           University Press, 2004.
    .. [2] G. H. Golub and J. H. Welsch, "Calculation of Gauss quadrature rules",
           Mathematics of Computation 23, 221-230, 1969.
    .. [3] C. Litterer and T. Lyons, "High order recombination and an application to
           cubature on Wiener space", Annals of Applied Probability 22(4), 2012.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> import repsim
    >>> rule = repsim.moment_points(stats.norm, 3)
    >>> print(rule.points.round(4), rule.weights.round(4), round(rule.var(), 12))
    [-1.7321  0.      1.7321] [0.1667 0.6667 0.1667] 1.0

    Ten rows with the mean and the covariance of 100,000:

    >>> data = np.random.default_rng(0).gamma(2, size=(100_000, 3))
    >>> few = repsim.moment_points(data, degree=2)
    >>> len(few), np.allclose(few.cov(), np.cov(data.T, bias=True))
    (10, True)
    """
    if (n is None) == (degree is None):
        raise TypeError("pass one of n, for one dimension, and degree, for any")
    target = as_source(source, weights, borrow=degree is None, nan_policy=nan_policy)
    if degree is not None:
        few = _points_of_degree(target, degree)
        if isinstance(target, SketchedSample):
            warn_if_nodes_are_close(
                target, np.linspace(*target.extent, int(degree) // 2 + 1)
            )
        return as_discrete(few)

    n = as_count(n, "n", high=MAX_GAUSS_POINTS)
    if isinstance(target, MultivariateLaw) or point_shape(target) not in ((), (1,)):
        raise ValueError(
            "n is for one dimension; in its place pass degree, such as degree=2 to keep "
            "the mean and the covariance"
        )
    rule = gauss_points(flattened(target), n)
    warn_if_nodes_are_close(target, rule.points)
    points = rule.points.reshape(n, *point_shape(target))
    return as_discrete(WeightedSample(points, rule.weights))


def _draw_uniforms(shape: tuple[int, ...], rng: Seed) -> Array:
    """Return draws strictly between 0 and 1, whose quantiles are therefore finite."""
    out = as_output(shape, None)
    return fill_with_draws(_draws.UniformSampler(), out, rng, workers=1)


def random_points(
    source: SourceLike, n: Count, *, nan_policy: NanPolicy = "raise", rng: Seed = None
) -> Discrete:
    """Return n independent draws, with equal weights.

    Parameters
    ----------
    source : law, Discrete, Sketch or array_like
        What to draw from; data are drawn with replacement.
    n : int
        The number of points, at most 10⁷.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each row of data in which a value is missing.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    Discrete
        The draws, in the order drawn.

    See Also
    --------
    InverseSampler : Fast draws from one law, again and again.
    Discrete.sample : Draws from data, as an array.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> len(repsim.random_points(stats.norm, 31, rng=0))
    31
    """
    n = as_count(n, "n")
    target = as_source(source, nan_policy=nan_policy)
    if isinstance(target, WeightedSample) and not isinstance(target, SketchedSample):
        draws = as_discrete(target).sample(n, rng=rng)
        return as_discrete(WeightedSample(draws))
    if isinstance(target, MultivariateLaw):
        uniforms = _draw_uniforms((len(target.factors), n), rng)
        return Discrete(target.centre + target.offsets(uniforms))
    warn_if_ranks_are_coarse(target, f"{n:,} draws", tolerance=0.5 / n**0.5)
    return Discrete(target.quantiles(_draw_uniforms((n,), rng)))


def support_points(
    source: SourceLike,
    n: Count,
    *,
    nan_policy: NanPolicy = "raise",
    rng: Seed = None,
    workers: int = 1,
) -> Discrete:
    """Return n equally weighted points that locally minimise `energy_distance` [1]_.

    Parameters
    ----------
    source : law, Discrete, Sketch or array_like
        In any dimension; in one, the result is exactly `quantile_points`. Distances
        are Euclidean, so give the columns comparable units.
    n : int
        The number of points; at most 10⁴ in several dimensions. They need not be rows
        of the data: `thin` picks rows.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each row of data in which a value is missing.
    rng : int or numpy.random.Generator, optional
        Seeds the start, and the points that stand for a law or for long data.
    workers : int, default 1
        Threads; -1 for all cores.

    Returns
    -------
    Discrete
        The points, with the source's number of columns.

    See Also
    --------
    thin : Pick rows of the data by the same distance.
    mse_points : Weighted points of least squared error.

    References
    ----------
    .. [1] S. Mak and V. R. Joseph, "Support points", arXiv:1609.01811.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> points = repsim.support_points([stats.norm, stats.expon], 30, rng=0)
    >>> points.points.shape, abs(points.mean()).round(1)
    ((30, 2), array([0., 1.]))
    """
    target = as_source(source, nan_policy=nan_policy)
    if isinstance(target, UnivariateLaw) or not point_shape(target):
        return quantile_points(source, n, nan_policy=nan_policy)
    if isinstance(target, WeightedSample) and target.point_shape == (1,):
        values = quantile_points(as_discrete(target), n).points
        return Discrete(values[:, None])
    n = as_count(n, "n", high=MAX_MULTIVARIATE_POINTS)
    points = solve_support(target, n, as_generator(rng), workers)
    return as_discrete(points)
