"""A margin as arrays: how its rows meet the cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mitp_pyomo.core.arrays import Array, Box, align, box_shape, ravel, window
from mitp_pyomo.core.cells import Cells, Listed, coords_at


@dataclass(frozen=True, eq=False)
class Block:
    """The rows of one margin. Arrays of row values cover all blocks; `span` is this one's part."""

    name: str
    axes: tuple[int, ...]
    rows: Cells
    start: int
    weight: Array
    cells: Cells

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

    def coords_on(self, axes: tuple[int, ...]) -> Array:
        """Each row's position on some of the kept axes."""
        return self.row_coords[[self.axes.index(axis) for axis in axes]]

    def rows_at(self, index: Array) -> Array:
        """The row of each of these cells."""
        if isinstance(self.cells, Listed):
            return np.asarray(self._row_of_cell[index[0]])
        return self.start + ravel(index[list(self.axes)], self.rows.shape)

    def spread(self, row_values: Array, box: Box) -> Array:
        """A table that gives each cell in the box the value of its row."""
        if isinstance(self.cells, Listed):
            return row_values.take(self._row_of_cell[box[0]])
        return window(self._as_table(row_values), box)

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
        target = window(self._as_table(row_values), box)
        combine(target, table, out=target)

    def _as_table(self, row_values: Array) -> Array:
        own = row_values[self.span].reshape(self.rows.shape)
        return align(own, self.axes, len(self.cells.shape))

    @cached_property
    def _row_of_cell(self) -> Array:
        assert isinstance(self.cells, Listed)
        index, _ = self.rows.locate(self.cells.coords[list(self.axes)])
        return self.start + ravel(index, self.rows.layout)
