"""The operations of a `Sketch` inside `@njit` code, which `numba.py` registers.

`update` refuses NaN under either `nan_policy`.
"""

from typing import Any

import numpy as np
from numba import TypingError, types
from numba.extending import register_jitable

from repsim._base import _status
from repsim._embed.numba_calls import (
    by_types,
    c_function,
    check_reals,
    flat_copy,
    is_absent,
    is_array,
    keep_alive,
    or_default,
)
from repsim._sketch._table import MAX_WEIGHT
from repsim._sketch.feeding import TOO_MANY

_HANDLE = types.uintp
_ADDRESS = types.uintp  # of an array, or 0
_c_count = c_function("sketch_count", types.int64(_HANDLE))
_c_update = c_function(
    "sketch_update", types.intc(_HANDLE, _ADDRESS, _ADDRESS, _ADDRESS, types.int64)
)
_c_update_one = c_function(
    "sketch_update_one",
    types.intc(_HANDLE, types.float64, types.float64, types.float64),
)
_OUT_OF_RANGE = f"a count is not a whole number, or a weight is over {MAX_WEIGHT:g}"


@register_jitable
def _check(status: int) -> None:
    if status == _status.STATUS_OK:
        return
    if status == _status.STATUS_NEGATIVE:
        raise ValueError("counts and weights must not be negative")
    if status == _status.STATUS_OUT_OF_RANGE:
        raise ValueError(_OUT_OF_RANGE)
    if status == _status.STATUS_BAD_SIZE:
        raise ValueError(TOO_MANY)
    raise ValueError(
        "a value, a count or a weight is NaN or infinite; compiled code must skip those itself"
    )


@by_types
def _as_vector(values: Any, shape: Any) -> Any:
    """Return a float64 vector of some shape, uncopied if it is one. None gives an empty one."""

    def as_it_is(values: Any, shape: Any) -> Any:
        if values.shape != shape:
            raise ValueError("counts and weights must be as long as the chunk")
        return values

    if is_absent(values):
        return lambda values, shape: np.empty(0)
    if is_array(values) and (values.dtype, values.layout, values.aligned) == (
        types.float64,
        "C",
        True,
    ):
        return as_it_is
    return lambda values, shape: flat_copy(values, shape, np.float64)


@register_jitable
def _address(vector: Any) -> Any:
    return np.uintp(vector.ctypes.data if len(vector) else 0)


def _update_one(self: Any, chunk: Any, counts: Any = None, weights: Any = None) -> None:
    count = np.float64(or_default(counts, 1.0))
    weight = np.float64(or_default(weights, 1.0))
    _check(_c_update_one(self._main.handle, np.float64(chunk), count, weight))


def _update_many(
    self: Any, chunk: Any, counts: Any = None, weights: Any = None
) -> None:
    x = _as_vector(chunk, chunk.shape)
    repeats = _as_vector(counts, chunk.shape)
    masses = _as_vector(weights, chunk.shape)
    if len(x) == 0:
        return
    status = _c_update(
        self._main.handle, _address(x), _address(repeats), _address(masses), len(x)
    )
    keep_alive(x)
    keep_alive(repeats)
    keep_alive(masses)
    _check(status)


def choose_update(
    self: Any, chunk: Any, counts: Any = None, weights: Any = None
) -> Any:
    """Return `update` for a number or for a vector."""
    check_reals(chunk, "chunk")
    for name, argument in (("chunk", chunk), ("counts", counts), ("weights", weights)):
        if is_absent(argument):
            continue
        check_reals(argument, name)
        if is_array(argument) and not (argument.ndim == 1 and is_array(chunk)):
            raise TypingError(
                f"{name} must be a number, or a vector as long as the chunk"
            )
    return _update_many if is_array(chunk) else _update_one


def count(self: Any) -> Any:
    """Do as ``sketch.n`` does."""
    return _c_count(self._main.handle)
