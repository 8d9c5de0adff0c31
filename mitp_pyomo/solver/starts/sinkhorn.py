"""Sinkhorn's method, or iterative proportional fitting, on a pool of cells.

With an entropy term of weight ε added to the cost, the optimal plan has the form

    x = mass·exp(-(c - Aᵀ·y) / ε)

A sweep moves the duals y of each margin in turn, so that x meets its limits (Cuturi, 2013). As ε
falls to 0, y tends to optimal duals of the LP. kernels/sinkhorn.py has the update of one margin.
"""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.program import Program
from mitp_pyomo.kernels.sinkhorn import MarginRescaler, entries_by_margin
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.starts.sampling import Pool

_EXPONENTS = -120, 60  # a product of several such exponentials still fits a double
# Over-relaxation ω - 1 by sweep, the last for all later ones. It speeds up the slow, smooth part of
# the error many times, but is safe only once the rough part is gone.
_RELAXATIONS = (0.0, *[0.5] * 5, 0.8)


@dataclass(frozen=True, eq=False)
class Fit:
    duals: Array  # (rows,)
    plan: Array  # (pool,): the amount on each cell and on all those that it stands for
    full: Array  # (pool,): a mask of the cells at their upper bounds


class Fitter:
    """Fits on one pool. `scales` (rows,) bring the weights near 1, and `mass` is a usual demand."""

    def __init__(self, program: Program, scales: Array, mass: float, pool: Pool) -> None:
        self._pool, self._scales, self._mass = pool, scales, mass
        caps = pool.columns.upper * np.exp(pool.log_weights)
        self._caps = caps if np.isfinite(caps).any() else None
        sampled = bool(pool.log_weights.any())
        self._margins = [
            MarginRescaler(entries, program.limits, scales, sampled)
            for entries in entries_by_margin(program, pool.columns.matrix)
        ]

    def fit(self, duals: Array, eps: float, sweeps: int, tolerance: float) -> Fit:
        """Sweep until each margin's root-mean-square relative error is below `tolerance`."""
        exponent = self._pool.log_weights - self._pool.columns.reduced(duals) / eps
        plan = self._mass * np.exp(exponent.clip(*_EXPONENTS))
        duals, anchor = duals / (eps * self._scales), None
        for sweep in range(sweeps):
            clock.check()
            relaxation, error = _RELAXATIONS[min(sweep, len(_RELAXATIONS) - 1)], 0.0
            for margin in self._margins:
                error = max(error, margin.rescale(plan, self._caps, duals, anchor, relaxation))
            if anchor is None:  # the first sweep adapts to the new ε, and later ones stay near it
                anchor = duals.copy()
            elif error < tolerance:
                break
        caps = np.inf if self._caps is None else self._caps
        duals = np.nan_to_num(duals, posinf=0, neginf=0) * eps * self._scales
        return Fit(duals, np.nan_to_num(np.minimum(plan, caps), posinf=0, neginf=0), plan > caps)
