"""Several results side by side: what each costs, opens and misses, and how its flows differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from typing import NamedTuple

import numpy as np

from mitp_pyomo.certificates.label_sets import MOST_NAMED, series
from mitp_pyomo.core.arrays import Array, group, sum_by
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.labelled import stored
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.reports.findings import ReportContents
from mitp_pyomo.reports.listings import Listing, label_columns, objects

_SAME = 1e-9  # amounts that differ by less than this share differ only by rounding
_SCREEN_CHANGES = 12  # lines for the flows of all scenarios together
_SCREEN_PARTS = 4
_LONGEST_LABEL = 24


class FlowChanges(NamedTuple):
    """The `cells` in which two plans differ, and the first plan's amount in each."""

    axes: Sequence[Axis]
    cells: Plan
    before: Array


def flow_changes(first: ReportContents, other: ReportContents) -> FlowChanges:
    """Over the labels of both, which must have a plan."""
    assert first.cells is not None and other.cells is not None
    names, others = [axis.name for axis in first.axes], {axis.name: axis for axis in other.axes}
    if set(names) != set(others):
        raise ProblemError(f"plans over {names} and over {list(others)} have no difference")
    axes, coords = [], []
    for axis in first.axes:
        labels, line = others[axis.name].labels, list(others).index(axis.name)
        positions = axis.find_all(labels)
        new = np.flatnonzero(positions < 0)
        positions[new] = len(axis) + np.arange(len(new))
        added = [labels[position] for position in new.tolist()]
        axes.append(Axis(axis.name, (*axis.labels, *added)) if added else axis)
        coords.append(positions[other.cells.coords[line]])
    cells, numbers = group(np.hstack([first.cells.coords, coords]), tuple(map(len, axes)))
    count = len(first.cells.values)
    before = sum_by(numbers[:count], first.cells.values, cells.shape[1])
    change = _less(sum_by(numbers[count:], other.cells.values, cells.shape[1]), before)
    return FlowChanges(axes, Plan(cells[:, change != 0], change[change != 0]), before[change != 0])


def _less(after: Array, before: Array) -> Array:
    change = after - before
    return np.where(np.abs(change) <= _SAME * np.abs(before), 0.0, change)


@dataclass(frozen=True, eq=False)
class SideBySide:
    """Each scenario's findings by name. The first is the one that the others are measured from."""

    scenarios: Mapping[str, ReportContents]

    @cached_property
    def objectives(self) -> Listing:
        """The parts of the objective are there if it has several."""
        found = self.scenarios.values()
        objectives = np.array([scenario.objective for scenario in found], dtype=float)
        numbers = [("objective", objectives), ("change", _less(objectives, objectives[:1]))]
        parts = dict.fromkeys(part for scenario in found for part in scenario.parts)
        for part in parts if len(parts) > 1 else ():
            amounts = np.array([scenario.parts.get(part, 0.0) for scenario in found])
            numbers.append((part, np.where(np.isnan(objectives), np.nan, amounts)))
        statuses = objects([scenario.status for scenario in found])
        return Listing("Objective", [self._names, ("status", statuses)], numbers)

    @cached_property
    def missed(self) -> Listing | None:
        """In all, for each margin that has a penalty."""
        totals: dict[str, Array] = {}
        for number, scenario in enumerate(self.scenarios.values()):
            for margin, use in scenario.uses.items():
                if use.missed is not None:
                    column = totals.setdefault(margin, np.full(len(self.scenarios), np.nan))
                    column[number] = stored(use.missed)[1].values.sum()
        return Listing("Missed in all", [self._names], list(totals.items())) if totals else None

    @cached_property
    def opened(self) -> Listing | None:
        """The rows that some scenario opens. Those on which the scenarios disagree come first."""
        planned = {name: s.open_rows for name, s in self.scenarios.items() if s.cells is not None}
        rows = list(dict.fromkeys(row for opened in planned.values() for row in opened))
        if not rows:
            return None
        is_open = np.array([[row in mine for row in rows] for mine in map(set, planned.values())])
        texts = list(zip(("margin", "row"), map(objects, zip(*rows, strict=True)), strict=True))
        states = np.where(is_open, "open", "shut").astype(object)
        listing = Listing("What is open", [*texts, *zip(planned, states, strict=True)])
        return listing[np.argsort(is_open.all(axis=0), kind="stable")]

    @cached_property
    def changes(self) -> list[Listing]:
        """For each later scenario, the cells that differ from the first plan, largest first."""
        (first_name, first), *others = self.scenarios.items()
        listings = []
        for name, other in others if first.cells is not None else ():
            if other.cells is None or {a.name for a in other.axes} != {a.name for a in first.axes}:
                continue
            axes, cells, before = flow_changes(first, other)
            numbers = [
                (first_name, before),
                (name, before + cells.values),
                ("change", cells.values),
            ]
            listing = Listing(f"Flows in {name}", label_columns(axes, cells.coords), numbers)
            note = "" if len(listing) else f"The flows are the same as in {first_name}."
            order = np.argsort(-np.abs(cells.values), kind="stable")
            listings.append(replace(listing, note=note)[order])
        return listings

    @property
    def remarks(self) -> list[str]:
        """Why a scenario has no optimum, where it misses most, and what it opens or shuts."""
        first, lines = next(iter(self.scenarios.values())), []
        for name, scenario in self.scenarios.items():
            if scenario.status != "optimal":
                lines.append(f"{name}: {scenario.reason}")
            if scenario.cells is None or first.cells is None:
                continue
            if scenario.missed_in_all != first.missed_in_all:
                lines += [f"{name}, {line}." for line in scenario.missed_in_all[:1]]
            moves = [
                f"{verb} {series(rows[:MOST_NAMED], len(rows))}"
                for verb, having, lacking in (
                    ("opens", scenario, first),
                    ("shuts", first, scenario),
                )
                if (rows := _only_in(having.open_rows, lacking.open_rows))
            ]
            lines += [f"{name} {', and '.join(moves)}."] * bool(moves)
        return lines

    @property
    def listings(self) -> list[Listing]:
        found = [self.objectives, self.missed, self.opened, *self.changes]
        return [listing for listing in found if listing is not None]

    def text(self, where_else: str) -> str:
        objectives, *others = (listing.text(_LONGEST_LABEL) for listing in self._on_screen())
        remarks = "\n".join(self.remarks + self._unchanged)
        return "\n\n".join(filter(None, [objectives, remarks, *others, where_else]))

    def html(self) -> str:
        objectives, *others = (listing.html() for listing in self._on_screen())
        remarks = "".join(f"<p>{escape(line)}</p>" for line in self.remarks + self._unchanged)
        return f"<div>{objectives}{remarks}{''.join(others)}</div>"

    def _on_screen(self) -> list[Listing]:
        objectives = replace(self.objectives, numbers=self.objectives.numbers[: 2 + _SCREEN_PARTS])
        return [listing for listing in (objectives, self.missed, self._largest_changes) if listing]

    @property
    def _largest_changes(self) -> Listing | None:
        """A few of each scenario's, in one table."""
        if not (changed := [listing for listing in self.changes if len(listing)]):
            return None
        parts = [listing[: max(_SCREEN_CHANGES // len(changed), 1)] for listing in changed]
        names = objects([part.numbers[1][0] for part in parts for _ in range(len(part))])
        texts = [
            (h, np.hstack([p.texts[n][1] for p in parts]))
            for n, (h, _) in enumerate(parts[0].texts)
        ]
        numbers = [
            (heading, np.hstack([part.numbers[n][1] for part in parts]))
            for n, heading in enumerate(("before", "after", "change"))
        ]
        return Listing("Largest changes of flow", [("scenario", names), *texts], numbers)

    @property
    def _unchanged(self) -> list[str]:
        return [f"{listing.title} do not change." for listing in self.changes if not len(listing)]

    @property
    def _names(self) -> tuple[str, Array]:
        return "scenario", objects(list(self.scenarios))


def _only_in(rows: Sequence[tuple[str, str]], others: Sequence[tuple[str, str]]) -> list[str]:
    known = set(others)
    return [
        f"{margin} ({row})" if row else margin for margin, row in rows if (margin, row) not in known
    ]
