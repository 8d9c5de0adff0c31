"""Two standard ways to make a big M tight (Achterberg and others, 2020).

*Coefficient tightening* cuts the weight of a binary column to what its row can ever need. An
*implied bound cut* x ≤ u·z holds for each column x ≤ u of a *linking row* Σ a·x ≤ M·z, where a > 0,
x ≥ 0 and z is binary.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.certificates.trees.links import Links
from mitp_pyomo.core.accurate import sums_by
from mitp_pyomo.core.activity import greatest_term
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.tolerance import ROUNDING, finite_sizes
from mitp_pyomo.solver.highs.engine import DUAL_SIMPLEX, Engine

_WORTHWHILE = 0.9  # a new M or a cut must be at most this share of the old M
_UNSEEN = 1e-5  # of z: ten times the tolerance within which HiGHS takes it for 0
_MOST_ROUNDS = 50  # of adding cuts; facility location settles in 10 to 30
_VIOLATION = 1e-3  # of z; a cut that the LP breaks by less is left to HiGHS


def tightened(
    columns: Columns, limits: Array, bounds: Array, least_weights: Array
) -> tuple[Columns, Array]:
    """The columns and limits with smaller big Ms. Every plan within `bounds` stays a plan.

    Write a row with one limit as Σ a·x ≤ b, and let its excess g be the most that the total can
    pass b. A binary column whose weight is larger than g in size makes the row slack at one of its
    two values, and so would a weight of g. If the weight is positive, b falls by as much as it.
    No weight is cut below its row's entry in `least_weights`.
    """
    matrix, row_count = columns.matrix, limits.shape[1]
    signs = np.isfinite(limits[1]) * 1.0 - np.isfinite(limits[0])  # 0 with two limits, or none
    limit = signs * np.where(signs > 0, limits[1], np.where(signs < 0, limits[0], 0.0))
    weights, on_binary = matrix.weights * signs[matrix.rows], matrix.spread(columns.binary)
    lower, upper = map(matrix.spread, np.where(columns.binary, [[0.0], [1.0]], bounds))
    terms = greatest_term(weights, lower, upper)

    def added_to(start: Array, terms: Array) -> Array:  # M and b may cancel in all their digits
        rows = np.append(np.arange(row_count), matrix.rows)
        return sums_by(rows, np.append(start, terms), row_count)[0]

    excess = added_to(-limit, np.where(np.isinf(terms), 0.0, terms))
    excess += ROUNDING * sum_by(matrix.rows, finite_sizes(terms) * ~on_binary, row_count)
    excess = np.maximum(excess, least_weights)
    excess = np.where(excess >= 1, np.ceil(excess), excess)  # which keeps whole weights whole
    excess[matrix.rows[np.isinf(terms)]] = np.inf
    cut = on_binary & (excess[matrix.rows] < _WORTHWHILE * np.abs(weights))
    if not cut.any():
        return columns, limits
    new = np.where(cut, np.copysign(excess[matrix.rows], matrix.weights), matrix.weights)
    positive = cut & (weights > 0)
    limit = added_to(limit, -weights * positive)
    limit += sum_by(matrix.rows, np.abs(new) * positive, row_count)
    limits = np.where(np.isfinite(limits) & (signs != 0), signs * limit, limits)
    return replace(columns, matrix=replace(matrix, weights=new)), limits


@dataclass(frozen=True, eq=False)
class ImpliedBoundCuts:
    """Cut k says that column `cells[k]` is at most `bounds[k]` times column `switches[k]`.

    It is `essential` if the column could be full while its linking row lets z be all but 0.
    """

    cells: Array
    switches: Array
    bounds: Array
    essential: Array

    @staticmethod
    def of(columns: Columns, limits: Array, upper: Array) -> "ImpliedBoundCuts":
        """Those that are tighter than their linking rows, given each column's `upper` bound."""
        links = Links.of(columns, limits)
        share = links.weights * upper[links.cells] / links.big_ms  # of z, that the column can need
        cuts = ImpliedBoundCuts(links.cells, links.switches, upper[links.cells], share < _UNSEEN)
        cuts = cuts[share < _WORTHWHILE]
        return cuts[np.unique(cuts.cells * len(columns) + cuts.switches, return_index=True)[1]]

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, chosen: Array) -> "ImpliedBoundCuts":
        return ImpliedBoundCuts(*(part[chosen] for part in vars(self).values()))

    def add_to(self, engine: Engine) -> None:
        by_row = Matrix.uniform(
            np.column_stack([self.cells, self.switches]),
            np.column_stack([np.ones(len(self)), -self.bounds]),
        )
        engine.add_rows(by_row, np.tile([[-np.inf], [0.0]], len(self)))

    def separated(
        self, engine: Engine, columns: Columns, limits: Array, on_bound: Callable[[float], None]
    ) -> "ImpliedBoundCuts":
        """The few cuts that the LP needs: it is solved, and those it breaks are added, in rounds.

        `engine` must be fresh. `on_bound` is given the LP's optimum after each round.
        """
        engine.load(columns.relaxed(), limits)
        added = self.essential.copy()
        self[added].add_to(engine)
        for _ in range(_MOST_ROUNDS):
            if engine.run_lp() is not Kind.OPTIMAL:
                break
            values = engine.solution()[0]
            on_bound(engine.objective())
            violation = values[self.cells] / self.bounds - values[self.switches]
            if not (broken := ~added & (violation > _VIOLATION)).any():
                break
            self[broken].add_to(engine)
            engine.set(simplex_strategy=DUAL_SIMPLEX)
            added |= broken
        return self[added]
