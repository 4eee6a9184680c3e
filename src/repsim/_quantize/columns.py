"""The names of the columns that a codebook was fitted to, and the check of new tables by them."""

import sys
from typing import Any, TypeAlias

from repsim._base.labels import column_names
from repsim._base.validation import warn

# They are held as text, which JSON can store whatever the labels were.
Columns: TypeAlias = tuple[str, ...] | None


def columns_of(table: Any) -> Columns:
    """Return the names of a table's columns, or None for anything that is not a table."""
    names = column_names(table)
    return None if names is None else tuple(map(str, names))


def columns_of_rows(rows: Any) -> Columns:
    """Do the same for rows, of which pandas gives a single one as a series."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(rows, pandas.Series):
        return tuple(map(str, rows.index))
    return columns_of(rows)


def stored_columns(state: dict[str, Any], count: int) -> Columns:
    """Return the names in a stored state, which must be so many if there are any."""
    if "columns" not in state:
        return None
    names = tuple(map(str, state["columns"]))
    if len(names) != count:
        raise ValueError(f"the stored codebook must name {count} columns")
    return names


def check_columns(fitted: Columns, given: Columns, name: str) -> None:
    """Refuse the fitted columns in another order, and warn if only some of them have moved.

    Columns with other names are taken by their places, as those of an array are.
    """
    if fitted is None or given is None or given == fitted or len(given) != len(fitted):
        return
    known = set(fitted)
    for place, (wanted, found) in enumerate(zip(fitted, given, strict=True)):
        if found != wanted and found in known:
            message = (
                f"{name} has {found!r} as column {place}, where the data of the fit had "
                f"{wanted!r}; select its columns in the order of those data, or to take them "
                f"as they stand, pass np.asarray({name})"
            )
            if known == set(given):
                raise ValueError(message)
            warn(message)
            return
