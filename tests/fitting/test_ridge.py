"""The short way to the ends of a nearly quadratic profile."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import repsim
from repsim._fitting import profile
from repsim._fitting.frame import split_frame


def gamma_logpdf(x, a, scale):
    log_gamma = special.gammaln(a + 1) - np.log(a)  # which is NaN below 0
    return (a - 1) * np.log(x) - x / scale - log_gamma - a * np.log(scale)


@given(
    n=st.integers(3, 3000),
    seed=st.integers(0, 1000),
    level=st.sampled_from([0.1, 0.68, 0.95, 0.9999]),
)
def test_a_gamma_shape_has_the_ends_of_its_exact_profile(n, seed, level):
    x = np.random.default_rng(seed).gamma(3, 2, n)

    def log_likelihood(a):
        return gamma_logpdf(x, a, x.mean() / a).sum()  # at the best scale

    best = stats.gamma.fit(x, floc=0)[0]
    height = log_likelihood(best) - stats.chi2.ppf(level, 1) / 2
    exact = [
        optimize.brentq(lambda a: log_likelihood(a) - height, *bracket, xtol=1e-14)
        for bracket in ((1e-9, best), (best, 100 * best))
    ]
    fit = repsim.fit_likelihood(gamma_logpdf, x, {"a": 1, "scale": 1})
    ends = fit.interval("a", confidence_level=level)
    assert_allclose(ends, exact, rtol=0, atol=1e-6 * np.ptp(exact))


def test_an_end_takes_at_most_three_rounds_of_differences(rng):
    calls = []

    def counted(x, a, scale):
        calls.append(a)
        return gamma_logpdf(x, a, scale)

    fit = repsim.fit_likelihood(counted, rng.gamma(3, 2, 1000), {"a": 1, "scale": 1})
    calls.clear()
    fit.interval("scale")
    assert 0 < len(calls) <= 2 * 3 * 3


@pytest.mark.parametrize("n", [12, 60, 400])
@pytest.mark.parametrize("bounds", [None, {"c": (1.4, 1.55)}, {"c": (2, None)}])
def test_the_ends_are_those_of_whole_refits(n, bounds, rng, monkeypatch):
    def logpdf(rows, c, intercept, slope):
        scale = np.exp(intercept + slope * rows[:, 0])
        z = rows[:, 1] / scale
        return np.log(c / scale) + (c - 1) * np.log(z) - z**c

    t = rng.uniform(5, 6, n)
    rows = np.column_stack([t, np.exp(t - 5) * rng.weibull(1.5, n)])
    start = {"c": bounds["c"][0] + 0.1 if bounds else 1, "intercept": 0, "slope": 0}
    fit = repsim.fit_likelihood(logpdf, rows, start, bounds=bounds)
    found = [fit.interval(name) for name in start]
    monkeypatch.setattr(profile, "follow_ridge", lambda *_: None)
    for name, interval in zip(start, found, strict=True):
        refitted = fit.interval(name)
        assert_allclose(interval, refitted, rtol=0, atol=1e-6 * np.ptp(refitted))
        assert interval.low_at_limit == refitted.low_at_limit
        assert interval.high_at_limit == refitted.high_at_limit


@pytest.mark.parametrize("index", range(4))
def test_a_split_frame_keeps_the_covariance(index, rng):
    axes = rng.normal(size=(4, 4))
    along, across = split_frame(axes, index)
    assert not across[index].any()
    assert along[index] > 0
    assert_allclose(np.outer(along, along) + across @ across.T, axes @ axes.T)
