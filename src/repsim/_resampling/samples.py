"""Read the `data` argument of `bootstrap`, which is one sample or several.

SciPy asks for a sequence of samples, such as `(x,)` or `(x, y)`. A bare sample is also
accepted here, so the two have to be told apart.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.conversion import to_numpy
from repsim._base.memory import check_memory
from repsim._base.missing import advise_omit, fill_missing
from repsim._base.validation import ANY_RANK, MAX_ROWS, as_array, as_typed_array

_ARRAY_ATTRIBUTES = ("__len__", "__array__", "__dlpack__")


def is_sample(item: object) -> bool:
    """Whether an item of a list is itself a sample, and not a single value."""
    # Labels have a length, and NumPy's scalars have `__array__`, yet each is one value.
    if isinstance(item, str | bytes) or getattr(item, "ndim", None) == 0:
        return False
    return any(hasattr(item, name) for name in _ARRAY_ATTRIBUTES)


def _split_sequence(data: Sequence[Any]) -> list[object]:
    """Return the samples that a list or a tuple holds."""
    if not data or not is_sample(data[0]):
        return [data]
    # A sample needs two values, so [[1], [2], [3]] can only be one sample, as a column.
    if len(data) > 1 and all(_is_single_value(item) for item in data):
        return [data]
    return list(data)


def _is_single_value(item: Any) -> bool:
    is_short = is_sample(item) and hasattr(item, "__len__") and len(item) == 1
    return is_short and to_numpy(item, "data").shape == (1,)


def _split_array(data: object, takes_one_sample: bool, axis: int) -> list[object]:
    """Return the samples that an array holds: itself, or as in SciPy its rows."""
    # A table or a column knows its shape, and is read only once it is known to be a sample.
    array: Any = data if hasattr(data, "shape") else to_numpy(data, "data")
    shape = tuple(array.shape)
    if len(shape) < 2 or shape[1:] == (1,):
        return [array]
    # One observation is no sample, so along a first axis of length 1 it is SciPy's [x].
    is_wrapped = axis == 0 and shape[0] == 1
    if takes_one_sample and not is_wrapped:
        return [array]
    # The samples of a data frame are its columns, so taking its rows would be a mistake.
    if hasattr(data, "columns"):
        raise TypeError(
            "data must be a sequence of samples; pass a tuple of the columns, or for "
            "a statistic of one sample, (data,) for an interval of each column"
        )
    return list(array if np.ma.isMaskedArray(array) else to_numpy(array, "data"))


def split_samples(data: object, takes_one_sample: bool, axis: int = 0) -> list[object]:
    """Return the unchecked samples in `data`, for a statistic that may take only one."""
    if isinstance(data, tuple | list):
        return _split_sequence(data)
    return _split_array(data, takes_one_sample, axis)


def _with_rows_last(arrays: list[NDArray[Any]], axis: int) -> list[NDArray[Any]]:
    """Move `axis` to the end, and broadcast the other axes, as SciPy does."""
    ndim = max(array.ndim for array in arrays)
    if not -ndim <= axis < ndim:
        raise np.exceptions.AxisError(
            f"axis is {axis}, and the samples have shape {arrays[0].shape}; to pass one "
            "sample of several dimensions, write (x,)"
        )
    # One column serves as a vector, here as elsewhere.
    if axis in (0, -1) and all(array.shape[1:] in ((), (1,)) for array in arrays):
        return [array.ravel() for array in arrays]

    shapes = " and ".join(str(array.shape) for array in arrays)
    # Broadcasting adds axes in front, so a vector would have one row along a first axis.
    if any(array.ndim < ndim - axis % ndim for array in arrays):
        raise ValueError(
            f"samples of shapes {shapes} do not all have axis={axis}; to pair a vector x "
            "with each column of a table, pass np.reshape(x, (-1, 1))"
        )
    moved = [
        np.moveaxis(array[(None,) * (ndim - array.ndim)], axis, -1) for array in arrays
    ]
    try:
        groups = np.broadcast_shapes(*(array.shape[:-1] for array in moved))
    except ValueError:
        raise ValueError(
            f"samples of shapes {shapes} cannot be broadcast along the axes other than "
            f"axis={axis}"
        ) from None
    return [np.broadcast_to(array, (*groups, array.shape[-1])) for array in moved]


class Sample(NamedTuple):
    """Values with their rows along the last axis, and if any is missing, which."""

    values: NDArray[Any]
    is_missing: NDArray[np.bool_] | None


def _as_checked(sample: object, keep_dtype: bool) -> NDArray[Any]:
    try:
        if keep_dtype:
            return as_typed_array(sample, "data", ndim=ANY_RANK)
        return as_array(sample, "data", ndim=ANY_RANK)
    except (TypeError, ValueError) as error:
        advise_omit(error)
        raise


def as_samples(
    given: list[Any], axis: int, keep_dtype: bool, omit: bool
) -> list[Sample]:
    """Return a checked copy of each sample. With `omit`, a stand-in fills any gaps.

    They are float64 unless they `keep_dtype`, as they do for a Python function.
    """
    gaps: list[Any] = [None] * len(given)
    if omit:
        filled = [fill_missing(sample, "data") for sample in given]
        given = [each.values for each in filled]
    samples = _with_rows_last(
        [_as_checked(sample, keep_dtype) for sample in given], axis
    )
    if omit and any(each.is_missing.any() for each in filled):
        gaps = _with_rows_last([each.is_missing for each in filled], axis)

    lengths = [sample.shape[-1] for sample in samples]
    if min(lengths) < 2:
        raise ValueError("each sample in data needs at least two values along axis")
    if max(lengths) > MAX_ROWS:
        raise ValueError(f"data is longer than the limit of {MAX_ROWS:,} rows")
    check_memory(sum(sample.nbytes for sample in samples), "data")
    return [
        Sample(np.array(x, order="C"), mask)
        for x, mask in zip(samples, gaps, strict=True)
    ]
