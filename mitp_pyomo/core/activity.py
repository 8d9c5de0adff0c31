"""Row activities: what the columns' bounds alone say about each row's total."""

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.column_sets import EntryFunction
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import LARGEST_EXACT, ordinary_size

# A bound is "far" from this many times the problem's amounts. That is a quarter of the checker's
# `REACH`, so a plan that sits at a nearer bound can still be checked.
_FAR = 2.0**18


def row_sums(program: Program, term: EntryFunction) -> Array:
    """For each row, the sum of a function of each weight and its column's bounds."""
    sums = np.zeros(program.row_count)
    for column_set in program.sets:
        column_set.add_terms(term, sums)
    return sums


def least_term(weight: Array, lower: Array, upper: Array) -> Array:
    """The least that weight·x can be within the bounds."""
    return np.asarray(weight * np.where(weight > 0, lower, np.where(weight < 0, upper, 0.0)))


def greatest_term(weight: Array, lower: Array, upper: Array) -> Array:
    return least_term(weight, upper, lower)


def row_ranges(program: Program) -> tuple[Array, Array]:
    """The least and the greatest total that each row can have."""
    return row_sums(program, least_term), row_sums(program, greatest_term)


def redundant_rows(matrix: Matrix, bounds: Array, limits: Array) -> Array:
    """A mask of the rows whose limits hold for every x within the `bounds` (2, columns)."""
    least, most = (
        sum_by(matrix.rows, term(matrix.weights, *map(matrix.spread, bounds)), limits.shape[1])
        for term in (least_term, greatest_term)
    )
    return np.asarray((least >= limits[0]) & (most <= limits[1]))


def largest_weights(program: Program) -> Array:
    """The size of each row's largest weight."""
    largest = np.zeros(program.row_count)
    for column_set in program.sets:
        column_set.fold_weights(np.maximum, np.abs, largest)
    return largest


def weight_signs(program: Program) -> tuple[Array, Array]:
    """The rows that have a weight above zero, and those that have one below."""
    adds, takes = np.zeros((2, program.row_count))
    for column_set in program.sets:
        column_set.fold_weights(np.maximum, lambda weight: weight > 0, adds)
        column_set.fold_weights(np.maximum, lambda weight: weight < 0, takes)
    return adds > 0, takes > 0


def whole_rows(program: Program) -> Array:
    """The rows whose total is a whole number in every plan."""
    fractional = np.zeros(program.row_count)
    for column_set in program.sets:
        if column_set.integer.all():
            column_set.fold_weights(
                np.maximum, lambda weight: weight != np.rint(weight), fractional
            )
        else:
            column_set.fold_weights(np.maximum, lambda weight: weight != 0, fractional)
    return np.asarray(fractional == 0)


def forced_bound(program: Program) -> float:
    """The furthest from zero that any column's bounds force it to be."""
    return max(
        float(max(columns.lower.max(initial=0), -columns.upper.min(initial=0)))
        for columns in program.sets
    )


def far_amount(program: Program) -> float:
    """The size from which a bound only stands for "unlimited": far beyond what the rows ask for."""
    weights = largest_weights(program)
    amounts = program.limits[:, weights > 0] / weights[weights > 0]
    demanded = np.abs(np.clip(0.0, *amounts))  # how far from zero each row forces a column
    forced = max(float(demanded.max(initial=0)), forced_bound(program))
    if not forced and not (np.isfinite(amounts) & (amounts != 0)).any():
        return LARGEST_EXACT  # the bounds are the only amounts that there are
    return _FAR * (forced or ordinary_size(amounts))
