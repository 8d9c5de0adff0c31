"""Charts that suit their size: the largest few by name, and the rest as one."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.grid.axes import View
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.extras import require
from mitp_pyomo.reports.findings import MISSED, PRICE, USE
from mitp_pyomo.reports.listings import Listing, label_columns, rounded, shortened, title_of
from mitp_pyomo.reports.periods import LIMIT, TOTAL

MOST_BARS = 12
_MOST_NAMED = 20  # labels along one side of a heat map
_LONGEST_LABEL = 36
_MOST_PERIODS_NAMED, _MOST_LETTERS_ACROSS = 26, 60
_MOST_NUMBERS_WRITTEN = 120
_NODE = 0.02  # the width of a node, as a share of a flow diagram's width
_GAP = 0.025  # half the space between two nodes, as a share of the total flow
_FILL, _FULL, _OTHERS, _STOCK = "#5b8fc7", "#c4502f", "#b4b9c0", "#e0a020"


@contextmanager
def figure(width: float, height: float, extra: str = "plot") -> Iterator[Any]:
    """A figure of this size in inches. A `$` starts no formula, and an SVG keeps text as text."""
    style = {"text.parse_math": False, "svg.fonttype": "none", "font.size": 9}
    style |= {"axes.spines.top": False, "axes.spines.right": False, "axes.titlelocation": "left"}
    with require("matplotlib", extra).rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser supplies the fonts
        yield require("matplotlib.figure", extra).Figure((width, height), layout="constrained")


def binned(view: View, cells: Plan, most: int) -> tuple[Array, list[str], bool]:
    """Each entry's bin, the bins' names, and whether the last bin gathers the remaining labels.

    Up to `most` labels have a bin each, in order. Of more, only the largest by amount do.
    """
    used, codes = np.unique(view.at(cells.coords), return_inverse=True)
    if len(view.axis) <= most:
        return used[codes], _names(view, np.arange(len(view.axis))), False
    order = np.argsort(-sum_by(codes, np.abs(cells.values), len(used)), kind="stable")
    named = len(used) if len(used) <= most else most - 1
    names = _names(view, used[order[:named]]) + [f"{len(used) - named:,} others"] * (
        named < len(used)
    )
    return np.argsort(order).clip(max=named)[codes], names, named < len(used)


def _names(view: View, positions: Array) -> list[str]:
    return shortened(label_columns([view.axis], positions[None])[0][1].tolist(), _LONGEST_LABEL)


def bars(
    panel: Any, names: Sequence[str], values: Array, colours: Any, notes: Sequence[str]
) -> None:
    panel.bar_label(panel.barh(np.arange(len(values)), values, color=colours), notes, padding=3)
    panel.set_yticks(np.arange(len(values)), names, parse_math=False)
    panel.set_ylim(len(values) - 0.4, -0.6)
    panel.margins(x=0.25)
    panel.set_xticks([])
    panel.spines["bottom"].set_visible(False)


def totals(panel: Any, view: View, cells: Plan, values: Array, title: str) -> None:
    """The bar for the rest is cut short where it would dwarf those that are named."""
    bins, names, has_rest = binned(view, cells, MOST_BARS)
    sums = sum_by(bins, values, len(names))
    longest = 1.2 * np.abs(sums[: len(sums) - has_rest]).max(initial=0)
    shown = sums.clip(-longest, longest)
    colours = [_FILL] * (len(sums) - has_rest) + [_OTHERS] * has_rest
    notes = [
        f"{'⋯ ' * bool(cut)}{rounded(value)}"
        for value, cut in zip(sums.tolist(), shown != sums, strict=True)
    ]
    bars(panel, names, shown, colours, notes)
    panel.set_title(title)


def changes(panel: Any, scenarios: Listing, title: str) -> None:
    values, names = scenarios.column("change"), scenarios.texts[0][1].tolist()
    notes = ["+" * (value > 0) + rounded(value) for value in values.tolist()]
    bars(panel, shortened(names, _LONGEST_LABEL), values, _FILL, notes)
    panel.use_sticky_edges = False  # so that there is room for a note on either side of 0
    panel.axvline(0, color="black", linewidth=0.8)
    panel.spines["left"].set_visible(False)
    panel.set_title(title)


def over_time(panel: Any, periods: Listing) -> None:
    """Bars of the total with what is missed on top, and lines for the limit and the stock."""
    at, figures = np.arange(len(periods)), dict(periods.numbers)
    total = figures.pop(TOTAL, None)
    if total is not None:
        panel.bar(at, total, color=_FILL, label=TOTAL)
    if (missed := figures.pop(MISSED, None)) is not None:
        is_short = total is not None and (total <= figures[LIMIT]).all()
        panel.bar(
            at,
            missed,
            0.8 if is_short else 0.4,
            total if is_short else 0,
            color=_FULL,
            label=MISSED,
        )
    if (limit := figures.pop(LIMIT, None)) is not None:
        panel.stairs(limit, np.append(at, len(at)) - 0.5, baseline=None, color="black", label=LIMIT)
    for heading, values in figures.items():
        panel.plot(at, values, color=_STOCK, marker="o" * (len(at) <= _MOST_NAMED), label=heading)
    shown = at[:: -(-len(at) // _MOST_PERIODS_NAMED)]
    names = shortened(periods[shown].labels, _LONGEST_LABEL)
    panel.set_xticks(shown, names, parse_math=False, **_slant(names))
    panel.yaxis.set_major_formatter(lambda value, _: rounded(value))
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    panel.set_title(periods.title)


def _slant(names: Sequence[str]) -> dict[str, Any]:
    is_crowded = sum(map(len, names)) > _MOST_LETTERS_ACROSS
    return {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}


def heat_map(panel: Any, down: View, across: View, cells: Plan) -> None:
    (rows, row_names, more_rows), (columns, names, more) = (
        binned(v, cells, _MOST_NAMED) for v in (down, across)
    )
    shape = len(row_names), len(names)
    sums = sum_by(rows * shape[1] + columns, cells.values, shape[0] * shape[1]).reshape(shape)
    named = sums[: shape[0] - more_rows, : shape[1] - more]
    colours = (
        require("matplotlib", "plot").colormaps["viridis_r"].with_extremes(bad="white", over="#555")
    )
    limits = {"vmin": sums.min(initial=0), "vmax": named.max(initial=0) or None}
    image = panel.imshow(np.ma.masked_equal(sums, 0), colours, aspect="auto", **limits)
    panel.figure.colorbar(
        image, ax=panel, label="amount", extend="max" if more or more_rows else "neither"
    )
    for row, column in np.argwhere(sums) if np.count_nonzero(sums) <= _MOST_NUMBERS_WRITTEN else ():
        value = sums[row, column]
        style = {"color": "white" if image.norm(value) > 0.45 else "black", "fontsize": 7}
        panel.text(
            column,
            row,
            f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}",
            ha="center",
            va="center",
            **style,
        )
    panel.set_xticks(np.arange(shape[1]), names, parse_math=False, **_slant(names))
    panel.set_yticks(np.arange(shape[0]), row_names, parse_math=False)
    panel.set_title(f"Plan by {title_of(down.axis)} and {title_of(across.axis)}")


def ranked(margin: Listing) -> Listing | None:
    """The rows that are missed, or else the capacities, worst first; None if all are simply met."""
    missed, use = margin.column(MISSED), margin.column(USE)
    if (missed > 0).any():
        return margin[np.argsort(-missed, kind="stable")[: (missed > 0).sum()]]
    order = np.lexsort((-np.nan_to_num(np.abs(margin.column(PRICE))), -use.round(6)))
    return margin[order[: np.isfinite(use).sum()]] or None


def use(panel: Any, rows: Listing) -> None:
    """Bars of the amounts missed, or else of the capacities' use, for rows from `ranked`."""
    first = rows[:MOST_BARS]
    names, missed = shortened(first.names, _LONGEST_LABEL), first.column(MISSED)
    if missed[0] > 0:
        bars(panel, names, missed, _FULL, list(map(rounded, missed.tolist())))
        count = f"{len(rows):,} row{'s' * (len(rows) > 1)}"
        panel.set_title(f"{rows.title}: {rounded(rows.column(MISSED).sum())} missed, in {count}")
        return
    shares, full = first.column(USE), rows.column(USE).round(6) >= 100
    prices = (
        f", price {price:,.4g}" if abs(price) > 0 else "" for price in first.column(PRICE).tolist()
    )
    notes = [f"{share:.0f}%{price}" for share, price in zip(shares.tolist(), prices, strict=True)]
    bars(panel, names, shares, np.where(full[:MOST_BARS], _FULL, _FILL), notes)
    panel.set_xlim(min(shares.min(), 0), 160)
    panel.set_title(f"{rows.title}: {full.sum():,} of {len(rows):,} full")


def flows(panel: Any, source: View, target: View, cells: Plan) -> None:
    """A Sankey diagram of the plan's positive amounts. A band takes the colour of its source."""
    cells = Plan(cells.coords[:, cells.values > 0], cells.values[cells.values > 0])
    (left, sources, more), (right, targets, _) = (
        binned(v, cells, MOST_BARS + 2) for v in (source, target)
    )
    shape = len(sources), len(targets)
    shares = sum_by(left * shape[1] + right, cells.values, shape[0] * shape[1]).reshape(shape)
    total, tops = shares.sum(), []
    shares /= total
    for x, names, sizes in ((0, sources, shares.sum(axis=1)), (1, targets, shares.sum(axis=0))):
        gaps = 2 * _GAP * (sizes > 0)
        tops.append(np.cumsum(sizes + gaps) - sizes - gaps - gaps.sum() / 2)
        for node in np.flatnonzero(sizes).tolist():
            side, middle = 2 * x - 1, tops[x][node] + sizes[node] / 2
            panel.barh(middle, side * _NODE, sizes[node], x, color="#3c4450")
            name = f"{names[node]}: {rounded(total * sizes[node])}"
            panel.text(
                x + 1.5 * side * _NODE, middle, name, ha="left" if x else "right", va="center"
            )
    # The top edge of each band at its source and at its target, both of shape (sources, targets).
    starts = tops[0][:, None] + shares.cumsum(axis=1) - shares
    ends = tops[1] + shares.cumsum(axis=0) - shares
    along, colours = np.linspace(0, 1, 24), require("matplotlib", "plot").colormaps["tab10"]
    for row, column in np.argwhere(shares).tolist():
        # The smoothstep curve 3t² - 2t³ leaves one node and meets the other horizontally.
        top = starts[row, column] + (ends - starts)[row, column] * along**2 * (3 - 2 * along)
        colour = _OTHERS if more and row == shape[0] - 1 else colours(row % 10)
        panel.fill_between(along, top, top + shares[row, column], color=colour, alpha=0.55, lw=0)
    panel.margins(0.01)
    panel.invert_yaxis()
    panel.set_axis_off()
