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

from repsim._base.blocks import for_each_block
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.scaling import power_of_two_unit
from repsim._base.types import Array, Indices
from repsim._quantize.gauss import _recombination

# At this many monomials a halving takes a minute on one core, and 2 GB.
MAX_MONOMIALS = 4000
# So many values of monomials take a few milliseconds.
_VALUES_PER_CALL = 2**24
# Rows are transposed so many values at a time, which stay in the cache.
_VALUES_PER_COPY = 2**15
# So many groups are removed before the other null vectors are updated, by matrix products.
_BLOCK_SIZE = 64


class Monomials(NamedTuple):
    """Monomial 0 is the constant, and each later one is its parent times its variable."""

    parents: Indices
    variables: Indices


class WeightedRows(NamedTuple):
    """The numbers of some rows, and their weights."""

    rows: Indices
    weights: Array


def highest_degree(d: int, count: int) -> int:
    """Return the highest degree up to which d variables have at most so many monomials."""
    degree = 0
    while math.comb(d + degree + 1, d) <= count:
        degree += 1
    return degree


def count_monomials(d: int, degree: int) -> int:
    """Return the number of monomials in d variables up to a degree, or refuse too many."""
    count = math.comb(d + degree, degree)
    if count <= MAX_MONOMIALS:
        return count
    largest = highest_degree(d, MAX_MONOMIALS)
    advice = (
        f"the largest degree that works is {largest}"
        if largest
        else "use fewer columns"
    )
    raise ValueError(
        f"degree = {degree} in {d:,} dimensions could need more points than the limit of "
        f"{MAX_MONOMIALS:,}; {advice}"
    )


def list_monomials(d: int, degree: int) -> Monomials:
    """Return every monomial in d variables up to a degree, the lower degrees first."""
    parents = [0]
    variables = [0]
    start = 0
    for _ in range(degree):
        end = len(parents)
        for parent in range(start, end):
            # Variables are multiplied in ascending order, so no product is formed twice.
            later_variables = range(variables[parent], d)
            parents.extend([parent] * len(later_variables))
            variables.extend(later_variables)
        start = end
    return Monomials(np.array(parents, np.int64), np.array(variables, np.int64))


def group_sums(
    columns: Array, weights: Array, monomials: Monomials, edges: Indices
) -> Array:
    """Return the sums of the weighted monomials, with a row for each run of points."""
    parents, variables = monomials
    sums = np.zeros((len(edges) - 1, len(parents)))

    def add_groups(_: int, start: int, stop: int) -> None:
        _recombination.add_monomial_sums(
            columns, weights, parents, variables, edges[start:], sums[start:stop]
        )

    # A compiled call cannot be interrupted, so each takes only a few groups of long data.
    groups_per_call = max(_VALUES_PER_CALL // (len(parents) * int(edges[1])), 1)
    for_each_block(add_groups, len(sums), groups_per_call)
    return sums


def _vanishing_on(null_vectors: Array, groups: Indices) -> Array:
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
    """Return a multiplier for each row that keeps the columns' totals, with few not zero.

    The rows include the weights, and the multipliers start at 1. Each total then keeps
    its digits even if it rests on a far group of tiny weight.
    """
    from scipy.linalg import qr

    n_groups, n_monomials = sums.shape
    # The columns of Q past the rank are null vectors. With constant or repeated columns of
    # data the rank is lower, and these are only some of them.
    q, _ = qr(sums, overwrite_a=True, check_finite=False)
    null_vectors = np.array(q.T[n_monomials:], order="C")
    multipliers = np.ones(n_groups)
    while len(null_vectors) > _BLOCK_SIZE:
        removed = _recombination.remove_groups(
            null_vectors[:_BLOCK_SIZE].copy(), multipliers
        )
        null_vectors = _vanishing_on(null_vectors, removed)
    _recombination.remove_groups(null_vectors, multipliers)
    return multipliers


def standardised_columns(points: Array, weights: Array) -> Array:
    """Return a row for each column of the points, centred, with no value past 2."""
    columns = np.empty(points.shape[::-1])
    step = max(_VALUES_PER_COPY // len(columns), 1)
    for start in range(0, len(points), step):
        columns[:, start : start + step] = points[start : start + step].T
    for column in columns:
        ends = np.array([column.min(), column.max()])
        # Scaling comes first, so that no difference overflows. A power of two is exact.
        unit = power_of_two_unit(abs(ends).max())
        column /= unit
        mean = np.einsum("i,i", column, weights)
        column -= mean
        column /= power_of_two_unit(abs(ends / unit - mean).max())
    return columns


def merge_repeats(points: Array, kept: WeightedRows) -> WeightedRows:
    """Give the weight of equal points to the first of them, among some ascending rows."""
    _, first, labels = np.unique(
        points[kept.rows] + 0.0, axis=0, return_index=True, return_inverse=True
    )
    order = first.argsort()
    merged = np.bincount(labels.ravel(), kept.weights)
    return WeightedRows(kept.rows[first[order]], merged[order] / merged.sum())


def recombine_rows(points: Array, weights: Array, degree: int) -> WeightedRows:
    """Return a few ascending rows of points of shape (N,) or (N, d), whose weights are positive."""
    table = points.reshape(len(points), -1)
    n_monomials = count_monomials(table.shape[1], degree)
    monomials = list_monomials(table.shape[1], degree)
    columns = standardised_columns(table, weights)

    rows = np.arange(len(points))
    while len(rows) > n_monomials:
        n_groups = min(2 * n_monomials, len(rows))
        edges = np.arange(n_groups + 1) * len(rows) // n_groups
        multipliers = _caratheodory(group_sums(columns, weights, monomials, edges))
        weights = weights * np.repeat(multipliers, np.diff(edges))
        is_kept = weights > 0
        rows = rows[is_kept]
        weights = weights[is_kept]
        columns = columns.compress(is_kept, axis=1)
    return merge_repeats(points, WeightedRows(rows, weights))


def recombine_sample(sample: WeightedSample, degree: int) -> WeightedSample:
    """Return a few of a sample's own points, in their order."""
    points = sample.positive.points
    kept = recombine_rows(points, sample.positive.masses, degree)
    return WeightedSample(points[kept.rows], kept.weights)
