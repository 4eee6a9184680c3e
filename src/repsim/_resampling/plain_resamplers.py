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
from repsim._resampling.dependence import SampleSet
from repsim._resampling.pairs import AnyStatistic
from repsim._resampling.scheduling import VALUES_PER_BLOCK, resamples_per_block
from repsim._resampling.statistic import (
    CheckedStatistic,
    PythonStatistic,
    draw_resamples,
)
from repsim._sampling.population import Drawable

# A block that begins within a stream must draw the stream from its start. That is a small
# part of the work of this many batches.
_BATCHES_PER_BLOCK = 8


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

    The units are drawn by number, and the same ones for every group of an N-d sample. The
    draws depend only on the numbers of units, so a seed gives a group the same resamples
    whether it is alone or among others.
    """

    def __init__(
        self,
        sample_sets: Sequence[SampleSet],
        statistic: AnyStatistic,
        keys: Sequence[StreamKey],
    ) -> None:
        self._sample_sets = sample_sets
        self._statistic = statistic
        self._keys = keys
        schemes = [sample_set.scheme for sample_set in sample_sets]
        self._units = [UniformIndices(scheme.n_units) for scheme in schemes]
        self._stream_length = resamples_per_block(sum(s.n_draws for s in schemes))

        samples = [
            sample for sample_set in sample_sets for sample in sample_set.samples
        ]
        self.source = max(samples, key=np.size).ravel()
        batch_length = max(1, VALUES_PER_BLOCK // sum(map(np.size, samples)))
        self.block_length = min(self._stream_length, _BATCHES_PER_BLOCK * batch_length)
        # Resamples that differ in size cannot be the rows of one array.
        is_rectangular = all(scheme.has_fixed_size for scheme in schemes)
        self._batch_length = batch_length if is_rectangular else 1

    def _draw_units(self, k: int, start: int, stop: int) -> Indices:
        """Return the k-th set's units, with a row for each of a range of resamples."""
        sampler = self._units[k].sampler
        n_draws = self._sample_sets[k].scheme.n_draws
        length = self._stream_length
        parts = []
        for stream in range(start // length, (stop - 1) // length + 1):
            first = stream * length
            count = min(stop - first, length)
            units = draw_indices(sampler, self._keys[k], stream, n_draws, count)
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
            for (samples, scheme), units in zip(self._sample_sets, drawn, strict=True):
                rows = scheme.rows(units[first : first + self._batch_length])
                batches += [sample.take(rows, axis=-1) for sample in samples]
            values.append(self._statistic(*batches))
        return join_values(values)


def join_values(parts: Sequence[Array]) -> Array:
    """Join the values of a statistic over several batches."""
    if any(part.shape[1:] != parts[0].shape[1:] for part in parts):
        raise ValueError("the statistic's result must always have the same shape")
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
