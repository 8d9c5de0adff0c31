"""For a program whose columns are all whole numbers: the LP first, then a search of few columns.

With the LP's duals y, a plan costs at least the LP's bound plus the reduced cost c - Aᵀ·y of any
column that it raises from 0. So once a plan is known, the columns whose reduced cost passes that
plan's gap can be left out. This is reduced-cost fixing. The plan comes from a *core*: the few
columns of least reduced cost.
"""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from mitp_pyomo.certificates.bounds import cost_bound
from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.derived import as_written
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import UNDERFLOW
from mitp_pyomo.kernels import available
from mitp_pyomo.solver.contracts import (
    Answer,
    Method,
)
from mitp_pyomo.solver.integer.branch_and_bound import branch_and_bound
from mitp_pyomo.solver.integer.first_plan import cheapest, first_plan
from mitp_pyomo.solver.integer.local_search import search_near
from mitp_pyomo.solver.integer.rounding import NEARLY_WHOLE
from mitp_pyomo.solver.methods.working_set import always_held
from mitp_pyomo.solver.pricing import Priced, best_cells, price
from mitp_pyomo.solver.session import Session


@dataclass(frozen=True)
class CoreParameters:
    """The size of the core, and when one is worth trying."""

    smallest: int = 1000  # columns; HiGHS searches this many in moments
    per_used_column: int = 6  # of the LP's optimum; then the core nearly always holds a plan
    growth: int = 4  # after a core with no plan; all earlier tries then cost a third of the last
    saving: int = 16  # a core is tried only if the program has this many times its columns
    fewest_for_local_search: int = 2000  # columns; on fewer, HiGHS finds good plans at once


_CORE = CoreParameters()
_ROUNDING_SHARE = (
    0.01  # of the tolerance; if rounding costs no more, the duals still prove the plan
)


class PureInteger(Method):
    reported_as = "direct"  # until the method for its LP has said otherwise

    def work(self) -> float:
        """Less than a search of all the columns, since the LP rules many of them out."""
        program = self.program
        return program.cells.count / 2 if program.integer and not program.mixed_integer else inf

    def solve(self) -> Answer:
        program, session = self.program, self.session
        relaxed = self.solve_lp(program.relaxed(), session.aside(), self.start)
        if relaxed.plan is None or relaxed.multipliers is None:
            return relaxed
        rounded, least = rounded_plan(program, relaxed.plan), program.cost_of(relaxed.plan)
        allowed = _ROUNDING_SHARE * program.tolerance * min(abs(least), abs(least + program.offset))
        if rounded and program.cost_of(rounded) - least <= allowed:
            return replace(relaxed, plan=rounded)
        best = rounded or first_plan(program, session, self.start)
        answer = ReducedCostFixing(program, session, relaxed.plan, relaxed.multipliers, best).run()
        if answer.plan is None:
            return answer
        return replace(answer, multipliers=relaxed.multipliers, basis=relaxed.basis)


class ReducedCostFixing:
    """`relaxed` and `duals` are the LP's optimum, and `best` is the best whole plan so far."""

    def __init__(
        self, program: Program, session: Session, relaxed: Plan, duals: Array, best: Plan | None
    ) -> None:
        self.program, self.session, self.relaxed, self.duals = program, session, relaxed, duals
        self.best, self.bound = best, cost_bound(program, duals)
        self._first_size = max(_CORE.smallest, _CORE.per_used_column * len(relaxed.values))
        session.raise_bound(self.bound + program.offset)

    def run(self) -> Answer:
        program, session = self.program, self.session
        self.best = cheapest(program, self.best, self.by_local_search())
        if (answer := self._search_cores(self._first_size)) is not None:
            return answer
        columns = self._with_plans(self._candidates(program.cells.count).columns, self.best)
        return branch_and_bound(program, columns, session, self.best, self.relaxed)

    def by_local_search(self) -> Plan | None:
        program, size = self.program, self._first_size
        if program.cells.count <= _CORE.fewest_for_local_search or not available():
            return None
        core = self._with_plans(self._best_of(self._candidates(size), size), self.relaxed)
        return search_near(program, core, self.relaxed, self.duals, self.session)

    def _search_cores(self, size: int) -> Answer | None:
        """Search ever larger cores until there is a plan. Return it if that proves it optimal."""
        while _CORE.saving * size < self.program.cells.count:
            candidates = self._candidates(size)
            if candidates.complete and len(candidates.columns) <= 2 * size:
                return None  # so few are left that all of them can be searched
            core = self._with_plans(self._best_of(candidates, size), self.relaxed, self.best)
            answer = branch_and_bound(
                self.program, core, self.session, self.best, self.relaxed, exhaustive=False
            )
            self.best = answer.plan or self.best
            if answer.plan and answer.searched and not len(self._candidates(1, core.index).columns):
                return answer
            if self.best:
                return None
            size *= _CORE.growth
        return None

    def _candidates(self, wanted: int, known: Array | None = None) -> Priced:
        """Columns outside the `known` index that could be in a plan which beats the best."""
        gap = inf
        if self.best is not None:
            cost = self.program.cost_of(self.best)
            rounding = self.program.tolerance * (abs(cost) + abs(self.bound)) + UNDERFLOW
            gap = cost - self.bound + rounding
        return price(self.program, self.session.workers, self.duals, gap, wanted, known)

    def _best_of(self, candidates: Priced, count: int) -> Columns:
        """Those of least reduced cost, and the best two in each row that is likely to bind."""
        columns, binding = candidates.columns, self.program.binding(self.duals)
        return columns[best_cells(columns, candidates.reduced, count, binding, depth=2)]

    def _with_plans(self, columns: Columns, *plans: Plan | None) -> Columns:
        """With the columns that these plans use, and those that cannot be 0."""
        index = np.hstack([columns.index, always_held(self.program)])
        return self.program.columns_with(index, [plan.coords for plan in plans if plan])


def rounded_plan(program: Program, plan: Plan) -> Plan | None:
    """The plan with its whole-number columns rounded, if they all but are and it stays feasible."""
    values = np.where(program.columns_of(plan).integer, np.rint(plan.values), plan.values)
    if (np.abs(plan.values - values) > NEARLY_WHOLE).any():
        return None
    whole = Plan(plan.coords[:, values != 0], values[values != 0])
    return None if plan_fault(as_written(program), whole) else whole
