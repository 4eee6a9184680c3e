"""The public `mse_points`, which picks a solver for its source."""

from __future__ import annotations

import math
from typing import get_args

import numpy as np

from repsim._base.blocks import count_workers
from repsim._base.missing import NanPolicy
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.progress import progress_bar
from repsim._base.random import as_generator
from repsim._base.types import Array, ArrayLike, Count, Number, Seed
from repsim._base.validation import as_choice, as_count, as_flag, as_repetitions
from repsim._laws.multivariate import MultivariateLaw
from repsim._laws.source import (
    SourceLike,
    as_source,
    has_rows,
    point_shape,
)
from repsim._laws.univariate import UnivariateLaw
from repsim._quantize.batches import MAX_MULTIVARIATE_POINTS
from repsim._quantize.columns import columns_of
from repsim._quantize.quantizer import Quantizer, make_quantizer
from repsim._quantize.scalar.exact import solve_data, solve_discrete_law
from repsim._quantize.scalar.kmeans_1d import as_fixed_points
from repsim._quantize.scalar.lloyd_max import Method, solve_lloyd_max
from repsim._quantize.vector.codebook import (
    Request,
    as_fixed_rows,
    codebook_of_data,
    codebook_of_law,
)
from repsim._quantize.vector.kmeans_effort import EFFORTS, EffortName
from repsim._sketch.sample import (
    warn_if_cells_are_narrow,
)

_METHODS = get_args(Method)
# Lloyd's steps on data in several dimensions, which usually converge in far fewer.
_DEFAULT_KMEANS_STEPS = 1000


def _scalar_codebook(
    source: UnivariateLaw | WeightedSample,
    n: int,
    fixed: Array,
    method: Method,
    max_iter: int | None,
) -> Quantizer:
    """Return the optimal codebook of a source in one dimension."""
    if isinstance(source, WeightedSample):
        codebook = solve_data(source, n, fixed)
        warn_if_cells_are_narrow(source, n, codebook.mse)
        return codebook
    if source.kind == "discrete":
        return solve_discrete_law(source, n, fixed)
    return solve_lloyd_max(source, n, fixed, method, max_iter)


def _with_relative_mse(
    codebook: Quantizer, source: UnivariateLaw | WeightedSample
) -> Quantizer:
    """Return a codebook of one dimension whose mse is a share of the source's variance."""
    std = float(np.squeeze(source.std())) or 1.0
    return make_quantizer(
        codebook.points,
        codebook.weights,
        codebook.mse / std / std,
        codebook.converged,
        codebook.iterations,
    )


def mse_points(
    source: SourceLike,
    n: Count,
    *,
    weights: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    medoids: bool = False,
    standardize: bool = False,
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
        among the n, and the others are optimal given them. In several dimensions it is one row,
        or a matrix of them.
    medoids : bool, default False
        Pick n rows of the data, such that no swap of one for another row lowers the error, and
        give their numbers in ``indices``. Any fixed points must be rows too. Past 32,768 rows,
        the swaps come from a subsample: the rows nearest to the centres that k-means finds.
    standardize : bool, default False
        Measure each column in its standard deviations, so that its unit does not matter. The
        points keep the source's units, ``mse`` does not, and ``encode`` measures as the fit did.
        To store such a codebook, pickle it or use ``to_dict``: its points alone do not tell that.
    method : {"auto", "newton", "lloyd"}, default "auto"
        For a law with a density, "lloyd" is the plain fixed-point iteration, which
        needs on the order of n² steps. "newton", which "auto" picks, needs about five.
    effort : {"low", "medium", "high"}, default "medium"
        How long to search in several dimensions, or for medoids. Each level takes several times
        as long as the last, for a lower error. One dimension is otherwise solved fully.
    max_iter : int, optional
        The most steps to take. Stopping short warns and clears ``converged``.
        In several dimensions it limits only the last steps on data.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each row of data in which a value or the weight is missing.
    rng : int or numpy.random.Generator, optional
        Seeds the search in several dimensions, or for medoids.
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

    With `fixed` points the mean is not kept, and ``mse`` is not the variance that is lost. A
    fixed point need not be among the data, and has the weight of the values nearest to it,
    which may be 0. Equal ones count as one.

    **Data in one dimension**, also of shape (N, 1), are solved exactly by dynamic programming
    [3]_, with or without weights and fixed points. Ties are merged, and neither a large offset
    nor a far outlier costs accuracy. Long data are mostly binned and not sorted, which gives
    the same result in less memory.

    **A discrete law** is listed and solved as data. If it has too many values for that,
    neighbouring ones are grouped, and the error is within about 1e-6 of the least.

    **A density** is fitted as `Law` describes, except the normal, whose cells have formulas.
    The equations are solved by guarded Newton steps, from the quantiles of its cube root. They
    have one solution if the density is log-concave, or if that of the logarithm of the distance
    from an end is, as for the lognormal and every gamma. For Student's law one solution is
    found numerically. Other laws can have several, so if n is at most 10⁵ they get a second
    start, from the exact optimum on a fine grid, and the better result is kept.

    **Several dimensions** are solved by k-means, with greedy seeding, moves of the centres that
    do least good, and mini-batches. Data finish with steps on all the rows, so ``mse`` and the
    weights are exact, and no cell is empty. They have ``converged`` once a further step would
    lower ``mse`` by under 0.3% at low effort, 0.01% at medium or 0.0001% at high. Small data
    sets mostly go on to 1e-8, as their steps are cheap.

    **A law in several dimensions** takes a time that grows as n² d. Its ``mse`` is estimated on
    scrambled Sobol' points, to about 0.1%, and a typical weight to 0.2% at n = 20 and 1% at n =
    256. Heavy tails and rare values make both far worse. A warning says if ``mse`` is uncertain
    by over 2%, or if the law has no third moment.

    For such a law, low effort is meant to replace k-means on some 30,000 Sobol' points. Its
    weights are two or three times as rough as the default's, and for 100 points of a normal law
    in 2 to 10 dimensions its error is about 0.6% higher. It makes only one start, so with long
    tails the error varies by a percent or two from seed to seed.

    **Medoids** are found by eager swaps [4]_, in time N² d and with no table of distances.
    Swaps that come from a subsample are still judged on all the rows.

    References
    ----------
    .. [1] S. P. Lloyd, "Least squares quantization in PCM", IEEE Transactions on
           Information Theory 28(2), 1982.
    .. [2] J. Max, "Quantizing for minimum distortion", IRE Transactions on Information
           Theory 6(1), 1960.
    .. [3] A. Grønlund et al., "Fast exact k-means, k-medians and Bregman divergence
           clustering in 1D", arXiv:1701.07204, 2017.
    .. [4] E. Schubert and P. J. Rousseeuw, "Fast and eager k-medoids clustering", Information
           Systems 101, 2021.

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
    >>> rows = [[0, 1], [9, 9], [1, 1], [3, 1]]
    >>> repsim.mse_points(rows, 2, medoids=True, rng=0).indices
    array([2, 1])
    """
    n = as_count(n, "n")
    as_choice(method, "method", _METHODS)
    settings = EFFORTS[as_choice(effort, "effort", EFFORTS)]
    medoids = as_flag(medoids, "medoids")
    standardize = as_flag(standardize, "standardize")
    if max_iter is not None:
        max_iter = as_repetitions(max_iter, "max_iter")
    target = as_source(source, weights, borrow=True, nan_policy=nan_policy)
    workers = count_workers(workers)
    has_density = isinstance(target, UnivariateLaw) and target.kind != "discrete"
    if method != "auto" and not has_density:
        raise ValueError(
            f"method={method!r} is for one-dimensional laws with a density; leave it out"
        )
    if medoids and not has_rows(target):
        raise TypeError(
            "medoids=True picks rows of data, which a law or a Sketch lacks; pass draws, "
            "as in random_points(source, 10_000)"
        )
    d = math.prod(point_shape(target))
    if isinstance(target, UnivariateLaw) or (
        isinstance(target, WeightedSample) and d == 1 and not medoids
    ):
        codebook = _scalar_codebook(
            target, n, as_fixed_points(fixed, n), method, max_iter
        )
        return _with_relative_mse(codebook, target) if standardize else codebook

    # These searches allow fewer points.
    n = as_count(n, "n", high=MAX_MULTIVARIATE_POINTS)
    columns = columns_of(source)
    fixed_rows = as_fixed_rows(fixed, n, d, columns)
    generator = as_generator(rng)
    with progress_bar(progress, total=None, unit="steps") as advance:
        request = Request(
            n=n,
            fixed=fixed_rows,
            medoids=medoids,
            standardize=standardize,
            effort=settings,
            max_iter=max_iter or _DEFAULT_KMEANS_STEPS,
            rng=generator,
            workers=workers,
            advance=advance,
            columns=columns,
        )
        if isinstance(target, MultivariateLaw):
            return codebook_of_law(target, request)
        return codebook_of_data(target, request)
