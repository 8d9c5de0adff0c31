"""Whole numbers: the LP first, and then branch and bound on only the cells that can still pay."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.bounds import cost_bound
from mitp_pyomo.certificates.checks import plan_fault
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array, is_whole, power_of_two
from mitp_pyomo.core.plans import Columns, Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import whole_limits
from mitp_pyomo.solver.answers import Answer, Start, StoppedEarly, Trouble
from mitp_pyomo.solver.highs import scaling
from mitp_pyomo.solver.highs.engine import Engine, Outcome
from mitp_pyomo.solver.methods.direct import all_columns
from mitp_pyomo.solver.pricing import best_cells, price
from mitp_pyomo.solver.session import Session

_SMALLEST_CORE = 1000
_CORE_PER_USED_CELL = 6
_CORE_NODES = 200
_DEAR = 2.0**24


def rounded(program: Program, plan: Plan | None) -> Plan | None:
    """The plan in whole numbers, if it is all but whole and stays feasible."""
    if plan is None or (np.abs(plan.values - np.rint(plan.values)) > 1e-5).any():
        return None
    values = np.rint(plan.values)
    whole = Plan(plan.coords[:, values != 0], values[values != 0])
    return None if plan_fault(program, whole) else whole


def after_relaxation(program: Program, relaxed: Answer, session: Session, start: Start) -> Answer:
    """Solve a program with x ≥ 0, given its LP's optimum.

    A plan costs at least the LP's bound plus the reduced cost of any cell that it uses. So once
    a plan is known, cells whose reduced cost passes the gap are left out, and nothing is lost.
    """
    assert relaxed.plan is not None and relaxed.multipliers is not None
    duals = relaxed.multipliers
    whole, least = rounded(program, relaxed.plan), program.cost_of(relaxed.plan)
    if whole and program.cost_of(whole) - least <= program.tolerance / 100 * abs(
        least + session.offset
    ):
        return replace(relaxed, plan=whole)
    bound, best = cost_bound(program, duals), whole or start.feasible
    session.raise_bound(bound)
    core = max(_SMALLEST_CORE, _CORE_PER_USED_CELL * len(relaxed.plan.values))
    tried, answer = None, Answer(Kind.INFEASIBLE)
    while 16 * core < program.cells.count:
        found = price(program, session.workers, duals, _gap(program, best, bound), core)
        if found.complete and len(found.columns) <= 2 * core:
            break
        chosen = best_cells(found.columns, found.reduced, core, program.binding(duals), depth=2)
        tried = _with_plans(program, found.columns[chosen], relaxed.plan, best)
        answer = _search(program, tried, session, best, exhaustive=False)
        if best := answer.plan or best:
            break
        core *= 4
    known = tried.index if tried and answer.plan and answer.searched else None
    gap, every = _gap(program, best, bound), program.cells.count
    if known is None or len(price(program, session.workers, duals, gap, 1, known).columns):
        found = price(program, session.workers, duals, gap, every)
        answer = _search(program, _with_plans(program, found.columns, best), session, best)
    return replace(answer, multipliers=duals, basis=relaxed.basis) if answer.plan else answer


def search_directly(program: Program, session: Session, start: Start) -> Answer:
    return _search(program, all_columns(program), session, start.feasible)


def _gap(program: Program, best: Plan | None, bound: float) -> float:
    if best is None:
        return np.inf
    cost = program.cost_of(best)
    return cost - bound + program.tolerance * (abs(cost) + abs(bound)) + 1e-300


def _with_plans(program: Program, columns: Columns, *plans: Plan | None) -> Columns:
    return program.columns_with(columns.index, [plan.coords for plan in plans if plan])


def _search(
    program: Program,
    columns: Columns,
    session: Session,
    best: Plan | None,
    *,
    exhaustive: bool = True,
) -> Answer:
    """Branch and bound on these cells. Unless `exhaustive`, it may stop at a good plan."""
    session.report("branch and bound")
    session.record.columns = max(session.record.columns, len(columns))
    if not len(columns):
        plan = rounded(program, Plan.zero(len(program.axes)))
        return Answer(Kind.OPTIMAL if plan else Kind.INFEASIBLE, plan, searched=True)
    unit = scaling.cost_unit(program, columns)
    unit = max(unit, power_of_two(max(-columns.cost.min(), unit)) / _DEAR * 2)
    slack = 1e-6
    for _ in range(12):
        engine = _engine(program, columns, session, unit, best, exhaustive)
        engine.set(mip_feasibility_tolerance=slack)
        outcome = engine.run()
        session.record.rounds += 1
        if outcome is Outcome.NODE_LIMIT and exhaustive:
            raise StoppedEarly("HiGHS reached its limit on nodes or plans")
        if outcome is Outcome.UNBOUNDED:
            return Answer(Kind.UNBOUNDED)
        if outcome is Outcome.INFEASIBLE:
            if best is not None:
                raise Trouble("HiGHS missed a plan that is known")
            return Answer(Kind.INFEASIBLE, searched=True)
        values = np.rint(engine.solution()[0])
        plan = rounded(program, program.plan_at(columns.index, values))
        dearest = columns.cost.max(where=values != 0, initial=0)
        if plan is not None and dearest <= _DEAR * unit and outcome is Outcome.OPTIMAL:
            return Answer(Kind.OPTIMAL, plan, searched=True, gap=unit * max(engine.search_gap(), 0))
        if not exhaustive:
            return Answer(Kind.FEASIBLE, plan)
        if plan is not None:
            unit = power_of_two(dearest) / _DEAR * 2
        elif (slack := slack / 100) < 1e-10:
            break
    raise Trouble("HiGHS's whole-number plan breaks a limit")


def _engine(
    program: Program,
    columns: Columns,
    session: Session,
    unit: float,
    best: Plan | None,
    exhaustive: bool,
) -> Engine:
    limits, scales = program.limits.copy(), scaling.row_scales(program)
    inwards = whole_limits(program.limits, program.loose_limits)
    for block in program.blocks:
        if is_whole(block.weight) and max(map(abs, block.weight_range)) < 1e9:
            # Unscaled, a whole total that breaks its limit does so by 1 at least.
            limits[:, block.span], scales[block.span] = inwards[:, block.span], 1.0
    engine = Engine(session)
    engine.set(mip_rel_gap=program.tolerance, mip_abs_gap=0.0)
    if not exhaustive:
        engine.set(mip_max_nodes=_CORE_NODES)
    cost = np.minimum(columns.cost / unit, _DEAR)
    weights = columns.weights * scales[columns.rows]
    engine.load(replace(columns, cost=cost, weights=weights), limits * scales, integer=True)
    engine.set_offset(session.offset / unit)  # the gap is relative to the user's own objective
    if best is not None:
        engine.set_incumbent(program.values_at(columns.index, best))

    def on_plan(values: Array) -> None:
        whole = np.rint(values)
        session.offer(program.plan_at(columns.index, whole), float(columns.cost @ whole))

    def on_bound(bound: float) -> None:
        if exhaustive:
            session.raise_bound(min(unit * bound, session.record.cost) - session.offset)

    engine.follow(on_plan, on_bound)
    return engine
