"""Draws a pool of cells that stands for the whole grid in proportional fitting."""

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

_SAMPLE = 4096  # of the pool: enough to say how many cells a level would draw
# In units of ε: how far out a big M counts as, and how far below all cells a level draws none.
_FAR, _BELOW = 200, 40
_BISECTIONS = 12  # they find the level to a tenth of ε, and so the pool's size to a tenth
_MOST_CROWDING, _LEAST_QUOTA = 40, 64  # a chunk may give this many times its share of the pool


@dataclass(frozen=True, eq=False)
class Pool:
    """Each cell stands for exp(`rarity`) cells: the inverse of its chance to be drawn."""

    columns: Columns
    rarity: Array


def uniform_pool(program: Program, size: int) -> Pool:
    """About `size` columns of each set."""
    pieces, rarities = [], []
    for number, own in enumerate(program.sets):
        count, random = own.cells.count, np.random.default_rng(0)
        flat = np.arange(count) if size >= count else random.integers(count, size=size)
        index = unravel(flat, own.cells.layout)
        pieces.append(program.cells.index_from(number, index[:, own.exists(index)]))
        rarities.append(np.full(pieces[-1].shape[1], np.log(max(count, 1) / max(len(flat), 1))))
    return Pool(program.columns(np.hstack(pieces)), np.concatenate(rarities))


def redrawn(
    program: Program, workers: Workers, pool: Pool, duals: Array, eps: float, size: int
) -> Pool:
    """About `size` cells, each drawn with a chance in proportion to exp(-reduced cost / ε)."""
    step = len(pool.rarity) // _SAMPLE + 1
    level = _level(
        pool.columns[::step].reduced(duals) / eps, step * np.exp(pool.rarity[::step]), size
    )
    pieces, thinning = [], []
    for number, own in enumerate(program.sets):
        most = max(_MOST_CROWDING * size // max(len(own.chunks), 1), _LEAST_QUOTA)
        drawn = workers.walk(own, partial(_drawer, duals, eps, level, most))
        flat = np.concatenate([np.zeros(0, dtype=np.int64), *(cells for cells, _ in drawn)])
        pieces.append(program.cells.index_from(number, unravel(flat, own.cells.layout)))
        thinning += [np.full(len(cells), np.log(step)) for cells, step in drawn]
    columns = program.columns(np.hstack(pieces))
    rarity = np.maximum(columns.reduced(duals) / eps - level, 0)
    return Pool(columns, rarity + np.concatenate(thinning))


def _level(reduced: Array, counts: Array, size: int) -> float:
    """The reduced cost up to which all cells are drawn, if `size` are to be drawn in all."""
    low, high = (
        reduced.clip(min=-_FAR).min(initial=0) - _BELOW,
        reduced.clip(max=_FAR).max(initial=0),
    )
    for _ in range(_BISECTIONS):
        level = (low + high) / 2
        expected = counts @ np.exp(np.clip(level - reduced, -_FAR / 2, 0))
        low, high = (level, high) if expected < size else (low, level)
    return float(low + high) / 2


@cache
def _noise() -> Array:
    return np.random.default_rng(0).standard_exponential(2 * CHUNK)


def _drawer(
    duals: Array, eps: float, level: float, most: int, own: ColumnSet
) -> Callable[[Box], tuple[Array, int]]:
    scan, thresholds = scanner(own, duals), eps * (level + _noise())

    def draw(box: Box) -> tuple[Array, int]:
        """The cells drawn, of which every step-th is kept if they are too many; and that step."""
        span = flat_span(box, own.cells.layout)
        start = hash((span.start, level)) % CHUNK
        near, _, _ = scan(box, thresholds[start : start + span.stop - span.start])
        step = len(near) // most + 1
        return span.start + near[::step], step

    return draw
