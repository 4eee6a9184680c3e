"""The public functions whose points have equal weights: quantiles, draws and support points."""

from __future__ import annotations

import numpy as np

from repsim._base.missing import NanPolicy
from repsim._base.points import _draws, _steps
from repsim._base.points.discrete import Discrete, as_discrete
from repsim._base.points.step_function import evaluate_steps
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.random import as_generator, fill_with_draws
from repsim._base.types import Array, ArrayLike, Count, Indices, Seed
from repsim._base.validation import as_count, as_flag, as_output
from repsim._laws.multivariate import MultivariateLaw
from repsim._laws.source import SourceLike, as_source, has_rows, point_shape
from repsim._laws.univariate import UnivariateLaw
from repsim._quantize.batches import MAX_MULTIVARIATE_POINTS
from repsim._quantize.energy.support import solve_support
from repsim._quantize.hammersley import hammersley_set
from repsim._sketch.sample import warn_if_ranks_are_coarse


def _first_positions(data: WeightedSample, values: Array) -> Indices:
    """Return the first point of positive weight that equals each of some ascending values."""
    points = data.points.ravel()
    # Each point is compared with the least of the values that is not below it.
    ceilings = _steps.StepFunction(values[:-1], values)
    is_match = evaluate_steps(ceilings, points) == points
    if data.weights is not None:
        is_match &= data.weights > 0
    matches = np.flatnonzero(is_match)
    distinct, firsts = np.unique(points[matches], return_index=True)
    return matches[firsts[distinct.searchsorted(values)]]


def _quantile_points(
    source: UnivariateLaw | WeightedSample, n: int, shape: tuple[int, ...] = ()
) -> Discrete:
    """Return the quantile points of a source in one dimension, each in some shape."""
    levels = (np.arange(n) + 0.5) / n
    if isinstance(source, UnivariateLaw):
        return Discrete(source.quantiles(levels))
    warn_if_ranks_are_coarse(source, f"{n:,} points", tolerance=0.5 / n)
    values = source.flattened().quantiles(levels)
    indices = None
    if has_rows(source):
        indices = source.rows_at(_first_positions(source, values))
    return as_discrete(WeightedSample(values.reshape(n, *shape)), indices)


def quantile_points(
    source: SourceLike,
    n: Count,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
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
    weights : array_like, optional
        Weights for an array of data.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each row of data in which a value or the weight is missing.

    Returns
    -------
    Discrete
        The points, ascending in one dimension. For data, ``indices`` has the first row of each.

    See Also
    --------
    mse_points : Weighted points that keep the mean and more of the variance.

    Notes
    -----
    In several dimensions a Hammersley set, which is a fixed and even pattern in the unit cube,
    is mapped through the law's quantiles. A column is reordered if the pattern would correlate
    it with another.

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
    target = as_source(source, weights, nan_policy=nan_policy)
    if isinstance(target, MultivariateLaw):
        uniforms = hammersley_set(len(target.factors), n)
        return Discrete(target.centre + target.offsets(uniforms))
    if point_shape(target) not in ((), (1,)):
        raise ValueError(
            "data of shape (N, d) have no quantiles; use support_points or thin"
        )
    return _quantile_points(target, n)


def _draw_uniforms(shape: tuple[int, ...], rng: Seed) -> Array:
    """Return draws strictly between 0 and 1, whose quantiles are therefore finite."""
    out = as_output(shape, None)
    return fill_with_draws(_draws.UniformSampler(), out, rng, workers=1)


def random_points(
    source: SourceLike,
    n: Count,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    rng: Seed = None,
) -> Discrete:
    """Return n independent draws, with equal weights.

    Parameters
    ----------
    source : law, Discrete, Sketch or array_like
        What to draw from; data are drawn with replacement.
    n : int
        The number of points, at most 10⁷.
    weights : array_like, optional
        Weights for an array of data.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each row of data in which a value or the weight is missing.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    Discrete
        The draws, in the order drawn. For data, ``indices`` has their rows.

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
    target = as_source(source, weights, nan_policy=nan_policy)
    if has_rows(target):
        positions = target.draw_indices(n, rng)
        draws = WeightedSample(target.points[positions])
        return as_discrete(draws, target.rows_at(positions))
    if isinstance(target, MultivariateLaw):
        uniforms = _draw_uniforms((len(target.factors), n), rng)
        return Discrete(target.centre + target.offsets(uniforms))
    warn_if_ranks_are_coarse(target, f"{n:,} draws", tolerance=0.5 / n**0.5)
    return Discrete(target.quantiles(_draw_uniforms((n,), rng)))


def support_points(
    source: SourceLike,
    n: Count,
    *,
    weights: ArrayLike | None = None,
    standardize: bool = False,
    nan_policy: NanPolicy = "raise",
    rng: Seed = None,
    workers: int = 1,
) -> Discrete:
    """Return n equally weighted points that locally minimise `energy_distance` [1]_.

    Parameters
    ----------
    source : law, Discrete, Sketch or array_like
        In any dimension; in one, the result is exactly `quantile_points`.
    n : int
        The number of points; at most 10⁴ in several dimensions. They need not be rows
        of the data: `thin` picks rows.
    weights : array_like, optional
        Weights for an array of data.
    standardize : bool, default False
        Measure each column in its standard deviations, so that its unit does not matter. Long
        tails are cut short for those. The points keep the source's units.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each row of data in which a value or the weight is missing.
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

    Notes
    -----
    The search starts from rows such as `thin` picks, and moves them freely to lower the same
    distance.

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
    target = as_source(source, weights, nan_policy=nan_policy)
    standardize = as_flag(standardize, "standardize")
    shape = point_shape(target)
    if isinstance(target, UnivariateLaw) or (
        isinstance(target, WeightedSample) and shape in ((), (1,))
    ):
        return _quantile_points(target, as_count(n, "n"), shape)
    n = as_count(n, "n", high=MAX_MULTIVARIATE_POINTS)
    points = solve_support(target, n, standardize, as_generator(rng), workers)
    return as_discrete(points)
