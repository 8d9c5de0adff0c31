"""The first LP of sifting: which cells it holds, and how HiGHS should attack it."""

import numpy as np

from mitp_pyomo.core.program import Program
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.answers import Start
from mitp_pyomo.solver.estimates.pdhg import polish
from mitp_pyomo.solver.estimates.seeding import Seed, seed
from mitp_pyomo.solver.highs.refinement import LiveLP
from mitp_pyomo.solver.methods.direct import MANY_ROWS, fills_in, restart
from mitp_pyomo.solver.session import Session

_DEVEX = 1  # exact steepest-edge weights cost more to set up than a warm start needs in all
_QUICKLY_FACTORISED = 7000  # rows; HiGHS cannot be stopped while it completes a guessed basis
_LIGHT_POLISH = 700  # steps: enough to find the rows that lack cells


def first_lp(program: Program, session: Session, start: Start) -> tuple[LiveLP, Seed]:
    """An LP over the likeliest cells and those of the start, which keep it feasible."""
    session.report("seeding")
    estimate = seed(program, session) if start.basis is None else _earlier_seed(program, start)
    binding = program.binding(estimate.duals)
    rows, dense = int(binding.sum()), fills_in(estimate.columns, binding)
    hard = rows > MANY_ROWS and len(program.blocks) > 2
    # After new costs a large sparse LP is solved sooner afresh than by primal pivots.
    if start.basis is not None and (dense or not hard or _costs_stand(estimate)):
        lp = LiveLP(program, estimate.columns, session)
        restart(lp, start)
        lp.engine.set(simplex_dual_edge_weight_strategy=_DEVEX)
        return lp, estimate
    if hard:
        estimate = polish(program, estimate, session, min(rows, 8000) if dense else _LIGHT_POLISH)
    known = start.coords if start.basis is None else []
    lp = LiveLP(
        program, program.columns_with(estimate.columns.index, known), session, estimate.duals
    )
    lp.engine.set(simplex_dual_edge_weight_strategy=_DEVEX)
    inside = (estimate.plan > 0) & (estimate.plan < estimate.columns.upper)
    nondegenerate = 0.85 * rows <= inside.sum() <= 1.01 * rows
    if dense and nondegenerate and (rows <= _QUICKLY_FACTORISED or clock.remaining() == np.inf):
        basic_rows = ~program.binding(estimate.duals)
        lp.start_from(estimate.columns.index[:, inside], basic_rows, estimate.duals)
    elif dense:
        lp.engine.set(solver="ipm")
    elif hard:
        lp.engine.set(presolve="on")  # most rows of a capacity margin hold one cell or none
    return lp, estimate


def _earlier_seed(program: Program, start: Start) -> Seed:
    """The cells, plan and duals of an earlier solve."""
    assert start.duals is not None
    columns = program.columns_with(program.sample[:, :0], start.coords)
    plan = (
        np.zeros(len(columns))
        if start.hint is None
        else program.values_at(columns.index, start.hint)
    )
    spread = float(np.abs(columns.reduced(start.duals)).mean()) if len(columns) else 0.0
    return Seed(start.duals, columns, plan.clip(0, columns.upper), spread / 4 or 1.0, suffices=True)


def _costs_stand(earlier: Seed) -> bool:
    columns = earlier.columns[(earlier.plan > 0) & (earlier.plan < earlier.columns.upper)]
    moved = np.abs(columns.reduced(earlier.duals)) > 1e-9 * columns.term_sizes(earlier.duals)
    return bool(100 * moved.sum() <= len(columns))
