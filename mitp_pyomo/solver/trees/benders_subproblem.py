"""The subproblem of Benders' decomposition: the LP with the master columns fixed."""

from dataclasses import replace
from math import inf

import numpy as np

from mitp_pyomo.certificates.trees.lagrangian import Lagrangian
from mitp_pyomo.core.activity import redundant_rows
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.derived import as_written
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import OUTWARDS, ROUNDING
from mitp_pyomo.solver.contracts import Answer, Optimise, Start
from mitp_pyomo.solver.methods.interior_point import interior_duals
from mitp_pyomo.solver.session import Session

_ACCURACY = 1e-4  # of the interior-point method; any duals give a valid cut
_PENALTY = 16  # times the dearest cost, for a demand that is not met; more slows that method


class BendersSubproblem:
    """At a `point` where a switch is a fraction z, each column tied to it is at most u·z.

    Rows that cannot bind there have no limits, and nor do those that are the master's own.
    """

    def __init__(self, lagrangian: Lagrangian, point: Array) -> None:
        rest, tied = lagrangian.rest.relaxed(), lagrangian.switches < len(point)
        upper, switches = rest.upper.copy(), point[lagrangian.switches[tied]]
        # At whole values the rows imply u, and without it the LP is less degenerate.
        most = lagrangian.bounds[1, tied] * switches
        upper[tied] = most if (point % 1).any() else np.where(switches, rest.upper[tied], 0.0)
        self._used = (rest.lower != 0) | (upper != 0)
        self._columns = columns = replace(rest, upper=upper)[self._used]
        limits, size = lagrangian.master.room(point, lagrangian.limits)
        limits[np.abs(limits) <= ROUNDING * size] = 0.0
        idle = redundant_rows(columns.matrix, np.stack([columns.lower, columns.upper]), limits)
        self._limits = np.where(idle | ~lagrangian.has_rest, inf * OUTWARDS, limits)

    def interior_duals(self, session: Session) -> Array | None:
        """Rough duals from the middle of the optimal face, even where there is no plan."""
        return interior_duals(self._elastic(), self._limits, _ACCURACY, session)

    def solve(self, program: Program, solve_lp: Optimise) -> tuple[Answer, Array | None]:
        """A vertex or a Farkas ray; and if there is a plan, the value of each of the rest."""
        cells = SparseColumns.numbered(self._columns)
        lp = replace(as_written(program), sets=(cells,), limits=self._limits, offset=0.0)
        answer, values = solve_lp(lp, Session(), Start()), np.zeros(len(self._used))
        if answer.plan is None:
            return answer, None
        values[self._used] = lp.values_of(answer.plan)
        return answer, values

    def _elastic(self) -> Columns:
        """The columns, and a dear one for each demand that has no such column of its own."""
        columns, demands = self._columns, np.clip(0.0, *self._limits)
        matrix = columns.matrix
        heaviest = matrix.largest_in_rows(len(demands))
        is_slack = matrix.spread((matrix.counts == 1) & np.isinf(columns.upper))
        heaviest[matrix.rows[is_slack & (matrix.weights * demands[matrix.rows] > 0)]] = 0.0
        rows = np.flatnonzero(demands * heaviest)
        cost = np.full(len(rows), _PENALTY * np.abs(columns.cost).max(initial=0))
        weights = np.sign(demands[rows]) * heaviest[rows]
        return columns.joined(columns.singletons(rows, weights, cost, np.full(len(rows), inf)))
