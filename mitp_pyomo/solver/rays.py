"""The directions in which a plan can move without end, as a problem of the same kind."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.core.arrays import constant
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.cells import Grid
from mitp_pyomo.core.program import Program


def directions(program: Program) -> Program:
    """Its plans are the rays of total at most 1, so its optimum is below 0 only if one pays."""
    ndim, rows = program.lower.ndim, program.row_count
    limits = np.where(np.isfinite(program.limits), 0.0, program.limits)
    bounded = np.isfinite(program.upper)
    total = Block("total", (), Grid(()), rows, constant(1, ndim), program.cells)
    return replace(
        program,
        lower=constant(0, ndim),
        upper=constant(np.inf, ndim),
        barred=(*program.barred, bounded) if bounded.any() else program.barred,
        blocks=(*program.blocks, total),
        limits=np.hstack([limits, [[-np.inf], [1.0]]]),
        give=np.zeros((2, rows + 1)),
        exact=np.zeros(rows + 1, dtype=bool),
        integer=False,
    )
