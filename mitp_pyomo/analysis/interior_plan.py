"""A plan in the relative interior: off every bound and inequality that any plan is off.

It is a convex combination of plans, as in Theorem 2, so it is off whatever one of them is off. Each
plan comes from an LP in which the bounds and limits that are still tight move inwards by a
*clearance*, and may move back at a cost. Once that LP frees none of them, none can be freed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.core.arrays import Array, power_of_two, sum_by
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import OUTWARDS, ordinary_size
from mitp_pyomo.errors import SolverError
from mitp_pyomo.solver.contracts import Start
from mitp_pyomo.solver.driver import solve_checked
from mitp_pyomo.solver.methods.simplex import all_columns
from mitp_pyomo.solver.session import Session


@dataclass(frozen=True)
class ClearanceParameters:
    column: float = 1 / 2  # of what it would hold if its fullest row were spread evenly
    row: float = 1 / 64  # of its terms; a plan's capacities are seldom much slacker than that
    span: float = 1 / 4  # of the distance between the two sides, at most
    # Where there is not room for all, an LP gives it to a few. So each round asks for less,
    shrinking: float = 1 / 16
    least: float = 2.0**-16  # down to this share of the first clearance.
    noise: float = 2.0**-24  # of the first clearance: a smaller slack counts as none


_CLEARANCE = ClearanceParameters()


def ever_more_interior(program: Program, plan: Plan) -> Iterator[Array]:
    """Each column's value in plans that are off more and more bounds and limits, from any `plan`.

    Whole-number columns keep their values. Here a *side* is a column's bound or a row's limit, and
    arrays of them have the shape (2, columns + rows), with the lower sides first.
    """
    columns = all_columns(program)
    values = program.values_at(columns.index, plan)
    lower, upper = np.where(columns.integer, values, [columns.lower, columns.upper])
    columns = replace(columns.relaxed(), cost=np.zeros(len(values)), lower=lower, upper=upper)
    sides = np.hstack([[lower, upper], program.limits])

    def slack(at: Array) -> Array:
        totals = columns.matrix.times(at, program.row_count)
        return np.asarray(OUTWARDS * (sides - np.append(at, totals)))

    clearance, share = _clearances(program, columns, values, sides[1] - sides[0]), 1.0
    tight, moves = (slack(values) < clearance) & (sides[0] < sides[1]), [np.zeros(len(values))]
    while tight.any():
        found = _furthest_inside(program, columns, sides, tight * clearance * share)
        if not (freed := tight & (slack(found) > _CLEARANCE.noise * clearance)).any():
            return
        moves.append(found - values)
        yield (values + np.mean(moves, axis=0)).clip(lower, upper)
        tight, share = tight & ~freed, max(share * _CLEARANCE.shrinking, _CLEARANCE.least)


def _clearances(program: Program, columns: Columns, values: Array, spans: Array) -> Array:
    """For each column and then each row. They are powers of two, which add without rounding."""
    matrix, count = columns.matrix.without_zeros(), program.row_count
    matrix = replace(matrix, weights=np.abs(matrix.weights))
    terms = np.maximum(matrix.times(np.abs(values), count), np.abs(program.demands))
    weights = matrix.times(np.ones(len(values)), count)
    even = np.divide(terms, weights, out=np.zeros(count), where=weights > 0)
    usual = ordinary_size(even)
    amounts = matrix.fold(np.minimum, np.where(even > 0, even, np.inf)[matrix.rows], np.inf)
    amounts[np.isinf(amounts)] = usual
    terms = np.maximum(terms, matrix.times(amounts, count))
    wanted = np.append(_CLEARANCE.column * amounts, _CLEARANCE.row * terms)
    wanted = np.minimum(wanted, _CLEARANCE.span * spans)
    return np.asarray(power_of_two(np.where(wanted > 0, wanted, usual)))


def _furthest_inside(program: Program, columns: Columns, sides: Array, clearances: Array) -> Array:
    """The values of a plan that gives up the least sum of shares of the clearances."""
    count, inner = len(columns), sides - OUTWARDS * clearances
    side, place = np.nonzero(clearances[:, :count])
    signs, sizes = OUTWARDS[side, 0], clearances[side, place]
    # A column moves back by a copy of itself, and a row by a slack.
    matrix = columns.matrix[place]
    matrix = replace(matrix, weights=matrix.weights * matrix.spread(signs))
    copies = replace(columns[place], cost=1 / sizes, lower=0 * sizes, upper=sizes, matrix=matrix)
    side, rows = np.nonzero(clearances[:, count:])
    sizes = clearances[side, count + rows]
    slacks = columns.singletons(rows, -OUTWARDS[side, 0], 1 / sizes, sizes)
    shrunk = replace(columns, lower=inner[0, :count], upper=inner[1, :count])
    every = SparseColumns.numbered(shrunk.joined(copies).joined(slacks))
    lp = replace(program, sets=(every,), limits=inner[:, count:], offset=0.0)
    if (plan := solve_checked(lp, Session(), Start()).plan) is None:
        raise SolverError("rounding has left no plan inside the bounds")
    found = lp.values_of(plan)
    back = sum_by(place, signs * found[count : count + len(place)], count)
    return np.asarray(found[:count] + back)
