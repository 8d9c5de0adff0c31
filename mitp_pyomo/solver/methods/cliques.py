"""Theorem 3 as an optimiser: an LP over the sums of x on the cliques, in place of its cells."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.core import hypergraph
from mitp_pyomo.core.arrays import Array, gather, varying_axes
from mitp_pyomo.core.cells import Grid, coords_at
from mitp_pyomo.core.hypergraph import AxisSet
from mitp_pyomo.core.limits import MOST_WALKED_CELLS, fits
from mitp_pyomo.core.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.stacked import Rows, Unknowns, agreements, stack
from mitp_pyomo.theorems.matching import join

_SAVING = 200  # cells per clique entry from which this beats sifting, which has fewer rows


def small_cliques(program: Program) -> list[AxisSet] | None:
    """The cliques of a program with x ≥ 0, if it pays to solve on them."""
    cells = program.cells
    if not isinstance(cells, Grid) or not program.is_plain or cells.count < 2**16:
        return None
    cliques = hypergraph.cliques(program.term_axes(), cells.shape)
    entries = sum(hypergraph.size(clique, cells.shape) for clique in cliques)
    pays = _SAVING * entries <= cells.count or cells.count > MOST_WALKED_CELLS
    return cliques if pays and fits(entries, 1000) else None


class CliqueLP:
    """Sums that agree on the junction tree glue into a plan, so the two optima are the same."""

    def __init__(self, program: Program, cliques: list[AxisSet]) -> None:
        self._whole, self._cliques = program, cliques
        shape = program.cells.shape
        self._tree = hypergraph.junction_tree(cliques) or []
        self._sets = [
            Unknowns(axes, coords_at(Grid(tuple(shape[axis] for axis in axes))))
            for axes in (tuple(sorted(clique)) for clique in cliques)
        ]
        self._ends = np.cumsum([0, *map(len, self._sets)])
        families = []
        for block in program.blocks:
            number, index = self._host(varying_axes(block.weight).union(block.axes))
            terms = {number: (block.rows_at(index) - block.start, gather(block.weight, index))}
            own = (
                array[..., block.span] for array in (program.limits, program.give, program.exact)
            )
            families.append(Rows(dict(terms), *own))
        small, self._spans = stack(
            program, self._sets, families + agreements(self._sets, self._tree, shape)
        )
        barred = self._added(program.barred) > 0
        cost = np.where(barred, 0.0, program.sign * self._added(program.costs))
        self.program = replace(
            small, costs=(cost,) if program.costs else (), barred=(barred,) if barred.any() else ()
        )

    def plan(self, sums: Plan) -> Plan:
        values = np.zeros(self._ends[-1])
        values[sums.coords[0]] = sums.values
        own = np.split(values, self._ends[1:-1])
        return join([(self._sets[n], own[n]) for n, _ in self._tree], self._whole.cells.shape)

    def multipliers(self, small: Array) -> Array:
        """Those of the margins' rows. The checker finds the rest again, along the tree."""
        spans = self._spans[: len(self._whole.blocks)]
        return np.concatenate([small[:0], *(small[span] for span in spans)])

    def _host(self, axes: AxisSet) -> tuple[int, Array]:
        """A clique that holds these axes, and a cell of the grid for each of its entries."""
        number = next(n for n, clique in enumerate(self._cliques) if axes <= clique)
        index = np.zeros((len(self._whole.axes), len(self._sets[number])), dtype=np.int64)
        index[list(self._sets[number].axes)] = self._sets[number].coords
        return number, index

    def _added(self, tables: tuple[Array, ...]) -> Array:
        total = np.zeros(self._ends[-1])
        for table in tables:
            number, index = self._host(varying_axes(table))
            total[self._ends[number] : self._ends[number + 1]] += gather(table, index)
        return total
