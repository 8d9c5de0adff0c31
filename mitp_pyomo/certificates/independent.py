"""Splits a conflict into those that share no column, such as one for each month."""

import numpy as np

from mitp_pyomo.certificates.bounds import NOISE, paired_limits
from mitp_pyomo.core.arrays import Array, connected, sum_by
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import EPSILON


def independent_conflicts(program: Program, multipliers: Array) -> tuple[Array, Array]:
    """The number of each row's conflict, or -1; and each conflict's gap, the largest first.

    The gaps add up to y·limits less the most that Aᵀ·y·x can be within the bounds.
    """
    columns = program.columns(program.existing_cells("the conflicts", "solve a smaller problem"))
    matrix, count = columns.matrix, program.row_count
    terms = matrix.weights * multipliers[matrix.rows]
    rows, owners = matrix.rows[terms != 0], matrix.owners[terms != 0]
    of_row, of_column = connected(rows, owners, count, len(columns))
    combined = matrix.fold(np.add, terms)  # Aᵀy
    nonzero = np.abs(combined) > NOISE * matrix.fold(np.add, np.abs(terms))
    given = combined[nonzero] * np.where(combined > 0, columns.upper, columns.lower)[nonzero]
    needed = multipliers * paired_limits(program.limits, multipliers)
    gaps = sum_by(of_row, needed, count) - sum_by(of_column[nonzero], given, count)
    # A component is a conflict only if its gap is beyond both the tolerance and rounding error.
    real = np.flatnonzero(
        gaps > program.tolerance * sum_by(of_row, np.abs(needed) * ~program.exact, count)
    )
    real = real[gaps[real] > 4 * EPSILON * sum_by(of_row, np.abs(needed), count)[real]]
    real = real[np.argsort(-gaps[real], kind="stable")]
    numbers = np.full(count, -1)
    numbers[real] = np.arange(len(real))
    return np.where(multipliers != 0, numbers[of_row], -1), gaps[real]
