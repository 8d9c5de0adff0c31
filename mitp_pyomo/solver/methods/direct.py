"""The whole LP in one piece, and what sifting shares with it."""

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.plans import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.answers import Answer, Start
from mitp_pyomo.solver.highs.engine import Outcome
from mitp_pyomo.solver.highs.refinement import LiveLP
from mitp_pyomo.solver.session import Session

MANY_ROWS = 1000
_BYTES_PER_ENTRY = 200  # ours and HiGHS's together


def all_columns(program: Program) -> Columns:
    bytes_each = _BYTES_PER_ENTRY * (1 + len(program.blocks))
    instead = 'use method="auto", or list the cells that exist with allowed='
    return program.columns(program.existing_cells("HiGHS", instead, bytes_each))


def solve_directly(program: Program, session: Session, start: Start) -> Answer:
    session.report("solving")
    lp = LiveLP(program, all_columns(program), session)
    if start.basis is not None:
        restart(lp, start)
    elif fills_in(lp.columns, program.forcing):
        lp.engine.set(solver="ipm")
    outcome = lp.solve()
    session.record.rounds += 1
    return answer_of(lp, outcome)


def answer_of(lp: LiveLP, outcome: Outcome) -> Answer:
    if outcome is Outcome.UNBOUNDED:
        return Answer(Kind.UNBOUNDED)
    if outcome is Outcome.INFEASIBLE:
        return Answer(Kind.INFEASIBLE, multipliers=lp.ray())
    return Answer(Kind.OPTIMAL, lp.plan(), lp.duals, lp.basis())


def few_cells(program: Program) -> int:
    """How many cells a plan may have and still help the first LP of sifting."""
    return 4 * program.row_count + 1000


def fills_in(columns: Columns, binding: Array) -> bool:
    """Whether bases will be large and far from a network's, so that simplex from cold is slow."""
    columns = columns[:: len(columns) // 4096 + 1]
    entries = np.count_nonzero(binding[columns.rows] & (columns.weights != 0))
    return bool(binding.sum() > MANY_ROWS and entries > 2.75 * len(columns))


def restart(lp: LiveLP, start: Start) -> None:
    assert start.basis is not None and start.duals is not None
    index, found = lp.program.cells.locate(start.basis.coords[:, start.basis.cells])
    lp.start_from(index[:, found], start.basis.rows, start.duals)
