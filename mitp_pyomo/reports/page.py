"""A report as one HTML page that needs no network."""

import io
import re
from base64 import b64encode
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import numpy as np

from mitp_pyomo.certificates.names import amount
from mitp_pyomo.core.grid.axes import View, views_of
from mitp_pyomo.extras import require
from mitp_pyomo.reports import charts
from mitp_pyomo.reports.findings import ReportContents
from mitp_pyomo.reports.listings import Listing, finite, rounded, title_of
from mitp_pyomo.reports.scenarios import SideBySide
from mitp_pyomo.tables.formats.sheets import Column

_MOST_ROWS = 500_000  # of one table; with more, a browser takes seconds to open the page
_MOST_CHARTS = 8  # of each kind, at a tenth of a second or more each
_MANY_LABELS = 30  # from here on, a flow diagram says more by an axis's group


def page(findings: ReportContents, title: str) -> bytes:
    views = {f"By {title_of(view.axis)}": view for view in views_of(findings.axes)}
    ends, ranked = _ends(findings), [charts.ranked(margin) for margin in findings.margins]
    return _rendered(
        "page.html",
        title=title,
        findings=findings,
        sentences=re.split(r"(?<=\w\.) (?=For |Also )", findings.reason),
        ends=[title_of(view.axis) for view in ends],
        flows=_flows(findings, *ends) if ends else None,
        over_time=[_over_time(periods) for periods in findings.by_period[:_MOST_CHARTS]],
        by_axis=[
            _totals(findings, views[table.title], len(table))
            for table in findings.totals[:_MOST_CHARTS]
        ],
        uses=[_use(rows) if rows and n < _MOST_CHARTS else None for n, rows in enumerate(ranked)],
    )


def comparison_page(compared: SideBySide, title: str) -> bytes:
    rows, chart = compared.objectives, None
    later = rows[1:][np.isfinite(rows.column("change")[1:])]
    if later.column("change").any():
        heading = f"Change in the objective from {next(iter(compared.scenarios))}"
        height = 0.8 + 0.3 * len(later)
        chart = _picture(10, height, lambda f: charts.changes(f.subplots(), later, heading))
    return _rendered("comparison.html", title=title, compared=compared, chart=chart)


def _rendered(template: str, **values: Any) -> bytes:
    jinja = require("jinja2", "report")
    folder = files("mitp_pyomo.reports") / "templates"
    loader = jinja.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8"))
    templates = jinja.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {"amount": amount, "rounded": rounded, "data": _data}
    templates.globals["most_rows"] = _MOST_ROWS
    return str(templates.get_template(template).render(**values)).encode(errors="replace")


def _ends(findings: ReportContents) -> list[View]:
    """What flows go between: the two groups of an axis of arcs, or else the first two axes."""
    views = [view for view in views_of(findings.axes) if len(view.axis) > 1]
    if findings.cells is None or not (findings.cells.values > 0).any():
        return []
    groups = [view for view in views if view.codes is not None]
    ends = [view for view in groups if view.number == 0][:2]
    if len(ends) == 2 and not set(ends[0].axis.labels).isdisjoint(ends[1].axis.labels):
        return ends
    ends = [view for view in views if view.codes is None][:2]
    coarse = {view.number: view for view in reversed(groups)}
    ends = [coarse.get(v.number, v) if len(v.axis) > _MANY_LABELS else v for v in ends]
    return ends if len(ends) == 2 else []


def _flows(findings: ReportContents, source: View, target: View) -> str:
    cells = findings.cells
    assert cells is not None
    height = 2 + _height(max(len(source.axis), len(target.axis))) * 1.3
    return _picture(
        10, height, lambda figure: charts.flows(figure.subplots(), source, target, cells)
    )


def _totals(findings: ReportContents, view: View, count: int) -> str:
    def draw(figure: Any) -> None:
        assert findings.cells is not None
        (left, right), cells = figure.subplots(1, 2, sharey=True), findings.cells
        charts.totals(left, view, cells, cells.values, "amount")
        charts.totals(right, view, cells, cells.values * findings.rates, findings.cost_name)

    return _picture(10, _height(max(count, len(view.axis))), draw)


def _over_time(periods: Listing) -> str:
    return _picture(10, 2.8, lambda figure: charts.over_time(figure.subplots(), periods))


def _use(rows: Listing) -> str:
    return _picture(10, _height(len(rows)), lambda figure: charts.use(figure.subplots(), rows))


def _height(bars: int) -> float:
    return 0.5 + 0.24 * min(bars, charts.MOST_BARS)


def _picture(width: float, height: float, draw: Callable[[Any], None]) -> str:
    """An SVG as a data URL for an `img` tag, where a browser runs no script that it holds."""
    with charts.figure(width, height, "report") as figure:
        draw(figure)
        figure.savefig(data := io.StringIO(), format="svg", metadata={"Date": None})
    text = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", data.getvalue())  # XML allows none
    return "data:image/svg+xml;base64," + b64encode(text.encode(errors="replace")).decode()


def _data(listing: Listing) -> dict[str, Any]:
    """For the page's script, with each label once."""
    texts = [Column.of(labels.tolist()) for _, labels in listing.texts]
    return {
        "texts": [{"labels": column.cells, "codes": column.codes.tolist()} for column in texts],
        "numbers": [finite(values) for _, values in listing.numbers],
    }
