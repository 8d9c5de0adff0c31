"""Whole numbers: the LP first, and then branch and bound on only the columns that can still pay."""

from dataclasses import replace
from math import inf

import numpy as np

from mitp_pyomo.certificates.bounds import cost_bound
from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.derived import as_written
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.kernels import available
from mitp_pyomo.solver.contracts import (
    Answer,
    Method,
    Start,
)
from mitp_pyomo.solver.integer.branch_and_bound import branch_and_bound
from mitp_pyomo.solver.integer.first_plan import cheapest, first_plan
from mitp_pyomo.solver.integer.local_search import search_near
from mitp_pyomo.solver.integer.rounding import NEARLY_WHOLE
from mitp_pyomo.solver.methods.working_set import always_held
from mitp_pyomo.solver.pricing import best_cells, price
from mitp_pyomo.solver.session import Session

_SMALLEST_CORE = 1000  # columns; HiGHS searches this many in moments
_CORE_PER_USED_CELL = 6  # enough that the core nearly always holds a plan
_CORE_SAVING = 16  # a core is tried only if all columns are this many times more
# Columns. On fewer, HiGHS's own heuristics find good plans at once.
_FEWEST_FOR_LOCAL_SEARCH = 2000
_CORE_GROWTH = 4  # after a core with no plan; all earlier tries then cost a third of the last
_ROUNDING_SHARE = 0.01  # of the tolerance: what rounding may cost, so that the duals still prove it


class PureInteger(Method):
    """Reduced-cost fixing, for a program whose columns are all whole numbers."""

    reported_as = "direct"  # until the method for its LP has said otherwise

    def work(self) -> float:
        """Less than a search of all the columns, since the LP rules many of them out."""
        program = self.program
        return program.cells.count / 2 if program.integer and not program.mixed_integer else inf

    def solve(self) -> Answer:
        relaxed = self.solve_lp(self.program.relaxed(), self.session.aside(), self.start)
        if relaxed.kind is not Kind.OPTIMAL:
            return relaxed
        return _after_relaxation(self.program, relaxed, self.session, self.start)


def _after_relaxation(program: Program, relaxed: Answer, session: Session, start: Start) -> Answer:
    """Solve a program whose columns are all whole numbers, given its LP's optimum.

    A plan costs at least the LP's bound plus the reduced cost of any column that it raises from
    0. So once a plan is known, columns whose reduced cost passes the gap are left out.
    """
    assert relaxed.plan is not None and relaxed.multipliers is not None
    duals, workers, whole = relaxed.multipliers, session.workers, _rounded(program, relaxed.plan)
    least = program.cost_of(relaxed.plan)
    if whole and program.cost_of(whole) - least <= program.tolerance * _ROUNDING_SHARE * min(
        abs(least), abs(least + program.offset)
    ):
        return replace(relaxed, plan=whole)
    bound, best = cost_bound(program, duals), whole or first_plan(program, session, start)
    session.raise_bound(bound + program.offset)
    core = max(_SMALLEST_CORE, _CORE_PER_USED_CELL * len(relaxed.plan.values))
    if program.cells.count > _FEWEST_FOR_LOCAL_SEARCH and available():
        found = price(program, workers, duals, _gap(program, best, bound), core)
        near = best_cells(found.columns, found.reduced, core, program.binding(duals), depth=2)
        columns = _with_plans(program, found.columns[near], relaxed.plan)
        best = cheapest(program, best, search_near(program, columns, relaxed.plan, duals, session))
    tried, answer = None, Answer(Kind.INFEASIBLE)
    while _CORE_SAVING * core < program.cells.count:
        found = price(program, workers, duals, _gap(program, best, bound), core)
        if found.complete and len(found.columns) <= 2 * core:
            break
        chosen = best_cells(found.columns, found.reduced, core, program.binding(duals), depth=2)
        tried = _with_plans(program, found.columns[chosen], relaxed.plan, best)
        answer = branch_and_bound(program, tried, session, best, relaxed.plan, exhaustive=False)
        if best := answer.plan or best:
            break
        core *= _CORE_GROWTH
    known = tried.index if tried and answer.plan and answer.searched else None
    gap = _gap(program, best, bound)
    if known is None or len(price(program, workers, duals, gap, 1, known).columns):
        found = price(program, workers, duals, gap, program.cells.count)
        columns = _with_plans(program, found.columns, best)
        answer = branch_and_bound(program, columns, session, best, relaxed.plan)
    return replace(answer, multipliers=duals, basis=relaxed.basis) if answer.plan else answer


def _rounded(program: Program, plan: Plan) -> Plan | None:
    """The plan in whole numbers, if it is all but whole and stays feasible."""
    values = np.rint(plan.values)
    if (np.abs(plan.values - values) > NEARLY_WHOLE).any():
        return None
    whole = Plan(plan.coords[:, values != 0], values[values != 0])
    return None if plan_fault(as_written(program), whole) else whole


def _gap(program: Program, best: Plan | None, bound: float) -> float:
    if best is None:
        return np.inf
    cost = program.cost_of(best)
    return cost - bound + program.tolerance * (abs(cost) + abs(bound)) + 1e-300


def _with_plans(program: Program, columns: Columns, *plans: Plan | None) -> Columns:
    index = np.hstack([columns.index, always_held(program)])
    return program.columns_with(index, [plan.coords for plan in plans if plan])
