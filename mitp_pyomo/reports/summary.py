"""One screen on a result, as text or as HTML for a notebook."""

from dataclasses import replace
from html import escape

from mitp_pyomo.certificates.names import amount
from mitp_pyomo.reports.findings import ReportContents
from mitp_pyomo.reports.listings import Listing, rounded

_MOST_ROWS, _ROWS_IN_ALL = 5, 12  # of each table and of all of them, so that they fit on a screen
_MOST_PARTS = 4
_WIDTH = 60  # letters for all of a row's labels


def text(findings: ReportContents, where_else: str) -> str:
    tables = [
        listing.text(_WIDTH // max(len(listing.texts), 2) + 4) for listing in _listings(findings)
    ]
    return "\n\n".join(["\n".join(_lines(findings)), *tables, where_else])


def html(findings: ReportContents) -> str:
    tables = "".join(listing.html() for listing in _listings(findings))
    return f"<div><p>{'<br>'.join(map(escape, _lines(findings)))}</p>{tables}</div>"


def _lines(findings: ReportContents) -> list[str]:
    lines = [f"{k}: {v if isinstance(v, str) else amount(v)}" for k, v in findings.facts.items()]
    if len(findings.parts) > 1:
        parts = sorted(findings.parts.items(), key=lambda part: -abs(part[1]))
        if rest := parts[_MOST_PARTS + 1 :]:
            rest.append(parts[_MOST_PARTS])
            parts[_MOST_PARTS:] = [(f"{len(rest)} others", sum(value for _, value in rest))]
        lines.insert(2, "  " + "; ".join(f"{name} {rounded(value)}" for name, value in parts))
    return [
        *lines,
        findings.reason,
        *findings.missed_in_all[:_MOST_PARTS],
        *findings.carried_at_peak[:_MOST_PARTS],
        *findings.opened[:_MOST_PARTS],
    ]


def _listings(findings: ReportContents) -> list[Listing]:
    listings = [findings.bottlenecks, findings.full_cells, findings.missed]
    if plan := findings.plan:
        listings.append(replace(plan, title="Largest flows", numbers=plan.numbers[::2]))
    shown = [listing for listing in listings if listing]
    return [listing.first(min(_MOST_ROWS, _ROWS_IN_ALL // len(shown))) for listing in shown]
