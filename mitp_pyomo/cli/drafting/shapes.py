"""Tells a table's labels from its numbers, and a matrix from a list."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np

from mitp_pyomo.cli.drafting.blocks import FoundBlock, counts_up
from mitp_pyomo.cli.drafting.spellings import spelling
from mitp_pyomo.cli.drafting.words import (
    is_numbered_period,
    names_a_measure,
    names_a_quantity,
    names_labels,
    role_of,
    role_of_site,
)
from mitp_pyomo.tables.formats.ranges import column_letters
from mitp_pyomo.tables.formats.sheets import Column, Sheet, as_text
from mitp_pyomo.tables.layout import contents
from mitp_pyomo.tables.layout.headings import sheet_of
from mitp_pyomo.tables.layout.labels import is_total, pattern
from mitp_pyomo.tables.layout.selection import Selection
from mitp_pyomo.tables.values.dates import is_period
from mitp_pyomo.tables.values.numerals import is_gap, is_number


@dataclass(eq=False)
class LabelSet:
    """The labels in one column, in one part of a column that `mark` splits, or across the top."""

    heading: str
    column: Column  # with an entry for each line of the table; across the top, for each heading
    is_across: bool = False
    mark: str = ""
    hint: str = ""  # a name for the axis
    axis: str = ""

    @cached_property
    def spellings(self) -> set[str]:
        return set(map(spelling, self.column.distinct.cells)) - {""}


@dataclass(eq=False)
class Numbers:
    """One set of a table's numbers: a column, a row or a matrix. `keys` tell the reader which."""

    table: "FoundTable"
    name: str
    role: str
    cells: Column
    labels: dict[LabelSet, Column]  # the label of each cell
    keys: dict[str, Any]
    guesses: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        # Its own copies, since a town's supply and its demand may be at different ends of a route.
        self.labels = {replace(labels): column for labels, column in self.labels.items()}
        self.all_labels = list(self.labels)
        if len(self.labels) == 1 and len(self.table.values) > 1:
            # In one list of sites, a plant has no demand, and so is none of the markets.
            cells = self.cells.distinct.cells
            has_value = ~self.cells.where([is_gap(cell) or as_text(cell) == "0" for cell in cells])
            ((labels, column),) = self.labels.items()
            labels.column = column[has_value] if has_value.any() else column

    @property
    def axes(self) -> list[str]:
        return [labels.axis for labels in self.labels]

    @property
    def title(self) -> str:
        """How a comment names them."""
        block = self.table.block
        place = f"sheet {block.sheet!r}" if block.sheet else block.path.name
        return f"{self.name!r} in {place}" if self.name else f"the matrix in {place}"


class FoundTable:
    """`others` are the labels down the side of the other tables, by which headings are known."""

    def __init__(self, block: FoundBlock, others: Collection[str]) -> None:
        self.block, self.keys, self.guesses = block, dict[str, Any](), list[str]()
        self.sheet = sheet = self._sheet(others)
        self.headings = list(map(as_text, sheet.headings))
        self.sides, self.values, self._across = list[LabelSet](), list[int](), list[int]()
        for number, heading in enumerate(self.headings):
            if self._has_labels(number):
                self.sides += _label_sets(heading, self._filled(number), others)
            elif contents.could_be_values(heading, sheet.columns[number], flags=False):
                self.values += [number] * (bool(heading) and not self._is_row_count(number))
        self.top: LabelSet | None = None
        self.aliases: Mapping[str, set[str]] = {}  # the names of codes, from all the tables
        if hidden := np.intersect1d(sheet.lines, np.array(block.rows.hidden_lines)).tolist():
            self.guesses.append(f"row {hidden[0]:.0f} is hidden, but is meant like the others")

    def _sheet(self, others: Collection[str]) -> Sheet:
        cells, rows = self.block.cells, self.block.rows
        first = cells.cut_from(rows).row(0)
        numbers = list(filter(is_number, first[1:]))
        are_labels = len(numbers) > 1 and all(spelling(cell) in others for cell in numbers)
        if not numbers or first[0] == "" or are_labels or counts_up(numbers):
            return sheet_of(rows, (), Selection(cells))
        headings = [f"column {column_letters(cells.left + n)}" for n in range(len(first))]
        self.keys["headings"] = headings
        self.guesses.append("the table has no line of headings")
        return sheet_of(rows, (), Selection(cells, headings))

    def _is_row_count(self, number: int) -> bool:
        heading, column = self.headings[number], self.sheet.columns[number]
        return number == 0 and contents.is_row_count(heading, column) and len(self.headings) > 2

    def _has_labels(self, number: int) -> bool:
        heading, column = self.headings[number], self.sheet.columns[number]
        if contents.is_notes(heading) or self._filled(number).blank.mean() > 0.5:
            return False
        if self._is_row_count(number) and not contents.has_bare_number(self.sheet.columns[1]):
            return False
        is_first = (
            number == 0 and len(column) > 1 and not (role_of(heading) or names_a_quantity(heading))
        )
        are_dates = all(is_period(as_text(cell)) for cell in column.distinct.cells if cell != "")
        is_numeric = contents.could_be_values(heading, column, flags=False)
        return is_first or are_dates or names_labels(heading) or not is_numeric

    def _filled(self, number: int) -> Column:
        """Labels that are each written once are repeated, if finer labels follow them."""
        column, after = self.sheet.columns[number], self.sheet.columns[number + 1 : -1]
        filled = self.sheet.repeated_down(number) if after else None
        has_finer = any(not contents.has_bare_number(other) for other in after)
        is_outline = has_finer or any(map(names_labels, self.headings[number + 1 : -1]))
        return filled if filled is not None and is_outline else column

    def find_top(self, others: Collection[str]) -> None:
        """Make it a matrix if its headings are another table's labels, periods, or only names."""
        plain = [n for n in self.values if not is_total(self.headings[n])]
        known = [n for n in plain if spelling(self.headings[n]) in others]
        nameless = [n for n in plain if n in known or not role_of(self.headings[n])]
        texts = [self.headings[number] for number in nameless]
        corner = self.headings[0]
        are_periods = all(map(is_period, texts)) or counts_up([*texts])
        has_corner = not corner or bool(re.search(r"[\\/]|^from\b", corner.lower()))
        are_numbered = len(set(map(pattern, texts))) == 1  # as Q1 and Q2 are
        are_names = bool(role_of(*self.context)) and not any(map(names_a_measure, texts))
        last = as_text(self.sheet.columns[0].at(-1)) if len(self.sheet.lines) else ""
        has_corner |= {role_of(last), role_of(self.headings[-1])} == {
            "supply",
            "demand",
        }  # a tableau
        looks_wide = len(texts) > 1 and (are_periods or are_numbered or has_corner or are_names)
        if "headings" not in self.keys and texts and (2 * len(known) >= len(texts) or looks_wide):
            self.top = LabelSet("", Column.of(texts), is_across=True)
            self.top.hint = "period" if are_periods or all(map(is_numbered_period, texts)) else ""
            if len(names := re.split(r"[\\/]", corner)) == 2 and self.sides:
                self.sides[0].hint, self.top.hint = names
            self._across = nameless

    @property
    def context(self) -> tuple[str, ...]:
        """The texts that may say what the table is, the nearest first."""
        block = self.block
        corner = self.headings[0] if self.headings and role_of(self.headings[0]) == "cost" else ""
        return corner, block.title, block.sheet or "", block.path.stem

    def numbers(self) -> Iterator[Numbers]:
        """Each set of numbers. In a tableau, those are the matrix, a column and a row."""
        sheet, sides = self.sheet, {side: side.column for side in self.sides}
        across = self._across
        named = [n for n in self.values if n not in across and not is_total(self.headings[n])]
        rows = self._named_rows()
        # Of several columns that do not say what they are, the table is named for a quantity.
        nameless = [n for n in named if not role_of(self.headings[n])]
        main = max(nameless, key=lambda n: (names_a_quantity(self.headings[n]), n), default=None)
        for number in sorted(named, key=lambda n: n != main) if self.sides else ():
            heading = self.headings[number]
            is_main = number == main and nameless == named
            role = role_of(heading, *self.context) if is_main else role_of(heading)
            keys = {"column": heading, "skip": rows}
            yield from self._by_kind_of_site(
                Numbers(self, heading, role, sheet.columns[number], sides, keys)
            )
        if self.top is None:
            return
        cells = Column.woven([sheet.columns[number] for number in across])
        down, along = np.indices((len(sheet.lines), len(across))).reshape(2, -1)
        top = {self.top: self.top.column[along]}
        others = [self.headings[number] for number in self.values if number not in across]
        first = (
            [as_text(sheet.columns[0].at(line)) for line in range(len(sheet.lines))] if rows else []
        )
        for row in rows:
            at = down == first.index(row)
            labels = {self.top: top[self.top][at]}
            keys = {"row": row, "skip": others}
            yield Numbers(self, row, role_of(row, *self.context), cells[at], labels, keys)
        if len(rows) < len(sheet.lines):
            labels = {side: column[down] for side, column in sides.items()} | top
            role = role_of(*self.context) if not (rows and named) else "cost"
            yield Numbers(self, "", role, cells, labels, {"skip": [*rows, *others]})

    def _by_kind_of_site(self, numbers: Numbers) -> Iterator[Numbers]:
        """The numbers; or their two parts, if a column says which lines are plants or markets."""
        for kind in self.sides if len(self.sides) > 1 else ():
            texts = list(map(as_text, kind.column.distinct.cells))
            if len(texts) == 2 and set(map(role_of_site, texts)) == {"supply", "demand"}:
                for number, text in enumerate(texts):
                    at = kind.column.distinct.codes == number
                    sides = (replace(s, column=s.column[at]) for s in self.sides if s is not kind)
                    keys = numbers.keys | {"where": {kind.heading: text}}
                    labels, cells = {side: side.column for side in sides}, numbers.cells[at]
                    yield Numbers(self, numbers.name, role_of_site(text), cells, labels, keys)
                return
        yield numbers

    def _named_rows(self) -> list[str]:
        """The lines of a matrix that have a name such as `Demand` in place of a label."""
        if self.top is None or len(self.sides) > 1:
            return []
        if len(self.sheet.lines) == 1:
            return [as_text(self.sheet.columns[0].at(0))] * (0 not in self._across)
        names = map(as_text, self.sheet.columns[0].distinct.cells)
        return [name for name in names if role_of(name) and not re.search(r"\d", name)]


def _label_sets(heading: str, column: Column, others: Collection[str]) -> list[LabelSet]:
    """One; or two, if each cell is a route such as `Ayr - York` between other tables' labels."""
    texts = list(map(as_text, column.distinct.cells))
    for mark in contents.ROUTE_MARKS if not any(spelling(text) in others for text in texts) else ():
        parts = [text.split(mark) if not is_total(text) else [text] * 2 for text in texts]
        if all(len(pair) == 2 for pair in parts) and any(spelling(p[0]) in others for p in parts):
            ends = [Column.of([pair[n].strip() for pair in parts]) for n in (0, 1)]
            first = LabelSet(heading, ends[0][column.distinct.codes], mark=mark)
            return [first, replace(first, column=ends[1][column.distinct.codes])]
    return [LabelSet(heading, column, hint=heading)]


def tables_in(blocks: list[FoundBlock]) -> list[FoundTable]:
    firsts = []
    for block in blocks:
        part = block.cells.cut_from(block.rows)
        firsts.append(
            {spelling(part.cells[code]) for code in np.unique(part.codes[1:, 0]).tolist()}
        )
    tables = [FoundTable(block, _others(firsts, n)) for n, block in enumerate(blocks)]
    sides = [{text for side in table.sides for text in side.spellings} for table in tables]
    for number, table in enumerate(tables):
        table.find_top(_others(sides, number))
    tops = [table.top.spellings if table.top else set() for table in tables]
    for number, table in enumerate(tables):  # one row across may match only another's headings
        if table.top is None:
            table.find_top(_others(tops, number))
    aliases = defaultdict[str, set[str]](set)
    for table in tables:
        table.aliases = aliases
        unique = [s.column for s in table.sides if len(s.column.distinct.cells) == len(s.column)]
        for first, second in permutations(unique, 2):
            for code, name in zip(first.distinct.cells, second.distinct.cells, strict=True):
                aliases[spelling(code)].add(spelling(name))
    return tables


def _others(sets: list[set[str]], number: int) -> set[str]:
    return set().union(*sets[:number], *sets[number + 1 :]) - {""}
