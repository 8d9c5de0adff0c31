"""Reads `start=`: an earlier result, or a plan in any form."""

from dataclasses import replace
from typing import Any

from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.program import Program
from mitp_pyomo.results.result import Result
from mitp_pyomo.solver.contracts import Start
from mitp_pyomo.tables.numbers import read_plan
from mitp_pyomo.theorems.finding import Finding


def read_start(formulation: Formulation, program: Program, start: Any) -> Start:
    """A start need not be feasible. Its columns are then only a hint."""
    if isinstance(start, Result):
        start = restart_from(program, start) or start.plan
    elif isinstance(start, Finding):
        start = start.start
    if start is None:
        return Start()
    if not isinstance(start, Start):
        start = Start(hint=formulation.completed(read_plan(start, program.sets[0].axes, "start")))
    feasible = start.hint is not None and not plan_fault(program, start.hint)
    checked: Start = replace(start, feasible=start.hint if feasible else None)
    return checked


def restart_from(program: Program, earlier: Result) -> Start | None:
    """The plan, duals and basis of an earlier solve, if it had the same rows and columns."""

    def outline(of: Program) -> list[Any]:
        rows = [([axis.name for axis in m.axes], m.rows.count) for m in of.margins]
        return [rows, *(columns.axes for columns in of.sets)]

    solved = earlier._solved
    return solved.start if solved and outline(solved.program) == outline(program) else None
