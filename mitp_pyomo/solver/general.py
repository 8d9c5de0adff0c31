"""Any linear or mixed-integer program, given whole to HiGHS with its own default settings."""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array, power_of_two, sum_by
from mitp_pyomo.core.tolerance import ordinary_size
from mitp_pyomo.errors import SolverError
from mitp_pyomo.solver.answers import StoppedEarly, Trouble
from mitp_pyomo.solver.highs.engine import Engine, Outcome
from mitp_pyomo.solver.session import Session

_HIGHS_SLACK = 1e-5  # what its default tolerances can add up to on a row


@dataclass(frozen=True, eq=False)
class Matrix:
    """Entries in order of row and then column, each place at most once."""

    rows: Array
    columns: Array
    values: Array

    def __getitem__(self, kept: Array) -> "Matrix":
        return Matrix(self.rows[kept], self.columns[kept], self.values[kept])

    def times(self, x: Array, row_count: int) -> Array:
        return sum_by(self.rows, self.values * x[self.columns], row_count)


@dataclass(frozen=True, eq=False)
class GeneralProgram:
    cost: Array
    lower: Array
    upper: Array
    integer: Array
    matrix: Matrix
    limits: Array

    def is_met_by(self, x: Array, relative: float, absolute: float = 0.0) -> bool:
        count = self.limits.shape[1]
        total = self.matrix.times(x, count)
        sizes = replace(self.matrix, values=np.abs(self.matrix.values)).times(np.abs(x), count)
        slack, own = absolute + relative * sizes, absolute + relative * np.abs(x)
        return bool(
            ((self.limits[0] - slack <= total) & (total <= self.limits[1] + slack)).all()
            and ((self.lower - own <= x) & (x <= self.upper + own)).all()
            and (np.abs(x - np.rint(x)) <= absolute)[self.integer].all()
        )


@dataclass
class GeneralAnswer:
    """Filled in as HiGHS goes, so that a solve that is stopped leaves its best behind."""

    kind: Kind | None = None
    values: Array | None = None
    duals: Array | None = None
    bound: float = -np.inf


def solve_general(
    program: GeneralProgram, session: Session, start: Array | None, answer: GeneralAnswer
) -> None:
    """Minimise. `start` may have NaN where a value is not known."""
    session.record.method, session.record.columns = "direct", len(program.cost)
    session.report("solving")
    try:
        _solve(program, session, start, answer)
    except Trouble as trouble:
        raise SolverError(str(trouble)) from None
    if answer.values is not None and not program.is_met_by(answer.values, 1e-6, _HIGHS_SLACK):
        raise SolverError("HiGHS's solution breaks a constraint; the model may need rescaling")


def _solve(
    program: GeneralProgram, session: Session, start: Array | None, answer: GeneralAnswer
) -> None:
    if not len(program.cost):
        met = program.is_met_by(program.cost, 0.0, 1e-9)
        answer.kind = Kind.OPTIMAL if met else Kind.INFEASIBLE
        if met:
            answer.values, answer.duals, answer.bound = (
                program.cost,
                np.zeros(program.limits.shape[1]),
                0.0,
            )
        return
    unit = float(power_of_two(ordinary_size(program.cost[:: len(program.cost) // 4096 + 1])))
    unit = 1.0 if 2**-8 < unit < 2**20 else unit  # HiGHS's tolerance on costs is absolute
    engine = _loaded(replace(program, cost=program.cost / unit), session)
    if start is not None:
        engine.set_incumbent(start.clip(program.lower, program.upper))
    searching = bool(program.integer.any())
    if searching:
        engine.follow(
            lambda values: setattr(answer, "values", values),
            lambda bound: setattr(answer, "bound", unit * bound),
        )
    try:
        outcome = engine.run()
    except Trouble:  # HiGHS's defaults now and then end an unbounded LP with no status
        engine = _loaded(replace(program, cost=program.cost / unit), session)
        engine.set(presolve="off", simplex_strategy=4)
        outcome = engine.run()
    session.record.rounds += 1
    if outcome is Outcome.NODE_LIMIT:
        raise StoppedEarly("HiGHS reached its limit on nodes or plans")
    if outcome is Outcome.UNBOUNDED:
        outcome = _loaded(replace(program, cost=0 * program.cost), session).run()
        answer.kind = Kind.INFEASIBLE if outcome is Outcome.INFEASIBLE else Kind.UNBOUNDED
        answer.values, answer.bound = None, -np.inf
    elif outcome is Outcome.INFEASIBLE:
        answer.kind = Kind.INFEASIBLE
    else:
        values, duals = engine.solution()
        answer.values, answer.duals = values, None if searching else unit * duals
        gap = unit * engine.search_gap() if searching else 0.0
        answer.kind, answer.bound = Kind.OPTIMAL, float(program.cost @ values) - max(gap, 0)


def _loaded(program: GeneralProgram, session: Session) -> Engine:
    engine, matrix = Engine(session), program.matrix
    start = np.searchsorted(matrix.rows, np.arange(program.limits.shape[1]))
    bounds = program.lower, program.upper
    entries = start, matrix.columns, matrix.values
    engine.load_rows(program.cost, bounds, program.limits, entries, program.integer)
    return engine
