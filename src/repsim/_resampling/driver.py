"""Run a resampler block by block, and gather its statistics.

Each block has a random stream of its own, seeded by the call's key and the block's number. So
any thread or process can run any block, and the results do not depend on which one did.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

from repsim._base.progress import Advance
from repsim._base.types import Array
from repsim._base.validation import warn
from repsim._resampling.scheduling import run_blocks_with_source
from repsim._resampling.summary import Summary

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Resampler(Protocol):
    """Computes a statistic of resamples, a block at a time, in any thread or process."""

    @property
    def source(self) -> object:
        """What it draws from, by whose length the cost of sending it is judged."""

    @property
    def block_length(self) -> int:
        """The number of resamples in a block."""

    def __call__(self, block: int, count: int) -> Array:
        """Return the statistic of the first `count` resamples of a block, as rows."""


class Gathered(NamedTuple):
    """The statistic of some resamples, as rows, and its summary. Each only if it was asked for."""

    values: Array | None
    summary: Summary | None


@dataclass(frozen=True)
class _Job:
    """Summarises a block where it is computed, so that its values need not be sent back."""

    resampler: Resampler
    keep_values: bool
    summarise: bool

    def __call__(self, block: int, start: int, stop: int) -> Gathered:
        values = self.resampler(block, stop - start)
        return Gathered(
            values if self.keep_values else None,
            Summary.of(values) if self.summarise else None,
        )


def run_resampler(
    resampler: Resampler,
    n_resamples: int,
    *,
    allocate: Callable[[tuple[int, ...]], Array] | None,
    summarise: bool,
    workers: int = 1,
    executor: Executor | None = None,
    advance_bar: Advance | None = None,
) -> Gathered:
    """Compute the statistic of one or more resamples.

    Only the first block tells the shape of a caller's statistic. `allocate` is then given the
    shape of all the values, and returns the array for them. Without it they are not kept.
    """
    rows = resampler.block_length
    job = _Job(resampler, allocate is not None, summarise)
    blocks = run_blocks_with_source(
        job, resampler.source, n_resamples, rows, workers, executor
    )
    values = None
    summary = None
    # After an error or Ctrl-C, closing the generator cancels the tasks that are waiting.
    with closing(blocks):
        for start, block in zip(range(0, n_resamples, rows), blocks, strict=True):
            if block.summary is not None:
                summary = block.summary if summary is None else summary + block.summary
            if allocate is not None and block.values is not None:
                shape = (n_resamples, *block.values.shape[1:])
                if values is None:
                    values = allocate(shape)
                if values.shape != shape:
                    raise ValueError(
                        "the statistic's result must always have the same shape"
                    )
                values[start : start + rows] = block.values
            if advance_bar is not None:
                advance_bar(min(rows, n_resamples - start))
    return Gathered(values, summary)


def nan_message(n_defined: int, n_resamples: int) -> str:
    """Return the warning for a statistic that was not defined for all the resamples."""
    return (
        f"the statistic is NaN for {n_resamples - n_defined} of {n_resamples} resamples, as 0 / 0 "
        "or the skewness of equal values is; the summaries leave those out"
    )


def warn_of_nan(n_defined: int, n_resamples: int) -> None:
    """Warn unless a statistic was defined for all the resamples."""
    if n_defined < n_resamples:
        warn(nan_message(n_defined, n_resamples))
