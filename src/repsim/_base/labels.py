"""From the labels of rows, in any container, to the number of each row's group.

Labels are compared by value, and each column in its own type: one array of all the columns
would round large integers to floats. Groups are numbered in order of first appearance, so
that a seed gives the same result however they are named. A row with no label has `NO_LABEL`.
"""

from collections.abc import Hashable, Iterable, Sequence, Sized
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.arrow import decoded, is_arrow
from repsim._base.conversion import is_container, to_numpy
from repsim._base.missing import find_missing
from repsim._base.types import Indices
from repsim._base.validation import is_missing

NO_LABEL = -1
# Messages name so many groups.
_MAX_NAMED_GROUPS = 10
# A list is searched this far for columns. A longer one holds the labels themselves.
_MAX_LABEL_COLUMNS = 16


@dataclass(frozen=True)
class LabelColumns:
    """Columns that label the rows together, as those of a table do."""

    columns: Sequence[Any]


def _columns_of(labels: Any) -> list[Any] | None:
    """Return the columns of a table or of records, and None for anything else."""
    if isinstance(labels, LabelColumns):
        return list(labels.columns)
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


def _category_codes(labels: Any) -> NDArray[Any] | None:
    """Return each label's place among categories that have an order of their own, or else None.

    Those are pandas's, and Polars's Enum. A missing label is -1.
    """
    kind = type(getattr(labels, "dtype", None)).__name__
    if kind == "CategoricalDtype":
        return np.asarray(getattr(labels, "cat", labels).codes)
    if kind == "Enum":
        return labels.to_physical().cast(int).fill_null(-1).to_numpy()
    return None


def _by_value(label: Any, name: str) -> Any:
    """Return a label as plain values. A tensor's hash is only that of its address."""
    if is_arrow(label, "Scalar"):
        label = label.as_py()
    elif is_container(type(label)) and not isinstance(label, list | tuple):
        if np.ma.is_masked(label):
            return None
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
    is_gap = np.fromiter(map(_has_missing_part, distinct), bool, len(distinct))
    return _number_present(merged, is_gap[merged])[codes]


def _first_rows(codes: NDArray[Any], n_codes: int) -> Indices:
    """Return the first row of each code, or the count of rows for one that does not occur."""
    rows = np.full(n_codes, len(codes))
    np.minimum.at(rows, codes, np.arange(len(codes)))
    return rows


def _number_sortable(labels: NDArray[Any]) -> Indices:
    if labels.dtype.kind in "iu" and len(labels):
        least = labels.min()
        span = int(labels.max()) - int(least) + 1
        if span <= len(labels):  # then a table of all their values spares a sort
            codes = np.subtract(labels, least, dtype=np.int64, casting="unsafe")
            return _first_rows(codes, span).argsort().argsort()[codes]
    _, first_rows, codes = np.unique(labels, return_index=True, return_inverse=True)
    return first_rows.argsort().argsort()[codes]


def _number_present(labels: NDArray[Any], is_gap: NDArray[np.bool_]) -> Indices:
    if not is_gap.any():
        return _number_sortable(labels)
    codes = np.full(len(labels), NO_LABEL, np.int64)
    codes[~is_gap] = _number_sortable(labels[~is_gap])
    return codes


def number_pairs(first: Indices, second: Indices) -> Indices:
    """Do as `number_labels`, for the pairs that two of its results make."""
    pairs = first * (second.max(initial=0) + 1) + second
    return _number_present(pairs, (first == NO_LABEL) | (second == NO_LABEL))


def _number_columns(columns: Sequence[Any], name: str) -> Indices:
    """Do as `number_labels`, for the labels that several columns make together."""
    if not columns:
        raise ValueError(f"{name} has no columns")
    return reduce(number_pairs, (_number_any(column, name) for column in columns))


def _exact_beside_nulls(column: Any) -> Any:
    """Return a column that has nulls as a list, since NumPy would make floats of its integers."""
    if is_arrow(column, "Array", "ChunkedArray"):
        return column.to_pylist() if column.null_count else column
    if hasattr(type(column), "has_nulls"):  # Polars
        return column.to_list() if column.has_nulls() else column
    is_nullable = hasattr(getattr(column, "dtype", None), "numpy_dtype")  # pandas
    return column.tolist() if is_nullable and column.isna().any() else column


def _unmasked(labels: Any, name: str) -> NDArray[Any]:
    return to_numpy(labels.data if np.ma.isMaskedArray(labels) else labels, name)


def _number_any(labels: Any, name: str) -> Indices:
    codes = _category_codes(labels)
    if codes is not None:
        return _number_present(codes, codes < 0)
    labels = decoded(labels)
    columns = _columns_of(labels)
    if columns is not None:
        return _number_columns(columns, name)
    labels = _exact_beside_nulls(labels)
    if isinstance(labels, list | tuple):  # NumPy would make 1 and "1" the same label
        return _number_objects(labels, name)
    array = labels if np.ma.isMaskedArray(labels) else to_numpy(labels, name)
    if array.ndim == 2:
        return _number_columns(list(array.T), name)
    if array.ndim != 1:
        raise ValueError(f"{name} must have shape (n,), not {array.shape}")
    if array.dtype.kind in "OT":
        return _number_objects(array.tolist(), name)  # a masked entry becomes None
    values = _unmasked(array, name)
    return _number_present(values, find_missing(values) | np.ma.getmask(array))


def number_labels(labels: Any, name: str, allow_missing: bool = False) -> Indices:
    """Return the number of each row's group. `name` is the argument that errors blame."""
    codes = _number_any(labels, name)
    if not allow_missing and (codes == NO_LABEL).any():
        raise ValueError(
            f"{name} has missing labels; label them, or pass nan_policy='omit'"
        )
    return codes


def stable_order(codes: Indices) -> Indices:
    """Return the rows in the order of their groups' numbers, none of which is NO_LABEL."""
    # NumPy sorts short integers by radix, in linear time.
    return codes.astype(np.min_scalar_type(codes.max(initial=0))).argsort(kind="stable")


def _as_objects(items: Sequence[Any]) -> NDArray[Any]:
    return np.fromiter(items, object, len(items))


def _label_columns(labels: Any, name: str) -> list[Any]:
    """Return the one or more columns that label the rows."""
    if isinstance(labels, list | tuple) or _category_codes(labels) is not None:
        return [labels]
    columns = _columns_of(decoded(labels))
    if columns is None and len(getattr(labels, "shape", ())) == 2:
        columns = list(_unmasked(labels, name).T)
    if columns is None:
        return [labels]
    return [part for column in columns for part in _label_columns(column, name)]


def _has_time_zone(column: Any) -> bool:
    if is_arrow(column, "Array", "ChunkedArray"):
        return getattr(column.type, "tz", None) is not None
    polars_dtype = getattr(column, "dtype", None)
    return getattr(polars_dtype, "time_zone", None) is not None


def _labels_at(column: Any, rows: Indices, name: str) -> NDArray[Any]:
    """Return the labels that one column has at some rows."""
    if hasattr(type(column), "iloc"):  # spares converting them all
        return to_numpy(column.iloc[rows], name)
    column = decoded(column)
    # NumPy would give the times in UTC, and so maybe another date.
    if _has_time_zone(column):
        return _as_objects([_by_value(column[int(row)], name) for row in rows])
    column = _exact_beside_nulls(column)
    if isinstance(column, list | tuple):
        values = [_by_value(column[row], name) for row in rows]
        is_plain = len(set(map(type, values))) == 1 and not isinstance(values[0], tuple)
        return np.array(values) if is_plain else _as_objects(values)
    return _unmasked(column, name)[rows]


def _items(labels: NDArray[Any]) -> list[Any]:
    """Return Python's own values, except for times, which would turn into integers."""
    return list(labels) if labels.dtype.kind in "Mm" else labels.tolist()


def sorted_groups(
    labels: Any, name: str, allow_missing: bool = False
) -> tuple[Indices, NDArray[Any]]:
    """Return the number of each row's group, and the distinct labels, which those count in order.

    Those of several columns are tuples. Labels of types that cannot be compared stay in their order
    of first appearance.
    """
    codes = number_labels(labels, name, allow_missing)
    n_groups = int(codes.max(initial=NO_LABEL)) + 1
    # As an index, NO_LABEL stands for a last, spare place.
    rows = _first_rows(codes, n_groups + 1)[:-1]
    columns = _label_columns(labels, name)
    parts = [_labels_at(column, rows, name) for column in columns]
    distinct = parts[0]
    if len(parts) > 1:
        distinct = _as_objects(list(zip(*map(_items, parts), strict=True)))
    ranks = []
    for column, part in zip(columns, parts, strict=True):
        places = _category_codes(column)
        keys = part if places is None else places[rows]
        try:
            ranks.append(np.unique(keys, return_inverse=True)[1])
        except TypeError:
            return codes, distinct
    order = np.lexsort(ranks[::-1])
    return np.append(order.argsort(), NO_LABEL)[codes], distinct[order]


def label_names(labels: Any) -> list[Any]:
    """Return the name of each column of some labels, or None where it has none."""
    if isinstance(labels, LabelColumns):
        return [name for column in labels.columns for name in label_names(column)]
    names = column_names(labels)
    if names is not None:
        return names
    if hasattr(type(labels), "nlevels"):  # an index of pandas
        return list(labels.names)
    fields = getattr(getattr(labels, "dtype", None), "fields", None)
    if isinstance(fields, list):  # a Polars series of structs
        return [field.name for field in fields]
    name = getattr(labels, "name", None)
    return [None if name == "" else name]  # Polars has no other way to say so


def column_names(table: Any) -> list[Any] | None:
    """Return the names of a table's columns, and None for anything else."""
    for attribute in ("column_names", "columns"):  # Arrow's, and all others'
        if hasattr(type(table), attribute):
            return list(getattr(table, attribute))
    return None


def as_labels(labels: Any, name: str, n: int) -> Any:
    """Return the labels of n rows. As in pandas, a short list of columns labels them together."""
    if isinstance(labels, str):
        raise TypeError(
            f"{name} must be the labels, and not their name; pass {name}=table[{labels!r}], and "
            "the values alone as data"
        )
    if type(labels).__name__.endswith("GroupBy"):
        raise TypeError(
            f"{name} must be the columns of labels themselves, and not a groupby"
        )
    if type(labels).__name__ == "Expr":  # of Polars
        raise TypeError(
            f"{name} is an expression; pass {name}=table.select(expression)"
        )
    if not isinstance(labels, list | tuple) or len(labels) in (0, n):
        return labels
    if all(isinstance(item, str) for item in labels):
        raise ValueError(
            f"{name} has {len(labels):,} labels, and needs {n:,} along axis. If those are the "
            "names of columns, pass the columns themselves; for the rows of a table pass axis=0"
        )
    if all(isinstance(item, Sized) and len(item) > len(labels) for item in labels):
        lengths = [len(item) for item in labels]
        if len(set(lengths)) > 1:
            raise ValueError(f"the columns of {name} have unequal lengths, {lengths}")
        return LabelColumns(labels)
    return labels


def is_reordered(first: Any, second: Any) -> bool:
    """Whether two objects of pandas have the same index, in different orders.

    pandas would match their rows by that index, and this library matches them by position.
    """
    if isinstance(second, list | tuple):
        return any(is_reordered(first, item) for item in second[:_MAX_LABEL_COLUMNS])
    if not (hasattr(type(first), "iloc") and hasattr(type(second), "iloc")):
        return False
    own = first.index
    other = second.index
    if len(own) != len(other) or own.equals(other):
        return False
    return own.nlevels == other.nlevels and bool(own.isin(other).all())


def reordered_message(name: str) -> str:
    """Return the warning for an argument whose index `is_reordered`."""
    return (
        f"{name} has the index of the data in another order, and rows are matched by position; "
        "if that is right, pass its .to_numpy(), and if not, take both from one table"
    )


def plain_label(label: Any) -> Any:
    """Return a label as a message should show it."""
    return label.item() if isinstance(label, np.str_ | np.number | np.bool_) else label


def first_few(names: Iterable[Any]) -> str:
    """Return the first few of some groups' names, for a message."""
    shown = [repr(name) for name in islice(names, _MAX_NAMED_GROUPS + 1)]
    if len(shown) > _MAX_NAMED_GROUPS:
        shown[-1] = "..."
    return ", ".join(shown)
