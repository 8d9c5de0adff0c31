"""A margin's figures summed by period."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from mitp_pyomo.core.arrays import Array, ravel, sum_by
from mitp_pyomo.core.grid.axes import views_of
from mitp_pyomo.core.grid.labelled import Labelled, stored
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.reports.listings import Listing, label_columns, title_of
from mitp_pyomo.reports.margins import MarginUse
from mitp_pyomo.tables.values.timelines import is_date

LIMIT, TOTAL = "limit", "total"
_WORDS_FOR_TIME = re.compile("(period|time|date|year|quarter|month|week|day|hour|shift)s?", re.I)


def period_of(margin: RowSet, margins: Sequence[RowSet]) -> tuple[int, Array] | None:
    """The number of the margin's axis of time, if it has one, and its labels' order in time.

    That is an axis along which some margin carries stock, or that is named or labelled as time.
    """
    for other in (margin, *margins):
        if other.carry_order is not None and other.axes[other.carry_order[0]] in margin.axes:
            along, order = other.carry_order
            return (margin.axes.index(other.axes[along]), order) if len(order) > 1 else None
    for number, axis in enumerate(margin.axes):
        is_time = _WORDS_FOR_TIME.fullmatch(axis.name) or is_date(axis.labels[0])
        if is_time and len(axis) > 1:
            return number, np.arange(len(axis))
    return None


def open_rows_of(margin: RowSet, uses: Iterable[MarginUse]) -> Array:
    """A mask of the rows that no closed row covers, as a shut plant covers its monthly hours."""
    is_open, views = np.ones(margin.rows.count, dtype=bool), list(views_of(margin.axes))
    seen = [view.axis for view in views]
    for use in uses:
        sites = use._rows
        if use.open is not None and sites and all(axis in seen for axis in sites.axes):
            coords = [views[seen.index(axis)].at(margin.coords) for axis in sites.axes]
            index, found = sites.rows.locate(
                np.array(coords, int).reshape(len(coords), len(is_open))
            )
            is_open[found] &= _values(use.open)[ravel(index[:, found], sites.rows.layout)] > 0
    return is_open


def summed_by_period(
    name: str, use: MarginUse, is_open: Array, along: int, order: Array
) -> Listing:
    """The limit and the total are over the rows that have a limit, and the limit over open ones.

    A flow balance has neither, since what it sends and what it receives would cancel.
    """
    (axes, totals), (lower, upper) = stored(use.total), use._limits
    limit = np.where(np.isfinite(upper), upper, lower)
    is_limited = np.isfinite(limit)
    # A demand is still there when its site is shut, unless it is the site's own least amount.
    is_asked = (limit == lower) & (use.open is None)
    limit = np.where(is_limited & (is_open | is_asked), limit, 0.0)
    figures = {LIMIT: limit, TOTAL: totals.values * is_limited}
    if (limit < 0).any() or (totals.values < 0).any():
        figures = {}
    for heading, part in ((use._carried_as, use.carried), ("missed", use.missed)):
        if part is not None:
            figures[heading] = _values(part)
    sums = [(h, sum_by(totals.coords[along], v, len(order))[order]) for h, v in figures.items()]
    title = f"{name} by {title_of(axes[along])}"
    return Listing(title, label_columns([axes[along]], order[None]), sums)


def _values(numbers: Labelled) -> Array:
    return stored(numbers)[1].values
