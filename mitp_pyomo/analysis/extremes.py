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
    """Sharp bounds for some cells, of shape (2, cells): min and max of each over all plans.

    `work` has the cells' flat positions, and outer bounds that are already known. Any plan that
    takes a cell to an outer bound shows that bound to be sharp, which saves an LP.
    """
    flat, outer = work
    finder = _ExtremeFinder(program, flat, outer, plan)
    for end, side in enumerate(_SIDES):
        finder.settle_together(end, side)
    for end, side in reversed(list(enumerate(_SIDES))):
        for cell in range(len(flat)):
            if finder.open[end, cell]:
                finder.settle(end, side, cell)
    return finder.bounds


class _ExtremeFinder:
    """`open` marks the `bounds` that are not yet known to be sharp. The "live" `lp` is kept loaded
    in HiGHS, so that only its costs change from one solve to the next.
    """

    def __init__(self, program: Program, flat: Array, outer: Array, plan: Plan) -> None:
        self.program, self.flat, self.bounds, self.plan = program, flat, outer.copy(), plan
        self.open = np.ones(outer.shape, dtype=bool)
        self.session, self.lp = Session().aside(), None
        if program.cells.count <= _MOST_LIVE_CELLS:
            self.lp = RefinedLP(program.relaxed(), all_columns(program), self.session)
            self.places = np.searchsorted(program.cells.flat_in(0, self.lp.columns.index), flat)
        self._close_attained(program.values_of(plan)[flat])

    def settle_together(self, end: int, side: float) -> None:
        """Push all open cells one way at once, for as long as that settles several."""
        while (before := int(self.open[end].sum())) > 2:
            self._optimum(side * (self.open[end] & np.isfinite(self.bounds[end])))
            if before - self.open[end].sum() < 2:
                return

    def settle(self, end: int, side: float, cell: int) -> None:
        values = self._optimum(side * (np.arange(len(self.flat)) == cell))
        if self.open[end, cell]:
            self.bounds[end, cell] = -side * np.inf if values is None else values[cell]
            self.open[end, cell] = False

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
        self._close_attained(values)
        return values

    def _live_optimum(self, cost: Array) -> Array | None:
        """From the live LP, which checks its primal and dual errors itself; None if it cannot."""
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

    def _close_attained(self, values: Array) -> None:
        """Close the bounds that a plan with these values attains."""
        self.open &= np.abs(self.bounds - values) > _ATTAINED * np.abs(values)
