"""Chooses how to optimise from a program's shape and data. What comes back is not yet checked."""

from dataclasses import replace
from functools import partial

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.derived import Shift
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.kernels import available
from mitp_pyomo.solver.contracts import Answer, Start
from mitp_pyomo.solver.integer.strategy import after_relaxation, search_directly
from mitp_pyomo.solver.methods.commodities import Commodities
from mitp_pyomo.solver.methods.network import is_network, solve_network
from mitp_pyomo.solver.methods.paths import solve_by_paths
from mitp_pyomo.solver.methods.sifting import sift
from mitp_pyomo.solver.methods.simplex import few_cells, solve_directly
from mitp_pyomo.solver.reductions.batches import solve_parts, split
from mitp_pyomo.solver.reductions.cliques import CliqueLP, small_cliques
from mitp_pyomo.solver.session import Session

_FEWEST_SIFTED = 6000  # columns; HiGHS solves fewer in the time that seeding takes
_CELLS_PER_NEEDED = 5  # with fewer for each one that a basis needs, sifting holds most of them


def optimise(method: str, program: Program, session: Session, start: Start) -> Answer:
    # A continuous column can pay in any small amount, so an LP rules none out of a search.
    mixed = program.integer and not all(own.integer.all() for own in program.sets)
    if method == "direct" or mixed:
        session.record.method = "direct"
        if not program.integer:
            return solve_directly(program, session, start)
        solve_lp = None if method == "direct" else partial(optimise, "auto")
        return search_directly(program, session, start, solve_lp)
    if program.cells.count < _FEWEST_SIFTED and not session.workers.given:
        return _in_one_piece(method, program, session, start)
    shift = Shift(program)
    feasible, hint = (plan and shift.forward(plan) for plan in (start.feasible, start.hint))
    start = replace(start, feasible=feasible, hint=hint)
    answer = _from_zero(method, shift.with_offset(), session.inside(shift.back), start)
    return replace(answer, plan=shift.back(answer.plan)) if answer.plan else answer


def is_wide(program: Program) -> bool:
    """Whether an optimal plan is likely to use so few of the columns that sifting pays."""
    if program.cells.count < _FEWEST_SIFTED or not program.sample.size:
        return program.cells.count >= _FEWEST_SIFTED
    sample = program.columns(program.sample)
    rows = np.isfinite(program.limits).any(axis=0).sum()
    demand = np.bincount(program.margin_numbers, np.abs(program.demands)).max(initial=0)
    heaviest = np.abs(sample.matrix.weights).max(initial=1e-300)
    room = np.median((sample.upper - sample.lower) * heaviest)
    with np.errstate(divide="ignore", invalid="ignore"):
        filled = np.nan_to_num(demand / room, posinf=0)  # columns at their upper bounds
    free = np.isinf(sample.lower).mean() * program.cells.count
    return bool(program.cells.count >= _CELLS_PER_NEEDED * (rows + filled + free))


def _from_zero(method: str, program: Program, session: Session, start: Start) -> Answer:
    if method == "auto" and (cliques := small_cliques(program)):
        return _on_cliques(CliqueLP(program, cliques), session)
    if parts := split(program, session):
        return solve_parts(program, parts, partial(_in_one_piece, method), session, start)
    return _in_one_piece(method, program, session, start)


def _in_one_piece(method: str, program: Program, session: Session, start: Start) -> Answer:
    sifted = method == "sifting" or is_wide(program)
    session.record.method = "sifting" if sifted else "direct"
    solve_lp = partial(_solve_lp, method, sifted)
    lean = start
    if start.basis is None:  # a plan from an earlier solve is a vertex, however many cells it has
        lean = Start(_if_few(program, start.feasible), _if_few(program, start.hint))
    if not program.integer:
        return solve_lp(program, session, lean)
    relaxed = solve_lp(program.relaxed(), session.aside(), lean)
    if relaxed.kind is not Kind.OPTIMAL:
        return relaxed
    return after_relaxation(program, relaxed, session, start)


def _solve_lp(
    method: str, sifted: bool, program: Program, session: Session, start: Start
) -> Answer:
    # The user's HiGHS options, and a second attempt, are for HiGHS.
    plain = not session.options.passed and session.sharpness == 1
    ours = plain and program.cells.count >= _FEWEST_SIFTED and available()
    if ours and is_network(program):
        if isinstance(found := solve_network(program, session, start, sifted=sifted), Answer):
            session.record.method = "sifting"
            return found
        start = found
    elif ours and start.basis is None and (answer := _by_paths(program, session)):
        return answer
    if sifted:
        return sift(program, session, start, insist=method == "sifting")
    return solve_directly(program, session, start)


def _by_paths(program: Program, session: Session) -> Answer | None:
    if (flow := Commodities.of(program)) is None:
        return None
    session.record.method = "sifting"
    return solve_by_paths(program, flow, session)


def _if_few(program: Program, plan: Plan | None) -> Plan | None:
    return plan if plan and len(plan.values) <= few_cells(program) else None


def _on_cliques(lp: CliqueLP, session: Session) -> Answer:
    answer = _in_one_piece("auto", lp.program, session.inside(lp.plan), Start())
    session.record.method = "cliques"
    return replace(
        answer,
        plan=None if answer.plan is None else lp.plan(answer.plan),
        multipliers=None if answer.multipliers is None else lp.multipliers(answer.multipliers),
        basis=None,
    )
