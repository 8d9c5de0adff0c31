"""What a report says, as data. The screen, the page, the workbook and the plot all draw on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from mitp_pyomo.certificates.label_sets import MOST_NAMED, series
from mitp_pyomo.certificates.names import counted
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.grid.axes import Axis, View, views_of
from mitp_pyomo.core.grid.labelled import Labelled, stored
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.reports.listings import Listing, label_columns, objects, rounded, title_of
from mitp_pyomo.reports.margins import MarginUse
from mitp_pyomo.reports.periods import LIMIT, TOTAL, open_rows_of, period_of, summed_by_period

AMOUNT, COST, USE, PRICE, MISSED = "amount", "cost", "use, %", "shadow price", "missed"
SAVING = "most gain per unit"
_MOST_PLACES = 3  # axes, in a sentence on where a margin misses most
_LIMITS = "equals", "at least", "at most"
_MOST_APART = 24  # margins with a table each; a model can have thousands


@dataclass(frozen=True, eq=False)
class ReportContents:
    """`cells` is the plan over `axes`, and `rates` has the cost per unit of each of its entries.

    `parts` add up to the objective. What takes long to find is found only when it is read.
    """

    status: str
    reason: str
    objective: float | None
    bound: float | None
    maximize: bool
    parts: Mapping[str, float]
    axes: Sequence[Axis]
    cells: Plan | None
    variable: str  # in a model of several, the one that the plan is of
    rates: Array
    uses: Mapping[str, MarginUse]
    find_others: Callable[[], Listing | None]
    conflict: Listing | None
    find_repair: Callable[[], Listing | None] | None
    find_full_cells: Callable[[], tuple[Array, Array]] | None = None  # their entries, and savings
    bare_labels: bool = False  # whether a row is named without its axes, as data for a program

    @property
    def cost_name(self) -> str:
        return "value" if self.maximize else COST

    @property
    def facts(self) -> dict[str, str | float]:
        facts = {"status": self.status, "objective": self.objective}
        if self.status != "optimal" and self.bound is not None and np.isfinite(self.bound):
            facts["bound"] = self.bound
        return {name: fact for name, fact in facts.items() if fact is not None}

    @cached_property
    def plan(self) -> Listing | None:
        """Largest first."""
        if self.cells is None:
            return None
        values, name = self.cells.values, self.cost_name
        numbers = [(AMOUNT, values), (f"{name} per unit", self.rates), (name, self.rates * values)]
        texts = self._cell_labels(self.cells.coords)
        note = self.variable and f"These are the values of the variable {self.variable}."
        return Listing("Plan", texts, numbers, note=note)[
            np.argsort(-np.abs(values), kind="stable")
        ]

    @cached_property
    def totals(self) -> list[Listing]:
        """Amount and cost by each axis and group that has more than one label, largest first."""
        listings = []
        for view in views_of(self.axes) if self.cells and len(self.cells.values) else ():
            assert self.cells is not None
            used, codes = np.unique(view.at(self.cells.coords), return_inverse=True)
            amounts, costs = (
                sum_by(codes, self.cells.values * k, len(used)) for k in (1, self.rates)
            )
            rates = np.divide(costs, amounts, out=np.full(len(used), np.nan), where=amounts != 0)
            numbers = [
                (AMOUNT, amounts),
                (self.cost_name, costs),
                (f"{self.cost_name} per unit", rates),
            ]
            listing = Listing(
                f"By {title_of(view.axis)}", label_columns([view.axis], used[None]), numbers
            )
            if len(view.axis) > 1:
                listings.append(listing[np.argsort(-np.abs(amounts), kind="stable")])
        return listings

    @cached_property
    def margins(self) -> list[Listing]:
        """A table for each margin; those of one row, and any past the first few, share one."""
        several = [name for name, use in self.uses.items() if len(use.total) > 1][:_MOST_APART]
        rest = [self.margin(name) for name in self.uses if name not in several]
        return [*map(self.margin, several), *[self._joined("Other constraints", rest)] * bool(rest)]

    @cached_property
    def bottlenecks(self) -> Listing | None:
        """The capacities that are full, by what one more unit is worth.

        If none is worth anything, the requirements that cost most to meet.
        """
        prices = [np.abs(margin.column(PRICE)) for margin in self.margins]
        chosen = [
            _is_full(margin) & np.where(np.isnan(price), margin.column("total") != 0, price > 0)
            for margin, price in zip(self.margins, prices, strict=True)
        ]
        if full := self._ranked("Limits that bind hardest", chosen, PRICE, ("at most", PRICE)):
            # A limit of 0 is more often a balance than a capacity, and one below it a demand.
            return full[np.argsort(full.column("at most") <= 0, kind="stable")]
        chosen = [price > 0 for price in prices]
        return self._ranked("Requirements that cost most", chosen, PRICE, ("total", PRICE))

    @cached_property
    def missed(self) -> Listing | None:
        chosen = [margin.column(MISSED) > 0 for margin in self.margins]
        return self._ranked("Missed", chosen, MISSED, (*_LIMITS, "total", MISSED))

    @cached_property
    def opened(self) -> list[str]:
        """A sentence for each margin with an opening cost."""
        lines = []
        for name in (name for name, use in self.uses.items() if use.open is not None):
            margin = self.margin(name)
            rows, shut = (margin[margin.column("open") == state] for state in (1, 0))
            # The count includes the empty rows, which are closed.
            count = prod(map(len, self.uses[name].total.axes.values()))
            line = f"{name}: {len(rows):,} of {count:,} open"
            if 0 < len(rows) < count and (len(rows) <= MOST_NAMED or len(shut) > len(rows)):
                line += f" ({_some_of(rows)})"
            if 0 < len(shut) == count - len(rows) <= max(len(rows), MOST_NAMED):
                line += f"; shut: {_some_of(shut)}"
            lines.append(line)
        return lines

    @cached_property
    def full_cells(self) -> Listing | None:
        """The cells that are held at their upper bound, by what one more unit of it would save."""
        if self.find_full_cells is None or self.cells is None:
            return None
        entries, savings = self.find_full_cells()
        numbers = [(AMOUNT, self.cells.values[entries]), (SAVING, savings)]
        texts = self._cell_labels(self.cells.coords[:, entries])
        note = (
            "Each is at its upper bound. One more unit of room gains at most this much, and less "
            "if another limit then binds. Full lanes with nothing to gain are left out."
        )
        return (
            Listing("Full lanes", texts, numbers, note=note)[np.argsort(-savings, kind="stable")]
            or None
        )

    @cached_property
    def missed_by(self) -> dict[str, list[Listing]]:
        """For each margin that misses anything: how much by each of its axes and groups."""
        found = {}
        for name, use in self.uses.items():
            if use.missed is not None and (missed := stored(use.missed))[1].values.any():
                found[name] = [
                    x for x in (_missed_by(name, v, missed[1]) for v in views_of(missed[0])) if x
                ]
        return found

    @cached_property
    def missed_in_all(self) -> list[str]:
        """A sentence for each margin that misses anything, with where it misses most."""
        lines = []
        for name, listings in self.missed_by.items():
            missed = self.margin(name).column(MISSED)
            worst = [
                f"{listing[:1].names[0]} ({rounded(listing.column(MISSED)[0])})"
                for listing in listings[:_MOST_PLACES]
                if listing.column(MISSED)[0] > listing.column(MISSED)[1:2].sum()
                and np.count_nonzero(missed) > 1
            ]
            rows = counted(int(np.count_nonzero(missed)), "row")
            total = f"{rounded(missed.sum())} missed in all, in {rows}"
            lines.append(f"{name}: {total}" + f"; most for {series(worst)}" * bool(worst))
        return lines

    @cached_property
    def by_period(self) -> list[Listing]:
        """For each margin over time: its limits, use, stock and misses, summed by period."""
        rows = [use._rows for use in self.uses.values() if use._rows is not None]
        listings = []
        for name, use in list(self.uses.items())[:_MOST_APART]:
            if use._rows is not None and (period := period_of(use._rows, rows)) is not None:
                is_open = open_rows_of(use._rows, self.uses.values())
                listings.append(summed_by_period(name, use, is_open, *period))
        return [listing for listing in listings if listing.numbers]

    @cached_property
    def carried_at_peak(self) -> list[str]:
        """A sentence for each margin that carries anything from one period to the next."""
        lines = []
        for listing in self.by_period:
            for heading, values in listing.numbers:
                if heading not in (LIMIT, TOTAL, MISSED) and values.any():
                    peak = listing[np.array([values.argmax()])].names[0]
                    margin = listing.title.removesuffix(f" by {listing.headings[0]}")
                    lines.append(f"{margin}: {heading} peaks at {rounded(values.max())}, in {peak}")
        return lines

    @cached_property
    def open_rows(self) -> list[tuple[str, str]]:
        """The margin and the labels of each row that pays its opening cost."""
        margins = [self.margin(name) for name, use in self.uses.items() if use.open is not None]
        return [(m.title, row) for m in margins for row in m[m.column("open") > 0].names]

    @cached_property
    def others(self) -> Listing | None:
        """A model's variables outside the plan."""
        return self.find_others() or None

    @cached_property
    def repair(self) -> Listing | None:
        return self.find_repair() if self.find_repair else None

    def margin(self, name: str) -> Listing:
        use = self.uses[name]
        (axes, totals), (lower, upper) = stored(use.total), use._limits
        capacity = (lower < upper) & (upper > 0) & np.isfinite(upper)
        slack, missed = (_values(part, totals) for part in (use.slack, use.missed))
        # A row's use is its total. With stock, the total leaves out what is carried, so the use is
        # upper - slack + missed instead. That formula would be wrong where a lower limit is nearer.
        upper_or_0 = np.where(capacity, upper, 0.0)
        used = (
            totals.values
            if use.carried is None
            else (upper_or_0 - slack + np.nan_to_num(missed)).clip(min=0)
        )
        share = np.divide(100 * used, upper, out=np.full(len(upper), np.nan), where=capacity)
        columns = (
            {"at least": lower, "at most": upper} if (lower < upper).any() else {"equals": upper}
        )
        columns |= {"total": totals.values, "slack": slack}
        columns |= {USE: share, PRICE: _values(use.price, totals), MISSED: missed}
        columns |= {"carried": _values(use.carried, totals), "open": _values(use.open, totals)}
        numbers = [
            (heading, values) for heading, values in columns.items() if np.isfinite(values).any()
        ]
        limited = np.isfinite(lower) | np.isfinite(upper)
        listing = Listing(name, label_columns(axes, totals.coords), numbers)
        order = np.arange(len(slack)) if use._rows is None else _in_order_of_time(use._rows)
        return listing[order[limited[order]] if limited.any() and use.open is None else order]

    def _cell_labels(self, coords: Array) -> list[tuple[str, Array]]:
        """A number says little of a lane, so a numbered axis comes with its groups."""
        views = [
            view
            for view in views_of(self.axes)
            if view.codes is None or isinstance(self.axes[view.number].labels, range)
        ]
        return label_columns([view.axis for view in views], [view.at(coords) for view in views])

    def _ranked(
        self, title: str, chosen: list[Array], by: str, shown: Sequence[str]
    ) -> Listing | None:
        parts = [
            margin[rows] for margin, rows in zip(self.margins, chosen, strict=True) if rows.any()
        ]
        if not parts:
            return None
        whole = self._joined(title, parts)
        order = np.lexsort(
            (-np.abs(whole.column("total")), -np.nan_to_num(np.abs(whole.column(by))))
        )
        return replace(
            whole, numbers=[(h, whole.column(h)) for h in shown if h in dict(whole.numbers)]
        )[order]

    def _joined(self, title: str, parts: list[Listing]) -> Listing:
        """Rows of several margins, each named by its margin and its labels."""
        margins, rows = list[str](), list[str]()
        for part in parts:
            joined = part.headings[:2] == ["constraint", "row"]
            margins += part.texts[0][1].tolist() if joined else [part.title] * len(part)
            rows += (
                part.texts[1][1].tolist()
                if joined
                else part.labels
                if self.bare_labels
                else part.names
            )
        headings = dict.fromkeys(heading for part in parts for heading, _ in part.numbers)
        numbers = [(h, np.concatenate([part.column(h) for part in parts])) for h in headings]
        return Listing(title, [("constraint", objects(margins)), ("row", objects(rows))], numbers)


def _in_order_of_time(margin: RowSet) -> Array:
    """The margin's rows, so that what one carries arrives in the next along that axis."""
    rows = np.arange(margin.rows.count)
    if margin.carry_order is None:
        return rows
    along, order = margin.carry_order
    return rows.reshape(margin.rows.shape).take(order, axis=along).ravel()


def _is_full(margin: Listing) -> Array:
    """The open rows that are at an upper limit which they need not reach."""
    lower, upper, total, slack = map(margin.column, ("at least", "at most", "total", "slack"))
    capacity = np.isfinite(upper) & (lower != upper) & ~(total - lower < upper - total)
    return np.asarray(capacity & (slack == 0) & (margin.column("open") != 0))


def _values(numbers: Labelled | None, like: Plan) -> Array:
    return np.full(len(like.values), np.nan) if numbers is None else stored(numbers)[1].values


def _some_of(rows: Listing) -> str:
    """One axis is named once, as in `plant 0, 4 and 7`."""
    first = rows[:MOST_NAMED]
    if len(rows.texts) == 1:
        return series([*first.names[:1], *first.labels[1:]], len(rows))
    return series([f"({name})" for name in first.names], len(rows))


def _missed_by(margin: str, view: View, missed: Plan) -> Listing | None:
    """Largest first. An axis of one label says nothing."""
    sums = sum_by(view.at(missed.coords), missed.values, len(view.axis))
    order = np.argsort(-sums, kind="stable")[: np.count_nonzero(sums)]
    title, texts = (
        f"{margin} missed by {title_of(view.axis)}",
        label_columns([view.axis], order[None]),
    )
    return Listing(title, texts, [(MISSED, sums[order])]) if len(view.axis) > 1 else None
