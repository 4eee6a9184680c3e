"""Sketch each chunk of a Dask collection where it lies, and add the sketches up as a tree.

The tasks have no side effects, so the scheduler may run one again after it loses a worker.
"""

import sys
from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from repsim._base.lazy import chunk_tasks, is_dask_array, is_lazy
from repsim._sketch.feeding import ARGUMENT_NAMES, Chunk, check_one_variable

# A task adds so many sketches, of up to 10 MB each at the default size.
_SKETCHES_PER_SUM = 8


def _in_chunks_of(model: Any, given: Any, name: str) -> Any:
    """Return values as a Dask array in the chunks of another, whose length is known."""
    array = given
    if not is_dask_array(given):
        array = sys.modules["dask.array"].from_array(np.asanyarray(given), name=False)
    check_one_variable(array.shape, name)
    if array.shape[0] != len(model):
        raise ValueError(
            f"{name} has {array.shape[0]:,} entries, and needs {len(model):,}"
        )
    return array.rechunk({0: model.chunks[0]})


def _tasks_of(given: Any, name: str, model: Any) -> list[Any]:
    """Return an argument's part in each chunk of the first Dask collection, which is `model`."""
    if given is None or np.isscalar(given):
        return [given] * model.npartitions
    has_known_chunks = is_dask_array(model) and np.isfinite(model.shape[0])
    if has_known_chunks and (is_dask_array(given) or not is_lazy(given)):
        given = _in_chunks_of(model, given, name)
    elif not is_lazy(given) or given.npartitions != model.npartitions:
        raise ValueError(
            f"{name} must be a Dask collection in the same {model.npartitions:,} chunks as the "
            "others; take them all from one table"
        )
    return chunk_tasks(given)


def _sketch_chunk(
    make: Callable[..., Any], values: Any, counts: Any, weights: Any
) -> Any:
    return make(values, counts=counts, weights=weights)


def _add_up(*sketches: Any) -> Any:
    return reduce(add, sketches)


def reduce_lazy(given: Chunk, make: Callable[..., Any]) -> Any:
    """Return the sum of the sketches that `make` gives of the chunks, on the current scheduler."""
    from dask.delayed import delayed

    model = next(filter(is_lazy, given))
    if not model.ndim:
        raise ValueError(
            "a Dask array must have an axis here; compute a single value first"
        )
    if is_dask_array(model):
        check_one_variable(model.shape, "data")
    elif model.ndim > 1 and len(model.columns) > 1:
        raise ValueError("data must be one variable; pass one column of the table")
    by_argument = [
        _tasks_of(argument, name, model)
        for argument, name in zip(given, ARGUMENT_NAMES, strict=True)
    ]
    sketches = [
        delayed(_sketch_chunk)(make, *chunk) for chunk in zip(*by_argument, strict=True)
    ]
    while len(sketches) > 1:
        starts = range(0, len(sketches), _SKETCHES_PER_SUM)
        sketches = [
            delayed(_add_up)(*sketches[k : k + _SKETCHES_PER_SUM]) for k in starts
        ]
    return sketches[0].compute()
