"""A whole linear model as a `Program`: sparse columns, and a set of rows for each constraint."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, overload

import numpy as np

from mitp_pyomo.core import tolerance as rule
from mitp_pyomo.core.arrays import Array, sort_keys, sum_by
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.cells import Grid, Listed
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.plugin.read.indexing import axes_of
from mitp_pyomo.plugin.read.linear import LinearModel

# An earlier solve leaves errors in fixed values and Params that no relative tolerance covers,
# such as -1e-13 for 0. So a limit that is not exact may also be missed by this share of the
# largest limit, but by no more than HiGHS's feasibility tolerance.
_RESIDUE, _MOST_RESIDUE = 1e-11, 1e-7


@dataclass(frozen=True)
class VariableLabels(Sequence[tuple[Any, ...]]):
    """Each variable's name and then its index. Made on demand, they hold no Pyomo object."""

    names: list[str]
    keys: list[Any]

    def __len__(self) -> int:
        return len(self.names)

    @overload
    def __getitem__(self, position: int) -> tuple[Any, ...]: ...
    @overload
    def __getitem__(self, position: slice) -> "VariableLabels": ...
    def __getitem__(self, position: int | slice) -> Any:
        if isinstance(position, slice):
            return VariableLabels(self.names[position], self.keys[position])
        return (self.names[position], *index_labels(self.keys[position]))


def index_labels(key: Any) -> tuple[Any, ...]:
    return () if key is None else key if type(key) is tuple else (key,)


def residue(limits: Array) -> float:
    """The absolute error that an earlier solve may have left in any of these limits."""
    return min(_MOST_RESIDUE, _RESIDUE * float(rule.finite_sizes(limits).max(initial=0)))


@dataclass(frozen=True, eq=False)
class NumericForm:
    """A model's numbers. It holds no Pyomo object, and builds its `program` when first asked.

    `rows` and `columns` have the model's number for each of the program's. The arrays from
    `transposed` on are those of the `LinearModel`, in the model's numbering.
    """

    margins: tuple[RowSet, ...]
    rows: Array
    columns: Array
    labels: Sequence[Any]  # of the program's columns
    transposed: Matrix
    limits: Array
    constants: Array
    cost: Array
    lower: Array
    upper: Array
    integer: Array
    fixed: Array
    sign: float
    offset: float

    @cached_property
    def program(self) -> Program:
        """A fixed variable is a column with equal bounds, so that an explanation can name it."""
        columns, transposed, count = self.columns, self.transposed, len(self.rows)
        column_of = np.zeros(len(self.cost), dtype=np.int64)
        column_of[columns] = np.arange(len(columns))
        entry_rows, entry_columns = transposed.spread(self.row_of[:-1]), column_of[transposed.rows]
        matrix = Matrix.from_entries(entry_rows, entry_columns, transposed.weights, len(columns))
        lower, upper, integer = (a[columns] for a in (self.lower, self.upper, self.integer))
        if (fixed := self.fixed[columns]).any() and integer.any() and integer[~fixed].all():
            # Columns fixed at whole numbers count as integer, so the program stays a pure one.
            integer = integer | (lower == np.rint(lower))
        lower, upper = np.where(integer, rule.whole_bounds(lower, upper), [lower, upper])
        axis = Axis("variable", self.labels)
        sparse = SparseColumns.of(axis, matrix, self.cost[columns], lower, upper, integer)
        limits = self.limits.take(self.rows, axis=1)
        exact = _exact_rows(self.margins, limits, matrix, np.stack([lower, upper]))
        # A fixed variable's term is part of the limit, which gives in proportion to all its parts.
        fixed_terms = np.abs(matrix.weights * matrix.spread(np.where(fixed, lower, 0.0)))
        sizes = rule.finite_sizes(limits) + sum_by(matrix.rows, fixed_terms, count)
        sizes += np.abs(self.constants[self.rows])
        give = np.where(np.isfinite(limits) & ~exact, sizes + residue(sizes) / rule.DEFAULT, 0.0)
        program = Program((sparse,), self.margins, limits, give, exact, self.sign, self.offset)
        return replace(program, give=give * program.give_factors)

    @property
    def formulation(self) -> Formulation:
        return Formulation(self.program, constants=self.constants[self.rows])

    @cached_property
    def row_of(self) -> Array:
        """The program's number for each of the model's rows, and then -1, which -1 maps to."""
        return np.append(np.argsort(self.rows), -1)

    def plan_of(self, values: Array) -> Plan:
        """From a value for each of the model's columns; NaN counts as zero."""
        used = np.nan_to_num(values[self.columns])
        return Plan(np.flatnonzero(used)[None], used[used != 0])

    def values_of(self, plan: Plan) -> Array:
        values = np.zeros(len(self.cost))
        values[self.columns[plan.coords[0]]] = plan.values
        return values

    def by_model_row(self, values: Array) -> Array:
        return np.asarray(values[self.row_of[:-1]])


def numeric_form(linear: LinearModel) -> NumericForm:
    """Its columns are only numbered, since labelling them takes a pass over the variables."""
    (margins, order), columns = row_sets(linear), np.flatnonzero(linear.used)
    return NumericForm(
        tuple(margins),
        order,
        columns,
        range(len(columns)),
        transposed=linear.transposed,
        limits=linear.limits,
        constants=linear.constants,
        cost=linear.cost,
        lower=linear.lower,
        upper=linear.upper,
        integer=linear.integer,
        fixed=linear.fixed,
        sign=linear.sign,
        offset=linear.offset,
    )


def _exact_rows(margins: Sequence[RowSet], limits: Array, matrix: Matrix, bounds: Array) -> Array:
    """The rows of constraints whose limits and weights, and their variables' bounds, are whole.

    A constraint's limits must also add up to little enough that a double holds the sum exactly.
    """
    count = limits.shape[1]
    margin_of_row = np.repeat(
        np.arange(len(margins)), [margin.rows.count for margin in margins] or 0
    )
    fractional_columns = (bounds != np.rint(bounds)).any(axis=0)
    fractional = (matrix.weights != np.rint(matrix.weights)) | matrix.spread(fractional_columns)
    fractional = (sum_by(matrix.rows, fractional, count) > 0) | (limits != np.rint(limits)).any(
        axis=0
    )
    sizes = rule.finite_sizes(limits).max(axis=0)
    small = sizes < rule.LARGEST_EXACT
    totals = sum_by(margin_of_row, np.where(fractional, np.inf, sizes * small), len(margins))
    return np.asarray(small & (totals[margin_of_row] < rule.LARGEST_EXACT))


def row_sets(linear: LinearModel) -> tuple[list[RowSet], Array]:
    """A set of rows for each component, and the model's rows in the order of those."""
    margins, order = [], list[int]()
    constraints, numbers = linear.constraints, linear.component_numbers
    groups = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    names = _distinct_names(linear.components)
    for component, name, group in zip(linear.components, names, groups, strict=False):
        start, rows = len(order), group.tolist()
        if not component.is_indexed():
            margins.append(RowSet(name, (), Grid(()), start))
            order += rows
            continue
        axes, coords = axes_of(component, {}, [constraints[row].index() for row in rows])
        shape = tuple(map(len, axes))
        within = np.argsort(sort_keys(coords, shape), kind="stable")
        full = len(rows) == Grid(shape).count
        cells = Grid(shape) if full else Listed(shape, coords[:, within])
        margins.append(RowSet(name, axes, cells, start))
        order += group[within].tolist()
    return margins, np.array(order, dtype=np.int64)


def _distinct_names(components: Sequence[Any]) -> list[str]:
    """Components of blocks whose indices print alike share a name, so later ones get a number."""
    counts, names = Counter[str](), []
    for name in (component.name for component in components):
        counts[name] += 1
        names.append(name if counts[name] == 1 else f"{name} #{counts[name]}")
    return names


def holder_of(variable: Any) -> Any:
    """Its component, or None if it was deleted from that while an expression still mentions it."""
    component = variable.parent_component()
    is_held = component is variable or (
        component is not None and component._data.get(variable._index) is variable
    )
    return component if is_held else None


def variable_labels(linear: LinearModel, columns: Array) -> VariableLabels:
    names, keys = list[str](), list[Any]()
    outside = linear.variables[sum(span.stop - span.start for _, span in linear.spans) :]
    components = [component for component, _ in linear.spans]
    owners = list(map(holder_of, outside))
    components += [owner for owner in owners if owner is not None]
    components = list({id(component): component for component in components}.values())
    name_of = dict(zip(map(id, components), _distinct_names(components), strict=True))
    for component, span in linear.spans:
        names += [name_of[id(component)]] * (span.stop - span.start)
        keys += component.keys()
    for variable, owner in zip(outside, owners, strict=True):
        names.append("a deleted variable" if owner is None else name_of[id(owner)])
        keys.append(len(keys) if owner is None else variable.index())
    if len(columns) < len(names):
        used = columns.tolist()
        names, keys = [names[column] for column in used], [keys[column] for column in used]
    return VariableLabels(names, keys)
