"""Which report a file's name asks for."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

from mitp_pyomo.errors import ProblemError
from mitp_pyomo.extras import require
from mitp_pyomo.reports.findings import ReportContents
from mitp_pyomo.reports.page import comparison_page, page
from mitp_pyomo.reports.scenarios import SideBySide
from mitp_pyomo.reports.workbook import comparison_workbook, workbook
from mitp_pyomo.tables.formats.writing import require_apart, require_writable, write_bytes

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


def report_bytes(path: Path, contents: ReportContents | SideBySide) -> bytes:
    is_workbook = path.suffix.lower() == ".xlsx"
    if isinstance(contents, SideBySide):
        return (
            comparison_workbook(contents) if is_workbook else comparison_page(contents, path.stem)
        )
    return workbook(contents) if is_workbook else page(contents, path.stem)


def write_report(
    path: str | PathLike[str],
    contents: Callable[[], ReportContents | SideBySide],
    inputs: Sequence[Path],
) -> None:
    """The `contents` are worked out once the path is known to be usable, and none of the inputs."""
    if not isinstance(path, str | PathLike):
        raise ProblemError(f"write_report needs the path of a file, not {path!r}")
    require_report(target := Path(path))
    require_writable(target)
    require_apart([target], inputs)
    write_bytes(target, report_bytes(target, contents()))
