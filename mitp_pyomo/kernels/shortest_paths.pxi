cdef class Graph:
    """Arc a goes from node `tails[a]` to node `heads[a]`."""

    cdef int64_t[::1] starts, arcs
    cdef int32_t[::1] heads

    def __init__(self, tails, heads, Py_ssize_t node_count):
        self.arcs = np.argsort(tails, kind="stable")
        self.heads = heads[self.arcs].astype(np.int32)
        self.starts = np.append(0, np.cumsum(np.bincount(tails, minlength=node_count)))

    def shortest_paths(
        self,
        const double[::1] lengths,
        const int64_t[::1] sources,
        double[::1] distances,
        int64_t[::1] last_arcs,
    ):
        """Dijkstra's method from each source in turn, for `lengths` of 0 or more.

        It lowers the nodes' `distances`, which start as inf, and notes the arc into each.
        """
        cdef int32_t[::1] heap = np.empty(len(distances) + 1, dtype=np.int32)
        cdef int32_t[::1] place = np.zeros(len(distances), dtype=np.int32)  # in the heap, from 1
        cdef Py_ssize_t size, number, node, head, e, at, child, last
        cdef double reach
        with nogil:
            for number in range(sources.shape[0]):
                node = sources[number]
                distances[node], last_arcs[node] = 0, -1  # though an earlier source may reach it
                heap[1], place[node], size = node, 1, 1
                while size:
                    node, last, at = heap[1], heap[size], 1
                    size -= 1
                    while 2 * at <= size:  # sift the last node down from the top of the heap
                        child = 2 * at
                        if child < size and distances[heap[child + 1]] < distances[heap[child]]:
                            child += 1
                        if distances[heap[child]] >= distances[last]:
                            break
                        heap[at], place[heap[child]], at = heap[child], at, child
                    heap[at], place[last] = last, at
                    place[node] = 0
                    for e in range(self.starts[node], self.starts[node + 1]):
                        head, reach = self.heads[e], distances[node] + lengths[self.arcs[e]]
                        if reach < distances[head]:
                            distances[head], last_arcs[head], at = reach, self.arcs[e], place[head]
                            if at == 0:
                                at = size = size + 1
                            while at > 1 and distances[heap[at // 2]] > reach:  # sift up
                                heap[at] = heap[at // 2]
                                place[heap[at]] = at
                                at //= 2
                            heap[at], place[head] = head, at
