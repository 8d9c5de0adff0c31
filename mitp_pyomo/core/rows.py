"""The labels of a program's rows."""

from dataclasses import dataclass
from functools import cached_property

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.axes import Axis, describe
from mitp_pyomo.core.cells import Cells, coords_at


@dataclass(frozen=True, eq=False)
class RowSet:
    """A margin, or one constraint of a model: consecutive rows with a name and labels."""

    name: str
    axes: tuple[Axis, ...]
    rows: Cells
    start: int

    @cached_property
    def span(self) -> slice:
        return slice(self.start, self.start + self.rows.count)

    @cached_property
    def coords(self) -> Array:
        return coords_at(self.rows)

    def describe(self, row: int) -> str:
        where = describe(self.axes, self.coords[:, row - self.start])
        return f"{self.name} for {where}" if where else self.name
