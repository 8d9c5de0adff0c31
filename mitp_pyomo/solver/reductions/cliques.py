"""Theorem 3 as an optimiser: an LP over the sums of x on the cliques, in place of its cells."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.core.arrays import Array, gather, varying_axes
from mitp_pyomo.core.column_sets import CellArray, SparseColumns
from mitp_pyomo.core.grid import hypergraph
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.cells import CHUNK, Grid, coords_at
from mitp_pyomo.core.grid.hypergraph import AxisSet
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.sums import Unknowns, agreements, matrix_of
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.size_limits import MOST_WALKED_CELLS, fits
from mitp_pyomo.theorems.matching import join

_SAVING = 200  # cells per clique entry from which this beats sifting, which has fewer rows
_BYTES_PER_ENTRY = 1000  # ours and HiGHS's together


def small_cliques(program: Program) -> list[AxisSet] | None:
    """The cliques of a program's array, if it pays to solve on them."""
    array = program.sets[0]
    if not (isinstance(array, CellArray) and isinstance(array.cells, Grid) and array.is_plain):
        return None
    if (count := array.cells.count) < CHUNK:
        return None
    cliques = hypergraph.cliques(array.term_axes(), array.cells.shape)
    entries = sum(hypergraph.size(clique, array.cells.shape) for clique in cliques)
    pays = _SAVING * entries <= count or count > MOST_WALKED_CELLS
    return cliques if pays and fits(entries, _BYTES_PER_ENTRY) else None


class CliqueLP:
    """Sums that agree on the junction tree glue into a plan, so the two optima are the same."""

    def __init__(self, program: Program, cliques: list[AxisSet]) -> None:
        self._whole, self._cliques = program, cliques
        array, shape = program.array, program.array.cells.shape
        self._tree = hypergraph.junction_tree(cliques) or []
        self._sets = [
            Unknowns(axes, coords_at(Grid(tuple(shape[axis] for axis in axes))))
            for axes in (tuple(sorted(clique)) for clique in cliques)
        ]
        self._ends = np.cumsum([0, *map(len, self._sets)])
        margins, entries = agreements(self._sets, self._tree, shape, program.row_count)
        for block in array.blocks:
            sums, index = self._host(varying_axes(block.weight).union(block.axes))
            entries.append((block.rows_at(index), sums, gather(block.weight, index)))
        count, barred = int(self._ends[-1]), self._added(array.barred) > 0
        columns = SparseColumns.of(
            Axis("sum", range(count)),
            matrix_of(entries, count),
            np.where(barred, 0.0, array.sign * self._added(array.costs)),
            integer=bool(array.integer.all()),
        )
        zeros = np.zeros((2, sum(margin.rows.count for margin in margins)))
        self.program = replace(
            program,
            sets=(replace(columns, barred=(barred,) if barred.any() else ()), *program.sets[1:]),
            margins=(*program.margins, *margins),
            limits=np.hstack([program.limits, zeros]),
            give=np.hstack([program.give, zeros]),
            exact=np.append(program.exact, zeros[0] == 0),
        )

    def plan(self, small: Plan) -> Plan:
        own = np.split(self.program.values_of(small), self._ends[1:-1])
        cells = join(
            [(self._sets[n], own[n]) for n, _ in self._tree], self._whole.array.cells.shape
        )
        others = (self.program.part_of(small, n) for n in range(1, len(self.program.sets)))
        return self._whole.plan_from([cells, *others])

    def multipliers(self, small: Array) -> Array:
        """Those of the margins' rows. The checker finds the rest again, along the tree."""
        return small[: self._whole.row_count]

    def _host(self, axes: AxisSet) -> tuple[Array, Array]:
        """The sums of a clique that holds these axes, and a cell of the grid for each."""
        number = next(n for n, clique in enumerate(self._cliques) if axes <= clique)
        index = np.zeros((len(self._whole.array.axes), len(self._sets[number])), dtype=np.int64)
        index[list(self._sets[number].axes)] = self._sets[number].coords
        return np.arange(self._ends[number], self._ends[number + 1]), index

    def _added(self, tables: tuple[Array, ...]) -> Array:
        total = np.zeros(self._ends[-1])
        for table in tables:
            sums, index = self._host(varying_axes(table))
            total[sums] += gather(table, index)
        return total
