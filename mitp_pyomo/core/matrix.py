"""The package's one sparse matrix: some columns of the constraint matrix A, in CSC form."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mitp_pyomo.core.arrays import Array, runs, sum_by


@dataclass(frozen=True, eq=False)
class Matrix:
    """Compressed sparse column (CSC) storage. Column j has `counts[j]` entries.

    `rows` and `weights` list the entries in order of column. In scipy's terms they are `indices`
    and `data`, and `starts` is `indptr`. A weight may be zero, and the number of rows is not
    stored.

    If `width` is not 0, every column has that many entries. That is usual for cells, which have one
    for each margin, and it makes most operations several times faster.
    """

    counts: Array
    rows: Array
    weights: Array
    width: int = 0

    @staticmethod
    def uniform(rows: Array, weights: Array) -> "Matrix":
        """From two arrays of shape (columns, width)."""
        count, width = rows.shape
        return Matrix(np.broadcast_to(width, count), rows.ravel(), weights.ravel(), width)

    @staticmethod
    def from_entries(rows: Array, columns: Array, weights: Array, count: int) -> "Matrix":
        """From entries in any order, with each place at most once."""
        order, counts = np.argsort(columns, kind="stable"), np.bincount(columns, minlength=count)
        width = int(counts[0]) if count and counts.min() == counts.max() else 0
        return Matrix(counts, rows[order], weights[order], width)

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, chosen: Array | slice) -> "Matrix":
        if self.width:
            rows, weights = (a.reshape(-1, self.width) for a in (self.rows, self.weights))
            if isinstance(chosen, slice):
                return Matrix.uniform(rows[chosen], weights[chosen])
            numbers = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
            return Matrix.uniform(rows.take(numbers, axis=0), weights.take(numbers, axis=0))
        entries: Array | slice
        if isinstance(chosen, slice) and chosen.step is None:
            first, last, _ = chosen.indices(len(self))
            entries = slice(self.starts[first], self.starts[last])
        else:
            entries = runs(self.starts[:-1][chosen], self.counts[chosen])
        return Matrix(self.counts[chosen], self.rows[entries], self.weights[entries])

    @cached_property
    def starts(self) -> Array:
        """Where each column's entries start, and then where the last one's end."""
        return np.append(0, np.cumsum(self.counts))

    @cached_property
    def owners(self) -> Array:
        """The column of each entry."""
        return self.spread(np.arange(len(self)))

    def joined(self, other: "Matrix") -> "Matrix":
        if not len(self) or not len(other):
            return self if len(self) else other
        return Matrix(
            np.append(self.counts, other.counts),
            np.append(self.rows, other.rows),
            np.append(self.weights, other.weights),
            self.width if self.width == other.width else 0,
        )

    def scaled(self, by_row: Array, by_column: Array) -> "Matrix":
        """diag(by_row)·A·diag(by_column)."""
        return replace(self, weights=self.weights * by_row[self.rows] * self.spread(by_column))

    def without_zeros(self) -> "Matrix":
        if (kept := self.weights != 0).all():
            return self
        counts = self.fold(np.add, kept).astype(np.int64)
        return Matrix(counts, self.rows[kept], self.weights[kept])

    def spread(self, by_column: Array) -> Array:
        """Give each entry the value of its column."""
        return np.repeat(by_column, self.width or self.counts)

    def fold(self, combine: np.ufunc, terms: Array, empty: float = 0.0) -> Array:
        """Combine a value for each entry into one for each column, by `np.add` or the like."""
        if self.width:
            folded = terms[:: self.width].astype(float)
            for position in range(1, self.width):
                combine(folded, terms[position :: self.width], out=folded)
            return folded
        folded, filled = np.full(len(self), empty), self.counts > 0
        folded[filled] = combine.reduceat(terms, self.starts[:-1][filled], dtype=float)
        return folded

    def largest_in_rows(self, row_count: int, by_column: Array | None = None) -> Array:
        """The size of each row's largest weight, with each column times `by_column` if given."""
        sizes, largest = np.abs(self.weights), np.zeros(row_count)
        if by_column is not None:
            sizes = sizes * self.spread(by_column)
        np.maximum.at(largest, self.rows, sizes)
        return largest

    def times(self, values: Array, row_count: int) -> Array:
        """Ax, of shape (rows,), from x of shape (columns,)."""
        return sum_by(self.rows, self.weights * self.spread(values), row_count)

    def transpose_times(self, duals: Array) -> Array:
        """Aᵀy, of shape (columns,), from y of shape (rows,)."""
        return self.fold(np.add, self.weights * duals[self.rows])
