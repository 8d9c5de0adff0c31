"""The LP that misses the limits by the least. If it must miss any, its duals are a Farkas ray.

The driver turns to it when HiGHS finds no plan but gives no ray that proves so.
"""

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.elastic import Elastic
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.contracts import Answer, Reduction, Start, Trouble
from mitp_pyomo.solver.highs.scaling import row_scales


class FirstPhase(Reduction):
    def accepts(self) -> bool:
        return True

    def apply(self, start: Start) -> list[tuple[Program, Start]]:
        return [(Elastic(self.program, row_scales(self.program)).program, start)]

    def invert(self, answers: list[Answer]) -> Answer:
        (answer,) = answers
        if answer.multipliers is None:
            raise Trouble("the first phase failed")
        return Answer(Kind.INFEASIBLE, multipliers=answer.multipliers)
