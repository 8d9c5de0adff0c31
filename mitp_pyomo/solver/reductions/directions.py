"""The directions in which a plan can move without end, as a problem of the same kind."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import constant
from mitp_pyomo.core.column_sets import ColumnSet
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.grid.cells import Grid
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.contracts import (
    Answer,
    Reduction,
    Start,
)


class Directions(Reduction):
    """It inverts to an answer with a `ray` and no plan. The checker says whether the ray pays."""

    def accepts(self) -> bool:
        return True

    def apply(self, start: Start) -> list[tuple[Program, Start]]:
        return [(_recession_cone(self.program), start)]

    def invert(self, answers: list[Answer]) -> Answer:
        return Answer(Kind.UNBOUNDED, ray=answers[0].plan)


def _recession_cone(program: Program) -> Program:
    """Every finite limit and bound becomes 0, and the rays are cut to a bounded size.

    So the optimum is below 0 exactly if some ray lowers the cost.
    """
    program, rows = program.relaxed(), program.row_count
    limits = np.where(np.isfinite(program.limits), 0.0, program.limits)
    sets, margins = tuple(map(_unit_box, program.sets)), program.margins
    if program.is_one_array and np.isfinite(program.array.lower).all():
        # A bound on the total, and none on cells, leaves a ray of few cells and keeps cliques.
        array, ndim = program.array, program.array.lower.ndim
        total = Block("total", (), Grid(()), rows, constant(1, ndim), array.cells)
        bounded = np.isfinite(array.upper)
        barred = (*array.barred, bounded) if bounded.any() else array.barred
        plain = replace(array, lower=constant(0, ndim), upper=constant(np.inf, ndim))
        sets = (replace(plain, barred=barred, blocks=(*array.blocks, total)),)
        margins = (*margins, RowSet("total", (), Grid(()), rows))
        limits = np.hstack([limits, [[-np.inf], [1.0]]])
    exact = np.zeros(limits.shape[1], dtype=bool)
    return Program(
        sets, margins, limits, np.zeros(limits.shape), exact, tolerance=program.tolerance
    )


def _unit_box(columns: ColumnSet) -> ColumnSet:
    return replace(
        columns, lower=0.0 - np.isinf(columns.lower), upper=1.0 * np.isinf(columns.upper)
    )
