"""The one file that talks to HiGHS. Every return code is checked."""

import weakref
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from contextlib import suppress
from functools import partial
from operator import attrgetter
from threading import Event
from typing import Any

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.size_limits import MOST_HIGHS_ENTRIES, count_text
from mitp_pyomo.errors import ProblemError, TooLargeError, suggestion
from mitp_pyomo.runtime import clock
from mitp_pyomo.runtime.threads import Background
from mitp_pyomo.solver.contracts import ObjectiveLimit, StoppedEarly, Trouble
from mitp_pyomo.solver.highs.options import PRETTY_STYLE, Options
from mitp_pyomo.solver.session import Session

EITHER_SIMPLEX, DUAL_SIMPLEX, PRIMAL_SIMPLEX = 0, 1, 4  # values of `simplex_strategy`
DEVEX = 1  # of `simplex_dual_edge_weight_strategy`; exact weights cost a warm start too much
_AT_LOWER, _BASIC, _AT_UPPER, _AT_ZERO = range(4)
_BY_COLUMN, _MINIMISE = 1, 1
# HiGHS drops smaller entries: by default, and at the least. That size is also what counts as noise
# in its proofs of infeasibility, so with the second it can pivot on for minutes.
_SMALL_ENTRY, _SMALLEST_ENTRY = 1e-9, 1e-12
_PRESOLVE_SHRINKS = 2.0**14  # what its presolve may divide an entry by
_GRACE = 0.3  # seconds that HiGHS gets to stop, before we leave it behind
_POLL = 0.05  # seconds between looks at the clock and at Ctrl-C
_KINDS = {
    "kOptimal": Kind.OPTIMAL,
    "kInfeasible": Kind.INFEASIBLE,
    "kUnbounded": Kind.UNBOUNDED,
    "kUnboundedOrInfeasible": Kind.UNBOUNDED,
    "kSolutionLimit": Kind.FEASIBLE,  # a limit on nodes or plans
}

Statuses = tuple[Array, Array, Array]  # which are basic, which lean upwards, and their bounds


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, if HiGHS accepts them. One that is given as text is read as HiGHS reads it."""
    if not isinstance(options, Mapping):
        raise ProblemError(f"highs_options must be a dict, not {options!r}")
    if not options:
        return {}
    highs = Engine(Session(Options(options)))._highs
    return {
        name: highs.getOptionValue(name)[1] if isinstance(value, str) else value
        for name, value in options.items()
    }


class Engine:
    """One live HiGHS object.

    It runs on a thread of its own. That keeps the caller free for Ctrl-C and for the deadline,
    and keeps our thread count apart from that of any other HiGHS in the process.
    """

    def __init__(self, session: Session, *, logged: bool = False) -> None:
        import highspy  # here, so that certificates can be checked without it

        self._library, self._session = highspy, session
        self._highs, self._thread, self._stop = highspy.Highs(), Background(), Event()
        self._size = 0
        self._budget: tuple[int, Exception] | None = None
        # The thread's own HiGHS workers must stop before it ends.
        retire = partial(self._thread.close, partial(highspy.Highs.resetThreadScheduler, False))
        self._retire = weakref.finalize(self, retire)
        self._retire.atexit = False
        self._force(output_flag=False)
        self.set(allow_unbounded_or_infeasible=False)
        if logged and (log := session.log):
            self._force(log_to_console=False, output_flag=True)
            self._highs.cbLogging.subscribe(lambda event: log(event.message))
        for name, value in session.options.passed.items():
            self._set_users(name, value)

    def set(self, **options: Any) -> None:
        """Set options, except those that the user has set."""
        users = self._session.options.passed
        self._force(**{name: value for name, value in options.items() if name not in users})

    def give_up_after(self, pivots: int, error: Exception) -> None:
        """Raise this once the runs from now on have taken so many simplex pivots together."""
        self._budget = pivots, error
        self._force(simplex_iteration_limit=max(pivots, 0))

    def load(self, columns: Columns, limits: Array) -> None:
        start, rows, weights = self._admitted(columns)
        status = self._highs.passModel(
            *(len(columns), limits.shape[1], len(rows), _BY_COLUMN, _MINIMISE, 0.0),
            *(columns.cost, columns.lower, columns.upper, *limits),
            *(start, rows, weights, columns.integer.astype(np.int32)),
        )
        self._done(status, "take the model")
        stop = self._stop
        for kind in ("Mip",) if columns.integer.any() else ("Simplex", "Ipm"):
            interrupt = getattr(self._highs, f"cb{kind}Interrupt")
            interrupt.subscribe(lambda event: event.interrupt(stop.is_set()))

    def add(self, columns: Columns) -> None:
        start, rows, weights = self._admitted(columns)
        bounds = columns.lower, columns.upper
        status = self._highs.addCols(
            len(columns), columns.cost, *bounds, len(rows), start, rows, weights
        )
        self._done(status, "add columns")

    def add_rows(self, by_row: Matrix, limits: Array) -> None:
        """`by_row` is the transpose: it has a column for each new row."""
        starts, columns = (a.astype(np.int32) for a in (by_row.starts[:-1], by_row.rows))
        status = self._highs.addRows(
            len(by_row), *limits, len(columns), starts, columns, by_row.weights
        )
        self._done(status, "add rows")

    def set_offset(self, offset: float) -> None:
        self._done(self._highs.changeObjectiveOffset(offset), "take an offset")

    def change_costs(self, cost: Array) -> None:
        _require_finite(cost)
        self._done(self._highs.changeColsCost(*_all_of(cost), cost), "change costs")

    def change_bounds(self, bounds: Array, limits: Array) -> None:
        self.change_column_bounds(bounds)
        self._done(self._highs.changeRowsBounds(*_all_of(limits[0]), *limits), "change limits")

    def change_column_bounds(self, bounds: Array) -> None:
        """Those of the first few columns, or of all."""
        self._done(self._highs.changeColsBounds(*_all_of(bounds[0]), *bounds), "change bounds")

    def set_basis(self, columns: Statuses, rows: Statuses) -> None:
        kinds = np.array([self._library.HighsBasisStatus(n) for n in range(4)], dtype=object)
        basis = self._library.HighsBasis()
        basis.col_status, basis.row_status = (
            kinds[_statuses(*s)].tolist() for s in (columns, rows)
        )
        basis.alien = bool(columns[0].sum() + rows[0].sum() != len(rows[0]))
        self._done(self._highs.setBasis(basis), "take a basis")
        self.set(solver="simplex", simplex_strategy=EITHER_SIMPLEX)

    def set_plan(self, values: Array) -> None:
        """An incumbent for a search, or for an LP the point to make a basis from."""
        solution = self._library.HighsSolution()
        solution.col_value = values
        self._done(self._highs.setSolution(solution), "take a plan")
        self.set(simplex_strategy=EITHER_SIMPLEX)

    def cross_over(self, values: Array, reduced: Array, totals: Array, duals: Array) -> None:
        """Find a basis from a complementary solution. If that fails, start from its values."""
        solution = self._library.HighsSolution()
        solution.col_value, solution.col_dual = values, reduced
        solution.row_value, solution.row_dual = totals, duals
        solution.value_valid = solution.dual_valid = True
        # Crossover leaves an object unfit for the simplex method, so it gets one to itself.
        other = Engine(self._session)
        self._done(other._highs.passModel(self._highs.getLp()), "take the model")
        status = other._on_worker_thread(partial(other._highs.crossover, solution))
        if self._failed(status) or not (basis := other._highs.getBasis()).valid:
            self.set_plan(values)
            return
        self._done(self._highs.setBasis(basis), "take a basis")
        self.set(solver="simplex", simplex_strategy=EITHER_SIMPLEX)

    def follow(self, on_plan: Callable[[Array], None], on_bound: Callable[[float], None]) -> None:
        """Hear of each better plan and bound in a branch and bound."""
        self._highs.cbMipImprovingSolution.subscribe(
            lambda event: on_plan(np.array(event.data_out.mip_solution))
        )
        self._highs.cbMipInterrupt.subscribe(lambda event: on_bound(event.data_out.mip_dual_bound))

    def run(self) -> Kind:
        """`UNBOUNDED` may also mean infeasible."""
        self._done(self._on_worker_thread(self._highs.run), "solve")
        info, name = self._highs.getInfo(), self._highs.getModelStatus().name
        for method in ("simplex", "ipm", "crossover"):
            self._session.record.iterations += max(getattr(info, f"{method}_iteration_count"), 0)
        if name == "kTimeLimit":
            raise clock.OutOfTime
        if self._budget is not None:
            pivots, error = self._budget
            if name == "kIterationLimit":
                self._budget = None  # the error's traceback would keep this object alive
                raise error
            self.give_up_after(pivots - max(info.simplex_iteration_count, 0), error)
        if name == "kIterationLimit":
            raise StoppedEarly("HiGHS reached its limit on iterations")
        if name == "kObjectiveTarget":
            raise ObjectiveLimit("A plan has reached objective_target")
        if name not in _KINDS:
            raise Trouble(f"HiGHS ended with {name[1:]}")
        return _KINDS[name]

    def run_lp(self) -> Kind:
        """Run, and leave HiGHS set to go on from its basis, whatever solved the first LP."""
        try:
            kind = self.run()
        except Trouble:  # now and then HiGHS ends with no status, and the other method does not
            self._done(self._highs.clearSolver(), "start afresh")
            self._force(solver="simplex", simplex_strategy=PRIMAL_SIMPLEX, presolve="off")
            kind = self.run()
        self._force(solver="simplex", presolve="off")
        self.set(simplex_strategy=EITHER_SIMPLEX, output_flag=False)
        return kind

    def solution(self) -> tuple[Array, Array]:
        """The columns' values and the rows' duals."""
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def has_plan(self) -> bool:
        return bool(self._highs.getSolution().value_valid)

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def dual_bound(self) -> float:
        return float(self._highs.getInfo().mip_dual_bound)

    def dual_ray(self) -> Array:
        self._force(simplex_strategy=DUAL_SIMPLEX)  # the primal method gives no ray
        if not self._highs.getDualRayExist()[1]:
            self.run()
        status, found, ray = self._on_worker_thread(self._highs.getDualRay)
        if self._failed(status) or not found:
            raise Trouble("HiGHS gave no dual ray")
        return np.array(ray)

    def basic(self) -> tuple[Array, Array] | None:
        """Masks of the basic columns and rows."""
        basis = self._highs.getBasis()  # getBasicVariables is faster, but crashes after crossover
        if not basis.valid:
            return None
        basic = int(self._library.HighsBasisStatus.kBasic)
        statuses = basis.col_status, basis.row_status
        columns, rows = (np.fromiter(map(attrgetter("value"), s), int) for s in statuses)
        return columns == basic, rows == basic

    def describe(self, column_names: list[str], row_names: list[str], *, maximize: bool) -> None:
        """Give the model names and a sense, for the files that it is to write."""
        for number, name in enumerate(column_names):
            self._done(self._highs.passColName(number, name), "name a column")
        for number, name in enumerate(row_names):
            self._done(self._highs.passRowName(number, name), "name a row")
        if maximize:
            self._highs.changeObjectiveSense(self._library.ObjSense.kMaximize)

    def write_model(self, path: str) -> None:
        self._done(self._highs.writeModel(path), "write the model")

    def write_table(self, path: str, values: Array, duals: Array | None) -> None:
        """Write a solution of ours in HiGHS's style for people to read."""
        solution = self._library.HighsSolution()
        solution.col_value = values
        if duals is not None:
            solution.row_dual = duals
        self._done(self._highs.setSolution(solution), "take a plan")
        self._done(self._highs.writeSolution(path, PRETTY_STYLE), "write the solution")

    def _on_worker_thread(self, call: Callable[[], Any]) -> Any:
        clock.check()
        seconds = self._highs.getRunTime() + max(clock.remaining(), 0)  # HiGHS adds up its runs
        self.set(time_limit=seconds)
        job = self._thread.submit(call)
        try:
            while not wait([job], timeout=_POLL).done:
                if clock.remaining() < -_GRACE:
                    raise clock.OutOfTime
                self._session.report()
        except BaseException:
            self._stop.set()
            wait([job], timeout=_GRACE / 2)
            self._retire()
            raise
        return job.result()

    def _force(self, **options: Any) -> None:
        for name, value in options.items():
            self._done(self._highs.setOptionValue(name, value), f"set {name}")

    def _admitted(self, columns: Columns) -> tuple[Array, Array, Array]:
        clock.check()
        matrix = columns.matrix.without_zeros()
        self._size += max(len(columns), len(matrix.rows))
        if self._size > MOST_HIGHS_ENTRIES:  # its indices would wrap silently
            raise TooLargeError(
                f"HiGHS holds at most {MOST_HIGHS_ENTRIES:,} entries, and this needs "
                f'{count_text(self._size)}; use method="auto", or split the problem'
            )
        _require_finite(columns.cost, matrix.weights)
        # Only in an LP: with small entries kept, HiGHS's branch and bound returns wrong optima.
        tiny = np.abs(matrix.weights).min(initial=np.inf) <= _SMALL_ENTRY * _PRESOLVE_SHRINKS
        if tiny and not columns.integer.any():
            self.set(small_matrix_value=_SMALLEST_ENTRY)
        clock.check()
        return matrix.starts[:-1].astype(np.int32), matrix.rows.astype(np.int32), matrix.weights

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


def _statuses(basic: Array, upwards: Array, bounds: Array) -> Array:
    has_lower, has_upper = np.isfinite(bounds)
    nonbasic = np.where(has_lower, _AT_LOWER, _AT_ZERO)
    return np.where(
        basic, _BASIC, np.where(has_upper & (upwards | ~has_lower), _AT_UPPER, nonbasic)
    )


def _all_of(values: Array) -> tuple[int, Array]:
    return len(values), np.arange(len(values), dtype=np.int32)


def _require_finite(*arrays: Array) -> None:
    if not all(np.isfinite(array).all() for array in arrays):  # HiGHS would take NaN, and hang
        raise Trouble("a number overflowed on its way to HiGHS")
