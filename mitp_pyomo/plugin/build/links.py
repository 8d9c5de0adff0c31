"""What holds a closed row's total at 0 in a built model: a link for each cell, or a big M.

A cell's link is x ≤ cap·open, where the cap is the cell's upper bound or a hard limit over it. It
is written with the limits' `Param`s, so it stays true when they are changed. A big M that is
derived from all the limits is a plain number.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.expr import NPV_MaxExpression, NPV_MinExpression, NPV_SumExpression

from mitp_pyomo.core.activity import row_ranges
from mitp_pyomo.core.arrays import Array, gather, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.tolerance import OUTWARDS


class ModelLinks:
    """`big_ms` and `held` have the shape (2, stated rows): the lower sides, then the upper.

    `big_ms` is NaN where none is needed. `held` marks the sides that the cells' bounds, the links
    or a big M keep at 0 when the row is closed. Any other side is closed by limit·open alone.
    """

    def __init__(self, formulation: Formulation, columns: Columns) -> None:
        stated, terms = formulation.stated, formulation.terms
        self._stated, self._columns = stated, columns
        self.big_ms = np.full(stated.limits.shape, np.nan)
        self.held = np.ones(stated.limits.shape, dtype=bool)
        self.linked: list[tuple[str, Array, Array]] = []  # a margin, its cells, and their rows
        self._sums: list[tuple[Block, Array, Array]] = []  # with each cell's row and weight
        if terms is None or not formulation.has_switches:
            return
        for side, rows, _, big in formulation.links:
            self.big_ms[side, rows] = big
        self.held = ~terms.switched | (OUTWARDS * np.stack(row_ranges(stated)) <= 0)
        names = [block.name for block in stated.array.blocks]
        # A row caps its cells, x ≤ limit / weight, only if none of its terms can be negative.
        self._sums = [
            (block, block.rows_at(columns.index), gather(block.weight, columns.index))
            for block in (stated.array.blocks if (columns.lower >= 0).all() else ())
            if names.count(block.name) == 1 and block.weight_range[0] >= 0
        ]
        self._find_tightest(np.where(terms.soft | terms.switched, np.inf, stated.limits[1]))
        for block, rows, weights in self._sums:
            counted = terms.switched[rows] & (weights > 0)
            covered = sum_by(rows, counted & np.isinf(self._caps), stated.row_count) == 0
            self.held[1, block.span] |= covered[block.span]
            self.big_ms[1, block.span][covered[block.span]] = np.nan
            if (cells := np.flatnonzero(counted & np.isfinite(self._caps))).size:
                self.linked.append((block.name, cells, rows[cells]))
        self.held |= ~np.isnan(self.big_ms)

    def _find_tightest(self, limits: Array) -> None:
        """Each cell's least cap as stated, with the row (or -1) and the weight that give it."""
        self._caps = self._columns.upper.astype(float)
        self._capping, self._weights = np.full(len(self._caps), -1), np.ones(len(self._caps))
        for _, rows, weights in self._sums:
            better = np.flatnonzero(weights > 0)
            better = better[limits[rows[better]] / weights[better] < self._caps[better]]
            self._capping[better], self._weights[better] = rows[better], weights[better]
            self._caps[better] = limits[rows[better]] / weights[better]

    def cap(self, cell: int, hard_limits: Array, lasting: Array) -> Any:
        """An upper bound that follows the `Param`s, or None if nothing bounds the cell.

        `hard_limits` has each row's, or None. A `lasting` one stays finite and hard, so if it is
        the tightest as stated, no other is needed.
        """
        upper, row = float(self._columns.upper[cell]), self._capping[cell]
        if np.isfinite(self._caps[cell]) and (row < 0 or lasting[row]):
            return upper if row < 0 else hard_limits[row] / float(self._weights[cell])
        caps = [upper] if np.isfinite(upper) else []
        for _, rows, weights in self._sums:
            if weights[cell] > 0 and (limit := hard_limits[rows[cell]]) is not None:
                caps.append(limit / float(weights[cell]))
        return least_of(caps) if caps else None

    def reaches(
        self, name: str, side: int, wanted: Array, hard_limits: Array, lasting: Array
    ) -> Iterator[tuple[int, Any]]:
        """How far from 0 the cells' bounds let the wanted rows go, where that is finite.

        On the upper side it is max(0, Σ w·cap over w > 0, plus Σ w·lower over w < 0). On the
        lower side it is the same with the weights negated.
        """
        terms: dict[int, list[Any]] = {}
        endless, index = set(), self._columns.index
        for block in (block for block in self._stated.array.blocks if block.name == name):
            rows, weights = block.rows_at(index), (2 * side - 1) * gather(block.weight, index)
            for cell in np.flatnonzero(wanted[rows] & (weights != 0)).tolist():
                row, weight, end = int(rows[cell]), float(weights[cell]), self._columns.lower[cell]
                end = self.cap(cell, hard_limits, lasting) if weight > 0 else float(end)
                if end is None or (weight < 0 and np.isinf(end)):
                    endless.add(row)
                else:
                    terms.setdefault(row, []).append(weight * end)
        for row in (row for row in terms if row not in endless):
            yield row, at_least_zero(NPV_SumExpression(terms[row]))


def least_of(numbers: list[Any]) -> Any:
    return NPV_MinExpression(tuple(numbers)) if numbers[1:] else numbers[0]


def at_least_zero(number: Any) -> Any:
    return NPV_MaxExpression((number, 0.0))
