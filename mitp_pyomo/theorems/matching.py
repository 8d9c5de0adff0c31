"""Joins agreeing sums into one sparse plan, without touching the grid."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mitp_pyomo.core.arrays import Array, Shape, sum_before, sum_by
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.sums import Unknowns, meeting
from mitp_pyomo.runtime import clock

CostAt = Callable[[Array], Array]
Matches = tuple[Array, Array, Array]  # the entry on the left, the one on the right, the amount

_PAIRS_PRICED = 2**17
_GREEDY_ROUNDS = 12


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
    """What spreads a disagreement in the last digits over all entries, in proportion."""
    ratio: Array = sum_by(left_places, left, count)[places] / sum_by(places, values, count)[places]
    return ratio


def _pair_cost(cost_at: CostAt, coords: Array, right: Unknowns, own: Array, other: Array) -> Array:
    cells = coords[:, own]
    cells[list(right.axes)] = right.coords[:, other]
    return cost_at(cells)


def _cheapest_label(cost_at: CostAt, coords: Array, axis: int, length: int) -> Array:
    tried = min(length, max(8 * _PAIRS_PRICED // max(coords.shape[1], 1), 1))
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
    for _ in range(_GREEDY_ROUNDS if cost else 0):
        assert cost is not None
        own, other = _proposals(left_places, supply, right_places, demand, cost)
        if not len(own):
            break
        amounts = (demand[other] - sum_before(other, supply[own])).clip(0, supply[own])
        found.append((own, other, amounts))
        supply = supply - sum_by(own, amounts, len(supply))
        offered = sum_by(other, supply[own] + amounts, len(demand))
        demand = np.maximum(demand - offered, 0)
    found.append(_north_west_corner(left_places, supply, right_places, demand))
    own, other, amounts = map(np.concatenate, zip(*found, strict=True))
    return own[amounts > 0], other[amounts > 0], amounts[amounts > 0]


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
    own = np.flatnonzero((supply > 0) & (counts > 0))
    if not len(own):
        return own, own
    tried = int(min(counts[own].max(), max(_PAIRS_PRICED // len(own), 2)))
    turns = (own[:, None] * tried + np.arange(tried)) % counts[own, None]
    options = partners[first[own, None] + turns]
    costs = cost(np.repeat(own, tried), options.ravel()).reshape(options.shape)
    other = options[np.arange(len(own)), costs.argmin(axis=1)]
    order = np.lexsort((costs.min(axis=1), other))
    return own[order], other[order]


def _north_west_corner(
    left_places: Array, supply: Array, right_places: Array, demand: Array
) -> Matches:
    """Lay both sides end to end within each place; each stretch between two ends is a match."""
    orders, places, ends = [], [], []
    for own_places, amounts in ((left_places, supply), (right_places, demand)):
        order = np.lexsort((amounts, own_places))  # small first, or rounding would swallow them
        orders.append(order)
        places.append(own_places[order])
        ends.append(sum_before(places[-1], amounts[order]) + amounts[order])
    place, end = np.concatenate(places), np.concatenate(ends)
    merged = np.lexsort((end, place))
    place, end, is_left = place[merged], end[merged], merged < len(supply)
    length = np.where(np.diff(place, prepend=-1) == 0, np.diff(end, prepend=0), end)
    at: list[Array] = [np.cumsum(side) - side for side in (is_left, ~is_left)]
    both = length > 0
    for positions, own_places in zip(at, places, strict=True):
        both &= np.append(own_places, -1)[positions] == place
    return orders[0][at[0][both]], orders[1][at[1][both]], length[both]
