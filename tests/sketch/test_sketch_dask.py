"""Dask's collections: sketched where they lie, evaluated lazily, and never loaded if too large."""

import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import repsim
from repsim import Sketch

da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
X = np.random.default_rng(0).normal(size=6000)


def assert_alike(found, expected):
    assert (found.n, found.min, found.max) == (expected.n, expected.min, expected.max)
    assert_allclose(
        found.to_dict()["weights"], expected.to_dict()["weights"], rtol=1e-13
    )
    assert_allclose(found.var(), expected.var(), rtol=1e-13)


def test_arrays_and_series_give_the_sketch_of_their_values():
    lazy = da.from_array(X, 300)
    table = dd.from_pandas(pd.DataFrame({"x": X, "w": abs(X)}), npartitions=9)
    options = {"max_bins": 500}
    for data in (lazy, lazy[:, None], table["x"], table[["x"]]):
        assert_alike(Sketch(data, **options), Sketch(X, **options))
    weighted = Sketch(X, weights=abs(X), counts=2, **options)
    for data, weights in (
        (lazy, abs(lazy).rechunk(999)),
        (lazy, abs(X)),
        (X, abs(lazy)),
        (table["x"], table["w"]),
    ):
        assert_alike(Sketch(data, weights=weights, counts=2, **options), weighted)
    assert_alike(Sketch(lazy[lazy > 0], **options), Sketch(X[X > 0], **options))
    with_gaps = table["x"].where(table["x"] > 0)
    assert_alike(
        Sketch(with_gaps, nan_policy="omit", **options), Sketch(X[X > 0], **options)
    )


def test_a_bad_collection_changes_nothing():
    sketch = Sketch([1])
    with pytest.raises(ValueError, match="NaN"):
        sketch.update(da.from_array(np.append(X, np.nan), 999))
    with pytest.raises(ValueError, match="one variable"):
        sketch.update(da.ones((4, 4), chunks=(2, 1)))
    with pytest.raises(ValueError, match="needs 4"):
        sketch.update(da.ones(4), weights=da.ones(5))
    assert sketch.n == 1


def test_functions_of_values_stay_lazy():
    matrix = X.reshape(-1, 2)
    line = repsim.mse_points(X, 5)
    plane = repsim.mse_points(matrix, 5, rng=0)
    books = repsim.codebooks(matrix, 4, axis=0)
    kde = repsim.KDE(X[:99])
    law = repsim.Law(pdf=stats.norm.pdf)
    functions = [
        kde.pdf,
        kde.logpdf,
        kde.cdf,
        law.pdf,
        repsim.KDE(matrix[:99]).pdf,
        Sketch(X).cdf,
    ]
    functions += [
        method
        for each in (line, plane, books)
        for method in (each.encode, each.quantize)
    ]
    calls = []

    def counted(block):
        calls.append(block.shape)
        return block

    lazy = da.from_array(matrix, (999, 1)).map_blocks(counted, meta=matrix[:0, :0])
    for function in functions:
        calls.clear()
        result = function(lazy)
        assert not calls
        expected = function(matrix)
        assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
        assert_allclose(result.compute(), expected, atol=1e-9)
    for function in (plane.encode, repsim.KDE(matrix[:99]).pdf):
        with pytest.raises(ValueError, match=r"shape \(..., 2\)"):
            function(lazy[:, :1])
    for codebook in (line, books):
        assert_array_equal(
            codebook.decode(codebook.encode(lazy)).compute(), codebook.quantize(matrix)
        )


@pytest.mark.parametrize(
    "call",
    [
        repsim.KDE,
        repsim.Discrete,
        repsim.kde_grids,
        repsim.mad,
        repsim.sample_indices,
        repsim.SumTree,
        lambda x: repsim.KDE(x, nan_policy="omit"),
        lambda x: repsim.mse_points(x, 3),
        lambda x: repsim.codebooks(x, 3),
        lambda x: repsim.thin(x, 3),
        lambda x: repsim.bootstrap(x, "mean"),
        lambda x: repsim.bootstrap((x,), np.ptp),
        lambda x: repsim.bootstrap([1, 2], "mean", by=x),
        lambda x: repsim.resample(x, "mean"),
        lambda x: repsim.energy_distance(x, [1]),
        lambda x: repsim.histogram_residuals(x, stats.norm),
        lambda x: repsim.fit_likelihood(stats.norm.logpdf, x, {"loc": 0}),
        lambda x: repsim.InverseSampler(stats.norm).ppf(x),
    ],
)
def test_no_call_loads_an_array_that_exceeds_memory(call):
    def never(block):
        raise AssertionError("a chunk was computed")

    huge = da.zeros(10**13, chunks=10**11).map_blocks(never, meta=X[:0])
    with pytest.raises(MemoryError, match=r"repsim\.Sketch"):
        call(huge)


def test_an_unknown_length_is_counted_only_up_to_the_limit():
    calls = []

    def vast(block):
        calls.append(block)
        return np.broadcast_to(0.0, 10**13)

    lazy = da.zeros(999, chunks=1).map_blocks(
        vast, meta=X[:0], chunks=((np.nan,) * 999,)
    )
    with pytest.raises(MemoryError, match="Sketch"):
        repsim.KDE(lazy)
    assert len(calls) < 99
    series = dd.from_pandas(pd.Series(X), npartitions=40)
    assert repsim.mad(series) == repsim.mad(X)


@pytest.mark.toolchain
def test_a_worker_is_lost_during_the_job(client, tmp_path):
    log = tmp_path / "log"
    log.mkdir()

    def die_once(block):
        """End the process that gets the tenth chunk, and with it the sketches that it holds."""
        n_started = len(list(log.iterdir()))
        (log / os.urandom(8).hex()).touch()
        if n_started >= 10 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return block

    lazy = da.random.default_rng(0).normal(size=2 * 10**6, chunks=10**5)
    expected = Sketch(lazy.compute(scheduler="synchronous"))
    assert_alike(Sketch(lazy.map_blocks(die_once, meta=X[:0])), expected)
    assert len(list(log.iterdir())) > lazy.npartitions  # some ran twice
    codebook = repsim.mse_points(expected, 4)
    assert_allclose(
        da.bincount(codebook.encode(lazy), minlength=4).compute() / len(lazy),
        codebook.weights,
        atol=1e-4,
    )
