"""Rounds an LP's plan, and mends and improves it by moving units within the rows of one margin."""

from dataclasses import replace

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

_MOVES_PER_COLUMN, _MOST_MOVES = 1000, 10**7  # tried in a round; the most take a tenth of a second
_MOST_ROUNDS = 100
_PATIENCE, _PROGRESS = 10, 0.95  # it stops after so many rounds that leave this share of the gap
_FIRST_PRICE = 1.5  # times a row's dual: a broken row must cost more than keeping it does


def search_near(
    program: Program, columns: Columns, relaxed: Plan, duals: Array, session: Session
) -> Plan | None:
    """A whole-number plan on these columns, which include those of the `relaxed` optimum."""
    if (rows := _choice_rows(program, columns)) is None:
        return None
    session.report("local search")
    order = np.argsort(rows, kind="stable")
    values, columns = program.values_at(columns.index, relaxed)[order], columns[order]
    groups, matrix = np.unique(rows[order], return_inverse=True)[1], columns.matrix
    others = replace(matrix, weights=matrix.weights * (matrix.rows != matrix.spread(rows[order])))
    sizes = largest_weights(program).clip(min=1e-300)
    least_price = ordinary_size(columns.reduced(duals)) / sizes
    search = compiled.EjectionChains(
        as_compiled(others.without_zeros(), program.row_count),
        columns.cost,
        (columns.lower, columns.upper),
        np.where(
            np.isin(np.arange(program.row_count), rows), [[-np.inf], [np.inf]], program.limits
        ),
        groups,
        _rounded(values, groups),
        _FIRST_PRICE * np.abs(duals) + least_price,
    )
    best, bound, gaps = None, program.cost_of(relaxed), [np.inf]
    while len(gaps) <= _MOST_ROUNDS and gaps[-1] > 0:
        clock.check()
        search.run(min(_MOVES_PER_COLUMN * len(columns), _MOST_MOVES))
        if search.best is not None and search.best_cost - bound < gaps[-1]:
            plan = program.plan_at(columns.index, search.best)
            if not plan_fault(as_written(program), plan):
                session.offer(program, best := plan)
        session.report()
        gaps.append(search.best_cost - bound)
        if len(gaps) > _PATIENCE and gaps[-1] >= _PROGRESS * gaps[-_PATIENCE]:
            break
    return best


def _choice_rows(program: Program, columns: Columns) -> Array | None:
    """Each column's row in the largest margin that counts every column once, if there is one."""
    matrix = columns.matrix.without_zeros()
    margins = program.margin_numbers[matrix.rows]
    whole = np.flatnonzero(np.bincount(margins, minlength=1) == len(columns))
    for margin in sorted(whole, key=lambda n: -program.forcing[program.margins[n].span].sum()):
        own = margins == margin
        once = np.array_equal(matrix.owners[own], np.arange(len(columns)))
        if once and (matrix.weights[own] == 1).all():
            return np.asarray(matrix.rows[own])
    return None


def _rounded(values: Array, groups: Array) -> Array:
    """Whole values that keep each group's total, by the largest remainders."""
    whole = np.floor(values)
    left = np.rint(sum_by(groups, values - whole, int(groups[-1]) + 1))
    order = np.lexsort((whole - values, groups))
    whole[order] += sum_before(groups, np.ones(len(groups))) < left[groups]
    return np.asarray(whole)
