"""`SumTree`, against exact sums and a plain array."""

import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from repsim import SumTree

EXTREME_LEVELS = [0, 5e-324, 2.0**-53, 1 - 2.0**-52, 1 - 2.0**-53, 1]


@pytest.mark.parametrize("n", [1, 2, 8, 9, 64, 65, 513, 4097])
@pytest.mark.parametrize("unit", [1, 5e-324, 2.0**1000])
def test_levels_give_the_inverse_cdf(rng, inverse_cdf, n, unit):
    counts = rng.integers(0, 4, n)
    counts[n // 2] += 2**14 - counts.sum()  # so that every step is a float
    steps = counts.cumsum()[::5] / 2**14
    u = np.concatenate([EXTREME_LEVELS, steps, np.nextafter(steps, 1), rng.random(200)])
    assert_array_equal(
        SumTree(counts * unit).sample_indices(u=u), inverse_cdf(counts, u)
    )


def test_draws_have_the_law_of_the_present_weights(rng, assert_law):
    tree = SumTree(np.full(600, 1e12))
    weights = rng.integers(0, 5, 600)
    tree[:] = weights
    assert_law(tree.sample_indices((300, 400), rng=rng), weights)
    tree[5:] = 0
    tree[0] = 7.0
    assert_law([tree.sample_indices(rng=rng) for _ in range(3000)], [7, *weights[1:5]])


def test_nothing_drifts_over_24_decades(rng):
    n = 1000
    tree = SumTree(np.zeros(n))
    for _ in range(100):
        positions = rng.integers(n, size=10_000)
        tree[positions] = 10 ** rng.uniform(-12, 12, 10_000) * (
            rng.random(10_000) < 0.3
        )
        tree[tree[:] > 10 ** rng.uniform(-10, 12)] = 0
        weights = tree[:]
        assert tree.total == SumTree(weights).total
        assert_allclose(tree.total, math.fsum(weights), rtol=1e-15)
        steps = (weights.cumsum() / weights.sum()).clip(0, 1)
        u = np.concatenate([EXTREME_LEVELS, steps, np.nextafter(steps, 1)])
        assert weights[tree.sample_indices(u=u)].all()
    tree[:] = 0
    assert tree.total == 0


@given(
    st.integers(1, 80),
    st.lists(st.tuples(st.integers(-80, 79), st.floats(0, 1e300)), max_size=30),
)
def test_updates_act_as_on_an_array(n, updates):
    updates = [(i, weight) for i, weight in updates if -n <= i < n]
    one_by_one, at_once, array = SumTree(np.ones(n)), SumTree(np.ones(n)), np.ones(n)
    for i, weight in updates:
        one_by_one[i] = array[i] = weight
    at_once[[i for i, _ in updates]] = [weight for _, weight in updates]
    assert list(one_by_one) == at_once[:].tolist() == array.tolist()
    assert one_by_one.total == at_once.total == SumTree(array).total


def test_every_kind_of_index():
    tree, array = SumTree(np.arange(12)), np.arange(12.0)
    for index in (
        np.int8(-2),
        slice(9, 2, -3),
        array > 8,
        np.nonzero(array < 3),
        ...,
        np.array([[1, 5], [0, 3]], "u1").T,
        [],
    ):
        tree[index] += 2
        array[index] += 2
        assert_array_equal(tree[index], array[index], strict=True)
        assert_array_equal(tree[:], array)


@pytest.mark.parametrize("n", [13, 999], ids=["all summed again", "by paths"])
def test_a_bad_update_changes_nothing(n):
    weights = [1e308, 1, 0, 2, *[0] * (n - 4)]
    tree = SumTree(weights)
    for error, words, index, value in (
        (ValueError, "NaN", 1, np.nan),
        (ValueError, "negative", 1, -1e-300),
        (ValueError, "infinite", 1, np.inf),
        (ValueError, "total", 12, 1e308),
        (ValueError, "total", [2, 2, 12], [5, 6, 1e308]),
        (ValueError, "negative", [1, 1, 3], [5, 6, -1]),
        (ValueError, "shape", [1, 2], [1, 2, 3]),
        (TypeError, "real", 1, "2"),
        (IndexError, "range", n, 1.0),
        (IndexError, "range", [0, -n - 1], 1),
        (IndexError, "range", np.uint64(2**64 - 1), 1),
        (IndexError, "integer", 1.0, 1),
        (IndexError, "integer", (0, 1), 1),
        (IndexError, f"mask of {n}", [True, False], 1),
    ):
        with pytest.raises(error, match=words):
            tree[index] = value
        assert tree[:].tolist() == weights and tree.total == 1e308
    tree[[12, 0]] = 1.5e308, 0  # only the final total counts
    assert tree.total == 1.5e308


def test_copies_and_pickles_are_their_own(rng):
    weights = rng.random(99)
    tree = SumTree(weights)
    tree[3] = 0
    assert weights[3] > 0
    for other in (
        pickle.loads(pickle.dumps(tree)),
        copy.copy(tree),
        copy.deepcopy(tree),
    ):
        assert other.total == tree.total
        assert_array_equal(
            other.sample_indices(50, rng=0), tree.sample_indices(50, rng=0)
        )
        other[3] = 1
        assert tree[3] == 0


def test_other_errors():
    for weights, words in (
        ([], "empty"),
        (9, "np.zeros"),
        ([[1, 2]], "shape"),
        ([1, -1], "negative"),
        ([1e308] * 2, "total"),
    ):
        with pytest.raises(ValueError, match=words):
            SumTree(weights)
    with pytest.raises(ValueError, match="all zero"):
        SumTree([0, 0]).sample_indices()
    with pytest.raises(ValueError, match="between 0 and 1"):
        SumTree([1]).sample_indices(u=2)
    with pytest.raises(TypeError, match="once"):
        SumTree([1]).__init__([2])
