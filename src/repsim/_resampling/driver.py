"""Draw resamples in blocks, and gather their statistics.

A resampler computes the statistic of one block of resamples. Each block has a random
stream of its own, seeded by the call's key and the block's number. So any thread or
process can run any block, and the results do not depend on which one did.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sized
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import run_blocks
from repsim._base.cached import cached
from repsim._base.memory import check_memory
from repsim._base.points import _draws
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.progress import Advance, progress_bar
from repsim._base.types import Array, Indices, StreamKey
from repsim._base.validation import warn
from repsim._resampling import _statistic
from repsim._resampling.statistic import (
    CheckedStatistic,
    PythonStatistic,
    draw_resamples,
    resamples_first,
)
from repsim._resampling.summary import Summary
from repsim._sampling.population import Drawable

if TYPE_CHECKING:
    from concurrent.futures import Executor

_T = TypeVar("_T")

# The size of a block. The first makes a batch for a caller's function 8 MB, and the
# second bounds the results of very short resamples. Each block has its own stream, so
# changing either would change what a seed gives.
VALUES_PER_BLOCK = 2**20
_MAX_RESAMPLES_PER_BLOCK = 2**16

# A task's results are held until it ends, so its length needs some bound.
_MAX_BLOCKS_PER_TASK = 1024
# A task draws this many values for each one that has to be sent with it, so that copying
# a large source to another process stays a small part of the work.
_DRAWS_PER_VALUE_SENT = 8


def resamples_per_block(size: int) -> int:
    """Return the number of resamples in a block, if each holds `size` values."""
    rows = VALUES_PER_BLOCK // size
    # The kernel takes short resamples a tile at a time, and would waste part of the last.
    if rows > _statistic.TILE_WIDTH:
        rows -= rows % _statistic.TILE_WIDTH
    return max(1, min(rows, _MAX_RESAMPLES_PER_BLOCK))


def run_blocks_with_source(
    job: Callable[[int, int, int], _T],
    source: object,
    total: int,
    rows: int,
    workers: int,
    executor: Executor | None,
) -> Generator[_T, None, None]:
    """Yield job(block, start, stop) for `total` resamples in blocks of `rows`, in order.

    This is `run_blocks` for a job that holds `source`. An executor gets a copy of the
    job with every task, so each task is given several blocks.
    """
    # Few tasks mean few copies, and short ones share the work out evenly. With the root
    # of the number of blocks, both the number of tasks and their length grow slowly.
    n_blocks = (total + rows - 1) // rows
    blocks_per_task = min(math.isqrt(n_blocks), _MAX_BLOCKS_PER_TASK)
    if isinstance(source, Sized):
        worth_the_copy = _DRAWS_PER_VALUE_SENT * len(source) // VALUES_PER_BLOCK
        blocks_per_task = max(blocks_per_task, worth_the_copy)
    return run_blocks(
        job, total, rows, workers=workers, executor=executor, span=blocks_per_task
    )


class AnyResampler(Protocol):
    """Computes a statistic of resamples, a block at a time, in any thread or process."""

    @property
    def source(self) -> object:
        """What it draws from, by whose length the cost of sending it is judged."""

    @property
    def block_length(self) -> int:
        """The number of resamples in a block."""

    def __call__(self, block: int, count: int) -> Array:
        """Return the statistic of the first `count` resamples of a block, as rows."""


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


@dataclass(frozen=True)
class Resampler:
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


@dataclass(frozen=True)
class _SummarisingJob:
    """Summarises a block where it is computed, so that its values need not be sent back."""

    resampler: AnyResampler
    keep_values: bool

    def __call__(
        self, block: int, start: int, stop: int
    ) -> tuple[Array | None, Summary]:
        values = self.resampler(block, stop - start)
        summary = Summary.of(values)
        if self.keep_values:
            return values, summary
        return None, summary


def warn_of_nan(n_defined: int, n_resamples: int) -> None:
    """Warn unless a statistic was defined for all the resamples."""
    n_undefined = n_resamples - n_defined
    if n_undefined:
        warn(
            f"the statistic is NaN for {n_undefined} of {n_resamples} resamples, as 0 / 0 "
            "or the skewness of equal values is; the summaries leave those out"
        )


def run_resampler(
    resampler: AnyResampler,
    n_resamples: int,
    *,
    keep_values: bool,
    workers: int,
    executor: Executor | None,
    progress: bool,
) -> tuple[Array | None, Summary]:
    """Compute the statistic of one or more resamples.

    The keyword arguments are those of `resample`.

    Returns
    -------
    values : ndarray or None
        One row for each resample, if `keep_values` is true.
    summary : Summary
        Their mean and spread.
    """
    if keep_values:
        check_memory(8 * n_resamples, "n_resamples")
    rows = resampler.block_length
    job = _SummarisingJob(resampler, keep_values)
    blocks = run_blocks_with_source(
        job, resampler.source, n_resamples, rows, workers, executor
    )
    starts = range(0, n_resamples, rows)

    values = None
    summary = None
    # After an error or Ctrl-C, closing the generator cancels the tasks that are waiting.
    bar = progress_bar(progress, n_resamples, "resamples")
    with bar as advance_bar, closing(blocks):
        for start, (block_values, block_summary) in zip(starts, blocks, strict=True):
            summary = block_summary if summary is None else summary + block_summary
            if keep_values:
                if values is None:
                    # Only the first block tells the shape of a caller's statistic.
                    n_columns = len(summary.columns)
                    check_memory(8 * n_resamples * n_columns, "n_resamples")
                    values = np.empty((n_resamples, *summary.shape))
                values[start : start + rows] = block_values
            advance_bar(min(rows, n_resamples - start))

    assert summary is not None
    return values, summary


def _block_values(resampler: AnyResampler, block: int, start: int, stop: int) -> Array:
    return resampler(block, stop - start)


def fill_distribution(
    resampler: AnyResampler,
    out: Array,
    *,
    workers: int,
    executor: Executor | None,
    advance_bar: Advance,
) -> None:
    """Fill `out` with the statistic of resamples, which run along its last axis."""
    n_resamples = out.shape[-1]
    rows = resampler.block_length
    job = partial(_block_values, resampler)
    blocks = run_blocks_with_source(
        job, resampler.source, n_resamples, rows, workers, executor
    )
    by_resample = resamples_first(out)
    with closing(blocks):
        for start, values in zip(range(0, n_resamples, rows), blocks, strict=True):
            if values.shape[1:] != out.shape[:-1]:
                raise ValueError(
                    "the statistic's result must always have the same shape"
                )
            by_resample[start : start + rows] = values
            advance_bar(len(values))
