"""An axis that every margin keeps splits a problem into parts, which are solved side by side."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.derived import Part, box_at, restricted
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.runtime.clock import OutOfTime
from mitp_pyomo.runtime.threads import shares
from mitp_pyomo.solver.contracts import Answer, Basis, Start
from mitp_pyomo.solver.highs.options import Options
from mitp_pyomo.solver.session import Record, Session

Strategy = Callable[[Program, Session, Start], Answer]

_CELLS_PER_PART = 4000  # smaller parts cost more to set up than they save
_MOST_PARTS = 256  # more gain nothing, as each is then small beside the whole


def split(program: Program, session: Session) -> list[Part]:
    """The parts along the longest batch axis; none, if splitting would not pay."""
    if not (program.is_one_array and program.array.batch_axes):
        return []
    if program.integer and session.options.needs_whole_objective:
        return []
    shape = program.cells.shape
    axis = max(program.array.batch_axes, key=shape.__getitem__)
    count = min(program.cells.count // _CELLS_PER_PART, _MOST_PARTS)
    if session.workers.given:
        count = max(count, session.workers.count)
    ranges = shares(range(shape[axis]), count) if count > 1 else []
    return [restricted(program, box_at(program, {axis: slice(r.start, r.stop)})) for r in ranges]


def solve_parts(
    program: Program, parts: list[Part], strategy: Strategy, session: Session, start: Start
) -> Answer:
    session.report("batches")
    starts = [_start_in(part, start) for part in parts]
    plans = [own.feasible for own in starts]
    work = zip((part.program for part in parts), starts, strict=True)
    bare = session.options, session.sharpness
    answers: list[Answer] = []
    try:
        for answer, record in session.workers.map(partial(_solve, strategy, bare), work):
            session.record.add(record)
            part = parts[len(answers)]
            if answer.kind is Kind.INFEASIBLE and answer.multipliers is not None:
                return replace(answer, multipliers=part.lift(answer.multipliers, program.row_count))
            if answer.plan is None:
                return answer
            plans[len(answers)] = answer.plan
            answers.append(answer)
            session.report()
    except (OutOfTime, KeyboardInterrupt):
        if all(plans):  # the parts that are done, and the start for the others
            session.offer(program, _joined(parts, plans))
        raise
    return _merged(program, parts, answers)


def _solve(
    strategy: Strategy, bare: tuple[Options, float], work: tuple[Program, Start]
) -> tuple[Answer, Record]:
    session = Session(bare[0], sharpness=bare[1]).aside()
    return strategy(work[0], session, work[1]), session.record


def _joined(parts: list[Part], plans: list[Plan | None]) -> Plan:
    moved = [plan.moved(part.offset) for part, plan in zip(parts, plans, strict=True) if plan]
    return Plan(np.hstack([p.coords for p in moved]), np.concatenate([p.values for p in moved]))


def _merged(program: Program, parts: list[Part], answers: list[Answer]) -> Answer:
    duals, basic = np.zeros(program.row_count), np.ones(program.row_count, dtype=bool)
    coords, cells = [], []
    for part, answer in zip(parts, answers, strict=True):
        if answer.multipliers is not None:
            duals[part.rows] = answer.multipliers
        if answer.basis is not None:
            basic[part.rows] = answer.basis.rows
            coords.append(answer.basis.coords + part.offset)
            cells.append(answer.basis.cells)
    return Answer(
        Kind.OPTIMAL,
        _joined(parts, [answer.plan for answer in answers]),
        duals,
        basis=Basis(np.hstack(coords), np.concatenate(cells), basic) if coords else None,
        searched=any(answer.searched for answer in answers),
        gap=sum(answer.gap for answer in answers),
    )


def _start_in(part: Part, start: Start) -> Start:
    def inside(coords: Array) -> Array:
        own = coords - part.offset
        return np.asarray(((own >= 0) & (part.program.cells.shape > own.T).T).all(axis=0))

    def own_plan(plan: Plan | None) -> Plan | None:
        if plan is None:
            return None
        kept = inside(plan.coords)
        return Plan(plan.coords[:, kept] - part.offset, plan.values[kept])

    basis = start.basis
    if basis is not None:
        own = inside(basis.coords)
        basis = Basis(basis.coords[:, own] - part.offset, basis.cells[own], basis.rows[part.rows])
    duals = None if start.duals is None else start.duals[part.rows]
    return Start(own_plan(start.feasible), own_plan(start.hint), duals, basis)
