"""Weak duality in floating point: the lower bound on the cost that any multipliers prove.

Take any multipliers y, one for each row, and the reduced costs r = c - Aᵀy. For every plan x,

    c·x  =  y·Ax  +  r·x

The rows' limits bound the first term from below (`least_row_total`), and the columns' bounds the
second (`ColumnBound`). With c = 0, a bound above zero is a contradiction, and y is a Farkas ray.
Every rounding error is subtracted from the bound, so that it can only make the bound weaker.

The hard case is a column with no upper bound. If its reduced cost is negative at all, even -1e-17,
then r·x has no lower bound; and the basic columns of an optimum have such reduced costs all the
time, because y is rounded to doubles. So a reduced cost near zero goes through three steps:

- It is computed again in about twice double precision.
- If it is still negative, it is multiplied by the upper bound that the rows imply for the column
  (compare Neumaier and Shcherbina, "Safe bounds in linear and mixed-integer linear programming",
  2004).
- If it is so small that it lies in the last digits of its terms, it is called a *remainder*, and
  the column is assumed to move by no more than `ColumnBound.reach`. So with a finite `reach`, the
  bound holds for the plans within that distance, and not for arbitrarily large ones.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from math import fsum, inf
from typing import NamedTuple

import numpy as np

from mitp_pyomo.certificates.feasibility import REACH
from mitp_pyomo.core.activity import forced_bound, greatest_term, least_term, row_sums
from mitp_pyomo.core.arrays import Array, Box, is_whole
from mitp_pyomo.core.column_sets import CellArray, ColumnSet, EntryFunction
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid import hypergraph
from mitp_pyomo.core.grid.cells import CHUNK, Grid, flat_span, index_in, inside
from mitp_pyomo.core.grid.walks import walk
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.size_limits import MOST_WALKED_CELLS, fits
from mitp_pyomo.core.tolerance import EPSILON, LARGEST_EXACT, ROUNDING, finite_sizes

NOISE = 1e-11  # a reduced cost below this share of |c| + |A|ᵀ|y| is too near zero to trust its sign


@dataclass(frozen=True)
class CheckerParameters:
    """The checker's allowances for rounding. Those on rows are in `core.tolerance`."""

    # A remainder is at most this share of |cⱼ| + the plan's mean cost. Without the cap, huge
    # multipliers that cancel would make any reduced cost look like rounding error.
    most_cost_error: float = 1e-9
    # A reduced cost in twice double precision is off by at most this share of |c| + |A|ᵀ|y|.
    accurate_error: float = 64 * EPSILON**2
    # In a proof of optimality, `ColumnBound.reach` is this many times Σ|x| of the plan.
    optimality_reach: float = 2.0**6
    # Along a primal ray, a row may drift by this share of what the ray's useful part moves it.
    ray_drift: float = 1e-9
    # Dynamic programming replaces a walk from this many cells per entry of the largest clique.
    cells_per_clique_entry: int = 8


CHECKER = CheckerParameters()


def paired_limits(limits: Array, multipliers: Array) -> Array:
    """For each row, the limit b for which y·(row total) ≥ y·b: lower if y > 0, upper if y < 0.

    `limits` has shape (2, rows), and the others (rows,). Where y = 0 the result is 0.
    """
    return np.where(multipliers > 0, limits[0], np.where(multipliers < 0, limits[1], 0.0))


def usable(limits: Array, multipliers: Array) -> Array:
    """The multipliers, with 0 for each whose paired limit is infinite, and so proves nothing."""
    return np.where(np.isfinite(paired_limits(limits, multipliers)), multipliers, 0.0)


def least_row_total(limits: Array, multipliers: Array) -> float:
    """A lower bound on y·Ax: Σ yᵢ·bᵢ over the paired limits b, less its rounding error.

    A product of whole numbers below 2^53 has no such error, so whole data give an exact bound.
    """
    used = np.flatnonzero(multipliers)
    factors, paired = multipliers[used], paired_limits(limits[:, used], multipliers[used])
    terms = factors * paired
    if not np.isfinite(terms).all():
        return -inf
    exact = (factors == np.rint(factors)) & (paired == np.rint(paired))
    inexact = ~exact | (np.abs(terms) >= LARGEST_EXACT)
    return fsum(terms.tolist()) - 2 * EPSILON * float(np.abs(terms[inexact]).sum())


def ray_reach(program: Program, multipliers: Array) -> float:
    """How large a column could plausibly be, in the conflict that a Farkas ray shows.

    That is a large multiple of the conflict's amounts, over the smallest weight. It matters only
    where Aᵀy is nonzero in its last digits.
    """
    amounts = np.abs(paired_limits(program.limits, multipliers)).sum() + forced_bound(program)
    lightest = np.ones(program.row_count)
    for column_set in program.sets:
        column_set.fold_weights(np.minimum, lambda w: np.where(w == 0, 1.0, np.abs(w)), lightest)
    return float(REACH * amounts / lightest.min(initial=1.0))


def cost_bound(program: Program, multipliers: Array) -> float:
    """A lower bound on the cost of every plan, from any multipliers at all."""
    multipliers = usable(program.limits, multipliers)
    by_columns = ColumnBound(program, multipliers).least(enough=-inf)
    return least_row_total(program.limits, multipliers) + by_columns


def has_small_cliques(columns: ColumnSet) -> bool:
    """True if dynamic programming finds the least reduced cost faster than visiting every cell.

    On a grid, the reduced cost is a sum of tables on a few axes each. Axes can then be minimised
    out one at a time, at a cost that follows the largest table formed on the way (the largest
    clique).
    """
    cells = columns.cells
    if not (isinstance(columns, CellArray) and isinstance(cells, Grid) and cells.count > CHUNK):
        return False
    order = hypergraph.elimination(columns.term_axes(), cells.shape)
    largest = max(hypergraph.size(clique, cells.shape) for _, clique in order)
    return CHECKER.cells_per_clique_entry * largest <= cells.count and fits(largest, 64)


class _PartialBound(NamedTuple):
    """What some of the columns add to the lower bound on r·(x - x₀)."""

    certain: float = 0.0  # the sum of the terms that do not depend on `reach`
    size: float = 0.0  # the sum of their absolute values, which scales the rounding error
    remainders: float = 0.0  # the sum of the other terms, with each move cut off at `reach`
    worst_remainder: float = 0.0  # the largest |r| among those others
    rounds: bool = False  # whether `certain` may have rounding error, as whole numbers do not


@dataclass(frozen=True, eq=False)
class ColumnBound:
    """Lower bounds on r·(x - x₀) over all x within the columns' bounds, where r = c - Aᵀy.

    x₀ is the plan with `plan_values` in its `plan_columns`, or else zero. The minimum is separable:
    a column goes to its upper bound if its r is negative, and otherwise to its lower bound.

    `reach` is the furthest that a column with a mere remainder (see above) is assumed to move. The
    multipliers y are `multipliers` + `corrections`, where the corrections hold digits that one
    double has no room for. `mean_cost` is Σ|c·x₀| / Σ|x₀|, the scale on which an error in a cost is
    small.

    A parameter called `number` picks one of `program.sets`.
    """

    program: Program
    multipliers: Array
    reach: float = inf
    plan_columns: Columns | None = None
    plan_values: Array | None = None
    corrections: Array | None = None
    mean_cost: float = 0.0

    def least(self, enough: float) -> float:
        """The bound. A quick, weaker one is returned if it is already at least `enough`."""
        quick = [self._by_least_reduced_cost(number) for number in range(len(self.program.sets))]
        bounds = [
            self._column_by_column(number) if bound == -inf else bound
            for number, bound in enumerate(quick)
        ]
        if not sum(bounds) >= enough:
            for number, bound in enumerate(quick):
                if bound > -inf:
                    bounds[number] = max(bound, self._column_by_column(number))
        return float(sum(bounds))

    def charged(self, number: int, least_reduced_cost: float) -> float:
        """For a set with x ≥ 0: r·x ≥ min(least r, 0)·(the most that Σx can be)."""
        worst = least_reduced_cost - self._error_rate * self._largest_terms
        if worst >= 0:
            return 0.0
        capacity = self._capacity(number)
        unwalkable = self.program.sets[number].cells.count > MOST_WALKED_CELLS
        # A grid too large to visit has no column-by-column bound to fall back on, so a reduced
        # cost that is negligible beside the plan's costs is treated as a remainder here.
        if unwalkable and worst >= -NOISE * self.mean_cost:
            return worst * min(capacity, self.reach)
        # The capacity comes from rows that may have no multiplier. A Farkas ray has to name every
        # row of its conflict, so it may use the capacity only to absorb rounding error.
        return worst * capacity if self.program.has_cost or worst >= -self._noise else -inf

    def _by_least_reduced_cost(self, number: int) -> float:
        """The quick bound: `charged` for r·x, less an upper bound on r·x₀.

        It needs an array whose only bounds are x ≥ 0, and is -inf for any other set.
        """
        column_set = self.program.sets[number]
        if not (isinstance(column_set, CellArray) and column_set.is_plain):
            return -inf
        if has_small_cliques(column_set):
            least = hypergraph.least_sum(
                column_set.reduced_terms(self.multipliers), column_set.cells.shape
            )
        else:
            reduced = column_set.reduced_costs(self.multipliers)
            least = min(walk(column_set, lambda box: reduced(box).min()), default=0)
        columns, values = self._plan_in(number)
        terms = self._exactly_reduced(columns) * values
        at_plan = terms.sum() + ROUNDING * np.abs(terms).sum()
        at_plan += self._accurate_error(columns) @ np.abs(values)
        return self.charged(number, float(least)) - float(at_plan)

    def _column_by_column(self, number: int) -> float:
        """The sharp bound: Σⱼ min rⱼ·(xⱼ - x₀ⱼ), with each xⱼ between its bounds."""
        column_set, (columns, values) = self.program.sets[number], self._plan_in(number)
        if column_set.cells.count > MOST_WALKED_CELLS and column_set.is_plain:
            return -inf
        in_plan = self.program.cells.flat_in(number, columns.index)
        reduced = column_set.reduced_costs(self.multipliers)
        parts = walk(
            column_set, lambda box: self._bound_in_box(column_set, box, reduced(box), in_plan)
        )
        # The walk skips the plan's columns. Their reduced costs are mostly near zero.
        parts.append(self._accurate_bound(columns, values) if len(values) else _PartialBound())
        parts.append(_PartialBound(-float(self._accurate_error(columns) @ np.abs(values))))
        certain = sum(part.certain for part in parts)
        size = sum(part.size for part in parts)
        remainders = sum(part.remainders for part in parts)
        if worst := max(part.worst_remainder for part in parts):
            # The columns cannot all move that far at once, so limit their total move as well.
            remainders = max(remainders, -worst * min(self._capacity(number), self.reach))
        exact = size < LARGEST_EXACT and not any(part.rounds for part in parts)
        return float(certain - (0.0 if exact else ROUNDING * size) + remainders)

    def _bound_in_box(
        self, column_set: ColumnSet, box: Box, reduced: Array, in_plan: Array
    ) -> _PartialBound:
        """Σ min r·x over the columns of a box that are not in the plan.

        `reduced` has the box's shape, and was computed in plain doubles. `in_plan` has the sorted
        flat positions of the plan's columns in the whole set.
        """
        error = self._error_rate * self._largest_terms  # the most that any of `reduced` is off by
        if column_set.starts_at_zero and reduced.min() >= error:
            return _PartialBound()  # x = 0 is best throughout
        lower, upper = column_set.bounds_in(box)
        best_x = np.where(reduced < 0, upper, lower)
        off_plan = np.ones(reduced.shape, dtype=bool)
        off_plan.flat[inside(in_plan, flat_span(box, column_set.cells.layout))] = False
        # Left to `_accurate_bound`: the columns whose r may have the wrong sign, and those that
        # need a bound implied by the rows.
        doubtful = np.abs(reduced) < self._noise if error else np.False_
        if self.program.has_cost:
            doubtful = doubtful | np.isinf(best_x)
        counted = off_plan & ~doubtful & (best_x != 0) & (reduced != 0)
        terms, best_x = reduced[counted] * best_x[counted], best_x[counted]
        certain, size = float(terms.sum()), float(np.abs(terms).sum())
        if not (error or self.program.has_cost):  # nothing is doubtful
            return _PartialBound(
                certain, size, rounds=bool(self._error_rate) or not is_whole(best_x)
            )
        columns = column_set.columns(index_in(box, np.flatnonzero(doubtful & off_plan)))
        accurate = self._accurate_bound(columns, np.zeros(len(columns)))
        certain += accurate.certain - (error * float(np.abs(best_x).sum()) if error else 0.0)
        return accurate._replace(certain=certain, size=size + accurate.size)

    def _accurate_bound(self, columns: Columns, values: Array) -> _PartialBound:
        """Σ min r·(x - x₀) over some columns, with an accurate r and with x₀ = `values`."""
        reduced = self._cautiously_reduced(columns)
        can_gain = (reduced < 0) | ((reduced > 0) & (columns.lower != values))
        columns, reduced, values = columns[can_gain], reduced[can_gain], values[can_gain]
        sizes, term_sizes = np.abs(reduced), columns.term_sizes(self.multipliers)

        best_x = np.where(reduced < 0, columns.upper, columns.lower)
        # As in `charged`, a Farkas ray may use implied bounds only to absorb rounding error.
        may_imply = np.True_ if self.program.has_cost else sizes <= NOISE * term_sizes
        if (rising := may_imply & (reduced < 0) & np.isfinite(columns.lower)).any():
            implied_upper = columns.lower[rising] + self._implied_rise(columns[rising])
            best_x[rising] = np.minimum(best_x[rising], implied_upper)
        move = best_x - values
        # Where the plan is just outside a bound, the term would be positive and help the proof.
        move[(values != 0) & (reduced * move > 0)] = 0.0

        # A remainder is counted in full too, if its move is no larger than the plan's value.
        is_remainder = sizes <= self._largest_remainder(columns, term_sizes)
        in_full = ~is_remainder | (np.abs(move) <= np.abs(values))
        terms = reduced[in_full] * move[in_full]
        capped_move = move[~in_full].clip(-self.reach, self.reach)
        return _PartialBound(
            certain=terms.sum(),
            size=np.abs(terms).sum(),
            remainders=np.minimum(reduced[~in_full] * capped_move, 0).sum(),
            worst_remainder=sizes[~in_full].max(initial=0),
            rounds=True,
        )

    def _cautiously_reduced(self, columns: Columns) -> Array:
        """Accurate reduced costs, lowered by their error where huge multipliers make it matter."""
        reduced = self._exactly_reduced(columns)
        largest_error = CHECKER.accurate_error * self._largest_terms
        if self.program.has_cost and largest_error > CHECKER.most_cost_error * self.mean_cost:
            error = self._accurate_error(columns)
            reduced -= error * (error > self._negligible_cost(columns))
        return reduced

    def _largest_remainder(self, columns: Columns, term_sizes: Array) -> Array:
        """For each column, the largest |r| that the rounding of y to doubles could explain."""
        largest = ROUNDING * term_sizes
        if not self.program.has_cost:
            return largest
        cap = self._negligible_cost(columns) + ROUNDING * self._largest_plan_cost
        return np.asarray(np.minimum(largest, cap) + ROUNDING * self.mean_cost)

    def _negligible_cost(self, columns: Columns) -> Array:
        return np.asarray(CHECKER.most_cost_error * (self.mean_cost + np.abs(columns.cost)))

    def _exactly_reduced(self, columns: Columns) -> Array:
        """c - Aᵀ(multipliers + corrections), in about twice double precision."""
        reduced = columns.exactly_reduced(self.multipliers)
        if self.corrections is not None:
            reduced -= columns.matrix.transpose_times(self.corrections)
        return reduced

    def _accurate_error(self, columns: Columns) -> Array:
        """The most that `_exactly_reduced` is off by, for each column."""
        return CHECKER.accurate_error * columns.term_sizes(self.multipliers)

    def _plan_in(self, number: int) -> tuple[Columns, Array]:
        """The plan's columns in one set, and its values there."""
        if self.plan_columns is not None and self.plan_values is not None:
            for set_number, places, _ in self.program.cells.split_index(self.plan_columns.index):
                if set_number == number:
                    return self.plan_columns[places], self.plan_values[places]
        return self.program.columns(self.program.cells.nowhere), np.zeros(0)

    @cached_property
    def _largest_plan_cost(self) -> float:
        return (
            0.0
            if self.plan_columns is None
            else float(np.abs(self.plan_columns.cost).max(initial=0))
        )

    @cached_property
    def _largest_terms(self) -> float:
        """A bound on |c| + |A|ᵀ|y| over the columns whose reduced cost is near or below zero."""
        return max(column_set.largest_terms(self.multipliers) for column_set in self.program.sets)

    @cached_property
    def _error_rate(self) -> float:
        """What a reduced cost in plain doubles may be off by, as a share of `_largest_terms`.

        A sum of n products is off by at most about n·ε of the sum of their sizes. Whole multipliers
        times whole weights, with no costs, have no error at all.
        """
        sets, used = self.program.sets, self.multipliers != 0
        whole = not self.program.has_cost and is_whole(self.multipliers)
        small = self._largest_terms < LARGEST_EXACT
        if whole and small and all(column_set.whole_weights(used) for column_set in sets):
            return 0.0
        return EPSILON * max(
            column_set.most_entries + len(column_set.costs) + 2 for column_set in sets
        )

    @property
    def _noise(self) -> float:
        return NOISE * self._largest_terms

    def _implied_rise(self, columns: Columns) -> Array:
        """How far the rows let each column rise above its lower bound: minᵢ roomᵢ / |aᵢⱼ|.

        A positive weight uses up the room below the row's upper limit, and a negative weight the
        room above its lower limit.
        """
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
        """How far each row's lower limit lies below the most that its total can be."""
        return self._room(0, greatest_term)

    def _room(self, side: int, term: EntryFunction) -> Array:
        """The distance from a limit (0 lower, 1 upper) to the row's sum of `term`, rounded up."""
        limit, extreme = self.program.loose_limits[side], row_sums(self.program, term)
        size = row_sums(self.program, partial(_size_of, term)) + finite_sizes(limit)
        room = limit - extreme if side else extreme - limit
        return np.asarray(np.maximum(room, 0) + ROUNDING * size)

    def _capacity(self, number: int) -> float:
        """An upper bound on Σx over a set with x ≥ 0, or inf.

        Every cell lies in one row of each margin. So a margin whose weights are all at least w > 0
        gives Σx ≤ (the total room of its rows) / w.
        """
        column_set = self.program.sets[number]
        if not (isinstance(column_set, CellArray) and column_set.starts_at_zero):
            return inf
        covering = [block for block in column_set.blocks if block.weight_range[0] > 0]
        rooms = (float(self._room_above[b.span].sum()) / b.weight_range[0] for b in covering)
        return min(rooms, default=inf)


def _size_of(term: EntryFunction, weight: Array, lower: Array, upper: Array) -> Array:
    return finite_sizes(term(weight, lower, upper))
