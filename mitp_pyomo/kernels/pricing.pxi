from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer

cdef extern from "vectors.h" nogil:
    void sum_into(double *out, double shift, const double *a, const double *b, Py_ssize_t count)
    double least_of(const double *values, Py_ssize_t count)

cdef enum:
    PIECE = 256  # cells that are summed at once: they stay in the nearest cache
    MOST_AXES = 64


def scan(list tables, shape, const double[::1] thresholds):
    """The cells of a box whose sum of `tables` is below its threshold; those sums; and the least.

    Each table holds doubles and broadcasts to `shape`. There is one threshold, or one for each
    cell. The cells are flat positions in the box. `steps[axis, t]` is table t's stride in bytes.
    """
    cdef Py_ssize_t count = len(tables), axes = 0, size = 1, t, axis, length
    cdef Py_ssize_t lengths[MOST_AXES]
    cdef Py_ssize_t[:, ::1] steps = np.zeros((MOST_AXES + 2, count), dtype=np.intp)
    cdef Py_ssize_t[::1] addresses = steps[MOST_AXES], strides = steps[MOST_AXES + 1]
    cdef Py_buffer view
    cdef bint joins
    # From the innermost outwards, an axis merges with the last if every table is contiguous there.
    for axis in reversed(range(len(shape))):
        length = shape[axis]
        joins, size = axes > 0, size * length
        for t in range(count):
            PyObject_GetBuffer(tables[t], &view, PyBUF_STRIDES)
            addresses[t] = <Py_ssize_t>view.buf
            strides[t] = view.strides[axis] * (view.shape[axis] > 1)
            PyBuffer_Release(&view)
            joins = joins and strides[t] == steps[axes - 1, t] * lengths[axes - 1]
        if joins:
            lengths[axes - 1] *= length
        elif length > 1 or (axis == 0 and axes == 0):
            lengths[axes], steps[axes, :] = length, strides
            axes += 1
    cells, sums = np.empty(size + 1, dtype=np.int64), np.empty(size + 1)
    cdef int64_t[::1] cell_at = cells
    cdef double[::1] sum_at = sums
    cdef Py_ssize_t position[MOST_AXES]
    cdef Py_ssize_t cell = 0, found = 0, done, k, each = thresholds.shape[0] > 1
    cdef double piece[PIECE]
    cdef double least = INFINITY, piece_least
    with nogil:
        for axis in range(axes):
            position[axis] = 0
        while cell < size:
            done = 0
            while done < lengths[0]:
                length = min(PIECE, lengths[0] - done)
                sum_piece(piece, length, done, &addresses[0], &steps[0, 0], count)
                piece_least = least_of(piece, length)
                least = min(least, piece_least)
                if each or piece_least < thresholds[0]:
                    for k in range(length):
                        if piece[k] < thresholds[each * (cell + k)]:
                            cell_at[found], sum_at[found] = cell + k, piece[k]
                            found += 1
                done, cell = done + length, cell + length
            for axis in range(1, axes):  # advance the outer axes, as an odometer does
                position[axis] += 1
                k = 1 if position[axis] < lengths[axis] else 1 - lengths[axis]
                for t in range(count):
                    addresses[t] += k * steps[axis, t]
                if k == 1:
                    break
                position[axis] = 0
    return cells[:found].copy(), sums[:found].copy(), least


cdef inline void sum_piece(
    double *piece,
    Py_ssize_t length,
    Py_ssize_t first,
    const Py_ssize_t *addresses,
    const Py_ssize_t *steps,
    Py_ssize_t count,
) noexcept nogil:
    """Sum the tables into `piece`: first the constant ones, then contiguous pairs, then the rest.

    Table t has its entries from `addresses[t]` on, `steps[t]` bytes apart.
    """
    cdef double shift = 0
    cdef const double *waiting = NULL
    cdef Py_ssize_t t, k
    for t in range(count):
        if steps[t] == 0:
            shift += (<const double *>addresses[t])[0]
    for t in range(count):
        if steps[t] == sizeof(double) and waiting == NULL:
            waiting = <const double *>addresses[t] + first
        elif steps[t] == sizeof(double):
            sum_into(piece, shift, waiting, <const double *>addresses[t] + first, length)
            waiting, shift = piece, 0
    if waiting != piece:
        for k in range(length):
            piece[k] = shift + waiting[k] if waiting != NULL else shift
    for t in range(count):
        if steps[t] != 0 and steps[t] != sizeof(double):
            for k in range(length):
                piece[k] += (<const double *>(addresses[t] + (first + k) * steps[t]))[0]
