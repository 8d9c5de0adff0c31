"""Threads of our own. Those of `concurrent.futures` refuse work once the main thread has ended."""

import atexit
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from itertools import pairwise
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from mitp_pyomo.runtime import clock

S = TypeVar("S")
T = TypeVar("T")

_LAST_WAIT = 2.0  # seconds at exit: a thread that returns into a dying interpreter can abort it
_closing: set[Thread] = set()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def shares(numbers: range, count: int) -> list[range]:
    """Consecutive parts of nearly equal length."""
    ends = [len(numbers) * part // count for part in range(count + 1)]
    return [numbers[start:stop] for start, stop in pairwise(ends) if stop > start]


def on_threads(function: Callable[[S], T], items: Sequence[S]) -> Iterator[T]:
    """Map on all cores. Once the caller stops reading, the threads find that time is up."""
    if min(cores(), len(items)) < 2:
        yield from map(function, items)
        return
    jobs: list[Future[T]] = [Future() for _ in items]
    waiting, threads = deque(zip(jobs, items, strict=True)), []

    def work() -> None:
        while True:
            try:
                job, item = waiting.popleft()
            except IndexError:
                return
            _fulfil(job, partial(function, item))

    try:
        with clock.for_threads() as context:
            started = (_started(partial(context.copy().run, work)) for _ in items[: cores()])
            if not (threads := [thread for thread in started if thread]):
                work()
            yield from (job.result() for job in jobs)
    finally:
        waiting.clear()
        for thread in threads:
            thread.join()


class Background:
    """One thread that makes calls in turn, and that the process can exit without."""

    def __init__(self) -> None:
        self._calls: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._thread: Thread | None = None

    def submit(self, call: Callable[[], T]) -> "Future[T]":
        job: Future[T] = Future()
        self._thread = self._thread or _started(self._serve)
        if self._thread is None:
            _fulfil(job, call)
        else:
            self._calls.put(partial(_fulfil, job, call))
        return job

    def close(self, last: Callable[[], Any]) -> None:
        """Let the thread end, after one last call."""
        if self._thread is not None:
            _closing.add(self._thread)
            self.submit(last)
            self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            call()
            del call  # or the idle thread would keep its owner alive
        _closing.discard(self._thread)


def _started(work: Callable[[], None]) -> Thread | None:
    thread = Thread(target=work, name="mitp", daemon=True)
    try:
        thread.start()
    except RuntimeError:  # the interpreter is shutting down, or the system has no thread to spare
        return None
    return thread


def _fulfil(job: "Future[T]", call: Callable[[], T]) -> None:
    try:
        job.set_result(call())
    except BaseException as error:
        job.set_exception(error)


@atexit.register
def _wait_briefly() -> None:
    deadline = time.monotonic() + _LAST_WAIT
    for thread in list(_closing):
        thread.join(max(deadline - time.monotonic(), 0))
