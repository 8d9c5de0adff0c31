"""The numeric form of a problem, which the theorems, the solver and the checker all read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from mitp_pyomo.core import tolerance as rule
from mitp_pyomo.core.arrays import (
    Array,
    Box,
    gather,
    group,
    is_constant,
    ravel,
    varying_axes,
    window,
)
from mitp_pyomo.core.axes import Axis, describe
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.cells import Cells, Chunks, Grid, index_in, whole_box
from mitp_pyomo.core.limits import require_room
from mitp_pyomo.core.plans import Columns, Plan
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.runtime import clock

_SAMPLE = 2048


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `sign` times the sum of the `costs` tables, with each row within its `limits`.

    Costs, bounds, weights and `barred` are tables over `cells.layout`. A barred cell does not
    exist, whatever its cost and bounds say. Multipliers y follow HiGHS: y > 0 pairs with a row's
    lower limit, and a cell's reduced cost is its cost less the sum of y times its weights.
    """

    axes: tuple[Axis, ...]
    cells: Cells
    costs: tuple[Array, ...]
    sign: float
    lower: Array
    upper: Array
    barred: tuple[Array, ...]
    blocks: tuple[Block, ...]
    limits: Array  # two lines, lower and upper, with a column per row
    give: Array  # like limits: what each gives by, per unit of tolerance
    exact: Array
    integer: bool
    tolerance: float = rule.DEFAULT

    @property
    def row_count(self) -> int:
        return int(self.limits.shape[1])

    @property
    def chunks(self) -> Chunks:
        return Chunks(self.cells.layout)

    @property
    def everywhere(self) -> Box:
        return whole_box(self.cells.layout)

    @cached_property
    def loose_limits(self) -> Array:
        """The limits with all that they give."""
        loose: Array = self.limits + self.tolerance * self.give * [[-1.0], [1.0]]
        return loose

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

    @property
    def starts_at_zero(self) -> bool:
        return is_constant(self.lower, 0)

    @property
    def is_plain(self) -> bool:
        """True if the only bound on a cell that exists is x ≥ 0."""
        return self.starts_at_zero and is_constant(self.upper, np.inf)

    @cached_property
    def batch_axes(self) -> tuple[int, ...]:
        """The axes that every margin keeps: each of their labels is a problem of its own."""
        return tuple(
            number
            for number, axis in enumerate(self.axes)
            if len(axis) > 1 and self.blocks and all(number in b.axes for b in self.blocks)
        )

    def without_cost(self) -> "Program":
        return replace(self, costs=())

    def axes_of(self, numbers: Sequence[int]) -> tuple[Axis, ...]:
        return tuple(self.axes[number] for number in numbers)

    def block_named(self, margin: object) -> Block:
        """A margin's block, from its name or from anything that has its name."""
        name, names = getattr(margin, "name", margin), [block.name for block in self.blocks]
        if name not in names:
            raise ProblemError(f"there is no margin {name!r}" + suggestion(name, names))
        return next(block for block in self.blocks if block.name == name)

    def describe_row(self, row: int) -> str:
        block = next(block for block in self.blocks if row < block.span.stop)
        where = describe(self.axes_of(block.axes), block.row_coords[:, row - block.start])
        return f"{block.name} for {where}" if where else block.name

    def barred_in(self, box: Box) -> Array:
        nothing = np.zeros((1,) * len(box), dtype=bool)
        return reduce(np.logical_or, (window(table, box) for table in self.barred), nothing)

    def bounds_in(self, box: Box) -> tuple[Array, Array]:
        """Tables of the cell bounds in a box, zero for the cells that do not exist."""
        lower, upper = window(self.lower, box), window(self.upper, box)
        if not self.barred:
            return lower, upper
        barred = self.barred_in(box)
        return np.where(barred, 0.0, lower), np.where(barred, 0.0, upper)

    def term_axes(self) -> list[frozenset[int]]:
        """The axes of each term of the reduced cost, on a grid."""
        tables = [varying_axes(table) for table in (*self.costs, *self.barred)]
        return tables + [varying_axes(b.weight).union(b.axes) for b in self.blocks]

    def exists(self, index: Array) -> Array:
        exists = np.ones(index.shape[1], dtype=bool)
        for table in self.barred:
            exists &= ~gather(table, index)
        return exists

    def cost_at(self, index: Array) -> Array:
        cost = np.zeros(index.shape[1])
        for table in self.costs:
            cost += gather(table, index)
        return self.sign * cost

    def columns(self, index: Array) -> Columns:
        """The data of these cells, which must exist."""
        shape = (len(self.blocks), index.shape[1])
        rows, weights = np.empty(shape, dtype=np.int64), np.empty(shape)
        for line, block in enumerate(self.blocks):
            clock.check()
            rows[line], weights[line] = block.rows_at(index), gather(block.weight, index)
        bounds = gather(self.lower, index), gather(self.upper, index)
        return Columns(index, self.cost_at(index), *bounds, rows, weights)

    def columns_of(self, plan: Plan) -> Columns:
        return self.columns(self.cells.locate(plan.coords)[0])

    def columns_with(self, index: Array, coords: Sequence[Array]) -> Columns:
        """The cells of an index, and those at some coordinates that exist: each once, in order."""
        more = (index[:, found] for index, found in map(self.cells.locate, coords))
        index, _ = group(np.hstack([index, *more]), self.cells.layout)
        return self.columns(index[:, self.exists(index)])

    def existing_cells(self, what: str, instead: str, bytes_each: int = 100) -> Array:
        """The index of every cell that exists, if there is room for what is to be made of it."""
        require_room(self.cells.count, bytes_each, what, instead)
        exists = np.broadcast_to(~self.barred_in(self.everywhere), self.cells.layout)
        return index_in(self.everywhere, np.flatnonzero(exists))

    def plan_at(self, index: Array, values: Array) -> Plan:
        used = values != 0
        return Plan(self.cells.coords_of(index[:, used]), values[used])

    def values_of(self, plan: Plan) -> Array:
        """A plan's value at each flat position of the layout."""
        values, (index, found) = np.zeros(self.cells.count), self.cells.locate(plan.coords)
        values[ravel(index[:, found], self.cells.layout)] = plan.values[found]
        return values

    def values_at(self, index: Array, plan: Plan) -> Array:
        """A plan's values at the cells of an index, which are distinct and in order."""
        own, found = self.cells.locate(plan.coords)
        flat, held = ravel(index, self.cells.layout), ravel(own[:, found], self.cells.layout)
        places, values = np.searchsorted(flat, held), np.zeros(len(flat))
        there = np.append(flat, -1)[places] == held
        values[places[there]] = plan.values[found][there]
        return values

    def cost_of(self, plan: Plan) -> float:
        return float(self.cost_at(self.cells.locate(plan.coords)[0]) @ plan.values)

    @cached_property
    def sample(self) -> Array:
        """The index of some cells that exist: all of a small problem, and the same every time."""
        if self.cells.count <= _SAMPLE:
            index = index_in(self.everywhere, np.arange(self.cells.count))
        else:
            random = np.random.default_rng(0)
            index = np.stack([random.integers(n, size=_SAMPLE) for n in self.cells.layout])
        return index[:, self.exists(index)]

    def boxes_for(self, *tables: Array) -> Chunks | list[Box]:
        """Boxes in which to work on these tables: one will do if they are small together."""
        shape = np.broadcast_shapes(*(table.shape for table in tables), (1,) * self.lower.ndim)
        small = isinstance(self.cells, Grid) and np.prod(shape, dtype=float) <= 2**22
        return [self.everywhere] if small else self.chunks
