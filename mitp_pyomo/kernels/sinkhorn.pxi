from libc.math cimport exp, log

cdef double SERIES = 0.25  # below this, five terms give exp to 1e-5, which is ample for an estimate
cdef double RELAXED_DOWN = -1, RELAXED_UP = 0.3  # `relaxed_range` in sinkhorn.py

cdef enum:  # `by_row` has shape (6, rows), with these along its first axis
    LOWER, UPPER, UNSAMPLED, HAS_ENTRIES, THIN, SHARING


cdef inline double quick_exp(double a) noexcept nogil:
    if fabs(a) > SERIES:
        return exp(a)
    return 1 + a * (1 + a * (0.5 + a * (1.0 / 6 + a * (1.0 / 24))))


cdef inline double within(double value, double most) noexcept nogil:
    return min(max(value, -most), most)


cdef inline double step_to(
    double limit, double positive, double negative, bint mixed
) noexcept nogil:
    if fabs(limit) == INFINITY:
        return limit
    if not mixed:
        return log(max(limit, 0) / positive)
    cdef double root = sqrt(limit * limit + 4 * positive * negative) + 1e-300
    return log((limit + root) / (2 * positive) if limit >= 0 else 2 * negative / (root - limit))


def rescale(
    const int64_t[::1] rows,
    const int64_t[::1] columns,
    const double[::1] weights,
    const double[:, ::1] by_row,
    bint mixed,
    double[::1] plan,
    const double[::1] caps,
    double[::1] duals,
    const double[::1] anchor,
    double relaxation,
    double largest,
):
    """`MarginRescaler.rescale` of sinkhorn.py, which has the formulas.

    `columns`, `weights`, `caps` and `anchor` may be None. `largest` limits the step or the drift.
    """
    cdef Py_ssize_t count = duals.shape[0], e, i, j
    cdef double[:, ::1] sums = np.full((3, count), 1e-300)
    cdef double *positive = &sums[0, 0]
    cdef double *negative = &sums[1, 0]
    cdef double *steps = &sums[2, 0]
    cdef bint listed = columns is not None, weighted = weights is not None
    cdef bint capped = caps is not None, anchored = anchor is not None
    cdef double term, step, drift = 0, thin_cap = -INFINITY, squares = 0, total = 0
    with nogil:
        if listed or capped or mixed:
            for e in range(rows.shape[0]):
                j = columns[e] if listed else e
                term = min(plan[j], caps[j]) if capped else plan[j]
                term = term * weights[e] if weighted else term
                if term >= 0:
                    positive[rows[e]] += term
                else:
                    negative[rows[e]] -= term
        else:  # neighbours often share a row, so odd entries add to a second sum and need not wait
            for e in range(rows.shape[0]):
                positive[rows[e] + count * (e & 1)] += plan[e] * weights[e] if weighted else plan[e]
            for i in range(count):
                positive[i] += negative[i]
        for i in range(count):
            if anchored:
                drift = duals[i] - anchor[i]
                positive[i] += by_row[UNSAMPLED, i] * quick_exp(drift)
            step = step_to(by_row[UPPER, i], positive[i], negative[i], mixed)
            if by_row[LOWER, i] < by_row[UPPER, i]:
                step = min(
                    max(-duals[i], step_to(by_row[LOWER, i], positive[i], negative[i], mixed)), step
                )
            steps[i] = within(drift + step, largest) - drift
            if not anchored:
                steps[i] *= by_row[HAS_ENTRIES, i]
                thin_cap = thin_cap if by_row[THIN, i] else max(thin_cap, steps[i])
        for i in range(count):
            step = min(steps[i], thin_cap) if by_row[THIN, i] and thin_cap > -INFINITY else steps[i]
            step /= by_row[SHARING, i]
            squares, total = squares + min(step * step, 1) * positive[i], total + positive[i]
            step += relaxation * min(max(step, RELAXED_DOWN), RELAXED_UP)
            if by_row[UPPER, i] == INFINITY:
                step = max(step, -duals[i])
            if by_row[LOWER, i] == -INFINITY:
                step = min(step, -duals[i])
            duals[i] += step
            steps[i] = step if weighted else quick_exp(step)
        if listed or weighted:
            for e in range(rows.shape[0]):
                j = columns[e] if listed else e
                plan[j] *= quick_exp(steps[rows[e]] * weights[e]) if weighted else steps[rows[e]]
        else:
            for e in range(rows.shape[0]):
                plan[e] *= steps[rows[e]]
    return sqrt(squares / total) if count else 0.0
