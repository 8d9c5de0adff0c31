"""Numbers as people write them. One table uses one decimal mark throughout."""

import re
from collections.abc import Sequence
from math import inf

from mitp_pyomo.tables.sheets import Cell, Sheet

_INFINITY = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
_SPACES = " \u00a0\u202f\u2009'’"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{group}{_SPACES}])(\d{{2,3}}(?P=mark))*\d{{3}}"
    return re.compile(
        rf"[+-]?((\d+|{grouped})([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?", re.ASCII
    )


_FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {mark: str.maketrans(mark, ".", _SPACES + other) for mark, other in (".,", ",.")}


def parse(text: str, decimal: str) -> float | None:
    text = text.replace("\u2212", "-")
    if _FORMS[decimal].fullmatch(text):
        value = float(text.translate(_PLAIN[decimal]))
        return value if abs(value) < inf else None
    return (-inf if text[0] == "-" else inf) if _INFINITY.fullmatch(text) else None


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or any(parse(cell, mark) is not None for mark in _FORMS)


def read_numerals(
    sheet: Sheet, cells: Sequence[tuple[int, Cell]], decimal: str | None
) -> list[float]:
    """The values of (line, cell) pairs. Without `decimal`, the cells themselves must settle it."""
    lines = {cell: line for line, cell in reversed(cells) if isinstance(cell, str)}
    texts = sorted(lines, key=lines.__getitem__)
    if decimal is None and sheet.delimiter == "," and not any("," in text for text in texts):
        decimal = "."
    readings = {mark: [parse(text, mark) for text in texts] for mark in decimal or _FORMS}
    valid = [values for values in readings.values() if None not in values]
    if not valid:
        wrong = max(values.index(None) for values in readings.values())
        text = texts[wrong]
        cause = f"{text!r:.60} is not a number"
        if not text:
            cause = "a value is empty"
        elif is_number(text):
            other = f"decimal = {decimal!r}" if decimal else "the numbers before it"
            cause = f"the decimal mark of {text!r} does not agree with {other}"
        raise sheet.error(lines[text], cause)
    for text, first, second in zip(texts, valid[0], valid[-1], strict=True):
        if first != second:
            raise sheet.error(
                lines[text],
                f"{text!r} could be {first:g} or {second:g}; "
                'set decimal = "." or decimal = "," in the problem file',
            )
    known = dict(zip(texts, valid[0], strict=True))
    return [known[cell] or 0.0 if isinstance(cell, str) else cell for _, cell in cells]
