"""Sharpens a crash start by restarted PDHG, until it names nearly all of an optimal basis.

With thousands of rows a basis can fill in, and then each pivot or interior-point step is dear.
First-order steps are not: these are those of the primal-dual hybrid gradient method, with Halpern
averaging and restarts (Lu and Yang, 2024). kernels/pdhg.py has the step. At each restart, missing
cells join. A row is *short* if the plan on the cells in hand is far from meeting its demand.
"""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.program import Program
from mitp_pyomo.kernels.pdhg import SaddlePointLP, pdhg_steps
from mitp_pyomo.solver.highs.scaling import cost_unit, row_scales
from mitp_pyomo.solver.pricing import best_cells, price
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.crash import CrashStart

_TINY = 1e-9  # keeps the step of an empty row or column finite


@dataclass(frozen=True)
class PDHGParameters:
    first_steps: int = 100  # before the first restart; they double at each restart,
    max_steps: int = 500  # up to this
    # The step ratio r multiplies τ and divides σ. It starts at this share of ‖x‖ / (ε·√rows): low,
    # as the duals are further off than the plan.
    first_ratio: float = 0.1
    # At a restart r becomes r·(‖Δx‖ / ‖Δy‖ / r)^θ, with this θ (Applegate and others, 2021).
    ratio_smoothing: float = 0.6
    short_below: float = 0.99  # the share of its demand below which a row is short
    short_row_bonus: int = 4  # usual costs added to a short row's dual, so that pricing finds cells
    depth_growth: int = 4  # a short row takes this many more cells at each restart than at the last
    rows_per_new_cell: int = 8  # binding rows for each cell that joins; more upset the iteration
    max_cells_per_column: int = 5000  # in hand; beyond it, pricing outweighs the steps
    settled_share: float = 0.002  # it stops once the support changes by this share of the rows
    kept_per_row: float = 1.45  # columns in the end; with fewer, another round of sifting is likely


_PARAMETERS = PDHGParameters()


def sharpened(
    program: Program, crash: CrashStart, session: Session, budget: int, most_columns: float
) -> CrashStart:
    """A start that is nearly a vertex, after `budget` steps, or twice that if rows stay short.

    It gives up if rows are still short with more than `most_columns` in hand.
    """
    scales, rows = row_scales(program), int(program.binding(crash.duals).sum())
    ratio = _PARAMETERS.first_ratio * float(np.sqrt(crash.plan @ crash.plan / rows)) / crash.eps
    steps, taken, depth, crash = _PARAMETERS.first_steps, 0, 1, replace(crash, suffices=False)
    while taken < (budget if crash.suffices else 2 * budget) and 0 < ratio < np.inf:
        session.report()
        plan, duals = _stepped(program, crash, scales, ratio, steps)
        primal_move = np.linalg.norm(plan - crash.plan)
        dual_move = np.linalg.norm((duals - crash.duals) / scales)
        if not 0 < primal_move * dual_move < np.inf:
            break
        ratio *= float(primal_move / dual_move / ratio) ** _PARAMETERS.ratio_smoothing
        support_changes = np.count_nonzero((crash.plan > 0) != (plan > 0))
        crash = _with_missing_cells(program, replace(crash, plan=plan, duals=duals), session, depth)
        if support_changes < _PARAMETERS.settled_share * rows and crash.suffices:
            break
        taken, steps = taken + steps, min(2 * steps, _PARAMETERS.max_steps)
        if steps == _PARAMETERS.max_steps and not crash.suffices and len(crash.plan) > most_columns:
            break
        depth += _PARAMETERS.depth_growth
    return _pruned(program, crash, rows) if crash.suffices else crash


def _stepped(
    program: Program, crash: CrashStart, scales: Array, ratio: float, steps: int
) -> tuple[Array, Array]:
    """The plan and duals after these steps, on the rows that the start's columns have entries in.

    With rows scaled, τ = ratio / Σᵢ|aᵢⱼ| and σ = 1 / (ratio·Σⱼ|aᵢⱼ|) (Pock and Chambolle, 2011).
    """
    matrix, duals = crash.columns.matrix, crash.duals.copy()
    rows, renumbered = np.unique(matrix.rows, return_inverse=True)
    sizes = np.abs(matrix.weights) * scales[matrix.rows]
    primal_steps = ratio / np.maximum(matrix.fold(np.add, sizes), _TINY)
    row_sums = np.maximum(sum_by(renumbered, sizes, len(rows)), _TINY)
    dual_steps = scales[rows] ** 2 / (ratio * row_sums)  # as the kernel's rows are not scaled
    columns = replace(crash.columns, matrix=replace(matrix, rows=renumbered))
    lp = SaddlePointLP(columns, program.limits[:, rows], primal_steps, dual_steps)
    plan, duals[rows] = pdhg_steps(lp, crash.plan, duals[rows], steps)
    return plan, duals


def _with_missing_cells(
    program: Program, crash: CrashStart, session: Session, depth: int
) -> CrashStart:
    """Add cells with a reduced cost below ε/2, and each short row's best `depth` at any cost."""
    totals = crash.columns.matrix.times(crash.plan, program.row_count)
    short = np.abs(totals) < _PARAMETERS.short_below * np.abs(program.demands)
    suffices = not short.any()
    too_dear = program.cells.count > _PARAMETERS.max_cells_per_column * len(crash.plan)
    if (crash.suffices and suffices) or too_dear:
        return replace(crash, suffices=suffices)  # sifting will find the rest
    bonus = _PARAMETERS.short_row_bonus * cost_unit(program, crash.columns) * row_scales(program)
    duals = crash.duals + short * bonus * np.sign(program.demands)
    rows, below = int(program.binding(crash.duals).sum()), crash.eps / 2
    found = price(program, session.workers, duals, below, rows, crash.columns.index).columns
    reduced = found.reduced(crash.duals)
    best = best_cells(found, reduced, rows // _PARAMETERS.rows_per_new_cell, short)
    joining = found[(best & (reduced < below)) | best_cells(found, reduced, 0, short, depth)]
    plan = np.append(crash.plan, np.zeros(len(joining)))
    return replace(crash, columns=crash.columns.joined(joining), plan=plan, suffices=suffices)


def _pruned(program: Program, crash: CrashStart, rows: int) -> CrashStart:
    """With sharp duals fewer cells will do, and HiGHS's presolve can then fix most of them."""
    used, full = crash.plan > 0, crash.plan >= crash.columns.upper
    keys = crash.columns.reduced(crash.duals) - crash.eps * used
    count = max(int(_PARAMETERS.kept_per_row * rows + full.sum()), used.sum())
    kept = best_cells(crash.columns, keys, count, program.binding(crash.duals))
    return replace(crash, columns=crash.columns[kept], plan=crash.plan[kept])
