"""Plans as coordinates and values, and chosen cells as columns of the constraint matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.accurate import split_sum
from mitp_pyomo.core.arrays import Array, Shape, group, sum_by


@dataclass(frozen=True, eq=False)
class Plan:
    coords: Array
    values: Array

    @staticmethod
    def zero(ndim: int) -> "Plan":
        return Plan(np.zeros((ndim, 0), dtype=np.int64), np.zeros(0))

    @staticmethod
    def total(plans: Sequence["Plan"], shape: Shape) -> "Plan":
        """The sum of plans, with each nonzero cell once and in order."""
        coords, numbers = group(np.hstack([plan.coords for plan in plans]), shape)
        values = sum_by(numbers, np.concatenate([plan.values for plan in plans]), coords.shape[1])
        return Plan(coords[:, values != 0], values[values != 0])

    def moved(self, offset: Array) -> "Plan":
        return Plan(self.coords + offset, self.values)


@dataclass(frozen=True, eq=False)
class Columns:
    """Some cells with all their data. `rows` and `weights` have a line for each block."""

    index: Array
    cost: Array
    lower: Array
    upper: Array
    rows: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, chosen: Array | slice) -> "Columns":
        return Columns(*(array[..., chosen] for array in vars(self).values()))

    def joined(self, other: "Columns") -> "Columns":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Columns(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def activity(self, values: Array, row_count: int) -> Array:
        """Each row's total for these cell values."""
        return sum_by(self.rows.ravel(), (self.weights * values).ravel(), row_count)

    def room(self, values: Array, limits: Array) -> tuple[Array, Array]:
        """Limits less the rows' totals, free of rounding error; and each row's terms' size."""
        used, count = self[values != 0], limits.shape[-1]
        head, tail, size = split_sum(
            used.weights,
            values[values != 0],
            lambda terms: sum_by(used.rows.ravel(), terms.ravel(), count),
            lambda sums: sums[used.rows],
        )
        return (limits - head) - tail, size

    def exactly_reduced(self, duals: Array) -> Array:
        """`reduced`, free of the rounding error of its terms."""
        head, tail, _ = split_sum(
            self.weights, duals[self.rows], lambda t: t.sum(axis=0), np.asarray
        )
        return np.asarray((self.cost - head) - tail)

    def reduced(self, duals: Array) -> Array:
        """Each cell's cost, less what the rows pay for one unit of it."""
        return np.asarray(self.cost - (self.weights * duals[self.rows]).sum(axis=0))

    def term_sizes(self, duals: Array) -> Array:
        """The total size of the terms of each reduced cost, which its rounding error follows."""
        return np.asarray(np.abs(self.cost) + np.abs(self.weights * duals[self.rows]).sum(axis=0))
