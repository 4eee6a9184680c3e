"""Read `clusters` and `block_size`, which say how the rows of the samples depend.

The result is a `SampleSet` for each set of samples that is resampled on its own.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.conversion import is_real_dtype
from repsim._base.labels import number_labels
from repsim._base.types import StatisticName
from repsim._base.validation import as_choice, as_repetitions
from repsim._resampling.block_size import LEAST_LENGTH, optimal_lengths
from repsim._resampling.dependent_series import series_to_measure
from repsim._resampling.samples import is_sample
from repsim._resampling.schemes import CircularBlocks, Clusters, Scheme, SingleRows

Samples = tuple[NDArray[Any], ...]


class SampleSet(NamedTuple):
    """Samples of shape (..., n) that are resampled by the same rows, and how."""

    samples: Samples
    scheme: Scheme


def _clustered(samples: Samples, labels: object) -> SampleSet:
    codes = number_labels(labels, "clusters")
    n = samples[0].shape[-1]
    if len(codes) != n:
        raise ValueError(
            f"clusters has {len(codes)} labels, and the sample has {n} rows"
        )
    sizes = np.bincount(codes)
    if len(sizes) < 2:
        raise ValueError("clusters must hold at least two different labels")
    if len(sizes) == n:
        return SampleSet(samples, SingleRows(n))
    order = np.argsort(codes, kind="stable")
    by_cluster = tuple(sample.take(order, axis=-1) for sample in samples)
    return SampleSet(by_cluster, Clusters(np.append(0, np.cumsum(sizes))))


def _automatic_length(samples: Samples, names: Sequence[StatisticName]) -> int:
    """Return the longest block that any series of the samples needs."""
    if not all(is_real_dtype(sample.dtype) for sample in samples):
        raise TypeError(
            "block_size='auto' needs data that are real numbers; give a length"
        )
    if samples[0].shape[-1] < LEAST_LENGTH:
        raise ValueError(
            f"block_size='auto' needs at least {LEAST_LENGTH} rows; give a length"
        )
    measured = series_to_measure(samples, names)
    longest = max(optimal_lengths(series).max() for series in measured)
    return max(1, math.ceil(longest))


def _blocked(
    samples: Samples, given: object, names: Sequence[StatisticName]
) -> SampleSet:
    n = samples[0].shape[-1]
    if isinstance(given, str):
        as_choice(given, "block_size, unless it is a number,", ["auto"])
        length = _automatic_length(samples, names)
    else:
        length = as_repetitions(given, "block_size")
    if length > n:
        raise ValueError(f"block_size is {length}, and the sample has only {n} rows")
    return SampleSet(
        samples, SingleRows(n) if length == 1 else CircularBlocks(n, length)
    )


def _labels_of_shared_rows(clusters: Any, n_rows: int) -> object:
    """Return the labels for the only set of samples, which may come wrapped in a tuple."""
    if not isinstance(clusters, tuple | list) or len(clusters) in (0, n_rows):
        return clusters
    if len(clusters) == 1:
        return clusters[0]
    if is_sample(clusters[0]) and len(clusters[0]) == n_rows:
        raise TypeError(
            "clusters must hold one hashable label for each row; paired samples share "
            "their rows, so pass one array of labels for them all"
        )
    return clusters


def _labels_of_each(clusters: Any, sharing_rows: Sequence[Samples]) -> Sequence[object]:
    n_sets = len(sharing_rows)
    if clusters is None:
        return [None] * n_sets
    if n_sets == 1:
        return [_labels_of_shared_rows(clusters, sharing_rows[0][0].shape[-1])]
    is_sequence = isinstance(clusters, tuple | list) and len(clusters) == n_sets
    if not is_sequence or any(map(np.isscalar, clusters)):
        raise ValueError(
            f"clusters must be a tuple of {n_sets} arrays of labels, one for each "
            "independent sample; if the samples share their rows, pass paired=True"
        )
    return clusters


def _block_size_of_each(block_size: Any, n_sets: int) -> Sequence[object]:
    if not isinstance(block_size, tuple | list):
        return [block_size] * n_sets
    if len(block_size) != n_sets:
        raise ValueError(
            f"block_size must be one length, or one for each of {n_sets} independent "
            f"samples, not {len(block_size)}"
        )
    return block_size


def as_sample_sets(
    sharing_rows: Sequence[Samples],
    clusters: object,
    block_size: object,
    names: Sequence[StatisticName],
) -> list[SampleSet]:
    """Give each independent set of samples its scheme. `names` are the statistic's, if any."""
    if clusters is not None and block_size is not None:
        raise TypeError("pass clusters or block_size, not both")
    all_labels = _labels_of_each(clusters, sharing_rows)
    lengths = _block_size_of_each(block_size, len(sharing_rows))

    sample_sets = []
    for samples, labels, length in zip(sharing_rows, all_labels, lengths, strict=True):
        if labels is not None:
            sample_sets.append(_clustered(samples, labels))
        elif length is not None:
            sample_sets.append(_blocked(samples, length, names))
        else:
            sample_sets.append(SampleSet(samples, SingleRows(samples[0].shape[-1])))
    return sample_sets


def block_lengths(sample_sets: Sequence[SampleSet]) -> int | tuple[int, ...]:
    """Return the `block_size` that gives these sets."""
    lengths = tuple(
        scheme.length if isinstance(scheme, CircularBlocks) else 1
        for _, scheme in sample_sets
    )
    return lengths[0] if len(lengths) == 1 else lengths
