"""At most n weighted rows that keep the highest degree of moments that fits, and near the next.

Recombination (`recombination.py`) gives a start, with the moments up to some degree. The rest of
the budget lowers the sum of the squared errors in the monomials of the next degree, of the
standardised columns. For given rows that is a non-negative least-squares problem, in which a heavy
penalty holds the lower moments. The rows are chosen as in stepwise regression: those that would
help most come in, and then those that are missed least go out, for as long as that gains.

If columns are constant, or take few values, the next degree may be met with rows to spare. The
search then goes on to the one after it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.scaling import is_constant
from repsim._base.subsample import probe_positions
from repsim._base.types import Array, Indices
from repsim._quantize.gauss.recombination import (
    MAX_MONOMIALS,
    Monomials,
    WeightedRows,
    group_sums,
    highest_degree,
    list_monomials,
    merge_repeats,
    recombine_rows,
    standardised_columns,
)

# The search chooses among so many evenly spread rows, and as many of the outermost, on which high
# moments rest. It takes more for a large budget.
_LEAST_POOL = 1024
_POOL_PER_POINT = 2
# The weight of an error in a kept moment. What it leaves, about its inverse square, is then mended.
_PENALTY = 1e6
# A moment is kept if it is within this share of the mean of its monomial's absolute value.
_EXACT = 1e-13
# The same for the penalised fit, which has lost the penalty's digits.
_NEARLY_EXACT = 1e-7
# SciPy's own limit of 3 is too few beside the penalty.
_NNLS_STEPS_PER_MEMBER = 15
# A step adds one row for every so many that the budget still has room for, or else one.
_ROOM_PER_ADDED_ROW = 3
# So many rows are tried in turn for an exchange, and for each so many that might leave.
_TRIALS = 4
# An exchange must gain this share of the error.
_LEAST_GAIN = 1e-3
# The search takes up to so many steps for each point, within so many products, which take about a
# second. But it may always take enough steps to fill the largest budget.
_STEPS_PER_POINT = 8
_SEARCH_WORK = 4e9
_LEAST_STEPS = 24


def _monomials_past(d: int, degree: int) -> Monomials:
    """Return all the monomials up to a degree, and a spread of at most the limit of the next."""
    parents, variables = list_monomials(d, degree + 1)
    n_kept = math.comb(d + degree, degree)
    spread = np.unique(probe_positions(len(parents) - n_kept, MAX_MONOMIALS))
    chosen = np.append(np.arange(n_kept), n_kept + spread)
    return Monomials(parents[chosen], variables[chosen])


class _Fit(NamedTuple):
    """The best positive weights for some members of the pool."""

    members: Indices
    weights: Array
    error: float  # infinite if they cannot keep the lower moments


class _Problem:
    """The monomials of a pool of rows, in a column for each, and the means to be kept."""

    def __init__(
        self, columns: Array, weights: Array, pool: Indices, degree: int
    ) -> None:
        d, n_rows = columns.shape
        monomials = _monomials_past(d, degree)
        self._n_kept = math.comb(d + degree, degree)
        edges = np.linspace(0, n_rows, min(n_rows, _LEAST_POOL) + 1).astype(np.int64)
        means = group_sums(columns, weights, monomials, edges).sum(axis=0)
        sizes = group_sums(abs(columns), weights, monomials, edges).sum(axis=0)
        members = columns.take(pool, axis=1)
        values = group_sums(
            members, np.ones(len(pool)), monomials, np.arange(len(pool) + 1)
        ).T
        # Each monomial in the unit of its own size, by which exactness is judged.
        sizes[sizes == 0] = 1
        self._values = values / sizes[:, None]
        self._means = means / sizes
        factors = sizes / np.linalg.norm(sizes[self._n_kept :])
        factors[: self._n_kept] = _PENALTY
        self._matrix = self._values * factors[:, None]
        self._target = self._means * factors

    @property
    def work_of_step(self) -> int:
        """The products that a step takes, for each member of a fit."""
        return self._matrix.size

    def _misses(self, members: Indices, weights: Array) -> Array:
        return self._means - self._values[:, members] @ weights

    def fit(self, members: Indices) -> _Fit:
        """Return the best weights for some members, without those that get none."""
        from scipy.optimize import nnls

        try:
            weights, error = nnls(
                self._matrix[:, members],
                self._target,
                maxiter=_NNLS_STEPS_PER_MEMBER * len(members),
            )
        except RuntimeError:  # rounding has made it cycle
            return _Fit(members, np.zeros(len(members)), math.inf)
        if abs(self._misses(members, weights)[: self._n_kept]).max() > _NEARLY_EXACT:
            error = math.inf
        return _Fit(members[weights > 0], weights[weights > 0], error)

    def best_additions(self, fit: _Fit) -> Indices:
        """Return the members that would lower a fit's error, those that would do most first."""
        basis, _ = np.linalg.qr(self._matrix[:, fit.members])
        novel = self._matrix - basis @ (basis.T @ self._matrix)
        residual = self._target - basis @ (basis.T @ self._target)
        lengths = np.linalg.norm(novel, axis=0)
        gains = residual @ novel / np.maximum(lengths, _NEARLY_EXACT)
        gains[fit.members] = 0
        return np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]

    def best_removals(self, fit: _Fit) -> Indices:
        """Return positions in a fit, with those first that it can best do without.

        Without one member, the others' weights move along a column of the inverse Gram matrix.
        """
        inverse_root = np.linalg.pinv(self._matrix[:, fit.members])
        inverse = inverse_root @ inverse_root.T
        steps = fit.weights / inverse.diagonal()
        others = fit.weights[:, None] - inverse * steps
        np.fill_diagonal(others, 0)
        return np.lexsort((fit.weights * steps, others.min(axis=0) < 0))

    def is_met(self, fit: _Fit) -> bool:
        """Whether a fit can be mended to keep the next degree too."""
        is_near = abs(self._misses(fit.members, fit.weights)).max() < _NEARLY_EXACT
        return is_near and self.mended(fit, with_next=True) is not None

    def mended(self, fit: _Fit, with_next: bool) -> Array | None:
        """Return a fit's weights, with the least relative change that makes its moments exact.

        The result is None if there is no such change.
        """
        kept = slice(None if with_next else self._n_kept)
        terms = self._values[kept, fit.members] * fit.weights
        misses = self._misses(fit.members, fit.weights)[kept]
        changes, *_ = np.linalg.lstsq(terms, misses, rcond=None)
        weights = fit.weights * (1 + changes).clip(0)
        is_exact = abs(self._misses(fit.members, weights)[kept]).max() < _EXACT
        return weights if is_exact else None


def _exchange(problem: _Problem, fit: _Fit, additions: Indices, n: int) -> _Fit | None:
    """Return a better fit of at most n members that has one of some additions, or None."""
    to_beat = (1 - _LEAST_GAIN) * fit.error
    for addition in additions[:_TRIALS]:
        larger = problem.fit(np.append(fit.members, addition))
        if not larger.error < to_beat:
            continue
        if len(larger.members) <= n:
            return larger
        for position in problem.best_removals(larger)[:_TRIALS]:
            trial = problem.fit(np.delete(larger.members, position))
            if trial.error < to_beat:
                return trial
    return None


def _stepwise(problem: _Problem, fit: _Fit, n: int) -> _Fit:
    """Improve a fit, with at most n members."""
    affordable = int(_SEARCH_WORK // (n * problem.work_of_step))
    for _ in range(max(min(_STEPS_PER_POINT * n, affordable), _LEAST_STEPS)):
        if problem.is_met(fit):
            break
        additions = problem.best_additions(fit)
        count = math.ceil((n - len(fit.members)) / _ROOM_PER_ADDED_ROW)
        better: _Fit | None
        if count:
            better = problem.fit(np.append(fit.members, additions[:count]))
        else:
            better = _exchange(problem, fit, additions, n)
        if better is None or not better.error < fit.error:
            break
        fit = better
    return fit


def _standard_columns(points: Array, weights: Array) -> Array:
    """Return a row for each column of the points that varies, with mean 0 and variance 1."""
    varies = ~is_constant(points.min(axis=0), points.max(axis=0))
    if not varies.any():  # then their last bits are all that there is to keep
        varies = points.min(axis=0) < points.max(axis=0)
    columns = standardised_columns(points[:, varies], weights)
    columns /= WeightedSample(columns.T, weights).std()[:, None]
    return columns


def rows_within_budget(points: Array, weights: Array, n: int) -> WeightedRows:
    """Return at most n ascending rows of points of shape (N, d), whose weights are positive."""
    # A probe rules out at once that most data have only n distinct rows.
    probe = points[probe_positions(len(points), _POOL_PER_POINT * n)]
    if len(np.unique(probe, axis=0)) <= n:
        distinct = merge_repeats(points, WeightedRows(np.arange(len(points)), weights))
        if len(distinct.rows) <= n:
            return distinct

    columns = _standard_columns(points, weights)
    degree = highest_degree(len(columns), n)
    inner_first = np.argsort(np.einsum("ij,ij->j", columns, columns), kind="stable")
    best = WeightedRows(inner_first[:1], np.ones(1))
    if degree:
        best = recombine_rows(columns.T, weights, degree)
    size = max(_LEAST_POOL, _POOL_PER_POINT * n)
    spread = probe_positions(len(points), size)
    pool = np.unique(np.concatenate([best.rows, spread, inner_first[-size:]]))
    while math.comb(len(columns) + degree, degree) <= MAX_MONOMIALS:
        problem = _Problem(columns, weights, pool, degree)
        start = problem.fit(pool.searchsorted(best.rows))
        fit = _stepwise(problem, start, n)
        keeps_next = problem.is_met(fit)
        mended = problem.mended(fit, with_next=keeps_next)
        if mended is not None:
            best = WeightedRows(pool[fit.members[mended > 0]], mended[mended > 0])
        if not keeps_next:
            break
        degree += 1
    order = best.rows.argsort()
    return merge_repeats(points, WeightedRows(best.rows[order], best.weights[order]))
