import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn import datasets

import repsim
from repsim import mse_points
from repsim._base.points.point_cloud import as_point_cloud
from repsim._quantize.vector import _swaps, medoids


def errors_after_swaps(x, chosen, weights):
    """Return the error with each row in each slot, by brute force."""
    squares = cdist(x, x, "sqeuclidean")
    others = [np.delete(chosen, slot) for slot in range(len(chosen))]
    rests = [squares[rest].min(axis=0, initial=np.inf) for rest in others]
    return np.array([np.minimum(squares, rest) @ weights for rest in rests])


def check(x, result, weights=None, fixed=()):
    x = np.reshape(x, (len(x), -1))
    weights = np.ones(len(x)) if weights is None else weights
    weights = weights / weights.sum()
    assert_array_equal(result.points.reshape(len(result), -1), x[result.indices])
    assert len(np.unique(x[result.indices], axis=0)) == len(result)
    squares = cdist(x, x[result.indices], "sqeuclidean")
    assert result.mse == pytest.approx(squares.min(axis=1) @ weights, rel=1e-12, abs=0)
    codes = result.encode(x.reshape(-1, *result.points.shape[1:]))
    assert_allclose(
        result.weights, np.bincount(codes, weights, len(result)), atol=1e-14
    )
    is_free = ~np.isin(result.indices, fixed)
    assert weights[result.indices[is_free]].all()
    errors = errors_after_swaps(x, result.indices, weights)[is_free][:, weights > 0]
    assert errors.min(initial=np.inf) >= result.mse * (1 - 1e-11)


@pytest.mark.parametrize(
    ("size", "d", "n"),
    [
        (1, 2, 1),
        (5, 3, 5),
        (31, 1, 4),
        (33, 2, 1),
        (65, 7, 2),
        (257, 40, 35),
        (700, 3, 9),
    ],
)
def test_no_swap_lowers_the_error(size, d, n, simd, rng):
    x = rng.gamma(2, size=(size, d))
    check(x, mse_points(x, n, medoids=True, effort="low", rng=0))
    weights = rng.random(size) ** 4 * (np.arange(size) % 7 != 6)
    check(x, mse_points(x, n, weights=weights, medoids=True, rng=0), weights)


@given(
    arrays(
        float, st.tuples(st.integers(1, 40), st.just(2)), elements=st.integers(-3, 3)
    ),
    st.integers(1, 6),
)
def test_ties_and_repeats(x, n):
    if len(np.unique(x, axis=0)) < n:
        with pytest.raises(ValueError, match="distinct values"):
            mse_points(x, n, medoids=True, rng=0)
    else:
        check(x, mse_points(x, n, medoids=True, rng=0))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x + 1e9,
        lambda x: x * 1e-120,
        lambda x: x * 1e120,
        lambda x: np.vstack(
            [x, x + 1e7]
        ),  # float32 cannot tell these clusters' rows apart
        lambda x: np.vstack([x, [[1e25, 0, 0]], [[0, -1e60, 0]]]),  # nor square these
    ],
)
def test_data_that_float32_cannot_hold(spoil, rng):
    x = spoil(rng.normal(size=(200, 3)))
    check(x, mse_points(x, 7, medoids=True, rng=0))


def test_the_screen_is_a_close_lower_bound(simd, rng):
    x = rng.normal(size=(4200, 5))  # two sums in float32
    chosen = np.arange(6)
    search = _swaps.SwapSearch(as_point_cloud(x), np.zeros(5), 1.0, 6, 0)
    search.start_from(chosen)
    candidates = np.arange(10, 55)
    bounds = np.empty(len(candidates))
    search.screen(candidates, bounds)

    def total(rows):
        return cdist(x, x[rows], "sqeuclidean").min(axis=1).sum()

    least = [
        min(total([*np.delete(chosen, k), c]) for k in range(6)) for c in candidates
    ]
    gaps = np.subtract(least, total(chosen)) - bounds
    assert 0 < gaps.min() < gaps.max() < 2e-4 * total(chosen)


def test_one_dimension_keeps_its_shape(rng):
    x = rng.lognormal(size=300)
    result = mse_points(x, 5, medoids=True, rng=0)
    check(x, result)
    assert result.points.shape == (5,) and (np.diff(result.boundaries) > 0).all()


def test_fixed_rows_stay(rng):
    x = rng.normal(size=(300, 4))
    weights = np.ones(300)
    weights[7] = 0
    for n in (2, 6):
        result = mse_points(
            x, n, weights=weights, medoids=True, fixed=x[[250, 7]], rng=0
        )
        assert {7, 250} <= set(result.indices)
        check(x, result, weights, fixed=[7, 250])
    with pytest.raises(ValueError, match="must be a row of the data"):
        mse_points(x, 6, medoids=True, fixed=np.zeros(4))


def test_standardised_medoids_are_those_of_standardised_rows(rng):
    x = rng.gamma(2, size=(400, 3)) * [1e4, 1, 1e-3]
    result = mse_points(x, 6, medoids=True, standardize=True, fixed=x[3], rng=0)
    assert_array_equal(result.points, x[result.indices])
    z = stats.zscore(x)
    errors = errors_after_swaps(z, result.indices, np.full(400, 1 / 400))
    assert result.mse == pytest.approx(errors[result.indices != 3].min(), rel=1e-12)


@pytest.mark.parametrize("n", [10, 40])
def test_no_worse_than_fasterpam(n):
    kmedoids = pytest.importorskip("kmedoids")
    x = stats.zscore(datasets.load_breast_cancer().data[:, :10])
    squares = cdist(x, x, "sqeuclidean")
    seeds = range(10)
    theirs = [kmedoids.fasterpam(squares, n, random_state=s).loss for s in seeds]
    ours = [mse_points(x, n, medoids=True, rng=s).mse for s in seeds]
    assert np.mean(ours) < np.mean(theirs) / len(x)


def test_threads_change_nothing(rng):
    x = rng.normal(size=(3000, 60))  # five blocks of candidates
    one, two = (mse_points(x, 5, medoids=True, rng=0, workers=w) for w in (1, 2))
    assert_array_equal(one.indices, two.indices)


@pytest.mark.unsanitized
def test_there_is_no_table_of_distances(rng):
    x = rng.normal(size=(4000, 4))
    tracemalloc.start()
    mse_points(x, 8, medoids=True, effort="low", rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(x) ** 2 / 8


def test_long_data_choose_among_central_rows(monkeypatch, spy, rng):
    x = np.repeat(rng.normal(size=(1500, 4)), 2, axis=0)
    whole = mse_points(x, 6, medoids=True, rng=0)
    monkeypatch.setattr(medoids, "_MAX_ROWS_TO_SCREEN", 600)
    screens = spy(medoids._Search, "shortlist")
    part = mse_points(x, 6, medoids=True, rng=0)
    candidates = screens[0].args[1]
    assert len(candidates) == len(np.unique(x[candidates], axis=0)) == 120
    assert part.mse == pytest.approx(whole.mse, rel=0.01)
    assert part.mse == pytest.approx(((part.quantize(x) - x) ** 2).sum(axis=1).mean())


def test_rows_with_gaps_or_no_weight_keep_their_numbers(rng):
    frame = pd.DataFrame(rng.normal(size=(90, 2)), index=np.arange(90)[::-1])
    frame.iloc[::3, 0] = np.nan
    weights = np.arange(90) % 4
    result = mse_points(
        frame, 5, weights=weights, medoids=True, nan_policy="omit", rng=0
    )
    assert_array_equal(frame.iloc[result.indices], result.points)


@pytest.mark.parametrize(
    "source", [stats.norm, [stats.norm, stats.norm], repsim.Sketch([1, 2, 3])]
)
def test_only_data_have_medoids(source):
    with pytest.raises(TypeError, match="picks rows of data"):
        mse_points(source, 2, medoids=True)
    assert (
        len(
            mse_points(
                repsim.random_points(source, 10_000), 2, medoids=True, effort="low"
            )
        )
        == 2
    )
