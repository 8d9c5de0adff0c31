cdef class InteriorIterate:
    """The vector work of an interior-point step for min c·x with A·x = b and l ≤ x ≤ u.

    Each array has an entry for each column. `below` is x - l and `above` is u - x, and `z` and `v`
    are their multipliers. Where there is no bound, the distance is inf and the multiplier is 0.
    A Newton step towards below·z = p and above·v = q, with r = c - Aᵀ·y, is

        (A·D·Aᵀ)·Δy = b - A·x + A·D·g        g = r - p/below + q/above
        Δx = D·(Aᵀ·Δy - g)                   1/D = z/below + v/above + δ
        Δz = (p - z·Δx)/below - z            Δv = (q + v·Δx)/above - v
    """

    cdef Sparse matrix
    cdef const double[::1] cost, weights
    cdef double[::1] x, below, above, z, v, scaling, gradient, p, q, dx, dz, dv

    def __init__(self, Sparse matrix, cost, weights, x, below, above, z, v, scaling):
        """The arrays are changed in place, and `scaling` receives D."""
        self.matrix, self.cost, self.weights, self.scaling = matrix, cost, weights, scaling
        self.x, self.below, self.above, self.z, self.v = x, below, above, z, v
        self.gradient, self.p, self.q, self.dx, self.dz, self.dv = np.zeros((6, matrix.count))

    def predictor(self, const double[::1] y, double delta):
        """Aim at p = q = 0. Return A·x, A·D·g, the sum of below·z and above·v, and |r - z + v|∞."""
        cdef const int64_t *starts = &self.matrix.starts[0]
        cdef const int32_t *rows = &self.matrix.rows[0]
        cdef const double *weights = &self.matrix.weights[0]
        sums = np.zeros((self.matrix.row_count, 2))
        cdef double[:, ::1] by_row = sums
        cdef double reduced, inverse, products = 0, error = 0, x, pull
        cdef Py_ssize_t j, e
        with nogil:
            for j in range(self.matrix.count):
                reduced, inverse, x = self.cost[j], delta, self.x[j]
                for e in range(starts[j], starts[j + 1]):
                    reduced -= weights[e] * y[rows[e]]
                if self.z[j]:
                    inverse += self.z[j] / self.below[j]
                    products += self.z[j] * self.below[j]
                if self.v[j]:
                    inverse += self.v[j] / self.above[j]
                    products += self.v[j] * self.above[j]
                error = max(error, fabs(reduced - self.z[j] + self.v[j]))
                self.scaling[j], self.gradient[j] = 1 / inverse, reduced
                pull = self.scaling[j] * reduced
                for e in range(starts[j], starts[j + 1]):
                    by_row[rows[e], 0] += weights[e] * x
                    by_row[rows[e], 1] += weights[e] * pull
        return sums[:, 0], sums[:, 1], products, error

    def corrector(self, double target):
        """Aim at `target` times the weights, less the predictor's second-order term. Return A·D·g."""
        cdef const int64_t *starts = &self.matrix.starts[0]
        cdef const int32_t *rows = &self.matrix.rows[0]
        cdef const double *weights = &self.matrix.weights[0]
        result = np.zeros(self.matrix.row_count)
        cdef double[::1] by_row = result
        cdef double pull
        cdef Py_ssize_t j, e
        with nogil:
            for j in range(self.matrix.count):
                if self.z[j]:
                    self.p[j] = target * self.weights[j] - self.dx[j] * self.dz[j]
                    self.gradient[j] -= self.p[j] / self.below[j]
                if self.v[j]:
                    self.q[j] = target * self.weights[j] + self.dx[j] * self.dv[j]
                    self.gradient[j] += self.q[j] / self.above[j]
                pull = self.scaling[j] * self.gradient[j]
                for e in range(starts[j], starts[j + 1]):
                    by_row[rows[e]] += weights[e] * pull
        return result

    def direction(self, const double[::1] dy, bint corrected):
        """Work out Δx, Δz and Δv. Return the longest primal and dual steps, up to 2, and the
        coefficients of α, β and α·β in the sum of products after steps α and β.
        """
        cdef const int64_t *starts = &self.matrix.starts[0]
        cdef const int32_t *rows = &self.matrix.rows[0]
        cdef const double *weights = &self.matrix.weights[0]
        cdef double primal = 2, dual = 2, by_primal = 0, by_dual = 0, by_both = 0, dx, dz
        cdef Py_ssize_t j, e
        with nogil:
            for j in range(self.matrix.count):
                dx = -self.gradient[j]
                for e in range(starts[j], starts[j + 1]):
                    dx += weights[e] * dy[rows[e]]
                self.dx[j] = dx = dx * self.scaling[j]
                if self.z[j]:
                    dz = ((self.p[j] if corrected else 0) - self.z[j] * dx) / self.below[j]
                    self.dz[j] = dz = dz - self.z[j]
                    if self.below[j] + primal * dx < 0:
                        primal = -self.below[j] / dx
                    if self.z[j] + dual * dz < 0:
                        dual = -self.z[j] / dz
                    by_primal += dx * self.z[j]
                    by_dual += dz * self.below[j]
                    by_both += dx * dz
                if self.v[j]:
                    dz = ((self.q[j] if corrected else 0) + self.v[j] * dx) / self.above[j]
                    self.dv[j] = dz = dz - self.v[j]
                    if self.above[j] - primal * dx < 0:
                        primal = self.above[j] / dx
                    if self.v[j] + dual * dz < 0:
                        dual = -self.v[j] / dz
                    by_primal -= dx * self.v[j]
                    by_dual += dz * self.above[j]
                    by_both -= dx * dz
        return primal, dual, (by_primal, by_dual, by_both)

    def move(self, double primal, double dual):
        """Take steps of these lengths along the last direction."""
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.matrix.count):
                self.x[j] += primal * self.dx[j]
                if self.z[j]:
                    self.below[j] += primal * self.dx[j]
                    self.z[j] += dual * self.dz[j]
                if self.v[j]:
                    self.above[j] -= primal * self.dx[j]
                    self.v[j] += dual * self.dv[j]
