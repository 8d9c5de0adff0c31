"""The directions in which a plan can move without end, as a problem of the same kind."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.core.arrays import constant
from mitp_pyomo.core.column_sets import ColumnSet
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.grid.cells import Grid
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.core.program import Program


def directions(program: Program) -> Program:
    """Its plans are rays of a bounded size, so its optimum is below 0 only if one of them pays."""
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


def _unit_box(own: ColumnSet) -> ColumnSet:
    return replace(own, lower=0.0 - np.isinf(own.lower), upper=1.0 * np.isinf(own.upper))
