"""Output files. Each is written beside its place and then moved in, so none is left half done."""

import csv
import io
import os
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from uuid import uuid4

from mitp_pyomo.errors import ProblemError
from mitp_pyomo.extras import require
from mitp_pyomo.tables.labels import FORMULA_STARTS
from mitp_pyomo.tables.sheets import as_text
from mitp_pyomo.tables.workbooks import is_workbook

_MOST_SHEET_ROWS = 2**20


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
    lines = [header, *rows]
    return _workbook(path, lines) if is_workbook(path) else _csv(lines)


def _csv(lines: list[Sequence[Any]]) -> bytes:
    def written(cell: Any) -> Any:
        if isinstance(cell, str) and cell.startswith(FORMULA_STARTS):
            return f"'{cell}"
        return as_text(cell) if isinstance(cell, float) else cell

    text = io.StringIO()
    csv.writer(text).writerows(map(written, line) for line in lines)
    return text.getvalue().encode()


def _workbook(path: Path, lines: list[Sequence[Any]]) -> bytes:
    if len(lines) > _MOST_SHEET_ROWS:
        raise ProblemError(f"cannot write {path}: {len(lines):,} rows do not fit a sheet; use .csv")
    book, data = require("openpyxl", "excel").Workbook(), io.BytesIO()
    illegal = require("openpyxl.cell.cell", "excel").ILLEGAL_CHARACTERS_RE
    for row, line in enumerate(lines, start=1):
        for column, value in enumerate(line, start=1):
            if not isinstance(value, int | float) or abs(value) == float("inf"):
                cell = book.active.cell(row, column, illegal.sub("\ufffd", str(value)))
                cell.data_type, cell.quotePrefix = "s", str(value).startswith(FORMULA_STARTS)
            else:
                book.active.cell(row, column, value)
    book.save(data)
    return data.getvalue()
