"""Threads are used again, and no task is lost when one leaves or the process forks."""

import multiprocessing
import os
import threading
import time

import pytest

from epiloom import threads
from epiloom.parallel import map_tasks


def squares(count=6):
    return map_tasks(lambda number: number**2, range(count), threads=2)


def test_many_calls_share_few_threads():
    used = {one for _ in range(50) for one in map_tasks(lambda _: threading.current_thread(), range(4), threads=2)}
    assert len(used) <= 2 and threading.current_thread() not in used


def test_no_task_is_lost_while_threads_leave(monkeypatch):
    monkeypatch.setattr(threads, "_LINGER_SECONDS", 0.0002)
    for pause in range(300):
        assert squares() == [0, 1, 4, 9, 16, 25]
        time.sleep(pause * 1e-6)


def test_a_task_may_ask_for_threads_of_its_own():
    assert map_tasks(squares, [2, 3], threads=2) == [[0, 1], [0, 1, 4]]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_starts_its_own():
    squares()
    child = multiprocessing.get_context("fork").Process(target=squares, daemon=True)
    child.start()
    child.join(20)
    assert child.exitcode == 0
