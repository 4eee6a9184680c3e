"""`repsim.keyed_uniforms` inside `@njit` code, with the bits that it has outside.

Arrays go to the vector loop. One number is computed in place, so that LLVM can vectorise the loop
that asks for it. _sampling/philox.h has the mapping.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, register_jitable

from repsim._embed.numba_calls import (
    STRICT,
    as_output,
    by_types,
    c_function,
    check_integers,
    check_output,
    common_shape,
    flat_copy,
    is_absent,
    is_array,
    keep_alive,
    scalar_or_array,
)
from repsim._sampling import _keyed, keyed

# Numba would compute in float64 with a signed and an unsigned operand.
_MULTIPLIER_0, _MULTIPLIER_1 = map(np.uint64, _keyed.PHILOX_MULTIPLIERS)
_INCREMENT_0, _INCREMENT_1 = map(np.uint64, _keyed.PHILOX_INCREMENTS)
_HALF = np.uint64(32)
_LOWER_HALF = np.uint64(2**32 - 1)
_UNUSED_BITS = np.uint64(12)

_STRIDED = (types.voidptr, types.int64)
_c_fill_keyed = c_function(
    "fill_keyed",
    types.void(*_STRIDED, *_STRIDED, types.uint64, types.voidptr, types.int64),
)


@register_jitable
def _check_seed(seed: int) -> None:
    if seed < 0:
        raise ValueError("seed must be at least 0")


@register_jitable(**STRICT)
def _keyed_uniform(agent: Any, step: Any, seed: Any) -> Any:
    x0, x1 = agent & _LOWER_HALF, agent >> _HALF
    x2, x3 = step & _LOWER_HALF, step >> _HALF
    key_0, key_1 = seed, seed >> _HALF
    for _ in range(_keyed.PHILOX_ROUNDS):
        product_0 = _MULTIPLIER_0 * x0
        product_1 = _MULTIPLIER_1 * x2
        x0 = ((product_1 >> _HALF) ^ x1 ^ key_0) & _LOWER_HALF
        x2 = ((product_0 >> _HALF) ^ x3 ^ key_1) & _LOWER_HALF
        x1, x3 = product_1, product_0
        key_0 += _INCREMENT_0
        key_1 += _INCREMENT_1
    word = x1 << _HALF | x0
    return (np.int64(word >> _UNUSED_BITS) + 0.5) * 2.0**-52


@by_types
def _as_words(values: Any, shape: Any) -> Any:
    """Return a new uint64 vector of one value, or of one for each place of a shape."""
    if is_array(values):
        return lambda values, shape: flat_copy(values, shape, np.uint64)
    return lambda values, shape: flat_copy(values, (1,), np.uint64)


def _of_numbers(ids: Any, step: Any = 0, seed: Any = None, out: Any = None) -> Any:
    _check_seed(seed)
    return _keyed_uniform(np.uint64(ids), np.uint64(step), np.uint64(seed))


def _of_arrays(ids: Any, step: Any = 0, seed: Any = None, out: Any = None) -> Any:
    _check_seed(seed)
    shape = common_shape(ids, step)
    uniforms = as_output(shape, out, np.float64)
    id_words = _as_words(ids, shape)
    step_words = _as_words(step, shape)
    _c_fill_keyed(
        id_words.ctypes.data,
        len(id_words) > 1,
        step_words.ctypes.data,
        len(step_words) > 1,
        np.uint64(seed),
        uniforms.ctypes.data,
        uniforms.size,
    )
    keep_alive(id_words)
    keep_alive(step_words)
    return scalar_or_array(uniforms)


def _choose(ids: Any, step: Any = 0, seed: Any = None, out: Any = None) -> Any:
    """Return what to compile. Numba calls this with the arguments' types."""
    if not isinstance(seed, types.Integer):
        raise TypeError("keyed_uniforms needs seed=, an integer")
    check_integers(ids, "ids")
    check_integers(step, "step")
    check_output(out, types.float64)
    has_array = is_array(ids) or is_array(step) or not is_absent(out)
    return _of_arrays if has_array else _of_numbers


def register_keyed_uniforms() -> None:
    """Teach Numba `keyed_uniforms`."""
    overload(keyed.keyed_uniforms, strict=False, jit_options=STRICT)(_choose)
