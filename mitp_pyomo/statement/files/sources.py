"""One table that a problem file refers to, from its bytes to a `Table`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.cells import Listed
from mitp_pyomo.core.grid.labelled import Labelled
from mitp_pyomo.statement.files.document import Document
from mitp_pyomo.statement.files.table_keys import selection_of
from mitp_pyomo.tables.formats.csv_files import csv_rows
from mitp_pyomo.tables.formats.decoding import decode, folded, read_bytes
from mitp_pyomo.tables.formats.ranges import CellRange, column_letters
from mitp_pyomo.tables.formats.sheets import Place, Rows, as_text
from mitp_pyomo.tables.formats.workbooks import is_workbook, require_known_format, workbook_rows
from mitp_pyomo.tables.layout.corrections import (
    corrected,
    question_names,
    with_old_names,
    without_unknown,
)
from mitp_pyomo.tables.layout.entries import Request
from mitp_pyomo.tables.layout.headings import sheet_of
from mitp_pyomo.tables.layout.labels import Labels
from mitp_pyomo.tables.layout.layouts import read_entries
from mitp_pyomo.tables.layout.roles import Roles
from mitp_pyomo.tables.layout.selection import selected
from mitp_pyomo.tables.table import Table
from mitp_pyomo.tables.values.periods import learn_with_periods

LIST_THEM = "or list the labels in [axes]"  # which answers every doubt about an axis's labels
MOST_WARNINGS = 10  # of one kind about one axis; more would bury the other warnings


class Source:
    """One table of a problem file.

    `place` is how a `Problem` names it in errors, and `name` is its margin's name or its key. Its
    values may vary along `axes`. In a flow balance, `minus` maps an axis to the flow's other end,
    whose labels the table may have too. `counts_cells` says that the values are in the same unit
    as the cells, as bounds and unweighted limits are.
    """

    def __init__(
        self,
        document: Document,
        spec: str | dict[str, Any],
        axes: Sequence[str],
        place: str,
        name: str,
        minus: Mapping[str, str] | None = None,
        *,
        is_group: bool = False,
    ) -> None:
        self.minus, self.counts_cells = minus or {}, place in ("lower", "upper")
        options: dict[str, Any] = {"file": spec} if isinstance(spec, str) else spec
        document.check(options, "a table")
        shared = {
            key: document.data[key] for key in ("decimal", "encoding") if key in document.data
        }
        self.options = shared | options
        self.selection = selection_of(document, options, [*axes, name] if is_group else axes)
        self.path = document.path.parent / options["file"].replace("\\", "/")
        self.place, self.data = place, read_bytes(self.path)
        require_known_format(self.path, self.data)
        self.request = Request(
            name,
            tuple(axes),
            default=0.0 if place == "allowed" else options.get("default"),
            adds_up="repeated" in options,
            times=options.get("times"),
            skips_unknown=self.selection.skips_unknown,
            is_limit=place.endswith(("equals", "at_most", "at_least")),
            column=options.get("column"),
            row=options.get("row"),
            rows=options.get("rows"),
            across=options.get("across"),
            decimal=self.options.get("decimal"),
        )

    @property
    def origin(self) -> tuple[Any, ...]:
        """The same for all that read one block of cells, which is known by its top left cell."""
        return *self.sheet_key, (self.selection.range or (1, 0))[:2]

    @property
    def sheet_key(self) -> tuple[Any, ...]:
        """The same for all that read one sheet."""
        return (
            self.path.resolve(),
            folded(self.options.get("sheet", "")),
            self.options.get("encoding"),
        )

    def rows(self, known_text: str, axes: Sequence[str]) -> Rows:
        if is_workbook(self.path):
            return workbook_rows(self.path, self.data, self.options.get("sheet"))
        text = decode(self.path, self.data, self.options.get("encoding"), known_text)
        return csv_rows(Place(str(self.path)), text, [*axes, *self.selection.columns])

    def open(
        self,
        rows: Rows,
        gathered: Mapping[str, list[str]],
        axes: Sequence[str],
        sharers: Sequence["Source"],
    ) -> None:
        """`axes` are all of the problem's, and `sharers` the others that read these cells."""
        table_axes = self.request.axes
        self.request = replace(
            self.request,
            gathered={
                g: gathered[g] for g in table_axes if set(gathered.get(g, ())) & set(table_axes)
            },
            foreign=tuple(axis for axis in axes if axis not in table_axes),
            taken_columns=frozenset(folded(s.request.column) for s in sharers if s.request.column),
            taken_rows=frozenset(folded(s.request.row) for s in sharers if s.request.row),
        )
        self._rows, self._axes, self._named = rows, axes, axes if sharers else table_axes
        whole = sheet_of(rows, self._named, self.selection)
        question_names(whole, self.selection)
        self.sheet = selected(whole, self.selection, axes, self.request.column)

    def restore_labels(self, is_label: Callable[[str], bool]) -> None:
        """Take back last lines that read as footnotes, such as `Printed boards`, but are data."""
        if any(map(is_label, self.sheet.footnotes)):
            whole = sheet_of(self._rows, self._named, self.selection, is_label)
            self.sheet = selected(whole, self.selection, self._axes, self.request.column)

    @property
    def ambiguity(self) -> int:
        """0 for a long table with named axes; otherwise 1 for one axis, and 2 for several.

        Tables are read in this order, since the labels of the plain ones settle the others.
        """
        roles, request = Roles(self.sheet, self.request), self.request
        headed = [n for n in roles.spare if roles.headings[n] not in ("", *self.sheet.filters)]
        is_values = roles.is_numeric if roles.free else roles.is_bare
        single = request.column is not None or sum(map(is_values, headed)) < 2
        if roles.keys and single and request.row is None:
            return 0
        return 1 if len(request.axes) - len(request.gathered) < 2 else 2

    def read(self, labels: Mapping[str, Labels]) -> None:
        spanned = self._spanned(labels)
        entries = read_entries(self.sheet, self.request, with_old_names(spanned, self.selection))
        entries = corrected(entries, self.selection)
        # Until the axes are known, a value beside an unknown label may be anything.
        self.entries = entries if self.selection.skips_unknown else entries.without_gaps()
        has_spare = len(self.sheet.columns) > len(self.entries.labels) + 1
        may_be_matrix = bool(self.entries.inferred) and self.request.default is not None
        self.has_guessed = (has_spare or may_be_matrix) and not all(
            len(spanned[axis].all) for axis in self.request.axes if axis not in self.entries.labels
        )

    def skip_unknown(self, labels: Mapping[str, Labels]) -> None:
        """Apply `unknown = "skip"`, once the axes have all their labels."""
        if self.selection.skips_unknown:
            self.entries = without_unknown(self.entries, self._spanned(labels)).without_gaps()

    def add_labels_to(
        self, axis: str, labels: Labels, *, carried: bool, grouped: bool = False
    ) -> None:
        """Add this table's labels to an axis. If it is `grouped`, its groups list every period."""
        if axis in self.minus:
            return
        if grouped:
            labels.learn(self.entries.labels[axis].distinct.cells, self.sheet.place.name)
        else:
            learn_with_periods(self.entries, axis, labels, carried=carried)

    def table(self, labels: Mapping[str, Labels]) -> Table:
        labels = self._spanned(labels)
        coords, values = self.entries.placed(labels)
        self.repeats, factor = len(self.entries.lines) - len(values), self.options.get("times", 1)
        values = np.multiply(values, factor, where=np.isfinite(values) | (factor != 0), out=values)
        axes = [Axis(name, labels[name].all) for name in self.entries.labels]
        found: Any = Labelled(axes, Listed(tuple(map(len, axes)), coords), values, float("nan"))
        if not axes:
            found = dict.fromkeys([()] * len(values), values.sum())
        return Table(list(self.entries.labels), found, default=self.request.default)

    def warn_of_label(self, axis: str, number: int, cause: str) -> None:
        """Warn at the line on which one of an axis's distinct labels first stands."""
        self.sheet.place.warn(self.entries.line_of(axis, number), cause)

    def account(self) -> dict[str, Any]:
        """What was read, and what was set aside."""
        entries = self.entries
        return {
            "table": self.place,
            "file": self.sheet.place.name,
            "values": len(entries.lines),
            "repeats": self.repeats,
            "added_up": self.request.adds_up,
            "axes": list(entries.labels),
            "from": entries.source,
            "unit": entries.unit,
            "inferred": entries.inferred,
            "set_aside": entries.aside + self._beside_range(),
            "hidden": self._hidden(),
        }

    def _hidden(self) -> list[str]:
        """The table's lines and columns that its workbook hides. They are read all the same."""
        rows, cells = self._rows, self.selection.range or CellRange(1, 0, None, None)
        read = rows.codes[np.isin(rows.lines, self.entries.lines)]
        columns = [n for n in rows.hidden_columns if n in range(read.shape[1])[cells.columns]]
        lines = np.intersect1d(self.entries.lines, rows.hidden_lines).astype(int).tolist()
        letters = [column_letters(n) for n in columns if read[:, n].any()]
        return [*(f"line {line}" for line in lines), *(f"column {letter}" for letter in letters)]

    def _beside_range(self) -> list[str]:
        """Cells just below or to the right of the range, as there are if the table has grown."""
        if (cells := self.selection.range) is None:
            return []
        edges = {}
        if cells.bottom is not None:
            below = cells._replace(top=cells.bottom + 1, bottom=cells.bottom + 1)
            edges[f"row {below.top}, just below"] = below
        if cells.right is not None:
            beside = cells._replace(left=cells.right + 1, right=cells.right + 1)
            edges[f"column {column_letters(beside.left)}, just beside"] = beside
        found = {where: edge.cut_from(self._rows) for where, edge in edges.items()}
        return [
            f"{where} the range {cells} ({' '.join(map(as_text, rows.row(0))).strip()!r:.50})"
            for where, rows in found.items()
            if len(rows.lines)
        ]

    def _spanned(self, labels: Mapping[str, Labels]) -> dict[str, Labels]:
        return dict(labels) | {
            axis: Labels(
                list(dict.fromkeys([*labels[axis].all, *labels[other].all])), labels[axis].origin
            )
            for axis, other in self.minus.items()
        }
