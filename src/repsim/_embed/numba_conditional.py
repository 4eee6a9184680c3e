"""The methods of a `ConditionalSampler` inside `@njit` code, which `numba.py` registers."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import register_jitable

from repsim._embed.numba_calls import (
    STRICT,
    as_output,
    c_function,
    check_generator,
    check_integers,
    check_level,
    check_output,
    check_reals,
    common_shape,
    flat_copy,
    is_absent,
    is_array,
    scalar_or_array,
)

_c_invert_row = c_function(
    "invert_row", types.int64(types.uintp, types.int64, types.float64)
)


@register_jitable(**STRICT)
def _column(handle: int, u: Any, row: Any) -> Any:
    column = _c_invert_row(handle, np.int64(row), np.float64(u))
    if column < 0:
        check_level(u)
        raise ValueError("given must be the number of a row, counted from 0")
    return column


def _ppf_of_numbers(self: Any, u: Any, given: Any) -> Any:
    return _column(self._main.handle, u, given)


def _ppf_of_arrays(self: Any, u: Any, given: Any) -> Any:
    shape = common_shape(u, given)
    levels = flat_copy(u, shape, np.float64)
    numbers = flat_copy(given, shape, np.int64)
    for i in range(len(numbers)):  # each row becomes its column
        numbers[i] = _column(self._main.handle, levels[i], numbers[i])
    return scalar_or_array(numbers.reshape(shape))


def choose_ppf(self: Any, u: Any, given: Any) -> Any:
    """Return `ppf` for numbers or arrays."""
    check_reals(u, "u")
    check_integers(given, "given")
    return _ppf_of_arrays if is_array(u) or is_array(given) else _ppf_of_numbers


def _sample_one(self: Any, given: Any, rng: Any = None, out: Any = None) -> Any:
    return _column(self._main.handle, rng.random(), given)


def _sample_many(self: Any, given: Any, rng: Any = None, out: Any = None) -> Any:
    drawn = as_output(np.shape(given), out, np.int64)
    # A bad row must leave `out` as it was, which may also overlap the rows.
    numbers = flat_copy(given, drawn.shape, np.int64)
    for i in range(len(numbers)):
        numbers[i] = _column(self._main.handle, rng.random(), numbers[i])
    for i in range(len(numbers)):
        drawn.flat[i] = numbers[i]
    return scalar_or_array(drawn)


def choose_sample(self: Any, given: Any, rng: Any = None, out: Any = None) -> Any:
    """Return `sample` for a number or an array."""
    check_generator(rng, "sample")
    check_integers(given, "given")
    check_output(out, types.int64)
    return _sample_many if is_array(given) or not is_absent(out) else _sample_one
