"""The sizes that make HiGHS's absolute tolerances mean something. All are powers of two."""

import numpy as np

from mitp_pyomo.core.arrays import Array, power_of_two, window
from mitp_pyomo.core.plans import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ordinary_size

LARGEST_DEMAND = 2.0**10  # as HiGHS sees it: rounding then stays far below its tolerance


def row_scales(program: Program) -> Array:
    """Factors that bring each row's largest weight near 1."""
    largest = np.zeros(program.row_count)
    for block in program.blocks:
        if block.weight.size == 1:
            largest[block.span] = abs(block.weight.item())
            continue
        for box in program.boxes_for(block.weight):
            block.collect(np.maximum, np.abs(window(block.weight, box)), box, largest)
    return _inverse(largest)


def column_scales(columns: Columns, rows: Array) -> Array:
    """Factors that bring each column's largest weight near 1, once the rows are scaled."""
    return _inverse(np.abs(columns.weights * rows[columns.rows]).max(axis=0, initial=0))


def cost_unit(program: Program, columns: Columns) -> float:
    costs = np.append(program.cost_at(program.sample), columns.cost[:: len(columns) // 4096 + 1])
    return float(power_of_two(ordinary_size(costs)))


def amount_unit(limits: Array, lower: Array, upper: Array) -> float:
    """The unit for x, from what the data force to be there, or else from what they allow."""
    forced = max(a.max(initial=0) for a in (limits[0], -limits[1], lower, -upper))
    size = forced or ordinary_size(np.append(limits, upper[:: len(upper) // 4096 + 1]))
    return float(power_of_two(size)) / LARGEST_DEMAND


def _inverse(sizes: Array) -> Array:
    scales: Array = 1 / power_of_two(np.where(sizes > 0, sizes, 1.0))
    return scales
