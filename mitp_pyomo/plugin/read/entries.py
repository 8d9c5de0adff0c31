"""A model's coefficients as a `Matrix`.

A model is read row by row, and a `Matrix` is stored by column (CSC). So the reader keeps Aᵀ, and
calls it `transposed`:

    transposed.owners                     the row of A that each entry is in
    transposed.rows                       the column of A that each entry is in
    transposed[rows]                      some rows of A
    transposed.transpose_times(x)         A·x
    transposed.times(y, column_count)     Aᵀ·y
"""

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.tolerance import EPSILON
from mitp_pyomo.runtime import clock

# A sum below this share of its terms' sizes is only rounding error: each term is rounded once as
# it is typed, and again as it is added.
CANCELLED = 2 * EPSILON


def transposed_from_terms(rows: Array, columns: Array, weights: Array, row_count: int) -> Matrix:
    """Aᵀ from terms of A in any order. Terms at one place are added up, and zeros are kept.

    Terms that cancel but for rounding, as 0.1·z + 0.2·z - 0.3·z do, make a zero.
    """
    clock.check()
    places = rows * (int(columns.max(initial=0)) + 1) + columns
    if not (places[1:] > places[:-1]).all():
        order = np.argsort(places, kind="stable")
        firsts, terms = np.flatnonzero(np.diff(places[order], prepend=-1)), weights[order]
        weights = np.add.reduceat(terms, firsts)
        if len(firsts) < len(terms):
            sizes = np.add.reduceat(np.abs(terms), firsts)
            weights[np.abs(weights) < CANCELLED * sizes] = 0.0
        rows, columns = rows[order[firsts]], columns[order[firsts]]
    return Matrix(np.bincount(rows, minlength=row_count), columns, weights)


def with_entries(matrix: Matrix, kept: Array) -> Matrix:
    """A matrix of the same shape, with only the entries that the mask `kept` marks."""
    counts = np.bincount(matrix.owners[kept], minlength=len(matrix))
    return Matrix(counts, matrix.rows[kept], matrix.weights[kept])
