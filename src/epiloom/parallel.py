"""Runs independent tasks on threads or a Dask cluster, and reports their progress."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any

from epiloom import cluster
from epiloom.errors import InputError
from epiloom.threads import run_apart

Advance = Callable[[int], None]
Display = Callable[[str, int | None], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)
_client: ContextVar[Any] = ContextVar("client", default=None)


@contextmanager
def using_scheduler(scheduler: Any) -> Iterator[None]:
    """Send heavy work to Dask for the duration of a `with` block. The numbers are those that threads would give.

    Args:
        scheduler: An address, a `distributed.Client` or a cluster. With None, the work stays on this machine.

    Returns:
        A context manager.

    Example:
        >>> import epiloom
        >>> model = epiloom.parse_model("rate = 0.1; recover = [rate * I]; I = recover <<; I[100]")
        >>> with epiloom.using_scheduler(None):
        ...     epiloom.simulate(model, [10], method="ssa", runs=500).sizes["run"]
        500
    """
    if scheduler is None:
        yield
        return
    with cluster.connected(scheduler) as client:
        token = _client.set(client)
        try:
            yield
        finally:
            _client.reset(token)


def remote_threads() -> int:
    """How many portable tasks a cluster would run at once; 0 if they would stay on this machine."""
    client = _client.get()
    return 0 if client is None or _inside_task.get() else max(1, cluster.worker_threads(client))


@contextmanager
def showing_progress(display: Display) -> Iterator[None]:
    """Send progress to `display` for the duration. Without one, nothing is shown."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def progress(label: str | None, total: int | None = None) -> AbstractContextManager[Advance]:
    """A progress bar: `with progress("Fitting", 100) as advance: advance(1)`."""
    display = _display.get()
    if display is None or label is None or _inside_task.get():
        return nullcontext(lambda steps: None)
    return display(label, total)


def thread_count(threads: int | None = None) -> int:
    """How many threads to use. By default: every core, or one inside a task that already has its own."""
    if threads is not None:
        if isinstance(threads, bool) or not hasattr(threads, "__index__") or threads < 1:
            raise InputError(
                f"threads must be a whole number of at least 1, not {threads!r}", "leave it out to use all"
            )
        return int(threads)
    if _inside_task.get():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_tasks[Task, Result](
    work: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    threads: int | None = None,
    label: str | None = None,
    on_abort: Callable[[], None] | None = None,
    portable: bool = False,
) -> list[Result]:
    """`work` applied to each task, in order.

    `portable` work changes nothing outside itself and is worth a journey, so it goes to the cluster if there is one.

    After an exception or Ctrl-C no further task starts. `on_abort` tells the running ones to stop; giving it also
    keeps the work off the calling thread, which must be free to notice Ctrl-C while compiled code runs.
    """
    if portable and tasks and _client.get() is not None and not _inside_task.get():
        with progress(label, len(tasks)) as advance:
            return cluster.map_remotely(_client.get(), partial(_as_task, work), tasks, advance)
    workers = min(thread_count(threads), len(tasks))
    results: dict[int, Result] = {}
    failures: dict[int, BaseException] = {}
    pending = iter(range(len(tasks)))
    lock, aborted = threading.Lock(), threading.Event()

    def abort() -> None:
        aborted.set()
        if on_abort:
            on_abort()

    def drain(advance: Advance) -> None:
        _inside_task.set(True)
        while not aborted.is_set():
            with lock:
                index = next(pending, None)
            if index is None:
                return
            try:
                results[index] = work(tasks[index])
            except BaseException as failure:
                failures[index] = failure
                abort()
            advance(1)

    with progress(label, len(tasks)) as advance:
        if workers <= 1 and on_abort is None:
            copy_context().run(drain, advance)
        else:
            try:
                run_apart([partial(copy_context().run, drain, advance) for _ in range(workers)])
            except BaseException:
                abort()
                raise
    if failures:
        raise failures[min(failures)]
    return [results[index] for index in range(len(tasks))]


def _as_task[Task, Result](work: Callable[[Task], Result], task: Task) -> Result:
    token = _inside_task.set(True)
    try:
        return work(task)
    finally:
        _inside_task.reset(token)
