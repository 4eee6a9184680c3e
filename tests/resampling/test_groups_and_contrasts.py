"""Samples of several dimensions, statistics with several values, contrasts and pairs."""

import multiprocessing
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import bootstrap, resample
from repsim._resampling.counted import CountedResampler
from repsim._resampling.percentiles import PercentileResampler
from repsim._resampling.plain_resamplers import (
    GroupResampler,
    UnitResampler,
    ValueResampler,
)
from repsim._resampling.sum_resampler import SumResampler

QUICK = {"n_resamples": 199, "rng": 0}
may_fall_back = pytest.mark.filterwarnings("ignore:the BCa interval is not defined")


def assert_as_scipy(result, data, function, **options):
    """Give SciPy our resamples, so that only the interval's own steps differ."""
    # Before 1.16, SciPy warns unless the samples are broadcast for it.
    axis = options.get("axis", 0)
    moved = [np.moveaxis(sample, axis, -1) for sample in data]
    groups = np.broadcast_shapes(*(sample.shape[:-1] for sample in moved))
    moved = [np.broadcast_to(sample, (*groups, sample.shape[-1])) for sample in moved]
    data = [np.moveaxis(sample, -1, axis) for sample in moved]
    expected = stats.bootstrap(
        data, function, n_resamples=0, bootstrap_result=result, **options
    )
    assert_allclose(result.confidence_interval, expected.confidence_interval, rtol=1e-7)
    assert_allclose(result.standard_error, expected.standard_error)


@pytest.mark.skipif(
    tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 17),
    reason="older releases of SciPy have no class of these tests",
)
@pytest.mark.sweep
def test_scipys_own_tests(tmp_path):
    script = Path(__file__).parents[2] / "scripts" / "scipy_bootstrap_tests.py"
    run = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout[-3000:]
    assert " passed" in run.stdout


@pytest.mark.parametrize("method", ["BCa", "percentile", "basic"])
@pytest.mark.parametrize(
    ("axis", "shapes"), [(0, [(9, 1, 3), (14, 4, 1)]), (-1, [(2, 3, 9), (14,)])]
)
def test_broadcasting_and_several_values(rng, method, axis, shapes):
    def gaps(x, y, axis):
        return np.stack([x.mean(axis) - y.mean(axis), x.std(axis) / y.std(axis)])

    data = [rng.lognormal(size=shape) for shape in shapes]
    result = bootstrap(data, gaps, axis=axis, method=method, **QUICK)
    assert_as_scipy(result, data, gaps, axis=axis, method=method)
    looped = bootstrap(
        data, lambda x, y: gaps(x, y, 0), axis=axis, method=method, **QUICK
    )
    assert_allclose(looped.bootstrap_distribution, result.bootstrap_distribution)


@pytest.mark.parametrize("n", [20, 150])
@pytest.mark.filterwarnings("ignore:no interval within the data")
def test_groups_share_their_rows(rng, named, n, assert_same_law):
    samples = rng.lognormal(size=(named.n_samples, n))
    data = tuple(np.stack([x, rng.permutation(x), x], axis=1) for x in samples)
    result = bootstrap(data, named.name, method="percentile", n_resamples=2000, rng=0)
    first, second, third = result.bootstrap_distribution
    assert_array_equal(first, third)
    assert not np.array_equal(first, second)
    rows = rng.integers(n, size=(2000, n))
    assert_same_law(first, named.function(*samples[:, rows], axis=-1))


def test_a_group_gets_the_same_resamples_alone_as_among_many(resamplers, rng):
    x = rng.normal(size=(300, 150))
    options = {"method": "percentile", "n_resamples": 7500, "rng": 0}
    many = bootstrap((x,), lambda x, axis: x[..., :3].sum(axis), axis=1, **options)
    alone = bootstrap(x[-1], lambda x, axis: x[..., :3].sum(axis), **options)
    assert_array_equal(many.bootstrap_distribution[-1], alone.bootstrap_distribution)
    by_sample_sets, by_value = resamplers()
    assert (type(by_sample_sets), type(by_value)) == (UnitResampler, ValueResampler)
    # Blocks of the first begin within a stream, and both go on to a second stream.
    assert by_sample_sets.block_length < by_value.block_length < options["n_resamples"]


@pytest.mark.parametrize("n", [20, 150])
def test_groups_of_very_different_scales(kinds_of_resampler, rng, n):
    scales = np.array([2.0**-400, 1, 2.0**400])
    x = rng.normal(size=(n, 1)) * scales
    std, kurtosis = bootstrap(x, ["std", "kurtosis"], **QUICK).confidence_interval.low
    assert_allclose(std / scales, std[1])
    assert_allclose(kurtosis, kurtosis[1])
    assert kinds_of_resampler() == {UnitResampler if n == 20 else SumResampler}


def test_a_frame_has_an_interval_for_each_column(rng):
    frame = pd.DataFrame(rng.normal([0, 10, 20], size=(200, 3)))
    low, high = bootstrap(frame, "mean", rng=0).confidence_interval
    assert_allclose((low + high) / 2, frame.mean(), atol=0.01)


def test_one_warning_names_the_groups_that_it_is_about(rng):
    x = rng.normal(size=(30, 2, 3))
    x[:, 1, 1:] = 7
    with pytest.warns(
        RuntimeWarning, match=r"2 of 6 intervals, the first at \[1, 1\]"
    ) as caught:
        result = bootstrap(x, "mean", **QUICK)
    assert len(caught) == 1
    assert_array_equal(result.confidence_interval.low[1, 1:], 7)


LAYOUTS = {
    "as SciPy": lambda x, axis: np.stack([x.min(axis), x.mean(axis), x.max(axis)]),
    "tuple": lambda x, axis: (x.min(axis), x.mean(axis), x.max(axis)),
    "values last": lambda x, axis: np.stack(
        [x.min(axis), x.mean(axis), x.max(axis)], -1
    ),
    "joined": lambda x, axis: np.hstack([x.min(axis), x.mean(axis), x.max(axis)]),
    "mixes a batch": lambda x, axis: (
        x.min(axis),
        x.mean() + 0 * x.min(axis),
        x.max(axis),
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("n_resamples", [1, 3, 500])
def test_several_values_in_any_layout(rng, layout, n_resamples):
    x = rng.normal(size=12)
    calls = []

    def counted(x, axis):
        calls.append(x.shape)
        return LAYOUTS[layout](x, axis)

    found = resample(x, counted, n_resamples=n_resamples, rng=0).values
    expected = resample(
        x, ["min", "mean", "max"], n_resamples=n_resamples, rng=0
    ).values
    assert_allclose(found, expected)
    if layout not in ("joined", "mixes a batch"):
        assert len(calls) == 2


def test_a_function_that_spoils_a_useless_batch_is_refused(rng):
    def spoils(x, axis):
        x -= 1
        return np.hstack([x.min(axis), x.max(axis)])

    with pytest.raises(ValueError, match=r"np\.stack"):
        resample(rng.normal(size=9), spoils)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("contrast", ["difference", "ratio"])
@pytest.mark.parametrize("n", [25, 140])
@pytest.mark.filterwarnings("ignore:no interval within the data")
def test_a_contrast_of_every_name(
    rng, named, acceleration, assert_same_law, n, contrast, paired
):
    k = named.n_samples
    first = rng.lognormal(size=(k, n)).cumsum(axis=0)
    second = (
        first + rng.random((k, n))
        if paired
        else rng.gamma(2, size=(k, n + 9)).cumsum(axis=0)
    )
    combine = np.subtract if contrast == "difference" else np.divide

    def function(*samples, axis):
        return combine(
            named.function(*samples[:k], axis), named.function(*samples[k:], axis)
        )

    data = (tuple(first), tuple(second)) if k == 2 else (first[0], second[0])
    options = {"contrast": contrast, "paired": paired}
    result = bootstrap(
        data, named.name, method="percentile", n_resamples=1000, rng=0, **options
    )
    rows = rng.integers(n, size=(1000, n))
    others = rows if paired else rng.integers(n + 9, size=(1000, n + 9))
    plain = function(*first[:, rows], *second[:, others], axis=-1)
    assert_same_law(result.bootstrap_distribution, plain)
    if paired or k == 1:
        expected = acceleration((*first, *second), function, paired=paired)
        assert_allclose(acceleration(data, named.name, **options), expected, atol=1e-8)


@pytest.mark.parametrize("statistic", [np.mean, np.average, ["mean"]])
@pytest.mark.parametrize("paired", [False, True])
def test_a_contrast_of_functions_and_lists_is_scipys(rng, statistic, paired):
    def gap(x, y, axis):
        gaps = x.mean(axis) - y.mean(axis)
        return gaps[None] if isinstance(statistic, list) else gaps

    data = rng.lognormal(size=(200, 3)), rng.lognormal(size=(200, 1))
    result = bootstrap(data, statistic, contrast="difference", paired=paired, **QUICK)
    assert_as_scipy(result, data, gap, paired=paired)


def test_paired_sparse_samples_draw_the_same_rows(resamplers, rng):
    x = rng.lognormal(size=5000) * (rng.random(5000) < 0.05)
    y = np.where(rng.random(5000) < 0.01, 3.0, x)
    result = bootstrap((x, y), "mean", contrast="difference", paired=True, rng=0)
    assert_allclose(result.standard_error, stats.sem(x - y), rtol=0.03)
    # Alone, each would have its zeros merged.
    used = resamplers()
    assert [type(resampler) for resampler in used] == [SumResampler] * 2
    assert not any(resampler._tables[0].is_tied.any() for resampler in used)


def test_statistics_of_pairs_are_scipys(rng):
    def all_three(x, y):
        return x.sum() / y.sum(), stats.spearmanr(x, y)[0], stats.pearsonr(x, y)[0]

    x = np.round(rng.lognormal(size=40), 1)
    data = (x, np.round(x + rng.normal(3, size=40)))
    found = bootstrap(data, ["ratio", "spearman", "pearson"], **QUICK)
    expected = bootstrap(data, all_three, paired=True, **QUICK)
    assert_allclose(found.bootstrap_distribution, expected.bootstrap_distribution)
    assert_allclose(found.confidence_interval, expected.confidence_interval)


def test_a_ratio_over_a_sum_of_zeros_is_infinite():
    data = ([1.1, 2, 3, 4, 5, 6], [0, 0, 0, 0, 0.1, 0.3])
    result = bootstrap(data, "ratio", method="percentile", rng=0)
    assert result.confidence_interval.high == np.inf
    assert_allclose(
        np.isinf(result.bootstrap_distribution).mean(), (4 / 6) ** 6, atol=0.01
    )


def every_kind_of_work():
    rng = np.random.default_rng(0)
    x, y = rng.lognormal(size=(2, 1500))
    labels = rng.integers(50, size=1500)
    return [
        (x, "p95", {"n_resamples": 40000}),
        (x * (y > 1), "var", {}),
        (x.reshape(30, 50), "mean", {"n_resamples": 9000}),
        (x.reshape(30, 50), "median", {"n_resamples": 12000}),
        ((x, y), "mean", {"contrast": "ratio"}),
        ((x, y), "spearman", {"n_resamples": 2500}),
        (x, "mean", {"block_size": 2}),
        (x, np.std, {"block_size": 9, "n_resamples": 6000}),
        (x, "p95", {"clusters": labels, "n_resamples": 30_000}),
        (x, ["mean", "p95"], {}),
        (
            x,
            ["mean", "p95"],
            {"strata": labels % 5, "weights": abs(y), "n_resamples": 2500},
        ),
        (x, np.std, {"strata": labels % 5, "n_resamples": 100}),
        (x, ["mean", "mad"], {"by": np.arange(len(x)) % 50, "n_resamples": 2500}),
    ]


@may_fall_back
def test_workers_processes_and_progress_change_nothing(
    on_several_threads, kinds_of_resampler, capsys
):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, context) as pool:
        for data, statistic, options in every_kind_of_work():
            options = {"n_resamples": 15_000, "rng": 0} | options
            expected = bootstrap(data, statistic, **options)
            for how in ({"workers": 2, "progress": True}, {"executor": pool}):
                with on_several_threads("_Job"):
                    found = bootstrap(data, statistic, **options, **how)
                assert_array_equal(
                    found.bootstrap_distribution, expected.bootstrap_distribution
                )
                assert_array_equal(
                    found.confidence_interval, expected.confidence_interval
                )
            assert "100%" in capsys.readouterr().err
    assert kinds_of_resampler() == {
        CountedResampler,
        GroupResampler,
        PercentileResampler,
        SumResampler,
        UnitResampler,
    }


@pytest.mark.parametrize("statistic", ["mean", "median", np.average])
def test_memory_of_many_groups_is_bounded(rng, statistic):
    x = rng.normal(size=(100, 500))
    tracemalloc.start()
    bootstrap((x,), statistic, n_resamples=1000, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6  # the resamples come to 400 MB


X = np.arange(12.0)


@pytest.mark.parametrize(
    ("data", "statistic", "options", "error", "words"),
    [
        ((X, X), "mean", {}, TypeError, "contrast="),
        (X, "mean", {"contrast": "difference"}, ValueError, "two samples"),
        ((X, X), "mean", {"contrast": "minus"}, ValueError, "contrast"),
        (X, "pearson", {}, ValueError, "two samples"),
        ((X, X[1:]), "ratio", {}, ValueError, "same length"),
        ((X, X), "ratio", {"contrast": "ratio"}, ValueError, "two pairs"),
        ((X, X), ["pearson", "mean"], {}, ValueError, "two paired samples"),
        ((X.reshape(4, 3), X.reshape(3, 4)), np.average, {}, ValueError, "broadcast"),
        (X.reshape(4, 3), np.std, {"axis": 1}, ValueError, r"write \(x,\)"),
        (
            X,
            "mean",
            {"bootstrap_result": bootstrap(X, ["mean"], rng=0)},
            ValueError,
            "suit",
        ),
        (np.ones((2, 10**5)), "mean", {"n_resamples": 10**9}, MemoryError, "GiB"),
    ],
)
def test_bad_arguments(data, statistic, options, error, words):
    with pytest.raises(error, match=words):
        bootstrap(data, statistic, **options)


@pytest.mark.parametrize("n_columns", [3, 20])
def test_the_advice_for_a_table_and_a_vector_works(rng, n_columns):
    table, x = rng.normal(size=(20, n_columns)), rng.normal(size=20)
    with pytest.raises(ValueError, match=r"np.reshape\(x, \(-1, 1\)\)"):
        bootstrap((table, x), "pearson")
    result = bootstrap((table, np.reshape(x, (-1, 1))), "pearson", rng=0)
    assert result.standard_error.shape == (n_columns,)


def test_a_function_of_a_bare_table_gets_a_hint(rng):
    with pytest.raises(TypeError, match=r"pass \(data,\)"):
        bootstrap(rng.normal(size=(20, 3)), np.std)


def test_a_slow_jackknife_shows_its_progress(rng, capsys):
    bootstrap(rng.normal(size=50), "mad", progress=True, rng=0)
    assert "50.0/50.0" in capsys.readouterr().err
