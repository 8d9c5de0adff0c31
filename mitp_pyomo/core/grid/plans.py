"""Plans, as coordinates and values, since a grid can pass 2^63 cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array, Shape, group, sum_by


@dataclass(frozen=True, eq=False)
class Plan:
    """A sparse vector x: a solution, or a ray. The cells that it does not list are zero."""

    coords: Array  # (axes, n)
    values: Array  # (n,)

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
