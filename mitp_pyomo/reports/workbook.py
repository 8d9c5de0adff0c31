"""A report as an Excel workbook, with a sheet for each table."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

from mitp_pyomo.reports.findings import ReportContents
from mitp_pyomo.reports.listings import Listing
from mitp_pyomo.reports.scenarios import SideBySide
from mitp_pyomo.tables.formats.writing import MOST_SHEET_ROWS, workbook_bytes

_Item = tuple[str, Any]


def workbook(findings: ReportContents) -> bytes:
    found: list[Listing | None] = [findings.repair, findings.conflict, findings.bottlenecks]
    found += [findings.full_cells, findings.missed, *chain(*findings.missed_by.values())]
    found += [
        *findings.by_period,
        *findings.totals,
        *findings.margins,
        findings.plan,
        findings.others,
    ]
    listings = [listing for listing in found if listing is not None]
    summary = [*findings.facts.items(), *((f"of which {k}", v) for k, v in findings.parts.items())]
    summary += [("reason", findings.reason), *(("missed", line) for line in findings.missed_in_all)]
    summary += [*(("open", line) for line in findings.opened), *_notes(listings)]
    return workbook_bytes([("Summary", ["item", "value"], summary), *map(_sheet, listings)])


def comparison_workbook(compared: SideBySide) -> bytes:
    first, *others = map(_sheet, compared.listings)
    notes = [*(("remark", line) for line in compared.remarks), *_notes(compared.listings)]
    return workbook_bytes([first, *[("Notes", ["item", "note"], notes)] * bool(notes), *others])


def _notes(listings: Sequence[Listing]) -> list[_Item]:
    notes = [(listing.title, listing.note) for listing in listings if listing.note]
    cut = f"Only the first {MOST_SHEET_ROWS:,} of {{:,}} rows fit its sheet."
    return notes + [(x.title, cut.format(len(x))) for x in listings if len(x) > MOST_SHEET_ROWS]


def _sheet(listing: Listing) -> tuple[str, list[str], list[tuple[Any, ...]]]:
    return listing.title, listing.headings, list(listing[:MOST_SHEET_ROWS].rows())
