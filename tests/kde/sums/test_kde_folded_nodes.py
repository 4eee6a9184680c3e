"""Bounds and periods on a lattice, against direct sums over the images."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from repsim import KDE
from repsim._base.blocks import ALONE
from repsim._kde.domain import Domain
from repsim._kde.multivariate import MultivariateKDE
from repsim._kde.sums import lattice_grid, patch
from repsim._kde.sums.folded_nodes import FoldedNodes
from repsim._kde.sums.image_search import ImageSearch
from repsim._kde.sums.lattice_grid import Grid
from repsim._kde.sums.patch import Patch

# The bounds and the period of a column that holds values from 0 to 1.
COLUMNS = {
    "free": (None, None),
    "above": ((0, None), None),
    "below": ((None, 1), None),
    "interval": ((0, 1), None),
    "near one of two bounds": ((-1e6, 1), None),
    "circle": ((0, 1), 1),
    "part of a circle": ((0, 3), 3),
}


@pytest.fixture
def forced(monkeypatch, spy):
    """Small cases fold their nodes too. Return the grids that were read."""
    monkeypatch.setattr(Patch, "_is_cheapest", lambda _, cost, __: cost < np.inf)
    monkeypatch.setattr(patch, "_FOLDING_COST", 0)
    monkeypatch.setattr(
        MultivariateKDE, "uses_fast", lambda _, method, *__: method != "direct"
    )
    return spy(Grid, "read")


def check(rng, kinds, h, correlation, tol, offset=0):
    d = len(kinds)
    x = offset + rng.beta(0.3, 0.5, (12, d))
    bounds, period = zip(*(COLUMNS[kind] for kind in kinds), strict=True)
    bounds = [
        pair and [None if end is None else offset + end for end in pair]
        for pair in bounds
    ]
    scales = h * rng.uniform(0.7, 1, d)
    kernel = np.outer(scales, scales) * (correlation + (1 - correlation) * np.eye(d))
    kde = KDE(x, weights=rng.random(12), bandwidth=kernel, bounds=bounds, period=period)
    grid = kde.grid((7, 4, 10)[:d], extent=[(offset - 1 / 2, offset + 1)] * d, tol=tol)
    places = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1)
    # An image far from zero is rounded, so the direct sums are taken near zero.
    near = [
        pair and [None if end is None else end - offset for end in pair]
        for pair in bounds
    ]
    weights = kde._data.weights
    oracle = KDE(
        x - offset, weights=weights, bandwidth=kernel, bounds=near, period=period
    )
    exact = oracle.pdf(places - offset, method="direct")
    peak = max(exact.max(), oracle.pdf(x - offset, method="direct").max())
    assert_allclose(grid.pdf, exact, rtol=0, atol=tol * peak)
    assert_allclose(kde.pdf(places, tol=tol), exact, rtol=0, atol=tol * peak)


@pytest.mark.parametrize("tol", [0.1, 1e-4, 1e-12])
@pytest.mark.parametrize("correlation", [0, 0.6])
@pytest.mark.parametrize(
    "kinds", [("interval", "circle"), ("circle", "below", "interval")], ids=" ".join
)
def test_grids_and_places_at_each_level(
    simd, forced, spy, rng, kinds, correlation, tol
):
    folds = spy(FoldedNodes, "nodes")
    check(rng, kinds, 0.15, correlation, tol)
    assert (len(forced), len(folds)) == (2, 1)


@pytest.mark.filterwarnings("ignore:the kernel correlates")
def test_any_domains(forced):
    @settings(max_examples=40)
    @given(
        st.lists(st.sampled_from(list(COLUMNS)), min_size=2, max_size=3),
        st.sampled_from([0.1, 0.4]),
        st.sampled_from([0, 0.01, -0.4, 0.8]),
        st.sampled_from([0.03, 1e-3, 1e-7, 1e-12]),
        st.integers(0, 2**32),
    )
    def compare(kinds, h, correlation, tol, seed):
        forced.clear()
        check(np.random.default_rng(seed), kinds, h, correlation, tol)
        assert forced

    compare()


@pytest.mark.parametrize("h", [1.5, 50])
def test_kernels_wider_than_the_domain(forced, rng, h):
    check(rng, ("interval", "circle"), h, 0.5, 1e-12)
    assert len(forced) == 2


def test_bounds_far_from_zero(forced, rng):
    check(rng, ("interval", "above"), 0.2, 0.5, 1e-12, offset=2.0**30)
    assert len(forced) == 2


@pytest.mark.parametrize("domains", [{"bounds": [(0, 1)] * 3}, {"period": [1] * 3}])
def test_usual_calls_make_no_images_of_places(spy, on_several_threads, rng, domains):
    searches = spy(ImageSearch, "within")
    grids = spy(Grid, "read")
    x = rng.random((10_000, 3))
    kde = KDE(x, **domains)
    grid = kde.grid(65, tol=1e-6)
    with on_several_threads("_read_planes.read_block"):
        assert_array_equal(kde.grid(65, tol=1e-6, workers=3).pdf, grid.pdf)
    mass = grid.pdf
    # The trapezoid rule is exact for an even or periodic function.
    for _ in range(3):
        mass = (mass[1:] + mass[:-1]).mean(axis=0) / 2
    assert mass == pytest.approx(1, abs=1e-6)
    assert_allclose(kde.logpdf(x)[:9], kde.logpdf(x[:9], method="direct"), atol=1e-9)
    assert (len(grids), len(searches)) == (3, 0)


def test_a_cloud_too_wide_for_a_lattice_takes_images_of_places(spy, rng):
    searches = spy(ImageSearch, "within")
    x = np.column_stack([rng.random(4000), rng.standard_cauchy(4000)])
    x[:25, 0] = x[:25, 0].round()  # these are their own mirror images
    kde = KDE(x, bandwidth=0.05, bounds=[(0, 1), None])
    exact = kde.logpdf(x[:50], method="direct")
    assert_allclose(kde.logpdf(x)[:50], exact, atol=1e-9)
    assert_allclose(
        kde.pdf(x, tol=1e-3)[:50], np.exp(exact), atol=1e-3 * np.exp(exact.max())
    )
    assert len(searches) == 2


@pytest.mark.parametrize(
    "domain", [Domain(), Domain(low=1), Domain(high=3), Domain(1, 3), Domain(1, 3, 2)]
)
def test_the_three_views_of_folding_agree(domain, rng):
    x = rng.uniform(1, 3, 5)
    by_folds = np.array([fold.image_of(x) for fold in domain.folds(reach=7)])
    assert_allclose(domain.fold(by_folds), np.broadcast_to(x, by_folds.shape))
    in_reach = by_folds[(by_folds >= -6) & (by_folds <= 10)]
    assert_allclose(np.sort(domain.images(x, -6, 16).places), np.sort(in_reach))


def test_a_grid_with_very_many_images_is_not_planned(spy, rng):
    plans = spy(lattice_grid, "_axis_images")
    kernel = 1e6 * (np.ones((2, 2)) + 1e-8 * np.eye(2))
    kde = KDE(rng.random((200, 2)), bandwidth=kernel, bounds=[(0, 1), None])
    assert kde._model._sum.on_grid([np.linspace(0, 1, 1000)] * 2, 1e-12, ALONE) is None
    assert not plans
