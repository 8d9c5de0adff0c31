"""A margin's `Carry`, as numbers for each of its rows."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.core.arrays import Array, ravel
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.core.row_terms import RowTerms
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.statement.margin import Carry, Margin
from mitp_pyomo.statement.row_numbers import by_row
from mitp_pyomo.tables.numbers import Layout
from mitp_pyomo.tables.table import Table


def with_stock(terms: RowTerms, margin: Margin, rows: RowSet) -> RowTerms:
    assert margin.carry is not None and rows.carry_order is not None
    carry, place, layout = (
        margin.carry,
        f"margin {margin.name!r}, carry",
        Layout(rows.axes, rows.rows),
    )
    (along, order), coords = rows.carry_order, rows.coords.copy()
    next_label = np.full(len(order), -1)
    next_label[order[:-1]] = order[1:]
    coords[along] = next_label[coords[along]]
    cost = by_row(layout, carry.cost, f"{place}, cost")
    most = by_row(layout, carry.at_most, f"{place}, at_most", "give 0 or more, or inf for no cap")
    least = _amounts(layout, carry.at_least, f"{place}, at_least")
    for wrong, cause, remedy in (
        (least > most, "the safety stock is above at_most", "lower at_least, or raise at_most"),
        ((least > 0) & np.isinf(cost), "a cost of inf forbids the safety stock", "change either"),
    ):
        layout.refuse(wrong.reshape(rows.rows.shape), f"{place}, at_least", cause, remedy)
    leaves = (coords[along] >= 0) & np.isfinite(cost) & (most > 0)
    following = rows.start + ravel(coords.clip(min=0), rows.rows.shape)
    return replace(
        terms,
        next_row=np.where(leaves, following, -1),
        carrying_cost=cost,
        most_carried=most,
        carry_sign=np.full(len(cost), 1.0 if margin.at_least is None else -1.0),
        least_carried=least,
        initial=_initial(carry, rows, f"{place}, initial"),
    )


def _amounts(layout: Layout, given: object, place: str) -> Array:
    amounts = by_row(layout, given, place, "give 0 or more")
    layout.refuse(np.isinf(amounts).reshape(layout.cells.shape), place, "it is not finite")
    return amounts


def _initial(carry: Carry, rows: RowSet, place: str) -> Array:
    """It is given over the other axes; or over all, if it names no period but the first."""
    assert rows.carry_order is not None
    (along, order), layout, given = rows.carry_order, Layout(rows.axes, rows.rows), carry.initial
    others = [axis.name for number, axis in enumerate(rows.axes) if number != along]
    try:
        amounts = _amounts(
            layout, given if isinstance(given, Table) else Table(others, given), place
        )
    except ProblemError as error:
        try:
            amounts = _amounts(layout, given, place)
        except ProblemError:
            raise error from None
    amounts, is_first = amounts.reshape(rows.rows.shape), rows.coords[along] == order[0]
    first = amounts.take(order[:1], axis=along)
    if (amounts != first).any():
        later = (amounts != 0) & ~is_first.reshape(amounts.shape)
        remedy = f"only the first {rows.axes[along].name} has one, so give it over {others}"
        layout.refuse(later, place, "there is an opening stock", remedy)
    return np.asarray(amounts.ravel() * is_first)
