"""Makes a switch's big M tight, by the standard means of Achterberg and others (2020).

A *linking row* is Σ a·x ≤ M·z, with a > 0, x ≥ 0 and z binary. If some optimum has x ≤ u, then M
can fall to Σ a·u (coefficient tightening), and x ≤ u·z holds (an implied bound cut). There is such
a cut for every cell, so only those that the LP needs are found, a round at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.activity import least_term
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.propagation import Propagation
from mitp_pyomo.core.tolerance import ROUNDING
from mitp_pyomo.solver.highs.engine import DUAL_SIMPLEX, Engine

_SWEEPS = 3  # of propagation; a bound that needs more is seldom tight
_MOST_ROUNDS = 50  # facility location settles in 10 to 30
_VIOLATION = 1e-3  # of a switch's range; a cut that gains less is left to HiGHS
_ENDLESS = 1e200  # stands for inf where differences must stay numbers
_WORTHWHILE = 0.9  # of the big M: a cut must be this much tighter than its row


@dataclass(frozen=True, eq=False)
class ImpliedBounds:
    """Cut k says that column `cells[k]` is at most `bounds[k]` times column `switches[k]`."""

    cells: Array
    switches: Array
    bounds: Array

    def scaled(self, scales: Array) -> "ImpliedBounds":
        """For columns in these units."""
        return replace(self, bounds=self.bounds / scales[self.cells])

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

    def needed(
        self, engine: Engine, columns: Columns, limits: Array, on_bound: Callable[[float], None]
    ) -> "ImpliedBounds":
        """Those that bind once the LP, in a fresh engine, keeps them all."""
        engine.load(replace(columns, integer=np.zeros(len(columns), dtype=bool)), limits)
        added = np.zeros(len(self), dtype=bool)
        for _ in range(_MOST_ROUNDS):
            if engine.run_lp() is not Kind.OPTIMAL:
                break
            values = engine.solution()[0]
            on_bound(engine.objective())
            excess = values[self.cells] / self.bounds - values[self.switches]
            if not (new := ~added & (excess > _VIOLATION)).any():
                break
            self[new].add_to(engine)
            engine.set(simplex_strategy=DUAL_SIMPLEX)
            added |= new
        return self[added]


@dataclass(frozen=True, eq=False)
class Links:
    """Column `cells[k]` has the weight `weights[k]` in the linking row `rows[k]`.

    That row's M, of size `big[k]`, is the matrix's entry `entries[k]`, in column `switches[k]`.
    """

    rows: Array
    cells: Array
    weights: Array
    entries: Array
    switches: Array
    big: Array

    @staticmethod
    def of(columns: Columns, limits: Array) -> "Links":
        matrix, count, found = columns.matrix, limits.shape[1], []
        binary = columns.integer & (columns.lower >= 0) & (columns.upper <= 1)
        rows, owners = matrix.rows, matrix.owners
        for side, sign in enumerate((-1.0, 1.0)):
            own = sign * matrix.weights
            is_switch = (own < 0) & binary[owners]
            other = ~is_switch & (own != 0) & ((own < 0) | (columns.lower[owners] < 0))
            linking = (sum_by(rows, is_switch, count) == 1) & (sum_by(rows, other, count) == 0)
            is_cell = (own > 0) & (linking & (limits[side] == 0))[rows]
            entry = np.zeros(count, dtype=np.int64)
            entry[rows[is_switch]] = np.flatnonzero(is_switch)
            at = entry[rows[is_cell]]
            found.append((rows[is_cell], owners[is_cell], own[is_cell], at, owners[at], -own[at]))
        return Links(*map(np.concatenate, zip(*found, strict=True)))


def tightened(columns: Columns, limits: Array) -> tuple[Columns, ImpliedBounds]:
    """The columns with smaller big Ms, and the cuts. Every choice of switches keeps its optimum."""
    links, weights = Links.of(columns, limits), columns.matrix.weights.copy()
    if not len(links.cells):
        return columns, ImpliedBounds(links.cells, links.switches, links.big)
    upper = _upper_bounds(columns, limits)[links.cells]
    enough = _rounded_up(sum_by(links.rows, links.weights * upper, limits.shape[1]))[links.rows]
    big = np.where(
        np.isinf(limits[:, links.rows]).any(axis=0), np.minimum(links.big, enough), links.big
    )
    weights[links.entries] = np.sign(weights[links.entries]) * big
    cut = (upper > 0) & (links.weights * upper < _WORTHWHILE * big)
    cuts = ImpliedBounds(links.cells, links.switches, upper)[cut]
    _, distinct = np.unique(cuts.cells * len(columns) + cuts.switches, return_index=True)
    return replace(columns, matrix=replace(columns.matrix, weights=weights)), cuts[distinct]


def _upper_bounds(columns: Columns, limits: Array) -> Array:
    """Those that every plan keeps; and for a column that costs, the most that any row can want."""
    matrix, count = columns.matrix.without_zeros(), limits.shape[1]
    # A column in one row only, such as an excess that pays a penalty, can fall along with x.
    whole = matrix.spread(columns.integer) & (matrix.weights % 1 == 0)
    in_step = (sum_by(matrix.rows, ~whole, count) == 0)[matrix.rows] & (np.abs(matrix.weights) == 1)
    falls = matrix.spread((matrix.counts == 1) & (columns.cost >= 0) & (columns.lower == 0))
    falls &= in_step | ~matrix.spread(columns.integer)
    bounds = matrix.spread(columns.lower), np.where(falls, 0.0, matrix.spread(columns.upper))
    wanted = np.full(len(matrix.rows), -np.inf)
    for side, sign in enumerate((1.0, -1.0)):  # each side as Σ a·x ≥ b
        own, limit = sign * matrix.weights, sign * limits[side]
        terms = least_term(own, *bounds)
        short = limit - sum_by(matrix.rows, terms, count).clip(min=-_ENDLESS)
        helps = (own > 0) & np.isfinite(limit)[matrix.rows]
        wanted[helps] = short[matrix.rows[helps]] / own[helps]
    useful = columns.lower + matrix.fold(np.maximum, wanted).clip(min=0)
    useful = np.where(columns.integer, np.ceil(useful), useful * (1 + ROUNDING))
    dominated = (columns.cost >= 0) & (columns.lower >= 0) & (useful < _ENDLESS**0.5)
    upper = np.minimum(Propagation(columns, limits).run(_SWEEPS).bounds[1], columns.upper)
    return np.asarray(np.where(dominated, np.minimum(upper, useful), upper))


def _rounded_up(values: Array) -> Array:
    """To a whole number where that is near, which keeps a row of whole numbers whole."""
    return np.where(values >= 1, np.ceil(values * (1 + ROUNDING)), values * (1 + ROUNDING))
