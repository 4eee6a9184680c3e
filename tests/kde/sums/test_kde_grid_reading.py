"""A grid that is read off the lattice one axis at a time, against plain sums."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from repsim import KDE
from repsim._kde.multivariate import MultivariateKDE, MultivariateModel
from repsim._kde.sums.lattice_grid import Grid
from repsim._kde.sums.patch import Patch


@pytest.fixture
def read_grids(spy):
    """The calls that took the shortcut."""
    return spy(Grid, "read")


@pytest.fixture
def forced(monkeypatch, read_grids):
    """Small cases take the shortcut too, though it does not pay there."""
    monkeypatch.setattr(Patch, "_is_cheapest", lambda _, cost, __: cost < np.inf)
    monkeypatch.setattr(MultivariateKDE, "uses_fast", lambda *_: True)
    return read_grids


def shapes_of(calls):
    return [call.result.shape for call in calls]


def plain_sum(x, weights, covariance, places):
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    pdf = np.zeros(places.shape[:-1])
    for row, weight in zip(x, weights / weights.sum(), strict=True):
        pdf += weight * np.exp(-(((places - row) @ whitening.T) ** 2).sum(axis=-1) / 2)
    return pdf * np.linalg.det(whitening) / (2 * np.pi) ** (x.shape[1] / 2)


def error_over_peak(grid, x, weights, covariance):
    places = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1)
    peak = plain_sum(x, weights, covariance, x).max()
    return abs(grid.pdf - plain_sum(x, weights, covariance, places)).max() / peak


def tilted_cloud(rng, d, n=30):
    mixing = np.eye(d) + 0.4 * rng.normal(size=(d, d))
    return rng.normal(size=(n, d)) @ mixing.T, rng.random(n), 0.1 * mixing @ mixing.T


@pytest.mark.parametrize("tol", [0.1, 1e-3, 1e-6, 1e-8, 1e-12])
@pytest.mark.parametrize(
    "shape", [(37, 29), (3, 2051), (700, 2), (33, 9, 13), (2, 3, 67)], ids=str
)
def test_error_is_within_tol(simd, forced, shape, tol):
    x, weights, covariance = tilted_cloud(np.random.default_rng(0), len(shape))
    kde = KDE(x, weights=weights, bandwidth=covariance)
    # It passes the kernels' reach at one end, and cuts through the data at the other.
    grid = kde.grid(shape, extent=[(-9, 0.5)] * len(shape), tol=tol)
    assert shapes_of(forced) == [shape]
    assert error_over_peak(grid, x, weights, covariance) < tol
    assert grid.pdf.min() >= 0


def test_any_extent_and_offset(forced):
    @settings(max_examples=25)
    @given(st.integers(0, 2**32), st.sampled_from([2, 3]), st.sampled_from([0, 1e9]))
    def check(seed, d, offset):
        rng = np.random.default_rng(seed)
        x, weights, covariance = tilted_cloud(rng, d, n=8)
        x += offset
        lows = x[0] - 10 ** rng.uniform(-2, 1.5, d)
        highs = x[0] + 10 ** rng.uniform(-2, 1.5, d)
        kde = KDE(x, weights=weights, bandwidth=covariance)
        forced.clear()
        grid = kde.grid(rng.integers(2, 20, d), extent=np.column_stack([lows, highs]))
        assert shapes_of(forced) == [grid.pdf.shape]
        assert error_over_peak(grid, x, weights, covariance) < 1e-12

    check()


@pytest.mark.parametrize("d", [2, 3])
def test_places_past_the_range_of_floats_get_nothing(simd, forced, d):
    x, weights, covariance = tilted_cloud(np.random.default_rng(1), d)
    x *= 1e-3
    covariance *= 1e-6
    kde = KDE(x, weights=weights, bandwidth=covariance)
    pdf = kde.grid(3, extent=[(-8e307, 8e307)] * d).pdf
    assert forced
    assert np.count_nonzero(pdf) == 1
    assert pdf[(1,) * d] == pytest.approx(
        plain_sum(x, weights, covariance, np.zeros(d))
    )


@pytest.mark.parametrize("shape", [(400, 300), (40, 200, 30)], ids=str)
def test_usual_grids_take_it_and_threads_change_nothing(
    on_several_threads, read_grids, shape
):
    x = np.random.default_rng(2).normal(size=(2000, len(shape)))
    kde = KDE(x)
    grid = kde.grid(shape)
    assert shapes_of(read_grids) == [shape]
    with on_several_threads("_read_planes.read_block"):
        assert_array_equal(kde.grid(shape, workers=3).pdf, grid.pdf)
    some = tuple(slice(None, None, k // 10) for k in shape)
    axes = [values[part] for values, part in zip(grid.axes, some, strict=True)]
    places = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    exact = plain_sum(x, np.ones(len(x)), kde.bandwidth, places)
    assert abs(grid.pdf[some] - exact).max() < 1e-12 * grid.pdf.max()


def test_a_grid_of_many_small_planes_does_not(spy, read_grids):
    by_rows = spy(MultivariateModel, "pdf_on_grid")
    KDE(np.random.default_rng(3).normal(size=(2000, 3))).grid((5000, 2, 2))
    assert read_grids == []
    assert len(by_rows) == 1


def test_a_few_rows_keep_their_far_tails(spy, read_grids):
    by_rows = spy(MultivariateModel, "pdf_on_grid")
    x = np.random.default_rng(4).normal(size=(100, 2))
    assert KDE(x, bandwidth=0.5).grid(extent=[(-9, 9)] * 2).pdf.min() > 0
    assert read_grids == []
    assert len(by_rows) == 1
