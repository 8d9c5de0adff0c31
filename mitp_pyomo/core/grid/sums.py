"""Sums of cells as unknowns, and the rows that make them agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array, Shape, group
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.grid.cells import Grid
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.core.matrix import Matrix

Triplets = tuple[Array, Array, Array]  # rows, columns and weights


@dataclass(frozen=True, eq=False)
class Unknowns:
    """One unknown for each column of `coords`: the sum of the cells that lie there on `axes`."""

    axes: tuple[int, ...]
    coords: Array

    def __len__(self) -> int:
        return int(self.coords.shape[1])

    def on(self, axes: Sequence[int]) -> Array:
        return self.coords[[self.axes.index(axis) for axis in axes]]


def rows_of(block: Block) -> Unknowns:
    return Unknowns(block.axes, block.row_coords)


def meeting(first: Unknowns, second: Unknowns, shape: Shape) -> tuple[Array, Array, int]:
    """Number the *places*: the combinations of labels, on the axes that both keep, that occur.

    Returns the place of each unknown of `first`, that of each of `second`, and the number of
    places. For sums by (plant, month) and by (market, month), the places are the months.
    """
    shared = [axis for axis in first.axes if axis in second.axes]
    coords = np.hstack([first.on(shared), second.on(shared)])
    places, numbers = group(coords, tuple(shape[axis] for axis in shared))
    return numbers[: len(first)], numbers[len(first) :], places.shape[1]


def agreements(
    sets: Sequence[Unknowns], tree: Sequence[tuple[int, int | None]], shape: Shape, start: int = 0
) -> tuple[list[RowSet], list[Triplets]]:
    """Rows from `start` on that are 0 if each set agrees with its parent on their shared axes.

    The columns are the unknowns of all the sets in turn.
    """
    ends = np.cumsum([0, *map(len, sets)])
    margins, entries = [], []
    for child, parent in tree:
        if parent is not None:
            child_places, parent_places, count = meeting(sets[child], sets[parent], shape)
            for number, rows, sign in ((child, child_places, 1.0), (parent, parent_places, -1.0)):
                columns = np.arange(ends[number], ends[number + 1])
                entries.append((start + rows, columns, np.full(len(rows), sign)))
            axes = (Axis("place", range(count)),)
            margins.append(RowSet(f"agreement {child}", axes, Grid((count,)), start))
            start += count
    return margins, entries


def matrix_of(entries: Sequence[Triplets], count: int) -> Matrix:
    """A matrix of `count` columns, from entries that come in several parts."""
    none = np.zeros(0, dtype=np.int64)
    rows, columns, weights = map(
        np.concatenate, zip((none, none, 1.0 * none), *entries, strict=True)
    )
    return Matrix.from_entries(rows, columns, weights, count)
