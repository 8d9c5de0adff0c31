"""The one file that talks to HiGHS. Every return code is checked."""

import weakref
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from enum import Enum, auto
from threading import Event
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.cells import CHUNK
from mitp_pyomo.core.limits import MOST_HIGHS_ENTRIES, count_text
from mitp_pyomo.core.plans import Columns
from mitp_pyomo.errors import ProblemError, TooLargeError, suggestion
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.answers import StoppedEarly, Trouble
from mitp_pyomo.solver.session import Session

_GRACE = 0.3  # seconds that HiGHS gets to stop, before we leave it behind
_BY_COLUMN, _BY_ROW, _MINIMISE = 1, 2, 1
_Sparse = tuple[Array, Array, Array]  # where each line starts, and the entries' places and values


class Outcome(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()  # or infeasible
    NODE_LIMIT = auto()


_OUTCOMES = {
    "kOptimal": Outcome.OPTIMAL,
    "kInfeasible": Outcome.INFEASIBLE,
    "kUnbounded": Outcome.UNBOUNDED,
    "kUnboundedOrInfeasible": Outcome.UNBOUNDED,
    "kSolutionLimit": Outcome.NODE_LIMIT,
}


def check_options(options: Mapping[str, Any]) -> None:
    if not isinstance(options, Mapping):
        raise ProblemError(f"highs_options must be a dict, not {options!r}")
    if options:
        Engine(Session(options))


class Engine:
    """One live HiGHS object.

    It runs on a thread of its own. That keeps the caller free for Ctrl-C and for the deadline,
    and keeps our thread count apart from that of any other HiGHS in the process.
    """

    def __init__(self, session: Session) -> None:
        import highspy  # here, so that certificates can be checked without it

        self._library, self._session = highspy, session
        self._highs = highspy.Highs()
        self._pool = ThreadPoolExecutor(1, thread_name_prefix="highs")
        self._stop = Event()
        self._size = 0
        weakref.finalize(self, _retire, self._pool, highspy.Highs).atexit = False
        self._done(self._highs.setOptionValue("output_flag", False), "go quiet")
        self.set(small_matrix_value=1e-12, allow_unbounded_or_infeasible=False)
        for name, value in session.options.items():
            self._set_users(name, value)

    def set(self, **options: Any) -> None:
        """Set options, except those that the user has set."""
        for name, value in options.items():
            if name not in self._session.options:
                self._done(self._highs.setOptionValue(name, value), f"set {name}")

    def load(self, columns: Columns, limits: Array, *, integer: bool = False) -> None:
        bounds, whole = (columns.lower, columns.upper), np.full(len(columns), integer)
        self._load(_BY_COLUMN, columns.cost, bounds, limits, _by_column(columns), whole)

    def load_rows(
        self,
        cost: Array,
        bounds: tuple[Array, Array],
        limits: Array,
        matrix: _Sparse,
        integer: Array,
    ) -> None:
        self._load(_BY_ROW, cost, bounds, limits, matrix, integer)

    def add(self, columns: Columns) -> None:
        start, rows, weights = self._admitted(columns.cost, _by_column(columns))
        bounds = columns.lower, columns.upper
        status = self._highs.addCols(
            len(columns), columns.cost, *bounds, len(rows), start, rows, weights
        )
        self._done(status, "add columns")

    def set_offset(self, offset: float) -> None:
        self._done(self._highs.changeObjectiveOffset(offset), "take an offset")

    def change_costs(self, cost: Array) -> None:
        _require_finite(cost)
        self._done(self._highs.changeColsCost(*_all_of(cost), cost), "change costs")

    def change_bounds(self, lower: Array, upper: Array, limits: Array) -> None:
        self._done(self._highs.changeColsBounds(*_all_of(lower), lower, upper), "change bounds")
        self._done(self._highs.changeRowsBounds(*_all_of(limits[0]), *limits), "change limits")

    def set_basis(self, columns: Array, rows: Array) -> None:
        """Statuses are 0 at the lower bound, 1 if basic, and 2 at the upper bound."""
        kinds = np.array([self._library.HighsBasisStatus(n) for n in range(3)], dtype=object)
        basis = self._library.HighsBasis()
        basis.col_status, basis.row_status = kinds[columns].tolist(), kinds[rows].tolist()
        basis.alien = bool((columns == 1).sum() + (rows == 1).sum() != len(rows))
        self._done(self._highs.setBasis(basis), "take a basis")

    def set_incumbent(self, values: Array) -> None:
        """NaN marks a value that is not known. The others must be within their bounds."""
        known = np.flatnonzero(~np.isnan(values)).astype(np.int32)
        if len(known) == len(values):  # only this form gives an LP a basis to start from
            solution = self._library.HighsSolution()
            solution.col_value = values
            self._done(self._highs.setSolution(solution), "take a plan")
        elif len(known):
            self._done(self._highs.setSolution(len(known), known, values[known]), "take a plan")

    def follow(self, on_plan: Callable[[Array], None], on_bound: Callable[[float], None]) -> None:
        """Hear of each better plan and bound in a branch and bound."""
        self._highs.cbMipImprovingSolution.subscribe(
            lambda event: on_plan(np.array(event.data_out.mip_solution))
        )
        self._highs.cbMipInterrupt.subscribe(lambda event: on_bound(event.data_out.mip_dual_bound))

    def run(self) -> Outcome:
        self._done(self._on_own_thread(self._highs.run), "solve")
        info, name = self._highs.getInfo(), self._highs.getModelStatus().name
        for method in ("simplex", "ipm", "crossover"):
            self._session.record.iterations += max(getattr(info, f"{method}_iteration_count"), 0)
        if name == "kTimeLimit":
            raise clock.OutOfTime
        if name in ("kIterationLimit", "kObjectiveBound", "kObjectiveTarget"):
            raise StoppedEarly(f"HiGHS stopped with {name[1:]}")
        if name not in _OUTCOMES:
            raise Trouble(f"HiGHS ended with {name[1:]}")
        return _OUTCOMES[name]

    def solution(self) -> tuple[Array, Array]:
        """The columns' values and the rows' duals."""
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def search_gap(self) -> float:
        info = self._highs.getInfo()
        return float(info.objective_function_value - info.mip_dual_bound)

    def dual_ray(self) -> Array:
        self.set(solver="simplex", simplex_strategy=1, presolve="off")  # the others give no ray
        if not self._highs.getDualRayExist()[1]:
            self.run()
        status, found, ray = self._on_own_thread(self._highs.getDualRay)
        if self._failed(status) or not found:
            raise Trouble("HiGHS gave no dual ray")
        return np.array(ray)

    def basic(self) -> tuple[Array, Array] | None:
        """Masks of the basic columns and rows."""
        basis = self._highs.getBasis()  # getBasicVariables is faster, but crashes after crossover
        if not basis.valid:
            return None
        basic = int(self._library.HighsBasisStatus.kBasic)
        columns, rows = (
            np.fromiter(map(int, s), int) for s in (basis.col_status, basis.row_status)
        )
        return columns == basic, rows == basic

    def _on_own_thread(self, call: Callable[[], Any]) -> Any:
        clock.check()
        seconds = self._highs.getRunTime() + max(clock.remaining(), 0)  # HiGHS adds up its runs
        self.set(time_limit=seconds)
        job = self._pool.submit(call)
        try:
            while not wait([job], timeout=0.05).done:
                if clock.remaining() < -_GRACE:
                    raise clock.OutOfTime
                self._session.report()
        except BaseException:
            self._stop.set()
            wait([job], timeout=_GRACE / 2)
            raise
        return job.result()

    def _load(
        self,
        layout: int,
        cost: Array,
        bounds: tuple[Array, Array],
        limits: Array,
        matrix: _Sparse,
        integer: Array,
    ) -> None:
        matrix = self._admitted(cost, matrix)
        sizes = len(cost), limits.shape[1], len(matrix[1])
        status = self._highs.passModel(
            *sizes,
            layout,
            _MINIMISE,
            0.0,
            cost,
            *bounds,
            *limits,
            *matrix,
            integer.astype(np.int32),
        )
        self._done(status, "take the model")
        stop = self._stop
        for kind in ("Mip",) if integer.any() else ("Simplex", "Ipm"):
            interrupt = getattr(self._highs, f"cb{kind}Interrupt")
            interrupt.subscribe(lambda event: event.interrupt(stop.is_set()))

    def _admitted(self, cost: Array, matrix: _Sparse) -> _Sparse:
        start, index, values = matrix
        self._size += max(len(cost), len(values))
        if self._size > MOST_HIGHS_ENTRIES:  # its indices would wrap silently
            raise TooLargeError(
                f"HiGHS holds at most {MOST_HIGHS_ENTRIES:,} entries, and this needs "
                f'{count_text(self._size)}; use method="auto", or split the problem'
            )
        _require_finite(cost, values)
        return start.astype(np.int32), index.astype(np.int32), values

    def _set_users(self, name: str, value: Any) -> None:
        known = [key for key in dir(self._library.HighsOptions) if not key.startswith("_")]
        if not isinstance(name, str) or self._failed(self._highs.getOptionType(name)[0]):
            raise ProblemError(f"highs_options: HiGHS has no {name!r}" + suggestion(name, known))
        with suppress(TypeError):
            if not self._failed(self._highs.setOptionValue(name, value)):
                return
        raise ProblemError(f"highs_options: HiGHS refuses {value!r} for {name!r}")

    def _failed(self, status: Any) -> bool:
        return bool(status == self._library.HighsStatus.kError)

    def _done(self, status: Any, task: str) -> None:
        if self._failed(status):
            raise Trouble(f"HiGHS failed to {task}")


def _by_column(columns: Columns) -> _Sparse:
    counts, rows, weights = [], [], []
    for start in range(0, len(columns), CHUNK):
        clock.check()
        part = columns[start : start + CHUNK]
        kept = part.weights.T != 0
        counts.append(kept.sum(axis=1))
        rows.append(part.rows.T[kept].astype(np.int32))
        weights.append(part.weights.T[kept])
    count = np.concatenate(counts)
    return np.cumsum(count) - count, np.concatenate(rows), np.concatenate(weights)


def _all_of(values: Array) -> tuple[int, Array]:
    return len(values), np.arange(len(values), dtype=np.int32)


def _require_finite(*arrays: Array) -> None:
    if not all(np.isfinite(array).all() for array in arrays):  # HiGHS would take NaN, and hang
        raise Trouble("a number overflowed on its way to HiGHS")


def _retire(pool: ThreadPoolExecutor, highs_class: Any) -> None:
    """Stop the thread's own HiGHS workers before it ends, as highspy does."""
    with suppress(RuntimeError):  # the interpreter is shutting down
        pool.submit(highs_class.resetThreadScheduler, False)
    pool.shutdown(wait=False)
