"""A program with some of its columns fixed: a node of the tree, or a plan to be completed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mitp_pyomo.certificates.checks import conflict_fault
from mitp_pyomo.certificates.optimality import optimality_gap
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.derived import as_written
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ROUNDING
from mitp_pyomo.solver.contracts import Trouble
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.session import Session


@dataclass(frozen=True, eq=False)
class Subproblem:
    """`columns` are those that are still `free`. What the others hold has left `program`'s limits,
    and what they cost is `fixed_cost`.
    """

    program: Program
    columns: Columns
    free: Array
    fixed_values: Array
    fixed_cost: float

    @staticmethod
    def of(program: Program, columns: Columns) -> "Subproblem":
        """The columns with equal bounds are the fixed ones."""
        free = columns.lower < columns.upper
        values = np.where(free, 0.0, columns.lower)
        limits, size = columns.room(values, program.limits)
        limits[~program.exact & (np.abs(limits) <= ROUNDING * size)] = 0.0
        cost = float(columns.cost @ values)
        program = replace(program, limits=limits, offset=program.offset + cost)
        return Subproblem(program, columns[free], free, values, cost)

    def postsolve(self, values: Array) -> Array:
        """A value for every column, from one for each free column."""
        whole = self.fixed_values.copy()
        whole[self.free] = values
        return whole


class Relaxation:
    """The LP on some columns, solved to the last digits, with what its multipliers prove."""

    def __init__(self, program: Program, columns: Columns, session: Session) -> None:
        self._program = replace(as_written(program), sets=(SparseColumns.numbered(columns),))
        columns = replace(columns.relaxed(), index=np.arange(len(columns))[None])
        try:
            self._solve(columns, session, presolve="on")
        except Trouble:  # HiGHS's presolve can fail on amounts of very different sizes
            self._solve(columns, session, presolve="off")
        self.values = self._lp.values[: len(columns)]

    def _solve(self, columns: Columns, session: Session, presolve: str) -> None:
        self._lp = RefinedLP(self._program, columns, Session(record=session.record))
        self._lp.engine.set(presolve=presolve)
        session.record.columns -= len(columns)  # the search has counted them
        self.kind = self._lp.solve()

    @cached_property
    def proved_bound(self) -> float:
        """The least c·x that the checker confirms: inf if it is infeasible, -inf if unproved."""
        if self.kind is Kind.INFEASIBLE:
            proved = not conflict_fault(self._program.without_cost(), self._lp.ray())
            return np.inf if proved else -np.inf
        plan = self._lp.plan()
        gap = optimality_gap(self._program, plan, self._lp.duals)
        return self._program.cost_of(plan) - max(gap.size, 0)
