"""Rows too small to change the cost, such as a histogram's tails.

Refinement would meet them ten digits at a time. Instead each gets its amount beforehand, through
its cheapest cell whose other rows are large enough to spare it, and is left out of the LP. Its dual
is the c-transform: the most that leaves none of its cells with a negative reduced cost. The
checker then says whether that was near enough.
"""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.bounds import usable
from mitp_pyomo.core.arrays import Array, Box, gather, unravel, window
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.grid.cells import flat_span
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.walks import walk
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ROUNDING, finite_sizes
from mitp_pyomo.solver.contracts import Answer

# Of a margin's total, what its smallest rows may add up to. The first leaves rows that HiGHS can
# all see at once, and the second is for an optimum far below the dearest cost.
SHARES = 2.0**-31, 2.0**-50
_LARGE = 2.0**4  # times all that is left out: such a row can spare it
_FEWEST = 4  # rows; refinement meets fewer as quickly


class NegligibleRows:
    """`program` is the original without the `small` rows, and less the plan that meets them."""

    def __init__(self, original: Program, small: Array, met: Plan) -> None:
        self._original, self._met, array = original, met, original.array
        self._closed = (small & np.isfinite(original.limits[1])) | (original.limits[1] == 0)
        limits, used = original.columns_of(met).room(met.values, original.limits)
        limits[0, small], limits[1, self._closed] = 0.0, 0.0
        barred = (block.spread(self._closed, array.everywhere) for block in array.blocks)
        smaller = original.with_array(barred=(*array.barred, *(t for t in barred if t.any())))
        self.program = replace(
            smaller,
            limits=limits,
            exact=original.exact & (used == 0),
            offset=original.offset + original.cost_of(met),
        )
        self.unbarred = replace(self.program, sets=original.sets)  # the same, as Theorem 3 needs it

    @staticmethod
    def of(program: Program, share: float) -> "NegligibleRows | None":
        """None if there are too few of them, or some have no cell to be met through."""
        if not program.is_one_array or program.integer or not program.array.is_plain:
            return None
        blocks, (small, large) = program.array.blocks, np.zeros((2, program.row_count), dtype=bool)
        if program.exact.all() or not all(block.weight_range[0] > 0 for block in blocks):
            return None
        sizes, left_out = finite_sizes(program.limits).max(axis=0), 0.0
        for block in blocks:
            order = block.start + np.argsort(sizes[block.span])
            total = np.abs(program.demands[block.span]).sum()
            small[order] = (np.cumsum(sizes[order]) < share * total) & ~program.exact[order]
            left_out += sizes[block.span] @ small[block.span] / block.weight_range[0]
        if (small & program.forcing).sum() < _FEWEST or (program.limits[1] < 0).any():
            return None
        for block in blocks:
            enough = _LARGE * left_out * block.weight_range[1]
            large[block.span] = ~small[block.span] & (program.limits[1, block.span] >= enough)
        met = _met_by_one_another(program, small) or _met_through(program, small, large)
        return None if met is None else NegligibleRows(program, small, met)

    def plan(self, plan: Plan) -> Plan:
        return Plan.total([plan, self._met], self.program.cells.shape)

    def answer(self, answer: Answer) -> Answer:
        assert answer.plan is not None and answer.multipliers is not None
        original, duals = self._original, answer.multipliers.copy()
        duals[self._closed] = -np.inf
        for block in original.array.blocks:
            if (rows := block.start + np.flatnonzero(self._closed[block.span])).size:
                duals[rows] = 0.0
                least = _cheapest(original, block, duals, rows)[1]
                duals[rows] = usable(original.limits[:, rows], np.nan_to_num(least, posinf=0))
        return replace(answer, plan=self.plan(answer.plan), multipliers=duals)


def _met_by_one_another(program: Program, small: Array) -> Plan | None:
    """Between equal histograms, the cheapest cells of one margin's small rows meet all of them."""
    plan = _meeting(program, program.array.blocks[0], small, np.zeros(program.row_count))
    if plan is None:
        return None
    room, size = program.columns_of(plan).room(plan.values, program.limits)
    met = np.maximum(room[0], -room[1]) <= ROUNDING / 2 * size
    return plan if met[small].all() and (room[1] >= 0)[~small].all() else None


def _met_through(program: Program, small: Array, large: Array) -> Plan | None:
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
        own = block.rows_at(unravel(flat, array.cells.layout))
        np.minimum.at(least, own, values)
        best[own[values == least[own]]] = flat[values == least[own]]
    return best[rows], least[rows]
