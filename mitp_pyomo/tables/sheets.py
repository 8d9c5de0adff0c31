"""CSV files and workbooks as rows of cells, with the line that each came from."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from mitp_pyomo.core.axes import label_text
from mitp_pyomo.errors import MitpError, ProblemError, suggestion
from mitp_pyomo.extras import require
from mitp_pyomo.tables.decoding import folded, require_readable_size

Cell = str | float
Line = tuple[int, list[Cell]]

_DELIMITERS = "\t;,|"
_LINES_TRIED = 200


@dataclass(frozen=True)
class Sheet:
    """Text is stripped, empty lines are gone, and no line ends in an empty cell."""

    name: str
    lines: list[Line]
    delimiter: str | None = None

    def error(self, line: int, cause: str) -> ProblemError:
        return ProblemError(f"{self.name}, line {line}: {cause}")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def csv_sheet(path: Path, text: str, axes: Collection[str]) -> Sheet:
    text = text.rstrip("\x1a\x00")
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text):  # as spreadsheets write it
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: _fitness(text[:100_000], mark, axes))
    try:
        return Sheet(str(path), list(_tidy(_records(text, delimiter))), delimiter)
    except (csv.Error, ValueError, TypeError) as error:
        raise ProblemError(f"{path}: {error}") from None


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    stream = io.StringIO(text, newline=None)
    reader, line = csv.reader(stream, delimiter=delimiter, skipinitialspace=delimiter != " "), 1
    for record in reader:
        if line < reader.line_num and any(cell.count("\n") > 2 for cell in record):
            raise csv.Error(f"a quotation mark on line {line} is never closed")
        yield line, record
        line = reader.line_num + 1


def _fitness(text: str, delimiter: str, axes: Collection[str]) -> tuple[int, int]:
    """How many axes a line names when split so, and how many lines split into equal parts."""
    records: list[list[str]] = []
    try:
        records.extend(record for _, record in islice(_records(text, delimiter), _LINES_TRIED))
    except csv.Error:
        records.append([])
    names = {folded(axis) for axis in axes}
    named = max((len(names & set(map(folded, record))) for record in records), default=0)
    widths = Counter(len(record) for record in records if len(record) > 1)
    return named, max(widths.values(), default=int(delimiter == ","))


def _tidy(records: Iterable[tuple[int, Iterable[Any]]]) -> Iterator[Line]:
    for line, record in records:
        cells: list[Cell] = [c.strip() if isinstance(c, str) else _from_workbook(c) for c in record]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield line, cells


def _from_workbook(cell: Any) -> Cell:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    return (
        ""
        if cell is None
        else label_text(cell, quoted=False)
        if isinstance(cell, datetime.date)
        else str(cell)
    )


def workbook_sheet(path: Path, data: bytes, sheet: str | None) -> Sheet:
    openpyxl = require("openpyxl", "excel")
    try:
        require_readable_size(
            path, sum(i.file_size for i in zipfile.ZipFile(io.BytesIO(data)).infolist())
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and the like, which we skip
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            chosen = _chosen_sheet(path, [own.title for own in book.worksheets], sheet)
            book[chosen].reset_dimensions()  # those stored in the file are often wrong
            lines = list(_tidy(enumerate(book[chosen].iter_rows(values_only=True), start=1)))
    except MitpError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise ProblemError(f"{path}: it cannot be read as a workbook ({error})") from None
    return Sheet(f"{path}, sheet {chosen!r}", lines)


def _chosen_sheet(path: Path, names: list[str], wanted: str | None) -> str:
    if wanted is None and len(names) != 1:
        raise ProblemError(f'{path}: it has the sheets {names}; choose one with sheet = "..."')
    for name in names:
        if wanted is None or folded(name) == folded(wanted):
            return name
    raise ProblemError(f"{path}: it has no sheet {wanted!r}" + suggestion(wanted, names))
