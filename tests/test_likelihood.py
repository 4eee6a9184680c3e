import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from repsim import InverseSampler, fit_likelihood


def logistic(x, rate):
    return np.log(rate) - rate * abs(x) - 2 * np.log1p(np.exp(-rate * abs(x)))


def test_the_logistic_rate_and_pi():
    x = InverseSampler(stats.logistic).sample(10**5, rng=0)
    fit = fit_likelihood(logistic, x, {"rate": 3})
    interval = fit.interval("rate")
    assert abs(fit.params["rate"] - 1) < 3 * 0.002644
    assert_allclose((interval.high - interval.low) / 2, 0.002644, rtol=0.01)
    z = (x - x.mean()) / x.std() / np.sqrt(3)
    assert abs(fit_likelihood(logistic, z, {"rate": 1}).params["rate"] - np.pi) < 0.01


@pytest.mark.parametrize(("loc", "scale"), [(0, 1), (3e-9, 1e-9), (1e6, 1), (0, 1e9)])
def test_normal_closed_forms(rng, loc, scale):
    x = rng.normal(loc, scale, 40)
    fit = fit_likelihood(
        stats.norm.logpdf, x, {"loc": loc + 9 * scale, "scale": 5 * scale}
    )
    assert fit.converged
    assert_allclose(
        [*fit.params.values()], [x.mean(), x.std()], rtol=0, atol=1e-5 * scale
    )
    mean, spread = fit.interval("loc", delta=2), fit.interval("scale", delta=2)
    reach = x.std() * np.sqrt(np.expm1(4 / 40))
    assert_allclose(
        [mean.low - x.mean(), mean.high - x.mean()], [-reach, reach], rtol=1e-6
    )
    roots = -special.lambertw(-np.exp(-1 - 4 / 40), [-1, 0]).real
    assert_allclose([spread.low, spread.high], x.std() / np.sqrt(roots), rtol=1e-6)
    assert not (mean.low_at_limit or mean.high_at_limit)


def test_against_minos(rng):
    iminuit = pytest.importorskip("iminuit")
    x = rng.gamma(3, 2, 60)
    minuit = iminuit.Minuit(
        lambda a, scale: -stats.gamma.logpdf(x, a, scale=scale).sum(), 3, 2
    )
    minuit.errordef, minuit.tol = 0.5, 1e-6
    minuit.migrad().minos()
    fit = fit_likelihood(stats.gamma.logpdf, x, {"a": 1, "scale": 1})
    for name, value in fit.params.items():
        ours, theirs = fit.interval(name), minuit.merrors[name]
        assert_allclose(value, minuit.values[name], rtol=1e-4)
        assert_allclose(
            [ours.low - value, ours.high - value],
            [theirs.lower, theirs.upper],
            rtol=2e-3,
        )


def test_kinks_and_walls(rng):
    x = rng.laplace(size=51)
    fit = fit_likelihood(stats.laplace.logpdf, x, {"loc": 3, "scale": 3})
    assert_allclose([*fit.params.values()], stats.laplace.fit(x), atol=1e-4)
    u = rng.random(30)
    interval = fit_likelihood(stats.uniform.logpdf, u, {"scale": 4}).interval("scale")
    assert_allclose(
        [interval.low, interval.high], u.max() * np.exp([0, 0.5 / 30]), rtol=1e-6
    )


def test_an_end_at_a_bound_is_flagged():
    fit = fit_likelihood(
        stats.norm.logpdf, [-1.0], {"loc": 2}, bounds={"loc": (0, None)}
    )
    interval = fit.interval("loc")
    assert (fit.params["loc"], interval.low, interval.low_at_limit) == (0, 0, True)
    assert not interval.high_at_limit
    assert_allclose(interval.high, np.sqrt(2) - 1)


def test_an_end_at_infinity_is_flagged():
    interval = fit_likelihood(lambda x, t: -min(t * t, 1), [0], {"t": 0.5}).interval(
        "t", delta=1.92
    )
    assert (interval.low, interval.high) == (-np.inf, np.inf)
    assert interval.low_at_limit and interval.high_at_limit


def test_a_failed_fit_is_flagged():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert not fit_likelihood(stats.norm.logpdf, [0, 0], {"scale": 1}).converged
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert not fit_likelihood(lambda x, t: x * t, [1], {"t": 1}).converged


@pytest.mark.parametrize(
    ("start", "bounds", "error", "words"),
    [
        ([1], None, TypeError, "dicts"),
        ({"scale": -1}, None, ValueError, "not finite at start"),
        ({"scale": 1}, {"sd": (0, 1)}, ValueError, "a key of bounds"),
        ({"scale": 1}, {"scale": (2, 3)}, ValueError, "within bounds"),
    ],
)
def test_bad_arguments(start, bounds, error, words):
    with pytest.raises(error, match=words):
        fit_likelihood(stats.norm.logpdf, [1, 2], start, bounds=bounds)
