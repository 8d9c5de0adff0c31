"""The best checked plan of a branch and bound so far."""

from functools import partial
from math import inf

import numpy as np

from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.derived import as_written
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.contracts import Trouble
from mitp_pyomo.solver.integer.rounding import completed
from mitp_pyomo.solver.session import Session


class Incumbent:
    """`values` has one for each of the `columns`, or is None. Costs are c·x, without the offset.

    `gap` is the relative gap asked for, and `accuracy` is that or the tolerance, if larger.
    """

    def __init__(
        self, program: Program, columns: Columns, session: Session, values: Array | None
    ) -> None:
        self.program, self.columns, self.session, self.values = program, columns, session, values
        options = session.options
        default = max(options.default_gap, program.tolerance)
        self.gap = default if options.relative_gap is None else options.relative_gap
        self.accuracy = max(self.gap, program.tolerance)

    @property
    def cost(self) -> float:
        return inf if self.values is None else self.cost_of(self.values)

    @property
    def allowed_gap(self) -> float:
        """How far below the incumbent's cost a bound may be, and still prove it optimal."""
        if self.values is None:
            return 0.0
        relative = self.accuracy * min(abs(self.cost + self.program.offset), self.size)
        rounding = self.program.tolerance * self.size
        return max(relative, rounding, self.session.options.absolute_gap or 0.0)

    @property
    def size(self) -> float:
        return 0.0 if self.values is None else self.size_of(self.values)

    def cost_of(self, values: Array) -> float:
        return float(self.columns.cost @ values)

    def size_of(self, values: Array) -> float:
        """Σ |c·x|, which the error of a plan's cost follows."""
        return float(np.abs(self.columns.cost) @ np.abs(values))

    def plan_of(self, values: Array) -> Plan:
        return self.program.plan_at(self.columns.index, values)

    def complete(self, values: Array, held: Array, *, give: bool) -> Array | None:
        """Make a plan of a relaxation's values, and keep it if it is the best so far.

        The `held` columns keep their rounded values. With `give` it may use what the limits give.
        """
        program = self.program if give else as_written(self.program)
        try:
            plan = completed(program, self.columns, values, held, self.session)
        except Trouble:  # the search goes on, and another relaxation may give a plan
            return None
        if plan is not None:
            self._keep_if_best(plan)
        return plan

    def consider(self, values: Array) -> None:
        """Keep these values if they meet the limits as written, and are the best plan so far."""
        if not plan_fault(as_written(self.program), self.plan_of(values)):
            self._keep_if_best(values)

    def _keep_if_best(self, plan: Array) -> None:
        if self.values is None or self.cost_of(plan - self.values) <= 0:
            self.values = plan
            self.session.offer(self.program, self.plan_of(plan))

    def complete_if_stopped(self, values: Array, held: Array) -> None:
        """Note one of HiGHS's plans along the way. It is completed only if the solve is stopped."""
        rounded = np.where(self.columns.integer, np.rint(values), values)
        cost = self.cost_of(rounded) + self.program.offset
        self.session.offer_later(partial(self._checked, rounded, held), cost)

    def _checked(self, values: Array, held: Array) -> Plan | None:
        if not plan_fault(self.program, self.plan_of(values)):
            return self.plan_of(values)
        plan = completed(self.program, self.columns, values, held, self.session)
        return None if plan is None else self.plan_of(plan)
