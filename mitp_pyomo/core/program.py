"""The numeric form of a problem, which the theorems, the solver and the checker all read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from mitp_pyomo.core import tolerance as rule
from mitp_pyomo.core.accurate import accurate_dot
from mitp_pyomo.core.arrays import Array, group, ravel
from mitp_pyomo.core.column_sets import CellArray, ColumnSet
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid.cells import EndToEnd, index_in
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.core.size_limits import require_room
from mitp_pyomo.errors import ProblemError, suggestion


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise c·x + `offset` over the columns of all `sets`, with each row within its `limits`.

    The user's objective is `sign` times that. Multipliers y follow HiGHS: y > 0 pairs with a row's
    lower limit, and the reduced costs are c - Aᵀy. `margins` label the rows. `core.tolerance`
    explains `give` and `exact`, and `core.grid.cells` how an *index* or *coords* pick out columns.
    """

    sets: tuple[ColumnSet, ...]
    margins: tuple[RowSet, ...]
    limits: Array  # (2, rows): lower, and upper
    give: Array  # (2, rows): how far each limit may be passed, per unit of tolerance
    exact: Array  # (rows,): whether the row's data are whole numbers, which give nothing
    sign: float = 1.0
    offset: float = 0.0
    tolerance: float = rule.DEFAULT

    # The rows

    @property
    def row_count(self) -> int:
        return int(self.limits.shape[1])

    @cached_property
    def loose_limits(self) -> Array:
        """The limits, moved outwards by as much as the tolerance allows."""
        loose: Array = self.limits + self.tolerance * self.give * rule.OUTWARDS
        return loose

    @property
    def give_factors(self) -> Array:
        return rule.give_factors(self.limits, self.margin_numbers)

    @cached_property
    def demands(self) -> Array:
        """Each row's allowed total that is nearest to zero."""
        return np.asarray(np.clip(0.0, *self.limits))

    @cached_property
    def forcing(self) -> Array:
        """The rows that a total of zero does not satisfy."""
        return np.asarray(self.demands != 0)

    def binding(self, duals: Array) -> Array:
        """The rows that are likely to be at a limit, going by these duals."""
        return np.asarray(self.forcing | (duals != 0))

    @cached_property
    def margin_numbers(self) -> Array:
        """The number of each row's margin."""
        counts = np.array([margin.rows.count for margin in self.margins], dtype=np.int64)
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def _number_by_name(self) -> dict[str, int]:
        return {margin.name: number for number, margin in enumerate(self.margins)}

    def margin_number(self, margin: object) -> int:
        """From a margin's name, or from anything that has its name."""
        name = getattr(margin, "name", margin)
        if not isinstance(name, str) or name not in self._number_by_name:
            hint = suggestion(name, self._number_by_name)
            raise ProblemError(f"there is no margin {name!r}{hint}")
        return self._number_by_name[name]

    def describe_row(self, row: int) -> str:
        return self.margins[int(self.margin_numbers[row])].describe(row)

    # The sets of columns

    @cached_property
    def cells(self) -> EndToEnd:
        return EndToEnd(tuple(column_set.cells for column_set in self.sets))

    @property
    def is_one_array(self) -> bool:
        """Whether the program is what the theorems work on: an array under plain sums of it."""
        first = self.sets[0]
        plain = isinstance(first, CellArray) and all(b.row_table is None for b in first.blocks)
        return plain and len(self.sets) == 1

    @property
    def array(self) -> CellArray:
        assert isinstance(self.sets[0], CellArray)
        return self.sets[0]

    @cached_property
    def integer(self) -> bool:
        """Whether any column must be a whole number."""
        return any(column_set.integer.any() for column_set in self.sets)

    @property
    def mixed_integer(self) -> bool:
        """Whether some columns must be whole numbers, and others need not."""
        return self.integer and not all(columns.integer.all() for columns in self.sets)

    @property
    def has_cost(self) -> bool:
        return any(column_set.costs for column_set in self.sets)

    def with_array(self, **changes: Any) -> "Program":
        return replace(self, sets=(replace(self.array, **changes), *self.sets[1:]))

    def without_cost(self) -> "Program":
        return replace(
            self, sets=tuple(column_set.without_cost() for column_set in self.sets), offset=0.0
        )

    def relaxed(self) -> "Program":
        """The program without integrality."""
        sets = (replace(s, integer=np.zeros((1,) * s.integer.ndim, dtype=bool)) for s in self.sets)
        return replace(self, sets=tuple(sets))

    def describe_column(self, coords: Array) -> str:
        ((number, _, set_coords),) = self.cells.split_coords(coords[:, None])
        return self.sets[number].describe(set_coords[:, 0])

    def where(self, test: Callable[[Array, Array], Array]) -> Iterator[Array]:
        """The index of the columns whose lower and upper bounds pass a test, in pieces."""
        for number, column_set in enumerate(self.sets):
            yield from (self.cells.index_from(number, index) for index in column_set.where(test))

    @cached_property
    def sample(self) -> Array:
        """The index of some columns of each set."""
        return np.hstack([self.cells.index_from(n, s.sample) for n, s in enumerate(self.sets)])

    def existing_cells(self, what: str, instead: str, bytes_each: int = 100) -> Array:
        """The index of every column that exists, if there is room for what is to be made of it."""
        require_room(self.cells.count, bytes_each, what, instead)
        pieces = []
        for number, column_set in enumerate(self.sets):
            exists = np.broadcast_to(
                ~column_set.barred_in(column_set.everywhere), column_set.cells.layout
            )
            index = index_in(column_set.everywhere, np.flatnonzero(exists))
            pieces.append(self.cells.index_from(number, index))
        return np.hstack(pieces) if pieces[1:] else pieces[0]

    # Chosen columns

    def exists(self, index: Array) -> Array:
        exists = np.zeros(index.shape[1], dtype=bool)
        for number, places, set_index in self.cells.split_index(index):
            exists[places] = self.sets[number].exists(set_index)
        return exists

    def cost_at(self, index: Array) -> Array:
        cost = np.zeros(index.shape[1])
        for number, places, set_index in self.cells.split_index(index):
            cost[places] = self.sets[number].cost_at(set_index)
        return cost

    def columns(self, index: Array) -> Columns:
        """The data of these columns, which must exist."""
        if len(self.sets) == 1 or not index.size:
            first = self.sets[0]
            return replace(first.columns(index[: len(first.cells.layout)]), index=index)
        parts = list(self.cells.split_index(index))
        pieces = (
            replace(self.sets[number].columns(set_index), index=index[:, places])
            for number, places, set_index in parts
        )
        columns = reduce(Columns.joined, pieces)
        order = np.concatenate([np.arange(len(columns))[places] for _, places, _ in parts])
        return columns if (np.diff(order) > 0).all() else columns[np.argsort(order)]

    def columns_with(self, index: Array, coords: Sequence[Array]) -> Columns:
        """The columns of an index, and those at some coordinates that exist: once, in order."""
        more = (index[:, found] for index, found in map(self.cells.locate, coords))
        index, _ = group(np.hstack([index, *more]), self.cells.layout)
        return self.columns(index[:, self.exists(index)])

    # Plans

    def columns_of(self, plan: Plan) -> Columns:
        return self.columns(self.cells.locate(plan.coords)[0])

    def plan_at(self, index: Array, values: Array) -> Plan:
        used = values != 0
        return Plan(self.cells.coords_of(index[:, used]), values[used])

    def part_of(self, plan: Plan, number: int) -> Plan:
        """What a plan holds of one set, in the coordinates of that set."""
        for set_number, places, coords in self.cells.split_coords(plan.coords):
            if set_number == number:
                return Plan(coords, plan.values[places])
        return Plan.zero(len(self.sets[number].axes))

    def plan_from(self, parts: Sequence[Plan]) -> Plan:
        """The inverse of `part_of`, given a plan for each of the first few sets."""
        coords = [self.cells.coords_from(n, part.coords) for n, part in enumerate(parts)]
        return Plan(np.hstack(coords), np.concatenate([part.values for part in parts]))

    def values_of(self, plan: Plan, number: int = 0) -> Array:
        """A plan's value at each flat position of one set's layout."""
        cells, part = self.sets[number].cells, self.part_of(plan, number)
        values, (index, found) = np.zeros(cells.count), cells.locate(part.coords)
        values[ravel(index[:, found], cells.layout)] = part.values[found]
        return values

    def values_at(self, index: Array, plan: Plan) -> Array:
        """A plan's values at the columns of an index, which are distinct and in order."""
        plan_index, found = self.cells.locate(plan.coords)
        flat, held = ravel(index, self.cells.layout), ravel(plan_index[:, found], self.cells.layout)
        places, values = np.searchsorted(flat, held), np.zeros(len(flat))
        there = np.append(flat, -1)[places] == held
        values[places[there]] = plan.values[found][there]
        return values

    def cost_of(self, plan: Plan) -> float:
        """c·x, without the offset."""
        return accurate_dot(self.cost_at(self.cells.locate(plan.coords)[0]), plan.values)


def margins_of(array: CellArray) -> tuple[RowSet, ...]:
    """The labels of the rows of an array's blocks."""
    return tuple(RowSet(b.name, array.axes_of(b.axes), b.rows, b.start) for b in array.blocks)
