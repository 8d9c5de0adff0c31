"""Whole numbers: the LP first, and then branch and bound on only the columns that can still pay."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.bounds import cost_bound
from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.derived import as_written
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.kernels import available
from mitp_pyomo.solver.contracts import Answer, Start
from mitp_pyomo.solver.integer.branch_and_bound import branch_and_bound
from mitp_pyomo.solver.integer.interchange import SolveLP, open_switches
from mitp_pyomo.solver.integer.local_search import search_near
from mitp_pyomo.solver.integer.rounding import NEARLY_WHOLE
from mitp_pyomo.solver.methods.simplex import all_columns
from mitp_pyomo.solver.methods.working_set import always_held
from mitp_pyomo.solver.pricing import best_cells, price
from mitp_pyomo.solver.session import Session

_SMALLEST_CORE = 1000  # columns; HiGHS searches this many in moments
_CORE_PER_USED_CELL = 6  # enough that the core nearly always holds a plan
_CORE_SAVING = 16  # a core is tried only if all columns are this many times more
# Columns. On fewer, HiGHS's own heuristics find good plans at once.
_FEWEST_FOR_LOCAL_SEARCH, _FEWEST_FOR_INTERCHANGE = 2000, 10_000
_CORE_GROWTH = 4  # after a core with no plan; all earlier tries then cost a third of the last
_ROUNDING_SHARE = 0.01  # of the tolerance: what rounding may cost, so that the duals still prove it


def after_relaxation(program: Program, relaxed: Answer, session: Session, start: Start) -> Answer:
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
    bound, best = cost_bound(program, duals), whole or _incumbent(program, session, start)
    session.raise_bound(bound + program.offset)
    core = max(_SMALLEST_CORE, _CORE_PER_USED_CELL * len(relaxed.plan.values))
    if program.cells.count > _FEWEST_FOR_LOCAL_SEARCH and available():
        found = price(program, workers, duals, _gap(program, best, bound), core)
        near = best_cells(found.columns, found.reduced, core, program.binding(duals), depth=2)
        columns = _with_plans(program, found.columns[near], relaxed.plan)
        best = _cheapest(program, best, search_near(program, columns, relaxed.plan, duals, session))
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


def search_directly(
    program: Program, session: Session, start: Start, solve_lp: SolveLP | None = None
) -> Answer:
    """With `solve_lp`, a good choice of switches is looked for first."""
    columns, best = all_columns(program), _incumbent(program, session, start)
    if solve_lp and len(columns) > _FEWEST_FOR_INTERCHANGE:
        best = _cheapest(program, best, open_switches(program, columns, solve_lp, session))
    return branch_and_bound(program, columns, session, best)


def _cheapest(program: Program, *plans: Plan | None) -> Plan | None:
    return min(filter(None, plans), key=program.cost_of, default=None)


def _rounded(program: Program, plan: Plan) -> Plan | None:
    """The plan in whole numbers, if it is all but whole and stays feasible."""
    values = np.rint(plan.values)
    if (np.abs(plan.values - values) > NEARLY_WHOLE).any():
        return None
    whole = Plan(plan.coords[:, values != 0], values[values != 0])
    return None if plan_fault(as_written(program), whole) else whole


def _incumbent(program: Program, session: Session, start: Start) -> Plan | None:
    """A feasible plan, or the user's partial one completed by a search of our own.

    HiGHS would complete it too, but it reports that search's bounds as if they were the real one's.
    """
    open_ = start.unknown is not None or not all(own.integer.all() for own in program.sets)
    if start.hint is None or start.feasible is start.hint or not open_:
        return start.feasible
    columns = all_columns(program)
    values = program.values_at(columns.index, start.hint)
    known = columns.integer & (np.abs(values - np.rint(values)) <= NEARLY_WHOLE)
    if start.unknown is not None:
        unknown = Plan(start.unknown, np.ones(start.unknown.shape[1]))
        known &= program.values_at(columns.index, unknown) == 0
    if not known.any():
        return start.feasible
    at = np.rint(values).clip(columns.lower, columns.upper)
    lower, upper = (np.where(known, at, bound) for bound in (columns.lower, columns.upper))
    fixed = replace(columns, lower=lower, upper=upper)
    completed = branch_and_bound(program, fixed, session.aside(), None, exhaustive=False).plan
    best = _cheapest(program, completed, start.feasible)
    if best is not None:
        session.offer(program, best)
    return best


def _gap(program: Program, best: Plan | None, bound: float) -> float:
    if best is None:
        return np.inf
    cost = program.cost_of(best)
    return cost - bound + program.tolerance * (abs(cost) + abs(bound)) + 1e-300


def _with_plans(program: Program, columns: Columns, *plans: Plan | None) -> Columns:
    index = np.hstack([columns.index, always_held(program)])
    return program.columns_with(index, [plan.coords for plan in plans if plan])
