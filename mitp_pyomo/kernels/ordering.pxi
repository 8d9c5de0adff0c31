cdef class MinimumDegree:
    """An order of A's rows in which the Cholesky factor of A·D·Aᵀ fills in little.

    This is approximate minimum degree (Amestoy, Davis and Duff, 1996). A·Aᵀ is never formed. Its
    graph is held as *elements*, each a set of rows that all meet one another, and at first these
    are the columns of A. Eliminating a row merges the elements that hold it into a new one.
    A row's degree, the number of rows that it meets, is estimated from its elements' sizes.
    """

    cdef Py_ssize_t count, left, used, least_degree
    # Element e holds the rows members[first[e] : first[e] + length[e]], of which size[e] are left.
    # Element j is column j, and element A.count + i is the one made by eliminating row i.
    cdef int32_t[::1] members, length, size
    cdef int64_t[::1] first
    # Row i is in the elements holders[starts[i] : starts[i] + held[i]].
    cdef int32_t[::1] holders, held
    cdef const int64_t[::1] starts
    # The rows that are left, in a doubly linked list for each degree. The others have degree -1.
    cdef int32_t[::1] degree, head, after, before
    # Work space. The marks say for which new element a row's or an element's entry is valid.
    cdef int32_t[::1] row_mark, element_mark, outside
    cdef int64_t[::1] order
    cdef Py_ssize_t column_count

    def __init__(self, Sparse matrix):
        cdef Sparse by_row = matrix.transposed()
        cdef Py_ssize_t i, e, total
        self.count = self.left = count = matrix.row_count
        self.column_count, self.used, self.least_degree = matrix.count, len(matrix.rows), 0
        self.members = np.append(matrix.rows, np.zeros(count + 1, dtype=np.int32))
        self.first = np.append(matrix.starts[: matrix.count], np.zeros(count, dtype=np.int64))
        self.length = np.append(np.diff(matrix.starts), np.zeros(count)).astype(np.int32)
        self.size = np.array(self.length)
        self.starts, self.holders = by_row.starts, np.array(by_row.rows)
        self.held = np.diff(by_row.starts).astype(np.int32)
        self.degree, self.head, self.after, self.before, self.row_mark = np.full(
            (5, count + 1), -1, dtype=np.int32
        )
        self.element_mark, self.outside = np.full((2, len(self.size)), -1, dtype=np.int32)
        self.order = np.empty(count, dtype=np.int64)
        for i in range(self.count):
            total = 0
            for e in range(self.starts[i], self.starts[i + 1]):
                total += self.size[self.holders[e]] - 1
            self.enlist(i, total)

    def run(self, double most_work):
        """The rows in order; or None, once the factor needs over `most_work` multiplications."""
        cdef double work = 0, size, each
        cdef Py_ssize_t i, element
        while self.left:
            while self.head[self.least_degree] < 0:
                self.least_degree += 1
            if self.used + self.left > len(self.members):
                self.members = np.resize(self.members, 2 * (self.used + self.left))
            element = self.eliminate(self.head[self.least_degree])
            size = self.size[element]
            if DENSE_GAIN * size * size > <double>self.left * self.left:
                break  # the factorisation takes the rest as one dense block, in any order
            work += size * size / 2
            # Degrees seldom fall, so the rows that are left will cost a good part of this each.
            each = min(size * size / 2, <double>self.left * self.left / 6 / DENSE_GAIN)
            if work + each * self.left / 3 > most_work:
                return None
            self.update_degrees(element)
        for i in range(self.count):
            if self.degree[i] >= 0:
                self.retire(i)
        return np.asarray(self.order)

    cdef Py_ssize_t eliminate(self, Py_ssize_t pivot) noexcept:
        """Merge the pivot's elements into a new one, and return that."""
        cdef Py_ssize_t new = self.column_count + pivot, e, f, element, i
        self.retire(pivot)
        self.first[new] = self.used
        for e in range(self.starts[pivot], self.starts[pivot] + self.held[pivot]):
            element = self.holders[e]
            if self.size[element]:
                for f in range(self.first[element], self.first[element] + self.length[element]):
                    i = self.members[f]
                    if self.degree[i] >= 0 and self.row_mark[i] != new:
                        self.row_mark[i], self.members[self.used] = new, i
                        self.used += 1
                self.size[element] = 0
        self.length[new] = self.size[new] = self.used - self.first[new]
        return new

    cdef void update_degrees(self, Py_ssize_t new) noexcept:
        """A row meets the new element's rows, and those of its other elements outside that."""
        cdef Py_ssize_t e, f, i, element, end, beyond
        cdef Py_ssize_t begin = self.first[new], stop = begin + self.length[new]
        for f in range(begin, stop):
            i = self.members[f]
            for e in range(self.starts[i], self.starts[i] + self.held[i]):
                element = self.holders[e]
                if self.element_mark[element] != new:
                    self.element_mark[element], self.outside[element] = new, self.size[element]
                self.outside[element] -= 1
        for f in range(begin, stop):
            i, beyond = self.members[f], 0
            end = self.starts[i]
            for e in range(self.starts[i], self.starts[i] + self.held[i]):
                element = self.holders[e]
                if self.outside[element] > 0:
                    self.holders[end] = element
                    end += 1
                    beyond += self.outside[element]
                else:  # it has been merged, or lies within the new element
                    self.size[element] = 0
            self.holders[end], self.held[i] = new, end + 1 - self.starts[i]
            if beyond:
                self.delist(i)
                self.enlist(i, self.size[new] - 1 + beyond)
            else:  # it meets no other row, so it can go at once without any fill
                self.retire(i)
                self.size[new] -= 1

    cdef inline void retire(self, Py_ssize_t i) noexcept:
        self.delist(i)
        self.order[self.count - self.left], self.degree[i] = i, -1
        self.left -= 1

    cdef inline void enlist(self, Py_ssize_t i, Py_ssize_t degree) noexcept:
        degree = min(degree, self.left - 1)
        self.degree[i], self.after[i], self.before[i] = degree, self.head[degree], -1
        if self.head[degree] >= 0:
            self.before[self.head[degree]] = i
        self.head[degree], self.least_degree = i, min(self.least_degree, degree)

    cdef inline void delist(self, Py_ssize_t i) noexcept:
        if self.before[i] >= 0:
            self.after[self.before[i]] = self.after[i]
        else:
            self.head[self.degree[i]] = self.after[i]
        if self.after[i] >= 0:
            self.before[self.after[i]] = self.before[i]
