"""Puts what the methods propose to the checker, and keeps the simplest evidence that holds."""

import time
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter

import numpy as np

from mitp_pyomo.certificates.conflict import clean_conflict
from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.certificates.optimality import optimality_gap
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.derived import without_far_bounds
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.propagation import BYTES_PER_COLUMN
from mitp_pyomo.core.size_limits import fits
from mitp_pyomo.core.tolerance import OUTWARDS, ROUNDING
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.contracts import Answer, Start, StoppedEarly, Trouble
from mitp_pyomo.solver.session import Session
from mitp_pyomo.theorems.propagation import propagate

# After a time limit, a plan of HiGHS's may still need an LP for its continuous columns. All such
# plans together get the first of these times, and each gets at least the second.
_COMPLETING_SECONDS, _LEAST_SECONDS = 2.0, 0.25
_SHORT_OF_BOUNDARY = 1 - 2.0**-20  # of the longest step, so that rounding cannot take it outside


def feasible_plan(program: Program, answer: Answer) -> Plan:
    """The answer's plan, or `Trouble` if it breaks a bound or a limit."""
    assert answer.plan is not None
    if found := plan_fault(program, answer.plan):
        raise Trouble(found)
    return answer.plan


def proved_optimal(program: Program, answer: Answer) -> Answer | None:
    """The answer with the simplest duals that prove its plan optimal, if any do.

    The plan must be known to be feasible. The duals are tried as they are, then with the
    corrections that lie below their last digit, and then all zero.
    """
    assert answer.plan is not None
    candidates: list[tuple[Array | None, Array | None]] = [(answer.multipliers, None)]
    if answer.corrections is not None:
        candidates.append((answer.multipliers, answer.corrections))
    proofs = []
    for duals, corrections in [*candidates, (np.zeros(program.row_count), None)]:
        if duals is None:
            continue
        if not (gap := optimality_gap(program, answer.plan, duals, corrections)).closed:
            continue
        if gap.simpler is not None:
            duals, corrections = gap.simpler, None
        size = max(gap.size, 0)
        proofs.append(replace(answer, multipliers=duals, corrections=corrections, gap=size))
        if not size or program.cost_of(answer.plan):  # else zeros may prove a cost of 0 exactly
            break
    return replace(min(proofs, key=lambda proof: proof.gap), searched=False) if proofs else None


def with_plan_if_tied(program: Program, optimum: Answer, start: Start) -> Answer | None:
    """The answer with the start's plan in place of its own, if that is feasible and no dearer."""
    if (plan := start.feasible) is None or optimum.plan is None:
        return None
    saving = program.cost_of(plan) - program.cost_of(optimum.plan)
    if saving > ROUNDING * (np.abs(program.columns_of(plan).cost) @ np.abs(plan.values)):
        return None
    if optimum.searched:
        return replace(optimum, plan=plan, gap=max(optimum.gap + saving, 0))
    return proved_optimal(program, replace(optimum, plan=plan, basis=start.basis))


def proved_infeasible(program: Program, answer: Answer) -> Answer | None:
    """The answer with its Farkas ray cleared of noise, if that ray is a proof."""
    assert answer.multipliers is not None
    ray = clean_conflict(program, answer.multipliers, reduce=False)
    return None if ray is None else Answer(Kind.INFEASIBLE, multipliers=ray)


def proved_by_rounding(program: Program) -> Answer | None:
    """A proof that no plan is whole, if propagating the bounds and rounding them inwards is one."""
    if fits(program.cells.count, BYTES_PER_COLUMN) and (proof := propagate(program).proof):
        return Answer(Kind.INFEASIBLE, steps=proof.steps)
    return None


def best_offered(program: Program, session: Session) -> Plan | None:
    """For a solve that was stopped: the cheapest plan on the way that passes the check.

    The last iterate counts too, by itself or else in a convex combination with that plan.
    """
    plan = _cheapest_offered(program, session)
    if program.integer or session.record.iterate is None:
        return plan
    with suppress(clock.OutOfTime), clock.limited_to(_LEAST_SECONDS), np.errstate(all="ignore"):
        point = session.record.iterate()
        if plan is not None and plan_fault(program, point):
            point = furthest_towards(program, plan, point)
        is_better = plan is None or program.cost_of(point) < program.cost_of(plan)
        return point if is_better and not plan_fault(program, point) else plan
    return plan


def furthest_towards(program: Program, plan: Plan, point: Plan) -> Plan:
    """(1 - λ)·plan + λ·point, with the greatest λ ≤ 1 that keeps every bound and limit."""
    columns = program.columns_with(program.cells.nowhere, [plan.coords, point.coords])
    start, end = (program.values_at(columns.index, each) for each in (plan, point))
    sides = np.hstack([[columns.lower, columns.upper], program.limits])
    slack, slack_at_end = (
        OUTWARDS * (sides - np.append(values, columns.matrix.times(values, program.row_count)))
        for values in (start, end)
    )
    broken = slack_at_end < -ROUNDING * np.abs(sides)
    share = (slack[broken] / (slack[broken] - slack_at_end[broken])).min(initial=1).clip(min=0)
    return program.plan_at(columns.index, start + _SHORT_OF_BOUNDARY * share * (end - start))


def _cheapest_offered(program: Program, session: Session) -> Plan | None:
    deadline = time.monotonic() + _COMPLETING_SECONDS
    for _, make in sorted(session.record.plans, key=itemgetter(0)):
        with suppress(clock.OutOfTime, Trouble, StoppedEarly):
            with clock.limited_to(max(deadline - time.monotonic(), _LEAST_SECONDS)):
                plan = make()
            if plan is not None and not plan_fault(program, plan):
                return plan
    return None


def advice(program: Program) -> str:
    """What the user can do if no answer passes the check."""
    if without_far_bounds(program) is not program:
        return (
            "The optimum may lie at bounds so far away that the limits are lost in rounding; "
            "give those bounds realistic sizes, or write inf for none"
        )
    return (
        "The data may span too many orders of magnitude; rescale them, or allow a larger tolerance"
    )
