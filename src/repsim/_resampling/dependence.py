"""Give some rows of a `RowSet` the scheme by which they are resampled."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from repsim._base.conversion import is_real_dtype
from repsim._base.labels import stable_order
from repsim._base.types import Indices, StatisticName
from repsim._resampling.block_size import LEAST_LENGTH, optimal_lengths
from repsim._resampling.dependent_series import series_to_measure
from repsim._resampling.row_sets import RowSet, Stratification
from repsim._resampling.schemes import (
    CircularBlocks,
    Clusters,
    Samples,
    SampleSet,
    Scheme,
    SingleRows,
    Strata,
)


class TooFewUnitsError(ValueError):
    """Rows that cannot be resampled. Among many groups or columns, only theirs is NaN."""


def _run_edges(codes: Indices) -> Indices:
    """Return the start of each run of equal numbers, and then the count of all."""
    return np.flatnonzero(np.r_[True, codes[1:] != codes[:-1], True])


def _clusters(codes: Indices) -> Scheme:
    edges = _run_edges(codes)
    if len(edges) - 1 < 2:
        raise TooFewUnitsError("clusters must hold at least two different labels")
    return Clusters(edges)


def _strata(
    stratification: Stratification, clusters: Indices | None, rows: Indices
) -> Strata:
    edges = np.arange(len(rows) + 1) if clusters is None else _run_edges(clusters[rows])
    stratum_of_unit = stratification.of_row[rows[edges[:-1]]]
    first_units = _run_edges(stratum_of_unit)
    scheme = Strata(
        edges, first_units, stratification.sizes[stratum_of_unit[first_units[:-1]]]
    )
    if scheme.degrees_of_freedom < 1:
        raise TooFewUnitsError(
            "no stratum has two units to resample; each needs two rows, or with clusters two of "
            "those"
        )
    return scheme


def _automatic_blocks(
    samples: Samples, names: Sequence[StatisticName]
) -> CircularBlocks:
    """Return the longest blocks that any series of the samples needs."""
    if not all(is_real_dtype(sample.dtype) for sample in samples):
        raise TypeError(
            "block_size='auto' needs data that are real numbers; give a length"
        )
    n = samples[0].shape[-1]
    if n < LEAST_LENGTH:
        raise TooFewUnitsError(
            f"block_size='auto' needs at least {LEAST_LENGTH} rows; give a length"
        )
    found = [optimal_lengths(series) for series in series_to_measure(samples, names)]
    longest = max(each.lengths.max() for each in found)
    lasting_lag = next((each.lasting_lag for each in found if each.lasting_lag), None)
    return CircularBlocks(n, max(1, math.ceil(longest)), lasting_lag)


def _blocks(
    samples: Samples, block_size: int | str, names: Sequence[StatisticName]
) -> Scheme:
    n = samples[0].shape[-1]
    if isinstance(block_size, str):
        blocks = _automatic_blocks(samples, names)
    else:
        blocks = CircularBlocks(n, block_size)
    if blocks.length > n:
        raise TooFewUnitsError(
            f"block_size is {blocks.length}, and the sample has only {n} rows"
        )
    return SingleRows(n) if blocks.length == 1 else blocks


def take_rows(row_set: RowSet, rows: Indices | None) -> SampleSet:
    """Return some rows of a set, or for None all, as independent ones."""
    samples, weights = row_set.samples, row_set.weights
    if rows is not None:
        samples = tuple(sample.take(rows, axis=-1) for sample in samples)
        weights = None if weights is None else weights[rows]
    return SampleSet(samples, SingleRows(samples[0].shape[-1]), weights)


def as_sample_set(
    row_set: RowSet, rows: Indices | None, names: Sequence[StatisticName]
) -> SampleSet:
    """Do the same with their scheme. `names` are the statistic's, if it has any."""
    n = row_set.samples[0].shape[-1] if rows is None else len(rows)
    if n < 2:
        raise TooFewUnitsError(
            "each sample needs at least two values that are not missing, and have weight"
        )
    strata, clusters = row_set.strata, row_set.clusters
    if strata is None and clusters is None:
        sample_set = take_rows(row_set, rows)
        if row_set.block_size is None:
            return sample_set
        return replace(
            sample_set, scheme=_blocks(sample_set.samples, row_set.block_size, names)
        )

    if rows is None:
        rows = np.arange(n)
    ordered = rows if clusters is None else rows[stable_order(clusters[rows])]
    if strata is not None:
        ordered = ordered[stable_order(strata.of_row[ordered])]
        return replace(
            take_rows(row_set, ordered), scheme=_strata(strata, clusters, ordered)
        )
    assert clusters is not None
    scheme = _clusters(clusters[ordered])
    if scheme.n_units == n:
        return take_rows(row_set, rows)
    return replace(take_rows(row_set, ordered), scheme=scheme)
