"""How many resamples make a block of work, and how many blocks make an executor's task."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sized
from typing import TYPE_CHECKING, TypeVar

from repsim._base.blocks import count_workers, run_blocks
from repsim._resampling import _statistic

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
# With this many tasks each, workers finish at about the same time. An executor's size is not
# known, so it is taken to have at least this many workers.
_TASKS_PER_WORKER = 2
_LEAST_EXECUTOR_WORKERS = 16


def resamples_per_block(size: int) -> int:
    """Return the number of resamples in a block, if each holds `size` values."""
    rows = VALUES_PER_BLOCK // size
    # The kernel takes short resamples a tile at a time, and would waste part of the last.
    if rows > _statistic.TILE_WIDTH:
        rows -= rows % _statistic.TILE_WIDTH
    return max(1, min(rows, _MAX_RESAMPLES_PER_BLOCK))


def _tasks_wanted(workers: int, executor: Executor | None) -> int:
    """Return the number of tasks that keeps all the workers busy."""
    count = count_workers(workers, executor)
    if executor is not None:
        count = max(count, _LEAST_EXECUTOR_WORKERS)
    return _TASKS_PER_WORKER * count


def longest_shared_block(
    total: int, workers: int, executor: Executor | None
) -> int | None:
    """Return the length of blocks that give every worker some calls, or None for one thread."""
    if executor is None and count_workers(workers) == 1:
        return None
    return max(1, total // _tasks_wanted(workers, executor))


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
    fair_share = max(1, n_blocks // _tasks_wanted(workers, executor))
    blocks_per_task = min(math.isqrt(n_blocks), fair_share, _MAX_BLOCKS_PER_TASK)
    if isinstance(source, Sized):
        worth_the_copy = _DRAWS_PER_VALUE_SENT * len(source) // VALUES_PER_BLOCK
        blocks_per_task = max(blocks_per_task, worth_the_copy)
    return run_blocks(
        job, total, rows, workers=workers, executor=executor, span=blocks_per_task
    )
