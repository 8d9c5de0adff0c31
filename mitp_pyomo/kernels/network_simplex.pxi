cdef enum:
    AT_UPPER = -1
    IDLE = 0  # in the tree, or with no capacity
    AT_LOWER = 1

cdef double LAST_DIGITS = 2.0**-47  # of its terms: a reduced cost within this is zero
cdef Py_ssize_t SMALLEST_BLOCK = 64  # arcs searched for each pivot
# The candidate list has one in SHARE_LISTED of all arcs, and SPARE_LISTED more for each improving
# one. It is rebuilt after the work of PASSES passes over all arcs, or LEAST_WORK if that is more,
# so that rebuilding is a small part of the whole. A longer or older list takes more pivots.
cdef Py_ssize_t SHARE_LISTED = 16, SPARE_LISTED = 1, PASSES = 4, LEAST_WORK = 2**18
cdef Py_ssize_t SAMPLE = 2048  # arcs, for a quantile


cdef class NetworkSimplex:
    """The primal network simplex method on doubles, which goes on from its tree as arcs are added.

    Node n is the root, and takes up any imbalance. Arc i < n is artificial: it joins node i to the
    root and carries its supply at first. The reduced cost is cost + potential[tail] -
    potential[head]. The tree is kept strongly feasible (Cunningham, 1976), and is stored by parent,
    depth and preorder thread. Entering arcs are found by block search (Grigoriadis, 1986).

    Leaves are left out of the thread, so that a pivot in a tall network need not visit them. A
    node's potential is `potential[anchor] + offset`. A leaf's anchor is its parent, and any other
    node's anchor is itself.

    Flows are not stored. Each node has the room that is left on its tree arc, towards its parent
    and away from it, so that the walk round a cycle reads nothing by arc.
    """

    cdef int32_t[::1] tails, heads, parent, tree_arc, depth, after, before, anchor, children
    cdef double[::1] costs, capacities, room_up, room_down, potential, offset, supply
    cdef long double[::1] exact
    cdef int8_t[::1] state
    cdef int64_t[::1] candidates
    cdef Py_ssize_t root, cursor, work
    cdef readonly Py_ssize_t pivots

    def __init__(self, supplies):
        n = self.root = len(supplies)
        nodes, out = np.arange(n + 1, dtype=np.int32), supplies >= 0
        self.tails, self.heads = (
            np.where(mask, nodes[:n], n).astype(np.int32) for mask in (out, ~out)
        )
        self.costs, self.capacities = np.zeros(n), np.full(n, np.inf)
        self.room_up = np.where(out, np.inf, -supplies)
        self.room_down = np.where(out, supplies, np.inf)
        self.state, self.supply = np.zeros(n, dtype=np.int8), np.append(supplies, 0.0)
        self.parent, self.tree_arc = np.full(n + 1, n, dtype=np.int32), nodes.copy()
        self.depth, self.potential = (nodes < n).astype(np.int32), np.zeros(n + 1)
        self.after, self.before, self.anchor = (np.array(self.parent) for _ in range(3))
        self.children = np.where(nodes < n, 0, n).astype(np.int32)
        self.offset, self.exact = np.zeros(n + 1), np.zeros(n + 1, dtype=np.longdouble)

    def add(self, tails, heads, costs, capacities):
        self.tails = np.append(self.tails, tails.astype(np.int32))
        self.heads = np.append(self.heads, heads.astype(np.int32))
        self.costs = np.append(self.costs, costs)
        self.capacities = np.append(self.capacities, capacities)
        self.state = np.append(self.state, (capacities > 0).astype(np.int8))

    def price_artificials(self, costs):
        cdef Py_ssize_t node
        np.asarray(self.costs)[: self.root] = costs
        for node in range(self.root):
            self.offset[node] = self.rise(node) if self.anchor[node] != node else 0

    def close_artificials(self):
        closed = self.tree < self.root
        np.asarray(self.room_up)[closed] = np.asarray(self.room_down)[closed] = 0
        self.price_artificials(0.0)
        self.capacities[: self.root] = 0
        self.state[: self.root] = IDLE

    def release(self, Py_ssize_t node):
        """Hang a node from the root for good, by its artificial arc, to take up any imbalance."""
        cdef Py_ssize_t top = node
        while self.parent[top] != self.root:
            top = self.parent[top]
        self.thread(node)
        self.rest(self.tree_arc[top], False)
        self.rehang(node, top, self.root, node, 0, INFINITY, INFINITY)
        self.unthread(node)

    @property
    def potentials(self):
        return np.asarray((np.asarray(self.exact)[self.anchor] + self.offset).astype(float))

    @property
    def tree(self):
        """The arcs in the basis."""
        return np.array(self.tree_arc[: self.root])

    def flows(self):
        """Worked out afresh from the leaves up, so that no error from the pivots is left."""
        result = np.where(np.asarray(self.state) == AT_UPPER, self.capacities, 0.0)
        cdef double[::1] flow = result
        cdef long double[::1] excess = np.array(self.supply, dtype=np.longdouble)
        cdef Py_ssize_t arc, leaf, node = self.before[self.root]
        with nogil:
            for arc in range(flow.shape[0]):
                excess[self.tails[arc]] -= flow[arc]
                excess[self.heads[arc]] += flow[arc]
            for leaf in range(self.root):
                if self.anchor[leaf] != leaf:
                    self.drain(leaf, &excess[0], &flow[0])
            while node != self.root:
                self.drain(node, &excess[0], &flow[0])
                node = self.before[node]
        return result

    cdef inline void drain(self, Py_ssize_t node, long double *excess, double *flow) noexcept nogil:
        """Send a node's excess to its parent, along its tree arc."""
        cdef Py_ssize_t arc = self.tree_arc[node]
        flow[arc] = excess[node] if self.tails[arc] == node else -excess[node]
        excess[self.parent[node]] += excess[node]

    cdef inline double rise(self, Py_ssize_t node) noexcept nogil:
        """A node's potential less its parent's."""
        cdef Py_ssize_t arc = self.tree_arc[node]
        return self.costs[arc] if self.heads[arc] == node else -self.costs[arc]

    cdef inline void thread(self, Py_ssize_t node) noexcept nogil:
        """Put a leaf into the thread, right after its parent."""
        cdef Py_ssize_t parent = self.anchor[node]
        if parent != node:
            self.after[node], self.before[node] = self.after[parent], parent
            self.before[self.after[node]] = self.after[parent] = node
            self.potential[node] = self.potential[parent] + self.offset[node]
            self.depth[node], self.anchor[node], self.offset[node] = self.depth[parent] + 1, node, 0

    cdef inline void unthread(self, Py_ssize_t node) noexcept nogil:
        """Take a node out of the thread, if it is a leaf."""
        if self.children[node] == 0 and self.anchor[node] == node:
            self.after[self.before[node]] = self.after[node]
            self.before[self.after[node]] = self.before[node]
            self.anchor[node], self.offset[node] = self.parent[node], self.rise(node)

    def run(self, double least_saving):
        """Pivot for a while. The number of pivots is 0 at an optimum, or -1 if it is unbounded."""
        cdef Py_ssize_t made = 0, arc
        self.renew_potentials()
        self.list_candidates()
        self.work, self.cursor = 0, 0
        with nogil:
            while made >= 0 and self.work < max(PASSES * self.costs.shape[0], LEAST_WORK):
                arc = self.entering(least_saving)
                if arc < 0:
                    break
                made = made + 1 if self.enter(arc) else -1
        self.pivots += max(made, 0)
        return made

    def crash(self, const int64_t[::1] arcs, double least_saving):
        """A crash start: pivot on each of these arcs in turn if it improves, with no search."""
        cdef Py_ssize_t place
        self.renew_potentials()
        self.work = 0
        with nogil:
            for place in range(arcs.shape[0]):
                if self.work < PASSES * self.costs.shape[0] and self.saves(arcs[place], least_saving):
                    self.pivots += self.enter(arcs[place])

    cdef void renew_potentials(self) noexcept nogil:
        cdef Py_ssize_t node = self.after[self.root]
        while node != self.root:
            self.exact[node] = self.exact[self.parent[node]] + self.rise(node)
            self.potential[node] = self.exact[node]
            node = self.after[node]

    cdef bint enter(self, Py_ssize_t arc) noexcept nogil:
        """Pivot on an arc. False if nothing limits the flow, so that the LP is unbounded."""
        self.thread(self.tails[arc])
        self.thread(self.heads[arc])
        cdef bint bounded = self.pivot(arc)
        self.unthread(self.tails[arc])
        self.unthread(self.heads[arc])
        return bounded

    cdef inline double saves(self, Py_ssize_t arc, double least) noexcept nogil:
        """What a unit more or less on an arc saves; or 0, unless that is over `least` and noise."""
        cdef double at_tail = self.level(self.tails[arc]), at_head = self.level(self.heads[arc])
        cdef double saving = self.state[arc] * (at_head - (self.costs[arc] + at_tail))
        if saving > least and saving > LAST_DIGITS * (fabs(at_tail) + fabs(at_head)):
            return saving
        return 0

    cdef list_candidates(self):
        """List the improving arcs and those nearest to improving.

        Near the optimum few arcs improve, and searching all arcs for each pivot would be slow.
        """
        cdef Py_ssize_t count = self.costs.shape[0], arc, wanted = max(count // SHARE_LISTED, 1)
        all_keys = np.empty(count)
        cdef double[::1] keys = all_keys
        with nogil:
            for arc in range(count):
                keys[arc] = INFINITY if self.state[arc] == IDLE else self.state[arc] * (
                    self.costs[arc] + self.level(self.tails[arc]) - self.level(self.heads[arc])
                )
                wanted += SPARE_LISTED * (keys[arc] < 0)
        sample = all_keys[:: (count // SAMPLE) | 1]
        most = np.sort(sample)[min(wanted * len(sample) // count, len(sample) - 1)]
        self.candidates = np.flatnonzero(all_keys <= max(most, 0))

    cdef inline double level(self, Py_ssize_t node) noexcept nogil:
        """The potential of any node, even a leaf that is out of the thread."""
        return self.potential[self.anchor[node]] + self.offset[node]

    cdef Py_ssize_t entering(self, double least_saving) noexcept nogil:
        """The best arc in the next block of candidates that has an improving one, or -1."""
        cdef Py_ssize_t count = self.candidates.shape[0], searched = 0, best = -1, place, arc, stop
        cdef Py_ssize_t block = max(<Py_ssize_t>sqrt(count), SMALLEST_BLOCK)
        cdef double least = least_saving, saving
        while best < 0 and searched < count:
            stop = min(self.cursor + block, count)
            for place in range(self.cursor, stop):
                arc = self.candidates[place]
                saving = self.saves(arc, least)
                if saving:
                    least, best = saving, arc
            searched += stop - self.cursor
            self.cursor = stop % count
        self.work += searched
        return best

    cdef bint pivot(self, Py_ssize_t arc) noexcept nogil:
        """Flow goes down from the apex to `source`, along the arc, and up from `sink`."""
        cdef Py_ssize_t source = self.tails[arc], sink = self.heads[arc], leaving
        cdef double way = self.state[arc], down_room = INFINITY, up_room = INFINITY, room, spare
        cdef double reduced = self.costs[arc] + self.potential[source] - self.potential[sink]
        if way < 0:
            source, sink = sink, source
        cdef Py_ssize_t down = source, up = sink, down_cut = -1, up_cut = -1
        cdef int32_t *parent = &self.parent[0]
        cdef int32_t *depth = &self.depth[0]
        cdef double *room_up = &self.room_up[0]
        cdef double *room_down = &self.room_down[0]
        # Among ties, the last arc in the flow's order from the apex leaves. A strongly feasible
        # tree always has room on the way up, so an arc with none on the way down ends the search.
        while down != up and down_room > 0:
            if depth[down] >= depth[up]:
                if room_down[down] < down_room:
                    down_room, down_cut = room_down[down], down
                down = parent[down]
            else:
                if room_up[up] <= up_room:
                    up_room, up_cut = room_up[up], up
                up = parent[up]
        room = min(down_room, up_room, self.capacities[arc])
        if room == INFINITY:
            return False
        if room > 0:
            self.push(source, up, -room)
            self.push(sink, up, room)
        if up_room > room and self.capacities[arc] == room:
            self.rest(arc, way > 0)
            return True
        self.state[arc], spare = IDLE, self.capacities[arc] - room
        if up_room == room:
            leaving = self.tree_arc[up_cut]
            self.rest(leaving, self.tails[leaving] == up_cut)
            self.rehang(sink, up_cut, source, arc, way * reduced, room, spare)
        else:
            leaving = self.tree_arc[down_cut]
            self.rest(leaving, self.heads[leaving] == down_cut)
            self.rehang(source, down_cut, sink, arc, -way * reduced, spare, room)
        return True

    cdef void push(self, Py_ssize_t node, Py_ssize_t apex, double upwards) noexcept nogil:
        while node != apex:
            self.room_up[node] -= upwards
            self.room_down[node] += upwards
            node = self.parent[node]

    cdef inline void rest(self, Py_ssize_t arc, bint full) noexcept nogil:
        """Make an arc nonbasic, at its upper bound if `full` and else at 0."""
        self.state[arc] = IDLE if self.capacities[arc] == 0 else AT_UPPER if full else AT_LOWER

    cdef void rehang(
        self, Py_ssize_t stem, Py_ssize_t top, Py_ssize_t holder, Py_ssize_t arc, double shift,
        double room_up, double room_down,
    ) noexcept nogil:
        """Cut off the subtree of `top`, and hang it from `holder` by its node `stem`.

        The two are joined by `arc`, which has the given room up to `holder` and down from it.
        Each node on the way from `stem` up to `top` brings its descendants, but for the branch that
        has already moved. One pass threads them anew, and mends their depths and potentials.
        """
        cdef int32_t *after = &self.after[0]
        cdef int32_t *before = &self.before[0]
        cdef int32_t *depth = &self.depth[0]
        cdef double *potential = &self.potential[0]
        cdef Py_ssize_t first = stem, ahead = before[top], parent = holder
        cdef Py_ssize_t last = -1, moved = -1, beyond = -1, node, old_depth, deeper, old_parent
        cdef Py_ssize_t old_holder = self.parent[top], visited = 0
        self.children[old_holder] -= 1
        self.children[holder] += 1
        self.children[stem] += 1
        self.children[top] -= 1
        while moved != top:
            old_depth, deeper, node = depth[stem], depth[parent] + 1 - depth[stem], stem
            while True:
                if last >= 0 and after[last] != node:
                    after[last], before[node] = node, last
                depth[node] += deeper
                potential[node] += shift
                visited += 1
                last, node = node, after[node]
                if node == moved:
                    node = beyond
                if depth[node] <= old_depth:
                    break
            old_parent, moved, beyond = self.parent[stem], stem, node
            self.parent[stem], parent = parent, stem
            self.tree_arc[stem], arc = arc, self.tree_arc[stem]
            self.room_up[stem], self.room_down[stem], room_up, room_down = (
                room_up, room_down, self.room_down[stem], self.room_up[stem]
            )
            stem = old_parent
        after[ahead], before[beyond] = beyond, ahead
        after[last], before[after[holder]] = after[holder], last
        after[holder], before[first] = first, holder
        self.work += visited
        self.unthread(top)
        self.unthread(old_holder)
