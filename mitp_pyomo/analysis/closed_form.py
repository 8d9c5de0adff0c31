"""Sharp cell bounds under acyclic equality margins (Dobra and Fienberg, 2000)."""

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.grid import hypergraph
from mitp_pyomo.core.program import Program
from mitp_pyomo.theorems.glue import failed_hypothesis, kept_axes, places_on


def closed_form(program: Program, index: Array) -> tuple[Array, Array] | None:
    """Bounds on some cells of a feasible program with x ≥ 0, or None if the form does not apply.

    With n_C the total of the cell's row in margin C, and n_S that in a separator S of the margins'
    junction tree (the axes that a margin shares with its parent):

        max(0, Σ n_C - Σ n_S)  ≤  x  ≤  min n_C.
    """
    blocks, totals = list(program.array.blocks), program.limits[0]
    if not blocks or failed_hypothesis(program, blocks) or (totals != program.limits[1]).any():
        return None
    sets = kept_axes(program, blocks)
    tree = hypergraph.junction_tree(sets)
    if tree is None:
        return None
    lower, upper = np.zeros(index.shape[1]), np.full(index.shape[1], np.inf)
    for child, parent in tree:
        block, rows = blocks[child], blocks[child].rows_at(index)
        upper = np.minimum(upper, totals[rows])
        lower += totals[rows]
        if parent is not None:
            places, count = places_on(program, block, sets[child] & sets[parent])
            lower -= sum_by(places, totals[block.span], count)[places[rows - block.start]]
    kept = hypergraph.size(frozenset().union(*sets), program.cells.shape)
    # Along an axis that no margin keeps, a neighbour can take all that a cell holds.
    return lower.clip(0, upper) * (kept == program.cells.count), upper
