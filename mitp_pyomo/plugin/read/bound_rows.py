"""Bounds written as constraints: rows with a single entry."""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.matrix import Matrix


@dataclass(frozen=True, eq=False)
class BoundRows:
    """For each cell and side, the row that its bound came from, or -1; and that row's weight."""

    rows: Array
    weights: Array


class SingleRows:
    """The rows l ≤ a·x ≤ u of one entry. Each bounds x by l/a and u/a, swapped if a < 0."""

    def __init__(self, transposed: Matrix, limits: Array, column_count: int) -> None:
        self.rows = np.flatnonzero((transposed.counts == 1) & (limits[0] <= limits[1]))
        single, self._column_count = transposed[self.rows], column_count
        self.columns, self.weights = single.rows, single.weights
        ends = limits[:, self.rows] / self.weights
        self._ends = np.where(self.weights > 0, ends, ends[::-1])

    def bounds(self, lower: Array, upper: Array, chosen: Array) -> tuple[Array, Array, Array]:
        """Bounds with the chosen rows folded in, and which single row each came from, or -1."""
        bounds, sources = np.stack([lower, upper]), np.full((2, self._column_count), -1)
        numbers = np.flatnonzero(chosen)
        for side, tightest in enumerate((np.maximum, np.minimum)):
            columns, ends = self.columns[numbers], self._ends[side, numbers]
            tightest.at(bounds[side], columns, ends)
            wins = (ends == bounds[side, columns]) & (ends != (lower, upper)[side][columns])
            sources[side, columns[wins]] = numbers[wins]
        return bounds[0], bounds[1], sources

    def named(self, sources: Array) -> BoundRows:
        """The model's rows behind the sources that `bounds` gave."""
        return BoundRows(np.append(self.rows, -1)[sources], np.append(self.weights, 1.0)[sources])
