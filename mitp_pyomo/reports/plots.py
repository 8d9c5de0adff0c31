"""One figure of a plan, and of the margins that hold it back."""

from collections.abc import Sequence
from typing import Any

from mitp_pyomo.core.grid.axes import Axis, View, axis_names, view_of
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.reports import charts
from mitp_pyomo.reports.findings import ReportContents
from mitp_pyomo.reports.listings import title_of

_MOST_PANELS = 8
_PLAN_HEIGHT, _PANEL_HEIGHT = 5.5, 3.0  # inches


def plotted_axes(plan_axes: Sequence[Axis], axes: str | Sequence[str] | None) -> list[View]:
    names = [axis.name for axis in plan_axes[:2]] if axes is None else axis_names(axes, "plot")
    if len(names) not in (1, 2):
        raise ProblemError(f"plot: choose one or two axes, not {list(names)}")
    return [view_of(plan_axes, name, "plot") for name in names]


def draw(findings: ReportContents, axes: str | Sequence[str] | None) -> Any:
    assert findings.cells is not None
    (first, *second), cells = plotted_axes(findings.axes, axes), findings.cells
    margins = list(filter(None, map(charts.ranked, findings.margins)))[:_MOST_PANELS]
    heights = [_PLAN_HEIGHT] + [_PANEL_HEIGHT] * -(-len(margins) // 2)
    with charts.figure(12, sum(heights)) as figure:
        top, *rest = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        if second and len(cells.values):
            charts.heat_map(top.subplots(), first, second[0], cells)
        else:
            charts.totals(
                top.subplots(), first, cells, cells.values, f"Plan by {title_of(first.axis)}"
            )
        for number, margin in enumerate(margins):
            charts.use(
                rest[number // 2].add_subplot(1, min(len(margins), 2), 1 + number % 2), margin
            )
    return figure
