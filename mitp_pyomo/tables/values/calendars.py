"""Every way to take the numbers in some labels for a year, a part of a year and a day.

No spelling is assumed: `0726`, `07.26` and `26-Jul` all have the fields 7 and 26. Most of these
readings are only possible, so they need evidence before they order anything. But an order that one
of them contradicts is never certain.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.tables.values.dates import MONTHS

YEARS = range(1900, 2200)
SHORT_YEARS = range(20, 100)  # as in Q4-30; a lower number is more likely a day or a shift
_TOKEN = re.compile(r"\d{1,8}|[^\W\d_]+")
_CLOCK = re.compile(r"[ t]?(\d\d?):(\d\d)(?::\d\d)?$")
_WEEKDAY = re.compile(r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b")
_PARTS_BY_WORD: dict[str, tuple[int, ...]] = {"h": (2,), "q": (4,), "m": (12,), "p": (12, 13)}
_PARTS_BY_WORD |= dict.fromkeys(["w", "wk", "week", "cw", "kw"], (52, 53))
_DIGITS, _NAME = "<digits>", "<name of a month>"
# The widths of the fields that so many digits can hold, when they are run together.
_WIDTHS: dict[int, list[tuple[int, ...]]] = {
    3: [(1, 2)],
    4: [(2, 2)],
    5: [(1, 4), (4, 1), (1, 2, 2)],
    6: [(2, 4), (4, 2), (2, 2, 2)],
    7: [(1, 2, 4)],
    8: [(2, 2, 4), (4, 2, 2)],
}
_DAY_MONTH_YEAR = (0, 1, 2), (1, 0, 2), (2, 1, 0)  # their places, in the three usual orders
_PARTS_OF_A_YEAR = 2, 4, 12, 13, 52, 53
_LEAP_YEAR = 2000  # for dates that have no year


def calendar_times(texts: list[str]) -> Iterator[Array]:
    """For each reading, a time for each of these lower-case labels, in days or parts of a year."""
    clocks = [_CLOCK.search(text) for text in texts]
    hours = np.array([int(clock[1]) + int(clock[2]) / 60 if clock else 0 for clock in clocks])
    tokens = [_TOKEN.findall(_WEEKDAY.sub("", _CLOCK.sub("", text))) for text in texts]
    if len(shapes := {tuple(map(_kind, row)) for row in tokens}) > 1:
        return
    shape = shapes.pop()
    kinds, words = [k for k in shape if k in (_DIGITS, _NAME)], set(shape) - {_DIGITS, _NAME}
    has_part = bool(words & _PARTS_BY_WORD.keys())
    # Other words, as in `day 1, hour 22`, name other units. A fiscal year starts in any month.
    known = {*_PARTS_BY_WORD} if _NAME in kinds else {"fy", *_PARTS_BY_WORD}
    if len(kinds) > 1 and not words <= known:
        return
    counts = _PARTS_BY_WORD[min(words & _PARTS_BY_WORD.keys())] if has_part else _PARTS_OF_A_YEAR
    named = [[token for token in row if _kind(token) in kinds] for row in tokens]
    month = kinds.index(_NAME) if _NAME in kinds else None
    for fields in _splits(named, kinds, has_word=has_part):
        if len(fields) == 2:
            for part, other in ((0, 1), (1, 0)) if month is None else ((month, 1 - month),):
                years = _as_years(fields[other], is_sure=counts in ((2,), (4,)))
                yield from _by_year(years, fields[part], counts if month is None else (12,))
                if month is not None:
                    yield from _with_no_year(fields[other], fields[part], hours)
        for day, named_month, year in _DAY_MONTH_YEAR if len(fields) == 3 and not has_part else ():
            if month in (None, named_month):
                years = _as_years(fields[year], is_sure=len(kinds) == 3)
                yield from _by_day(fields[day], fields[named_month], years, hours)


def _kind(token: str) -> str:
    return _DIGITS if token.isdecimal() else _NAME if token in MONTHS else token


def _splits(rows: list[list[str]], kinds: list[str], *, has_word: bool) -> Iterator[Array]:
    """The labels' numbers, of shape (fields, labels). A lone run of digits splits in many ways."""
    if kinds != [_DIGITS]:
        yield np.array([[MONTHS.get(token) or int(token) for token in row] for row in rows]).T
        return
    length = max(len(row[0]) for row in rows)
    digits = [row[0].zfill(length) for row in rows]  # a spreadsheet drops a leading 0
    for widths in _WIDTHS.get(length, ()) if length > 3 or has_word else ():  # Q330, but not 330
        spans = pairwise(np.cumsum([0, *widths]).tolist())
        yield np.array([[int(text[start:stop]) for text in digits] for start, stop in spans])


def _as_years(numbers: Array, *, is_sure: bool) -> Array | None:
    """If the label `is_sure` to hold a year, that may be below 20, as long as none is skipped."""
    is_unbroken = np.ptp(numbers) < len(np.unique(numbers)) and numbers.max() < SHORT_YEARS.stop
    if np.isin(numbers, SHORT_YEARS).all() or (is_sure and is_unbroken):
        return numbers + 2000
    return numbers if np.isin(numbers, YEARS).all() else None


def _by_year(years: Array | None, parts: Array, counts: tuple[int, ...]) -> Iterator[Array]:
    """A year has the fewest of these `counts` of parts that the labels allow."""
    count = next((count for count in counts if count >= parts.max()), None)
    if years is not None and count and parts.min() > 0:
        yield years * count + parts


def _with_no_year(days: Array, months: Array, hours: Array) -> Iterator[Array]:
    """They start after the longest run of months that has none of them, if there is such a run."""
    used = np.unique(months)
    if (steps := np.diff(used, prepend=used[-1] - 12)).max() > 1:
        is_next_year = months < used[steps.argmax()]
        years = _LEAP_YEAR - int(is_next_year[months == 2].any()) + is_next_year
        yield from _by_day(days, months, years, hours)


def _by_day(days: Array, months: Array, years: Array | None, hours: Array) -> Iterator[Array]:
    """Dates that are all on one day of the month, or all on its last, count in months."""
    if years is None or not np.isin(months, range(1, 13)).all():
        return
    in_months = (12 * (years - 1970) + months - 1).astype("M8[M]")
    dates = in_months.astype("M8[D]") + (days - 1)
    if (dates.astype("M8[M]") == in_months).all():
        is_monthly = not np.ptp(days) or ((dates + 3).astype("M8[M]") > in_months).all()
        is_monthly &= len(np.unique(in_months)) == len(days)
        yield in_months.astype(np.int64) if is_monthly else dates.astype(np.int64) + hours / 24
