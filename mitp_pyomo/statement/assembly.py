"""Validates a stated problem and assembles its numeric form."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np

from mitp_pyomo.core import tolerance as rule
from mitp_pyomo.core.arrays import Array, gather, is_constant, is_whole, sum_by, unravel
from mitp_pyomo.core.column_sets import CellArray
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.cells import Grid, Listed
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.row_terms import RowTerms, Sums
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.statement.margin_ends import MarginEnds
from mitp_pyomo.statement.margin_rows import MarginRows
from mitp_pyomo.statement.row_numbers import LARGEST
from mitp_pyomo.statement.sums_of_margins import (
    may_want_more,
    source_of,
    sources_first,
    terms_of_sum,
    without_cells,
)
from mitp_pyomo.tables.numbers import Layout, read_numbers

# A grid becomes a list of its allowed cells if its size is between the first two numbers, and at
# most one cell in `_SPARSE` is allowed.
_FEW_CELLS, _MOST_LISTED = 2**12, 2**27
_SPARSE = 8


def assemble(
    layout: Layout,
    margins: Sequence[Margin],
    cost: Any,
    bounds: tuple[Any, Any],
    *,
    integer: bool,
    maximize: bool,
) -> Formulation:
    sign = -1.0 if maximize else 1.0
    ends = {m.name: MarginEnds(tuple(layout.axes), m) for m in margins if m.of is None}
    layout = layout.barring([late for end in ends.values() for late in end.too_late(layout)])
    layout, costs = _listed_if_sparse(*_costs(layout, cost, sign))
    lower, upper = _bounds(layout, *bounds, integer)
    whole_bounds = is_whole(lower) and is_whole(upper)
    parts, limits, exact = _rows_of(layout, margins, ends), [np.zeros((2, 0))], [np.zeros(0, bool)]
    for rows in parts:
        never_negative = all(block.weight_range[0] >= 0 for block in rows.blocks)
        never_negative &= bool(lower.min(initial=0) >= 0)
        limits.append(rule.without_negative_residue(rows.limits) if never_negative else rows.limits)
        exact.append(rule.exact_rows(limits[-1], rows.blocks[0].weight) & whole_bounds)
    all_limits, all_exact = np.hstack(limits), np.concatenate(exact)
    blocks = [
        rows.blocks if margin.of is None else [without_cells(rows.labels, layout.cells)]
        for margin, rows in zip(margins, parts, strict=True)
    ]
    array = CellArray(
        axes=tuple(layout.axes),
        cells=layout.cells,
        costs=costs,
        sign=sign,
        lower=lower,
        upper=upper,
        integer=np.full((1,) * lower.ndim, integer),
        barred=layout.barred,
        blocks=tuple(chain.from_iterable(blocks)),
    )
    give = rule.finite_sizes(all_limits) * ~all_exact
    stated = Program(
        (array,), tuple(rows.labels for rows in parts), all_limits, give, all_exact, sign
    )
    return _formulated(replace(stated, give=give * stated.give_factors), margins, parts)


def _rows_of(
    layout: Layout, margins: Sequence[Margin], ends: dict[str, MarginEnds]
) -> list[MarginRows]:
    """Each margin's rows, numbered on from those of the margin before."""
    made, start = dict[str, MarginRows](), 0
    for margin in sources_first(margins):
        if (name := source_of(margin)) is None:
            summed, its_ends = layout, ends[margin.name]
        else:
            source = made[name].labels
            summed, its_ends = Layout(source.axes, source.rows), MarginEnds(source.axes, margin)
        keeps = any(may_want_more(m, its_ends.axes) for m in margins if source_of(m) == margin.name)
        made[margin.name] = MarginRows(summed, its_ends, keeps_empty_rows=keeps)
    for margin in margins:
        made[margin.name].move_to(start)
        start += made[margin.name].labels.rows.count
    return [made[margin.name] for margin in margins]


def _sums(margins: Sequence[Margin], parts: list[MarginRows]) -> Sums:
    labels, terms = {rows.labels.name: rows.labels for rows in parts}, [Sums.none()]
    for margin, rows in zip(margins, parts, strict=True):
        if (name := source_of(margin)) is not None:
            terms += terms_of_sum(margin, rows.blocks[0], labels[name])
    return Sums(*map(np.concatenate, zip(*(vars(part).values() for part in terms), strict=True)))


def _formulated(stated: Program, margins: Sequence[Margin], parts: list[MarginRows]) -> Formulation:
    """The stated rows, with the margins' penalties, stock and opening costs if they have any."""

    def is_hard(margin: Margin) -> bool:
        hard = isinstance(margin.penalty, float) and margin.penalty == np.inf
        return hard and margin.carry is None and margin.opening_cost is None

    if all(map(is_hard, margins)):
        return Formulation(stated)
    by_margin = [vars(rows.terms()).values() for rows in parts]
    terms = RowTerms(*map(np.concatenate, zip(*by_margin, strict=True)))
    # Stock that is held to a fraction makes its margin's totals fractions too, and so it does
    # those of a margin that sums it.
    fractions = (
        rule.finite_sizes(terms.most_carried) % 1 + terms.least_carried % 1 + terms.initial % 1
    )
    sums, numbers = _sums(margins, parts), stated.margin_numbers
    exact = stated.exact & (sum_by(numbers, fractions, len(parts))[numbers] == 0)
    inexact_sums = sums.rows[~exact[sums.sources] & ~sums.of_switches]
    exact &= ~np.isin(numbers, numbers[inexact_sums])
    give = rule.finite_sizes(stated.limits) * ~exact * stated.give_factors
    stated = replace(stated, exact=exact, give=give)
    formulation = Formulation(stated, terms, sums=sums)
    _ = formulation.program  # so that an opening cost with no bound is refused at once
    return formulation


def _costs(layout: Layout, cost: Any, sign: float) -> tuple[Layout, tuple[Array, ...]]:
    """The cost tables, and the layout with the cells of infinitely bad cost barred."""
    tables = []
    for term in read_numbers(0 if cost is None else cost, layout.axes, "cost"):
        table = layout.table(term, "cost")
        if table.dtype.kind != "f":
            table = table.astype(float)
        elif table.size and max(-float(table.min()), float(table.max())) > LARGEST:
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
    if _SPARSE * np.count_nonzero(exists) > grid.count:
        return layout, costs
    coords = unravel(np.flatnonzero(exists), grid.shape)
    return Layout(layout.axes, Listed(grid.shape, coords)), tuple(gather(c, coords) for c in costs)


def _bounds(layout: Layout, lower: Any, upper: Any, integer: bool) -> tuple[Array, Array]:
    low = layout.merged(read_numbers(lower, layout.axes, "lower"), "lower")
    high = layout.merged(read_numbers(upper, layout.axes, "upper"), "upper")
    layout.refuse(low > LARGEST, "lower", "the bound is not finite")
    if low.max(initial=-np.inf) > high.min(initial=np.inf):
        layout.refuse(low > high, "cell bounds", "lower is above upper")
    low, high = (
        np.where(low < -LARGEST, -np.inf, np.where(low > LARGEST, 0.0, low)),
        np.where(high > LARGEST, np.inf, high),
    )
    return rule.whole_bounds(low, high) if integer else (low, high)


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
