"""The operations of a `SumTree` inside `@njit` code, which `numba.py` registers."""

import math
from typing import Any

import numpy as np
from numba import TypingError, types
from numba.extending import register_jitable

from repsim._base import _status
from repsim._embed.numba_calls import (
    STRICT,
    by_types,
    c_function,
    check_level,
    check_reals,
    check_size,
    check_source,
    flat_copy,
    is_absent,
    is_array,
    is_empty_shape,
    keep_alive,
    scalar_or_array,
)
from repsim._sampling.sum_tree import (
    BAD_INDEX,
    INFINITE_WEIGHT,
    NAN_WEIGHT,
    NEGATIVE_WEIGHT,
    NO_WEIGHT,
)

_HANDLE = types.uintp
_c_length = c_function("tree_length", types.int64(_HANDLE))
_c_total = c_function("tree_total", types.float64(_HANDLE))
_c_get = c_function("tree_get", types.float64(_HANDLE, types.int64))
_c_set = c_function("tree_set", types.intc(_HANDLE, types.int64, types.float64))
_c_set_array = c_function(
    "tree_set_array", types.intc(_HANDLE, types.voidptr, types.voidptr, types.int64)
)
_c_invert = c_function("tree_invert", types.int64(_HANDLE, types.float64))


@register_jitable
def _refuse(status: int) -> None:
    if status == _status.STATUS_OUT_OF_RANGE:
        raise IndexError(BAD_INDEX)
    if status == _status.STATUS_NO_MEMORY:
        raise MemoryError("the tree is out of memory")
    if status == _status.STATUS_NAN:
        raise ValueError(NAN_WEIGHT)
    if status == _status.STATUS_NEGATIVE:
        raise ValueError(NEGATIVE_WEIGHT)
    raise ValueError(INFINITE_WEIGHT)


@register_jitable
def _position(handle: int, index: Any) -> Any:
    """Return the position for an index, which counts from the end if it is negative."""
    return np.int64(index) + (_c_length(handle) if index < 0 else 0)


@by_types
def _positions(handle: Any, index: Any) -> Any:
    """Return a new int64 array of those for a slice, a mask or an array of integers."""

    def of_slice(handle: int, index: Any) -> Any:
        return np.arange(*index.indices(_c_length(handle)))

    def of_mask(handle: int, index: Any) -> Any:
        if len(index) != _c_length(handle):
            raise IndexError("a mask must have one value for each weight")
        return np.flatnonzero(index)

    def of_integers(handle: int, index: Any) -> Any:
        positions = np.empty(index.shape, np.int64)
        for i, each in enumerate(index.flat):
            positions.flat[i] = _position(handle, each)
        return positions

    if isinstance(index, types.SliceType):
        return of_slice
    return of_mask if isinstance(index.dtype, types.Boolean) else of_integers


def _is_single(index: Any) -> bool:
    """Refuse the type of what is no index, and return whether it is one integer."""
    element = index.dtype if is_array(index) else index
    is_mask = is_array(index) and index.ndim == 1 and element == types.boolean
    if not (is_mask or isinstance(element, types.Integer | types.SliceType)):
        raise TypingError(
            f"an index must be an integer, an array of them, a slice or a mask, not {index}"
        )
    return isinstance(index, types.Integer)


@register_jitable(**STRICT)
def _weight(handle: int, position: int) -> Any:
    weight = _c_get(handle, position)
    if math.isnan(weight):
        raise IndexError(BAD_INDEX)
    return weight


def _get_one(self: Any, index: Any) -> Any:
    return _weight(self._main.handle, _position(self._main.handle, index))


def _get_many(self: Any, index: Any) -> Any:
    positions = _positions(self._main.handle, index)
    weights = np.empty(positions.shape)
    for i, position in enumerate(positions.flat):
        weights.flat[i] = _weight(self._main.handle, position)
    return weights


def choose_getitem(self: Any, index: Any) -> Any:
    """Return ``tree[index]``."""
    return _get_one if _is_single(index) else _get_many


def _set_one(self: Any, index: Any, weights: Any) -> None:
    handle = self._main.handle
    status = _c_set(handle, _position(handle, index), np.float64(weights))
    if status != _status.STATUS_OK:
        _refuse(status)


def _set_many(self: Any, index: Any, weights: Any) -> None:
    handle = self._main.handle
    positions = _positions(handle, index)
    values = flat_copy(weights, positions.shape, np.float64)
    status = _c_set_array(
        handle, positions.ctypes.data, values.ctypes.data, values.size
    )
    keep_alive(positions)
    keep_alive(values)
    if status != _status.STATUS_OK:
        _refuse(status)


def choose_setitem(self: Any, index: Any, weights: Any) -> Any:
    """Return ``tree[index] = weights``."""
    check_reals(weights, "weights")
    return _set_one if _is_single(index) else _set_many


def length(self: Any) -> Any:
    """Do as ``len(tree)`` does."""
    return _c_length(self._main.handle)


def total(self: Any) -> Any:
    """Do as ``tree.total`` does."""
    return _c_total(self._main.handle)


@register_jitable(**STRICT)
def _invert(handle: int, u: Any) -> Any:
    position = _c_invert(handle, np.float64(u))
    if position < 0:
        check_level(u)
        raise ValueError(NO_WEIGHT)
    return position


def _draw_one(self: Any, size: Any = None, rng: Any = None, u: Any = None) -> Any:
    return _invert(self._main.handle, rng.random())


def _draw_many(self: Any, size: Any = None, rng: Any = None, u: Any = None) -> Any:
    positions = np.empty(size, np.int64)
    for i in range(positions.size):
        positions.flat[i] = _invert(self._main.handle, rng.random())
    return positions


def _invert_one(self: Any, size: Any = None, rng: Any = None, u: Any = None) -> Any:
    return _invert(self._main.handle, u)


def _invert_many(self: Any, size: Any = None, rng: Any = None, u: Any = None) -> Any:
    positions = np.empty(u.shape, np.int64)
    for i, level in enumerate(u.flat):
        positions.flat[i] = _invert(self._main.handle, level)
    return scalar_or_array(positions)


def choose_sample_indices(
    self: Any, size: Any = None, rng: Any = None, u: Any = None
) -> Any:
    """Return `sample_indices` for a generator or for uniforms."""
    check_source(rng, u, "sample_indices")
    if not is_absent(u):
        if not is_absent(size):
            raise TypingError("in compiled code, the shape of u stands for size")
        return _invert_many if is_array(u) else _invert_one
    if is_absent(size) or is_empty_shape(size):
        return _draw_one
    check_size(size)
    return _draw_many
