import hashlib
from bisect import bisect_right
from contextlib import nullcontext
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from repsim import KDE, Discrete, resample, sample_indices
from repsim._base import _buffers, random
from repsim._base.blocks import count_workers
from repsim._base.points import _draws
from repsim._base.random import DRAWS_PER_BLOCK, draw_key

MASK = 2**64 - 1


def xoshiro(state):
    """Yield the outputs of xoshiro256++."""
    a, b, c, d = state
    while True:
        total = (a + d) & MASK
        yield ((total << 23 | total >> 41) + a) & MASK
        a, b, c, d = a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 17 & MASK), d ^ b
        d = (d << 45 | d >> 19) & MASK


def splitmix(z):
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
    return z ^ z >> 31


def uniforms(seed, count):
    """Return the 64-bit uniforms behind the first draws of a seed."""
    words = np.empty(8 * (count // 16 + 1), np.uint64)
    _, tie_key = _draws.stream_words(draw_key(seed), 0, words)
    return [
        high << 32 | splitmix((tie_key + 0x9E3779B97F4A7C15 * i) & MASK) >> 32
        for i, high in enumerate(words.view(np.uint32)[:count].tolist())
    ]


def test_generator_gives_the_known_answers(simd):
    known = [
        41943041,
        58720359,
        3588806011781223,
        3591011842654386,
        9228616714210784205,
    ]
    assert [
        word for word, _ in zip(xoshiro([1, 2, 3, 4]), known, strict=False)
    ] == known
    words = np.empty((50, 8), np.uint64)
    state, _ = _draws.stream_words((1, 2), 3, words.ravel())
    for lane in range(8):
        expected = xoshiro([part[lane] for part in state])
        assert words[:, lane].tolist() == [next(expected) for _ in range(50)]


@pytest.mark.parametrize("power", [0, 1, 12])
@pytest.mark.parametrize("n", [1, 2, 7, 8, 9, 17, 31, 32, 33, 1000, 30_000])
def test_draws_are_the_exact_inverse_cdf(at_each_level, rng, n, power):
    d = Discrete(rng.normal(size=n), rng.random(n) ** power)
    sums = list(accumulate(map(Fraction, d.weights)))
    thresholds = [int(s * 2**64 / sums[-1]) for s in sums]
    expected = [bisect_right(thresholds, u) for u in uniforms(5, 5003)]
    for index, points in at_each_level(
        lambda: (d.sample_indices(5003, rng=5), d.sample(5003, rng=5))
    ):
        assert index.tolist() == expected
        assert_array_equal(points, d.points[expected])


def test_large_tables_are_exact_in_full_buckets_and_at_ties(
    compiled_limit, at_each_level, rng
):
    """Whole weights that sum to a power of two have thresholds with no rounding."""
    u = np.array(uniforms(5, 40_003), np.uint64)
    cuts = [
        rng.integers(0, 2**50, 70_000, np.uint64),
        (rng.random(40_000) ** 9 * 2**50).astype(np.uint64),  # these overfill buckets
        u[:500] >> 14,
        (u[500:999] >> 14) + 1,
    ]
    cuts = np.unique(np.concatenate(cuts))
    d = Discrete(
        np.arange(len(cuts) + 1), np.diff(cuts.astype(int), prepend=0, append=2**50)
    )
    assert len(d) >= compiled_limit("_simd/sizes.h", "RS_LARGE_TABLE")
    # There are no more buckets than points, so each spans whole slots of this width.
    slots = (cuts >> (50 - len(d).bit_length())).astype(int)
    bucket_length = compiled_limit("_base/points/draw_table.h", "RS_BUCKET_LENGTH")
    assert np.bincount(slots).max() > bucket_length
    expected = np.searchsorted(cuts << 14, u, side="right")
    for drawn in at_each_level(lambda: d.sample_indices(len(u), rng=5)):
        assert_array_equal(drawn, expected)


@pytest.mark.parametrize("n", [9, 20, 32])
def test_a_near_tie_at_every_node_of_a_small_table(simd, n):
    assert n <= _buffers.PACK_LENGTH  # the most points that need no guide
    u = np.array(uniforms(7, n - 1), np.uint64)
    for nudge in (0, 1):
        cuts = np.sort(u >> 14) + np.uint64(nudge)
        d = Discrete(range(n), np.diff(cuts.astype(int), prepend=0, append=2**50))
        expected = np.searchsorted(cuts << 14, u, side="right")
        assert_array_equal(d.sample_indices(n - 1, rng=7), expected)


@pytest.mark.parametrize("n", [2, 20, 100])
def test_the_53rd_bit_decides_a_draw(simd, n):
    for position, u in enumerate(uniforms(1, 40)):
        for nudge in (0, 1):
            first = ((u >> 11) + nudge) / 2**53
            d = Discrete(range(n), [first, 1 - first] + [1e-30] * (n - 2))
            assert d.sample_indices(40, rng=1)[position] == 1 - nudge


def test_equal_weights_use_the_low_bits(spy, simd):
    samplers = spy(_draws, "PointSampler")
    n = 3_000_001
    drawn = Discrete(np.zeros(n)).sample_indices(20_000, rng=2)
    assert drawn.tolist() == [u * n >> 64 for u in uniforms(2, 20_000)]
    assert [call.args[1] for call in samplers] == [None]  # no table of weights


@pytest.mark.parametrize("n", [5, 31, 1000])
def test_frequencies(rng, n):
    weights = rng.random(n) + 0.05
    weights[[0, -1]] = 0
    d = Discrete(range(n), weights)
    counts = np.bincount(d.sample_indices(2 * 10**6, rng=rng), minlength=n)
    assert counts[0] == counts[-1] == 0
    assert stats.chisquare(counts[1:-1], d.weights[1:-1] * counts.sum()).pvalue > 1e-3


def test_no_serial_correlation_across_lanes_and_blocks(in_several_blocks):
    with in_several_blocks("fill_block"):
        index = Discrete(range(16)).sample_indices(6 * DRAWS_PER_BLOCK, rng=3)
    for lag in [*range(1, 34), 2048, DRAWS_PER_BLOCK, 2 * DRAWS_PER_BLOCK]:
        assert (
            stats.chisquare(np.bincount(16 * index[lag:] + index[:-lag])).pvalue > 1e-4
        )


def test_workers_levels_and_lengths_give_equal_draws(
    spy, on_several_threads, at_each_level, rng
):
    d, size = Discrete(range(50), rng.random(50)), 3 * DRAWS_PER_BLOCK + 5
    expected = d.sample(size, rng=4)
    for workers in (2, 3, -1):
        with on_several_threads() if count_workers(workers) > 1 else nullcontext():
            shared = at_each_level(lambda w=workers: d.sample(size, rng=4, workers=w))
        for draws in shared:
            assert_array_equal(draws, expected)
    for length in (0, 1, 7, 15, 17, 63, 65, 2047, 2049):
        for draws in at_each_level(lambda k=length: d.sample(k, rng=4)):
            assert_array_equal(draws, expected[:length])
    assert d.sample(rng=4) == expected[0]
    # A few draws from a Generator take a shortcut.
    general_calls = spy(random, "fill_with_draws")
    assert d.sample(rng=np.random.default_rng(4)) == expected[0]
    assert_array_equal(d.sample(99, rng=np.random.default_rng(4)), expected[:99])
    assert not general_calls
    d.sample(99, rng=4)
    assert len(general_calls) == 1


def test_rng_follows_spec_7():
    d, generator = Discrete(range(1000)), np.random.default_rng(8)
    assert_array_equal(d.sample(9, rng=generator), d.sample(9, rng=8))
    assert (d.sample(9, rng=generator) != d.sample(9, rng=8)).any()
    assert (d.sample(9) != d.sample(9)).any()
    with pytest.raises(TypeError, match="rng"):
        d.sample(9, rng="seed")


def test_strided_weights():
    strided = Discrete([0, 1], np.array([0.25, 9, 0.75, 9])[::2])
    assert_array_equal(
        strided.sample(99, rng=0), Discrete([0, 1], [0.25, 0.75]).sample(99, rng=0)
    )


def test_out():
    d, padded = Discrete([1, 2]), np.zeros(37)
    out = padded[1:-1].reshape(5, 7)
    assert d.sample(rng=0, out=out) is out
    assert_array_equal(out, d.sample((5, 7), rng=0))
    assert padded[0] == padded[-1] == 0
    for bad in (np.zeros(6, "f4"), np.zeros(6, ">f8"), [0.0] * 6):
        with pytest.raises(TypeError, match="out"):
            d.sample(6, out=bad)
    for bad in (np.zeros(12)[::2], np.zeros(5), np.frombuffer(bytes(48))):
        with pytest.raises(ValueError, match="out"):
            d.sample(6, out=bad)


def test_seeded_draws_are_the_same_on_every_machine(compiled_limit, simd):
    """The digests are of draws on x86-64 Linux, and the first is that of the first release."""

    def digest(*arrays):
        return hashlib.sha256(b"".join(map(np.ndarray.tobytes, arrays))).hexdigest()[
            :16
        ]

    def weights(n):
        return (np.arange(n) * 7919 % 1009) ** 2

    tables = [Discrete(range(n), weights(n)) for n in (5, 31, 1000, 70_000)]
    # There is a table of each kind: in registers, with a guide, and with buckets.
    few, guided, large = (np.count_nonzero(d.weights) for d in tables[1:])
    large_table = compiled_limit("_simd/sizes.h", "RS_LARGE_TABLE")
    assert few <= _buffers.PACK_LENGTH < guided < large_table <= large
    variances = resample(tables[1], "var", n_resamples=999, rng=1).values
    assert (
        digest(variances, *(d.sample(20_001, rng=1) for d in tables))
        == "9add57e816086f47"
    )

    logs = weights(1500) / -(2**16)
    methods = ("random", "stratified", "systematic")
    fresh = [sample_indices(logs, method=name, log=True, rng=1) for name in methods]
    assert digest(*fresh) == "3fb8fd2d2bb3aabb"
    assert digest(KDE([0, 3], bandwidth=0.5).sample(999, rng=1)) == "b36b2a0ede0de833"
