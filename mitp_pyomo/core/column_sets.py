"""Sets of columns: an array of cells under its margins, or plain sparse columns.

Either kind keeps its costs, bounds and integrality as tables over `cells.layout`, and is worked
on a box at a time, so that a grid is never expanded. They differ only in how they meet the rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self, TypeAlias

import numpy as np

from mitp_pyomo.core.arrays import (
    Array,
    Box,
    add_up,
    box_shape,
    constant,
    gather,
    is_constant,
    is_whole,
    varying_axes,
    window,
)
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid.axes import Axis, describe, label_text
from mitp_pyomo.core.grid.blocks import Block, DualTerms
from mitp_pyomo.core.grid.cells import Cells, Chunks, Grid, index_in, whole_box
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.runtime import clock

# Maps entries' weights, and their columns' lower and upper bounds, to a value for each entry.
EntryFunction: TypeAlias = Callable[[Array, Array, Array], Array]

_SAMPLE = 2048  # enough for a median, and cheap beside any solve that needs sampling
_WIDE = 4  # up to this many entries a column, storing zeros is faster than uneven columns
_MOST_IN_ONE_BOX = 2**22  # entries of a temporary table: 32 MB


@dataclass(frozen=True, eq=False, kw_only=True)
class ColumnSet(ABC):
    """The cost to minimise is `sign` times the sum of the `costs`. A barred cell does not exist."""

    axes: tuple[Axis, ...]
    cells: Cells
    lower: Array
    upper: Array
    integer: Array
    costs: tuple[Array, ...] = ()
    sign: float = 1.0
    barred: tuple[Array, ...] = ()

    @abstractmethod
    def entries(self, index: Array) -> Matrix:
        """The matrix columns of these cells."""

    @abstractmethod
    def dual_terms(self, duals: Array) -> Callable[[Box], list[Array]]:
        """Gives, for a box, tables that sum to -Aᵀ·y."""

    @abstractmethod
    def largest_dual_term(self, duals: Array) -> float:
        """A bound on |A|ᵀ·|y| over all columns."""

    @abstractmethod
    def fold_weights(
        self, combine: np.ufunc, term: Callable[[Array], Array], row_values: Array
    ) -> None:
        """Fold a function of each weight into its row's value."""

    @abstractmethod
    def add_terms(self, term: EntryFunction, row_values: Array) -> None:
        """Add a function of each weight and its column's bounds to its row's value."""

    @abstractmethod
    def whole_weights(self, rows: Array) -> bool:
        """Whether the weights are sure to be whole in the rows of a mask."""

    @property
    @abstractmethod
    def most_entries(self) -> int:
        """The largest number of entries in any one column."""

    @property
    def entry_count(self) -> int:
        """A bound on the entries of all the columns together."""
        return self.most_entries * self.cells.count

    @property
    def chunks(self) -> Chunks:
        return Chunks(self.cells.layout)

    @property
    def everywhere(self) -> Box:
        return whole_box(self.cells.layout)

    @property
    def starts_at_zero(self) -> bool:
        return is_constant(self.lower, 0)

    @property
    def is_plain(self) -> bool:
        """True if the only bound on a cell that exists is x ≥ 0."""
        return self.starts_at_zero and is_constant(self.upper, np.inf)

    def without_cost(self) -> Self:
        return replace(self, costs=())

    def describe(self, coords: Array) -> str:
        return f"the cell for {describe(self.axes, coords)}"

    def barred_in(self, box: Box) -> Array:
        nothing = np.zeros((1,) * len(box), dtype=bool)
        return reduce(np.logical_or, (window(table, box) for table in self.barred), nothing)

    def bounds_in(self, box: Box) -> tuple[Array, Array]:
        """Tables of the bounds in a box, zero for the cells that do not exist."""
        lower, upper = window(self.lower, box), window(self.upper, box)
        if not self.barred:
            return lower, upper
        barred = self.barred_in(box)
        return np.where(barred, 0.0, lower), np.where(barred, 0.0, upper)

    def boxes_for(self, *tables: Array) -> Chunks | list[Box]:
        """Boxes in which to work on these tables: one will do if they are small together."""
        shape = np.broadcast_shapes(*(table.shape for table in tables), (1,) * self.lower.ndim)
        small = isinstance(self.cells, Grid) and np.prod(shape, dtype=float) <= _MOST_IN_ONE_BOX
        return [self.everywhere] if small else self.chunks

    def where(self, test: Callable[[Array, Array], Array]) -> Iterator[Array]:
        """The index of the cells whose lower and upper bounds pass a test, a chunk at a time.

        Bounds of 0 and 0 must fail it.
        """
        boxes = self.boxes_for(self.lower, self.upper)
        if any(test(window(self.lower, box), window(self.upper, box)).any() for box in boxes):
            for box in self.chunks:
                passed = np.broadcast_to(test(*self.bounds_in(box)), box_shape(box))
                if passed.any():
                    yield index_in(box, np.flatnonzero(passed))

    def exists(self, index: Array) -> Array:
        exists = np.ones(index.shape[1], dtype=bool)
        for table in self.barred:
            exists &= ~gather(table, index)
        return exists

    def cost_at(self, index: Array) -> Array:
        cost = np.zeros(index.shape[1])
        for table in self.costs:
            cost += gather(table, index)
        return self.sign * cost

    def columns(self, index: Array) -> Columns:
        """The data of these cells, which must exist."""
        lower, upper, integer = (gather(t, index) for t in (self.lower, self.upper, self.integer))
        return Columns(index, self.cost_at(index), lower, upper, integer, self.entries(index))

    def cost_terms(self, box: Box) -> list[Array]:
        """Tables that sum to the costs in a box, which are infinite where barred."""
        costs = [window(c, box) if self.sign > 0 else -window(c, box) for c in self.costs]
        return costs + [np.where(window(table, box), np.inf, 0.0) for table in self.barred]

    def reduced_costs(self, duals: Array) -> Callable[[Box], Array]:
        """Gives c - Aᵀ·y over a box."""
        dual_terms = self.dual_terms(duals)

        def reduced(box: Box) -> Array:
            total, shape = add_up(self.cost_terms(box) + dual_terms(box)), box_shape(box)
            return total if total.shape == shape else np.broadcast_to(total, shape)

        return reduced

    def largest_terms(self, duals: Array) -> float:
        """A bound on |c| + |A|ᵀ|y| over the columns whose reduced cost is near or below 0.

        For those columns c is at most about Aᵀy, hence the factor 2. Several cost tables can also
        cancel one another, so their negative entries are added.
        """
        several = self.costs if len(self.costs) > 1 else ()
        gains = [-t.min(initial=0) if self.sign > 0 else t.max(initial=0) for t in several]
        return 2 * (self.largest_dual_term(duals) + float(sum(gains)))

    @cached_property
    def sample(self) -> Array:
        """The index of some cells that exist: all of a small set, and the same every time."""
        if self.cells.count <= _SAMPLE:
            index = index_in(self.everywhere, np.arange(self.cells.count))
        else:
            random = np.random.default_rng(0)
            index = np.stack([random.integers(n, size=_SAMPLE) for n in self.cells.layout])
        return index[:, self.exists(index)]


@dataclass(frozen=True, eq=False, kw_only=True)
class CellArray(ColumnSet):
    """A grid or a list of cells, each of which lies in one row of each block."""

    blocks: tuple[Block, ...]

    def axes_of(self, numbers: Sequence[int]) -> tuple[Axis, ...]:
        return tuple(self.axes[number] for number in numbers)

    @cached_property
    def batch_axes(self) -> tuple[int, ...]:
        """The axes that every margin keeps: each of their labels is a separate problem."""
        return tuple(
            number
            for number, axis in enumerate(self.axes)
            if len(axis) > 1 and self.blocks and all(number in b.axes for b in self.blocks)
        )

    @property
    def never_negative(self) -> bool:
        """True if cells start at zero and no weight is below it."""
        return self.starts_at_zero and all(block.weight_range[0] >= 0 for block in self.blocks)

    def term_axes(self) -> list[frozenset[int]]:
        """The axes of each term of the reduced cost, on a grid."""
        tables = [varying_axes(table) for table in (*self.costs, *self.barred)]
        return tables + [varying_axes(b.weight).union(b.axes) for b in self.blocks]

    def reduced_terms(self, duals: Array) -> list[Array]:
        """Tables on the `term_axes` that sum to all the reduced costs."""
        box = self.everywhere
        dual_terms = [block.dual_term(duals, box) for block in self.blocks]
        return [constant(0, len(box)), *self.cost_terms(box), *dual_terms]

    def entries(self, index: Array) -> Matrix:
        shape = (index.shape[1], len(self.blocks))
        rows, weights = np.empty(shape, dtype=np.int64), np.empty(shape)
        for number, block in enumerate(self.blocks):
            clock.check()
            rows[:, number], weights[:, number] = block.rows_at(index), gather(block.weight, index)
        matrix = Matrix.uniform(rows, weights)
        # A network stated as a margin for each node has two weights in a column, and many zeros.
        thin = matrix.width > _WIDE and 2 * np.count_nonzero(weights) < weights.size
        return matrix.without_zeros() if thin else matrix

    def dual_terms(self, duals: Array) -> Callable[[Box], list[Array]]:
        return DualTerms(self.blocks, duals, self.everywhere)

    def largest_dual_term(self, duals: Array) -> float:
        return float(
            sum(
                max(map(abs, block.weight_range)) * np.abs(duals[block.span]).max(initial=0)
                for block in self.blocks
            )
        )

    def fold_weights(
        self, combine: np.ufunc, term: Callable[[Array], Array], row_values: Array
    ) -> None:
        for block in self.blocks:
            if block.weight.size == 1 and block.row_table is None:
                block_values = row_values[block.span]
                combine(block_values, term(block.weight).item(), out=block_values)
                continue
            for box in self.boxes_for(block.weight):
                block.collect(combine, term(window(block.weight, box)), box, row_values)

    def add_terms(self, term: EntryFunction, row_values: Array) -> None:
        for block in self.blocks:
            for box in self.boxes_for(block.weight, self.lower, self.upper, *self.barred):
                terms = term(window(block.weight, box), *self.bounds_in(box))
                block.collect(np.add, terms, box, row_values)

    def whole_weights(self, rows: Array) -> bool:
        return all(is_whole(block.weight) for block in self.blocks if rows[block.span].any())

    @property
    def most_entries(self) -> int:
        return len(self.blocks)


@dataclass(frozen=True, eq=False, kw_only=True)
class SparseColumns(ColumnSet):
    """Columns along one axis, with their entries written out."""

    matrix: Matrix

    @staticmethod
    def of(
        axis: Axis,
        matrix: Matrix,
        cost: Array | float = 0.0,
        lower: Array | float = 0.0,
        upper: Array | float = np.inf,
        integer: Array | bool = False,
    ) -> "SparseColumns":
        def table(values: Array | float) -> Array:
            flat = np.ravel(values)
            return flat[:1] if flat.size and flat.min() == flat.max() else flat

        return SparseColumns(
            axes=(axis,),
            cells=Grid((len(matrix),)),
            costs=(table(cost),) if np.any(cost) else (),
            lower=table(lower),
            upper=table(upper),
            integer=table(integer),
            matrix=matrix,
        )

    @staticmethod
    def numbered(columns: Columns) -> "SparseColumns":
        """These columns as a set of their own, numbered from 0, and all continuous."""
        axis = Axis("column", range(len(columns)))
        return SparseColumns.of(axis, columns.matrix, columns.cost, columns.lower, columns.upper)

    def describe(self, coords: Array) -> str:
        """A label is a name and then an index, or else a number."""
        label = self.axes[0].labels[coords[0]]
        name, *index = label if isinstance(label, tuple) else (self.axes[0].name, label)
        return f"{name}[{', '.join(map(label_text, index))}]" if index else str(name)

    def entries(self, index: Array) -> Matrix:
        return self.matrix[index[0]]

    def dual_terms(self, duals: Array) -> Callable[[Box], list[Array]]:
        return lambda box: [-self.matrix[box[0]].transpose_times(duals)]

    def largest_dual_term(self, duals: Array) -> float:
        terms = np.abs(self.matrix.weights * duals[self.matrix.rows])
        return float(self.matrix.fold(np.add, terms).max(initial=0))

    def fold_weights(
        self, combine: np.ufunc, term: Callable[[Array], Array], row_values: Array
    ) -> None:
        combine.at(row_values, self.matrix.rows, term(self.matrix.weights).astype(float))

    def add_terms(self, term: EntryFunction, row_values: Array) -> None:
        matrix = self.matrix
        lower, upper = (
            bound if bound.size == 1 else matrix.spread(bound)
            for bound in self.bounds_in(self.everywhere)
        )
        np.add.at(row_values, matrix.rows, term(matrix.weights, lower, upper))

    def whole_weights(self, rows: Array) -> bool:
        return is_whole(self.matrix.weights[rows[self.matrix.rows]])

    @cached_property
    def most_entries(self) -> int:
        return int(self.matrix.counts.max(initial=0))

    @property
    def entry_count(self) -> int:
        return len(self.matrix.rows)
