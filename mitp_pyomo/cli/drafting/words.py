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
_QUANTITY = r"qty|quantity|amount|units|pallets|cases|pieces|loads|volume|total"
_MEASURE = rf"{_QUANTITY}|lat(itude)?|lon(g|gitude)?|lng|x|y|weight|price|value|share|population"
_MEASURE += r"|days|min(imum)?|per|priority|staff"
_SITES = {"supply": r"plants?|factor(y|ies)|sources?", "demand": r"customers?|markets?|sinks?"}
_PLACE = r"site|depot|warehouse|town|store|origin|destination|from|to|product"
_EACH_PERIOD = rf"(month|week|dai|quarter|year)ly|per ({_PERIOD})"
_IDENTIFIER = r"id|code|no|nr|number|sku|zip|postcode|cent(re|er)"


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


def role_of_site(label: str) -> str:
    """For a column that says what each line is, such as `Plant` or `Demand`."""
    is_word = len(words_of(label)) == 1
    return (next((r for r in _SITES if _has(_SITES[r], label)), "") or role_of(label)) * is_word


def names_a_quantity(heading: str) -> bool:
    return _has(_QUANTITY, heading) or bool(unit_in_heading(heading))


def says_each_period(*texts: str) -> bool:
    return any(_has(_EACH_PERIOD, text.replace("/", " per ")) for text in texts)


def names_a_period(name: str) -> bool:
    return _has(_PERIOD, name)


def names_a_measure(heading: str) -> bool:
    """Whether it says what its numbers measure, and so is no label of an axis."""
    return _has(_MEASURE, heading) or bool(unit_in_heading(heading))


def is_numbered_period(label: str) -> bool:
    return bool(re.fullmatch(rf"({_PERIOD}|[wqm])[ _-]?\d+", folded(label)))


def names_labels(heading: str) -> bool:
    """Whether a column with this heading has labels, even if they are numbers."""
    words = words_of(heading)
    is_axis = (
        len(words) == 1
        and _has("|".join([_PERIOD, _CHOICE, _PLACE, *_SITES.values()]), heading)
        and words[0][-1] != "s"
    )
    return is_axis or (bool(words) and _has(_IDENTIFIER, words[-1]))


def as_name(text: str) -> str:
    """A heading as the name of an axis or a margin, such as `ship_to` for `Ship-to`."""
    words = [word for word in words_of(text) if word.isalnum()]
    if len(words) > 1 and _has(f"{_IDENTIFIER}|name", words[-1]):
        words.pop()
    return "_".join(words)
