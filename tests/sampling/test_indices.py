"""`sample_indices`, against exact counts, exact laws and the Kalman filter."""

import math
import runpy
import tracemalloc
from fractions import Fraction
from itertools import accumulate
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.tsa.statespace.structural import UnobservedComponents

from repsim import sample_indices
from repsim._base.random import DRAWS_PER_BLOCK
from repsim._sampling import _indices

METHODS = ["random", "stratified", "systematic"]
RUN = 256  # the weights that the kernels read at a time
MASK = 2**64 - 1
GOLDEN = 0x9E3779B97F4A7C15


def splitmix(z):
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
    return z ^ z >> 31


def unsplitmix(z):
    z = (z ^ z >> 31 ^ z >> 62) * pow(0x94D049BB133111EB, -1, 2**64) & MASK
    z = (z ^ z >> 27 ^ z >> 54) * pow(0xBF58476D1CE4E5B9, -1, 2**64) & MASK
    return z ^ z >> 30 ^ z >> 60


def places(method, size, seed):
    """Return the exact places in (0, 1) at which a seed's draws fall."""
    first, second = np.random.PCG64(seed).random_raw(2).tolist()
    start = splitmix(splitmix(first) ^ second)
    words = [splitmix((start + GOLDEN * j) & MASK) for j in range(size)]
    u = [Fraction(2 * (word >> 12) + 1, 2**53) for word in words]
    if method == "systematic":
        u = [1 - u[0]] * size
    return [(j + u[j]) / size for j in range(size)]


def uneven_weights(rng, n):
    """Return weights over many decades, with zeros at both ends and in whole runs."""
    weights = rng.random(n) ** 6 * (rng.random(n) < 0.8)
    weights[[0, -1]] = 0
    weights[RUN : 2 * RUN] = 0
    weights[n // 3] = 0.5
    return weights


def test_these_tests_know_the_length_of_a_run(compiled_limit):
    assert compiled_limit("_sampling/weight_runs.h", "RS_WEIGHT_RUN") == RUN


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize(
    ("n", "size"),
    [(1, 3), (15, 1), (17, 900), (256, 257), (257, 256), (1500, 40), (1111, 3000)],
)
def test_even_draws_are_the_exact_inverse_cdf(at_each_level, rng, method, n, size):
    weights = uneven_weights(rng, n)
    sums = np.array(list(accumulate(map(Fraction, weights))))
    expected = np.searchsorted(sums / sums[-1], places(method, size, 3))
    for drawn in at_each_level(
        lambda: sample_indices(weights, size, method=method, rng=3)
    ):
        assert drawn.dtype == np.int64
        assert_array_equal(drawn, expected)


@pytest.mark.parametrize("word", [0, MASK])
@pytest.mark.parametrize("method", METHODS[1:])
def test_the_extreme_uniforms_draw_no_zero_weight(rng, method, word):
    """The key is chosen to give the first stratum the least uniform, or the greatest."""
    key = (0, unsplitmix(unsplitmix(word)))
    for n in range(1, 300):
        weights = np.concatenate([[0], np.full(n, rng.random()), np.zeros(RUN)])
        for size in (1, n):
            padded = np.full(size + 2, -1)
            scheme = _indices.INDEX_METHODS[method], True, size
            _indices.FreshWeights(weights, False, scheme).draw(key, padded[1:-1])
            assert padded[0] == padded[-1] == -1
            assert 1 <= padded[1:-1].min() <= padded[1:-1].max() <= n


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("n", [5, 257, 2000])
def test_random_draws_have_the_right_frequencies(rng, n, log):
    weights = uneven_weights(rng, n)
    weights[weights > 0] += 0.01
    with np.errstate(divide="ignore"):
        given_weights = np.log(weights) - 5000 if log else weights
    drawn = sample_indices(given_weights, 2 * DRAWS_PER_BLOCK + 7, log=log, rng=rng)
    counts = np.bincount(drawn, minlength=n)
    assert not counts[weights == 0].any()
    expected = weights[weights > 0] / weights.sum() * len(drawn)
    # Counts that are too even would be as wrong as uneven ones.
    assert 1e-3 < stats.chisquare(counts[weights > 0], expected).pvalue < 1 - 1e-3


def test_random_draws_are_independent_in_their_order(rng):
    drawn = sample_indices(np.ones(4 * RUN), 3 * DRAWS_PER_BLOCK, rng=rng) // (RUN // 2)
    for lag in (1, 2, 8, 2048, DRAWS_PER_BLOCK):
        pairs = np.bincount(8 * drawn[lag:] + drawn[:-lag])
        assert stats.chisquare(pairs).pvalue > 1e-4
    # Every sequence of three runs is as likely as any other.
    triples = [sample_indices(np.ones(3 * RUN), 3, rng=rng) // RUN for _ in range(8000)]
    assert stats.chisquare(np.bincount(np.dot(triples, [9, 3, 1]))).pvalue > 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_every_level_and_layout_gives_the_same_draws(at_each_level, rng, method):
    single = rng.random(3001, np.float32)
    weights = single.astype(float)
    for log in (False, True):

        def draw(given_weights, log=log):
            return sample_indices(given_weights, method=method, log=log, rng=1)

        expected = draw(weights)
        assert expected.shape == (3001,)
        for form in (
            single,
            weights.repeat(3)[::3],
            single[::-1].copy()[::-1],
            weights[:, None],
        ):
            for drawn in at_each_level(lambda form=form: draw(form)):
                assert_array_equal(drawn, expected)


@pytest.mark.parametrize("method", METHODS)
def test_the_scale_of_the_weights_does_not_matter(rng, method):
    counts = rng.integers(0, 8, 700)
    expected = sample_indices(counts, method=method, rng=2)
    for unit in (2.0**1021, 5e-324, 1e-200):
        assert_array_equal(
            sample_indices(counts * unit, method=method, rng=2), expected
        )
    with np.errstate(divide="ignore"):
        logs = np.log(counts)
    for shift in (0, 1e4, -1e4):
        drawn = sample_indices(logs + shift, method=method, log=True, rng=2)
        assert_array_equal(drawn, expected)
    extremes = [-1.7e308, 1.7e308, -np.inf, 0]
    assert sample_indices(extremes, method=method, log=True).tolist() == [1] * 4


@given(
    st.lists(st.floats(0, 1e300) | st.just(0.0), min_size=1, max_size=40).filter(any),
    st.integers(1, 30),
    st.integers(0, 500),
    st.integers(0, 99),
)
def test_counts_stay_within_their_bounds(values, repeats, size, seed):
    weights = np.repeat(values, repeats)
    shares = weights / weights.max()
    expected = size * shares / shares.sum()
    for method, bound in zip(METHODS, (math.inf, 2, 1), strict=True):
        drawn = sample_indices(weights, size, method=method, rng=seed)
        counts = np.bincount(drawn, minlength=len(weights))
        assert len(drawn) == size and weights[drawn].all()
        assert abs(counts - expected).max() < bound


def test_equal_weights_keep_every_particle():
    n = 3_000_001
    for method in METHODS[1:]:
        drawn = sample_indices(np.broadcast_to(0.1, n), method=method, rng=0)
        assert_array_equal(drawn, np.arange(n))


@pytest.mark.parametrize("method", METHODS)
def test_the_weights_are_not_copied(rng, method):
    out = np.empty(10**6, np.int64)
    for weights in (rng.random(10**6), rng.random((10**6, 2), np.float32)[:, 1]):
        weights.setflags(write=False)
        tracemalloc.start()
        sample_indices(weights, method=method, log=True, rng=rng, out=out)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < weights.nbytes / 100


def test_shapes():
    assert sample_indices([0, 1], ()) == 1 and np.isscalar(sample_indices([0, 1], ()))
    assert sample_indices([1, 1], 0).shape == (0,)
    out = np.empty((2, 3), np.int64)
    assert sample_indices([1, 2], method="systematic", out=out) is out
    assert out.tolist() == [[0, 0, 1], [1, 1, 1]]


@pytest.mark.parametrize("position", [0, RUN - 1, 2 * RUN + 4])
@pytest.mark.parametrize(
    ("fill", "bad", "log", "words"),
    [
        (1, np.nan, False, "NaN"),
        (1, np.nan, True, "NaN"),
        (1, -1e-300, False, "negative"),
        (1, np.inf, False, "overflowed"),
        (1, np.inf, True, "finite or -inf"),
        (0, -0.0, False, "all zero"),
        (-np.inf, -np.inf, True, "all -inf"),
    ],
)
def test_bad_weights_change_nothing(simd, rng, position, fill, bad, log, words):
    weights, out = np.full(2 * RUN + 5, fill, float), np.full(4, -1)
    weights[position] = bad
    state = rng.bit_generator.state
    with pytest.raises(ValueError, match=words):
        sample_indices(weights, log=log, rng=rng, out=out)
    assert (out == -1).all() and rng.bit_generator.state == state


def test_other_bad_arguments():
    weights = np.ones(4)
    for error, words, options in (
        (ValueError, "'systematic'", {"method": "residual"}),
        (TypeError, "log", {"log": "no"}),
        (ValueError, "size", {"size": -1}),
        (TypeError, "int64", {"out": np.empty(4, np.int32)}),
        (ValueError, "shape", {"size": 3, "out": np.empty(4, np.int64)}),
        (ValueError, "overlaps", {"out": weights.view(np.int64)}),
    ):
        with pytest.raises(error, match=words):
            sample_indices(weights, **options)
    with pytest.raises(ValueError, match=r"shape \(n,\)"):
        sample_indices(np.ones((2, 2)))


def test_the_particle_filter_agrees_with_the_kalman_filter():
    example = runpy.run_path(
        str(Path(__file__).parents[2] / "examples/particle_filter.py")
    )
    model = UnobservedComponents(example["FLOWS"], "local level", loglikelihood_burn=0)
    model.initialize_known([example["PRIOR_MEAN"]], [[example["PRIOR_VARIANCE"]]])
    peer = model.filter([example["NOISE_VARIANCE"], example["STEP_VARIANCE"]])
    means, log_likelihood = example["kalman_filter"]()
    assert_allclose([*means, log_likelihood], [*peer.filtered_state[0], peer.llf])
    for _, error, estimate in example["compare_methods"]():
        # The level's own sd is 63, so 10,000 independent draws would err by 0.63.
        assert error < 2 and abs(estimate - log_likelihood) < 0.2
