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
    tokens = [_TOKEN.findall(text) for text in texts]
    if len(shapes := {tuple(map(_kind, row)) for row in tokens}) > 1:
        return
    kinds = [kind for kind in shapes.pop() if kind in (_DIGITS, _NAME)]
    named = [[token for token in row if _kind(token) in kinds] for row in tokens]
    for fields in _splits(named, kinds):
        month = kinds.index(_NAME) if _NAME in kinds else None
        if len(fields) == 2:
            for part, other in ((0, 1), (1, 0)) if month is None else ((month, 1 - month),):
                yield from _by_year(fields[other], fields[part], is_month=month is not None)
                if month is not None:
                    yield from _by_day(fields[other], fields[part], _LEAP_YEAR + 0 * fields[part])
        for places in _DAY_MONTH_YEAR if len(fields) == 3 else ():
            if month in (None, places[1]):
                yield from _by_day(*fields[list(places)])


def _kind(token: str) -> str:
    return _DIGITS if token.isdigit() else _NAME if token in MONTHS else token


def _splits(rows: list[list[str]], kinds: list[str]) -> Iterator[Array]:
    """The labels' numbers, of shape (fields, labels). A lone run of digits splits in many ways."""
    if kinds != [_DIGITS]:
        yield np.array([[MONTHS.get(token) or int(token) for token in row] for row in rows]).T
        return
    length = max(len(row[0]) for row in rows)
    digits = [row[0].zfill(length) for row in rows]  # a spreadsheet drops a leading 0
    for widths in _WIDTHS.get(length, ()):
        spans = pairwise(np.cumsum([0, *widths]).tolist())
        yield np.array([[int(text[start:stop]) for text in digits] for start, stop in spans])


def _as_years(numbers: Array) -> Array | None:
    if np.isin(numbers, SHORT_YEARS).all():
        return numbers + 2000
    return numbers if np.isin(numbers, YEARS).all() else None


def _by_year(numbers: Array, parts: Array, *, is_month: bool) -> Iterator[Array]:
    """A year has the fewest parts that the labels allow."""
    counts = (12,) if is_month else _PARTS_OF_A_YEAR
    count = next((count for count in counts if count >= parts.max()), None)
    if (years := _as_years(numbers)) is not None and count and parts.min() > 0:
        yield years * count + parts


def _by_day(days: Array, months: Array, numbers: Array) -> Iterator[Array]:
    """Dates that are all on one day of the month, or all on its last, count in months."""
    if (years := _as_years(numbers)) is None or not np.isin(months, range(1, 13)).all():
        return
    in_months = (12 * (years - 1970) + months - 1).astype("M8[M]")
    dates = in_months.astype("M8[D]") + (days - 1)
    if (dates.astype("M8[M]") == in_months).all():
        is_monthly = not np.ptp(days) or ((dates + 3).astype("M8[M]") > in_months).all()
        is_monthly &= len(np.unique(in_months)) == len(days)
        yield (in_months if is_monthly else dates).astype(np.int64)
