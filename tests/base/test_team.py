import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from repsim._base.blocks import Team


def test_blocks_come_back_in_order_and_threads_end():
    before = threading.active_count()
    with Team(3) as team:
        assert team.run(lambda *block: block, 7, 3) == [(0, 0, 3), (1, 3, 6), (2, 6, 7)]
        assert team.run(lambda *block: block, 0, 3) == []
    assert threading.active_count() == before


def test_threads_work_at_the_same_time():
    barrier = threading.Barrier(2, timeout=30)
    with Team(2) as team:
        assert sorted(team.run(lambda *_: barrier.wait(), 2, 1)) == [0, 1]


def test_an_error_in_a_helper_reaches_the_caller():
    barrier = threading.Barrier(2, timeout=30)
    caller = threading.current_thread()

    def job(*_):
        barrier.wait()
        if threading.current_thread() is not caller:
            raise KeyError("from the helper")

    with pytest.raises(KeyError, match="from the helper"), Team(2) as team:
        team.run(job, 2, 1)


def test_the_earliest_error_is_raised_whichever_thread_meets_one_first():
    later_one_failed = threading.Event()

    def job(block, *_):
        if block == 0:
            assert later_one_failed.wait(30)
        else:
            later_one_failed.set()
        raise KeyError(f"block {block}")

    with pytest.raises(KeyError, match="block 0"), Team(2) as team:
        team.run(job, 2, 1)


def test_the_caller_is_one_of_the_workers():
    barrier = threading.Barrier(3, timeout=30)

    def job(*_):
        barrier.wait()
        return threading.current_thread()

    with Team(3) as team:
        threads = set(team.run(job, 3, 1)) | set(team.run(job, 3, 1))
    assert len(threads) == 3
    assert threading.current_thread() in threads


def test_an_executor_runs_every_block_itself():
    def job(*_):
        time.sleep(0.002)  # so that tasks are left waiting
        return threading.current_thread()

    with ThreadPoolExecutor(1) as pool, Team(2, pool) as team:
        assert threading.current_thread() not in team.run(job, 20, 1)


def test_few_results_are_computed_ahead_of_their_use():
    started = []
    with Team(2) as team:
        results = team.each(lambda block, *_: started.append(block), 1000, 1)
        next(results)
        time.sleep(0.05)
        results.close()
    assert 0 < len(started) < 20
