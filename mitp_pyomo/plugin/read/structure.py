"""The multi-index problem within a linear model, and the way back from one to the other."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array, ravel, sort_keys
from mitp_pyomo.core.grid.cells import Listed
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import DEFAULT
from mitp_pyomo.plugin.read.bound_rows import BoundRows, SingleRows
from mitp_pyomo.plugin.read.entries import with_entries
from mitp_pyomo.plugin.read.grouping import Layer, RowShapes
from mitp_pyomo.plugin.read.indexing import axes_of, free_name
from mitp_pyomo.plugin.read.linear import LinearModel
from mitp_pyomo.plugin.read.margins import CellSet, margin_of
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.statement.problem import Problem, program_of

# What became of a row of the model: it is in the problem, or is left out for one of three reasons.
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
    row_fates: Array  # for each of the model's rows, TAKEN or a key of WHY_ROW
    offset: float

    @property
    def program(self) -> Program:
        return program_of(self.problem)


def ranked_variables(linear: LinearModel) -> list[tuple[Any, slice]]:
    """The indexed variables that could be the array, the likeliest first.

    A row that sums k members of one variable, and nothing else, scores k - 1 for it. Ties go to
    the variable with more members in use. After the first, only those that have such a row count.
    """
    spans = [(variable, span) for variable, span in linear.spans if linear.used[span].any()]
    if len(spans) < 2:
        return spans
    array_of = np.full(len(linear.variables), len(spans))  # the last number stands for none
    for number, (_, span) in enumerate(spans):
        array_of[span] = number
    transposed, _, _ = linear.without(linear.fixed)
    arrays, sizes = array_of[transposed.rows], transposed.counts
    least, most = transposed.fold(np.minimum, arrays), transposed.fold(np.maximum, arrays)
    in_one_array = (least == most) & (sizes > 0)
    score = np.array([linear.used[span].sum() / (len(array_of) + 1) for _, span in spans])
    score += np.bincount(least.astype(np.int64), (sizes - 1) * in_one_array, len(spans) + 1)[:-1]
    first, *others = np.argsort(-score, kind="stable").tolist()
    return [spans[first], *(spans[number] for number in others if score[number] >= 1)]


def find_structure(
    linear: LinearModel, variable: Any, span: slice, built_from: dict[str, Any], *, thrifty: bool
) -> Structure:
    """Choose the cells, sort the rows over them into bounds and margins, and state the problem."""
    is_cell, integer = _candidate_cells(linear, span)
    transposed, limits, offset = linear.without(linear.fixed & ~is_cell)
    single = SingleRows(transposed, limits, len(is_cell))
    # A cell needs a lower bound. A free variable can have it only from a row with one entry.
    on_free = np.isinf(linear.lower)[single.columns]
    low, high, _ = single.bounds(linear.lower, linear.upper, on_free)
    is_cell &= np.isfinite(low) & (low <= high)

    axes, coords = axes_of(variable, built_from)
    shape, coords = tuple(map(len, axes)), coords[:, is_cell[span]]
    order = np.argsort(sort_keys(coords, shape), kind="stable")
    columns, cells = np.flatnonzero(is_cell)[order], CellSet(axes, Listed(shape, coords[:, order]))
    fates = np.where(limits[0] > limits[1], CROSSED, TAKEN)
    fates[transposed.owners[~is_cell[transposed.rows]]] = MIXED
    transposed = _over_cells(transposed, fates == TAKEN, columns, len(is_cell))

    shapes = RowShapes(transposed, cells.cells.coords, shape)
    names, families = linear.families
    kept = _kept_axes(shapes, families)
    keeps_every_axis = kept[single.rows] == 2 ** len(shape) - 1
    as_bound = (fates == TAKEN)[single.rows] & (keeps_every_axis | on_free)
    low, high, _ = single.bounds(linear.lower, linear.upper, as_bound)
    # A row that contradicts a bound stays a row, so that the explanation can name it.
    as_bound &= (low <= high)[single.columns] | on_free
    low, high, sources = single.bounds(linear.lower, linear.upper, as_bound)
    summing = shapes.sizes > 0
    summing[single.rows[as_bound]] = False
    layers = shapes.layers(
        np.flatnonzero(summing), families[summing], kept[summing], thrifty=thrifty
    )
    fates[summing] = IRREGULAR

    margins: dict[str, _FoundMargin] = {}
    for layer in layers:
        name = free_name(names[layer.family], margins)
        margin, factors = margin_of(name, layer, cells, shapes, transposed, limits)
        margins[name], fates[layer.rows] = _FoundMargin(margin, layer, factors), TAKEN
    for row in _broken_empty_rows(linear, limits, (shapes.sizes == 0) & (fates == TAKEN))[:1]:
        name = free_name(names[families[row]], margins)
        margins[name] = _empty_margin(name, row, limits)
    problem = Problem(
        {axis.name: axis.labels for axis in axes},
        [found.margin for found in margins.values()],
        cells.table(linear.sign * linear.cost[columns]),
        lower=cells.table(low[columns]),
        upper=cells.table(high[columns]),
        allowed=cells.allowed(),
        integer=integer,
        maximize=linear.sign < 0,
    )
    rows, factors = _model_rows(program_of(problem), list(margins.values()))
    bound_rows = single.named(sources[:, columns])
    return Structure(problem, variable, columns, rows, factors, bound_rows, fates, offset)


class _FoundMargin(NamedTuple):
    margin: Margin
    layer: Layer
    factors: Array


def _candidate_cells(linear: LinearModel, span: slice) -> tuple[Array, bool]:
    """A mask of the variable's columns that are in use, and whether they are all integer.

    A member that is fixed at a fraction cannot be a cell of an integer array.
    """
    is_cell = np.zeros(len(linear.variables), dtype=bool)
    is_cell[span] = linear.used[span]
    movable = is_cell & ~linear.fixed
    integer = bool(movable.any() and linear.integer[movable].all())
    if integer:
        is_cell &= ~linear.fixed | (linear.lower == np.rint(linear.lower))
    return is_cell, integer


def _over_cells(transposed: Matrix, taken: Array, columns: Array, column_count: int) -> Matrix:
    """Aᵀ with the rows that are not `taken` emptied, and `columns` renumbered from 0 as cells."""
    if not taken.all():
        transposed = with_entries(transposed, transposed.spread(taken))
    cell_of = np.full(column_count, -1)
    cell_of[columns] = np.arange(len(columns))
    return replace(transposed, rows=cell_of[transposed.rows])


def _empty_margin(name: str, row: int, limits: Array) -> _FoundMargin:
    """A row with no variables, as a margin of weight 0. It makes the problem infeasible too."""
    margin = Margin(name, (), at_least=limits[0, row], at_most=limits[1, row], weight=0)
    layer = Layer(0, (), np.array([row]), np.zeros((0, 1), dtype=np.int64))
    return _FoundMargin(margin, layer, np.ones(1))


def _model_rows(program: Program, margins: list[_FoundMargin]) -> tuple[Array, Array]:
    """The `rows` and `factors` of a `Structure`."""
    rows, factors = np.full(program.row_count, -1), np.ones(program.row_count)
    for block, found in zip(program.array.blocks, margins, strict=True):
        places = block.start + ravel(block.rows.locate(found.layer.coords)[0], block.rows.layout)
        rows[places], factors[places] = found.layer.rows, found.factors
    return rows, factors


def _kept_axes(shapes: RowShapes, families: Array) -> Array:
    """For each row, as bits, the axes that it does not sum over. Each family is judged alone."""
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
