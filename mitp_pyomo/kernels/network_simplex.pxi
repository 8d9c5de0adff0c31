cdef enum:
    AT_UPPER = -1
    IDLE = 0  # in the tree, or with no capacity
    AT_LOWER = 1

cdef double LAST_DIGITS = 2.0**-47  # of its terms: a reduced cost within this is zero
cdef Py_ssize_t SMALLEST_BLOCK = 64  # arcs searched for each pivot


cdef class NetworkSimplex:
    """The primal network simplex method on doubles, which goes on from its tree as arcs are added.

    Node n is the root, and takes up any imbalance. Arc i < n is artificial: it joins node i to the
    root and carries its supply at first. The reduced cost is cost + potential[tail] -
    potential[head]. The tree is kept strongly feasible (Cunningham, 1976), and is stored by parent,
    depth and preorder thread. Entering arcs are found by block search (Grigoriadis, 1986).
    """

    cdef int32_t[::1] tails, heads, parent, tree_arc, depth, after, before
    cdef double[::1] costs, capacities, flow, potential, supply
    cdef int8_t[::1] state
    cdef Py_ssize_t root, cursor
    cdef readonly Py_ssize_t pivots

    def __init__(self, supplies):
        n = self.root = len(supplies)
        nodes, out = np.arange(n + 1, dtype=np.int32), supplies >= 0
        self.tails, self.heads = (
            np.where(own, nodes[:n], n).astype(np.int32) for own in (out, ~out)
        )
        self.costs, self.capacities, self.flow = np.zeros(n), np.full(n, np.inf), np.abs(supplies)
        self.state, self.supply = np.zeros(n, dtype=np.int8), np.append(supplies, 0.0)
        self.parent, self.tree_arc = np.full(n + 1, n, dtype=np.int32), nodes.copy()
        self.depth, self.potential = (nodes < n).astype(np.int32), np.zeros(n + 1)
        self.after, self.before = np.roll(nodes, -1), np.roll(nodes, 1)

    def add(self, tails, heads, costs, capacities):
        self.tails = np.append(self.tails, tails.astype(np.int32))
        self.heads = np.append(self.heads, heads.astype(np.int32))
        self.costs = np.append(self.costs, costs)
        self.capacities = np.append(self.capacities, capacities)
        self.flow = np.append(self.flow, np.zeros(len(costs)))
        self.state = np.append(self.state, (capacities > 0).astype(np.int8))

    def price_artificials(self, costs):
        np.asarray(self.costs)[: self.root] = costs

    def close_artificials(self):
        self.costs[: self.root] = 0
        self.capacities[: self.root] = 0
        self.flow[: self.root] = 0
        self.state[: self.root] = IDLE

    @property
    def potentials(self):
        return np.array(self.potential)

    @property
    def tree(self):
        """The arcs in the basis."""
        return np.array(self.tree_arc[: self.root])

    def flows(self):
        """Worked out afresh from the leaves up, so that no error from the pivots is left."""
        result = np.where(np.asarray(self.state) == AT_UPPER, self.capacities, 0.0)
        cdef double[::1] flow = result
        cdef long double[::1] excess = np.array(self.supply, dtype=np.longdouble)
        cdef Py_ssize_t arc, node = self.before[self.root]
        with nogil:
            for arc in range(flow.shape[0]):
                excess[self.tails[arc]] -= flow[arc]
                excess[self.heads[arc]] += flow[arc]
            while node != self.root:
                arc = self.tree_arc[node]
                flow[arc] = excess[node] if self.tails[arc] == node else -excess[node]
                excess[self.parent[node]] += excess[node]
                node = self.before[node]
        return result

    def run(self, Py_ssize_t most_pivots, double least_saving):
        """Returns the number of pivots made, which is 0 at an optimum; or -1 if it is unbounded."""
        cdef long double[::1] exact = np.zeros(self.root + 1, dtype=np.longdouble)
        cdef Py_ssize_t made = 0, arc, node = self.after[self.root]
        with nogil:
            while node != self.root:
                arc = self.tree_arc[node]
                exact[node] = exact[self.parent[node]] + (
                    self.costs[arc] if self.heads[arc] == node else -self.costs[arc]
                )
                self.potential[node] = exact[node]
                node = self.after[node]
            while 0 <= made < most_pivots:
                arc = self.entering(least_saving)
                if arc < 0:
                    break
                made = made + 1 if self.pivot(arc) else -1
        self.pivots += max(made, 0)
        return made

    cdef Py_ssize_t entering(self, double least_saving) noexcept nogil:
        cdef Py_ssize_t count = self.costs.shape[0], searched = 0, best = -1, arc, stop
        cdef Py_ssize_t block = max(<Py_ssize_t>sqrt(count), SMALLEST_BLOCK)
        cdef const int32_t *tails = &self.tails[0]
        cdef const int32_t *heads = &self.heads[0]
        cdef const int8_t *state = &self.state[0]
        cdef const double *costs = &self.costs[0]
        cdef const double *potential = &self.potential[0]
        cdef double least = -least_saving, reduced, terms
        while best < 0 and searched < count:
            stop = min(self.cursor + block, count)
            for arc in range(self.cursor, stop):
                reduced = state[arc] * (costs[arc] + potential[tails[arc]] - potential[heads[arc]])
                if reduced < least:
                    terms = fabs(potential[tails[arc]]) + fabs(potential[heads[arc]])
                    if reduced < -LAST_DIGITS * terms:
                        best, least = arc, reduced
            searched += stop - self.cursor
            self.cursor = stop % count
        return best

    cdef inline double room(self, Py_ssize_t node, bint upwards) noexcept nogil:
        """How much more can go along a node's tree arc, towards its parent or away from it."""
        cdef Py_ssize_t arc = self.tree_arc[node]
        if (self.tails[arc] == node) == upwards:
            return self.capacities[arc] - self.flow[arc]
        return self.flow[arc]

    cdef void push(self, Py_ssize_t node, Py_ssize_t apex, double upwards) noexcept nogil:
        cdef Py_ssize_t arc
        while node != apex:
            arc = self.tree_arc[node]
            self.flow[arc] += upwards if self.tails[arc] == node else -upwards
            node = self.parent[node]

    cdef bint pivot(self, Py_ssize_t arc) noexcept nogil:
        """Flow goes down from the apex to `source`, along the arc, and up from `sink`."""
        cdef Py_ssize_t source = self.tails[arc], sink = self.heads[arc], leaving
        cdef double way = self.state[arc], down_room = INFINITY, up_room = INFINITY, room
        cdef double reduced = self.costs[arc] + self.potential[source] - self.potential[sink]
        if way < 0:
            source, sink = sink, source
        cdef Py_ssize_t down = source, up = sink, down_cut = -1, up_cut = -1
        while down != up:  # among ties, the last arc in the flow's order from the apex leaves
            if self.depth[down] >= self.depth[up]:
                room = self.room(down, False)
                if room < down_room:
                    down_room, down_cut = room, down
                down = self.parent[down]
            else:
                room = self.room(up, True)
                if room <= up_room:
                    up_room, up_cut = room, up
                up = self.parent[up]
        room = min(down_room, up_room, self.capacities[arc])
        if room == INFINITY:
            return False
        if room > 0:
            self.flow[arc] += way * room
            self.push(source, up, -room)
            self.push(sink, up, room)
        if up_room > room and self.capacities[arc] == room:
            self.rest(arc, way > 0)
            return True
        self.state[arc] = IDLE
        if up_room == room:
            leaving = self.tree_arc[up_cut]
            self.rest(leaving, self.tails[leaving] == up_cut)
            self.rehang(sink, up_cut, source, arc, way * reduced)
        else:
            leaving = self.tree_arc[down_cut]
            self.rest(leaving, self.heads[leaving] == down_cut)
            self.rehang(source, down_cut, sink, arc, -way * reduced)
        return True

    cdef inline void rest(self, Py_ssize_t arc, bint full) noexcept nogil:
        self.flow[arc] = self.capacities[arc] if full else 0
        self.state[arc] = IDLE if self.capacities[arc] == 0 else AT_UPPER if full else AT_LOWER

    cdef void rehang(
        self, Py_ssize_t stem, Py_ssize_t top, Py_ssize_t holder, Py_ssize_t arc, double shift
    ) noexcept nogil:
        """Cut off the subtree of `top`, and hang it from `holder` by its node `stem`.

        Each node on the way from `stem` up to `top` brings its descendants, but for the branch that
        has already moved. One pass threads them anew, and mends their depths and potentials.
        """
        cdef int32_t *after = &self.after[0]
        cdef int32_t *before = &self.before[0]
        cdef int32_t *depth = &self.depth[0]
        cdef double *potential = &self.potential[0]
        cdef Py_ssize_t first = stem, ahead = before[top], parent = holder
        cdef Py_ssize_t last = -1, moved = -1, beyond = -1, node, old_depth, deeper, old_parent
        while moved != top:
            old_depth, deeper, node = depth[stem], depth[parent] + 1 - depth[stem], stem
            while True:
                if last >= 0 and after[last] != node:
                    after[last], before[node] = node, last
                depth[node] += deeper
                potential[node] += shift
                last, node = node, after[node]
                if node == moved:
                    node = beyond
                if depth[node] <= old_depth:
                    break
            old_parent, moved, beyond = self.parent[stem], stem, node
            self.parent[stem], parent = parent, stem
            self.tree_arc[stem], arc = arc, self.tree_arc[stem]
            stem = old_parent
        after[ahead], before[beyond] = beyond, ahead
        after[last], before[after[holder]] = after[holder], last
        after[holder], before[first] = first, holder
