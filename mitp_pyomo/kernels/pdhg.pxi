def pdhg_steps(
    Sparse matrix,
    const double[:, ::1] by_column,
    const double[:, ::1] by_row,
    double[:, ::1] plans,
    double[:, ::1] duals,
    Py_ssize_t first,
    Py_ssize_t last,
):
    """Steps `first` to `last` as in pdhg.py, in place, in one pass over A each.

    `by_column` (columns, 4): cost, lower, upper, τ. `by_row` (rows, 3): σ·lower, σ·upper, σ.
    `plans` (columns, 3) and `duals` (3, rows): the first point z₀, the iterate z, and z⁺.
    """
    cdef double[::1] all_totals = np.zeros(matrix.row_count)
    cdef double *totals = &all_totals[0]
    cdef double *y = &duals[1, 0]
    cdef const int64_t *starts = &matrix.starts[0]
    cdef const int32_t *rows = &matrix.rows[0]
    cdef const double *weights = &matrix.weights[0]
    cdef Py_ssize_t step, j, e, i
    cdef double weight, gain, x, reflected, v
    with nogil:
        for step in range(first, last + 1):
            weight = step / (step + 1.0)
            for j in range(matrix.count):
                gain = -by_column[j, 0]  # becomes Aᵀ·y - c
                for e in range(starts[j], starts[j + 1]):
                    gain += weights[e] * y[rows[e]]
                x = min(max(plans[j, 1] + by_column[j, 3] * gain, by_column[j, 1]), by_column[j, 2])
                reflected = 2 * x - plans[j, 1]
                plans[j, 1], plans[j, 2] = weight * reflected + (1 - weight) * plans[j, 0], x
                for e in range(starts[j], starts[j + 1]):
                    totals[rows[e]] += weights[e] * reflected
            for i in range(matrix.row_count):
                v, totals[i] = y[i] - by_row[i, 2] * totals[i], 0
                duals[2, i] = v + min(max(-v, by_row[i, 0]), by_row[i, 1])
                y[i] = weight * (2 * duals[2, i] - y[i]) + (1 - weight) * duals[0, i]
