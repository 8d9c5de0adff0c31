from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer

cdef extern from "vectors.h" nogil:
    void sum_into(double *out, double shift, const double *a, const double *b, Py_ssize_t count)
    double least_of(const double *values, Py_ssize_t count)

cdef enum:
    PIECE = 256  # cells that are summed at once: they stay in the nearest cache
    MOST_AXES = 64


def scan(list tables, shape, const double[::1] thresholds):
    """The cells of a box whose sum of `tables` is below its threshold; those sums; and the least.

    Each table holds doubles and broadcasts to `shape`. There is one threshold, or one for each cell.
    The cells are flat positions in the box.
    """
    cdef Py_ssize_t count = len(tables), axes = 0, size = 1, t, axis, length
    cdef Py_ssize_t lengths[MOST_AXES]
    cdef Py_ssize_t[:, ::1] steps = np.zeros((MOST_AXES + 2, count), dtype=np.intp)
    cdef Py_ssize_t[::1] places = steps[MOST_AXES], own = steps[MOST_AXES + 1]
    cdef Py_buffer view
    cdef bint joins
    for axis in reversed(range(len(shape))):  # innermost first; neighbours join where all tables can
        length = shape[axis]
        joins, size = axes > 0, size * length
        for t in range(count):
            PyObject_GetBuffer(tables[t], &view, PyBUF_STRIDES)
            places[t], own[t] = <Py_ssize_t>view.buf, view.strides[axis] * (view.shape[axis] > 1)
            PyBuffer_Release(&view)
            joins = joins and own[t] == steps[axes - 1, t] * lengths[axes - 1]
        if joins:
            lengths[axes - 1] *= length
        elif length > 1 or (axis == 0 and axes == 0):
            lengths[axes], steps[axes, :] = length, own
            axes += 1
    cells, sums = np.empty(size + 1, dtype=np.int64), np.empty(size + 1)
    cdef int64_t[::1] cell_at = cells
    cdef double[::1] sum_at = sums
    cdef Py_ssize_t reached[MOST_AXES]
    cdef Py_ssize_t cell = 0, found = 0, done, k, each = thresholds.shape[0] > 1
    cdef double piece[PIECE]
    cdef double least = INFINITY, own_least
    with nogil:
        for axis in range(axes):
            reached[axis] = 0
        while cell < size:
            done = 0
            while done < lengths[0]:
                length = min(PIECE, lengths[0] - done)
                sum_piece(piece, length, done, &places[0], &steps[0, 0], count)
                own_least = least_of(piece, length)
                least = min(least, own_least)
                if each or own_least < thresholds[0]:
                    for k in range(length):
                        if piece[k] < thresholds[each * (cell + k)]:
                            cell_at[found], sum_at[found] = cell + k, piece[k]
                            found += 1
                done, cell = done + length, cell + length
            for axis in range(1, axes):
                reached[axis] += 1
                k = 1 if reached[axis] < lengths[axis] else 1 - lengths[axis]
                for t in range(count):
                    places[t] += k * steps[axis, t]
                if k == 1:
                    break
                reached[axis] = 0
    return cells[:found].copy(), sums[:found].copy(), least


cdef inline void sum_piece(
    double *piece,
    Py_ssize_t length,
    Py_ssize_t first,
    const Py_ssize_t *places,
    const Py_ssize_t *steps,
    Py_ssize_t count,
) noexcept nogil:
    """Table t has its entries at the address `places[t]`, `steps[t]` bytes apart."""
    cdef double shift = 0
    cdef const double *waiting = NULL
    cdef Py_ssize_t t, k
    for t in range(count):
        if steps[t] == 0:
            shift += (<const double *>places[t])[0]
    for t in range(count):
        if steps[t] == sizeof(double) and waiting == NULL:
            waiting = <const double *>places[t] + first
        elif steps[t] == sizeof(double):
            sum_into(piece, shift, waiting, <const double *>places[t] + first, length)
            waiting, shift = piece, 0
    if waiting != piece:
        for k in range(length):
            piece[k] = shift + waiting[k] if waiting != NULL else shift
    for t in range(count):
        if steps[t] != 0 and steps[t] != sizeof(double):
            for k in range(length):
                piece[k] += (<const double *>(places[t] + (first + k) * steps[t]))[0]
