"""The one place where work is cut into blocks and handed to threads or executors.

Blocks have a fixed size and their results come back in order, so no result depends
on who computed it. Python runs between blocks, which lets Ctrl-C through.

A *job* is a function of a block's number, start and stop. A *task* is a run of
consecutive blocks that one thread or process takes at a time.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from repsim._base.validation import as_count, scalar_or_array

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

T = TypeVar("T")
Job = Callable[[int, int, int], T]

# For kernels that take about a nanosecond a value, this makes a block a millisecond.
CHEAP_VALUES_PER_BLOCK = 2**20

# More threads than this is a mistake, such as a size passed in the wrong place.
_MAX_WORKERS = 4096
# Tasks are submitted ahead so that no worker waits, but only so many, because each
# finished one holds its results in memory until those before it are done. The size of
# a caller's executor is not known, so it gets at least a fixed number.
_PENDING_TASKS_PER_THREAD = 4
_PENDING_TASKS_PER_EXECUTOR_WORKER = 2
_MIN_PENDING_EXECUTOR_TASKS = 32
# A few blocks a task spare the calling thread some waking, as long as each thread
# still gets enough tasks for all to finish at about the same time.
_MAX_BLOCKS_PER_THREAD_TASK = 4
_MIN_TASKS_PER_THREAD = 8


def count_workers(workers: int) -> int:
    """Check a caller's `workers`, and return the number of threads that it stands for."""
    if type(workers) is int and workers == 1:  # the default, kept cheap for small calls
        return 1
    count = as_count(workers, "workers", low=-1, high=_MAX_WORKERS)
    if count == 0:
        raise ValueError("workers must be positive, or -1 for all cores")
    if count > 0:
        return count
    if hasattr(os, "sched_getaffinity"):  # the cores that this process may use
        return len(os.sched_getaffinity(0))
    cores = os.cpu_count()
    return 1 if cores is None else cores


def _run_task(job: Job[T], starts: range, call_id: bytes) -> list[T]:
    """Run the blocks that begin at `starts`, whose step is the size of a block.

    `call_id` tells this call's tasks from those of an equal call. Dask names a task by
    its arguments, and would hand back the earlier result, or the earlier exception,
    without running it.
    """
    size = starts.step
    results = []
    for start in starts:
        stop = min(start + size, starts.stop)
        results.append(job(start // size, start, stop))
    return results


def _run_on_executor(
    executor: Executor,
    job: Job[T],
    total: int,
    size: int,
    blocks_per_task: int,
    max_pending: int,
) -> Iterator[T]:
    """Yield each block's result in order, with at most `max_pending` tasks submitted."""
    pending: deque[Future[list[T]]] = deque()
    call_id = os.urandom(16)
    task_size = size * blocks_per_task
    try:
        for start in range(0, total, task_size):
            if len(pending) == max_pending:
                # A task leaves the queue only once it is done, so it can be cancelled.
                yield from pending[0].result()
                pending.popleft()
            starts = range(start, min(start + task_size, total), size)
            pending.append(executor.submit(_run_task, job, starts, call_id))
        while pending:
            yield from pending[0].result()
            pending.popleft()
    finally:
        for future in pending:
            future.cancel()


def _run_on_threads(
    job: Job[T], total: int, size: int, workers: int, span: int
) -> Iterator[T]:
    """Yield each block's result in order, from threads that end with the call."""
    from concurrent.futures import ThreadPoolExecutor

    balanced_span = total // size // (_MIN_TASKS_PER_THREAD * workers)
    blocks_per_task = max(1, min(span, _MAX_BLOCKS_PER_THREAD_TASK, balanced_span))
    max_pending = _PENDING_TASKS_PER_THREAD * workers
    pool = ThreadPoolExecutor(workers)
    is_interrupted = False
    try:
        yield from _run_on_executor(
            pool, job, total, size, blocks_per_task, max_pending
        )
    except KeyboardInterrupt:
        is_interrupted = True
        raise
    finally:
        # Wait, so that a later fork finds no threads; but not after Ctrl-C, because a
        # caller's function may take long over one block.
        pool.shutdown(wait=not is_interrupted)


def run_blocks(
    job: Job[T],
    total: int,
    size: int,
    *,
    workers: int = 1,
    executor: Executor | None = None,
    span: int = 1,
) -> Generator[T, None, None]:
    """Yield job(block, start, stop) for each block of `size` in range(total), in order.

    An executor's task is `span` blocks long. Each task carries a copy of the job, so a
    job that holds much data should ask for a long span.
    """
    workers = count_workers(workers)
    if executor is not None:
        if not hasattr(executor, "submit"):
            raise TypeError("executor must be a concurrent.futures executor")
        max_pending = max(
            _MIN_PENDING_EXECUTOR_TASKS, _PENDING_TASKS_PER_EXECUTOR_WORKER * workers
        )
        yield from _run_on_executor(executor, job, total, size, span, max_pending)
    elif workers > 1 and total > size:
        yield from _run_on_threads(job, total, size, workers, span)
    else:
        for block, start in enumerate(range(0, total, size)):
            yield job(block, start, min(start + size, total))


def for_each_block(job: Job[object], total: int, size: int, workers: int = 1) -> None:
    """Run a job for its effect on shared arrays."""
    if total <= size:
        count_workers(workers)  # a bad value is an error however small the work is
        job(0, 0, total)
        return
    for _ in run_blocks(job, total, size, workers=workers):
        pass


def map_array(
    kernel: Callable[[Any, Any], object],
    x: NDArray[Any],
    size: int,
    workers: int = 1,
    dtype: DTypeLike = np.float64,
) -> Any:
    """Return an array like the contiguous x, filled by kernel(x, out) on flat blocks."""
    out = np.empty(x.shape, dtype)
    flat_x = x.ravel()
    flat_out = out.ravel()
    if x.size <= size:
        count_workers(workers)
        kernel(flat_x, flat_out)
        return scalar_or_array(out)

    def map_block(_: int, start: int, stop: int) -> None:
        kernel(flat_x[start:stop], flat_out[start:stop])

    for_each_block(map_block, x.size, size, workers)
    return scalar_or_array(out)
