"""Dask's collections, which are known without importing Dask, and the calls that keep them lazy."""

import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from repsim._base.memory import check_memory

# Dask holds the chunks and their union at once, and a value takes 8 bytes here.
_BYTES_TO_LOAD_A_VALUE = 16
# Each count may repeat work that the chunks share, so the first takes many.
_FIRST_CHUNKS_TO_COUNT = 32


def is_dask_array(values: object) -> bool:
    """Whether an object is a Dask array."""
    return isinstance(values, getattr(sys.modules.get("dask.array"), "Array", ()))


def is_lazy(values: object) -> bool:
    """Whether an object is a Dask array, series or table."""
    return hasattr(type(values), "to_delayed") and hasattr(type(values), "ndim")


def chunk_tasks(values: Any) -> list[Any]:
    """Return a task for each chunk of a Dask array, series or table."""
    tasks = values.to_delayed()
    return list(tasks.ravel()) if is_dask_array(values) else tasks


def _growing_sizes(values: Any) -> Iterator[int]:
    """Yield the size of a collection, or if that has to be counted, of ever more of its chunks."""
    if isinstance(values.size, int | float | np.number) and not math.isnan(values.size):
        yield int(values.size)
        return
    if not is_lazy(values):  # one value that is yet to be computed
        return
    from dask.delayed import delayed

    waiting = chunk_tasks(values)
    size = 0
    batch = _FIRST_CHUNKS_TO_COUNT
    while waiting:
        size += delayed(sum)([task.size for task in waiting[:batch]]).compute()
        yield int(size)
        waiting = waiting[batch:]
        batch *= 2


def check_loadable(values: Any, name: str) -> None:
    """Refuse an object that Dask would compute, such as an xarray too, if it exceeds memory."""
    if values.__dask_graph__() is None or not hasattr(type(values), "size"):
        return
    remedy = (
        "it may need more if its length is not known. "
        f"For the points, the density or an interval of one variable, pass repsim.Sketch({name}), "
        "and for anything else work chunk by chunk"
    )
    for size in _growing_sizes(values):
        check_memory(
            _BYTES_TO_LOAD_A_VALUE * size,
            f"{name}, which is held twice while it loads,",
            remedy,
        )


def _apply(block: Any, function: Callable[..., Any]) -> Any:
    return function(block)


def apply_at_place(
    block: Any, function: Callable[..., Any], argument: Any, block_info: Any = None
) -> Any:
    """Call a function with a chunk and its slices of the whole array. Dask gives `block_info`."""
    place = [slice(*ends) for ends in block_info[0]["array-location"]]
    return function(block, place, argument)


def as_task(function: Callable[..., Any]) -> Any:
    """Return a method as a task of its own, which goes to each worker once and keeps its tables."""
    from dask.delayed import delayed

    return delayed(partial(function), traverse=False)


def map_lazily(
    function: Callable[..., Any],
    x: Any,
    dtype: DTypeLike,
    of_rows: bool = False,
    new_axis: tuple[int, ...] = (),
) -> Any:
    """Return a Dask array of a function of each value of another, or of each of its rows.

    The function gives a number, or an array of the shape `new_axis`.
    """
    options: dict[str, Any] = {}
    ndim = x.ndim
    if of_rows:
        ndim -= 1
        x = x.rechunk({ndim: -1})
        options = {"drop_axis": ndim}
    if new_axis:
        options = {"new_axis": ndim, "chunks": (*x.chunks, new_axis)}
    meta = np.empty((0,) * (ndim + len(new_axis)), dtype)
    return x.map_blocks(_apply, as_task(function), dtype=dtype, meta=meta, **options)
