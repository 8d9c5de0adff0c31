"""Linking rows: Σ a·x ≤ M·z, where a > 0, x ≥ 0, and z is a binary column, called a switch."""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns


@dataclass(frozen=True, eq=False)
class Links:
    """The entries of the linking rows, apart from those of the switches z.

    Column `cells[k]` has weight `weights[k]` in row `rows[k]`. That row's z is column
    `switches[k]`, and its M is `big_ms[k]`.
    """

    rows: Array
    cells: Array
    weights: Array
    switches: Array
    big_ms: Array

    @staticmethod
    def of(columns: Columns, limits: Array) -> "Links":
        matrix, row_count, found = columns.matrix, limits.shape[1], []
        rows, owners = matrix.rows, matrix.owners
        binary = columns.integer & (columns.lower >= 0) & (columns.upper <= 1)  # fixed ones too
        for side, sign in enumerate((-1.0, 1.0)):
            weights = sign * matrix.weights
            is_switch = (weights < 0) & binary[owners]
            is_cell = (weights > 0) & (columns.lower[owners] >= 0)
            linking = (limits[side] == 0) & (sum_by(rows, is_switch, row_count) == 1)
            linking[rows[~is_switch & ~is_cell & (weights != 0)]] = False
            cells = np.flatnonzero(is_cell & linking[rows])
            switch_entry = np.zeros(row_count, dtype=np.int64)
            switch_entry[rows[is_switch]] = np.flatnonzero(is_switch)
            at = switch_entry[rows[cells]]
            found.append((rows[cells], owners[cells], weights[cells], owners[at], -weights[at]))
        return Links(*map(np.concatenate, zip(*found, strict=True)))
