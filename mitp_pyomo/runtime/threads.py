"""Plain threads, since `concurrent.futures` pools refuse work once the main thread has ended."""

import atexit
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import cached_property, partial
from itertools import pairwise
from queue import SimpleQueue
from threading import Lock, RLock, Thread
from typing import Any, Generic, TypeVar
from weakref import WeakSet

from mitp_pyomo.runtime import clock

S = TypeVar("S")
T = TypeVar("T")

_LAST_WAIT = 2.0  # seconds at exit: a thread that returns into a dying interpreter can abort it
_closing: set[Thread] = set()
_holders: "WeakSet[Holder[Any]]" = WeakSet()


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


class Holder(Generic[S]):
    """Keeps a live object, such as an LP, from one call to the next, for one caller at a time.

    The object is forgotten, and made anew when it is next needed, wherever it could be unusable:
    after any exception (Ctrl-C too), in a forked child, and in a pickle or a copy.
    """

    def __init__(self) -> None:
        self.reset()
        _holders.add(self)

    def reset(self) -> None:
        self._lock = Lock()
        self._held: S | None = None

    def use(self, make: Callable[[], S], work: Callable[[S], T]) -> T:
        with self._lock:
            held, self._held = self._held, None  # it is put back only if the work succeeds
            held = make() if held is None else held
            outcome = work(held)
            self._held = held
            return outcome

    def __reduce__(self) -> tuple[Any, ...]:
        return Holder, ()


def _after_fork() -> None:
    """A child has none of its parent's other threads, so the locks that they held stay locked."""
    for holder in list(_holders):
        holder.reset()
    if sys.version_info < (3, 12):  # until then, each cached_property of a class has a lock
        modules = [m for name, m in list(sys.modules.items()) if name.startswith("mitp_pyomo.")]
        classes = {c for m in modules if m for c in vars(m).values() if isinstance(c, type)}
        for member in (member for kind in classes for member in vars(kind).values()):
            if isinstance(member, cached_property):
                vars(member)["lock"] = RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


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
