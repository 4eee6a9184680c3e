"""Resamples that are really made: by value, by row number, or by the units of a scheme."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repsim._base.cached import cached
from repsim._base.points import _draws
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.types import Array, Indices, StreamKey
from repsim._resampling import _statistic
from repsim._resampling.names import traits_of
from repsim._resampling.pairs import AnyStatistic
from repsim._resampling.scheduling import VALUES_PER_BLOCK, resamples_per_block
from repsim._resampling.schemes import SampleSet, Strata, draw_counts
from repsim._resampling.statistic import (
    CheckedStatistic,
    CompiledStatistic,
    PythonStatistic,
    draw_resamples,
    kernel_statistics,
    resamples_first,
)
from repsim._sampling.population import Drawable

# A block that begins within a stream must draw the stream from its start. That is a small
# part of the work of this many batches.
_BATCHES_PER_BLOCK = 8
# Seeding a stream costs about as much as ten short resamples.
_LEAST_RESAMPLES_PER_STREAM = 512


@dataclass(frozen=True)
class ValueResampler:
    """Resamples of one sample of float64, drawn by value in compiled code."""

    source: Drawable
    statistic: CheckedStatistic
    size: int
    key: StreamKey

    @property
    def block_length(self) -> int:
        """The number of resamples in a block."""
        return resamples_per_block(self.size)

    def __call__(self, block: int, count: int) -> Array:
        """Return the statistic of the first `count` resamples of a block."""
        sampler = self.source.sampler
        return self.statistic.of_draws(sampler, self.key, block, self.size, count)


@dataclass(frozen=True)
class UniformIndices:
    """The integers below n, to be drawn with equal weights."""

    n: int

    @cached
    def sampler(self) -> _draws.PointSampler:
        """Draws them, for `draw_indices`."""
        return _draws.PointSampler(np.arange(self.n, dtype=np.int64), None)

    def __reduce__(self) -> tuple[Any, ...]:
        # The sampler cannot be pickled, and another process builds its own.
        return UniformIndices, (self.n,)


def draw_indices(
    sampler: _draws.PointSampler, key: StreamKey, block: int, size: int, count: int
) -> Indices:
    """Return what `draw_resamples` does, from a sampler whose values are integers."""
    # A sampler copies 8-byte values without reading them.
    return draw_resamples(sampler, key, block, size, count).view(np.int64)


@dataclass(frozen=True)
class RowResampler:
    """Resamples of an array of any dtype, of shape (n,) or (n, d), drawn by row number.

    Attributes
    ----------
    source : ndarray
        The rows.
    statistic : PythonStatistic
        Takes one resample.
    size : int
        The number of rows in a resample.
    key : StreamKey
        Seeds the streams.
    weighted : WeightedSample, optional
        The point set whose weights the rows are drawn by.
    """

    source: NDArray[Any]
    statistic: PythonStatistic
    size: int
    key: StreamKey
    weighted: WeightedSample | None = None

    @property
    def block_length(self) -> int:
        """The number of resamples in a block."""
        return resamples_per_block(self.size * math.prod(self.source.shape[1:]))

    @cached
    def _positions(self) -> UniformIndices:
        return UniformIndices(len(self.source))

    def __call__(self, block: int, count: int) -> Array:
        """Return the statistic of the first `count` resamples of a block."""
        if self.weighted is None:
            sampler = self._positions.sampler
        else:
            sampler = self.weighted.index_sampler
        rows = draw_indices(sampler, self.key, block, self.size, count)
        resamples = self.source.take(rows, axis=0)
        if self.source.ndim == 1:
            return self.statistic(resamples)
        return self.statistic.of_points(resamples)


class UnitResampler:
    """Gives a statistic one resample of each sample of some sets, which have a key each.

    The units are drawn by number, and the same ones for every column of an N-d sample. The
    draws depend only on the numbers of units, so a seed gives a column the same resamples
    whether it is alone or among others, and whatever `longest_block` is. `shape` is that of the
    statistic of the data.
    """

    def __init__(
        self,
        sample_sets: Sequence[SampleSet],
        statistic: AnyStatistic,
        keys: Sequence[StreamKey],
        shape: tuple[int, ...],
        longest_block: int | None,
    ) -> None:
        self._sample_sets = sample_sets
        self._statistic = statistic
        self._keys = keys
        self._shape = shape
        schemes = [sample_set.scheme for sample_set in sample_sets]
        self._units = [UniformIndices(scheme.n_units) for scheme in schemes]
        self._stream_length = resamples_per_block(sum(s.n_draws for s in schemes))
        names = getattr(statistic, "names", ())
        self._least_size = max(
            (traits_of(name).least_size for name in names), default=1
        )

        arrays = [array for sample_set in sample_sets for array in sample_set.arrays]
        self.source = max(arrays, key=np.size).ravel()
        batch_length = max(1, VALUES_PER_BLOCK // sum(map(np.size, arrays)))
        self.block_length = min(self._stream_length, _BATCHES_PER_BLOCK * batch_length)
        if longest_block is not None:
            self.block_length = min(self.block_length, longest_block)
        # Resamples that differ in size cannot be the rows of one array.
        is_rectangular = all(scheme.has_fixed_size for scheme in schemes)
        self._batch_length = batch_length if is_rectangular else 1

    def _draw_stream(self, k: int, stream: int, count: int) -> NDArray[Any]:
        """Return what the k-th set's scheme makes rows of, for a stream's first resamples."""
        scheme = self._sample_sets[k].scheme
        if isinstance(scheme, Strata):
            return draw_counts(scheme, self._keys[k], stream, count)
        return draw_indices(
            self._units[k].sampler, self._keys[k], stream, scheme.n_draws, count
        )

    def _draw_units(self, k: int, start: int, stop: int) -> NDArray[Any]:
        """Do the same for any range of resamples."""
        length = self._stream_length
        parts = []
        for stream in range(start // length, (stop - 1) // length + 1):
            first = stream * length
            units = self._draw_stream(k, stream, min(stop - first, length))
            parts.append(units[max(start - first, 0) :])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def __call__(self, block: int, count: int) -> Array:
        """Return the statistic of the first `count` resamples of a block."""
        start = block * self.block_length
        drawn = [
            self._draw_units(k, start, start + count) for k in range(len(self._keys))
        ]
        values = []
        for first in range(0, count, self._batch_length):
            batches = []
            for sample_set, units in zip(self._sample_sets, drawn, strict=True):
                rows = sample_set.scheme.rows(units[first : first + self._batch_length])
                batches += [array.take(rows, axis=-1) for array in sample_set.arrays]
            # The resample of a survey may miss a small domain.
            if min(batch.shape[-1] for batch in batches) < self._least_size:
                values.append(np.full((1, *self._shape), np.nan))
            else:
                values.append(self._statistic(*batches))
        return join_values(values)


@dataclass(frozen=True)
class GroupResampler:
    """Resamples of short groups of one size, each by its own rows, in one compiled call.

    `groups` has the shape (..., n_groups, n). The columns of a group, along any first axes, share
    its rows.
    """

    groups: Array
    statistic: CompiledStatistic
    key: StreamKey

    @property
    def source(self) -> Array:
        """All the values."""
        return self.groups.ravel()

    @property
    def block_length(self) -> int:
        """The number of resamples in a block."""
        return max(resamples_per_block(self.groups.size), _LEAST_RESAMPLES_PER_STREAM)

    def __call__(self, block: int, count: int) -> Array:
        """Return the statistic of the first `count` resamples of a block."""
        wanted = kernel_statistics(self.statistic.names)
        *shape, n_groups, n = self.groups.shape
        scales = np.broadcast_to(self.statistic.scale, (*shape, n_groups)).reshape(
            -1, n_groups
        )
        by_column = [
            _statistic.resample_each_row(rows, self.key, block, count, wanted, units)
            for rows, units in zip(
                self.groups.reshape(-1, n_groups, n), scales, strict=True
            )
        ]
        values = by_column[0] if len(by_column) == 1 else np.stack(by_column)
        by_name = np.moveaxis(values.reshape(*shape, n_groups, -1, count), -2, 0)
        return resamples_first(by_name if self.statistic.shape else by_name[0])


def join_values(parts: Sequence[Array]) -> Array:
    """Join the values of a statistic over several batches."""
    if any(part.shape[1:] != parts[0].shape[1:] for part in parts):
        raise ValueError("the statistic's result must always have the same shape")
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
