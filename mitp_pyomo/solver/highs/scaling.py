"""The sizes that make HiGHS's absolute tolerances mean something. All are powers of two."""

import numpy as np

from mitp_pyomo.core.activity import largest_weights
from mitp_pyomo.core.arrays import Array, power_of_two
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ordinary_size

LARGEST_DEMAND = 2.0**10  # as HiGHS sees it: rounding then stays far below its tolerance
_SAMPLE = 4096  # values that are enough for a median
_SMALL_ENTRY = 2.0**-20  # beside a row's largest: the mark of a big M, which needs more care
_RUIZ_PASSES = 6  # each halves the logarithm of the spread


def sampled(values: Array) -> Array:
    return values[:: len(values) // _SAMPLE + 1]


def row_scales(program: Program) -> Array:
    """Factors that bring each row's largest weight near 1."""
    return inverse(largest_weights(program))


def column_scales(matrix: Matrix, rows: Array) -> Array:
    """Factors that bring each column's largest weight near 1, once the rows are scaled."""
    return inverse(matrix.fold(np.maximum, np.abs(matrix.weights * rows[matrix.rows])))


def equilibrated(matrix: Matrix, rows: Array) -> Array:
    """Row scales that share a big M between its row and its column (Ruiz, 2001).

    Dividing the row by M alone would take its other entries below what HiGHS can see.
    """
    sizes = np.abs(matrix.weights)
    if not ((sizes > 0) & (sizes * rows[matrix.rows] < _SMALL_ENTRY)).any():
        return rows
    by_row, by_column = np.ones(len(rows)), np.ones(len(matrix))
    for _ in range(_RUIZ_PASSES):
        scaled, largest = np.abs(matrix.scaled(by_row, by_column).weights), np.zeros(len(rows))
        np.maximum.at(largest, matrix.rows, scaled)
        by_row *= inverse(np.sqrt(largest))
        by_column *= inverse(np.sqrt(matrix.fold(np.maximum, scaled)))
    # The common factor is free, so ordinary rows keep the scale that they had.
    return np.asarray(np.where(largest > 0, by_row / np.median((by_row / rows)[largest > 0]), rows))


def cost_unit(program: Program, columns: Columns) -> float:
    """A first guess at the size of the costs that matter, before there is a plan."""
    costs = np.append(program.cost_at(program.sample), sampled(columns.cost))
    return float(power_of_two(ordinary_size(costs)))


def amount_unit(limits: Array, lower: Array, upper: Array) -> float:
    """The unit for x, from what the data force to be there, or else from what they allow."""
    forced = max(a.max(initial=0) for a in (limits[0], -limits[1], lower, -upper))
    size = forced or ordinary_size(np.append(limits, sampled(upper)))
    return float(power_of_two(size)) / LARGEST_DEMAND


def inverse(sizes: Array) -> Array:
    scales: Array = 1 / power_of_two(np.where(sizes > 0, sizes, 1.0))
    return scales
