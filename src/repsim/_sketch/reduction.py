"""Sketch each chunk of a Dask collection where it lies, and add the sketches up as a tree.

The tasks have no side effects, so the scheduler may run one again after it loses a worker.
"""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from repsim._base.lazy import is_dask_array, is_lazy
from repsim._sketch.feeding import Chunk, check_one_variable

# A task adds so many sketches, of up to 10 MB each at the default size.
_SKETCHES_PER_SUM = 8


def _as_collection(given: Any, name: str, model: Any) -> Any:
    """Return a Dask collection that is cut up as `model` is."""
    import dask.array

    if (
        is_dask_array(model)
        and np.isfinite(model.shape[0])
        and (is_dask_array(given) or not is_lazy(given))
    ):
        array = (
            given
            if is_dask_array(given)
            else dask.array.from_array(np.asanyarray(given), name=False)
        )
        check_one_variable(array.shape, name)
        if array.shape[0] != model.shape[0]:
            raise ValueError(
                f"{name} has {array.shape[0]:,} entries, and needs {model.shape[0]:,}"
            )
        return array.rechunk({0: model.chunks[0]})
    if not is_lazy(given) or given.npartitions != model.npartitions:
        raise ValueError(
            f"{name} must be a Dask collection in the same {model.npartitions:,} chunks as the "
            "others; take them all from one table"
        )
    return given


def _sketch_chunk(
    make: Callable[..., Any], values: Any, counts: Any, weights: Any
) -> Any:
    return make(values, counts=counts, weights=weights)


def _add_up(*sketches: Any) -> Any:
    return reduce(add, sketches)


def reduce_lazy(given: Chunk, make: Callable[..., Any]) -> Any:
    """Return the sum of the sketches that `make` gives of the chunks, on the current scheduler."""
    from dask import delayed

    model = next(filter(is_lazy, given))
    # Asking a table for its shape would not compute it, but its length is no number.
    if model.ndim > 1:
        check_one_variable(
            (len(model.columns),) * 2 if hasattr(model, "columns") else model.shape,
            "data",
        )
    by_argument = []
    for argument, name in zip(given, ("data", "counts", "weights"), strict=True):
        if argument is None or np.isscalar(argument):
            by_argument.append([argument] * model.npartitions)
        else:
            parts = _as_collection(argument, name, model).to_delayed()
            by_argument.append(
                list(parts.ravel()) if isinstance(parts, np.ndarray) else parts
            )
    sketches = [
        delayed(_sketch_chunk)(make, *chunk) for chunk in zip(*by_argument, strict=True)
    ]
    while len(sketches) > 1:
        starts = range(0, len(sketches), _SKETCHES_PER_SUM)
        sketches = [
            delayed(_add_up)(*sketches[k : k + _SKETCHES_PER_SUM]) for k in starts
        ]
    return sketches[0].compute()
