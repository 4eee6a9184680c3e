"""The public `moment_points`, which picks a solver for its source."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from repsim._base.missing import NanPolicy
from repsim._base.points.discrete import Discrete, as_discrete
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array, ArrayLike, Count
from repsim._base.validation import as_count
from repsim._laws.multivariate import MultivariateLaw
from repsim._laws.source import (
    Source,
    SourceLike,
    as_source,
    flattened,
    has_rows,
    point_shape,
)
from repsim._laws.univariate import UnivariateLaw
from repsim._quantize.gauss.budget import rows_within_budget
from repsim._quantize.gauss.multivariate import law_within_budget, recombine_law
from repsim._quantize.gauss.recombination import (
    MAX_MONOMIALS,
    WeightedRows,
    recombine_rows,
)
from repsim._quantize.gauss.univariate import (
    MAX_GAUSS_POINTS,
    gauss_points,
    rule_of_degree,
    with_largest_size,
)
from repsim._sketch.sample import (
    SketchedSample,
    warn_if_nodes_are_close,
)


def _rows_of_data(
    data: WeightedSample, choose: Callable[[Array, Array], WeightedRows]
) -> Discrete:
    """Return the points that a function keeps, given those of positive weight and the weights."""
    kept = choose(data.positive.points, data.positive.masses)
    positions = kept.rows
    if len(data.positive.points) < len(data):
        positions = np.flatnonzero(data.masses)[positions]
    indices = data.rows_at(positions) if has_rows(data) else None
    return as_discrete(WeightedSample(data.points[positions], kept.weights), indices)


def _points_of_degree(source: Source, degree: Count) -> Discrete:
    """Return few points that have a source's moments up to a degree."""
    if isinstance(source, UnivariateLaw):
        degree = as_count(degree, "degree", high=2 * MAX_GAUSS_POINTS - 1)
        rule = with_largest_size(partial(rule_of_degree, source), degree, "degree")
        return as_discrete(WeightedSample(rule.points, rule.weights))
    degree = as_count(degree, "degree", high=MAX_MONOMIALS - 1)
    if isinstance(source, MultivariateLaw):
        return as_discrete(recombine_law(source, degree))
    if isinstance(source, SketchedSample):
        warn_if_nodes_are_close(source, np.linspace(*source.extent, degree // 2 + 1))
    return _rows_of_data(source, partial(recombine_rows, degree=degree))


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

        For several, the most points to use. They keep the highest degree that so many can, and
        the rest of them bring the moments of the next degree nearer.
    degree : int, optional
        In place of n, keep the mean of every polynomial up to this total degree. In d
        dimensions that takes at most C(d + degree, degree) points, which may be up to
        4,000.
    weights : array_like, optional
        Weights for an array of data.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves out each row of data in which a value or the weight is missing.

    Returns
    -------
    Discrete
        The points. A Gauss rule is ascending. Otherwise data give their own rows, in order,
        and ``indices`` has the numbers of those.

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
    A budget then adds and exchanges rows, to lower the squared errors in the monomials of the
    standardised columns.

    The outer points of a Gauss rule lie far out, with tiny weights. So it is very accurate
    for the mean of a smooth function, and a poor picture of the law.

    **Gauss rules.** With as many points as distinct values, the points are those values. Given
    only a density, the points and the weights agree with SciPy's Hermite, Laguerre, Legendre
    and Jacobi rules to a relative 1e-9. That is tested at n = 40, and at 128 on a bounded
    range. Each point is rounded to a float, which limits the moments of a narrow law far from
    zero.

    There is no rule in these cases:

    - The moment of order 2n - 1 is not finite, as for ``t(30)`` past n = 15. A heavy tail that
      is truncated has a rule of every size, as in ``Law(pdf=cauchy.pdf, support=(-100, 100))``.
    - A weight is below 2e-308: past n = 369 for ``norm``, 185 for ``expon`` and 19 for
      ``lognorm(1)``.
    - The tail is not known far enough out, so that a moment may be off by 1e-6, as for
      ``Law(cdf=norm.cdf)`` past n = 4. Give its ``logpdf``.
    - Rounding could move a point by 0.1% of the gap to the next, as for normal data with a
      value of 1e20 past n = 2.
    - There are too few distinct values, as for ``binom(10, 0.3)`` past n = 11.

    **With a degree** k, the columns' units do not matter. A vector of data counts as one
    column, and gives at most k + 1 of its values. A one-dimensional law gives ⌊k/2⌋ + 1 points.
    In several dimensions the set is one of many: another order of the rows, or another build of
    LAPACK, can give another.

    For M = C(d + k, k), the time is N M for the rows and M³ for each halving of them: a
    millisecond or two at M = 56, a second at 1,000 and a minute at 3,900. SciPy's LAPACK does
    that work, on as many threads as it is set to use.

    **With a budget** of no more rows than columns, data only come near their mean, and a law
    gives its mean alone. A budget of hundreds takes from seconds to a minute, and the search
    may end before it is spent. One column gets its Gauss rule.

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
    >>> len(repsim.moment_points(data, 15))
    15
    """
    if (n is None) == (degree is None):
        raise TypeError("pass one of n and degree")
    target = as_source(source, weights, borrow=degree is None, nan_policy=nan_policy)
    if degree is not None:
        return _points_of_degree(target, degree)

    n = as_count(n, "n", high=MAX_GAUSS_POINTS)
    if isinstance(target, MultivariateLaw):
        return as_discrete(law_within_budget(target, n))
    if isinstance(target, WeightedSample) and target.point_shape not in ((), (1,)):
        return _rows_of_data(target, partial(rows_within_budget, n=n))
    rule = gauss_points(flattened(target), n)
    warn_if_nodes_are_close(target, rule.points)
    points = rule.points.reshape(n, *point_shape(target))
    return as_discrete(WeightedSample(points, rule.weights))
