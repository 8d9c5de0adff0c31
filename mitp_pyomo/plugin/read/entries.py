"""A model's coefficients, stored by row as they are read."""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.tolerance import EPSILON
from mitp_pyomo.runtime import clock

CANCELLED = 2 * EPSILON  # of the terms: each is rounded once as typed, and again in the sum


@dataclass(frozen=True, eq=False)
class Entries:
    rows: Array
    columns: Array
    values: Array

    @staticmethod
    def joined(parts: "list[Entries]") -> "Entries":
        fields = zip(*((part.rows, part.columns, part.values) for part in parts), strict=True)
        return Entries(*map(np.concatenate, fields))

    def __getitem__(self, kept: Array | slice) -> "Entries":
        return Entries(self.rows[kept], self.columns[kept], self.values[kept])

    def times(self, x: Array, row_count: int) -> Array:
        return sum_by(self.rows, self.values * x[self.columns], row_count)

    def transpose_times(self, duals: Array, column_count: int) -> Array:
        return sum_by(self.columns, self.values * duals[self.rows], column_count)

    def of_row(self, row: int) -> "Entries":
        return self[slice(*np.searchsorted(self.rows, [row, row + 1]))]

    def merged(self, width: int) -> "Entries":
        """As `summed`, with the zeros dropped."""
        entries = self.summed(width)
        return entries if entries.values.all() else entries[entries.values != 0]

    def summed(self, width: int) -> "Entries":
        """In order of row and then column, with repeats added up.

        Repeats that cancel but for rounding, as 0.1·z + 0.2·z - 0.3·z do, make a zero.
        """
        clock.check()
        entries, places = self, self.rows * width + self.columns
        if not (places[1:] > places[:-1]).all():
            order = np.argsort(places, kind="stable")
            entries, first = entries[order], np.flatnonzero(np.diff(places[order], prepend=-1))
            values = np.add.reduceat(entries.values, first)
            if len(first) < len(order):
                sizes = np.add.reduceat(np.abs(entries.values), first)
                values[np.abs(values) < CANCELLED * sizes] = 0.0
            entries = Entries(entries.rows[first], entries.columns[first], values)
        return entries
