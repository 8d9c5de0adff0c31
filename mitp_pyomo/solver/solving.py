"""One call of `solve`: presolve, optimise and check, within the time allowed."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from mitp_pyomo.certificates.certificate import certify
from mitp_pyomo.certificates.checks import plan_fault
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.labelled import label_rows
from mitp_pyomo.core.program import Program
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.answers import Start
from mitp_pyomo.solver.methods.direct import few_cells
from mitp_pyomo.solver.presolving import budgeted
from mitp_pyomo.solver.result import Result, Status
from mitp_pyomo.solver.retries import Settled, settle
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.settings import STOPS, Settings, why_stopped
from mitp_pyomo.solver.starts import read_start
from mitp_pyomo.solver.strategy import is_wide
from mitp_pyomo.theorems.decision import Decision, from_zero
from mitp_pyomo.theorems.totals import quick_conflict, whole_bounds

_PRESOLVE_SECONDS = 0.25  # under any time limit, so that there is a plan of last resort
_BY_SEARCH = {
    Kind.OPTIMAL: "The plan is checked. That no whole-number plan is better rests on HiGHS's "
    "branch and bound alone, and has no certificate.",
    Kind.INFEASIBLE: "No plan in whole numbers exists. This rests on HiGHS's branch and bound "
    "alone, and has no certificate.",
}


def solve_program(program: Program, settings: Settings, start: Any = None) -> Result:
    with settings.session(program.sign) as session:
        call = _Call(replace(program, tolerance=settings.tolerance), settings, session)
        try:
            return call.finished(call.run(call.offered(read_start(call.program, start))))
        except STOPS as stop:
            return call.stopped(stop)


def solve_to_the_end(program: Program, settings: Settings) -> Result:
    """For a solve that is one step of something else, which Ctrl-C must stop too."""
    result = solve_program(program, settings)
    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    return result


class _Call:
    def __init__(self, program: Program, settings: Settings, session: Session) -> None:
        self.program, self.settings, self.session = program, settings, session
        self.decided_by: str | None = None

    def offered(self, start: Start) -> Start:
        if start.feasible is not None:
            self.session.offer(start.feasible, self.program.cost_of(start.feasible))
        return start

    def run(self, start: Start) -> Settled:
        program, method = self.program, self.settings.method
        self.session.report()
        with clock.limited_to(max(self.settings.seconds_left, _PRESOLVE_SECONDS)):
            decision = self._presolved(start)
        if decision.proof is not None:
            self.decided_by = decision.theorem
            if decision.plan is None:
                return Settled(Kind.INFEASIBLE, decision.proof)
            start = self.offered(replace(start, feasible=decision.plan))
        if start.feasible is not None and not program.costs and method != "direct":
            proof = Proof(Kind.OPTIMAL, start.feasible, np.zeros(program.row_count))
            return Settled(Kind.OPTIMAL, proof)
        with clock.limited_to(self.settings.seconds_left):
            return settle(method, program, self.session, start)

    def _presolved(self, start: Start) -> Decision:
        program, limited = self.program, self.settings.seconds_left < inf
        if self.settings.method == "direct" or start.feasible is not None:
            return whole_bounds(program).checked(program)
        if start.basis and program.costs and not (limited or program.integer):
            return from_zero(program, quick_conflict)  # the basis is a better start than any plan
        pipeline = budgeted(program, self.session.workers)
        # A cheap plan matters only where it may be the answer, or an incumbent.
        pipeline.by_cost = limited or program.integer
        if program.costs and not limited:  # then a plan only steadies the first LP of sifting
            pipeline.batches_left, pipeline.most_plan_cells = 0, few_cells(program)
            if not is_wide(program):
                pipeline.slices_left = pipeline.lp_cells_left = 0
        return pipeline.decide(program)

    def finished(self, settled: Settled) -> Result:
        program, proof = self.program, settled.proof
        result = self._result(Status(settled.kind), proof)
        if settled.searched:
            result = replace(result, reason=_BY_SEARCH[settled.kind])
        if settled.kind is Kind.UNBOUNDED:
            return replace(result, plan=None, objective=None, bound=-program.sign * inf)
        if proof is None or result.objective is None:
            return result
        duals = proof.multipliers
        return replace(
            result,
            bound=result.objective - program.sign * settled.gap,
            duals=None if duals is None else label_rows(program, program.sign * duals),
            _basis=settled.basis,
        )

    def stopped(self, stop: BaseException) -> Result:
        """The best plan so far that passes the check."""
        program, record = self.program, self.session.record
        plans = (make() for make in record.plans[::-1])
        plan = next((plan for plan in plans if not plan_fault(program, plan)), None)
        status, reason = why_stopped(stop, has_plan=plan is not None)
        result = self._result(status, None if plan is None else Proof(Kind.FEASIBLE, plan))
        bound = min(record.bound, inf if plan is None else program.cost_of(plan))
        return replace(result, reason=reason, bound=program.sign * float(bound))

    def _result(self, status: Status, proof: Proof | None) -> Result:
        program, plan = self.program, proof.plan if proof else None
        certificate = None if proof is None else certify(program, proof)
        return Result(
            status,
            str(certificate),
            self.settings.stats(),
            objective=None if plan is None else program.sign * program.cost_of(plan) + 0.0,
            plan=certificate.plan if certificate else None,
            certificate=certificate,
            decided_by=self.decided_by,
            _program=program,
        )
