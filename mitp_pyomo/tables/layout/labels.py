"""The labels of an axis, and how the cells of a table are matched to them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.axes import Axis, label_text
from mitp_pyomo.errors import nearest, suggestion
from mitp_pyomo.tables.formats.decoding import folded
from mitp_pyomo.tables.formats.sheets import Cell, as_text, toml
from mitp_pyomo.tables.values import dates

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
UNKNOWN, IN_DOUBT = -1, -2  # in place of a position; the second for a date such as 01/02/2030
_SHORTEST_TYPO = 4  # letters; codes shorter than this differ by one on purpose

_WHOLE = re.compile(r"([+-]?\d+)[.,]0{1,2}")
_TOTAL = (
    r"(?:(?:sub|grand)[ -]?)?totals?|(?:zwischen|gesamt)?summe|gesamt|totale|totaal|^average"
    r"|итого|всего|[合总總小][计計]"
)
_MAY_BE_TOTAL = re.compile(r"\b(totals?|sum|all|overall)\b")
_SURE_TOTAL = re.compile(
    rf"\W*(.* )?\(?({_TOTAL})\W*|({_TOTAL})( (for|of|all) | ?[:(-]).*|sub[ -]?total .*"
)


def unguarded(text: str) -> str:
    """A label without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text


def says_total(text: str) -> bool:
    """As `Coast total` and `Total:` do, but not `Total Energies`."""
    return bool(_SURE_TOTAL.fullmatch(folded(text)))


def may_be_total(text: str) -> bool:
    """As `Total North` and `Total Energies` may."""
    return bool(_MAY_BE_TOTAL.search(folded(text)))


def is_total(text: str) -> bool:
    """Whether it could name a sum and little else, as `Total` and `All` do but not `Average`."""
    text = folded(text)
    return (says_total(text) and "average" not in text) or text in ("sum", "all")


def pattern(text: str) -> str:
    """What numbered labels such as `W9` and `W10` have in common."""
    return re.sub(r"\d+", "0", folded(text))


def loose(text: str) -> str:
    return folded(unguarded(text))


def whole(text: str) -> str:
    """`1001.0` as `1001`, which it was before it went through a column of floats."""
    return found[1] if (found := _WHOLE.fullmatch(text)) else text


def alike(texts: list[str]) -> Iterator[tuple[int, int]]:
    """Pairs with the same digits that differ only in marks, or by one letter of a long word."""
    by_digits, by_form, spelling = defaultdict(list), defaultdict(list), {}
    for number, text in enumerate(texts):
        by_digits[re.sub(r"\D+", " ", text).strip()].append(number)
    for digits, numbers in by_digits.items():
        for number in numbers if len(numbers) > 1 else ():
            words = re.findall(r"[^\W\d_]+", texts[number])
            forms, letters, start = {"".join(words)}, "".join(words), 0
            spelling[number] = letters
            for word in words:
                places = range(start, start + len(word)) if len(word) >= _SHORTEST_TYPO else ()
                forms |= {letters[:at] + letters[at + 1 :] for at in places}
                start += len(word)
            for form in forms:
                by_form[digits, form].append(number)
    seen = set[tuple[int, int]]()
    for numbers in by_form.values():
        for first, second in combinations(numbers, 2):
            if (first, second) not in seen and _is_one_slip(spelling[first], spelling[second]):
                seen.add((first, second))
                yield first, second


def _is_one_slip(first: str, second: str) -> bool:
    """For words that agree once each loses a letter. So do `East` and `West`, by two slips."""
    if len(first) != len(second) or sorted(first) == sorted(second):
        return True
    return sum(a != b for a, b in zip(first, second, strict=True)) == 1


_FORMS: tuple[Callable[[str], str], ...] = (str, loose, whole)


class Labels:
    """Exact text wins. Then case and stray spaces are overlooked, then a `.0`, then a date's form.

    `origin` says what defined them.
    """

    def __init__(self, labels: Sequence[Any] = (), origin: str = "") -> None:
        self.all, self.origin, self.declared = labels, origin, bool(len(labels))
        self.twins: list[Labels] = []  # the other ends of a flow, whose spelling is to be kept

    def find(self, text: str) -> Any:
        """The label, or None."""
        return self.all[place] if (place := int(self.positions([text])[0])) >= 0 else None

    def positions(self, cells: Sequence[Cell]) -> Array:
        """For the distinct cells of one column."""
        found = self._axis.find_all(cells)
        if (found >= 0).all() or not len(self.all):
            return found
        left = np.flatnonzero(found < 0)
        found[left] = [self._by_text(as_text(cells[number])) for number in left.tolist()]
        if (found < 0).any() and not isinstance(self.all, range) and self._dates:
            for number, (one, other) in enumerate(dates.settled(map(as_text, cells))):
                if one is not None and other is not None:
                    places = {self._dates.get(one, UNKNOWN), self._dates.get(other, UNKNOWN)}
                    if one == other and IN_DOUBT not in places:
                        found[number] = places.pop()  # the same text may mean another day here
                    elif found[number] < 0 and places != {UNKNOWN}:
                        found[number] = IN_DOUBT
        return found

    def learn(self, cells: Sequence[Cell], origin: str) -> None:
        """Add those of one column's distinct cells that are new."""
        texts = list(map(as_text, cells))
        found = self.positions(texts)
        new = [texts[number] for number in np.flatnonzero(found < 0).tolist()]
        if (found == IN_DOUBT).any():
            doubted = {texts[number] for number in np.flatnonzero(found == IN_DOUBT).tolist()}
            doubted -= self._other_days(doubted)
            new = [text for text in new if text not in doubted]
        spelled: dict[str, Any] = {}
        for text in new:
            in_twins = (twin.find(text) for twin in self.twins)
            known = (label for label in in_twins if label is not None)
            tidy = " ".join(unicodedata.normalize("NFC", unguarded(text)).split())
            spelled.setdefault(loose(text), next(known, tidy))
        self.extend(spelled.values(), origin)

    def _other_days(self, texts: Iterable[str]) -> set[str]:
        """Among dates that are all spelled alike, `02/01/2030` is not the day `01/02/2030`."""
        labels = [text for text in map(as_text, self.all) if any(dates.readings(text))]
        patterns, days = set(map(pattern, labels)), set(map(dates.readings, labels))
        return {t for t in texts if patterns == {pattern(t)} and dates.readings(t) not in days}

    def extend(self, labels: Iterable[Any], origin: str) -> None:
        if new := list(labels):
            self.origin = " and ".join(filter(None, [self.origin, origin]))
            self._become([*self.all, *new])

    def move(self, place: int, before: int) -> None:
        """Move a label back, so that it stands before another."""
        labels = list(self.all)
        labels.insert(before, labels.pop(place))
        self._become(labels)

    def _become(self, labels: list[Any]) -> None:
        self.all = labels
        for kept in ("_axis", "_texts", "_dates"):
            vars(self).pop(kept, None)

    def why_not(self, axis: str, cell: Cell, code: int, *, in_file: bool = True) -> str:
        """Why a cell is no label, with the remedy. `code` is what `positions` gave for it."""
        if code == IN_DOUBT:
            return (
                f"cannot tell which {axis} {cell!r} is: dates here or in {self.origin} are "
                "ambiguous, with either the day or the month first; write them as 2030-12-31"
            )
        text, hint = as_text(cell), suggestion(cell, self.all)
        if says_total(text):
            hint = (
                "; it looks like a total, so remove it"
                + f", or set skip = {toml([text])}" * in_file
            )
        elif in_file and hint:
            near = as_text(nearest(cell, self.all))
            hint += (
                f" Then set rename = {toml({axis: {text: near}})}; or else skip = {toml([text])}"
            )
        elif in_file:
            hint = f'; to leave it out, set skip = {toml([text])}, or unknown = "skip" for all such'
        return f"there is no {axis} {cell!r} in {self.origin}{hint}"

    @cached_property
    def _axis(self) -> Axis:
        return Axis("", self.all)

    @cached_property
    def _texts(self) -> list[dict[str, int]]:
        """Positions by ever looser forms of the text. A form that two labels share matches none."""
        forms, texts = [], [label_text(label, quoted=False) for label in self.all]
        for form in _FORMS:
            texts, places = list(map(form, texts)), dict[str, int]()
            for place, text in enumerate(texts):
                places[text] = UNKNOWN if text in places else place
            forms.append(places)
        return forms

    def _by_text(self, text: str) -> int:
        if isinstance(self.all, range):
            digits = (text := whole(text)).isascii() and text.isdigit() and len(text) < 12
            return self._axis.find(int(text)) if digits else UNKNOWN
        for form, places in zip(_FORMS, self._texts, strict=True):
            if (text := form(text)) in places:
                return places[text]
        return UNKNOWN

    @cached_property
    def _dates(self) -> dict[datetime, int]:
        places: dict[datetime, int] = {}
        for place, both in enumerate(dates.settled(map(as_text, self.all))):
            for moment in set(filter(None, both)):
                places[moment] = IN_DOUBT if both[0] != both[1] or moment in places else place
        return places
