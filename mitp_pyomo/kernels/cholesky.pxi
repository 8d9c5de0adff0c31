cdef extern from "vectors.h" nogil:
    double dot(const double *a, const double *b, Py_ssize_t count)
    void add_multiple(double *y, double factor, const double *x, Py_ssize_t count)
    void subtract_dots(double *out, const double *a, const double *b, Py_ssize_t, Py_ssize_t)

cdef enum:
    TILE = 12  # rows and columns: a multiple of both sides of `subtract_dots`
    PANEL = 4  # tiles of rows that stay in the cache while all earlier rows pass by

cdef double DENSE_GAIN = 16  # how many times sooner a dense product is done than a scattered one
cdef double SPARSE_BYTES = 16  # for an entry of L: its value, and its row with room to grow
cdef double DEPENDENT = 1e-13  # of its first value: a pivot this small is only rounding error
cdef double IGNORED = 1e60  # in place of such a pivot, it holds that unknown at 0 (Wright, 1999)


cdef int ascending(const void *a, const void *b) noexcept nogil:
    return (<const int32_t *>a)[0] - (<const int32_t *>b)[0]


cdef inline double pivot(double left, double first) noexcept nogil:
    return sqrt(left) if left > DEPENDENT * first else IGNORED


cdef class NormalEquations:
    """Factorises A·D·Aᵀ = L·Lᵀ, eliminating the rows of A in their order, for changing diagonal D.

    The first `sparse_count` columns of L are sparse, and found left-looking (George and Liu, 1981).
    The rest is their Schur complement, which is dense. `work` counts the multiplications of one
    factorisation, with dense ones discounted. It is inf if it would pass `most_work`, or if L
    would take more than `most_bytes`.
    """

    cdef Sparse by_column, by_row
    cdef int64_t[::1] starts
    cdef int32_t[::1] rows
    cdef double[::1] values, diagonal
    cdef double[:, ::1] dense
    cdef readonly Py_ssize_t sparse_count, dense_count
    cdef readonly double work
    # The state of the factorisation in progress.
    cdef const double[::1] scaling
    cdef double[::1] column
    cdef int32_t[::1] first_waiting, next_waiting
    cdef int64_t[::1] reached
    cdef Py_ssize_t columns_done, tiles_done

    def __init__(self, Sparse matrix, double most_work, double most_bytes):
        self.by_column, self.by_row = matrix, matrix.transposed()
        self.analyse(most_work, most_bytes / SPARSE_BYTES)
        needed = SPARSE_BYTES * self.starts[self.sparse_count] + 8.0 * self.dense_count**2
        if self.work <= most_work and needed <= most_bytes:
            size = (self.dense_count // TILE + 1) * TILE
            self.dense, self.diagonal = np.zeros((size, size)), np.zeros(matrix.row_count + size)
            self.values = np.zeros(self.starts[self.sparse_count] + 1)
        else:
            self.work = INFINITY

    cdef analyse(self, double most_work, double most_entries):
        """The symbolic factorisation, up to the first column that is better treated as dense.

        Column k of L has the later rows that share a column of A with row k, and the rows of its
        children in the elimination tree.
        """
        cdef Sparse columns = self.by_column, by_row = self.by_row
        cdef Py_ssize_t count = columns.row_count, k = 0, e, f, j, child, end = 0, length
        cdef int32_t[::1] seen = np.full(count, -1, dtype=np.int32)
        cdef int32_t[::1] first_child = np.full(count, -1, dtype=np.int32)
        cdef int32_t[::1] sibling = np.full(count, -1, dtype=np.int32)
        cdef int32_t[::1] rows = np.empty(len(columns.rows) + count + 1, dtype=np.int32)
        self.starts, self.work = np.zeros(count + 1, dtype=np.int64), 0
        while k < count and self.work <= most_work and end <= most_entries:
            if end + count > len(rows):
                rows = np.resize(rows, 2 * (end + count))
            for e in range(by_row.starts[k], by_row.starts[k + 1]):
                j = by_row.rows[e]
                for f in range(columns.starts[j], columns.starts[j + 1]):
                    if columns.rows[f] > k and seen[columns.rows[f]] != k:
                        seen[columns.rows[f]], rows[end] = k, columns.rows[f]
                        end += 1
            child = first_child[k]
            while child >= 0:
                for f in range(self.starts[child] + 1, self.starts[child + 1]):
                    if seen[rows[f]] != k:
                        seen[rows[f]], rows[end] = k, rows[f]
                        end += 1
                child = sibling[child]
            length = end - self.starts[k]
            if DENSE_GAIN * length * length > (count - k) * (count - k):
                break
            if length:
                qsort(&rows[self.starts[k]], length, sizeof(int32_t), ascending)
                sibling[k], first_child[rows[self.starts[k]]] = first_child[rows[self.starts[k]]], k
            self.work += length * (length + 1.0) / 2
            k += 1
            self.starts[k] = end
        self.rows, self.sparse_count, self.dense_count = rows, k, count - k
        self.work += (<double>self.dense_count) ** 3 / 6 / DENSE_GAIN

    def begin(self, const double[::1] scaling, shifts):
        """Start to factorise. `scaling` is the diagonal of D; `shifts` add to that of A·D·Aᵀ."""
        cdef Py_ssize_t count = self.by_column.row_count
        self.scaling, self.column, self.reached = scaling, np.zeros(count), np.array(self.starts)
        self.first_waiting, self.next_waiting = np.full((2, count + 1), -1, dtype=np.int32)
        self.columns_done = self.tiles_done = 0
        np.asarray(self.dense).fill(0)
        np.asarray(self.diagonal)[:count] = shifts
        on_diagonal = np.arange(self.dense_count)
        np.asarray(self.dense)[on_diagonal, on_diagonal] = shifts[self.sparse_count :]
        with nogil:
            self.form_dense_part(scaling)

    def advance(self, double work):
        """Go on for about this many multiplications. Return whether the factor is finished."""
        with nogil:
            work = self.factorise_sparse_part(work)
            if self.columns_done == self.sparse_count:
                self.factorise_dense_part(work)
        return self.tiles_done * TILE == self.dense.shape[0]

    cdef void form_dense_part(self, const double[::1] scaling) noexcept nogil:
        cdef const int32_t *rows = &self.by_column.rows[0]
        cdef const double *weights = &self.by_column.weights[0]
        cdef Py_ssize_t j, e, f, k, first = self.sparse_count
        for j in range(self.by_column.count):
            for e in range(self.by_column.starts[j], self.by_column.starts[j + 1]):
                for f in range(self.by_column.starts[j], self.by_column.starts[j + 1]):
                    if rows[e] >= rows[f] >= first:
                        self.dense[rows[e] - first, rows[f] - first] += (
                            scaling[j] * weights[e] * weights[f]
                        )
        for k in range(self.dense.shape[0]):
            self.diagonal[first + k] = self.dense[k, k]

    cdef double factorise_sparse_part(self, double work) noexcept nogil:
        """Column k is that of A·D·Aᵀ, less multiples of the earlier columns with an entry in row k.

        To find those, each finished column waits in a linked list for the row of its next entry,
        which is at `reached`. It returns what is left of the `work`.
        """
        cdef const int32_t *rows = &self.rows[0]
        cdef double *values = &self.values[0]
        cdef const double *scaling = &self.scaling[0]
        cdef double *column = &self.column[0]
        cdef int32_t *first_waiting = &self.first_waiting[0]
        cdef int32_t *next_waiting = &self.next_waiting[0]
        cdef int64_t *reached = &self.reached[0]
        cdef double *line
        cdef Py_ssize_t k, e, f, j, earlier, following, tail, first = self.sparse_count
        cdef double factor, whole
        while self.columns_done < first and work > 0:
            k = self.columns_done
            self.columns_done += 1
            work -= (<double>self.starts[k + 1] - self.starts[k]) ** 2 / 2
            for e in range(self.by_row.starts[k], self.by_row.starts[k + 1]):
                j = self.by_row.rows[e]
                factor = scaling[j] * self.by_row.weights[e]
                for f in range(self.by_column.starts[j], self.by_column.starts[j + 1]):
                    if self.by_column.rows[f] >= k:
                        column[self.by_column.rows[f]] += factor * self.by_column.weights[f]
            column[k] += self.diagonal[k]
            whole, earlier = column[k], first_waiting[k]
            while earlier >= 0:
                following, factor = next_waiting[earlier], values[reached[earlier]]
                for f in range(reached[earlier], self.starts[earlier + 1]):
                    column[rows[f]] -= factor * values[f]
                reached[earlier] += 1
                if reached[earlier] < self.starts[earlier + 1]:
                    j = rows[reached[earlier]]
                    next_waiting[earlier], first_waiting[j] = first_waiting[j], earlier
                earlier = following
            self.diagonal[k], tail = pivot(column[k], whole), self.starts[k]
            for f in range(self.starts[k], self.starts[k + 1]):
                values[f], column[rows[f]] = column[rows[f]] / self.diagonal[k], 0
                tail += rows[f] < first
            if self.starts[k] < self.starts[k + 1]:
                j = rows[self.starts[k]]
                next_waiting[k], first_waiting[j] = first_waiting[j], k
            for e in range(tail, self.starts[k + 1]):
                line, factor = &self.dense[rows[e] - first, 0], values[e]
                for f in range(tail, e + 1):
                    line[rows[f] - first] -= factor * values[f]
        return work

    cdef void factorise_dense_part(self, double work) noexcept nogil:
        """By rows, in square tiles. Rows past the last are zero, and come out as ignored."""
        cdef Py_ssize_t tiles = self.dense.shape[0] // TILE, panel, end, across, down
        while self.tiles_done < tiles and work > 0:
            panel = self.tiles_done
            self.tiles_done = end = min(panel + PANEL, tiles)
            work -= PANEL * TILE * (<double>end * TILE) ** 2 / 2 / DENSE_GAIN
            for across in range(end):
                for down in range(max(panel, across), end):
                    self.finish_tile(down * TILE, across * TILE)

    cdef void finish_tile(self, Py_ssize_t top, Py_ssize_t left) noexcept nogil:
        cdef Py_ssize_t size = self.dense.shape[0], i, j
        cdef double *factor = &self.dense[0, 0]
        cdef double *diagonal = &self.diagonal[self.sparse_count]
        for i in range(top, top + TILE, 4):
            for j in range(left, left + TILE, 3):
                subtract_dots(factor + i * size + j, factor + i * size, factor + j * size, size, left)
        for j in range(left, left + TILE):
            for i in range(max(top, j), top + TILE):
                finish_entry(factor + i * size, factor + j * size, left, j, diagonal)

    def solve(self, const double[::1] right):
        """The y for which A·D·Aᵀ·y is `right`."""
        result = np.append(right, 0.0)
        cdef double[::1] y = result
        cdef Py_ssize_t k, f, first = self.sparse_count
        cdef double *tail = &y[first]
        cdef double total
        with nogil:
            for k in range(first):
                y[k] = total = y[k] / self.diagonal[k]
                for f in range(self.starts[k], self.starts[k + 1]):
                    y[self.rows[f]] -= self.values[f] * total
            for k in range(self.dense_count):
                tail[k] = (tail[k] - dot(&self.dense[k, 0], tail, k)) / self.diagonal[first + k]
            for k in range(self.dense_count - 1, -1, -1):
                tail[k] /= self.diagonal[first + k]
                add_multiple(tail, -tail[k], &self.dense[k, 0], k)
            for k in range(first - 1, -1, -1):
                total = y[k]
                for f in range(self.starts[k], self.starts[k + 1]):
                    total -= self.values[f] * y[self.rows[f]]
                y[k] = total / self.diagonal[k]
        return result[: len(right)]


cdef inline void finish_entry(
    double *row, const double *above, Py_ssize_t left, Py_ssize_t j, double *diagonal
) noexcept nogil:
    """Entry j of a row of L, from which the products before `left` are already taken."""
    cdef double value = row[j]
    cdef Py_ssize_t k
    for k in range(left, j):
        value -= row[k] * above[k]
    if row == above:
        diagonal[j] = pivot(value, diagonal[j])
    else:
        row[j] = value / diagonal[j]
