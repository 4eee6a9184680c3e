import math
from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import Discrete, moment_points

X = np.random.default_rng(0).gamma(2, size=(5000, 3))


def miss(few, x, degree, weights=None):
    """Return the root mean square error of the standardised moments of one degree."""
    whole = Discrete(x, weights)
    stds = np.where(whole.std() > 0, whole.std(), 1)
    products = list(combinations_with_replacement(range(x.shape[1]), degree))

    def monomials(rows):
        return ((rows - whole.mean()) / stds)[:, products].prod(axis=2)

    return np.sqrt(np.mean((few.expect(monomials) - whole.expect(monomials)) ** 2))


@pytest.mark.parametrize(
    ("n", "degree", "share"),
    [(4, 1, 1), (7, 1, 0.1), (10, 2, 1), (15, 2, 0.1), (19, 2, 1e-3), (30, 3, 0.05)],
)
def test_the_highest_degree_is_kept_and_the_next_is_nearer(n, degree, share):
    few = moment_points(X, n)
    assert len(few) == n and few.weights.min() > 0
    assert_array_equal(few.points, X[few.indices])
    assert (np.diff(few.indices) > 0).all()
    for k in range(1, degree + 1):
        assert miss(few, X, k) < 1e-12
    bare = moment_points(X, degree=degree)
    assert miss(few, X, degree + 1) < share * miss(bare, X, degree + 1)


def test_one_row_is_the_nearest_to_the_mean():
    x = X[:500]
    assert moment_points(x, 1).indices == [(stats.zscore(x) ** 2).sum(axis=1).argmin()]


def test_fewer_rows_than_columns_come_near_the_mean(rng):
    days = rng.normal(size=(365, 24)).cumsum(axis=1)
    errors = [miss(moment_points(days, n), days, 1) for n in (2, 8, 16)]
    by_chance = 1 / np.sqrt([2, 8, 16])
    assert (errors < by_chance / 4).all() and (np.diff(errors) < 0).all()


def test_columns_that_need_few_rows_leave_room_for_a_higher_degree():
    x = np.column_stack([X[:, :2], X[:, 2] > 2, 0.3 * X[:, 1] / X[:, 1], -2 * X[:, 0]])
    few = moment_points(
        x, 16
    )  # of the 56 cubic monomials, only so many are independent
    x[:, 3] = 0.3  # which it is but for rounding
    few = Discrete(x[few.indices], few.weights)
    assert max(miss(few, x, k) for k in (1, 2, 3)) < 1e-12


@pytest.mark.parametrize("seed", [0, 50, 52, 59])
def test_collinear_columns_keep_the_degree_of_their_rank(seed):
    x = np.random.default_rng(seed).gamma(2, size=(5000, 3))[:, :2] @ [
        [1, 0, 1, 2, -1],
        [0, 1, 1, -1, 3],
    ]
    few = moment_points(x, 15)  # which is short of the second degree in five columns
    assert max(miss(few, x, k) for k in (1, 2, 3, 4)) < 1e-11


def test_weights_and_units(rng):
    weights = rng.random(len(X)) ** 3 * (np.arange(len(X)) % 2)
    x = X * [1e-80, 1, 1e90] + [0, 1e5, 0]
    few = moment_points(x, 14, weights=weights)
    assert_array_equal(few.points, x[few.indices])
    assert weights[few.indices].all()
    assert miss(few, x, 2, weights) < 1e-10 and miss(few, x, 3, weights) < 0.05


@given(
    arrays(
        float, st.tuples(st.integers(1, 40), st.just(2)), elements=st.integers(-3, 3)
    ),
    st.integers(1, 16),
)
def test_any_small_table(x, n):
    few = moment_points(x, n)
    assert len(np.unique(few.points, axis=0)) == len(few) <= n
    assert few.weights.sum() == pytest.approx(1, abs=1e-14)
    degree = max(k for k in range(5) if math.comb(k + 2, 2) <= n)
    assert all(miss(few, x, k) < 1e-11 for k in range(1, degree + 1))


def test_a_law():
    law = [stats.gamma(2), stats.norm, stats.uniform]
    few = moment_points(law, 17)
    assert len(few) <= 17 and few.indices is None
    assert_allclose(few.cov(), np.diag([2, 1, 1 / 12]), atol=1e-12)
    assert_allclose(few.skewness(), [2**0.5, 0, 0], atol=0.2)
    # This one has no third moments to keep.
    heavy = moment_points([stats.t(3), stats.norm], 20)
    assert_allclose(heavy.cov(), np.diag([3, 1]), atol=1e-9)
    assert moment_points([stats.norm], 3).kurtosis() == pytest.approx([0], abs=1e-12)


@pytest.mark.sweep
def test_more_monomials_than_the_limit(rng):
    x = rng.normal(size=(1500, 95))
    few = moment_points(x, 120)
    assert miss(few, x, 1) < 1e-12
    assert miss(few, x, 2) < 0.8 * miss(moment_points(x, degree=1), x, 2)
