"""Circular blocks and clusters."""

import math

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import CircularBlockBootstrap, optimal_block_length
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from repsim import bootstrap
from repsim._resampling.block_size import optimal_lengths
from repsim._resampling.schemes import CircularBlocks

PLAIN = {"method": "percentile", "rng": 0}


def ar1(rng, phi, shape):
    """Return stationary series along the last axis."""
    noise = rng.normal(size=shape)
    noise[..., 0] /= math.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], noise)


@pytest.mark.filterwarnings("ignore:no interval within the data")
def test_blocks_have_the_law_of_archs(rng, named, assert_same_law):
    samples = 5 + ar1(rng, 0.7, (named.n_samples, 251))
    draws = CircularBlockBootstrap(7, np.arange(251), seed=0).bootstrap(1500)
    rows = np.array([positions for (positions,), _ in draws])
    result = bootstrap(
        tuple(samples), named.name, block_size=7, n_resamples=3000, **PLAIN
    )
    assert_same_law(
        result.bootstrap_distribution, named.function(*samples[:, rows], -1)
    )


@pytest.mark.parametrize("n_clusters", [12, 40])
@pytest.mark.filterwarnings("ignore:no interval within the data")
def test_clusters_have_the_law_of_a_naive_loop(rng, named, assert_same_law, n_clusters):
    labels = rng.permutation(
        np.repeat(range(n_clusters), rng.integers(1, 12, n_clusters))
    )
    effects = rng.normal(5, size=(named.n_samples, n_clusters))
    samples = effects[:, labels] + rng.random((named.n_samples, len(labels)))
    members = [np.flatnonzero(labels == k) for k in range(n_clusters)]
    plain = [
        named.function(*samples[:, np.concatenate([members[k] for k in drawn])], -1)
        for drawn in rng.integers(n_clusters, size=(500, n_clusters))
    ]
    result = bootstrap(
        tuple(samples), named.name, clusters=labels, n_resamples=1000, **PLAIN
    )
    assert_same_law(result.bootstrap_distribution, np.array(plain))


@given(st.integers(2, 40), st.integers(1, 40))
def test_a_function_gets_whole_blocks_and_the_sums_are_theirs(n, length):
    length = min(length, n)
    scheme = CircularBlocks(n, length)
    starts = np.random.default_rng(n).integers(n, size=(3, scheme.n_draws))
    rows = scheme.rows(starts)
    expected = [[(s + k) % n for s in row for k in range(length)][:n] for row in starts]
    assert_array_equal(rows, expected)

    x = np.arange(n) ** 2.0
    whole, *last = scheme.pools(x)
    sums = whole.unit_sums[starts[:, : whole.n_draws]].sum(axis=1)
    sums += sum(pool.unit_sums[starts[:, -1]] for pool in last)
    assert_array_equal(sums, x[rows].sum(axis=1))


@pytest.mark.parametrize("phi", [-0.6, 0, 0.3, 0.7, 0.9])
@pytest.mark.parametrize("n", [40, 500, 20000])
def test_the_automatic_length_is_archs(rng, phi, n):
    series = ar1(rng, phi * (0.6 if n < 99 else 1), (8, n))
    expected = optimal_block_length(series.T)["circular"].to_numpy()
    assert_allclose(optimal_lengths(1e9 + series).lengths, expected, rtol=1e-4)
    result = bootstrap(
        series, "mean", axis=1, block_size="auto", n_resamples=9, **PLAIN
    )
    assert result.block_size == math.ceil(expected.max())


def test_the_automatic_length_sees_the_volatility_that_a_spread_depends_on(rng):
    returns = rng.normal(size=5000) * np.exp(0.2 * ar1(rng, 0.95, 5000))
    of_mean, of_std = (
        bootstrap(returns, name, block_size="auto", n_resamples=9, **PLAIN).block_size
        for name in ("mean", "std")
    )
    assert of_std > 30 > of_mean


def chosen_length(data, statistic, **options):
    result = bootstrap(
        data, statistic, block_size="auto", n_resamples=9, **PLAIN, **options
    )
    return result.block_size


@pytest.mark.parametrize("statistic", ["median", "p90", "mad", lambda x: np.median(x)])
def test_an_outlier_does_not_hide_the_dependence_of_ranks(rng, statistic):
    series = ar1(rng, 0.9, 5000)
    series[100] = 9999
    assert chosen_length(series, statistic) > 50 > chosen_length(series, "mean")


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_shared_noise_does_not_hide_the_dependence_of_a_comparison(rng, scale):
    effect = scale * ar1(rng, 0.9, 5000)
    base, views = scale * rng.normal(1000, 100, (2, 5000))
    paired = {"paired": True, "contrast": "difference"}
    expected = chosen_length(effect, "mean")
    assert chosen_length(base + effect, "mean") < 10 < expected
    assert chosen_length((base + effect, base), "mean", **paired) == expected
    assert chosen_length((3 * base + effect, base), "ratio") > 50
    sides = (base + effect, views), (2 * base, 2 * views)
    assert chosen_length(sides, "ratio", **paired) > 50


@pytest.mark.parametrize("options", [{"clusters": [0, 1] * 50}, {"block_size": 99}])
def test_a_short_sample_warns_of_few_large_units(rng, options):
    with pytest.warns(RuntimeWarning, match="100 rows make only 2"):
        bootstrap(rng.normal(size=100), "mean", **PLAIN, **options)


def test_independent_series_have_a_length_each(rng):
    data = ar1(rng, 0.8, 2000), ar1(rng, 0.2, 900)
    options = {"contrast": "difference", "n_resamples": 99, "rng": 0}
    chosen = bootstrap(data, "mean", block_size="auto", **options)
    assert chosen.block_size[0] > 3 * chosen.block_size[1]
    again = bootstrap(data, "mean", block_size=chosen.block_size, **options)
    assert again.confidence_interval == chosen.confidence_interval


def coverage(intervals, truth):
    low, high = np.transpose(list(intervals))
    return np.mean((low < truth) & (truth < high))


@pytest.mark.sweep
@pytest.mark.parametrize(("statistic", "count"), [("mean", 400), ("median", 150)])
def test_blocks_restore_the_coverage(rng, statistic, count):
    series = ar1(rng, 0.7, (count, 2000))

    def covered(**options):
        results = (
            bootstrap(x, statistic, n_resamples=399, rng=rng, **options) for x in series
        )
        return coverage((result.confidence_interval for result in results), 0)

    assert covered() < 0.75
    assert 0.89 < covered(block_size="auto") < 0.985


@pytest.mark.parametrize("statistic", ["mean", "ratio"])
def test_clusters_restore_the_coverage(rng, statistic):
    labels = np.repeat(range(100), rng.integers(1, 30, 100))

    def interval(**options):
        x = rng.normal(size=100)[labels] + rng.normal(size=len(labels))
        data = x if statistic == "mean" else (x, rng.uniform(1, 2, len(x)))
        return bootstrap(
            data, statistic, n_resamples=399, rng=rng, **options
        ).confidence_interval

    assert coverage((interval() for _ in range(200)), 0) < 0.6
    assert 0.9 < coverage((interval(clusters=labels) for _ in range(400)), 0) < 0.98


def test_repeating_each_row_in_a_cluster_changes_nothing(
    rng, acceleration, assert_same_law
):
    x = rng.lognormal(size=30)
    copies = {"data": np.tile(x, 5), "clusters": np.tile(range(30), 5)}
    for statistic in ("mean", np.average):
        assert_allclose(
            acceleration(statistic=statistic, **copies), acceleration(x, "mean")
        )
        assert_same_law(
            bootstrap(statistic=statistic, rng=0, **copies).bootstrap_distribution,
            bootstrap(x, "mean", rng=1).bootstrap_distribution,
        )


def test_labels_of_any_kind_give_one_result(rng):
    x = rng.normal(size=90)
    codes = rng.integers(20, size=90)
    kinds = [
        codes * -0.5,
        [f"user {k}" for k in codes],
        np.array([f"user {k}" for k in codes]),
        pd.Categorical(codes),
        pd.Series(codes, dtype="Int64"),
        codes.astype("datetime64[D]"),
        [k // 2 if k % 2 else str(k // 2) for k in codes.tolist()],
        [(k // 5, k % 5) for k in codes],
        pd.DataFrame({"school": (codes // 5).astype(str), "class": codes % 5}),
        (codes,),
    ]
    expected = bootstrap(x, "mean", clusters=codes, rng=0).confidence_interval
    for labels in kinds:
        assert (
            bootstrap(x, "mean", clusters=labels, rng=0).confidence_interval == expected
        )


def test_independent_samples_have_their_own_clusters(rng):
    x, y = rng.normal(size=(2, 40))
    data = np.repeat(x, 9), y
    labels = np.repeat(range(40), 9), None
    expected = math.sqrt((x.var() + y.var()) / 40)
    by_name = bootstrap(data, "mean", contrast="difference", clusters=labels, rng=0)
    by_function = bootstrap(
        data, lambda x, y: x.mean() - y.mean(), clusters=labels, rng=0
    )
    assert_allclose(
        [by_name.standard_error, by_function.standard_error], expected, rtol=0.03
    )


def test_dependence_that_the_data_cannot_measure_is_reported(rng):
    x = rng.normal(size=5000)
    with pytest.warns(RuntimeWarning, match="still strongly correlated"):
        bootstrap(x.cumsum(), "mean", block_size="auto", rng=0)
    with pytest.warns(RuntimeWarning, match="only 4 clusters"):
        bootstrap(x, "mean", clusters=np.arange(5000) % 4, rng=0)
    with pytest.warns(RuntimeWarning, match="only 5 blocks"):
        bootstrap(x, "mean", block_size=1000, rng=0)


X = np.arange(12.0)


@pytest.mark.parametrize(
    ("data", "options", "error", "words"),
    [
        (X, {"block_size": 0}, ValueError, "at least 1"),
        (X, {"block_size": 13}, ValueError, "only 12 rows"),
        (X, {"block_size": 2.5}, TypeError, "integer"),
        (X, {"block_size": "best"}, ValueError, "auto"),
        (X, {"block_size": (2, 3)}, ValueError, "one length"),
        (X[:9], {"block_size": "auto"}, ValueError, "at least 11"),
        (X, {"block_size": 2, "clusters": X}, TypeError, "not both"),
        (X, {"clusters": X[1:]}, ValueError, "11 labels"),
        (X, {"clusters": 0 * X}, ValueError, "two different"),
        (X, {"clusters": np.append(X[1:], np.nan)}, ValueError, "missing"),
        (X, {"clusters": [*"abcabcabcab", None]}, ValueError, "missing"),
        (X, {"clusters": "user"}, ValueError, "shape"),
        ((X, X), {"clusters": X, "contrast": "ratio"}, ValueError, "paired=True"),
    ],
)
def test_bad_arguments(data, options, error, words):
    with pytest.raises(error, match=words):
        bootstrap(data, "mean", **options)
