"""Programs made from others: shifted to start at zero, widened, or cut down to a part."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import is_

import numpy as np

from mitp_pyomo.core.accurate import accurate_dot
from mitp_pyomo.core.activity import far_amount, largest_weights
from mitp_pyomo.core.arrays import Array, Box, constant
from mitp_pyomo.core.column_sets import CellArray, ColumnSet
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.grid.cells import Cells, corner, whole_box
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program, margins_of
from mitp_pyomo.core.size_limits import require_room
from mitp_pyomo.core.tolerance import OUTWARDS, ROUNDING


class Shift:
    """`program` is the same problem in x' = x - x₀, where x₀ is the lower bound.

    Fixed columns are barred, and multipliers carry over unchanged. Some columns are not shifted: a
    cell with a far negative bound, and a sparse column with any negative bound. Such a bound often
    only stands for -inf, and subtracting it would swamp the digits of the value.
    """

    def __init__(self, original: Program) -> None:
        self._original = self.program = original
        self._origins = [_origin(original, columns) for columns in original.sets]
        if all(column_set.is_plain for column_set in original.sets):
            return
        total, size = np.zeros((2, original.row_count))
        for column_set, origin in zip(original.sets, self._origins, strict=True):
            if origin.any():
                at_origin = replace(column_set, lower=origin, upper=origin)
                at_origin.add_terms(lambda weight, at, _: weight * at, total)
                at_origin.add_terms(lambda weight, at, _: np.abs(weight * at), size)
        limits = original.limits - total
        # A limit that the shift cancels down to rounding error stands for zero.
        limits[~original.exact & (np.abs(limits) <= ROUNDING * size)] = 0.0
        sets = tuple(map(_from_origin, original.sets, self._origins))
        self.program = replace(original, sets=sets, limits=limits)

    def with_offset(self) -> Program:
        """`program`, with the cost of what was shifted away in its offset."""
        index, values = self._origin_cells
        cost = accurate_dot(self._original.cost_at(index), values)
        return replace(self.program, offset=self.program.offset + cost)

    def forward(self, plan: Plan) -> Plan:
        """A plan of the original as one of `program`."""
        index, values = self._origin_cells
        return Plan.total([plan, self._original.plan_at(index, -values)], self.program.cells.shape)

    def back(self, plan: Plan) -> Plan:
        """A plan of `program` as one of the original."""
        original, (index, values) = self._original, self._origin_cells
        if not len(values):
            return plan
        total = Plan.total([original.plan_at(index, values), plan], original.cells.shape)
        return Plan(total.coords, np.minimum(total.values, original.columns_of(total).upper))

    @cached_property
    def _origin_cells(self) -> tuple[Array, Array]:
        original = self._original
        pairs = zip(original.sets, self._origins, strict=True)
        moved = replace(
            original, sets=tuple(replace(column_set, lower=at) for column_set, at in pairs)
        )
        if any(origin.any() for origin in self._origins):
            instead = "list the cells that exist with allowed="
            require_room(original.cells.count, 8, "a plan with these lower bounds", instead)
        index = np.hstack([original.cells.nowhere, *moved.where(lambda lower, _: lower != 0)])
        return index, moved.columns(index).lower


def _origin(program: Program, columns: ColumnSet) -> Array:
    if isinstance(columns, CellArray) and columns.lower.min(initial=0) < 0:
        return np.where(columns.lower >= -far_amount(program), columns.lower, 0.0)
    return np.maximum(columns.lower, 0.0)


def _from_origin(column_set: ColumnSet, origin: Array) -> ColumnSet:
    lower, upper, barred = column_set.lower - origin, column_set.upper - origin, column_set.barred
    if (fixed := (upper <= 0) & (lower == 0)).any():
        barred = (*barred, fixed)
    if (fixed | np.isinf(upper)).all():
        upper = constant(np.inf, upper.ndim)
    lower = lower if lower.any() else constant(0, lower.ndim)
    return replace(column_set, lower=lower, upper=upper, barred=barred)


def widened(program: Program, share: Array | float) -> Program:
    """The program with its limits moved outwards by this share of their tolerance."""
    if not np.any(share):
        return program
    limits = program.limits + share * program.tolerance * program.give * OUTWARDS
    return replace(program, limits=limits, give=program.give * (1 - share))


def without_far_bounds(program: Program) -> Program:
    """The relaxation without the bounds and limits that only stand for "unlimited"."""
    far = far_amount(program)

    def opened(bounds: Array, outwards: Array | float, far: Array | float) -> Array:
        is_far = (outwards * bounds > far) & np.isfinite(bounds)
        return np.where(is_far, outwards * np.inf, bounds) if is_far.any() else bounds

    sets = []
    for columns in program.sets:
        lower, upper = opened(columns.lower, -1.0, far), opened(columns.upper, 1.0, far)
        same = lower is columns.lower and upper is columns.upper
        sets.append(columns if same else replace(columns, lower=lower, upper=upper))
    limits = opened(program.limits, OUTWARDS, far * largest_weights(program))
    if limits is program.limits and all(map(is_, sets, program.sets)):
        return program
    return replace(
        program, sets=tuple(sets), limits=limits, give=program.give * np.isfinite(limits)
    )


def as_written(program: Program) -> Program:
    """The program with limits that do not give."""
    return replace(program, give=np.zeros_like(program.give)) if program.give.any() else program


@dataclass(frozen=True)
class Part:
    """A smaller array under its margins, and where its rows and cells lie in the whole."""

    program: Program
    rows: Array  # for each of its rows, that row's number in the whole
    offset: Array  # (axes, 1): what to add to its cells' coordinates

    def lift(self, multipliers: Array, row_count: int) -> Array:
        """Postsolve: multipliers of the part as those of the whole, with 0 on the other rows."""
        in_whole = np.zeros(row_count)
        in_whole[self.rows] = multipliers
        return in_whole


def box_at(program: Program, ranges: Mapping[int, slice]) -> Box:
    """The box of the grid with these ranges on some axes, and all of the others."""
    return tuple(ranges.get(axis, part) for axis, part in enumerate(whole_box(program.cells.shape)))


def restricted(program: Program, box: Box) -> Part:
    """The cells in a box of the grid, under the rows that meet the box."""
    array = program.array
    weights = [block.weight for block in array.blocks]
    costs, barred, weights, (lower, upper) = (
        array.cells.cut_out(list(tables), box)
        for tables in (array.costs, array.barred, weights, (array.lower, array.upper))
    )
    blocks, rows = [], []
    for block, weight in zip(array.blocks, weights, strict=True):
        row_box = tuple(box[axis] for axis in block.axes)
        numbers = np.arange(block.span.start, block.span.stop).reshape(block.rows.layout)
        rows.append(np.ravel(block.rows.cut_out([numbers], row_box)[0]))
        blocks.append(replace(block, rows=block.rows.within(row_box), weight=weight))
    smaller = program.with_array(
        axes=tuple(Axis(a.name, a.labels[part]) for a, part in zip(array.axes, box, strict=True)),
        costs=tuple(costs),
        lower=lower,
        upper=upper,
        barred=tuple(table for table in barred if table.any()),
    )
    return _with_rows(smaller, array.cells.within(box), blocks, rows, corner(box))


def keeping(program: Program, blocks: Iterable[Block]) -> Part:
    """The array under some of its margins only."""
    kept, cells = list(blocks), program.array.cells
    rows = [np.arange(block.span.start, block.span.stop) for block in kept]
    return _with_rows(program, cells, kept, rows, corner(whole_box(cells.shape)))


def _with_rows(
    program: Program, cells: Cells, blocks: list[Block], rows: list[Array], offset: Array
) -> Part:
    starts = np.cumsum([0, *map(len, rows)])[:-1].tolist()
    kept = np.concatenate([np.zeros(0, dtype=np.int64), *rows])
    moved = (replace(b, start=s, cells=cells) for b, s in zip(blocks, starts, strict=True))
    array = replace(program.array, cells=cells, blocks=tuple(moved))
    smaller = replace(
        program,
        sets=(array,),
        margins=margins_of(array),
        limits=program.limits[:, kept],
        give=program.give[:, kept],
        exact=program.exact[kept],
        offset=0.0,
    )
    return Part(smaller, kept, offset)
