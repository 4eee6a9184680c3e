from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from repsim import KDE
from repsim._kde.sums.gaussian_sum import GaussianSum

RULES = ["scott", "silverman", "sheather-jones", "isj", "cv", "adaptive"]


@pytest.fixture(params=["equal", "weighted"])
def sample(request, rng):
    x = np.append(rng.normal(size=200), rng.normal(4, 0.5, 100))
    weights = rng.random(300) + 0.2 if request.param == "weighted" else np.ones(300)
    return x, weights / weights.sum()


@pytest.fixture
def binned_sums(spy):
    return spy(GaussianSum, "pair_mean")


def roughness(x, w, s, g):
    z = (x[:, None] - x) / g
    kernel = special.eval_hermitenorm(2 * s, z) * stats.norm.pdf(z)
    return (-1) ** s * (w @ kernel @ w) / g ** (2 * s + 1)


def test_sheather_jones_solves_its_equation(binned_sums, sample):
    x, w = sample
    n, scale = 1 / (w @ w), np.sqrt(np.cov(x, aweights=w))
    h = KDE(x, weights=w, bandwidth="sheather-jones").bandwidth
    second = roughness(x, w, 2, 1.24 * scale * n ** (-1 / 7))
    third = roughness(x, w, 3, 1.23 * scale * n ** (-1 / 9))
    pilot = 1.357 * (second / third) ** (1 / 7) * h ** (5 / 7)
    assert_allclose(
        h**-5, 2 * np.sqrt(np.pi) * n * roughness(x, w, 2, pilot), rtol=1e-8
    )
    assert binned_sums


def test_isj_solves_its_equation(binned_sums, sample):
    x, w = sample
    n, h = 1 / (w @ w), KDE(x, weights=w, bandwidth="isj").bandwidth
    t = h * h
    for s in range(6, 1, -1):
        top = (1 + 0.5 ** (s + 0.5)) / 3 * special.factorial2(2 * s - 1)
        t = (
            top / (n * np.sqrt(np.pi / 2) * roughness(x, w, s + 1, np.sqrt(2 * t)))
        ) ** (2 / (3 + 2 * s))
    assert_allclose(
        h**-5, 2 * np.sqrt(np.pi) * n * roughness(x, w, 2, np.sqrt(2 * t)), rtol=1e-7
    )
    assert binned_sums


def test_cv_minimises_the_leave_one_out_risk(binned_sums, sample):
    x, w = sample
    pairs = np.outer(w, w) * (1 - np.eye(len(x)))

    def risk(h):
        left_out = np.average(stats.norm.pdf(x[:, None], x, h), weights=pairs)
        return roughness(x, w, 0, np.sqrt(2) * h) - 2 * left_out

    (best,) = optimize.brute(lambda h: risk(h[0]), [(0.05, 1.5)])
    assert_allclose(KDE(x, weights=w, bandwidth="cv").bandwidth, best, rtol=2e-3)
    assert binned_sums


@pytest.mark.parametrize("rule", RULES[2:5])
def test_large_normal_samples_even_rounded_or_with_an_outlier(rng, rule):
    x = rng.normal(size=20_000)
    plain = KDE(x, bandwidth=rule).bandwidth
    assert_allclose(plain, 1.059 * len(x) ** -0.2, rtol=0.3 if rule == "cv" else 0.1)
    for changed in (x.round(1), np.append(x, 1e12), x + 1.7e9):
        assert_allclose(KDE(changed, bandwidth=rule).bandwidth, plain, rtol=0.15)


@pytest.mark.parametrize("rule", RULES)
def test_proportional_to_the_scale(rule):
    x = np.array([1, 2, 4, 8, 9])
    found = [KDE(c * x, bandwidth=rule).bandwidth / c for c in (1e-9, 1e-3, 1, 7, 1e9)]
    assert_allclose(found, found[2], rtol=1e-6)


@pytest.mark.parametrize("rule", RULES)
def test_heavy_ties(rng, rule):
    tied = [
        [2] * 9 + [3, 8],
        [0, 1],
        [0, 1] * 500,
        rng.poisson(2, 5000),
    ]
    for x in tied:
        assert 0.005 * np.std(x) < KDE(x, bandwidth=rule).bandwidth < 3 * np.std(x)
    x = rng.normal(size=999).clip(0)
    with (
        pytest.warns(RuntimeWarning, match="atom")
        if rule in RULES[2:]
        else nullcontext()
    ):
        assert 0.005 * np.std(x) < KDE(x, bandwidth=rule).bandwidth < 3 * np.std(x)


@pytest.mark.parametrize("rule", RULES)
def test_no_spread_asks_for_a_number(rule):
    for x, weights in (([3], None), ([0.1] * 7, None), ([1, 2], [1, 0])):
        with pytest.raises(ValueError, match=r"bandwidth=0\.1"):
            KDE(x, weights=weights, bandwidth=rule)


@pytest.mark.parametrize("rule", RULES)
def test_one_column_gives_the_density_of_a_vector(rng, rule):
    x = rng.gamma(2, size=99)
    column = KDE(x[:, None], bandwidth=rule)
    assert_allclose(column.pdf(x[:, None]), KDE(x, bandwidth=rule).pdf(x), rtol=1e-9)


def test_scipys_layout_is_named(rng):
    with pytest.raises(ValueError, match="transpose"):
        KDE(rng.normal(size=(2, 99)))
