"""From a program to an answer that the checker has accepted, with recovery if it has not."""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.certificates.checks import fault, optimality_gap, plan_fault
from mitp_pyomo.certificates.conflict import clean_conflict
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.derived import reconciled, widened
from mitp_pyomo.core.program import Program
from mitp_pyomo.errors import SolverError, TooLargeError
from mitp_pyomo.solver.answers import Answer, Basis, Start, StoppedEarly, Trouble
from mitp_pyomo.solver.rays import directions
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.strategy import optimise

_WIDENINGS = (0.0, 2.0**-7, 1.0)  # shares of what the limits give
_SHARP = 64.0
_SMALL_LP_NODES = 100


class _Gap(Trouble):
    """The plan is feasible but not proved optimal, so wider limits would not help."""


@dataclass(frozen=True, eq=False)
class Settled:
    """`proof` is the part of the claim that was checked: all of it, unless `searched`."""

    kind: Kind
    proof: Proof | None
    gap: float = 0.0
    basis: Basis | None = None
    searched: bool = False


def settle(method: str, program: Program, session: Session, start: Start) -> Settled:
    """Limits are first taken as written; only if no plan or proof results do they give."""
    target = program if start.feasible is None else reconciled(program, start.feasible)
    shares, failure = _WIDENINGS if program.give.any() else _WIDENINGS[:1], ""
    sharp, other = replace(session, sharpness=_SHARP), "sifting" if method == "direct" else "direct"
    for attempt, own in ((method, session), (method, sharp), (other, sharp)):
        for share in shares:
            try:
                answer = optimise(attempt, widened(program, share) if share else target, own, start)
                if answer.searched and answer.plan is None and share != shares[-1]:
                    continue
                return _checked(attempt, program, answer, own)
            except _Gap as gap:
                failure = str(gap)
                break
            except Trouble as trouble:
                failure = str(trouble)
            except TooLargeError:
                if attempt == method:
                    raise
        start = Start(start.feasible)
    raise SolverError(
        f"no answer passed the check: {failure}. The data may span too many orders of magnitude; "
        "rescale them, or allow a larger tolerance"
    )


def solve_small(program: Program) -> Proof | None:
    """The `solve_lp` that theorems are handed: a feasible plan, a conflict, or nothing."""
    session = Session({"mip_max_nodes": _SMALL_LP_NODES} if program.integer else {})
    try:
        proof = settle(
            "auto", program.without_cost() if program.integer else program, session, Start()
        ).proof
    except (SolverError, StoppedEarly):
        return None
    return Proof(Kind.FEASIBLE, proof.plan) if proof and proof.plan else proof


def _checked(method: str, program: Program, answer: Answer, session: Session) -> Settled:
    session.report("checking")
    if answer.kind is Kind.UNBOUNDED:
        return _unbounded(method, program, session)
    if answer.kind is Kind.INFEASIBLE:
        return _infeasible(method, program, answer, session)
    assert answer.plan is not None
    if found := plan_fault(program, answer.plan):
        raise Trouble(found)
    plan = answer.plan
    session.offer(plan, program.cost_of(plan))
    for duals in (answer.multipliers, np.zeros(program.row_count)):  # zeros prove an optimum of 0
        if duals is not None:
            gap, allowed = optimality_gap(program, plan, duals)
            if gap <= allowed:
                return Settled(
                    Kind.OPTIMAL, Proof(Kind.OPTIMAL, plan, duals), max(gap, 0), answer.basis
                )
    users_gap = not {"mip_rel_gap", "mip_abs_gap"}.isdisjoint(session.options)
    if not answer.searched or (answer.gap > 2 * allowed and not users_gap):
        raise _Gap("the plan is feasible, but could not be proved optimal")
    return Settled(
        Kind.OPTIMAL, Proof(Kind.FEASIBLE, plan), answer.gap, answer.basis, searched=True
    )


def _infeasible(method: str, program: Program, answer: Answer, session: Session) -> Settled:
    if answer.searched:
        if method == "direct":  # it skipped the LP, which may have a proof
            relaxed = settle(
                method, replace(program.without_cost(), integer=False), session.aside(), Start()
            )
            if relaxed.kind is Kind.INFEASIBLE:
                return relaxed
        return Settled(Kind.INFEASIBLE, None, searched=True)
    assert answer.multipliers is not None
    conflict = clean_conflict(program, answer.multipliers)
    if conflict is None:
        raise Trouble("HiGHS found no plan, but its multipliers prove nothing")
    return Settled(Kind.INFEASIBLE, Proof(Kind.INFEASIBLE, multipliers=conflict))


def _unbounded(method: str, program: Program, session: Session) -> Settled:
    """Unbounded means a plan and a ray. Each is found by a problem that cannot be unbounded."""
    if not program.costs:
        raise Trouble("HiGHS called a problem without cost unbounded")
    feasible = settle(method, program.without_cost(), session.aside(), Start())
    if feasible.proof is None or feasible.proof.plan is None:
        return feasible
    ray = optimise(
        method, directions(program), replace(session.aside(), sharpness=_SHARP), Start()
    ).plan
    proof = Proof(Kind.UNBOUNDED, feasible.proof.plan, ray=ray)
    if found := fault(program, proof):
        raise Trouble(found)
    return Settled(Kind.UNBOUNDED, proof)
