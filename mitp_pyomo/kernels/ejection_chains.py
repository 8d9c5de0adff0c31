"""Sets up the local search of ejection_chains.pxi from an LP's plan. There is no NumPy form."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_before, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.kernels import as_compiled, compiled


def ejection_chains(
    columns: Columns, limits: Array, choice_rows: Array, values: Array, penalties: Array
) -> "compiled.EjectionChains":
    """A search that starts from the rounded `values` (n,) of the columns.

    `choice_rows` (n,) is sorted, and has a row for each column. Units move only between the columns
    of one such row, which so keeps its total. A unit outside any other row's `limits` (2, m) costs
    its entry in `penalties` (m,) at first.
    """
    groups, matrix = np.unique(choice_rows, return_inverse=True)[1], columns.matrix
    others = replace(matrix, weights=matrix.weights * (matrix.rows != matrix.spread(choice_rows)))
    limits = limits.copy()
    limits[:, choice_rows] = [[-np.inf], [np.inf]]
    return compiled.EjectionChains(
        as_compiled(others.without_zeros(), limits.shape[1]),
        columns.cost,
        (columns.lower, columns.upper),
        limits,
        groups,
        _rounded(values, groups),
        penalties,
    )


def _rounded(values: Array, groups: Array) -> Array:
    """Whole values that keep each group's total, by the method of largest remainders."""
    whole = np.floor(values)
    left = np.rint(sum_by(groups, values - whole, int(groups[-1]) + 1))
    order = np.lexsort((whole - values, groups))
    whole[order] += sum_before(groups, np.ones(len(groups))) < left[groups]
    return np.asarray(whole)
