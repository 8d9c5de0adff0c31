"""Sets of axes as a hypergraph: junction trees, triangulation, and minimising along them."""

from collections.abc import Iterable, Sequence
from math import prod

import numpy as np

from mitp_pyomo.core.arrays import Array, Shape, add_up, varying_axes
from mitp_pyomo.runtime import clock

AxisSet = frozenset[int]


def junction_tree(sets: Sequence[AxisSet]) -> list[tuple[int, int | None]] | None:
    """The sets' numbers, each with its parent, root first; None if the hypergraph is cyclic.

    All that a set shares with earlier ones lies in its parent. The order is that of GYO reduction
    (Graham; Yu and Özsoyoğlu), reversed: keep removing an *ear*, which is a set whose shared axes
    all lie in one other set.
    """
    left = list(range(len(sets)))
    removed: list[tuple[int, int | None]] = []
    while len(left) > 1:
        for ear in reversed(left):
            others = [n for n in left if n != ear]
            shared = sets[ear] & frozenset().union(*(sets[n] for n in others))
            parent = next((n for n in others if shared <= sets[n]), None)
            if parent is not None:
                removed.append((ear, parent))
                left = others
                break
        else:
            return None
    return [*((root, None) for root in left), *reversed(removed)]


def elimination(sets: Iterable[AxisSet], shape: Shape) -> list[tuple[int, AxisSet]]:
    """A greedy order in which to eliminate the axes, each with its clique; the smallest goes first.

    An axis's clique is the union of the sets that hold it. Eliminating the axis replaces those sets
    by the clique without that axis.
    """
    left = [*sets, *(frozenset([axis]) for axis in range(len(shape)))]
    order = []
    for _ in shape:
        clique_of = {
            axis: frozenset().union(*(s for s in left if axis in s))
            for axis in sorted(frozenset().union(*left))
        }
        axis = min(clique_of, key=lambda a: size(clique_of[a], shape))
        order.append((axis, clique_of[axis]))
        left = [*(s for s in left if axis not in s), clique_of[axis] - {axis}]
    return order


def cliques(sets: Iterable[AxisSet], shape: Shape) -> list[AxisSet]:
    """An acyclic cover: each of the sets, and each axis, lies in one of these."""
    found = [clique for _, clique in elimination(sets, shape)]
    return [clique for clique in found if not any(clique < other for other in found)]


def size(axes: Iterable[int], shape: Shape) -> int:
    return prod(shape[axis] for axis in axes)


def least_sum(tables: Sequence[Array], shape: Shape) -> float:
    """The least value of a sum of tables over the grid, by variable elimination.

    For each axis in turn, the tables that depend on it are added up and minimised along it.
    """
    left = list(tables)
    for axis, _ in elimination(map(varying_axes, tables), shape):
        clock.check()
        if touching := [table for table in left if table.shape[axis] > 1]:
            left = [table for table in left if table.shape[axis] == 1]
            left.append(add_up(touching).min(axis=axis, keepdims=True))
    return float(np.sum([table.item() for table in left]))
