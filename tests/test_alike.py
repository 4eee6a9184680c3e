"""`Law`, `Discrete` and `KDE` have the same methods, with the same meanings."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import repsim

VALUES = np.array([-1.0, 0.5, 2.0, 7.0])
WEIGHTS = np.array([0.1, 0.5, 0.3, 0.1])
ROWS = np.array([[0.0, 1.0], [2.0, 5.0], [1.0, 0.5], [4.0, 3.0]])
KERNEL = np.array([[0.5, 0.2], [0.2, 0.3]])


def gamma_density(x):
    return x**1.5 * np.exp(-x)


class Mixture(stats.rv_continuous):
    def _pdf(self, x):
        return stats.norm.pdf(x[..., None], VALUES, 0.8) @ WEIGHTS

    def _cdf(self, x):
        return stats.norm.cdf(x[..., None], VALUES, 0.8) @ WEIGHTS

    def _munp(self, n):
        return [stats.norm(value, 0.8).moment(int(n)) for value in VALUES] @ WEIGHTS


# Each of ours, beside the same law in SciPy.
PAIRS = {
    "Law": lambda: (
        repsim.Law(pdf=gamma_density, support=(0, None)),
        stats.gamma(2.5),
    ),
    "Law of a table": lambda: (
        repsim.Law.from_pdf_table([0, 1, 4], [0, 1, 0]),
        stats.triang(0.25, scale=4),
    ),
    "Discrete": lambda: (
        repsim.Discrete([*VALUES[::-1], 9], [*WEIGHTS[::-1], 0]),
        stats.rv_discrete(values=(VALUES, WEIGHTS)),
    ),
    "Quantizer": lambda: (
        repsim.mse_points([1, 1, 5, 7], 2),
        stats.rv_discrete(values=([1, 6], [0.5, 0.5])),
    ),
    "KDE": lambda: (repsim.KDE(VALUES, weights=WEIGHTS, bandwidth=0.8), Mixture()),
    "KDE with a bound": lambda: (
        repsim.KDE([0], bandwidth=2, bounds=(0, None)),
        stats.halfnorm(scale=2),
    ),
}


@pytest.mark.parametrize("kind", PAIRS)
def test_one_dimension(kind):
    ours, theirs = PAIRS[kind]()
    x = np.array([[-2, 0.5], [1.3, 6.9]])
    assert_allclose(ours.cdf(x), theirs.cdf(x), atol=1e-12)
    assert_allclose(ours.sf(x), theirs.sf(x), atol=1e-12)
    assert_allclose(ours.ppf([0.05, 0.7]), theirs.ppf([0.05, 0.7]), rtol=1e-9)
    assert ours.support() == theirs.support()

    moments = [ours.mean(), ours.var(), ours.skewness(), ours.kurtosis()]
    assert_allclose(moments, theirs.stats(moments="mvsk"), rtol=1e-9, atol=1e-12)
    assert ours.cov().shape == (1, 1)
    assert_allclose([[ours.std() ** 2]], ours.cov())
    powers = ours.expect(lambda x: np.column_stack([x, x**3]))
    assert_allclose(powers, [theirs.moment(1), theirs.moment(3)], rtol=1e-9)
    assert ours.expect(lambda x: x > 1.3) == pytest.approx(theirs.sf(1.3), rel=1e-10)
    scalars = [ours.cdf(1), ours.sf(1), ours.ppf(0.5), ours.sample(), *moments]
    assert all(isinstance(value, np.float64) for value in [*scalars, *ours.support()])

    draws = ours.sample((100, 1000), rng=0)
    assert np.mean(draws <= 1.3) == pytest.approx(theirs.cdf(1.3), abs=0.006)
    out = np.empty((100, 1000))
    assert pickle.loads(pickle.dumps(ours)).sample(rng=0, out=out, workers=2) is out
    assert_array_equal(out, draws)


@pytest.mark.parametrize("noise", [0, 1])
def test_several_dimensions(noise):
    ours = repsim.Discrete(ROWS, WEIGHTS)
    ends = [ROWS.min(axis=0), ROWS.max(axis=0)]
    if noise:
        ours = repsim.KDE(ours, bandwidth=KERNEL)
        ends = [[-np.inf] * 2, [np.inf] * 2]
    mean = WEIGHTS @ ROWS
    cov = np.cov(ROWS.T, aweights=WEIGHTS, bias=True) + noise * KERNEL
    assert_array_equal(ours.support(), ends)
    assert_allclose(ours.mean(), mean)
    assert_allclose(ours.cov(), cov)
    assert_allclose(ours.var(), np.diag(cov))
    assert_allclose(ours.expect(lambda rows: rows), mean, rtol=1e-12)
    product = ours.expect(lambda rows: (rows - mean).prod(axis=1))
    assert product == pytest.approx(cov[0, 1], rel=1e-4)
    for order, moment in ((3, ours.skewness()), (4, ours.kurtosis() + 3)):
        power = ours.expect(lambda rows, k=order: ((rows - mean) / ours.std()) ** k)
        assert_allclose(moment, power, rtol=1e-4)
    assert ours.sample(5, rng=0).shape == (5, 2)
    for method in (ours.cdf, ours.sf, ours.ppf):
        with pytest.raises(ValueError, match=r"\(n,\)"):
            method(0.5)


def test_a_tiny_upper_tail_keeps_its_digits():
    points = repsim.Discrete([0, 1, 1, 2], [1, 1e-30, 1e-30, 1e-40])
    assert_allclose(
        points.sf([-1, 0, 1, 2]), [1, 2.0000000001e-30, 1e-40, 0], rtol=1e-14
    )


@pytest.mark.parametrize(
    "options",
    [{"scales": [1, 2, 0.5, 1]}, {"bounds": [(0, 4), None]}, {"period": [5, 6]}],
    ids=lambda options: next(iter(options)),
)
def test_the_covariance_of_a_kde_is_that_of_its_draws(options):
    kde = repsim.KDE(ROWS, weights=WEIGHTS, bandwidth=KERNEL, **options)
    assert_allclose(kde.cov(), np.cov(kde.sample(2 * 10**6, rng=0).T), atol=0.012)
    assert_array_equal(kde.cov(), kde.cov().T)
    assert_allclose(np.diag(kde.cov()), kde.var(), rtol=1e-12)


def test_a_kde_of_one_column_gives_its_function_rows():
    kde = repsim.KDE([[0], [2]], bandwidth=1)
    assert kde.expect(lambda rows: rows[:, 0] ** 2) == pytest.approx(3, rel=1e-12)


def test_a_rare_event_in_several_dimensions_warns():
    kde = repsim.KDE([[0, 0]], bandwidth=1)
    with pytest.warns(RuntimeWarning, match="standard error"):
        kde.expect(lambda rows: rows.sum(axis=1) > 6)
