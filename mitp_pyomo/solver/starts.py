"""Reads `start=`: an earlier result, or a plan in any form."""

from typing import Any

from mitp_pyomo.certificates.checks import plan_fault
from mitp_pyomo.core.labelled import row_values
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.answers import Start
from mitp_pyomo.solver.result import Result
from mitp_pyomo.tables.numbers import read_plan
from mitp_pyomo.theorems.finding import Finding


def read_start(program: Program, start: Any) -> Start:
    """A start need not be feasible. Its cells are then only a hint."""
    duals = basis = None
    if isinstance(start, Finding):
        start = start.start
    elif isinstance(start, Result):
        if start.duals is not None and start._basis and _same_rows(program, start._program):
            duals, basis = program.sign * row_values(start.duals), start._basis
        start = start.plan
    if start is None:
        return Start()
    plan = read_plan(start, program.axes, "start")
    return Start(None if plan_fault(program, plan) else plan, plan, duals, basis)


def _same_rows(program: Program, earlier: Program | None) -> bool:
    def rows(of: Program) -> list[tuple[tuple[int, ...], int]]:
        return [(block.axes, block.rows.count) for block in of.blocks]

    return earlier is not None and earlier.axes == program.axes and rows(earlier) == rows(program)
