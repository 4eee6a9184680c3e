"""Weights and strata, against linearisation and against the repeated rows of each resample."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import bootstrap
from repsim._resampling import _units

PERCENTILE = {"method": "percentile", "rng": 0}


def make_survey(rng, n_strata=15, per_stratum=2, n=3000):
    """Strata and clusters both matter, and the weights go with the values."""
    unit = rng.integers(n_strata * per_stratum, size=n)
    stratum, cluster = np.divmod(unit, per_stratum)
    x = (
        10
        + stratum
        + rng.normal(size=n_strata * per_stratum)[unit]
        + rng.normal(size=n)
    )
    weights = rng.lognormal(0.05 * x, 0.5)
    y = x + 3 * rng.random(n)
    return SimpleNamespace(
        x=x, y=y, w=weights, stratum=stratum, cluster=cluster, unit=unit
    )


def linearised_error(scores, stratum, unit):
    """Return the standard error of the total of some scores, for units drawn with replacement."""
    variance = 0
    for h in np.unique(stratum):
        own = np.unique(unit[stratum == h], return_inverse=True)[1]
        totals = np.bincount(own, scores[stratum == h])
        variance += len(totals) * totals.var(ddof=1)
    return np.sqrt(variance)


def estimate_and_scores(name, x, y, w):
    share = w / w.sum()
    dx = x - share @ x
    dy = y - share @ y
    if name == "sum":
        return w @ x, w * x
    if name == "mean":
        return share @ x, share * dx
    if name == "ratio":
        ratio = (w @ x) / (w @ y)
        return ratio, w * (x - ratio * y) / (w @ y)
    if name == "var":
        n = np.count_nonzero(w)
        return share @ dx**2 * n / (n - 1), share * (dx**2 - share @ dx**2)
    u, v = dx / np.sqrt(share @ dx**2), dy / np.sqrt(share @ dy**2)
    r = share @ (u * v)
    return r, share * (u * v - r * (u * u + v * v) / 2)


@pytest.mark.parametrize("name", ["sum", "mean", "ratio", "var", "pearson"])
@pytest.mark.parametrize(
    "design", ["weights", "strata", "clusters", "2 a stratum", "5 a stratum"]
)
def test_standard_errors_are_those_of_linearisation(rng, name, design):
    s = make_survey(rng, n_strata=40, per_stratum=5 if "5" in design else 2)
    one_stratum, rows = np.zeros(len(s.x)), np.arange(len(s.x))
    options, stratum, unit = {
        "weights": ({}, one_stratum, rows),
        "strata": ({"strata": s.stratum}, s.stratum, rows),
        "clusters": ({"clusters": s.unit}, one_stratum, s.unit),
    }.get(design, ({"strata": s.stratum, "clusters": s.cluster}, s.stratum, s.unit))
    data = (s.x, s.y) if name in ("ratio", "pearson") else s.x
    result = bootstrap(data, name, weights=s.w, **options, rng=0)
    estimate, scores = estimate_and_scores(name, s.x, s.y, s.w)
    assert_allclose(result.estimate, estimate, rtol=1e-12)
    assert_allclose(
        result.standard_error, linearised_error(scores, stratum, unit), rtol=0.05
    )


@pytest.mark.parametrize("statistic", ["mean", np.average])
@pytest.mark.parametrize("size", [2, 3, 7])
def test_small_strata_have_their_full_variance(rng, size, statistic):
    strata = np.arange(20 * size) % 20
    x = 5 * strata + rng.normal(size=len(strata))
    result = bootstrap(x, statistic, strata=strata, n_resamples=40_000, rng=0)
    expected = linearised_error(x / len(x), strata, np.arange(len(x)))
    assert_allclose(result.standard_error, expected, rtol=0.015)


@pytest.mark.parametrize("name", ["sum", "mean"])
@pytest.mark.parametrize("how", ["by", "missing", "zero weights"])
@pytest.mark.parametrize("has_clusters", [False, True])
def test_a_domain_keeps_the_units_that_it_has_no_rows_in(rng, name, how, has_clusters):
    s = make_survey(rng, n_strata=60, per_stratum=3)
    is_in = (rng.random(180) < 0.6)[s.unit] & (rng.random(len(s.x)) < 0.5)
    design = {"strata": s.stratum, "clusters": s.cluster if has_clusters else None}
    x, options = {
        "by": (s.x, {"weights": s.w, "by": is_in}),
        "missing": (
            np.where(is_in, s.x, np.nan),
            {"weights": s.w, "nan_policy": "omit"},
        ),
        "zero weights": (s.x, {"weights": s.w * is_in}),
    }[how]
    result = bootstrap(x, name, **design, **options, rng=0)
    estimate, scores = estimate_and_scores(name, s.x, s.y, s.w * is_in)
    unit = s.unit if has_clusters else np.arange(len(x))
    assert np.ravel(result.n)[-1] == is_in.sum()
    assert_allclose(np.ravel(result.estimate)[-1], estimate, rtol=1e-12)
    expected = linearised_error(scores, s.stratum, unit)
    assert_allclose(np.ravel(result.standard_error)[-1], expected, rtol=0.04)


def test_the_weighted_total_of_a_group_varies_with_its_size(rng):
    is_in = rng.random(1000) < 0.3
    result = bootstrap(np.ones(1000), "sum", weights=np.full(1000, 50), by=is_in, rng=0)
    assert_allclose(
        result.standard_error, 50 * np.sqrt(1000) * is_in.std(ddof=1), rtol=0.03
    )


def test_a_weighted_median_has_woodruffs_interval(rng):
    s = make_survey(rng, n_strata=10, per_stratum=30, n=20_000)
    result = bootstrap(
        s.x, "median", weights=s.w, strata=s.stratum, clusters=s.cluster, rng=0
    )
    _, scores = estimate_and_scores("mean", 1.0 * (s.x <= result.estimate), s.y, s.w)
    levels = 0.5 + np.array([-1.96, 0, 1.96]) * linearised_error(
        scores, s.stratum, s.unit
    )
    order = s.x.argsort()
    low, median, high = s.x[order][s.w[order].cumsum().searchsorted(levels * s.w.sum())]
    assert_allclose(result.estimate, median, atol=0.01 * (high - low))
    assert_allclose(result.confidence_interval, [low, high], atol=0.1 * (high - low))


def window_mean(x, weights, percent):
    """Return the definition of a weighted percentile, by the integral of the quantile function."""
    order = np.argsort(x)
    x, weights = np.asarray(x, float)[order], np.asarray(weights, float)[order]
    levels = np.append(0, weights.cumsum()) / weights.sum() * len(x)
    start = percent / 100 * (len(x) - 1)
    return x @ np.diff(np.clip(levels, start, start + 1))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(
    st.lists(
        st.tuples(st.integers(-5, 5), st.floats(0.01, 100)), min_size=2, max_size=40
    ),
    st.sampled_from([0.1, 25, 50, 99]),
)
def test_weighted_percentiles_follow_their_definition(rows, percent):
    x, weights = np.transpose(rows)
    names = [f"p{percent}", "min", "max"]
    found = bootstrap(x, names, weights=weights, n_resamples=2, rng=0).estimate
    assert_allclose(
        found, [window_mean(x, weights, percent), min(x), max(x)], atol=1e-9
    )


@pytest.mark.filterwarnings("ignore:no interval within")
@pytest.mark.parametrize("weight", [1, 0.3, 1e-300, 1e300])
def test_equal_weights_change_no_estimate(rng, named, weight):
    samples = tuple(rng.lognormal(size=(named.n_samples, 201)))
    options = {"weights": np.full(201, weight), "n_resamples": 50, **PERCENTILE}
    if named.name in ("mad", "spearman"):
        with pytest.raises(ValueError, match="no weighted form"):
            bootstrap(samples, named.name, **options)
        return
    expected = named.function(*samples, axis=-1) * (
        weight if named.name == "sum" else 1
    )
    assert_allclose(
        bootstrap(samples, named.name, **options).estimate, expected, rtol=1e-11
    )


def test_names_and_functions_see_the_same_weighted_resamples(rng, acceleration):
    def by_hand(x, weights):
        mean = np.average(x, weights=weights)
        cubes, squares = (np.average((x - mean) ** k, weights=weights) for k in (3, 2))
        return mean, cubes / squares**1.5, window_mean(x, weights, 90)

    s = make_survey(rng, per_stratum=3, n=400)
    names = ["mean", "skewness", "p90"]
    design = {
        "weights": s.w * (s.unit % 4 > 0),
        "strata": s.stratum,
        "clusters": s.cluster,
    }
    found, expected = (
        bootstrap(s.x, statistic, **design, n_resamples=200, **PERCENTILE)
        for statistic in (names, by_hand)
    )
    assert_allclose(
        found.bootstrap_distribution, expected.bootstrap_distribution, rtol=1e-9
    )
    assert_allclose(
        acceleration(s.x, names, **design),
        acceleration(s.x, by_hand, **design),
        atol=1e-8,
    )


def test_the_acceleration_ignores_the_differences_between_strata(rng, acceleration):
    strata = np.arange(6000) % 3
    noise = rng.lognormal(size=6000)
    x = noise + np.array([0, 10, 1e4])[strata]
    deviations = noise - (np.bincount(strata, noise) / 2000)[strata]
    exact = (deviations**3).sum() / (6 * (deviations**2).sum() ** 1.5)
    assert_allclose(acceleration(x, "mean", strata=strata), exact, rtol=1e-6)
    grouped = acceleration(x, np.average, strata=strata, n_resamples=3000)
    assert_allclose(grouped, exact, rtol=0.15)


def test_bca_takes_students_quantiles_for_few_degrees_of_freedom(rng):
    x = rng.normal(size=24)
    result = bootstrap(x, "mean", strata=np.arange(24) // 2, n_resamples=10**5, rng=0)
    tail = stats.norm.sf(stats.t.ppf(0.975, 12))
    expected = np.quantile(result.bootstrap_distribution, [tail, 1 - tail])
    assert_allclose(
        result.confidence_interval, expected, atol=0.03 * result.standard_error
    )


def test_the_bootknife_has_its_exact_law():
    counts = np.zeros((10**5, 16), np.int32)
    _units.draw_stratified_counts(
        np.array([0, 3, 4, 6]), np.array([3, 1, 5]), (1, 2), 0, counts
    )
    assert_array_equal(counts[:, :3].sum(axis=1), 3)
    assert_array_equal(counts[:, 3], 1)
    for unit, n in ((0, 3), (1, 3), (2, 3), (4, 5), (5, 5)):
        law = (n - 1) / n * stats.binom.pmf(range(n + 1), n, 1 / (n - 1))
        law[0] += 1 / n
        assert_allclose(
            np.bincount(counts[:, unit], minlength=n + 1) / 10**5, law, atol=0.006
        )


def test_independent_and_paired_samples_take_their_own_designs(rng):
    a, b = make_survey(rng), make_survey(rng, n=2000)
    design = {
        "weights": (a.w, b.w),
        "strata": (a.stratum, None),
        "clusters": (a.cluster, None),
    }
    errors = [
        linearised_error(
            estimate_and_scores("mean", a.x, a.y, a.w)[1], a.stratum, a.unit
        ),
        linearised_error(
            estimate_and_scores("mean", b.x, b.y, b.w)[1], 0 * b.x, np.arange(2000)
        ),
    ]

    def gap(x, y, weights):
        return np.average(x, weights=weights[0]) - np.average(y, weights=weights[1])

    named = bootstrap((a.x, b.x), "mean", contrast="difference", **design, rng=0)
    by_hand = bootstrap((a.x, b.x), gap, **design, n_resamples=2000, rng=0)
    assert_allclose(by_hand.estimate, named.estimate)
    assert_allclose(
        [named.standard_error, by_hand.standard_error], np.hypot(*errors), rtol=0.05
    )

    design = {"weights": a.w, "strata": a.stratum, "clusters": a.cluster, "rng": 0}
    paired = bootstrap((a.y, a.x), "mean", contrast="difference", paired=True, **design)
    direct = bootstrap(a.y - a.x, "mean", **design)
    assert_allclose(paired.confidence_interval, direct.confidence_interval, rtol=1e-9)


@pytest.mark.parametrize(
    "statistic", ["mean", "median", "qn", partial(np.quantile, q=0.5)]
)
def test_a_resample_that_misses_a_domain_is_nan(statistic):
    x = np.array([1, np.nan, 2, np.nan, 4, np.nan])
    with pytest.warns(RuntimeWarning, match="NaN for"):
        result = bootstrap(
            x, statistic, strata=[0, 0, 1, 1, 2, 2], nan_policy="omit", rng=0
        )
    assert_allclose(np.isnan(result.bootstrap_distribution).mean(), 1 / 8, atol=0.015)


def test_doubtful_designs_warn(rng):
    x = rng.normal(size=100)
    with pytest.warns(RuntimeWarning, match="1 of 3 strata have only one unit"):
        bootstrap(x, "mean", strata=[0] + [1] * 49 + [2] * 50, rng=0)
    with pytest.warns(RuntimeWarning, match="weights so unequal.*only 3.1"):
        bootstrap(x, "mean", weights=[3000] * 3 + [1] * 97, rng=0)


X = np.arange(12.0)


@pytest.mark.parametrize(
    ("statistic", "options", "error", "words"),
    [
        ("mean", {"weights": -X}, ValueError, "negative"),
        ("mean", {"weights": 0 * X}, ValueError, "all zero"),
        ("mean", {"weights": X[1:]}, ValueError, "11 entries"),
        ("mean", {"weights": X * np.nan}, ValueError, "weights contains NaN"),
        (np.std, {"weights": X}, TypeError, "argument called weights"),
        ("mean", {"weights": X, "block_size": 2}, TypeError, "not both"),
        ("mean", {"strata": X // 6, "block_size": 2}, TypeError, "not both"),
        ("mean", {"strata": X}, ValueError, "no stratum has two units"),
        (
            "mean",
            {"strata": X // 6, "clusters": X // 6},
            ValueError,
            "no stratum has two",
        ),
        ("mean", {"strata": [None, *X[1:]]}, ValueError, "missing labels"),
        ("mean", {"strata": "region"}, TypeError, "not their name"),
    ],
)
def test_bad_designs_are_refused(statistic, options, error, words):
    with pytest.raises(error, match=words):
        bootstrap(X, statistic, **options)


def test_a_weighted_function_sees_a_group_as_a_domain():
    rng = np.random.default_rng(0)
    x = rng.normal(7, 1.7, 600)
    groups = rng.integers(3, size=600)
    weights = rng.uniform(1, 5, 600)
    result = bootstrap(
        x,
        lambda x, weights: x @ weights,
        by=groups,
        weights=weights,
        n_resamples=2000,
        rng=0,
    )
    linearised = [
        np.sqrt(600) * np.std(x * weights * (groups == k), ddof=1) for k in range(3)
    ]
    np.testing.assert_allclose(result.standard_error, linearised, rtol=0.06)


def test_few_degrees_of_freedom_warn():
    def call(n_strata):
        rows = np.arange(20 * n_strata)
        bootstrap(np.sin(rows), "mean", strata=rows // 20, clusters=rows // 10, rng=0)

    with pytest.warns(RuntimeWarning, match="only 5 degrees of freedom"):
        call(5)
    with pytest.warns(RuntimeWarning, match="only 3 degrees of freedom"):
        call(3)
    call(7)
