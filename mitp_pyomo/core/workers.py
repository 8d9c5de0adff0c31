"""Independent pieces of work, on this machine's cores or on the user's executor."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

from mitp_pyomo.core.arrays import Box
from mitp_pyomo.core.column_sets import ColumnSet
from mitp_pyomo.core.grid.cells import CHUNK
from mitp_pyomo.core.grid.walks import walk
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.extras import is_instance
from mitp_pyomo.runtime import clock
from mitp_pyomo.runtime.threads import cores, on_threads, shares

S = TypeVar("S")
T = TypeVar("T")
Visitor = Callable[[ColumnSet], Callable[[Box], T]]  # made where the columns are, once a walk

_kept: dict[str, ColumnSet] = {}  # in a worker: the last set of columns that it was sent


class Workers:
    """Runs pieces of work, with results in order. A piece whose worker is lost is done locally."""

    def __init__(self, executor: Any = None) -> None:
        self._client = getattr(executor, "_client", executor)
        self._dask_options = dict(getattr(executor, "_kwargs", {}))
        if is_instance(self._client, "distributed", "Client"):
            executor = self._client.get_executor(**{"pure": False} | self._dask_options)
        else:
            self._client = None
        if executor is not None and not hasattr(executor, "submit"):
            raise ProblemError(
                f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}"
            )
        self._executor: Executor | None = executor
        self._sent: tuple[ColumnSet, Any] | None = None

    @property
    def given(self) -> bool:
        return self._executor is not None

    @property
    def count(self) -> int:
        if self._client:
            return max(sum(self._client.nthreads().values()), 1)
        return int(getattr(self._executor, "_max_workers", cores()))

    def map(self, function: Callable[[S], T], items: Iterable[S]) -> Iterator[T]:
        if self._executor is None:
            return on_threads(function, list(items))
        return self._run([(partial(function, item), ()) for item in items], None)

    def walk(self, columns: ColumnSet, visit: Visitor[T]) -> list[T]:
        """Visit every chunk. Each worker gets the columns once, however many walks follow."""
        if self._executor is None or columns.cells.count <= CHUNK:  # one piece is not worth sending
            return _walk_share(visit, None, columns)
        parts = shares(range(len(columns.chunks)), self.count)
        jobs = [partial(_walk_share, visit, part) for part in parts]
        first = self._sent is None or self._sent[0] is not columns
        if first:
            self._sent = columns, self._handle(columns)
        assert self._sent is not None
        handle = self._sent[1]
        if not isinstance(handle, str):
            done = list(self._run([(job, (handle,)) for job in jobs], columns))
        else:
            # Workers keep the columns under a key. Try the key alone if they were sent before, and
            # send them with each job that comes back as None, from a worker that lacks them.
            done = [None] * len(jobs)
            for payload in ([] if first else [None]) + [columns]:
                missing = [n for n, result in enumerate(done) if result is None]
                calls = [(partial(_with_kept, jobs[n], handle), (payload,)) for n in missing]
                for number, result in zip(missing, self._run(calls, columns), strict=True):
                    done[number] = result
        return [result for part in done for result in part]

    def _handle(self, columns: ColumnSet) -> Any:
        """How tasks refer to the columns: by a Dask future, directly, or by a key."""
        if self._client:
            # Scattering blocks until there is a worker. A task can be waited for within the time
            # limit, and also makes an adaptive cluster start one.
            list(self._run([(int, ())], None))
            anywhere = self._dask_options.get("allow_other_workers")
            workers = None if anywhere else self._dask_options.get("workers")
            return self._client.scatter([columns], workers, broadcast=True, hash=False)[0]
        return columns if isinstance(self._executor, ThreadPoolExecutor) else uuid4().hex

    def _run(
        self, calls: Sequence[tuple[Callable[..., Any], tuple[Any, ...]]], columns: ColumnSet | None
    ) -> Iterator[Any]:
        jobs = [self._submit(function, arguments) for function, arguments in calls]
        try:
            for job, (function, arguments) in zip(jobs, calls, strict=True):
                while not job.done():
                    clock.check()
                    wait([job], timeout=0.1)
                if _was_lost(job):
                    self._sent = None
                    yield function(*(columns for _ in arguments))
                else:
                    yield job.result()
        finally:
            for job in jobs:
                job.cancel()

    def _submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Future[Any]:
        assert self._executor is not None
        try:
            return self._executor.submit(_timed, clock.remaining(), function, *arguments)
        except (BrokenExecutor, CancelledError):
            lost: Future[Any] = Future()
            lost.cancel()
            return lost


def _was_lost(job: Future[Any]) -> bool:
    if job.cancelled():
        return True
    error = job.exception()
    lost = isinstance(error, BrokenExecutor | CancelledError)
    return lost or is_instance(error, "distributed", "KilledWorker")


def _timed(seconds: float, function: Callable[..., T], *arguments: Any) -> T:
    with clock.limited_to(seconds):
        return function(*arguments)


def _walk_share(visit: Visitor[T], numbers: range | None, columns: ColumnSet) -> list[T]:
    return walk(columns, visit(columns), numbers)


def _with_kept(job: Callable[[ColumnSet], T], key: str, columns: ColumnSet | None) -> T | None:
    """Run on the columns that this worker keeps; None asks for it to be sent."""
    if columns is None:
        columns = _kept.get(key)
    else:
        _kept.clear()
        _kept[key] = columns
    return None if columns is None else job(columns)
