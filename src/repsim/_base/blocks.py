"""The one place where work is cut into blocks and handed to threads or executors.

Blocks have a fixed size and their results come back in order, so no result depends
on who computed it. A block has its own random stream, so it may also be run twice after a
failure. Python runs between blocks, which lets Ctrl-C through.

A *job* is a function of a block's number, start and stop. A *task* is a run of
consecutive blocks that one thread or process takes at a time. A `Team` runs the tasks, and
the functions after it make one for a single job.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from repsim._base.validation import as_count, scalar_or_array

if TYPE_CHECKING:
    from concurrent.futures import Executor

T = TypeVar("T")
Job = Callable[[int, int, int], T]

# For kernels that take about a nanosecond a value, this makes a block a millisecond.
CHEAP_VALUES_PER_BLOCK = 2**20

# More threads than this is a mistake, such as a size passed in the wrong place. With an executor,
# `workers` starts no threads, and may be as large as any executor.
_MAX_THREADS = 4096
_MAX_EXECUTOR_WORKERS = 2**24
# Tasks are submitted ahead so that no worker waits, but only so many, because each
# finished one holds its results in memory until those before it are done. The size of
# a caller's executor is not known, so it gets at least a fixed number.
_PENDING_TASKS_PER_THREAD = 4
_PENDING_TASKS_PER_EXECUTOR_WORKER = 2
_MIN_PENDING_EXECUTOR_TASKS = 32
# A few blocks a task leave the calling thread fewer to hand out, as long as each thread
# still gets enough tasks for all to finish at about the same time.
_MAX_BLOCKS_PER_THREAD_TASK = 4
_MIN_TASKS_PER_THREAD = 8


def count_workers(workers: int, executor: Executor | None = None) -> int:
    """Check a caller's `workers`, and return the number that it stands for."""
    if type(workers) is int and workers == 1:  # the default, kept cheap for small calls
        return 1
    most = _MAX_THREADS if executor is None else _MAX_EXECUTOR_WORKERS
    count = as_count(workers, "workers", low=-1, high=most)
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


class _Task(Generic[T]):
    """Consecutive blocks of a job, which have been submitted to an executor."""

    def __init__(
        self, executor: Executor, job: Job[T], starts: range, call_id: bytes
    ) -> None:
        self._run = partial(_run_task, job, starts, call_id)
        self.future = executor.submit(_run_task, job, starts, call_id)

    def take_back(self) -> None:
        """Run the blocks in this thread, unless another has started on them."""
        if not self.future.cancel():
            return
        from concurrent.futures import Future

        self.future = Future()
        try:
            self.future.set_result(self._run())
        except Exception as error:
            # It is raised in its turn, after any error of earlier blocks.
            self.future.set_exception(error)


class Team:
    """A context in which jobs run on `workers` threads, or else on a caller's executor.

    A new thread can take milliseconds to get a core of its own. So the threads start once for
    all the jobs of a team, and the calling thread is one of them, and never waits for a start.
    """

    def __init__(self, workers: int, executor: Executor | None = None) -> None:
        self._workers = count_workers(workers, executor)
        if executor is not None and not hasattr(executor, "submit"):
            raise TypeError("executor must be a concurrent.futures executor")
        self._executor = executor
        self._pool: Executor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # Wait, so that a later fork finds no threads; but not after Ctrl-C, because a
        # caller's function may take long over one block.
        if self._pool is not None:
            self._pool.shutdown(wait=kind is not KeyboardInterrupt)

    def run(self, job: Job[T], total: int, size: int) -> list[T]:
        """Return job(block, start, stop) for each block of `size` in range(total)."""
        return list(self.each(job, total, size))

    def each(
        self, job: Job[T], total: int, size: int, span: int = 1
    ) -> Generator[T, None, None]:
        """Yield those results in order, with only a few of them in memory at a time.

        An executor's task is `span` blocks long. Each task carries a copy of the job, so a
        job that holds much data should ask for a long span.
        """
        if self._executor is not None:
            max_pending = max(
                _MIN_PENDING_EXECUTOR_TASKS,
                _PENDING_TASKS_PER_EXECUTOR_WORKER * self._workers,
            )
            yield from self._share(self._executor, job, total, size, span, max_pending)
        elif self._workers > 1 and total > size:
            balanced_span = total // size // (_MIN_TASKS_PER_THREAD * self._workers)
            span = max(1, min(span, _MAX_BLOCKS_PER_THREAD_TASK, balanced_span))
            max_pending = _PENDING_TASKS_PER_THREAD * self._workers
            yield from self._share(self._threads(), job, total, size, span, max_pending)
        else:
            for block, start in enumerate(range(0, total, size)):
                yield job(block, start, min(start + size, total))

    def _threads(self) -> Executor:
        from concurrent.futures import ThreadPoolExecutor

        if self._pool is None:
            self._pool = ThreadPoolExecutor(self._workers - 1)
        return self._pool

    def _share(
        self,
        executor: Executor,
        job: Job[T],
        total: int,
        size: int,
        span: int,
        max_pending: int,
    ) -> Generator[T, None, None]:
        """Yield each block's result in order, with at most `max_pending` tasks submitted."""
        call_id = os.urandom(16)
        unsubmitted = iter(range(0, total, size * span))
        pending: deque[_Task[T]] = deque()
        # The tasks that this thread may still take back. It leaves a caller's executor alone.
        untried: deque[_Task[T]] = deque()
        try:
            while True:
                for start in islice(unsubmitted, max_pending - len(pending)):
                    starts = range(start, min(start + size * span, total), size)
                    pending.append(_Task(executor, job, starts, call_id))
                    if executor is self._pool:
                        untried.append(pending[-1])
                if not pending:
                    return
                if untried and not pending[0].future.done():
                    untried.popleft().take_back()
                    continue
                # A task leaves the queue only once it is done, so it can be cancelled.
                yield from pending[0].future.result()
                if untried and untried[0] is pending[0]:
                    untried.popleft()
                pending.popleft()
        finally:
            for task in pending:
                task.future.cancel()


# A team of one has no threads and no state, so any number of callers can share it.
ALONE = Team(1)


def run_blocks(
    job: Job[T],
    total: int,
    size: int,
    *,
    workers: int = 1,
    executor: Executor | None = None,
    span: int = 1,
) -> Generator[T, None, None]:
    """Yield what `Team.each` does, from a team that ends with the job."""
    with Team(workers, executor) as team:
        yield from team.each(job, total, size, span)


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
