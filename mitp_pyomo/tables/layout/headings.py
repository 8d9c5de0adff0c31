"""Finds the line of headings in a file, and sets aside the titles above and the notes below."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.tables.formats.decoding import folded
from mitp_pyomo.tables.formats.ranges import CellRange
from mitp_pyomo.tables.formats.sheets import Cell, Column, Rows, Sheet, Unsaved, as_text
from mitp_pyomo.tables.layout.selection import Selection
from mitp_pyomo.tables.values.numerals import FLAGS, is_gap, is_number
from mitp_pyomo.tables.values.units import split_unit

_MOST_TITLE_LINES = 50
_FOOTNOTE = re.compile(
    r"(sources?|notes?|remarks?)\s*:|(generated|exported|printed) \w|[*#†] |\(\d+ rows? "
    r"|(all )?(figures|values|amounts|quantities|costs|prices) (are )?in "
)
_YEAR = re.compile(r"(19|20)\d\d")


def sheet_of(
    rows: Rows,
    axes: Collection[str],
    selection: Selection,
    is_label: Callable[[str], bool] = lambda _: False,
) -> Sheet:
    """The table in a file's rows. A last line is no footnote if its first cell `is_label`."""
    if selection.range is not None:
        rows = selection.range.cut_from(rows)
    if not len(rows.lines):
        what = "it" if selection.range is None else f"the range {selection.range}"
        raise rows.place.error(-1, f"{what} is empty")
    if selection.headings is not None:
        rows = _under(rows, selection.headings)
        _require_one_heading_line(rows, selection)
    has_title = np.flatnonzero(rows.codes[0]).tolist() == [0] and rows.codes[:, 1:].any()
    is_stated = selection.headings is not None or (selection.range is not None and not has_title)
    return _table_in(rows, [*axes, *selection.columns, *selection.where], is_stated, is_label)


def _under(rows: Rows, headings: Sequence[str]) -> Rows:
    """The rows with a line of headings put above them. Empty columns may have none."""
    used = np.flatnonzero(rows.codes.any(axis=0))
    layouts = (used, np.arange(used[0], used[-1] + 1), np.arange(rows.codes.shape[1]))
    columns = next((layout for layout in layouts if len(layout) == len(headings)), None)
    if columns is None:
        cause = f"headings names {len(headings)} columns, but the table has {len(used)}"
        raise rows.place.error(int(rows.lines[0]), f"{cause}; name each, or choose some with range")
    line = np.zeros((1, rows.codes.shape[1]), dtype=np.int64)
    merged = None if rows.merged is None else np.vstack([line, rows.merged])
    line[0, columns] = (len(rows.cells) + np.arange(len(columns))) * [*map(bool, headings)]
    return replace(
        rows,
        cells=[*rows.cells, *headings],
        codes=np.vstack([line, rows.codes]),
        lines=np.append(rows.lines[0], rows.lines),
        numbers=np.append(rows.numbers[0], rows.numbers),
        merged=merged,
    )


def _require_one_heading_line(rows: Rows, selection: Selection) -> None:
    """The first line must be data: it has values, and repeats none of the given headings."""
    given, first = rows.row(0), rows.row(1)
    texts = [(folded(as_text(a)), folded(as_text(b))) for a, b in zip(given, first, strict=False)]
    has_values = bool(selection.gap) or len(first) < len(given) or any(map(could_be_value, first))
    needs_values = len(rows.lines) > 2 and any(map(is_number, rows.row(2)))
    if any(a == b != "" and not is_number(a) for a, b in texts) or (
        needs_values and not has_values
    ):
        cells = selection.range or CellRange(1, 0, None, rows.codes.shape[1] - 1)
        below = cells._replace(top=int(rows.numbers[1]) + 1)
        cause = "headings is given, but this line looks like headings too"
        raise rows.place.error(int(rows.lines[1]), f'{cause}; set range = "{below}" to start below')


def _table_in(
    rows: Rows, axes: Collection[str], starts_at_top: bool, is_label: Callable[[str], bool]
) -> Sheet:
    first = [rows.row(number) for number in range(min(len(rows.lines), _MOST_TITLE_LINES))]
    top, end = 0 if starts_at_top else heading_line(first, axes), len(rows.lines)
    if (stray := _stray_formulas(rows, top)).any():
        return _table_in(_without_columns(rows, stray), axes, starts_at_top, is_label)
    header, footnotes = first[top], list[str]()
    while end > top + 1 and (note := _footnote(rows.row(end - 1), header)) and not is_label(note):
        footnotes.append(note)
        end -= 1
    _question_titles(rows, first[: top + 1])
    aside = [
        f"line {rows.lines[n]}, {why} ({' '.join(map(as_text, rows.row(n))).strip()!r:.50})"
        for left_out, why in ((range(top), "a title"), (range(end, len(rows.lines)), "a footnote"))
        for n in left_out
    ]
    used = np.flatnonzero(rows.codes[top:end].any(axis=0))
    headings = [as_text(rows.cells[code]) for code in rows.codes[top, used].tolist()]
    start = top + 1
    if start < end and _names_the_lines(header, rows.row(start), axes):
        headings[0], start = f"{rows.row(start)[0]}\\{headings[0]}", start + 1
    body, merged = rows.codes[start:end], None
    if rows.merged is not None and rows.merged[start:end].any():
        body = np.where(body, body, rows.merged[start:end])
        merged = (body != rows.codes[start:end])[:, used]
    columns = [Column(rows.cells, body[:, number]) for number in used.tolist()]
    line, lines = int(rows.lines[top]), rows.lines[start:end]
    return Sheet(
        rows.place, line, headings, columns, lines, rows.delimiter, aside, merged, tuple(footnotes)
    )


def _stray_formulas(rows: Rows, top: int) -> Array:
    """A mask of the columns beside the table that hold only formulas with no saved value.

    Such a column has no heading on line `top`, or is a lone cell that an empty column sets apart.
    """
    if Unsaved not in set(map(type, rows.cells)):
        return np.zeros(rows.codes.shape[1], dtype=bool)
    is_formula = np.array([isinstance(cell, Unsaved) for cell in rows.cells])
    filled = np.count_nonzero(rows.codes, axis=0)
    only_formulas = (filled > 0) & (is_formula[rows.codes].sum(axis=0) == filled)
    has_heading = rows.codes[top] != 0
    is_right_of_a_heading = np.arange(len(filled)) > has_heading.argmax()
    is_lone = (filled == 1) & (np.roll(filled, 1) == 0)
    return np.asarray(only_formulas & is_right_of_a_heading & (~has_heading | is_lone))


def _without_columns(rows: Rows, dropped: Array) -> Rows:
    """The rows without these columns, and without the lines that are then empty."""
    kept_lines = rows.codes[:, ~dropped].any(axis=1)
    kept = np.ix_(kept_lines, ~dropped)
    merged = None if rows.merged is None else rows.merged[kept]
    lines, numbers = rows.lines[kept_lines], rows.numbers[kept_lines]
    return replace(rows, codes=rows.codes[kept], lines=lines, numbers=numbers, merged=merged)


def _question_titles(rows: Rows, first: list[list[Cell]]) -> None:
    """`first` are the lines down to the headings. Those above them should not look like data."""
    *titles, header = first
    line = rows.lines[len(titles)]
    for number, above in enumerate(titles):
        same = zip(above, header, strict=False)
        if len(above) == len(header) > 1 and any(is_number(a) and is_number(b) for a, b in same):
            cause = f"this looks like data, but is left out as line {line} looks like the headings"
            remedy = "if the table has no line of headings, name its columns with headings = [...]"
        elif number and len(above) == len(first[number - 1]) and sum(map(is_number, above)) > 1:
            cause = f"this looks like a table, but is left out as another begins on line {line}"
            below = CellRange(int(rows.numbers[len(titles)]), 0, None, rows.codes.shape[1] - 1)
            remedy = f'set range = "{below}" if the lower one is meant'
        else:
            continue
        rows.place.warn(int(rows.lines[number]), f"{cause}; {remedy}")
        return


def _names_the_lines(header: list[Cell], below: list[Cell], axes: Collection[str]) -> bool:
    """pandas may write a matrix's top axis in the corner, and its side axis alone below that."""
    names = set(map(folded, axes))
    return len(below) == 1 and {folded(as_text(cells[0])) for cells in (header, below)} <= names


def heading_line(lines: list[list[Cell]], axes: Collection[str]) -> int:
    """The line that names most axes; or else the first as wide as the table."""
    names = set(map(folded, axes))
    named = [len(names & {folded(as_text(cell)) for cell in cells}) for cells in lines]
    width = Counter(map(len, reversed(lines))).most_common(1)[0][0]
    wide = [len(cells) >= min(width, 2) for cells in lines]
    for number, cells in enumerate(lines[:-1]):  # an axis's name alone, over its labels
        wide[number] &= not (named[number + 1] and width > 2 and len(cells) - cells.count("") == 1)
    for number, (cells, below) in enumerate(pairwise(lines)):
        heads = named[number] > 1 or folded(as_text(cells[0])) in names
        wide[number] &= heads or not _is_over_headings(cells, below)
    if best := max(count * is_wide for count, is_wide in zip(named, wide, strict=True)):
        return next(n for n, count in enumerate(named) if count == best and wide[n])
    return next((n for n, cells in enumerate(lines) if len(cells) >= width and wide[n]), 0)


def _is_over_headings(cells: list[Cell], below: list[Cell]) -> bool:
    """A pivot table's filter; or a line that leaves some of the words below it with no heading."""
    if cells[1:] in (["(All)"], ["(Multiple Items)"]):
        return True
    gaps = len(cells) - cells.count("") <= 2 and (len(cells) < len(below) or "" in cells[1:])
    words = [cell for cell in below[1:] if cell != "" and not could_be_value(cell)]
    return gaps and len(below) > 2 and len(words) == len(below) - 1


def could_be_value(cell: Cell) -> bool:
    text = as_text(cell)
    return (
        is_gap(text)
        or text.lower() in FLAGS
        or isinstance(cell, Unsaved)
        or is_number(split_unit(text)[0])
    )


def _footnote(cells: list[Cell], header: list[Cell]) -> str:
    """The first cell of a line that reads as a footnote, and has no number other than a year."""
    first, *rest = (as_text(cell) for cell in cells if cell != "")
    if not rest and isinstance(first, Unsaved) and len(header) - header.count("") > 1:
        return first  # a formula alone on its line cannot be both a label and a value
    found = _FOOTNOTE.match(folded(first))
    has_values = any(is_number(text) and not _YEAR.fullmatch(text) for text in rest)
    is_data = has_values and len(cells) <= len(header) and not first.endswith(":")
    return first if found and (not rest or found[0].endswith(":")) and not is_data else ""
