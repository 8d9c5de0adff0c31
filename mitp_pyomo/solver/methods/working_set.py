"""The first LP of sifting: which columns it holds, and how HiGHS should attack it."""

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.program import Program
from mitp_pyomo.kernels import available
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.contracts import (
    Declined,
    Start,
)
from mitp_pyomo.solver.highs.engine import DEVEX
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.methods.simplex import MANY_ROWS, fills_in, restart
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.crash import CrashStart, crash_start, earlier_crash_start
from mitp_pyomo.solver.starts.interior_point import by_interior_point, coupling_rows
from mitp_pyomo.solver.starts.pdhg import sharpened

_QUICKLY_FACTORISED = 7000  # rows; HiGHS cannot be stopped while it completes a guessed basis
_FEW_STEPS = 700  # of PDHG: enough to find the rows that lack cells
_MOST_STEPS = 8000  # one for each row, up to where pivots are cheaper again
_BASIS_SIZES = 0.85, 1.01  # for each binding row: a plan with this many cells names a basis
_NARROW = 4  # columns for each one in hand; with fewer, a first phase costs more than it saves
_MOVED = 1e-9  # relative change in a cost
_FEW_MOVED = 0.01  # of the basic columns


def always_held(program: Program) -> Array:
    """The index of the columns that cannot be left out, as their lower bound is not 0."""
    return np.hstack([program.cells.nowhere, *program.where(lambda lower, _: lower != 0)])


def first_lp(program: Program, session: Session, start: Start) -> tuple[RefinedLP, CrashStart]:
    """An LP over the likeliest columns and those of the start, which keep it feasible.

    It declines if the whole LP promises to be quicker, unless the user asked for sifting.
    """
    session.report("seeding")
    held = always_held(program)
    interior = start.basis is None and available() and not held.size
    if start.basis is None:
        rough = interior and coupling_rows(program) <= MANY_ROWS
        estimate = crash_start(program, session, rough=rough)
    else:
        estimate = earlier_crash_start(program, held, start)
    binding = program.binding(estimate.duals)
    rows, dense = int(binding.sum()), fills_in(estimate.columns, binding)
    hard = rows > MANY_ROWS and max(own.most_entries for own in program.sets) > 2
    # After new costs a large sparse LP is solved sooner afresh than by primal pivots.
    if start.basis is not None and (dense or not hard or _costs_stand(estimate)):
        lp = RefinedLP(program, estimate.columns, session)
        restart(lp, start)
        lp.engine.set(simplex_dual_edge_weight_strategy=DEVEX)
        return lp, estimate
    if interior and rows > MANY_ROWS and (exact := by_interior_point(program, estimate, session)):
        lp = RefinedLP(program, exact.columns, session, exact.duals)
        lp.engine.set(simplex_dual_edge_weight_strategy=DEVEX, presolve="on")
        return lp, exact
    if hard:
        steps = min(rows, _MOST_STEPS) if dense else _FEW_STEPS
        estimate = sharpened(program, estimate, session, steps)
        # Rows that stay short suggest that there is no plan, which dual simplex shows soonest.
        doubtful = not (estimate.suffices or start.feasible or session.method == "sifting")
        if doubtful and program.cells.count < _NARROW * len(estimate.columns):
            raise Declined
    known = start.coords if start.basis is None else []
    columns = program.columns_with(np.hstack([estimate.columns.index, held]), known)
    lp = RefinedLP(program, columns, session, estimate.duals)
    lp.engine.set(simplex_dual_edge_weight_strategy=DEVEX)
    inside = (estimate.plan > 0) & (estimate.plan < estimate.columns.upper)
    nondegenerate = _BASIS_SIZES[0] * rows <= inside.sum() <= _BASIS_SIZES[1] * rows
    if start.basis is None and start.hint and start.feasible and _is_near(lp, estimate, start):
        lp.start_at(start.hint)
    elif dense and nondegenerate and (rows <= _QUICKLY_FACTORISED or clock.remaining() == np.inf):
        basic_rows = ~program.binding(estimate.duals)
        lp.start_from(estimate.columns.index[:, inside], basic_rows, estimate.duals)
    elif dense:
        lp.engine.set(solver="ipm")
    elif hard:
        lp.engine.set(presolve="on")  # most rows of a capacity margin hold one cell or none
    return lp, estimate


def _is_near(lp: RefinedLP, estimate: CrashStart, start: Start) -> bool:
    """Whether the user's plan is as good as the estimate. One that is not only costs pivots."""
    assert start.hint is not None
    reduced = lp.program.columns_of(start.hint).reduced(estimate.duals)
    return bool(reduced @ start.hint.values <= 2 * estimate.eps * np.abs(start.hint.values).sum())


def _costs_stand(earlier: CrashStart) -> bool:
    columns = earlier.columns[(earlier.plan > 0) & (earlier.plan < earlier.columns.upper)]
    moved = np.abs(columns.reduced(earlier.duals)) > _MOVED * columns.term_sizes(earlier.duals)
    return bool(moved.sum() <= _FEW_MOVED * len(columns))
