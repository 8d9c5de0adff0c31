"""One update of Sinkhorn's method: rescales a plan to meet one margin. Compiled or in NumPy.

Duals are in units of ε, so raising a row's dual by s multiplies each x in that row by exp(s·w),
where w is its weight there. The weights are scaled to be near ±1, so the step is the s for which

    positive·exp(s) - negative·exp(-s) = limit

where `positive` and `negative` are the sizes of the sums of the row's terms w·x of each sign.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.kernels import available, compiled

_TINY = 1e-300  # keeps logarithms and quotients finite
_MAX_MARGINS = 16  # each costs a pass over the plan in every sweep


@dataclass(frozen=True)
class RescalingParameters:
    """Steps are in units of ε."""

    max_first_step: float = 40.0  # in the first sweep; its exponential must stay finite
    max_drift: float = 30.0  # of all later sweeps together, for the same reason
    # Only this part of a step is over-relaxed, as overshooting upwards grows x exponentially.
    # sinkhorn.pxi has the same two numbers.
    relaxed_range: tuple[float, float] = -1.0, 0.3
    thin_row: int = 8  # a row with fewer cells in a sample may have been unlucky in the draw
    # Each row is taken to get this share of its lower limit from cells outside the sample, growing
    # with its dual alone. Without it, a row that the sample cannot meet would push its dual, and
    # those of the rows that it crosses, without end.
    unsampled_share: float = 0.003


_PARAMETERS = RescalingParameters()


class MarginEntries(NamedTuple):
    """The entries of A in the consecutive rows `span`: their rows, columns and weights.

    `columns` is `slice(None)` if each column has exactly one entry, in order.
    """

    span: slice
    rows: Array
    columns: Array | slice
    weights: Array


def entries_by_margin(program: Program, matrix: Matrix) -> Iterator[MarginEntries]:
    """The entries of `matrix`, split by margin. If there are very many, small neighbours merge."""
    if program.is_one_array and matrix.width == len(program.margins):
        for number, block in enumerate(program.array.blocks):
            rows, weights = (
                a[number :: matrix.width].copy() for a in (matrix.rows, matrix.weights)
            )
            yield MarginEntries(block.span, rows, slice(None), weights)
        return
    starts = np.unique([*(margin.start for margin in program.margins), program.row_count])
    if len(starts) > _MAX_MARGINS:
        largest = np.argsort(-np.diff(starts))[: _MAX_MARGINS // 2]
        starts = np.unique(np.r_[0, starts[largest], starts[largest + 1], starts[-1]])
    for start, stop in pairwise(starts.tolist()):
        inside = np.flatnonzero((matrix.rows >= start) & (matrix.rows < stop))
        rows, columns, weights = matrix.rows[inside], matrix.owners[inside], matrix.weights[inside]
        yield MarginEntries(slice(start, stop), rows, columns, weights)


class MarginRescaler:
    """Moves the duals of one margin together. `limits` (2, m) and `scales` (m,) cover all rows.

    `sampled` says that the columns are only a sample of the program's.
    """

    def __init__(self, entries: MarginEntries, limits: Array, scales: Array, sampled: bool) -> None:
        self._span, self._columns = entries.span, entries.columns
        self._rows = entries.rows - self._span.start
        weights = entries.weights * scales[entries.rows]
        self._weights = None if (weights == 1).all() else weights
        self._mixed_signs = bool((weights < 0).any())
        lower, upper = limits[:, self._span] * scales[self._span]
        # Where k of these rows share a column, as in a network, each takes 1/k of its step.
        sharing = np.ones(len(lower))
        if isinstance(self._columns, np.ndarray) and (np.diff(self._columns) == 0).any():
            np.maximum.at(sharing, self._rows, np.bincount(self._columns)[self._columns] * 1.0)
        counts = sum_by(self._rows, weights != 0, len(lower))
        thin = (counts < _PARAMETERS.thin_row) & sampled
        share = _PARAMETERS.unsampled_share + thin / (1 + counts) ** 2 / 2
        unsampled = np.maximum(lower, 0) * share
        self._by_row = np.stack([lower, upper, unsampled, counts > 0, thin, sharing])
        self._use_kernel = available()

    def rescale(
        self, plan: Array, caps: Array | None, duals: Array, anchor: Array | None, relaxation: float
    ) -> float:
        """Update `plan` (n,) and `duals` (m,) in place. Return the root-mean-square step.

        An x counts towards its rows only up to its entry in `caps` (n,). `anchor` (m,) has the
        duals after the first sweep, and is None during it. `relaxation` is ω - 1, for
        over-relaxation by a factor of ω.
        """
        duals, anchor = duals[self._span], None if anchor is None else anchor[self._span]
        largest = _PARAMETERS.max_first_step if anchor is None else _PARAMETERS.max_drift
        state = plan, caps, duals, anchor, relaxation, largest
        if not self._use_kernel:
            return self._in_numpy(*state)
        columns = None if isinstance(self._columns, slice) else self._columns
        return compiled.rescale(
            self._rows, columns, self._weights, self._by_row, self._mixed_signs, *state
        )

    def _in_numpy(
        self,
        plan: Array,
        caps: Array | None,
        duals: Array,
        anchor: Array | None,
        relaxation: float,
        largest: float,
    ) -> float:
        lower, upper, unsampled, has_entries, thin, sharing = self._by_row
        positive, negative = self._row_sums(plan if caps is None else np.minimum(plan, caps))
        drift = 0.0 if anchor is None else duals - anchor
        if anchor is not None:
            positive += unsampled * np.exp(drift)
        step = _step_to(upper, positive, negative)
        if has_ranges := (lower < upper).any():  # a row within its limits takes its dual to 0
            step = _clip(-duals, _step_to(lower, positive, negative), step)
        step = _clip(drift + step, -largest, largest) - drift
        if anchor is None:
            step *= has_entries
            if thin.any() and not thin.all():  # a thin row rises no further than the others do
                step = np.where(thin, np.minimum(step, step[thin == 0].max()), step)
        step /= sharing
        error = float(np.sqrt(np.minimum(step**2, 1) @ positive / positive.sum()))
        step += relaxation * _clip(step, *_PARAMETERS.relaxed_range)
        if has_ranges:  # the dual of a row with only one limit keeps its sign
            step = np.where(np.isinf(upper), np.maximum(step, -duals), step)
            step = np.where(np.isinf(lower), np.minimum(step, -duals), step)
        duals += step
        plan *= self._column_factors(step, len(plan))
        return error

    def _row_sums(self, plan: Array) -> tuple[Array, Array | None]:
        """`positive` and `negative` for each row. The second is None if no weight is negative."""
        terms, count = plan[self._columns], self._by_row.shape[1]
        if self._weights is not None:
            terms = terms * self._weights
        if not self._mixed_signs:
            return sum_by(self._rows, terms, count) + _TINY, None
        positive = sum_by(self._rows, np.maximum(terms, 0), count)
        return positive + _TINY, sum_by(self._rows, np.maximum(-terms, 0), count) + _TINY

    def _column_factors(self, step: Array, count: int) -> Array:
        """exp(Aᵀ·step), with an entry for each of the `count` columns."""
        if self._weights is None and isinstance(self._columns, slice):
            return np.asarray(np.exp(step)[self._rows])
        exponents = step[self._rows] if self._weights is None else step[self._rows] * self._weights
        if not isinstance(self._columns, slice):
            exponents = sum_by(self._columns, exponents, count)
        return np.asarray(np.exp(exponents))


def _clip(values: Array, low: Array | float, high: Array | float) -> Array:
    """Like np.clip, which is slower on few values."""
    return np.asarray(np.minimum(np.maximum(values, low), high))


def _step_to(limit: Array, positive: Array, negative: Array | None) -> Array:
    """The s for which positive·exp(s) - negative·exp(-s) = limit: a quadratic in exp(s)."""
    if negative is None:
        return np.asarray(np.log(np.maximum(limit, 0) / positive))
    root = np.sqrt(limit**2 + 4 * positive * negative) + _TINY
    factor = np.where(limit >= 0, (limit + root) / (2 * positive), 2 * negative / (root - limit))
    return np.asarray(np.log(factor))
