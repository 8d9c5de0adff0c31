"""Sharpens a crash start until it names nearly all of an optimal basis.

With thousands of rows a basis can fill in, and then each pivot or interior-point step is dear.
First-order steps are not: these are those of the primal-dual hybrid gradient method, with Halpern
averaging and restarts (Lu and Yang, 2024). At each restart, missing cells join.
"""

from dataclasses import replace

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.kernels import as_compiled, available, compiled
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.highs.scaling import cost_unit, row_scales
from mitp_pyomo.solver.pricing import best_cells, price
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.crash import CrashStart

_FIRST_STEPS, _MOST_STEPS = 100, 500  # between restarts
_ENTRIES_BETWEEN_CHECKS = 2**24  # some tens of milliseconds
_KEPT_PER_ROW = 1.45  # columns; with fewer, another round of sifting is likely
_LEAST_SIZE = 1e-9  # keeps the step of an empty row or column finite
_LONG_WALK = 5000  # cells per column in hand, from which a walk outweighs the steps between two
# The ratio of primal to dual steps starts low, as the duals are further off than the plan. At each
# restart it moves part of the way to the ratio of their moves (Applegate and others, 2021).
_FIRST_BALANCE, _MOST_CHANGE, _SMOOTHING = 0.1, 10, 0.6
_NEARLY_MET = 0.99  # of a row's demand; with less, it may lack cells
_PUSH, _MORE_DEPTH = 4, 4  # for such a row: ordinary costs added to its dual, and cells at each try
_JOINING = 8  # binding rows for each cell that may join at once; more would upset the steps
_SETTLED = 0.002  # the share of the basis that may still be changing


def sharpened(program: Program, crash: CrashStart, session: Session, budget: int) -> CrashStart:
    """The crash with a plan that is nearly a vertex, after about `budget` steps at most."""
    scales, rows = row_scales(program), int(program.binding(crash.duals).sum())
    balance = _FIRST_BALANCE * float(np.sqrt(crash.plan @ crash.plan / rows)) / crash.eps
    steps, depth, crash = _FIRST_STEPS, 1, replace(crash, suffices=False)
    last = -budget  # as much again may go to rows that stay short
    while budget > (0 if crash.suffices else last) and 0 < balance < np.inf:
        session.report()
        stepper = _Stepper(program, crash.columns, scales, balance)
        plan, duals = stepper.run(crash.plan, crash.duals, steps)
        moves = np.linalg.norm(plan - crash.plan), np.linalg.norm((duals - crash.duals) / scales)
        if not 0 < moves[0] * moves[1] < np.inf:
            break
        balance *= (
            float(np.clip(moves[0] / moves[1] / balance, 1 / _MOST_CHANGE, _MOST_CHANGE))
            ** _SMOOTHING
        )
        changes = np.count_nonzero((crash.plan > 0) != (plan > 0))
        crash = _with_missing_cells(program, replace(crash, plan=plan, duals=duals), session, depth)
        if changes < _SETTLED * rows and crash.suffices:
            break
        budget, steps, depth = budget - steps, min(2 * steps, _MOST_STEPS), depth + _MORE_DEPTH
    if not crash.suffices:
        return crash
    # With sharp duals fewer cells will do, and HiGHS's presolve can then fix most of them.
    reduced = crash.columns.reduced(crash.duals) - crash.eps * (crash.plan > 0)
    count = max(
        int(_KEPT_PER_ROW * rows + (crash.plan >= crash.columns.upper).sum()),
        (crash.plan > 0).sum(),
    )
    kept = best_cells(crash.columns, reduced, count, program.binding(crash.duals))
    return replace(crash, columns=crash.columns[kept], plan=crash.plan[kept])


def _with_missing_cells(
    program: Program, crash: CrashStart, session: Session, depth: int
) -> CrashStart:
    """Add cells that price out; and to each row that stays short, its best `depth` at any cost."""
    total = crash.columns.matrix.times(crash.plan, program.row_count)
    short = np.abs(total) < _NEARLY_MET * np.abs(program.demands)
    if (crash.suffices and not short.any()) or program.cells.count > _LONG_WALK * len(crash.plan):
        return replace(crash, suffices=not short.any())  # sifting will find the rest
    push = (
        _PUSH * cost_unit(program, crash.columns) * row_scales(program) * np.sign(program.demands)
    )
    wanted, below = int(program.binding(crash.duals).sum()), crash.eps / 2
    found = price(
        program, session.workers, crash.duals + short * push, below, wanted, crash.columns.index
    )
    reduced = found.columns.reduced(crash.duals)
    paying = (reduced < below) & best_cells(found.columns, reduced, wanted // _JOINING, short)
    joining = found.columns[paying | best_cells(found.columns, reduced, 0, short, depth)]
    plan = np.append(crash.plan, np.zeros(len(joining)))
    return replace(
        crash, columns=crash.columns.joined(joining), plan=plan, suffices=not short.any()
    )


class _Stepper:
    """The LP on some columns and the rows that they can fill, with a step size for each.

    One step, with column steps τ and row steps σ after Pock and Chambolle (2011), is

        x⁺ = clip(x + τ·(Aᵀ·y - c))        y⁺ = v + clip(-v, σ·limits),  v = y - σ·A·(2·x⁺ - x)
    """

    def __init__(self, program: Program, columns: Columns, scales: Array, balance: float) -> None:
        self.columns, matrix = columns, columns.matrix
        self.rows, lines = np.unique(matrix.rows, return_inverse=True)
        self.limits = program.limits[:, self.rows]
        sizes = np.abs(matrix.weights) * scales[matrix.rows]
        self.cell_steps = balance / np.maximum(matrix.fold(np.add, sizes), _LEAST_SIZE)
        row_sizes = np.maximum(sum_by(lines, sizes, len(self.rows)), _LEAST_SIZE)
        self.row_steps = scales[self.rows] ** 2 / (balance * row_sizes)
        self.matrix = replace(matrix, rows=lines)

    def run(self, plan: Array, all_duals: Array, steps: int) -> tuple[Array, Array]:
        """`plan` has an entry for each column, and `all_duals` one for each row of the program."""
        run = self._compiled if available() and len(self.rows) else self._in_numpy
        all_duals = all_duals.copy()
        plan, all_duals[self.rows] = run(plan, all_duals[self.rows], steps)
        return plan, all_duals

    def _compiled(self, plan: Array, duals: Array, steps: int) -> tuple[Array, Array]:
        own, columns = self.matrix, self.columns
        matrix = as_compiled(own, len(duals))
        by_column = np.column_stack([columns.cost, columns.lower, columns.upper, self.cell_steps])
        by_row = np.column_stack([*(self.limits * self.row_steps), self.row_steps])
        plans, prices = np.tile(plan[:, None], 3), np.tile(duals, (3, 1))
        at_once = _ENTRIES_BETWEEN_CHECKS // len(own.rows) + 1
        for first in range(1, steps + 1, at_once):
            clock.check()
            last = min(first + at_once - 1, steps)
            compiled.pdhg_steps(matrix, by_column, by_row, plans, prices, first, last)
        return plans[:, 2].copy(), prices[2]

    def _in_numpy(self, plan: Array, duals: Array, steps: int) -> tuple[Array, Array]:
        matrix = self.matrix
        cost, lower, upper = self.columns.cost, self.columns.lower, self.columns.upper
        floor, capped = lower if lower.any() else 0.0, np.isfinite(upper).any()
        low, high = self.limits * self.row_steps
        first_plan, first_duals = plan, duals
        for step in range(1, steps + 1):
            clock.check()
            next_plan = plan + self.cell_steps * (matrix.transpose_times(duals) - cost)
            next_plan = np.maximum(next_plan, floor)
            if capped:
                next_plan = np.minimum(next_plan, upper)
            ahead = 2 * next_plan - plan
            pulled = duals - self.row_steps * matrix.times(ahead, len(duals))
            next_duals = pulled + np.minimum(np.maximum(-pulled, low), high)
            kept = step / (step + 1)
            plan = kept * ahead + (1 - kept) * first_plan
            duals = kept * (2 * next_duals - duals) + (1 - kept) * first_duals
        return next_plan, next_duals
