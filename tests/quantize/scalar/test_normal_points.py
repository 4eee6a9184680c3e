from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import repsim


def exact_points(start):
    """Polish by Newton's method in 40 digits; return points, weights and the MSE."""
    with mp.workdps(40):
        x, n = [mp.mpf(v) for v in start], len(start)
        for _ in range(4):
            edges = [-mp.inf, *((x[i] + x[i + 1]) / 2 for i in range(n - 1)), mp.inf]
            cdf, pdf = [mp.ncdf(e) for e in edges], [mp.npdf(e) for e in edges]
            mass = [cdf[i + 1] - cdf[i] for i in range(n)]
            rhs = [pdf[i] - pdf[i + 1] - x[i] * mass[i] for i in range(n)]
            residual = max(map(abs, rhs))
            off = [0, *(pdf[i + 1] * (x[i + 1] - x[i]) / 4 for i in range(n - 1)), 0]
            diagonal = [mass[i] - off[i] - off[i + 1] for i in range(n)]
            for i in range(1, n):
                diagonal[i] -= off[i] ** 2 / diagonal[i - 1]
                rhs[i] += off[i] * rhs[i - 1] / diagonal[i - 1]
            step = 0
            for i in reversed(range(n)):
                step = (rhs[i] + off[i + 1] * step) / diagonal[i]
                x[i] += step
        assert residual < 1e-30
        mse = 1 - mp.fsum(w * v * v for w, v in zip(mass, x, strict=True))
    return np.array(x, float), np.array(mass, float), float(mse)


@pytest.mark.parametrize("n", [*range(1, 37), 1000])
def test_against_mpmath(n):
    q = repsim.mse_points(stats.norm, n)
    points, weights, mse = exact_points(q.points.round(9))
    assert q.converged
    assert_allclose(q.points, points, rtol=0, atol=1e-12)
    assert_allclose(q.weights, weights, rtol=1e-11)
    assert_allclose(q.mse, mse, rtol=1e-12)
    assert_array_equal(q.points, -q.points[::-1])
    assert_array_equal(q.weights, q.weights[::-1])


def test_published_table():
    path = Path(__file__).parents[2] / "data" / "normal_mse_points.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    for n in range(2, 37):
        _, explained, points, weights = table[table[:, 0] == n].T
        q = repsim.mse_points(stats.norm, n)
        assert_allclose(q.points[n // 2 :], points, rtol=0, atol=1e-6)
        assert_allclose(q.weights[n // 2 :], weights, rtol=0, atol=1e-6)
        assert_allclose(100 * (1 - q.mse), explained, rtol=0, atol=1e-6)


def test_a_million_points_reach_the_panter_dite_limit():
    n = 10**6
    q = repsim.mse_points(stats.norm, n)
    assert q.converged and q.iterations < 12
    assert_array_equal(q.points, -q.points[::-1])
    assert_allclose(q.mse * n * n, np.sqrt(3) * np.pi / 2, rtol=1e-5)
    assert_allclose(q.var() + q.mse, 1, rtol=1e-13)


@pytest.mark.parametrize(
    "law", [stats.norm, stats.logistic, stats.gamma(2.5), stats.expon]
)
@pytest.mark.parametrize("n", [1, 2, 9, 24])
def test_lloyd_agrees_with_newton(law, n):
    slow, fast = repsim.mse_points(law, n, method="lloyd"), repsim.mse_points(law, n)
    assert slow.converged and fast.iterations < 12
    assert_allclose(slow.points, fast.points, rtol=0, atol=1e-11)
    if n > 2:
        assert slow.iterations > 10 * fast.iterations


def test_location_and_scale():
    q = repsim.mse_points(stats.norm(scale=1 / 8), 16)
    assert_allclose(q.points[[0, -1]], [-0.3415737, 0.3415737], atol=5e-8)
    moved = repsim.mse_points(stats.Normal(mu=3, sigma=2), 16)
    assert_allclose(moved.points, 3 + 16 * q.points)
    assert_allclose(moved.mse, 256 * q.mse)


def test_stopping_short_warns():
    with pytest.warns(RuntimeWarning, match="without converging"):
        q = repsim.mse_points(stats.norm, 50, method="lloyd", max_iter=5)
    assert not q.converged and q.iterations == 5
    assert "converged=False" in repr(q)


@pytest.mark.parametrize(
    "make", [repsim.mse_points, repsim.quantile_points, repsim.random_points]
)
@pytest.mark.parametrize(
    ("law", "n", "error", "words"),
    [
        (stats.norm, 0, ValueError, "at least 1"),
        (stats.norm, 10**7 + 1, ValueError, "limit"),
        (stats.norm, 2.5, TypeError, "integer"),
        (stats.norm, True, TypeError, "integer"),
        (stats.gamma, 3, TypeError, "freeze"),
        (stats.gamma(-1), 3, ValueError, "not valid"),
        (stats.norm(0, -1), 3, ValueError, "not valid"),
        (stats.norm([0, 1]), 3, ValueError, "array parameters"),
        ("norm", 3, TypeError, "source"),
    ],
)
def test_bad_arguments(make, law, n, error, words):
    with pytest.raises(error, match=words):
        make(law, n)
