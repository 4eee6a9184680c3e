"""The energy distance between two distributions.

For independent X and X' from one, and Y and Y' from the other, it is

    2 E|X - Y| - E|X - X'| - E|Y - Y'|.

In one dimension this equals 2 ∫ (F - G)² dx for the two CDFs, which needs only a sort.
In several, the three means are taken over all pairs of points.

References
----------
M. Rizzo and G. Székely (2015). Energy distance. Wiley Interdisciplinary Reviews:
Computational Statistics 8(1), 27-38.
"""

from __future__ import annotations

import math

import numpy as np

from repsim._base.points.weighted_sample import WeightedPoints, WeightedSample
from repsim._base.results import as_result
from repsim._base.scaling import power_of_two_unit
from repsim._laws.multivariate import MultivariateLaw
from repsim._laws.source import Source, SourceLike, as_source, flattened, point_shape
from repsim._laws.univariate import UnivariateLaw
from repsim._quantize.batches import SobolBatches
from repsim._quantize.cdf_distance import lp_distance
from repsim._quantize.energy.mean_distances import mean_distances
from repsim._sketch.sample import warn_if_distance_is_unresolved, with_fine_steps

# The Sobol' points that replace a law in several dimensions. The time grows with the
# square of this. The docstring of `energy_distance` gives the error that it leaves.
_LAW_POINTS = 2**15


def _between_univariate_samples(a: WeightedSample, b: WeightedSample) -> float:
    """Return 2 ∫ (F - G)² dx, for CDFs that are constant between the pooled points."""
    x = np.union1d(a.points, b.points)
    left_ends = x[:-1]
    integrand = 2 * (a.step_cdf(left_ends) - b.step_cdf(left_ends)) ** 2
    return integrand @ np.diff(x)


def _to_univariate_law(sample: WeightedSample, law: UnivariateLaw) -> float:
    """Return 2 ∫ (F - G)² dx, for a sample and a law."""
    if law.kind != "discrete":
        return 2 * lp_distance(sample, law, 2) ** 2
    # A tail that falls as x^-p has a square with a finite integral only if p > 1/2.
    if not law.has_moment(0.5):
        return math.inf
    values = law.from_standard(law.atoms.values)
    atoms = WeightedSample.from_input(values, law.atoms.masses)
    return _between_univariate_samples(sample, atoms)


def _by_all_pairs(
    x: WeightedPoints, y: WeightedPoints, y_prime: WeightedPoints, workers: int
) -> float:
    """Return the distance by its definition. `y` and `y_prime` stand for Y and Y'."""
    # In this unit no squared distance overflows, whatever the scale of the points.
    largest = max(abs(x.points).max(), abs(y.points).max())
    unit = float(power_of_two_unit(largest))

    def mean_distance(p: WeightedPoints, q: WeightedPoints) -> float:
        from_each = mean_distances(p.points / unit, q.points / unit, q.weights, workers)
        return float(np.average(from_each, weights=p.weights))

    distance = 2 * mean_distance(x, y) - mean_distance(x, x) - mean_distance(y, y_prime)
    # Rounding, or the sampling of a law, can take a distance near zero below it.
    return unit * max(distance, 0.0)


def _to_multivariate_law(
    sample: WeightedSample, law: MultivariateLaw, workers: int
) -> float:
    """Return the distance from a sample to Sobol' points that stand for a law."""
    if not law.has_moment(1):
        raise ValueError("the law has no finite mean, so the distance is not defined")
    # Within one batch, each point's zero distance from itself would bias E|Y - Y'| low.
    # Two independent batches do not. The seed is fixed, so that calls agree.
    batches = SobolBatches(law)
    rng = np.random.default_rng(0)

    def draw_batch() -> WeightedPoints:
        return WeightedPoints(batches.draw(_LAW_POINTS, rng).points + law.centre, None)

    y = draw_batch()
    y_prime = draw_batch()
    return _by_all_pairs(sample.positive, y, y_prime, workers)


def _as_sample_and_source(
    a: SourceLike, b: SourceLike
) -> tuple[WeightedSample, Source]:
    """Check the two arguments, and return them with a law, if there is one, last."""
    first = with_fine_steps(as_source(a, name="a"))
    second = with_fine_steps(as_source(b, name="b"))
    if point_shape(first) != point_shape(second):
        # Points of shape (n, 1) may still be compared with those of shape (n,).
        first = flattened(first)
        second = flattened(second)
    if not isinstance(first, WeightedSample):
        first, second = second, first
    if not isinstance(first, WeightedSample):
        raise TypeError(
            "a and b are both laws; replace one by points, such as quantile_points"
        )
    if point_shape(first) != point_shape(second):
        raise ValueError(
            f"a and b must have points of one shape, not {point_shape(first)} "
            f"and {point_shape(second)}"
        )
    return first, second


def energy_distance(a: SourceLike, b: SourceLike, *, workers: int = 1) -> float:
    """Return 2 E|X - Y| - E|X - X'| - E|Y - Y'|, for X and X' from a, and Y and Y' from b.

    In one dimension this is the square of ``scipy.stats.energy_distance``.

    Parameters
    ----------
    a, b : Discrete, Sketch, array_like or law
        Of the same dimension; at most one may be a law. Several dimensions take
        quadratic time, and there a law is replaced by 32,768 Sobol' points, which
        leaves an error of up to about 1e-4 of its spread.
    workers : int, default 1
        Threads; -1 for all cores.

    Returns
    -------
    float
        The distance, in the unit of the points. It is never negative.

    See Also
    --------
    support_points : The n points that minimise this distance.
    thin : The n rows of a chain that minimise it.
    cdf_distance : The distance between two CDFs, in one dimension.

    Notes
    -----
    The four variables are independent, and the norm is Euclidean, so give the columns
    comparable units. The distance is zero only between equal distributions [1]_.

    References
    ----------
    .. [1] M. Rizzo and G. Székely (2015). Energy distance. Wiley Interdisciplinary
       Reviews: Computational Statistics 8(1), 27-38.

    Examples
    --------
    >>> import repsim
    >>> print(round(repsim.energy_distance([[0, 0]], [[3, 4]]), 12))
    10.0
    """
    sample, other = _as_sample_and_source(a, b)
    if isinstance(other, UnivariateLaw):
        distance = _to_univariate_law(sample, other)
    elif isinstance(other, MultivariateLaw):
        distance = _to_multivariate_law(sample, other, workers)
    elif sample.point_shape:
        distance = _by_all_pairs(
            sample.positive, other.positive, other.positive, workers
        )
    else:
        distance = _between_univariate_samples(sample, other)
    warn_if_distance_is_unresolved((sample, other), math.sqrt(distance / 2), p=2)
    return as_result(distance)
