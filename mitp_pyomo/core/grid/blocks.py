"""A margin as arrays: how its rows meet the cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from mitp_pyomo.core.arrays import Array, Box, align, box_shape, constant, gather, ravel, window
from mitp_pyomo.core.grid.cells import CHUNK, Cells, Listed, coords_at


@dataclass(frozen=True, eq=False)
class Block:
    """The rows of one margin. Arrays of row values cover all blocks; `span` is this one's part.

    With groups or `minus`, the rows are not laid out over `axes`. Then `row_table` is a table of
    each cell's row, counted from `start`.
    """

    name: str
    axes: tuple[int, ...]
    rows: Cells
    start: int
    weight: Array
    cells: Cells
    row_table: Array | None = None

    @cached_property
    def span(self) -> slice:
        return slice(self.start, self.start + self.rows.count)

    @cached_property
    def weight_range(self) -> tuple[float, float]:
        if not self.weight.size:
            return 1.0, 1.0
        return float(self.weight.min()), float(self.weight.max())

    @cached_property
    def row_coords(self) -> Array:
        return coords_at(self.rows)

    def moved(self, name: str, start: int) -> "Block":
        """The same sums, as other rows."""
        return replace(self, name=name, start=start)

    def coords_on(self, axes: tuple[int, ...]) -> Array:
        """Each row's position on some of the kept axes."""
        return self.row_coords[[self.axes.index(axis) for axis in axes]]

    def rows_at(self, index: Array) -> Array:
        """The row of each of these cells."""
        if isinstance(self.cells, Listed):
            return np.asarray(self._row_of_cell[index[0]])
        if self.row_table is not None:
            return self.start + gather(self.row_table, index)
        return self.start + ravel(index[list(self.axes)], self.rows.shape)

    def spread(self, row_values: Array, box: Box) -> Array:
        """A table that gives each cell in the box the value of its row."""
        if isinstance(self.cells, Listed):
            return row_values.take(self._row_of_cell[box[0]])
        if self.row_table is not None:
            return row_values[self.span].take(window(self.row_table, box))
        return window(self._as_table(row_values), box)

    def dual_term(self, duals: Array, box: Box) -> Array:
        """A table of this block's term in the reduced costs: -weight·y."""
        return np.asarray(-window(self.weight, box) * self.spread(duals, box))

    def collect(self, combine: np.ufunc, table: Array, box: Box, row_values: Array) -> None:
        """Fold a table over the box into `row_values`, by `np.add`, `np.minimum` or the like."""
        if isinstance(self.cells, Listed):
            rows = self._row_of_cell[box[0]]
            combine.at(row_values, rows, np.broadcast_to(table.astype(float), rows.shape))
            return
        for axis, length in enumerate(box_shape(box)):
            if axis in self.axes or length == 1:
                continue
            if table.shape[axis] > 1:
                table = combine.reduce(table, axis=axis, keepdims=True, dtype=float)
            elif combine is np.add:
                table = table * float(length)
        if self.row_table is not None:
            kept = [n if axis in self.axes else 1 for axis, n in enumerate(box_shape(box))]
            rows, terms = (np.broadcast_to(t, kept) for t in (window(self.row_table, box), table))
            combine.at(row_values[self.span], rows.ravel(), terms.astype(float).ravel())
            return
        target = window(self._as_table(row_values), box)
        combine(target, table, out=target)

    def _as_table(self, row_values: Array) -> Array:
        by_row = row_values[self.span].reshape(self.rows.shape)
        return align(by_row, self.axes, len(self.cells.shape))

    @cached_property
    def _row_of_cell(self) -> Array:
        assert isinstance(self.cells, Listed)
        if self.row_table is not None:
            return self.start + self.row_table
        index, _ = self.rows.locate(self.cells.coords[list(self.axes)])
        return self.start + ravel(index, self.rows.layout)


def same_weights(first: Block, second: Block) -> bool:
    if first.weight_range != second.weight_range:
        return False
    # Along an axis that only one table spans, that table must be constant.
    shared = tuple(
        slice(min(m, n)) for m, n in zip(first.weight.shape, second.weight.shape, strict=True)
    )
    common = first.weight[shared]
    return bool((first.weight == common).all() and (second.weight == common).all())


def common_measure(first: Block, second: Block) -> tuple[float, float] | None:
    """Positive factors that make two margins' weights equal, if we know of any."""
    if first.weight.size == second.weight.size == 1:
        first_weight, second_weight = first.weight.item(), second.weight.item()
        if first_weight * second_weight <= 0:
            return None
        return (
            (1.0, 1.0) if first_weight == second_weight else (abs(second_weight), abs(first_weight))
        )
    return (1.0, 1.0) if same_weights(first, second) else None


class DualTerms:
    """Gives, for a box, tables that sum to -Aᵀy.

    The blocks whose tables are small are summed once, beforehand (`_ready`). The others are worked
    out for each box (`_late`).
    """

    def __init__(self, blocks: Sequence[Block], duals: Array, everywhere: Box) -> None:
        self._duals = duals
        self._late: list[Block] = []
        self._ready = [constant(0, len(everywhere))]
        for block in sorted(blocks, key=lambda b: min(b.axes, default=0), reverse=True):
            if not duals[block.span].any():
                continue
            count = block.rows.count if block.row_table is None else block.row_table.size
            large = block.weight.size * count > max(CHUNK, count)
            if large or isinstance(block.cells, Listed):
                self._late.append(block)
                continue
            table = np.ascontiguousarray(block.dual_term(duals, everywhere))
            if prod(map(max, table.shape, self._ready[-1].shape)) <= max(CHUNK, table.size):
                table = table + self._ready.pop()
            self._ready.append(table)

    def __call__(self, box: Box) -> list[Array]:
        late = [block.dual_term(self._duals, box) for block in self._late]
        return [window(table, box) for table in self._ready] + late
