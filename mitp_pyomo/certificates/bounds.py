"""What multipliers prove: a lower bound on the cost, with rounding error charged against it.

For any plan, cost = Σ y·(row total) + Σ (reduced cost)·x. The limits bound the first sum, and
the cell bounds the second. A reduced cost that is zero but for noise would make an unbounded cell
infinitely profitable, so it is charged on what the rows let cells hold (Neumaier and Shcherbina,
2004), and at most on the caller's `reach`.
"""

from dataclasses import dataclass
from functools import cached_property
from math import fsum, inf

import numpy as np

from mitp_pyomo.problem import hypergraph
from mitp_pyomo.problem.arrays import Array, Box, is_whole, window
from mitp_pyomo.problem.blocks import Block
from mitp_pyomo.problem.cells import CHUNK, Grid, index_in
from mitp_pyomo.problem.derived import floor_activity
from mitp_pyomo.problem.limits import MOST_WALKED_CELLS, fits
from mitp_pyomo.problem.plans import Columns
from mitp_pyomo.problem.program import Program
from mitp_pyomo.problem.reduced import ReducedCosts, reduced_terms
from mitp_pyomo.problem.tolerance import EPSILON, LARGEST_EXACT, ROUNDING
from mitp_pyomo.problem.walks import walk

NOISE = 1e-11  # a reduced cost this small, relative to its terms, may stand for zero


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
        if worst >= -self._noise:
            return worst * min(self._total_room, self.reach)
        # A proof of infeasibility must name every row that it needs, so it may not lean on room.
        return worst * self._total_room if self.program.costs else -inf

    def cell_by_cell(self) -> float:
        parts = np.array([(0.0,) * 5, *walk(self.program, self._visit)])
        firm, size, noisy, _, _ = parts.sum(axis=0)
        worst, all_whole = parts[:, 3].max(), not parts[:, 4].any()
        room = self._total_room if self.program.starts_at_zero else inf
        jointly = -worst * min(room, self.reach) if worst else 0.0
        rounding = 0.0 if all_whole and size < LARGEST_EXACT else ROUNDING * size
        return float(firm - rounding + max(noisy, jointly))

    def errors(self, columns: Columns) -> Array:
        """The most that rounding can have changed these cells' reduced costs."""
        return self._error_rate * columns.term_sizes(self.multipliers)

    def _visit(self, box: Box) -> tuple[float, float, float, float, float]:
        """A chunk's firm part and its size; its noisy part and worst noise; and if it rounds."""
        program = self.program
        reduced = self._reduced(box)
        lower, upper = program.bounds_in(box)
        if program.starts_at_zero and reduced.min() >= self._error_rate * self._largest_terms:
            return (0.0,) * 5
        noisy = np.abs(reduced) < self._noise if self._error_rate else np.False_
        at = np.where(reduced < 0, upper, lower)
        counted = ~noisy & (at != 0) & (reduced != 0)
        terms = reduced[counted] * at[counted]
        firm, size = float(terms.sum()), float(np.abs(terms).sum())
        rounds = float(bool(self._error_rate) or not is_whole(at[counted]))
        if not self._error_rate:
            return firm, size, 0.0, 0.0, rounds
        firm -= self._error_rate * self._largest_terms * float(np.abs(at[counted]).sum())
        columns = program.columns(index_in(box, np.flatnonzero(noisy)))
        return firm, size, *self._noisy_part(columns, reduced[noisy]), rounds

    def _noisy_part(self, columns: Columns, reduced: Array) -> tuple[float, float]:
        errors = self.errors(columns)
        top = np.minimum(columns.upper, np.maximum(columns.lower, self.reach))
        for line, block in enumerate(self.program.blocks):
            if block in self._covering:
                weights = columns.weights[line]
                room = np.full(len(columns), inf)
                np.divide(self._room[columns.rows[line]], weights, out=room, where=weights > 0)
                top = np.minimum(top, columns.lower + room)
        falling = np.minimum(reduced - errors, 0) * (top > 0)
        rising = np.maximum(reduced + errors, 0) * (columns.lower < 0)
        part = falling[falling < 0] @ top[falling < 0]
        part += rising @ np.maximum(columns.lower, -self.reach)
        return float(part), float(np.maximum(-falling, rising).max(initial=0))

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
