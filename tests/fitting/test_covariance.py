import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import repsim

X = np.random.default_rng(0).gamma(3, 2, size=400)


def normal_fit(x=X, **options):
    start = {"loc": x.mean() + x.std(), "scale": 2 * x.std()}
    return repsim.fit_likelihood(stats.norm.logpdf, x, start, **options)


@pytest.mark.parametrize(("n", "unit"), [(3, 1), (400, 1), (400, 1e-9), (400, 1e12)])
def test_the_normal_law(n, unit):
    x = X[:n] * unit
    scaled = normal_fit(x).cov() * n / x.var()
    assert_allclose(scaled, [[1, 0], [0, 0.5]], atol=2e-4)


def test_correlated_parameters():
    fit = repsim.fit_likelihood(stats.gamma.logpdf, X, {"a": 1, "scale": 1})
    a, scale = fit.params.values()
    information = [[special.polygamma(1, a), 1 / scale], [1 / scale, a / scale**2]]
    assert_allclose(fit.cov(), np.linalg.inv(information) / len(X), rtol=1e-4)
    assert (pickle.loads(pickle.dumps(fit)).cov() == fit.cov()).all()


def test_a_regression_on_years_that_are_not_centred():
    years = np.linspace(2000, 2010, len(X))

    def logpdf(rows, intercept, slope):
        return stats.norm.logpdf(rows[:, 1], intercept + slope * rows[:, 0])

    rows = np.column_stack([years, X])
    fit = repsim.fit_likelihood(logpdf, rows, {"intercept": 0, "slope": 0})
    design = np.column_stack([np.ones(len(X)), years])
    assert_allclose(fit.cov(), np.linalg.inv(design.T @ design), rtol=1e-5)


def test_a_parameter_on_its_bound_is_held():
    fit = normal_fit(bounds={"loc": (8, None)})
    with pytest.warns(RuntimeWarning, match="loc is on its bound"):
        cov = fit.cov()
    variance = np.mean((X - 8) ** 2) / (2 * len(X))
    assert_allclose(cov, [[np.nan, np.nan], [np.nan, variance]], rtol=1e-4)


@pytest.mark.parametrize("n", [9, 10, 399])
@pytest.mark.parametrize("family", [stats.laplace, stats.expon])
def test_a_kink_or_an_edge_has_no_covariance(family, n):
    fit = repsim.fit_likelihood(family.logpdf, X[:n], {"loc": 0, "scale": 3})
    with pytest.warns(RuntimeWarning, match="kink or an edge"):
        assert np.isnan(fit.cov()).all()


def test_a_fit_that_failed_has_no_covariance():
    with pytest.warns(RuntimeWarning):
        fit = repsim.fit_likelihood(
            lambda x, a, b: stats.norm.logpdf(x, a + b), X, {"a": 1, "b": 1}
        )
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert np.isnan(fit.cov()).all()


@pytest.mark.parametrize("level", [0.5, 0.95, 0.9999])
def test_an_interval_takes_a_level_and_unpacks(level):
    fit = repsim.fit_likelihood(stats.norm.logpdf, X, {"loc": 0})
    interval = fit.interval("loc", confidence_level=level)
    low, high = interval
    assert np.array([interval]).tolist() == [[low, high]] and interval[-1] == high
    assert_allclose([low, high], stats.norm.interval(level, X.mean(), 0.05), rtol=1e-7)


def test_a_column_that_meets_a_vector_warns():
    def logpdf(rows, slope):
        return stats.norm.logpdf(rows[:, 1:], slope * rows[:, 0])

    with pytest.warns(RuntimeWarning, match=r"shape \(10, 10\)"):
        repsim.fit_likelihood(logpdf, X[:20].reshape(10, 2), {"slope": 1})
    with pytest.warns(RuntimeWarning, match=r"shape \(10, 10\)"):
        repsim.fit_likelihood(
            lambda y, a: -((y - a * X[:10, None]) ** 2), X[:10], {"a": 1}
        )


def test_bad_levels():
    fit = normal_fit()
    with pytest.raises(TypeError, match="not both"):
        fit.interval("loc", confidence_level=0.9, delta=0.5)
    for level in (0, 95):
        with pytest.raises(ValueError, match="confidence_level must be"):
            fit.interval("loc", confidence_level=level)
