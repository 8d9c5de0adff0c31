"""Operations on *tables*: arrays with length 1 along the axes that they do not depend on.

A cost by plant and market, on a grid of plant, market and month, has the shape (plants, markets,
1). A *box* is a slice on each axis. Positions of n cells are held in an array of shape (axes, n).
"""

from collections.abc import Iterable, Sequence
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mitp_pyomo.runtime import clock

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Box: TypeAlias = tuple[slice, ...]


def constant(value: float, ndim: int) -> Array:
    return np.full((1,) * ndim, value, dtype=float)


def is_constant(table: Array, value: float) -> bool:
    return table.size == 1 and bool(table.item() == value)


def is_whole(values: Array) -> bool:
    """True if every finite value is a whole number."""
    head = values.flat[:64]  # settles most fractional data without a full pass
    return bool((head == np.rint(head)).all() and (values == np.rint(values)).all())


def varying_axes(table: Array) -> frozenset[int]:
    return frozenset(axis for axis, length in enumerate(table.shape) if length > 1)


def box_shape(box: Box) -> Shape:
    return tuple(part.stop - part.start for part in box)


def window(table: Array, box: Box) -> Array:
    """A view of the part of a table that lies in a box."""
    return table[tuple(s if n > 1 else slice(None) for s, n in zip(box, table.shape, strict=True))]


def gather(table: Array, index: Array) -> Array:
    """A table's values at the cells that are the columns of `index`."""
    if table.size == 1:
        return np.full(index.shape[1], table.item())
    if table.flags.c_contiguous:  # one flat index is several times quicker than one for each axis
        spanned = [axis for axis, length in enumerate(table.shape) if length != 1]
        flat = index[spanned[0]]
        for axis in spanned[1:]:
            flat = flat * table.shape[axis] + index[axis]
        return np.asarray(table.reshape(-1).take(flat))
    positions = tuple(0 if n == 1 else i for i, n in zip(index, table.shape, strict=True))
    return np.asarray(table[positions])


def align(values: Array, axes: Sequence[int], ndim: int) -> Array:
    """View an array over `axes`, in that order, as a table over all `ndim` axes."""
    ordered = values.transpose(sorted(range(len(axes)), key=axes.__getitem__))
    return ordered[(*(slice(None) if axis in axes else None for axis in range(ndim)), ...)]


def add_up(tables: Iterable[Array]) -> Array:
    """Sum tables in double precision, with as few passes over the largest shape as can be."""
    # First add each table into a larger one that spans its axes, where there is one.
    waiting = sorted(tables, key=lambda table: table.size)
    apart = []
    while waiting:
        table = waiting.pop(0)
        for place, host in enumerate(waiting[:-1]):
            if all(n in (1, m) for n, m in zip(table.shape, host.shape, strict=True)):
                waiting[place] = np.add(host, table, dtype=float)
                break
        else:
            apart.append(table)
    total = np.add(apart[0], apart[1], dtype=float) if apart[1:] else apart[0].astype(float)
    for table in apart[2:]:
        grows = any(n > m for n, m in zip(table.shape, total.shape, strict=True))
        total = np.add(total, table, out=None if grows else total)
    return np.asarray(total)


def ravel(coords: Array, shape: Shape) -> Array:
    """Flat positions of the columns of `coords`, in a grid of fewer than 2^63 cells."""
    flat = np.zeros(coords.shape[1], dtype=np.int64)
    for positions, length in zip(coords, shape, strict=True):
        flat *= length
        flat += positions
    return flat


def unravel(flat: Array, shape: Shape) -> Array:
    coords = np.empty((len(shape), len(flat)), dtype=np.int64)
    for axis in reversed(range(len(shape))):
        clock.check()
        rest = flat // shape[axis]
        coords[axis] = flat - rest * shape[axis]
        flat = rest
    return coords


def sort_keys(coords: Array, shape: Shape) -> Array:
    """One value per column that sorts as the columns do, for a grid of any size."""
    if prod(shape) < 2**63:
        return ravel(coords, shape)
    return np.ascontiguousarray(coords.T, dtype=">u4").view(f"S{4 * len(shape)}").ravel()


def group(coords: Array, shape: Shape) -> tuple[Array, Array]:
    """The distinct columns of `coords` in order, and the number of each column among them."""
    keys = sort_keys(coords, shape)
    if (keys[1:] > keys[:-1]).all():  # distinct and in order already, as a sparse matrix's are
        return coords.copy(), np.arange(len(keys))
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return coords[:, first], numbers


def sum_by(numbers: Array, values: Array, count: int) -> Array:
    """The total of `values` for each number below `count`."""
    return np.bincount(numbers, values, count).astype(float, copy=False)


def sum_before(groups: Array, values: Array) -> Array:
    """For values sorted by group, the total of the earlier values in the same group."""
    total = np.zeros(len(values))
    total[1:] = np.where(groups[1:] == groups[:-1], values[:-1], 0)
    # A segmented prefix sum, by doubling steps. Differences of one running total would be simpler,
    # but would lose the digits of a tiny group that follows a huge one.
    step = 1
    while (same := groups[step:] == groups[:-step]).any():
        total[step:] += np.where(same, total[:-step], 0)
        step *= 2
    return total


def runs(starts: Array, lengths: Array) -> Array:
    """The positions in runs with these starts and lengths, one run after another."""
    ends = np.cumsum(lengths)
    return np.asarray(np.repeat(starts - (ends - lengths), lengths) + np.arange(lengths.sum()))


def power_of_two(values: Any) -> Any:
    """The nearest powers of two: scaling by them is exact."""
    return np.exp2(np.rint(np.log2(values)))


def inner(a: Array, b: Array) -> float:
    """a·b, without waking BLAS's threads, which costs more than the sum on a busy machine."""
    return float(np.einsum("i,i", a, b))


def connected(rows: Array, columns: Array, row_count: int, count: int) -> tuple[Array, Array]:
    """Connected components of the matrix with these entries, for its rows and its `count` columns.

    A component is named by its least row; a column with no entries gets `row_count`. Each round
    passes the least name across every column, and then shortens chains of names by pointer jumping.
    """
    part = np.arange(row_count)
    while True:
        of_column = np.full(count, row_count)
        np.minimum.at(of_column, columns, part[rows])
        joined = part.copy()
        np.minimum.at(joined, part[rows], of_column[columns])
        while (joined != joined[joined]).any():
            joined = joined[joined]
        if (joined == part).all():
            return part, of_column
        part = joined
