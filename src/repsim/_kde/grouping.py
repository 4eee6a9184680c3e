"""From a caller's data, axis, labels and weights to samples that lie one after another."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.labels import (
    NO_LABEL,
    as_labels,
    first_few,
    is_reordered,
    plain_label,
    reordered_message,
    sorted_groups,
)
from repsim._base.missing import advise_omit, fill_missing, missing_as_zero
from repsim._base.types import Array, ArrayLike, Indices
from repsim._base.validation import ANY_RANK, MAX_DRAWS, as_array, as_count, warn
from repsim._kde import _groups


class Grouped(NamedTuple):
    """Samples that lie one after another, in the C order of the groups' shape."""

    values: Array
    weights: Array | None
    offsets: Indices
    shape: tuple[int, ...]
    labels: NDArray[Any] | None  # of that shape's first axis, if they come from `by`
    columns: Any = None  # the names of the last, if the data are a table's columns


def _as_axes(axis: Any, ndim: int) -> list[int]:
    """Return the distinct axes that hold each sample, counted from 0."""
    given = range(ndim) if axis is None else axis if np.iterable(axis) else [axis]
    axes = [as_count(k, "axis", low=-MAX_DRAWS) for k in given]
    if not all(-ndim <= k < ndim for k in axes):
        raise ValueError(f"axis={axis} is out of range for data of {ndim} dimensions")
    axes = [k % ndim for k in axes]
    if not 0 < len(axes) == len(set(axes)):
        raise ValueError(f"axis must name one or more distinct axes, not {axis}")
    return axes


def _as_slices(array: NDArray[Any], axes: list[int]) -> NDArray[Any]:
    """Return an array whose last axis stands for some of its axes."""
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    return moved.reshape(*moved.shape[: -len(axes)], -1)


def _as_weights(weights: ArrayLike, shape: tuple[int, ...], axes: list[int]) -> Array:
    """Return weights for the data's slices, from one for each value or one slice of them."""
    array = as_array(weights, "weights", ndim=ANY_RANK)
    if array.min() < 0:
        raise ValueError("weights must not be negative")
    if array.max() == 0:
        raise ValueError("weights are all zero; at least one must be positive")
    slice_shape = tuple(shape[k] for k in axes)
    if array.shape == shape:
        return _as_slices(array, axes)
    if array.shape == slice_shape:
        return array.ravel()
    raise ValueError(
        f"weights must have the data's shape {shape}, or {slice_shape} along axis, "
        f"not {array.shape}"
    )


def _by_slices(slices: Array, weights: Array | None) -> Grouped:
    *shape, n = slices.shape
    offsets = n * np.arange(math.prod(shape) + 1, dtype=np.int64)
    masses = None if weights is None else weights.flatten()
    return Grouped(slices.ravel(), masses, offsets, tuple(shape), labels=None)


def _by_labels(slices: Array, weights: Array | None, by: Any, omit: bool) -> Grouped:
    *shape, n = slices.shape
    codes, labels = sorted_groups(as_labels(by, "by", n), "by", allow_missing=omit)
    if len(codes) != n:
        advice = "; for the rows of a table pass axis=0" if len(codes) in shape else ""
        raise ValueError(
            f"by has {len(codes):,} labels, and needs one for each of the {n:,} values "
            f"along axis{advice}"
        )
    if not len(labels):
        raise ValueError("every label in by is missing, so no group is left")
    if omit:
        is_labelled = codes != NO_LABEL
        codes = codes[is_labelled]
        slices = slices.compress(is_labelled, axis=-1)
        weights = None if weights is None else weights.compress(is_labelled, axis=-1)
    sizes = np.repeat(np.bincount(codes), math.prod(shape))
    offsets = np.append(0, np.cumsum(sizes, dtype=np.int64))
    values = _groups.sort_by_group(slices.reshape(-1, len(codes)), codes, offsets)
    if weights is not None:
        weights = _groups.sort_by_group(weights.reshape(-1, len(codes)), codes, offsets)
    return Grouped(values, weights, offsets, (len(labels), *shape), labels)


def _without_weightless(grouped: Grouped) -> Grouped:
    if grouped.weights is None or grouped.weights.all():
        return grouped
    kept = np.flatnonzero(grouped.weights)
    return grouped._replace(
        values=grouped.values[kept],
        weights=grouped.weights[kept],
        offsets=kept.searchsorted(grouped.offsets),
    )


def as_grouped(
    data: ArrayLike, axis: Any, by: Any, weights: ArrayLike | None, omit: bool
) -> Grouped:
    """Check the arguments of `kde_grids`. The weights are new, and those of zero are left out.

    With `omit`, so are the values that are missing, or whose weight or label is.
    """
    filled = fill_missing(data, "data") if omit else None
    try:
        array = as_array(
            data if filled is None else filled.values, "data", ndim=ANY_RANK
        )
    except (TypeError, ValueError) as error:
        advise_omit(error)
        raise
    axes = _as_axes(axis, array.ndim)
    slices = _as_slices(array, axes)
    masses = None
    if weights is not None:
        given = missing_as_zero(weights, "weights") if omit else weights
        masses = np.broadcast_to(_as_weights(given, array.shape, axes), slices.shape)
    if filled is not None and filled.is_missing.any():
        gaps = _as_slices(filled.is_missing, axes)
        masses = np.where(gaps, 0.0, 1.0 if masses is None else masses)

    if by is None:
        grouped = _by_slices(slices, masses)
    else:
        if axes == [0] and is_reordered(data, by):
            warn(reordered_message("by"))
        grouped = _by_labels(slices, masses, by, omit)
    if axes == [0]:
        grouped = grouped._replace(columns=getattr(data, "columns", None))
    grouped = _without_weightless(grouped)
    if not len(grouped.values):
        raise ValueError("every value in data is missing or has no weight")
    return grouped._replace(weights=None) if weights is None else grouped


def names_of(is_named: NDArray[np.bool_], grouped: Grouped) -> str:
    """Return a count of some groups, and the labels or the positions of the first few."""
    if not grouped.shape:
        return "the data"

    def name_of(row: Any) -> Any:
        parts: list[Any] = [int(k) for k in np.unravel_index(row, grouped.shape)]
        if grouped.labels is not None:
            parts[0] = plain_label(grouped.labels[parts[0]])
        return parts[0] if len(parts) == 1 else tuple(parts)

    rows = np.flatnonzero(is_named)
    return (
        f"{len(rows):,} of {len(is_named):,} groups ({first_few(map(name_of, rows))})"
    )
