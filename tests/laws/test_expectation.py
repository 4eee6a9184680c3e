import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import repsim

NORMAL = repsim.Law(logpdf=lambda x: -x * x / 2)
CAUCHY = repsim.Law(pdf=lambda x: 1 / (1 + x * x))
EXPONENTIAL = repsim.Law(logpdf=lambda x: -x, support=(0, None))
UNIFORM = repsim.Law.from_histogram([1], [0, 1])
ARCSINE = repsim.Law(pdf=stats.arcsine.pdf, support=(0, 1))


@pytest.mark.parametrize(
    ("law", "f", "exact"),
    [
        (NORMAL, np.cos, math.exp(-0.5)),
        (NORMAL, lambda x: np.exp(1j * x), math.exp(-0.5)),
        (NORMAL, lambda x: math.cos(x) if x > 0 else 0, math.exp(-0.5) / 2),
        (NORMAL, lambda x: np.floor(100 * x + 1), 0.5),
        (NORMAL, lambda x: x > 8, stats.norm.sf(8)),
        (CAUCHY, lambda x: abs(x) ** 0.5, 2**0.5),
        (EXPONENTIAL, np.log, -np.euler_gamma),
        (EXPONENTIAL, lambda x: x**-0.9, special.gamma(0.1)),
        (repsim.Law(pdf=stats.beta(2, 0.1).pdf, support=(0, 1)), lambda x: x, 2 / 2.1),
        (ARCSINE, np.log, -math.log(4)),
        (UNIFORM, lambda x: abs(x - 0.7531) < 6e-5, 1.2e-4),
    ],
)
def test_closed_forms(law, f, exact):
    assert law.expect(f) == pytest.approx(exact, rel=1e-10, abs=0)


@pytest.mark.parametrize("law", [NORMAL, repsim.KDE([0], bandwidth=1)])
@pytest.mark.parametrize("place", [0, 0.3, 1])
@pytest.mark.parametrize("power", [-0.1, -0.5])
def test_a_pole_inside_the_support(law, place, power):
    kummer = special.hyp1f1(-power / 2, 0.5, -(place**2) / 2)
    exact = 2 ** (power / 2) * special.gamma((1 + power) / 2) / math.pi**0.5 * kummer
    assert law.expect(lambda x: abs(x - place) ** power) == pytest.approx(
        exact, rel=1e-7
    )


@given(st.floats(-5, 5))
def test_a_jump_or_a_kink_anywhere(k):
    tail, excess = NORMAL.expect(lambda x: np.column_stack([x > k, (x - k).clip(0)]))
    assert tail == pytest.approx(stats.norm.sf(k), rel=1e-10, abs=0)
    exact = stats.norm.pdf(k) - k * stats.norm.sf(k)
    assert excess == pytest.approx(exact, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("law", "f"),
    [
        (CAUCHY, lambda x: x),
        (EXPONENTIAL, np.exp),
        (EXPONENTIAL, lambda x: 1 / x),
        (UNIFORM, lambda x: 1 / (1 - x)),
        (NORMAL, lambda x: (x - 0.3) ** -2),
        (NORMAL, np.log),
        (repsim.Law(pdf=stats.beta(2, 0.1).pdf, support=(0, 1)), lambda x: 1 / (1 - x)),
    ],
)
def test_a_mean_that_does_not_exist_warns(law, f):
    with pytest.warns(RuntimeWarning, match="the mean of f may be"):
        law.expect(f)


@pytest.mark.parametrize(
    ("law", "family", "exact", "parameters"),
    [
        (NORMAL, np.exp, lambda t: np.exp(t * t / 2), np.arange(4, 12, 0.5)),
        (EXPONENTIAL, np.exp, lambda t: 1 / (1 - t), np.arange(0.5, 1, 0.03)),
        (NORMAL, lambda x: x > 1, lambda t: stats.norm.sf(1 / t), 1 / np.arange(7, 15)),
    ],
)
def test_a_mean_from_far_out_is_right_or_warns(law, family, exact, parameters):
    n_silent = 0
    for t in parameters:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            mean = law.expect(lambda x, t=t: family(t * x))
        n_silent += not caught
        assert caught or mean == pytest.approx(exact(t), rel=1e-6, abs=0)
    assert n_silent >= 4


def test_bad_functions():
    with pytest.raises(TypeError, match="f must be a function"):
        NORMAL.expect(2)
    with pytest.raises(ValueError, match="one value for each"):
        NORMAL.expect(np.mean)


def test_moments_that_are_not_finite():
    student = repsim.Law(pdf=stats.t(3.5).pdf)
    assert abs(student.skewness()) < 1e-9
    assert student.kurtosis() == math.inf
    assert np.isnan([CAUCHY.skewness(), CAUCHY.kurtosis()]).all()


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_shape_of_a_law_at_any_scale(scale):
    law = repsim.Law.from_pdf_table(np.array([0, 1]) * scale, [1, 0])
    assert [law.skewness(), law.kurtosis()] == pytest.approx([8**0.5 / 5, -0.6])


@pytest.mark.sweep
def test_quantiles_that_round_to_the_upper_end_keep_their_mass():
    law = repsim.Law(ppf=stats.beta(0.3, 0.2).ppf, support=(0, 1))
    assert law.mean() == pytest.approx(0.6, rel=1e-9)


def test_a_law_draws_as_its_sampler_does():
    sampler = repsim.InverseSampler(EXPONENTIAL)
    assert (EXPONENTIAL.sample(99, rng=3) == sampler.sample(99, rng=3)).all()


def test_a_quantile_function_gives_the_support():
    assert repsim.Law(ppf=stats.expon(2).ppf).support() == (2, math.inf)
