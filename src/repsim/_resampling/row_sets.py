"""Read the arguments of `bootstrap` that say something of each row.

Those are `by`, `weights`, `strata`, `clusters` and `block_size`. Samples that share their rows
share these too, and independent samples take a tuple with one for each.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.labels import (
    NO_LABEL,
    as_labels,
    column_names,
    is_reordered,
    label_names,
    number_labels,
    number_pairs,
    plain_label,
    reordered_message,
    sorted_groups,
)
from repsim._base.missing import advise_omit, missing_as_zero
from repsim._base.types import Array, Indices
from repsim._base.validation import as_array, as_choice, as_repetitions
from repsim._resampling.samples import Sample, is_sample
from repsim._resampling.schemes import Samples


class RowOptions(NamedTuple):
    """The caller's arguments, unchecked."""

    by: Any = None
    weights: Any = None
    strata: Any = None
    clusters: Any = None
    block_size: Any = None


class Stratification(NamedTuple):
    """The number of each row's stratum, and how many units each stratum has."""

    of_row: Indices
    sizes: Indices

    @classmethod
    def of(cls, strata: Indices, clusters: Indices | None) -> "Stratification":
        """Count the units, which are the clusters if there are any, and else the rows."""
        units = strata
        if clusters is not None:
            # As an index, NO_LABEL stands for a last, spare place.
            units = np.empty(clusters.max() + 2, np.int64)
            units[clusters] = strata
            units = units[:-1]
        return cls(strata, np.bincount(units[units != NO_LABEL]))


class RowSet(NamedTuple):
    """Samples of shape (..., n) that share their rows, and what is known of each row.

    Attributes
    ----------
    samples : tuple of ndarray
        The values.
    is_used : ndarray or None
        If any are left out, which count. It has the shape (n,) unless the columns differ in that.
    groups, clusters : ndarray or None
        The number of each row's group and cluster.
    weights, strata, block_size
        As for `bootstrap`, but checked.
    """

    samples: Samples
    is_used: NDArray[np.bool_] | None
    groups: Indices | None
    weights: Array | None
    strata: Stratification | None
    clusters: Indices | None
    block_size: int | Literal["auto"] | None

    @property
    def is_plain(self) -> bool:
        """Whether the rows are independent, and count equally."""
        design = (self.weights, self.strata, self.clusters, self.block_size)
        return all(each is None for each in design)


class Groups(NamedTuple):
    """The sorted labels of `by`, and the name of each of its columns, or None."""

    labels: NDArray[Any]
    names: list[Any]


def _of_each_set(given: Any, name: str, lengths: Sequence[int]) -> Sequence[Any]:
    """Return an argument's entry for each set, whose numbers of rows are `lengths`."""
    n_sets = len(lengths)
    is_sequence = isinstance(given, tuple | list)
    if given is None:
        return [None] * n_sets
    if n_sets == 1:
        is_wrapped = is_sequence and len(given) == 1 and lengths[0] > 1
        return given if is_wrapped and not isinstance(given[0], str) else [given]
    if not is_sequence or len(given) != n_sets or any(map(np.isscalar, given)):
        entries = "weights" if name == "weights" else "labels"
        raise ValueError(
            f"{name} must be a tuple of {n_sets} arrays of {entries}, one for each "
            "independent sample; if the samples share their rows, pass paired=True"
        )
    return given


def _block_size_of_each(block_size: Any, n_sets: int) -> Sequence[Any]:
    if not isinstance(block_size, tuple | list):
        return [block_size] * n_sets
    if len(block_size) != n_sets:
        raise ValueError(
            f"block_size must be one length, or one for each of {n_sets} independent "
            f"samples, not {len(block_size)}"
        )
    return block_size


def _with_length(entries: NDArray[Any], name: str, n: int) -> NDArray[Any]:
    if len(entries) != n:
        noun = "entries" if name == "weights" else "labels"
        raise ValueError(
            f"{name} has {len(entries)} {noun}, and the sample has {n} rows"
        )
    return entries


def _as_groups(
    by: Sequence[Any], lengths: Sequence[int], omit: bool
) -> tuple[list[Indices], Groups]:
    """Return the number of each row's group in each set, and the groups of all the sets."""
    if any(labels is None for labels in by):
        raise ValueError("by needs labels for every independent sample")
    by = [as_labels(labels, "by", n) for labels, n in zip(by, lengths, strict=True)]
    found = [sorted_groups(labels, "by", omit) for labels in by]
    codes = [
        _with_length(each, "by", n) for (each, _), n in zip(found, lengths, strict=True)
    ]
    labels = found[0][1]
    if any(own.tolist() != labels.tolist() for _, own in found[1:]):
        joint, labels = sorted_groups(
            [plain_label(x) for _, own in found for x in own], "by"
        )
        places = np.split(joint, np.cumsum([len(own) for _, own in found[:-1]]))
        codes = [
            np.append(place, NO_LABEL)[each]
            for place, each in zip(places, codes, strict=True)
        ]
    if not len(labels):
        raise ValueError("every label in by is missing, so no group is left")
    return codes, Groups(labels, label_names(by[0]))


def _as_weights(given: Any, n: int, omit: bool) -> Array:
    if isinstance(given, str):
        raise TypeError(
            f"weights must be numbers, and not their name; pass weights=table[{given!r}]"
        )
    weights = missing_as_zero(given, "weights") if omit else given
    try:
        weights = _with_length(as_array(weights, "weights", ndim=(1,)), "weights", n)
    except (TypeError, ValueError) as error:
        advise_omit(error)
        raise
    if weights.min() < 0:
        raise ValueError("weights must not be negative")
    if weights.max() == 0:
        raise ValueError("weights are all zero; at least one must be positive")
    return weights


def _as_clusters(labels: Any, n: int, omit: bool) -> Indices:
    is_list = isinstance(labels, tuple | list) and len(labels) not in (0, n)
    if is_list and is_sample(labels[0]) and len(labels[0]) == n:
        raise TypeError(
            "clusters must hold one hashable label for each row; paired samples share "
            "their rows, so pass one array of labels for them all"
        )
    return _with_length(number_labels(labels, "clusters", omit), "clusters", n)


def _as_block_size(given: Any) -> int | Literal["auto"]:
    if isinstance(given, str):
        as_choice(given, "block_size, unless it is a number,", ["auto"])
        return "auto"
    return as_repetitions(given, "block_size")


def _rows_used(
    samples: Sequence[Sample], weights: Array | None, labels: Sequence[Indices | None]
) -> NDArray[np.bool_] | None:
    """Return `RowSet.is_used`. A row counts if it has all its values, its labels, and weight."""
    conditions = [~gaps for _, gaps in samples if gaps is not None]
    conditions += [codes != NO_LABEL for codes in labels if codes is not None]
    if weights is not None:
        conditions.append(weights > 0)
    if not conditions:
        return None
    is_used = reduce(np.logical_and, conditions)
    first_column = is_used[(0,) * (is_used.ndim - 1)]
    if not (is_used == first_column).all():
        return is_used
    return None if first_column.all() else first_column


def _as_row_set(samples: Sequence[Sample], options: RowOptions, omit: bool) -> RowSet:
    """Check the options of one set. Its `by` has been numbered."""
    n = samples[0].values.shape[-1]
    weights = clusters = strata = block_size = stratification = None
    if options.block_size is not None:
        for name in ("clusters", "strata", "weights"):
            if getattr(options, name) is not None:
                raise TypeError(f"pass {name} or block_size, not both")
        block_size = _as_block_size(options.block_size)
    if options.weights is not None:
        weights = _as_weights(options.weights, n, omit)
    if options.clusters is not None:
        clusters = _as_clusters(options.clusters, n, omit)
    if options.strata is not None:
        labels = as_labels(options.strata, "strata", n)
        strata = _with_length(number_labels(labels, "strata", omit), "strata", n)
        # Surveys often number the clusters afresh in each stratum.
        clusters = None if clusters is None else number_pairs(strata, clusters)
        stratification = Stratification.of(strata, clusters)
    return RowSet(
        samples=tuple(sample.values for sample in samples),
        is_used=_rows_used(samples, weights, [options.by, strata, clusters]),
        groups=options.by,
        weights=weights,
        strata=stratification,
        clusters=clusters,
        block_size=block_size,
    )


def order_doubts(
    sharing_rows: Sequence[Sequence[Any]], options: RowOptions
) -> Iterator[str]:
    """Yield a warning for each argument whose rows or columns have their names in another order."""
    tables = [column_names(each) or [] for given in sharing_rows for each in given]
    if any(names != tables[0] and set(names) == set(tables[0]) for names in tables[1:]):
        yield (
            "data has columns in different orders, and those are matched by position; select "
            "them in one order"
        )
    for k, (first, *others) in enumerate(sharing_rows):
        if is_reordered(first, others):
            yield reordered_message("a paired sample")
        for name, given in options._asdict().items():
            has_one_each = len(sharing_rows) > 1 and isinstance(given, tuple | list)
            if given is not None and is_reordered(
                first, given[k] if has_one_each else given
            ):
                yield reordered_message(name)


def as_row_sets(
    sharing_rows: Sequence[Sequence[Sample]], options: RowOptions, omit: bool
) -> tuple[list[RowSet], Groups | None]:
    """Return a checked `RowSet` for each independent set of samples, and their groups."""
    lengths = [samples[0].values.shape[-1] for samples in sharing_rows]
    by = _of_each_set(options.by, "by", lengths)
    groups = None
    if options.by is not None:
        by, groups = _as_groups(by, lengths, omit)
    by_set = map(
        RowOptions,
        by,
        _of_each_set(options.weights, "weights", lengths),
        _of_each_set(options.strata, "strata", lengths),
        _of_each_set(options.clusters, "clusters", lengths),
        _block_size_of_each(options.block_size, len(lengths)),
    )
    row_sets = [
        _as_row_set(samples, own, omit)
        for samples, own in zip(sharing_rows, by_set, strict=True)
    ]
    return row_sets, groups
