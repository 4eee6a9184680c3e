"""A `BootstrapResult` as a pandas table, with a row for each interval."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd


class Names(TypedDict):
    """What a result's axes are called. It is a plain dict, so that a pickle names no private class.

    `by` has an entry for each column of the groups' labels. `statistic` is a list of names, or the
    name of a function.
    """

    by: list[Any]
    columns: list[Any] | None
    statistic: list[str] | str
    contrast: str | None


# The results of earlier releases have no names.
NO_NAMES = Names(by=[], columns=None, statistic="statistic", contrast=None)


def _objects(items: list[Any]) -> Any:
    """Return an array in which a tuple is one item."""
    return np.fromiter(items, object, len(items))


def _positions(shape: tuple[int, ...]) -> list[Any]:
    return [index[0] if len(index) == 1 else index for index in np.ndindex(shape)]


def _statistic_labels(statistic: list[str] | str, shape: tuple[int, ...]) -> list[str]:
    if isinstance(statistic, list):
        return statistic
    return [f"{statistic}{list(index) or ''}" for index in np.ndindex(shape)]


def _group_columns(labels: Any, names: list[Any], taken: set[str]) -> dict[Any, Any]:
    """Return the columns of the groups' labels, under names that no other column has."""
    parts = [labels]
    are_tuples = all(type(label) is tuple for label in labels)
    if are_tuples and len(set(map(len, labels))) == 1:
        parts = [_objects(list(part)) for part in zip(*labels, strict=True)]
    if len(names) != len(parts):
        names = [None] * len(parts)
    columns: dict[Any, Any] = {}
    for k, (name, part) in enumerate(zip(names, parts, strict=True)):
        if name is None:
            name = "group" if len(parts) == 1 else f"group_{k}"
        while name in taken or name in columns:
            name = f"{name}_group"
        columns[name] = part
    return columns


def as_frame(
    fields: dict[str, Any], n: Any, groups: NDArray[Any] | None, names: Names
) -> pd.DataFrame:
    """Return the table of `BootstrapResult.to_frame`. Each field broadcasts to the estimates."""
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("to_frame needs pandas: pip install pandas") from None

    sizes = [np.asarray(size) for size in (n if isinstance(n, tuple) else [n])]
    shape = np.shape(fields["standard_error"])
    groups_shape = () if groups is None else (len(groups),)
    columns_shape = sizes[0].shape[: sizes[0].ndim - len(groups_shape)]
    value_shape = shape[: len(shape) - sizes[0].ndim]
    # The result's axes run over the statistics, the columns and the groups. The rows of the table
    # run over those in the reverse order.
    grid = tuple(map(math.prod, (value_shape, columns_shape, groups_shape)))
    of_statistic, of_column, of_group = (index.T.ravel() for index in np.indices(grid))

    def flat(values: Any) -> Any:
        return np.broadcast_to(values, shape).reshape(grid).T.ravel()

    table: dict[Any, Any] = {}
    if names["columns"] is not None or columns_shape:
        table["column"] = _objects(names["columns"] or _positions(columns_shape))[
            of_column
        ]
    table["statistic"] = _objects(_statistic_labels(names["statistic"], value_shape))[
        of_statistic
    ]
    if names["contrast"] is not None:
        table["contrast"] = names["contrast"]
    for k, size in enumerate(sizes):
        table["n" if len(sizes) == 1 else f"n{k + 1}"] = flat(size)
    table |= {name: flat(values) for name, values in fields.items()}
    if groups is not None:
        parts = _group_columns(groups, names["by"], set(table))
        table = {name: labels[of_group] for name, labels in parts.items()} | table
    return pd.DataFrame(table).infer_objects()
