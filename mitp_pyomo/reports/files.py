"""Which report a file's name asks for."""

from pathlib import Path

from mitp_pyomo.errors import ProblemError
from mitp_pyomo.extras import require
from mitp_pyomo.reports.findings import ReportContents
from mitp_pyomo.reports.page import page
from mitp_pyomo.reports.workbook import workbook

_NEEDS = {
    ".html": ("jinja2", "matplotlib"),
    ".htm": ("jinja2", "matplotlib"),
    ".xlsx": ("openpyxl",),
}


def require_report(path: Path) -> None:
    if path.suffix.lower() not in _NEEDS:
        raise ProblemError(f"cannot write {path}: a report's name must end in .html or .xlsx")
    for module in _NEEDS[path.suffix.lower()]:
        require(module, "report")


def report_bytes(path: Path, findings: ReportContents) -> bytes:
    return workbook(findings) if path.suffix.lower() == ".xlsx" else page(findings, path.stem)
