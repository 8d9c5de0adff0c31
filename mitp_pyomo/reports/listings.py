"""The tables of a report, and their plain forms as text and HTML."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from math import isfinite
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.axes import Axis, label_text

_UNNAMED = re.compile(
    r"index \d+|axis(_\d+)?|constraint|row"
)  # headings that add nothing to a label


@dataclass(frozen=True, eq=False)
class Listing:
    """Columns of `texts` and then of `numbers`, each with its heading. NaN is left blank."""

    title: str
    texts: Sequence[tuple[str, Array]]
    numbers: Sequence[tuple[str, Array]] = ()
    note: str = field(default="", kw_only=True)

    def __len__(self) -> int:
        return len([*self.texts, *self.numbers][0][1])

    def __getitem__(self, rows: Array | slice) -> "Listing":
        texts, numbers = (
            [(h, column[rows]) for h, column in part] for part in (self.texts, self.numbers)
        )
        return replace(self, texts=texts, numbers=numbers)

    def column(self, heading: str) -> Array:
        """A column of numbers, all blank if there is none such."""
        return dict(self.numbers).get(heading, np.full(len(self), np.nan))

    def first(self, count: int) -> "Listing":
        more = f" ({count:,} of {len(self):,})" * (len(self) > count)
        return replace(self[:count], title=self.title + more)

    @property
    def headings(self) -> list[str]:
        return [heading for heading, _ in (*self.texts, *self.numbers)]

    @property
    def labels(self) -> list[str]:
        """Each row's labels as one text, such as `9, 9`."""
        return [", ".join(row[: len(self.texts)]) for row in self.rows()]

    @property
    def names(self) -> list[str]:
        """Each row's labels with their axes, such as `plant 9, month 9`."""
        axes = [heading for heading, _ in self.texts]
        return [row_name(axes, row) for row in self.rows()]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        numbers = (finite(column) for _, column in self.numbers)
        return zip(*(column.tolist() for _, column in self.texts), *numbers, strict=True)

    def written(self) -> list[list[str]]:
        return [[c if isinstance(c, str) else rounded(c) for c in row] for row in self.rows()]

    def text(self, longest: int) -> str:
        texts = [(h, objects(shortened(column.tolist(), longest))) for h, column in self.texts]
        table = aligned(self.headings, replace(self, texts=texts).written(), len(self.numbers))
        return "\n  ".join([self.title, *map(str.rstrip, table.splitlines())])

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        lines = [line("th", self.headings), *(line("td", row) for row in self.written())]
        return f"<table><caption>{escape(self.title)}</caption>{''.join(lines)}</table>"


def row_name(axes: Sequence[str], labels: Sequence[str]) -> str:
    """Each label after its axis, unless that has no name or the label says it, as in `Plant 7`."""
    return ", ".join(
        label
        if _UNNAMED.fullmatch(axis) or label.lower().startswith(axis.lower())
        else f"{axis} {label}"
        for axis, label in zip(axes, labels, strict=False)
    )


def objects(texts: Sequence[str]) -> Array:
    return np.array(texts, dtype=object)


def finite(numbers: Array) -> list[float | None]:
    """With None for a blank, or for a number that is not finite."""
    listed = numbers.astype(object)
    listed[~np.isfinite(numbers)] = None
    return list(listed)


def title_of(axis: Axis) -> str:
    """Pyomo's name for a set that has none says nothing to a reader."""
    found = re.fullmatch(r"(?:Ordered|Finite)Scalar(?:Range)?Set(?:_(\d+))?", axis.name)
    return f"index {found[1] or 1}" if found else axis.name


def label_columns(axes: Sequence[Axis], coords: Array | list[Array]) -> list[tuple[str, Array]]:
    columns = []
    for axis, positions in zip(axes, coords, strict=True):
        used, codes = np.unique(positions, return_inverse=True)
        texts = [as_words(axis.labels[position]) for position in used.tolist()]
        columns.append((title_of(axis), objects(texts)[codes]))
    return columns


def as_words(label: Any) -> str:
    return (
        ", ".join(map(as_words, label))
        if isinstance(label, tuple)
        else label_text(label, quoted=False)
    )


def aligned(headings: Sequence[str], rows: Sequence[Sequence[str]], numbers: int) -> str:
    """A table as text, whose last few columns hold numbers."""
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    pads = [str.ljust] * (len(widths) - numbers) + [str.rjust] * numbers
    return "\n".join(
        "  ".join(pad(cell, n) for pad, cell, n in zip(pads, line, widths, strict=True))
        for line in lines
    )


def rounded(value: float | None) -> str:
    """For the eye: to the cent from 1,000 up, and to six digits below."""
    if value is None or not isfinite(value):
        return ""
    return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 1000 else f"{value + 0.0:.6g}"


def shortened(texts: list[str], longest: int) -> list[str]:
    """Long labels without the words that all share, and then cut only where they stay distinct."""
    if max(map(len, texts), default=0) <= longest:
        return texts
    count, words = len(set(texts)), [text.split(" ") for text in texts]
    if count > 1:
        start = _shared(words)
        end = _shared([label[start:][::-1] for label in words])
        start, end = (n if n > 1 else 0 for n in (start, end))  # keep one word, as in Plant 7
        kept = (" ".join(label[start : len(label) - end]) for label in words)
        texts = [f"{'… ' * bool(start)}{middle}{' …' * bool(end)}" for middle in kept]
    for head in (longest - 1, longest // 2):
        cut = [
            t if len(t) <= longest else f"{t[:head]}…{t[len(t) - longest + head + 1 :]}"
            for t in texts
        ]
        if len(set(cut)) == count:
            return cut
    return texts


def _shared(lists: list[list[str]]) -> int:
    """How many words all begin with."""
    same = [len(set(words)) == 1 for words in zip(*lists, strict=False)]
    return [*same, False].index(False)
