"""Proportional fitting (Sinkhorn's method) of x = exp(-reduced cost / ε) to the limits."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.kernels import available, compiled
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.starts.sampling import Pool

_LARGEST_STEP, _LARGEST_DRIFT = 40.0, 30.0  # in units of ε; their exponentials must stay finite
_EXPONENTS = -120, 60  # a product of several such factors still fits a double
_BOOSTS = (0.0, *[0.5] * 5, 0.8)  # by sweep: more is safe once the rough part of the error is gone
_MOST_BOOSTED = -1, 0.3  # of a step; overshooting upwards grows the plan exponentially
_MOST_LINES = 16  # each costs a pass of its own in every sweep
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
        self._lines = [
            _Line(program, entries, scales, sampled)
            for entries in entries_by_margin(program, pool.columns.matrix)
        ]

    def fit(self, duals: Array, eps: float, sweeps: int, error: float) -> Fit:
        """Sweep until the rows' root-mean-square relative miss falls to `error`."""
        exponent = self._pool.rarity - self._pool.columns.reduced(duals) / eps
        plan = self._mass * np.exp(exponent.clip(*_EXPONENTS))
        duals, anchor = duals / (eps * self._scales), None
        for sweep in range(sweeps):
            clock.check()
            # Overshooting speeds up the slow, smooth part of the error many times.
            boost = _BOOSTS[min(sweep, len(_BOOSTS) - 1)]
            found = 0.0
            for line in self._lines:
                found = max(found, line.rescale(plan, self._caps, duals, anchor, boost))
            if anchor is None:
                anchor = duals.copy()
            elif found < error:
                break
        caps = np.inf if self._caps is None else self._caps
        duals, held = (
            np.nan_to_num(a, posinf=0, neginf=0) for a in (duals, np.minimum(plan, caps))
        )
        return Fit(duals * eps * self._scales, held, plan > caps)


class MarginEntries(NamedTuple):
    """Those in some consecutive rows. `columns` is a slice if there is one for every column."""

    span: slice
    rows: Array
    columns: Array | slice
    weights: Array


def entries_by_margin(program: Program, matrix: Matrix) -> Iterator[MarginEntries]:
    if program.is_one_array and matrix.width == len(program.margins):
        for line, block in enumerate(program.array.blocks):
            rows, weights = (a[line :: matrix.width].copy() for a in (matrix.rows, matrix.weights))
            yield MarginEntries(block.span, rows, slice(None), weights)
        return
    starts = np.unique([*(margin.start for margin in program.margins), program.row_count])
    if len(starts) > _MOST_LINES:  # the largest margins stay apart, and the others join
        largest = np.argsort(-np.diff(starts))[: _MOST_LINES // 2]
        starts = np.unique(np.r_[0, starts[largest], starts[largest + 1], starts[-1]])
    for start, stop in pairwise(starts.tolist()):
        own = np.flatnonzero((matrix.rows >= start) & (matrix.rows < stop))
        yield MarginEntries(
            slice(start, stop), matrix.rows[own], matrix.owners[own], matrix.weights[own]
        )


class _Line:
    """One margin's entries in the pool. Its duals move together."""

    def __init__(
        self, program: Program, entries: MarginEntries, scales: Array, sampled: bool
    ) -> None:
        self.span, self.columns = entries.span, entries.columns
        self.rows, weights = entries.rows - self.span.start, entries.weights * scales[entries.rows]
        self.lower, self.upper = program.limits[:, self.span] * scales[self.span]
        self.sharing = None  # how many of these rows pull on the same column, as in a network
        if isinstance(self.columns, np.ndarray) and (np.diff(self.columns) == 0).any():
            self.sharing = np.ones(len(self.lower))
            np.maximum.at(self.sharing, self.rows, np.bincount(self.columns)[self.columns] * 1.0)
        self.equality = bool((self.lower == self.upper).all())
        self.weights = None if (weights == 1).all() else weights
        self.mixed = bool((weights < 0).any())
        counts = sum_by(self.rows, weights != 0, len(self.lower))
        self.reached, self.thin = counts > 0, (counts < _FEW_CELLS) & sampled
        self.unseen = np.maximum(self.lower, 0) * (_UNSEEN + self.thin / (1 + counts) ** 2 / 2)
        self.least = np.where(np.isinf(self.upper), 0.0, -np.inf)
        self.most = np.where(np.isinf(self.lower), 0.0, np.inf)
        sharing = np.ones(len(counts)) if self.sharing is None else self.sharing
        by_row = self.lower, self.upper, self.unseen, self.reached, self.thin, sharing
        self._by_row = np.stack(by_row) if available() else None

    def rescale(
        self, plan: Array, caps: Array | None, duals: Array, anchor: Array | None, boost: float
    ) -> float:
        """Move these rows' duals to meet them, in place. Return how far off they were.

        A row's dual moves by the s for which Σ w·x·exp(s·sign w) is its limit, and each x of
        `plan` (one for each column of the pool, counted up to its cap) is multiplied by exp(s·w).
        The `anchor` is where the duals stood after the first sweep, which takes up the new ε.
        """
        own, count = duals[self.span], len(self.lower)
        if self._by_row is not None:
            columns = None if isinstance(self.columns, slice) else self.columns
            data = self.rows, columns, self.weights, self._by_row, self.mixed, plan, caps, own
            if anchor is None:
                return compiled.rescale(*data, None, boost, _LARGEST_STEP)
            return compiled.rescale(*data, anchor[self.span], boost, _LARGEST_DRIFT)
        held = plan if caps is None else np.minimum(plan, caps)
        terms = held[self.columns] if self.weights is None else held[self.columns] * self.weights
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
        if self.sharing is not None:
            step /= self.sharing
        off = float(np.sqrt(np.minimum(step**2, 1) @ gives / gives.sum()))
        step += boost * np.minimum(np.maximum(step, _MOST_BOOSTED[0]), _MOST_BOOSTED[1])
        if not self.equality:
            step = np.minimum(np.maximum(own + step, self.least), self.most) - own
        own += step
        if self.weights is None and self.sharing is None:
            plan[self.columns] *= np.exp(step)[self.rows]
            return off
        exponents = step[self.rows] if self.weights is None else step[self.rows] * self.weights
        if isinstance(self.columns, slice):
            plan *= np.exp(exponents)
        else:
            plan *= np.exp(sum_by(self.columns, exponents, len(plan)))
        return off


def _within(values: Array, most: float) -> Array:
    """Like np.clip, which is slower on few values."""
    return np.asarray(np.minimum(np.maximum(values, -most), most))


def _step_to(limit: Array, gives: Array, takes: Array | None) -> Array:
    """The s for which gives·exp(s) - takes·exp(-s) = limit."""
    if takes is None:
        return np.asarray(np.log(np.maximum(limit, 0) / gives))
    root = np.sqrt(limit**2 + 4 * gives * takes) + 1e-300
    factor = np.where(limit >= 0, (limit + root) / (2 * gives), 2 * takes / (root - limit))
    return np.asarray(np.log(factor))
