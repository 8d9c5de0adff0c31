"""Branch and bound on all the columns, for any program with whole numbers."""

from math import inf

from mitp_pyomo.solver.contracts import (
    Answer,
    Method,
)
from mitp_pyomo.solver.integer.branch_and_bound import branch_and_bound
from mitp_pyomo.solver.integer.first_plan import cheapest, first_plan
from mitp_pyomo.solver.integer.interchange import open_switches
from mitp_pyomo.solver.methods.simplex import all_columns

# Columns. On fewer, HiGHS's own heuristics find good plans at once.
_FEWEST_FOR_INTERCHANGE = 10_000


class MixedInteger(Method):
    """A continuous column can pay in any small amount, so no LP rules one out beforehand."""

    reported_as = "direct"

    def work(self) -> float:
        return self.program.cells.count if self.program.integer else inf

    def solve(self) -> Answer:
        program, session = self.program, self.session
        columns, best = all_columns(program), first_plan(program, session, self.start)
        if session.method != "direct" and len(columns) > _FEWEST_FOR_INTERCHANGE:
            best = cheapest(program, best, open_switches(program, columns, self.solve_lp, session))
        return branch_and_bound(program, columns, session, best)
