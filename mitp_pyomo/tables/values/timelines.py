"""Periods as people write them: the orders in time that a list of labels can be read in."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from datetime import time as time_of_day
from itertools import takewhile
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.tables.values.calendars import SHORT_YEARS, YEARS, calendar_times
from mitp_pyomo.tables.values.dates import MONTHS, is_period, readings, settled

_DAY_NAMES = "monday tuesday wednesday thursday friday saturday sunday"
_WEEKDAYS = {
    name[:letters]: number
    for number, name in enumerate(_DAY_NAMES.split(), start=1)
    for letters in (3, 4, 5, None)
}
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?(e[+-]?\d\d?)?")
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(0\d|1[0-2])(\d\d)?")  # as 203012 or 20301231
_COMPACT_WEEK = re.compile(r"((?:19|20)\d\d)([0-4]\d|5[0-3])")  # as 203052
_DATE_THEN_YEAR = re.compile(r"(\d\d?)(\d\d)((?:19|20)\d\d)")  # as 31122030 or 12312030
_COUNT_THEN_YEAR = re.compile(r"([a-z]+)(\d\d?)((?:19|20)\d\d)")  # as Q42030
_DAY_NAME_YEAR = re.compile(rf"(\d\d?)({'|'.join(MONTHS)})(\d\d|\d{{4}})")  # as 31DEC2030
_DIGITS_OF_A_DATE = re.compile(r"\d{6}|\d{8}")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::00)?")
_TOKEN = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_]+)")
_COUNTDOWN = re.compile(r"[td] ?- ?\d+")  # T-3 may well come before T-2
_SIGNED = re.compile(r"([^\W\d_]+)( ?)([-−+]?) ?(\d+)")  # as Week -2 or D+1
_COUNTS_DOWN = re.compile(r"(\d+) ?[a-z]+ (?:out|ago|before|left|to go)")
_TWO_NUMBERS = re.compile(r"[^\W\d_]* ?(\d+)[-/.](\d+)\.?")  # as 12.2030, 31/01 or P1.10
_MONTH_DOT_YEAR = re.compile(r"\d\d?\.(19|20)\d\d")
_TWELVE_HOUR_CLOCK = re.compile(r"(\d\d?)(?:[:.](\d\d))? ?([ap])\.?m\.?")
_PREFIX_AND_NUMBER = re.compile(r"([^\W\d_]+)[ _]?(?:\d{1,3}|[1-9]\d{3,4})")  # more may be a date
_DIGITS_RUN_TOGETHER = re.compile(r"([^\W\d_]*)[ _]?(\d{1,8})")
_SEASON = re.compile(r"spring|summer|autumn|fall|winter")
_ORDINARY_INTEGER = re.compile(r"-?[1-9]\d*|0\d?")
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ t].*)?)?")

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
    "shift": ("shift", ()),
    "hour": ("hour hr h", (2, 24)),  # H1 and H2 are the halves of a year
}
_UNIT_OF = {word: unit for unit, (words, _) in _UNITS.items() for word in words.split()}
_PARTS_OF_A_YEAR = 2, 4, 12, 13, 52, 53, 365
_LONGEST_PERIOD = 100  # letters; so that no number in a label overflows
_GAP = 1.5  # times the shortest step; months and clock changes make steps differ by less
_DAYS_IN_A_PERIOD = 7, 28, 29, 30, 31, 365, 366  # a week, a month or a year
EVEN_BY_CHANCE = 3  # so few labels may well be evenly spaced in a far-fetched reading
_ALPHABETICAL_BY_CHANCE = 5  # six names in time order are so only once in 720


def may_be_period(label: Any) -> bool:
    """Whether it has a number in it, or the name of a month or a weekday."""
    return bool(_fields(_as_period(label))[1])


def is_date(label: Any) -> bool:
    """Whether it is a date or a month, also in a compact form such as 203012 or 31DEC2030."""
    return is_period(_as_period(label))


class Timeline(NamedTuple):
    """One reading of n labels as periods.

    `order`, of shape (n,), has their positions, earliest first. `steps`, of shape (n − 1,), has the
    time from each of those to the next: in days if `in_days`, and otherwise in what they count.
    """

    order: Array
    steps: Array
    in_days: bool = False

    @property
    def gaps(self) -> Array:
        """The steps that are clearly longer than the shortest, by their place in `order`."""
        return np.flatnonzero(self.steps >= _GAP * self.steps.min(initial=np.inf))

    @property
    def skips(self) -> Array:
        """The gaps, and also the even steps that pass over a period, as from Jan to Apr."""
        is_long = self.steps >= _GAP
        if self.in_days:
            is_long &= ~np.isin(self.steps, _DAYS_IN_A_PERIOD)
        return self.gaps if len(self.gaps) else np.flatnonzero(is_long)

    @property
    def is_as_listed(self) -> bool:
        return bool((np.diff(self.order) > 0).all())


def plain_orders(labels: Sequence[Any]) -> list[Timeline]:
    """The orders in time that labels can plainly be read in, the likeliest first.

    There is none for names such as `early` and `late`. There are several where the day or the month
    may come first, where a count with no year may wrap round, as weeks 51, 52, 1 and 2 do, or where
    a spelling has two meanings, as `2030.10` is a decimal or a month.

    >>> plain_orders(["Q1 2031", "Q3 2030", "Q4 2030"])[0].order.tolist()
    [1, 2, 0]
    >>> [line.order.tolist() for line in plain_orders([1, 2, 51, 52])]
    [[2, 3, 0, 1], [0, 1, 2, 3]]
    """
    if len(labels) < 2:
        return [Timeline(np.arange(len(labels)), np.zeros(0))]
    texts = _as_periods(labels)
    if max(map(len, texts)) > _LONGEST_PERIOD:
        return []
    if all(map(_COUNTDOWN.fullmatch, texts)):
        return []
    found = _signed(texts) or _usual_readings(texts, all(isinstance(x, tuple) for x in labels))
    found = [line for line in found if line.steps.all()]
    if not any(isinstance(label, float | tuple) for label in labels):
        # A rarer reading needs evidence: it spaces the labels evenly, or they are listed in it.
        rarer = [line for line in _rarer_readings(texts) if line.steps.all()]
        even = sorted(filter(_has_equal_steps, rarer), key=lambda line: line.steps[0])
        if even and len(labels) > EVEN_BY_CHANCE and _matches(_DIGITS_OF_A_DATE, texts):
            # Dates such as 241230, 311230, 070131 and 140131 may show no gap as plain numbers.
            found = [line for line in found if len(line.gaps) or _has_equal_steps(line)]
        found = even + found if found and len(found[0].gaps) else found + even
        if len(labels) > EVEN_BY_CHANCE and not (found and _has_equal_steps(found[0])):
            found = [*filter(_has_equal_steps, calendar_orders(labels)), *found]
        found += [line for line in rarer if line.is_as_listed]
    distinct: dict[bytes, Timeline] = {}
    for line in found:
        distinct.setdefault(line.order.tobytes(), line)
    return list(distinct.values())


def calendar_orders(labels: Sequence[Any]) -> list[Timeline]:
    """Every order that labels can have as dates or as parts of years, likely or not.

    >>> [line.order.tolist() for line in calendar_orders(["01.01.27", "31.12.26"])]
    [[1, 0]]
    """
    if len(labels) < 2 or any(isinstance(label, float | tuple) for label in labels):
        return []
    lines = map(_sorted, calendar_times(_as_periods(labels)))
    return [line for line in lines if line.steps.all()]


def possible_order(labels: Sequence[Any]) -> Timeline | None:
    """For labels with no plain order, one that they allow. They are not listed in it."""
    if len(labels) < 2 or plain_orders(labels) or any(isinstance(x, float | tuple) for x in labels):
        return None
    texts = _as_periods(labels)
    readings = _rarer_readings(texts) if max(map(len, texts)) <= _LONGEST_PERIOD else ()
    return next((line for line in readings if line.steps.all() and not line.is_as_listed), None)


def are_unambiguous(labels: Sequence[Any]) -> bool:
    """Whether they are numbers, date objects, ISO dates, or one word and a number with no sign."""
    if all(isinstance(x, Real | date | time_of_day | timedelta | np.datetime64) for x in labels):
        return True
    texts = _as_periods(labels)
    if all(map(_ORDINARY_INTEGER.fullmatch, texts)) or all(map(_ISO_DATE.fullmatch, texts)):
        return True
    prefixes = {match and match[1] for match in map(_PREFIX_AND_NUMBER.fullmatch, texts)}
    return len(prefixes) == 1 and None not in prefixes


def have_digits_but_no_order(labels: Sequence[Any]) -> bool:
    """Whether several labels have digits, which suggest an order that cannot be read from them."""
    return not plain_orders([label for label in labels if re.search(r"\d", str(label))])


def are_sorted_as_text(labels: Sequence[Any]) -> bool:
    """Whether labels are in order of their letters, and that may not be their order in time.

    It may not be if they have a reading in another order, unless the listed one is likeliest and
    evenly spaced. With no reading at all, the signs are numbers that would sort otherwise (`Day 10`
    before `Day 2`), names of months or weekdays, or too many names for it to be chance.
    """
    if not all(isinstance(label, str) for label in labels):
        return False
    texts = [label.casefold() for label in labels]
    if len(texts) < 2 or not (texts == sorted(texts) or list(labels) == sorted(labels)):
        return False
    if timelines := plain_orders(labels):
        return not timelines[0].is_as_listed or _has_a_rival(labels, timelines)
    if not all(line.is_as_listed for line in calendar_orders(labels)):
        return True
    if all(_SEASON.search(text) for text in texts) and len(texts) > 2:
        return True
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(_LONGEST_PERIOD), t) for t in texts]
    if texts == sorted(texts) and padded != sorted(padded):
        return True
    start = len(list(takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))))
    are_names = all(re.match(r"[^\W\d_]{2}", text[start:]) for text in texts)  # not `Phase A`
    name_times = all({_MONTH, _WEEKDAY_NAME} & {*_fields(text[start:])[0]} for text in texts)
    return name_times or (are_names and len(labels) > _ALPHABETICAL_BY_CHANCE)


def _has_a_rival(labels: Sequence[str], timelines: list[Timeline]) -> bool:
    """Whether labels that rise under their likeliest reading do not under some other one."""
    texts = _as_periods(labels)
    if are_unambiguous(labels) and not _matches(_DIGITS_OF_A_DATE, texts):
        return False
    every = [*timelines, *(line for line in _rarer_readings(texts) if line.steps.all())]
    listed = [line for line in every if line.is_as_listed]
    is_even = any(_has_equal_steps(line) or (line.in_days and _is_even(line)) for line in listed)
    return len(listed) < len(every) and not is_even


def unbroken_rival(line: Timeline, timelines: Sequence[Timeline]) -> Timeline | None:
    """If this reading has gaps, another of the same labels that has none."""
    return next((other for other in timelines if len(line.gaps) and not len(other.gaps)), None)


def _matches(pattern: re.Pattern[str], texts: list[str]) -> list[re.Match[str]]:
    """One match for each text, or none at all if some text does not match."""
    found = list(takewhile(bool, map(pattern.fullmatch, texts)))
    return [match for match in found if match] if len(found) == len(texts) else []


def _usual_readings(texts: list[str], are_tuples: bool) -> list[Timeline]:
    if _matches(_MONTH_DOT_YEAR, texts):  # 12.2030 is no decimal
        months, years = np.array([text.split(".") for text in texts], dtype=float).T
        return [_nested(np.stack([years, months]))]
    if (counts := _matches(_COUNT_THEN_YEAR, texts)) and counts[0][1] in _UNIT_OF:
        texts = [" ".join(count.groups()) for count in counts]
    if _matches(_NUMBER, texts):
        numbers = _counted(np.array(texts, dtype=float), "")
        # Serial numbers can look like dates, so that reading leads only if it has no gap.
        dates = _dated_if_all(_DATE_THEN_YEAR, texts)
        is_likely = bool(dates) and len(texts) > 3 and not len(dates[0].gaps)
        return dates + numbers if is_likely else numbers + dates
    if clocks := _matches(_CLOCK, texts):
        return _counted(np.array([int(clock[1]) + int(clock[2]) / 60 for clock in clocks]), "hour")
    found = _dated(texts)
    may_be_days = all(re.fullmatch(r"[a-z]+\W+\d\d", text) for text in texts)  # as Jan 27
    if not found or (may_be_days and _skips_years(found[0])):
        return _numbered(texts, are_tuples) + found
    return found


def _dated_if_all(pattern: re.Pattern[str], texts: list[str]) -> list[Timeline]:
    """The readings as dates, if the pattern splits every text into a day, a month and a year."""
    matches = _matches(pattern, texts)
    return _dated(["/".join(match.groups()) for match in matches]) if matches else []


def _signed(texts: list[str]) -> list[Timeline]:
    """The readings of a word and a number, if a dash between them may be a minus sign.

    It surely is one where only some labels have it, as in `D-1, D0`. Where all have it, it is
    likelier a sign in `Week -2`, and likelier a hyphen in `Week-2`.
    """
    matches = _matches(_SIGNED, texts)
    has_dash = np.array([match[3] in ("-", "−") for match in matches])
    words = {match[1] for match in matches}
    if not has_dash.any() or len(words) > 1 or words & {*MONTHS, *_WEEKDAYS}:
        return []
    signed = _sorted(np.where(has_dash, -1, 1) * np.array([float(match[4]) for match in matches]))
    if not has_dash.all():
        return [signed]
    hyphenated = _numbered(texts, are_tuples=False)
    return [signed, *hyphenated] if re.search(r" [-−]\d", texts[0]) else [*hyphenated, signed]


def _rarer_readings(texts: list[str]) -> Iterator[Timeline]:
    """Readings that labels allow but do not prove. `1225` may be December 2025, or 12:25."""
    yield from map(_sorted, calendar_times(texts))
    if matches := _matches(_COUNTS_DOWN, texts):
        yield _sorted(-np.array([float(match[1]) for match in matches]))
    if matches := _matches(_TWELVE_HOUR_CLOCK, texts):
        hours = [int(m[1]) % 12 + 12 * (m[3] == "p") + int(m[2] or 0) / 60 for m in matches]
        yield from _counted(np.array(hours), "hour")
    if matches := _matches(_TWO_NUMBERS, texts):
        first, second = np.array([match.groups() for match in matches], dtype=float).T
        for longer, shorter in ((second, first), (first, second)):  # either may be the longer unit
            yield _nested(np.stack([_across_a_century(longer), shorter]))
            if _are_months(longer) and (days := _days_of_the_year(shorter, longer)) is not None:
                yield from _counted(days, _DATE)
    if matches := _matches(re.compile(r"\D*(\d\d?)"), texts):  # as FY99, FY00
        counts = np.array([float(match[1]) for match in matches])
        if (years := _across_a_century(counts)) is not counts:
            yield _sorted(years)
    matches = _matches(_DIGITS_RUN_TOGETHER, texts)
    if len({match[1] for match in matches}) == 1:
        yield from _run_together(np.array([match[2] for match in matches], dtype=np.int64))


def _run_together(numbers: Array) -> Iterator[Timeline]:
    """Numbers with no mark between them, and no year: days of the year, or HHMM."""
    for days in _day_and_month(numbers):
        yield from _counted(days, _DATE)
    hours, minutes = np.divmod(numbers, 100)
    if 0 < hours.max() <= 24 and minutes.max() < 60 and not (minutes % 5).any():
        yield from _counted(hours + minutes / 60, "hour")


def _day_and_month(numbers: Array) -> Iterator[Array]:
    """The number in its year of each, if all are DDMM; and likewise if all are MMDD."""
    first, second = np.divmod(numbers, 100)
    for days, months in ((first, second), (second, first)):
        are_dates = _are_months(months) and days.min() > 0
        if are_dates and (in_year := _days_of_the_year(days, months)) is not None:
            yield in_year


def _are_months(numbers: Array) -> bool:
    return bool(((numbers >= 1) & (numbers <= 12)).all())


def _across_a_century(years: Array) -> Array:
    """Two-digit years 98, 99, 0, 1 as 98, 99, 100, 101. Other numbers are returned as they are."""
    unwrapped = np.where(years < 50, years + 100, years)
    is_close = np.ptp(unwrapped) <= min(2 * len(years), np.ptp(years) - 1)
    return unwrapped if years.max() < 100 and is_close else years


def _has_equal_steps(line: Timeline) -> bool:
    """A single step says nothing, unless it goes to the very next period."""
    steps = line.steps
    return bool(np.allclose(steps, steps[0]) and (len(steps) > 1 or steps[0] == 1))


def first_step_back(labels: Sequence[Any], *, numbered: bool = False) -> int | None:
    """The first label that is earlier than the one before it, if all are dates or months.

    With `numbered`, also if they are any other labels with a plain order, as `W9` and `W10` are.
    """
    texts = _as_periods(labels)
    found = plain_orders(labels) if numbered or all(map(is_period, texts)) else []
    if not found or any(line.is_as_listed for line in found):
        return None
    ranks = [np.argsort(found[0].order)]
    if all(text in MONTHS for text in texts):  # a year may start with any month
        ranks.insert(0, np.array([(MONTHS[text] - MONTHS[texts[0]]) % 12 for text in texts]))
    return 1 + int(np.concatenate([np.flatnonzero(np.diff(rank) < 0) for rank in ranks])[0])


def partial_step_back(labels: Sequence[Any]) -> int | None:
    """For labels with no plain order, the first that is earlier going by a part of it.

    That part is the date among other words, as in `w/c 22 Dec` and `Tue AM`, or else the year.
    """
    if plain_orders(labels):
        return None
    tokens = [re.findall(r"\d+|[^\W\d_]+", text) for text in _as_periods(labels)]
    names = MONTHS.keys() | _WEEKDAYS.keys()
    dates = [" ".join(t for t in row if t in names or t.isdecimal()) for row in tokens]
    if all(names & set(row) for row in tokens):
        starts = [n for n, text in enumerate(dates) if not n or text != dates[n - 1]]
        if back := first_step_back([dates[n] for n in starts], numbered=True):
            return starts[back]
    years = [[int(t) for t in row if len(t) == 4 and t.isdecimal()] for row in tokens]
    if all(len(row) == 1 and row[0] in YEARS for row in years):
        return next((n for n in range(1, len(years)) if years[n] < years[n - 1]), None)
    return None


def _as_periods(labels: Sequence[Any]) -> list[str]:
    """Digits such as 203012 are a month, unless other labels show that they are weeks or counts."""
    texts, written = list(map(_as_period, labels)), [str(label).strip() for label in labels]
    if not all(map(str.isdecimal, written)) or not any(map(str.isdecimal, texts)):
        return texts
    weeks = list(map(_COMPACT_WEEK.fullmatch, written))
    return [f"{week[1]}-w{week[2]}" for week in weeks if week] if all(weeks) else written


def _as_period(label: Any) -> str:
    if isinstance(label, tuple):
        return " | ".join(map(_as_period, label))
    label = getattr(label, "start_time", label)  # a pandas Period
    if isinstance(label, timedelta):
        return str(label.total_seconds())
    text = str(label).strip().lower()
    compact = _COMPACT_DATE.fullmatch(text) or _DAY_NAME_YEAR.fullmatch(text)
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
            found.append(line._replace(in_days=True))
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
    if sorted(units) in (["", _MONTH], ["", _MONTH, _WEEKDAY_NAME]):  # a weekday adds nothing
        numbers, months = fields[units.index("")], fields[units.index(_MONTH)]
        days, years = _days_of_the_year(numbers, months), _across_a_century(numbers)
        found = [] if days is None else _counted(days, _DATE)
        if "" in units[1:] and len(units) == 2 and years.min() >= SHORT_YEARS.start:  # as FEB31
            by_month = _sorted(12 * years + months)
            if not found or (np.ptp(years) and _has_equal_steps(by_month)):
                found.insert(0, by_month)
        return found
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
    leads = pattern[0] == "#" and pattern[1:2] == ("q",) and not np.isin(fields[0], YEARS).all()
    for before, word in zip(("q" * leads, *pattern), pattern, strict=False):
        if word in (_MONTH, _WEEKDAY_NAME):
            units.append(word)
        elif word == "#":
            unit = _UNIT_OF.get(before, "")
            is_year = np.isin(fields[len(units)], YEARS).all()
            units.append(_YEAR if is_year else "" if unit in units else unit)
    if len(units) == 2 and units.count("") == 1 and not {_YEAR, _MONTH, _WEEKDAY_NAME} & {*units}:
        unnamed = units.index("")
        units[unnamed] = _YEAR * bool(np.isin(fields[unnamed], SHORT_YEARS).all())
    return units


def _days_of_the_year(days: Array, months: Array) -> Array | None:
    """Each date's number in its year, from 1; or None if some month has no such day."""
    leap_day = bool(((months == 2) & (days == 29)).any())
    lengths = np.array([0, 31, 28 + leap_day, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    months = months.astype(int)
    return lengths.cumsum()[months - 1] + days if (days <= lengths[months]).all() else None


def _nested(fields: Array) -> Timeline:
    """The lexicographic order of `fields`, of shape (units, labels), with the longest unit first.

    With two units, as (year, week), a step is Δyear · length + Δweek, where `length` is the number
    of weeks that a year seems to have. With more units, every step counts as 1.
    """
    order = np.lexsort(fields[::-1])
    if len(fields) > 2:
        return Timeline(order, np.sign(np.abs(np.diff(fields[:, order])).sum(axis=0)))
    outer, inner = fields[:, order]
    from_zero = inner.min() == 0
    length = inner.max() + from_zero
    if outer.min() >= SHORT_YEARS.start and not from_zero and np.sum(inner == length) == 1:
        length = next((n for n in _PARTS_OF_A_YEAR if n >= length), length)
    length = np.maximum(52 if length == 53 else length, inner[:-1])  # some years have 53 weeks
    return Timeline(order, np.diff(outer) * length + np.diff(inner))


def _counted(counts: Array, unit: str) -> list[Timeline]:
    """The rising order, and each that starts later and wraps round from the highest count.

    No step may be over half of the cycle, since the way back would then be the shorter one. Numbers
    must also be evenly spaced, or wrap by a step of at most a twelfth of the cycle.
    """
    in_days, low, high = unit == _DATE, counts.min(), counts.max()
    rising = _sorted(counts)._replace(in_days=in_days)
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
        rotations = (
            Timeline(np.roll(rising.order, -start), np.roll(steps, -start)[:-1], in_days)
            for start in range(1, len(counts))
        )
        wrapped = [
            line
            for line in rotations
            if line.steps.max() <= cycle / 2 and (may_skip or _is_even(line))
        ]
        if wrapped and cycles is _USUAL_CYCLES and cycle < 52:  # 1, 2, 11, 12 need not be months
            return [rising, *wrapped]
        if wrapped:
            return sorted([rising, *wrapped], key=lambda line: round(line.steps.sum(), 6))
    return [rising]


def _is_even(line: Timeline) -> bool:
    return len(line.steps) > 1 and not len(line.gaps)
