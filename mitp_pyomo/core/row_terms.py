"""What the stated rows have beside their cells: penalties, stock, switches, and sums of those."""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array

KINDS = SHORT, OVER, CARRIED, OPEN, INITIAL = "short", "over", "carried", "open", "initial"
SUMMED = {"open": (OPEN,), "carried": (CARRIED,), "missed": (SHORT, OVER)}  # by the word in `of`


@dataclass(frozen=True, eq=False)
class RowTerms:
    """The penalties, opening costs and stock of the stated rows. Each array has the shape (rows,).

    A hard limit has the `penalty` inf. `opening_cost` is NaN for a row that is always open, and inf
    for one that is always closed. Stock passes to `next_row`, which is -1 if the row carries none.
    A row that passes on nothing may still have to be left with its `least_carried`.
    """

    penalty: Array
    opening_cost: Array
    next_row: Array
    carrying_cost: Array
    most_carried: Array
    carry_sign: Array
    least_carried: Array | float = 0.0
    initial: Array | float = 0.0

    @staticmethod
    def none(count: int) -> "RowTerms":
        values = np.inf, np.nan, -1, 0.0, 0.0, 0.0, 0.0, 0.0
        return RowTerms(*(np.full(count, value) for value in values))

    @property
    def soft(self) -> Array:
        """The rows whose total need not lie within their stated limits, even if they are open."""
        return np.asarray(np.isfinite(self.penalty) | (self.carry_sign != 0))

    @property
    def switched(self) -> Array:
        return np.asarray(~np.isnan(self.opening_cost))

    def net_stock(self, carried: Array) -> Array:
        """What leaves each row, less what arrives in it."""
        net, passes = carried - self.initial, self.next_row >= 0
        net[self.next_row[passes]] -= carried[passes]
        return np.asarray(net)


@dataclass(frozen=True, eq=False)
class Sums:
    """The terms of the margins with `of`. Each array has an entry for each term.

    Row `rows[k]` has `weights[k]` times the column of kind `KINDS[kinds[k]]` of row `sources[k]`,
    if that row has such a column.
    """

    rows: Array
    sources: Array
    kinds: Array
    weights: Array

    @staticmethod
    def none() -> "Sums":
        nothing = np.zeros(0, dtype=np.int64)
        return Sums(nothing, nothing, nothing, np.zeros(0))

    def __getitem__(self, chosen: Array) -> "Sums":
        return Sums(*(part[chosen] for part in vars(self).values()))

    @property
    def of_switches(self) -> Array:
        return np.asarray(self.kinds == KINDS.index(OPEN))
