"""Poisson and binomial quantiles, against SciPy's and against sums in mpmath."""

from itertools import accumulate

import mpmath as mp
import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from repsim import InverseSampler, binomial_ppf, poisson_ppf, resample


def log_uniform(rng, low, high, size):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


@pytest.mark.parametrize("means", [(1e-12, 1), (1, 100), (1e-3, 1e9)], ids=str)
def test_scipys_quantiles(simd, rng, means):
    mean = log_uniform(rng, *means, 4001)
    u = rng.random(len(mean))
    # SciPy 1.15's quantiles of a large mean can contradict its CDF.
    k = poisson_ppf(u, mean)
    assert (stats.poisson.cdf(k - 1, mean) < u).all()
    assert (u <= stats.poisson.cdf(k, mean)).all()
    p = rng.choice([1e-9, 0.5, 1 - 1e-9, *rng.random(7)], len(mean))
    n = np.ceil(np.minimum(mean / np.minimum(p, 1 - p), 1e9))
    assert_array_equal(binomial_ppf(u, n, p), stats.binom.ppf(u, n, p))


def exact_cdf(k, n, parameter):
    """Sum the masses from 0 on. The law is Poisson if n is 0."""
    with mp.workdps(30):
        parameter = mp.mpf(parameter)
        odds = parameter / (1 - parameter) if n else parameter
        masses = [(1 - parameter) ** n if n else mp.exp(-parameter)]
        for j in range(int(k.max())):
            masses.append(masses[-1] * odds * (n - j if n else 1) / (j + 1))
        return np.array(list(accumulate(masses)), float)[k.astype(int)]


@pytest.mark.parametrize("variance", [0.01, 3, 15.9, 16.1, 20, 60, 3000])
@pytest.mark.parametrize("p", [0, 0.05, 0.5, 0.8])
def test_both_sides_of_every_step(simd, variance, p):
    """Here the quick formulas must leave the draw undecided, or be right."""
    n = np.ceil(variance / (p * (1 - p))) if p else 0
    law = stats.binom(n, p) if p else stats.poisson(variance)
    k = np.arange(law.ppf(1e-30), law.isf(1e-8))
    tails = np.minimum(law.cdf(k), law.sf(k))
    shifts = np.array([[0], [-1e-11], [-1e-3], [1e-7], [1e-3]])
    u = law.cdf(k) + shifts * tails
    # SciPy's own steps are off by a thousand floats far out on ARM, and in its version 1.15.
    is_off = (tails < 1e-15) | scipy.__version__.startswith("1.15.")
    u[0] = np.where(is_off, exact_cdf(k, n, p or variance), u[0])
    found = binomial_ppf(u, n, p) if p else poisson_ppf(u, variance)
    assert_array_equal(found, k + (shifts > 0))


def tail_by_sums(k, n, parameter, direction):
    """The probability of k and all counts past it. Without n, the law is Poisson."""
    k, p = mp.mpf(k), mp.mpf(parameter)
    if n is None:
        first = mp.exp(k * mp.log(p) - p - mp.loggamma(k + 1))
    else:
        first = mp.binomial(n, k) * p**k * (1 - p) ** (n - k)
    j = int(k) + direction * np.arange(400_000, dtype=np.longdouble) - (direction < 0)
    j = j[(j >= 0) & (j < (n or np.inf))]
    ratios = (
        parameter
        / (j + 1)
        * (1 if n is None else (n - j) / (1 - np.longdouble(parameter)))
    )
    with np.errstate(under="ignore"):
        return float(first) * float(1 + np.cumprod(ratios**direction).sum())


@pytest.mark.parametrize(
    ("n", "parameter"),
    [
        (None, 900),
        (None, 1.6e7),
        (None, 1.7e7),
        (None, 1e9),
        (10**9, 0.3),
        (10**9, 1 - 1e-6),
    ],
)
def test_far_tails_of_wide_laws(n, parameter):
    def ppf(u, **bounds):
        if n is None:
            return poisson_ppf(u, parameter, **bounds)
        return binomial_ppf(u, n, parameter, **bounds)

    with mp.workdps(40):
        for u in (1e-250, 1e-20, 1e-7, 0.3):
            step = tail_by_sums(ppf(u), n, parameter, -1)
            assert ppf([step * (1 - 1e-8), step * (1 + 1e-8)]).tolist() == [
                ppf(u),
                ppf(u) + 1,
            ]
        low = 2 * ppf(0.5) - ppf(1e-100)
        k = ppf(0.7, low=low)
        tails = [tail_by_sums(each, n, parameter, 1) for each in (low, k, k + 1)]
    assert tails[1] > 0.3 * tails[0] >= tails[2]


@given(st.floats(0, 1e15), st.floats(0, 1), st.floats(0, 1))
def test_quantiles_are_counts_that_never_fall(size, p, level):
    u = np.sort(
        np.append(
            level * (1 - np.arange(9) * 2.0**-53), [0, 5e-324, 0.5, 1 - 2**-53, 1]
        )
    )
    n = np.floor(size)
    for k, most in ((poisson_ppf(u, size), np.inf), (binomial_ppf(u, n, p), n)):
        assert k[0] >= 0 and k[-1] <= most and (k[1:] >= k[:-1]).all()
        assert (k == np.floor(k)).all() and np.isfinite(k[u < 1]).all()


def test_laws_with_one_value():
    u = np.array([[0], [0.3], [1]])
    assert_array_equal(binomial_ppf(u, [0, 7, 7], [0.5, 0, 1]), [[0, 0, 7]] * 3)
    assert poisson_ppf(u, [0, 2]).T.tolist() == [[0, 0, 0], [0, 1, np.inf]]


@pytest.mark.parametrize(
    ("low", "high"), [(1, None), (None, 2), (2.5, 7), (60, 70), (4, 4)]
)
def test_bounds(rng, low, high):
    k = np.arange(np.ceil(low or 0), (high or 400) + 1)
    u = rng.random((300, 1))
    mean = np.array([0.01, 3, 40, 150])
    for law in (stats.poisson(mean), stats.binom(400, mean / 400)):
        sums = law.pmf(k[:, None]).cumsum(axis=0)
        expected = k[(sums[:, None] / sums[-1] < u).sum(axis=0)]
        assert_array_equal(InverseSampler(law).ppf(u, low=low, high=high), expected)


def test_bad_arguments():
    for call, message in (
        (lambda: poisson_ppf(0.5, [1, -1]), "mean must lie"),
        (lambda: poisson_ppf(0.5, np.nan), "contains NaN"),
        (lambda: poisson_ppf(0.5, 2e15), "mean must lie"),
        (lambda: poisson_ppf(2, 1), "u must lie"),
        (lambda: poisson_ppf([0.1, 0.2], [1, 2, 3]), r"mean of shape \(3,\)"),
        (lambda: poisson_ppf(0.5, [1, 0], low=1), "no probability"),
        (lambda: poisson_ppf(0.5, 1, low=500), "too little"),
        (lambda: poisson_ppf(0.5, 1, low=np.inf), "no probability"),
        (lambda: binomial_ppf(0.5, 2.5, 0.5), "whole numbers"),
        (lambda: InverseSampler(stats.binom(5, [0.5, 1.1])), "p must lie"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_draws_of_a_sampler(rng, on_several_threads, at_each_level):
    mean = log_uniform(rng, 1e-2, 1e4, 300_001)
    sampler = InverseSampler(stats.poisson(mean, loc=2))
    draws = sampler.sample(rng=0)
    place = stats.poisson.cdf(draws - 3, mean)
    place += rng.random(len(mean)) * stats.poisson.pmf(draws - 2, mean)
    assert stats.kstest(place, "uniform").pvalue > 1e-3
    with on_several_threads("draw_block"):
        for again in at_each_level(lambda: sampler.sample(rng=0, workers=2)):
            assert_array_equal(again, draws)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_the_newer_interface():
    u = np.array([[0.1], [0.9]])
    assert_array_equal(
        InverseSampler(stats.Binomial(n=[5, 10**9], p=0.3)).ppf(u),
        binomial_ppf(u, [5, 10**9], 0.3),
    )


def test_bernoulli_and_one_wide_law():
    u = np.array([[0.1], [0.9]])
    assert InverseSampler(stats.bernoulli([0.05, 0.5])).ppf(u).tolist() == [
        [0, 0],
        [0, 1],
    ]
    result = resample(InverseSampler(stats.poisson(1e9, loc=5)), "var", 50, rng=0)
    assert abs(result.mean - 1e9) < 4 * result.mc_error
