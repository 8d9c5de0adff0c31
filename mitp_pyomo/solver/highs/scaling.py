"""Scale factors that fit the data to HiGHS's absolute tolerances. Powers of two lose no digits."""

import numpy as np

from mitp_pyomo.core.activity import largest_weights
from mitp_pyomo.core.arrays import Array, power_of_two
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ordinary_size

LARGEST_DEMAND = 2.0**10  # after scaling; its rounding error is then far below HiGHS's tolerance
_SAMPLE = 4096  # values that are enough for a median
_SMALL_ENTRY = 2.0**-20  # an entry below this share of its row's largest is the sign of a big M
_RUIZ_PASSES = 6  # each halves the logarithm of the spread


def sampled(values: Array) -> Array:
    """A few thousand of the values, evenly spaced."""
    return values[:: len(values) // _SAMPLE + 1]


def row_scales(program: Program) -> Array:
    """Factors that bring each row's largest weight near 1."""
    return inverse(largest_weights(program))


def column_scales(matrix: Matrix, by_row: Array) -> Array:
    """Factors that bring each column's largest weight near 1, after scaling `by_row`."""
    return inverse(matrix.fold(np.maximum, np.abs(matrix.weights * by_row[matrix.rows])))


def equilibrated(matrix: Matrix, scales: Array) -> Array:
    """Row scales that share a big M between its row and its column (Ruiz, 2001).

    Dividing the row by M alone would take its other entries below what HiGHS can see. So each
    pass divides every row and column by the square root of its largest entry. With no big M, the
    plain row `scales` are returned.
    """
    sizes = np.abs(matrix.weights)
    if not ((sizes > 0) & (sizes * scales[matrix.rows] < _SMALL_ENTRY)).any():
        return scales
    by_row, by_column = np.ones(len(scales)), np.ones(len(matrix))
    for _ in range(_RUIZ_PASSES):
        scaled, largest = np.abs(matrix.scaled(by_row, by_column).weights), np.zeros(len(scales))
        np.maximum.at(largest, matrix.rows, scaled)
        by_row *= inverse(np.sqrt(largest))
        by_column *= inverse(np.sqrt(matrix.fold(np.maximum, scaled)))
    # The common factor is free, so ordinary rows keep the scale that they had.
    common = np.median((by_row / scales)[largest > 0])
    return np.asarray(np.where(largest > 0, by_row / common, scales))


def cost_unit(program: Program, columns: Columns) -> float:
    """A first guess at the size of the costs that matter, before there is a plan."""
    costs = np.append(program.cost_at(program.sample), sampled(columns.cost))
    return float(power_of_two(ordinary_size(costs)))


def amount_unit(limits: Array, lower: Array, upper: Array) -> float:
    """The unit for x, in which the largest amount that the data force is about `LARGEST_DEMAND`.

    If they force none, a usual limit or upper bound takes its place.
    """
    forced = max(a.max(initial=0) for a in (limits[0], -limits[1], lower, -upper))
    size = forced or ordinary_size(np.append(limits, sampled(upper)))
    return float(power_of_two(size)) / LARGEST_DEMAND


def inverse(sizes: Array) -> Array:
    """A power of two near 1 / size, and 1 for a size of 0."""
    scales: Array = 1 / power_of_two(np.where(sizes > 0, sizes, 1.0))
    return scales
