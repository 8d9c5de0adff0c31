"""An LP as the interior-point method takes it: scaled, and with equalities only."""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.core.arrays import Array, power_of_two, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.tolerance import finite_sizes

_SCALING_PASSES = 2  # of rows and then columns; further ones change few of the powers of two


@dataclass(frozen=True, eq=False)
class InteriorOptimum:
    """x and y, and masks of the columns that are on their way to a lower and an upper bound."""

    x: Array
    y: Array
    at_lower: Array
    at_upper: Array


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise `cost`·x with `matrix`·x = `totals` and `lower` ≤ x ≤ `upper`.

    Its columns are the `free` ones of the original, which are not fixed, and then a slack for each
    of the `slack_rows`. The original's x is `column_scales` times this one's, and its y is
    `row_scales` times this one's.
    """

    matrix: Matrix
    cost: Array
    lower: Array
    upper: Array
    totals: Array
    free: Array
    slack_rows: Array
    column_scales: Array
    row_scales: Array

    @staticmethod
    def of(columns: Columns, limits: Array) -> "StandardForm":
        free = columns.lower < columns.upper
        if not free.all():
            limits, _ = columns.room(np.where(free, 0.0, columns.lower), limits)
            columns = columns[free]
        matrix, has_limit = columns.matrix, np.isfinite(limits[0]) | np.isfinite(limits[1])
        matrix = replace(matrix, weights=matrix.weights * has_limit[matrix.rows]).without_zeros()
        by_row, by_column = _geometric_scales(matrix, limits.shape[1])
        low, high = np.where(has_limit, limits * by_row, 0.0)
        # An inequality becomes A·x - s = its finite limit, with the slack s measured from there.
        totals, rows = np.where(np.isfinite(low), low, high), np.flatnonzero(low < high)
        slacks = Matrix.uniform(rows[:, None], np.full((len(rows), 1), -1.0))
        cost = np.append(columns.cost * by_column, np.zeros(len(rows)))
        lower = np.append(columns.lower / by_column, (low - totals)[rows])
        upper = np.append(columns.upper / by_column, (high - totals)[rows])
        amount, price = _mean_size(totals, lower, upper), _mean_size(cost)
        return StandardForm(
            matrix.scaled(by_row, by_column).joined(slacks),
            cost / price,
            lower / amount,
            upper / amount,
            totals / amount,
            free,
            rows,
            by_column * amount,
            by_row * price,
        )

    def values(self, columns: Columns, x: Array) -> Array:
        """The values of the original's `columns`."""
        values = columns.lower.astype(float)
        values[self.free] = x[: len(self.column_scales)] * self.column_scales
        return values

    def postsolve(self, columns: Columns, optimum: InteriorOptimum) -> tuple[Array, Array]:
        """The values of the original's `columns`, and its duals, made complementary.

        A column on its way to a bound is put there, and a row whose slack is not has a dual of 0.
        """
        count, values = len(self.column_scales), self.values(columns, optimum.x)
        for bound, is_at in ((columns.upper, optimum.at_upper), (columns.lower, optimum.at_lower)):
            values[self.free] = np.where(is_at[:count], bound[self.free], values[self.free])
        duals = optimum.y * self.row_scales
        duals[self.slack_rows] *= (optimum.at_lower | optimum.at_upper)[count:]
        return values.clip(columns.lower, columns.upper), duals


def _geometric_scales(matrix: Matrix, row_count: int) -> tuple[Array, Array]:
    """Powers of two that bring the geometric mean of each row's and column's weights near 1."""
    by_row, by_column = np.zeros(row_count), np.zeros(len(matrix))
    if (logarithms := np.log2(np.abs(matrix.weights))).any():
        row_lengths = np.bincount(matrix.rows, minlength=row_count).clip(min=1)
        for _ in range(_SCALING_PASSES):
            by_row = -sum_by(matrix.rows, logarithms + matrix.spread(by_column), row_count)
            by_row /= row_lengths
            by_column = -matrix.fold(np.add, logarithms + by_row[matrix.rows])
            by_column /= matrix.counts.clip(min=1)
    return np.exp2(np.rint(by_row)), np.exp2(np.rint(by_column))


def _mean_size(*candidates: Array) -> float:
    """The geometric mean of the nonzero sizes in the first array with any, as a power of 2."""
    for sizes in map(finite_sizes, candidates):
        if sizes.any():
            return float(power_of_two(np.exp2(np.log2(sizes[sizes > 0]).mean())))
    return 1.0
