"""The labels of each axis in a problem file, and how text in a table is matched to them."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from mitp_pyomo.core.axes import Axis, label_text
from mitp_pyomo.tables.decoding import folded

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def unguarded(text: str) -> str:
    """A label without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text


class Labels:
    """Exact text wins; otherwise letter case and stray spaces are overlooked."""

    def __init__(self, labels: Sequence[Any] = ()) -> None:
        self.declared = labels
        self.twins: list[Labels] = []  # the other ends of a flow, whose spelling is to be kept
        self._exact: dict[str, Any] = {}
        self._loose: dict[str, list[Any]] = {}
        self.extend(() if isinstance(labels, range) else labels)

    @property
    def all(self) -> Sequence[Any]:
        return self.declared or list(self._exact.values())

    def find(self, text: str) -> Any:
        """The label, or None."""
        if isinstance(self.declared, range):
            whole = text.isascii() and text.isdigit() and len(text) < 12
            return int(text) if whole and Axis("", self.declared).find(int(text)) >= 0 else None
        if text in self._exact:
            return self._exact[text]
        near = self._loose.get(folded(unguarded(text)), [])
        return near[0] if len(near) == 1 else None

    def extend(self, labels: Iterable[Any]) -> None:
        for label in labels:
            self._add(label)

    def learn(self, texts: Iterable[str]) -> None:
        for text in dict.fromkeys(texts):
            if self.find(text) is None:
                known = (own for twin in self.twins if (own := twin.find(text)) is not None)
                tidy = " ".join(unicodedata.normalize("NFC", unguarded(text)).split())
                self._add(next(known, tidy))

    def _add(self, label: Any) -> None:
        text = label_text(label, quoted=False)
        self._exact[text] = label
        self._loose.setdefault(folded(text), []).append(label)
