"""Mehrotra's predictor-corrector step (1992) for min c·x with A·x = b and 0 ≤ x ≤ u.

With reduced costs z - v = c - Aᵀ·y and room s = u - x, it follows the weighted central path
x·z = s·v = μ·w. A column's weight w is its natural size, so that μ is a cost per unit, and small
rows settle as soon as large ones. Each direction solves (A·D·Aᵀ)·Δy = r, with 1/D = z/x + v/s.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array, inner
from mitp_pyomo.kernels.cholesky import OrderedCholesky


@dataclass(frozen=True)
class BarrierParameters:
    step_to_boundary: float = 0.995  # the share that is taken of the longest feasible step
    max_fall: float = 0.95  # of a z or v that is clipped; nearer to 0, it would block the next step
    short_step: float = 0.3  # after a shorter predictor step, the second-order term is damped


_PARAMETERS = BarrierParameters()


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


@dataclass(frozen=True, eq=False)
class Barrier:
    normal: OrderedCholesky  # A, and the factors of A·D·Aᵀ
    cost: Array  # c, (columns,)
    limits: Array  # b, (rows,)
    sizes: Array  # w, (columns,)

    def step(self, point: Point, duals: Array, shifts: Array, clip: float) -> tuple[Point, Array]:
        """The next point and duals. `shifts` (rows,) are added to the diagonal, and damp Δy.

        In a tall problem some small row always blocks the dual step. So the ratio test ignores the
        share `clip` of z and v that fall fastest. Those are clipped one by one, and later steps
        mend the error. Doing so for x too upsets the coupling rows, and the method diverges.
        """
        (x, z, all_s, all_v), matrix = point, self.normal.matrix
        to_boundary = _PARAMETERS.step_to_boundary
        max_fall = _PARAMETERS.max_fall if clip else to_boundary
        capped = np.flatnonzero(all_s < np.inf)
        s, v, inverse = all_s[capped], all_v[capped], z / x
        inverse[capped] += v / s
        self.normal.factorise(scaling := 1 / inverse, shifts)
        residual, reduced = self.limits - matrix.times(x), self.cost - matrix.transpose_times(duals)

        def direction(xz: Array | float, sv: Array | float) -> tuple[Array, ...]:
            """Newton's Δy, Δx, Δz, Δv towards x·z = `xz` and s·v = `sv`; and the step lengths."""
            target_z, target_v = xz / x, sv / s
            gradient = reduced - target_z
            gradient[capped] += target_v
            dy = self.normal.solve(residual + matrix.times(scaling * gradient))
            dx = scaling * (matrix.transpose_times(dy) - gradient)
            x_rise, s_fall = dx / x, dx[capped] / s
            dz, dv = target_z - z * (1 + x_rise), target_v - v * (1 - s_fall)
            primal_fall = max(-x_rise.min(), s_fall.max(initial=0))
            dual_fall = _largest_but(np.append(-dz / z, -dv / v), clip)
            return dy, dx, dz, dv, to_boundary / np.maximum([primal_fall, dual_fall], to_boundary)

        def moved(dx: Array, dz: Array, dv: Array, primal: float, dual: float) -> Point:
            dx, next_v = primal * dx, all_v.copy()
            next_v[capped] += np.maximum(dual * dv, -max_fall * v)
            return Point(x + dx, z + np.maximum(dual * dz, -max_fall * z), all_s - dx, next_v)

        _, dx, dz, dv, (primal, dual) = direction(0.0, 0.0)  # the predictor
        mu, predicted = self.mu(point), self.mu(moved(dx, dz, dv, primal, dual))
        target = (predicted / mu) ** 2 * mu * self.sizes  # σ·μ·w, with centring parameter σ
        damping = primal * dual if min(primal, dual) < _PARAMETERS.short_step else 1.0
        xz, sv = target - damping * dx * dz, target[capped] + damping * dx[capped] * dv
        dy, dx, dz, dv, (primal, dual) = direction(xz, sv)  # the corrector
        return moved(dx, dz, dv, primal, dual), duals + dual * dy

    def mu(self, point: Point) -> float:
        """(x·z + s·v) / Σ w, where a column with an upper bound counts twice in the sum."""
        capped = point.s < np.inf
        total = inner(point.x, point.z) + inner(point.s[capped], point.v[capped])
        return total / float(self.sizes.sum() + self.sizes[capped].sum())


def _largest_but(values: Array, share: float) -> float:
    """The largest value once the largest `share` of them are left out."""
    rank = len(values) - 1 - int(share * len(values))
    return float(np.partition(values, rank)[rank])
