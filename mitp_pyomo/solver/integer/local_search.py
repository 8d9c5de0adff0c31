"""Rounds an LP's plan, and mends and improves it by moving units within the rows of one margin.

Those rows keep their totals. Any other row may be broken on the way, at a penalty for each unit.
kernels/ejection_chains.pxi makes the moves.
"""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.core.activity import largest_weights
from mitp_pyomo.core.arrays import Array, sum_before, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.derived import as_written
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ordinary_size
from mitp_pyomo.kernels import as_compiled, compiled
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.session import Session


@dataclass(frozen=True)
class LocalSearchParameters:
    moves_per_column: int = 1000  # are tried in a round,
    max_moves: int = 10**7  # up to this many, which take a tenth of a second
    max_rounds: int = 100
    patience: int = 10  # it stops once this many rounds
    stalled_gap: float = 0.95  # leave this share of the gap to the LP's bound
    first_penalty: float = 1.5  # times a row's dual: breaking a row must cost more than keeping it


_PARAMETERS = LocalSearchParameters()


def search_near(
    program: Program, columns: Columns, relaxed: Plan, duals: Array, session: Session
) -> Plan | None:
    """A whole-number plan on these columns, which include those of the `relaxed` optimum."""
    if (rows := _choice_rows(program, columns)) is None:
        return None
    session.report("local search")
    order = np.argsort(rows, kind="stable")
    values, columns = program.values_at(columns.index, relaxed)[order], columns[order]
    search = _ejection_chains(program, columns, rows[order], values, duals)
    best, bound, gaps = None, program.cost_of(relaxed), [np.inf]
    while len(gaps) <= _PARAMETERS.max_rounds and gaps[-1] > 0:
        clock.check()
        search.run(min(_PARAMETERS.moves_per_column * len(columns), _PARAMETERS.max_moves))
        if search.best is not None and search.best_cost - bound < gaps[-1]:
            plan = program.plan_at(columns.index, search.best)
            if not plan_fault(as_written(program), plan):
                session.offer(program, best := plan)
        session.report()
        gaps.append(search.best_cost - bound)
        patience = _PARAMETERS.patience
        if len(gaps) > patience and gaps[-1] >= _PARAMETERS.stalled_gap * gaps[-patience]:
            break
    return best


def _ejection_chains(
    program: Program, columns: Columns, rows: Array, values: Array, duals: Array
) -> "compiled.EjectionChains":
    """The search from the rounded `values`. `rows` has each column's choice row, and is sorted."""
    groups, matrix = np.unique(rows, return_inverse=True)[1], columns.matrix
    others = replace(matrix, weights=matrix.weights * (matrix.rows != matrix.spread(rows)))
    limits = program.limits.copy()
    limits[:, rows] = [[-np.inf], [np.inf]]
    sizes = largest_weights(program).clip(min=1e-300)
    least_penalty = ordinary_size(columns.reduced(duals)) / sizes
    return compiled.EjectionChains(
        as_compiled(others.without_zeros(), program.row_count),
        columns.cost,
        (columns.lower, columns.upper),
        limits,
        groups,
        _rounded(values, groups),
        _PARAMETERS.first_penalty * np.abs(duals) + least_penalty,
    )


def _choice_rows(program: Program, columns: Columns) -> Array | None:
    """Each column's row in the largest margin where each has one entry, of weight 1, if any."""
    matrix = columns.matrix.without_zeros()
    margins = program.margin_numbers[matrix.rows]
    full = np.flatnonzero(np.bincount(margins, minlength=1) == len(columns))
    for margin in sorted(full, key=lambda n: -program.forcing[program.margins[n].span].sum()):
        in_margin = margins == margin
        once = np.array_equal(matrix.owners[in_margin], np.arange(len(columns)))
        if once and (matrix.weights[in_margin] == 1).all():
            return np.asarray(matrix.rows[in_margin])
    return None


def _rounded(values: Array, groups: Array) -> Array:
    """Whole values that keep each group's total, by the largest remainders."""
    whole = np.floor(values)
    left = np.rint(sum_by(groups, values - whole, int(groups[-1]) + 1))
    order = np.lexsort((whole - values, groups))
    whole[order] += sum_before(groups, np.ones(len(groups))) < left[groups]
    return np.asarray(whole)
