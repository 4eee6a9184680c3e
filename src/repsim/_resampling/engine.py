"""Blocks of resamples, and their statistics."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from repsim import _core
from repsim._blocks import run_blocks
from repsim._checks import check_memory
from repsim._resampling.statistic import Compiled, Custom
from repsim._resampling.summary import Summary
from repsim._types import Array, Key

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Each block has its own stream, so changing this would change what a seed gives.
_DRAWS_PER_BLOCK = 2**20
_TILE = 16


def block_rows(size: int) -> int:
    rows = _DRAWS_PER_BLOCK // size
    return max(1, min(rows - rows % _TILE if rows > _TILE else rows, 2**16))


def power_unit(spread: float) -> float:
    """Return a power of two that keeps fourth powers of deviations in range."""
    if spread == 0 or 1e-30 < spread < 1e30:
        return 1.0
    return math.ldexp(1.0, min(-math.frexp(spread)[1], 1000))


@dataclass(frozen=True)
class Resampler:
    """Computes the statistic of any block of resamples, in any process."""

    source: Any  # has a `_sampler`, which is rebuilt wherever the source is unpickled
    statistic: Compiled | Custom
    size: int
    key: Key
    unit: float

    def __call__(self, block: int, count: int) -> Array:
        sampler, statistic = self.source._sampler, self.statistic
        if isinstance(statistic, Custom):
            check_memory(8 * count * self.size, "size")
            rows = np.empty((count, self.size))
            _core.resample_rows(sampler, self.key, block, rows)
            return statistic(rows)
        out = np.empty((len(statistic.names), count))
        _core.resample_statistics(
            sampler, self.key, block, self.size, statistic.codes, self.unit, out
        )
        return out.T if statistic.shape else out[0]


@dataclass(frozen=True)
class _Summarised:
    compute: Any
    keep_values: bool

    def __call__(self, block: int, start: int, stop: int) -> tuple[Any, Summary]:
        values = self.compute(block, stop - start)
        return values if self.keep_values else None, Summary.of(values)


@contextmanager
def _progress_bar(shown: bool, total: int) -> Iterator[Any]:
    if not shown:
        yield None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError("progress=True needs tqdm: pip install tqdm") from None
    with tqdm(total=total, unit=" resamples", unit_scale=True) as bar:
        yield bar


def collect(
    compute: Any,
    total: int,
    rows: int,
    *,
    keep_values: bool = True,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> tuple[Array | None, Summary]:
    """Run compute(block, count) over `total` resamples; return values and summary."""
    if keep_values:
        check_memory(8 * total, "n_resamples")
    job = _Summarised(compute, keep_values)
    blocks: Any = run_blocks(job, total, rows, workers=workers, executor=executor)
    values, summary = None, None
    with _progress_bar(progress, total) as bar, closing(blocks):
        for start, (part, more) in zip(range(0, total, rows), blocks, strict=True):
            summary = more if summary is None else summary + more
            if keep_values:
                if values is None:
                    check_memory(8 * total * len(more.columns), "n_resamples")
                    values = np.empty((total, *more.shape))
                values[start : start + rows] = part
            if bar is not None:
                bar.update(min(rows, total - start))
    assert summary is not None
    return values, summary
