"""Implied bound cuts, which make a switch's big M tight (Achterberg 2007, chapter 8).

A row Σ a·x ≤ M·z, with a > 0, x ≥ 0 and z binary, implies x ≤ u·z for each column's own bound u.
There is one for every cell, so only those that the LP needs are found, a round at a time.
"""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.propagation import Propagation
from mitp_pyomo.solver.highs.engine import DUAL_SIMPLEX, Engine

_SWEEPS = 3  # of propagation; a bound that needs more is seldom tight
_MOST_ROUNDS = 50  # facility location settles in 10 to 30
_VIOLATION = 1e-3  # of a switch's range; a cut that gains less is left to HiGHS
_WORTHWHILE = 0.9  # of the big M: a cut must be this much tighter than its row


@dataclass(frozen=True, eq=False)
class ImpliedBounds:
    """Cut k says that column `cells[k]` is at most `bounds[k]` times column `switches[k]`."""

    cells: Array
    switches: Array
    bounds: Array

    @staticmethod
    def of(columns: Columns, limits: Array) -> "ImpliedBounds":
        matrix, count = columns.matrix.without_zeros(), limits.shape[1]
        binary = columns.integer & (columns.lower == 0) & (columns.upper == 1)
        rows, owners, found = matrix.rows, matrix.owners, []
        for side, weights in enumerate((-matrix.weights, matrix.weights)):
            is_switch = (weights < 0) & binary[owners]
            other = ~is_switch & ((weights < 0) | (columns.lower[owners] < 0))
            linking = (sum_by(rows, is_switch, count) == 1) & (sum_by(rows, other, count) == 0)
            linking &= limits[side] == 0
            switch, big = np.zeros(count, dtype=np.int64), np.zeros(count)
            switch[rows[is_switch]], big[rows[is_switch]] = owners[is_switch], -weights[is_switch]
            own = linking[rows] & ~is_switch
            found.append((owners[own], switch[rows[own]], big[rows[own]] / weights[own]))
        cells, switches, by_row = map(np.concatenate, zip(*found, strict=True))
        if not len(cells):
            return ImpliedBounds(cells, switches, by_row)
        bounds = Propagation(columns, limits).run(_SWEEPS).bounds[1, cells]
        return ImpliedBounds(cells, switches, bounds)[
            (bounds > 0) & (bounds < _WORTHWHILE * by_row)
        ]

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, chosen: Array) -> "ImpliedBounds":
        return ImpliedBounds(self.cells[chosen], self.switches[chosen], self.bounds[chosen])

    def add_to(self, engine: Engine) -> None:
        by_row = Matrix.uniform(
            np.column_stack([self.cells, self.switches]),
            np.column_stack([np.ones(len(self)), -self.bounds]),
        )
        engine.add_rows(by_row, np.tile([[-np.inf], [0.0]], len(self)))

    def needed(self, engine: Engine, columns: Columns, limits: Array) -> "ImpliedBounds":
        """Those that bind once the LP, in a fresh engine, keeps them all."""
        engine.load(replace(columns, integer=np.zeros(len(columns), dtype=bool)), limits)
        added, excess = np.zeros(len(self), dtype=bool), np.zeros(len(self))
        for _ in range(_MOST_ROUNDS):
            if engine.run_lp() is not Kind.OPTIMAL:
                break
            values = engine.solution()[0]
            excess = values[self.cells] / self.bounds - values[self.switches]
            if not (new := ~added & (excess > _VIOLATION)).any():
                break
            self[new].add_to(engine)
            engine.set(simplex_strategy=DUAL_SIMPLEX)
            added |= new
        return self[added]
