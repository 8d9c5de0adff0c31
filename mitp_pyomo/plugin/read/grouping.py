"""Sorts rows over the cells of one array into margins, from their coefficients alone."""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array, Shape, group, sort_keys, sum_before
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.runtime import clock


@dataclass(frozen=True)
class GroupingLimits:
    """A margin stores a weight for every cell, so one that covers few cells wastes memory and time.

    Its cover is its entries over the cells. Rows that make no margin stay with the model.
    """

    few_margins: int = 32  # up to this many, all are kept
    least_cover: float = 1 / 8  # with more, the largest `few_margins` need this cover,
    dense_cover: float = 1 / 2  # and any other needs this
    most_dense_margins: int = 64  # with more margins in all, a solve keeps no such other
    most_axis_sets: int = 64  # distinct sets of kept axes that are tried in one component


_LIMITS = GroupingLimits()


@dataclass(frozen=True, eq=False)
class Layer:
    """The rows of one margin: of one component, keeping the same axes, no two at equal labels."""

    family: int
    axes: tuple[int, ...]
    rows: Array
    coords: Array  # of the rows, on `axes`


class RowShapes:
    """Where each row lies in the array. The columns of A are cells, at `coords` (axes, cells).

    A set of axes is an integer, with bit a for axis a. For each row, `sizes` counts its cells,
    `steady` has the axes on which they all agree, and `corner` (axes, rows) has their least
    position on each axis.
    """

    def __init__(self, transposed: Matrix, coords: Array, shape: Shape) -> None:
        self.coords, self.shape, self.sizes = coords, shape, transposed.counts
        filled = np.flatnonzero(self.sizes)
        starts = transposed.starts[filled]
        self.corner = np.zeros((len(shape), len(transposed)), dtype=np.int64)
        self.steady = np.zeros(len(transposed), dtype=np.int64)
        for axis, positions in enumerate(coords if len(filled) else ()):
            labels = positions.astype(np.int32)[transposed.rows]
            least, most = np.minimum.reduceat(labels, starts), np.maximum.reduceat(labels, starts)
            self.corner[axis, filled] = least
            self.steady[filled] |= (least == most).astype(np.int64) << axis
        self._cell_keys: dict[int, Array] = {}

    def axes(self, bits: int) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.shape)) if bits >> axis & 1)

    def keys(self, coords: Array, axes: tuple[int, ...]) -> Array:
        return sort_keys(coords[list(axes)], tuple(self.shape[axis] for axis in axes))

    def is_full(self, rows: Array, bits: int) -> Array:
        """Whether each row holds every cell that has its labels on these axes."""
        if bits not in self._cell_keys:
            self._cell_keys[bits] = np.sort(self.keys(self.coords, self.axes(bits)))
        cell_keys, row_keys = (
            self._cell_keys[bits],
            self.keys(self.corner[:, rows], self.axes(bits)),
        )
        cell_counts = np.searchsorted(cell_keys, row_keys, side="right") - np.searchsorted(
            cell_keys, row_keys
        )
        return np.asarray(cell_counts == self.sizes[rows])

    def kept_axes(self, rows: Array) -> Array:
        """The axes that each row of one component keeps, as bits.

        Among sparse cells a row can agree on more axes by chance. It then takes the fewest that
        another row of the component keeps, if it is a full sum for them.
        """
        steady = self.steady[rows]
        kept, undecided = steady.copy(), np.ones(len(rows), dtype=bool)
        axis_sets = sorted(np.unique(steady).tolist(), key=int.bit_count)
        for bits in axis_sets[:-1][: _LIMITS.most_axis_sets]:
            clock.check()
            fitting = np.flatnonzero(undecided & (steady & bits == bits))
            taken = fitting[self.is_full(rows[fitting], bits) | (steady[fitting] == bits)]
            kept[taken], undecided[taken] = bits, False
        return kept

    def layers(self, rows: Array, families: Array, kept: Array, *, thrifty: bool) -> list[Layer]:
        """The margins that the rows make; if `thrifty`, no more than a solve gains by.

        A row's place is its family, its kept axes and its labels on those. A margin has one row
        at each place, so the second row at a place goes into a second margin, and so on.
        """
        if not len(rows):
            return []
        is_kept = kept >> np.arange(len(self.shape))[:, None] & 1  # (axes, rows)
        family_count = int(families.max()) + 1
        _, places = group(
            np.vstack([families, is_kept, self.corner[:, rows] * is_kept]),
            (family_count, *[2] * len(is_kept), *self.shape),
        )
        order = np.argsort(places, kind="stable")
        turn = np.empty(len(rows), dtype=np.int64)  # how many earlier rows have the same place
        turn[order] = sum_before(places[order], np.ones(len(rows)))
        (family_of, axes_of, _), margin_of_row = group(
            np.stack([families, kept, turn]), (family_count, 2 ** len(self.shape), len(rows))
        )
        cover = np.bincount(margin_of_row, self.sizes[rows]) / self.coords.shape[1]
        layers = []
        for margin in _worth_keeping(cover, thrifty=thrifty):
            members, axes = rows[margin_of_row == margin], self.axes(int(axes_of[margin]))
            coords = self.corner[np.ix_(axes, members)]
            layers.append(Layer(int(family_of[margin]), axes, members, coords))
        return layers


def _worth_keeping(cover: Array, *, thrifty: bool) -> Array:
    """The numbers of the margins to keep, by `GroupingLimits`."""
    if len(cover) <= _LIMITS.few_margins:
        return np.arange(len(cover))
    rank = np.argsort(np.argsort(-cover, kind="stable"))
    keep = (rank < _LIMITS.few_margins) & (cover >= _LIMITS.least_cover)
    if not thrifty or len(cover) <= _LIMITS.most_dense_margins:
        keep |= cover >= _LIMITS.dense_cover
    return np.flatnonzero(keep)
