"""The groups of a problem file, whose labels are written in it or in a table."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from mitp_pyomo.errors import ProblemError, nearest, suggestion
from mitp_pyomo.statement.files.document import Document
from mitp_pyomo.statement.files.sources import Source
from mitp_pyomo.statement.group import Group
from mitp_pyomo.tables.formats.decoding import folded
from mitp_pyomo.tables.formats.sheets import Column, Place, Sheet, as_text, toml
from mitp_pyomo.tables.layout.corrections import corrected
from mitp_pyomo.tables.layout.entries import TableEntries
from mitp_pyomo.tables.layout.labels import UNKNOWN, Labels
from mitp_pyomo.tables.layout.layouts import filled_down


class GroupSource:
    """`members` are the texts of the labels of `of`, or None if the groups are listed in order."""

    def __init__(self, document: Document, section: Mapping[str, Any]) -> None:
        self.name, self.of, self._given = section["name"], section["of"], section["labels"]
        self._document, self._place = document, f"group {self.name!r}"
        in_file = isinstance(self._given, str) or (
            isinstance(self._given, dict) and "file" in self._given
        )
        self.source = (
            Source(document, self._given, [self.of], self._place, self.name, is_group=True)
            if in_file
            else None
        )
        self.skips_unknown = self.source is not None and self.source.selection.skips_unknown
        self.members: list[str] | None = None

    def read(self, labels: Labels) -> None:
        """Read the group, and add the labels that it defines to `labels`."""
        if self.source is not None:
            sheet, column = self.source.sheet, self.source.request.column or self.name
            keys = {name: _column(sheet, name) for name in (self.of, column)}
            columns = dict(
                zip((self.of, self.name), filled_down(sheet, keys).values(), strict=True)
            )
            listed = {name: column.distinct.cells for name, column in columns.items()}
            no_values = Column.of(np.zeros(len(sheet.lines)))
            entries = TableEntries(
                sheet.place, self.source.request, sheet.lines, columns, no_values, listed=listed
            )
            entries = corrected(entries, self.source.selection)
            members, groups = (column.distinct for column in entries.labels.values())
            self._lines = entries.lines
            self.members = [as_text(members.at(n)) for n in range(len(members))]
            texts = list(map(as_text, groups.cells))
            labels.learn(texts, sheet.place.name)
            self._groups = [labels.all[n] for n in labels.positions(texts)[groups.codes]]
            return
        self._groups = self._given
        if isinstance(self._given, dict):
            self.members, self._groups = list(self._given), list(self._given.values())
        for label in self._groups:
            if isinstance(label, list | dict):
                cause = f"{self._place}: labels maps each {self.of} to one {self.name}"
                raise self._document.error("labels", f"{cause}, not to {label!r:.60}")
        labels.extend(dict.fromkeys(self._groups), self._place)

    def group(self, labels: Labels) -> Group:
        """`labels` are those of `of`."""
        if self.members is None:
            return Group(self.name, self.of, self._groups)
        mapping: dict[Any, Any] = {}
        places = labels.positions(self.members).tolist()
        for number, (place, label) in enumerate(zip(places, self._groups, strict=True)):
            if place == UNKNOWN and self.skips_unknown:
                continue
            if place < 0:
                raise self._error(
                    number,
                    labels.why_not(self.of, self.members[number], place, in_file=bool(self.source)),
                )
            member = labels.all[place]
            if mapping.setdefault(member, label) != label:
                cause = f"{self.of} {member!r} is in both {mapping[member]!r} and {label!r}"
                raise self._error(number, cause)
        return Group(self.name, self.of, mapping)

    @property
    def sizes(self) -> Counter[Any]:
        """How often each of its labels is written."""
        return Counter(self._groups)

    @property
    def place(self) -> Place:
        return self.source.sheet.place if self.source else Place(str(self._document.path))

    def _error(self, number: int, cause: str) -> ProblemError:
        if self.source is None:
            return self._document.error("labels", f"{self._place}: {cause}")
        return self.source.sheet.place.error(int(self._lines[number]), cause)


def _column(sheet: Sheet, wanted: str) -> int:
    for number, heading in enumerate(sheet.headings):
        if folded(heading) == folded(wanted):
            return number
    key = toml({nearest(wanted, sheet.headings) or "its heading": wanted})
    cause = f"there is no column {wanted!r}; name it with columns = {key}"
    raise sheet.error(cause + suggestion(wanted, sheet.headings))
