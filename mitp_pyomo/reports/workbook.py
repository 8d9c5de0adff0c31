"""A report as an Excel workbook, with a sheet for each table."""

from mitp_pyomo.reports.findings import ReportContents
from mitp_pyomo.reports.listings import Listing
from mitp_pyomo.tables.formats.writing import MOST_SHEET_ROWS, workbook_bytes


def workbook(findings: ReportContents) -> bytes:
    found: list[Listing | None] = [findings.repair, findings.conflict, findings.bottlenecks]
    found += [findings.missed, *findings.totals, *findings.margins, findings.plan, findings.others]
    listings = [own for own in found if own is not None]
    summary = [*findings.facts.items(), *((f"of which {k}", v) for k, v in findings.parts.items())]
    summary += [
        ("reason", findings.reason),
        *((own.title, own.note) for own in listings if own.note),
    ]
    summary += [
        (own.title, f"Only the first {MOST_SHEET_ROWS:,} of {len(own):,} rows fit its sheet.")
        for own in listings
        if len(own) > MOST_SHEET_ROWS
    ]
    sheets = [(own.title, own.headings, list(own[:MOST_SHEET_ROWS].rows())) for own in listings]
    return workbook_bytes([("Summary", ["item", "value"], summary), *sheets])
