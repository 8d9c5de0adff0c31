"""States the rows and columns found in a model as a `Problem`'s margins and tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, ravel, sort_keys
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.cells import Listed
from mitp_pyomo.core.grid.labelled import Labelled
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.plugin.read.grouping import Layer, RowShapes
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.tables.table import Table

_MOST_DENSE_ROWS = 2**16  # limits over more labels than this are listed, unless a quarter are given


@dataclass(frozen=True, eq=False)
class CellSet:
    """The cells, in the order of the grid."""

    axes: tuple[Axis, ...]
    cells: Listed

    @property
    def is_full(self) -> bool:
        return self.cells.count == prod(self.cells.shape)

    def table(self, values: Array) -> Any:
        """A value for each cell, in the simplest form that a `Problem` takes."""
        if not len(values) or values.min() == values.max():
            return float(values[0]) if len(values) else 0.0
        if self.is_full:
            return values.reshape(self.cells.shape)
        return Labelled(self.axes, self.cells, values)

    def allowed(self) -> Any:
        return None if self.is_full else Labelled(self.axes, self.cells, np.ones(self.cells.count))


def margin_of(
    name: str, layer: Layer, cells: CellSet, shapes: RowShapes, transposed: Matrix, limits: Array
) -> tuple[Margin, Array]:
    """A margin, and the factor by which each of the model's rows is a multiple of its row.

    If each row's coefficients are all equal, they are the factors, and the margin is a plain sum.
    Otherwise a row is only negated, where all its coefficients are negative.
    """
    by_row = transposed[layer.rows]
    least, most = by_row.fold(np.minimum, by_row.weights), by_row.fold(np.maximum, by_row.weights)
    factors = most if (least == most).all() else np.where(most < 0, -1.0, 1.0)
    divided = limits[:, layer.rows] / factors
    lower, upper = np.where(factors > 0, divided, divided[::-1])

    weights = np.ones(cells.cells.count)
    if len(by_row.weights) < len(weights):  # a cell that its row leaves out has weight 0
        keys = shapes.keys(cells.cells.coords, layer.axes)
        weights[np.isin(keys, shapes.keys(shapes.corner[:, layer.rows], layer.axes))] = 0.0
    weights[by_row.rows] = by_row.weights / by_row.spread(factors)

    axes = [cells.axes[number] for number in layer.axes]
    given: dict[str, Any] = {}
    if (lower == upper).all() and len(lower) == prod(map(len, axes)):
        given["equals"] = _limits(axes, layer.coords, lower, 0.0)
    else:
        if np.isfinite(lower).any():
            given["at_least"] = _limits(axes, layer.coords, lower, -np.inf)
        if np.isfinite(upper).any() or not given:
            given["at_most"] = _limits(axes, layer.coords, upper, np.inf)
    return Margin(name, [axis.name for axis in axes], weight=cells.table(weights), **given), factors


def _limits(axes: Sequence[Axis], coords: Array, values: Array, default: float) -> Any:
    shape = tuple(map(len, axes))
    if prod(shape) <= max(_MOST_DENSE_ROWS, 4 * len(values)):
        dense = np.full(prod(shape), default)
        dense[ravel(coords, shape)] = values
        return dense.reshape(shape)
    order = np.argsort(sort_keys(coords, shape))
    listed = Labelled(axes, Listed(shape, coords[:, order]), values[order])
    return Table([axis.name for axis in axes], listed, default=default)
