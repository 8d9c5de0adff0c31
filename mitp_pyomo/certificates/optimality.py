"""The duality gap: a feasible plan's cost, less a lower bound on the cost of every plan.

    gap = Σ over rows |y|·(slack on the side that y leans on) + Σ over columns r·(x - best x)

Each term is charged in full, however small the slack. A limit that the plan passes earns no
credit, so huge multipliers that cancel can only widen the gap. What is allowed comes from the
plan's own cost terms.
"""

from collections.abc import Iterator
from itertools import combinations
from math import inf
from typing import NamedTuple

import numpy as np

from mitp_pyomo.certificates.bounds import NOISE, ColumnBound, paired_limits, usable
from mitp_pyomo.certificates.feasibility import room_and_rounding
from mitp_pyomo.core.arrays import Array, sum_before, window
from mitp_pyomo.core.grid.blocks import common_measure
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.sums import meeting, rows_of
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import EPSILON, ordinary_size

_REACH = 2.0**6  # times the plan's total: what the last digits of a reduced cost are charged on
_NO_LIMIT = 1e200  # stands for infinite slack, where sums of it must stay finite


class Gap(NamedTuple):
    size: float
    allowed: float
    simpler: Array | None = None  # the duals that show it, if those given round too much

    @property
    def closed(self) -> bool:
        return self.size <= self.allowed


def optimality_gap(
    program: Program, plan: Plan, duals: Array, corrections: Array | None = None
) -> Gap:
    """How much better than a feasible plan another can be, by these duals; and how much may be."""
    with np.errstate(over="ignore", invalid="ignore"):
        check = _Check(program, plan)
        gap = check.gap(duals, corrections)
        if gap.closed or not gap.size <= gap.allowed + check.last_digits(duals):
            return gap
        # Any multipliers give a true bound. Beside an optimum near 0, simpler ones round less.
        others = (check.gap(own)._replace(simpler=own) for own in _simple_duals(program))
        return next((other for other in others if other.closed), gap)


class _Check:
    def __init__(self, program: Program, plan: Plan) -> None:
        self.program, self.columns, self.values = program, program.columns_of(plan), plan.values
        room, self.rounding = room_and_rounding(program, self.columns, self.values, program.limits)
        self.slack = room * [[-1.0], [1.0]]  # inside the lower limit, and inside the upper
        self.total = float(np.abs(self.values).sum())
        terms = float(np.abs(self.columns.cost) @ np.abs(self.values))
        self.unit = terms / self.total if terms else _least_cost(program)
        if not terms and self.total:
            terms = ordinary_size(self.values) * self.unit
        self.allowed = program.tolerance * terms

    def gap(self, duals: Array, corrections: Array | None = None) -> Gap:
        by_rows, allowed = self._by_rows(duals), self.allowed
        if not np.isfinite(by_rows + allowed):
            return Gap(inf, 0.0)
        plan = self.columns, self.values
        bound = ColumnBound(self.program, duals, _REACH * self.total, *plan, corrections, self.unit)
        by_columns = -bound.least(enough=min(by_rows, allowed) - allowed)
        if by_columns <= allowed < by_rows + by_columns and self._only_give_is_slack(duals):
            by_rows = min(by_rows, self._by_rows(self._rebalanced(duals)))
        return Gap(inf if np.isnan(by_columns) else by_rows + by_columns, allowed)

    def last_digits(self, duals: Array) -> float:
        """How much of a gap the precision of these duals could account for."""
        return NOISE * self.total * max(own.largest_terms(duals) for own in self.program.sets)

    def _by_rows(self, duals: Array) -> float:
        slack = paired_limits(self.slack, duals)
        terms, rounded = np.abs(duals) * slack, np.abs(slack) <= self.rounding
        # One value's rounding error shows in all its rows, so those terms offset one another.
        net = terms[rounded].sum() + EPSILON * (np.abs(duals) @ self.rounding)
        return float(terms[~rounded & (slack > 0)].sum() + max(net, 0))

    def _only_give_is_slack(self, duals: Array) -> bool:
        slack = paired_limits(self.slack, duals)
        give = self.program.tolerance * paired_limits(self.program.give, duals) + self.rounding
        return bool(np.abs(duals) @ np.where(slack > 2 * give, slack, 0) <= self.allowed)

    def _rebalanced(self, duals: Array) -> Array:
        """Move the best constant between each two margins that sum the same cells.

        No reduced cost changes. Where the margins' totals differ in their last digits, one must
        miss its limits, and this finds the duals that lean on the side that it misses them on.
        """
        program, duals = self.program, duals.copy()
        slack = self.slack.clip(0, _NO_LIMIT)
        for first, second in combinations(program.array.blocks if program.is_one_array else (), 2):
            if (factors := common_measure(first, second)) is None:
                continue
            *places, count = meeting(rows_of(first), rows_of(second), program.cells.shape)
            rows, place = np.r_[first.span, second.span], np.concatenate(places)
            rate = np.repeat([factors[0], -factors[1]], list(map(len, places)))
            # In the constant, a row's charge falls until its dual is 0, and then rises.
            falls, rises = np.abs(rate) * np.where(rate > 0, slack[::-1, rows], slack[:, rows])
            kinks = -duals[rows] / rate
            order = np.lexsort((kinks, place))
            risen = sum_before(place[order], rises[order]) + rises[order]
            to_fall = sum_before(place[order][::-1], falls[order][::-1])[::-1]
            best = np.full(count, inf)
            np.minimum.at(best, place[order], np.where(risen >= to_fall, kinks[order], inf))
            duals[rows] = rate * (best[place] - kinks)
        return duals


def _simple_duals(program: Program) -> Iterator[Array]:
    """Zeros; and for each margin, the cost of each of its rows' cheapest cell."""
    yield np.zeros(program.row_count)
    array = program.array if program.is_one_array else None
    for block in array.blocks if array and len(array.costs) == 1 else ():
        if array and block.weight_range[0] > 0:
            cheapest = np.full(program.row_count, inf)
            for box in array.boxes_for(*array.costs, *array.barred, block.weight):
                per_unit = sum(array.cost_terms(box)) / window(block.weight, box)
                block.collect(np.minimum, per_unit, box, cheapest)
            yield usable(program.limits, np.where(np.isfinite(cheapest), cheapest, 0.0))


def _least_cost(program: Program) -> float:
    """The least nonzero cost: the only scale that a plan which costs nothing can be held to."""
    least = inf
    for own in program.sets:
        for table in own.costs:
            for box in own.boxes_for(table):
                sizes = np.abs(window(table, box))
                least = min(least, float(sizes.min(where=sizes > 0, initial=inf)))
    return least if least < inf else 0.0
