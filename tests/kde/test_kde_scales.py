"""Kernels of different widths, against naive sums."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from test_kde_domains import COLUMNS

import repsim
from repsim import KDE
from repsim._kde.sums import folded_sum

SCALES = {
    "any": lambda rng, n: rng.lognormal(0, 0.6, n),
    "a few": lambda rng, n: rng.choice([0.2, 1, 1.1, 6], n),
}
KINDS = [
    ("free",),
    ("positive",),
    ("interval",),
    ("circle",),
    ("free", "free"),
    ("circle", "positive"),
    ("free", "free", "positive"),
]


def build(rng, kinds, scales, n):
    """Return a KDE, and a function that sums its log density naively."""
    d = len(kinds)
    x = rng.beta(0.7, 2, (n, d))
    weights = rng.random(n) * (rng.random(n) < 0.9)
    scales = SCALES[scales](rng, n)
    covariance = 0.05**2 * (0.7 * np.eye(d) + 0.3)
    bounds, period, images = zip(*(COLUMNS[kind] for kind in kinds), strict=True)
    options = {"weights": weights, "scales": scales, "bounds": bounds, "period": period}
    kde = (
        KDE(x, bandwidth=covariance, **options)
        if d > 1
        else KDE(x[:, 0], bandwidth=0.05, **options)
    )
    kernel = stats.multivariate_normal(cov=covariance)

    def naive(target):
        axes = [f(t) for f, t in zip(images, np.atleast_1d(target), strict=True)]
        places = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 1, d)
        z = ((places - x) / scales[:, None]).reshape(-1, d)
        logs = kernel.logpdf(z).reshape(-1, n) - d * np.log(scales)
        return special.logsumexp(logs, b=weights / weights.sum())

    return kde, naive


@pytest.mark.parametrize("scales", SCALES)
@pytest.mark.parametrize("kinds", KINDS, ids=" ".join)
def test_every_method_gives_the_naive_sum(rng, kinds, scales):
    kde, naive = build(rng, kinds, scales, 301)
    at = rng.random((12, len(kinds)))
    at[:2, [kind in ("free", "positive") for kind in kinds]] = [[3], [20]]
    at = at.squeeze()
    expected = np.array([naive(target) for target in at])
    assert_allclose(kde.logpdf(at, method="direct"), expected, rtol=1e-12, atol=1e-12)
    peak = np.exp(expected.max())
    for tol in (1e-2, 1e-9) if len(kinds) < 3 else (1e-2,):
        assert_allclose(
            kde.pdf(at, method="fast", tol=tol), np.exp(expected), 0, tol * peak
        )
        assert_allclose(kde.logpdf(at, method="fast", tol=tol), expected, 1e-12, tol)


@pytest.mark.parametrize("scales", SCALES)
@pytest.mark.parametrize("d", [1, 2])
def test_long_data_by_the_fast_sums(rng, on_several_threads, d, scales):
    x = rng.standard_t(3, (30_000, d)).squeeze()
    kde = KDE(x, bandwidth=0.3, scales=SCALES[scales](rng, len(x)) ** 0.3)
    with on_several_threads():
        exact = kde.pdf(x[:600], method="direct", workers=2)
    assert_allclose(kde.pdf(x, method="fast")[:600], exact, 0, 1e-11 * exact.max())
    assert_allclose(kde.logpdf(x, tol=1e-6)[:600], np.log(exact), 0, 1e-6)
    grid = kde.grid(200, tol=1e-4)
    diagonal = np.column_stack(grid.axes).squeeze()
    on_grid = grid.pdf.diagonal() if d == 2 else grid.pdf
    assert_allclose(on_grid, kde.pdf(diagonal, method="direct"), 0, 1e-4 * exact.max())


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("n", [1, 7, 32, 33, 1100])
def test_direct_sums_at_each_level_and_length(rng, n):
    x, at = (
        rng.normal(size=(n, 4)),
        np.append(rng.normal(size=(4, 4)), [[300] * 4], axis=0),
    )
    scales = rng.uniform(0.5, 3, n)
    logs = stats.norm.logpdf(at[:, None], x, scales[:, None])
    for d in (1, 2, 4):
        expected = special.logsumexp(logs[..., :d].sum(axis=-1), axis=1, b=1 / n)
        found = KDE(x[:, :d], bandwidth=1, scales=scales).logpdf(
            at[:, :d], method="direct"
        )
        assert_allclose(found, expected, rtol=1e-12)
    line = KDE(x[:, 0], bandwidth=1, scales=scales)
    tails = stats.norm.sf(at[:4, :1], x[:, 0], scales).mean(axis=1)
    assert_allclose(line.sf(at[:4, 0], method="direct"), tails, rtol=1e-12)


def test_wide_kernels_do_not_multiply_the_folds_of_narrow_ones(rng):
    x, scales = rng.random(500), np.append(rng.uniform(0.5, 2, 498), [60, 1e9])
    kde = KDE(x, bandwidth=0.01, scales=scales, bounds=(0, 1))
    at = np.linspace(0, 1, 9)
    images = np.transpose([COLUMNS["interval"][2](t) for t in at])[..., None]
    expected = (
        stats.norm.pdf(images, x[:-1], 0.01 * scales[:-1]).sum(axis=(0, 2)) + 1
    ) / 500
    assert_allclose(kde.pdf(at), expected, rtol=1e-12)
    assert_allclose(kde.logpdf(at, method="fast"), np.log(expected), atol=1e-9)
    assert kde.cdf([0, 1]).tolist() == [0, 1]
    assert [len(part._folds) for _, part in kde._model._parts] == [57, 5]


def test_many_bounded_columns(spy, rng):
    products = spy(folded_sum, "log_product_sum")
    x, target, scales = rng.random((20, 9)), rng.random(9), rng.uniform(1, 3, 20)
    images = np.transpose([COLUMNS["interval"][2](t) for t in target])[:, None]
    terms = stats.norm.pdf(images, x, 0.3 * scales[:, None]).sum(axis=0).prod(axis=1)
    kde = KDE(x, bandwidth=0.3, scales=scales, bounds=[(0, 1)] * 9)
    assert_allclose(kde.pdf(target), terms.mean(), rtol=1e-11)
    assert products


@pytest.mark.parametrize("scales", SCALES)
@pytest.mark.parametrize("kind", COLUMNS)
def test_in_one_dimension_it_is_a_law(rng, kind, scales):
    kde, _ = build(rng, (kind,), scales, 40)
    levels = np.array([1e-9, 0.01, 0.4, 0.9, 1 - 1e-6])
    x = np.linspace(*kde.ppf([1e-14, 1 - 1e-14]), 20_001)
    pdf = kde.pdf(x)
    cdf = integrate.cumulative_simpson(pdf, x=x, initial=0)
    for method in ("direct", "fast"):
        assert_allclose(kde.cdf(x[::500], method=method), cdf[::500], atol=1e-8)
    assert_allclose(kde.cdf(kde.ppf(levels)), levels, rtol=1e-6)
    assert stats.kstest(kde.sample(20_000, rng=0), kde.cdf).pvalue > 1e-3

    mean = integrate.simpson(x * pdf, x=x)
    var, third, fourth = (
        integrate.simpson((x - mean) ** k * pdf, x=x) for k in (2, 3, 4)
    )
    found = kde.mean(), kde.var(), kde.skewness(), kde.kurtosis()
    assert_allclose(
        found, [mean, var, third / var**1.5, fourth / var**2 - 3], rtol=1e-6
    )
    points = repsim.mse_points(kde, 5)
    assert_allclose(points.mean(), mean, rtol=1e-7)
    assert_allclose(
        repsim.resample(kde, "mean", rng=0, size=400).mean, mean, atol=0.003
    )

    intervals = kde.hdi(0.8)
    assert_allclose(np.diff(kde.cdf(intervals)).sum(), 0.8, atol=1e-7)
    is_inside = intervals.ravel().searchsorted(x[1:-1]) % 2 == 1
    assert (is_inside == (pdf[1:-1] > kde.level(0.8))).all()


def test_draws_and_levels_in_two_dimensions(rng):
    kde, _ = build(rng, ("free", "positive"), "a few", 60)
    draws = kde.sample(100_000, rng=0)
    assert_allclose(
        (kde.pdf(draws)[:, None] > kde.level([0.5, 0.9])).mean(axis=0),
        [0.5, 0.9],
        atol=0.006,
    )
    assert_allclose(draws.std(axis=0), kde.std(), rtol=0.01)
    grid = kde.grid()
    mass = integrate.trapezoid(
        integrate.trapezoid(grid.pdf, grid.axes[1]), grid.axes[0]
    )
    assert_allclose(mass, 1, atol=1e-3)


@given(
    st.lists(st.tuples(st.floats(-9, 9), st.floats(-20, 20)), min_size=1, max_size=30)
)
def test_scales_of_any_range(kernels):
    x, scales = np.array(kernels).T
    kde = KDE(x, bandwidth=1, scales=np.exp(scales))
    expected = stats.norm.cdf(x[:, None] + 0.5, x, np.exp(scales)).mean(axis=1)
    assert_allclose(kde.cdf(x + 0.5, method="fast"), expected, atol=1e-11)


@pytest.mark.parametrize("kinds", [("free",), ("circle",), ("circle", "positive")])
def test_pickles_keep_the_scales(rng, kinds):
    kde, _ = build(rng, kinds, "any", 20)
    copy = pickle.loads(pickle.dumps(kde))
    at = kde.sample(5, rng=0)
    assert (copy.scales == kde.scales).all() and (copy.pdf(at) == kde.pdf(at)).all()


def test_the_attribute_is_the_callers_and_is_not_aliased():
    scales = np.array([1.0, 2, 3])
    kde = KDE([0, 1, 5], weights=[1, 0, 1], scales=scales)
    scales[:] = 9
    assert kde.scales.tolist() == [1, 2, 3]
    assert kde.bandwidth == KDE([0, 5]).bandwidth
    assert KDE([0, 1]).scales.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scales": [1, 2]}, "each of the 3 points"),
        ({"scales": [1, 0, 2]}, "greater than 0"),
        ({"scales": [1, np.nan, 2]}, "NaN"),
        ({"scales": [1, 1e60, 2]}, "must lie from"),
        ({"scales": [1, 1e40, 2], "bandwidth": 1e290}, "range of float64"),
        ({"scales": [1, 1, 2], "bandwidth": "adaptive"}, "chooses the scales itself"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        KDE([0, 1, 3], **options)
