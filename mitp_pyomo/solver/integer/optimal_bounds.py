"""Bounds on the columns that some optimal plan keeps, though the rows alone may not imply them.

Among the optimal plans, take one that holds the least in the columns that cost nothing or more.
`_most_needed` and `_most_flow` bound that plan, and bound propagation then spreads what they show.
"""

from dataclasses import replace

import numpy as np

from mitp_pyomo.core.activity import greatest_term, least_term
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.propagation import Propagation, with_cost_row
from mitp_pyomo.core.tolerance import ROUNDING

_SWEEPS = 4  # of propagation; a bound that needs a longer chain of rows is seldom tight
_USES_PER_PATH = 2  # rows may be written either way round, so a path can use a column twice


def optimal_bounds(columns: Columns, limits: Array, cutoff: float = np.inf) -> Array:
    """Lower and upper bounds, of shape (2, columns). No plan of interest costs over `cutoff`."""
    columns = replace(columns, matrix=columns.matrix.without_zeros())
    upper = np.minimum(_most_needed(columns, limits), _most_flow(columns, limits))
    columns = replace(columns, upper=np.minimum(columns.upper, upper))
    if cutoff < np.inf:
        columns, limits = with_cost_row(columns, limits, cutoff)
    propagation = Propagation(columns, limits).run(_SWEEPS)
    if propagation.broken is not None:  # its bounds cross, and the search will find no plan
        return np.stack([columns.lower, columns.upper])
    return propagation.bounds


def _most_needed(columns: Columns, limits: Array) -> Array:
    """A column of cost ≥ 0 need hold no more than would meet each of its rows alone.

    For a row Σ a·x ≥ b, that is (b - the least that the row's total can be) / a.
    """
    matrix, row_count = columns.matrix, limits.shape[1]
    # A column with one entry, such as an excess that pays a penalty, can fall along with x. If it
    # is a whole number, the row's other terms must move in whole steps too.
    whole_terms = matrix.spread(columns.integer) & (matrix.weights % 1 == 0)
    whole_rows = sum_by(matrix.rows, ~whole_terms, row_count) == 0
    in_step = whole_rows[matrix.rows] & (np.abs(matrix.weights) == 1)
    falls = matrix.spread((matrix.counts == 1) & (columns.cost >= 0) & (columns.lower == 0))
    falls &= in_step | ~matrix.spread(columns.integer)
    bounds = matrix.spread(columns.lower), np.where(falls, 0.0, matrix.spread(columns.upper))
    needed = np.zeros(len(matrix.rows))
    for side, sign in enumerate((1.0, -1.0)):
        weights, limit = sign * matrix.weights, sign * limits[side, matrix.rows]
        least = sum_by(matrix.rows, least_term(weights, *bounds), row_count)[matrix.rows]
        helps = (weights > 0) & np.isfinite(limit)
        needed[helps] = (limit[helps] - least[helps]) / weights[helps]
    most = columns.lower.clip(min=0) + matrix.fold(np.maximum, needed).clip(min=0)
    most = np.where(columns.integer, np.ceil(most), most * (1 + ROUNDING))
    return np.where((columns.cost >= 0) & (columns.lower >= 0), most, np.inf)


def _most_flow(columns: Columns, limits: Array) -> Array:
    """In a network, stock included, no arc need carry more than all the nodes demand together.

    A flow is a sum of paths and cycles (Ahuja, Magnanti and Orlin, 1993, section 3.5). If no cost
    is negative, the cycles can be taken away, and so can any path that its end rows do not demand.
    """
    matrix, row_count = columns.matrix, limits.shape[1]
    is_arc = (columns.cost >= 0) & (columns.lower == 0) & ~columns.binary
    if not columns.integer[is_arc].all():  # a path that is taken away may carry a fraction
        is_arc &= ~columns.integer
    on_arc = matrix.spread(is_arc)
    bounds = matrix.spread(columns.lower), matrix.spread(columns.upper)
    least_of_others, most_of_others = (
        sum_by(matrix.rows[~on_arc], term(matrix.weights, *bounds)[~on_arc], row_count)
        for term in (least_term, greatest_term)
    )
    # The most that each row can demand of the arcs: to raise its total, and to lower it.
    with np.errstate(invalid="ignore"):
        demands = np.stack([limits[0] - least_of_others, most_of_others - limits[1]])
    rise, fall = np.where(np.isinf(limits), -np.inf, demands)
    adds, takes = (
        sum_by(matrix.rows, on_arc & (sign * matrix.weights > 0), row_count) > 0 for sign in (1, -1)
    )
    # The nodes are the rows that less flow could break. The others, like capacities, play no part.
    is_node = (adds & (rise > 0)) | (takes & (fall > 0))
    is_node |= adds & takes & np.isfinite(limits).any(axis=0)
    ends = on_arc & is_node[matrix.rows]
    if (np.abs(matrix.weights[ends]) != 1).any() or (matrix.fold(np.add, ends) > 2).any():
        return np.full(len(columns), np.inf)
    demands = np.maximum(rise, fall)[is_node]
    overshoot = _USES_PER_PATH * columns.integer[is_arc].any()  # of a demand, by whole paths
    total = float((demands[demands > 0] + overshoot).sum())
    return np.where(is_arc, _USES_PER_PATH * total * (1 + ROUNDING), np.inf)
