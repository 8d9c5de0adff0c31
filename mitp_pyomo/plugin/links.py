"""What holds a closed row's total at 0 in a built model: a link for each cell, or a big M.

A cell's link is x ≤ (limit / weight)·open, by the tightest hard limit over it. It is written with
that limit's `Param`, so it stays true when the limit is changed. A big M is a plain number.
"""

from typing import NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array, gather, sum_by
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.formulation import Formulation


class CellLinks(NamedTuple):
    """Column `cells[k]` is at most `factors[k]` times the limit of row `bounding[k]` if open.

    A `bounding` row of -1 stands for a limit of 1. `rows` are the rows that open and close.
    """

    cells: Array
    rows: Array
    bounding: Array
    factors: Array


class Links:
    """`by_margin` has the links of cells, and `big_ms` two lines with NaN where none is needed."""

    def __init__(self, formulation: Formulation, columns: Columns) -> None:
        stated, terms = formulation.stated, formulation.terms
        self.by_margin: dict[str, CellLinks] = {}
        self.big_ms = np.full(stated.limits.shape, np.nan)
        if terms is None or not formulation.has_switches:
            return
        for side, rows, _, big in formulation.links:
            self.big_ms[side, rows] = big
        if (columns.lower < 0).any():
            return
        names = [block.name for block in stated.array.blocks]
        sums = [
            block
            for block in stated.array.blocks
            if names.count(block.name) == 1 and block.weight_range[0] >= 0
        ]
        limits = np.where(terms.soft | terms.switched, np.inf, stated.limits[1])
        bounds, bounding, factors = _tightest(columns, sums, limits)
        for block in (block for block in sums if terms.switched[block.span].any()):
            rows, weights = block.rows_at(columns.index), gather(block.weight, columns.index)
            counted = terms.switched[rows] & (weights > 0)
            unbounded = sum_by(rows, counted & np.isinf(bounds), stated.row_count) > 0
            self.big_ms[1, block.span] = np.where(unbounded, self.big_ms[1], np.nan)[block.span]
            own = np.where(terms.soft, np.inf, stated.limits[1])[rows]
            cells = np.flatnonzero(counted & (bounds < own / np.where(counted, weights, 1.0)))
            if len(cells):
                links = CellLinks(cells, rows[cells], bounding[cells], factors[cells])
                self.by_margin[block.name] = links


def _tightest(columns: Columns, sums: list[Block], limits: Array) -> tuple[Array, Array, Array]:
    """Each column's least upper bound, with the row and the factor that give it."""
    bounds, factors = columns.upper.astype(float), columns.upper.astype(float)
    bounding = np.full(len(columns), -1)
    for block in sums:
        rows, weights = block.rows_at(columns.index), gather(block.weight, columns.index)
        better = np.flatnonzero(weights > 0)
        better = better[limits[rows[better]] / weights[better] < bounds[better]]
        bounding[better], factors[better] = rows[better], 1 / weights[better]
        bounds[better] = limits[rows[better]] / weights[better]
    return bounds, bounding, factors
