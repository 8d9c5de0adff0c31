"""Theorem 1: a plan on one slice, with zero elsewhere, is a plan for the whole problem."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from mitp_pyomo.core.arrays import Array, group, window
from mitp_pyomo.core.derived import Part, box_at, restricted
from mitp_pyomo.core.grid import hypergraph
from mitp_pyomo.core.grid.axes import describe, labels_of
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.grid.cells import Cells, Grid, Listed, coords_at
from mitp_pyomo.core.program import Program
from mitp_pyomo.theorems.decision import Decision, Tools, feasible


@dataclass(frozen=True)
class SliceSearch:
    """Limits on the search for a slice. Ranking needs a mean cost in memory for every slice."""

    most_axis_sets: int = 16  # choices of which axes to fix: all those of four axes
    usual_ranked: int = 2**18  # axes are left unfixed until all but the first give so few slices
    most_ranked: int = 2**22  # a choice of axes with more slices than this is skipped


_SEARCH = SliceSearch()


def feasible_slice(
    program: Program, tools: Tools, axes: tuple[int, ...] | None = None, at: Array | None = None
) -> Decision:
    """Look for a feasible slice of a program with x ≥ 0, on the given axes or on any that do."""
    needed = {axis: needed_labels(program, axis) for axis in range(len(program.array.axes))}
    for line, axis in enumerate(axes or ()):
        others = [row for label, row in needed[axis].items() if at is None or label != at[line]]
        # A slice can hold one needed label: that in `at`, or any one if it is still to be chosen.
        if len(others) > (1 if at is None else 0):
            return Decision("cut", misses_zero(program, others[-1], axis))
    longer = [axis for axis in needed if len(program.array.axes[axis]) > 1]
    free = tuple(axis for axis in longer if len(needed[axis]) < 2)
    if not (axes or free):
        why = [misses_zero(program, [*needed[axis].values()][-1], axis) for axis in longer[:1]]
        return Decision("cut", "; ".join(["no axis can be fixed at one label", *why]))
    tried = 0
    choices = [axes] if axes else list(islice(_axis_sets(program, free), _SEARCH.most_axis_sets))
    for number, chosen in enumerate(choices):
        slices = _ranked_slices(program, chosen, needed) if at is None else at[:, None]
        # Each choice may use half of the slices that are left, rounded up, and the last one all.
        share = -(-tools.slices_left // min(len(choices) - number, 2))
        for position in slices.T[:share]:
            if tools.slices_left <= 0:
                break
            tried += 1
            part = slice_at(program, chosen, position)
            if (plan := next(tools.decide_slices([part.program])).plan) is not None:
                fixed = program.array.axes_of(chosen)
                details = {
                    "axes": tuple(axis.name for axis in fixed),
                    "at": labels_of(fixed, position[:, None])[0],
                }
                reason = f"the slice at {describe(fixed, position)} is feasible on its own"
                return Decision("cut", reason, feasible(plan.moved(part.offset)), details)
    return Decision("cut", f"no slice was shown feasible on its own ({tried} tried)")


def needed_labels(program: Program, axis: int) -> dict[int, int]:
    """Up to two labels of an axis that a slice may not miss, each with a row that zero breaks."""
    found: dict[int, int] = {}
    for block in program.array.blocks:
        rows = np.flatnonzero(program.forcing[block.span])
        if axis in block.axes and len(rows):
            labels = block.coords_on((axis,))[0, rows]
            for place in (labels.argmin(), labels.argmax()):
                found[int(labels[place])] = block.start + int(rows[place])
    return found


def misses_zero(program: Program, row: int, axis: int) -> str:
    return (
        f"{program.describe_row(row)} is not satisfied by zero, "
        f"and a slice on {program.array.axes[axis].name!r} would miss it"
    )


def slice_at(program: Program, axes: Sequence[int], position: Array) -> Part:
    ranges = {axis: slice(at, at + 1) for axis, at in zip(axes, position.tolist(), strict=True)}
    return restricted(program, box_at(program, ranges))


def _axis_sets(program: Program, free: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Sets of axes to fix, largest first, since their slices are the smallest."""
    while hypergraph.size(free[1:], program.cells.shape) > _SEARCH.usual_ranked:
        free = free[1:]
    for count in range(len(free), 0, -1):
        yield from combinations(free, count)


def _ranked_slices(
    program: Program, axes: tuple[int, ...], needed: dict[int, dict[int, int]]
) -> Array:
    """The positions of the slices that miss no needed label, by their mean cost."""
    cells, shape = program.array.cells, tuple(program.cells.shape[axis] for axis in axes)
    slices: Cells = Grid(shape)
    if isinstance(cells, Listed):
        slices = Listed(shape, group(cells.coords[list(axes)], shape)[0])
    elif slices.count > _SEARCH.most_ranked:
        return np.zeros((len(axes), 0), dtype=np.int64)
    block = Block("slices", axes, slices, 0, program.array.lower, cells)
    cost, count = np.zeros(slices.count), np.zeros(slices.count)
    for table in program.array.costs:
        for box in program.array.boxes_for(table):
            block.collect(np.add, window(table, box), box, cost)
    block.collect(np.add, np.ones((1,) * len(cells.layout)), program.array.everywhere, count)
    positions = coords_at(slices, np.argsort(program.sign * cost / count, kind="stable"))
    for line, axis in enumerate(axes):
        for label in needed[axis]:
            positions = positions[:, positions[line] == label]
    return positions
