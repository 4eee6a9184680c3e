"""Bounds for each column, and periods."""

import pickle
from contextlib import nullcontext
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from sklearn.datasets import load_breast_cancer

import repsim
from repsim import KDE
from repsim._kde.sums import folded_sum
from repsim._kde.sums.gaussian_sum import FastGaussSum
from repsim._kde.sums.image_search import ImageSearch

DAY = 24
TURNS = np.arange(-12, 13)


def on_line(t):
    return [t]


def above_zero(t):
    return [t, -t]


def in_unit_interval(t):
    return [*(2 * TURNS + t), *(2 * TURNS - t)]


def on_unit_circle(t):
    return TURNS + t


# The bounds, the period and the images of a column that holds values from 0 to 1.
COLUMNS = {
    "free": (None, None, on_line),
    "positive": ((0, None), None, above_zero),
    "interval": ((0, 1), None, in_unit_interval),
    "circle": (None, 1, on_unit_circle),
}


def fit(x, kinds, **options):
    bounds, period, images = zip(*(COLUMNS[kind] for kind in kinds), strict=True)
    return KDE(x, bounds=bounds, period=period, **options), images


def correlated(d, h):
    return h * h * (0.4 * np.eye(d) + 0.6)


@pytest.mark.parametrize("h", [0.02, 0.6])
@pytest.mark.parametrize(
    "kinds",
    [
        ("positive", "free"),
        ("circle", "positive"),
        ("circle", "interval"),
        ("free", "circle", "positive"),
    ],
    ids=" ".join,
)
def test_equals_the_sum_over_images(spy, rng, naive_logpdf, kinds, h):
    d = len(kinds)
    x = rng.beta(0.5, 2, (150, d))
    weights = rng.random(len(x))
    kde, images = fit(x, kinds, weights=weights, bandwidth=correlated(d, h))
    at = rng.random((500, d))
    at[0] = 0
    at[1:4, [kind in ("free", "positive") for kind in kinds]] = 4  # far along open axes
    expected = naive_logpdf(x, weights, kde.bandwidth, at[:10], images)
    peak = kde.pdf(x).max()
    fast_sums = spy(folded_sum.FoldedSum, "fast")
    for method in ("direct", "fast"):
        assert_allclose(
            kde.logpdf(at, method=method)[:10], expected, rtol=1e-12, atol=1e-9
        )
        pdf = kde.pdf(at, method=method)[:10]
        assert_allclose(pdf, np.exp(expected), rtol=0, atol=1e-12 * peak)
        assert bool(fast_sums) == (method == "fast")


@pytest.mark.parametrize("h", [0.05, 0.5, 1e9])
def test_the_mass_is_one_for_any_kernel(rng, h):
    x = rng.beta(0.5, 2, (1500, 2))
    kde, _ = fit(x, ("interval", "circle"), bandwidth=correlated(2, h))
    nodes, weights = np.polynomial.legendre.leggauss(60)
    at = np.stack(np.meshgrid(nodes, nodes), axis=-1) / 2 + 0.5
    assert_allclose(weights @ kde.pdf(at) @ weights / 4, 1, rtol=1e-10)
    assert kde.pdf([1.001, 0.5]) == 0 and kde.logpdf([-0.001, 0.5]) == -np.inf


def test_draws_and_moments_follow_the_density(rng):
    x = rng.beta(0.5, 2, (40, 2))
    kde, _ = fit(x, ("interval", "circle"), bandwidth=correlated(2, 0.2))
    draws = kde.sample(200_000, rng=0)
    assert draws.min() >= 0 and draws.max() <= 1
    counts = np.histogram2d(*draws.T, bins=5, range=[(0, 1)] * 2)[0]
    centres = (np.arange(200) + 0.5) / 200
    pdf = kde.pdf(np.stack(np.meshgrid(centres, centres, indexing="ij"), axis=-1))
    masses = pdf.reshape(5, 40, 5, 40).sum(axis=(1, 3))
    expected = masses.ravel() * len(draws) / masses.sum()
    assert stats.chisquare(counts.ravel(), expected).pvalue > 1e-3
    assert_allclose(kde.mean(), draws.mean(axis=0), atol=3e-3)
    assert_allclose(kde.std(), draws.std(axis=0), atol=3e-3)
    assert_allclose(kde.skewness(), stats.skew(draws), atol=0.02)


@pytest.mark.parametrize("h", [0.01, 0.2, 1.1])
@pytest.mark.parametrize("method", ["direct", "fast"])
def test_one_dimension_on_a_circle(spy, rng, naive_logpdf, h, method):
    fast_sums = spy(FastGaussSum, "evaluate")
    x = rng.normal(0, 0.05, 300)
    weights = rng.random(300)
    kde = KDE(x + rng.integers(-3, 3, 300), weights=weights, bandwidth=h, period=1)
    at = np.array([0, 0.03, 0.3, 0.5, 0.97, 1])
    expected = naive_logpdf(x, weights, [[h * h]], at, [on_unit_circle])
    assert_allclose(kde.logpdf(at, method=method), expected, rtol=1e-11, atol=1e-9)
    assert_allclose(kde.pdf(at - 5, method=method), np.exp(expected), atol=1e-11)

    starts = (TURNS[:, None] - x) / h
    cdf = [
        (stats.norm.cdf(starts + t / h) - stats.norm.cdf(starts)).sum(axis=0)
        for t in at
    ]
    cdf = cdf @ weights / weights.sum()
    assert_allclose(kde.cdf(at, method=method), cdf, atol=1e-12)
    assert_allclose(kde.sf(at, method=method), 1 - cdf, atol=1e-12)
    assert bool(fast_sums) == (method == "fast")


def test_a_kde_on_a_circle_is_a_law():
    kde = KDE([0.2, 0.5, 23, 23.5, 7], bandwidth=1.5, period=DAY)
    levels = np.array([1e-6, 0.3, 0.9, 0.999])
    assert_allclose(kde.cdf(kde.ppf(levels)), levels, rtol=1e-9)
    draws = kde.sample(20_000, rng=0)
    assert draws.min() >= 0 and draws.max() < DAY
    assert stats.kstest(draws, kde.cdf).pvalue > 1e-3
    mean = integrate.quad(lambda t: t * kde.pdf(t), 0, DAY)[0]
    assert_allclose([kde.mean(), repsim.mse_points(kde, 3).mean()], mean, rtol=1e-8)


@pytest.mark.parametrize(
    ("data", "bounds", "window"),
    [
        ([10, 350], None, [0, 360]),
        ([10, -170], None, [-180, 180]),
        ([10, -190], None, [0, 360]),
        ([10, 350], (-90, 270), [-90, 270]),
        ([10, 350], (None, 180), [-180, 180]),
    ],
)
def test_where_the_circle_is_cut(data, bounds, window):
    kde = KDE(data, bandwidth=20, bounds=bounds, period=360)
    assert kde.ppf([0, 1]).tolist() == window
    assert pickle.loads(pickle.dumps(kde)).ppf([0, 1]).tolist() == window


RULES = ["scott", "silverman", "sheather-jones", "isj", "cv"]


@pytest.mark.parametrize("rule", RULES)
def test_no_rule_depends_on_where_the_day_starts(rng, rule):
    night = rng.normal(0, 1, 400)
    found = KDE(night % DAY, bandwidth=rule, period=DAY).bandwidth
    assert_allclose(found, KDE(night, bandwidth=rule).bandwidth, rtol=1e-4)
    all_day = rng.vonmises(0, 1, 400) * DAY / (2 * np.pi)
    first, second = (
        KDE(all_day + k, bandwidth=rule, period=DAY).bandwidth for k in (0, 7)
    )
    assert_allclose(first, second, rtol=1e-5)


def test_cross_validation_minimises_the_wrapped_risk(rng):
    x = rng.vonmises(0, 0.8, 200) / (2 * np.pi)
    gaps = (x[:, None] - x)[..., None] + np.arange(-3, 4)

    def risk(h):
        kernels = stats.norm.pdf(gaps, scale=h).sum(axis=-1)
        left_out = (kernels.sum() - kernels.trace()) / (200 * 199)
        return stats.norm.pdf(gaps, scale=2**0.5 * h).sum() / 200**2 - 2 * left_out

    h = KDE(x, bandwidth="cv", period=1).bandwidth
    assert risk(h) < min(risk(0.99 * h), risk(1.01 * h))


@pytest.mark.parametrize("rule", RULES[2:])
def test_even_data_on_a_circle_stay_flat(rule):
    hours = np.repeat(np.arange(DAY), 10)
    kde = KDE(hours, bandwidth=rule, period=DAY)
    assert_allclose(kde.pdf(np.linspace(0, DAY, 99)), 1 / DAY, rtol=1e-6)


@pytest.mark.parametrize("rule", ["scott", "cv"])
def test_rules_respect_a_periodic_column(rng, rule):
    x = rng.normal(size=(300, 2)) @ [[1, 0.8], [0, 0.6]]
    wrapped = np.column_stack([x[:, 0] % DAY, x[:, 1]])
    found = KDE(wrapped, bandwidth=rule, period=[DAY, None]).bandwidth
    assert_allclose(found, KDE(x, bandwidth=rule).bandwidth, rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (0, 1)}, "2 pairs"),
        ({"bounds": [(0, 1)] * 3}, "2 pairs"),
        ({"bounds": [None, (0, 0.4)]}, "in column 1 run from"),
        ({"bounds": [(1, 0), None]}, "low < high"),
        ({"period": 1}, "2 entries"),
        ({"period": [0, None]}, "greater than 0"),
        ({"period": [np.nan, None]}, "NaN"),
        ({"period": [2, None], "bounds": [(0, 1), None]}, "one period apart"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        KDE([[0, 0.5], [1, 0.2]], bandwidth=1, **options)


def test_infinity_is_not_on_a_circle():
    with pytest.raises(ValueError, match="no place on a circle"):
        KDE([1, 2], period=DAY).pdf(np.inf)


def naive_logpdf(x, target, covariance, images):
    """Sum over every source, and every combination of the images along the axes."""
    places = np.array(
        list(product(*(f(t) for f, t in zip(images, target, strict=True))))
    )
    logs = stats.multivariate_normal(cov=covariance).logpdf(places[:, None] - x)
    return special.logsumexp(logs) - np.log(len(x))


def near_unit_interval(t):
    return [t, -t, 2 - t]


@pytest.mark.parametrize("correlation", [0, 0.3, -0.1])
def test_eight_bounded_columns_count_only_the_images_that_matter(spy, correlation, rng):
    searches = spy(ImageSearch, "that_matter")
    x = rng.random((50, 8))
    covariance = 0.01**2 * (correlation + (1 - correlation) * np.eye(8))
    kde = KDE(x, bandwidth=covariance, bounds=[(0, 1)] * 8)
    for target in (x[0], x[1].round(), rng.random(8)):
        expected = naive_logpdf(x, target, covariance, [near_unit_interval] * 8)
        assert_allclose(kde.logpdf(target), expected, rtol=1e-11)
    assert len(searches) == 3
    assert all(0 < len(call.result.rows) < 3**8 for call in searches)


@pytest.mark.parametrize("bandwidth", ["scott", 0.1])
@pytest.mark.parametrize("low", [-100, -8])
def test_thirty_far_bounds_change_nothing(bandwidth, low, rng):
    x, targets = rng.normal(size=(2, 300, 30))
    bounded = KDE(x, bandwidth=bandwidth, bounds=[(low, None)] * 30)
    free = KDE(x, bandwidth=bandwidth)
    assert_allclose(bounded.logpdf(targets), free.logpdf(targets), rtol=1e-9)


@pytest.mark.parametrize(("n", "h"), [(1, 0.3), (40, 0.05), (9000, 2)])
def test_many_folded_columns_are_a_product_of_their_own_densities(
    spy, on_several_threads, n, h, rng
):
    products = spy(folded_sum, "log_product_sum")
    kinds = [*COLUMNS] * 6
    x, targets = rng.random((n, len(kinds))), rng.random((3, len(kinds)))
    weights = rng.random(n)
    kde, images = fit(x, kinds, bandwidth=h, weights=weights)
    with (
        on_several_threads("log_product_sum.sum_block") if n == 9000 else nullcontext()
    ):
        logpdf = kde.logpdf(targets, workers=2)
    assert [len(call.result) for call in products] == [len(targets)]
    for target, found in zip(targets, logpdf, strict=True):
        logs = sum(
            special.logsumexp(stats.norm.logpdf(np.c_[f(t)], column, h), axis=0)
            for f, t, column in zip(images, target, x.T, strict=True)
        )
        expected = special.logsumexp(logs, b=weights / weights.sum())
        assert_allclose(found, expected, rtol=0, atol=1e-8)


@pytest.mark.filterwarnings("ignore:the kernel correlates")
def test_thirty_real_columns_that_reach_their_bounds_are_refused_at_once():
    x = load_breast_cancer().data
    with pytest.raises(MemoryError, match="past the limit"):
        KDE(x, bandwidth=KDE(x).bandwidth, bounds=[(0, None)] * 30).logpdf(x[0])


def test_too_many_images_are_refused_with_advice_that_works(spy, rng):
    products = spy(folded_sum, "log_product_sum")
    x = rng.random((200, 30))
    with pytest.raises(MemoryError, match="one standard deviation a column"):
        KDE(x, bandwidth=KDE(x).bandwidth, bounds=[(0, 1)] * 30).pdf(x[0])
    assert KDE(x, bounds=[(0, 1)] * 30, bandwidth=x.std(axis=0)).pdf(x[0]) > 1
    assert len(products) == 1


@pytest.mark.parametrize("h", [0.03, 0.2])
@pytest.mark.filterwarnings("ignore:the kernel correlates")
def test_the_count_of_images_is_never_short(h, rng):
    kinds = ["positive", "interval", "circle", "interval", "free"]
    x, targets = rng.random((2, 100, 5))
    targets[:, 0] *= 30
    kde, _ = fit(x, kinds, bandwidth=correlated(5, h))
    search = ImageSearch(
        x, np.array([x.min(axis=0), x.max(axis=0)]), kde.bandwidth, kde._domains
    )
    radii = rng.uniform(9, 60, 100)
    found = np.bincount(search.that_matter(targets, radii).owners, minlength=100)
    assert found.max() > 100
    assert (found <= search.count(targets, radii) * (1 + 1e-12)).all()
