import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import bootstrap, mad, qn
from repsim._resampling.statistic import Custom


def mean_gap(x, y, axis):
    return x.mean(axis) - y.mean(axis)


def correlation(x, y):
    return np.corrcoef(x, y)[0, 1]


def same_as_scipy(data, ours, theirs, **options):
    """Give SciPy our resamples, so that only the interval's own steps differ."""
    result = bootstrap(data, ours, n_resamples=499, rng=0, **options)
    given = stats.bootstrap(
        data,
        theirs,
        n_resamples=9,
        rng=0,
        method="basic",
        paired=options.get("paired", False),
    )
    given.bootstrap_distribution = result.bootstrap_distribution
    expected = stats.bootstrap(
        data, theirs, n_resamples=0, bootstrap_result=given, **options
    )
    assert_allclose(result.confidence_interval, expected.confidence_interval, rtol=1e-9)
    assert_allclose(result.standard_error, expected.standard_error)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("method", ["BCa", "percentile", "basic"])
def test_methods_and_sides(rng, method, alternative):
    x, y = rng.lognormal(size=(2, 30))
    options = {"method": method, "alternative": alternative, "confidence_level": 0.9}
    same_as_scipy((x,), np.mean, np.mean, **options)
    same_as_scipy((x, y[:19]), mean_gap, mean_gap, **options)
    same_as_scipy((x, x + y), correlation, correlation, paired=True, **options)


@pytest.mark.parametrize("size", [30, 31, 200])
@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("var", lambda x, axis: x.var(axis, ddof=1)),
        ("std", lambda x, axis: x.std(axis, ddof=1)),
        ("skewness", stats.skew),
        ("kurtosis", stats.kurtosis),
        ("median", np.median),
        ("mad", mad),
        ("qn", qn),
    ],
)
def test_jackknives(rng, size, name, function):
    same_as_scipy((rng.lognormal(size=size),), name, function)


def test_paired_rows_stay_together_and_others_do_not(rng):
    x = rng.normal(size=50)
    assert_allclose(
        bootstrap((x, 2 * x), mean_gap, paired=True, rng=0).standard_error,
        stats.sem(x),
        rtol=0.04,
    )
    assert_allclose(
        bootstrap((x, x), mean_gap, rng=0).standard_error,
        2**0.5 * stats.sem(x),
        rtol=0.04,
    )


def test_scipys_own_arguments(rng):
    x = rng.normal(size=20)
    first = bootstrap(
        (x,),
        np.std,
        batch=7,
        vectorized=False,
        axis=-1,
        n_resamples=99,
        random_state=np.random.RandomState(0),
    )
    more = bootstrap((x,), np.std, n_resamples=50, bootstrap_result=first, method="bca")
    assert_array_equal(more.bootstrap_distribution[:99], first.bootstrap_distribution)
    assert more.bootstrap_distribution.shape == (149,)


def test_numpys_mean_and_median_are_compiled(rng, monkeypatch):
    monkeypatch.delattr(Custom, "__call__")
    x = rng.normal(size=20)
    both = bootstrap(x, ["mean", "median"], rng=0)
    for k, function in enumerate((np.mean, np.median)):
        assert_allclose(
            bootstrap((x,), function, rng=0).confidence_interval,
            np.array(both.confidence_interval)[:, k],
        )


@pytest.mark.parametrize(
    ("statistic", "truth"), [("mean", 2), ("median", stats.gamma.median(2))]
)
@pytest.mark.parametrize("method", ["BCa", "percentile"])
def test_coverage(rng, statistic, truth, method):
    options = {
        "method": method,
        "confidence_level": 0.9,
        "n_resamples": 999,
        "rng": rng,
    }
    low, high = np.transpose(
        [
            bootstrap(x, statistic, **options).confidence_interval
            for x in rng.gamma(2, size=(600, 100))
        ]
    )
    assert 0.86 < np.mean((low < truth) & (truth < high)) < 0.94


def test_degenerate_cases_warn_and_give_no_nan():
    with pytest.warns(RuntimeWarning, match="single point"):
        result = bootstrap([4.5] * 12, "mean")
    assert (*result.confidence_interval, result.standard_error) == (4.5, 4.5, 0)
    x = [1, 2, 3, 3, 3, 4, 5]
    with pytest.warns(RuntimeWarning, match="percentile one"):
        result = bootstrap(x, "median", rng=0)
    assert (
        result.confidence_interval
        == bootstrap(x, "median", method="percentile", rng=0).confidence_interval
    )


@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_millions_of_values(rng, statistic):
    x = rng.normal(size=3 * 10**6)
    tracemalloc.start()
    low, high = bootstrap(x, statistic, n_resamples=40, rng=0).confidence_interval
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 9 * x.nbytes and 1e-3 < high - low < 5e-3


def test_the_grouped_jackknife_of_a_long_sample(rng):
    x, options = rng.lognormal(size=10_001), {"n_resamples": 499, "rng": 0}
    exact, grouped = (bootstrap(x, f, **options) for f in ("mean", np.average))
    assert_allclose(
        grouped.confidence_interval,
        exact.confidence_interval,
        atol=0.02 * exact.standard_error,
    )


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ([1], {}, "at least two"),
        (([1, 2], [1, 2, 3]), {"paired": True}, "same length"),
        ([1, 2], {"confidence_level": 95}, "below 1"),
        ([1, 2], {"method": "student"}, "method"),
        ((np.ones((2, 2)),), {}, "shape"),
    ],
)
def test_bad_arguments(data, options, words):
    with pytest.raises(ValueError, match=words):
        bootstrap(data, np.mean, **options)
