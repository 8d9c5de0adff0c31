"""Theorem 4 on any columns: bound propagation, rounded inwards for those that are whole numbers.

A row Σ a·x ≤ b holds each of its terms to b less the least that its other terms can add.
"""

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.tolerance import ROUNDING, finite_sizes
from mitp_pyomo.runtime import clock

MOST_SWEEPS = 200  # each follows a chain of implications one row further
BYTES_PER_COLUMN = 600
_LEAST_GAIN = 1e-6  # relative; continuous bounds can creep for ever


class Propagation:
    """Sweeps all rows at once. A *side* is a row's upper limit, or its lower one negated."""

    def __init__(self, columns: Columns, limits: Array) -> None:
        matrix, self._row_count = columns.matrix.without_zeros(), limits.shape[1]
        self._limits = np.append(limits[1], -limits[0])
        sides = np.append(matrix.rows, matrix.rows + self._row_count)
        limited = np.isfinite(self._limits[sides])
        weights = np.append(matrix.weights, -matrix.weights)[limited]
        owners = np.tile(matrix.owners, 2)[limited]
        self._sides, self._sizes, self._whole = (
            sides[limited],
            np.abs(weights),
            columns.integer[owners],
        )
        self._tops = np.append(columns.upper, -columns.lower)  # the most that x, and -x, can be
        self._held = owners + len(columns) * (weights < 0)  # the top that each entry holds down
        self._leaned_on = owners + len(columns) * (weights > 0)
        self._gains: list[Array] = []
        self.sweeps, self.settled = 0, False
        self.broken: int | None = None  # a side that cannot be met

    @property
    def bounds(self) -> Array:
        """Lower and upper bounds that every plan keeps, as two lines."""
        upper, lower = np.split(self._tops, 2)
        return np.stack([0.0 - lower, np.maximum(upper, -lower)])

    def run(self, sweeps: int = MOST_SWEEPS) -> "Propagation":
        """Sweep until nothing moves, or a row cannot be met."""
        while self.sweeps < sweeps and not self.settled and self.broken is None:
            clock.check()
            self.sweeps += 1
            room, broken = self._room()
            self.broken = int(broken.argmax()) if broken.any() else None
            bounds = room / self._sizes
            bounds = np.where(self._whole, np.floor(bounds), bounds)
            margin = np.where(self._whole, 0, _LEAST_GAIN * finite_sizes(bounds))
            better = bounds + margin < self._tops[self._held]
            np.minimum.at(self._tops, self._held[better], bounds[better])
            self.settled = not better.any()
            if self.broken is None:
                self._gains.append(np.flatnonzero(better & (bounds == self._tops[self._held])))
        return self

    def steps(self) -> Array:
        """The rows whose gains lead to the broken one's contradiction, in order."""
        sides = self._sides
        steps, wanted = [np.array([self.broken])], self._leaned_on[sides == self.broken]
        for entries in reversed(self._gains):
            entries = entries[np.isin(self._held[entries], wanted)]
            _, first = np.unique(self._held[entries], return_index=True)
            steps.append(np.unique(sides[entries[first]]))
            wanted = np.union1d(wanted, self._leaned_on[np.isin(sides, steps[-1])])
        return np.asarray(np.concatenate(steps[::-1]) % self._row_count)

    def _room(self) -> tuple[Array, Array]:
        """The most that each term can be, and which sides cannot be met at all."""
        sides, count, least = (
            self._sides,
            len(self._limits),
            -self._sizes * self._tops[self._leaned_on],
        )
        infinite = np.isinf(least)
        finite, unbounded = np.where(infinite, 0.0, least), sum_by(sides, infinite, count)
        size = sum_by(sides, np.abs(finite), count) + finite_sizes(self._limits)
        # More cautious than the checker, so that its replay gets at least as far.
        spare = self._limits - sum_by(sides, finite, count) + 4 * ROUNDING * size
        room = np.where(unbounded[sides] > infinite, np.inf, spare[sides] + finite)
        return room, (spare < 0) & (unbounded == 0)
