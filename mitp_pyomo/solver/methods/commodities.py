"""Recognises multi-commodity flow in which each commodity has one source."""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ROUNDING
from mitp_pyomo.kernels.shortest_paths import Digraph

_MOST_ARCS = 2**25  # they are written out, at some 100 bytes each


@dataclass(frozen=True, eq=False)
class Commodities:
    """The equalities are the nodes, numbered as rows, and each column is an arc between two.

    Times `sign`, a node's total is what arrives less what leaves. `coupling` has the arcs' weights
    in the other rows, which are capacities. `sign` is -1 if each commodity has one sink instead of
    one source, and the arcs are then reversed.
    """

    arcs: Columns
    sign: float
    coupling: Matrix
    sinks: Array
    graph: Digraph

    @staticmethod
    def of(program: Program) -> "Commodities | None":
        """None unless every column is an arc, and each commodity has one source."""
        lower, upper = program.limits
        is_node = lower == upper
        arcs = program.columns(program.existing_cells("paths", "make the problem smaller"))
        if (ends := _ends(arcs, is_node)) is None:
            return None
        amounts = np.where(is_node, upper, 0.0)
        sign = 1.0 if (amounts < 0).sum() <= (amounts > 0).sum() else -1.0
        tails, heads = ends if sign > 0 else ends[::-1]
        needs = sign * amounts  # negative at the sources
        graph = Digraph(tails, heads, np.flatnonzero(needs < 0), program.row_count)
        if not (needs > 0).any() or not _are_separate(graph, needs, arcs.upper):
            return None
        weights = arcs.matrix.weights * ~is_node[arcs.matrix.rows]
        coupling = replace(arcs.matrix, weights=weights).without_zeros()
        return Commodities(arcs, sign, coupling, np.flatnonzero(needs > 0), graph)


def _are_separate(graph: Digraph, needs: Array, upper: Array) -> bool:
    """Whether each source is a commodity by itself.

    No node may be reached from two sources. Each source must supply exactly what its nodes need,
    and no arc's `upper` bound may be below that supply.
    """
    origin = graph.origins()
    supply = np.maximum(-needs, 0)[origin[graph.tails]]
    excess = np.abs(sum_by(origin, needs, graph.node_count))
    return bool(
        (origin[graph.tails] == origin[graph.heads])[supply > 0].all()
        and (excess <= ROUNDING * np.abs(needs)).all()
        and (upper >= supply).all()
    )


def seems_flow(program: Program) -> bool:
    """Whether the rows are nodes and capacities, and a sample of the columns are arcs."""
    lower, upper = program.limits
    is_node = lower == upper
    capacities = (upper[~is_node] >= 0).all() and (lower[~is_node] <= 0).all()
    if not capacities or program.cells.count > _MOST_ARCS:
        return False
    return _ends(program.columns(program.sample), is_node) is not None


def _ends(arcs: Columns, is_node: Array) -> tuple[Array, Array] | None:
    """Each column's nodes of weight -1 and 1; or None, unless all are arcs with a cost ≥ 0."""
    matrix = arcs.matrix.without_zeros()
    at_node = is_node[matrix.rows]
    ends = [np.flatnonzero(at_node & (matrix.weights == weight)) for weight in (-1, 1)]
    one_each = all(np.array_equal(matrix.owners[entries], np.arange(len(arcs))) for entries in ends)
    if not one_each or at_node.sum() != 2 * len(arcs) or (matrix.weights[~at_node] < 0).any():
        return None
    if not len(arcs) or arcs.lower.any() or (arcs.cost < 0).any():
        return None
    return matrix.rows[ends[0]], matrix.rows[ends[1]]
