"""Sets of cells: a full grid, or a list.

Tables are laid out over `layout`: the shape of the grid, or one axis along the list. An *index*
places cells in the layout and *coords* place them in the grid; both have a column per cell.
The rows of a margin are such a set too, over the axes that the margin keeps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from math import prod
from typing import TypeAlias

import numpy as np

from mitp_pyomo.core.arrays import Array, Box, Shape, box_shape, ravel, sort_keys, unravel, window
from mitp_pyomo.core.size_limits import MOST_WALKED_CELLS, count_text
from mitp_pyomo.errors import TooLargeError
from mitp_pyomo.runtime import clock

CHUNK = 2**16  # a few arrays of this many doubles stay in the cache of one core


@dataclass(frozen=True)
class Grid:
    shape: Shape

    @property
    def layout(self) -> Shape:
        return self.shape

    @property
    def count(self) -> int:
        return prod(self.shape)

    def coords_of(self, index: Array) -> Array:
        return index

    def locate(self, coords: Array) -> tuple[Array, Array]:
        """The index of each cell, and whether it is in the set."""
        return coords, np.ones(coords.shape[1], dtype=bool)

    def within(self, box: Box) -> "Grid":
        """The cells in a box of the grid, with coordinates from its corner."""
        return Grid(box_shape(box))

    def cut_out(self, tables: list[Array], box: Box) -> list[Array]:
        """Tables over these cells, as tables over `within(box)`."""
        return [window(table, box) for table in tables]


@dataclass(frozen=True, eq=False)
class Listed:
    shape: Shape
    coords: Array  # distinct columns, in order

    @property
    def layout(self) -> Shape:
        return (self.count,)

    @property
    def count(self) -> int:
        return int(self.coords.shape[1])

    @cached_property
    def _keys(self) -> Array:
        return sort_keys(self.coords, self.shape)

    def coords_of(self, index: Array) -> Array:
        return np.asarray(self.coords[:, index[0]])

    def locate(self, coords: Array) -> tuple[Array, Array]:
        keys = sort_keys(coords, self.shape)
        if not self.count:
            return np.zeros((1, len(keys)), dtype=np.int64), np.zeros(len(keys), dtype=bool)
        positions = np.searchsorted(self._keys, keys).clip(max=self.count - 1)
        return positions[None], self._keys[positions] == keys

    def within(self, box: Box) -> "Listed":
        return Listed(box_shape(box), self.coords[:, self._inside(box)] - corner(box))

    def cut_out(self, tables: list[Array], box: Box) -> list[Array]:
        inside = self._inside(box)
        return [table[inside] if table.size == self.count else table for table in tables]

    def _inside(self, box: Box) -> Array:
        inside = np.ones(self.count, dtype=bool)
        for positions, part, length in zip(self.coords, box, self.shape, strict=True):
            if part.stop - part.start < length:
                inside &= (positions >= part.start) & (positions < part.stop)
        return inside


Cells: TypeAlias = Grid | Listed
_Split: TypeAlias = Iterator[tuple[int, Array | slice, Array]]


@dataclass(frozen=True, eq=False)
class EndToEnd:
    """Several sets of cells as one: each takes a stretch of the first axis.

    So with one set, its index and coordinates are those of the whole.
    """

    parts: tuple[Cells, ...]

    @cached_property
    def shape(self) -> Shape:
        return _joint([part.shape for part in self.parts])

    @cached_property
    def layout(self) -> Shape:
        return _joint([part.layout for part in self.parts])

    @property
    def count(self) -> int:
        return sum(part.count for part in self.parts)

    @property
    def nowhere(self) -> Array:
        """The index of no cells."""
        return np.zeros((len(self.layout), 0), dtype=np.int64)

    def split_index(self, index: Array) -> _Split:
        """For each set with some of the cells: its number, which ones, and their index in it."""
        return _split(index, [part.layout for part in self.parts])

    def split_coords(self, coords: Array) -> _Split:
        return _split(coords, [part.shape for part in self.parts])

    def index_from(self, number: int, set_index: Array) -> Array:
        """The index in the whole, from that in one set."""
        return _placed(set_index, [part.layout for part in self.parts], number)

    def coords_from(self, number: int, set_coords: Array) -> Array:
        return _placed(set_coords, [part.shape for part in self.parts], number)

    def flat_in(self, number: int, index: Array) -> Array:
        """The sorted flat positions, in one set's layout, of those cells that are in that set."""
        for set_number, _, set_index in self.split_index(index):
            if set_number == number:
                # A stable sort is the quickest where they come in a few sorted runs, as is usual.
                return np.sort(ravel(set_index, self.parts[number].layout), kind="stable")
        return np.zeros(0, dtype=np.int64)

    def coords_of(self, index: Array) -> Array:
        coords = np.zeros((len(self.shape), index.shape[1]), dtype=np.int64)
        for number, places, set_index in self.split_index(index):
            coords[:, places] = self.coords_from(number, self.parts[number].coords_of(set_index))
        return coords

    def locate(self, coords: Array) -> tuple[Array, Array]:
        index = np.zeros((len(self.layout), coords.shape[1]), dtype=np.int64)
        found = np.zeros(coords.shape[1], dtype=bool)
        for number, places, set_coords in self.split_coords(coords):
            set_index, found[places] = self.parts[number].locate(set_coords)
            index[:, places] = self.index_from(number, set_index)
        return index, found


def _joint(shapes: list[Shape]) -> Shape:
    """The shape that holds these shapes end to end along the first axis."""
    first, *others = zip_longest(*shapes, fillvalue=1)
    return sum(first), *map(max, others)


def _split(positions: Array, shapes: list[Shape]) -> _Split:
    if len(shapes) == 1:
        yield 0, slice(None), positions
        return
    start = 0
    for number, shape in enumerate(shapes):
        places = np.flatnonzero((positions[0] >= start) & (positions[0] < start + shape[0]))
        if len(places):
            in_set = positions[: len(shape), places]
            in_set[0] -= start
            yield number, places, in_set
        start += shape[0]


def _placed(in_set: Array, shapes: list[Shape], number: int) -> Array:
    if len(shapes) == 1:
        return in_set
    positions = np.zeros((max(map(len, shapes)), in_set.shape[1]), dtype=np.int64)
    positions[: len(in_set)] = in_set
    positions[0] += sum(shape[0] for shape in shapes[:number])
    return positions


def whole_box(shape: Shape) -> Box:
    return tuple(slice(0, length) for length in shape)


def corner(box: Box) -> Array:
    return np.array([part.start for part in box], dtype=np.int64).reshape(-1, 1)


def index_in(box: Box, flat: Array) -> Array:
    """The index of cells given by their flat positions in a box."""
    index: Array = unravel(flat, box_shape(box)) + corner(box)
    return index


def flat_span(box: Box, layout: Shape) -> slice:
    """A chunk is a run of flat positions. This is that run."""
    first = 0
    for part, length in zip(box, layout, strict=True):
        first = first * length + part.start
    return slice(first, first + prod(box_shape(box)))


def inside(flat: Array, span: slice) -> Array:
    """Those of some sorted flat positions that lie in a span, counted from its start."""
    return np.asarray(flat[slice(*np.searchsorted(flat, [span.start, span.stop]))] - span.start)


def coords_at(cells: Cells, flat: Array | None = None) -> Array:
    """The coordinates of the cells at flat positions of the layout; of all, by default."""
    return cells.coords_of(unravel(np.arange(cells.count) if flat is None else flat, cells.layout))


def ravel_coords(cells: Cells, coords: Array) -> Array:
    """The inverse of `coords_at`, for cells that are in the set."""
    return ravel(cells.locate(coords)[0], cells.layout)


class Chunks:
    """A layout cut into boxes of at most `CHUNK` cells, numbered in order."""

    def __init__(self, layout: Shape) -> None:
        if prod(layout) > MOST_WALKED_CELLS:
            raise TooLargeError(
                f"this needs a walk over {count_text(prod(layout))} cells, and the limit is "
                f"{MOST_WALKED_CELLS:.0e}; list the cells that exist with allowed=, or give the "
                "cost as a sum of Tables on few axes each and leave out cell bounds"
            )
        self._layout = layout
        # A box has one position on each axis before `_axis`, `_step` positions on that axis, and
        # the whole of each later axis. `_counts` has the number of boxes along each cut axis.
        self._axis = next(a for a in range(len(layout)) if prod(layout[a + 1 :]) <= CHUNK)
        self._step = CHUNK // prod(layout[self._axis + 1 :])
        self._counts = (*layout[: self._axis], -(-layout[self._axis] // self._step))

    def __len__(self) -> int:
        return prod(self._counts)

    def __getitem__(self, number: int) -> Box:
        clock.check()
        number, step = divmod(number, self._counts[-1])
        stop = min((step + 1) * self._step, self._layout[self._axis])
        box = [slice(step * self._step, stop), *whole_box(self._layout[self._axis + 1 :])]
        for length in reversed(self._counts[:-1]):
            number, position = divmod(number, length)
            box.insert(0, slice(position, position + 1))
        return tuple(box)

    def __iter__(self) -> Iterator[Box]:
        return map(self.__getitem__, range(len(self)))
