"""Sorts rows over the cells of one array into margins, from their coefficients alone."""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array, Shape, group, sort_keys, sum_before
from mitp_pyomo.plugin.read.entries import Entries
from mitp_pyomo.runtime import clock

# A margin has a weight for every cell, so thin ones are dear. Beyond this many margins, only
# those that cover half of the cells are all kept; the other rows stay with the model.
FEW_MARGINS = 32
_LEAST_COVER = 1 / 8  # of the cells, for a thin margin to be one of those few
_MOST_SHAPES = 64  # distinct sets of kept axes tried in one component


@dataclass(frozen=True, eq=False)
class Layer:
    """Rows of one component that keep the same axes, each at labels of its own."""

    family: int
    axes: tuple[int, ...]
    rows: Array
    coords: Array  # of the rows, on `axes`


class RowShapes:
    """What can be said of each row of a matrix whose columns are cells at `coords`."""

    def __init__(self, matrix: Entries, row_count: int, coords: Array, shape: Shape) -> None:
        self.coords, self.shape = coords, shape
        self.sizes = np.bincount(matrix.rows, minlength=row_count)
        self.first = np.cumsum(self.sizes) - self.sizes
        filled = np.flatnonzero(self.sizes)
        self.corner = np.zeros((len(shape), row_count), dtype=np.int64)
        self.steady = np.zeros(row_count, dtype=np.int64)  # bit a: all its cells agree on axis a
        for axis, positions in enumerate(coords if len(filled) else ()):
            labels = positions.astype(np.int32)[matrix.columns]
            least, most = (f.reduceat(labels, self.first[filled]) for f in (np.minimum, np.maximum))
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
        cells, own = self._cell_keys[bits], self.keys(self.corner[:, rows], self.axes(bits))
        there = np.searchsorted(cells, own, side="right") - np.searchsorted(cells, own)
        return np.asarray(there == self.sizes[rows])

    def kept_axes(self, rows: Array) -> Array:
        """The axes that each row of one component keeps, as bits.

        Among sparse cells a row can agree on more axes by chance. It then takes the fewest that
        another row of the component keeps, if it is a full sum for them.
        """
        steady = self.steady[rows]
        kept, open_ = steady.copy(), np.ones(len(rows), dtype=bool)
        shapes = sorted(np.unique(steady).tolist(), key=int.bit_count)
        for bits in shapes[:-1][:_MOST_SHAPES]:
            clock.check()
            fitting = np.flatnonzero(open_ & (steady & bits == bits))
            taken = fitting[self.is_full(rows[fitting], bits) | (steady[fitting] == bits)]
            kept[taken], open_[taken] = bits, False
        return kept

    def layers(self, rows: Array, families: Array, kept: Array, *, thrifty: bool) -> list[Layer]:
        """The margins that the rows make; if `thrifty`, no more than a solve gains by."""
        if not len(rows):
            return []
        bits = kept >> np.arange(len(self.shape))[:, None] & 1
        bounds = (int(families.max()) + 1, 2 ** len(self.shape))
        _, places = group(
            np.vstack([families, bits, self.corner[:, rows] * bits]),
            (bounds[0], *[2] * len(bits), *self.shape),
        )
        order = np.argsort(places, kind="stable")
        turn = np.empty(len(rows), dtype=np.int64)  # how many earlier rows have the same place
        turn[order] = sum_before(places[order], np.ones(len(rows)))
        kinds, numbers = group(np.stack([families, kept, turn]), (*bounds, len(rows)))
        entries = np.bincount(numbers, self.sizes[rows])
        chosen = np.arange(len(entries))
        if len(entries) > FEW_MARGINS:
            cover, rank = (
                entries / self.coords.shape[1],
                np.argsort(np.argsort(-entries, kind="stable")),
            )
            dense = (cover >= 0.5) & (not thrifty or len(entries) <= 2 * FEW_MARGINS)
            chosen = np.flatnonzero(dense | ((rank < FEW_MARGINS) & (cover >= _LEAST_COVER)))
        layers = []
        for number in chosen:
            own, axes = rows[numbers == number], self.axes(int(kinds[1, number]))
            layers.append(Layer(int(kinds[0, number]), axes, own, self.corner[np.ix_(axes, own)]))
        return layers
