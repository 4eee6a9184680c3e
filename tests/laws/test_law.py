import cmath
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from repsim import Law, mse_points
from repsim._base.elementwise import call_on_scalars

LEVELS = np.array([1e-6, 0.01, 0.35, 0.5, 0.9, 1 - 1e-6])


@pytest.mark.parametrize(
    "known", ["pdf", "logpdf", "cdf", "ppf", "pdf cdf", "logpdf ppf"]
)
@pytest.mark.parametrize(
    "truth",
    [
        stats.norm(3, 2),
        stats.gamma(2.5),
        stats.fisk(7),
        stats.triang(0.3),
        stats.uniform(1, 2),
        stats.gamma(0.5),
    ],
    ids=lambda law: law.dist.name,
)
def test_any_one_function_gives_the_others(truth, known):
    law = Law(**{name: getattr(truth, name) for name in known.split()})
    x = truth.ppf(LEVELS)
    assert_allclose(law.cdf(x), LEVELS, rtol=0, atol=1e-12)
    assert_allclose(law.sf(x), 1 - LEVELS, rtol=0, atol=1e-12)
    assert_allclose(truth.cdf(law.ppf(LEVELS)), LEVELS, rtol=0, atol=1e-12)
    assert_allclose(law.pdf(x[1:-1]), truth.pdf(x[1:-1]), rtol=1e-9)
    assert_allclose([law.mean(), law.var()], truth.stats(), rtol=1e-8, atol=1e-11)
    assert_allclose(mse_points(law, 5).points, mse_points(truth, 5).points, atol=1e-8)


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ({"pdf": lambda x: 1e-200 * np.exp(-x * x / 2)}, stats.norm()),
        (
            {"logpdf": lambda x: -x * x / 2 - 1e3, "support": (50, None)},
            stats.truncnorm(50, np.inf),
        ),
        ({"pdf": lambda x: np.exp(x) / (1 + np.exp(x)) ** 2}, stats.logistic()),
        ({"cdf": lambda x: np.exp(x) / (1 + np.exp(x))}, stats.logistic()),
        ({"pdf": lambda x: x**1.5 * np.exp(-x)}, stats.gamma(2.5)),
        ({"pdf": lambda x: 1, "support": (2, 5)}, stats.uniform(2, 3)),
        ({"pdf": lambda x: (x * (1 - x)) ** -0.5, "support": (0, 1)}, stats.arcsine()),
        ({"pdf": lambda x: (x >= 70) & (x <= 70.01)}, stats.uniform(70, 0.01)),
        ({"cdf": stats.norm.cdf, "support": (-1, 2)}, stats.truncnorm(-1, 2)),
        ({"pdf": lambda x: 1 / (1 + x * x)}, stats.cauchy()),
    ],
)
def test_formulas_as_people_write_them(options, truth):
    assert_allclose(Law(**options).cdf(truth.ppf(LEVELS)), LEVELS, rtol=0, atol=1e-9)


def exponential(x):
    return 0 if x < 0 else 5 * math.exp(-x)


def logistic_cdf(x):
    return 1 / (1 + math.exp(5000 - x))


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ({"pdf": exponential}, stats.expon()),
        ({"pdf": np.vectorize(exponential)}, stats.expon()),
        ({"pdf": lambda x: np.vectorize(exponential)(x - 2)}, stats.expon(2)),
        ({"pdf": lambda x: np.vectorize(exponential)(x) / 5}, stats.expon()),
        ({"pdf": lambda x: max(0, 1 - abs(x))}, stats.triang(0.5, -1, 2)),
        ({"pdf": lambda x: math.exp(-(math.log(x) ** 2) / 2) / x}, stats.lognorm(1)),
        ({"pdf": lambda x: 1 / math.cosh(x)}, stats.hypsecant()),
        ({"logpdf": lambda x: -np.sum(x**2) / 2}, stats.norm()),
        ({"pdf": lambda x: np.exp(-np.sum(x**2) / 2)}, stats.norm()),
        ({"logpdf": lambda x: -np.linalg.norm(x - 1)}, stats.laplace(1)),
        ({"cdf": logistic_cdf}, stats.logistic(5000)),
        ({"cdf": np.vectorize(lambda x: min(max(x, 0), 1))}, stats.uniform()),
        ({"ppf": lambda q: math.sqrt(q)}, stats.beta(2, 1)),
    ],
)
def test_formulas_written_for_scalars(options, truth):
    law = Law(**options)
    assert_allclose(law.cdf(truth.ppf(LEVELS)), LEVELS, rtol=0, atol=1e-9)
    assert_allclose(law.var(), truth.var(), rtol=1e-8)


def test_far_modes_and_gaps():
    law = Law(pdf=lambda x: np.exp(-(x**2)) + np.exp(-((x - 5000) ** 2)) * 3)
    assert_allclose(law.cdf([0, 100, 5000]), [0.125, 0.25, 0.625], atol=1e-11)
    assert_allclose(mse_points(law, 2).points, [0, 5000], atol=1e-10)


def test_modes_of_very_different_widths():
    def logpdf(x):
        return np.logaddexp(-x, stats.norm.logpdf(x, 1e22, 2e20))

    law = Law(logpdf=logpdf, support=(0, None))
    assert_allclose(
        [law.cdf(1), law.mean()], [(1 - math.exp(-1)) / 2, 5e21], rtol=1e-10
    )


def test_heavy_tails_have_no_moments():
    law = Law(pdf=stats.cauchy.pdf)
    assert np.isnan(law.mean()) and law.var() == np.inf
    assert Law(cdf=stats.t(2).cdf).var() == np.inf


def test_a_cdf_cannot_place_points_far_in_a_heavy_tail():
    with pytest.warns(RuntimeWarning, match="tail is not known"):
        assert not mse_points(Law(cdf=stats.pareto(2.5).cdf), 100).converged


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({}, TypeError, "needs one of"),
        ({"pdf": [1, 2]}, TypeError, "must be a function"),
        ({"pdf": np.exp, "support": (1, 0)}, ValueError, "low < high"),
        ({"pdf": lambda x: x * np.exp(-x * x)}, ValueError, "negative"),
        ({"pdf": np.zeros_like}, ValueError, "support"),
        ({"pdf": np.ones_like}, ValueError, "cannot be integrated"),
        (
            {"pdf": lambda x: 1 / x, "support": (0, 1)},
            ValueError,
            "cannot be integrated",
        ),
        (
            {"pdf": lambda x: np.where(x > 1, np.nan, np.exp(-x * x))},
            ValueError,
            "not a finite",
        ),
        ({"pdf": lambda x: 1 if x > 0 else 0}, ValueError, "cannot be integrated"),
        ({"pdf": lambda x: len(x) + "a"}, TypeError, "has no len"),
        ({"cdf": lambda x: x}, ValueError, "support"),
        ({"cdf": lambda x: np.clip(x, 0, 0.5)}, ValueError, "runs only from 0 to 0.5"),
        (
            {"pdf": lambda x: x**620 * (1 - x) ** 470, "support": (0, 1)},
            ValueError,
            "logpdf",
        ),
        ({"ppf": lambda q: -q}, ValueError, "must"),
        ({"pdf": stats.norm.pdf, "cdf": stats.logistic.cdf}, ValueError, "disagree"),
    ],
)
def test_bad_laws(options, error, words):
    with pytest.raises(error, match=words):
        Law(**options).mean()


def test_tables():
    law = pickle.loads(pickle.dumps(Law.from_cdf_table([0, 1, 2, 4], [0, 0.5, 0.5, 1])))
    assert_allclose(law.ppf([0, 0.25, 0.5, 0.75, 1]), [0, 0.5, 1, 3, 4])
    assert_allclose(law.pdf([0.5, 1.5, 3, 5]), [0.5, 0, 0.25, 0])
    with pytest.warns(RuntimeWarning, match="conditioned"):
        assert_allclose(Law.from_cdf_table([0, 1], [0.2, 1]).cdf(0.5), 0.5)
    for x, cdf in (
        ([0, 0], [0, 1]),
        ([0, 1, 2], [0, 1, 0.5]),
        ([0, 1], [0, 2]),
        ([0, 1], [0]),
    ):
        with pytest.raises(ValueError):
            Law.from_cdf_table(x, cdf)


@given(
    st.lists(st.integers(0, 9), min_size=1, max_size=30).filter(any), st.integers(1, 12)
)
def test_histograms_reach_the_optimum_of_a_fine_sample(counts, n):
    q = mse_points(Law.from_histogram(counts, np.arange(len(counts) + 1)), n)
    fine = mse_points(
        (np.arange(200 * len(counts)) + 0.5) / 200, n, weights=np.repeat(counts, 200)
    )
    assert q.converged
    assert q.mse <= (fine.mse + 1 / (12 * 200**2)) * (1 + 1e-4)


def with_own_names(log=math.log1p):
    return lambda x: 2 * log(x) - x


@pytest.mark.parametrize(
    "logpdf",
    [
        lambda x: 2 * math.log1p(x) - x,
        lambda x: 2 * math.log2(1 + x) * math.log(2) - x,
        lambda x: 4 * math.log(math.sqrt(1 + x)) - x,
        lambda x: math.log(math.pow(1 + x, 0.5)) * 4 - x,
        lambda x: 0 * math.acosh(2 + x) + 2 * math.log(1 + x) - x,
        np.vectorize(lambda x: 2 * math.log1p(x) - x),
        with_own_names(),
    ],
)
def test_a_formula_may_leave_the_domain_of_any_function_of_math(logpdf):
    """Each of them words its error differently, and differently in each Python."""
    assert_allclose(Law(logpdf=logpdf).mean(), 2, rtol=1e-9)


def test_a_callers_own_error_is_not_taken_for_one_of_math():
    def refusing(x):
        if x > 1:
            raise ValueError("expected a smaller value")
        return math.sqrt(x)

    def from_a_bad_table(x):
        return math.sqrt(x) * float("1.0" if x < 1 else "1,0")

    for pdf, words in [(refusing, "smaller value"), (from_a_bad_table, "1,0")]:
        with pytest.raises(ValueError, match=words):
            Law(pdf=pdf, support=(0, 2)).mean()


@pytest.mark.parametrize(
    ("function", "outside"),
    [
        (math.log, [0.0, -0.0, -1e-300, -1.5e300, -math.inf, -7, 0]),
        (math.log1p, [-1.0, -12.25]),
        (math.sqrt, [-5e-324]),
        (math.lgamma, [0.0, -3.0]),
        (math.asin, [1.25, -1e22]),
        (math.atanh, [1.0]),
        (math.tan, [math.inf, -math.inf]),
        (cmath.log, [0.0]),
    ],
)
def test_a_domain_error_is_known_whatever_its_argument(function, outside):
    assert np.isnan(call_on_scalars(function, outside)).all()


@pytest.mark.parametrize(
    "options",
    [
        {"cdf": lambda x: 0.5 + np.arctan(x) / np.pi},
        {"cdf": lambda x: 1 - np.exp(-1e-7 * x), "support": (0, 1)},
        {"cdf": lambda x: (1 + special.erf(x)) / 2, "support": (None, -4)},
        {"cdf": special.ndtr, "support": (5.5, None)},
        pytest.param(
            {"cdf": lambda x: special.ndtr(x).round(12)}, marks=pytest.mark.sweep
        ),
        pytest.param(
            {"cdf": lambda x: np.float32(special.ndtr(x))}, marks=pytest.mark.sweep
        ),
    ],
)
@pytest.mark.parametrize("method", ["pdf", "logpdf", "cdf", "sf", "ppf"])
def test_a_cdf_whose_noise_costs_digits_warns_once(options, method):
    law = Law(**options)
    with pytest.warns(RuntimeWarning, match="CDF whose formula is noisy") as caught:
        getattr(law, method)(0.5)
        law.pdf(0.5)
    assert len(caught) == 1
