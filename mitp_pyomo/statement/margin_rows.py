"""A margin's rows: their labels, how the cells meet them, and the numbers given for each."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, group, varying_axes
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.grid.cells import Cells, Grid, Listed
from mitp_pyomo.core.grid.labelled import Labelled
from mitp_pyomo.core.grid.rows import EmptyRows, RowSet
from mitp_pyomo.core.row_terms import RowTerms
from mitp_pyomo.core.size_limits import require_room
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.statement.margin_ends import MarginEnds
from mitp_pyomo.statement.periods.stock import with_stock
from mitp_pyomo.statement.row_numbers import LARGEST, by_row
from mitp_pyomo.tables.numbers import (
    Keyed,
    Layout,
    Masked,
    ReadTerm,
    possible_values,
    read_numbers,
    values_at,
)
from mitp_pyomo.tables.table import Table, as_table

_FEW_ROWS = 2**16  # up to here, empty rows cost less than listing the others
_BYTES_PER_ROW = 100

_Terms = list[ReadTerm]  # numbers by row, as the terms that add up to them


class MarginRows:
    """One margin's rows, which are numbered from 0 until `move_to` gives them their place.

    `limits` has shape (2, rows): lower, then upper. `blocks` holds the coefficients: one block for
    the cells that `per` adds, and with `minus` a second for those that it subtracts.
    """

    def __init__(self, layout: Layout, ends: MarginEnds, *, keeps_empty_rows: bool = False) -> None:
        margin, axes = ends.margin, ends.axes
        self._layout, self._margin, self._place = layout, margin, f"margin {margin.name!r}"
        self._ends, self._keeps_empty_rows = ends, keeps_empty_rows or margin.carry is not None
        keys = ("equals", "equals") if margin.equals is not None else ("at_least", "at_most")
        terms = {
            key: read_numbers(no_limit if given is None else given, axes, f"{self._place}, {key}")
            for key, no_limit in dict(zip(keys, (-np.inf, np.inf), strict=True)).items()
            for given in [getattr(margin, key)]
        }
        rows, left_out = self._rows(axes, *(terms[key] for key in keys))
        require_room(
            rows.count, _BYTES_PER_ROW, self._place, "list the cells that exist with allowed="
        )
        self.labels = RowSet(
            margin.name, axes, rows, 0, left_out, is_delayed=margin.delay is not None
        )
        self._row_layout = Layout(axes, rows)
        self.limits = self._limits(keys, terms)
        self.blocks = self._blocks()
        if (carry := margin.carry) is not None:
            is_free = not self._numbers(carry.cost, "carry, cost").any()
            order = ends.in_time(carry.along, "carry", is_free=is_free)
            self.labels = replace(self.labels, carry_order=order)

    def move_to(self, start: int) -> None:
        self.labels = replace(self.labels, start=start)
        self.blocks = [block.moved(block.name, start) for block in self.blocks]

    def terms(self) -> RowTerms:
        margin, terms = self._margin, RowTerms.none(self.labels.rows.count)
        remedy = "give 0 or more, or inf for a hard limit"
        terms = replace(terms, penalty=self._numbers(margin.penalty, "penalty", remedy))
        if margin.opening_cost is not None:
            terms = replace(terms, opening_cost=self._numbers(margin.opening_cost, "opening_cost"))
        return terms if margin.carry is None else with_stock(terms, margin, self.labels)

    def _numbers(self, given: Any, key: str, if_negative: str | None = None) -> Array:
        return by_row(self._row_layout, given, f"{self._place}, {key}", if_negative)

    def _rows(
        self, axes: Sequence[Axis], low: _Terms, high: _Terms
    ) -> tuple[Cells, EmptyRows | None]:
        """Every row; or, if listed cells leave most rows empty, those that can matter."""
        grid, cells = Grid(tuple(map(len, axes))), self._layout.cells
        if (
            not isinstance(cells, Listed)
            or grid.count <= max(_FEW_ROWS, cells.count)
            or self._keeps_empty_rows
        ):
            return grid, None
        # Keep the rows that have cells, and those whose limits a total of 0 might break.
        coords = [np.stack(end) for end in self._ends.positions(self._layout)]
        for terms, side in ((low, 1), (high, -1)):
            if not all((side * _unkeyed(term, len(axes)) <= 0).all() for term in terms):
                return grid, None
            coords += _keys(terms, len(axes))
        penalty, opening_cost = (
            read_numbers(0 if given is None else given, axes, f"{self._place}, {key}")
            for key in ("penalty", "opening_cost")
            for given in [getattr(self._margin, key)]
        )
        # Keep rows with a negative opening cost, which are opened even if empty, and rows with a
        # negative penalty, so that it is refused.
        for terms in (penalty, opening_cost):
            if sum(_unkeyed(term, len(axes)).min().item() for term in terms) < 0:
                return grid, None
            coords += [keys[:, _sum_at(terms, keys) < 0] for keys in _keys(terms, len(axes))]
        rows = Listed(grid.shape, group(np.hstack(coords), grid.shape)[0])
        unkeyed = [[_unkeyed(term, len(axes)) for term in terms] for terms in (low, high)]
        common = None
        if all(values.min() == values.max() for side in unkeyed for values in side):
            common = _as_limits(np.array([[sum(v.flat[0] for v in side)] for side in unkeyed]))
        has_penalty = all((possible_values(term) <= LARGEST).any() for term in penalty)
        is_closed = self._margin.opening_cost is not None
        return rows, EmptyRows(partial(_limits_at, low, high), common, has_penalty, is_closed)

    def _limits(self, keys: tuple[str, str], terms: dict[str, _Terms]) -> Array:
        layout, place = self._row_layout, self._place
        tables = {key: layout.merged(terms[key], f"{place}, {key}") for key in terms}
        low, high = (np.broadcast_to(tables[key], layout.cells.layout) for key in keys)
        layout.refuse(low > LARGEST, f"{place}, {keys[0]}", "no total can reach inf")
        layout.refuse(high < -LARGEST, f"{place}, {keys[1]}", "no total can reach -inf")
        layout.refuse(low > high, place, "at_least is above at_most")
        return _as_limits(np.stack([low.ravel(), high.ravel()]))

    def _blocks(self) -> list[Block]:
        layout, labels, place = self._layout, self.labels, f"{self._place}, weight"
        weight = layout.merged(read_numbers(self._margin.weight, layout.axes, place), place)
        if (huge := np.abs(weight) > LARGEST).any():
            layout.refuse(huge, place, "the weight is not finite")
            weight = np.where(huge, 0.0, weight)
        ends, is_delayed = self._ends.views, labels.is_delayed
        if len(ends) == 1 and not is_delayed and all(view.codes is None for view in ends[0]):
            numbers = tuple(view.number for view in ends[0])
            return [Block(labels.name, numbers, labels.rows, labels.start, weight, layout.cells)]
        positions = self._ends.positions(layout)
        if len(positions) == 2:  # a cell that leaves a row and enters it again counts for nothing
            differing = (
                a != b for a, b in zip(*positions, strict=True) if not np.array_equal(a, b)
            )
            if not (apart := reduce(np.logical_or, differing, np.False_)).all():
                weight = weight * apart
        blocks = []
        for end, end_positions, sign in zip(ends, positions, (1.0, -1.0), strict=False):
            table, spanned = self._row_table(end_positions), {view.number for view in end}
            if isinstance(layout.cells, Grid):  # a delay may vary along other axes too
                spanned |= varying_axes(table)
            place_in_rows = labels.name, tuple(sorted(spanned)), labels.rows, labels.start
            blocks.append(Block(*place_in_rows, sign * weight, layout.cells, table))
        return blocks

    def _row_table(self, positions: list[Array]) -> Array:
        rows = self.labels.rows
        if isinstance(rows, Listed):
            return np.asarray(rows.locate(np.stack(positions))[0][0])
        return np.asarray(np.ravel_multi_index(tuple(positions), rows.shape))


def with_limits(margin: Margin, rows: RowSet, limits: Array) -> Margin:
    """The margin with new `limits`, of shape (2, rows). Rows that are not stored keep theirs."""

    def stated(key: str, values: Array) -> Any:
        if isinstance(rows.rows, Grid):
            return values.reshape(rows.rows.shape)
        given = getattr(margin, key)
        old = _sum_at(read_numbers(given, rows.axes, key), rows.coords)
        moved = (old != values) & np.isfinite(values)
        keys, names = Listed(rows.rows.shape, rows.coords[:, moved]), [a.name for a in rows.axes]
        # Taking the old limit away and then adding the new one leaves no rounding.
        less, more = (Table(names, Labelled(rows.axes, keys, v[moved])) for v in (old, values))
        return as_table(given, key) - less + more

    sides = {"equals": 0, "at_least": 0, "at_most": 1}
    given = [key for key in sides if getattr(margin, key) is not None]
    return replace(margin, **{key: stated(key, limits[sides[key]]) for key in given})


def _keys(terms: _Terms, axis_count: int) -> list[Array]:
    """The coordinates of the rows that some term names one by one."""
    found = []
    for term in terms:
        if isinstance(term, Masked):
            found += _keys([term.term], axis_count)
            if chosen := _rows_inside(term, axis_count):
                found.append(np.stack(np.meshgrid(*chosen)).reshape(axis_count, -1))
        elif isinstance(term, Keyed) and term.spans(axis_count):
            found.append(term.keys.coords[np.argsort(term.axes)])
    return found


def _rows_inside(term: Masked, axis_count: int) -> list[Array]:
    """The positions on each axis of the rows in its region, if it names every axis."""
    chosen = {view.number: mask for view, mask in term.region if view.codes is None}
    return [np.flatnonzero(chosen[n]) for n in sorted(chosen)] * (len(chosen) == axis_count)


def _unkeyed(term: ReadTerm, axis_count: int) -> Array:
    """The values that a term has for the rows that it does not name one by one."""
    if isinstance(term, Masked):
        values = _unkeyed(term.term, axis_count)
        outside = term.applied(values, False)
        is_keyed = _rows_inside(term, axis_count)
        return outside if is_keyed else np.append(outside, term.applied(values, True))
    if not isinstance(term, Keyed):
        return term
    default = np.array([0.0 if np.isnan(term.default) else term.default])
    return default if term.spans(axis_count) else np.append(term.values, default)


def _sum_at(terms: _Terms, coords: Array) -> Array:
    """A term with no value for a row adds nothing to it."""
    total = np.zeros(coords.shape[1])
    for term in terms:
        values = values_at(term, coords)
        total += np.where(np.isnan(values), 0.0, values)
    return total


def _limits_at(low: _Terms, high: _Terms, coords: Array) -> Array:
    return _as_limits(np.stack([_sum_at(low, coords), _sum_at(high, coords)]))


def _as_limits(limits: Array) -> Array:
    return np.where(np.abs(limits) > LARGEST, [[-np.inf], [np.inf]], limits)
