"""Solves the normal equations of an interior-point method. There is no NumPy form."""

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.kernels import as_compiled, compiled


class OrderedCholesky:
    """A, with m rows and n columns, and the Cholesky factors of A·D·Aᵀ + diag(shifts).

    Rows are eliminated in ascending order of their `keys` (m,). If a factorisation would take more
    than `max_work` multiplications, `affordable` is false and none may be asked for.
    """

    def __init__(self, matrix: Matrix, keys: Array, max_work: float) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._position = np.argsort(self._order)
        self.matrix = as_compiled(matrix, len(keys))
        self._factors = compiled.NormalEquations(self.matrix.renumbered(self._position), max_work)
        self.work = self._factors.work
        self.affordable = self.work < np.inf

    def factorise(self, scaling: Array, shifts: Array) -> None:
        """`scaling` (n,) is the diagonal of D, and `shifts` has shape (m,)."""
        self._factors.factorise(scaling, shifts[self._order])

    def solve(self, right_side: Array) -> Array:
        return np.asarray(self._factors.solve(right_side[self._order])[self._position])
