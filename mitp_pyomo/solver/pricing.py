"""Pricing: finds the columns with the least reduced costs c - Aᵀ·y, in one pass over them all."""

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

_TIE_NOISE = 1e-12  # relative; far below any real difference
_GOLDEN = 0.6180339887498949  # the fractional parts of its multiples cover [0, 1) evenly


@dataclass(frozen=True)
class PricingParameters:
    found_per_wanted: int = 8  # so that each row's best columns are likely to be among those found
    min_quota: int = 32  # columns from one chunk, as the improving ones may all lie in a few chunks
    # The first LP holds this many columns for each binding row, and these spare ones. Fewer cost
    # another round, and more slow the first.
    columns_per_row: float = 1.75
    spare_columns: int = 1000


_PARAMETERS = PricingParameters()


@dataclass(frozen=True)
class LeastSaving:
    """The dual feasibility tolerance: how far below zero a reduced cost must be to mean anything.

    It grows with the size of the column's terms, |c| + |A|ᵀ·|y|, up to a small share of `unit`,
    which is one of the plan's cheaper costs. `sharpness` divides it. It is never less than the last
    digit of those terms, which decides where the duals are huge, as under a penalty.
    """

    unit: float
    sharpness: float = 1.0

    @property
    def floor(self) -> float:
        """The least that the tolerance is for any column."""
        return ROUNDING / 2 * self.unit / self.sharpness

    def __call__(self, columns: Columns, duals: Array) -> Array:
        terms = columns.term_sizes(duals)
        usual = np.minimum(ROUNDING / 2 * (terms + self.unit), NOISE * self.unit) / self.sharpness
        return np.asarray(np.maximum(EPSILON * terms, usual))

    def improving(self, columns: Columns, duals: Array) -> Array:
        """A mask of the columns whose reduced cost is below minus the tolerance."""
        return np.asarray(columns.exactly_reduced(duals) < -self(columns, duals))


@dataclass(frozen=True, eq=False)
class Priced:
    columns: Columns
    reduced: Array
    least: list[float]  # for each set, the least reduced cost of all its columns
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
    """Up to several times `wanted` columns whose reduced cost is under the threshold `below`.

    Those in the index `known` are skipped. Without `costed` the costs count as 0, as in phase one.
    """
    cells, pieces, least, complete = program.cells, [], [], True
    for number, column_set in enumerate(program.sets):
        quota = _PARAMETERS.found_per_wanted * wanted // max(len(column_set.chunks), 1)
        quota = max(quota, _PARAMETERS.min_quota)
        held = cells.flat_in(number, cells.nowhere if known is None else known)
        found = workers.walk(column_set, partial(_pricer, duals, below, quota, held, costed))
        flat = np.concatenate([held[:0], *(flat for flat, _, _ in found)])
        pieces.append(cells.index_from(number, unravel(flat, column_set.cells.layout)))
        least.append(min((least for _, least, _ in found), default=np.inf))
        complete &= all(complete for _, _, complete in found)
    columns = (program if costed else program.without_cost()).columns(np.hstack(pieces))
    if isinstance(below, LeastSaving):
        columns = columns[below.improving(columns, duals)]
    return Priced(columns, columns.reduced(duals), least, complete)


def _pricer(
    duals: Array,
    below: float | LeastSaving,
    quota: int,
    known: Array,
    costed: bool,
    column_set: ColumnSet,
) -> Callable[[Box], tuple[Array, float, bool]]:
    scan = scanner(column_set, duals, costed=costed)
    column_set = column_set if costed else column_set.without_cost()
    threshold = np.array([-below.floor if isinstance(below, LeastSaving) else below], dtype=float)
    noise = ROUNDING * column_set.largest_terms(duals) if isinstance(below, LeastSaving) else 0.0

    def cheapest(box: Box) -> tuple[Array, float, bool]:
        """At most `quota` new cells, the least reduced cost, and whether no cell was left out."""
        cells, reduced, least = scan(box, threshold)
        if not len(cells):
            return cells, least, True
        span = flat_span(box, column_set.cells.layout)
        held = np.zeros(span.stop - span.start, dtype=bool)
        held[inside(known, span)] = True
        new = ~held[cells]
        cells, reduced = cells[new], reduced[new]
        if isinstance(below, LeastSaving) and len(cells) > quota and reduced.min() > -noise:
            # Rounding error on dear rows must not crowd out true savings on cheap ones.
            improving = below.improving(column_set.columns(index_in(box, cells)), duals)
            cells, reduced = cells[improving], reduced[improving]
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
    return (
        int(_PARAMETERS.columns_per_row * program.binding(duals).sum()) + _PARAMETERS.spare_columns
    )


def best_cells(columns: Columns, keys: Array, count: int, served: Array, depth: int = 1) -> Array:
    """A mask of the `count` columns with the least `keys`, and of the best `depth` in each row.

    `keys` has an entry for each column. Only the rows in the mask `served` get their best.
    """
    if len(keys) <= count:
        return np.ones(len(keys), dtype=bool)
    chosen = np.zeros(len(keys), dtype=bool)
    chosen[np.argpartition(keys, count)[:count]] = True
    # Noise breaks ties, or tied rows would all choose the same few columns.
    noise = _TIE_NOISE * finite_sizes(keys).mean() * np.random.default_rng(0).random(len(keys))
    matrix = columns.matrix
    eligible = (matrix.weights != 0) & served[matrix.rows]
    entry_keys = np.where(eligible, matrix.spread(keys + noise), np.inf)
    for _ in range(depth):
        row_least, best_entry = np.full(len(served), np.inf), np.full(len(served), -1)
        np.minimum.at(row_least, matrix.rows, entry_keys)
        hits = np.flatnonzero((entry_keys == row_least[matrix.rows]) & (entry_keys < np.inf))
        best_entry[matrix.rows[hits]] = hits
        taken = best_entry[best_entry >= 0]
        chosen[matrix.owners[taken]], entry_keys[taken] = True, np.inf
    return chosen
