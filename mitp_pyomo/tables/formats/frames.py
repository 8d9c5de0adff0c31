"""pandas, polars, Arrow and xarray objects, matched by name and label and never by position.

A plain table is read as a file's is. One with an index has told its labels from its values already.
"""

import re
from collections.abc import Sequence
from itertools import islice, permutations
from typing import Any, NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array, unravel
from mitp_pyomo.core.grid.axes import Axis, axis_names, axis_numbers, plain
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.extras import is_instance
from mitp_pyomo.tables.formats.sheets import Column, Place, Sheet
from mitp_pyomo.tables.layout.entries import Request, TableEntries
from mitp_pyomo.tables.layout.labels import Labels
from mitp_pyomo.tables.layout.layouts import read_entries

_MOST_ORDERS_TRIED = 5040


class Level(NamedTuple):
    name: Any
    labels: Column


def read_frame(
    frame: Any, axes: Sequence[Axis], place: str, default: float | None, *, ordered: bool
) -> tuple[tuple[int, ...], Array, Array]:
    """The numbers of the axes that a frame spans, and its entries' coordinates and values.

    Where `ordered`, the user has named the axes, and unnamed levels take them in turn.
    """
    names = tuple(axis.name for axis in axes)
    request = Request(place, names, default=0.0 if place == "allowed" else default)
    known = {axis.name: Labels(axis.labels, "the axes") for axis in axes}
    where = Place(place, is_file=False)
    found: Sheet | tuple[list[Level], Column]
    if is_instance(frame, "xarray", "DataArray"):
        found = _xarray_levels(frame, axes, place), _column(frame.values.ravel())
    elif is_instance(frame, "pandas", "Series"):
        found = _index_levels(frame.index), _column(frame)
    elif is_instance(frame, "pandas", "DataFrame"):
        found = _pandas_table(frame, axes, where, ordered)
    else:
        found = _columnar_table(frame, axes, where)
    if isinstance(found, Sheet):
        entries = read_entries(found, request, known)
    else:
        levels, cells = found
        level_axes = [names[number] for number in _match(levels, axes, place, ordered)]
        labels = {name: level.labels for name, level in zip(level_axes, levels, strict=True)}
        entries = TableEntries(where, request, np.arange(len(cells)), labels, cells)
    entries = entries.without_gaps()
    return tuple(map(names.index, entries.labels)), *entries.placed(known)


def _column(values: Any) -> Column:
    """From an array, or a column of any of the libraries. What is missing becomes a blank."""
    if is_instance(values, "pyarrow", "ChunkedArray", "Array"):
        kind = re.match(r"u?int|float|double|bool", str(values.type))
        values = values.to_numpy(zero_copy_only=False) if kind else values.to_pylist()
    elif is_instance(values, "polars", "Series"):
        numeric = values.dtype.is_integer() or values.dtype.is_float()
        values = values.to_numpy() if numeric else values.to_list()
    elif hasattr(values, "factorize"):
        if getattr(values.dtype, "kind", "O") not in "biuf" or values.to_numpy().dtype == object:
            try:
                codes, labels = values.factorize()
            except TypeError:  # lists and the like, which are neither labels nor numbers
                codes, labels = values.map(str).factorize()
            return Column([*map(_cell, labels), ""], np.where(codes < 0, len(labels), codes))
        values = values.to_numpy()
    try:
        column = Column.of(values)
    except TypeError:  # lists and the like, which are neither labels nor numbers
        column = Column.of(list(map(str, values)))
    return column if column.is_numeric else Column(list(map(_cell, column.cells)), column.codes)


def _cell(value: Any) -> Any:
    return "" if value is None or (isinstance(value, float) and value != value) else plain(value)


def _index_levels(index: Any) -> list[Level]:
    return [Level(name, _column(index.get_level_values(n))) for n, name in enumerate(index.names)]


def _xarray_levels(array: Any, axes: Sequence[Axis], place: str) -> list[Level]:
    levels, names = [], [axis.name for axis in axes]
    for dimension, codes in zip(
        array.dims, unravel(np.arange(array.size), array.shape), strict=True
    ):
        along = [
            name for name in names if name in array.coords and array[name].dims == (dimension,)
        ]
        for name in [dimension] if dimension in names or not along else along:
            (number,) = axis_numbers(axes, [name], place)
            if name not in array.coords and not isinstance(axes[number].labels, range):
                raise ProblemError(
                    f"{place}: dimension {name!r} has no labels; give it coordinates"
                )
            levels.append(Level(name, _column(array[name].variable.to_index()).distinct[codes]))
    return levels


def _sheet(where: Place, named: list[tuple[Any, Column]]) -> Sheet:
    if not named:
        raise where.error(-1, "the frame has no columns")
    headings, columns = map(list, zip(*named, strict=True))
    return Sheet(where, -1, headings, columns, np.arange(len(columns[0])))


def _pandas_table(
    frame: Any, axes: Sequence[Axis], where: Place, ordered: bool
) -> Sheet | tuple[list[Level], Column]:
    names, index = [axis.name for axis in axes], _index_levels(frame.index)
    top = frame.columns
    if top.nlevels > 1 and top.names[0] is None and top.get_level_values(0).nunique() == 1:
        is_label = any(axis.find(top[0][0]) >= 0 for axis in axes)
        frame = (
            frame if is_label else frame.droplevel(0, axis=1)
        )  # `pivot` puts the values' name there
    columns = [(name, _column(frame.iloc[:, n])) for n, name in enumerate(frame.columns)]
    keys = [Level(name, column) for name, column in columns if name in names]
    body = frame.columns[[name not in names for name in frame.columns]]
    cells = [column for name, column in columns if name not in names]
    numbered = frame.index.names == [None] and frame.index.dtype.kind == "i"
    if keys or (numbered and not all(column.is_numeric for column in cells) and len(cells) > 1):
        index = [level for level in index if not numbered and (level.name in names or not keys)]
    levels = keys + index
    others = [axis for axis in axes if axis.name not in [level.name for level in levels]]
    headed = len(levels) < len(axes) and len(body) and any(a.find(body[0]) >= 0 for a in others)
    if headed and list(body) == [0] and body.name is None:
        raise where.error(-1, "the column 0 could be values or a label; rename it")
    named = any(name in names for name in body.names) or (
        body.nlevels > 1 and len(levels) < len(axes)
    )
    if len(body) and (named or (headed and index and all(column.is_numeric for column in cells))):
        down, across = np.indices((len(frame), len(body))).reshape(2, -1)
        levels = [Level(name, labels.distinct[down]) for name, labels in levels]
        levels += [Level(name, labels.distinct[across]) for name, labels in _index_levels(body)]
        return levels, Column.woven(cells)
    if len(body) == 1 and not keys:
        return index, cells[0]
    if numbered and index and not any(isinstance(axis.labels, range) for axis in axes):
        index = []
    return _sheet(where, [*((name or "", labels) for name, labels in index), *columns])


def _columnar_table(frame: Any, axes: Sequence[Axis], where: Place) -> Sheet:
    """A table with no index. If a matrix has no label column, its lines are in axis order."""
    names = getattr(frame, "column_names", None) or frame.columns
    get = frame.column if hasattr(frame, "column_names") else frame.to_series
    columns = [(name, _column(get(number))) for number, name in enumerate(names)]
    if len(axes) == 2 and all(column.is_numeric for _, column in columns):
        for down, top in (axes, axes[::-1]):
            if (Labels(top.labels).positions(names) >= 0).all() and len(frame) == len(down):
                return _sheet(where, [(down.name, Column.of(list(down.labels))), *columns])
    return _sheet(where, columns)


def _match(levels: list[Level], axes: Sequence[Axis], place: str, ordered: bool) -> tuple[int, ...]:
    """The axis of each level: by its name, or else the only one that its labels fit."""
    known = [axis.name for axis in axes]
    names = axis_names([level.name for level in levels if level.name in known], place)
    named = axis_numbers(axes, names, place)
    unnamed = [level for level in levels if level.name not in known]
    free = [number for number in range(len(axes)) if number not in named]
    strays = [level.name for level in unnamed if level.name is not None]
    if len(unnamed) > len(free):
        axis_numbers(axes, strays, place)
        raise ProblemError(f"{place}: {len(levels)} levels of labels for only {len(axes)} axes")
    chosen = tuple(free)
    if strays or (unnamed and not (len(unnamed) == len(free) and (ordered or len(free) == 1))):
        cells = [level.labels.distinct.cells for level in unnamed]
        # For each unnamed level, the free axes that have all of its labels.
        fitting = [{n for n in free if (axes[n].find_all(labels) >= 0).all()} for labels in cells]
        orders = list(islice(permutations(free, len(unnamed)), _MOST_ORDERS_TRIED + 1))
        fits = [o for o in orders if all(n in f for n, f in zip(o, fitting, strict=True))]
        if len(fits) != 1 or len(orders) > _MOST_ORDERS_TRIED:
            axis_numbers(axes, strays, place)
            raise ProblemError(
                f"{place}: cannot tell which of {[axes[n].name for n in free]} the labels "
                f"{cells[0][:5]} belong to; name the levels, as with rename_axis"
            )
        chosen = fits[0]
    by_name, by_labels = iter(named), iter(chosen)
    return tuple(next(by_name if level.name in known else by_labels) for level in levels)
