"""Validates a stated problem and assembles its `Program`."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from mitp_pyomo.core import tolerance as rule
from mitp_pyomo.core.arrays import Array, gather, group, is_constant, is_whole, unravel
from mitp_pyomo.core.axes import Axis, axis_numbers
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.cells import Cells, Grid, Listed
from mitp_pyomo.core.column_sets import CellArray
from mitp_pyomo.core.limits import require_room
from mitp_pyomo.core.program import Program, margins_of
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.tables.numbers import Keyed, Layout, read_numbers

_FEW_CELLS, _MOST_LISTED = 2**12, 2**27
_FEW_ROWS = 2**16
_LARGEST = 1e150  # so that the product of two numbers is finite


def assemble(
    layout: Layout,
    margins: Sequence[Margin],
    cost: Any,
    bounds: tuple[Any, Any],
    *,
    integer: bool,
    maximize: bool,
) -> Program:
    sign = -1.0 if maximize else 1.0
    layout, costs = _listed_if_sparse(*_costs(layout, cost, sign))
    lower, upper = _bounds(layout, *bounds, integer)
    whole_bounds = is_whole(lower) and is_whole(upper)
    blocks, limits, exact = [], [np.zeros((2, 0))], [np.zeros(0, dtype=bool)]
    for margin in margins:
        block, own_limits = _block(layout, margin, sum(map(len, exact)))
        if lower.min(initial=0) >= 0 and block.weight_range[0] >= 0:
            own_limits = rule.without_negative_dust(own_limits)
        blocks.append(block)
        limits.append(own_limits)
        exact.append(rule.exact_rows(own_limits, block.weight) & whole_bounds)
    all_limits, all_exact = np.hstack(limits), np.concatenate(exact)
    array = CellArray(
        axes=tuple(layout.axes),
        cells=layout.cells,
        costs=costs,
        sign=sign,
        lower=lower,
        upper=upper,
        integer=np.full((1,) * lower.ndim, integer),
        barred=layout.barred,
        blocks=tuple(blocks),
    )
    give = rule.finite_sizes(all_limits) * ~all_exact
    return Program((array,), margins_of(array), all_limits, give, all_exact, sign)


def _costs(layout: Layout, cost: Any, sign: float) -> tuple[Layout, tuple[Array, ...]]:
    """The cost tables, and the layout with the cells of infinitely bad cost barred."""
    tables = []
    for term in read_numbers(0 if cost is None else cost, layout.axes, "cost"):
        table = layout.table(term, "cost")
        if table.dtype.kind != "f":
            table = table.astype(float)
        elif table.size and max(-float(table.min()), float(table.max())) > _LARGEST:
            hint = f"(only {sign * np.inf} forbids a cell)"
            Layout(layout.axes, layout.cells).refuse(
                table == -sign * np.inf, "cost", f"{-sign * np.inf} {hint}"
            )
            layout = layout.barring([np.isinf(table)])
        if not is_constant(table, 0):
            tables.append(table)
    return layout, tuple(tables)


def _listed_if_sparse(layout: Layout, costs: tuple[Array, ...]) -> tuple[Layout, tuple[Array, ...]]:
    """A grid that is mostly forbidden is cheaper to work on as a list."""
    grid = layout.cells
    if not (isinstance(grid, Grid) and layout.barred and _FEW_CELLS < grid.count <= _MOST_LISTED):
        return layout, costs
    exists = ~np.broadcast_to(reduce(np.logical_or, layout.barred), grid.shape)
    if 8 * np.count_nonzero(exists) > grid.count:
        return layout, costs
    coords = unravel(np.flatnonzero(exists), grid.shape)
    return Layout(layout.axes, Listed(grid.shape, coords)), tuple(gather(c, coords) for c in costs)


def _bounds(layout: Layout, lower: Any, upper: Any, integer: bool) -> tuple[Array, Array]:
    low = layout.merged(read_numbers(lower, layout.axes, "lower"), "lower")
    high = layout.merged(read_numbers(upper, layout.axes, "upper"), "upper")
    layout.refuse(np.abs(low) > _LARGEST, "lower", "the bound is not finite")
    if low.max(initial=-np.inf) > high.min(initial=np.inf):
        layout.refuse(low > high, "cell bounds", "lower is above upper")
    low, high = np.nan_to_num(low, posinf=0, neginf=0), np.where(high > _LARGEST, np.inf, high)
    return rule.whole_bounds(low, high) if integer else (low, high)


def _block(layout: Layout, margin: Margin, start: int) -> tuple[Block, Array]:
    place = f"margin {margin.name!r}"
    numbers = axis_numbers(layout.axes, margin.per, place)
    axes = [layout.axes[number] for number in numbers]
    weight_place = f"{place}, weight"
    weight = layout.merged(read_numbers(margin.weight, layout.axes, weight_place), weight_place)
    if (huge := np.abs(weight) > _LARGEST).any():
        layout.refuse(huge, weight_place, "the weight is not finite")
        weight = np.where(huge, 0.0, weight)
    keys = ("equals", "equals") if margin.equals is not None else ("at_least", "at_most")
    terms = {
        key: read_numbers(no_limit if given is None else given, axes, f"{place}, {key}")
        for key, no_limit in dict(zip(keys, (-np.inf, np.inf), strict=True)).items()
        for given in [getattr(margin, key)]
    }
    rows = _rows(layout.cells, numbers, axes, *(terms[key] for key in keys))
    require_room(rows.count, 100, place, "list the cells that exist with allowed=")
    row_layout = Layout(axes, rows)
    tables = {key: row_layout.merged(terms[key], f"{place}, {key}") for key in terms}
    low, high = (np.broadcast_to(tables[key], rows.layout) for key in keys)
    row_layout.refuse(low > _LARGEST, f"{place}, {keys[0]}", "no total can reach inf")
    row_layout.refuse(high < -_LARGEST, f"{place}, {keys[1]}", "no total can reach -inf")
    row_layout.refuse(low > high, place, "at_least is above at_most")
    limits = np.stack([low.ravel(), high.ravel()])
    limits = np.where(np.abs(limits) > _LARGEST, [[-np.inf], [np.inf]], limits)
    return Block(margin.name, numbers, rows, start, weight, layout.cells), limits


def _rows(
    cells: Cells,
    numbers: tuple[int, ...],
    axes: Sequence[Axis],
    low: list[Array | Keyed],
    high: list[Array | Keyed],
) -> Cells:
    """Every row; or, if listed cells leave most rows empty, those that can matter."""
    grid = Grid(tuple(map(len, axes)))
    if not isinstance(cells, Listed) or grid.count <= max(_FEW_ROWS, cells.count):
        return grid
    coords = [cells.coords[list(numbers)]]
    for terms, side in ((low, 1), (high, -1)):
        for term in terms:
            if isinstance(term, Keyed) and len(term.axes) == len(axes):
                coords.append(term.keys.coords[np.argsort(term.axes)])
                elsewhere = np.array(np.nan_to_num(term.default))
            else:
                elsewhere = (
                    np.append(term.values, term.default) if isinstance(term, Keyed) else term
                )
            if not (side * elsewhere <= 0).all():
                return grid
    return Listed(grid.shape, group(np.hstack(coords), grid.shape)[0])


def checked_margins(margins: Any) -> tuple[Margin, ...]:
    try:
        listed = (margins,) if isinstance(margins, Margin) else tuple(margins)
    except TypeError:
        raise ProblemError(f"margins must be a list of Margin, not {margins!r}") from None
    names = set()
    for margin in listed:
        if not isinstance(margin, Margin):
            raise ProblemError(f"margins must be a list of Margin, but one is {margin!r}")
        if margin.name in names:
            raise ProblemError(f"two margins are named {margin.name!r}")
        names.add(margin.name)
    return listed
