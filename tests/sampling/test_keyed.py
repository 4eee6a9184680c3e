"""`keyed_uniforms`, against Philox's published answers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from repsim import keyed_uniforms
from repsim._base.blocks import CHEAP_VALUES_PER_BLOCK

# The counter, the key and the result of Philox4x32-10, from Random123's tests/kat_vectors.
KNOWN_ANSWERS = [
    "00000000 00000000 00000000 00000000 00000000 00000000 6627e8d5 e169c58d bc57ac4c 9b00dbd8",
    "ffffffff ffffffff ffffffff ffffffff ffffffff ffffffff 408f276d 41c83b0e a20bc7c6 6d5451fd",
    "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0 d16cfe09 94fdcceb 5001e420 24126ea1",
]
WORDS = st.integers(0, 2**64 - 1)


def philox(x0, x1, x2, x3, key0, key1):
    for _ in range(10):
        upper0, lower0 = divmod(0xD2511F53 * x0, 2**32)
        upper1, lower1 = divmod(0xCD9E8D57 * x2, 2**32)
        x0, x1, x2, x3 = upper1 ^ x1 ^ key0, lower1, upper0 ^ x3 ^ key1, lower0
        key0, key1 = (key0 + 0x9E3779B9) % 2**32, (key1 + 0xBB67AE85) % 2**32
    return [x0, x1, x2, x3]


def uniform_of(x0, x1, *_):
    return ((x0 + 2**32 * x1) // 2**12 + 0.5) / 2**52


def documented(*arguments):
    halves = [
        half for value in arguments for half in divmod(int(value) % 2**64, 2**32)[::-1]
    ]
    return uniform_of(*philox(*halves))


@pytest.mark.parametrize("line", KNOWN_ANSWERS)
def test_published_answers(simd, line):
    words = [int(word, 16) for word in line.split()]
    assert philox(*words[:6]) == words[6:]
    agent, step, seed = (words[k] + 2**32 * words[k + 1] for k in (0, 2, 4))
    found = keyed_uniforms([agent] * 33, step, seed=seed)
    assert found.tolist() == [uniform_of(*words[6:])] * 33


@pytest.mark.parametrize("n", [0, 1, 31, 32, 33, 101])
def test_every_level_gives_the_documented_mapping(simd, rng, n):
    ids, steps = rng.integers(-(2**63), 2**63, (2, n))
    seed = 2**63 + 2**32 - 1
    for each_id, each_step in ((ids, steps), (ids, -3), (2**64 - 1, steps)):
        pairs = np.broadcast(np.array(each_id, object), np.array(each_step, object))
        expected = [documented(*pair, seed) for pair in pairs]
        assert keyed_uniforms(each_id, each_step, seed=seed).tolist() == expected


@given(st.lists(st.integers(-(2**63), 2**64 - 1), max_size=5), WORDS, WORDS)
def test_python_integers_keep_all_their_bits(ids, step, seed):
    assert keyed_uniforms(ids, step, seed=seed).tolist() == [
        documented(k, step, seed) for k in ids
    ]


def test_order_subset_and_layout_do_not_matter(rng, in_several_blocks):
    with in_several_blocks():
        whole = keyed_uniforms(np.arange(CHEAP_VALUES_PER_BLOCK + 9), 5, seed=1)
    some = rng.permutation(len(whole))[:999]
    for form in (
        some,
        some.astype(">i4"),
        some.repeat(2)[::2],
        pd.Series(some),
        some.astype(object),
    ):
        assert_array_equal(
            keyed_uniforms(form, np.uint8(5), seed=np.int16(1)), whole[some]
        )
    assert keyed_uniforms(len(whole) - 1, 5, seed=1) == whole[-1]
    table = keyed_uniforms(some[:, None], [4, 5, 6], seed=1)
    assert_array_equal(table[:, 1], whole[some])
    assert keyed_uniforms(np.int8(-1), seed=0) == keyed_uniforms(2**64 - 1, seed=0)


def test_out_may_lie_over_the_ids():
    ids = np.arange(101)
    expected = keyed_uniforms(ids[:-1], seed=0)
    out = ids.view(float)[1:]
    assert keyed_uniforms(ids[:-1], seed=0, out=out) is out
    assert_array_equal(out, expected)


def test_neighbouring_ids_steps_and_seeds_are_independent(assert_law):
    ids = np.arange(100_000)
    arguments = ((ids, 0, 0), (ids + len(ids), 0, 0), (ids, 1, 0), (ids, 0, 1))
    digits = [
        (5 * keyed_uniforms(k, step, seed=seed)).astype(int)
        for k, step, seed in arguments
    ]
    assert_law(np.dot([125, 25, 5, 1], digits), np.ones(625))
    assert_law(5 * digits[0][::2] + digits[0][1::2], np.ones(25))


def test_errors():
    for error, words, ids, options in (
        (TypeError, "integers, not float64", np.ones(2), {}),
        (TypeError, "integers, not float", [1, 2.0], {}),
        (TypeError, "hash labels", ["a"], {}),
        (TypeError, "step must be integers", 1, {"step": 0.5}),
        (ValueError, "64 bits", [2**64], {}),
        (ValueError, "broadcast", [1, 2], {"step": [1, 2, 3]}),
        (ValueError, "seed", 1, {"seed": -1}),
        (ValueError, "seed", 1, {"seed": 2**64}),
        (TypeError, "seed", 1, {"seed": None}),
        (ValueError, "shape", [1, 2], {"out": np.empty(3)}),
        (MemoryError, "GiB", np.zeros((2**20, 1), int), {"step": np.zeros(2**20, int)}),
    ):
        with pytest.raises(error, match=words):
            keyed_uniforms(ids, **{"seed": 0} | options)
