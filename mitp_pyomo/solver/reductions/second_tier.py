"""Finds the best routes beside a penalty so large that the duals have no digits left for them.

With the large duals y taken out, the costs c - Aᵀ·y are small again wherever they matter. Solving
for those costs, with each row that has a large dual held at its limit, gives a second part z of the
duals. Together y + z have twice the digits of a double.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mitp_pyomo.certificates.bounds import paired_limits
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.accurate import two_sum
from mitp_pyomo.core.arrays import Array, box_shape
from mitp_pyomo.core.column_sets import ColumnSet
from mitp_pyomo.core.grid.cells import index_in
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.size_limits import fits
from mitp_pyomo.core.tolerance import EPSILON, ordinary_size
from mitp_pyomo.solver.contracts import (
    Answer,
    Reduction,
    Start,
    Trouble,
)

_LARGE = 2.0**-30  # of the largest dual; a row with a smaller one is still free to leave its limit
_HIDDEN = 1e-4  # of the plan's ordinary cost; if the duals' last digit is larger, it hides savings
_BYTES_PER_COLUMN = 16  # for a table of all the reduced costs


@dataclass(eq=False)
class SecondTier(Reduction):
    """`first` is an LP's optimum, with duals. The driver applies this after checking that."""

    first: Answer

    @cached_property
    def _duals(self) -> Array:
        assert self.first.multipliers is not None
        return self.first.multipliers

    @cached_property
    def _large_duals(self) -> Array:
        sizes = np.abs(self._duals)
        return np.where(sizes >= _LARGE * sizes.max(), self._duals, 0.0)

    def hides_savings(self) -> bool:
        """Whether better routes could lie within the rounding of the duals, proof or no proof."""
        program, plan = self.program, self.first.plan
        assert plan is not None
        cost = program.cost_at(program.cells.locate(plan.coords)[0])
        largest = max(columns.largest_dual_term(self._duals) for columns in program.sets)
        return bool(cost.any()) and EPSILON * largest > _HIDDEN * ordinary_size(cost)

    def accepts(self) -> bool:
        return bool(self._duals.any()) and fits(self.program.cells.count, _BYTES_PER_COLUMN)

    def apply(self, start: Start) -> list[tuple[Program, Start]]:
        program, large = self.program, self._large_duals
        limits = np.where(large != 0, paired_limits(program.limits, large), program.limits)
        sets = tuple(_with_reduced_costs(columns, large) for columns in program.sets)
        start = Start(hint=self.first.plan, duals=self._duals - large, basis=self.first.basis)
        return [(replace(program, sets=sets, limits=limits), start)]

    def invert(self, answers: list[Answer]) -> Answer:
        (answer,) = answers
        if answer.kind is not Kind.OPTIMAL or answer.searched or answer.multipliers is None:
            raise Trouble("the second tier of costs has no optimum with duals")
        duals, corrections = two_sum(self._large_duals, answer.multipliers)
        return replace(answer, multipliers=duals, corrections=corrections)


def _with_reduced_costs(columns: ColumnSet, duals: Array) -> ColumnSet:
    table = np.zeros(columns.cells.layout)
    for box in columns.chunks:
        flat = np.flatnonzero(~np.broadcast_to(columns.barred_in(box), box_shape(box)))
        index = index_in(box, flat)
        table[*index] = columns.columns(index).exactly_reduced(duals)
    return replace(columns, costs=(table,), sign=1.0)
