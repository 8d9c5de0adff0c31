"""Chosen columns with all their data: what an LP holds, and what a plan is checked on."""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.core.accurate import split_sum
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.matrix import Matrix


@dataclass(frozen=True, eq=False)
class Columns:
    """n columns, with `cost`, `lower`, `upper` and `integer` of shape (n,).

    `index` has the shape (axes of the layout, n), and places each column in its program. It is -1
    for a column that a method has added itself, such as a slack.
    """

    index: Array
    cost: Array
    lower: Array
    upper: Array
    integer: Array
    matrix: Matrix

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, chosen: Array | slice) -> "Columns":
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool:
            chosen = np.flatnonzero(chosen)
        index, cost, lower, upper, integer = (array[..., chosen] for array in self._arrays)
        return Columns(index, cost, lower, upper, integer, self.matrix[chosen])

    @property
    def _arrays(self) -> tuple[Array, ...]:
        return self.index, self.cost, self.lower, self.upper, self.integer

    def joined(self, other: "Columns") -> "Columns":
        pairs = zip(self._arrays, other._arrays, strict=True)
        index, cost, lower, upper, integer = (np.concatenate(pair, axis=-1) for pair in pairs)
        return Columns(index, cost, lower, upper, integer, self.matrix.joined(other.matrix))

    def singletons(self, rows: Array, signs: Array, cost: Array, upper: Array) -> "Columns":
        """Slack or artificial columns, from 0 to `upper`, that can be joined to these."""
        count, width = len(rows), self.matrix.width or 1
        weights = np.zeros((count, width))
        weights[:, 0] = signs
        matrix = Matrix.uniform(np.repeat(rows[:, None], width, axis=1), weights)
        index = np.full((len(self.index), count), -1)
        return Columns(index, cost, np.zeros(count), upper, np.zeros(count, dtype=bool), matrix)

    @property
    def binary(self) -> Array:
        """A mask of the whole-number columns that can be 0 or 1."""
        return np.asarray(self.integer & (self.lower == 0) & (self.upper == 1))

    def relaxed(self) -> "Columns":
        """The columns without integrality."""
        return replace(self, integer=np.zeros(len(self), dtype=bool))

    @property
    def nearest_zero(self) -> Array:
        """For each column, the value within its bounds that is nearest to zero."""
        return np.minimum(np.maximum(self.lower, 0.0), self.upper)

    def room(self, values: Array, limits: Array) -> tuple[Array, Array]:
        """limits - Ax in about twice double precision; and |A||x|, the size of each row's terms.

        `values` is x, of shape (n,). `limits` has the shape (rows,) or (2, rows).
        """
        used, count = self.matrix[values != 0], limits.shape[-1]
        head, tail, size = split_sum(
            used.weights,
            used.spread(values[values != 0]),
            lambda terms: sum_by(used.rows, terms, count),
            lambda sums: sums[used.rows],
        )
        return (limits - head) - tail, size

    def reduced(self, duals: Array) -> Array:
        """The reduced costs c - Aᵀ·y."""
        return np.asarray(self.cost - self.matrix.transpose_times(duals))

    def exactly_reduced(self, duals: Array) -> Array:
        """`reduced` in about twice double precision, so that large terms can cancel safely."""
        matrix = self.matrix
        head, tail, _ = split_sum(
            matrix.weights, duals[matrix.rows], lambda t: matrix.fold(np.add, t), matrix.spread
        )
        return np.asarray((self.cost - head) - tail)

    def term_sizes(self, duals: Array) -> Array:
        """|c| + |A|ᵀ·|y|, to which each reduced cost's rounding error is proportional."""
        terms = np.abs(self.matrix.weights * duals[self.matrix.rows])
        return np.asarray(np.abs(self.cost) + self.matrix.fold(np.add, terms))
