"""Shortest paths by Dijkstra's method, from sources that reach no node in common. No NumPy form."""

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.kernels import compiled
from mitp_pyomo.runtime import clock

_SOURCES_AT_ONCE = 256  # between looks at the clock


class Digraph:
    """Arc a goes from node `tails[a]` to node `heads[a]`. Paths start at the nodes `sources`."""

    def __init__(self, tails: Array, heads: Array, sources: Array, node_count: int) -> None:
        self.tails, self.heads, self.sources, self.node_count = tails, heads, sources, node_count
        self._graph = compiled.Graph(tails, heads, node_count)

    def shortest_paths(self, lengths: Array) -> tuple[Array, Array]:
        """Each node's distance from its source, and the last arc on the way there, or -1."""
        distances, last_arcs = np.full(self.node_count, np.inf), np.full(self.node_count, -1)
        for first in range(0, len(self.sources), _SOURCES_AT_ONCE):
            clock.check()
            sources = self.sources[first : first + _SOURCES_AT_ONCE]
            self._graph.shortest_paths(lengths, sources, distances, last_arcs)
        return distances, last_arcs

    def traced(self, last_arcs: Array, ends: Array) -> Matrix:
        """A column for the path to each of the nodes `ends`, whose `rows` are its arcs."""
        # All paths are walked back together, an arc at a time. Each drops out at its source.
        paths, arcs, pieces = np.arange(len(ends)), last_arcs[ends], []
        while len(paths):
            pieces.append((arcs, paths))
            arcs = last_arcs[self.tails[arcs]]
            paths, arcs = paths[arcs >= 0], arcs[arcs >= 0]
        arcs, paths = map(np.concatenate, zip(*pieces, strict=True))
        return Matrix.from_entries(arcs, paths, np.ones(len(arcs)), len(ends))

    def origins(self) -> Array:
        """For each node, a source that reaches it, or the node itself if none does."""
        _, last_arcs = self.shortest_paths(np.ones(len(self.tails)))
        origin = np.where(last_arcs < 0, np.arange(self.node_count), self.tails[last_arcs])
        while ((further := origin[origin]) != origin).any():  # pointer jumping
            origin = further
        return origin
