cdef enum:
    LONGEST_CHAIN = 5  # moves; longer ones seldom end better than one of their first parts
    WINDOW = 256  # of a row's columns, which are searched for one to eject

# A row's price is the penalty for a unit outside its limits. After each period of the search a
# broken row's price rises; if none is broken, all prices fall.
cdef double PRICE_RISE = 1.1, PRICE_FALL = 0.9
cdef double SLIGHT = 1e-12  # of a limit: an excess this small is rounding


cdef class EjectionChains:
    """Local search on whole numbers, after Yagiura, Ibaraki and Glover (2004).

    The columns come in groups, from `starts[g]` to `starts[g + 1]`, and a move takes one unit
    from a column to another of its group. A chain is a random move and then, while the last one
    overfills a row, the best move out of that row. It is kept as far as it lowers
    cost + Σ price·excess.
    """

    cdef Sparse by_column, by_row
    cdef const double[::1] cost, lower, upper, least, most
    cdef const int64_t[::1] starts, groups
    cdef double[::1] values, totals, prices
    cdef uint64_t seed
    cdef Py_ssize_t work
    cdef readonly object best
    cdef readonly double best_cost

    def __init__(self, Sparse matrix, cost, bounds, limits, groups, values, prices):
        self.by_column, self.by_row, self.cost = matrix, matrix.transposed(), cost
        self.lower, self.upper = map(np.ascontiguousarray, bounds)
        self.least, self.most = np.ascontiguousarray(limits)
        self.groups, self.starts = groups, np.append(0, np.cumsum(np.bincount(groups)))
        self.values, self.prices = np.array(values), np.array(prices)
        self.seed, self.best, self.best_cost = 1, None, INFINITY

    def run(self, Py_ssize_t work):
        """Try about this many moves, and keep the cheapest plan that breaks no row as `best`."""
        cdef Py_ssize_t count = self.cost.shape[0], period_ends, row
        cdef bint feasible
        self.work = 0
        while self.work < work:
            self.totals = self.by_column.times(self.values)
            period_ends, feasible = self.work + 8 * (count + self.totals.shape[0]), True
            with nogil:
                while self.work < period_ends:
                    self.try_chain()
                for row in range(self.totals.shape[0]):
                    if self.excess(row, self.totals[row]) > SLIGHT * fabs(self.totals[row]):
                        self.prices[row], feasible = PRICE_RISE * self.prices[row], False
                for row in range(self.totals.shape[0] * feasible):
                    self.prices[row] *= PRICE_FALL
            if feasible and dot(&self.cost[0], &self.values[0], count) < self.best_cost:
                self.best = np.array(self.values)
                self.best_cost = dot(&self.cost[0], &self.values[0], count)

    cdef void try_chain(self) noexcept nogil:
        cdef Py_ssize_t sources[LONGEST_CHAIN]
        cdef Py_ssize_t targets[LONGEST_CHAIN]
        cdef Py_ssize_t target = self.below(self.cost.shape[0]), group = self.groups[target]
        cdef Py_ssize_t first = self.starts[group], size = self.starts[group + 1] - first
        cdef Py_ssize_t source = -1, made = 0, kept = 0, turn = self.below(size), k, column
        cdef double change = 0, least = 0
        for k in range(size):
            column = first + (turn + k) % size
            if column != target and self.values[column] > self.lower[column]:
                source = column
        self.work += size
        while source >= 0 and self.values[target] < self.upper[target]:
            change += self.add(source, -1)
            change += self.add(target, 1)
            sources[made], targets[made] = source, target
            made += 1
            if change <= least:
                least, kept = change, made
            if made == LONGEST_CHAIN:
                break
            self.best_ejection(&source, &target)
        for k in range(made - 1, kept - 1, -1):
            self.add(targets[k], -1)
            self.add(sources[k], 1)

    cdef void best_ejection(self, Py_ssize_t *source, Py_ssize_t *target) noexcept nogil:
        """Replace the last move by the next. `source` becomes -1 if no row is overfilled."""
        cdef Py_ssize_t row = -1, group = self.groups[target[0]], e, k, column, other, first, size
        cdef double least = INFINITY, worst = 0, over, leaving, change
        for e in range(self.by_column.starts[target[0]], self.by_column.starts[target[0] + 1]):
            k = self.by_column.rows[e]
            over = self.prices[k] * (self.totals[k] - self.most[k])
            if over > worst:
                row, worst = k, over
        source[0] = -1
        if row < 0:
            return
        first, size = self.by_row.starts[row], self.by_row.starts[row + 1] - self.by_row.starts[row]
        if size > WINDOW:
            first, size = first + self.below(size - WINDOW + 1), WINDOW
        for e in range(first, first + size):
            column = self.by_row.rows[e]
            k = self.groups[column]
            if self.values[column] > self.lower[column] and k != group:
                leaving = self.add(column, -1)
                for other in range(self.starts[k], self.starts[k + 1]):
                    if other != column and self.values[other] < self.upper[other]:
                        change = leaving + self.change(other, 1)
                        if change < least:
                            least, source[0], target[0] = change, column, other
                self.add(column, 1)
                self.work += self.starts[k + 1] - self.starts[k]

    cdef inline double change(self, Py_ssize_t column, double units) noexcept nogil:
        """What adding these units to a column would add to cost + Σ price·excess."""
        cdef double change = units * self.cost[column], total
        cdef Py_ssize_t e, row
        for e in range(self.by_column.starts[column], self.by_column.starts[column + 1]):
            row = self.by_column.rows[e]
            total = self.totals[row] + units * self.by_column.weights[e]
            change += self.prices[row] * (self.excess(row, total) - self.excess(row, self.totals[row]))
        return change

    cdef inline double add(self, Py_ssize_t column, double units) noexcept nogil:
        cdef double change = self.change(column, units)
        cdef Py_ssize_t e
        self.values[column] += units
        for e in range(self.by_column.starts[column], self.by_column.starts[column + 1]):
            self.totals[self.by_column.rows[e]] += units * self.by_column.weights[e]
        return change

    cdef inline double excess(self, Py_ssize_t row, double total) noexcept nogil:
        return max(max(total - self.most[row], self.least[row] - total), 0.0)

    cdef inline Py_ssize_t below(self, Py_ssize_t count) noexcept nogil:
        """A random whole number below `count`, by Knuth's linear congruential generator."""
        self.seed = self.seed * 6364136223846793005ULL + 1442695040888963407ULL
        return ((self.seed >> 32) * count) >> 32
