"""Bound propagation (Theorem 4): each row's limit tightens the bounds on its columns.

`term_bounds` is the formula. `Propagation` applies it to all rows at once, on columns that are
written out. `theorems.balanced_bounds` applies it to one margin at a time, on arrays in the shape
of a grid, which needs no matrix and so far less memory. See Savelsbergh, "Preprocessing and probing
techniques for mixed integer programming problems", 1994.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.tolerance import ROUNDING, finite_sizes
from mitp_pyomo.runtime import clock

MOST_SWEEPS = 200  # each follows a chain of implications one row further
BYTES_PER_COLUMN = 600
_LEAST_GAIN = 1e-6  # a bound must improve by this share, or it could creep for ever


class TermBounds(NamedTuple):
    most: Array  # for each term, the most that it can be
    broken: Array  # for each row, whether even its least total is above its limit
    allowance: Array  # for each row, what was added to its limit for rounding error


def term_bounds(
    least: Array,
    limits: Array,
    sum_by_row: Callable[[Array], Array],
    spread: Callable[[Array], Array],
    allowance_for: Callable[[Array], Array],
) -> TermBounds:
    """For rows Σ a·x ≤ b, the bound  aⱼ·xⱼ ≤ b - Σ over k ≠ j of min(aₖ·xₖ)  on each term.

    `least` holds min(a·x) for each term, in any shape, and may be -inf. `limits` holds b for each
    row. `sum_by_row` maps a value for each term to a total for each row, and `spread` gives each
    term the value of its row. `allowance_for` maps Σ|terms| + |b| to a row's rounding allowance.
    """
    infinite = np.isinf(least)
    any_infinite, infinite_count = infinite.any(), np.zeros(len(limits))
    if any_infinite:
        least, infinite_count = np.where(infinite, 0.0, least), sum_by_row(infinite)
    allowance = allowance_for(sum_by_row(np.abs(least)) + finite_sizes(limits))
    spare = limits - sum_by_row(least) + allowance
    # A row with one infinite term bounds that term alone, and a row with more bounds none.
    most = least + spread(np.where(infinite_count > 1, np.inf, spare))
    if any_infinite:
        most[spread(infinite_count > 0) & ~infinite] = np.inf
    return TermBounds(most, (spare < 0) & (infinite_count == 0), allowance)


class Propagation:
    """Sweeps all rows at once, rounding the bounds of whole-number columns inwards.

    Everything is turned into an upper bound, so that signs need no cases. Each of the m rows has
    two *sides*: side i is Σ a·x ≤ upper, and side m + i is Σ -a·x ≤ -lower. Likewise `_uppers`
    holds the upper bounds on x for the n columns, and then those on -x. An *entry* is a nonzero
    weight of a side whose limit is finite.
    """

    def __init__(self, columns: Columns, limits: Array) -> None:
        matrix, self._row_count = columns.matrix.without_zeros(), limits.shape[1]
        self._limits = np.append(limits[1], -limits[0])
        sides = np.append(matrix.rows, matrix.rows + self._row_count)
        limited = np.isfinite(self._limits[sides])
        weights = np.append(matrix.weights, -matrix.weights)[limited]
        owners = np.tile(matrix.owners, 2)[limited]
        self._uppers = np.append(columns.upper, -columns.lower)
        # For each entry: its side, |a|, whether its column is whole, the place in `_uppers` that it
        # can tighten, and the place of the opposite bound, which gives the least value of its term.
        self._sides = sides[limited]
        self._sizes = np.abs(weights)
        self._whole = columns.integer[owners]
        self._tightened = owners + len(columns) * (weights < 0)
        self._read = owners + len(columns) * (weights > 0)
        self._improving: list[Array] = []  # for each sweep, the entries that set a new bound
        self.sweeps, self.settled = 0, False
        self.broken: int | None = None  # a side that cannot be met

    @property
    def bounds(self) -> Array:
        """Lower and upper bounds that every plan keeps, of shape (2, columns)."""
        upper, lower = np.split(self._uppers, 2)
        return np.stack([0.0 - lower, np.maximum(upper, -lower)])

    def run(self, sweeps: int = MOST_SWEEPS) -> "Propagation":
        """Sweep until nothing moves, or a row cannot be met."""
        while self.sweeps < sweeps and not self.settled and self.broken is None:
            clock.check()
            self.sweeps += 1
            most, broken, _ = self._term_bounds()
            self.broken = int(broken.argmax()) if broken.any() else None
            bounds = most / self._sizes
            bounds = np.where(self._whole, np.floor(bounds), bounds)
            least_gain = np.where(self._whole, 0, _LEAST_GAIN * finite_sizes(bounds))
            better = bounds + least_gain < self._uppers[self._tightened]
            np.minimum.at(self._uppers, self._tightened[better], bounds[better])
            self.settled = not better.any()
            if self.broken is None:
                self._improving.append(
                    np.flatnonzero(better & (bounds == self._uppers[self._tightened]))
                )
        return self

    def steps(self) -> Array:
        """The rows that lead to the contradiction, in the order in which a replay needs them.

        Going back from the broken side, each sweep contributes the sides that set a bound which a
        later step reads.
        """
        sides = self._sides
        steps, wanted = [np.array([self.broken])], self._read[sides == self.broken]
        for entries in reversed(self._improving):
            entries = entries[np.isin(self._tightened[entries], wanted)]
            _, first = np.unique(self._tightened[entries], return_index=True)
            steps.append(np.unique(sides[entries[first]]))
            wanted = np.union1d(wanted, self._read[np.isin(sides, steps[-1])])
        return np.asarray(np.concatenate(steps[::-1]) % self._row_count)

    def _term_bounds(self) -> TermBounds:
        return term_bounds(
            -self._sizes * self._uppers[self._read],
            self._limits,
            sum_by_row=lambda terms: sum_by(self._sides, terms, len(self._limits)),
            spread=lambda by_side: by_side[self._sides],
            # More cautious than the checker, so that its replay gets at least as far.
            allowance_for=lambda size: 4 * ROUNDING * size,
        )


def with_cost_row(columns: Columns, limits: Array, cutoff: float) -> tuple[Columns, Array]:
    """The columns and limits with one more row, c·x ≤ cutoff."""
    matrix, priced = columns.matrix, np.flatnonzero(columns.cost)
    matrix = Matrix.from_entries(
        np.append(matrix.rows, np.full(len(priced), limits.shape[1])),
        np.append(matrix.owners, priced),
        np.append(matrix.weights, columns.cost[priced]),
        len(columns),
    )
    return replace(columns, matrix=matrix), np.hstack([limits, [[-np.inf], [cutoff]]])
