"""The words by which a heading, a title or a file's name hints at what its numbers are."""

import re

from mitp_pyomo.tables.formats.decoding import folded
from mitp_pyomo.tables.values.units import unit_in_heading

# The first that matches wins, so that `fixed cost` is no cost per unit, and `max demand` a demand.
_ROLES = {
    "opening_cost": r"(fixed|opening|set ?up) (costs?|charges?)|fixed",
    "penalty": r"penalt(y|ies)|(lost sales?|shortage) costs?",
    "cost": r"costs?|rates?|freight|haulage|tariffs?|fees?|fares?|kosten|[$€£]|eur|usd|gbp",
    "distance": r"distances?|km|miles|mileage",
    "demand": r"demands?|orders?|ordered|needs?|needed|require(d|ments?)|forecasts?|sales|bedarf",
    "supply": r"suppl(y|ies)|cap|capacit(y|ies)|stocks?|availab(le|ility)|output|production"
    r"|max(imum)?|limits?|kapazität",
}
_CHOICE = r"years?|yr|fy|scenarios?|versions?|status|cases?|indicators?|measures?|types?"
_PERIOD = r"months?|weeks?|wk|days?|dates?|periods?|quarters?"
_MEASURE = (
    r"lat(itude)?|lon(g|gitude)?|lng|x|y|qty|quantity|amount|units|pallets|cases|volume|weight"
    r"|price|value|share|population|days|min(imum)?|per"
)
_IDENTIFIER = r"id|code|no|nr|number|sku|zip|postcode"


def words_of(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return re.findall(r"[^\W_]+|[$€£]", folded(spaced))


def _has(pattern: str, text: str) -> bool:
    return bool(re.search(rf"(?<!\S)({pattern})(?!\S)", " ".join(words_of(text))))


def role_of(*texts: str) -> str:
    """What the first of these texts that says anything hints at; or nothing."""
    return next((role for text in texts for role in _ROLES if _has(_ROLES[role], text)), "")


def names_a_choice(heading: str) -> bool:
    """Whether a plan is usually made for only one of the column's values, as for one year."""
    return _has(_CHOICE, heading)


def names_a_measure(heading: str) -> bool:
    """Whether it says what its numbers measure, and so is no label of an axis."""
    return _has(_MEASURE, heading) or bool(unit_in_heading(heading))


def is_numbered_period(label: str) -> bool:
    return bool(re.fullmatch(rf"({_PERIOD}|[wqm])[ _-]?\d+", folded(label)))


def names_labels(heading: str) -> bool:
    """Whether a column with this heading has labels, even if they are numbers."""
    words = words_of(heading)
    is_period = len(words) == 1 and _has(f"{_PERIOD}|{_CHOICE}", heading) and words[0][-1] != "s"
    return is_period or (bool(words) and _has(_IDENTIFIER, words[-1]))


def as_name(text: str) -> str:
    """A heading as the name of an axis or a margin, such as `ship_to` for `Ship-to`."""
    words = [word for word in words_of(text) if word.isalnum()]
    if len(words) > 1 and _has(f"{_IDENTIFIER}|name", words[-1]):
        words.pop()
    return "_".join(words)
