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
    levels, rows = np.broadcast_arrays(np.asarray(u), np.asarray(given))
    columns = np.empty(rows.shape, np.int64)
    for index in np.ndindex(rows.shape):
        columns[index] = _column(self._main.handle, levels[index], rows[index])
    return scalar_or_array(columns)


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
    rows = np.asarray(given).ravel()
    columns = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        columns[i] = _column(self._main.handle, rng.random(), rows[i])
    drawn.ravel()[:] = columns
    return scalar_or_array(drawn)


def choose_sample(self: Any, given: Any, rng: Any = None, out: Any = None) -> Any:
    """Return `sample` for a number or an array."""
    check_generator(rng, "sample")
    check_integers(given, "given")
    check_output(out, types.int64)
    return _sample_many if is_array(given) or not is_absent(out) else _sample_one
