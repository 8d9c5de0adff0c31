"""A small LP over sums of cells, stated as a `Program` so that the same solver takes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.core.arrays import Array, Shape, group
from mitp_pyomo.core.axes import Axis
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.cells import Grid, Listed
from mitp_pyomo.core.program import Program


@dataclass(frozen=True, eq=False)
class Unknowns:
    """One unknown for each column of `coords`: the sum of the cells that lie there on `axes`."""

    axes: tuple[int, ...]
    coords: Array

    def __len__(self) -> int:
        return int(self.coords.shape[1])

    def on(self, axes: Sequence[int]) -> Array:
        return self.coords[[self.axes.index(axis) for axis in axes]]


@dataclass(frozen=True, eq=False)
class Rows:
    """Constraints. `terms` maps the number of a set of unknowns to each one's row and weight."""

    terms: dict[int, tuple[Array, Array | float]]
    limits: Array
    give: Array
    exact: Array


def meeting(first: Unknowns, second: Unknowns, shape: Shape) -> tuple[Array, Array, int]:
    """Number the places on the axes that both keep: each one's places, and how many there are."""
    shared = [axis for axis in first.axes if axis in second.axes]
    coords = np.hstack([first.on(shared), second.on(shared)])
    places, numbers = group(coords, tuple(shape[axis] for axis in shared))
    return numbers[: len(first)], numbers[len(first) :], places.shape[1]


def agreements(
    sets: Sequence[Unknowns], tree: Sequence[tuple[int, int | None]], shape: Shape
) -> list[Rows]:
    """Rows that make each set agree with its parent on the axes that they share."""
    rows = []
    for child, parent in tree:
        if parent is not None:
            own, parents, count = meeting(sets[child], sets[parent], shape)
            zeros, exact = np.zeros((2, count)), np.ones(count, dtype=bool)
            rows.append(Rows({child: (own, 1.0), parent: (parents, -1.0)}, zeros, zeros, exact))
    return rows


def stack(
    like: Program, sets: Sequence[Unknowns], families: Sequence[Rows]
) -> tuple[Program, list[slice]]:
    """A program with no cost and x ≥ 0 over all the unknowns in turn, and each family's rows."""
    ends = np.cumsum([0, *map(len, sets)])
    packs = _packs(families)
    coords = np.zeros((1 + len(packs), ends[-1]), dtype=np.int64)
    coords[0] = np.arange(ends[-1])
    weights = np.zeros((len(packs), ends[-1]))
    spans, starts = [slice(0)] * len(families), [0]
    for line, pack in enumerate(packs):
        used = 0
        for number in pack:
            for unknowns, (rows, weight) in families[number].terms.items():
                own = slice(ends[unknowns], ends[unknowns + 1])
                coords[1 + line, own], weights[line, own] = used + rows, weight
            count = len(families[number].exact)
            spans[number] = slice(starts[-1] + used, starts[-1] + used + count)
            used += count
        starts.append(starts[-1] + used)
    shape = (int(ends[-1]), *np.diff(starts).tolist())
    cells = Listed(shape, coords)
    ordered = [families[number] for pack in packs for number in pack]
    program = replace(
        like,
        axes=tuple(Axis(f"axis {n}", range(length)) for n, length in enumerate(shape)),
        cells=cells,
        costs=(),
        sign=1.0,
        lower=np.zeros(1),
        upper=np.full(1, np.inf),
        barred=(),
        blocks=tuple(
            Block(f"rows {n}", (n + 1,), Grid((shape[n + 1],)), starts[n], weights[n], cells)
            for n in range(len(packs))
        ),
        limits=np.hstack([np.zeros((2, 0)), *(rows.limits for rows in ordered)]),
        give=np.hstack([np.zeros((2, 0)), *(rows.give for rows in ordered)]),
        exact=np.hstack([np.zeros(0, dtype=bool), *(rows.exact for rows in ordered)]),
    )
    return program, spans


def _packs(families: Sequence[Rows]) -> list[list[int]]:
    """Families that share no unknowns can share a block."""
    packs: list[list[int]] = []
    for number, family in enumerate(families):
        for pack in packs:
            if all(families[other].terms.keys().isdisjoint(family.terms) for other in pack):
                pack.append(number)
                break
        else:
            packs.append([number])
    return packs
