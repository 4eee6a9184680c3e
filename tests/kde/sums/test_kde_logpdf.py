"""The fast log density: its tolerance, and its cost on tied and zero-inflated rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from repsim import KDE
from repsim._base.blocks import ALONE, Team
from repsim._kde.sums import _cloud_sum, cloud_sum
from repsim._kde.sums.cloud_sum import CloudSum
from repsim._kde.sums.gaussian_sum import GaussianSum


def zero_inflated(rng, n, d):
    return (rng.exponential(size=(n, d)) * (rng.random((n, d)) < 0.3)).squeeze()


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("tol", [1e-9, 1e-5, 0.1])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_error_is_within_tol_beside_a_high_peak(rng, d, tol, bounded):
    x = np.minimum(zero_inflated(rng, 4000, d), 3)
    weights = np.where(np.reshape(x, (len(x), -1)).any(axis=1), 1e-4, 1)
    bounds = [(0, None)] * d if bounded else None
    kde = KDE(x, weights=weights, bandwidth=0.25, bounds=bounds)
    at = rng.uniform(0, 2, x.shape) ** 2
    exact = kde.logpdf(at[:400], method="direct")
    assert_allclose(
        kde.logpdf(at, method="fast", tol=tol)[:400], exact, rtol=0, atol=tol
    )


@pytest.mark.parametrize("correlation", [0, 0.99])
@pytest.mark.parametrize(
    "domains", [{}, {"bounds": [(-6, 9)] * 2}, {"period": [15, 15]}]
)
def test_errors_of_a_peak_are_seen_along_a_tilt_and_round_a_circle(
    rng, correlation, domains
):
    # Most of the weight is 3 bandwidths from the cut, and the rest barely lifts the far places.
    x = np.vstack([np.full(2, 3.0), rng.uniform(0.1, 8, (3000, 2))])
    weights = np.append(1, np.full(3000, 3e-8))
    kernel = [[1, correlation], [correlation, 1]]
    kde = KDE(x, weights=weights, bandwidth=kernel, **domains)
    along = rng.uniform(-5.9, 8.9, 60_000)
    at = np.column_stack([along, np.where(correlation, along, 3)])
    at += 0.05 * rng.uniform(-1, 1, at.shape)
    exact = kde.logpdf(at[:1000], method="direct")
    assert_allclose(kde.logpdf(at)[:1000], exact, rtol=0, atol=1e-9)


def test_the_bound_on_the_errors_holds_across_the_cut_of_a_circle(rng):
    tol = 1e-8
    kde = KDE(np.full((5000, 2), [14.5, 5]), bandwidth=1, period=[20, None])
    at = np.column_stack([rng.uniform(0, 20, 50_000), np.full(50_000, 5.0)])
    values, bounds = kde._model._sum.fast(at, tol, ALONE, bound_errors=True)
    exact = sum(np.exp(-((at[:, 0] - image) ** 2) / 2) for image in (-5.5, 14.5, 34.5))
    assert (abs(values / 5000 - exact) <= bounds / 5000 + tol / 1e4).all()


@pytest.mark.parametrize("bounds", [None, (0, None)])
@pytest.mark.parametrize(("d", "bandwidth"), [(1, 1e-3), (2, "scott"), (3, 0.15)])
def test_few_zero_inflated_rows_are_summed_term_by_term(spy, rng, d, bandwidth, bounds):
    slow = spy(GaussianSum, "windowed") if d == 1 else spy(CloudSum, "log_nearby")
    x = zero_inflated(rng, 2**17, d)
    x = np.minimum(x, 3)
    kde = KDE(x, bandwidth=bandwidth, bounds=[bounds] * d)
    logs = kde.logpdf(x)
    # In one dimension, each fold of the same places is a call.
    assert all(len(call.result) < len(x) / 300 for call in slow)
    lowest = logs.argsort()[:20]
    assert_allclose(logs[lowest], kde.logpdf(x[lowest], method="direct"), atol=1e-9)


@pytest.mark.parametrize("d", [2, 3])
def test_the_tree_merges_ties_and_only_those(rng, naive_logpdf, d):
    distinct = rng.integers(3, size=(20, d)).astype(float)
    counts = rng.integers(1, 3000, len(distinct))
    x = rng.permutation(np.repeat(distinct, counts, axis=0))
    weights = np.full(len(x), 1 / len(x))
    at = rng.normal(1, 3, size=(50, d))
    # From so far a centre, whitening rounds all the rows to one.
    for centre in (0, 1e20):
        affine = _cloud_sum.AffineMap(np.full(d, float(centre)), np.eye(d))
        out = np.empty(len(at))
        _cloud_sum.KernelTree(affine, x, weights).log_sum(1e-9, at, out)
        expected = naive_logpdf(distinct, counts, np.eye(d), at)
        assert_allclose(out - d / 2 * np.log(2 * np.pi), expected, atol=1e-11)


def test_a_window_in_one_dimension_merges_ties(rng):
    x = rng.integers(3, size=10**5)
    for weights in (None, rng.random(len(x))):
        kde = KDE(x, weights=weights, bandwidth=0.02)
        at = np.linspace(-1, 3, 101)
        for method in (kde.logpdf, kde.sf):
            assert_allclose(
                method(at, method="fast"), method(at, method="direct"), 1e-10
            )
        assert len(kde._model.free_space_sum._distinct.points) == 3


def test_blocks_of_a_tree_stay_short_however_many_sources_are_near(
    spy, monkeypatch, rng
):
    monkeypatch.setattr(cloud_sum, "_MAX_TREE_PAIRS_PER_BLOCK", 10**5)
    runs = spy(Team, "run")
    KDE(rng.random((5000, 2)), bandwidth=0.1).logpdf(rng.random((1000, 2)) + 3)
    sizes = [call.args[3] for call in runs if call.args[1].__name__ == "ask_block"]
    assert sizes == [21]


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.filterwarnings("ignore:.*middle half")
def test_a_tighter_tolerance_sums_every_pair(rng, d):
    x = zero_inflated(rng, 3000, d)
    kde = KDE(x)
    assert_array_equal(kde.logpdf(x, tol=1e-12), kde.logpdf(x, method="direct"))
    for options in ({"tol": 1e-13}, {"tol": 1}, {"tol": 1e-12, "method": "typo"}):
        with pytest.raises(ValueError, match=r"tol|method"):
            kde.logpdf(x, **options)
