"""Leaves out the bounds and limits that only stand for "unlimited", such as ±1e10.

The simplex method rests a column at a bound even where any value would cost the same. At a far
bound, the limits of its rows are then lost in rounding.
"""

from functools import cached_property

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.derived import without_far_bounds
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.contracts import Answer, Reduction, Start, Trouble


class FarBounds(Reduction):
    keeps_optimum = False  # the optimum may need one of the bounds

    @cached_property
    def _relaxation(self) -> Program:
        return without_far_bounds(self.program)

    def accepts(self) -> bool:
        return self._relaxation is not self.program

    def apply(self, start: Start) -> list[tuple[Program, Start]]:
        return [(self._relaxation, start)]

    def invert(self, answers: list[Answer]) -> Answer:
        (answer,) = answers
        if answer.kind is Kind.UNBOUNDED:
            raise Trouble("the problem is unbounded without its far bounds")
        return answer
