"""The groups of a problem file, whose labels are written in it or in a table."""

from collections.abc import Mapping
from typing import Any

from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.statement.document import Document
from mitp_pyomo.statement.group import Group
from mitp_pyomo.statement.sources import Source
from mitp_pyomo.tables.labels import Labels


class GroupSource:
    """`members` are the texts of the labels of `of`, or None if the groups are listed in order."""

    def __init__(self, document: Document, section: Mapping[str, Any]) -> None:
        self.name, self.of, self._given = section["name"], section["of"], section["labels"]
        self._document, self._place = document, f"group {self.name!r}"
        in_file = isinstance(self._given, str) or (
            isinstance(self._given, dict) and "file" in self._given
        )
        self.source = Source(document, self._given, [self.of], self._place) if in_file else None
        self.members: list[str] | None = None

    def read(self, labels: Labels) -> None:
        """Read the group, and add its own labels to `labels`."""
        if self.source is not None:
            column = self.source.options.get("column", self.name)
            self._lines, self.members, texts = self.source.layout.mapping(self.of, column)
            labels.learn(texts)
            self._groups = [labels.find(text) for text in texts]
            return
        self._groups = self._given
        if isinstance(self._given, dict):
            self.members, self._groups = list(self._given), list(self._given.values())
        for label in self._groups:
            if isinstance(label, list | dict):
                cause = f"{self._place}: labels maps each {self.of} to one {self.name}"
                raise self._document.error("labels", f"{cause}, not to {label!r:.60}")
        labels.extend(dict.fromkeys(self._groups))

    def group(self, labels: Labels) -> Group:
        """`labels` are those of `of`."""
        if self.members is None:
            return Group(self.name, self.of, self._groups)
        mapping: dict[Any, Any] = {}
        for number, (text, own) in enumerate(zip(self.members, self._groups, strict=True)):
            if (member := labels.find(text)) is None:
                hint = suggestion(text, labels.all)
                raise self._error(number, f"there is no {self.of} {text!r}{hint}")
            if mapping.setdefault(member, own) != own:
                cause = f"{self.of} {member!r} is in both {mapping[member]!r} and {own!r}"
                raise self._error(number, cause)
        return Group(self.name, self.of, mapping)

    def _error(self, number: int, cause: str) -> ProblemError:
        if self.source is None:
            return self._document.error("labels", f"{self._place}: {cause}")
        return self.source.layout.sheet.error(self._lines[number], cause)
