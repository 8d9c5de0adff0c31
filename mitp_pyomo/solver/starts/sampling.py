"""Importance sampling: draws a pool of cells that stands for the whole grid in Sinkhorn's method.

A cell with reduced cost d is drawn with probability p = min(1, exp(level - d / ε)), and then stands
for 1/p cells. The level is chosen to give the pool the size that is wanted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from mitp_pyomo.core.arrays import Array, Box, unravel
from mitp_pyomo.core.column_sets import ColumnSet
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid.cells import CHUNK, flat_span
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.workers import Workers
from mitp_pyomo.kernels.scanning import scanner


@dataclass(frozen=True)
class SamplingParameters:
    level_sample: int = 4096  # cells of the last pool that predict how many a level would draw
    max_level: int = 200  # in size; so a big M does not widen the interval that is bisected
    empty_level: int = 40  # a level this far below every d / ε draws nothing: exp(-40) < 1e-17
    bisections: int = 12  # they find the level to 0.1, and so the pool's size to a tenth
    max_crowding: int = 40  # a chunk may give this many times its even share of the pool,
    min_quota: int = 64  # or this many cells if that is more


_PARAMETERS = SamplingParameters()


@dataclass(frozen=True, eq=False)
class Pool:
    columns: Columns
    log_weights: Array  # -log p for each column, which so stands for exp(log_weights) cells


def uniform_pool(program: Program, size: int) -> Pool:
    """About `size` columns of each set, all equally likely."""
    pieces, log_weights = [], []
    for number, column_set in enumerate(program.sets):
        count, random = column_set.cells.count, np.random.default_rng(0)
        flat = np.arange(count) if size >= count else random.integers(count, size=size)
        index = unravel(flat, column_set.cells.layout)
        pieces.append(program.cells.index_from(number, index[:, column_set.exists(index)]))
        log_weights.append(np.full(pieces[-1].shape[1], np.log(max(count, 1) / max(len(flat), 1))))
    return Pool(program.columns(np.hstack(pieces)), np.concatenate(log_weights))


def redrawn(
    program: Program, workers: Workers, pool: Pool, duals: Array, eps: float, size: int
) -> Pool:
    """A new pool of about `size` cells, drawn from the whole grid by their reduced costs."""
    stride = len(pool.columns) // _PARAMETERS.level_sample + 1
    counts = stride * np.exp(pool.log_weights[::stride])
    level = _level(pool.columns[::stride].reduced(duals) / eps, counts, size)
    pieces, thinning = [], []
    for number, column_set in enumerate(program.sets):
        quota = _PARAMETERS.max_crowding * size // max(len(column_set.chunks), 1)
        quota = max(quota, _PARAMETERS.min_quota)
        drawn = workers.walk(column_set, partial(_drawer, duals, eps, level, quota))
        flat = np.concatenate([np.zeros(0, dtype=np.int64), *(cells for cells, _ in drawn)])
        pieces.append(program.cells.index_from(number, unravel(flat, column_set.cells.layout)))
        thinning += [np.full(len(cells), np.log(step)) for cells, step in drawn]
    columns = program.columns(np.hstack(pieces))
    log_weights = np.maximum(columns.reduced(duals) / eps - level, 0)
    return Pool(columns, log_weights + np.concatenate(thinning))


def _level(reduced: Array, counts: Array, size: int) -> float:
    """Solves Σ counts·min(1, exp(level - reduced)) = size by bisection. `reduced` is d / ε."""
    far = _PARAMETERS.max_level
    low = reduced.clip(min=-far).min(initial=0) - _PARAMETERS.empty_level
    high = reduced.clip(max=far).max(initial=0)
    for _ in range(_PARAMETERS.bisections):
        level = (low + high) / 2
        expected = counts @ np.exp(np.clip(level - reduced, -far / 2, 0))
        low, high = (level, high) if expected < size else (low, level)
    return float(low + high) / 2


@cache
def _noise() -> Array:
    return np.random.default_rng(0).standard_exponential(2 * CHUNK)


def _drawer(
    duals: Array, eps: float, level: float, quota: int, column_set: ColumnSet
) -> Callable[[Box], tuple[Array, int]]:
    """For exponential noise E, d < ε·(level + E) has probability p. So a draw is a pricing scan."""
    scan, thresholds = scanner(column_set, duals), eps * (level + _noise())

    def draw(box: Box) -> tuple[Array, int]:
        """The cells drawn, of which every step-th is kept if they pass the quota; and that step."""
        span = flat_span(box, column_set.cells.layout)
        offset = hash((span.start, level)) % CHUNK  # each chunk reads another stretch of the noise
        cells, _, _ = scan(box, thresholds[offset : offset + span.stop - span.start])
        step = len(cells) // quota + 1
        return span.start + cells[::step], step

    return draw
