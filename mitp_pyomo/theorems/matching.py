"""Joins agreeing sums into one sparse plan, without touching the grid.

The plan so far (the *left* side) is extended by one margin at a time (the *right* side). Within
each place, which is a combination of labels on the axes that they share, this is a balanced
transportation problem: the plan's amounts are its supplies, and the margin's totals its demands.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mitp_pyomo.core.arrays import Array, Shape, sum_before, sum_by
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.sums import Unknowns, meeting
from mitp_pyomo.runtime import clock

CostAt = Callable[[Array], Array]
Matches = tuple[Array, Array, Array]  # the entry on the left, the one on the right, the amount


@dataclass(frozen=True)
class GreedyMatching:
    """The effort spent on making the plan cheap. It is feasible whatever these are."""

    rounds: int = 12  # of proposals; the north-west-corner rule matches what they leave
    pairs_priced: int = 2**17  # in one round, shared among the entries on the left
    labels_priced: int = 2**20  # likewise, to choose labels on an axis that no margin keeps


_GREEDY = GreedyMatching()


def join(
    sums: Sequence[tuple[Unknowns, Array]], shape: Shape, cost_at: CostAt | None = None
) -> Plan:
    """A plan with these sums, given in an order of a junction tree; cheap, if costs are given.

    It has no more cells than the sums have entries, and is whole if they are.
    """
    coords, amounts, placed = np.zeros((len(shape), 0), dtype=np.int64), np.zeros(0), set[int]()
    for number, (unknowns, values) in enumerate(sums):
        clock.check()
        right = Unknowns(unknowns.axes, unknowns.coords[:, values > 0])
        values = values[values > 0]
        if number == 0:
            coords = np.zeros((len(shape), len(values)), dtype=np.int64)
            chosen, amounts = np.arange(len(values)), values
        else:
            left = Unknowns(tuple(placed), coords[list(placed)])
            left_places, right_places, count = meeting(left, right, shape)
            values = values * _ratio(left_places, amounts, right_places, values, count)
            cost = cost_at and partial(_pair_cost, cost_at, coords, right)
            kept, chosen, amounts = _match((left_places, amounts), (right_places, values), cost)
            coords = coords[:, kept]
        coords[list(right.axes)] = right.coords[:, chosen]
        placed.update(right.axes)
    if cost_at:
        for axis in set(range(len(shape))) - placed:
            coords[axis] = _cheapest_label(cost_at, coords, axis, shape[axis])
    return Plan.total([Plan(coords, amounts)], shape)


def _ratio(left_places: Array, left: Array, places: Array, values: Array, count: int) -> Array:
    """Left total / right total in each right entry's place, which evens out their last digits."""
    ratio: Array = sum_by(left_places, left, count)[places] / sum_by(places, values, count)[places]
    return ratio


def _pair_cost(
    cost_at: CostAt, coords: Array, right: Unknowns, on_left: Array, on_right: Array
) -> Array:
    cells = coords[:, on_left]
    cells[list(right.axes)] = right.coords[:, on_right]
    return cost_at(cells)


def _cheapest_label(cost_at: CostAt, coords: Array, axis: int, length: int) -> Array:
    tried = min(length, max(_GREEDY.labels_priced // max(coords.shape[1], 1), 1))
    cells = np.repeat(coords, tried, axis=1)
    cells[axis] = np.tile(np.arange(tried), coords.shape[1])
    return np.asarray(cost_at(cells).reshape(-1, tried).argmin(axis=1))


def _match(
    left: tuple[Array, Array],
    right: tuple[Array, Array],
    cost: Callable[[Array, Array], Array] | None,
) -> Matches:
    """Match (places, amounts) on two sides within each place: greedily, then by the corner rule."""
    (left_places, supply), (right_places, demand) = left, right
    found = []
    for _ in range(_GREEDY.rounds if cost else 0):
        assert cost is not None
        senders, receivers = _proposals(left_places, supply, right_places, demand, cost)
        if not len(senders):
            break
        # Each receiver accepts its offers, cheapest first, until its demand is met.
        amounts = (demand[receivers] - sum_before(receivers, supply[senders])).clip(
            0, supply[senders]
        )
        found.append((senders, receivers, amounts))
        supply = supply - sum_by(senders, amounts, len(supply))
        offered = sum_by(receivers, supply[senders] + amounts, len(demand))
        demand = np.maximum(demand - offered, 0)
    found.append(_north_west_corner(left_places, supply, right_places, demand))
    senders, receivers, amounts = map(np.concatenate, zip(*found, strict=True))
    return senders[amounts > 0], receivers[amounts > 0], amounts[amounts > 0]


def _proposals(
    left_places: Array,
    supply: Array,
    right_places: Array,
    demand: Array,
    cost: Callable[[Array, Array], Array],
) -> tuple[Array, Array]:
    """Each open entry on the left with its cheapest open partner, by partner and then by cost."""
    partners = np.flatnonzero(demand > 0)
    partners = partners[np.argsort(right_places[partners], kind="stable")]
    first = np.searchsorted(right_places[partners], left_places)
    counts = np.searchsorted(right_places[partners], left_places, side="right") - first
    senders = np.flatnonzero((supply > 0) & (counts > 0))
    if not len(senders):
        return senders, senders
    tried = int(min(counts[senders].max(), max(_GREEDY.pairs_priced // len(senders), 2)))
    # Where not all partners can be priced, each sender prices a different run of them.
    turns = (senders[:, None] * tried + np.arange(tried)) % counts[senders, None]
    options = partners[first[senders, None] + turns]
    costs = cost(np.repeat(senders, tried), options.ravel()).reshape(options.shape)
    receivers = options[np.arange(len(senders)), costs.argmin(axis=1)]
    order = np.lexsort((costs.min(axis=1), receivers))
    return senders[order], receivers[order]


def _north_west_corner(
    left_places: Array, supply: Array, right_places: Array, demand: Array
) -> Matches:
    """The north-west-corner rule, for all places at once.

    Lay the supplies of a place end to end on a line, and its demands on the same line. Each stretch
    between two neighbouring ends lies in one supply and one demand, and is the amount that they
    match.
    """
    orders, places, ends = [], [], []
    for side_places, amounts in ((left_places, supply), (right_places, demand)):
        order = np.lexsort((amounts, side_places))  # small first, or rounding would swallow them
        orders.append(order)
        places.append(side_places[order])
        ends.append(sum_before(places[-1], amounts[order]) + amounts[order])
    place, end = np.concatenate(places), np.concatenate(ends)
    merged = np.lexsort((end, place))
    place, end, is_left = place[merged], end[merged], merged < len(supply)
    length = np.where(np.diff(place, prepend=-1) == 0, np.diff(end, prepend=0), end)
    # A stretch lies in the first entry of each side that has not ended before it.
    at: list[Array] = [np.cumsum(side) - side for side in (is_left, ~is_left)]
    both = length > 0
    for positions, side_places in zip(at, places, strict=True):
        both &= np.append(side_places, -1)[positions] == place
    return orders[0][at[0][both]], orders[1][at[1][both]], length[both]
