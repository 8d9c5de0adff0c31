"""The labels of a program's rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.axes import Axis, describe, labels_of
from mitp_pyomo.core.grid.cells import Cells, coords_at


@dataclass(frozen=True, eq=False)
class EmptyRows:
    """The rows of a large grid that a program does without, since no plan can tell them apart.

    Each has no cells, limits that a total of 0 meets, and no gain from being opened. `limits_at`
    takes their coordinates, a column for each row, and gives their stated limits as two lines.
    `common_limits` is the one column of limits that they all have, if that is so.
    """

    limits_at: Callable[[Array], Array]
    common_limits: Array | None
    has_penalty: bool
    is_closed: bool = False  # as they all are in a margin with an opening cost


@dataclass(frozen=True, eq=False)
class RowSet:
    """A margin, or one constraint of a model: consecutive rows with a name and labels.

    Where stock is carried, `carry_order` has the number of the axis that it goes along, and the
    positions of that axis's labels in the order that it passes them.
    """

    name: str
    axes: tuple[Axis, ...]
    rows: Cells
    start: int
    left_out: EmptyRows | None = None
    carry_order: tuple[int, Array] | None = None
    is_delayed: bool = False

    @cached_property
    def span(self) -> slice:
        return slice(self.start, self.start + self.rows.count)

    @cached_property
    def coords(self) -> Array:
        return coords_at(self.rows)

    def describe(self, row: int) -> str:
        where = describe(self.axes, self.coords[:, row - self.start])
        return f"{self.name} for {where}" if where else self.name


def named_rows(margins: Sequence[RowSet], rows: Array, *extras: Sequence[Any]) -> list[Any]:
    """A tuple for each row: its margin's name, its labels, and its entry in each of `extras`."""
    distinct, places = np.unique(rows, return_inverse=True)
    ends = np.array([margin.span.stop for margin in margins], dtype=np.int64)
    numbers = np.searchsorted(ends, distinct, side="right")
    names: list[str] = []
    labels: list[tuple[Any, ...]] = []
    for number, first, count in zip(
        *np.unique(numbers, return_index=True, return_counts=True), strict=True
    ):
        margin = margins[number]
        coords = coords_at(margin.rows, distinct[first : first + count] - margin.start)
        names += [margin.name] * count
        labels += labels_of(margin.axes, coords)
    order = places.tolist()
    named = map(names.__getitem__, order), map(labels.__getitem__, order)
    return list(zip(*named, *extras, strict=True))
