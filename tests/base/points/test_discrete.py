from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import Discrete


@pytest.mark.parametrize(
    ("offset", "scale"), [(0, 1), (1e9, 1), (0, 2.0**-400), (0, 2.0**400)]
)
def test_weights_equal_repeats(offset, scale):
    points, counts = np.array([4.0, -1, 2, 9]), [3, 1, 0, 5]
    d, x = Discrete(offset + scale * points, counts), np.repeat(points, counts)
    assert_allclose(d.mean(), offset + scale * x.mean(), rtol=1e-15)
    assert_allclose([d.var(), d.cov()[0, 0]], scale**2 * x.var(), rtol=1e-14)
    assert_allclose(d.std(), scale * x.std(), rtol=1e-14)
    assert_allclose(
        [d.skewness(), d.kurtosis()], [stats.skew(x), stats.kurtosis(x)], rtol=1e-13
    )


def test_one_value_has_no_shape():
    d = Discrete([0.1] * 3)
    assert (d.mean(), d.var()) == (0.1, 0)
    with pytest.warns(RuntimeWarning, match="not defined"):
        assert np.isnan(d.skewness())


def test_immutable_and_unaliased():
    points, weights = np.array([2.0, 1]), np.array([0.5, 0.5])
    d = Discrete(points, weights)
    points[0] = weights[0] = 7
    d.expect(lambda x: np.negative(x, out=x))
    assert d.points.tolist() == [2, 1] and d.weights.tolist() == [0.5, 0.5]
    with pytest.raises(ValueError):
        d.points.setflags(write=True)
    with pytest.raises(AttributeError):
        d.weights = weights


def test_weights_are_normalised_in_float64():
    for weights in (
        np.full(3, 1 / 3, np.float32),
        [7, 7, 7],
        [1e308] * 3,
        [5e-324] * 3,
    ):
        assert_array_equal(Discrete([1, 2, 3], weights).weights, [1 / 3] * 3)


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ([1, -1], "negative"),
        ([0, 0], "all zero"),
        ([1], "1 entries, and needs 2"),
        ([1, np.nan], "NaN"),
    ],
)
def test_bad_weights(weights, words):
    with pytest.raises(ValueError, match=words):
        Discrete([1, 2], weights)


def test_expect():
    d = Discrete([0, 1, 4], [0, 1, 3])
    assert d.expect(lambda x: 1 / x) == 0.25 + 0.75 / 4
    assert_allclose(d.expect(lambda x: x[:, None] ** [1, 2]), [3.25, 12.25])
    with pytest.raises(ValueError, match="one value for each"):
        d.expect(np.sum)


def test_ppf_never_gives_a_zero_weight():
    d = Discrete(range(12), [0] + [0.1] * 10 + [0])
    assert d.ppf([0, 1 - 2.0**-53, 1]).tolist() == [1, 10, 10]
    assert Discrete([0, 1], [1, 1e-30]).ppf(1) == 1
    with pytest.raises(ValueError, match="between 0 and 1"):
        d.ppf(1.1)


@pytest.mark.parametrize("n", [1, 2, 15, 16, 17, 31, 32, 33, 1000, 20_000])
def test_cdf_and_ppf_against_exact_sums(simd, rng, n):
    points = rng.standard_cauchy(n)
    d, order = Discrete(points, rng.random(n) ** 6), np.argsort(points)
    sums = list(accumulate(map(Fraction, d.weights[order])))
    levels = np.array([0, *(float(s / sums[-1]) for s in sums)])
    x = np.concatenate([points, np.nextafter(points, -np.inf), [-np.inf, np.inf]])
    assert_array_equal(d.cdf(x), levels[np.searchsorted(points[order], x, "right")])
    q = np.append(rng.random(4099), levels[levels < 1 - 1e-15])
    assert_array_equal(d.ppf(q), points[order][np.searchsorted(levels[1:], q)])


@given(st.lists(st.tuples(st.floats(-1e300, 1e300), st.integers(1, 9)), min_size=1))
def test_ppf_inverts_cdf(pairs):
    d = Discrete(*zip(*pairs, strict=True))
    assert_array_equal(d.ppf(d.cdf(d.points)), d.points)


def payoff(x):
    return max(x - 1, 0)


@pytest.mark.parametrize(
    "f", [payoff, np.vectorize(payoff), lambda x: np.vectorize(payoff)(x)]
)
def test_expect_of_a_function_written_for_scalars(f):
    assert Discrete([0, 1.5, 2.5]).expect(f) == pytest.approx(2 / 3)
