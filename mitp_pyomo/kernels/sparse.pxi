cdef class Sparse:
    """A CSC matrix: column j has `rows` and `weights` from `starts[j]` to `starts[j + 1]`."""

    cdef const int64_t[::1] starts
    cdef const int32_t[::1] rows
    cdef const double[::1] weights
    cdef readonly Py_ssize_t count, row_count

    def __init__(self, starts, rows, weights, Py_ssize_t row_count):
        self.starts = np.ascontiguousarray(starts, dtype=np.int64)
        self.rows = np.ascontiguousarray(rows, dtype=np.int32)
        self.weights = np.ascontiguousarray(weights, dtype=float)
        self.count, self.row_count = len(starts) - 1, row_count

    def times(self, const double[::1] values):
        """A·x."""
        result = np.zeros(self.row_count)
        cdef double[::1] totals = result
        cdef Py_ssize_t j, e
        with nogil:
            for j in range(self.count):
                for e in range(self.starts[j], self.starts[j + 1]):
                    totals[self.rows[e]] += self.weights[e] * values[j]
        return result

    def transpose_times(self, const double[::1] duals, Py_ssize_t first=0, Py_ssize_t stop=-1):
        """Aᵀ·y, for all columns or a run of them."""
        stop = self.count if stop < 0 else stop
        result = np.empty(stop - first)
        cdef double[::1] products = result
        cdef Py_ssize_t j, e
        cdef double total
        with nogil:
            for j in range(first, stop):
                total = 0
                for e in range(self.starts[j], self.starts[j + 1]):
                    total += self.weights[e] * duals[self.rows[e]]
                products[j - first] = total
        return result

    def renumbered(self, const int64_t[::1] places):
        """Without its zeros, and with row r moved to `places[r]`."""
        cdef int64_t[::1] starts = np.zeros(self.count + 1, dtype=np.int64)
        cdef int32_t[::1] rows = np.empty(len(self.rows), dtype=np.int32)
        cdef double[::1] weights = np.empty(len(self.rows))
        cdef Py_ssize_t j, e, end = 0
        with nogil:
            for j in range(self.count):
                for e in range(self.starts[j], self.starts[j + 1]):
                    rows[end], weights[end] = places[self.rows[e]], self.weights[e]
                    end += self.weights[e] != 0
                starts[j + 1] = end
        return Sparse(starts, np.asarray(rows)[:end], np.asarray(weights)[:end], self.row_count)

    cdef Sparse transposed(self):
        ends = np.zeros(self.row_count + 2, dtype=np.int64)
        columns, weights = np.empty(len(self.rows), dtype=np.int32), np.empty(len(self.rows))
        np.cumsum(np.bincount(self.rows, minlength=self.row_count), out=ends[2:])
        cdef int64_t[::1] next_entry = ends[1:]
        cdef int32_t[::1] column_at = columns
        cdef double[::1] weight_at = weights
        cdef Py_ssize_t j, e
        with nogil:
            for j in range(self.count):
                for e in range(self.starts[j], self.starts[j + 1]):
                    column_at[next_entry[self.rows[e]]] = j
                    weight_at[next_entry[self.rows[e]]] = self.weights[e]
                    next_entry[self.rows[e]] += 1
        return Sparse(ends[: self.row_count + 1], columns, weights, self.count)
