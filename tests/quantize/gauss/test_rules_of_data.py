"""Gauss rules of data, against the rule of their exact moments."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import Discrete, moment_points
from repsim._quantize.gauss import bulk, univariate

Z = np.random.default_rng(0).normal(size=100)
DATA = {
    "normal": (Z, None),
    "rounded": (Z.round(1), None),
    "zero-inflated": (np.maximum(Z, 0), None),
    "skewed": (np.exp(5 * Z), None),
    "outliers": (np.append(Z, [1e4, -3e3]), None),
    "weights over 200 decades": (Z, np.exp(-60 * Z * Z)),
    "zero weights": (np.append(Z, 1e99), np.append(abs(Z), 0)),
}


@pytest.mark.parametrize("n", [1, 2, 7, 8, 9, 17])
@pytest.mark.parametrize("name", DATA)
def test_exact_moments(name, n, check_rule):
    x, weights = DATA[name]
    masses = np.ones(len(x)) if weights is None else weights
    check_rule(
        moment_points(x, n, weights=weights),
        lambda k: mp.fdot(masses.tolist(), [mp.mpf(value) ** k for value in x]),
    )


def test_long_data_that_span_several_blocks(spy, simd):
    blocks = spy(bulk, "_rule_of_bulk")
    # These weighted values have the first 119 moments of the uniform law.
    points, weights = np.polynomial.legendre.leggauss(60)
    starts = np.linspace(-1, 1, 2001)[:-1, None]
    x = (starts + (points + 1) / 2000).ravel()
    rule = moment_points(x, 60, weights=np.tile(weights, 2000))
    assert [len(call.result.points) for call in blocks] == [61] * 4
    assert_allclose(rule.points, points, atol=1e-12)
    assert_allclose(rule.weights, weights / 2, rtol=1e-9)


def test_a_large_rule_of_data_lets_ctrl_c_through(in_several_blocks):
    points, weights = np.polynomial.legendre.leggauss(300)
    x = (np.linspace(-1, 1, 101)[:-1, None] + (points + 1) / 100).ravel()
    with in_several_blocks("add_block"):
        rule = moment_points(x, 300, weights=np.tile(weights, 100))
    assert_allclose(rule.points, points, atol=1e-12)


# Each has a bulk that its own rule can replace.
LONG = {
    "normal": lambda rng, n: rng.normal(size=n),
    "sorted": lambda rng, n: np.sort(rng.normal(size=n)),
    "heavy": lambda rng, n: rng.pareto(1, n),
    "an outlier": lambda rng, n: np.append(rng.normal(size=n), 1e9),
    "zero-inflated": lambda rng, n: np.maximum(rng.normal(size=n), 0),
    "rounded": lambda rng, n: rng.normal(size=n).round(1),
}
# In these a point would converge, or be rounded by too much.
WITHOUT_BULK = {
    "tight clusters": lambda rng, n: rng.normal(rng.integers(3, size=n), 1e-7),
    "as many values as points": lambda rng, n: rng.integers(9, size=n) ** 2.0,
    "an offset": lambda rng, n: 1e9 + rng.random(n),
}


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("name", LONG | WITHOUT_BULK)
def test_the_rules_of_blocks_give_what_rotations_alone_do(
    name, is_weighted, rng, spy, monkeypatch, simd
):
    x = (LONG | WITHOUT_BULK)[name](rng, 40_003)
    weights = rng.lognormal(0, 3, len(x)) if is_weighted else None
    given = x.copy()
    blocks = spy(bulk, "_rule_of_bulk")
    rule = moment_points(x, 9, weights=weights)
    assert_array_equal(x, given)
    is_counted = name in ("rounded", "as many values as points") and not is_weighted
    succeeded = [call.result is not None for call in blocks[:2]]
    assert succeeded == ([] if is_counted else [name in LONG] * 2)
    monkeypatch.setattr(bulk, "_LEAST_BLOCK_SIZE", len(x) + 1)
    expected = moment_points(x, 9, weights=weights)
    assert_allclose(rule.points, expected.points, rtol=1e-11, atol=1e-13)
    assert_allclose(rule.weights, expected.weights, rtol=1e-7)


def test_blocks_that_all_hold_fill_values_are_tried_again_in_order(rng, spy):
    x = rng.normal(size=200_000)
    x[::10] = 1e9
    blocks = spy(bulk, "_rule_of_bulk")
    rule = moment_points(x, 4)
    assert [call.result is None for call in blocks[:6]] == [True] * 3 + [False] * 3
    # The fill value's point has converged, and weights the others by its squared distance.
    rest = x[x < 1e9]
    inner = moment_points(rest, 3, weights=(1e9 - rest) ** 2)
    assert_allclose(rule.points, [*inner.points, 1e9], rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("fill", [1e9, 1e11, 1e12, 1e20, 1e25, 1e30, 9.96921e36, 1e99])
def test_fill_values_keep_their_share_or_are_refused(fill):
    for stride in range(2, 42):
        x = Z.copy()
        x[::stride] = fill
        try:
            rule = moment_points(x, 3)
        except ValueError as error:
            assert fill > 1e11 and str(error).endswith("works is 2")
        else:
            assert_allclose(rule.weights[-1], np.mean(x == fill), rtol=1e-13)


@pytest.mark.parametrize("n", [2, 3, 4, 7])
@pytest.mark.parametrize(
    ("fills", "weight"),
    [
        ([-1e20], 1e-25),
        ([-3e36, -1e35, 6e35], 1e-9),
        ([1e9], 1),
    ],
)
def test_points_beside_fill_values_keep_their_digits(fills, weight, n, spy, check_rule):
    x = np.append(abs(Z[:30]), fills)
    weights = np.append(np.ones(30), [weight] * len(fills))
    polishes = spy(univariate, "polished")

    def moment(k):
        return mp.fdot(weights, [mp.mpf(value) ** k for value in x])

    check_rule(moment_points(x, n, weights=weights), moment)
    assert len(polishes) == 1


@pytest.mark.parametrize("offset", [0, 1e9])
def test_many_converged_points_beside_an_outlier(offset, rng):
    x = offset + rng.normal(size=1000)
    outlier = 1e9 - offset
    rule = moment_points(np.append(x, outlier), 300)
    inner = moment_points(x, 299, weights=(outlier - x) ** 2)
    expected = np.sort(np.append(inner.points, outlier))
    assert_allclose(rule.points, expected, rtol=1e-15, atol=1e-10)
    assert_allclose(rule.weights[rule.points == outlier], [1 / 1001], rtol=1e-10)


def test_long_data_of_too_few_values_are_refused(rng):
    with pytest.raises(ValueError, match=r"only 8 distinct values.*works is 8"):
        moment_points(rng.integers(8, size=10**5), 9)


@pytest.mark.parametrize(("bad", "word"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_long_data_are_checked(bad, word, rng):
    x = rng.normal(size=10**5)
    x[54_321] = bad
    with pytest.raises(ValueError, match=word):
        moment_points(x, 9)


def test_nearly_as_many_points_as_values():
    x = np.arange(201.0)
    rule = moment_points(x, 200, weights=stats.binom(200, 0.5).pmf(x))
    # Krawtchouk's recurrence
    k = np.arange(1, 200)
    expected = 100 + np.linalg.eigvalsh(np.diag(np.sqrt(k * (201 - k)) / 2, -1))
    assert_allclose(rule.points, expected, atol=1e-10)


@given(
    st.lists(
        st.tuples(st.integers(-50, 50), st.integers(1, 9)), min_size=1, max_size=30
    ),
    st.data(),
)
def test_any_weighted_values(pairs, data):
    x, counts = np.transpose(pairs)
    n = data.draw(st.integers(1, len(set(x))))
    rule = moment_points(Discrete(x, counts), n)
    assert x.min() <= rule.points[0] <= rule.points[-1] <= x.max()
    assert rule.weights.min() > 0
    powers = np.arange(2 * n)
    expected = np.average((x[:, None] / 50) ** powers, axis=0, weights=counts)
    assert_allclose(
        rule.weights @ (rule.points[:, None] / 50) ** powers, expected, atol=1e-13
    )
    assert_allclose(
        moment_points(np.repeat(x, counts), n).points, rule.points, atol=1e-9
    )


@pytest.mark.parametrize(
    ("loc", "scale"), [(2.0**30, 1), (0, 2.0**-1000), (0, 2.0**1022)]
)
def test_location_and_scale(loc, scale):
    x = np.round(Z * 64) / 64
    plain, moved = moment_points(x, 9), moment_points(loc + scale * x, 9)
    assert_array_equal(moved.weights, plain.weights)
    assert_allclose(moved.points, loc + scale * plain.points, rtol=1e-14)


def test_few_values():
    rule = moment_points([3, 1, 3, 3], 2)
    assert (rule.points.tolist(), rule.weights.tolist()) == ([1, 3], [0.25, 0.75])
    with pytest.raises(ValueError, match=r"only 2 distinct values.*works is 2"):
        moment_points([3, 1, 3, 3], 3)


@pytest.mark.parametrize("outlier", [1e20, 1e300])
def test_an_outlier_that_hides_the_other_values(outlier):
    with pytest.raises(ValueError, match=r"such far values.*works is 2"):
        moment_points(np.append(Z, outlier), 5)


def test_columns():
    assert moment_points(Z[:, None], 3).points.shape == (3, 1)
    assert moment_points(Z.reshape(50, 2), 3).points.shape == (3, 2)
