"""Proportional fitting (Sinkhorn's method) of x = exp(-reduced cost / ε) to the limits."""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.program import Program
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.estimates.sampling import Pool

_LARGEST_STEP = 40.0
_LARGEST_DRIFT = 30.0
_FEW_CELLS = 8  # a row with fewer in the pool may have been unlucky, so it is trusted less
# Each row gets this share from cells outside the pool, growing with its dual alone. Without it, a
# row that the pool cannot meet would push its own dual and its partners' without end.
_UNSEEN = 0.003


@dataclass(frozen=True, eq=False)
class Fit:
    duals: Array
    plan: Array  # on the pool, each cell with all that it stands for
    full: Array  # the cells at their upper bounds


class Fitter:
    """Fits on one pool. Duals are worked on in units of ε, for rows scaled to weights near 1."""

    def __init__(self, program: Program, scales: Array, mass: float, pool: Pool) -> None:
        self._pool, self._scales, self._mass = pool, scales, mass
        caps = pool.columns.upper * np.exp(pool.rarity)
        self._caps = caps if np.isfinite(caps).any() else None
        sampled = bool(pool.rarity.any())
        lines = zip(program.blocks, pool.columns.rows, pool.columns.weights, strict=True)
        self._lines = [
            _Line(program, b, rows, w * scales[rows], scales, sampled) for b, rows, w in lines
        ]

    def fit(self, duals: Array, eps: float, sweeps: int, error: float) -> Fit:
        """Sweep until the rows' root-mean-square relative miss falls to `error`."""
        exponent = self._pool.rarity - self._pool.columns.reduced(duals) / eps
        plan = self._mass * np.exp(exponent.clip(-120, 60))
        duals, anchor = duals / (eps * self._scales), None
        for sweep in range(sweeps):
            clock.check()
            # Overshooting speeds up the slow, smooth part of the error many times.
            boost = 0.0 if sweep < 1 else 0.5 if sweep < 6 else 0.8
            found = 0.0
            for line in self._lines:
                held = plan if self._caps is None else np.minimum(plan, self._caps)
                found = max(found, line.rescale(plan, held, duals, anchor, boost))
            if anchor is None:
                anchor = duals.copy()
            elif found < error:
                break
        caps = np.inf if self._caps is None else self._caps
        duals, held = (
            np.nan_to_num(a, posinf=0, neginf=0) for a in (duals, np.minimum(plan, caps))
        )
        return Fit(duals * eps * self._scales, held, plan > caps)


class _Line:
    """One block's entries in the pool."""

    def __init__(
        self,
        program: Program,
        block: Block,
        rows: Array,
        weights: Array,
        scales: Array,
        sampled: bool,
    ) -> None:
        self.span, self.rows = block.span, rows - block.start
        self.lower, self.upper = program.limits[:, block.span] * scales[block.span]
        self.equality = bool((self.lower == self.upper).all())
        self.weights = None if (weights == 1).all() else weights
        self.mixed = bool((weights < 0).any())
        counts = sum_by(self.rows, weights != 0, len(self.lower))
        self.reached, self.thin = counts > 0, (counts < _FEW_CELLS) & sampled
        self.unseen = np.maximum(self.lower, 0) * (_UNSEEN + self.thin / (1 + counts) ** 2 / 2)
        self.least = np.where(np.isinf(self.upper), 0.0, -np.inf)
        self.most = np.where(np.isinf(self.lower), 0.0, np.inf)

    def rescale(
        self, plan: Array, held: Array, duals: Array, anchor: Array | None, boost: float
    ) -> float:
        """Move this block's duals to meet its rows, in place. Return how far off they were.

        The `anchor` is where the duals stood after the first sweep, which takes up the new ε.
        """
        own, count = duals[self.span], len(self.lower)
        terms = held if self.weights is None else held * self.weights
        gives = sum_by(self.rows, np.maximum(terms, 0) if self.mixed else terms, count) + 1e-300
        takes = sum_by(self.rows, np.maximum(-terms, 0), count) + 1e-300 if self.mixed else None
        drift = 0.0 if anchor is None else own - anchor[self.span]
        if anchor is not None:
            gives += self.unseen * np.exp(drift)
        step = _step_to(self.upper, gives, takes)
        if not self.equality:
            step = np.minimum(np.maximum(-own, _step_to(self.lower, gives, takes)), step)
        if anchor is None:
            step = _within(step, _LARGEST_STEP) * self.reached
            if self.thin.any() and not self.thin.all():
                step[self.thin] = np.minimum(step[self.thin], step[~self.thin].max())
        else:
            step = _within(drift + step, _LARGEST_DRIFT) - drift
        off = float(np.sqrt(np.minimum(step**2, 1) @ gives / gives.sum()))
        step += boost * np.minimum(np.maximum(step, -1), 0.3)
        if not self.equality:
            step = np.minimum(np.maximum(own + step, self.least), self.most) - own
        own += step
        plan *= (
            np.exp(step)[self.rows]
            if self.weights is None
            else np.exp(step[self.rows] * self.weights)
        )
        return off


def _within(values: Array, most: float) -> Array:
    return np.asarray(
        np.minimum(np.maximum(values, -most), most)
    )  # np.clip is slower on few values


def _step_to(limit: Array, gives: Array, takes: Array | None) -> Array:
    """The s for which gives·exp(s) - takes·exp(-s) = limit."""
    if takes is None:
        return np.asarray(np.log(np.maximum(limit, 0) / gives))
    root = np.sqrt(limit**2 + 4 * gives * takes) + 1e-300
    factor = np.where(limit >= 0, (limit + root) / (2 * gives), 2 * takes / (root - limit))
    return np.asarray(np.log(factor))
