"""pandas and xarray objects as labelled columns, matched by name and label, never by position."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, permutations
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, unravel
from mitp_pyomo.core.axes import Axis, axis_names, axis_numbers
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.extras import is_instance

_MOST_ORDERS_TRIED = 5040


@dataclass(frozen=True)
class Level:
    """One column of labels: entry i has the label `labels[codes[i]]`."""

    name: Any
    labels: Sequence[Any]
    codes: Array


def read_frame(
    frame: Any, axes: Sequence[Axis], place: str, *, ordered: bool
) -> tuple[tuple[int, ...], Array, Any]:
    """The numbers of the axes that a frame spans, and its entries' coordinates and raw values.

    Where `ordered`, the user has named the axes, and unnamed levels take them in turn.
    """
    if is_instance(frame, "xarray", "DataArray"):
        levels, values = _xarray_levels(frame, axes, place), frame.values.ravel()
    elif is_instance(frame, "pandas", "Series"):
        levels, values = _index_levels(frame.index), frame.to_numpy()
    else:
        levels, values = _frame_levels(frame, axes, place)
    numbers = _match(levels, axes, place, ordered)
    coords = np.empty((len(levels), len(values)), dtype=np.int64)
    for line, (level, number) in enumerate(zip(levels, numbers, strict=True)):
        coords[line] = axes[number].positions(level.labels, place)[level.codes]
    return numbers, coords, values


def _level(name: Any, column: Any) -> Level:
    codes, labels = column.factorize(use_na_sentinel=False)
    return Level(name, list(labels), np.asarray(codes))


def _index_levels(index: Any) -> list[Level]:
    return [_level(name, index.get_level_values(n)) for n, name in enumerate(index.names)]


def _xarray_levels(array: Any, axes: Sequence[Axis], place: str) -> list[Level]:
    codes = unravel(np.arange(array.size), array.shape)
    levels = []
    for name, number, positions in zip(
        array.dims, axis_numbers(axes, array.dims, place), codes, strict=True
    ):
        if name not in array.coords and not isinstance(axes[number].labels, range):
            raise ProblemError(f"{place}: dimension {name!r} has no labels; give it coordinates")
        levels.append(Level(name, list(array.get_index(name)), positions))
    return levels


def _frame_levels(frame: Any, axes: Sequence[Axis], place: str) -> tuple[list[Level], Any]:
    names = [axis.name for axis in axes]
    is_key = np.array([column in names for column in frame.columns], dtype=bool)
    levels = [_level(frame.columns[n], frame.iloc[:, n]) for n in np.flatnonzero(is_key)]
    index = _index_levels(frame.index)
    levels += [level for level in index if level.name in names] if levels else index
    body = frame.loc[:, ~is_key]
    if body.shape[1] == 0:
        raise ProblemError(f"{place}: the DataFrame has no column of values")
    others = [axis for axis in axes if axis.name not in [level.name for level in levels]]
    header_is_labels = any(name in names for name in body.columns.names) or (
        len(levels) < len(axes)
        and (body.columns.nlevels > 1 or any(axis.find(body.columns[0]) >= 0 for axis in others))
    )
    if header_is_labels and list(body.columns) == [0] and body.columns.name is None:
        raise ProblemError(f"{place}: the column 0 could be values or a label; rename it")
    if not header_is_labels:
        if body.shape[1] > 1:
            raise ProblemError(
                f"{place}: the columns {list(body.columns)[:8]} are not axes of {names} or labels "
                "of one; a long DataFrame has a column for each axis and one of values"
            )
        return levels, body.to_numpy().ravel()
    down, across = unravel(np.arange(body.size), body.shape)
    levels = [Level(level.name, level.labels, level.codes[down]) for level in levels]
    levels += [Level(x.name, x.labels, x.codes[across]) for x in _index_levels(body.columns)]
    return levels, body.to_numpy().ravel()


def _match(levels: list[Level], axes: Sequence[Axis], place: str, ordered: bool) -> tuple[int, ...]:
    """The axis of each level: by its name, or else the only one that its labels fit."""
    names = axis_names([level.name for level in levels if level.name is not None], place)
    named = axis_numbers(axes, names, place)
    unnamed = [level for level in levels if level.name is None]
    free = [number for number in range(len(axes)) if number not in named]
    if len(unnamed) > len(free):
        raise ProblemError(f"{place}: {len(levels)} levels of labels for only {len(axes)} axes")
    chosen = tuple(free)
    if unnamed and not (len(unnamed) == len(free) and (ordered or len(free) == 1)):
        fitting = [
            {n for n in free if (axes[n].find_all(level.labels) >= 0).all()} for level in unnamed
        ]
        orders = list(islice(permutations(free, len(unnamed)), _MOST_ORDERS_TRIED + 1))
        fits = [o for o in orders if all(n in f for n, f in zip(o, fitting, strict=True))]
        if len(fits) != 1 or len(orders) > _MOST_ORDERS_TRIED:
            raise ProblemError(
                f"{place}: cannot tell which of {[axes[n].name for n in free]} the labels "
                f"{list(unnamed[0].labels[:5])} belong to; name the levels, as with rename_axis"
            )
        chosen = fits[0]
    by_name, by_labels = iter(named), iter(chosen)
    return tuple(next(by_labels if level.name is None else by_name) for level in levels)
