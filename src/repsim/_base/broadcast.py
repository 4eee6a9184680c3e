"""Arguments that broadcast against each other, for kernels that work on flat blocks."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from repsim._base.blocks import for_each_block
from repsim._base.validation import as_output, scalar_or_array


def _common_shape(arguments: dict[str, NDArray[Any]]) -> tuple[int, ...]:
    try:
        return np.broadcast(*arguments.values()).shape
    except ValueError:
        shapes = " and ".join(
            f"{name} of shape {array.shape}" for name, array in arguments.items()
        )
        raise ValueError(f"{shapes} do not broadcast against each other") from None


def _flat(array: NDArray[Any], out: NDArray[Any]) -> NDArray[Any]:
    """Return a contiguous vector of one value, or of one for each place of `out`."""
    if array.size > 1 and array.shape != out.shape:
        array = np.broadcast_to(array, out.shape)
    if np.may_share_memory(array, out) or not array.flags.aligned:
        return array.flatten()
    return array.ravel()


def map_broadcast(
    kernel: Callable[..., object],
    arguments: dict[str, NDArray[Any]],
    out: Any,
    dtype: DTypeLike,
    block_size: int,
) -> Any:
    """Return the result of kernel(*arguments, out), which is called on flat blocks.

    An argument with a single value is not repeated. `out` is a caller's, or None.
    """
    shape = _common_shape(arguments)
    out = as_output(shape, out, dtype)
    flat_out = np.asarray(out).ravel()
    vectors = [_flat(array, out) for array in arguments.values()]

    def map_block(_: int, start: int, stop: int) -> None:
        blocks = [each if len(each) == 1 else each[start:stop] for each in vectors]
        kernel(*blocks, flat_out[start:stop])

    for_each_block(map_block, math.prod(shape), block_size)
    return scalar_or_array(out)
