"""The driver: theorems, reductions, a method, the check, and the few retries.

Nothing that a reduction or a method proposes is believed until the checker has accepted it on the
program as it was given.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from mitp_pyomo.certificates.checks import fault
from mitp_pyomo.certificates.conflict import clean_conflict
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.program import Program
from mitp_pyomo.errors import SolverError, TooLargeError
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver import checking
from mitp_pyomo.solver.by_theorems import decide
from mitp_pyomo.solver.chain import Chain, through
from mitp_pyomo.solver.contracts import Answer, Start, StoppedEarly, Trouble
from mitp_pyomo.solver.highs.options import Options
from mitp_pyomo.solver.methods.benders import Benders
from mitp_pyomo.solver.methods.heuristics import Heuristics
from mitp_pyomo.solver.methods.interior_point import InteriorPoint
from mitp_pyomo.solver.methods.mixed_integer import MixedInteger
from mitp_pyomo.solver.methods.network_simplex import NetworkSimplex
from mitp_pyomo.solver.methods.paths import PathGeneration
from mitp_pyomo.solver.methods.pure_integer import PureInteger
from mitp_pyomo.solver.methods.sifting import Sifting
from mitp_pyomo.solver.methods.simplex import Simplex
from mitp_pyomo.solver.reductions.batches import Batches
from mitp_pyomo.solver.reductions.cliques import Cliques
from mitp_pyomo.solver.reductions.directions import Directions
from mitp_pyomo.solver.reductions.far_bounds import FarBounds
from mitp_pyomo.solver.reductions.first_phase import FirstPhase
from mitp_pyomo.solver.reductions.lower_bounds import LowerBounds
from mitp_pyomo.solver.reductions.negligible_rows import NegligibleRows
from mitp_pyomo.solver.reductions.second_tier import SecondTier
from mitp_pyomo.solver.reductions.widening import Widening, next_share
from mitp_pyomo.solver.session import Session

REDUCTIONS = (FarBounds, NegligibleRows, LowerBounds, Cliques, Batches)  # applied in this order
METHODS = (
    NetworkSimplex,
    PathGeneration,
    InteriorPoint,
    Sifting,
    Simplex,
    PureInteger,
    Benders,
    MixedInteger,
)

# For each value of `solve`'s `method`; and for a start, which needs no search for the optimum.
CHAINS = {
    "auto": Chain(REDUCTIONS, METHODS),
    "heuristics": Chain(REDUCTIONS, (*METHODS, Heuristics)),
    "direct": Chain((FarBounds, NegligibleRows), (Simplex, MixedInteger)),
    "sifting": Chain(
        tuple(kind for kind in REDUCTIONS if kind is not Cliques),
        tuple(kind for kind in METHODS if kind not in (InteriorPoint, Simplex)),
    ),
}

_SHARP = 64.0  # a retry pivots for savings this much smaller: a few units in the last digit
_THEOREM_SECONDS = 0.25  # the theorems get this under any time limit, for a plan of last resort
# Twenty times what an LP usually takes. With more, that plan is sought only if time does run out.
_AMPLE_SECONDS_PER_CELL = 1e-4
_SMALL_SEARCH_NODES = 100  # a theorem's slice that needs more is left to the whole search


def solve(
    formulation: Formulation, program: Program, session: Session, start: Start, seconds: float = inf
) -> Answer:
    """A checked answer for `program`, which is the formulation's with the call's tolerance."""
    deadline = time.monotonic() + seconds
    session.report()
    by_theorems = partial(decide, formulation, program, session, start, solve_small)
    may_run_out = seconds < _AMPLE_SECONDS_PER_CELL * program.cells.count
    with clock.limited_to(max(seconds, _THEOREM_SECONDS)):
        decision = by_theorems(timed=may_run_out)
    if seconds < inf and not may_run_out and not program.integer and decision.proof is None:
        session.offer_later(lambda: by_theorems(timed=True).plan, inf)
    if (proof := decision.proof) is not None:
        session.record.decided_by = decision.theorem
        if proof.plan is None:
            return Answer(Kind.INFEASIBLE, multipliers=proof.multipliers, steps=proof.steps)
        start = replace(start, feasible=proof.plan)
        session.offer(program, proof.plan)
    if start.feasible is not None and not program.has_cost and session.method != "direct":
        return Answer(Kind.OPTIMAL, start.feasible, np.zeros(program.row_count))
    with clock.limited_to(deadline - time.monotonic()):
        return solve_checked(program, session, start)


def solve_checked(program: Program, session: Session, start: Start) -> Answer:
    """A checked answer without the theorems, or a `SolverError` if every attempt fails."""
    failure = ""
    for chain, attempt in _attempts(program, session):
        if attempt.method != session.method:  # the last resort takes over no basis
            start = Start(start.feasible)
        try:
            return _attempt(chain, program, attempt, start)
        except Trouble as trouble:
            failure, start = str(trouble), trouble.start or Start(start.feasible)
        except TooLargeError:
            if attempt.method == session.method:
                raise
    if not program.integer:  # HiGHS may have failed because there is no optimum to find
        with suppress(Trouble):
            first_phase = FirstPhase(program, session.aside())
            ray = through(first_phase, CHAINS["auto"].without_gambles(), Start())
            if proved := checking.proved_infeasible(program, ray):
                return proved
        with suppress(Trouble, SolverError):
            return _unbounded(program, session)
    raise SolverError(f"no answer passed the check: {failure}. {checking.advice(program)}")


def _attempts(program: Program, session: Session) -> Iterator[tuple[Chain, Session]]:
    """As asked; then with no gambles; then with sharper tolerances.

    The last is by sifting if the user asked for `direct`, and otherwise by `direct`.
    """
    chain, other = CHAINS[session.method], "sifting" if session.method == "direct" else "direct"
    yield chain, session
    if any(kind(program, session).accepts() for kind in chain.reductions if not kind.keeps_optimum):
        yield chain.without_gambles(), session
    yield chain.without_gambles(), replace(session, sharpness=_SHARP)
    yield CHAINS[other].without_gambles(), replace(session, sharpness=_SHARP, method=other)


def _attempt(chain: Chain, program: Program, session: Session, start: Start) -> Answer:
    """Limits are taken as written, and give only as far as it takes for there to be a plan."""
    share = 0.0  # of what the limits can give
    while True:
        widening = Widening(program, session, share)
        answer = through(widening, chain, start)
        session.report("checking")
        if answer.kind is Kind.OPTIMAL:
            return _optimal(chain.without_gambles(), widening, answer)
        if answer.kind is Kind.UNBOUNDED:
            return _unbounded(program, session)
        if proved := _infeasible(program, session, answer):
            return proved
        if share < 1 and program.give.any():
            share = 1.0 if answer.searched else next_share(program, share, answer.multipliers)
        elif answer.searched:
            return answer
        else:
            raise Trouble("HiGHS found no plan, but its Farkas ray proves nothing")


def _optimal(chain: Chain, widening: Widening, answer: Answer) -> Answer:
    """The plan must be feasible. Duals must prove it optimal, unless branch and bound did."""
    program, session = widening.program, widening.session
    session.offer(program, checking.feasible_plan(program, answer))
    proved = checking.proved_optimal(program, answer)
    if answer.searched:
        return proved or replace(answer, multipliers=None)
    second_tier = SecondTier(widening.widened, session.aside(), answer)
    if (proved is None or second_tier.hides_savings()) and second_tier.accepts():
        with suppress(Trouble):
            finer = through(second_tier, chain, Start())
            checking.feasible_plan(program, finer)
            proved = checking.proved_optimal(program, finer) or proved
    if proved is None:
        start = Start(answer.plan)
        if answer.basis is not None:
            start = Start(answer.plan, answer.plan, answer.multipliers, answer.basis)
        raise Trouble("the plan is feasible, but could not be proved optimal", start)
    return proved


def _infeasible(program: Program, session: Session, answer: Answer) -> Answer | None:
    """The answer with a proof, if one can be had. A conflict of rows reads better than a tree."""
    if not answer.searched:
        return checking.proved_infeasible(program, answer)
    with suppress(SolverError):  # a big M can defeat the LP, and the search's verdict stands
        aside = replace(session.aside(), method="auto")
        relaxed = solve_checked(program.without_cost().relaxed(), aside, Start())
        if relaxed.kind is Kind.INFEASIBLE:
            return relaxed
    has_proof = answer.tree is not None and not fault(program, answer)
    return checking.proved_by_rounding(program) or (answer if has_proof else None)


def _unbounded(program: Program, session: Session) -> Answer:
    """Unbounded means a plan and a ray. Each is found by a problem that cannot be unbounded."""
    if not program.has_cost:
        raise Trouble("HiGHS called a problem without cost unbounded")
    feasible = solve_checked(program.without_cost(), session.aside(), Start())
    if feasible.plan is None:
        return feasible
    directions = Directions(program, replace(session.aside(), sharpness=_SHARP))
    answer = through(directions, CHAINS[session.method].without_gambles(), Start())
    if found := fault(program, answer := replace(answer, plan=feasible.plan)):
        raise Trouble(found)
    return answer


def solve_small(program: Program, *, thorough: bool = False) -> Proof | None:
    """What the theorems solve their slices with: it gives a plan, a conflict, or nothing."""
    limited = program.integer and not thorough
    session = Session(Options({"mip_max_nodes": _SMALL_SEARCH_NODES} if limited else {}))
    try:
        program = program.without_cost() if program.integer else program
        proof = solve_checked(program, session, Start()).proof
    except (SolverError, StoppedEarly):
        return None
    if proof and proof.plan is None and proof.multipliers is not None:
        reduced = clean_conflict(program, proof.multipliers)
        return proof if reduced is None else Proof(Kind.INFEASIBLE, multipliers=reduced)
    return Proof(Kind.FEASIBLE, proof.plan) if proof and proof.plan else proof
