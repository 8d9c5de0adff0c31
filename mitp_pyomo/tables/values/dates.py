"""Dates as people write them: which labels are one day."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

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
    return [(pair[order], pair[order]) for pair in found]


def is_period(text: str) -> bool:
    return text.lower() in MONTHS or any(readings(text))
