"""Keep a few weighted rows that have the same moments as all of them.

There are M = C(d + degree, degree) monomials up to a degree, the constant included. Any
M + 1 rows therefore have a combination whose moments are all zero. Adding a multiple of it
to the weights changes no moment, and the right multiple makes one weight zero and none
negative. That is Carathéodory's argument, and it ends with at most M rows.

Row by row it would cost N M². So the rows are dealt into 2M groups, each group's sum of
monomials serves as one row, and the argument removes half of the groups. Repeating that
on the rest costs N M for the sums and M³ for each halving [1].

References
----------
.. [1] C. Litterer and T. Lyons (2012). High order recombination and an application to
       cubature on Wiener space. Annals of Applied Probability 22(4), 1301-1327.
"""

import math
from typing import NamedTuple

import numpy as np

from repsim._points.weighted_sample import WeightedSample
from repsim._utils.scaling import power_of_two_unit
from repsim._utils.types import Array, Indices

# At this many monomials a halving takes 45 s on one core, and 2 GB.
MAX_MONOMIALS = 4000
# The monomials of so many values in all are formed at a time, which stay in the cache.
_VALUES_PER_PASS = 2**16
# So many groups are removed before the other null vectors are updated, by matrix products.
_BLOCK_SIZE = 64
# A multiplier that falls below this share of itself in one step has reached zero too, but
# for rounding. Symmetric data have such ties.
_TIE_ROUNDING = 1e-14


class Selection(NamedTuple):
    """Ascending numbers of rows, and their positive weights."""

    rows: Indices
    weights: Array


def count_monomials(d: int, degree: int) -> int:
    """Return the number of monomials in d variables up to a degree, or refuse too many."""
    count = math.comb(d + degree, degree)
    if count <= MAX_MONOMIALS:
        return count
    largest = 0
    while math.comb(d + largest + 1, d) <= MAX_MONOMIALS:
        largest += 1
    advice = (
        f"the largest degree that works is {largest}"
        if largest
        else "use fewer columns"
    )
    raise ValueError(
        f"degree = {degree} in {d:,} dimensions could need more points than the limit of "
        f"{MAX_MONOMIALS:,}; {advice}"
    )


def _weighted_monomials(columns: Array, weights: Array, degree: int) -> Array:
    """Return a row for each monomial, times the weights. `columns` has a row for each variable."""
    d = len(columns)
    values = np.empty((math.comb(d + degree, degree), len(weights)))
    values[0] = weights
    # Those of one degree are in order of their first variable. So the ones that variable j
    # may multiply, without forming a product twice, run from starts[j] to the end.
    starts = [0] * d
    end = 1
    for _ in range(degree):
        filled = end
        for j in range(d):
            lower = values[starts[j] : end]
            starts[j] = filled
            np.multiply(lower, columns[j], out=values[filled : filled + len(lower)])
            filled += len(lower)
        end = filled
    return values


def _group_sums(columns: Array, weights: Array, degree: int, edges: Indices) -> Array:
    """Return the sums of the weighted monomials, with a column for each run of rows."""
    n_monomials = math.comb(len(columns) + degree, degree)
    sums = np.zeros((n_monomials, len(edges) - 1))
    # A pass takes a call of NumPy for each variable and degree, so it must not be too short.
    step = max(_VALUES_PER_PASS // n_monomials, 2 * _BLOCK_SIZE)
    for start in range(0, len(weights), step):
        stop = start + step
        values = _weighted_monomials(
            columns[:, start:stop], weights[start:stop], degree
        )
        first = edges.searchsorted(start, "right") - 1
        last = edges[:-1].searchsorted(stop)
        starts = np.maximum(edges[first:last] - start, 0)
        sums[:, first:last] += np.add.reduceat(values, starts, axis=1)
    return sums


def _remove_groups(null_vectors: Array, multipliers: Array) -> list[int]:
    """Zero one multiplier for each of some orthonormal rows, and return which. Both change."""
    removed = []
    while len(null_vectors):
        direction = null_vectors[0]
        # Of the two ways along it, the shorter is taken. No multiplier then more than
        # doubles, so neither does its rounding error.
        steps = np.where(direction == 0, np.inf, multipliers / direction)
        group = int(abs(steps).argmin())
        moved = multipliers - steps[group] * direction
        multipliers[:] = np.where(moved > _TIE_ROUNDING * multipliers, moved, 0)
        removed.append(group)

        # A Householder reflection leaves only the first vector with an entry for that group.
        # Unlike Gaussian elimination, it keeps the others orthonormal.
        normal = null_vectors[:, group].copy()
        normal[0] += math.copysign(math.hypot(*normal), normal[0])
        normal /= math.hypot(*normal)
        # NumPy's BLAS is not called, as its threads would compete with those of SciPy's.
        projection = np.einsum("i,ij", 2 * normal, null_vectors)
        null_vectors = null_vectors[1:]
        null_vectors -= np.outer(normal[1:], projection)
        null_vectors[:, group] = 0
    return removed


def _vanishing_on(null_vectors: Array, groups: list[int]) -> Array:
    """Return an orthonormal basis of the combinations of rows that are zero for these groups."""
    from scipy.linalg import lapack, qr

    (reflectors, scales), _ = qr(null_vectors[:, groups], mode="raw")
    # Transposed, the rows are in LAPACK's order, and are rotated in place.
    work = _BLOCK_SIZE * (null_vectors.shape[1] + 2 * _BLOCK_SIZE)
    rotated, *_ = lapack.dormqr(
        "R", "N", reflectors, scales, null_vectors.T, work, overwrite_c=True
    )
    remaining = rotated.T[len(groups) :]
    remaining[:, groups] = 0
    return remaining


def _caratheodory(sums: Array) -> Array:
    """Return a multiplier for each column that keeps the rows' totals, with few not zero.

    The columns include the weights, and the multipliers start at 1. Each total then keeps
    its digits even if it rests on a far group of tiny weight.
    """
    from scipy.linalg import qr

    n_monomials, n_groups = sums.shape
    # The columns of Q past the rank are null vectors. With constant or repeated columns of
    # data the rank is lower, and these are only some of them.
    q, _ = qr(sums.T, overwrite_a=True, check_finite=False)
    null_vectors = np.array(q.T[n_monomials:], order="C")
    multipliers = np.ones(n_groups)
    while len(null_vectors) > _BLOCK_SIZE:
        removed = _remove_groups(null_vectors[:_BLOCK_SIZE].copy(), multipliers)
        null_vectors = _vanishing_on(null_vectors, removed)
    _remove_groups(null_vectors, multipliers)
    return multipliers


def _standardised_columns(points: Array, weights: Array) -> Array:
    """Return a row for each column of the points, centred, with no value past 2."""
    columns = np.array(points.T, order="C")
    for column in columns:
        # Scaling comes first, so that no difference overflows. A power of two is exact.
        column /= power_of_two_unit(max(column.max(), -column.min()))
        column -= np.einsum("i,i", column, weights)
        column /= power_of_two_unit(max(column.max(), -column.min()))
    return columns


def _merge_repeats(points: Array, kept: Selection) -> Selection:
    """Give the weight of equal rows to the first of them."""
    _, first, labels = np.unique(
        points[kept.rows] + 0.0, axis=0, return_index=True, return_inverse=True
    )
    order = first.argsort()
    weights = np.bincount(labels.ravel(), kept.weights)
    return Selection(kept.rows[first[order]], weights[order] / weights.sum())


def recombine(points: Array, weights: Array, degree: int) -> Selection:
    """Select from (N, d) points whose positive weights sum to 1."""
    n_monomials = count_monomials(points.shape[1], degree)
    columns = _standardised_columns(points, weights)
    rows = np.arange(len(points))
    while len(rows) > n_monomials:
        n_groups = min(2 * n_monomials, len(rows))
        edges = np.arange(n_groups + 1) * len(rows) // n_groups
        with np.errstate(all="ignore"):  # removed groups divide by zero, to no effect
            multipliers = _caratheodory(_group_sums(columns, weights, degree, edges))
        weights = weights * np.repeat(multipliers, np.diff(edges))
        is_kept = weights > 0
        rows = rows[is_kept]
        weights = weights[is_kept]
        columns = columns.compress(is_kept, axis=1)
    return _merge_repeats(points, Selection(rows, weights))


def recombine_sample(sample: WeightedSample, degree: int) -> WeightedSample:
    """Return a few of a sample's own points, of shape (n,) or (n, d)."""
    points, weights = sample.positive
    if weights is None:
        weights = np.full(len(points), 1 / len(points))
    kept = recombine(points.reshape(len(points), -1), weights, degree)
    return WeightedSample(points[kept.rows], kept.weights)
