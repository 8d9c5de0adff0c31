"""The first LP of sifting: which columns it holds, and how HiGHS should attack it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.program import Program
from mitp_pyomo.kernels import available
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.contracts import Declined, Start
from mitp_pyomo.solver.highs.engine import DEVEX
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.interior.column_generation import Stalled, by_interior_point, coupling_rows
from mitp_pyomo.solver.methods.simplex import MANY_ROWS, fills_in, restart
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.crash import CrashStart, crash_start, earlier_crash_start
from mitp_pyomo.solver.starts.pdhg import sharpened


@dataclass(frozen=True)
class WorkingSetParameters:
    few_pdhg_steps: int = 700  # where bases stay sparse: enough to find the rows that lack cells
    max_pdhg_steps: int = 8000  # elsewhere one for each row, up to where pivots are cheaper again
    basis_sizes: tuple[float, float] = 0.85, 1.01  # cells per binding row that pass for a basis
    max_guessed_rows: int = 7000  # under a time limit: HiGHS cannot stop while it completes a basis
    min_cells_per_column: int = 4  # in hand; with fewer, phase one costs more than sifting saves


_PARAMETERS = WorkingSetParameters()


def always_held(program: Program) -> Array:
    """The index of the columns that cannot be left out, as their lower bound is not 0."""
    return np.hstack([program.cells.nowhere, *program.where(lambda lower, _: lower != 0)])


def first_lp(
    program: Program, session: Session, start: Start, on_stall: Callable[[], None]
) -> tuple[RefinedLP, CrashStart]:
    """An LP over the likeliest columns and those of the start, which keep it feasible.

    It declines if the whole LP promises to be quicker, unless the user asked for sifting.
    `on_stall` is called if an interior-point method fails to sharpen the crash start.
    """
    session.report("seeding")
    held = always_held(program)
    if start.basis is not None:
        crash = earlier_crash_start(program, held, start)
        restart(lp := RefinedLP(program, crash.columns, session), start, session)
        return lp, crash
    try_interior = available() and not held.size
    crash = crash_start(
        program, session, rough=try_interior and coupling_rows(program) <= MANY_ROWS
    )
    binding = program.binding(crash.duals)
    rows, dense = int(binding.sum()), fills_in(crash.columns, binding)
    # Many rows, and not a network: pivots are dear enough for PDHG to be worth its steps.
    hard = rows > MANY_ROWS and max(columns.most_entries for columns in program.sets) > 2

    sharp = None
    if try_interior and rows > MANY_ROWS:
        try:
            sharp = by_interior_point(program, crash, session)
        except Stalled:
            on_stall()
    if sharp is not None:
        lp = RefinedLP(program, sharp.columns, session, sharp.duals)
        lp.engine.set(simplex_dual_edge_weight_strategy=DEVEX, presolve="on")
        return lp, sharp
    if hard:
        steps = min(rows, _PARAMETERS.max_pdhg_steps) if dense else _PARAMETERS.few_pdhg_steps
        # Rows that stay short suggest that there is no plan, which dual simplex shows soonest.
        may_decline = not (start.feasible or session.method == "sifting")
        most = program.cells.count / _PARAMETERS.min_cells_per_column if may_decline else np.inf
        crash = sharpened(program, crash, session, steps, most)
        if not crash.suffices and len(crash.columns) > most:
            raise Declined

    columns = program.columns_with(np.hstack([crash.columns.index, held]), start.coords)
    lp = RefinedLP(program, columns, session, crash.duals)
    lp.engine.set(simplex_dual_edge_weight_strategy=DEVEX)
    if start.hint and start.feasible and _is_near(lp, crash, start):
        lp.start_at(start.hint)
    elif dense and _names_a_basis(crash, rows):
        basic_cells = crash.columns.index[:, _between_bounds(crash)]
        lp.start_from(basic_cells, ~program.binding(crash.duals), crash.duals)
    elif dense:
        lp.engine.set(solver="ipm")
    elif hard:
        lp.engine.set(presolve="on")  # most rows of a capacity margin hold one cell or none
    return lp, crash


def _between_bounds(crash: CrashStart) -> Array:
    return np.asarray((crash.plan > 0) & (crash.plan < crash.columns.upper))


def _names_a_basis(crash: CrashStart, rows: int) -> bool:
    """Whether the plan has about one cell for each binding row, and HiGHS has time for the rest."""
    fewest, most = _PARAMETERS.basis_sizes
    has_time = rows <= _PARAMETERS.max_guessed_rows or clock.remaining() == np.inf
    return has_time and bool(fewest * rows <= _between_bounds(crash).sum() <= most * rows)


def _is_near(lp: RefinedLP, crash: CrashStart, start: Start) -> bool:
    """Whether the user's plan has a mean reduced cost within 2ε. A worse one only costs pivots."""
    assert start.hint is not None
    reduced = lp.program.columns_of(start.hint).reduced(crash.duals)
    return bool(reduced @ start.hint.values <= 2 * crash.eps * np.abs(start.hint.values).sum())
