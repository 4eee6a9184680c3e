"""`repsim.sample_indices` inside `@njit` code, where it gives the same draws as outside.

No object carries the C function's address here. It is registered with LLVM under a name,
so that code in Numba's on-disk cache finds it in a later process.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import TypingError, types
from numba.extending import overload, register_jitable
from numba.np.random.generator_core import next_uint64

from repsim._base import _status
from repsim._embed.numba_methods import check_generator, check_size, is_absent
from repsim._sampling import _indices, indices

# Caches hold this name, so a function with other arguments needs another.
_SYMBOL = "repsim_check_and_draw_1"
# It is `check_and_draw` of _sampling/_indices.pyx.
_check_and_draw = types.ExternalFunction(
    _SYMBOL,
    types.intc(
        *(types.voidptr, types.int64, types.int64, types.int64),  # the weights' array
        *(types.int64, types.int64),  # is_log and method
        *(types.uint64, types.uint64),  # the key
        *(types.voidptr, types.int64),  # the result
    ),
)
_RANDOM = _indices.INDEX_METHODS["random"]
_STRATIFIED = _indices.INDEX_METHODS["stratified"]
_SYSTEMATIC = _indices.INDEX_METHODS["systematic"]


@register_jitable
def _method_code(method: str) -> int:
    if method == "random":
        return _RANDOM
    if method == "stratified":
        return _STRATIFIED
    if method == "systematic":
        return _SYSTEMATIC
    raise ValueError("method must be one of 'random', 'stratified', 'systematic'")


_describe_fault = register_jitable(indices.describe_fault)


@register_jitable
def _overlaps(weights: Any, out: Any) -> bool:
    """Do as `np.may_share_memory` does, for a vector and a contiguous array."""
    first = np.int64(weights.ctypes.data)
    last = first + (len(weights) - 1) * weights.strides[0]
    out_start = np.int64(out.ctypes.data)
    start = max(min(first, last), out_start)
    stop = min(max(first, last) + weights.itemsize, out_start + out.nbytes)
    return bool(start < stop)


@register_jitable
def _fill(weights: Any, method: str, log: bool, rng: Any, out: Any) -> None:
    if not 0 < len(weights) <= _status.MAX_ROWS:
        raise ValueError("weights is empty, or longer than the limit of 2**30")
    if _overlaps(weights, out):
        raise ValueError("out overlaps weights, which are read while it is written")
    code = _method_code(method)
    first_word = next_uint64(rng.bit_generator)
    second_word = next_uint64(rng.bit_generator)
    status = _check_and_draw(
        weights.ctypes.data,
        len(weights),
        weights.strides[0],
        weights.itemsize,
        log,
        code,
        first_word,
        second_word,
        out.ctypes.data,
        out.size,
    )
    if status == _status.STATUS_NO_MEMORY:
        raise MemoryError("sample_indices is out of memory")
    if status != _status.STATUS_OK:
        raise ValueError(_describe_fault(status, log))


def _as_floats(weights: Any) -> Any:
    """Return weights that the kernel can read. It exists only in compiled code."""


def _choose_as_floats(weights: Any) -> Any:
    if isinstance(weights.dtype, types.Float) and weights.aligned:
        return lambda weights: weights
    return lambda weights: weights.astype(np.float64)


def _as_output(n: int, size: Any, out: Any) -> Any:
    """Return the array for the draws from n weights. It too exists only in compiled code."""


def _checked_output(n: int, size: Any, out: Any) -> Any:
    if out.shape != np.broadcast_shapes(size):
        raise ValueError("out does not have the shape that size asks for")
    return out


def _choose_output(n: Any, size: Any, out: Any) -> Any:
    if is_absent(out):
        if is_absent(size):
            return lambda n, size, out: np.empty(n, np.int64)
        return lambda n, size, out: np.empty(size, np.int64)
    if is_absent(size):
        return lambda n, size, out: out
    return _checked_output


def _scalar_or_array(drawn: Any) -> Any:
    """Return an array of rank 0 as a number, as Python's version does."""


def _choose_scalar_or_array(drawn: Any) -> Any:
    if drawn.ndim == 0:
        return lambda drawn: drawn.item()
    return lambda drawn: drawn


def _check_types(weights: Any, size: Any, log: Any, out: Any) -> None:
    is_vector = isinstance(weights, types.Array) and weights.ndim == 1
    real_types = (types.Float, types.Integer, types.Boolean)
    if not (is_vector and isinstance(weights.dtype, real_types)):
        raise TypingError(f"weights must be a vector of real numbers, not {weights}")
    if not is_absent(size):
        check_size(size)
    if not isinstance(log, bool | types.Boolean | types.Omitted):
        raise TypingError(f"log must be True or False, not {log}")
    if is_absent(out):
        return
    is_int64 = isinstance(out, types.Array) and out.dtype == types.int64
    if not (is_int64 and out.layout == "C" and out.mutable and out.aligned):
        raise TypingError(f"out must be a writable C-contiguous int64 array, not {out}")


def _sample_indices(
    weights: Any,
    size: Any = None,
    method: Any = "random",
    log: Any = False,
    rng: Any = None,
    out: Any = None,
) -> Any:
    drawn = _as_output(len(weights), size, out)
    _fill(_as_floats(weights), method, log, rng, drawn)
    return _scalar_or_array(drawn)


def _choose_sample_indices(
    weights: Any,
    size: Any = None,
    method: Any = "random",
    log: Any = False,
    rng: Any = None,
    out: Any = None,
) -> Any:
    """Return what to compile. Numba calls this with the arguments' types."""
    check_generator(rng, "sample_indices")
    _check_types(weights, size, log, out)
    return _sample_indices


def register_sample_indices() -> None:
    """Teach Numba `sample_indices`."""
    binding.add_symbol(_SYMBOL, _indices.CHECK_AND_DRAW)
    overload(_as_floats, strict=False)(_choose_as_floats)
    overload(_as_output, strict=False)(_choose_output)
    overload(_scalar_or_array, strict=False)(_choose_scalar_or_array)
    overload(indices.sample_indices, strict=False)(_choose_sample_indices)
