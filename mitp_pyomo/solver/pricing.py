"""Finds the cells with the least reduced costs, in one walk over all of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mitp_pyomo.core.arrays import Array, Box, ravel, unravel
from mitp_pyomo.core.plans import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.reduced import ReducedCosts
from mitp_pyomo.solver.workers import Workers


@dataclass(frozen=True, eq=False)
class Priced:
    columns: Columns
    reduced: Array
    least: float  # over all cells
    complete: bool  # whether no cell below the threshold was left out


def first_cell(program: Program, box: Box) -> int:
    """A chunk is a run of flat positions. This is its first."""
    first = 0
    for part, length in zip(box, program.cells.layout, strict=True):
        first = first * length + part.start
    return first


def price(
    program: Program,
    workers: Workers,
    duals: Array,
    below: float,
    wanted: int,
    known: Array | None = None,
    *,
    costed: bool = True,
) -> Priced:
    """Several times `wanted` cells that price below a threshold, apart from a `known` index."""
    quota = max(8 * wanted // max(len(program.chunks), 1), 32)
    known = (
        np.zeros(0, dtype=np.int64)
        if known is None
        else np.sort(ravel(known, program.cells.layout))
    )
    found = workers.walk(program, partial(_pricer, duals, below, quota, known, costed))
    flat = np.concatenate([np.zeros(0, dtype=np.int64), *(cells for cells, _, _ in found)])
    columns = (program if costed else program.without_cost()).columns(
        unravel(flat, program.cells.layout)
    )
    least = min((least for _, least, _ in found), default=np.inf)
    complete = all(complete for _, _, complete in found)
    return Priced(columns, columns.reduced(duals), least, complete)


def _pricer(
    duals: Array, below: float, quota: int, known: Array, costed: bool, program: Program
) -> Callable[[Box], tuple[Array, float, bool]]:
    reduced = ReducedCosts(program if costed else program.without_cost(), duals)
    return lambda box: _cheapest(
        reduced(box).ravel(), first_cell(program, box), below, quota, known
    )


def _cheapest(
    reduced: Array, first: int, below: float, quota: int, known: Array
) -> tuple[Array, float, bool]:
    least = float(reduced.min())
    if least >= below:
        return known[:0], least, True
    wanted = reduced < below
    own = known[slice(*np.searchsorted(known, [first, first + len(reduced)]))]
    wanted[own - first] = False
    cells = np.flatnonzero(wanted)
    if len(cells) <= quota:
        return first + cells, least, True
    # The best alone can all lie in a few rows, so half are taken from all over the chunk.
    best = cells[np.argpartition(reduced[cells], quota // 2)[: quota // 2]]
    scattered = cells[(np.arange(quota // 2) * 0.6180339887498949 % 1 * len(cells)).astype(int)]
    return first + np.union1d(best, scattered), least, False


def wanted_cells(program: Program, duals: Array) -> int:
    """How many cells near zero reduced cost usually hold a whole optimal basis."""
    return int(1.75 * program.binding(duals).sum()) + 1000


def best_cells(columns: Columns, keys: Array, count: int, served: Array, depth: int = 1) -> Array:
    """A mask of the `count` cells with the least keys, and the best `depth` of each served row."""
    if len(keys) <= count:
        return np.ones(len(keys), dtype=bool)
    chosen = np.zeros(len(keys), dtype=bool)
    chosen[np.argpartition(keys, count)[:count]] = True
    # Noise far below any real difference, so that tied rows do not all name the same few cells.
    keys = keys + 1e-12 * np.abs(keys).mean() * np.random.default_rng(0).random(len(keys))
    for rows, weights in zip(columns.rows, columns.weights, strict=True):
        left = np.where((weights != 0) & served[rows], keys, np.inf)
        for _ in range(depth):
            least, winner = np.full(len(served), np.inf), np.full(len(served), -1)
            np.minimum.at(least, rows, left)
            hits = np.flatnonzero((left == least[rows]) & (left < np.inf))
            winner[rows[hits]] = hits
            chosen[winner[winner >= 0]], left[winner[winner >= 0]] = True, np.inf
    return chosen
