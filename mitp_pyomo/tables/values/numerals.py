"""Numbers as people write them. One table has one decimal mark and one unit throughout."""

import re
from contextlib import suppress
from math import inf, nan
from typing import NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.tables.formats.sheets import Cell, Column, Doubt, Formatted, Place, Unsaved, toml
from mitp_pyomo.tables.values.units import (
    ACCOUNTING_ZERO,
    SPACES,
    is_known,
    scale_of,
    split_unit,
)

GAPS = frozenset(["", "-", "--", "–", "—", "−", "n/a", "n.a.", "na", "nan", "null", "none"])
FLAGS = dict.fromkeys(["yes", "y", "true"], 1.0) | dict.fromkeys(["no", "n", "false"], 0.0)

_TICKS = ("x", "✓", "✔", "✗")  # some mean yes by them, and some no
_INFINITY = re.compile(r"[+-]?(inf|infinity|∞|unlimited|no limit)", re.IGNORECASE)
_PLAIN_TEXT = re.compile(r"[\d.eE+-]*", re.ASCII)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{group}{SPACES}])(\d{{2,3}}(?P=mark))*\d{{3}}"
    return re.compile(
        rf"[+-]?((\d+|{grouped})([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?", re.ASCII
    )


_FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {mark: str.maketrans(mark, ".", SPACES + other) for mark, other in (".,", ",.")}


def parse(text: str, decimal: str) -> float | None:
    text = text.replace("\u2212", "-")
    if _FORMS[decimal].fullmatch(text):
        value = float(text.translate(_PLAIN[decimal]))
        return value if abs(value) < inf else None
    return (-inf if text[0] == "-" else inf) if _INFINITY.fullmatch(text) else None


def is_number(cell: Cell) -> bool:
    """Whether it is a bare number."""
    if not isinstance(cell, str):
        return hasattr(cell, "__float__")
    return any(parse(cell, mark) is not None for mark in _FORMS)


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in GAPS


class ParsedNumbers(NamedTuple):
    """A gap is NaN. `written` is the unit in the cells' text, and `shown` that of their format."""

    values: Array
    written: str = ""
    shown: str = ""
    doubts: tuple[Doubt, ...] = ()


class NumberReader:
    """Without `decimal`, the cells themselves must settle the mark. With `times`, `5k` is 5."""

    def __init__(
        self,
        place: Place,
        column: Column,
        lines: Array,
        decimal: str | None,
        by_commas: bool,
        times: float | None,
    ) -> None:
        self._place, self._column, self._lines = place, column, lines
        self._decimal, self._by_commas, self._times = decimal, by_commas, times
        self._doubts = list[Doubt]()

    def read(self) -> ParsedNumbers:
        if self._column.is_numeric:
            return ParsedNumbers(self._column.cells[self._column.codes].astype(float))
        column = self._column.distinct
        values = self._plain(column.cells)
        numbers = self._one_by_one(column.cells) if values is None else ParsedNumbers(values)
        return numbers._replace(values=numbers.values[column.codes])

    def _plain(self, cells: list[Cell]) -> Array | None:
        """The usual large table, in one step: nothing but digits and points, with no doubt."""
        with suppress(TypeError, ValueError):
            if self._decimal != "," and _PLAIN_TEXT.fullmatch(joined := "".join(cells)):
                settled = self._decimal or self._by_commas or "." not in joined
                if settled or any(cell and parse(cell, ",") is None for cell in cells):
                    values = np.array([float(cell or nan) for cell in cells])
                    return None if np.isinf(values).any() else values
        return None

    def _one_by_one(self, cells: list[Cell]) -> ParsedNumbers:
        values, texts, units = np.full(len(cells), nan), dict[int, str](), dict[int, str]()
        for number, cell in enumerate(cells):
            if isinstance(cell, Unsaved):
                raise self._error(number, unsaved(cell))
            if not isinstance(cell, str):
                values[number] = self._number(number, cell)
            elif cell.lower() in FLAGS:
                values[number], units[number] = FLAGS[cell.lower()], "yes or no"
            elif not is_gap(cell):
                texts[number], units[number] = split_unit(cell)
        values[list(texts)] = self._parsed(texts, in_euros="€" in units.values())
        unit = self._one_unit(values, units)
        values = values / (100 if unit == "%" else 1) + 0.0
        return ParsedNumbers(values, unit, self._one_format(cells, values), tuple(self._doubts))

    def _number(self, number: int, cell: Cell) -> float:
        try:
            return float(cell if not isinstance(cell, bytes) else "")
        except (TypeError, ValueError, OverflowError):
            raise self._error(number, f"{cell!r:.60} is not a number") from None

    def _parsed(self, texts: dict[int, str], *, in_euros: bool) -> list[float | None]:
        decimal, numbers, written = self._decimal, list(texts), self._column.distinct.cells
        # Commas between cells suggest a decimal point, but 1.350 € is as likely to be thousands.
        if (
            decimal is None
            and self._by_commas
            and not in_euros
            and not any("," in text for text in texts.values())
        ):
            decimal = "."
        readings = [[parse(text, mark) for text in texts.values()] for mark in decimal or _FORMS]
        if not (valid := [values for values in readings if None not in values]):
            wrong = numbers[max(values.index(None) for values in readings)]
            cause = f"{written[wrong]!r:.60} is not a number"
            cause += "; write yes and no, or 1 and 0" * (texts[wrong].lower() in _TICKS)
            if ACCOUNTING_ZERO.fullmatch(texts[wrong]):
                cause += "; write 0, or leave it blank for the default"
            elif self._place.is_file:
                cause += f"; if it means no value, set gap = {toml([written[wrong]]):.70}"
            if is_number(texts[wrong]):
                other = f"decimal = {decimal!r}" if self._decimal else "the numbers before it"
                cause = f"the decimal mark of {written[wrong]!r} does not agree with {other}"
            raise self._error(wrong, cause)
        for number, first, second in zip(numbers, valid[0], valid[-1], strict=True):
            if first != second:
                remedy = self._place.setting("decimal", '"." or decimal = ","', "give numbers")
                cause = f"{written[number]!r} could be {first:g} or {second:g}"
                raise self._error(number, f"{cause}; {remedy}")
        return valid[0]

    def _one_unit(self, values: Array, units: dict[int, str]) -> str:
        """A bare 0 or infinity is the same in any unit, and a bare 1 may stand for yes."""
        written = self._column.distinct.cells
        first = next((number for number, unit in units.items() if unit), None)
        if first is None:
            return ""
        unit = units[first]
        scale = scale_of(written[first])
        if scale and self._times != 1 and not scale / 10 < abs(self._times or 0) < scale * 10:
            cause = f"the letters in {written[first]!r} may be a scale"
            if self._times is None:
                remedy = self._place.setting(
                    "times", f"{scale:.0f}, or what they stand for", "give numbers"
                )
                raise self._error(first, f"{cause}; {remedy}")
            remedy = f"set times = {scale * self._times:.10g} if they stand for {scale:,.0f}"
            self._doubts.append((self._line(first), f"{cause}, which times leaves out; {remedy}"))
        neutral = ~np.isfinite(values) | (values == 0) | ((values == 1) & (unit == "yes or no"))
        for number in range(len(values)):
            if (cell_unit := units.get(number, "")) != unit and (cell_unit or not neutral[number]):
                where = self._place.at(self._line(first))
                cause = (
                    f"{written[number]!r} is not in the same unit as {written[first]!r} on {where}"
                )
                raise self._error(number, f"{cause}; write them all in one unit")
        return unit

    def _one_format(self, cells: list[Cell], values: Array) -> str:
        """People often format only some cells, so only two different units are a mix."""
        shown = [n for n, cell in enumerate(cells) if isinstance(cell, Formatted) and values[n]]
        unit = cells[shown[0]].unit if shown else ""
        if (other := next((n for n in shown if cells[n].unit != unit), None)) is not None:
            where = self._place.at(self._line(shown[0]))
            cause = f"a number is shown in {cells[other].unit!r}, and one on {where} in {unit!r}"
            remedy = "give them all one unit and one number format"
            self._doubts.append((self._line(other), f"{cause}; {remedy}"))
            return ""
        return unit if is_known(unit) else ""

    def _line(self, number: int) -> int:
        return int(self._lines[(self._column.distinct.codes == number).argmax()])

    def _error(self, number: int, cause: str) -> ProblemError:
        return self._place.error(self._line(number), cause)


def unsaved(cell: Unsaved) -> str:
    return f"the formula {cell:.60} has no saved value; open the workbook, and save it again"
