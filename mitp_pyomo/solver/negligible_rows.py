"""Rows far below the last digit of the others, such as a histogram's tails.

Refinement would meet them ten digits at a time. Instead they are left out of the LP. Afterwards
each gets its amount through its cheapest cell whose other rows are too large to notice, and its
dual by the c-transform: the most that leaves none of its cells with a negative reduced cost.
"""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.bounds import usable
from mitp_pyomo.core.arrays import Array, Box, gather, unravel, window
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.cells import flat_span
from mitp_pyomo.core.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import EPSILON, finite_sizes
from mitp_pyomo.core.walks import walk
from mitp_pyomo.solver.answers import Answer, Start

_NEGLIGIBLE = 2 * EPSILON  # of a margin's largest limit: what its smallest ones may total
_LARGE = 2.0**-4  # of a margin's largest limit: such a row can take all that within rounding
_FEWEST = 4  # rows; refinement meets fewer as quickly


class NegligibleRows:
    """`program` is the original without them."""

    def __init__(self, original: Program, small: Array, large: Array) -> None:
        self._original, self._small, self._large = original, small, large
        array = original.array
        self._closed = original.limits[1] <= np.where(small, original.limits[1], 0)
        self._closed &= np.isfinite(original.limits[1])
        limits = original.limits.copy()
        limits[0, small], limits[1, self._closed] = 0.0, 0.0
        barred = (block.spread(self._closed, array.everywhere) for block in array.blocks)
        smaller = original.with_array(barred=(*array.barred, *(t for t in barred if t.any())))
        self.program = replace(smaller, limits=limits)

    @staticmethod
    def of(program: Program) -> "NegligibleRows | None":
        """None if there are too few of them, or some have no cell to be met through."""
        if not program.is_one_array or program.integer or not program.array.is_plain:
            return None
        array, small, large = program.array, *np.zeros((2, program.row_count), dtype=bool)
        if not all(block.weight_range[0] > 0 for block in array.blocks):
            return None
        for block in array.blocks:
            sizes = finite_sizes(program.limits[:, block.span]).max(axis=0)
            order, largest = np.argsort(sizes), sizes.max(initial=0)
            weights = block.weight_range[0] / block.weight_range[1]
            small[block.start + order] = np.cumsum(sizes[order]) < _NEGLIGIBLE * largest * weights
            large[block.span] = program.limits[1, block.span] >= _LARGE * largest
        small &= ~program.exact & (program.limits[1] >= 0)
        if (small & program.forcing).sum() < _FEWEST:
            return None
        found = NegligibleRows(program, small, large)
        separate = sum(len(b.axes) for b in array.blocks) == len(
            {axis for block in array.blocks for axis in block.axes}
        )
        sure = separate and not array.barred and array.cells.count == np.prod(array.cells.shape)
        return found if sure or found._top_ups(np.zeros(program.row_count), None) else None

    def start(self, start: Start) -> Start:
        """The original's plans are only hints here."""
        return replace(start, feasible=None, hint=start.hint or start.feasible)

    def plan(self, plan: Plan, duals: Array | None = None) -> Plan:
        """A plan of `program`, with the small rows met too."""
        duals = np.zeros(self.program.row_count) if duals is None else duals
        return Plan.total([plan, self._top_ups(duals, plan) or plan], self.program.cells.shape)

    def answer(self, answer: Answer) -> Answer:
        assert answer.plan is not None and answer.multipliers is not None
        array, duals = self._original.array, answer.multipliers.copy()
        duals[self._closed] = -np.inf
        for block in array.blocks:
            if (rows := block.start + np.flatnonzero(self._closed[block.span])).size:
                duals[rows] = 0.0
                least = self._cheapest(block, duals)[1][rows]
                duals[rows] = np.where(np.isfinite(least), least, 0.0)
                duals[rows] = usable(self._original.limits[:, rows], duals[rows])
        plan = self.plan(answer.plan, answer.multipliers)
        return replace(answer, plan=plan, multipliers=duals)

    def _top_ups(self, duals: Array, plan: Plan | None) -> Plan | None:
        """One cell for each small row that is short; None if one of them has no such cell."""
        original, array = self._original, self._original.array
        short = np.where(self._small, original.limits[0], 0.0)
        if plan is not None:
            short -= original.columns_of(plan).matrix.times(plan.values, original.row_count)
        parts = []
        for block in array.blocks:
            if (rows := block.start + np.flatnonzero(short[block.span] > 0)).size:
                through = np.where(self._large, duals, -np.inf)
                through[block.span] = 0.0
                flat = self._cheapest(block, through)[0][rows]
                if (flat < 0).any():
                    return None
                index = unravel(flat, array.cells.layout)
                parts.append(original.plan_at(index, short[rows] / gather(block.weight, index)))
        return Plan.total([Plan.zero(len(array.axes)), *parts], array.cells.shape)

    def _cheapest(self, block: Block, duals: Array) -> tuple[Array, Array]:
        """For each row, the flat position and the value of its least reduced cost per weight."""
        array, count = self._original.array, self._original.row_count
        reduced = array.reduced_costs(duals)
        wanted = self._small | self._closed

        def visit(box: Box) -> tuple[Array, Array]:
            per_unit, least = reduced(box) / window(block.weight, box), np.full(count, np.inf)
            block.collect(np.minimum, per_unit, box, least)
            least[~wanted | np.isinf(least)] = np.nan
            hits = np.flatnonzero(per_unit == block.spread(least, box))
            return flat_span(box, array.cells.layout).start + hits, per_unit.ravel()[hits]

        flat, values = map(np.concatenate, zip(*walk(array, visit), strict=True))
        order, rows = np.argsort(-values), block.rows_at(unravel(flat, array.cells.layout))
        best, least = np.full(count, -1), np.full(count, np.inf)
        best[rows[order]], least[rows[order]] = flat[order], values[order]  # the last one stays
        return best, least
