"""Pictures of a plan, and of how it uses each margin."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, ravel, sum_by
from mitp_pyomo.core.axes import Axis, axis_names, axis_numbers, label_text, labels_of
from mitp_pyomo.core.cells import coords_at
from mitp_pyomo.core.plans import Plan
from mitp_pyomo.core.rows import RowSet
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.extras import require

_MOST_MARGINS = 32  # a model can have thousands of constraints
_MOST_TICKS = 24
_LONGEST_LABEL = 22
_MOST_BARS = 400
_MOST_PIXELS = 400  # along one side of the heat map
_MOST_NUMBERS_WRITTEN = 120
_FILL, _UPPER, _LOWER = "#6b9bd1", "#b5361c", "#1b5e20"


def plotted_axes(own: Sequence[Axis], axes: str | Sequence[str] | None) -> tuple[int, ...]:
    names = [axis.name for axis in own[:2]] if axes is None else axis_names(axes, "plot")
    if len(names) not in (1, 2):
        raise ProblemError(f"plot: choose one or two axes, not {list(names)}")
    return axis_numbers(own, names, "plot")


def draw(
    own: Sequence[Axis],
    cells: Plan,
    axes: str | Sequence[str] | None,
    rows: tuple[Sequence[RowSet], Array, Array],
) -> Any:
    """`rows` has the margins, and each row's total and limits."""
    numbers, (margins, totals, limits) = plotted_axes(own, axes), rows
    margins = margins[:_MOST_MARGINS]
    below = -(-len(margins) // 2)
    figure = require("matplotlib.figure", "plot").Figure(
        figsize=(12, 6 + 3.6 * below), layout="constrained"
    )
    top, *rest = figure.subfigures(1 + below, height_ratios=[6] + [3.6] * below, squeeze=False)[
        :, 0
    ]
    # Dollar signs in labels are text, not formulas.
    with require("matplotlib", "plot").rc_context({"text.parse_math": False}):
        (_heat_map if len(numbers) == 2 else _bars)(top.subplots(), own, cells, numbers)
        for line, strip in enumerate(rest):
            blocks = margins[2 * line : 2 * line + 2]
            for panel, block in zip(
                strip.subplots(1, len(blocks), squeeze=False)[0], blocks, strict=True
            ):
                _use(panel, block, totals, limits)
    return figure


def _binned(
    own: Sequence[Axis], plan: Plan, numbers: Sequence[int], most: int
) -> tuple[Array, list[int]]:
    """The plan summed to some axes, with `step` neighbouring labels to a bin on long ones."""
    steps = [-(-len(own[number]) // most) for number in numbers]
    shape = tuple(-(-len(own[n]) // step) for n, step in zip(numbers, steps, strict=True))
    bins = ravel(plan.coords[list(numbers)] // np.array(steps)[:, None], shape)
    return sum_by(bins, plan.values, int(np.prod(shape))).reshape(shape), steps


def _heat_map(panel: Any, own: Sequence[Axis], plan: Plan, numbers: Sequence[int]) -> None:
    down, across = (own[number] for number in numbers)
    sums, steps = _binned(own, plan, numbers, _MOST_PIXELS)
    colours = require("matplotlib", "plot").colormaps["viridis_r"].with_extremes(bad="white")
    image = panel.imshow(
        np.ma.masked_equal(sums, 0),
        cmap=colours,
        vmin=min(sums.min(), 0),
        aspect="auto",
        interpolation="nearest",
    )
    panel.figure.colorbar(image, ax=panel, label="amount")
    if sums.size <= _MOST_NUMBERS_WRITTEN:
        for row, column in np.argwhere(sums != 0):
            colour = "white" if image.norm(sums[row, column]) > 0.45 else "black"
            panel.text(
                column, row, f"{sums[row, column]:,.5g}", ha="center", va="center", color=colour
            )
    panel.set_title(f"Plan by {down.name} and {across.name}")
    _label(panel.yaxis, [down], np.arange(0, len(down), steps[0])[None], steps[0])
    _label(panel.xaxis, [across], np.arange(0, len(across), steps[1])[None], steps[1])


def _bars(panel: Any, own: Sequence[Axis], plan: Plan, numbers: Sequence[int]) -> None:
    (axis,) = (own[number] for number in numbers)
    sums, (step,) = _binned(own, plan, numbers, _MOST_BARS)
    panel.bar(np.arange(len(sums)), sums, color=_FILL, width=0.8 if len(sums) < 60 else 1.0)
    panel.set(title=f"Plan by {axis.name}", ylabel="amount")
    _label(panel.xaxis, [axis], np.arange(0, len(axis), step)[None], step)


def _use(panel: Any, block: RowSet, totals: Array, limits: Array) -> None:
    rows = np.arange(block.rows.count)
    title = block.name
    if len(rows) > _MOST_BARS:
        rows = np.sort(np.argsort(-np.abs(totals[block.span]), kind="stable")[:_MOST_BARS])
        title += f" (the {_MOST_BARS} largest of {block.rows.count:,} rows)"
    places, half = np.arange(len(rows)), 0.4 if len(rows) < 60 else 0.5
    panel.bar(places, totals[block.start + rows], color=_FILL, width=2 * half, label="used")
    lower, upper = limits[:, block.start + rows]
    for name, limit, shown, colour in (
        ("equals", lower, lower == upper, "black"),
        ("at most", upper, lower < upper, _UPPER),
        ("at least", lower, lower < upper, _LOWER),
    ):
        if (shown := shown & np.isfinite(limit)).any():
            panel.hlines(
                limit[shown], places[shown] - half, places[shown] + half, colour, label=name
            )
    panel.set_title(title, loc="left")
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    _label(panel.xaxis, block.axes, coords_at(block.rows, rows), most=12)


def _label(
    side: Any, axes: Sequence[Axis], coords: Array, step: int = 1, most: int = _MOST_TICKS
) -> None:
    """Name evenly spaced positions, as many as can be read."""
    places = np.arange(0, coords.shape[1], -(-coords.shape[1] // most) or 1)
    texts = [
        ", ".join(
            _short(label_text(x, quoted=False), _LONGEST_LABEL // len(labels) + 2) for x in labels
        )
        for labels in labels_of(axes, coords[:, places])
    ]
    slanted = side.axis_name == "x" and sum(map(len, texts)) > 45
    style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    side.set_ticks(places, texts, fontsize="small", parse_math=False, **style)
    side.set_label_text(
        ", ".join(a.name for a in axes) + (f" (in groups of {step})" if step > 1 else "")
    )


def _short(text: str, most: int) -> str:
    """Long labels often differ only at their ends, so the middle goes."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most - most // 2 - 1) :]}"
