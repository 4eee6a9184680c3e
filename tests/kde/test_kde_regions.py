"""Grids, levels and highest-density intervals."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from repsim import KDE
from repsim._kde import multivariate
from repsim._kde.sums import cloud_sum


def total_mass(grid):
    mass = grid.pdf
    for axis in reversed(grid.axes):
        mass = integrate.trapezoid(mass, axis)
    return mass


@pytest.mark.parametrize(
    ("d", "shape"), [(1, (1024,)), (2, (256, 256)), (3, (64, 64, 64))]
)
def test_the_default_grid_holds_the_mass(rng, d, shape):
    grid = KDE(rng.normal(size=(300, d)) * np.logspace(-3, 3, d) + 7).grid()
    assert grid.pdf.shape == shape
    assert_allclose(total_mass(grid), 1, atol=1e-5)


def test_the_grid_has_an_axis_for_each_coordinate(
    spy, on_several_threads, rng, naive_logpdf, monkeypatch
):
    parts = spy(cloud_sum.CloudSum, "log_direct")
    monkeypatch.setattr(cloud_sum, "PAIRS_PER_BLOCK", 1000)
    monkeypatch.setattr(multivariate, "_TARGETS_PER_FAST_SUM", 100)
    x = rng.normal(size=(50, 3))
    kde = KDE(x)
    with on_several_threads("log_direct.sum_block"):
        grid = kde.grid((5, 7, 9), extent=[(-1, 1), (0, None), None], workers=2)
    assert len(parts) > 1
    assert grid.axes[0].tolist() == [-1, -0.5, 0, 0.5, 1] and grid.axes[1][0] == 0
    at = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1)
    expected = naive_logpdf(x, None, kde.bandwidth, at).reshape(5, 7, 9)
    assert_allclose(grid.pdf, np.exp(expected), atol=1e-14)
    assert "pdf=<array of shape (5, 7, 9)>" in repr(grid) and len(repr(grid)) < 200


def test_the_grid_stops_at_bounds_and_covers_a_period(rng):
    kde = KDE(
        rng.random((200, 2)), bounds=[(0, None), None], period=[None, 5], bandwidth=0.2
    )
    grid = kde.grid()
    assert grid.axes[0][0] == 0 and grid.axes[1][[0, -1]].tolist() == [0, 5]
    assert_allclose(grid.pdf[:, 0], grid.pdf[:, -1])
    assert_allclose(total_mass(grid), 1, atol=1e-5)


def test_long_tails_do_not_squeeze_the_grid(rng):
    x = rng.normal(size=5000)
    far = np.append(x, 1e9)
    light = np.append(np.ones(5000), np.full(5000, 1e-12))
    for kde in (
        KDE(far, bandwidth=0.2),
        KDE(np.append(x, 1e6 * x), weights=light, bandwidth=0.2),
        KDE(rng.standard_cauchy(5000), bandwidth=0.2),
    ):
        grid = kde.grid()
        assert np.ptp(grid.axes[0]) < 300 and 0.975 < total_mass(grid) <= 1


def test_a_default_grid_that_cannot_resolve_the_kernel_warns():
    kde = KDE([[0, 0], [1, 1]], bandwidth=1e-5)
    with pytest.warns(RuntimeWarning, match="bandwidths apart"):
        kde.grid()
    assert_allclose(total_mass(kde.grid(extent=[(-1e-4, 1e-4)] * 2)), 0.5)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"size": 10**7}, MemoryError, "grid of shape"),
        ({"size": 1}, ValueError, "at least 2"),
        ({"size": 2.5}, TypeError, "integer"),
        ({"size": (3, 3, 3)}, ValueError, "2 of them"),
        ({"extent": (0, 1, 0, 1)}, ValueError, "2 pairs"),
        ({"extent": [(99, None), None]}, ValueError, "both ends"),
        ({"tol": 0}, ValueError, "tol"),
    ],
)
def test_errors_of_the_grid(options, error, message):
    with pytest.raises(error, match=message):
        KDE([[0, 0], [1, 1]], bandwidth=1).grid(**options)


@pytest.mark.parametrize("mass", [1e-3, 0.5, 0.95, 1 - 1e-6])
@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_one_kernel_has_the_normal_interval(mass, scale):
    kde = KDE([0.3 * scale], bandwidth=scale)
    low, high = stats.norm.interval(mass)
    assert_allclose(kde.hdi(mass) / scale - 0.3, [[low, high]], atol=1e-6)
    assert_allclose(kde.level(mass) * scale, stats.norm.pdf(high), rtol=1e-6)


@settings(max_examples=20)
@given(
    st.integers(0, 2**32),
    st.floats(0.01, 0.999),
    st.sampled_from([{}, {"bounds": (0, 1)}, {"bounds": (0, None)}, {"period": 1}]),
)
def test_intervals_hold_the_mass_and_the_highest_density(seed, mass, options):
    rng = np.random.default_rng(seed)
    x = rng.beta(0.4, 0.4, 12)
    kde = KDE(
        x, weights=rng.random(12), bandwidth=10 ** rng.uniform(-2.5, -1), **options
    )
    intervals = kde.hdi(mass)
    level = kde.level(mass)
    assert (np.diff(intervals.ravel()) > 0).all()
    assert_allclose(np.diff(kde.cdf(intervals, method="direct")).sum(), mass, atol=1e-8)
    at = np.linspace(1e-9, 1 - 1e-9, 3001)
    is_inside = intervals.ravel().searchsorted(at) % 2 == 1
    ratios = kde.pdf(at, method="direct") / level
    assert (ratios[is_inside] > 1 - 1e-7).all() and (
        ratios[~is_inside] < 1 + 1e-7
    ).all()


def test_modes_bounds_and_the_cut_of_a_circle():
    z = stats.norm.ppf(0.95)
    far_apart = KDE([[0], [1e9]], bandwidth=1).hdi(0.9)
    assert_allclose(far_apart - [[0], [1e9]], [[-z, z], [-z, z]], atol=1e-6)
    assert_allclose(KDE([0], bandwidth=1, bounds=(0, None)).hdi(0.9), [[0, z]])
    assert_allclose(KDE([0], bandwidth=1, period=24).hdi(0.9), [[0, z], [24 - z, 24]])


def test_a_flat_density_gives_one_interval_of_the_right_mass():
    uniform = KDE([0.3], bandwidth=9, bounds=(0, 2))
    assert_allclose(uniform.hdi(0.25), [[0, 0.5]], atol=1e-9)
    assert_allclose(uniform.level(0.25), 0.5)
    plateau = KDE(np.append(np.arange(100), 70), bandwidth=3)
    assert_allclose(np.diff(plateau.cdf(plateau.hdi(0.6))).sum(), 0.6, atol=1e-7)
    assert len(plateau.hdi(0.6)) == 2


@pytest.mark.parametrize(("d", "accuracy"), [(2, 1e-3), (3, 1e-3), (5, 5e-3)])
def test_levels_of_separate_kernels_have_a_closed_form(rng, d, accuracy):
    weights = np.array([0.6, 0.3, 0.1])
    root = rng.normal(size=(d, d))
    kde = KDE(1e6 * np.eye(3, d), weights=weights, bandwidth=root @ root.T)
    masses = np.array([0.1, 0.68, 0.95, 0.99])
    peaks = weights * stats.multivariate_normal(cov=root @ root.T).pdf(np.zeros(d))
    squared_radii = 2 * np.log(peaks / kde.level(masses)[:, None])
    assert_allclose(stats.chi2.cdf(squared_radii, d) @ weights, masses, atol=accuracy)


def test_levels_agree_with_a_fine_grid(rng):
    x = rng.gamma(2, size=(2000, 2))
    kde = KDE(x, bounds=[(0, None), None], period=[None, 6])
    grid = kde.grid(500)
    for mass in (0.68, 0.95):
        region = type(grid)(
            grid.axes, np.where(grid.pdf >= kde.level(mass), grid.pdf, 0)
        )
        assert_allclose(total_mass(region), mass, atol=1e-3)
    with pytest.warns(RuntimeWarning, match="only rough"):
        kde.level(1 - 1e-6)


def test_errors_of_regions():
    kde = KDE([0, 1])
    for mass in (0, 1, 95, -0.5, np.nan):
        for method in (kde.level, kde.hdi):
            with pytest.raises(ValueError, match="mass"):
                method(mass)
    with pytest.raises(ValueError, match="use level"):
        KDE([[0, 0]], bandwidth=1).hdi(0.5)
    with pytest.raises(ValueError, match="drop far outliers"):
        KDE([0, 1e20], bandwidth=1).hdi(0.5)
    with pytest.raises(ValueError, match="up to three dimensions"):
        KDE([[0] * 4], bandwidth=1).grid()
