"""What multipliers prove: a lower bound on the cost, with rounding error charged against it.

For any plan, cost = Σ y·(row total) + Σ (reduced cost)·x. The limits bound the first sum, and
the cell bounds the second. Reduced costs near zero are worked out again without rounding error.
What is still below zero is charged on what the rows let the cell hold (Neumaier and Shcherbina,
2004). Only a remainder in the last digits of its own terms, which no double could remove, is
charged on no more than the caller's `reach`; else an unbounded cell would make it infinite.
"""

from dataclasses import dataclass
from functools import cached_property
from math import fsum, inf
from typing import NamedTuple

import numpy as np

from mitp_pyomo.core import hypergraph
from mitp_pyomo.core.arrays import Array, Box, is_whole, window
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.cells import CHUNK, Grid, index_in
from mitp_pyomo.core.derived import floor_activity
from mitp_pyomo.core.limits import MOST_WALKED_CELLS, fits
from mitp_pyomo.core.plans import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.reduced import ReducedCosts, reduced_terms
from mitp_pyomo.core.tolerance import EPSILON, LARGEST_EXACT, ROUNDING
from mitp_pyomo.core.walks import walk

NOISE = 1e-11  # a reduced cost this small, relative to its terms, needs a closer look
_MOST_COST_ERROR = 1e-9  # relative; huge multipliers that cancel can excuse no more


def paired_limits(limits: Array, multipliers: Array) -> Array:
    """The limit that each multiplier leans on, and 0 where it is zero."""
    return np.where(multipliers > 0, limits[0], np.where(multipliers < 0, limits[1], 0.0))


def least_row_total(limits: Array, multipliers: Array) -> float:
    """A lower bound on Σ y·(row total), exact for whole numbers."""
    used = np.flatnonzero(multipliers)
    factors, paired = multipliers[used], paired_limits(limits[:, used], multipliers[used])
    terms = factors * paired
    if not np.isfinite(terms).all():
        return -inf
    exact = (factors == np.rint(factors)) & (paired == np.rint(paired))
    inexact = ~exact | (np.abs(terms) >= LARGEST_EXACT)
    return fsum(terms.tolist()) - 2 * EPSILON * float(np.abs(terms[inexact]).sum())


def has_small_cliques(program: Program) -> bool:
    """True if dynamic programming finds the least reduced cost faster than a walk."""
    cells = program.cells
    if not isinstance(cells, Grid) or cells.count <= CHUNK:
        return False
    order = hypergraph.elimination(program.term_axes(), cells.shape)
    largest = max(hypergraph.size(clique, cells.shape) for _, clique in order)
    return 8 * largest <= cells.count and fits(largest, 64)


class _Part(NamedTuple):
    """A chunk's share of a bound. Dust is what is left of reduced costs that stand for zero."""

    firm: float = 0.0
    size: float = 0.0
    dust: float = 0.0
    worst_dust: float = 0.0
    rounds: bool = False


@dataclass(frozen=True, eq=False)
class CellBound:
    """Lower bounds on Σ (reduced cost)·x. `unit` is the size of an ordinary cost."""

    program: Program
    multipliers: Array
    reach: float = inf
    unit: float = 0.0

    def least(self, enough: float) -> float:
        """A bound from the least reduced cost if that reaches `enough`, or else cell by cell."""
        quick = self.quick() if self.program.is_plain else -inf
        if quick >= enough or self.program.cells.count > MOST_WALKED_CELLS:
            return quick
        return max(quick, self.cell_by_cell())

    def quick(self) -> float:
        """As if all that the cells can hold went to the worst one. Cells must start at zero."""
        program, duals = self.program, self.multipliers
        if has_small_cliques(program):
            terms = reduced_terms(program, duals, program.everywhere)
            least = hypergraph.least_sum(terms, program.cells.shape)
        else:
            least = min(walk(program, lambda b: self._reduced(b).min()), default=0)
        return self.charged(float(least))

    def charged(self, least_reduced_cost: float) -> float:
        worst = least_reduced_cost - self._error_rate * self._largest_terms
        if worst >= 0:
            return 0.0
        if self.program.cells.count > MOST_WALKED_CELLS and worst >= -NOISE * self.unit:
            return worst * min(self._total_room, self.reach)
        # A proof of infeasibility must name every row that it needs, so it may not lean on room.
        return worst * self._total_room if self.program.costs or worst >= -self._noise else -inf

    def cell_by_cell(self) -> float:
        parts = [_Part(), *walk(self.program, self._visit)]
        firm, size, dust = (sum(part[field] for part in parts) for field in range(3))
        worst = max(part.worst_dust for part in parts)
        room = self._total_room if self.program.starts_at_zero else inf
        jointly = -worst * min(room, self.reach) if worst else 0.0
        exact = size < LARGEST_EXACT and not any(part.rounds for part in parts)
        return float(firm - (0.0 if exact else ROUNDING * size) + max(dust, jointly))

    def _visit(self, box: Box) -> _Part:
        program, reduced = self.program, self._reduced(box)
        error = self._error_rate * self._largest_terms
        if program.starts_at_zero and reduced.min() >= error:
            return _Part()
        doubtful = np.abs(reduced) < self._noise if error else np.False_
        lower, upper = program.bounds_in(box)
        at = np.where(reduced < 0, upper, lower)
        counted = ~doubtful & (at != 0) & (reduced != 0)
        terms, at = reduced[counted] * at[counted], at[counted]
        firm, size = float(terms.sum()), float(np.abs(terms).sum())
        if not error:
            return _Part(firm, size, rounds=bool(self._error_rate) or not is_whole(at))
        close = self._closer_look(program.columns(index_in(box, np.flatnonzero(doubtful))))
        firm += close.firm - error * float(np.abs(at).sum())
        return close._replace(firm=firm, size=size + close.size)

    def _closer_look(self, columns: Columns) -> _Part:
        reduced = columns.exactly_reduced(self.multipliers)
        matters = (reduced < 0) | ((reduced > 0) & (columns.lower != 0))
        columns, reduced = columns[matters], reduced[matters]
        sizes, own = np.abs(reduced), columns.term_sizes(self.multipliers)
        excused, near_zero = ROUNDING * own, sizes <= NOISE * own
        if self.program.costs:
            most = _MOST_COST_ERROR * (self.unit + np.abs(columns.cost))
            excused, near_zero = np.minimum(excused, most) + ROUNDING * self.unit, np.True_
        top = columns.upper
        for line, block in enumerate(self.program.blocks):
            if block in self._covering:
                weights, room = columns.weights[line], np.full(len(columns), inf)
                usable = near_zero & (weights > 0)
                np.divide(self._room[columns.rows[line]], weights, out=room, where=usable)
                top = np.minimum(top, columns.lower + room)
        at, dust = np.where(reduced < 0, top, columns.lower), sizes <= excused
        terms = reduced[~dust] * at[~dust]
        charge = np.minimum(reduced[dust] * at[dust].clip(-self.reach, self.reach), 0).sum()
        worst = sizes.max(where=dust, initial=0)
        return _Part(terms.sum(), np.abs(terms).sum(), charge, worst, rounds=True)

    @cached_property
    def _reduced(self) -> ReducedCosts:
        return ReducedCosts(self.program, self.multipliers)

    @cached_property
    def _largest_terms(self) -> float:
        """A bound on the total size of the terms of any reduced cost that is near or below 0."""
        program = self.program
        paid = sum(
            max(map(abs, block.weight_range)) * np.abs(self.multipliers[block.span]).max(initial=0)
            for block in program.blocks
        )
        # One cost table is matched by what is paid; several can also cancel one another.
        several = program.costs if len(program.costs) > 1 else ()
        gains = [-t.min(initial=0) if program.sign > 0 else t.max(initial=0) for t in several]
        return 2 * float(paid + sum(gains))

    @cached_property
    def _error_rate(self) -> float:
        program = self.program
        whole = not program.costs and is_whole(self.multipliers)
        if whole and self._largest_terms < LARGEST_EXACT:
            used = [block for block in program.blocks if self.multipliers[block.span].any()]
            if all(is_whole(block.weight) for block in used):
                return 0.0
        return EPSILON * (len(program.blocks) + len(program.costs) + 1)

    @property
    def _noise(self) -> float:
        return NOISE * (self.unit + self._largest_terms)

    @cached_property
    def _covering(self) -> list[Block]:
        return [block for block in self.program.blocks if block.weight_range[0] >= 0]

    @cached_property
    def _room(self) -> Array:
        """What each row can take above its cells' lower bounds."""
        total, size = floor_activity(self.program)
        upper = self.program.loose_limits[1]
        room: Array = np.maximum(upper - total, 0) + ROUNDING * (np.abs(upper) + size)
        return room

    @cached_property
    def _total_room(self) -> float:
        """The most that all cells together can hold."""
        rooms = [
            float(self._room[block.span].sum()) / block.weight_range[0]
            for block in self._covering
            if block.weight_range[0] > 0
        ]
        return min(rooms, default=inf)


def cost_bound(program: Program, multipliers: Array) -> float:
    """A lower bound on the cost of every plan, from any multipliers at all."""
    usable = np.where(np.isfinite(paired_limits(program.limits, multipliers)), multipliers, 0.0)
    cells = CellBound(program, usable)
    by_cells = cells.quick() if program.is_plain else cells.cell_by_cell()
    return least_row_total(program.limits, usable) + by_cells


def row_ranges(program: Program) -> tuple[Array, Array]:
    """The least and greatest total that the cell bounds alone let each row have."""
    ranges = np.zeros((2, program.row_count))
    for block in program.blocks:
        for box in program.boxes_for(block.weight, program.lower, program.upper, *program.barred):
            weight = window(block.weight, box)
            ends = [weight * np.where(weight == 0, 0.0, end) for end in program.bounds_in(box)]
            block.collect(np.add, np.minimum(*ends), box, ranges[0])
            block.collect(np.add, np.maximum(*ends), box, ranges[1])
    return ranges[0], ranges[1]
