"""`repsim.sample_indices` inside `@njit` code, where it gives the same draws as outside.

The C functions are those at the end of _sampling/_indices.pyx. A single draw from a vector has its
own, so that it allocates no array, unless its weights are integers, which are first converted.

`weights` must be a vector, or with `axis` a matrix. `size=()`, or a number as `u`, gives a number.
For a draw from every row, one call with `axis` is several times as fast as a loop of them.
"""

from typing import Any

import numpy as np
from numba import TypingError, types
from numba.extending import overload, register_jitable
from numba.np.random.generator_core import next_uint64

from repsim._base import _status
from repsim._embed.numba_calls import (
    BAD_LEVEL,
    STRICT,
    as_output,
    by_types,
    c_function,
    check_integers,
    check_level,
    check_output,
    check_reals,
    check_size,
    check_source,
    flat_copy,
    is_absent,
    is_array,
    is_empty_shape,
    keep_alive,
    overlaps,
    scalar_or_array,
)
from repsim._sampling import _indices, indices
from repsim._sampling.faults import NO_LEVELS, NO_STRATA, OVERLAP, describe_fault

_VECTOR = (types.voidptr, *[types.int64] * 4)  # data, n, stride, itemsize, is_log
_SCHEME = (types.int64, types.int64)  # method and replace
_KEY = (types.uint64, types.uint64)
_RESULT = (types.voidptr, types.int64)  # the indices, and the number from each vector
_c_sample_one = c_function("sample_one", types.int64(*_VECTOR, *_SCHEME, *_KEY))
_c_invert_one = c_function("invert_one", types.int64(*_VECTOR, types.float64))
_c_sample_vector = c_function(
    "sample_vector", types.intc(*_VECTOR, *_SCHEME, *_KEY, *_RESULT)
)
_c_sample_rows = c_function(
    "sample_rows",
    types.int64(
        *_VECTOR, types.int64, types.int64, *_SCHEME, *_KEY, types.uintp, *_RESULT
    ),
)
_BAD_LENGTH = "weights is empty, or longer than the limit of 2**30"
_RANDOM = _indices.INDEX_METHODS["random"]
_STRATIFIED = _indices.INDEX_METHODS["stratified"]
_SYSTEMATIC = _indices.INDEX_METHODS["systematic"]


class WeightsError(ValueError):
    """Holds a row, or -1, and the arguments of `describe_fault`.

    Python words the message, as Numba takes seconds to compile the formatting of a string. Its
    caches name this class, so it may not move.
    """

    def __str__(self) -> str:
        row, *fault = self.args
        return (f"in row {row}: " if row >= 0 else "") + describe_fault(*fault)


@register_jitable
def _code_of_name(method: str) -> int:
    if method == "random":
        return _RANDOM
    if method == "stratified":
        return _STRATIFIED
    if method == "systematic":
        return _SYSTEMATIC
    raise ValueError("method must be one of 'random', 'stratified', 'systematic'")


@register_jitable
def _scheme(code: int, replace: bool, has_levels: bool) -> Any:
    if has_levels and not (code == _RANDOM and replace):
        raise ValueError(NO_LEVELS)
    if code == _STRATIFIED and not replace:
        raise ValueError(NO_STRATA)
    return code, replace


@by_types
def _as_floats(weights: Any) -> Any:
    """Return weights that the kernels can read."""
    if isinstance(weights.dtype, types.Float) and weights.aligned:
        return lambda weights: weights
    return lambda weights: weights.astype(np.float64)


@register_jitable
def _check_arrays(weights: Any, drawn: Any) -> None:
    if not 0 < weights.shape[-1] <= _status.MAX_ROWS:
        raise ValueError(_BAD_LENGTH)
    if overlaps(weights, drawn.ravel()):
        raise ValueError(OVERLAP)


@register_jitable
def _vector_arguments(weights: Any, log: bool) -> Any:
    """Return how the C functions take a vector, or the first row of a matrix."""
    data = weights.ctypes.data
    return data, weights.shape[-1], weights.strides[-1], weights.itemsize, log


@register_jitable
def _key(rng: Any) -> Any:
    first_word = next_uint64(rng.bit_generator)
    second_word = next_uint64(rng.bit_generator)
    return first_word, second_word


@register_jitable
def _refuse(
    status: int, vector: Any, log: bool, scheme: Any, size: int, row: int
) -> None:
    """Raise the error for a status. `row` is -1 unless the vector is part of a matrix."""
    if status == _status.STATUS_NO_MEMORY:
        raise MemoryError("sample_indices is out of memory")
    _, replace = scheme
    n_distinct = 0 if replace else size
    n_positive = 0
    for weight in vector:
        n_positive += weight > (-np.inf if log else 0.0)
    raise WeightsError(row, status, log, n_distinct, n_positive)


@by_types
def _as_levels(u: Any) -> Any:
    """Return a new vector of checked levels, which is empty if there are none."""

    def checked(u: Any) -> Any:
        levels = flat_copy(u, np.shape(u), np.float64)
        for level in levels:
            check_level(level)
        return levels

    return (lambda u: np.empty(0)) if is_absent(u) else checked


@by_types
def _key_if_any(rng: Any) -> Any:
    if is_absent(rng):
        return lambda rng: (np.uint64(0), np.uint64(0))
    return lambda rng: _key(rng)


@by_types
def _as_rows(weights: Any, axis: Any) -> Any:
    """Return a matrix with a row for each slice, and the shape of the slices."""

    def of_vector(weights: Any, axis: Any) -> Any:
        if axis not in (0, -1):
            raise ValueError("axis is out of bounds for a vector of weights")
        return np.expand_dims(weights, 0), ()

    def of_matrix(weights: Any, axis: Any) -> Any:
        if not -2 <= axis < 2:
            raise ValueError("axis is out of bounds for a matrix of weights")
        rows = weights if axis % 2 else weights.T
        return rows, (len(rows),)

    if is_absent(axis):
        return lambda weights, axis: (np.expand_dims(weights, 0), ())
    return of_vector if weights.ndim == 1 else of_matrix


@by_types
def _as_shape(size: Any) -> Any:
    if isinstance(size, types.BaseTuple):
        return lambda size: size
    return lambda size: (size,)


@by_types
def _shape_of_result(batch: Any, size: Any, u: Any, out: Any, default: Any) -> Any:
    """Return the shape that the first of `size`, u, `out` and a default size asks for."""
    rank = len(batch)
    if not is_absent(size):
        return lambda batch, size, u, out, default: batch + _as_shape(size)
    if not is_absent(u):
        return lambda batch, size, u, out, default: batch + np.shape(u)[rank:]
    if not is_absent(out):
        return lambda batch, size, u, out, default: batch + out.shape[rank:]
    return lambda batch, size, u, out, default: batch + default


@by_types
def _check_shape_of_levels(u: Any, shape: Any) -> Any:
    def check(u: Any, shape: Any) -> None:
        if np.shape(u) != shape:
            raise ValueError("u must have one uniform for each draw")

    return (lambda u, shape: None) if is_absent(u) else check


# A single draw raises nothing while it holds the weights. Numba can then drop its atomic counts of
# their references, which would take longer than the draw.


@register_jitable
def _draw_one(
    weights: Any, log: bool, scheme: Any, rng: Any, u: Any, layout: Any
) -> Any:
    return _c_sample_one(*_vector_arguments(weights, log) + scheme + _key(rng))


@register_jitable
def _invert_one(
    weights: Any, log: bool, scheme: Any, rng: Any, u: Any, layout: Any
) -> Any:
    level = (np.float64(u),)
    return _c_invert_one(*_vector_arguments(weights, log) + level)


@register_jitable
def _check_index(index: int, log: bool, replace: bool) -> None:
    """Raise the error that a negative result of those two stands for."""
    if index >= 0:
        return
    if -index == _status.STATUS_BAD_SIZE:
        raise ValueError(_BAD_LENGTH)
    if -index == _status.STATUS_OUT_OF_RANGE:
        raise ValueError(BAD_LEVEL)
    raise WeightsError(-1, -index, log, 0 if replace else 1, 0)


@register_jitable
def _draw_from_vector(
    weights: Any, log: bool, scheme: Any, rng: Any, u: Any, layout: Any
) -> Any:
    size, out, _ = layout
    drawn = as_output(_shape_of_result((), size, u, out, weights.shape), out, np.int64)
    _check_arrays(weights, drawn)
    result = drawn.ctypes.data, drawn.size
    status = _c_sample_vector(
        *_vector_arguments(weights, log) + scheme + _key(rng) + result
    )
    if status != _status.STATUS_OK:
        _refuse(status, weights, log, scheme, drawn.size, -1)
    return scalar_or_array(drawn)


@register_jitable
def _draw_from_rows(
    weights: Any, log: bool, scheme: Any, rng: Any, u: Any, layout: Any
) -> Any:
    size, out, axis = layout
    rows, batch = _as_rows(weights, axis)
    drawn = as_output(_shape_of_result(batch, size, u, out, ()), out, np.int64)
    _check_arrays(rows, drawn)
    _check_shape_of_levels(u, drawn.shape)
    levels = _as_levels(u)
    n_draws = drawn.size // max(len(rows), 1)
    matrix = _vector_arguments(rows, log) + rows.shape[:1] + rows.strides[:1]
    address = levels.ctypes.data if len(levels) else np.uintp(0)
    result = address, drawn.ctypes.data, n_draws
    outcome = _c_sample_rows(*matrix + scheme + _key_if_any(rng) + result)
    keep_alive(levels)
    row, status = divmod(outcome, _indices.STATUSES_PER_ROW)
    if status != _status.STATUS_OK:
        _refuse(status, rows[row], log, scheme, n_draws, row if len(batch) else -1)
    return scalar_or_array(drawn)


@register_jitable
def _check_nothing(drawn: Any, log: bool, replace: bool) -> None:
    """Stand for `_check_index` after the two functions that raise their own errors."""


def _check_types(weights: Any, size: Any, log: Any, axis: Any, replace: Any) -> None:
    ranks = (1,) if is_absent(axis) else (1, 2)
    if not (is_array(weights) and weights.ndim in ranks):
        raise TypingError(
            f"weights must be a vector of real numbers, or with axis a matrix, not {weights}"
        )
    check_reals(weights, "weights")
    if not is_absent(size):
        check_size(size)
    if not is_absent(axis):
        check_integers(axis, "axis")
    for name, flag in (("log", log), ("replace", replace)):
        if not isinstance(flag, bool | types.Boolean | types.Omitted):
            raise TypingError(f"{name} must be True or False, not {flag}")


def _choose_path(size: Any, out: Any, axis: Any, u: Any) -> Any:
    """Return the function that draws, for the types of these arguments."""
    if not is_absent(axis):
        return _draw_from_rows
    if is_absent(u):
        return (
            _draw_one if is_absent(out) and is_empty_shape(size) else _draw_from_vector
        )
    is_one = not is_array(u) and (is_absent(size) or is_empty_shape(size))
    return _invert_one if is_absent(out) and is_one else _draw_from_rows


def _choose_sample_indices(
    weights: Any,
    size: Any = None,
    method: Any = "random",
    log: Any = False,
    rng: Any = None,
    out: Any = None,
    axis: Any = None,
    replace: Any = True,
    u: Any = None,
) -> Any:
    """Return what to compile. Numba calls this with the arguments' types."""
    check_source(rng, u, "sample_indices")
    _check_types(weights, size, log, axis, replace)
    check_output(out, types.int64)
    draw = _choose_path(size, out, axis, u)
    check = _check_index if draw in (_draw_one, _invert_one) else _check_nothing
    has_levels = not is_absent(u)
    # To compare the default's name at each call would take longer than a draw from a few weights.
    is_default = isinstance(method, str | types.Omitted)

    def sample_indices(
        weights: Any,
        size: Any = None,
        method: Any = "random",
        log: Any = False,
        rng: Any = None,
        out: Any = None,
        axis: Any = None,
        replace: Any = True,
        u: Any = None,
    ) -> Any:
        code = _RANDOM if is_default else _code_of_name(method)
        scheme = _scheme(code, replace, has_levels)
        drawn = draw(_as_floats(weights), log, scheme, rng, u, (size, out, axis))
        check(drawn, log, replace)
        return drawn

    return sample_indices


def register_sample_indices() -> None:
    """Teach Numba `sample_indices`."""
    overload(indices.sample_indices, strict=False, jit_options=STRICT)(
        _choose_sample_indices
    )
