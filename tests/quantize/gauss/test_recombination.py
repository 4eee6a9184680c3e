"""Points in several dimensions: every monomial's mean is compared with the source's."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import datasets

from repsim import moment_points


def monomials(d, degree):
    """Yield the columns that each monomial multiplies."""
    for k in range(1, degree + 1):
        yield from map(list, itertools.combinations_with_replacement(range(d), k))


def check_data(x, degree, weights=None):
    found = moment_points(x, degree=degree, weights=weights)
    assert len(found) <= math.comb(x.shape[1] + degree, degree)
    assert found.weights.min() > 0
    rows = set(map(tuple, found.points.tolist()))
    assert len(rows) == len(found)
    assert rows <= set(map(tuple, (x if weights is None else x[weights > 0]).tolist()))

    centre = np.average(x, axis=0, weights=weights)
    for columns in monomials(x.shape[1], degree):
        values = (x[:, columns] - centre[columns]).prod(axis=1)
        mean = found.weights @ (found.points - centre)[:, columns].prod(axis=1)
        error = mean - np.average(values, weights=weights)
        assert abs(error) <= 1e-11 * np.average(abs(values), weights=weights) + 1e-25
    return found


TABLES = {
    "normal": lambda g: g.normal(size=(5000, 4)),
    "heavy tails": lambda g: g.standard_cauchy((5000, 3)),
    "offset and mixed units": lambda g: g.normal(
        [1e9, 0, 5], [1, 1e-3, 1e30], (999, 3)
    ),
    "outlier": lambda g: np.vstack([g.normal(size=(999, 3)), [1e6, 0, 1]]),
    "boolean": lambda g: g.random((3000, 4)) < 0.3,
    "constant and repeated columns": lambda g: (
        g.normal(size=(999, 2))[:, [0, 1, 0, 1]] * [1, 1, 2, 0]
    ),
    "symmetric grid": lambda _: np.mgrid[-4:5, -4:5, -4:5].reshape(3, -1).T,
    "sorted": lambda g: np.sort(g.gamma(1, size=(3000, 3)), axis=0),
    "iris": lambda _: datasets.load_iris().data,
}


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize("name", TABLES)
def test_tables(name, degree, rng):
    check_data(TABLES[name](rng), degree)


@pytest.mark.parametrize("n_rows", [1, 2, 10, 11, 19, 20, 21, 41, 6553, 6554, 30_001])
def test_lengths(n_rows, rng):
    check_data(rng.normal(size=(n_rows, 2)), 3)


@pytest.mark.parametrize(
    "n_rows", [41, 20 * 63, 20 * 64, 20 * 65, 20 * 135 + 7, 40_001]
)
def test_every_cpu_level_keeps_the_same_rows(n_rows, rng, at_each_level):
    x, weights = rng.normal(size=(n_rows, 2)), rng.random(n_rows)  # in 20 groups
    first, *others = at_each_level(lambda: check_data(x, 3, weights))
    for found in others:
        assert_array_equal(found.weights, first.weights)


def test_rows_that_take_several_compiled_calls(in_several_blocks, rng):
    x = rng.normal(size=(400_000, 9))
    with in_several_blocks("add_groups"):
        assert_allclose(
            moment_points(x, degree=2).cov(), np.cov(x.T, bias=True), atol=1e-13
        )


def test_many_monomials(rng):
    check_data(datasets.load_breast_cancer().data[:, :20], 2)
    check_data(rng.uniform(size=(2000, 2)), 20)


def test_a_far_row_of_tiny_weight_keeps_its_part(rng):
    x = rng.normal(size=(2000, 2)) * np.geomspace(1, 1e8, 2000)[:, None]
    weights = np.geomspace(1, 1e-32, 2000) * (rng.random(2000) < 0.8)
    check_data(x, 4, weights)


@given(
    arrays(
        np.int8,
        st.tuples(st.integers(1, 60), st.integers(1, 3)),
        elements=st.integers(-3, 3),
    ),
    st.integers(1, 4),
)
def test_any_small_integers(x, degree):
    found = moment_points(x, degree=degree)
    assert found.weights.min() > 0
    for columns in monomials(x.shape[1], degree):
        mean = found.weights @ found.points[:, columns].prod(axis=1)
        assert_allclose(mean, x[:, columns].prod(axis=1).mean(), atol=1e-11)


@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1020])
def test_the_unit_does_not_matter(scale, rng):
    x = rng.normal(size=(500, 3))
    assert_array_equal(
        moment_points(x * scale, degree=3).weights, moment_points(x, degree=3).weights
    )


def test_a_vector_gives_some_of_its_values(rng):
    x = rng.normal(size=999)
    assert_array_equal(
        moment_points(x, degree=4).points, check_data(x[:, None], 4).points[:, 0]
    )


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_independent_marginals(degree):
    laws = [stats.gamma(2), stats.uniform(1, 2), stats.poisson(3), stats.bernoulli(0.2)]
    laws += [stats.t(4.5), stats.pareto(4.5)]
    found = moment_points(laws, degree=degree)
    assert len(found) <= math.comb(6 + degree, degree)
    assert found.weights.min() > 0
    low, high = np.transpose([law.support() for law in laws])
    assert ((low <= found.points) & (found.points <= high)).all()
    moments = np.array([[law.moment(k) for k in range(degree + 1)] for law in laws])
    for columns in monomials(6, degree):
        expected = moments[range(6), np.bincount(columns, minlength=6)].prod()
        mean = found.weights @ found.points[:, columns].prod(axis=1)
        assert_allclose(mean, expected, rtol=1e-9, atol=1e-10)


def normal_moment(cov, columns):
    """Sum over all the ways to pair the columns, by Isserlis's theorem."""
    if not columns:
        return 1
    first, *rest = columns
    return sum(
        cov[first, other] * normal_moment(cov, rest[:k] + rest[k + 1 :])
        for k, other in enumerate(rest)
    )


@pytest.mark.parametrize(
    ("d", "rank", "degree"), [(1, 1, 4), (2, 2, 9), (4, 4, 5), (4, 2, 4), (16, 16, 2)]
)
def test_multivariate_normal(d, rank, degree, rng):
    factor, mean = rng.normal(size=(d, rank)) / 2, rng.normal(size=d)
    cov = factor @ factor.T
    found = moment_points(
        stats.multivariate_normal(mean, cov, allow_singular=True), degree=degree
    )
    assert len(found) <= math.comb(d + degree, degree)
    assert found.weights.min() > 0
    for columns in monomials(d, degree):
        moment = found.weights @ (found.points - mean)[:, columns].prod(axis=1)
        assert_allclose(moment, normal_moment(cov, columns), atol=1e-10)


@pytest.mark.parametrize("sds", [(0.01, 0.01, 1e6), (1e-9, 1, 1e9), (1, 0, 1e9)])
def test_correlated_columns_in_very_different_units(sds):
    cov = np.outer(sds, sds) * [[1, 0.5, 0.2], [0.5, 1, 0.3], [0.2, 0.3, 1]]
    law = stats.multivariate_normal(cov=cov, allow_singular=True)
    assert_allclose(moment_points(law, degree=2).cov(), cov, rtol=1e-12)


@pytest.mark.parametrize("df", [4.1, 1e4, 1e12, 1e20])
def test_any_degrees_of_freedom(df):
    found = moment_points(stats.multivariate_t([0, 0], df=df), degree=4)
    assert_allclose(found.kurtosis(), 6 / (df - 4), rtol=1e-10, atol=1e-13)


def test_the_advice_for_point_sets_as_marginals_works():
    each = moment_points(stats.expon, 5)
    with pytest.raises(TypeError, match="rv_discrete"):
        moment_points([each, each], degree=2)
    law = stats.rv_discrete(values=(each.points, each.weights))
    assert_allclose(moment_points([law, law], degree=2).cov(), np.eye(2), atol=1e-13)


def test_multivariate_t():
    shape = np.array([[2, 1], [1, 3]])
    law = stats.multivariate_t([0, 0], shape, df=5)
    found = moment_points(law, degree=4)
    for columns in monomials(2, 4):
        factor = {2: 5 / 3, 4: 25 / 3}.get(len(columns), 0)
        moment = found.weights @ found.points[:, columns].prod(axis=1)
        assert_allclose(moment, factor * normal_moment(shape, columns), atol=1e-9)
    with pytest.raises(ValueError, match="largest degree that works is 4"):
        moment_points(law, degree=6)


def test_a_marginal_without_the_moments():
    with pytest.raises(
        ValueError, match=r"source\[1\].*largest degree that works is 2"
    ):
        moment_points([stats.norm, stats.t(3)], degree=5)


def test_a_size_that_explodes_is_refused():
    for source in ([stats.norm] * 20, np.zeros((9999, 20))):
        with pytest.raises(ValueError, match="largest degree that works is 3"):
            moment_points(source, degree=10)
