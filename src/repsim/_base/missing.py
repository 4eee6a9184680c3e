"""`nan_policy`: what is missing from a caller's data, and how it is left out.

A value is missing if it is NaN, NaT, None or `pandas.NA`, if it is masked, or if it is a null of
Polars or Arrow. Infinity is a value, and is refused under either policy.
"""

import re
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from repsim._base.conversion import is_mixed_frame, is_real_number, to_numpy, to_real
from repsim._base.types import Indices
from repsim._base.validation import as_choice, is_missing

NanPolicy: TypeAlias = Literal["raise", "omit"]
_NAN_POLICIES: tuple[NanPolicy, ...] = get_args(NanPolicy)
# What the checks of an array say of each kind of gap.
_ERROR_FOR_GAP = re.compile(
    "contains NaN|has missing|has masked|not (NoneType|NAType|NaTType)"
)


def omits(nan_policy: NanPolicy) -> bool:
    """Check a caller's `nan_policy`, and return whether missing values are to be left out."""
    return as_choice(nan_policy, "nan_policy", _NAN_POLICIES) == "omit"


class Filled(NamedTuple):
    """An array whose gaps hold a stand-in, so that it passes the usual checks, and their places."""

    values: NDArray[Any]
    is_missing: NDArray[np.bool_]


def find_missing(array: NDArray[Any]) -> NDArray[np.bool_]:
    """Return which entries of a plain array of any dtype are missing."""
    if array.dtype.kind not in "OT":
        return np.asarray(array != array)
    flags = np.fromiter(map(is_missing, array.flat), bool, array.size)
    return flags.reshape(array.shape)


def fill_missing(values: Any, name: str) -> Filled:
    """Read any container, in its own dtype. The result may share its memory."""
    if np.ma.isMaskedArray(values):
        array = np.asarray(values.data)
        gaps = find_missing(array) | np.ma.getmaskarray(values)
    else:
        read = to_real if is_mixed_frame(values) else to_numpy
        array = read(values, name)
        gaps = find_missing(array)
    if not gaps.any():
        return Filled(array, gaps)
    if gaps.all():
        return Filled(np.zeros(array.shape), gaps)

    first_present = gaps.argmin()
    array = np.where(gaps, array.flat[first_present : first_present + 1], array)
    # Only their gaps made objects of these numbers.
    if array.dtype.kind == "O" and all(map(is_real_number, array.flat)):
        array = np.array(array.tolist())
    return Filled(array, gaps)


def advise_omit(error: Exception) -> None:
    """Add a note on `nan_policy` to an error that refused some data, if that was for a gap."""
    if _ERROR_FOR_GAP.search(str(error)):
        error.add_note("To leave out missing values, pass nan_policy='omit'.")


def missing_as_zero(weights: Any, name: str) -> NDArray[Any]:
    """Return unchecked weights, with 0 for those that are missing."""
    values, gaps = fill_missing(weights, name)
    return np.where(gaps, 0, to_real(values, name)) if gaps.any() else values


class CompleteRows(NamedTuple):
    """Arrays without the rows that have gaps, and the numbers that the others had, if any went."""

    arrays: list[Any]
    row_numbers: Indices | None


def complete_rows(data: Any, name: str, **of_rows: Any) -> CompleteRows:
    """Return data, and then each argument that has an entry for each row, without the gaps.

    A row goes if anything is missing from it, or from one of those entries. An argument that is
    None stays so.
    """
    rows, gaps = fill_missing(data, name)
    if not rows.ndim or not rows.size:  # the caller's checks refuse these
        return CompleteRows([rows, *of_rows.values()], None)
    is_complete = ~gaps.reshape(len(rows), -1).any(axis=1)
    arrays: list[Any] = [rows]
    for argument, given in of_rows.items():
        if given is None:
            arrays.append(None)
            continue
        entries, gaps = fill_missing(given, argument)
        if entries.shape not in ((len(rows),), (len(rows), 1)):
            raise ValueError(
                f"{argument} has shape {entries.shape}, and needs an entry for each of the "
                f"{len(rows):,} rows of {name}, the incomplete ones too"
            )
        is_complete &= ~gaps.ravel()
        arrays.append(entries)
    if not is_complete.any():
        raise ValueError(f"every row of {name} has a missing value, so none is left")
    return CompleteRows(
        [None if array is None else array[is_complete] for array in arrays],
        None if is_complete.all() else np.flatnonzero(is_complete),
    )
