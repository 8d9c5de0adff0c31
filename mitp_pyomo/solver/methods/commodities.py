"""Recognises multi-commodity flow in which each commodity has one source, and finds its paths."""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ROUNDING
from mitp_pyomo.kernels import compiled
from mitp_pyomo.runtime import clock

_MOST_ARCS = 2**25  # they are written out, at some 100 bytes each
_SOURCES_AT_ONCE = 256  # between looks at the clock


@dataclass(frozen=True, eq=False)
class Commodities:
    """The equalities are the nodes, numbered as rows, and each column is an arc between two.

    Times `sign`, a node's total is what arrives less what leaves. `coupling` has the arcs' weights
    in the other rows, which are capacities. `sign` is -1 if each commodity has one sink instead of
    one source, and the arcs are then reversed. `tails` has each arc's first node.
    """

    arcs: Columns
    sign: float
    tails: Array
    coupling: Matrix
    sources: Array
    sinks: Array
    graph: "compiled.Graph"
    row_count: int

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
        weights = arcs.matrix.weights * ~is_node[arcs.matrix.rows]
        found = Commodities(
            arcs,
            sign,
            tails,
            replace(arcs.matrix, weights=weights).without_zeros(),
            np.flatnonzero(sign * amounts < 0),
            np.flatnonzero(sign * amounts > 0),
            compiled.Graph(tails, heads, program.row_count),
            program.row_count,
        )
        return found if found._are_separate(heads, sign * amounts) else None

    def shortest_paths(self, lengths: Array) -> tuple[Array, Array]:
        """Each node's distance from its source, and the arc that it is reached by, or -1."""
        distances, last_arcs = np.full(self.row_count, np.inf), np.full(self.row_count, -1)
        for first in range(0, len(self.sources), _SOURCES_AT_ONCE):
            clock.check()
            sources = self.sources[first : first + _SOURCES_AT_ONCE]
            self.graph.shortest_paths(lengths, sources, distances, last_arcs)
        return distances, last_arcs

    def traced(self, last_arcs: Array, ends: Array) -> Matrix:
        """A column for the path to each of these nodes, whose `rows` are its arcs."""
        # All paths are walked back together, an arc at a time. Each drops out at its source.
        paths, arcs, pieces = np.arange(len(ends)), last_arcs[ends], []
        while len(paths):
            pieces.append((arcs, paths))
            arcs = last_arcs[self.tails[arcs]]
            paths, arcs = paths[arcs >= 0], arcs[arcs >= 0]
        arcs, paths = map(np.concatenate, zip(*pieces, strict=True))
        return Matrix.from_entries(arcs, paths, np.ones(len(arcs)), len(ends))

    def _are_separate(self, heads: Array, needs: Array) -> bool:
        """Whether each source is a commodity by itself. `needs` is negative at the sources.

        No node may be reached from two sources. Each source must supply exactly what its nodes
        need, and no arc's upper bound may be below that supply.
        """
        _, last_arcs = self.shortest_paths(np.ones(len(heads)))
        origin = np.where(last_arcs < 0, np.arange(self.row_count), self.tails[last_arcs])
        while ((further := origin[origin]) != origin).any():  # pointer jumping, up to the source
            origin = further
        supply = np.maximum(-needs, 0)[origin[self.tails]]
        excess = np.abs(sum_by(origin, needs, self.row_count))
        return bool(
            len(self.sinks)
            and (origin[self.tails] == origin[heads])[supply > 0].all()
            and (excess <= ROUNDING * np.abs(needs)).all()
            and (self.arcs.upper >= supply).all()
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
