import tracemalloc
from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from repsim import Discrete, mse_points, quantile_points, random_points


def brute_force(x, weights, n):
    pairs = sorted(zip(map(Fraction, x), map(Fraction, weights), strict=True))

    def error(part):
        mean = sum(w * v for v, w in part) / sum(w for _, w in part)
        return sum(w * (v - mean) ** 2 for v, w in part)

    least = min(
        sum(error(pairs[a:b]) for a, b in pairwise([0, *cuts, len(pairs)]))
        for cuts in combinations(range(1, len(pairs)), n - 1)
    )
    return float(least / sum(w for _, w in pairs))


@given(
    st.lists(
        st.tuples(
            st.integers(-9, 9) | st.integers(-(10**13), 10**13),
            st.sampled_from([1, 1, 3, 1e-9, 1e9]),
        ),
        min_size=1,
        max_size=9,
    ),
    st.integers(1, 9),
)
def test_against_brute_force(pairs, n):
    x, weights = zip(*pairs, strict=True)
    n = min(n, len(set(x)))
    q = mse_points(x, n, weights=weights)
    assert len(q) == n and (np.diff(q.points) > 0).all()
    assert_allclose(q.mse, brute_force(x, weights, n), rtol=1e-12)


@pytest.mark.parametrize("n", [1, 2, 3, 4])
@pytest.mark.parametrize("side", [-1, 1])
def test_far_values_of_tiny_weight(side, n):
    far = 10.0 ** np.arange(10, 90, 10)
    x = side * np.append([1, 2, 4, 9], far)
    weights = np.append([1, 0.5, 0.1, 0.01], far**-2.1)
    q = mse_points(x, n, weights=weights)
    assert_allclose(q.mse, brute_force(x, weights, n), rtol=1e-12)


@pytest.mark.parametrize("n", [2, 3, 17, 100, 700])
@pytest.mark.parametrize(
    "kind", ["normal", "cauchy", "even", "rounded", "clumps", "weighted"]
)
def test_against_ckwrap(rng, kind, n):
    ckwrap = pytest.importorskip("ckwrap")
    x = {
        "cauchy": rng.standard_cauchy(3000),
        "even": np.arange(3000.0),
        "rounded": rng.normal(size=3000).round(3),
        "clumps": rng.integers(12, size=3000) ** 2 + rng.normal(size=3000) / 10,
    }.get(kind, rng.normal(size=20_000 if n < 20 else 3000))
    weights = rng.random(len(x)) ** 4 if kind == "weighted" else np.ones(len(x))
    q, theirs = (
        mse_points(x, n, weights=weights),
        ckwrap.ckmeans(x, n, weights=weights),
    )
    error = np.average((x - theirs.centers[theirs.labels]) ** 2, weights=weights)
    attained = np.average((x - q.quantize(x)) ** 2, weights=weights)
    assert_allclose(q.mse, attained, rtol=1e-10)
    # Not equality: with very uneven weights ckwrap itself misses the optimum.
    assert len(q) == n and attained <= error * (1 + 1e-10)


def test_small_cases():
    assert mse_points([-50, 3, 4, 5], 2).points.tolist() == [-50, 4]
    q = mse_points([1, 1.2, 4, 5, 20, 21, 22], 6)
    assert_allclose([*q.points, 7 * q.mse], [1.1, 4, 5, 20, 21, 22, 0.02])
    with pytest.raises(ValueError, match=r"2 distinct.* n = 3"):
        mse_points([1, 1, 2, 5], 3, weights=[1, 1, 1, 0])


def test_evenly_spaced_data_tie_at_every_count():
    for size, repeats, counts in ((60, 1, range(1, 61)), (251, 7968, [7])):
        for n in counts:
            lengths = np.array([len(part) for part in np.array_split(range(size), n)])
            q = mse_points(np.arange(size * repeats) % size, n)
            assert len(q) == n
            assert_allclose(q.mse, (lengths**3 - lengths).sum() / 12 / size, rtol=1e-13)


def test_offset_outlier_and_scale_cost_no_accuracy(rng):
    x = rng.integers(2**20, size=30_000) / 2**10
    base = mse_points(x, 20)
    assert_allclose(mse_points(x + 1e12, 20).mse, base.mse, rtol=1e-13)
    for far in (1e15, 1e200):
        q = mse_points(np.append(x, [-far, far]), 22)
        assert_allclose(q.points[1:-1], base.points, rtol=1e-13)
    both = mse_points(np.append(x, x + 1e12), 40)
    assert_allclose(both.mse, base.mse, rtol=1e-13)
    assert_allclose(mse_points(x * 2.0**-700, 20).points, base.points * 2.0**-700)


def test_weights_equal_repeats(rng):
    x, counts = rng.normal(size=300), rng.integers(4, size=300)
    expected = mse_points(np.repeat(x, counts), 9)
    for q in (mse_points(x, 9, weights=counts), mse_points(Discrete(x, counts), 9)):
        assert_allclose([q.points, q.weights], [expected.points, expected.weights])


def test_memory_does_not_grow_with_n(rng):
    x = rng.normal(size=10**5)
    tracemalloc.start()
    mse_points(x, 20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * x.nbytes


def test_quantile_and_random_points_of_data(rng):
    x = rng.normal(size=101)
    expected = np.quantile(x, (np.arange(7) + 0.5) / 7, method="inverted_cdf")
    assert_array_equal(quantile_points(x, 7).points, expected)
    assert set(random_points(x, 500, rng=0).points) <= set(x)
