"""From a program to an answer that the checker has accepted, with other attempts if it has not."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.certificates.checks import fault
from mitp_pyomo.certificates.conflict import clean_conflict
from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.certificates.optimality import optimality_gap
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.activity import whole_rows
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.derived import as_written, widened, without_far_bounds
from mitp_pyomo.core.elastic import Elastic
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.propagation import BYTES_PER_COLUMN
from mitp_pyomo.core.size_limits import MOST_WALKED_CELLS, fits
from mitp_pyomo.core.tolerance import whole_limits
from mitp_pyomo.errors import SolverError, TooLargeError
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.contracts import Answer, Start, StoppedEarly, Trouble
from mitp_pyomo.solver.highs.options import Options
from mitp_pyomo.solver.highs.scaling import row_scales
from mitp_pyomo.solver.reductions.negligible_rows import SHARES, NegligibleRows
from mitp_pyomo.solver.reductions.rays import directions
from mitp_pyomo.solver.reductions.second_tier import hides_routes, second_tier
from mitp_pyomo.solver.reductions.widening import next_share, rounding_share, shares_for_totals
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.strategy import optimise
from mitp_pyomo.theorems.glue import glue
from mitp_pyomo.theorems.pipeline import Pipeline
from mitp_pyomo.theorems.propagation import propagate

_SHARP = 64.0  # takes the least saving down to a few units in the last digit
# Past a time limit, to solve for plans' continuous columns if need be: in all, and for each.
_COMPLETING_SECONDS, _LEAST_SECONDS = 2.0, 0.25
_SMALL_LP_NODES = 100  # a theorem's slice that needs more is better left to the whole search
_RESCALE = (
    "The data may span too many orders of magnitude; rescale them, or allow a larger tolerance"
)
_FAR = (
    "The optimum may lie at bounds so far away that the limits are lost in rounding; "
    "give those bounds realistic sizes, or write inf for none"
)


@dataclass(frozen=True)
class _Attempt:
    method: str
    sharpness: float = 1.0
    share: float = 0.0  # of what the limits give, to use from the first
    negligible: float = 0.0  # the share of each margin that is left out of the LP
    drops_far: bool = False


def solve_checked(method: str, program: Program, session: Session, start: Start) -> Answer:
    """Limits are taken as written, and give only as far as it takes for there to be a plan."""
    failure, shares = "", shares_for_totals(program)
    for attempt in _attempts(method, program):
        try:
            own = replace(session, sharpness=attempt.sharpness)
            if (answer := _attempted(attempt, program, shares, own, start)) is not None:
                return answer
        except Trouble as trouble:
            failure, start = str(trouble), Start(start.feasible)
        except TooLargeError:
            if attempt.method == method:
                raise
    if not program.integer and (conflict := _by_first_phase(program, session)) is not None:
        return Answer(Kind.INFEASIBLE, multipliers=conflict)
    if not program.integer:  # far bounds can defeat HiGHS, and the search for a ray has none
        with suppress(Trouble, SolverError):
            return _unbounded(method, program, session)
    raise SolverError(
        f"no answer passed the check: {failure}. "
        + (_FAR if without_far_bounds(program) is not program else _RESCALE)
    )


def solve_small(program: Program, *, thorough: bool = False) -> Proof | None:
    """The `solve_lp` that theorems are handed: a feasible plan, a conflict, or nothing."""
    limited = program.integer and not thorough
    session = Session(Options({"mip_max_nodes": _SMALL_LP_NODES} if limited else {}))
    try:
        own = program.without_cost() if program.integer else program
        proof = solve_checked("auto", own, session, Start()).proof
    except (SolverError, StoppedEarly):
        return None
    return Proof(Kind.FEASIBLE, proof.plan) if proof and proof.plan else proof


def best_offered(program: Program, session: Session) -> Plan | None:
    """The cheapest of the plans offered along the way that passes the check."""
    deadline = time.monotonic() + _COMPLETING_SECONDS
    for make in session.record.plans[::-1]:
        with suppress(clock.OutOfTime, Trouble, StoppedEarly):
            with clock.limited_to(max(deadline - time.monotonic(), _LEAST_SECONDS)):
                plan = make()
            if plan is not None and not plan_fault(program, plan):
                return plan
    return None


def _attempts(method: str, program: Program) -> Iterator[_Attempt]:
    other = "sifting" if method == "direct" else "direct"
    yield _Attempt(method, drops_far=True)
    yield from (_Attempt(method, negligible=share) for share in SHARES)
    yield from map(_Attempt, (method, other) if program.integer else (method,))
    yield from (_Attempt(method, _SHARP), _Attempt(other, _SHARP))
    if program.give.any():  # the plan then passes the limits that have duals, and has no slack
        for share in (rounding_share(program), 1.0):
            yield from (_Attempt(method, _SHARP, share), _Attempt(other, _SHARP, share))


def _attempted(
    attempt: _Attempt, program: Program, shares: Array, session: Session, start: Start
) -> Answer | None:
    """The checked answer; or None, if this kind of attempt does not apply."""
    share = attempt.share
    while True:
        target = _nearly_whole(program, widened(program, np.maximum(shares, share)))
        own = start
        if program.integer and start.feasible and plan_fault(as_written(target), start.feasible):
            own = replace(start, feasible=None)  # as an incumbent, it could beat the optimum
        if (answer := _proposed(attempt, target, session, own)) is None:
            return None
        session.report("checking")
        if answer.kind is Kind.UNBOUNDED:
            return _unbounded(attempt.method, program, session)
        if answer.kind is Kind.OPTIMAL:
            return _optimal(attempt.method, program, target, answer, session)
        if proved := _infeasible(program, answer, session):
            return proved
        if share < 1 and program.give.any():
            share = 1.0 if answer.searched else next_share(program, share, answer.multipliers)
        elif answer.searched:
            return answer
        else:
            raise Trouble("HiGHS found no plan, but its multipliers prove nothing")


def _proposed(attempt: _Attempt, target: Program, session: Session, start: Start) -> Answer | None:
    if attempt.drops_far:
        if (near := without_far_bounds(target)) is target:
            return None
        answer = optimise(attempt.method, near, session, start)
        return None if answer.kind is Kind.UNBOUNDED else answer
    if not attempt.negligible:
        return optimise(attempt.method, target, session, start)
    if target.cells.count > MOST_WALKED_CELLS or not (
        rows := NegligibleRows.of(target, attempt.negligible)
    ):
        return None
    tools = Pipeline(solve_small, slices_left=0, lp_cells_left=0, sweeps=0, by_cost=False)
    inner = replace(start, feasible=glue(rows.unbarred, tools).plan, hint=None)
    # Its bounds are those of a restriction, so they are not reported.
    own = replace(session.inside(rows.plan), bounds=False)
    answer = optimise(attempt.method, rows.program, own, inner)
    return rows.answer(answer) if answer.kind is Kind.OPTIMAL else None


def _nearly_whole(program: Program, target: Program) -> Program:
    """A whole total's limit such as 2.9999999 means 3, to its LP as much as to the search."""
    if not (program.integer and program.give.any()):
        return target
    near = whole_limits(program.limits, program.loose_limits)
    outer = np.stack([np.minimum(near[0], target.limits[0]), np.maximum(near[1], target.limits[1])])
    return replace(target, limits=np.where(whole_rows(program), outer, target.limits))


def _optimal(
    method: str, program: Program, target: Program, answer: Answer, session: Session
) -> Answer:
    """`target` is what was solved: the program, with any give written into its limits."""
    assert answer.plan is not None
    if found := plan_fault(program, answer.plan):
        raise Trouble(found)
    session.offer(program, answer.plan)
    proved = _proved(program, answer)
    by_lp = answer.multipliers is not None and not answer.searched
    if by_lp and (proved is None or hides_routes(program, answer)):
        with suppress(Trouble):
            finer = second_tier(method, target, answer, session)
            if finer and finer.plan and not plan_fault(program, finer.plan):
                proved = _proved(program, finer) or proved
    if proved is None and not answer.searched:
        raise Trouble("the plan is feasible, but could not be proved optimal")
    return proved or replace(answer, multipliers=None)


def _proved(program: Program, answer: Answer) -> Answer | None:
    """The answer with the simplest duals that prove its feasible plan optimal, if any do."""
    assert answer.plan is not None
    gaps, zeros = [], np.zeros(program.row_count)
    tried: list[tuple[Array | None, Array | None]] = [(answer.multipliers, None), (zeros, None)]
    if answer.corrections is not None:
        tried.insert(1, (answer.multipliers, answer.corrections))
    for duals, more in tried:
        if duals is not None and (gap := optimality_gap(program, answer.plan, duals, more)).closed:
            duals, more = (duals, more) if gap.simpler is None else (gap.simpler, None)
            gaps.append(replace(answer, multipliers=duals, corrections=more, gap=max(gap.size, 0)))
            if gap.size <= 0 or program.cost_of(answer.plan):  # zeros may prove a 0 with no gap
                break
    return replace(min(gaps, key=lambda own: own.gap), searched=False) if gaps else None


def _infeasible(program: Program, answer: Answer, session: Session) -> Answer | None:
    """The answer with a proof, if one can be had."""
    if not answer.searched:
        assert answer.multipliers is not None
        conflict = clean_conflict(program, answer.multipliers)
        return None if conflict is None else Answer(Kind.INFEASIBLE, multipliers=conflict)
    relaxed = solve_checked("auto", program.without_cost().relaxed(), session.aside(), Start())
    if relaxed.kind is Kind.INFEASIBLE:
        return relaxed
    if fits(program.cells.count, BYTES_PER_COLUMN) and (proof := propagate(program).proof):
        return Answer(Kind.INFEASIBLE, steps=proof.steps)
    return None


def _by_first_phase(program: Program, session: Session) -> Array | None:
    """A Farkas ray, where HiGHS gave none: the duals of the LP that misses the limits least."""
    with suppress(Trouble):
        elastic = Elastic(program, row_scales(program)).program
        duals = optimise("auto", elastic, session.aside(), Start()).multipliers
        return None if duals is None else clean_conflict(program, duals)
    return None


def _unbounded(method: str, program: Program, session: Session) -> Answer:
    """Unbounded means a plan and a ray. Each is found by a problem that cannot be unbounded."""
    if not program.has_cost:
        raise Trouble("HiGHS called a problem without cost unbounded")
    feasible = solve_checked(method, program.without_cost(), session.aside(), Start())
    if feasible.plan is None:
        return feasible
    sharp = replace(session.aside(), sharpness=_SHARP)
    ray = optimise(method, directions(program), sharp, Start()).plan
    answer = Answer(Kind.UNBOUNDED, feasible.plan, ray=ray)
    if found := fault(program, answer):
        raise Trouble(found)
    return answer
