"""The theorems as the first step of a solve, with effort that stays small beside the rest."""

from dataclasses import dataclass

from mitp_pyomo.core.column_sets import CellArray
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.workers import Workers
from mitp_pyomo.solver.contracts import Start
from mitp_pyomo.solver.methods.simplex import most_useful_cells
from mitp_pyomo.solver.session import Session
from mitp_pyomo.theorems.decision import Decision, SmallSolver, from_zero
from mitp_pyomo.theorems.pipeline import Pipeline
from mitp_pyomo.theorems.propagation import propagate
from mitp_pyomo.theorems.relaxation import on_plain_margins
from mitp_pyomo.theorems.totals import crossed_bounds, quick_conflict


@dataclass(frozen=True)
class TheoremBudget:
    """How much the theorems may try. Each allowance grows with the cells, up to a cap."""

    most_parts: int = 64  # slices, or batches; if so many decide nothing, more seldom do
    first_slices: int = 8  # enough for a cut and a mix on a small problem
    cells_per_slice: int = 20_000  # a slice costs about what solving this many cells does
    first_batches: int = 4
    cells_per_batch: int = 200  # the theorems on one batch cost about this many
    cells_per_lp_cell: int = 8  # so the slices' LPs together hold an eighth of the cells,
    lp_cells: tuple[int, int] = 500, 10**6  # within these limits
    swept_cells: int = 100_000  # Theorem 4 visits about this many cells in all,
    sweeps: tuple[int, int] = 2, 8  # in this many sweeps; bounds that cross do so early
    most_swept_without_bounds: int = 20_000  # on more unbounded cells it seldom decides


_BUDGET = TheoremBudget()


def decide(
    formulation: Formulation,
    program: Program,
    session: Session,
    start: Start,
    solve_small: SmallSolver,
    *,
    timed: bool,
) -> Decision:
    """A checked plan or conflict, if one comes cheaply. `timed` says that time may run out."""
    crossed = crossed_bounds(program)
    # Only a problem's own program is sure to be its array and the extras that can complete it.
    is_array = len(formulation.stated.sets) == 1 and isinstance(program.sets[0], CellArray)
    if crossed.proof or session.method == "direct" or start.feasible or not is_array:
        return crossed

    def on_array(part: Program) -> Decision:
        if start.basis and part.has_cost and not (timed or part.integer):
            return from_zero(part, quick_conflict)  # the basis is a better start than any plan
        pipeline = budgeted(part, session.workers, solve_small)
        # A cheap plan matters only where it may be the answer, or an incumbent.
        pipeline.by_cost = timed or part.integer
        if part.has_cost and not timed:  # then a plan only keeps the first LP of sifting feasible
            pipeline.batches_left = pipeline.slices_left = pipeline.lp_cells_left = 0
            pipeline.most_plan_cells = most_useful_cells(part)
            if part.array.is_plain and part.cells.count > _BUDGET.most_swept_without_bounds:
                pipeline.sweeps = 0
        return pipeline.decide(part)

    decision = on_plain_margins(formulation, program, on_array)
    # The theorems above pass over flow balances, which other margins often leave no room for.
    has_balance = 1 < len(formulation.stated.margins) < len(formulation.stated.array.blocks)
    is_cheap = not start.basis and program.cells.count <= _BUDGET.swept_cells
    if decision.proof is None and has_balance and is_cheap:
        found = propagate(program, _BUDGET.sweeps[0], solve_small)
        return found if found.proof and found.proof.multipliers is not None else decision
    return decision


def budgeted(program: Program, workers: Workers, solve_small: SmallSolver) -> Pipeline:
    """A pipeline whose effort stays a small part of what solving would take."""
    cells, budget = max(program.cells.count, 1), _BUDGET
    return Pipeline(
        solve_small,
        slices_left=min(budget.first_slices + cells // budget.cells_per_slice, budget.most_parts),
        batches_left=min(budget.first_batches + cells // budget.cells_per_batch, budget.most_parts),
        lp_cells_left=_within(cells // budget.cells_per_lp_cell, *budget.lp_cells),
        sweeps=_within(budget.swept_cells // cells, *budget.sweeps),
        map=workers.map if workers.given else None,
    )


def _within(count: int, least: int, most: int) -> int:
    return min(max(count, least), most)
