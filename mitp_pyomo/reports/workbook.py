"""A report as an Excel workbook, with a sheet for each table."""

from mitp_pyomo.reports.findings import ReportContents
from mitp_pyomo.reports.listings import Listing
from mitp_pyomo.tables.formats.writing import MOST_SHEET_ROWS, workbook_bytes


def workbook(findings: ReportContents) -> bytes:
    found: list[Listing | None] = [findings.repair, findings.conflict, findings.bottlenecks]
    found += [findings.missed, *findings.totals, *findings.margins, findings.plan, findings.others]
    listings = [listing for listing in found if listing is not None]
    summary = [*findings.facts.items(), *((f"of which {k}", v) for k, v in findings.parts.items())]
    summary += [
        ("reason", findings.reason),
        *((listing.title, listing.note) for listing in listings if listing.note),
    ]
    summary += [
        (
            listing.title,
            f"Only the first {MOST_SHEET_ROWS:,} of {len(listing):,} rows fit its sheet.",
        )
        for listing in listings
        if len(listing) > MOST_SHEET_ROWS
    ]
    sheets = [
        (listing.title, listing.headings, list(listing[:MOST_SHEET_ROWS].rows()))
        for listing in listings
    ]
    return workbook_bytes([("Summary", ["item", "value"], summary), *sheets])
