"""Theorem 3 as a reduction: an LP over the sums of x on a few cliques, in place of its cells.

A *clique* here is a set of axes. If each cost table and each margin depends on one clique only, the
LP needs only the sums of x on each. Sums that agree along a junction tree of the cliques can be
glued into a plan, so the two optima are the same.
"""

from dataclasses import replace
from functools import cached_property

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
from mitp_pyomo.solver.contracts import (
    Answer,
    Reduction,
    Start,
)
from mitp_pyomo.theorems.matching import join

_SAVING = 200  # cells for each sum, from which this beats sifting, which has fewer rows
_BYTES_PER_ENTRY = 1000  # for each sum: ours and HiGHS's together


class Cliques(Reduction):
    def accepts(self) -> bool:
        program, array = self.program, self.program.sets[0]
        if not (isinstance(array, CellArray) and isinstance(array.cells, Grid) and array.is_plain):
            return False
        if (count := array.cells.count) < CHUNK or program.mixed_integer:
            return False
        sums = sum(hypergraph.size(clique, array.cells.shape) for clique in self._cliques)
        pays = _SAVING * sums <= count or count > MOST_WALKED_CELLS
        return pays and fits(sums, _BYTES_PER_ENTRY)

    def apply(self, start: Start) -> list[tuple[Program, Start]]:
        """A column for each sum, under the margins' rows and rows that make the sums agree."""
        program, array, shape = self.program, self.program.array, self.program.array.cells.shape
        self._tree = hypergraph.junction_tree(self._cliques) or []
        self._sets = [
            Unknowns(axes, coords_at(Grid(tuple(shape[axis] for axis in axes))))
            for axes in (tuple(sorted(clique)) for clique in self._cliques)
        ]
        self._ends = np.cumsum([0, *map(len, self._sets)])  # of each clique's columns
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
        self._on_sums = replace(
            program,
            sets=(replace(columns, barred=(barred,) if barred.any() else ()), *program.sets[1:]),
            margins=(*program.margins, *margins),
            limits=np.hstack([program.limits, zeros]),
            give=np.hstack([program.give, zeros]),
            exact=np.append(program.exact, zeros[0] == 0),
        )
        return [(self._on_sums, Start())]

    def invert(self, answers: list[Answer]) -> Answer:
        """Only the margins' duals are kept. The checker finds the others again, along the tree."""
        (answer,), self.session.record.method = answers, "cliques"
        duals = None if answer.multipliers is None else answer.multipliers[: self.program.row_count]
        plan = answer.plan and self._glued(answer.plan)
        return replace(answer, plan=plan, multipliers=duals, basis=None)

    @cached_property
    def _cliques(self) -> list[AxisSet]:
        return hypergraph.cliques(self.program.array.term_axes(), self.program.array.cells.shape)

    def _glued(self, plan: Plan) -> Plan:
        on_sums, shape = self._on_sums, self.program.array.cells.shape
        sums = np.split(on_sums.values_of(plan), self._ends[1:-1])
        cells = join([(self._sets[number], sums[number]) for number, _ in self._tree], shape)
        others = (on_sums.part_of(plan, number) for number in range(1, len(on_sums.sets)))
        return self.program.plan_from([cells, *others])

    def _host(self, axes: AxisSet) -> tuple[Array, Array]:
        """The sums of a clique that holds these axes, and a cell of the grid for each."""
        number = next(n for n, clique in enumerate(self._cliques) if axes <= clique)
        index = np.zeros((len(self.program.array.axes), len(self._sets[number])), dtype=np.int64)
        index[list(self._sets[number].axes)] = self._sets[number].coords
        return np.arange(self._ends[number], self._ends[number + 1]), index

    def _added(self, tables: tuple[Array, ...]) -> Array:
        """For each sum, the total of some tables, each taken on a clique that holds its axes."""
        total = np.zeros(self._ends[-1])
        for table in tables:
            sums, index = self._host(varying_axes(table))
            total[sums] += gather(table, index)
        return total
