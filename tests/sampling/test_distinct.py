"""`sample_indices` without replacement, against exact chances."""

import math
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats
from test_indices import MASK, unsplitmix

from repsim import sample_indices
from repsim._sampling import _indices
from repsim._sampling._indices import INDEX_METHODS


def distinct(weights, size, repeats, rng, **options):
    rows = np.broadcast_to(weights, (repeats, len(weights)))
    return sample_indices(rows, size, axis=1, replace=False, rng=rng, **options)


def chances_of_sequences(weights, size):
    chances = np.zeros((len(weights),) * size)
    for sequence in permutations(range(len(weights)), size):
        drawn = np.take(weights, sequence)
        chances[sequence] = np.prod(drawn / (sum(weights) - drawn.cumsum() + drawn))
    return chances


def inclusion_chances(weights, size):
    """Cap the chances at 1 and share out the rest, again and again, in exact arithmetic."""
    weights = np.array(list(map(Fraction, weights)))
    is_capped = np.zeros(len(weights), bool)
    while True:
        chances = weights * (size - int(is_capped.sum())) / sum(weights[~is_capped])
        if not (chances[~is_capped] > 1).any():
            return np.where(is_capped, 1, chances).astype(float)
        is_capped |= chances > 1


@pytest.mark.parametrize("form", ["plain", "subnormal", "huge", "log", "huge log"])
@pytest.mark.parametrize("n_zeros", [0, 256], ids=["by removal", "by keys"])
def test_every_sequence_has_its_chance(rng, assert_law, form, n_zeros):
    weights = np.array([3.0, 0, 1, 8, 2])
    logs = np.array([1.0, -np.inf, 0, 2, 0])
    given_weights = {
        "plain": weights,
        "subnormal": weights * 5e-324,
        "huge": weights * 2.0**1020,
        "log": logs,
        "huge log": logs + 2.0**52,
    }[form]
    zeros = np.full(n_zeros, -np.inf if "log" in form else 0)
    drawn = distinct(np.append(given_weights, zeros), 3, 40_000, rng, log="log" in form)
    chances = chances_of_sequences(np.exp(logs) if "log" in form else weights, 3)
    assert_law(drawn @ [25, 5, 1], chances)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("log", [False, True])
def test_long_weights_have_the_law_of_their_groups(rng, assert_law, order, log):
    """Most keys are screened out here, and the kept ones are pruned many times."""
    levels, count = np.array([1, 1.45, 4])[::order], 300
    weights = levels.repeat(count)
    drawn = (
        distinct(np.log(weights) if log else weights, 3, 30_000, rng, log=log) // count
    )
    chances = np.ones((3, 3, 3))
    for groups in np.ndindex(3, 3, 3):
        left = np.full(3, count)
        for group in groups:
            chances[groups] *= levels[group] * left[group] / (levels @ left)
            left[group] -= 1
    assert_law(drawn @ [9, 3, 1], chances)


@pytest.mark.parametrize("n", [6, 25, 257, 5000, 100_000])
@pytest.mark.parametrize("spread", [0, 3, 1e3, 1e300])
def test_fewer_draws_are_the_start_of_more(at_each_level, rng, n, spread):
    logs = spread * rng.random(n) ** 30

    def draw(size):
        return sample_indices(logs, size, log=True, replace=False, rng=1)

    whole = draw(None)
    assert_array_equal(np.sort(whole), np.arange(n))
    # A clock's own time moves it by under 50 in the logarithm.
    assert (logs[whole][1:] <= np.minimum.accumulate(logs[whole])[:-1] + 50).all()
    for size in {6, max(n // 100, 6), max(n // 3, 6)}:
        for found in at_each_level(lambda size=size: draw(size)):
            assert_array_equal(found, whole[:size])


def test_a_long_order_is_as_likely_as_its_keys(rng):
    """Each draw's place among the weights that are left is uniform."""
    weights = rng.lognormal(0, 2, 3000)
    left = weights.copy()
    levels = []
    for position in sample_indices(weights, 2500, replace=False, rng=rng):
        below = left[weights < weights[position]].sum()
        levels.append((below + rng.random() * left[position]) / left.sum())
        left[position] = 0
    assert stats.kstest(levels, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("method", ["random", "systematic"])
@pytest.mark.parametrize("n_zeros", [0, 256])
def test_weights_of_any_smallness_are_drawn_fairly_in_their_turn(
    rng, assert_law, method, n_zeros
):
    logs = np.array(
        [-1e30, 1e300, -1e30, -np.inf, -1.7e308, -1e30, *[-np.inf] * n_zeros]
    )
    drawn = np.sort(distinct(logs, 2, 9000, rng, log=True, method=method))
    assert (drawn == 1).any(axis=1).all()
    assert_law(drawn[drawn != 1], [1, 0, 1, 0, 0, 1])
    found = sample_indices(
        [1e-320, 0, 1e300, 1, *[0] * n_zeros], 3, replace=False, method=method
    )
    assert sorted(found) == [0, 2, 3]


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(("n", "size"), [(6, 2), (40, 17), (600, 250)])
def test_systematic_draws_have_the_capped_chances(rng, n, size, log):
    weights = np.ceil(rng.pareto(0.7, n) + 1) * (np.arange(n) != 3)
    weights[0] = 9 * weights.max()
    with np.errstate(divide="ignore"):
        given_weights = np.log(weights) if log else weights
    drawn = distinct(given_weights, size, 10_000, rng, log=log, method="systematic")
    assert (np.diff(drawn) > 0).all()
    chances = inclusion_chances(weights, size)
    shares = np.bincount(drawn.ravel(), minlength=n) / len(drawn)
    assert (chances == 1).any()
    assert (
        abs(shares - chances) <= 4.5 * np.sqrt(chances * (1 - chances) / len(drawn))
    ).all()


def test_systematic_samples_have_their_exact_law(rng, assert_law):
    # The chances 0.2, 0.4, 1, 0.6 and 0.8 leave a start in (0, 0.2), (0.2, 0.6) or (0.6, 1).
    drawn = distinct([1.0, 2, 50, 3, 4], 3, 20_000, rng, method="systematic")
    chances = np.zeros((5, 5, 5))
    chances[0, 2, 3], chances[1, 2, 4], chances[2, 3, 4] = 0.2, 0.4, 0.4
    assert_law(drawn @ [25, 5, 1], chances)


@given(
    st.lists(
        st.floats(0, 1e300) | st.sampled_from([0.0, 0.1, 3.0]), min_size=1, max_size=30
    ).filter(any),
    st.integers(1, 20),
    st.floats(0, 1),
    st.sampled_from([0, MASK, 2**61 + 12345]),
)
def test_a_systematic_sample_keeps_within_one_of_its_chances(
    values, repeats, share, word
):
    """The key is chosen to start the line at its very ends too."""
    weights = np.repeat(values, repeats)
    size = max(math.ceil(share * np.count_nonzero(weights)), 1)
    padded = np.full(size + 1, -1)
    fresh = _indices.FreshWeights(
        weights, False, (INDEX_METHODS["systematic"], False, size)
    )
    assert fresh.draw((0, unsplitmix(unsplitmix(word))), padded[:-1]) == 0
    drawn = padded[:-1]
    assert padded[-1] == -1 and (np.diff(drawn) > 0).all() and weights[drawn].all()
    excess = np.bincount(drawn, minlength=len(weights)) - inclusion_chances(
        weights, size
    )
    assert abs(excess.cumsum()).max() <= 1 + 1e-9


@pytest.mark.parametrize("method", ["random", "systematic"])
def test_too_few_positive_weights(rng, method):
    state = rng.bit_generator.state
    for weights, size, options, words in (
        ([1, 0, 2, 0], 3, {}, "3 draws .* there are 2;"),
        ([1, 2], 7, {}, "7 draws .* there are 2;"),
        ([0, 0], 1, {}, "1 draws .* there are 0;"),
        ([0, -np.inf, -900], None, {"log": True}, "3 draws .* there are 2;"),
    ):
        with pytest.raises(ValueError, match=words):
            sample_indices(
                weights, size, replace=False, method=method, rng=rng, **options
            )
    assert rng.bit_generator.state == state
    with pytest.raises(ValueError, match=r"row 1.* 2 draws .* there are 1;"):
        sample_indices([[1, 1], [0, 1]], 2, axis=1, replace=False, method=method)
    assert sample_indices([1, 2], 0, replace=False, method=method).shape == (0,)


def test_other_errors():
    with pytest.raises(ValueError, match="can repeat"):
        sample_indices([1, 2], replace=False, method="stratified")
    with pytest.raises(TypeError, match="replace"):
        sample_indices([1, 2], replace="no")
