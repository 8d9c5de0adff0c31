"""Sets aside the rows that are too small to change the cost, such as a histogram's tails.

Iterative refinement would meet them ten digits at a time. Instead each gets its amount beforehand,
through its cheapest cell whose other rows are large enough to spare it, and is left out of the LP.
Its dual is then the c-transform: the most that leaves none of its cells a negative reduced cost.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mitp_pyomo.certificates.bounds import usable
from mitp_pyomo.core.arrays import Array, Box, gather, unravel, window
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.grid.cells import flat_span
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.walks import walk
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.size_limits import MOST_WALKED_CELLS
from mitp_pyomo.core.tolerance import ROUNDING, finite_sizes
from mitp_pyomo.solver.contracts import (
    Answer,
    Reduction,
    Start,
    Trouble,
)
from mitp_pyomo.theorems.glue import glue
from mitp_pyomo.theorems.pipeline import Pipeline

_SHARE = 2.0**-31  # of a margin's total, for all its small rows; HiGHS can see each larger row
_SPARING = 2.0**4  # a row can spare the small rows' amounts if it is this many times their total
_FEWEST = 4  # small rows; refinement meets fewer as quickly


class NegligibleRows(Reduction):
    keeps_optimum = False  # the cheapest cells may not be the best ones
    keeps_bounds = False  # what is left is a restriction of the program

    def accepts(self) -> bool:
        program = self.program
        if not program.is_one_array or program.integer or not program.array.is_plain:
            return False
        positive = all(block.weight_range[0] > 0 for block in program.array.blocks)
        if program.exact.all() or not positive or program.cells.count > MOST_WALKED_CELLS:
            return False
        if (self._small & program.forcing).sum() < _FEWEST or (program.limits[1] < 0).any():
            return False
        return self._met is not None

    def apply(self, start: Start) -> list[tuple[Program, Start]]:
        program, array, met = self.program, self.program.array, self._met
        assert met is not None
        limits, used = program.columns_of(met).room(met.values, program.limits)
        limits[0, self._small], limits[1, self._closed] = 0.0, 0.0
        offset, exact = program.offset + program.cost_of(met), program.exact & (used == 0)
        rest = replace(program, limits=limits, exact=exact, offset=offset)
        # Theorem 3 gives a first plan, but only while no cell is barred. It needs no LP for that.
        tools = Pipeline(lambda *_, **__: None, 0, 0, sweeps=0, by_cost=False)
        start = replace(start, feasible=glue(rest, tools).plan, hint=None)
        barred = (block.spread(self._closed, array.everywhere) for block in array.blocks)
        return [(rest.with_array(barred=(*array.barred, *filter(np.any, barred))), start)]

    def invert(self, answers: list[Answer]) -> Answer:
        (answer,), program = answers, self.program
        if answer.plan is None or self._met is None:
            raise Trouble("there is no optimum without the negligible rows")
        plan = Plan.total([answer.plan, self._met], program.cells.shape)
        if answer.multipliers is None:
            return replace(answer, plan=plan)
        duals = np.where(self._closed, -np.inf, answer.multipliers)
        for block in program.array.blocks:
            if (rows := block.start + np.flatnonzero(self._closed[block.span])).size:
                duals[rows] = 0.0
                least = _cheapest(program, block, duals, rows)[1]
                duals[rows] = usable(program.limits[:, rows], np.nan_to_num(least, posinf=0))
        return replace(answer, plan=plan, multipliers=duals)

    @cached_property
    def _sizes(self) -> Array:
        return np.asarray(finite_sizes(self.program.limits).max(axis=0))

    @cached_property
    def _small(self) -> Array:
        """A mask of each margin's smallest rows, as many as add up to its negligible share."""
        program, small = self.program, np.zeros(self.program.row_count, dtype=bool)
        for block in program.array.blocks:
            order = block.start + np.argsort(self._sizes[block.span])
            total = np.abs(program.demands[block.span]).sum()
            small[order] = np.cumsum(self._sizes[order]) < _SHARE * total
        return np.asarray(small & ~program.exact)

    @cached_property
    def _closed(self) -> Array:
        """A mask of the rows that take nothing more once the small ones are met."""
        upper = self.program.limits[1]
        return np.asarray((self._small & np.isfinite(upper)) | (upper == 0))

    @cached_property
    def _met(self) -> Plan | None:
        """A plan that meets the small rows, unless one has no cell to be met through."""
        program, small, blocks = self.program, self._small, self.program.array.blocks
        set_aside = sum(self._sizes[b.span] @ small[b.span] / b.weight_range[0] for b in blocks)
        large = ~small
        for block in blocks:
            enough = _SPARING * set_aside * block.weight_range[1]
            large[block.span] &= program.limits[1, block.span] >= enough
        return _met_by_one_another(program, small) or _met_through(program, small, large)


def _met_by_one_another(program: Program, small: Array) -> Plan | None:
    """Between equal histograms, the cheapest cells of one margin's small rows meet all of them."""
    plan = _meeting(program, program.array.blocks[0], small, np.zeros(program.row_count))
    if plan is None:
        return None
    room, size = program.columns_of(plan).room(plan.values, program.limits)
    met = np.maximum(room[0], -room[1]) <= ROUNDING / 2 * size
    return plan if met[small].all() and (room[1] >= 0)[~small].all() else None


def _met_through(program: Program, small: Array, large: Array) -> Plan | None:
    """Each small row met by its cheapest cell whose rows in the other margins are all `large`."""
    parts = []
    for block in program.array.blocks:
        duals = np.where(large, 0.0, -np.inf)
        duals[block.span] = 0.0
        if (part := _meeting(program, block, small, duals)) is None:
            return None
        parts.append(part)
    return Plan.total(parts, program.cells.shape)


def _meeting(program: Program, block: Block, small: Array, duals: Array) -> Plan | None:
    """Each small row of a block met by its cheapest cell, where a dual of -inf bars a row."""
    rows = block.start + np.flatnonzero((small & (program.limits[0] > 0))[block.span])
    flat, _ = _cheapest(program, block, duals, rows)
    if (flat < 0).any():
        return None
    index = unravel(flat, program.array.cells.layout)
    return program.plan_at(index, program.limits[0, rows] / gather(block.weight, index))


def _cheapest(program: Program, block: Block, duals: Array, rows: Array) -> tuple[Array, Array]:
    """For some rows, the flat position and the value of the least reduced cost per weight."""
    array, count = program.array, program.row_count
    reduced, others = array.reduced_costs(duals), np.ones(count, dtype=bool)
    others[rows] = False

    def visit(box: Box) -> tuple[Array, Array]:
        per_unit, least = reduced(box) / window(block.weight, box), np.full(count, np.inf)
        block.collect(np.minimum, per_unit, box, least)
        least[others | np.isinf(least)] = np.nan
        hits = np.flatnonzero(per_unit == block.spread(least, box))
        return flat_span(box, array.cells.layout).start + hits, per_unit.ravel()[hits]

    best, least = np.full(count, -1), np.full(count, np.inf)
    if len(rows) and array.cells.count:
        flat, values = map(np.concatenate, zip(*walk(array, visit), strict=True))
        row_of = block.rows_at(unravel(flat, array.cells.layout))
        np.minimum.at(least, row_of, values)
        best[row_of[values == least[row_of]]] = flat[values == least[row_of]]
    return best[rows], least[rows]
