"""Solves the normal equations of an interior-point method. There is no NumPy form."""

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.size_limits import memory
from mitp_pyomo.kernels import as_compiled, compiled
from mitp_pyomo.runtime import clock

_WORK_BETWEEN_CHECKS = 2e7  # multiplications: some hundredths of a second
_SHARE_OF_MEMORY = 0.25  # the LP and HiGHS need room too


class OrderedCholesky:
    """The Cholesky factor of A·D·Aᵀ + diag(shifts), with A's rows eliminated in this `order`.

    `work` counts the multiplications of one factorisation. If that would pass `most_work`, or the
    factor would not fit in memory, `work` is inf and no factorisation may be asked for.
    """

    def __init__(self, matrix: Matrix, order: Array, most_work: float) -> None:
        self._order, self._position = order, np.argsort(order)
        ordered = as_compiled(matrix, len(order)).renumbered(self._position)
        self._factors = compiled.NormalEquations(ordered, most_work, _SHARE_OF_MEMORY * memory())
        self.work = self._factors.work

    def factorise(self, scaling: Array, shifts: Array) -> None:
        """`scaling` is the diagonal of D, and `shifts` has an entry for each row."""
        self._factors.begin(scaling, shifts[self._order])
        while not self._factors.advance(_WORK_BETWEEN_CHECKS):
            clock.check()

    def solve(self, right_side: Array) -> Array:
        return np.asarray(self._factors.solve(right_side[self._order])[self._position])
