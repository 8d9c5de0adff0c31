"""Finds the tables of a file: blocks of cells that empty rows and columns set apart."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from mitp_pyomo.cli.drafting.words import names_a_quantity, names_labels, role_of
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.tables.formats.csv_files import csv_rows
from mitp_pyomo.tables.formats.decoding import decode, read_bytes
from mitp_pyomo.tables.formats.ranges import CellRange
from mitp_pyomo.tables.formats.sheets import Cell, Place, Rows, as_text
from mitp_pyomo.tables.formats.workbooks import is_workbook, require_known_format, visible_sheets
from mitp_pyomo.tables.layout.headings import could_be_value, heading_line
from mitp_pyomo.tables.values.numerals import is_number

_TOP_LINES = 10  # of a block, among which its headings are looked for
_YEARS = range(1900, 2200)


@dataclass(frozen=True, eq=False)
class FoundBlock:
    """`sheet` is None in a CSV file, and `title` is the text that stands above the table."""

    path: Path
    sheet: str | None
    rows: Rows
    cells: CellRange
    title: str

    @property
    def fills_its_sheet(self) -> bool:
        inside = self.cells.cut_from(self.rows).codes
        return self.cells[:2] == (1, 0) and np.count_nonzero(inside) == np.count_nonzero(
            self.rows.codes
        )


def blocks_of(path: Path) -> list[FoundBlock]:
    data = read_bytes(path)
    require_known_format(path, data)
    sheets: dict[str | None, Rows] = {}
    if is_workbook(path):
        sheets.update(visible_sheets(path, data).items())
    else:
        sheets[None] = csv_rows(Place(str(path)), decode(path, data, None), ())
    return [
        FoundBlock(path, name, rows, cells, title)
        for name, rows in sheets.items()
        for cells, title in _tables(rows)
    ]


def counts_up(cells: list[Cell]) -> bool:
    """Whether these numbers read as headings: years, or 1, 2, 3."""
    texts = list(map(as_text, cells))
    if not texts or not all(text.isascii() and text.isdigit() for text in texts):
        return False
    steps = {int(b) - int(a) for a, b in pairwise(texts)}
    are_years = (
        all(int(text) in _YEARS for text in texts) and len(steps) == 1 and 0 < min(steps) <= 10
    )
    return are_years or (steps == {1} and (len(texts) > 2 or texts[0] == "1"))


def _tables(rows: Rows) -> Iterator[tuple[CellRange, str]]:
    """Each table's cells without its titles and notes, and the title that is nearest above it."""
    if not len(rows.lines):
        return
    whole = CellRange(1, 0, int(rows.numbers[-1]), rows.codes.shape[1] - 1)
    blocks = _joined(rows, list(_separated(rows, whole)))
    blocks = [
        part for block in blocks for tier in _stacked(rows, block) for part in _abreast(rows, tier)
    ]
    lone = [block for block in blocks if _is_text(block.cut_from(rows))]
    for block in (block for block in blocks if block not in lone):
        part = block.cut_from(rows)
        lines = [part.row(number) for number in range(min(len(part.lines), _TOP_LINES))]
        top, end = _headings(lines), len(part.lines)
        while end > top + 2 and _is_note(part.row(end - 1), lines[top]):
            end -= 1
        used = np.flatnonzero(part.codes[top:end].any(axis=0))
        headed = np.flatnonzero(part.codes[top])
        cells = CellRange(
            int(part.numbers[top]),
            block.left + int(used[0]),
            int(part.numbers[end - 1]),
            block.left + int(headed[-1]),
        )
        above = [text.cut_from(rows).row(-1) for text in lone if _is_title_of(text, block)]
        titles = [cell for line in lines[:top] or above[-1:] for cell in line]
        if end > top + 1:
            yield cells, " ".join(filter(None, map(as_text, titles)))


def _separated(rows: Rows, cells: CellRange) -> Iterator[CellRange]:
    """Cut along empty columns, or else along empty rows, until there are none (the XY-cut)."""
    part = cells.cut_from(rows)
    across = _runs(cells.left + np.flatnonzero(part.codes.any(axis=0)))
    down = _runs(part.numbers)
    cells = CellRange(down[0][0], across[0][0], down[-1][1], across[-1][1])
    if len(across) > 1:
        parts = [cells._replace(left=left, right=right) for left, right in across]
    elif len(down) > 1:
        parts = [cells._replace(top=top, bottom=bottom) for top, bottom in down]
    else:
        yield cells
        return
    for smaller in parts:
        yield from _separated(smaller._replace(left=0, right=None).cut_from(rows), smaller)


def _runs(numbers: Array) -> list[tuple[int, int]]:
    """The first and last of each run of consecutive numbers."""
    breaks = np.flatnonzero(np.diff(numbers) > 1)
    firsts, lasts = numbers[np.append(0, breaks + 1)], numbers[np.append(breaks, -1)]
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


def _joined(rows: Rows, blocks: list[CellRange]) -> list[CellRange]:
    """Put back together what only a spacer row or column sets apart."""
    joined: list[CellRange] = []
    for block in sorted(blocks, key=lambda cells: cells[:2]):
        for number in reversed(range(len(joined))):
            if _continues(rows, joined[number], block):
                bottom = max(joined[number].bottom or 0, block.bottom or 0)
                right = max(joined[number].right or 0, block.right or 0)
                joined[number] = joined[number]._replace(bottom=bottom, right=right)
                break
        else:
            joined.append(block)
    return joined


def _continues(rows: Rows, first: CellRange, second: CellRange) -> bool:
    """A block with no headings continues the one above, and one with no labels that to its left."""
    bottom, right = first.bottom or 0, first.right or 0
    if second.top == bottom + 2 and first.left <= second.left <= right:
        line = second.cut_from(rows).row(0)
        numbers = list(filter(is_number, line))
        has_corner = second.left == first.left and line[0] != ""
        is_table = first.right != first.left and (second.right or 0) <= right + 1
        return bool(numbers) and has_corner and is_table and not counts_up(numbers)
    if second.left == right + 2 and first.top <= second.top <= bottom and second.bottom == bottom:
        part = second.cut_from(rows)
        side = [part.cells[code] for code in part.codes[1:_TOP_LINES, 0].tolist()]
        is_numbers = any(map(is_number, side)) and all(map(could_be_value, side))
        is_alone = second.left == second.right
        return is_numbers and (is_alone or not all(as_text(c).isdigit() for c in side))
    return False


def _stacked(rows: Rows, block: CellRange) -> list[CellRange]:
    """Cut where numbers are followed by a title and headings, or by plain headings alone."""
    part = block.cut_from(rows)
    used = np.unique(part.codes)
    is_numeric = np.zeros(len(rows.cells), dtype=bool)
    is_numeric[used] = [is_number(rows.cells[code]) for code in used.tolist()]
    has_numbers, tops = np.asarray(is_numeric[part.codes].any(axis=1)), [block.top]
    for line in (1 + np.flatnonzero(has_numbers[:-2] & ~has_numbers[1:-1])).tolist():
        has_title = len(part.row(line)) == 1
        headings = list(map(as_text, part.row(line + has_title)[1:]))
        are_words = bool(headings) and not any(map(could_be_value, headings))
        are_plain = has_title or len(set(headings)) > 2 or bool(role_of(*headings))
        are_plain |= any(map(names_a_quantity, headings))
        if are_words and are_plain and has_numbers[line + has_title + 1 :][:1].any():
            tops.append(int(part.numbers[line]))
    bottoms = [*(top - 1 for top in tops[1:]), block.bottom]
    return [block._replace(top=top, bottom=end) for top, end in zip(tops, bottoms, strict=True)]


def _abreast(rows: Rows, block: CellRange) -> list[CellRange]:
    """Cut between two lists that touch: each has labels and numbers, and they are not one list.

    They are not if one is longer, or if one is a supply and the other a demand.
    """
    part = block.cut_from(rows)
    lines = [part.row(number) for number in range(min(len(part.lines), _TOP_LINES))]
    top = _headings(lines)
    headings, first = list(map(as_text, lines[top])), lines[min(top + 1, len(lines) - 1)]
    ends = len(part.lines) - (part.codes[::-1] != 0).argmax(axis=0)
    for at in range(2, min(len(headings), len(first)) - 1):
        before, label, after = first[at - 1 : at + 2]
        is_label = not could_be_value(label) or names_labels(headings[at])
        if is_number(before) and is_number(after) and is_label:
            roles = {role_of(*headings[:at]), role_of(*headings[at:])}
            if roles == {"supply", "demand"} or ends[0] == ends[at - 1] != ends[at] == ends[at + 1]:
                right = block._replace(left=block.left + at)
                return [block._replace(right=right.left - 1), *_abreast(rows, right)]
    return [block]


def _is_text(part: Rows) -> bool:
    """A title or a remark: a single line, or a single column."""
    return len(part.lines) < 2 or len(part.codes[0]) < 2


def _is_title_of(text: CellRange, table: CellRange) -> bool:
    return (text.bottom or 0) == table.top - 2 and table.left <= text.left <= (table.right or 0)


def _is_note(line: list[Cell], headings: list[Cell]) -> bool:
    """A last line with one cell of text and no values."""
    filled = [cell for cell in line if cell != ""]
    return len(filled) == 1 and len(headings) > 1 and not is_number(filled[0])


def _headings(lines: list[list[Cell]]) -> int:
    """The last line of words before the numbers begin, if a title or a caption stands above it."""
    top = heading_line(lines, ())
    while top + 2 < len(lines):
        count, below = len(lines[top]) - lines[top].count(""), lines[top + 1]
        numbers = list(filter(is_number, below))
        if 2 * count > len(below) or (numbers and not counts_up(numbers)):
            break
        top += 1
    return top
