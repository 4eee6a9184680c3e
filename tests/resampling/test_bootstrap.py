import tracemalloc
from decimal import Decimal
from fractions import Fraction

import ml_dtypes
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import bootstrap, mad, qn, resample
from repsim._resampling import recomputing
from repsim._resampling.statistic import PythonStatistic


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
def test_jackknives(jackknives, rng, size, name, function):
    same_as_scipy((rng.lognormal(size=size),), name, function)
    ways = {"median": "ranks", "mad": "recomputing", "qn": "recomputing"}
    assert jackknives() == {ways.get(name, "sums")}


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


def test_numpys_mean_and_median_are_compiled(spy, rng):
    in_python = spy(PythonStatistic, "__call__")
    x = rng.normal(size=20)
    both = bootstrap(x, ["mean", "median"], rng=0)
    for k, function in enumerate((np.mean, np.median)):
        assert_allclose(
            bootstrap((x,), function, rng=0).confidence_interval,
            np.array(both.confidence_interval)[:, k],
        )
    assert not in_python
    bootstrap((x,), np.average, n_resamples=99, rng=0)
    assert in_python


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


def test_the_grouped_jackknife_of_a_long_sorted_sample(spy, rng, acceleration):
    """Neighbours in sorted data are alike, so groups of them would overstate the skew."""
    groupings = spy(recomputing, "_group_rows")
    x = np.sort(rng.lognormal(0, 1.5, size=20_001))
    deviations = x - x.mean()
    exact = (deviations**3).sum() / (6 * (deviations**2).sum() ** 1.5)
    assert_allclose(acceleration(x, np.average), exact, rtol=0.03)
    ((_, n_groups, _),) = (call.result for call in groupings)
    assert n_groups < len(x) / 2


def exact_bca_of_a_mean(counts):
    """Return the 95% ends for the mean of ratings 0, 1, ..., from the law of their sum.

    Each end is a range, which allows for the noise of 10^5 resamples.
    """
    n, ratings = sum(counts), np.arange(len(counts))
    masses = np.ones(1)
    for _ in range(n):
        masses = np.convolve(masses, np.divide(counts, n))
    total = ratings @ counts
    bias = stats.norm.ppf(masses[:total].sum() + masses[total] / 2)
    deviations = ratings - total / n
    a = deviations**3 @ counts / (6 * (deviations**2 @ counts) ** 1.5)
    z = bias + stats.norm.ppf([[0.025], [0.975]]) + [-0.04, 0.04]
    return np.searchsorted(masses.cumsum(), stats.norm.cdf(bias + z / (1 - a * z))) / n


@pytest.mark.parametrize("counts", [(98, 2), (27, 3), (7, 42), (1, 2, 5, 9, 13)])
@pytest.mark.parametrize(("offset", "step"), [(0, 1), (1, 0.1), (1e9, 1)])
def test_ties_give_the_exact_bca_in_any_order(rng, counts, offset, step):
    ratings, exact = np.repeat(range(len(counts)), counts), exact_bca_of_a_mean(counts)
    for order in (ratings, ratings[::-1], rng.permutation(ratings)):
        for statistic in ("mean", np.average):
            result = bootstrap(
                offset + step * order, statistic, n_resamples=10**5, rng=0
            )
            ends = (np.array(result.confidence_interval) - offset) / step
            assert (exact[:, 0] - 1e-6 < ends).all() and (
                ends < exact[:, 1] + 1e-6
            ).all()


def test_two_successes_in_a_hundred():
    x = [1, 1] + [0] * 98
    for data in (x, x[::-1], np.array(x, bool)):
        ends = bootstrap(data, "mean", rng=0).confidence_interval
        assert_allclose(ends, (0, 0.07), atol=1e-15)


def test_ties_of_a_statistic_that_cancels_digits():
    a, b = np.repeat([0, 1], [27, 3]), np.repeat([0, 1], [29, 1])
    exact = bootstrap((a, b), lambda x, y: x.sum() - y.sum(), rng=0).confidence_interval
    for offset, dtype in ((1e6, np.float64), (0.1, np.float32)):
        data = [(offset + x).astype(dtype) for x in (a, b)]
        found = bootstrap(data, mean_gap, rng=0).confidence_interval
        assert_allclose(found, np.divide(exact, 30), atol=1e-6)


def test_close_values_beside_a_far_outlier_are_no_ties():
    same_as_scipy(([1, 2, 4, 8, 9, 1e9],), "median", np.median, confidence_level=0.5)


def test_a_jackknife_that_varies_only_by_rounding_has_no_spread():
    with pytest.warns(RuntimeWarning, match="percentile one"):
        bootstrap([0.1, 0.7] * 25, np.var, rng=0)


def test_infinite_values_give_an_infinite_end():
    def inverse_mean(x, axis):
        with np.errstate(divide="ignore"):
            return 1 / x.mean(axis)

    x = [0] * 6 + [1] * 2
    result = bootstrap(x, inverse_mean, method="percentile", rng=0)
    assert (*result.confidence_interval, result.standard_error) == (1.6, np.inf, np.inf)
    basic = bootstrap(x, inverse_mean, method="basic", rng=0)
    assert basic.confidence_interval == (-np.inf, 6.4)


@pytest.mark.parametrize(
    ("data", "dtype"),
    [
        ([3, 1, 2], np.int64),
        (np.array([3, 1, 2], ">u2"), np.uint16),
        (np.array([3, 1, 2], np.float32), np.float32),
        ([True, False, True], bool),
        (["no", "yes", "no"], "U3"),
        (np.array(["no", "yes", "no"], object), object),
        (np.array([3, 1, 2], "datetime64[D]"), "datetime64[D]"),
        (np.array([3, 1, 2], ml_dtypes.bfloat16), np.float64),
        ([Decimal(3), Fraction(1), 2], np.float64),
    ],
)
def test_a_callable_sees_the_samples_own_dtype(data, dtype):
    seen = set()

    def share_like_the_first(*samples):
        seen.update(x.dtype for x in samples)
        return np.mean(samples[0] == data[0])

    options = {"n_resamples": 99, "rng": 0}
    for samples in (data, (data,), (data, data)):
        bootstrap(samples, share_like_the_first, **options)
    values = resample(data, share_like_the_first, **options).values
    assert seen == {np.dtype(dtype)}
    indicator = [value == data[0] for value in data]
    assert_allclose(values, resample(indicator, "mean", **options).values, atol=1e-15)


def test_indices_and_booleans_as_in_scipy(rng):
    y = rng.normal(size=9)
    by_index = bootstrap((np.arange(9),), lambda i: y[i].mean(), rng=0)
    by_value = bootstrap(y, np.average, rng=0)
    assert_allclose(by_index.confidence_interval, by_value.confidence_interval)

    a = np.arange(100) % 2 == 0
    either = bootstrap(
        (a, a), lambda a, b, axis: (a + b).mean(axis), paired=True, rng=0
    )
    assert_allclose(either.confidence_interval, (0.4, 0.6))


def test_a_column_is_one_sample(rng):
    x = rng.normal(size=20)
    expected = bootstrap(x, np.std, rng=0).confidence_interval
    for column in (x[:, None], (x[:, None],), x[:, None].tolist()):
        assert bootstrap(column, np.std, rng=0).confidence_interval == expected


@pytest.mark.parametrize(
    "data", [["a", None], np.array(["a", np.nan], object), [1, np.nan]]
)
def test_missing_values_are_refused_for_a_callable_too(data):
    with pytest.raises(ValueError, match=r"missing|NaN"):
        bootstrap(data, len)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ([1], {}, "at least two"),
        (([1, 2], [1, 2, 3]), {"paired": True}, "same length"),
        ([1, 2], {"confidence_level": 95}, "below 1"),
        ([1, 2], {"method": "student"}, "method"),
        ((np.ones((2, 2)),), {"axis": 2}, "shape"),
    ],
)
def test_bad_arguments(data, options, words):
    with pytest.raises(ValueError, match=words):
        bootstrap(data, np.mean, **options)
