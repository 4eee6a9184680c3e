"""The compiled log densities, against mpmath."""

import warnings

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import InverseSampler, Law, moment_points, mse_points
from repsim._laws._log_densities import FamilyDensity
from repsim._laws.adapter import as_law
from repsim._laws.compiled_families import FAMILIES


def gamma(x, a):
    return (a - 1) * mp.log(x) - x - mp.loggamma(a)


def beta(x, a, b):
    log_beta = mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)
    return (a - 1) * mp.log(x) + (b - 1) * mp.log1p(-x) - log_beta


def student(x, df):
    constant = mp.loggamma((df + 1) / 2) - mp.loggamma(df / 2) - mp.log(df * mp.pi) / 2
    return constant - (df + 1) / 2 * mp.log1p(x * x / df)


def truncated_normal(x, low, high):
    if low + high > 0:
        low, high = -high, -low
    return mp.log(mp.npdf(x) / (mp.ncdf(high) - mp.ncdf(low)))


SHAPES = [1e-3, 0.4, 1, 1.5, 2, 2.5, 15.9, 16.1, 300, 1e6, 1e12]
RANGES = [(-1, 3), (0, 1), (2, 2.1), (2, 9), (-7, -5), (1, 1 + 1e-9), (-1e-9, 2e-9)]
RANGES += [(50, np.inf), (-np.inf, -1e4), (-np.inf, np.inf)]
ONE = [(shape,) for shape in SHAPES]
EXACT = {
    "beta": (beta, [(a, b) for a in SHAPES[::2] for b in (0.4, 1, 2.5, 40, 1e9)]),
    "cauchy": (lambda x: student(x, mp.mpf(1)), [()]),
    "chi2": (lambda x, df: gamma(x / 2, df / 2) - mp.log(2), ONE),
    "expon": (lambda x: -x, [()]),
    "gamma": (gamma, ONE),
    "halfnorm": (lambda x: mp.log(2 * mp.npdf(x)), [()]),
    "laplace": (lambda x: -abs(x) - mp.log(2), [()]),
    "logistic": (lambda x: -2 * mp.log(2 * mp.cosh(x / 2)), [()]),
    "lognorm": (lambda x, s: mp.log(mp.npdf(mp.log(x), 0, s) / x), [(1e-9,), *ONE[:7]]),
    "rayleigh": (lambda x: mp.log(x) - x * x / 2, [()]),
    "t": (student, ONE),
    "truncnorm": (truncated_normal, RANGES),
    "uniform": (lambda x: mp.mpf(0), [()]),
    "weibull_min": (lambda x, c: mp.log(c) + (c - 1) * mp.log(x) - x**c, ONE[1:-1]),
}
LEVELS = np.array([1e-200, 1e-30, 1e-6, 0.01, 0.2, 0.45, 0.5])
ORDINARY = {
    "beta": (2.5, 4),
    "chi2": (5,),
    "gamma": (2.5,),
    "lognorm": (0.5,),
    "t": (9,),
}
ORDINARY |= {"truncnorm": (-1, 3), "weibull_min": (1.5,)}


def check_against_mpmath(name, shapes):
    law = getattr(stats, name)(*shapes)
    low, high = law.support()
    with warnings.catch_warnings(action="ignore"):  # any places will do
        x = np.concatenate([law.ppf(LEVELS), law.isf(LEVELS), [1e-310, 0.3, 7, 1e120]])
    x = x[(low < x) & (x < high)]
    compiled = as_law(law)
    assert isinstance(compiled.logpdf, FamilyDensity)
    with mp.workdps(60):
        parameters = [mp.mpf(shape) for shape in shapes]
        exact = np.array(
            [EXACT[name][0](mp.mpf(each), *parameters) for each in x], float
        )
    # Rounding x alone changes the log density by about the root of a shape, in roundings.
    largest = 1 if name == "truncnorm" else max(shapes, default=1)
    noise = 1e-13 + 3e-15 * largest**0.5 * (name in ("beta", "weibull_min"))
    is_held = abs(x) > 1e-300 * largest
    if name in ("rayleigh", "weibull_min"):
        is_held &= exact > -1e30  # x^c has the rounding of its own logarithm
    assert_allclose(compiled.logpdf(x)[is_held], exact[is_held], rtol=2e-14, atol=noise)
    in_range = is_held & (abs(exact) < 700)
    assert_allclose(compiled.pdf(x)[in_range], np.exp(exact[in_range]), rtol=10 * noise)


def test_every_family_is_checked():
    assert EXACT.keys() == FAMILIES.keys()


@pytest.mark.parametrize("name", EXACT)
def test_log_densities_over_their_parameters(name):
    for shapes in EXACT[name][1]:
        check_against_mpmath(name, shapes)


@settings(max_examples=20)
@given(st.floats(-2, 5), st.floats(-2, 5))
def test_any_shapes(first, second):
    check_against_mpmath("beta", (10**first, 10**second))
    for name in ("gamma", "t"):
        check_against_mpmath(name, (10**first,))


@pytest.mark.parametrize("name", EXACT)
def test_ends_and_special_values_are_scipys(name):
    x = np.array([-np.inf, -1e308, -1, -0.0, 0, 1e-320, 1, 3, 1e150, np.inf, np.nan])
    for shapes in {ORDINARY.get(name, ()), *EXACT[name][1][1:4]}:
        law = getattr(stats, name)(*shapes)
        with np.errstate(all="ignore"):
            expected = np.exp(law.logpdf(x))
        expected[np.isinf(x)] = 0  # where SciPy's formulas may give NaN
        assert_allclose(as_law(law).pdf(x), expected, rtol=1e-3, atol=1e-300)


@pytest.mark.parametrize("name", EXACT)
def test_every_level_and_length_gives_the_same_bits(name, at_each_level, rng):
    law = getattr(stats, name)(*ORDINARY.get(name, ()))
    x = law.rvs(19, random_state=rng)

    def results():
        density = as_law(law).logpdf
        prefixes = [density(x[:length]) for length in range(len(x) + 1)]
        assert all(np.array_equal(each, prefixes[-1][: len(each)]) for each in prefixes)
        return np.append(prefixes[-1], InverseSampler(law).ppf(LEVELS))

    first, *others = at_each_level(results)
    for other in others:
        assert_array_equal(other, first)


@pytest.mark.parametrize("name", sorted(EXACT.keys() - {"cauchy"}))
def test_results_are_those_of_the_formula_in_python(name, spy):
    law = getattr(stats, name)(*ORDINARY.get(name, ()), loc=3, scale=2)
    formula = Law(logpdf=law.logpdf, support=law.support())
    scipys_calls = [spy(stats.rv_continuous, each) for each in ("pdf", "cdf", "ppf")]
    found = [mse_points(law, 7), moment_points(law, 4)]
    assert not any(scipys_calls)
    for each, expected in zip(
        found, [mse_points(formula, 7), moment_points(formula, 4)], strict=True
    ):
        assert_allclose(each.points, expected.points, rtol=1e-9)
        assert_allclose(each.weights, expected.weights, rtol=1e-9)


def test_invalid_and_extreme_shapes_are_left_to_scipy():
    for law in (
        stats.gamma(-1),
        stats.beta(1, np.nan),
        stats.truncnorm(2, 1),
        stats.t(0),
    ):
        with pytest.raises(ValueError, match="not valid"):
            mse_points(law, 2)
    assert_allclose(mse_points(stats.t(np.inf), 2).points[1], np.sqrt(2 / np.pi))


def test_a_density_takes_any_shape():
    density = as_law(stats.gamma(2.5)).pdf
    for x in (np.arange(6).reshape(2, 3).T, np.array(2.0), np.empty((0, 2))):
        assert np.shape(density(x)) == np.shape(x)
        assert_allclose(density(x), stats.gamma.pdf(x, 2.5), rtol=1e-14)


def test_an_error_past_the_range_of_floats_is_infinite_without_a_warning():
    assert mse_points(stats.expon(0, 1e160), 3).mse == np.inf
