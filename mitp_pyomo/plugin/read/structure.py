"""The multi-index problem within a linear model, and the way back from one to the other."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, ravel, sort_keys
from mitp_pyomo.core.grid.cells import Listed
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import DEFAULT
from mitp_pyomo.plugin.read.bound_rows import BoundRows, SingleRows
from mitp_pyomo.plugin.read.entries import Entries
from mitp_pyomo.plugin.read.grouping import Layer, RowShapes
from mitp_pyomo.plugin.read.indexing import axes_of, free_name
from mitp_pyomo.plugin.read.linear import LinearModel
from mitp_pyomo.plugin.read.margins import CellSet, margin_of
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.statement.problem import Problem, program_of

TAKEN, MIXED, CROSSED, IRREGULAR = range(4)
WHY_ROW = {
    MIXED: "it involves variables that are not cells of the array",
    CROSSED: "its lower limit is above its upper limit",
    IRREGULAR: "it covers too few cells to be worth a margin of its own",
}


@dataclass(frozen=True, eq=False)
class Structure:
    """Row r of the problem is the model's row `rows[r]` (or -1) divided by `factors[r]`."""

    problem: Problem
    variable: Any
    columns: Array  # of the cells, in the order of the grid
    rows: Array
    factors: Array
    bound_rows: BoundRows
    row_fates: Array
    offset: float

    @property
    def program(self) -> Program:
        return program_of(self.problem)


def ranked_variables(linear: LinearModel) -> list[tuple[Any, slice]]:
    """The indexed variables by their entries in rows of their own; after the first, only those
    that have such a row.
    """
    spans = [(variable, span) for variable, span in linear.spans if linear.used[span].any()]
    if len(spans) < 2:
        return spans
    owner = np.full(len(linear.variables), len(spans))
    for number, (_, span) in enumerate(spans):
        owner[span] = number
    matrix, _, _ = linear.without(linear.fixed)
    starts = np.flatnonzero(np.diff(matrix.rows, prepend=-1))
    score = np.array([linear.used[span].sum() / (len(owner) + 1) for _, span in spans])
    if len(starts):
        least, most = (f.reduceat(owner[matrix.columns], starts) for f in (np.minimum, np.maximum))
        sizes = np.diff(starts, append=len(matrix.rows))
        score += np.bincount(least, (sizes - 1) * (least == most), len(spans) + 1)[:-1]
    first, *others = np.argsort(-score, kind="stable").tolist()
    return [spans[first], *(spans[number] for number in others if score[number] >= 1)]


def find_structure(
    linear: LinearModel, variable: Any, span: slice, built_from: dict[str, Any], *, thrifty: bool
) -> Structure:
    member = np.zeros(len(linear.variables), dtype=bool)
    member[span] = linear.used[span]
    movable = member & ~linear.fixed
    integer = bool(movable.any() and linear.integer[movable].all())
    if integer:
        member &= ~linear.fixed | (linear.lower == np.rint(linear.lower))
    matrix, limits, offset = linear.without(linear.fixed & ~member)
    single = SingleRows(matrix, limits, len(member))
    free = np.isinf(linear.lower)  # a cell only if a row of its own bounds it below
    low, high, _ = single.bounds(linear.lower, linear.upper, free[single.columns])
    member &= np.isfinite(low) & (low <= high)

    axes, coords = axes_of(variable, built_from)
    shape, coords = tuple(map(len, axes)), coords[:, member[span]]
    order = np.argsort(sort_keys(coords, shape), kind="stable")
    columns, cells = np.flatnonzero(member)[order], CellSet(axes, Listed(shape, coords[:, order]))
    fates = np.where(limits[0] > limits[1], CROSSED, TAKEN)
    fates[matrix.rows[~member[matrix.columns]]] = MIXED
    cell_of = np.full(len(member), -1)
    cell_of[columns] = np.arange(len(columns))
    matrix = matrix[fates[matrix.rows] == TAKEN] if fates.any() else matrix
    matrix = Entries(matrix.rows, cell_of[matrix.columns], matrix.values)

    shapes = RowShapes(matrix, len(fates), cells.cells.coords, shape)
    names, families = linear.families
    kept = _kept_axes(shapes, families)
    needed, whole_index = free[single.columns], kept[single.rows] == 2 ** len(shape) - 1
    as_bound = (fates == TAKEN)[single.rows] & (whole_index | needed)
    low, high, _ = single.bounds(linear.lower, linear.upper, as_bound)
    as_bound &= (low <= high)[single.columns] | needed  # a clash stays a row, to be named
    low, high, sources = single.bounds(linear.lower, linear.upper, as_bound)
    summing = shapes.sizes > 0
    summing[single.rows[as_bound]] = False
    layers = shapes.layers(
        np.flatnonzero(summing), families[summing], kept[summing], thrifty=thrifty
    )
    fates[summing] = IRREGULAR

    margins: dict[str, tuple[Margin, Layer, Array]] = {}
    for layer in layers:
        name = free_name(names[layer.family], margins)
        margin, factors = margin_of(name, layer, cells, shapes, matrix, limits)
        margins[name], fates[layer.rows] = (margin, layer, factors), TAKEN
    for row in _broken_empty_rows(linear, limits, (shapes.sizes == 0) & (fates == TAKEN))[:1]:
        name = free_name(names[families[row]], margins)
        margin = Margin(name, (), at_least=limits[0, row], at_most=limits[1, row], weight=0)
        margins[name] = (
            margin,
            Layer(0, (), np.array([row]), np.zeros((0, 1), dtype=np.int64)),
            np.ones(1),
        )
    problem = Problem(
        {axis.name: axis.labels for axis in axes},
        [margin for margin, _, _ in margins.values()],
        cells.table(linear.sign * linear.cost[columns]),
        lower=cells.table(low[columns]),
        upper=cells.table(high[columns]),
        allowed=cells.allowed(),
        integer=integer,
        maximize=linear.sign < 0,
    )
    program = program_of(problem)
    rows, all_factors = np.full(program.row_count, -1), np.ones(program.row_count)
    for block, (_, layer, factors) in zip(program.array.blocks, margins.values(), strict=True):
        places = block.start + ravel(block.rows.locate(layer.coords)[0], block.rows.layout)
        rows[places], all_factors[places] = layer.rows, factors
    bound_rows = single.named(sources[:, columns])
    return Structure(problem, variable, columns, rows, all_factors, bound_rows, fates, offset)


def _kept_axes(shapes: RowShapes, families: Array) -> Array:
    kept, filled = shapes.steady.copy(), np.flatnonzero(shapes.sizes)
    filled = filled[np.argsort(families[filled], kind="stable")]
    for rows in np.split(filled, np.flatnonzero(np.diff(families[filled])) + 1):
        if len(rows) > 1:
            kept[rows] = shapes.kept_axes(rows)
    return kept


def _broken_empty_rows(linear: LinearModel, limits: Array, empty: Array) -> list[int]:
    """Rows left with no variables, whose fixed part misses a limit by more than the tolerance."""
    with np.errstate(invalid="ignore"):
        slack = DEFAULT * np.nan_to_num(np.abs(linear.limits - limits))
    return np.flatnonzero(empty & ((limits[0] > slack[0]) | (limits[1] < -slack[1]))).tolist()
