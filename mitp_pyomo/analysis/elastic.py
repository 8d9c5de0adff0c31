"""A problem whose limits can move at a price, stated as a problem of the same kind.

An extra axis gives each cell a role. Role 0 is the cell itself. Each other role belongs to one
side of one margin: its cells add to or take from that margin's rows alone, at that side's price.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mitp_pyomo.core.arrays import Array, align, group, ravel
from mitp_pyomo.core.axes import Axis
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.cells import Cells, Grid, Listed
from mitp_pyomo.core.limits import require_room
from mitp_pyomo.core.plans import Plan
from mitp_pyomo.core.program import Program

Role = tuple[Block, float]  # a margin, and 1 to lower its lower limits or -1 to raise its upper


class Elastic:
    def __init__(self, program: Program, prices: Mapping[str, Array]) -> None:
        """`prices` has a price for each row of the margins that may move; inf holds a row."""
        self._program = program
        self._roles: list[Role] = [
            (block, side)
            for block in program.blocks
            for side, limits in zip((1.0, -1.0), program.limits, strict=True)
            if block.name in prices and np.isfinite(limits[block.span]).any()
        ]
        self._prices = [prices[block.name] for block, _ in self._roles]
        shape = (1 + len(self._roles), *program.cells.shape)
        cells, costs, barred = self._on_grid(shape) if self._is_grid else self._on_list(shape)
        blocks = [
            replace(
                block,
                axes=tuple(axis + 1 for axis in block.axes),
                weight=self._extended(block.weight, [s * (b is block) for b, s in self._roles]),
                cells=cells,
            )
            for block in program.blocks
        ]
        self.program = replace(
            program,
            axes=(Axis("role", range(shape[0])), *program.axes),
            cells=cells,
            costs=tuple(costs),
            sign=1.0,
            lower=self._extended(program.lower, [0.0] * len(self._roles)),
            upper=self._extended(program.upper, [np.inf] * len(self._roles)),
            barred=tuple(table for table in barred if table.any()),
            blocks=tuple(blocks),
        )

    def moved_limits(self, plan: Plan) -> Array:
        """The limits, with each that a plan passes moved to where the plan's own cells meet it."""
        program, real = self._program, plan.coords[0] == 0
        own = Plan(plan.coords[1:, real], plan.values[real])
        totals = -program.columns_of(own).room(own.values, np.zeros(program.row_count))[0] + 0.0
        limits = program.limits.copy()
        for number, (block, side) in enumerate(self._roles, start=1):
            moving, line = plan.coords[0] == number, int(side < 0)
            index, _ = block.rows.locate(plan.coords[1:, moving][list(block.axes)])
            rows, moves = block.start + ravel(index, block.rows.layout), plan.values[moving]
            moved = limits[line, rows] - side * moves
            # Rounding error in a limit near zero would break its row. Only a whole move overshoots.
            reached = np.abs(moved - totals[rows]) <= program.tolerance * moves
            limits[line, rows] = np.where(reached | (not program.integer), totals[rows], moved)
        return limits

    @property
    def _is_grid(self) -> bool:
        return isinstance(self._program.cells, Grid)

    def _on_grid(self, shape: tuple[int, ...]) -> tuple[Cells, list[Array], list[Array]]:
        ndim, count = len(shape), len(self._roles)
        barred = [self._extended(table, [0.0] * count) > 0 for table in self._program.barred]
        for axis in range(1, ndim):  # a role needs one cell a row, so it keeps to first labels
            summed = [False, *(axis - 1 not in block.axes for block, _ in self._roles)]
            barred.append(align(np.outer(summed, np.arange(shape[axis]) > 0), (0, axis), ndim))
        costs = []
        for number, ((block, _), prices) in enumerate(
            zip(self._roles, self._prices, strict=True), 1
        ):
            table = align(prices.reshape(block.rows.shape), [a + 1 for a in block.axes], ndim)
            table = table[(slice(1),) * ndim] if prices.min() == prices.max() else table
            costs.append(np.where(align(np.arange(shape[0]) == number, (0,), ndim), table, 0.0))
            barred.append(np.isinf(costs[-1]))
        return Grid(shape), costs, barred

    def _on_list(self, shape: tuple[int, ...]) -> tuple[Cells, list[Array], list[Array]]:
        own = self._program.cells
        assert isinstance(own, Listed)
        coords = [np.vstack([np.zeros(own.count, dtype=np.int64), own.coords])]
        cost = [np.zeros(own.count)]
        for number, ((block, _), prices) in enumerate(
            zip(self._roles, self._prices, strict=True), 1
        ):
            cells = np.zeros((len(shape), block.rows.count), dtype=np.int64)
            cells[0], cells[[axis + 1 for axis in block.axes]] = number, block.row_coords
            ordered, places = group(cells, shape)
            coords.append(ordered)
            cost.append(prices[np.argsort(places)])
        costs = np.concatenate(cost)
        return Listed(shape, np.hstack(coords)), [costs], [np.isinf(costs)]

    def _extended(self, table: Array, by_role: list[float]) -> Array:
        """A table over the problem's own cells, with one value for all cells of each other role."""
        if table.size == 1 and all(value == table.item() for value in by_role):
            return table[None] if self._is_grid else table
        if self._is_grid:
            instead = "list the cells that exist with allowed="
            require_room(table.size * (1 + len(by_role)), 32, "the repair problem", instead)
            return np.stack([table, *(np.full(table.shape, value) for value in by_role)])
        others = np.repeat(by_role, [block.rows.count for block, _ in self._roles])
        return np.append(np.broadcast_to(table, self._program.cells.layout), others)
