"""A short summary of a result, as text or HTML."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from mitp_pyomo.certificates.names import amount
from mitp_pyomo.core.axes import label_text, labels_of
from mitp_pyomo.core.labelled import Labelled, stored

_MOST_SHOWN = 8


@dataclass(frozen=True)
class Listing:
    """A table whose last few columns hold numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: int = 1

    def text(self, indent: str = "") -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        pads = [str.ljust] * (len(widths) - self.numbers) + [str.rjust] * self.numbers
        return "\n".join(
            indent
            + "  ".join(pad(cell, n) for pad, cell, n in zip(pads, line, widths, strict=True))
            for line in lines
        )

    def html(self) -> str:
        lines = [_html_row("th", self.header), *(_html_row("td", row) for row in self.rows)]
        return f"<table><caption>{escape(self.title)}</caption>{''.join(lines)}</table>"


@dataclass(frozen=True)
class Summary:
    facts: Mapping[str, str]
    reason: str
    listings: Sequence[Listing]

    def text(self) -> str:
        parts = [
            "\n".join([*(f"{name}: {fact}" for name, fact in self.facts.items()), self.reason])
        ]
        parts += [f"{listing.title}\n{listing.text('  ')}" for listing in self.listings]
        return "\n\n".join(parts)

    def html(self) -> str:
        facts = "<br>".join(f"<b>{escape(k)}:</b> {escape(v)}" for k, v in self.facts.items())
        tables = "".join(listing.html() for listing in self.listings)
        return f"<div><p>{facts}</p><p>{escape(self.reason)}</p>{tables}</div>"


def summarise(
    facts: Mapping[str, str | float | None],
    reason: str,
    plan: Labelled | None,
    duals: Mapping[str, Labelled] | None,
) -> Summary:
    listings = []
    if plan:
        flows = [[*labels, amount(value)] for labels, value in _largest(plan)]
        title = f"Largest flows ({len(flows)} of {len(plan):,})"
        listings.append(Listing(title, [*plan.axes, "value"], flows))
    prices = [(name, *row) for name, rows in (duals or {}).items() for row in _largest(rows)]
    if prices:
        prices.sort(key=lambda row: -abs(row[2]))
        rows = [
            [name, ", ".join(labels), amount(price)] for name, labels, price in prices[:_MOST_SHOWN]
        ]
        count = sum(np.count_nonzero(stored(own)[1].values) for own in (duals or {}).values())
        title = f"Binding rows with a price ({len(rows)} of {count:,})"
        listings.append(Listing(title, ["margin", "row", "price"], rows))
    shown = {k: v if isinstance(v, str) else amount(v) for k, v in facts.items() if v is not None}
    return Summary(shown, reason, listings)


def _largest(numbers: Labelled) -> list[tuple[list[str], float]]:
    axes, entries = stored(numbers)
    order = np.argsort(-np.abs(entries.values), kind="stable")[:_MOST_SHOWN]
    order = order[entries.values[order] != 0]
    labels = [
        [label_text(x, quoted=False) for x in row]
        for row in labels_of(axes, entries.coords[:, order])
    ]
    return list(zip(labels, entries.values[order].tolist(), strict=True))


def _html_row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
