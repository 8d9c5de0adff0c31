"""Currency signs and units beside numbers, in headings, in number formats, and in a column."""

import re
from collections.abc import Sequence
from functools import lru_cache

from mitp_pyomo.tables.values.dates import MONTHS

SPACES = " \u00a0\u202f\u2009'’"  # between thousands
_SIGNS = "$¢£¥€₹₽₩₺₪₫₴₦฿"
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN"
_CODES += "|NZD|ZAR|BRL|MXN|SGD|HKD|CZK|HUF|RON|TRY|AED|KRW|RUB|UAH|THB|IDR|MYR|NGN|KES"
_RAND = r"R(?= ?[\d ,]+[.,]\d\d$)"  # only with cents, as R1 is more often a code
_QUANTITY = re.compile(
    rf"(?P<sign>[+-]?)\s*(?P<before>[A-Z]{{0,2}}[{_SIGNS}]|{_CODES}|{_RAND}|Rs\.?|kr\.?)?\s*"
    rf"(?P<digits>[+-]?[\d.,][\d.,{SPACES}]*(?:[eE][+-]?\d+)?)\s*"
    rf"(?P<after>(?:[^\W\d]|[%/.{_SIGNS} ])*(?:(?<=m)[23])?)"
)
ACCOUNTING_ZERO = re.compile(rf"[{_SIGNS}]\s*-")  # 0 to Excel, but people also mean "none"
_SCALE = re.compile(
    rf"[\W ]*(?:(?:k|m|mn|mm|mio|mil|mill|mln|mrd|b|bn|tsd|thous|thousand|million|billion"
    rf"|lakh|crore|тыс|млн)s?\b|[万千億亿]|[kmt](?:{_CODES.lower()}|[{_SIGNS}]))"
)
_POWERS = {
    ("b", "mrd"): 9,
    ("m", "млн"): 6,
    ("l",): 5,
    ("c",): 7,
    ("万",): 4,
    ("億", "亿"): 8,
    ("",): 3,
}
_SCALED_HEADING = re.compile(
    r"(?<![\d,.])(1[,.]?)?000s?\b|\bthousands?\b|\bmillions?\b|\bmio\b"
    r"|\bk\)?$|\bk ?[$€£]|\bk(eur|usd)\b"
)
# What an Excel number format shows as it stands: "kg", [$€-407], \t or a bare currency sign.
_LITERAL = re.compile(rf'[_*].|"([^"]*)"|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|\\(.)|([{_SIGNS}])')
_SAME = {"usd": "$", "us$": "$", "eur": "€", "gbp": "£", "pct": "%", "percent": "%"}
_SAME |= {
    "ton": "t",
    "tonne": "t",
    "kilo": "kg",
    "kilogram": "kg",
    "gram": "g",
    "euro": "€",
    "dollar": "$",
    "litre": "l",
    "liter": "l",
    "hour": "h",
    "hr": "h",
}
# Units that measure the same thing, so that a mix of them cannot be meant.
KINDS = dict.fromkeys(["g", "kg", "t", "kt", "lb"], "mass") | dict.fromkeys("$€£¥", "money")
KINDS |= dict.fromkeys(_CODES.lower().split("|"), "money")
KINDS |= dict.fromkeys(["l", "hl", "m3", "gal"], "volume") | dict.fromkeys(["h", "min"], "time")
_LEAST_SCALE = 30  # about half way from 1 to 1,000 in ratio; a smaller factor is a share or a rate


def split_unit(text: str) -> tuple[str, str]:
    """The number and its unit, as in `-$1.50/t`; or the text as it is. `(5)` is -5 in accounts."""
    owed = "(" in text[:4] and text.endswith(")")
    inner = text.replace("(", "", 1)[:-1] if owed else text
    found = _QUANTITY.fullmatch(inner.replace("\u2212", "-"))
    if not found or (unit := unit_of(f"{found['before'] or ''} {found['after']}")) in MONTHS:
        return text, ""
    return "-" * owed + found["sign"] + found["digits"].strip(), unit


def scale_of(text: str) -> float:
    """What letters after the digits may multiply them by, as in `£1.2m` but not `$3/m`; or 0."""
    after = re.split(r"\d(?!.*\d)", text.lower())[-1]
    if "/" in after[:3] or not _SCALE.match(after):
        return 0
    letters = re.sub(r"^[\W ]*", "", after)
    return next(10.0**power for start, power in _POWERS.items() if letters.startswith(start))


@lru_cache(maxsize=256)
def unit_of(text: str) -> str:
    """The one spelling by which a unit is compared with others."""
    words = re.findall(r"[^\s./]+", text.lower().replace("per cent", "%").replace(" per ", " "))
    singular = (word.removesuffix("s") if len(word) > 2 else word for word in words)
    return " ".join(_SAME.get(word, word) for word in singular)


def is_known(unit: str) -> bool:
    return bool(unit) and all(word in KINDS for word in unit.split())


def kind_of(unit: str) -> str:
    """What a unit measures, such as `money mass` for `€ t`. An unknown word stands for itself."""
    return " ".join(KINDS.get(word, word) for word in unit.split())


def are_units(cells: Sequence[object]) -> bool:
    """Whether a column's distinct cells are mostly known units, two of them of one kind."""
    if len(cells) > len(KINDS):
        return False
    units = {unit_of(cell) for cell in cells if isinstance(cell, str)} - {""}
    kinds = [kind_of(unit) for unit in units if is_known(unit)]
    return len(set(kinds)) < len(kinds) and 2 * len(kinds) > len(units)


def converts(times: float | None) -> bool:
    """Whether a factor can stand for a scale or a metric unit. 1 says that none is needed."""
    if times is None:
        return False
    return times in (1, 10, 0.1) or not 1 / _LEAST_SCALE < abs(times) < _LEAST_SCALE


def agree(first: str, second: str) -> bool:
    """Whether two units could be the same, one written more fully, as `€` and `€/t` could."""
    first_words, second_words = set(first.split()), set(second.split())
    return first_words <= second_words or second_words <= first_words


def unit_in_heading(heading: str) -> str:
    """The unit in a heading such as `supply (kg)`, `supply_kg` or `cost €/t`, if it is known."""
    if (found := re.search(r"[(\[](.+)[)\]]$", heading)) and is_known(unit := unit_of(found[1])):
        return unit
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", heading).lower().replace("/", " per ")
    words = [unit_of(word) for word in re.findall(rf"[^\W_]+|[{_SIGNS}]", spaced)]
    known = [n for n, word in enumerate(words) if word in KINDS and word != "min"]  # a minimum
    is_rate = bool(known) and "per" in words[: known[0]]  # `cost per t` does not name its unit
    return "" if is_rate else " ".join(words[number] for number in known)


def scale_in_heading(heading: str) -> int:
    """The power of ten in `supply ('000)` or `demand in millions`, or 0."""
    found = _SCALED_HEADING.search(heading.lower().replace("_", " "))
    return 0 if not found else 6 if found[0].startswith("m") else 3


@lru_cache(maxsize=256)
def unit_in_format(number_format: str) -> str:
    """The unit in an Excel number format such as `0.0 "kg"`.

    A comma after the digits makes Excel show thousands, so the unit is then not the stored value's.
    """
    positive = number_format.split(";")[0]
    shown = "".join(filter(None, (part for found in _LITERAL.findall(positive) for part in found)))
    if re.search(r"[0#],(?![0#])", positive):
        return ""
    return unit_of(re.sub(rf"[^\w/{_SIGNS}]", " ", shown))
