"""Programs made from others: shifted to start at zero, cut down to a box, or with fewer margins."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.core.arrays import Array, Box, constant, gather, window
from mitp_pyomo.core.axes import Axis
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.cells import Cells, corner, whole_box
from mitp_pyomo.core.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ROUNDING


def floor_activity(program: Program) -> tuple[Array, Array]:
    """Each row's total with every cell at its lower bound, and the total size of its terms."""
    total, size = np.zeros(program.row_count), np.zeros(program.row_count)
    if not program.starts_at_zero:
        for box in program.chunks:
            lower, _ = program.bounds_in(box)
            for block in program.blocks:
                terms = window(block.weight, box) * lower
                block.collect(np.add, terms, box, total)
                block.collect(np.add, np.abs(terms), box, size)
    return total, size


def shifted(program: Program) -> Program:
    """The same problem in x less its lower bound, with cells that cannot move barred.

    Multipliers carry over unchanged, and plans through `unshifted`.
    """
    if program.is_plain:
        return program
    total, size = floor_activity(program)
    limits = program.limits - total
    limits[~program.exact & (np.abs(limits) <= ROUNDING * size)] = 0.0
    room, barred = program.upper - program.lower, program.barred
    if (fixed := room <= 0).any():
        barred = (*barred, fixed)
    if (fixed | np.isinf(room)).all():
        room = constant(np.inf, room.ndim)
    return replace(program, lower=constant(0, room.ndim), upper=room, barred=barred, limits=limits)


def floor_plan(program: Program) -> Plan:
    """Every cell at its lower bound."""
    if program.starts_at_zero:
        return Plan.zero(len(program.axes))
    raised = replace(program, barred=(*program.barred, program.lower == 0))
    instead = "list the cells that exist with allowed="
    index = raised.existing_cells("a plan with these lower bounds", instead, bytes_each=8)
    return program.plan_at(index, gather(program.lower, index))


def unshifted(program: Program, plan: Plan) -> Plan:
    """The plan of `program` that a plan of `shifted(program)` stands for."""
    if program.starts_at_zero:
        return plan
    total = Plan.total([floor_plan(program), plan], program.cells.shape)
    index, _ = program.cells.locate(total.coords)
    return Plan(total.coords, np.minimum(total.values, gather(program.upper, index)))


def reconciled(program: Program, plan: Plan) -> Program:
    """The program with each limit that a checked plan passes moved to the plan's own total."""
    if not program.give.any():
        return program
    columns, (lower, upper) = program.columns_of(plan), program.limits
    room, size = columns.room(plan.values, program.limits)
    total = columns.activity(plan.values, program.row_count)
    passed = (np.maximum(room[0], -room[1]) > ROUNDING / 64 * size) & ~program.exact
    if not passed.any():
        return program
    moved = np.where(lower == upper, total, [np.minimum(lower, total), np.maximum(upper, total)])
    limits = np.where(program.exact, program.limits, moved)
    return replace(program, limits=limits, give=np.zeros_like(limits))


def widened(program: Program, share: float) -> Program:
    """The program with this share of what its limits give written into the limits."""
    limits = replace(program, tolerance=share * program.tolerance).loose_limits
    return replace(program, limits=limits, give=program.give * (1 - share))


@dataclass(frozen=True)
class Part:
    """A smaller program, and where its rows and cells lie in the one that it came from."""

    program: Program
    rows: Array
    offset: Array

    def lift(self, multipliers: Array, row_count: int) -> Array:
        lifted = np.zeros(row_count)
        lifted[self.rows] = multipliers
        return lifted


def box_at(program: Program, ranges: Mapping[int, slice]) -> Box:
    """The box of the grid with these ranges on some axes, and all of the others."""
    return tuple(ranges.get(axis, part) for axis, part in enumerate(whole_box(program.cells.shape)))


def restricted(program: Program, box: Box) -> Part:
    """The cells in a box of the grid, under the rows that meet the box."""
    cells = program.cells.within(box)
    weights = [block.weight for block in program.blocks]
    costs, barred, weights, (lower, upper) = (
        program.cells.cut_out(list(tables), box)
        for tables in (program.costs, program.barred, weights, (program.lower, program.upper))
    )
    blocks, rows = [], []
    for block, weight in zip(program.blocks, weights, strict=True):
        row_box = tuple(box[axis] for axis in block.axes)
        numbers = np.arange(block.span.start, block.span.stop).reshape(block.rows.layout)
        rows.append(np.ravel(block.rows.cut_out([numbers], row_box)[0]))
        blocks.append(replace(block, rows=block.rows.within(row_box), weight=weight))
    smaller = replace(
        program,
        axes=tuple(Axis(a.name, a.labels[part]) for a, part in zip(program.axes, box, strict=True)),
        costs=tuple(costs),
        lower=lower,
        upper=upper,
        barred=tuple(table for table in barred if table.any()),
    )
    return _with_rows(smaller, cells, blocks, rows, corner(box))


def keeping(program: Program, blocks: Iterable[Block]) -> Part:
    """The program under some of its margins only."""
    kept = list(blocks)
    rows = [np.arange(block.span.start, block.span.stop) for block in kept]
    return _with_rows(program, program.cells, kept, rows, corner(whole_box(program.cells.shape)))


def _with_rows(
    program: Program, cells: Cells, blocks: list[Block], rows: list[Array], offset: Array
) -> Part:
    starts = np.cumsum([0, *map(len, rows)])[:-1].tolist()
    kept = np.concatenate([np.zeros(0, dtype=np.int64), *rows])
    smaller = replace(
        program,
        cells=cells,
        blocks=tuple(replace(b, start=s, cells=cells) for b, s in zip(blocks, starts, strict=True)),
        limits=program.limits[:, kept],
        give=program.give[:, kept],
        exact=program.exact[kept],
    )
    return Part(smaller, kept, offset)
