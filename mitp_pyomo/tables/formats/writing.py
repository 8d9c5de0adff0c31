"""Output files. Each is written beside its place and then moved in, so none is left half done."""

import csv
import io
import os
import re
import shutil
from collections.abc import Iterable, Sequence
from itertools import count
from math import isfinite
from pathlib import Path
from typing import Any
from uuid import uuid4

from mitp_pyomo.errors import ProblemError
from mitp_pyomo.extras import require
from mitp_pyomo.tables.formats.sheets import as_text
from mitp_pyomo.tables.formats.workbooks import is_workbook
from mitp_pyomo.tables.layout.labels import FORMULA_STARTS

MOST_SHEET_ROWS = 2**20 - 1  # under the headings
_ROWS_MEASURED, _NARROWEST, _WIDEST = 200, 14, 70  # for a column's width, in letters
_ILLEGAL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def require_writable(path: Path) -> None:
    """Fail before a long solve rather than after it."""
    if path.is_dir() or not path.parent.is_dir():
        cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
        raise ProblemError(f"cannot write {path}: {cause}")
    if is_workbook(path):
        require("openpyxl", "excel")


def require_apart(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """No output may replace an input or another output, under whatever name."""
    for number, path in enumerate(outputs):
        for other in (*inputs, *outputs[:number]):
            same = (
                path.samefile(other)
                if path.is_file() and other.exists()
                else path.resolve() == other.resolve()
            )
            if same and (path.is_file() or not path.exists()):
                what = "the problem is read from it" if other in inputs else "it is named twice"
                raise ProblemError(f"cannot write {path}: {what}; choose another name")


def write_bytes(path: Path, data: bytes) -> None:
    target = path.resolve()
    draft = target.with_name(f".{uuid4().hex}.tmp")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(data)
            return
        try:
            draft.write_bytes(data)
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ProblemError(f"cannot write {path}: {error.strerror}") from None


def table_bytes(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """A workbook or CSV, by the file's ending. Text never becomes a formula."""
    lines = list(rows)
    if not is_workbook(path):
        return _csv([header, *lines])
    if len(lines) > MOST_SHEET_ROWS:
        raise ProblemError(f"cannot write {path}: {len(lines):,} rows do not fit a sheet; use .csv")
    return workbook_bytes([("Sheet", header, lines)])


def _csv(lines: list[Sequence[Any]]) -> bytes:
    def written(cell: Any) -> Any:
        if isinstance(cell, str) and cell.startswith(FORMULA_STARTS):
            return f"'{cell}"
        return as_text(cell) if isinstance(cell, float) else cell

    text = io.StringIO()
    csv.writer(text).writerows(map(written, line) for line in lines)
    return text.getvalue().encode()


def workbook_bytes(sheets: Sequence[tuple[str, Sequence[str], Sequence[Sequence[Any]]]]) -> bytes:
    """From each sheet's title, headings and rows. The headings stay in view, and have filters."""
    openpyxl, titles = require("openpyxl", "excel"), set[str]()
    book, data = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, headings, rows in sheets:
        sheet = book.create_sheet(_free_title(title, titles))
        for number, column in enumerate(
            zip(headings, *rows[:_ROWS_MEASURED], strict=True), start=1
        ):
            texts = (cell for cell in column if isinstance(cell, str))
            letter, width = openpyxl.utils.get_column_letter(number), max(map(len, texts))
            sheet.column_dimensions[letter].width = min(max(width + 4, _NARROWEST), _WIDEST)
        sheet.freeze_panes, sheet.auto_filter.ref = "A2", f"A1:{letter}{len(rows) + 1}"
        cells = [_text_cell(openpyxl, sheet, heading) for heading in headings]
        for cell in cells:
            cell.font = openpyxl.styles.Font(bold=True)
        sheet.append(cells)
        for row in rows:
            sheet.append([c if _is_plain(c) else _text_cell(openpyxl, sheet, str(c)) for c in row])
    book.save(data)
    return data.getvalue()


def _is_plain(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell[:1].isalnum() and cell.isprintable()
    return cell is None or (isinstance(cell, int | float) and isfinite(cell))


def _text_cell(openpyxl: Any, sheet: Any, text: str) -> Any:
    cell = openpyxl.cell.WriteOnlyCell(sheet, _ILLEGAL.sub("\ufffd", text))
    cell.data_type, cell.quotePrefix = "s", text.startswith(FORMULA_STARTS)
    return cell


def _free_title(title: str, taken: set[str]) -> str:
    """Excel allows 31 letters and few marks, and tells no two titles apart by their case."""
    stem = re.sub(r"[][\\/*?:'\x00-\x1f]", " ", title).strip()[:28] or "Sheet"
    titles = (f"{stem} {number}" if number > 1 else stem for number in count(1))
    free = next(candidate for candidate in titles if candidate.lower() not in {*taken, "history"})
    taken.add(free.lower())
    return free
