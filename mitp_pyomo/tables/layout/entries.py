"""A table's entries as written, and how they become positions and numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mitp_pyomo.core.arrays import Array, group, sum_by
from mitp_pyomo.errors import LabelError, ProblemError
from mitp_pyomo.tables.formats.sheets import Cell, Column, Doubt, Place, Unsaved, as_text, toml
from mitp_pyomo.tables.layout.contents import is_remarks, share_known
from mitp_pyomo.tables.layout.labels import Labels, may_be_total, says_total
from mitp_pyomo.tables.values.numerals import NumberReader, ParsedNumbers, is_gap, unsaved
from mitp_pyomo.tables.values.units import are_units, is_known, kind_of, unit_in_heading, unit_of

_CURRENCY = re.compile(r"(currency|curr?|ccy)\.?([ _]code)?")
_UNITS = re.compile(rf"units?([ _]of[ _]measure(ment)?)?|uom|u/m|{_CURRENCY.pattern}")


@dataclass(frozen=True)
class Request:
    """What a table is read for. `name` is that of its margin, or `cost` and the like.

    It may depend on `axes`, of which some may be groups: `gathered` has all that each gathers.
    `foreign` are the problem's other axes. The `taken` columns and rows are read for another use.
    """

    name: str
    axes: tuple[str, ...]
    gathered: Mapping[str, list[str]] = field(default_factory=dict)
    foreign: tuple[str, ...] = ()
    default: float | None = None
    column: str | None = None
    row: str | None = None
    rows: str | None = None
    across: str | None = None
    decimal: str | None = None
    adds_up: bool = False
    times: float | None = None
    skips_unknown: bool = False
    is_limit: bool = False
    taken_columns: frozenset[str] = frozenset()
    taken_rows: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class TableEntries:
    """Each entry has a line, a label on each axis and a value.

    The labels of the axis `across` are headings. `others` are the columns that are set aside, and
    `inferred` has the axes that were known by their labels and not by a heading. `listed` has
    each axis's labels in the order of the table, with those that have no value.
    """

    place: Place
    request: Request
    lines: Array
    labels: dict[str, Column]
    cells: Column
    by_commas: bool = False
    source: str = ""
    across: tuple[str, int] | None = None  # with the line of the headings
    inferred: dict[str, str] = field(default_factory=dict)
    is_across_inferred: bool = False
    others: dict[str, Column] = field(default_factory=dict)
    aside: list[str] = field(default_factory=list)
    merged: Array | None = None  # the entries whose value is that of a merged cell before them
    heading: str = ""  # of the values
    listed: dict[str, list[Cell]] = field(default_factory=dict)
    doubts: list[Doubt] = field(default_factory=list)

    @cached_property
    def numbers(self) -> ParsedNumbers:
        options = self.request.decimal, self.by_commas, self.request.times
        return NumberReader(self.place, self.cells, self.lines, *options).read()

    @cached_property
    def unit(self) -> str:
        """The values' unit: from the cells, or else their heading, or else a column of units."""
        beside = [units[0] for _, _, units in self._unit_columns if len(set(units)) == 1]
        named = unit_in_heading(self.heading) or next(filter(is_known, beside), "")
        return self.numbers.shown or self.numbers.written or named

    @property
    def _unit_columns(self) -> list[tuple[str, Column, list[str]]]:
        """Each column of units: its heading, the column, and the unit of each distinct cell."""
        return [
            (heading, column, [unit_of(as_text(cell)) for cell in column.distinct.cells])
            for heading, column in self.others.items()
            if _UNITS.fullmatch(heading.lower()) or are_units(column.distinct.cells)
        ]

    def without_gaps(self) -> "TableEntries":
        """Gaps are what a default is for. Without one, they stay to be refused."""
        if self.request.default is None or not (gaps := np.isnan(self.numbers.values)).any():
            return self
        return self.only(~gaps, f"gaps, which take the default: {gaps.sum():,}")

    def only(self, kept: Array, left_out: str) -> "TableEntries":
        """Some of the entries. `left_out` says what the others are."""
        return replace(
            self,
            lines=self.lines[kept],
            labels={axis: column[kept] for axis, column in self.labels.items()},
            cells=self.cells[kept],
            merged=None if self.merged is None else self.merged[kept],
            others={heading: column[kept] for heading, column in self.others.items()},
            aside=[*self.aside, left_out],
        )

    def line_of(self, axis: str, number: int) -> int:
        """The line on which one of an axis's distinct cells first stands."""
        if self.across and axis == self.across[0]:
            return self.across[1]
        return int(self.lines[(self.labels[axis].distinct.codes == number).argmax()])

    def positions(self, axis: str, labels: Labels) -> Array:
        """The position in `labels` of each distinct cell of an axis. Refuses unknown labels."""
        cells = self.labels[axis].distinct.cells
        found = labels.positions(cells)
        if (found < 0).any():
            number = int((found < 0).argmax())
            cause = labels.why_not(axis, cells[number], found[number], in_file=self.place.is_file)
            cause = unsaved(cells[number]) if isinstance(cells[number], Unsaved) else cause
            raise self.place.error(self.line_of(axis, number), cause, LabelError)
        return found

    def placed(self, labels: Mapping[str, Labels]) -> tuple[Array, Array]:
        """Distinct coordinates in order, with a line for each axis; and the value at each."""
        coords = np.empty((len(self.labels), len(self.lines)), dtype=np.int64)
        for line, (axis, column) in zip(coords, self.labels.items(), strict=True):
            line[:] = self.positions(axis, labels[axis])[column.distinct.codes]
        keys, numbers = group(coords, tuple(len(labels[axis].all) for axis in self.labels))
        values, count = self.numbers.values, keys.shape[1]
        for doubt in (*self.doubts, *self.numbers.doubts):
            self.place.warn(*doubt)
        self._question_mixed_units()
        unmerged = np.ones(len(values), dtype=bool) if self.merged is None else ~self.merged
        if (
            self.request.is_limit
            and (shared := sum_by(numbers, unmerged, count)[numbers] == 0).any()
        ):
            cause = "a merged cell could be each row's limit, or one for all"
            raise self._error(int(shared.argmax()), f"{cause}; write each out, or use a group")
        if self.request.adds_up:
            self._require_values(np.isnan(values))
            self._question_subtotals(numbers, count)
            return keys, sum_by(numbers, np.where(unmerged, values, 0.0), count)
        first = np.empty(count, dtype=np.int64)  # the first entry with a value, if one has
        order = np.argsort(~np.isnan(values[::-1]), kind="stable")
        first[numbers[::-1][order]] = len(values) - 1 - order
        if count < len(values):
            self._require_agreement(first[numbers], labels)
        self._require_values(np.isnan(values[first])[numbers])
        return keys, values[first]

    def question_units_along(self, axes: Sequence[str]) -> None:
        """Pallets and cases may stand side by side only along an axis that nothing sums over."""
        for heading, column, units in self._unit_columns:
            named = list(dict.fromkeys(filter(None, units)))
            pairs = (np.stack([self.labels[a].distinct.codes, column.distinct.codes]) for a in axes)
            counts = (group(pair, (len(column),) * 2)[0].shape[1] for pair in pairs)
            settled = (
                n == len(self.labels[a].distinct.cells) for a, n in zip(axes, counts, strict=True)
            )
            if named[1:] and not any(settled) and self._mix_of_one_kind(heading, units) is None:
                self._warn_of_mix(heading, column, named[0], units.index(named[1]))

    def _question_mixed_units(self) -> None:
        for heading, column, units in self._unit_columns:
            if mix := self._mix_of_one_kind(heading, units):
                self._warn_of_mix(heading, column, *mix)

    def _mix_of_one_kind(self, heading: str, units: list[str]) -> tuple[str, int] | None:
        """A unit, and the index in `units` of another that conflicts with it; or None.

        Two conflict if they measure the same thing, as t and kg do, or if their lines are added up.
        """
        kinds: dict[str, str] = {}
        is_money = _CURRENCY.fullmatch(heading.lower())
        for number, unit in enumerate(units):
            kind = "" if is_money or self.request.adds_up else kind_of(unit)
            if unit and kinds.setdefault(kind, unit) != unit:
                return kinds[kind], number
        return None

    def _warn_of_mix(self, heading: str, column: Column, first: str, number: int) -> None:
        other = unit_of(as_text(column.distinct.cells[number]))
        cause = f"column {heading!r} has both {first!r} and {other!r}"
        entry = int((column.distinct.codes == number).argmax())
        remedy = "write all values in one unit"
        if heading:
            skipping = self.place.set("skip", [heading], "drop it")
            remedy += f", or if the column is about other figures, {skipping}"
        self.place.warn(int(self.lines[entry]), f"{cause}, and nothing is converted; {remedy}")

    def _question_subtotals(self, rows: Array, count: int) -> None:
        """Refuse the sum of a row's other lines that has a word for a total, or no name.

        The word alone is a warning, since a customer may be called Total.
        """
        values = self.numbers.values
        with np.errstate(invalid="ignore"):
            is_sum = np.isclose(2 * values, sum_by(rows, values, count)[rows], 1e-9, 0)
        is_sum &= (values != 0) & np.isfinite(values)
        for heading, column in self.others.items():
            texts = [cell if isinstance(cell, str) else "" for cell in column.distinct.cells]
            worded = column.where(list(map(says_total, texts)))
            totals = is_sum & worded
            if is_sum.any():
                filled, blanks = (
                    sum_by(rows, mask, count) for mask in (~column.blank, column.blank)
                )
                nameless = column.blank & ((filled > 1) & (blanks == 1))[rows]
                for labels in self.labels.values():  # a pivot table may repeat the label there
                    same = Labels(labels.distinct.cells).positions(column.distinct.cells)
                    nameless |= (same[column.distinct.codes] == labels.distinct.codes) & (
                        filled > 2
                    )[rows]
                totals |= is_sum & (nameless | column.where(list(map(may_be_total, texts))))
            if totals.any() or worded.any():
                cell = column.at(entry := int((totals if totals.any() else worded).argmax()))
                what = (
                    f"{cell!r} in column {heading!r}" if cell else f"with no {heading}, this line"
                )
                is_label = any(cell == labels.at(entry) for labels in self.labels.values())
                remedy = "remove it" if is_label else self.place.set("skip", [cell], "drop it")
                cause = f"{what} looks like a total; {remedy}, or name it"
                if totals.any():
                    raise self._error(entry, cause)
                self.place.warn(int(self.lines[entry]), cause)

    def _lanes(self, labels: Mapping[str, Labels]) -> list[Column]:
        """The columns that are set aside although they hold another axis's labels."""
        foreign = self.request.foreign
        return [
            column
            for heading, column in self.others.items()
            if heading in foreign or any(share_known(column, labels[a]) == 1 for a in foreign)
        ]

    def _require_agreement(self, first: Array, labels: Mapping[str, Labels]) -> None:
        """Refuse entries with the same labels. `first` has each entry's first such entry.

        A table of routes may repeat a plant's limit on each of the plant's routes, if the values
        agree and their column was chosen by name.
        """
        values, request = self.numbers.values, self.request
        shared = (
            bool(request.taken_columns)
            and self.source.lower() == f"column {request.name.lower()!r}"
        )
        named = request.column is not None or shared
        wrong = first != np.arange(len(first))
        if request.name == "allowed":  # a list may name a route twice
            wrong &= values != values[first]
        if (across := self._lanes(labels)) and named:
            lanes = np.stack([first, *(column.distinct.codes for column in across)])
            _, numbers = group(lanes, (len(first),) * len(lanes))
            same_line = np.bincount(numbers)[numbers] > 1
            wrong &= same_line | ((values != values[first]) & ~np.isnan(values))
        if not wrong.any():
            return
        entry = int(wrong.argmax())
        parts = []
        for axis, column in self.labels.items():
            (position,) = labels[axis].positions([column.at(entry)])
            parts.append(f"{axis} {labels[axis].all[position]!r}")
        row = ", ".join(parts)
        remedy = self.place.setting("repeated", '"sum" to add them up', "add them up first")
        for heading, column in self.others.items():
            if heading in request.foreign and column.at(entry) != column.at(first[entry]):
                remedy = f"they differ in {heading!r}, which per lacks: add it to per, or {remedy}"
                break
        for heading, column in self.others.items() if self.place.is_file else ():
            if column.at(entry) != (earlier := column.at(first[entry])) and not is_remarks(heading):
                remedy += f", or where = {toml({heading: as_text(earlier)})} to keep one"
                break
        if not named and across and values[entry] == values[first[entry]]:
            remedy += (
                f", or {self.place.set('column', self.heading, 'drop them')} if they only repeat it"
            )
        where = self.place.at(self.lines[first[entry]])
        cause = f"{row or 'the value'} is already given on {where}"
        raise self._error(entry, f"{cause}; {remedy}")

    def _require_values(self, missing: Array) -> None:
        if not missing.any():
            return
        cell = self.cells.at(entry := int(missing.argmax()))
        row = ", ".join(f"{axis} {column.at(entry)!r}" for axis, column in self.labels.items())
        cause = f"{as_text(cell)!r} is not a number" if is_gap(cell) else "NaN"
        cause = "a value is empty" if cell == "" else cause
        usual = "inf" if self.request.name in ("cost", "upper") else "0"
        remedy = self.place.setting(
            "default", f"{usual} or another value", "give a Table a default"
        )
        raise self._error(entry, f"{cause}{f' for {row}' * bool(row)}; fill it in, or {remedy}")

    def _error(self, entry: int, cause: str) -> ProblemError:
        return self.place.error(int(self.lines[entry]), cause)
