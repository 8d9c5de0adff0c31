"""The first LP of sifting: which cells it holds, and how HiGHS should attack it."""

import numpy as np

from mitp_pyomo.problem.program import Program
from mitp_pyomo.solver.answers import Start
from mitp_pyomo.solver.direct import MANY_ROWS, fills_in, restart
from mitp_pyomo.solver.live import LiveLP
from mitp_pyomo.solver.polishing import polish
from mitp_pyomo.solver.pricing import best_cells, price
from mitp_pyomo.solver.seeding import Seed, seed, wanted_cells
from mitp_pyomo.solver.session import Session

_DEVEX = 1  # exact steepest-edge weights cost more to set up than a warm start needs in all
_LIGHT_POLISH = 700  # steps: enough to find the rows that lack cells


def first_lp(program: Program, session: Session, start: Start) -> tuple[LiveLP, Seed]:
    """An LP over the likeliest cells and those of the start, which keep it feasible."""
    session.report("seeding")
    if start.basis is not None:
        estimate = _earlier_seed(program, session, start)
        lp = LiveLP(program, program.columns_with(estimate.columns.index, start.coords), session)
        restart(lp, start)
        lp.engine.set(simplex_dual_edge_weight_strategy=_DEVEX)
        return lp, estimate
    estimate = seed(program, session)
    rows = int(program.binding(estimate.duals).sum())
    dense = fills_in(estimate.columns, program.binding(estimate.duals))
    hard = rows > MANY_ROWS and len(program.blocks) > 2
    if hard:
        estimate = polish(program, estimate, session, min(rows, 8000) if dense else _LIGHT_POLISH)
    columns = program.columns_with(estimate.columns.index, start.coords)
    lp = LiveLP(program, columns, session, estimate.duals)
    lp.engine.set(simplex_dual_edge_weight_strategy=_DEVEX)
    inside = (estimate.plan > 0) & (estimate.plan < estimate.columns.upper)
    if dense and 0.85 * rows <= inside.sum() <= 1.01 * rows:  # a vertex, and not a degenerate one
        basic_rows = ~program.binding(estimate.duals)
        lp.start_from(estimate.columns.index[:, inside], basic_rows, estimate.duals)
    elif dense:
        lp.engine.set(solver="ipm")
    elif hard:
        lp.engine.set(presolve="on")  # most rows of a capacity margin hold one cell or none
    return lp, estimate


def _earlier_seed(program: Program, session: Session, start: Start) -> Seed:
    """The cells that an earlier solve's duals favour."""
    duals = start.duals
    assert duals is not None
    wanted = wanted_cells(program, duals)
    sampled = np.sort(program.columns(program.sample).reduced(duals))
    rank = 4 + 2 * wanted * len(sampled) // max(program.cells.count, 1)
    below = float(sampled[rank]) if rank < len(sampled) else np.inf
    found = price(program, session.workers, duals, below, wanted)
    chosen = best_cells(found.columns, found.reduced, wanted, program.binding(duals), depth=2)
    spread = float(np.abs(found.reduced[chosen]).mean()) if chosen.any() else 0.0
    return Seed(duals, found.columns[chosen], np.zeros(chosen.sum()), spread / 4 or 1.0)
