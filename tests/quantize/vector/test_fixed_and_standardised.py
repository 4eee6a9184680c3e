import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

import repsim
from repsim import Quantizer, mse_points, support_points
from repsim._quantize.vector.kmeans_common import Rows

UNITS = np.array([1e5, 1.8, 3e-7])


def position_of(codebook, row):
    (position,) = np.flatnonzero((codebook.points == row).all(axis=1))
    return position


@pytest.mark.parametrize("size", [500, 40_000])  # the second is searched on samples
@pytest.mark.parametrize("standardize", [False, True])
def test_the_free_points_are_the_means_of_their_cells(size, standardize, rng):
    x = rng.gamma(2, size=(size, 3))
    fixed = [x[x.sum(axis=1).argmax()], [1.1, 1.3, 0.7], [-90.1, 0, 0]]
    codebook = mse_points(x, 9, fixed=fixed, standardize=standardize, rng=0)
    held = [position_of(codebook, row) for row in fixed]
    assert codebook.converged and codebook.weights[held[2]] == 0

    units = x.std(axis=0) if standardize else 1
    squares = cdist(x / units, codebook.points / units, "sqeuclidean")
    codes = squares.argmin(axis=1)
    assert_array_equal(codebook.encode(x), codes)
    assert_allclose(codebook.weights, np.bincount(codes, minlength=9) / size)
    assert codebook.mse == pytest.approx(squares.min(axis=1).mean())
    for k in set(range(9)) - set(held):
        assert_allclose(codebook.points[k], x[codes == k].mean(axis=0), atol=0.01)


def test_every_phase_measures_the_fixed_points_in_their_places(spy, rng):
    """A phase that lost one, and had it put back later, would only leave a worse codebook."""
    steps = spy(Rows, "cell_sums")
    fixed = [[-9.0, 0], [0.1, 0.1]]
    mse_points(rng.normal(size=(40_000, 2)), 12, fixed=fixed, rng=0)
    assert len(steps) > 100
    assert all(step.args[1][:2].tolist() == fixed for step in steps)


def test_the_free_points_go_where_the_fixed_ones_are_not(rng):
    corners = np.array([[0, 0], [0, 50], [50, 0], [50, 50.0]])
    x = np.repeat(corners, 100, axis=0) + rng.normal(size=(400, 2))
    for seed in range(5):
        codebook = mse_points(x, 4, fixed=corners[[0, 3, 3]], rng=seed)
        assert_allclose(codebook.weights, 0.25)
    assert_array_equal(mse_points(x, 4, fixed=corners[::-1]).points, corners)


def test_a_law_with_a_fixed_point():
    """With one point at the centre, six others form a ring, whose radius has a closed form."""
    law = stats.multivariate_normal([0.1, 1e3], np.eye(2))
    codebook = mse_points(law, 7, fixed=[0.1, 1e3], rng=0)
    radii = np.linalg.norm(codebook.points - law.mean, axis=1)
    assert np.delete(radii, position_of(codebook, law.mean)) == pytest.approx(
        1.43, abs=0.02
    )

    outside = mse_points([stats.uniform, stats.expon], 3, fixed=[-50, 0.3], rng=0)
    assert outside.weights[position_of(outside, [-50, 0.3])] == 0


@pytest.mark.parametrize(
    ("fixed", "n", "words"),
    [
        ([0, 1], 2, "one row of 3 values"),
        (np.eye(3), 2, "count among the n"),
        ([0, 0, np.nan], 2, "fixed contains NaN"),
        ([9, 9, 9], 5, "source and fixed have 4 distinct"),
    ],
)
def test_bad_fixed_rows(fixed, n, words):
    with pytest.raises(ValueError, match=words):
        mse_points(np.eye(3), n, fixed=fixed)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_rounded", [False, True])  # which brings ties
@pytest.mark.parametrize(
    ("find", "options"),
    [(mse_points, {}), (mse_points, {"medoids": True}), (support_points, {})],
)
def test_the_units_do_not_matter(find, options, is_rounded, seed):
    x = np.random.default_rng(seed).gamma(2, size=(600, 3))
    x = x.round() if is_rounded else x
    plain = find(x, 8, standardize=True, rng=seed, **options)
    other = find((x + 32) * UNITS, 8, standardize=True, rng=seed, **options)
    assert_allclose(other.points / UNITS - 32, plain.points, atol=1e-9)
    if find is mse_points:
        assert other.mse == pytest.approx(plain.mse, rel=1e-9)
        fresh = np.random.default_rng(9).gamma(2, size=(999, 3))
        assert_array_equal(other.encode((fresh + 32) * UNITS), plain.encode(fresh))


@pytest.mark.parametrize(
    "law_in",
    [
        lambda units: [stats.norm(0, units[0]), stats.gamma(2, scale=units[1])],
        lambda units: stats.multivariate_t(
            units, np.outer(units, units) * [[1, 0.5], [0.5, 2]], df=9
        ),
    ],
)
def test_nor_do_those_of_a_law(law_in):
    units = np.array([300, 0.7])
    options = {"standardize": True, "rng": 0}
    plain, other = (support_points(law_in(u), 3, **options) for u in (units**0, units))
    assert_allclose(other.points / units, plain.points, atol=1e-7)
    plain, other = (
        mse_points(law_in(u), 1, effort="low", **options) for u in (units**0, units)
    )
    assert_allclose(other.points / units, plain.points, atol=1e-7)
    assert other.mse == pytest.approx(2, rel=0.01)


def test_as_good_as_kmeans_of_weighted_scores(rng):
    x = rng.lognormal(size=(2000, 3)) * UNITS
    weights = rng.random(2000)
    units = np.sqrt(np.diag(np.cov(x.T, aweights=weights, bias=True)))
    codebook = mse_points(x, 10, weights=weights, standardize=True, rng=0)
    errors = (((codebook.quantize(x) - x) / units) ** 2).sum(axis=1)
    assert codebook.mse == pytest.approx(np.average(errors, weights=weights))
    peer = KMeans(10, n_init=3, random_state=0).fit(x / units, sample_weight=weights)
    assert codebook.mse < 1.005 * peer.inertia_ / weights.sum()


@pytest.mark.parametrize("find", [mse_points, support_points])
def test_constant_columns_stay_so(find, rng):
    x = np.column_stack([rng.normal(size=99), np.full(99, 0.1), np.zeros(99)])
    points = find(x, 4, standardize=True, rng=0).points
    assert_array_equal(points[:, 1:], [[0.1, 0]] * 4)


@pytest.mark.parametrize("find", [mse_points, support_points])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_column_that_varies_only_by_rounding_is_constant(find, dtype, rng):
    x = rng.gamma(2, size=(300, 3)).astype(dtype)
    totals = (x / x.sum(axis=1, keepdims=True)).sum(axis=1)
    noisy, exact = (
        find(np.column_stack([x, last]), 5, standardize=True, rng=0)
        for last in (totals, np.ones(300))
    )
    assert np.ptp(totals) > 0
    assert_allclose(noisy.points[:, :3], exact.points[:, :3])


def test_large_whole_numbers_are_not_rounding(rng):
    x = np.column_stack([rng.random(200), 2**23 + np.arange(200) % 2])
    assert np.ptp(mse_points(x, 2, standardize=True, rng=0).points[:, 1]) == 1


def test_support_points_keep_the_bulk_of_a_long_tailed_column():
    points = support_points(
        [stats.cauchy, stats.norm], 40, standardize=True, rng=0
    ).points
    assert np.quantile(points[:, 0], [0.25, 0.75]) == pytest.approx([-1, 1], abs=0.3)


def test_a_flag_is_not_a_list_of_scales():
    for find in (mse_points, support_points):
        with pytest.raises(TypeError, match="standardize must be True or False"):
            find(np.eye(3), 2, standardize=UNITS)


def test_a_stray_value_does_not_hide_its_column_from_support_points(rng):
    x = rng.normal(size=(2000, 2))
    spoilt = np.vstack([x, [0, 1e9]])
    clean, found = (support_points(y, 30, standardize=True, rng=0) for y in (x, spoilt))
    assert repsim.energy_distance(found, x) < 1.2 * repsim.energy_distance(clean, x)


@pytest.mark.parametrize(
    ("source", "variance"),
    [([1, 2, 6, 11], 15.5), ([[1], [2], [6], [11]], 15.5), (stats.norm(3, 2), 4)],
)
def test_in_one_dimension_only_the_error_changes(source, variance):
    plain, standard = (mse_points(source, 2, standardize=s) for s in (False, True))
    assert_array_equal(standard.points, plain.points)
    assert standard.mse == pytest.approx(plain.mse / variance)


def test_a_standardised_codebook_is_stored_whole(rng):
    x = rng.normal(size=(300, 3)) * UNITS
    codebook = mse_points(x, 5, standardize=True, medoids=True, rng=0)
    stored = json.loads(json.dumps(codebook.to_dict()))
    assert stored["version"] == 3  # an older release would encode it wrongly
    for copy in (Quantizer.from_dict(stored), pickle.loads(pickle.dumps(codebook))):
        assert_array_equal(copy.encode(x), codebook.encode(x))
        assert_array_equal(copy.indices, codebook.indices)
    with pytest.raises(ValueError, match="stored scales"):
        Quantizer.from_dict(stored | {"scales": [1, 0, 1]})
