"""CSV text as rows of cells, whatever its delimiter."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, runs
from mitp_pyomo.core.size_limits import require_room
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.tables.formats.decoding import folded
from mitp_pyomo.tables.formats.sheets import Numbering, Place, Rows
from mitp_pyomo.tables.values.numerals import is_number

_DELIMITERS = "\t;,|"
_LINES_TRIED = 200
_AT_ONCE = 256  # records; holding many more wakes the garbage collector, which doubles the time
_MOST_LINES_LIKE_DATA = 2  # in one quoted cell; with more, its quote was surely left open
_END = "\ue000"  # a sentinel last line; if it ends up inside a cell, a quote was left open


def csv_rows(place: Place, text: str, axes: Collection[str]) -> Rows:
    text = text.rstrip("\x1a\x00")
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text):  # as spreadsheets write it
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: _fitness(text[:100_000], mark, axes))
    numbering, pieces = Numbering({"": 0}), []
    try:
        for records, lines in _records(place, text, delimiter):
            codes = numbering.of(map(str.strip, chain.from_iterable(records)))
            pieces.append((codes, np.fromiter(map(len, records), dtype=np.int64), lines))
    except (csv.Error, TypeError, ValueError) as error:
        raise error if isinstance(error, ProblemError) else place.error(-1, str(error)) from None
    codes, counts, lines = map(np.concatenate, zip(*pieces, strict=True))
    width = int(counts.max())
    require_room(len(counts) * width, 8, place.name, "shorten its longest line")
    grid = np.zeros((len(counts), width), dtype=np.int64)
    grid.reshape(-1)[runs(np.arange(len(counts)) * width, counts)] = codes
    filled = np.flatnonzero(grid[:-1].any(axis=1))
    numbers = filled + (not declared)  # a spreadsheet does not show the line `sep=;`
    return Rows(place, list(map(str, numbering)), grid[filled], lines[filled], numbers, delimiter)


def _reader(text: str, delimiter: str) -> Any:
    stream = io.StringIO(text, newline=None)
    return csv.reader(stream, delimiter=delimiter, skipinitialspace=delimiter != " ")


def _records(place: Place, text: str, delimiter: str) -> Iterator[tuple[list[list[str]], Array]]:
    """Batches of records, with the line that each starts on."""
    reader, first = _reader(f"{text}\n{_END}", delimiter), 1
    while True:
        records: list[list[str]] = []
        try:
            records.extend(islice(reader, _AT_ONCE))
        except csv.Error as error:
            if "field limit" not in str(error):
                raise
            records.append([f"\n{_END}"])
            reader = _reader("", delimiter)
        if not records:
            return
        lines = first + np.arange(len(records))
        if reader.line_num != lines[-1]:
            for number, record in enumerate(records):
                if breaks := sum(cell.count("\n") for cell in record):
                    _require_closed(place, record, int(lines[number]), delimiter)
                    lines[number + 1 :] += breaks
        if records[-1] and records[-1][-1].endswith(f"\n{_END}"):  # it took in no other line
            records[-1][-1] = records[-1][-1].removesuffix(_END)
            records, lines = [*records, [_END]], np.append(lines, reader.line_num)
        first = reader.line_num + 1
        yield records, lines


def _require_closed(place: Place, record: list[str], line: int, delimiter: str) -> None:
    """A remark may run over several lines, but those should not look like lines of the table."""
    numbers = {at for at, cell in enumerate(record) if is_number(cell.strip())}
    for column, cell in enumerate(record):
        like_data, is_open = 0, cell.endswith(f"\n{_END}")
        text = cell.removesuffix(_END).strip()
        for parts in (later.split(delimiter) for later in cell.split("\n")[1:]):
            found = {at for at, part in enumerate(parts) if is_number(part.strip())}
            like_data += bool(found) and len(parts) >= max(column, 2) and numbers <= found
        cause = "a quote is opened here and not closed on this line, so it takes in what follows"
        cause += "; close it, or remove the quotation mark"
        if like_data > _MOST_LINES_LIKE_DATA or (
            is_open and (like_data or "\n" in text or not text)
        ):
            raise place.error(line, cause)
        if like_data or is_open:
            place.warn(line, cause)


def _fitness(text: str, delimiter: str, axes: Collection[str]) -> tuple[int, int]:
    """How many axes a line names when split so, and how many lines split into equal parts."""
    records: list[list[str]] = []
    with suppress(csv.Error):
        records.extend(islice(_reader(text, delimiter), _LINES_TRIED))
    names = {folded(axis) for axis in axes}
    named = max((len(names & set(map(folded, record))) for record in records), default=0)
    widths = Counter(len(record) for record in records if len(record) > 1)
    return named, max(widths.values(), default=int(delimiter == ","))
