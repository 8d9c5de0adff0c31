"""The whole LP, given to HiGHS in one piece; and what the other LP methods share with that."""

from math import inf

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.kernels import available
from mitp_pyomo.solver.contracts import (
    Answer,
    Declined,
    Method,
    Start,
)
from mitp_pyomo.solver.highs.engine import DEVEX, PRIMAL_SIMPLEX
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.highs.scaling import sampled
from mitp_pyomo.solver.session import Session

FEW_COLUMNS = 6000  # HiGHS solves fewer in the time that a crash start takes
MANY_ROWS = 1000  # with more, a sharper crash start costs less than the pivots that it saves
_CHEAP_ROWS = 5000  # beyond this, a column's share of the pivots grows with the rows
_BYTES_PER_ENTRY = 200  # ours and HiGHS's together
_MOST_ENTRIES_COUNTED = 8  # for each column; a few dense ones say nothing of the rest
_ENTRIES_THAT_FILL_IN = 2.75  # a column's mean entries in binding rows; a network's have 2
_CHANGED_COST = 1e-9  # of its terms: a basic column's reduced cost that shows a new cost
# With many rows, an earlier basis gets so many pivots: nearly the time of a cold start.
_LEAST_WARM_PIVOTS, _ROWS_PER_WARM_PIVOT = 1000, 16
_CELLS_PER_ROW, _SPARE_CELLS = 4, 1000  # about twice what the first LP of sifting holds


def all_columns(program: Program) -> Columns:
    """Every column that exists, or a `TooLargeError` if they would not fit in memory."""
    entries = min(max(columns.most_entries for columns in program.sets), _MOST_ENTRIES_COUNTED)
    instead = 'use method="auto", or list the cells that exist with allowed='
    return program.columns(
        program.existing_cells("HiGHS", instead, _BYTES_PER_ENTRY * (1 + entries))
    )


class Simplex(Method):
    """HiGHS's simplex method, or its interior-point method where a basis would fill in."""

    reported_as = "direct"

    def work(self) -> float:
        return inf if self.program.integer else simplex_work(self.program)

    def solve(self) -> Answer:
        program, session, start = self.program, self.session, useful_part(self.start, self.program)
        session.report("solving")
        lp = RefinedLP(program, all_columns(program), session, logged=True)
        if start.basis is not None:
            restart(lp, start, session)
        elif start.hint is not None:
            lp.start_at(start.hint)
        elif not (program.is_one_array and lp.columns.matrix.width):
            lp.engine.set(presolve="on")  # unlike an array, a model has much for it to remove
        elif fills_in(lp.columns, program.forcing):
            lp.engine.set(solver="ipm")
        kind = lp.solve()
        session.record.rounds += 1
        return answer_of(lp, kind)


def simplex_work(program: Program) -> float:
    """One unit for each column, and more in proportion where there are many rows.

    HiGHS's presolve removes a row with one entry, and an equality with two, along with a column.
    """
    rows, columns, first = program.row_count, program.cells.count, program.sets[0]
    if rows > _CHEAP_ROWS and isinstance(first, SparseColumns) and len(program.sets) == 1:
        lengths = np.bincount(first.matrix.rows, minlength=rows)
        removed = int((lengths <= 1 + (program.limits[0] == program.limits[1])).sum())
        rows, columns = rows - removed, max(columns - removed, min(columns, FEW_COLUMNS))
    return columns * max(rows / _CHEAP_ROWS, 1.0)


def compiled_method_work(program: Program, session: Session) -> float:
    """The work of a compiled method for networks, one unit for each row; inf if none may run.

    They need the kernels. The user's HiGHS options, and a retry's tolerances, are meant for HiGHS.
    """
    for_highs = session.options.passed or session.sharpness != 1
    if program.integer or program.cells.count < FEW_COLUMNS or for_highs or not available():
        return inf
    rows = int(np.isfinite(program.limits).any(axis=0).sum())
    return max(FEW_COLUMNS, min(rows, program.cells.count))


def answer_of(lp: RefinedLP, kind: Kind) -> Answer:
    if kind is Kind.OPTIMAL:
        return Answer(kind, lp.plan(), lp.duals, basis=lp.basis())
    return Answer(kind, multipliers=lp.ray() if kind is Kind.INFEASIBLE else None)


def most_useful_cells(program: Program) -> int:
    """How many cells a plan may have and still help the simplex method as a start."""
    return _CELLS_PER_ROW * program.row_count + _SPARE_CELLS


def useful_part(start: Start, program: Program) -> Start:
    """The start without plans of too many cells. One with a basis is a vertex, whatever it has."""
    if start.basis is not None:
        return start
    most, plans = most_useful_cells(program), (start.feasible, start.hint)
    feasible, hint = (plan if plan and len(plan.values) <= most else None for plan in plans)
    return Start(feasible, hint)


def fills_in(columns: Columns, binding: Array) -> bool:
    """Whether bases will be large and far from a network's, so that simplex from cold is slow."""
    matrix = columns.matrix[sampled(np.arange(len(columns)))]
    entries = np.count_nonzero(binding[matrix.rows] & (matrix.weights != 0))
    return bool(binding.sum() > MANY_ROWS and entries > _ENTRIES_THAT_FILL_IN * len(matrix))


def restart(lp: RefinedLP, start: Start, session: Session) -> None:
    """Give the LP the basis of an earlier solve, until it proves too far from the optimum."""
    assert start.basis is not None and start.duals is not None
    program, duals = lp.program, start.duals
    index, found = program.cells.locate(start.basis.coords[:, start.basis.cells])
    lp.start_from(index[:, found], start.basis.rows, duals)
    lp.engine.set(simplex_dual_edge_weight_strategy=DEVEX)
    # New costs leave the basis dual infeasible, and the dual method's first phase would stray far.
    basic = program.columns(index[:, found])
    if (np.abs(basic.reduced(duals)) > _CHANGED_COST * basic.term_sizes(duals)).any():
        lp.engine.set(simplex_strategy=PRIMAL_SIMPLEX)
    if program.row_count > MANY_ROWS and compiled_method_work(program, session) < inf:
        pivots = max(_LEAST_WARM_PIVOTS, program.row_count // _ROWS_PER_WARM_PIVOT)
        lp.engine.give_up_after(pivots, Declined(Start(start.feasible), work=None))
