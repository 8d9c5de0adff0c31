"""Reduced costs, a chunk at a time."""

from math import prod

import numpy as np

from mitp_pyomo.core.arrays import Array, Box, add_up, box_shape, constant, window
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.cells import CHUNK, Grid
from mitp_pyomo.core.program import Program


def reduced_terms(program: Program, duals: Array, box: Box) -> list[Array]:
    """Tables that sum to the reduced costs in a box, which are infinite where barred."""
    paid = [_paid(block, duals, box) for block in program.blocks]
    return [constant(0, len(box)), *_cost_terms(program, box), *paid]


class ReducedCosts:
    """Call it with a box. What the rows pay is summed beforehand, as far as that stays small."""

    def __init__(self, program: Program, duals: Array) -> None:
        self._program, self._duals = program, duals
        self._late: list[Block] = []
        self._ready = [constant(0, program.lower.ndim)]
        for block in sorted(program.blocks, key=lambda b: min(b.axes, default=0), reverse=True):
            if not duals[block.span].any():
                continue
            if not isinstance(program.cells, Grid) or block.weight.size * block.rows.count > max(
                CHUNK, block.rows.count
            ):
                self._late.append(block)
                continue
            table = np.ascontiguousarray(_paid(block, duals, program.everywhere))
            if prod(map(max, table.shape, self._ready[-1].shape)) <= max(CHUNK, table.size):
                table = table + self._ready.pop()
            self._ready.append(table)

    def __call__(self, box: Box) -> Array:
        terms = _cost_terms(self._program, box) + [window(table, box) for table in self._ready]
        total = add_up(terms + [_paid(block, self._duals, box) for block in self._late])
        return total if total.shape == box_shape(box) else np.broadcast_to(total, box_shape(box))


def _cost_terms(program: Program, box: Box) -> list[Array]:
    costs = [window(c, box) if program.sign > 0 else -window(c, box) for c in program.costs]
    return costs + [np.where(window(table, box), np.inf, 0.0) for table in program.barred]


def _paid(block: Block, duals: Array, box: Box) -> Array:
    return np.asarray(-window(block.weight, box) * block.spread(duals, box))
