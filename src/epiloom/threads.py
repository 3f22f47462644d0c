"""Threads that linger after their work, since starting one takes as long as a sampler's call of the engine."""

import os
import queue
import threading
from collections.abc import Callable

_LINGER_SECONDS = 0.5

_Inbox = queue.SimpleQueue[tuple[Callable[[], object], Callable[[], None]]]
_idle: list[_Inbox] = []

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # A forked process has none of its parent's threads.


def run_apart(jobs: list[Callable[[], object]]) -> None:
    """Do each job on a thread of its own, and wait for all. The jobs must catch their own exceptions."""
    finished: queue.SimpleQueue[None] = queue.SimpleQueue()
    for job in jobs:
        _free_inbox().put((job, lambda: finished.put(None)))
    left = len(jobs)
    while left:
        try:
            finished.get(timeout=0.2)  # An endless wait cannot be interrupted on Windows.
            left -= 1
        except queue.Empty:
            pass


def _free_inbox() -> _Inbox:
    try:
        return _idle.pop()
    except IndexError:
        inbox = _Inbox()
        threading.Thread(target=_serve, args=(inbox,), daemon=True).start()
        return inbox


def _serve(inbox: _Inbox) -> None:
    while True:
        try:
            job, finish = inbox.get(timeout=_LINGER_SECONDS)
        except queue.Empty:
            try:
                _idle.remove(inbox)
                return
            except ValueError:  # It was taken at this very moment.
                continue
        try:
            job()
            del job  # Its results may be large.
            _idle.append(inbox)
        finally:
            finish()
