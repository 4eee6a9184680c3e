"""Check the chunks that a caller has in memory or on disk, and add them to a table."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base import _status
from repsim._base.conversion import is_real_dtype, is_sketch
from repsim._base.missing import advise_omit, fill_missing
from repsim._base.validation import as_array, as_real_array
from repsim._sketch._table import MAX_COUNT, MAX_WEIGHT, BinTable

# Values are converted so many at a time, which stay in the L2 cache.
_BLOCK_LENGTH = 2**16
# Up to here, checking a chunk first costs less than adding it to a table of its own and merging.
_MOST_TO_CHECK_FIRST = 2**22
TOO_MANY = f"a sketch holds at most {MAX_COUNT:,} values"


class Chunk(NamedTuple):
    """Some values, and their counts and weights, which may be None."""

    values: Any
    counts: Any
    weights: Any


ARGUMENT_NAMES = ("data", "counts", "weights")


def check_one_variable(shape: tuple[Any, ...], name: str) -> None:
    """Refuse a shape that is not that of a number, a vector or a column."""
    if shape[1:] not in ((), (1,)):
        raise ValueError(
            f"{name} must be one variable, of shape (n,), not {shape}; sketch each column on its "
            f"own, or to pool an array pass {name}.ravel()"
        )


def _as_vector(values: Any, name: str, omit: bool) -> NDArray[Any]:
    """Return real numbers in their own type, with NaN for any gaps. A memory map is not read."""
    first: Any = values[0] if isinstance(values, list | tuple) and values else None
    if is_sketch(values) or is_sketch(first):
        raise TypeError(
            f"{name} is a Sketch already; to merge them, write a + b or sum(sketches)"
        )
    length = len(first) if isinstance(first, list | tuple) else 0
    if length > 1 or (isinstance(first, np.ndarray) and first.size > 1):
        raise ValueError(
            f"{name} must be one variable, of shape (n,); for a list of chunks pass iter({name})"
        )
    is_plain = type(values) in (np.ndarray, np.memmap) and is_real_dtype(values.dtype)
    if omit and not is_plain:
        values, gaps = fill_missing(values, name)
        if gaps.any():
            values = np.where(gaps, np.nan, as_real_array(values, name))
    array = as_real_array(values, name)
    check_one_variable(array.shape, name)
    return array[:, 0] if array.ndim == 2 else array


def _as_vectors(chunk: Chunk, omit: bool) -> Chunk:
    values = np.atleast_1d(_as_vector(chunk.values, "data", omit))

    def for_each_value(given: Any, name: str) -> NDArray[Any] | None:
        if given is None:
            return None
        vector = _as_vector(given, name, omit)
        if vector.ndim and len(vector) != len(values):
            raise ValueError(
                f"{name} has {len(vector):,} entries, and needs {len(values):,}"
            )
        return np.broadcast_to(vector, values.shape)

    return Chunk(
        values,
        for_each_value(chunk.counts, "counts"),
        for_each_value(chunk.weights, "weights"),
    )


def _block_of(vectors: Chunk, rows: slice, omit: bool) -> Chunk:
    """Return some rows as float64, without those that are to be left out."""
    block = Chunk._make(
        None if vector is None else as_array(vector[rows], name, allow="nan")
        for vector, name in zip(vectors, ARGUMENT_NAMES, strict=True)
    )
    if not omit:
        return block
    gaps = np.logical_or.reduce([np.isnan(each) for each in block if each is not None])
    if not gaps.any():
        return block
    return Chunk._make(None if each is None else each[~gaps] for each in block)


def _refuse(block: Chunk) -> None:
    """Raise the error for a block that the table has refused."""
    for vector, name in zip(block, ARGUMENT_NAMES, strict=True):
        if vector is not None:
            as_array(vector, name)
            if name != "data" and vector.min() < 0:
                raise ValueError(f"{name} must not be negative")
    if block.counts is not None and (block.counts % 1).any():
        raise ValueError("counts must be whole numbers; pass other weights as weights")
    if block.weights is not None and block.weights.max() > MAX_WEIGHT:
        raise ValueError(
            f"weights must be at most {MAX_WEIGHT:g}; divide them all by one factor"
        )
    raise ValueError(TOO_MANY)


def _add_blocks(table: BinTable, vectors: Chunk, omit: bool) -> None:
    for start in range(0, len(vectors.values), _BLOCK_LENGTH):
        block = _block_of(vectors, slice(start, start + _BLOCK_LENGTH), omit)
        if table.add(*block, False) != _status.STATUS_OK:
            _refuse(block)


def _chunks_of(given: Chunk) -> Iterable[Chunk]:
    """Yield the chunks of an iterator, each with its counts and weights."""
    extras = []
    for extra, name in zip(given[1:], ARGUMENT_NAMES[1:], strict=True):
        if not isinstance(extra, Iterator) and np.ndim(extra):
            raise TypeError(
                f"for an iterator of chunks, {name} must be an iterator too"
            )
        extras.append(extra if isinstance(extra, Iterator) else repeat(extra))
    no_more = object()
    for values in given.values:
        chunk = Chunk(values, *(next(extra, no_more) for extra in extras))
        if any(part is no_more for part in chunk):
            raise ValueError("counts or weights has fewer chunks than data")
        yield chunk
    if any(
        isinstance(extra, Iterator) and next(extra, no_more) is not no_more
        for extra in given[1:]
    ):
        raise ValueError("counts or weights has more chunks than data")


def merge(table: BinTable, other: BinTable) -> None:
    """Add to a table all that another has, whose `max_bins` is no less."""
    status = table.merge(other)
    if status == _status.STATUS_NO_MEMORY:
        raise MemoryError("there is no memory to merge the sketches")
    if status != _status.STATUS_OK:
        raise ValueError(TOO_MANY)


def _add_all(table: BinTable, given: Chunk, omit: bool, is_new: bool) -> None:
    chunks: Iterable[Chunk]
    if isinstance(given.values, Iterator):
        chunks = (_as_vectors(chunk, omit) for chunk in _chunks_of(given))
    else:
        vectors = _as_vectors(given, omit)
        if not is_new and len(vectors.values) <= _MOST_TO_CHECK_FIRST:
            block = _block_of(vectors, slice(None), omit)
            if table.add(*block, True) != _status.STATUS_OK:
                _refuse(block)
            return
        chunks = [vectors]
    receiver = table if is_new else table.empty_like()
    for vectors in chunks:
        _add_blocks(receiver, vectors, omit)
    if not is_new:
        merge(table, receiver)


def feed(table: BinTable, given: Chunk, omit: bool, is_new: bool) -> None:
    """Add an array or an iterator of them. An error changes only a table that `is_new`."""
    try:
        _add_all(table, given, omit, is_new)
    except (TypeError, ValueError) as error:
        advise_omit(error)
        raise
