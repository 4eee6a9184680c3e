"""From the labels of rows, in any container, to the number of each row's group.

Labels are compared by value, and each column in its own type: one array of all the columns
would round large integers to floats. Groups are numbered in order of first appearance, so
that a seed gives the same result however they are named.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.arrow import decoded, is_arrow
from repsim._base.conversion import is_container, to_numpy
from repsim._base.types import Indices
from repsim._base.validation import is_missing


def _missing_label_error(name: str) -> ValueError:
    return ValueError(f"{name} has missing labels; drop those rows or label them")


def _columns_of(labels: Any) -> list[Any] | None:
    """Return the columns of a table or of records, and None for anything else."""
    if is_arrow(labels, "Table", "RecordBatch"):
        return list(labels.columns)
    if is_arrow(labels, "Array", "ChunkedArray"):
        is_struct = hasattr(labels.type, "get_field_index")
        return list(labels.flatten()) if is_struct else None
    if hasattr(type(labels), "get_columns"):  # a data frame of Polars
        return list(labels.get_columns())
    if hasattr(type(labels), "iloc") and labels.ndim == 2:  # a data frame of pandas
        return [column for _, column in labels.items()]
    dtype = getattr(labels, "dtype", None)
    if isinstance(dtype, np.dtype):
        return [labels[field] for field in dtype.names] if dtype.names else None
    if hasattr(dtype, "fields"):  # a Polars series of structs
        return list(labels.struct.unnest().get_columns())
    return None


def _by_value(label: Any, name: str) -> Any:
    """Return a label as plain values. A tensor's hash is only that of its address."""
    if is_arrow(label, "Scalar"):
        label = label.as_py()
    elif is_container(type(label)) and not isinstance(label, list | tuple):
        if np.ma.is_masked(label):
            raise _missing_label_error(name)
        label = to_numpy(label, name)[()]
    if isinstance(label, list | tuple | np.ndarray):
        return tuple(_by_value(part, name) for part in label)
    return label


def _has_missing_part(label: Hashable) -> bool:
    if isinstance(label, tuple):
        return any(map(_has_missing_part, label))
    return is_missing(label)


def _number_hashable(labels: Sequence[Any]) -> tuple[Indices, list[Hashable]]:
    """Return the number of each label, and the distinct labels."""
    numbers: dict[Hashable, int] = {}
    codes = [numbers.setdefault(label, len(numbers)) for label in labels]
    return np.array(codes, np.int64), list(numbers)


def _number_objects(labels: Sequence[Any], name: str) -> Indices:
    """Do as `number_labels`, for labels of mixed types, which cannot be sorted."""
    # Looking into a label is slow, so those that are plainly equal are merged first.
    try:
        codes, distinct = _number_hashable(labels)
    except TypeError:
        codes = np.arange(len(labels))
        distinct = list(labels)
    values = [_by_value(label, name) for label in distinct]
    try:
        merged, distinct = _number_hashable(values)
    except TypeError:
        raise TypeError(f"{name} must hold one hashable label for each row") from None
    if any(map(_has_missing_part, distinct)):
        raise _missing_label_error(name)
    return merged[codes]


def _number_sortable(labels: NDArray[Any]) -> Indices:
    _, first_rows, codes = np.unique(labels, return_index=True, return_inverse=True)
    return first_rows.argsort().argsort()[codes]


def _number_columns(columns: Sequence[Any], name: str) -> Indices:
    """Do as `number_labels`, for the labels that several columns make together."""
    if not columns:
        raise ValueError(f"{name} has no columns")
    codes = number_labels(columns[0], name)
    for column in columns[1:]:
        # Both numbers are below the count of rows, so each pair has an integer of its own.
        codes = _number_sortable(codes * len(codes) + number_labels(column, name))
    return codes


def number_labels(labels: Any, name: str) -> Indices:
    """Return the number of each row's group. `name` is the argument that errors blame."""
    if isinstance(labels, list | tuple):  # NumPy would make 1 and "1" the same label
        return _number_objects(labels, name)
    labels = decoded(labels)
    columns = _columns_of(labels)
    if columns is not None:
        return _number_columns(columns, name)
    if np.ma.isMaskedArray(labels) and np.ma.is_masked(labels):
        raise _missing_label_error(name)
    array = to_numpy(labels, name)
    if array.ndim == 2:
        return _number_columns(list(array.T), name)
    if array.ndim != 1:
        raise ValueError(f"{name} must have shape (n,), not {array.shape}")
    if array.dtype.kind in "OT":
        return _number_objects(array.tolist(), name)
    if (array != array).any():
        raise _missing_label_error(name)
    return _number_sortable(array)
