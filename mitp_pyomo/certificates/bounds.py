"""What multipliers prove: a lower bound on the cost, with rounding error charged against it.

For any plan, c·x = y·(A·x) + r·x, where r = c - Aᵀ·y. The limits bound the first sum, and the
columns' bounds the second. Reduced costs near zero are worked out again without rounding error.
What is still below zero is charged on what the rows let the column hold (Neumaier and Shcherbina,
2004). Only a *remainder* in the last digits of its own terms, which no double could remove, is
charged on no more than the caller's `reach`; else an unbounded column would make it infinite.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from math import fsum, inf
from typing import NamedTuple

import numpy as np

from mitp_pyomo.core.activity import greatest_term, least_term, row_sums
from mitp_pyomo.core.arrays import Array, Box, is_whole
from mitp_pyomo.core.column_sets import CellArray, ColumnSet, EntryFunction
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid import hypergraph
from mitp_pyomo.core.grid.cells import CHUNK, Grid, flat_span, index_in, inside
from mitp_pyomo.core.grid.walks import walk
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.size_limits import MOST_WALKED_CELLS, fits
from mitp_pyomo.core.tolerance import EPSILON, LARGEST_EXACT, ROUNDING, finite_sizes

NOISE = 1e-11  # a reduced cost this small, relative to its terms, needs a closer look
_MOST_COST_ERROR = 1e-9  # relative; huge multipliers that cancel can excuse no more
_DOUBT = 64 * EPSILON**2  # of its terms: what even an accurate reduced cost may be off by
_CLIQUE_SAVING = 8  # cells for each entry of the largest clique, from which a walk is slower


def paired_limits(limits: Array, multipliers: Array) -> Array:
    """The limit that each multiplier leans on, and 0 where it is zero."""
    return np.where(multipliers > 0, limits[0], np.where(multipliers < 0, limits[1], 0.0))


def usable(limits: Array, multipliers: Array) -> Array:
    """The multipliers, less those that lean on a limit that their row does not have."""
    return np.where(np.isfinite(paired_limits(limits, multipliers)), multipliers, 0.0)


def least_row_total(limits: Array, multipliers: Array) -> float:
    """A lower bound on y·(A·x), exact for whole numbers."""
    used = np.flatnonzero(multipliers)
    factors, paired = multipliers[used], paired_limits(limits[:, used], multipliers[used])
    terms = factors * paired
    if not np.isfinite(terms).all():
        return -inf
    exact = (factors == np.rint(factors)) & (paired == np.rint(paired))
    inexact = ~exact | (np.abs(terms) >= LARGEST_EXACT)
    return fsum(terms.tolist()) - 2 * EPSILON * float(np.abs(terms[inexact]).sum())


def cost_bound(program: Program, multipliers: Array) -> float:
    """A lower bound on the cost of every plan, from any multipliers at all."""
    multipliers = usable(program.limits, multipliers)
    by_columns = ColumnBound(program, multipliers).least(enough=-inf)
    return least_row_total(program.limits, multipliers) + by_columns


def has_small_cliques(columns: ColumnSet) -> bool:
    """True if dynamic programming finds the least reduced cost faster than a walk."""
    cells = columns.cells
    if not (isinstance(columns, CellArray) and isinstance(cells, Grid) and cells.count > CHUNK):
        return False
    order = hypergraph.elimination(columns.term_axes(), cells.shape)
    largest = max(hypergraph.size(clique, cells.shape) for _, clique in order)
    return _CLIQUE_SAVING * largest <= cells.count and fits(largest, 64)


class _Share(NamedTuple):
    """Some columns' share of a bound, and the total size of the terms in its firm part."""

    firm: float = 0.0
    size: float = 0.0
    remainders: float = 0.0
    worst_remainder: float = 0.0
    rounds: bool = False


@dataclass(frozen=True, eq=False)
class ColumnBound:
    """Lower bounds on r·(x - x₀) over all x within bounds, where x₀ is a plan or else zero.

    `held` and `values` are the plan's columns and amounts. `corrections` lie below the last digit
    of the multipliers, and `unit` is the plan's mean cost.
    """

    program: Program
    multipliers: Array
    reach: float = inf
    held: Columns | None = None
    values: Array | None = None
    corrections: Array | None = None
    unit: float = 0.0

    def least(self, enough: float) -> float:
        """From each array's least reduced cost if that reaches `enough`, or column by column."""
        sets = self.program.sets
        quick = [self._quick(number) for number in range(len(sets))]
        bounds = [self._one_by_one(n) if b == -inf else b for n, b in enumerate(quick)]
        if not sum(bounds) >= enough:
            for number, bound in enumerate(quick):
                if bound > -inf:
                    bounds[number] = max(bound, self._one_by_one(number))
        return float(sum(bounds))

    def charged(self, number: int, least_reduced_cost: float) -> float:
        """A bound on r·x for a set with x ≥ 0, as if all that it can hold went to its worst."""
        worst = least_reduced_cost - self._error_rate * self._largest_terms
        if worst >= 0:
            return 0.0
        room = self._total_room(number)
        unwalkable = self.program.sets[number].cells.count > MOST_WALKED_CELLS
        if unwalkable and worst >= -NOISE * self.unit:
            return worst * min(room, self.reach)
        # A proof of infeasibility must name every row that it needs, so it may not lean on room.
        return worst * room if self.program.has_cost or worst >= -self._noise else -inf

    def _quick(self, number: int) -> float:
        own = self.program.sets[number]
        if not (isinstance(own, CellArray) and own.is_plain):
            return -inf
        if has_small_cliques(own):
            least = hypergraph.least_sum(own.reduced_terms(self.multipliers), own.cells.shape)
        else:
            reduced = own.reduced_costs(self.multipliers)
            least = min(walk(own, lambda box: reduced(box).min()), default=0)
        columns, values = self._held_in(number)
        terms = self._exactly_reduced(columns) * values
        used = terms.sum() + ROUNDING * np.abs(terms).sum()
        used += self._doubt(columns) @ np.abs(values)
        return self.charged(number, float(least)) - float(used)

    def _one_by_one(self, number: int) -> float:
        own, (columns, values) = self.program.sets[number], self._held_in(number)
        if own.cells.count > MOST_WALKED_CELLS and own.is_plain:
            return -inf
        held = self.program.cells.flat_in(number, columns.index)
        reduced = own.reduced_costs(self.multipliers)
        parts = walk(own, lambda box: self._visit(own, box, reduced(box), held))
        parts.append(self._closer_look(columns, values) if len(values) else _Share())
        parts.append(_Share(-float(self._doubt(columns) @ np.abs(values))))
        firm, size, remainders = (sum(part[field] for part in parts) for field in range(3))
        if worst := max(part.worst_remainder for part in parts):
            remainders = max(remainders, -worst * min(self._total_room(number), self.reach))
        exact = size < LARGEST_EXACT and not any(part.rounds for part in parts)
        return float(firm - (0.0 if exact else ROUNDING * size) + remainders)

    def _visit(self, own: ColumnSet, box: Box, reduced: Array, held: Array) -> _Share:
        error = self._error_rate * self._largest_terms
        if own.starts_at_zero and reduced.min() >= error:
            return _Share()
        lower, upper = own.bounds_in(box)
        at, others = np.where(reduced < 0, upper, lower), np.ones(reduced.shape, dtype=bool)
        others.flat[inside(held, flat_span(box, own.cells.layout))] = False
        doubtful = np.abs(reduced) < self._noise if error else np.False_
        if self.program.has_cost:
            doubtful = doubtful | np.isinf(at)
        counted = others & ~doubtful & (at != 0) & (reduced != 0)
        terms, at = reduced[counted] * at[counted], at[counted]
        firm, size = float(terms.sum()), float(np.abs(terms).sum())
        if not (error or self.program.has_cost):
            return _Share(firm, size, rounds=bool(self._error_rate) or not is_whole(at))
        columns = own.columns(index_in(box, np.flatnonzero(doubtful & others)))
        close = self._closer_look(columns, np.zeros(len(columns)))
        firm += close.firm - (error * float(np.abs(at).sum()) if error else 0.0)
        return close._replace(firm=firm, size=size + close.size)

    def _closer_look(self, columns: Columns, values: Array) -> _Share:
        reduced = self._exactly_reduced(columns)
        if self.program.has_cost and _DOUBT * self._largest_terms > _MOST_COST_ERROR * self.unit:
            doubt = self._doubt(columns)
            reduced -= doubt * (doubt > _MOST_COST_ERROR * (self.unit + np.abs(columns.cost)))
        matters = (reduced < 0) | ((reduced > 0) & (columns.lower != values))
        columns, reduced, values = columns[matters], reduced[matters], values[matters]
        sizes, own = np.abs(reduced), columns.term_sizes(self.multipliers)
        excused, near_zero = ROUNDING * own, sizes <= NOISE * own
        if self.program.has_cost:
            most = _MOST_COST_ERROR * (self.unit + np.abs(columns.cost))
            excused = np.minimum(excused, most + ROUNDING * self._dearest_cost)
            excused, near_zero = excused + ROUNDING * self.unit, np.True_
        at = np.where(reduced < 0, columns.upper, columns.lower)
        if (limited := near_zero & (reduced < 0) & np.isfinite(columns.lower)).any():
            top = columns.lower[limited] + self._rise(columns[limited])
            at[limited] = np.minimum(at[limited], top)
        move, remainder = at - values, sizes <= excused
        # A plan that passes a bound in its last digits earns nothing by that.
        move[(values != 0) & (reduced * move > 0)] = 0.0
        firm = ~remainder | (np.abs(move) <= np.abs(values))
        terms, small = reduced[firm] * move[firm], move[~firm].clip(-self.reach, self.reach)
        charge, worst = np.minimum(reduced[~firm] * small, 0).sum(), sizes[~firm].max(initial=0)
        return _Share(terms.sum(), np.abs(terms).sum(), charge, worst, rounds=True)

    def _exactly_reduced(self, columns: Columns) -> Array:
        reduced = columns.exactly_reduced(self.multipliers)
        if self.corrections is not None:
            reduced -= columns.matrix.transpose_times(self.corrections)
        return reduced

    def _doubt(self, columns: Columns) -> Array:
        return _DOUBT * columns.term_sizes(self.multipliers)

    def _held_in(self, number: int) -> tuple[Columns, Array]:
        if self.held is not None and self.values is not None:
            for own, places, _ in self.program.cells.split_index(self.held.index):
                if own == number:
                    return self.held[places], self.values[places]
        return self.program.columns(self.program.cells.nowhere), np.zeros(0)

    @cached_property
    def _dearest_cost(self) -> float:
        return 0.0 if self.held is None else float(np.abs(self.held.cost).max(initial=0))

    @cached_property
    def _largest_terms(self) -> float:
        return max(own.largest_terms(self.multipliers) for own in self.program.sets)

    @cached_property
    def _error_rate(self) -> float:
        """What a reduced cost in plain doubles may be off by, relative to its terms."""
        sets, used = self.program.sets, self.multipliers != 0
        whole = not self.program.has_cost and is_whole(self.multipliers)
        small = self._largest_terms < LARGEST_EXACT
        if whole and small and all(own.whole_weights(used) for own in sets):
            return 0.0
        return EPSILON * max(own.most_entries + len(own.costs) + 2 for own in sets)

    @property
    def _noise(self) -> float:
        return NOISE * self._largest_terms

    def _rise(self, columns: Columns) -> Array:
        """How far the rows let each column rise above its lower bound."""
        matrix, rise = columns.matrix, np.full(len(columns.matrix.rows), inf)
        for chosen, side in ((matrix.weights > 0, 1), (matrix.weights < 0, 0)):
            if chosen.any():
                room = self._room_above if side else self._room_below
                rise[chosen] = room[matrix.rows[chosen]] / np.abs(matrix.weights[chosen])
        return matrix.fold(np.minimum, rise, inf)

    @cached_property
    def _room_above(self) -> Array:
        """How far each row's upper limit lies above the least that its total can be."""
        program = self.program
        if program.is_one_array and program.array.never_negative:
            return np.asarray(np.maximum(program.loose_limits[1], 0) * (1 + ROUNDING))
        return self._room(1, least_term)

    @cached_property
    def _room_below(self) -> Array:
        return self._room(0, greatest_term)

    def _room(self, side: int, term: EntryFunction) -> Array:
        limit, extreme = self.program.loose_limits[side], row_sums(self.program, term)
        size = row_sums(self.program, partial(_size_of, term)) + finite_sizes(limit)
        room = limit - extreme if side else extreme - limit
        return np.asarray(np.maximum(room, 0) + ROUNDING * size)

    def _total_room(self, number: int) -> float:
        """The most that all cells of a set together can hold."""
        own = self.program.sets[number]
        if not (isinstance(own, CellArray) and own.starts_at_zero):
            return inf
        covering = [block for block in own.blocks if block.weight_range[0] > 0]
        rooms = (float(self._room_above[b.span].sum()) / b.weight_range[0] for b in covering)
        return min(rooms, default=inf)


def _size_of(term: EntryFunction, weight: Array, lower: Array, upper: Array) -> Array:
    return finite_sizes(term(weight, lower, upper))
