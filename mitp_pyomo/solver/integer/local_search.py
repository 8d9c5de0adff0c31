"""Rounds an LP's plan, and mends and improves it by moving units within the rows of one margin.

Those rows keep their totals. Any other row may be broken on the way, at a penalty for each unit.
kernels/ejection_chains.py makes the moves.
"""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.core.activity import largest_weights
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.derived import as_written
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ordinary_size
from mitp_pyomo.kernels.ejection_chains import ejection_chains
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
    sizes = largest_weights(program).clip(min=1e-300)
    least_penalty = ordinary_size(columns.reduced(duals)) / sizes
    penalties = _PARAMETERS.first_penalty * np.abs(duals) + least_penalty
    search = ejection_chains(columns, program.limits, rows[order], values, penalties)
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
