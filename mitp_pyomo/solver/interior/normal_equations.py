"""Solves (A·D·Aᵀ)·y = r for a changing diagonal D: the main work of an interior-point step."""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.core.arrays import Array, inner
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.kernels import as_compiled, compiled
from mitp_pyomo.kernels.cholesky import OrderedCholesky


@dataclass(frozen=True)
class FactorParameters:
    """What counts as dense, and how accurately the equations are solved."""

    dense_column: int = 100  # entries; such a column puts a block of that width into the factor
    most_dense_columns: int = 100  # each costs a solve in every step
    dense_row: float = 2.0  # times √rows; a row with more entries goes last, without an ordering
    regularisation: float = 1e-10  # on the diagonal, so that dependent rows have a factor
    # Of a row's diagonal in U·D·Uᵀ. Near the optimum, M would be singular without it.
    dense_regularisation: float = 1e-10
    most_refinements: int = 6
    accuracy: float = 1e-9  # of the right-hand side: a residual this small is not refined


_FACTOR = FactorParameters()


class NormalSolver:
    """A = [S, U], where U has the few dense columns, such as capacities that are to be built.

    Only M = S·D·Sᵀ is factorised, and U comes back by the Sherman-Morrison-Woodbury formula:

        y = w - M⁻¹·U·(1/D + Uᵀ·M⁻¹·U)⁻¹·Uᵀ·w,    where w = M⁻¹·r.

    `work` counts the multiplications of one factorisation. It is inf if that passes `most_work`.
    """

    def __init__(
        self, matrix: Matrix, row_count: int, most_work: float, order: Array | None = None
    ) -> None:
        """Rows are eliminated in minimum-degree order, unless the caller knows an `order`."""
        self.matrix, self._row_count = as_compiled(matrix, row_count), row_count
        self._dense, self.work = _dense_columns(matrix), np.inf
        dense = matrix[self._dense]
        self._dense_part = as_compiled(dense, row_count)
        self._squares = as_compiled(replace(dense, weights=dense.weights**2), row_count)
        self._sparse = np.flatnonzero(~self._dense)
        sparse = matrix[self._sparse] if len(dense) else matrix
        if (
            order is None
            and (order := _elimination_order(sparse, row_count, most_work)) is not None
        ):
            # Columns go in the order in which they are first needed, so memory is read in runs.
            first_row = sparse.fold(np.minimum, np.argsort(order)[sparse.rows])
            first_needed = np.argsort(first_row, kind="stable")
            self._sparse, sparse = self._sparse[first_needed], sparse[first_needed]
        if order is not None:
            self._factors = OrderedCholesky(sparse, order, most_work)
            self.work = self._factors.work

    def factorise(self, scaling: Array, shifts: Array | float = _FACTOR.regularisation) -> None:
        """`scaling` is the diagonal of D. `shifts` are added to that of A·D·Aᵀ, and damp y."""
        self._scaling, count = scaling, self._dense_part.count
        shifts = np.full(self._row_count, shifts)
        if count:
            shifts += _FACTOR.dense_regularisation * self._squares.times(scaling[self._dense])
        self._factors.factorise(scaling[self._sparse], shifts)
        if count:
            units = np.eye(count)
            self._solved = np.stack(
                [self._factors.solve(self._dense_part.times(unit)) for unit in units]
            )
            schur = np.stack([self._dense_part.transpose_times(line) for line in self._solved])
            try:
                self._inverse = np.linalg.inv(schur + np.diag(1 / scaling[self._dense]))
            except np.linalg.LinAlgError:  # the step then comes out as NaN, which ends the method
                self._inverse = np.full((count, count), np.nan)

    def solve(self, right: Array, *, refine: bool = True) -> Array:
        """By the factor, refined by conjugate gradients, which take out the regularisation."""
        solution = self._once(right)
        if not (refine or self._dense_part.count):
            return solution
        residual, wanted = right - self._times(solution), _FACTOR.accuracy * np.abs(right).max()
        best, least = solution, np.abs(residual).max()
        direction, product = np.zeros(len(right)), 1.0
        for _ in range(_FACTOR.most_refinements):
            if not least > wanted:
                break
            correction = self._once(residual)
            product, earlier = inner(residual, correction), product
            direction = correction + product / earlier * direction
            image = self._times(direction)
            if not (curvature := inner(direction, image)) > 0 < product:
                break
            step = product / curvature
            solution, residual = solution + step * direction, residual - step * image
            if (error := np.abs(residual).max()) < least:
                best, least = solution, error
        return best

    def _times(self, duals: Array) -> Array:
        return np.asarray(self.matrix.times(self._scaling * self.matrix.transpose_times(duals)))

    def _once(self, right: Array) -> Array:
        solution = self._factors.solve(right)
        if self._dense_part.count:
            weights = self._inverse @ self._dense_part.transpose_times(solution)
            solution -= np.einsum("k,ki->i", weights, self._solved)
        return solution


def _dense_columns(matrix: Matrix) -> Array:
    """A mask of the longest columns, as far as they count as dense."""
    dense = matrix.counts > _FACTOR.dense_column
    if dense.sum() > _FACTOR.most_dense_columns:
        dense &= matrix.counts > np.sort(matrix.counts)[-_FACTOR.most_dense_columns - 1]
    return np.asarray(dense)


def _elimination_order(matrix: Matrix, row_count: int, most_work: float) -> Array | None:
    """Minimum degree, with the dense rows last: they would make it slow, and end there anyway."""
    lengths = np.bincount(matrix.rows, minlength=row_count)
    dense = lengths > _FACTOR.dense_row * np.sqrt(row_count)
    kept = replace(matrix, weights=matrix.weights * ~dense[matrix.rows])
    without_zeros = as_compiled(kept, row_count).renumbered(np.arange(row_count))
    if (order := compiled.MinimumDegree(without_zeros).run(most_work)) is None:
        return None
    return np.append(order[~dense[order]], np.flatnonzero(dense))
