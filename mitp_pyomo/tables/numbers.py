"""Users' numbers, in any accepted form, matched to the axes and laid out as tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import prod
from operator import itemgetter
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, align, gather, group, ravel
from mitp_pyomo.core.grid.axes import Axis, View, axis_numbers, describe, view_of
from mitp_pyomo.core.grid.cells import Cells, Grid, Listed, coords_at
from mitp_pyomo.core.grid.labelled import Labelled, stored, unstored
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.size_limits import require_room
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.tables.formats.frames import read_frame
from mitp_pyomo.tables.snapshots import frozen_array, is_frame, is_nested, is_sparse, snapshot
from mitp_pyomo.tables.table import Table, Term, terms_of


@dataclass(frozen=True, eq=False)
class Keyed:
    """Values at listed positions on some axes. A default of NaN marks the others as missing.

    If some of those are groups, `views` says how the cells' axes map to each group.
    """

    axes: tuple[int, ...]
    keys: Listed
    values: Array
    default: float
    views: tuple[View, ...] = ()

    def spans(self, count: int) -> bool:
        """Whether each key is one cell of a grid with this many axes."""
        return len(self.axes) == count and not self.views

    def at(self, coords: Array) -> Array:
        """The value at each of n cells, from `coords` of shape (the grid's axes, n)."""
        if self.views:
            key_coords = np.stack([view.at(coords) for view in self.views])
        else:
            key_coords = coords[list(self.axes)]
        index, found = self.keys.locate(key_coords)
        values = np.full(len(found), self.default)
        values[found] = self.values[index[0, found]]
        return values


@dataclass(frozen=True, eq=False)
class Masked:
    """A term under a `Mask`. Its region has axes or groups, each with a mask of its labels."""

    term: "ReadTerm"
    region: tuple[tuple[View, Array], ...]
    inside: float | None
    outside: float | None

    def is_inside(self, positions: Callable[[View], Array]) -> Array:
        """For the cells that have these `positions` on each axis or group."""
        return reduce(np.logical_and, (chosen[positions(view)] for view, chosen in self.region))

    def applied(self, values: Array, is_inside: Array | bool) -> Array:
        return np.where(is_inside, _times(values, self.inside), _times(values, self.outside))


ReadTerm = Array | Keyed | Masked


def values_at(term: ReadTerm, coords: Array) -> Array:
    """The value at each of n cells, from `coords` of shape (axes, n); NaN where there is none."""
    if isinstance(term, Masked):
        return term.applied(values_at(term.term, coords), term.is_inside(lambda v: v.at(coords)))
    return term.at(coords) if isinstance(term, Keyed) else gather(term, coords)


def possible_values(term: ReadTerm) -> Array:
    """Every value that the term may have somewhere."""
    if isinstance(term, Masked):
        values = possible_values(term.term)
        return np.append(term.applied(values, True), term.applied(values, False))
    return np.append(term.values, term.default) if isinstance(term, Keyed) else term


def read_numbers(values: Any, axes: Sequence[Axis], place: str) -> list[ReadTerm]:
    """The terms that sum to `values`: tables over the grid of `axes`, or keyed values."""
    terms = terms_of(values) if isinstance(values, Table) else [Term(None, values, None)]
    read = list[ReadTerm]()
    for term in terms:
        read.append(_scaled(_read_named(term, axes, place), term.factor))
        for mask in term.masks:
            region = tuple(_chosen(axes, name, labels, place) for name, labels in mask.region)
            read[-1] = Masked(read[-1], region, mask.inside, mask.outside)
    return read


def _chosen(
    axes: Sequence[Axis], name: str, labels: Sequence[Any], place: str
) -> tuple[View, Array]:
    view = view_of(axes, name, place)
    chosen = np.zeros(len(view.axis), dtype=bool)
    chosen[view.axis.positions(labels, place)] = True
    return view, chosen


def _read_named(term: Term, axes: Sequence[Axis], place: str) -> Array | Keyed:
    if term.axes is None:
        return _read_term(term.values, axes, tuple(range(len(axes))), None, place, ordered=False)
    views = [view_of(axes, name, place) for name in term.axes]
    if all(view.codes is None for view in views):
        numbers = tuple(view.number for view in views)
        return _read_term(term.values, axes, numbers, term.default, place, ordered=True)
    term_axes, numbers = [view.axis for view in views], tuple(range(len(views)))
    read = _read_term(term.values, term_axes, numbers, term.default, place, ordered=True)
    if not isinstance(read, Keyed):
        coords = coords_at(Grid(tuple(map(len, term_axes))))
        read = _keyed(term_axes, numbers, coords, gather(read, coords).astype(float), None, place)
    spanned = tuple(views[number] for number in read.axes)
    return replace(read, axes=tuple(view.number for view in spanned), views=spanned)


def _scaled(term: Array | Keyed, factor: float) -> Array | Keyed:
    if not isinstance(term, Keyed):
        return _times(term, factor)
    default = float(_times(np.array(term.default), factor))
    return replace(term, values=_times(term.values, factor), default=default)


def _times(values: Array, factor: float | None) -> Array:
    """An infinite value keeps its meaning, such as a forbidden cell, under a factor of 0."""
    if factor is None or factor == 1:
        return np.zeros((1,) * values.ndim) if factor is None else values
    scaled = np.array(values, dtype=float)
    np.multiply(scaled, factor, out=scaled, where=np.isfinite(scaled) | (factor != 0))
    return scaled


def _read_term(
    values: Any,
    axes: Sequence[Axis],
    numbers: tuple[int, ...],
    default: float | None,
    place: str,
    *,
    ordered: bool,
) -> Array | Keyed:
    term_axes = [axes[number] for number in numbers]
    entries: Any
    if values is None:
        raise ProblemError(f"{place}: None is not a number")
    if isinstance(values, Labelled):
        (spanned, coords), entries = _relabel(values, term_axes, place), stored(values)[1].values
        default = unstored(values) if default is None else default
    elif is_frame(values):
        spanned, coords, entries = read_frame(values, term_axes, place, default, ordered=ordered)
    elif is_sparse(values):
        if values.shape != (shape := tuple(map(len, term_axes))):
            raise ProblemError(
                f"{place}: shape {values.shape}, but {[a.name for a in term_axes]} need {shape}"
            )
        values = values if values.format == "coo" else snapshot(values, place)
        spanned, coords = tuple(range(len(term_axes))), np.array(values.coords, dtype=np.int64)
        entries, default = values.data, default or 0.0
    elif isinstance(values, Mapping):
        keys, entries = list(values), list(values.values())
        if is_nested(values):
            pairs = list(_flattened(values, len(term_axes)))
            keys, entries = [key for key, _ in pairs], [value for _, value in pairs]
        spanned, coords = tuple(range(len(term_axes))), coords_of_labels(keys, term_axes, place)
    else:
        return _positional(frozen_array(values, place), axes, numbers, place)
    numbers = tuple(numbers[n] for n in spanned)
    return _keyed(axes, numbers, coords, frozen_array(entries, place), default, place)


def _positional(array: Array, axes: Sequence[Axis], numbers: tuple[int, ...], place: str) -> Array:
    if array.ndim == 0:
        return align(array, (), len(axes))
    expected = tuple(len(axes[number]) for number in numbers)
    if array.shape != expected:
        names = [axes[number].name for number in numbers]
        hint = "; for fewer axes, use a Table" if array.ndim < len(expected) else ""
        raise ProblemError(f"{place}: shape {array.shape}, but {names} need {expected}{hint}")
    # An axis that was broadcast has a stride of 0, and one entry stands for all of it.
    once = array[tuple(slice(None if step else 1) for step in array.strides)]
    return align(once, numbers, len(axes))


def _flattened(values: Mapping[Any, Any], depth: int) -> Iterator[tuple[Any, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping) and depth > 1:
            for rest, inner in _flattened(value, depth - 1):
                yield (key, *(rest if depth > 2 and isinstance(rest, tuple) else (rest,))), inner
        else:
            yield key, value


def coords_of_labels(keys: Sequence[Any], axes: Sequence[Axis], place: str) -> Array:
    """The coordinates of label tuples. On a single axis, bare labels will do."""
    if len(axes) == 1:
        keys = [
            key
            if isinstance(key, tuple | list) and len(key) == 1 and axes[0].find(key) < 0
            else (key,)
            for key in keys
        ]
    sound = set(map(type, keys)) <= {tuple} and set(map(len, keys)) <= {len(axes)}
    for key in () if sound else keys:
        if not isinstance(key, tuple | list) or len(key) != len(axes):
            names = [axis.name for axis in axes]
            raise ProblemError(f"{place}: {key!r} needs one label for each of {names}")
    coords = np.empty((len(axes), len(keys)), dtype=np.int64)
    for line, axis in enumerate(axes):
        coords[line] = axis.positions(list(map(itemgetter(line), keys)), place)
    return coords


def _relabel(values: Labelled, axes: Sequence[Axis], place: str) -> tuple[tuple[int, ...], Array]:
    """Which of `axes` a `Labelled` spans, and its entries' coordinates on them."""
    stored_axes, entries = stored(values)
    numbers = axis_numbers(axes, values.axes, place)
    coords = entries.coords.copy()
    for line, (axis, number) in enumerate(zip(stored_axes, numbers, strict=True)):
        if axis is not axes[number] and axis != axes[number]:
            used, codes = np.unique(coords[line], return_inverse=True)
            coords[line] = axes[number].positions([axis.labels[n] for n in used], place)[codes]
    return numbers, coords


def read_plan(values: Any, axes: Sequence[Axis], place: str) -> Plan:
    """The nonzero cells of numbers over all the axes. A cell that is not given is zero."""
    (term, *others), shape = read_numbers(values, axes, place), tuple(map(len, axes))
    if isinstance(term, Keyed) and term.spans(len(axes)) and not others:
        plan = Plan(term.keys.coords[np.argsort(term.axes)], term.values)
        return Plan.total([plan], shape)
    if isinstance(term, Keyed | Masked) or others:
        raise ProblemError(f"{place} must be one table over all of {[a.name for a in axes]}")
    table = Layout(axes, Grid(shape)).table(term, place)
    if not table.any():
        return Plan.zero(len(axes))
    require_room(prod(shape), 8, place, "give only its nonzero cells, in a dict")
    coords = np.argwhere(np.broadcast_to(table, shape)).T
    return Plan(coords, gather(table, coords).astype(float))


def _keyed(
    axes: Sequence[Axis],
    numbers: tuple[int, ...],
    coords: Array,
    values: Array,
    default: float | None,
    place: str,
) -> Keyed:
    key_axes = [axes[number] for number in numbers]
    if values.shape != coords.shape[1:]:
        raise ProblemError(f"{place}: each key needs a single number")
    if (missing := np.isnan(values)).any():
        raise ProblemError(f"{place}: NaN for {describe(key_axes, coords[:, missing.argmax()])}")
    shape = tuple(map(len, key_axes))
    keys, order = group(coords, shape)
    if keys.shape[1] < len(values):
        repeated = keys[:, np.bincount(order).argmax()]
        raise ProblemError(f"{place}: more than one value for {describe(key_axes, repeated)}")
    ordered = np.empty(len(values))
    ordered[order] = values
    return Keyed(numbers, Listed(shape, keys), ordered, np.nan if default is None else default)


@dataclass(frozen=True)
class Layout:
    """Lays terms out over a set of cells, and words the errors about them."""

    axes: Sequence[Axis]
    cells: Cells
    barred: tuple[Array, ...] = ()

    def barring(self, tables: Sequence[Array]) -> "Layout":
        return replace(self, barred=(*self.barred, *(table for table in tables if table.any())))

    def table(self, term: ReadTerm, place: str) -> Array:
        """A term as a table over the cells, without NaN, and of size 1 if it is constant."""
        if isinstance(term, Masked):
            table = self._under_mask(term, place)
        elif isinstance(term, Keyed):
            table = self._filled(term, place)
        else:
            self._require_numbers(term, place)
            table = term
            if isinstance(self.cells, Listed):
                table = term.reshape(1) if term.size == 1 else gather(term, self.cells.coords)
        if table.size > 1 and table.flat[0] == table.flat[-1] and table.min() == table.max():
            table = table[(slice(1),) * table.ndim]
        return table

    def positions(self, view: View) -> Array:
        """A table of each cell's position on an axis or a group."""
        if isinstance(self.cells, Listed):
            return view.at(self.cells.coords)
        positions = np.arange(self.cells.shape[view.number]) if view.codes is None else view.codes
        return align(positions, (view.number,), len(self.axes))

    def merged(self, terms: Sequence[ReadTerm], place: str) -> Array:
        """The sum of terms as one table of doubles."""
        tables = [self.table(term, place) for term in terms]
        shape = np.max([table.shape for table in tables], axis=0).astype(int).tolist()
        require_room(prod(shape), 8, place, "list the cells that exist with allowed=")
        with np.errstate(invalid="ignore"):
            total = np.asarray(sum(tables[1:], tables[0].astype(float, copy=False)))
        self.refuse(np.isnan(total), place, "inf and -inf are added")
        return total

    def refuse(self, wrong: Array, place: str, cause: str, remedy: str = "") -> None:
        """Raise for the first cell that exists and is `wrong`, if there is one."""
        if not wrong.any():
            return
        shown = [n for n, length in enumerate(wrong.shape) if length > 1 or self.cells.count == 1]
        for barred in self.barred:
            others = tuple(n for n in range(wrong.ndim) if wrong.shape[n] == 1)
            wrong = wrong & ~barred.all(axis=others, keepdims=True)
        if not wrong.any() or not self.cells.count:
            return
        coords = self.cells.coords_of(np.argwhere(wrong)[:1].T)[:, 0]
        if isinstance(self.cells, Listed) and shown:
            shown = list(range(len(self.axes)))
        where = describe([self.axes[n] for n in shown], coords[shown])
        where, remedy = f" for {where}" if where else "", f"; {remedy}" if remedy else ""
        raise ProblemError(f"{place}: {cause}{where}{remedy}")

    def _require_numbers(self, table: Array, place: str) -> None:
        if table.dtype.kind == "f" and np.isnan(table.min()):
            whole_grid = Layout(self.axes, Grid(self.cells.shape))
            whole_grid.refuse(np.isnan(table), place, "NaN")

    def _under_mask(self, term: Masked, place: str) -> Array:
        remedy = "name fewer axes in where, or list the cells that exist with allowed="
        shapes = [self.positions(view).shape for view, _ in term.region]
        require_room(prod(np.max(shapes, axis=0).tolist()), 8, place, remedy)
        is_inside = term.is_inside(self.positions)
        # A value that is cleared may be missing.
        is_cleared = np.where(is_inside, term.inside is None, term.outside is None)
        table = self.barring([is_cleared]).table(term.term, place)
        require_room(prod(map(max, table.shape, is_inside.shape)), 8, place, remedy)
        return term.applied(table, is_inside)

    def _filled(self, term: Keyed, place: str) -> Array:
        if isinstance(self.cells, Listed):
            table = term.at(self.cells.coords)
        else:
            shape = term.keys.shape
            require_room(prod(shape), 8, place, "list the cells that exist with allowed=")
            flat = np.full(prod(shape), term.default)
            flat[ravel(term.keys.coords, shape)] = term.values
            if term.views:
                table = flat.reshape(shape)[tuple(map(self.positions, term.views))]
            else:
                table = align(flat.reshape(shape), term.axes, len(self.axes))
        missing = np.isnan(table)
        self.refuse(missing, place, "no value")
        return np.asarray(np.where(missing, 0.0, table), order="C")
