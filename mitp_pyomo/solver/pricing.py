"""Finds the columns with the least reduced costs, in one walk over all of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mitp_pyomo.certificates.bounds import NOISE
from mitp_pyomo.core.arrays import Array, Box, unravel
from mitp_pyomo.core.column_sets import ColumnSet
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid.cells import flat_span, index_in, inside
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import EPSILON, ROUNDING, finite_sizes
from mitp_pyomo.core.workers import Workers
from mitp_pyomo.kernels.scanning import scanner

_FOUND_PER_WANTED = 8  # so that each row's best are likely to be among those found
_LEAST_QUOTA = 32  # for a chunk, as the cells that pay may all lie in a few chunks
_CELLS_PER_ROW, _SPARE_CELLS = 1.75, 1000  # fewer cost another round, and more slow the first
_TIE_NOISE = 1e-12  # relative; far below any real difference
_GOLDEN = 0.6180339887498949  # steps of this share visit a range evenly


@dataclass(frozen=True)
class LeastSaving:
    """How far below zero a reduced cost must be to mean anything.

    `unit` is one of the plan's cheaper costs. Where the duals are far larger, as under a penalty,
    only the last digit of the column's own terms is let pass.
    """

    unit: float
    sharpness: float = 1.0

    @property
    def floor(self) -> float:
        return ROUNDING / 2 * self.unit / self.sharpness

    def __call__(self, columns: Columns, duals: Array) -> Array:
        terms = columns.term_sizes(duals)
        usual = np.minimum(ROUNDING / 2 * (terms + self.unit), NOISE * self.unit) / self.sharpness
        return np.asarray(np.maximum(EPSILON * terms, usual))

    def pays(self, columns: Columns, duals: Array) -> Array:
        return np.asarray(columns.exactly_reduced(duals) < -self(columns, duals))


@dataclass(frozen=True, eq=False)
class Priced:
    columns: Columns
    reduced: Array
    least: list[float]  # over all columns of each set
    complete: bool  # whether no column below the threshold was left out


def price(
    program: Program,
    workers: Workers,
    duals: Array,
    below: float | LeastSaving,
    wanted: int,
    known: Array | None = None,
    *,
    costed: bool = True,
) -> Priced:
    """Several times `wanted` columns that price below a threshold, apart from a `known` index."""
    cells, pieces, least, complete = program.cells, [], [], True
    for number, own in enumerate(program.sets):
        quota = max(_FOUND_PER_WANTED * wanted // max(len(own.chunks), 1), _LEAST_QUOTA)
        held = cells.flat_in(number, cells.nowhere if known is None else known)
        found = workers.walk(own, partial(_pricer, duals, below, quota, held, costed))
        flat = np.concatenate([held[:0], *(flat for flat, _, _ in found)])
        pieces.append(cells.index_from(number, unravel(flat, own.cells.layout)))
        least.append(min((least for _, least, _ in found), default=np.inf))
        complete &= all(complete for _, _, complete in found)
    columns = (program if costed else program.without_cost()).columns(np.hstack(pieces))
    if isinstance(below, LeastSaving):
        columns = columns[below.pays(columns, duals)]
    return Priced(columns, columns.reduced(duals), least, complete)


def _pricer(
    duals: Array, below: float | LeastSaving, quota: int, known: Array, costed: bool, own: ColumnSet
) -> Callable[[Box], tuple[Array, float, bool]]:
    scan, own = scanner(own, duals, costed=costed), own if costed else own.without_cost()
    threshold = np.array([-below.floor if isinstance(below, LeastSaving) else below], dtype=float)
    noise = ROUNDING * own.largest_terms(duals) if isinstance(below, LeastSaving) else 0.0

    def cheapest(box: Box) -> tuple[Array, float, bool]:
        (cells, reduced, least), span = scan(box, threshold), flat_span(box, own.cells.layout)
        if not len(cells):
            return cells, least, True
        held = np.zeros(span.stop - span.start, dtype=bool)
        held[inside(known, span)] = True
        new = ~held[cells]
        cells, reduced = cells[new], reduced[new]
        if isinstance(below, LeastSaving) and len(cells) > quota and reduced.min() > -noise:
            # Rounding error on dear rows must not crowd out true savings on cheap ones.
            paying = below.pays(own.columns(index_in(box, cells)), duals)
            cells, reduced = cells[paying], reduced[paying]
        if len(cells) <= quota:
            return span.start + cells, least, True
        # The best alone can all lie in a few rows, so half are taken from all over the chunk.
        taken = np.zeros(len(cells), dtype=bool)
        taken[np.argpartition(reduced, quota // 2)[: quota // 2]] = True
        taken[(np.arange(quota // 2) * _GOLDEN % 1 * len(cells)).astype(int)] = True
        return span.start + cells[taken], least, False

    return cheapest


def wanted_cells(program: Program, duals: Array) -> int:
    """How many columns near zero reduced cost usually hold a whole optimal basis."""
    return int(_CELLS_PER_ROW * program.binding(duals).sum()) + _SPARE_CELLS


def best_cells(columns: Columns, keys: Array, count: int, served: Array, depth: int = 1) -> Array:
    """A mask of the `count` columns with the least keys, and the best `depth` of served rows."""
    if len(keys) <= count:
        return np.ones(len(keys), dtype=bool)
    chosen = np.zeros(len(keys), dtype=bool)
    chosen[np.argpartition(keys, count)[:count]] = True
    # So that tied rows do not all name the same few columns.
    keys = keys + _TIE_NOISE * finite_sizes(keys).mean() * np.random.default_rng(0).random(
        len(keys)
    )
    matrix = columns.matrix
    left = np.where((matrix.weights != 0) & served[matrix.rows], matrix.spread(keys), np.inf)
    for _ in range(depth):
        least, winner = np.full(len(served), np.inf), np.full(len(served), -1)
        np.minimum.at(least, matrix.rows, left)
        hits = np.flatnonzero((left == least[matrix.rows]) & (left < np.inf))
        winner[matrix.rows[hits]] = hits
        chosen[matrix.owners[winner[winner >= 0]]], left[winner[winner >= 0]] = True, np.inf
    return chosen
