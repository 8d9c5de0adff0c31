"""Steps of the primal-dual hybrid gradient method (PDHG), compiled or in NumPy.

For min c·x with lower ≤ x ≤ upper and A·x within limits, and with a step size τ for each column
and σ for each row, one step from z = (x, y) is

    x⁺ = clip(x + τ·(Aᵀ·y - c), lower, upper)
    y⁺ = v + clip(-v, σ·limits)        where v = y - σ·A·(2·x⁺ - x)

Step k is then reflected, and averaged with the first point z₀ (Halpern's iteration):

    z = k/(k + 1)·(2·z⁺ - z) + 1/(k + 1)·z₀
"""

from typing import NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.kernels import as_compiled, available, compiled
from mitp_pyomo.runtime import clock

_ENTRIES_BETWEEN_CHECKS = 2**24  # of the clock: some tens of milliseconds


class SaddlePointLP(NamedTuple):
    """An LP with m rows and n columns, and its step sizes."""

    columns: Columns
    limits: Array  # (2, m)
    primal_steps: Array  # τ, (n,)
    dual_steps: Array  # σ, (m,)


def pdhg_steps(lp: SaddlePointLP, plan: Array, duals: Array, steps: int) -> tuple[Array, Array]:
    """x⁺ (n,) and y⁺ (m,) of the last step, from z₀ = (`plan`, `duals`)."""
    run = _compiled if available() and len(duals) else _in_numpy
    return run(lp, plan, duals, steps)


def _compiled(lp: SaddlePointLP, plan: Array, duals: Array, steps: int) -> tuple[Array, Array]:
    columns, matrix = lp.columns, as_compiled(lp.columns.matrix, len(duals))
    by_column = np.column_stack([columns.cost, columns.lower, columns.upper, lp.primal_steps])
    by_row = np.column_stack([*(lp.limits * lp.dual_steps), lp.dual_steps])
    xs, ys = np.tile(plan[:, None], 3), np.tile(duals, (3, 1))  # each holds z₀, z and z⁺
    at_once = _ENTRIES_BETWEEN_CHECKS // len(columns.matrix.rows) + 1
    for first in range(1, steps + 1, at_once):
        clock.check()
        last = min(first + at_once - 1, steps)
        compiled.pdhg_steps(matrix, by_column, by_row, xs, ys, first, last)
    return xs[:, 2].copy(), ys[2]


def _in_numpy(lp: SaddlePointLP, plan: Array, duals: Array, steps: int) -> tuple[Array, Array]:
    columns, matrix = lp.columns, lp.columns.matrix
    low, high = lp.limits * lp.dual_steps
    x, y = plan, duals
    for step in range(1, steps + 1):
        clock.check()
        next_x = x + lp.primal_steps * (matrix.transpose_times(y) - columns.cost)
        next_x = np.minimum(np.maximum(next_x, columns.lower), columns.upper)
        reflected_x = 2 * next_x - x
        v = y - lp.dual_steps * matrix.times(reflected_x, len(y))
        next_y = v + np.minimum(np.maximum(-v, low), high)
        weight = step / (step + 1)
        x = weight * reflected_x + (1 - weight) * plan
        y = weight * (2 * next_y - y) + (1 - weight) * duals
    return next_x, next_y
