"""A block of cells as a spreadsheet names it, such as `B3:H20`."""

import re
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from mitp_pyomo.tables.formats.sheets import Rows

_CORNER = r"\$?([A-Z]{1,3})?\$?([1-9]\d{0,8})?"
_RANGE = re.compile(rf"{_CORNER}(:{_CORNER})?")


def column_letters(number: int) -> str:
    """`A` for 0, and `AA` for 26."""
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(65 + number % 26)


def _column_number(letters: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - 64, letters, 0) - 1


class CellRange(NamedTuple):
    """Rows count from 1 and columns from 0. Both ends belong to it, and None is the sheet's end."""

    top: int
    left: int
    bottom: int | None
    right: int | None

    @staticmethod
    def parse(text: str) -> "CellRange | None":
        """From `B3:H20`, `B3:H`, `B:H`, `3:20` or `B3`; None if it is none of these."""
        if not (found := _RANGE.fullmatch(text.upper().replace(" ", ""))):
            return None
        left, top, has_end, right, bottom = found.groups()
        if not has_end and left and top:
            right, bottom = left, top
        if not (left or top) or not (right or bottom):
            return None
        first_row, first_column = int(top or 1), _column_number(left or "A")
        last_row = int(bottom) if bottom else None
        last_column = _column_number(right) if right else None
        if (bottom and int(bottom) < first_row) or (right and _column_number(right) < first_column):
            return None
        return CellRange(first_row, first_column, last_row, last_column)

    def __str__(self) -> str:
        right = "" if self.right is None else column_letters(self.right)
        return f"{column_letters(self.left)}{self.top}:{right}{self.bottom or ''}"

    @property
    def columns(self) -> slice:
        return slice(self.left, None if self.right is None else self.right + 1)

    def cut_from(self, rows: Rows) -> Rows:
        """The rows of this block that are not empty."""
        inside = (rows.numbers >= self.top) & (rows.numbers <= (self.bottom or rows.numbers))
        inside &= rows.codes[:, self.columns].any(axis=1)
        return replace(
            rows,
            codes=rows.codes[inside, self.columns],
            lines=rows.lines[inside],
            numbers=rows.numbers[inside],
            merged=None if rows.merged is None else rows.merged[inside, self.columns],
        )
