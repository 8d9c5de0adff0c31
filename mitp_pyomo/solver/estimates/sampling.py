"""Draws a pool of cells that stands for the whole grid in proportional fitting."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from mitp_pyomo.core.arrays import Array, Box, unravel
from mitp_pyomo.core.cells import CHUNK
from mitp_pyomo.core.plans import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.reduced import ReducedCosts
from mitp_pyomo.solver.pricing import first_cell
from mitp_pyomo.solver.workers import Workers


@dataclass(frozen=True, eq=False)
class Pool:
    """Each cell stands for exp(`rarity`) cells: the inverse of its chance to be drawn."""

    columns: Columns
    rarity: Array


def uniform_pool(program: Program, size: int) -> Pool:
    count = program.cells.count
    flat = (
        np.arange(count) if size >= count else np.random.default_rng(0).integers(count, size=size)
    )
    index = unravel(flat, program.cells.layout)
    columns = program.columns(index[:, program.exists(index)])
    return Pool(columns, np.full(len(columns), np.log(max(count, 1) / max(len(flat), 1))))


def redrawn(
    program: Program, workers: Workers, pool: Pool, duals: Array, eps: float, size: int
) -> Pool:
    """About `size` cells, each drawn with a chance in proportion to exp(-reduced cost / ε)."""
    step = len(pool.rarity) // 4096 + 1
    level = _level(
        pool.columns[::step].reduced(duals) / eps, step * np.exp(pool.rarity[::step]), size
    )
    most = max(40 * size // len(program.chunks), 64)
    drawn = workers.walk(program, partial(_drawer, duals, eps, level, most))
    flat = np.concatenate([cells for cells, _ in drawn])
    columns = program.columns(unravel(flat, program.cells.layout))
    thinning = np.repeat(np.log([step for _, step in drawn]), [len(cells) for cells, _ in drawn])
    return Pool(columns, np.maximum(columns.reduced(duals) / eps - level, 0) + thinning)


def _level(reduced: Array, counts: Array, size: int) -> float:
    """The reduced cost up to which all cells are drawn, if `size` are to be drawn in all."""
    low, high = reduced.clip(min=-200).min(initial=0) - 40, reduced.clip(max=200).max(initial=0)
    for _ in range(12):
        level = (low + high) / 2
        expected = counts @ np.exp(np.clip(level - reduced, -100, 0))
        low, high = (level, high) if expected < size else (low, level)
    return float(low + high) / 2


@cache
def _noise() -> Array:
    return np.random.default_rng(0).standard_exponential(2 * CHUNK)


def _drawer(
    duals: Array, eps: float, level: float, most: int, program: Program
) -> Callable[[Box], tuple[Array, int]]:
    reduced_costs, thresholds = ReducedCosts(program, duals), eps * (level + _noise())

    def draw(box: Box) -> tuple[Array, int]:
        """The cells drawn, of which every step-th is kept if they are too many; and that step."""
        reduced, first = reduced_costs(box).ravel(), first_cell(program, box)
        start = hash((first, level)) % CHUNK
        near = np.flatnonzero(reduced < thresholds[start : start + len(reduced)])
        step = len(near) // most + 1
        return first + near[::step], step

    return draw
