"""The slices of an array along some of its axes, read a block at a time.

Whatever the array's type and strides, no more than a block of it is ever converted.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from repsim._base.blocks import CHEAP_VALUES_PER_BLOCK, for_each_block
from repsim._base.memory import check_memory
from repsim._base.types import Indices

# The values that `Slicing.map` converts at a time, which stay in the L2 cache.
_VALUES_PER_BUFFER = 2**13


def as_axes(axis: Any, ndim: int) -> tuple[int, ...]:
    """Return a caller's axis, or several, as ascending numbers from 0."""
    try:
        axes = [operator.index(k) for k in (axis if np.iterable(axis) else [axis])]
    except TypeError:
        raise TypeError(
            f"axis must be an integer or a tuple of them, not {axis!r}"
        ) from None
    if not all(-ndim <= k < ndim for k in axes):
        raise ValueError(f"axis={axis!r} is out of range for data with {ndim} axes")
    distinct = sorted({k % ndim for k in axes})
    if not axes or len(distinct) < len(axes):
        raise ValueError(f"axis must name one or more axes, each once, not {axis!r}")
    return tuple(distinct)


class Slicing(NamedTuple):
    """How an array falls into slices, which are numbered in C order."""

    axes: tuple[int, ...]  # along which a slice runs, ascending
    batch_shape: tuple[int, ...]  # the lengths of the other axes

    @classmethod
    def of(cls, shape: tuple[int, ...], axes: tuple[int, ...]) -> Slicing:
        """Return the slicing of an array of some shape."""
        return cls(axes, tuple(size for k, size in enumerate(shape) if k not in axes))

    @property
    def n_slices(self) -> int:
        """The number of slices."""
        return math.prod(self.batch_shape)

    def numbers(self) -> Indices:
        """Return the number of each slice, in the shape of the other axes."""
        return np.arange(self.n_slices, dtype=np.int64).reshape(self.batch_shape)

    def _subscript(self, outer: Any, inner: str) -> str:
        """Return an entry for each axis: `inner` for those of a slice, else from `outer`."""
        entries = [str(entry) for entry in outer]
        for axis in self.axes:
            entries.insert(axis, inner)
        return ", ".join(entries)

    def locate(self, number: int) -> str:
        """Return the words that name a slice in an error."""
        if not self.batch_shape:
            return ""
        index = np.unravel_index(number, self.batch_shape)
        return f" in the slice [{self._subscript(index, ':')}]"

    def check_shape(self, shape: tuple[int, ...], name: str) -> None:
        """Refuse an array that does not have these slices. They may be of any length."""
        ndim = len(self.axes) + len(self.batch_shape)
        if len(shape) != ndim or Slicing.of(shape, self.axes) != self:
            raise ValueError(
                f"{name} must have shape ({self._subscript(self.batch_shape, 'any')}), "
                f"with one slice for each codebook, not {shape}"
            )

    def rows(self, array: NDArray[Any], start: int, stop: int) -> NDArray[Any]:
        """Return some slices as rows, in the array's own type. They may share its memory."""
        moved = np.moveaxis(array, self.axes, range(-len(self.axes), 0))
        if stop - start == 1:
            block = moved[np.unravel_index(start, self.batch_shape)]
        elif len(self.batch_shape) == 1:
            block = moved[start:stop]
        else:
            block = moved[np.unravel_index(np.arange(start, stop), self.batch_shape)]
        return block.reshape(stop - start, -1)

    def map(
        self,
        kernel: Callable[[Indices, Any, Any], None],
        array: NDArray[Any],
        kernel_types: tuple[DTypeLike, DTypeLike],
        out_type: DTypeLike,
        workers: int,
    ) -> NDArray[Any]:
        """Return an array of the same shape, filled by kernel(slice numbers, values, out).

        The kernel gets flat pieces, in the order of memory, with the last two converted to
        `kernel_types`.
        """
        check_memory(np.dtype(out_type).itemsize * array.size, "the result")
        out = np.empty_like(array, out_type)
        numbers = np.expand_dims(self.numbers(), self.axes)

        def map_block(_: int, start: int, stop: int) -> None:
            pieces = np.nditer(
                [numbers, array, out],
                flags=["external_loop", "buffered", "ranged", "delay_bufalloc"],
                op_flags=[
                    ["readonly", "aligned"],
                    ["readonly", "aligned"],
                    ["writeonly", "aligned"],
                ],
                op_dtypes=[np.int64, *kernel_types],
                casting="unsafe",
                buffersize=_VALUES_PER_BUFFER,
            )
            with pieces:
                pieces.iterrange = (start, stop)  # type: ignore[misc]
                pieces.reset()
                for piece in pieces:
                    kernel(*piece)

        if array.size:
            for_each_block(map_block, array.size, CHEAP_VALUES_PER_BLOCK, workers)
        return out
