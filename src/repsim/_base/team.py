"""Threads that stay together through the phases of one call.

`blocks` starts new threads for each job. A new thread can take milliseconds to get a core
of its own, which is too long for work that has many short phases. A team starts its
threads once, and the calling thread works with them, so that it never waits for a start.
"""

from __future__ import annotations

from collections import deque
from typing import TYPE_CHECKING, Self, TypeVar

from repsim._base.blocks import Job, count_workers

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

T = TypeVar("T")


class Team:
    """A context in which jobs run on `workers` threads, of which the caller's is one."""

    def __init__(self, workers: int) -> None:
        self._n_helpers = count_workers(workers) - 1
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:  # so that a later fork finds no threads
            self._pool.shutdown()

    def run(self, job: Job[T], total: int, size: int) -> list[T]:
        """Return job(block, start, stop) for each block of `size` in range(total)."""
        waiting = deque(range(0, total, size))
        results: dict[int, T] = {}

        def work() -> None:
            while True:
                try:
                    start = waiting.popleft()  # which is safe for threads
                except IndexError:
                    return
                results[start] = job(start // size, start, min(start + size, total))

        n_helpers = min(self._n_helpers, len(waiting) - 1)
        helpers = [self._threads().submit(work) for _ in range(n_helpers)]
        try:
            work()
        finally:
            waiting.clear()  # after an error or Ctrl-C, each helper ends its one block
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return [results[start] for start in range(0, total, size)]

    def _threads(self) -> ThreadPoolExecutor:
        from concurrent.futures import ThreadPoolExecutor

        if self._pool is None:
            self._pool = ThreadPoolExecutor(self._n_helpers)
        return self._pool


# A team of one has no threads and no state, so any number of callers can share it.
ALONE = Team(1)
