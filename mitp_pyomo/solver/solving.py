"""One call of `solve`: presolve, optimise and check, within the time allowed."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from mitp_pyomo.certificates.certificate import certify
from mitp_pyomo.certificates.checks import plan_fault
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.problem import clock
from mitp_pyomo.problem import tolerance as rule
from mitp_pyomo.problem.labelled import label_rows
from mitp_pyomo.problem.program import Program
from mitp_pyomo.solver.answers import Start, StoppedEarly
from mitp_pyomo.solver.highs import check_options
from mitp_pyomo.solver.presolving import budgeted
from mitp_pyomo.solver.progress import Progress, Watcher
from mitp_pyomo.solver.result import Result, Stats, Status
from mitp_pyomo.solver.session import Record, Session
from mitp_pyomo.solver.settling import Settled, settle
from mitp_pyomo.solver.starts import read_start
from mitp_pyomo.solver.strategy import METHODS, is_wide
from mitp_pyomo.solver.workers import Workers
from mitp_pyomo.theorems.decision import Decision
from mitp_pyomo.theorems.totals import whole_bounds

_BY_SEARCH = {
    Kind.OPTIMAL: "The plan is checked. That no whole-number plan is better rests on HiGHS's "
    "branch and bound alone, and has no certificate.",
    Kind.INFEASIBLE: "No plan in whole numbers exists. This rests on HiGHS's branch and bound "
    "alone, and has no certificate.",
}


def solve_program(
    program: Program,
    *,
    time_limit: float | None = None,
    tolerance: float = rule.DEFAULT,
    method: str = "auto",
    start: Any = None,
    executor: Any = None,
    progress: bool | Callable[[Progress], None] | None = None,
    highs_options: Mapping[str, Any] | None = None,
) -> Result:
    record = Record()
    if method not in METHODS:
        raise ProblemError(
            f"method must be one of {METHODS}, not {method!r}" + suggestion(method, METHODS)
        )
    options = {} if highs_options is None else highs_options
    check_options(options)
    options = dict(options)
    seconds = min(checked_time_limit(time_limit), float(options.pop("time_limit", inf)))
    program = replace(program, tolerance=rule.validated(tolerance))
    watcher = Watcher(progress, program.sign)
    call = _Call(program, method, Session(options, Workers(executor), record, watcher))
    try:
        hints = call.offered(read_start(program, start))
        with clock.limited_to(seconds - record.seconds):
            settled = call.run(hints, limited=seconds < inf)
        return call.finished(settled)
    except clock.OutOfTime:
        return call.stopped(Status.TIME_LIMIT, "The time limit was reached.")
    except KeyboardInterrupt:
        return call.stopped(Status.INTERRUPTED, "The solve was interrupted.")
    except StoppedEarly as stop:
        return call.stopped(Status.INTERRUPTED, f"{stop}.")
    finally:
        watcher.close()


def checked_time_limit(seconds: float | None) -> float:
    if seconds is None:
        return inf
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not seconds >= 0:
        raise ProblemError(f"time_limit must be a number of seconds from 0 up, not {seconds!r}")
    return float(seconds)


class _Call:
    def __init__(self, program: Program, method: str, session: Session) -> None:
        self.program, self.method, self.session = program, method, session
        self.decided_by: str | None = None

    def offered(self, start: Start) -> Start:
        if (plan := start.feasible) is not None:
            self.session.offer(plan, self.program.cost_of(plan))
        return start

    def run(self, start: Start, *, limited: bool) -> Settled:
        program = self.program
        self.session.report()
        decision = self._presolved(start, limited=limited)
        if decision.proof is not None:
            self.decided_by = decision.theorem
            if decision.plan is None:
                return Settled(Kind.INFEASIBLE, decision.proof)
            start = self.offered(replace(start, feasible=decision.plan))
        if start.feasible is not None and not program.costs and self.method != "direct":
            return Settled(
                Kind.OPTIMAL, Proof(Kind.OPTIMAL, start.feasible, np.zeros(program.row_count))
            )
        return settle(self.method, program, self.session, start)

    def _presolved(self, start: Start, *, limited: bool) -> Decision:
        program = self.program
        if self.method == "direct" or start.feasible is not None:
            return whole_bounds(program).checked(program)
        pipeline = budgeted(program, self.session.workers)
        # A cheap plan matters only where it may be the answer, or an incumbent.
        pipeline.by_cost = limited or program.integer
        if program.costs and not limited and not is_wide(program):
            pipeline.slices_left = pipeline.lp_cells_left = 0
        return pipeline.decide(program)

    def finished(self, settled: Settled) -> Result:
        program, proof = self.program, settled.proof
        certificate = None if proof is None else certify(program, proof)
        plan = proof.plan if proof and settled.kind is Kind.OPTIMAL else None
        cost = None if plan is None else program.cost_of(plan)
        bound = (
            -inf if settled.kind is Kind.UNBOUNDED else None if cost is None else cost - settled.gap
        )
        duals = proof.multipliers if proof and plan else None
        return Result(
            status=Status(settled.kind),
            objective=self._signed(cost),
            bound=self._signed(bound),
            plan=certificate.plan if certificate and plan else None,
            duals=None if duals is None else label_rows(program, program.sign * duals),
            certificate=certificate,
            decided_by=self.decided_by,
            reason=_BY_SEARCH[settled.kind] if settled.searched else str(certificate),
            stats=self._stats(),
            _program=program,
            _basis=settled.basis,
        )

    def stopped(self, status: Status, why: str) -> Result:
        """The best plan so far that passes the check."""
        program, record = self.program, self.session.record
        plans = (make() for make in record.plans[::-1])
        plan = next((plan for plan in plans if not plan_fault(program, plan)), None)
        certificate = None if plan is None else certify(program, Proof(Kind.FEASIBLE, plan))
        cost = None if plan is None else program.cost_of(plan)
        found = "The plan is feasible, and the best so far." if plan else "No plan was found yet."
        return Result(
            status=status,
            objective=self._signed(cost),
            bound=self._signed(min(record.bound, inf if cost is None else cost)),
            plan=certificate.plan if certificate else None,
            duals=None,
            certificate=certificate,
            decided_by=self.decided_by,
            reason=f"{why} {found}",
            stats=self._stats(),
            _program=program,
        )

    def _signed(self, cost: float | None) -> float | None:
        return None if cost is None else float(self.program.sign * cost + 0.0)

    def _stats(self) -> Stats:
        record = self.session.record
        return Stats(
            record.method, record.columns, record.iterations, record.rounds, record.seconds
        )
