import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from repsim import Discrete, mse_points, resample
from repsim._resampling.statistic import PythonStatistic

MOMENTS = {
    "mean": np.average,
    "var": lambda x, axis: np.var(x, axis, ddof=1),
    "std": lambda x, axis: np.std(x, axis, ddof=1),
    "skewness": stats.skew,
    "kurtosis": stats.kurtosis,
}


@pytest.mark.parametrize("size", [3, 15, 31, 128, 129, 2047, 2049, 5000])
def test_names_equal_numpy_on_the_same_draws(spy, at_each_level, rng, size):
    in_python = spy(PythonStatistic, "__call__")
    d = Discrete(rng.lognormal(size=99), rng.random(99))
    first, *others = at_each_level(
        lambda: resample(d, [*MOMENTS], size, n_resamples=37, rng=1).values
    )
    assert not in_python
    for values in others:
        assert_array_equal(values, first)
    for column, (name, function) in zip(first.T, MOMENTS.items(), strict=True):
        for statistic in (name, function):
            in_python.clear()
            values = resample(d, statistic, size, n_resamples=37, rng=1).values
            assert_allclose(values, column, rtol=1e-11, atol=1e-12)
            assert bool(in_python) == (statistic is function)


@pytest.mark.parametrize("size", [31, 3000])
@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 2.0**-350), (0, 2.0**350)])
def test_offset_and_scale_cost_no_accuracy(size, offset, scale):
    points, names = np.arange(20.0) ** 2 / 64, ["std", "skewness", "kurtosis"]
    near = resample(points, names, size, n_resamples=200, rng=0).values
    far = resample(offset + scale * points, names, size, n_resamples=200, rng=0).values
    assert_allclose(far / [scale, 1, 1], near, rtol=1e-12, atol=1e-12)


def test_theory():
    q = mse_points(stats.norm, 31)
    result = resample(q, ["mean", "var"], n_resamples=10**5, rng=0)
    assert (abs(result.mean - [0, q.var()]) < 4 * result.mc_error).all()
    assert_allclose(result.std[0], q.std() / np.sqrt(31), rtol=0.01)
    assert_allclose(result.mean, result.values.mean(axis=0), atol=1e-14)
    assert_allclose(result.mc_error, stats.sem(result.values), rtol=1e-12)


@pytest.mark.parametrize("size", [3, 200])
def test_degenerate_resamples_are_counted(size):
    d = Discrete([0.1, 0.7], [size, 1])
    constant = resample(d, np.ptp, size, rng=0).values == 0
    with pytest.warns(RuntimeWarning, match=f"NaN for {constant.sum()} of 9999"):
        result = resample(d, "skewness", size, rng=0)
    assert_array_equal(np.isnan(result.values), constant)
    assert_allclose(result.mean, np.nanmean(result.values))


@pytest.mark.parametrize("statistic", ["var", np.max])
def test_workers_and_executors_give_equal_values(on_several_threads, statistic):
    def run(**options):
        return resample(range(40), statistic, n_resamples=100_003, rng=0, **options)

    expected = run()
    with on_several_threads():
        by_workers = run(workers=2)
    with ThreadPoolExecutor(2) as pool, on_several_threads():
        by_executor = run(executor=pool)
    for result in (by_workers, by_executor, run(workers=-1)):
        assert_array_equal(result.values, expected.values)
        assert (result.mean, result.std) == (expected.mean, expected.std)


def test_callables_of_every_form():
    def run(statistic):
        return resample(range(9), statistic, n_resamples=2, rng=0).values

    assert_array_equal(run(max), run(np.max))
    expected = np.column_stack([run(np.min), run(np.max)])
    assert_array_equal(run(lambda x: (min(x), max(x))), expected)
    assert_array_equal(run(lambda x, axis: np.quantile(x, [0, 1], axis)), expected)


@pytest.mark.parametrize("statistic", ["var", np.average])
def test_memory_is_bounded(statistic):
    tracemalloc.start()
    resample(range(31), statistic, n_resamples=10**6, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_progress(capsys):
    resample([1, 2], "mean", progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"statistic": "mode"}, ValueError, "one of 'mean'"),
        ({"statistic": []}, TypeError, "statistic"),
        ({"statistic": "var", "size": 1}, ValueError, "at least 2"),
        ({"statistic": "var", "workers": 0}, ValueError, "workers"),
        ({"statistic": "var", "n_resamples": 10**14}, MemoryError, "n_resamples"),
        ({"statistic": lambda x: None}, TypeError, "statistic's result"),
    ],
)
def test_bad_arguments(options, error, words):
    with pytest.raises(error, match=words):
        resample([1, 2], **options)


@given(st.lists(st.floats(-1e12, 1e12), min_size=2, max_size=200))
def test_variance_of_any_data(data):
    options = {"n_resamples": 20, "rng": 0}
    exact = resample(data, lambda x: np.var(x - x[0], ddof=1), **options).values
    assert_allclose(
        resample(data, "var", **options).values, exact, rtol=1e-12, atol=1e-200
    )


@pytest.mark.parametrize("scale", [2.0**-700, 2.0**700])
def test_the_summary_at_extreme_scales(scale):
    near, far = (
        resample(np.arange(9) * c, "mean", n_resamples=10**5, rng=0) for c in (1, scale)
    )
    assert_allclose(
        np.array([far.mean, far.std]) / scale, [near.mean, near.std], rtol=1e-13
    )
