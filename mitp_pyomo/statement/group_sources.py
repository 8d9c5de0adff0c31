"""The groups of a problem file, whose labels are written in it or in a table."""

from collections.abc import Mapping
from typing import Any

from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.statement.document import Document
from mitp_pyomo.statement.group import Group
from mitp_pyomo.statement.sources import Source
from mitp_pyomo.tables.formats.decoding import folded
from mitp_pyomo.tables.formats.sheets import Sheet, as_text
from mitp_pyomo.tables.layout.labels import Labels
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
            Source(document, self._given, [self.of], self._place, self.name) if in_file else None
        )
        self.members: list[str] | None = None

    def read(self, labels: Labels) -> None:
        """Read the group, and add the labels that it defines to `labels`."""
        if self.source is not None:
            sheet, column = self.source.sheet, self.source.request.column or self.name
            keys = {name: _column(sheet, name) for name in (self.of, column)}
            members, groups = (
                key_column.distinct for key_column in filled_down(sheet, keys).values()
            )
            self._lines, self.members = (
                sheet.lines,
                [as_text(members.at(n)) for n in range(len(members))],
            )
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
            if place < 0:
                raise self._error(number, labels.why_not(self.of, self.members[number], place))
            member = labels.all[place]
            if mapping.setdefault(member, label) != label:
                cause = f"{self.of} {member!r} is in both {mapping[member]!r} and {label!r}"
                raise self._error(number, cause)
        return Group(self.name, self.of, mapping)

    def _error(self, number: int, cause: str) -> ProblemError:
        if self.source is None:
            return self._document.error("labels", f"{self._place}: {cause}")
        return self.source.sheet.place.error(int(self._lines[number]), cause)


def _column(sheet: Sheet, wanted: str) -> int:
    for number, heading in enumerate(sheet.headings):
        if folded(heading) == folded(wanted):
            return number
    raise sheet.error(f"there is no column {wanted!r}" + suggestion(wanted, sheet.headings))
