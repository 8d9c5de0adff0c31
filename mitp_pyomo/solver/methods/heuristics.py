"""A good whole-number plan and the LP's bound, for a start that another solver will search from."""

from dataclasses import replace
from math import inf

from mitp_pyomo.certificates.optimality import optimality_gap
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.solver.contracts import Answer, Method
from mitp_pyomo.solver.highs.options import Options
from mitp_pyomo.solver.integer.branch_and_bound import branch_and_bound
from mitp_pyomo.solver.integer.first_plan import cheapest
from mitp_pyomo.solver.integer.interchange import open_switches
from mitp_pyomo.solver.methods.benders import Benders
from mitp_pyomo.solver.methods.pure_integer import ReducedCostFixing, rounded_plan
from mitp_pyomo.solver.methods.simplex import all_columns

_ROOT_ONLY = Options({"mip_max_nodes": 1})  # HiGHS runs most of its heuristics there
_MOST_CUTS = 12  # of Benders' decomposition; later ones mostly raise the bound


class Heuristics(Method):
    """It searches only if they all fail, and then only until there is a plan, or proves none."""

    reported_as = "heuristics"

    def work(self) -> float:
        return 0.0 if self.program.integer else inf

    def solve(self) -> Answer:
        program, session = self.program, self.session
        relaxed = self.solve_lp(lp := program.relaxed(), session.aside(), self.start)
        if relaxed.plan is None or relaxed.multipliers is None:
            return relaxed
        bound = lp.cost_of(relaxed.plan)
        bound -= max(optimality_gap(lp, relaxed.plan, relaxed.multipliers).size, 0)
        session.raise_bound(bound + program.offset)
        plan = rounded_plan(program, relaxed.plan)
        plan = plan or self._by_structure(relaxed) or self._at_root(relaxed)
        if (plan := cheapest(program, plan, self.start.feasible)) is None:
            costless = program.without_cost()
            found = branch_and_bound(costless, all_columns(costless), session.aside(), None)
            if (plan := found.plan) is None:
                return found
        session.record.method = self.reported_as
        if session.reports_bounds:  # Benders' cuts may have raised it
            bound = session.record.bound - program.offset
        gap = max(program.cost_of(plan) - bound, 0)
        return Answer(Kind.OPTIMAL, plan, relaxed.multipliers, searched=True, gap=gap)

    def _by_structure(self, relaxed: Answer) -> Plan | None:
        """Our own heuristics, which are for switches and for assignments."""
        program, session = self.program, self.session
        if (benders := Benders(program, session, self.start, self.solve_lp)).work() < inf:
            return benders.decomposed(_MOST_CUTS)[1].plan
        if program.mixed_integer:
            return open_switches(program, all_columns(program), self.solve_lp, session)
        assert relaxed.plan is not None and relaxed.multipliers is not None
        fixing = ReducedCostFixing(program, session, relaxed.plan, relaxed.multipliers, None)
        return fixing.by_local_search()

    def _at_root(self, relaxed: Answer) -> Plan | None:
        program, session = self.program, replace(self.session, options=_ROOT_ONLY)
        columns, known = all_columns(program), self.start.feasible
        return branch_and_bound(
            program, columns, session, known, relaxed.plan, exhaustive=False
        ).plan
