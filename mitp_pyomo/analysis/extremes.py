"""The least and greatest values of cells, by LPs that each start from the last one's basis."""

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array, is_whole
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.contracts import Start, Trouble
from mitp_pyomo.solver.driver import solve_checked
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.methods.simplex import all_columns
from mitp_pyomo.solver.session import Session

_MOST_LIVE_CELLS = 200_000  # beyond this, sifting each bound anew beats one LP over all cells
_ATTAINED = 1e-11  # relative: a value this near its outer bound differs only by rounding
_SIDES = (1.0, -1.0)  # the cost that finds the least value, and the greatest


def extremes(program: Program, plan: Plan, work: tuple[Array, Array]) -> Array:
    """Sharp bounds, as two lines, for cells at flat positions with outer bounds already known.

    A plan that takes a cell to an outer bound settles that bound, with no LP of its own.
    """
    flat, outer = work
    finder = _Finder(program, flat, outer, plan)
    for line, side in enumerate(_SIDES):
        finder.settle_together(line, side)
    for line, side in reversed(list(enumerate(_SIDES))):
        for cell in range(len(flat)):
            if finder.open[line, cell]:
                finder.settle(line, side, cell)
    return finder.bounds


class _Finder:
    def __init__(self, program: Program, flat: Array, outer: Array, plan: Plan) -> None:
        self.program, self.flat, self.bounds, self.plan = program, flat, outer.copy(), plan
        self.open = np.ones(outer.shape, dtype=bool)
        self.session, self.lp = Session().aside(), None
        if program.cells.count <= _MOST_LIVE_CELLS:
            self.lp = RefinedLP(program.relaxed(), all_columns(program), self.session)
            self.places = np.searchsorted(program.cells.flat_in(0, self.lp.columns.index), flat)
        self._see(program.values_of(plan)[flat])

    def settle_together(self, line: int, side: float) -> None:
        """Push all open cells one way at once, for as long as that settles several."""
        while (before := int(self.open[line].sum())) > 2:
            self._optimum(side * (self.open[line] & np.isfinite(self.bounds[line])))
            if before - self.open[line].sum() < 2:
                return

    def settle(self, line: int, side: float, cell: int) -> None:
        values = self._optimum(side * (np.arange(len(self.flat)) == cell))
        if self.open[line, cell]:
            self.bounds[line, cell] = -side * np.inf if values is None else values[cell]
            self.open[line, cell] = False

    def _optimum(self, cost: Array) -> Array | None:
        """The cells' values in a plan of least cost, or None if there is no least."""
        values = self._live_optimum(cost)
        if values is None:
            table = np.zeros(self.program.array.cells.count)
            table[self.flat] = cost
            program = self.program.with_array(
                costs=(table.reshape(self.program.array.cells.layout),)
            )
            answer = solve_checked(program, self.session, Start(self.plan))
            if answer.kind is not Kind.OPTIMAL or answer.plan is None:
                return None
            values = program.values_of(answer.plan)[self.flat]
        self._see(values)
        return values

    def _live_optimum(self, cost: Array) -> Array | None:
        """From the live LP, which has checked its own primal and dual errors; None if it cannot."""
        if self.lp is None:
            return None
        costs = np.zeros(len(self.lp.columns))
        costs[self.places] = cost
        try:
            self.lp.change(costs, 1.0)
            outcome = self.lp.solve()
        except Trouble:
            self.lp = None
            return None
        whole = is_whole(self.lp.values[self.lp.columns.integer[: len(self.lp.values)]])
        return self.lp.values[self.places] if outcome is Kind.OPTIMAL and whole else None

    def _see(self, values: Array) -> None:
        self.open &= np.abs(self.bounds - values) > _ATTAINED * np.abs(values)
