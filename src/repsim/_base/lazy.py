"""Dask's collections, which are known without importing Dask, and the calls that keep them lazy."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from repsim._base.memory import check_memory

# Dask holds the chunks and their union at once, and a value takes 8 bytes here.
_BYTES_TO_LOAD_A_VALUE = 16


def is_dask_array(values: object) -> bool:
    """Whether an object is a Dask array."""
    return isinstance(values, getattr(sys.modules.get("dask.array"), "Array", ()))


def is_lazy(values: object) -> bool:
    """Whether an object is a Dask array, series or table."""
    return hasattr(type(values), "to_delayed") and hasattr(type(values), "ndim")


def check_loadable(values: Any, name: str) -> None:
    """Refuse an object that Dask would compute, such as an xarray too, if it exceeds memory."""
    if values.__dask_graph__() is None:
        return
    size = values.size
    if hasattr(size, "compute"):  # a table's rows have to be counted
        size = size.compute()
    elif math.isnan(size):  # and so do those that a mask has chosen
        size = values.copy().compute_chunk_sizes().size
    remedy = f"pass repsim.Sketch({name}), which reads one variable chunk by chunk"
    check_memory(_BYTES_TO_LOAD_A_VALUE * int(size), f"loading {name}", remedy)


def _apply(block: Any, function: Callable[..., Any]) -> Any:
    return function(block)


def map_lazily(
    function: Callable[..., Any],
    x: Any,
    dtype: DTypeLike,
    row_length: int | None = None,
    keeps_rows: bool = False,
) -> Any:
    """Return a Dask array of a function of each value of another.

    With a `row_length`, the function is of each row along the last axis, and gives a number unless
    it `keeps_rows`.
    """
    from dask import delayed

    options: dict[str, Any] = {}
    if row_length is not None:
        if x.shape[-1:] != (row_length,):
            raise ValueError(
                f"x must have shape (..., {row_length}), one row a point, not {x.shape}"
            )
        x = x.rechunk({x.ndim - 1: -1})
        options = {} if keeps_rows else {"drop_axis": x.ndim - 1}
    meta = np.empty((0,) * (x.ndim - len(options)), dtype)
    # As a task of its own, the function's object goes to each worker once, and keeps its tables.
    return x.map_blocks(
        _apply, delayed(function, traverse=False), dtype=dtype, meta=meta, **options
    )
