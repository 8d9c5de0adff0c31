"""The duality gap: a feasible plan's cost, less the lower bound that the duals y prove.

It is computed as the violation of complementary slackness, since subtracting two nearly equal
objectives would lose its digits. With reduced costs r = c - Aᵀy,

    gap  =  Σᵢ |yᵢ|·slackᵢ  +  Σⱼ rⱼ·(xⱼ - the best value of xⱼ within its bounds)

where a row's slack is measured from its lower limit if yᵢ > 0, and from its upper if yᵢ < 0.

Every positive slack counts, however small. A negative one, where the plan passes a limit within the
tolerance, counts as zero; otherwise huge duals could use it to cancel a real gap. The plan is
accepted as optimal if gap ≤ tolerance·Σ|cⱼ·xⱼ|, a threshold that the duals cannot influence.
"""

from collections.abc import Iterator
from itertools import combinations
from math import inf
from typing import NamedTuple

import numpy as np

from mitp_pyomo.certificates.bounds import CHECKER, NOISE, ColumnBound, paired_limits, usable
from mitp_pyomo.certificates.feasibility import room_and_rounding
from mitp_pyomo.core.arrays import Array, sum_before, window
from mitp_pyomo.core.grid.blocks import common_measure
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.sums import meeting, rows_of
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import EPSILON, finite_sizes, ordinary_size

_NO_LIMIT = 1e200  # stands for infinite slack, where sums of it must stay finite


class Gap(NamedTuple):
    """By how much another plan could be cheaper (`size`), and by how much it may be (`allowed`)."""

    size: float
    allowed: float
    simpler: Array | None = None  # other duals that close the gap, where the given ones did not

    @property
    def closed(self) -> bool:
        return self.size <= self.allowed


def optimality_gap(
    program: Program, plan: Plan, duals: Array, corrections: Array | None = None
) -> Gap:
    """The gap of a feasible plan. `duals` and their low-order `corrections` have shape (rows,)."""
    with np.errstate(over="ignore", invalid="ignore"):
        check = _GapAtPlan(program, plan)
        gap = check.gap(duals, corrections)
        if gap.closed or not gap.size <= gap.allowed + check.dual_rounding(duals):
            return gap
        # The gap is open by no more than the duals' rounding error, as happens if the optimum is
        # near 0 and so allows almost no gap. Any duals give a valid bound, so try simpler ones.
        others = (check.gap(simple)._replace(simpler=simple) for simple in _simple_duals(program))
        return next((other for other in others if other.closed), gap)


def allowed_gap(program: Program, plan: Plan) -> float:
    """The gap that a tree may leave: the tolerance times the size of the plan's cost.

    A plan of all zeros is judged by one whole unit, or the least limit, at the least cost.
    """
    if allowed := _GapAtPlan(program, plan).allowed:
        return allowed
    sizes = finite_sizes(program.limits)
    unit_cost = sizes.min(where=sizes > 0, initial=1.0) * _least_cost(program)
    return float(program.tolerance * unit_cost)


class _GapAtPlan:
    """One plan's slacks and scale, from which its gap follows for any duals."""

    def __init__(self, program: Program, plan: Plan) -> None:
        self.program, self.columns, self.values = program, program.columns_of(plan), plan.values
        room, self.rounding = room_and_rounding(program, self.columns, self.values, program.limits)
        self.slack = room * [[-1.0], [1.0]]  # (2, rows): Ax - lower, and upper - Ax
        self.total = float(np.abs(self.values).sum())
        cost_size = float(np.abs(self.columns.cost) @ np.abs(self.values))
        self.mean_cost = cost_size / self.total if cost_size else _least_cost(program)
        if not cost_size and self.total:  # the plan is free: use a typical amount at the least cost
            cost_size = ordinary_size(self.values) * self.mean_cost
        self.allowed = program.tolerance * cost_size

    def gap(self, duals: Array, corrections: Array | None = None) -> Gap:
        row_gap, allowed = self._row_gap(duals), self.allowed
        if not np.isfinite(row_gap + allowed):
            return Gap(inf, 0.0)
        reach = CHECKER.optimality_reach * self.total
        bound = ColumnBound(
            self.program, duals, reach, self.columns, self.values, corrections, self.mean_cost
        )
        column_gap = -bound.least(enough=min(row_gap, allowed) - allowed)
        if column_gap <= allowed < row_gap + column_gap and self._slack_is_within_tolerance(duals):
            row_gap = min(row_gap, self._row_gap(self._rebalanced(duals)))
        return Gap(inf if np.isnan(column_gap) else row_gap + column_gap, allowed)

    def dual_rounding(self, duals: Array) -> float:
        """How much of a gap the precision of these duals could account for."""
        return (
            NOISE
            * self.total
            * max(column_set.largest_terms(duals) for column_set in self.program.sets)
        )

    def _row_gap(self, duals: Array) -> float:
        """Σ |y|·slack, the rows' part of the gap."""
        slack = paired_limits(self.slack, duals)
        terms, is_rounding = np.abs(duals) * slack, np.abs(slack) <= self.rounding
        # Rounding one value of the plan leaves a tiny slack in each of its rows, with terms that
        # largely cancel. So these slacks alone are summed with their signs.
        net = terms[is_rounding].sum() + EPSILON * (np.abs(duals) @ self.rounding)
        return float(terms[~is_rounding & (slack > 0)].sum() + max(net, 0))

    def _slack_is_within_tolerance(self, duals: Array) -> bool:
        """Whether the gap would close without the rows whose slack is about their tolerance."""
        slack = paired_limits(self.slack, duals)
        give = self.program.tolerance * paired_limits(self.program.give, duals) + self.rounding
        return bool(np.abs(duals) @ np.where(slack > 2 * give, slack, 0) <= self.allowed)

    def _rebalanced(self, duals: Array) -> Array:
        """Duals with the same reduced costs, and a smaller Σ |y|·slack.

        Suppose that supply and demand sum the same cells. Adding t to the duals of one and taking t
        from those of the other leaves Aᵀy as it is. If their totals differ in the last digits, some
        row must have slack, and t decides how large a dual multiplies that slack.

        Σ |y + rate·t|·slack is convex and piecewise linear in t, with a kink where each dual is
        zero. So the best t is a weighted median of the kinks. There is one t for each *place*: each
        combination of labels on the axes that both margins keep.
        """
        program, duals = self.program, duals.copy()
        slack = self.slack.clip(0, _NO_LIMIT)
        for first, second in combinations(program.array.blocks if program.is_one_array else (), 2):
            if (factors := common_measure(first, second)) is None:
                continue
            *places, count = meeting(rows_of(first), rows_of(second), program.cells.shape)
            rows, place = np.r_[first.span, second.span], np.concatenate(places)
            rate = np.repeat([factors[0], -factors[1]], list(map(len, places)))
            # The slopes of each row's term: it falls as t nears the kink, and rises after it.
            falls, rises = np.abs(rate) * np.where(rate > 0, slack[::-1, rows], slack[:, rows])
            kinks = -duals[rows] / rate
            order = np.lexsort((kinks, place))
            # The minimum is at the first kink where the rising slopes outweigh the falling ones.
            risen = sum_before(place[order], rises[order]) + rises[order]
            to_fall = sum_before(place[order][::-1], falls[order][::-1])[::-1]
            best = np.full(count, inf)
            np.minimum.at(best, place[order], np.where(risen >= to_fall, kinks[order], inf))
            duals[rows] = rate * (best[place] - kinks)
        return duals


def _simple_duals(program: Program) -> Iterator[Array]:
    """Duals to try: all zeros; then for each margin, y = the least cost / weight in each row."""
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
    for column_set in program.sets:
        for table in column_set.costs:
            for box in column_set.boxes_for(table):
                sizes = np.abs(window(table, box))
                least = min(least, float(sizes.min(where=sizes > 0, initial=inf)))
    return least if least < inf else 0.0
