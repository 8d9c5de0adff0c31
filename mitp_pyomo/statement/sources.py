"""One table that a problem file refers to, from its bytes to a `Table`."""

from collections.abc import Mapping, Sequence
from math import isclose
from typing import Any

from mitp_pyomo.errors import suggestion
from mitp_pyomo.statement.document import Document
from mitp_pyomo.tables.decoding import decode, folded, read_bytes
from mitp_pyomo.tables.labels import Labels
from mitp_pyomo.tables.layouts import Entries, Layout
from mitp_pyomo.tables.numerals import read_numerals
from mitp_pyomo.tables.sheets import csv_sheet, is_workbook, workbook_sheet
from mitp_pyomo.tables.table import Table

_TOTALS = ("total", "totals", "sum", "grand total", "all")


class Source:
    """`place` is how a `Problem` names this table in errors. It may depend on `axes`.

    `minus` pairs some of those with the axis or group whose labels it may have as well.
    """

    def __init__(
        self,
        document: Document,
        spec: str | dict[str, Any],
        axes: Sequence[str],
        place: str,
        minus: Mapping[str, str] | None = None,
    ) -> None:
        self.minus = minus or {}
        self.options: dict[str, Any] = {"file": spec} if isinstance(spec, str) else spec
        document.check(self.options, "a table")
        self.options = {
            k: document.data[k] for k in ("decimal", "encoding") if k in document.data
        } | self.options
        if (rows := self.options.get("rows")) is not None and rows not in axes:
            raise document.error(
                "rows", f"{rows!r} is not one of {list(axes)}" + suggestion(rows, axes)
            )
        self.path = document.path.parent / self.options["file"].replace("\\", "/")
        self.axes, self.place, self.data = axes, place, read_bytes(self.path)
        self.default: float | None = 0.0 if place == "allowed" else self.options.get("default")

    def open(self, known_text: str, gathered: Mapping[str, Sequence[str]]) -> None:
        if is_workbook(self.path):
            sheet = workbook_sheet(self.path, self.data, self.options.get("sheet"))
        else:
            text = decode(self.path, self.data, self.options.get("encoding"), known_text)
            sheet = csv_sheet(self.path, text, self.axes)
        self.layout = Layout(
            sheet,
            self.axes,
            {
                g: gathered[g]
                for g in self.axes
                if g in gathered and set(gathered[g]) & set(self.axes)
            },
        )

    @property
    def is_long(self) -> bool:
        return self.layout.is_long(self.options.get("column"))

    def read(self, labels: Mapping[str, Labels]) -> None:
        column, rows = self.options.get("column"), self.options.get("rows")
        labels = self._spanned(labels)
        entries = self.layout.entries(labels, column, rows, valued=self.place != "allowed")
        if entries.is_matrix and self.default is not None:  # its gaps are what a default is for
            kept = [n for n, cell in enumerate(entries.cells) if cell != ""]
            lines, cells = [entries.lines[n] for n in kept], [entries.cells[n] for n in kept]
            entries = Entries(
                entries.axes, lines, [[own[n] for n in kept] for own in entries.labels], cells
            )
        written = list(zip(entries.lines, entries.cells, strict=True))
        self.entries = entries
        self.values = read_numerals(self.layout.sheet, written, self.options.get("decimal"))

    def teach(self, axis: str, labels: Labels) -> None:
        """Add this table's labels to an axis. A line of totals must not pass for one."""
        if axis in self.minus:
            return
        texts = self.entries.labels[self.entries.axes.index(axis)]
        if len(set(texts)) > 2 and folded(texts[-1]) in _TOTALS:
            total = sum(v for text, v in zip(texts, self.values, strict=True) if text == texts[-1])
            if isclose(2 * total, sum(self.values), rel_tol=1e-3):
                cause = f"{texts[-1]!r} looks like a total; remove it, or list the labels in [axes]"
                raise self.layout.sheet.error(self.entries.lines[-1], cause)
        labels.learn(texts)

    def table(self, labels: Mapping[str, Labels]) -> Table:
        entries, sheet, columns, labels = self.entries, self.layout.sheet, [], self._spanned(labels)
        for axis, texts in zip(entries.axes, entries.labels, strict=True):
            found = {text: labels[axis].find(text) for text in dict.fromkeys(texts)}
            for text, label in found.items():
                if label is None:
                    across = entries.is_matrix and axis == entries.axes[-1]
                    line = self.layout.line if across else entries.lines[texts.index(text)]
                    raise sheet.error(
                        line, f"there is no {axis} {text!r}" + suggestion(text, labels[axis].all)
                    )
            columns.append([found[text] for text in texts])
        keys = list(zip(*columns, strict=True)) if columns else [()] * len(entries.lines)
        first: dict[tuple[Any, ...], int] = {}
        for number, key in enumerate(keys):
            if first.setdefault(key, number) != number:
                row = ", ".join(
                    f"{axis} {label!r}" for axis, label in zip(entries.axes, key, strict=True)
                )
                cause = f"{row or 'the value'} is already given on line {entries.lines[first[key]]}"
                raise sheet.error(entries.lines[number], cause)
        table = Table(entries.axes, dict(zip(keys, self.values, strict=True)), default=self.default)
        return table * float(self.options.get("times", 1))

    def _spanned(self, labels: Mapping[str, Labels]) -> dict[str, Labels]:
        return dict(labels) | {
            axis: Labels(list(dict.fromkeys([*labels[axis].all, *labels[other].all])))
            for axis, other in self.minus.items()
        }
