"""A table from any source as columns under headings, with the line that each cell came from."""

import json
import re
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.axes import label_text
from mitp_pyomo.errors import DataWarning, ProblemError

Cell = Any  # stripped text, which is empty for a blank; a number; or any object from a frame
Doubt = tuple[int, str]  # the line and the text of a warning that waits until a reading is final
# Columns share their sheet's list of cells. While that has fewer cells than this for each entry of
# a column, a look-up table finds the column's distinct cells faster than sorting does.
_FEW_CELLS_EACH = 8


class Unsaved(str):
    """A formula for which its workbook holds no value."""


class Formatted(float):
    """A number that its workbook shows with a unit."""

    unit: str

    def __eq__(self, other: object) -> bool:
        return float(self) == other and self.unit == getattr(other, "unit", "")

    __hash__ = float.__hash__


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    return label_text(cell, quoted=False)


def toml(value: Any) -> str:
    """A value as it is written in a problem file, so that a remedy can be pasted there."""
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else toml(key) for key in value)
        pairs = (f"{key} = {toml(item)}" for key, item in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return as_text(value)


class Numbering(dict[Hashable, int]):
    """Gives each new key the next number."""

    def __missing__(self, key: Hashable) -> int:
        number = self[key] = len(self)
        return number

    def of(self, keys: Any) -> Array:
        return np.fromiter(map(self.__getitem__, keys), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Column:
    """Entry i is `cells[codes[i]]`, so that each text is worked on once however often it comes.

    `cells` is a list, or an array of numbers.
    """

    cells: Any
    codes: Array

    @staticmethod
    def of(cells: Sequence[Cell] | Array) -> "Column":
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
            return Column(cells, np.arange(len(cells)))
        codes = (numbering := Numbering()).of(cells)
        return Column(list(numbering), codes)

    @staticmethod
    def woven(columns: Sequence["Column"]) -> "Column":
        """A matrix's columns as one, a line at a time."""
        if all(column.cells is columns[0].cells for column in columns):
            return Column(
                columns[0].cells, np.column_stack([column.codes for column in columns]).ravel()
            )
        if all(column.is_numeric for column in columns):
            return Column.of(
                np.column_stack([column.cells[column.codes] for column in columns]).ravel()
            )
        parts = [column.distinct for column in columns]
        starts = np.cumsum([0, *(len(column.cells) for column in parts)])[:-1]
        codes = np.column_stack([column.codes for column in parts]) + starts
        return Column([cell for column in parts for cell in column.cells], codes.ravel())

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, chosen: Array | slice) -> "Column":
        return Column(self.cells, self.codes[chosen])

    def at(self, entry: int) -> Cell:
        cell = self.cells[self.codes[entry]]
        return cell.item() if self.is_numeric else cell

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.cells, np.ndarray)

    @cached_property
    def distinct(self) -> "Column":
        """The same, with a list of only the cells that it has, in order of first appearance."""
        if not self.is_numeric and len(self.cells) < _FEW_CELLS_EACH * len(self):
            first = np.full(len(self.cells), len(self))
            np.minimum.at(first, self.codes, entries := np.arange(len(self)))
            used = self.codes[first[self.codes] == entries]
            first[used] = entries[: len(used)]
            return Column(list(map(self.cells.__getitem__, used.tolist())), first[self.codes])
        keys = self.cells[self.codes] if self.is_numeric else self.codes
        used, first, codes = np.unique(keys, return_index=True, return_inverse=True)
        order = np.argsort(first)
        cells = used[order].tolist()
        if self.is_numeric:
            cells = [cell if cell == cell else "" for cell in cells]
        else:
            cells = list(map(self.cells.__getitem__, cells))
        return Column(cells, np.argsort(order)[codes])

    def where(self, passed: Sequence[bool] | Array) -> Array:
        """Spread a mask over the distinct cells to a mask over the entries."""
        return np.asarray(np.asarray(passed, dtype=bool)[self.distinct.codes])

    @property
    def blank(self) -> Array:
        return self.where([isinstance(cell, str) and not cell for cell in self.distinct.cells])


@dataclass(frozen=True, eq=False)
class Place:
    """Where a table is from. A file has lines, and a frame has rows, which count from 0."""

    name: str
    is_file: bool = True

    def at(self, line: int) -> str:
        return f"line {line}" if self.is_file else f"row {line}"

    def error(self, line: int, cause: str, kind: type[ProblemError] = ProblemError) -> ProblemError:
        """A line below 0 stands for the whole table."""
        return kind(f"{self.name}{f', {self.at(line)}' * (line >= 0)}: {cause}")

    def warn(self, line: int, cause: str) -> None:
        """Report one sign of trouble in a table that can still be read."""
        warnings.warn(str(self.error(line, cause)), DataWarning, stacklevel=2)

    def setting(self, key: str, value: str, otherwise: str) -> str:
        """A remedy: a key in the problem file, or what to do with a frame."""
        return f"set {key} = {value}" if self.is_file else otherwise

    def set(self, key: str, value: Any, otherwise: str) -> str:
        """The same for a value that is known, which is written ready to paste."""
        return self.setting(key, toml(value), otherwise)


@dataclass(frozen=True, eq=False)
class Sheet:
    """`line` is that of the headings. `aside` says what has been left out, and why."""

    place: Place
    line: int
    headings: list[Cell]
    columns: list[Column]
    lines: Array
    delimiter: str | None = None
    aside: list[str] = field(default_factory=list)
    merged: Array | None = None  # by line and column, as in `Rows`
    footnotes: tuple[str, ...] = ()  # the first cell of each line that is left out as one
    filters: tuple[Cell, ...] = ()  # the headings of the columns that chose its lines
    unfiltered: tuple[list[Column], Array] | None = None  # the columns before that, and its lines

    def with_columns(self, numbers: list[int]) -> "Sheet":
        return replace(
            self,
            headings=[self.headings[number] for number in numbers],
            columns=[self.columns[number] for number in numbers],
            merged=None if self.merged is None else self.merged[:, numbers],
        )

    def with_lines(self, kept: Array, *, is_filter: bool = False) -> "Sheet":
        """After a filter, a label on a line that is left out still heads the lines below it."""
        unfiltered = (self.columns, np.arange(len(kept))) if is_filter else self.unfiltered
        return replace(
            self,
            columns=[column[kept] for column in self.columns],
            lines=self.lines[kept],
            merged=None if self.merged is None else self.merged[kept],
            unfiltered=unfiltered and (unfiltered[0], unfiltered[1][kept]),
        )

    def repeated_down(self, number: int) -> Column | None:
        """A column with each blank as the cell above it; None unless each is written only once."""
        columns, kept = self.unfiltered or (self.columns, slice(None))
        column = columns[number].distinct
        written = column.codes[~(blank := column.blank)]
        if blank[:1].any() or (written[1:] == written[:-1]).any():
            return None
        return column[np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))][kept]

    def merged_in(self, numbers: list[int]) -> Array | None:
        """Which cells of these columns repeat a merged cell, flattened a line at a time."""
        return None if self.merged is None else self.merged[:, numbers].ravel()

    def error(self, cause: str) -> ProblemError:
        return self.place.error(self.line, cause)


@dataclass(frozen=True, eq=False)
class Rows:
    """A file's lines that are not empty. `codes` has a row for each, and 0 stands for a blank.

    `numbers` are those that a spreadsheet shows beside them, which differ from `lines` where a cell
    of a CSV file runs over several lines. `merged` has the code of a workbook's merged range at
    each of its cells but the first.
    """

    place: Place
    cells: list[Cell]
    codes: Array
    lines: Array
    numbers: Array
    delimiter: str | None = None
    merged: Array | None = None
    hidden_lines: tuple[int, ...] = ()
    hidden_columns: tuple[int, ...] = ()  # of the whole sheet, counted from 0

    def row(self, number: int) -> list[Cell]:
        """A line's cells, up to the last that is not blank."""
        return [self.cells[code] for code in np.trim_zeros(self.codes[number], "b").tolist()]
