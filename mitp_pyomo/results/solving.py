"""One call of `solve`: presolve, optimise and check, within the time allowed."""

from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any

from mitp_pyomo.analysis.solved import Solved
from mitp_pyomo.certificates.certificate import certify
from mitp_pyomo.certificates.names import Names, amount
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.column_sets import CellArray
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.labelled import label_rows
from mitp_pyomo.results.diagnosis import UNCERTIFIED, Diagnosis
from mitp_pyomo.results.highs_files import UserFiles
from mitp_pyomo.results.result import Result, Status
from mitp_pyomo.results.settings import STOPS, Settings, why_stopped
from mitp_pyomo.results.starts import read_start
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver import driver
from mitp_pyomo.solver.checking import best_offered, with_plan_if_tied
from mitp_pyomo.solver.contracts import Answer, Start
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.trees.proving import with_tree


def solve_stated(
    formulation: Formulation,
    settings: Settings,
    start: Any = None,
    names: Names | None = None,
    default_gap: float = 0.0,
) -> Result:
    with settings.session(formulation.program.sign, default_gap) as session:
        call = _SolveCall(formulation, settings, session, names)
        files = UserFiles(call.program, session.options.files) if session.options.files else None
        try:
            if files:
                files.write_model()
            result = call.finished(call.run(read_start(formulation, call.program, start)))
        except STOPS as stop:
            result = call.stopped(stop)
        if files:
            solved = result._solved
            plan, duals = (solved.plan, solved.duals) if solved else (None, None)
            files.write_solution(result.status, plan, duals)
        return result


def no_plan(diagnosis: Diagnosis, settings: Settings, decided_by: str | None) -> Result:
    stats = settings.stats()
    return Result(Status.INFEASIBLE, "", stats, decided_by=decided_by, _diagnosis=diagnosis)


class _SolveCall:
    """Runs the driver, and turns its answer or its interruption into a `Result`."""

    def __init__(
        self, formulation: Formulation, settings: Settings, session: Session, names: Names | None
    ) -> None:
        program = replace(formulation.program, tolerance=settings.tolerance)
        self.formulation, self.program = formulation, session.options.applied_to(program)
        self.settings, self.session, self.names = settings, session, names or Names(self.program)

    def run(self, start: Start) -> Answer:
        if start.feasible is not None:
            self.session.offer(self.program, start.feasible)
        seconds = self.settings.seconds_left
        answer = driver.solve(self.formulation, self.program, self.session, start, seconds)
        with clock.limited_to(self.settings.seconds_left):
            if start.is_preferred and answer.kind is Kind.OPTIMAL:
                with suppress(clock.OutOfTime):
                    answer = with_plan_if_tied(self.program, answer, start) or answer
            if answer.plan is not None and not self.settings.searches:
                return answer
            return with_tree(self.program, answer, self.session.options)

    def finished(self, answer: Answer) -> Result:
        if answer.kind is Kind.INFEASIBLE:
            budget, decided_by = self.settings.budget_to_explain, self.session.record.decided_by
            diagnosis = Diagnosis(self.formulation, self.program, answer.proof, None, budget)
            return no_plan(diagnosis, self.settings, decided_by)
        program, result = self.program, self._result(Status(answer.kind), answer.proof)
        if answer.kind is Kind.UNBOUNDED:
            return replace(result, plan=None, objective=None, bound=-program.sign * inf)
        assert answer.plan is not None and result.objective is not None
        duals, reason = answer.multipliers, result.reason
        if answer.searched:
            has_gap = answer.gap > program.tolerance * abs(result.objective)
            by = f" by more than {amount(float(f'{answer.gap:.3g}'))}" if has_gap else ""
            reason = f"The plan is checked. That no whole-number plan is better{by} {UNCERTIFIED}"
        elif program.offset:
            reason += f" The model adds a constant of {amount(program.sign * program.offset)}."
        solved = Solved(self.formulation, program, answer.plan, duals, answer.basis, optimal=True)
        prices = None if duals is None else solved.prices
        return replace(
            result,
            _reason=reason,
            bound=result.objective - program.sign * answer.gap,
            duals=None if prices is None else label_rows(self.formulation.stated, prices),
            _solved=solved,
        )

    def stopped(self, stop: BaseException) -> Result:
        """The best plan so far that passes the check."""
        program, plan = self.program, best_offered(self.program, self.session)
        status, reason = why_stopped(stop, has_plan=plan is not None)
        result = self._result(status, None if plan is None else Proof(Kind.FEASIBLE, plan))
        cost = inf if plan is None else program.cost_of(plan) + program.offset
        return replace(
            result,
            _reason=reason,
            bound=program.sign * float(min(self.session.record.bound, cost)),
            _solved=None if plan is None else Solved(self.formulation, program, plan),
            _stop=type(stop),
        )

    def _result(self, status: Status, proof: Proof | None) -> Result:
        program, plan = self.program, proof.plan if proof else None
        certificate = None if proof is None else certify(program, proof, self.names)
        cost = None if plan is None else program.cost_of(plan) + program.offset
        return Result(
            status,
            str(certificate),
            self.settings.stats(),
            objective=None if cost is None else program.sign * cost + 0.0,
            plan=certificate.plan if certificate else None,
            _certificate=certificate,
            decided_by=self.session.record.decided_by,
            _proof=proof,
            _array=array if isinstance(array := program.sets[0], CellArray) else None,
        )
