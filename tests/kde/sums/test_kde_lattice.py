"""The fast sum in two and three dimensions."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from repsim import KDE
from repsim._kde import multivariate
from repsim._kde.sums import cloud_sum, lattice
from repsim._kde.sums.cloud_sum import CloudSum
from repsim._kde.sums.gaussian_sum import FastGaussSum
from repsim._kde.sums.patch import Patch

TOLERANCES = [1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 0.1]


@pytest.fixture
def ways(spy):
    """Return a function that names the ways in which the fast sums so far were computed."""
    fast_sums = spy(CloudSum, "fast")
    divisions = spy(cloud_sum, "divide_into_patches")
    lattices = spy(Patch, "sum_at")
    queries = spy(CloudSum, "_ask_tree")

    def taken():
        n_patches = sum(len(call.result.tasks) for call in divisions)
        is_scattered = any(call.result.is_scattered.any() for call in divisions)
        n_whole = len(fast_sums) - len(divisions)
        assert len(lattices) == n_whole + n_patches
        found = {
            "whole": n_whole,
            "patches": n_patches,
            "tree": is_scattered and queries,
        }
        return {way for way in found if found[way]}

    return taken


def check(naive_logpdf, kde, x, weights, at, tolerances=TOLERANCES, n_checked=25):
    """Evaluate at all places, and compare the highest, the lowest and the first few."""
    logs = kde.logpdf(at, method="fast")
    rows = [logs.argmax(), logs.argmin(), *range(min(n_checked, len(at)))]
    expected = naive_logpdf(x, weights, kde.bandwidth, at[rows])
    assert_allclose(logs[rows], expected, rtol=1e-12, atol=1e-9)
    peak = max(np.exp(expected).max(), kde.pdf(x[:200], method="direct").max())
    for tol in tolerances:
        pdf = kde.pdf(at, method="fast", tol=tol)
        assert pdf.min() >= 0
        assert_allclose(pdf[rows], np.exp(expected), rtol=0, atol=tol * peak)
        assert_allclose(pdf, np.exp(logs), rtol=2e-9, atol=tol * peak)


@pytest.mark.parametrize(("d", "n"), [(2, 4099), (3, 6151)])
def test_any_matrix_and_weights_at_each_level(ways, simd, rng, naive_logpdf, d, n):
    mixing = rng.normal(size=(d, d)) * np.logspace(-3, 3, d)
    x = rng.random((n, d)) @ mixing + 5
    at = rng.uniform(-0.5, 1.5, (n - 70, d)) @ mixing + 5
    for weights in (None, rng.exponential(size=n) ** 3):
        kde = KDE(x, weights=weights, bandwidth=0.05 * mixing.T @ mixing)
        check(naive_logpdf, kde, x, weights, at)
    assert ways() == {"whole"}


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("tol", TOLERANCES)
def test_the_worst_case_of_one_kernel_meets_the_tolerance(ways, rng, d, tol):
    # Errors cannot average out if all the sources coincide.
    x = np.tile(rng.normal(size=d), (5000, 1))
    at = x[0] + rng.normal(size=(20_000, d)) * rng.choice([1, 4], (20_000, 1))
    pdf = KDE(x, bandwidth=1).pdf(at, tol=tol) * (2 * np.pi) ** (d / 2)
    error = abs(pdf - np.exp(-((at - x[0]) ** 2).sum(axis=1) / 2)).max()
    assert tol / 1000 < error < tol
    assert ways() == {"whole"}


def with_outlier(z, value):
    z[7] = value
    return z


CLOUDS = {
    "Cauchy": lambda z, rng: (z / abs(rng.normal(size=(len(z), 1))), 0.3),
    "an outlier": lambda z, rng: (with_outlier(z, 1e12), 0.4),
    "an outlier past the integers": lambda z, rng: (with_outlier(z, -1e100), 0.4),
    "a tiny bandwidth": lambda z, rng: (z, 1e-9),
    "a narrow bandwidth": lambda z, rng: (z, 0.01),
    "a huge bandwidth": lambda z, rng: (z, 1e6),
    "far from zero": lambda z, rng: (z + 1e9, 0.4),
    "far clusters": lambda z, rng: (z + 1e13 * rng.integers(2, size=(len(z), 1)), 1.0),
    "ties": lambda z, rng: (np.round(z / 2), 1e-3),
    "a long line": lambda z, rng: (z[:, [0] * z.shape[1]] * 300, 1.0),
}


WAYS = {
    "Cauchy": {"patches", "tree"},
    "an outlier": {"patches", "tree"},
    "an outlier past the integers": {"patches", "tree"},
    "a tiny bandwidth": {"tree"},
    "a narrow bandwidth": {"tree"},
    "a huge bandwidth": {"whole"},
    "far from zero": {"whole"},
    "far clusters": {"patches"},
    "ties": {"patches", "tree"},
    "a long line": {"tree"},
}


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("name", CLOUDS)
def test_messy_clouds(ways, rng, naive_logpdf, name, d):
    x, h = CLOUDS[name](rng.normal(size=(12_001, d)), rng)
    at = x + h * rng.normal(size=x.shape) * rng.choice([0, 1, 30], (len(x), 1))
    kde = KDE(x, bandwidth=h)
    check(naive_logpdf, kde, x, None, at, tolerances=[1e-12], n_checked=12)
    # In three dimensions, no cube of this cloud is worth a lattice.
    assert ways() == ({"tree"} if (name, d) == ("Cauchy", 3) else WAYS[name])


def test_fast_equals_direct(ways):
    @settings(max_examples=25)
    @example(2, 2049, 2050, 0, 0)
    @example(2, 2049, 2050, -3, 0)
    @given(
        st.integers(2, 3),
        st.sampled_from([1, 2, 33, 257, 2049]),
        st.sampled_from([1, 7, 401, 2050]),
        st.floats(-3, 1),
        st.integers(0, 2**32),
    )
    def compare(d, n, n_targets, log_bandwidth, seed):
        rng = np.random.default_rng(seed)
        x = rng.standard_t(3, size=(n, d))
        weights = 10 ** rng.uniform(-30, 0, n)
        kde = KDE(x, weights=weights, bandwidth=10 ** (log_bandwidth + rng.random(d)))
        at = rng.standard_t(3, size=(n_targets, d))
        peak = kde.pdf(x, method="direct").max()
        expected = kde.logpdf(at, method="direct")
        assert_allclose(kde.logpdf(at, method="fast"), expected, rtol=1e-11, atol=1e-9)
        assert_allclose(
            kde.pdf(at, method="fast"), np.exp(expected), rtol=0, atol=1e-12 * peak
        )

    compare()
    assert ways() >= {"whole", "tree"}


def test_a_million_ties_do_not_build_up_rounding_errors(ways, rng):
    at = rng.normal(size=(500, 2))
    pdf = KDE(np.full((10**6, 2), 0.1), bandwidth=1).pdf(at) * 2 * np.pi
    assert_allclose(pdf, np.exp(-((at - 0.1) ** 2).sum(axis=1) / 2), rtol=0, atol=2e-13)
    assert ways() == {"whole"}


@pytest.mark.parametrize("outlier", [0, 1e9])
def test_threads_give_the_same_bits(ways, on_several_threads, rng, outlier):
    x = with_outlier(rng.normal(size=(140_001, 2)), outlier)
    kde = KDE(x, weights=rng.random(len(x)), bandwidth=0.2)
    with on_several_threads("sort_block", "_spread_batch.<lambda>", "read_block"):
        assert (kde.pdf(x, workers=3) == kde.pdf(x)).all()
    with on_several_threads("ask_block" if outlier else "sort_block"):
        assert (kde.logpdf(2 * x[:9000], workers=2) == kde.logpdf(2 * x[:9000])).all()
    assert ways() == ({"patches", "tree"} if outlier else {"whole"})


def test_a_large_tree_takes_its_targets_in_another_order(spy, rng, naive_logpdf):
    queries = spy(CloudSum, "_ask_tree")
    x = rng.normal(size=(70_001, 2))
    check(
        naive_logpdf,
        KDE(x, bandwidth=1e-4),
        x,
        None,
        x[:5000] + 1e-4,
        [1e-12],
        n_checked=5,
    )
    assert len(queries) == 2
    for call in queries:
        assert len(call.args[0].sources.points) > cloud_sum._MAX_CACHED_SOURCES


def test_batches_of_sources_and_of_targets(
    spy, in_several_blocks, rng, naive_logpdf, monkeypatch
):
    sums = spy(Patch, "sum_at")
    batches = spy(lattice, "_spread_batch")
    monkeypatch.setattr(lattice, "_ROWS_PER_BLOCK", 1000)
    monkeypatch.setattr(lattice, "_LEAST_ROWS_PER_BATCH", 2500)
    monkeypatch.setattr(multivariate, "_TARGETS_PER_FAST_SUM", 1)
    x = rng.random((9001, 2))
    weights = rng.random(len(x))
    at = rng.random((20_000, 2))
    kde = KDE(x, weights=weights, bandwidth=0.2)
    expected = naive_logpdf(x, weights, kde.bandwidth, at[::999])
    with in_several_blocks("sort_block", "read_block"):
        assert_allclose(kde.pdf(at)[::999], np.exp(expected), rtol=1e-11)
    assert 1 < len(sums) < len(batches)


@pytest.mark.parametrize("bandwidth", [1e-6, 0.1])
def test_memory_follows_the_data_and_not_their_range(ways, rng, bandwidth):
    x = with_outlier(rng.standard_cauchy((50_000, 2)), 1e15)
    kde = KDE(x, bandwidth=bandwidth)
    tracemalloc.start()
    kde.pdf(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * x.nbytes
    assert ways() == ({"patches", "tree"} if bandwidth == 0.1 else {"tree"})


@pytest.mark.parametrize("method", ["direct", "fast"])
def test_infinite_and_no_places(ways, rng, method):
    kde = KDE(rng.normal(size=(3000, 2)), bandwidth=[[1, 0.5], [0.5, 1]])
    at = rng.normal(size=(3000, 2))
    at[:3] = [[np.inf, 0], [np.inf, np.inf], [1e308, -1e308]]
    assert kde.pdf(at, method=method)[:3].tolist() == [0, 0, 0]
    assert kde.logpdf(at, method=method)[:3].tolist() == [-np.inf] * 3
    assert kde.pdf(np.empty((0, 2)), method=method).shape == (0,)
    assert ways() == ({"whole"} if method == "fast" else set())


def test_one_column_has_the_fast_sum_too(spy, rng):
    fast_sums = spy(FastGaussSum, "evaluate")
    x = rng.normal(size=(3000, 1))
    flat = KDE(x.ravel()).pdf(x.ravel(), method="direct")
    assert_allclose(KDE(x).pdf(x, method="fast"), flat, rtol=0, atol=1e-12)
    assert len(fast_sums) == 1


def test_errors(rng):
    kde = KDE(rng.normal(size=(9, 4)))
    with pytest.raises(ValueError, match="up to three dimensions"):
        kde.pdf(np.zeros(4), method="fast")
    for tol in (0, 1e-13, 1, -1e-8, np.nan):
        with pytest.raises(ValueError, match="tol"):
            KDE([0, 1]).pdf(0.5, tol=tol)
