"""Which cells exist: all of them, a list, or those that a boolean table marks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, Shape, group
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.cells import Grid, Listed
from mitp_pyomo.core.grid.labelled import Labelled
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.extras import is_instance
from mitp_pyomo.tables.numbers import Keyed, Layout, Masked, coords_of_labels, read_numbers
from mitp_pyomo.tables.snapshots import is_frame, is_sparse
from mitp_pyomo.tables.table import Table, kept


def kept_allowed(allowed: Any, axes: Sequence[Axis], place: str = "allowed") -> Any:
    """A private copy: a tuple for a list of cells, and anything else for a boolean table."""
    if is_instance(allowed, "pandas", "MultiIndex"):
        if None in allowed.names:
            return tuple(allowed)
        allowed = allowed.to_frame(index=False)
    names = {axis.name for axis in axes}
    if is_instance(allowed, "pandas", "DataFrame") and set(allowed.columns) <= names:
        return allowed.drop_duplicates().set_index(list(allowed.columns)).assign(**{"": True})[""]
    labelled = isinstance(allowed, Table | Mapping | Labelled) or is_frame(allowed)
    if (
        allowed is None
        or labelled
        or is_sparse(allowed)
        or is_instance(allowed, "polars", "DataFrame")
    ):
        return kept(allowed, place)
    if isinstance(allowed, str) or not isinstance(allowed, Iterable):
        raise ProblemError(f"{place} must be label tuples or a boolean table, not {allowed!r}")
    if isinstance(allowed, np.ndarray) and allowed.dtype == bool:
        return kept(allowed, place)
    cells = allowed.tolist() if isinstance(allowed, np.ndarray) else list(allowed)
    first = cells
    while isinstance(first, list | np.ndarray) and len(first):
        first = first[0]
    if isinstance(first, bool | np.bool_):
        return kept(cells, place)
    if _could_be_a_table(cells, tuple(map(len, axes))):
        raise ProblemError(
            f"{place}: these 0s and 1s could be a table or labels; give True and False, or tuples"
        )
    if set(map(type, cells)) <= {tuple}:
        return tuple(cells)
    return tuple(tuple(cell) if isinstance(cell, list) else cell for cell in cells)


def _could_be_a_table(cells: Any, shape: Shape) -> bool:
    if not shape:
        return isinstance(cells, int | float | np.number) and cells in (0, 1)
    nested = isinstance(cells, list | np.ndarray) and len(cells) == shape[0]
    return nested and all(_could_be_a_table(part, shape[1:]) for part in cells)


def read_allowed(allowed: Any, axes: Sequence[Axis], place: str = "allowed") -> Layout:
    shape = tuple(map(len, axes))
    grid = Layout(axes, Grid(shape))
    if allowed is None:
        return grid
    if isinstance(allowed, tuple):
        return _listed(axes, coords_of_labels(allowed, axes, place))
    term, *others = read_numbers(allowed, axes, place)
    assert not isinstance(term, Masked)  # `changed` does not apply to allowed
    values = term.values if isinstance(term, Keyed) else term
    if others or not (values.dtype == bool or np.isin(values, (0, 1)).all()):
        raise ProblemError(f"{place}: a table must be a single one, of True and False only")
    if isinstance(term, Keyed):
        term = replace(term, default=float(np.nan_to_num(term.default)))
        if term.spans(len(axes)) and not term.default:
            return _listed(axes, term.keys.coords[np.argsort(term.axes)][:, term.values != 0])
    return grid.barring([grid.table(term, place) == 0])


def _listed(axes: Sequence[Axis], coords: Array) -> Layout:
    shape = tuple(map(len, axes))
    return Layout(axes, Listed(shape, group(coords, shape)[0]))
