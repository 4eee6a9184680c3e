import threading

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
