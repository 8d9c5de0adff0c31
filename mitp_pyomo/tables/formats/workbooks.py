"""A sheet of an Excel workbook as rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.size_limits import require_room
from mitp_pyomo.errors import DataWarning, MitpError, ProblemError, suggestion
from mitp_pyomo.extras import require
from mitp_pyomo.tables.formats.decoding import folded, require_readable_size
from mitp_pyomo.tables.formats.sheets import (
    Cell,
    Formatted,
    Numbering,
    Place,
    Rows,
    Unsaved,
    as_text,
    toml,
)
from mitp_pyomo.tables.values.units import unit_in_format

_OTHER_FORMATS = {  # by their first bytes
    b"\xd0\xcf\x11\xe0": "it is an old .xls workbook, or one with a password",
    b"PAR1\x15": "it is a Parquet file",
    b"%PDF": "it is a PDF",
    b"\x1f\x8b": "it is compressed",
    b"<html": "it is a web page",
    b"<!doc": "it is a web page",
    b"<?xml": "it is XML",
}
# openpyxl's quick mode tells nothing of merged or hidden cells or formulas, so these read the XML.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell [^>]*ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^>/]*)>\s*<(?:\w+:)?f\b[^>]*?(?:/>|>([^<]*)</(?:\w+:)?f>)"
    rb"\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_HIDDEN_COLUMNS = re.compile(
    rb'<(?:\w+:)?col (?=[^>]*\bhidden="(?:1|true)")(?=[^>]*\bmin="(\d+)")[^>]*\bmax="(\d+)"'
)
_RECALCULATE = re.compile(rb"""fullCalcOnLoad\s*=\s*["']\s*(1|true)""")
_ZERO = re.compile(rb"\s*0(\.0*)?\s*")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def require_known_format(path: Path, data: bytes) -> None:
    kinds = (
        kind for mark, kind in _OTHER_FORMATS.items() if data[:5].lower().startswith(mark.lower())
    )
    cause = next(kinds, None)
    if data.startswith(b"PK\x03\x04") and not is_workbook(path):
        cause = f"it is an archive or a workbook, but its name ends in {path.suffix!r}"
    if cause:
        raise ProblemError(f"{path}: {cause}; save it as a plain .xlsx or .csv file")


def workbook_rows(path: Path, data: bytes, wanted: str | None) -> Rows:
    """The sheet that is `wanted`, or the only one."""
    with _opened(path, data) as (archive, reader):
        title = _chosen_sheet(path, [tab.title for tab in reader.wb.worksheets], wanted)
        return _rows(path, archive, reader, title)


def visible_sheets(path: Path, data: bytes) -> dict[str, Rows]:
    with _opened(path, data) as (archive, reader):
        titles = [tab.title for tab in reader.wb.worksheets if tab.sheet_state == "visible"]
        return {title: _rows(path, archive, reader, title) for title in titles}


@contextmanager
def _opened(path: Path, data: bytes) -> Iterator[tuple[zipfile.ZipFile, Any]]:
    """The workbook's archive, and openpyxl's reader of it."""
    excel = require("openpyxl.reader.excel", "excel")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        require_readable_size(path, sum(part.file_size for part in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and the like, which we skip
            reader = excel.ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
            reader.read()
        yield archive, reader
    except (MitpError, DataWarning):
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise ProblemError(f"{path}: it cannot be read as a workbook ({error})") from None


def _rows(path: Path, archive: zipfile.ZipFile, reader: Any, title: str) -> Rows:
    sheet, numbering = reader.wb[title], Numbering({"": 0})
    sheet.reset_dimensions()  # those stored in the file are often wrong
    plain = not any(map(unit_in_format, reader.wb._number_formats))  # values alone load faster
    read = _cell if plain else _formatted_cell
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        rows = [numbering.of(map(read, row)) for row in sheet.iter_rows(values_only=plain)]
    place = Place(f"{path}, sheet {sheet.title!r}")
    width = max(map(len, rows), default=0)
    require_room(len(rows) * width, 8, place.name, "clear the cells outside the table")
    grid = np.zeros((len(rows), width), dtype=np.int64)
    for line, row in zip(grid, rows, strict=True):
        line[: len(row)] = row
    xml, cells = archive.read(sheet._worksheet_path), list[Cell](numbering)
    stale = bool(_RECALCULATE.search(archive.read(reader.parser.workbook_part_name)))
    _mark_unsaved(place, grid, cells, xml, stale)
    filled = grid.any(axis=1)
    lines = 1 + np.flatnonzero(filled)
    spans = [range(int(a) - 1, min(int(b), width)) for a, b in _HIDDEN_COLUMNS.findall(xml)]
    return Rows(
        place,
        cells,
        grid[filled],
        lines,
        lines,
        merged=_merged(grid, xml)[filled],
        hidden_lines=tuple(map(int, _HIDDEN_ROW.findall(xml))) if b"hidden=" in xml else (),
        hidden_columns=tuple(number for span in spans for number in span),
    )


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else as_text(value).strip()


def _formatted_cell(source: Any) -> Cell:
    cell = _cell(source.value)
    if isinstance(cell, float) and (unit := unit_in_format(source.number_format)):
        cell = Formatted(cell)
        cell.unit = unit
    return cell


def _box(reference: bytes) -> tuple[slice, slice]:
    bounds = require("openpyxl.utils", "excel").range_boundaries(reference.decode())
    return slice(bounds[1] - 1, bounds[3]), slice(bounds[0] - 1, bounds[2])


def _mark_unsaved(place: Place, grid: Array, cells: list[Cell], xml: bytes, stale: bool) -> None:
    """A program that writes formulas leaves them no value, or 0 and a request to work them out.

    The workbook is `stale` if it has that request. Beside formulas with values, a 0 may be true.
    """
    formulas = _FORMULA.findall(xml)
    worked_out = any(value and not _ZERO.fullmatch(value) for _, _, value in formulas)
    zeros = []
    for attributes, formula, value in formulas:
        if not (reference := re.search(rb'\br="(\w+)"', attributes)):
            continue
        is_zero = stale and bool(_ZERO.fullmatch(value))
        if is_zero and worked_out:
            zeros.append(reference[1])
        elif is_zero or (not value and b't="str"' not in attributes):
            grid[_box(reference[1])] = len(cells)
            cells.append(Unsaved("=" + formula.decode()))
    if zeros:
        cause = f"the formula in {zeros[0].decode()} is read as 0, but may not have been worked out"
        place.warn(_box(zeros[0])[0].stop, f"{cause}; open the workbook, and save it again")


def _merged(grid: Array, xml: bytes) -> Array:
    merged = np.zeros_like(grid)
    for box in map(_box, _MERGED.findall(xml)):
        if grid[box].size:
            merged[box] = grid[box][0, 0]
            merged[box][0, 0] = 0
    return merged


def _chosen_sheet(path: Path, names: list[str], wanted: str | None) -> str:
    if wanted is None and len(names) > 1:
        raise ProblemError(
            f"{path}: it has the sheets {names}; choose one, as with sheet = {toml(names[0])}"
        )
    for name in names:
        if wanted is None or folded(name) == folded(wanted):
            return name
    hint = suggestion(wanted, names) or f"; it has {names}"
    raise ProblemError(f"{path}: it has no sheet {wanted!r}{hint}")
