"""A model's coefficients, stored by row as they are read."""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.runtime import clock


@dataclass(frozen=True, eq=False)
class Entries:
    rows: Array
    columns: Array
    values: Array

    def __getitem__(self, kept: Array | slice) -> "Entries":
        return Entries(self.rows[kept], self.columns[kept], self.values[kept])

    def times(self, x: Array, row_count: int) -> Array:
        return sum_by(self.rows, self.values * x[self.columns], row_count)

    def payments(self, duals: Array, column_count: int) -> Array:
        return sum_by(self.columns, self.values * duals[self.rows], column_count)

    def of_row(self, row: int) -> "Entries":
        return self[slice(*np.searchsorted(self.rows, [row, row + 1]))]

    def merged(self, width: int) -> "Entries":
        """In order of row and then column, with repeats added up and zeros dropped."""
        clock.check()
        entries, places = self, self.rows * width + self.columns
        if not (places[1:] > places[:-1]).all():
            order = np.argsort(places, kind="stable")
            entries, first = entries[order], np.flatnonzero(np.diff(places[order], prepend=-1))
            values = np.add.reduceat(entries.values, first)
            entries = Entries(entries.rows[first], entries.columns[first], values)
        return entries if entries.values.all() else entries[entries.values != 0]
