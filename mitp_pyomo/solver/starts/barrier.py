"""Mehrotra's predictor-corrector step (1992) for min c·x with A·x = b and 0 ≤ x ≤ u.

With reduced costs z - v = c - Aᵀ·y and room s = u - x, it follows the weighted central path
x·z = s·v = μ·w. A column's weight w is its natural size, so that μ is a cost per unit, and small
rows settle as soon as large ones. Each direction solves (A·D·Aᵀ)·Δy = r, with 1/D = z/x + v/s.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array, inner
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.kernels import as_compiled, compiled

_TO_BOUNDARY = 0.995  # of the longest step
_MOST_FALL = 0.95  # of a value that is held back; nearer its bound, it would block the next step
_SHORT_STEP = 0.3  # after a shorter predictor step, its second-order term is not to be trusted
_LEAST_CENTRING = 0.02  # of μ: a faster fall would outrun the pricing of missing columns


class Point(NamedTuple):
    """Each has an entry for every column. Where there is no upper bound, s is inf and v is 0."""

    x: Array
    z: Array
    s: Array
    v: Array

    @staticmethod
    def centred(reduced: Array, upper: Array, sizes: Array, mu: float) -> "Point":
        """On the path, and as near to having these reduced costs as keeps x within its size."""
        z = np.maximum(reduced, 0) + mu
        x = np.minimum(mu * sizes / z, upper / 2)
        return Point(x, z, upper - x, mu * sizes / (upper - x))


class Normal:
    """A with its rows in an order of elimination, and the factors of A·D·Aᵀ.

    Rows with few entries go first. So a large margin of small rows is eliminated without fill, and
    only the rows that couple those form a dense matrix.
    """

    def __init__(self, matrix: Matrix, keys: Array, most_work: float) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._place = np.argsort(self._order)
        self.matrix = as_compiled(matrix, len(keys))
        self.factors = compiled.NormalEquations(self.matrix.renumbered(self._place), most_work)

    def factorise(self, scaling: Array, shifts: Array) -> None:
        self.factors.factorise(scaling, shifts[self._order])

    def solve(self, right: Array) -> Array:
        return np.asarray(self.factors.solve(right[self._order])[self._place])


@dataclass(frozen=True, eq=False)
class Barrier:
    """`cost` and `sizes` have an entry for each column, and `limits` one for each row."""

    normal: Normal
    cost: Array
    limits: Array
    sizes: Array

    def step(self, point: Point, duals: Array, shifts: Array, held: float) -> tuple[Point, Array]:
        """The next point and duals. `shifts` join the diagonal, and damp the duals' moves.

        In a tall problem some small row is always in the way. So the share `held` of the reduced
        costs that block the step are held back alone, and later steps mend the error that this
        makes. Doing so for x too upsets the coupling rows, and the method diverges.
        """
        (x, z, all_s, all_v), matrix = point, self.normal.matrix
        capped, fall = np.flatnonzero(all_s < np.inf), _MOST_FALL if held else _TO_BOUNDARY
        s, v, inverse = all_s[capped], all_v[capped], z / x
        inverse[capped] += v / s
        self.normal.factorise(scaling := 1 / inverse, shifts)
        short, reduced = self.limits - matrix.times(x), self.cost - matrix.transpose_times(duals)

        def direction(below: Array | float, above: Array | float) -> tuple[Array, ...]:
            """Towards x·z = `below` and s·v = `above`; Δy, Δx, Δz, Δv and the longest steps."""
            by_x, by_s = below / x, above / s
            gradient = reduced - by_x
            gradient[capped] += by_s
            dy = self.normal.solve(short + matrix.times(scaling * gradient))
            dx = scaling * (matrix.transpose_times(dy) - gradient)
            rate, room_rate = dx / x, dx[capped] / s
            dz, dv = by_x - z * (1 + rate), by_s - v * (1 - room_rate)
            primal = max(-rate.min(), room_rate.max(initial=0))
            dual = _blocking(np.append(-dz / z, -dv / v), held)
            return dy, dx, dz, dv, _TO_BOUNDARY / np.maximum([primal, dual], _TO_BOUNDARY)

        def moved(dx: Array, dz: Array, dv: Array, primal: float, dual: float) -> Point:
            dx, next_v = primal * dx, all_v.copy()
            next_v[capped] += np.maximum(dual * dv, -fall * v)
            return Point(x + dx, z + np.maximum(dual * dz, -fall * z), all_s - dx, next_v)

        _, dx, dz, dv, (primal, dual) = direction(0.0, 0.0)
        now, then = self.mu(point), self.mu(moved(dx, dz, dv, primal, dual))
        target = max((then / now) ** 2, _LEAST_CENTRING) * now * self.sizes
        damping = primal * dual if min(primal, dual) < _SHORT_STEP else 1.0
        below, above = target - damping * dx * dz, target[capped] + damping * dx[capped] * dv
        dy, dx, dz, dv, (primal, dual) = direction(below, above)
        return moved(dx, dz, dv, primal, dual), duals + dual * dy

    def mu(self, point: Point) -> float:
        capped = point.s < np.inf
        total = inner(point.x, point.z) + inner(point.s[capped], point.v[capped])
        return total / float(self.sizes.sum() + self.sizes[capped].sum())


def _blocking(rates: Array, held: float) -> float:
    place = len(rates) - 1 - int(held * len(rates))
    return float(np.partition(rates, place)[place])
