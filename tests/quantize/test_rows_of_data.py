"""`indices`, and `weights` in every function that makes points."""

import json
import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import repsim
from repsim import Discrete

X = np.random.default_rng(0).gamma(2, size=(200, 2)).round(1)
WEIGHTS = np.arange(200) % 4
PICKS = {
    "quantiles": (partial(repsim.quantile_points, n=150), X[:, 0]),
    "quantiles of a column": (partial(repsim.support_points, n=5), X[:, :1]),
    "draws": (partial(repsim.random_points, n=9, rng=0), X),
    "draws of values": (partial(repsim.random_points, n=9, rng=0), X[:, 0]),
    "degree": (partial(repsim.moment_points, degree=2), X),
    "degree of values": (partial(repsim.moment_points, degree=3), X[:, 0]),
    "budget": (partial(repsim.moment_points, n=8), X),
    "medoids": (partial(repsim.mse_points, n=4, medoids=True, rng=0), X),
}


@pytest.mark.parametrize("kind", PICKS)
def test_indices_count_every_row_of_the_data(kind):
    pick, x = PICKS[kind]
    with_gaps = x.copy()
    with_gaps[5::7] = np.nan
    for data, weights in [
        (x, None),
        (x, WEIGHTS),
        (with_gaps, None),
        (with_gaps, WEIGHTS),
    ]:
        few = pick(data, weights=weights, nan_policy="omit")
        assert_array_equal(data[few.indices], few.points, strict=True)
        assert weights is None or weights[few.indices].all()
    assert few.indices.dtype == np.int64 and not few.indices.flags.writeable

    stored = json.loads(json.dumps(few.to_dict()))
    assert stored["version"] == 1
    for copy in (Discrete.from_dict(stored), pickle.loads(pickle.dumps(few))):
        assert_array_equal(copy.indices, few.indices, strict=True)
    with pytest.raises(ValueError, match="stored indices"):
        Discrete.from_dict(stored | {"indices": [0]})


def test_points_that_are_not_rows_have_none():
    sketch = repsim.Sketch(X[:, 0])
    for few in (
        Discrete(X),
        repsim.mse_points(X, 3, rng=0),
        repsim.moment_points(X[:, 0], 3),
        repsim.support_points(X, 3, rng=0),
        repsim.random_points(stats.norm, 3),
        repsim.random_points(sketch, 3),
        repsim.quantile_points(sketch, 3),
        repsim.moment_points(sketch, degree=2),
    ):
        assert few.indices is None and "indices" not in few.to_dict()


def test_a_callers_own_attribute_of_that_name_is_kept():
    few = repsim.quantile_points(X[:, 0], 2)
    few.indices = ["low", "high"]
    assert pickle.loads(pickle.dumps(few)).indices == ["low", "high"]


def test_random_points_are_the_draws_of_a_point_set():
    for x in (X, X[:, 0]):
        for n in (3, 70_000):
            drawn = repsim.random_points(x, n, weights=WEIGHTS, rng=1)
            assert_array_equal(drawn.points, Discrete(x, WEIGHTS).sample(n, rng=1))


def test_weighted_quantiles_are_numpys_of_repeats():
    found = repsim.quantile_points(X[:, 0], 7, weights=WEIGHTS)
    levels = (np.arange(7) + 0.5) / 7
    repeats = X[:, 0].repeat(WEIGHTS)
    assert_array_equal(
        found.points, np.quantile(repeats, levels, method="inverted_cdf")
    )


@pytest.mark.parametrize("standardize", [False, True])
def test_support_points_follow_the_weights(standardize):
    weights = np.exp(-X[:, 0])
    few = repsim.support_points(X, 30, weights=weights, standardize=standardize, rng=0)
    assert_allclose(few.mean(), np.average(X, axis=0, weights=weights), atol=0.04)


@pytest.mark.parametrize("name", [n for n in repsim.__all__ if n.endswith("_points")])
def test_weights_go_only_with_data(name):
    with pytest.raises(TypeError, match="weights go with an array"):
        getattr(repsim, name)(stats.norm, 2, weights=[1])
