"""What all of repsim's functions inside `@njit` code share: calls of C, and checks of types."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding
from numba import TypingError, types
from numba.extending import overload, register_jitable

from repsim._sampling import (
    _conditional,
    _counts,
    _indices,
    _keyed,
    _sum_tree,
    _table_stack,
    _truncation,
)
from repsim._sketch import _table

_ADDRESSES = {
    **_conditional.FUNCTIONS,
    **_counts.FUNCTIONS,
    **_indices.FUNCTIONS,
    **_keyed.FUNCTIONS,
    **_sum_tree.FUNCTIONS,
    **_table.FUNCTIONS,
    **_table_stack.FUNCTIONS,
    **_truncation.FUNCTIONS,
}
BAD_LEVEL = "u must lie between 0 and 1, and not be NaN"
# `Generator.random` gives multiples of 2^-53. In place of 0, whose quantile may be infinite,
# a draw takes the middle of that first step.
_LEAST_LEVEL = 2.0**-54
# A function would inherit its caller's fastmath, which removes the checks for NaN.
STRICT = {"fastmath": False}


def _symbol(name: str) -> str:
    return f"repsim_{name}_1"


def c_function(name: str, signature: Any) -> Any:
    """Return one of the FUNCTIONS of an extension, for compiled code to call.

    It is found by its name, so that code in Numba's on-disk cache works in a later process. Those
    caches outlive a release, so a name must stay for good, with the same arguments.
    """
    return types.ExternalFunction(_symbol(name), signature)


def register_c_functions() -> None:
    """Give LLVM the address of each name."""
    for name, address in _ADDRESSES.items():
        binding.add_symbol(_symbol(name), address)


def by_types(choose: Callable[..., Any]) -> Any:
    """Return a function that exists only in compiled code.

    `choose` gets the types of its arguments, and returns the implementation to compile.
    """

    def function(*_: Any) -> Any:
        raise NotImplementedError(f"{choose.__name__} is for compiled code")

    function.__qualname__ = choose.__qualname__
    overload(function, strict=False, jit_options=STRICT)(choose)
    return function


def is_absent(argument: Any) -> bool:
    """Whether the type of an argument says that it is None, or was left out."""
    return argument is None or isinstance(argument, types.NoneType | types.Omitted)


def is_empty_shape(size: Any) -> bool:
    """Whether the type of a `size` is that of (), which asks for a single number."""
    return isinstance(size, types.BaseTuple) and len(size) == 0


def is_array(argument: Any) -> bool:
    """Whether a type is that of an array."""
    return isinstance(argument, types.Array)


def check_generator(rng: Any, function_name: str) -> None:
    """Refuse the type of an `rng` that compiled code cannot use."""
    if not isinstance(rng, types.NumPyRandomGeneratorType):
        raise TypeError(
            f"in compiled code, {function_name} needs rng=, a numpy.random.Generator"
        )


def check_source(rng: Any, u: Any, function_name: str) -> None:
    """Refuse all but one of a generator and uniforms."""
    if is_absent(u):
        check_generator(rng, function_name)
    elif not is_absent(rng):
        raise TypingError("pass u or rng, not both")
    else:
        check_reals(u, "u")


def check_size(size: Any) -> None:
    """Refuse the type of a `size` that is no shape."""
    lengths = size if isinstance(size, types.BaseTuple) else [size]
    if not all(isinstance(length, types.Integer) for length in lengths):
        raise TypingError(f"size must be an integer or a tuple of them, not {size}")


def check_integers(argument: Any, name: str) -> None:
    """Refuse a type that is no integer, and no array of them."""
    element = argument.dtype if is_array(argument) else argument
    if not isinstance(element, int | types.Integer | types.Boolean | types.Omitted):
        raise TypingError(f"{name} must be integers, not {argument}")


def check_reals(argument: Any, name: str) -> None:
    """Refuse a type that is no real number, and no array of them."""
    element = argument.dtype if is_array(argument) else argument
    if not isinstance(element, types.Float | types.Integer | types.Boolean):
        raise TypingError(f"{name} must be real numbers, not {argument}")


def check_bounds(low: Any, high: Any) -> None:
    """Refuse the types of bounds that are neither real nor None."""
    for name, bound in (("low", low), ("high", high)):
        if not is_absent(bound):
            check_reals(bound, name)


def check_output(out: Any, dtype: Any) -> None:
    """Refuse the type of an `out` that a kernel cannot fill."""
    if is_absent(out):
        return
    is_right = is_array(out) and out.dtype == dtype
    if not (is_right and out.layout == "C" and out.mutable and out.aligned):
        raise TypingError(
            f"out must be a writable C-contiguous {dtype} array, not {out}"
        )


@register_jitable(**STRICT)
def check_level(u: float) -> None:
    """Refuse a level that is not from 0 to 1."""
    if not 0 <= u <= 1:
        raise ValueError(BAD_LEVEL)


@register_jitable(**STRICT)
def refuse_bounds(low: float, high: float) -> None:
    """Raise the error for bounds between which C found no quantile."""
    if not low <= high:
        raise ValueError("low must not be above high, and neither may be NaN")
    raise ValueError(
        "the law has no probability from low to high, or too little to be known there"
    )


@register_jitable
def open_uniform(rng: Any) -> Any:
    """Return a level whose quantile is finite."""
    return max(rng.random(), _LEAST_LEVEL)


@by_types
def or_default(value: Any, default: Any) -> Any:
    """Return a value, or the default if it is None."""
    if is_absent(value):
        return lambda value, default: default
    return lambda value, default: value


@register_jitable
def _span(array: Any) -> tuple[int, int]:
    start = stop = int(np.int64(array.ctypes.data))
    for length, stride in zip(array.shape, array.strides):  # noqa: B905
        start += min((length - 1) * stride, 0)
        stop += max((length - 1) * stride, 0)
    return start, stop + array.itemsize


@register_jitable
def overlaps(a: Any, b: Any) -> bool:
    """Do as `np.may_share_memory` does, for arrays that have an axis."""
    a_start, a_stop = _span(a)
    b_start, b_stop = _span(b)
    return bool(a.size and b.size and max(a_start, b_start) < min(a_stop, b_stop))


def _checked_output(shape: Any, out: Any, dtype: Any) -> Any:
    if out.shape != shape:
        raise ValueError("out does not have the shape of the result")
    return out


@by_types
def as_output(shape: Any, out: Any, dtype: Any) -> Any:
    """Return `out` if it has the shape, and for None a new array."""
    if is_absent(out):
        return lambda shape, out, dtype: np.empty(shape, dtype)
    return _checked_output


@by_types
def scalar_or_array(result: Any) -> Any:
    """Return an array of rank 0 as a number, as Python's version does."""
    if result.ndim == 0:
        return lambda result: result.item()
    return lambda result: result


@by_types
def keep_alive(array: Any) -> Any:
    """Mark a use of an array after C has read it. Numba frees an array at its last use."""
    return lambda array: None


@by_types
def common_shape(a: Any, b: Any) -> Any:
    """Return the shape to which two numbers or arrays broadcast."""
    if is_array(a) and is_array(b):
        return lambda a, b: np.broadcast_shapes(a.shape, b.shape)
    return (lambda a, b: a.shape) if is_array(a) else (lambda a, b: np.shape(b))


@by_types
def flat_copy(values: Any, shape: Any, dtype: Any) -> Any:
    """Return a number or an array as a new vector, with a value for each place of a shape.

    Numba takes seconds to compile an assignment to a slice, so this has plain loops.
    """

    def of_number(values: Any, shape: Any, dtype: Any) -> Any:
        vector = np.empty(shape, dtype).ravel()
        for i in range(len(vector)):
            vector[i] = values
        return vector

    def of_array(values: Any, shape: Any, dtype: Any) -> Any:
        vector = np.empty(shape, dtype).ravel()
        # `flat` finds the place of each value by its strides, unless the array is contiguous.
        if values.shape == shape:
            for i, value in enumerate(values.flat):
                vector[i] = value
        else:
            for i, value in enumerate(np.broadcast_to(values, shape).flat):
                vector[i] = value
        return vector

    return of_array if is_array(values) else of_number
