"""Finds the table in a sheet: in long form with a column per axis, or laid out as a matrix."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.tables.decoding import folded
from mitp_pyomo.tables.labels import Labels
from mitp_pyomo.tables.numerals import is_number
from mitp_pyomo.tables.sheets import Cell, Line, Sheet, as_text

_MOST_TITLE_LINES = 50


@dataclass(frozen=True)
class Entries:
    """For each entry: its line, the text of its label on each axis, and its value as written."""

    axes: tuple[str, ...]
    lines: list[int]
    labels: list[list[str]]  # a list for each axis
    cells: list[Cell]
    is_matrix: bool = False


class Layout:
    """A sheet's header and body. `axes` are those that the table may depend on.

    Some may be groups: `gathered` gives, for each, the axis and the groups that it gathers.
    """

    def __init__(
        self, sheet: Sheet, axes: Sequence[str], gathered: Mapping[str, Sequence[str]]
    ) -> None:
        if not sheet.lines:
            raise ProblemError(f"{sheet.name}: it is empty")
        self.sheet, self.axes = sheet, axes
        self._axis_named = {folded(axis): axis for axis in axes}
        top = self._header_position()
        (self.line, header), self.body = sheet.lines[top], sheet.lines[top + 1 :]
        width = max(len(cells) for _, cells in sheet.lines[top:])
        self.header = [as_text(cell) for cell in header] + [""] * (width - len(header))
        self.keys: dict[str, int] = {}
        self.others: list[int] = []
        for column, name in enumerate(self.header):
            axis = name if name in axes else self._axis_named.get(folded(name))
            if axis in self.keys:
                raise sheet.error(self.line, f"there are two columns for axis {axis!r}")
            if axis is not None:
                self.keys[axis] = column
            elif name or any(cell != "" for cell in self._column(column)):
                self.others.append(column)
        for group in [g for g in self.keys if not self.keys.keys().isdisjoint(gathered.get(g, ()))]:
            del self.keys[group]  # the finer column beside it settles it
        if self.keys and self.others and self._is_row_count(self.others[0]):
            del self.others[0]
        covered = {axis for key in self.keys for axis in (key, *gathered.get(key, ()))}
        if covered >= set(axes) - set(gathered):  # then a named column of text can only be remarks
            self.others = [c for c in self.others if not self._is_remarks(c)] or self.others

    def is_long(self, column: str | None) -> bool:
        return column is not None or (len(self.others) < 2 and bool(self.keys or not self.axes))

    def entries(
        self,
        known: Mapping[str, Labels],
        column: str | None,
        rows: str | None,
        *,
        valued: bool = True,
    ) -> Entries:
        """`column` chooses among columns of values, and `rows` names a matrix's row axis."""
        if not self.axes and len(self.sheet.lines[-1][1]) == 1 and len(self.sheet.lines) < 3:
            return Entries((), [self.sheet.lines[-1][0]], [], [self.sheet.lines[-1][1][0]])
        self._require_headings()
        if not self.is_long(column):
            return self._matrix(known, rows)
        if not self.others and valued:
            raise self.sheet.error(self.line, "there is no column of values")
        if column is None and self.others and self._axes_of_heading(known, self.others[0]):
            return self._matrix(known, rows)
        cells = self._column(self._value_column(column)) if self.others else [1.0] * len(self.body)
        labels = [self._labels(place, axis) for axis, place in self.keys.items()]
        return Entries(tuple(self.keys), [line for line, _ in self.body], labels, list(cells))

    def mapping(self, axis: str, column: str) -> tuple[list[int], list[str], list[str]]:
        """The lines, the labels of an axis, and the text beside each in a named column."""
        if axis not in self.keys:
            cause = f"there is no column {axis!r}" + suggestion(axis, self.header)
            raise self.sheet.error(self.line, cause)
        self.others = [c for c, name in enumerate(self.header) if name and c != self.keys[axis]]
        texts = self._labels(self._value_column(column), column)
        return [line for line, _ in self.body], self._labels(self.keys[axis], axis), texts

    def _header_position(self) -> int:
        """The line that names most axes; or else the first as wide as the table. Titles go."""
        lines = self.sheet.lines[:_MOST_TITLE_LINES]
        named = [
            len(self._axis_named.keys() & {folded(as_text(c)) for c in cells}) for _, cells in lines
        ]
        width = Counter(len(cells) for _, cells in reversed(lines)).most_common(1)[0][0]
        wide = [len(cells) >= min(width, 2) for _, cells in lines]
        if best := max(count for count, is_wide in zip(named, wide, strict=True) if is_wide):
            return next(n for n, count in enumerate(named) if count == best and wide[n])
        return next(n for n, (_, cells) in enumerate(lines) if len(cells) >= width)

    def _column(self, column: int, body: Sequence[Line] | None = None) -> list[Cell]:
        return [cells[column] if column < len(cells) else "" for _, cells in body or self.body]

    def _labels(self, column: int, axis: str) -> list[str]:
        labels = list(map(as_text, self._column(column)))
        if "" in labels:
            raise self.sheet.error(self.body[labels.index("")][0], f"the {axis} is empty")
        return labels

    def _is_remarks(self, column: int) -> bool:
        return bool(self.header[column]) and not any(map(is_number, self._column(column)))

    def _is_row_count(self, column: int) -> bool:
        """An unnamed column that numbers the lines, as pandas and R write it."""
        if self.header[column] or column > min(self.keys.values()):
            return False
        texts = list(map(as_text, self._column(column)))
        return any(texts == [str(n + first) for n in range(len(texts))] for first in (0, 1))

    def _require_headings(self) -> None:
        for column in self.others[0 if self.keys else 1 :]:
            if not self.header[column]:
                line, cells = next(
                    x for x in self.body if column < len(x[1]) and x[1][column] != ""
                )
                hint = "; quote numbers and labels that hold a comma" * (
                    self.sheet.delimiter == ","
                )
                raise self.sheet.error(line, f"{cells[column]!r:.60} is under no heading{hint}")

    def _value_column(self, wanted: str | None) -> int:
        if wanted is None:
            return self.others[0]
        headings = [self.header[column] for column in self.others]
        for column, heading in zip(self.others, headings, strict=True):
            if folded(heading) == folded(wanted):
                return column
        raise self.sheet.error(
            self.line, f"there is no column {wanted!r}" + suggestion(wanted, headings)
        )

    def _axes_of_heading(self, known: Mapping[str, Labels], column: int) -> list[str]:
        free = (axis for axis in self.axes if axis not in self.keys)
        return [axis for axis in free if known[axis].find(self.header[column]) is not None]

    def _matrix(self, known: Mapping[str, Labels], rows: str | None) -> Entries:
        keys, across = dict(self.keys), self.others[0 if self.keys else 1 :]
        if not across or len(self.axes) <= max(len(keys), 1):
            raise self._not_a_table()
        labelled = [c for c in across if not self._is_remarks(c) or self._axes_of_heading(known, c)]
        if not labelled or (labelled != across and not self._axes_of_heading(known, labelled[0])):
            raise self._not_a_table()
        across = labelled
        headings, named = [self.header[column] for column in across], []
        if not keys:
            corner = re.split(r"[\\/|×]", self.header[self.others[0]])
            named = [self._axis_named.get(folded(part)) for part in corner]
            down = list(map(as_text, self._column(self.others[0])))
            keys[rows or named[0] or self._axis_of(down, self.axes, known)] = self.others[0]
        free = [axis for axis in self.axes if axis not in keys]
        top = named[-1] if named and named[-1] in free else self._axis_of(headings, free, known)
        labels = [self._labels(place, axis) for axis, place in keys.items()]
        return Entries(
            (*keys, str(top)),
            [line for line, _ in self.body for _ in across],
            [*([x for x in own for _ in across] for own in labels), headings * len(self.body)],
            [cells[c] if c < len(cells) else "" for _, cells in self.body for c in across],
            is_matrix=True,
        )

    def _axis_of(self, texts: list[str], axes: Sequence[str], known: Mapping[str, Labels]) -> str:
        """The one axis that most of these labels belong to."""
        found = {axis: sum(known[axis].find(text) is not None for text in texts) for axis in axes}
        best = [axis for axis in axes if found[axis] == max(found.values())]
        if not found[best[0]]:
            best = [axis for axis in axes if not known[axis].all]
        if not best:
            raise self._not_a_table()
        if len(best) > 1:
            raise self.sheet.error(
                self.line,
                f"cannot tell which of the axes {best} the labels {texts[:3]} belong to; "
                f"write the axes in the top left cell, as {best[0]}\\{best[1]} for rows\\columns",
            )
        return best[0]

    def _not_a_table(self) -> ProblemError:
        strays = [self.header[column] for column in self.others]
        free = [axis for axis in self.axes if axis not in self.keys]
        for heading in strays:
            if hint := suggestion(heading, free):
                return self.sheet.error(self.line, f"column {heading!r} is not an axis{hint}")
        return self.sheet.error(
            self.line,
            f"expected a heading for some of the axes {list(self.axes)} and one column of values, "
            f'but found {strays[:8]} besides; to choose among columns, set column = "..."',
        )
