"""Rows, keyed uniforms and sum trees in Numba, against the same code in Python."""

import ctypes
import importlib
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import repsim
from repsim import keyed_uniforms, sample_indices

pytestmark = pytest.mark.toolchain
numba = pytest.importorskip("numba")


def assert_same(found, expected):
    for a, b in zip(found, expected, strict=True):
        assert_array_equal(a, b, strict=True)


def test_rows_give_the_draws_of_python(rng):
    @numba.njit(fastmath=True)
    def draw(weights, axis, method, replace, u, rng, out):
        return (
            sample_indices(weights, axis=axis, rng=rng),
            sample_indices(
                weights, 2, axis=axis, method=method, replace=replace, rng=rng
            ),
            sample_indices(weights, axis=axis, log=True, u=u),
            sample_indices(weights, axis=axis, rng=rng, out=out).copy(),
        )

    tall = rng.random((40_001, 6), np.float32)[:, ::2]
    u, out = rng.random((40_001, 2)), np.empty((40_001, 3), np.int64)
    for weights, axis in ((tall, 1), (tall, -1), (tall.T, 0)):
        for method, replace in (
            ("stratified", True),
            ("random", False),
            ("systematic", False),
        ):
            arguments = weights, axis, method, replace, u
            found = draw(*arguments, np.random.default_rng(1), out)
            assert_same(found, draw.py_func(*arguments, np.random.default_rng(1), out))

    def refuses(words, axis=1, method="random", u=u):
        with pytest.raises(ValueError, match=words):
            draw(tall, axis, method, False, u, rng, out)

    refuses("out of bounds", axis=2)
    refuses("can repeat", method="stratified")
    refuses("one uniform for each", u=u[1:])
    refuses("between 0 and 1", u=u * np.nan)
    tall[40_000, 1:] = 0
    refuses("row 40000: 2 draws .* there are 1;")
    tall[33_333, 1] = np.nan
    refuses("row 33333: .*NaN")


def test_vectors_give_the_draws_of_python(rng):
    @numba.njit
    def draw(weights, u, rng):
        return (
            sample_indices(weights, (), rng=rng),
            sample_indices(weights, axis=0, rng=rng),
            sample_indices(weights, 99, replace=False, rng=rng),
            sample_indices(weights, 99, replace=False, method="systematic", rng=rng),
            sample_indices(weights, u=u[0]),
            sample_indices(weights, u=u),
        )

    weights, u = rng.integers(0, 9, 700), rng.random(5)
    found = draw(weights, u, np.random.default_rng(1))
    assert_same(found, draw.py_func(weights, u, np.random.default_rng(1)))
    with pytest.raises(ValueError, match=r"^99 draws .* there are 3;"):
        draw(np.ones(3, int), u, rng)


def test_single_draws_refuse_what_python_does(rng):
    invert = numba.njit(lambda weights, u: sample_indices(weights, u=u), fastmath=True)
    draw = numba.njit(lambda weights, rng: sample_indices(weights, (), rng=rng))
    for words, weights in (
        ("empty", np.ones(0)),
        ("NaN", np.full(2, np.nan)),
        ("zero", np.zeros(2)),
    ):
        for call, source in ((invert, 0.5), (draw, rng)):
            with pytest.raises(ValueError, match=words):
                call(weights, source)
    for u in (-0.1, 1.1, np.nan):
        with pytest.raises(ValueError, match="between 0 and 1"):
            invert(np.ones(2), u)


def test_keyed_uniforms_have_the_bits_of_python(rng):
    @numba.njit(fastmath=True)
    def draw(ids, steps, seed, out):
        return (
            keyed_uniforms(ids[0], steps[0], seed=seed),
            keyed_uniforms(ids[1], seed=seed),
            keyed_uniforms(ids, steps[0], seed=seed, out=out).copy(),
            keyed_uniforms(ids[2], steps, seed=seed),
            keyed_uniforms(ids.reshape(-1, 1), steps, seed=seed),
        )

    for ids, steps, seed in (
        (
            rng.integers(2**64, size=70, dtype=np.uint64),
            np.array([-5, 2**40]),
            np.uint64(2**64 - 9),
        ),
        (-np.arange(1, 71, dtype=np.int16), np.array([3, 4], np.uint8), 7),
    ):
        arguments = ids, steps, seed, np.empty(70)
        assert_same(draw(*arguments), draw.py_func(*arguments))
    with pytest.raises(ValueError, match="seed"):
        draw(ids, steps, -1, np.empty(70))
    with pytest.raises(numba.TypingError, match="integers"):
        numba.njit(lambda x: keyed_uniforms(x, seed=0))(1.0)


def test_a_parallel_loop_repeats(rng):
    @numba.njit(parallel=True)
    def step(chain, weights, states):
        moved = np.empty((2, len(states)), np.int64)
        for i in numba.prange(len(states)):
            moved[0, i] = chain.ppf(keyed_uniforms(i, 0, seed=3), states[i])
            moved[1, i] = sample_indices(
                weights[states[i]], u=keyed_uniforms(i, 0, seed=3)
            )
        return moved

    weights, states = rng.random((5, 5)), rng.integers(5, size=99_999)
    chain = repsim.ConditionalSampler.from_weights(weights)
    expected = chain.ppf(keyed_uniforms(np.arange(len(states)), seed=3), states)
    assert_same(step(chain, weights, states), [expected] * 2)


def test_conditional_sampler(rng):
    @numba.njit(fastmath=True)
    def use(chain, u, states, rng):
        levels = chain.ppf(u, states), chain.ppf(u[0], states), chain.ppf(u, 1)
        return (
            levels,
            chain.sample(2, rng=rng),
            chain.sample(states, rng=rng, out=states),
        )

    chain = repsim.ConditionalSampler.from_weights(rng.random((4, 4)))
    u, states = rng.random(50), rng.integers(4, size=50)
    moved = states.copy()
    levels, one, _ = use(chain, u, moved, np.random.default_rng(0))
    assert_same(
        levels, [chain.ppf(u, states), chain.ppf(u[0], states), chain.ppf(u, 1)]
    )
    expected = chain.ppf(np.random.default_rng(0).random(51), [2, *states])
    assert_array_equal([one, *moved], expected)
    for words, arguments in (("row", (u, states + 1)), ("NaN", (u * np.nan, states))):
        with pytest.raises(ValueError, match=words):
            use(chain, *arguments, rng)


def test_sum_tree(rng):
    @numba.njit(fastmath=True)
    def use(tree, indices, u):
        tree[0] = 4
        tree[-1] += 0.5
        tree[indices] = u
        tree[5:9] = 0.0
        tree[tree[:] < 0.1] = 0.25
        drawn = tree.sample_indices(u=u[0]), tree.sample_indices(u=u)
        return (tree.total, len(tree), tree[-2], tree[indices], tree[::-3], *drawn)

    weights, indices, u = rng.random(99), rng.integers(-99, 99, 30), rng.random(30)
    tree, twin = repsim.SumTree(weights), repsim.SumTree(weights)
    assert_same(use(tree, indices, u), use.py_func(twin, indices, u))
    draw = numba.njit(
        lambda t, rng: (t.sample_indices(rng=rng), t.sample_indices(9, rng=rng))
    )
    one, many = draw(tree, np.random.default_rng(0))
    assert_array_equal(
        [one, *many], twin.sample_indices(u=np.random.default_rng(0).random(10))
    )

    @numba.njit(fastmath=True)
    def update(tree, index, weights):
        tree[index] = weights

    for error, words, index, weight in (
        (ValueError, "NaN", 0, np.nan),
        (ValueError, "negative", indices, u - 0.5),
        (ValueError, "infinite", 0, np.inf),
        (IndexError, "range", 99, 1.0),
        (IndexError, "range", indices - 99, u),
    ):
        with pytest.raises(error, match=words):
            update(tree, index, weight)
        assert_array_equal(tree[:], twin[:])
    with pytest.raises(ValueError, match="all zero"):
        draw(repsim.SumTree([0]), rng)


SINGLE_DRAWS = """
import numba, numpy as np, repsim
from numba.core.runtime import rtsys

@numba.njit(cache=True)
def run(n, weights, chain, tree, rng):
    for i in range(n):
        u = repsim.keyed_uniforms(i, 1, seed=2)
        tree[repsim.sample_indices(weights, (), rng=rng)] = u + tree.total / 1e4
        tree[tree.sample_indices(rng=rng)] = repsim.sample_indices(weights, log=True, u=u)
        tree[chain.ppf(u, 0)] = chain.sample(0, rng=rng)

weights = np.ones(999)
arguments = weights, repsim.ConditionalSampler.from_weights([weights]), repsim.SumTree(weights)
counts = []
for n in (1, 1, 1000):
    run(n, *arguments, np.random.default_rng(0))
    counts.append(rtsys.get_allocation_stats().alloc)
print(np.diff(counts, 2).item(), len(run.stats.cache_hits))
"""


def test_single_draws_allocate_nothing_and_are_cached(tmp_path):
    script = tmp_path / "single.py"
    script.write_text(SINGLE_DRAWS)
    environment = os.environ | {"NUMBA_NRT_STATS": "1"}
    for hits in (0, 1):
        done = subprocess.run(
            [sys.executable, script], capture_output=True, text=True, env=environment
        )
        assert done.stdout == f"0 {hits}\n", done.stderr


def test_what_a_released_cache_names_is_still_there(rng):
    from llvmlite import binding

    for module in ("_samplers.indices", "_embed.numba_indices", "_embed.numba_methods"):
        assert importlib.import_module(f"repsim.{module}")
    numba.typeof(repsim.SumTree([1]))  # loads the extension
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_uint64] * 10)
    draw = prototype(binding.address_of_symbol("repsim_check_and_draw_1"))
    weights, out = rng.random(9), np.empty(20, np.int64)
    key = np.random.PCG64(1).random_raw(2).tolist()
    assert draw(weights.ctypes.data, 9, 8, 8, 0, 0, *key, out.ctypes.data, 20) == 0
    assert_array_equal(out, sample_indices(weights, 20, rng=1))
