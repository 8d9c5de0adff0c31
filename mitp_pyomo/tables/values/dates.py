"""Dates and periods as people write them: which labels are one day, and which come first."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array

_NAMES = "january february march april may june july august september october november december"
MONTHS = {
    spelling: number
    for number, name in enumerate(_NAMES.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}

_TIME = re.compile(r"[ t]+(\d\d?):(\d\d)(?::(\d\d)(?:\.0+)?)? ?([ap]m)?$")
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+")
_PARTS = re.compile(r"(\w+?)(?:st|nd|rd|th)?([-/. ]+)(\w+?)(?:st|nd|rd|th)?(?:[-/., ]+(\d+))?")
_CENTURY_TURNS = 69  # two-digit years from here on are of the last century, as in POSIX

_DAY_NAMES = "monday tuesday wednesday thursday friday saturday sunday"
_WEEKDAYS = {
    name[:letters]: number
    for number, name in enumerate(_DAY_NAMES.split(), start=1)
    for letters in (3, 4, 5, None)
}
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?(e[+-]?\d\d?)?")
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)?")  # as 203012 or 20301231
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::00)?")
_TOKEN = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_]+)")
_COUNTDOWN = re.compile(r"[td] ?- ?\d+")  # T-3 may well come before T-2

_USUAL_CYCLES = 12, 13, 24, 30, 31, 52, 53, 365, 366  # for a count that names no unit
# Units of time, longest first, with the words for each and the counts after which it starts again.
_YEAR, _MONTH, _WEEKDAY_NAME, _DATE = "year", "month name", "weekday name", "day of the year"
_UNITS: dict[str, tuple[str, tuple[int, ...]]] = {
    _YEAR: ("year yr y fy cy", ()),
    "half": ("half hy", (2,)),
    "quarter": ("quarter qtr q", (4,)),
    _MONTH: ("", (12,)),
    "month": ("month mth m", (12,)),
    "period": ("period p", _USUAL_CYCLES),
    "week": ("week wk w cw kw", (52, 53)),
    _WEEKDAY_NAME: ("", (7,)),
    _DATE: ("", (365, 366)),
    "day": ("day d", (7, 30, 31, 365, 366)),
    "hour": ("hour hr h", (2, 24)),  # H1 and H2 are the halves of a year
}
_UNIT_OF = {word: unit for unit, (words, _) in _UNITS.items() for word in words.split()}
_PARTS_OF_A_YEAR = 2, 4, 12, 13, 52, 53, 365
_YEARS = range(1900, 2200)
_SHORT_YEARS = range(20, 100)  # as in Q4-30; a lower number is more likely a day or a shift
_LONGEST_PERIOD = 100  # letters; so that no number in a label overflows
_GAP = 1.5  # times the shortest step; months and clock changes make steps differ by less

Readings = tuple[datetime | None, datetime | None]  # with the day first, and with the month first


def readings(text: str) -> Readings:
    """Both are the same where the spelling leaves no doubt. A month stands for its first day."""
    if re.match(r"\d{4}-\d\d-\d\d", text):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(text.upper())
            moment = moment.astimezone(UTC) if moment.tzinfo else moment
            return moment, moment
    text, time = _WEEKDAY.sub("", text.lower(), 1), timedelta()
    if clock := _TIME.search(text):
        hour = int(clock[1]) if not clock[4] else int(clock[1]) % 12 + 12 * (clock[4] == "pm")
        time = timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))
        text = text[: clock.start()]
    if not (found := _PARTS.fullmatch(text)):
        return None, None
    first, mark, second, third = found.groups()
    if len(first) == 4 and first.isdigit():
        orders = [(first, second, third or "1")] * 2 * (bool(third) or mark != ".")
    elif third is None:
        orders = [(second, first, "1")] * 2 * (first in MONTHS or (mark, len(second)) == ("/", 4))
    elif first in MONTHS:
        orders = [(third, first, second)] * 2
    elif second in MONTHS or mark[0] == ".":  # those who write points put the day first
        orders = [(third, second, first)] * 2 * (second in MONTHS or len(third) == 4)
    else:
        orders = [(third, second, first), (third, first, second)]
    one, other = [_moment(*order, time) for order in orders] or [None, None]
    return one, other


def _moment(year: str, month: str, day: str, time: timedelta) -> datetime | None:
    with suppress(ValueError, OverflowError):
        if len(year) in (2, 4):
            century = 0 if len(year) == 4 else 1900 if int(year) >= _CENTURY_TURNS else 2000
            return datetime(century + int(year), MONTHS.get(month) or int(month), int(day)) + time
    return None


def settled(texts: Iterable[str]) -> list[Readings]:
    """The readings of one column's dates, where a day past the 12th settles the order of all."""
    found = list(map(readings, texts))
    orders = {int(one is None) for one, other in found if (one is None) != (other is None)}
    if len(orders) != 1:
        return [(one or other, other or one) for one, other in found]
    (order,) = orders
    return [(own[order], own[order]) for own in found]


def is_period(text: str) -> bool:
    return text.lower() in MONTHS or any(readings(text))


def may_be_period(label: Any) -> bool:
    """Whether it has a number in it, or the name of a month or a weekday."""
    return bool(_fields(_as_period(label))[1])


class Timeline(NamedTuple):
    """The positions of some labels, earliest first, and the time from each label to the next."""

    order: Array
    steps: Array

    @property
    def gaps(self) -> Array:
        """The steps that pass over a period, by their place in `order`."""
        return np.flatnonzero(self.steps >= _GAP * self.steps.min(initial=np.inf))


def plain_orders(labels: Sequence[Any]) -> list[Timeline]:
    """The orders in time that labels can plainly be read in, the likeliest first.

    There is none for names such as `early` and `late`. There are several where the day or the month
    may come first, or where a count with no year may wrap round, as weeks 51, 52, 1 and 2 do.

    >>> plain_orders(["Q1 2031", "Q3 2030", "Q4 2030"])[0].order.tolist()
    [1, 2, 0]
    >>> [line.order.tolist() for line in plain_orders([1, 2, 51, 52])]
    [[2, 3, 0, 1], [0, 1, 2, 3]]
    """
    if len(labels) < 2:
        return [Timeline(np.arange(len(labels)), np.zeros(0))]
    texts = list(map(_as_period, labels))
    if max(map(len, texts)) > _LONGEST_PERIOD:
        return []
    if all(map(_NUMBER.fullmatch, texts)):
        found = _counted(np.array(texts, dtype=float), "")
    elif all(clocks := list(map(_CLOCK.fullmatch, texts))):
        found = _counted(np.array([int(c[1]) + int(c[2]) / 60 for c in clocks if c]), "hour")
    elif all(map(_COUNTDOWN.fullmatch, texts)):
        return []
    else:
        found = _dated(texts)
        may_be_days = all(re.fullmatch(r"[a-z]+\W+\d\d", text) for text in texts)  # as Jan 27
        if not found or (may_be_days and _skips_years(found[0])):
            found = _numbered(texts, all(isinstance(label, tuple) for label in labels)) + found
    distinct = {line.order.tobytes(): line for line in found[::-1] if line.steps.all()}
    return [line for line in found if distinct.get(line.order.tobytes()) is line]


def first_step_back(labels: Sequence[Any], *, numbered: bool = False) -> int | None:
    """The first label that is earlier than the one before it, if all are dates or months.

    With `numbered`, also if they are any other labels with a plain order, as `W9` and `W10` are.
    """
    texts = list(map(_as_period, labels))
    found = plain_orders(labels) if numbered or all(map(is_period, texts)) else []
    if not found or any((np.diff(line.order) > 0).all() for line in found):
        return None
    ranks = [np.argsort(found[0].order)]
    if all(text in MONTHS for text in texts):  # a year may start with any month
        ranks.insert(0, np.array([(MONTHS[text] - MONTHS[texts[0]]) % 12 for text in texts]))
    return 1 + int(np.concatenate([np.flatnonzero(np.diff(rank) < 0) for rank in ranks])[0])


def _as_period(label: Any) -> str:
    if isinstance(label, tuple):
        return " | ".join(map(_as_period, label))
    label = getattr(label, "start_time", label)  # a pandas Period
    if isinstance(label, timedelta):
        return str(label.total_seconds())
    text = str(label).strip().lower()
    compact = _COMPACT_DATE.fullmatch(text)
    return "-".join(filter(None, compact.groups())) if compact else text


def _sorted(times: Array) -> Timeline:
    order = np.argsort(times, kind="stable")
    return Timeline(order, np.diff(times[order]).astype(float))


def _dated(texts: list[str]) -> list[Timeline]:
    """Steps are in days. Where no date is at a weekend, Monday is the day after Friday."""
    found = []
    for moments in zip(*settled(texts), strict=True) if any(readings(texts[0])) else ():
        if all(moments):
            times = np.array([moment.replace(tzinfo=None) for moment in moments], "datetime64[us]")
            line, days = _sorted((times - times[0]) / np.timedelta64(1, "D")), times.astype("M8[D]")
            if line.steps.min() == 1 and np.is_busday(days).all():
                line = _sorted(np.busday_count(days.min(), days))
            found.append(line)
    return sorted(found, key=lambda line: len(line.gaps))


def _skips_years(line: Timeline) -> bool:
    return bool(line.steps.max() > 366 or np.median(line.steps) > 364)


def _numbered(texts: list[str], are_tuples: bool) -> list[Timeline]:
    """For labels that have the same words, and differ in numbers or in names of months or days."""
    patterns, rows = zip(*map(_fields, texts), strict=True)
    if len(set(patterns)) > 1 or not rows[0]:
        return []
    fields = np.array(rows, dtype=float).T
    units = _units(patterns[0], fields)
    if _MONTH in units and "fy" in patterns[0]:  # a fiscal year may start with any month
        return []
    if sorted(units) == ["", _MONTH]:
        if (days := _days_of_the_year(*fields[np.argsort(units)])) is None:
            return []
        return _counted(days, _DATE)
    if all(units):
        significance = [list(_UNITS).index(unit) for unit in units]
    else:
        significance = [unit != _YEAR for unit in units]
    varying = [n for n in np.argsort(significance, kind="stable") if np.ptp(fields[n])]
    if len(varying) == 1:
        counts, unit = fields[varying[0]], units[varying[0]]
        return [_sorted(counts)] if _YEAR in units else _counted(counts, unit)
    is_plain = are_tuples or all(units) or (_YEAR in units and (len(units) == 2 or units[0]))
    return [_nested(fields[varying])] if varying and is_plain else []


def _fields(text: str) -> tuple[tuple[str, ...], list[float]]:
    """A label's words, with a mark in the place of each number or name; and those as numbers."""
    pattern, numbers = [], list[float]()
    for digits, word in _TOKEN.findall(text):
        if digits or word in MONTHS or word in _WEEKDAYS:
            numbers.append(float(digits or MONTHS.get(word) or _WEEKDAYS[word]))
            word = "#" if digits else _MONTH if word in MONTHS else _WEEKDAY_NAME
        pattern.append(word)
    return tuple(pattern), numbers


def _units(pattern: tuple[str, ...], fields: Array) -> list[str]:
    """What each field counts, or "" if its label does not say."""
    units = []
    leads = pattern[0] == "#" and pattern[1:2] == ("q",) and not np.isin(fields[0], _YEARS).all()
    for before, word in zip(("q" * leads, *pattern), pattern, strict=False):
        if word in (_MONTH, _WEEKDAY_NAME):
            units.append(word)
        elif word == "#":
            unit = _UNIT_OF.get(before, "")
            is_year = np.isin(fields[len(units)], _YEARS).all()
            units.append(_YEAR if is_year else "" if unit in units else unit)
    if len(units) == 2 and units.count("") == 1 and not {_YEAR, _MONTH, _WEEKDAY_NAME} & {*units}:
        unnamed = units.index("")
        units[unnamed] = _YEAR * bool(np.isin(fields[unnamed], _SHORT_YEARS).all())
    return units


def _days_of_the_year(days: Array, months: Array) -> Array | None:
    leap_day = bool(((months == 2) & (days == 29)).any())
    lengths = np.array([0, 31, 28 + leap_day, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    months = months.astype(int)
    return lengths.cumsum()[months - 1] + days if (days <= lengths[months]).all() else None


def _nested(fields: Array) -> Timeline:
    """For counts within counts, longest unit first. Only two, as (year, week), can show a gap."""
    order = np.lexsort(fields[::-1])
    if len(fields) > 2:
        return Timeline(order, np.sign(np.abs(np.diff(fields[:, order])).sum(axis=0)))
    outer, inner = fields[:, order]
    from_zero = inner.min() == 0
    length = inner.max() + from_zero
    if outer.min() >= _SHORT_YEARS.start and not from_zero and np.sum(inner == length) == 1:
        length = next((n for n in _PARTS_OF_A_YEAR if n >= length), length)
    length = np.maximum(52 if length == 53 else length, inner[:-1])  # some years have 53 weeks
    return Timeline(order, np.diff(outer) * length + np.diff(inner))


def _counted(counts: Array, unit: str) -> list[Timeline]:
    """The rising order, and each that starts later and wraps round from the highest count.

    No step may be over half of the cycle, since the way back would then be the shorter one. Numbers
    must also be evenly spaced, or wrap by a step of at most a twelfth of the cycle.
    """
    rising, low, high = _sorted(counts), counts.min(), counts.max()
    cycles = _UNITS[unit][1] if unit else _USUAL_CYCLES
    if unit == _WEEKDAY_NAME and high <= 5:  # with no weekend, Monday is the day after Friday
        cycles = (5,)
    if low < 0 or len(counts) > max(_USUAL_CYCLES):
        return [rising]
    for cycle in (
        cycle for cycle in cycles if high <= cycle and 0 < cycle - high + low <= cycle / 2
    ):
        steps = np.append(rising.steps, cycle - high + low)
        may_skip = unit in (_MONTH, _WEEKDAY_NAME, _DATE) or steps[-1] <= max(1, cycle / 12)
        wrapped = [
            line
            for start in range(1, len(counts))
            for line in [Timeline(np.roll(rising.order, -start), np.roll(steps, -start)[:-1])]
            if line.steps.max() <= cycle / 2 and (may_skip or _is_even(line))
        ]
        if wrapped and cycles is _USUAL_CYCLES and cycle < 52:  # 1, 2, 11, 12 need not be months
            return [rising, *wrapped]
        if wrapped:
            return sorted([rising, *wrapped], key=lambda line: round(line.steps.sum(), 6))
    return [rising]


def _is_even(line: Timeline) -> bool:
    return len(line.steps) > 1 and not len(line.gaps)
