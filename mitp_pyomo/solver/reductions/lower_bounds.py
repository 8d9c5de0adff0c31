"""Measures each column from its lower bound, so that a method can leave a column out at 0."""

from dataclasses import replace
from functools import cached_property

from mitp_pyomo.core.derived import Shift
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.contracts import Answer, Reduction, Start
from mitp_pyomo.solver.methods.simplex import FEW_COLUMNS


class LowerBounds(Reduction):
    @cached_property
    def _shift(self) -> Shift:
        return Shift(self.program)

    def accepts(self) -> bool:
        program = self.program
        # A small program goes to HiGHS whole, unless it is to be split for the user's executor.
        large = program.cells.count >= FEW_COLUMNS or self.session.workers.given
        return large and not program.mixed_integer and self._shift.program is not program

    def apply(self, start: Start) -> list[tuple[Program, Start]]:
        shift = self._shift
        feasible, hint = (plan and shift.forward(plan) for plan in (start.feasible, start.hint))
        return [(shift.with_offset(), replace(start, feasible=feasible, hint=hint))]

    def invert(self, answers: list[Answer]) -> Answer:
        (answer,) = answers
        return replace(answer, plan=answer.plan and self._shift.back(answer.plan))
