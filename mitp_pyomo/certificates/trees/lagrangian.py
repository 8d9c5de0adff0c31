"""The lower bound that a dual vector proves, as a function of some whole-number columns z.

This is weak duality as in `bounds`, with the *master* columns z kept as unknowns. With r = c - Aᵀy,

    c·x  ≥  Σ yᵢ·bᵢ  +  Σ over the other columns of (the least that rⱼ·xⱼ can be)  +  r·z

which is a Benders cut. A ray gives the same with c = 0. Four facts make the cut far stronger. Each
is worked out here from the program alone, so a certificate neither states them nor can forge them.

- Where a demand may be exceeded at a penalty, and nothing gains by that, no plan need exceed it.
- Bound propagation gives tighter bounds, which hold in every plan that costs no more than a cutoff.
- A column that a linking row ties to a switch z has 0 ≤ x ≤ u·z, so its term is a multiple of z.
- A row whose columns are all tied to one switch, such as a plant's hours, has its limit times z.
  Such rows may also share columns of their own, such as stock. If those cost nothing or more, they
  can be set to 0 where z is 0, and a plan stays a plan and gets no dearer.
"""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from mitp_pyomo.certificates.bounds import CHECKER, least_row_total, ray_reach
from mitp_pyomo.certificates.proof import DualVector, Leaf
from mitp_pyomo.certificates.trees.links import Links
from mitp_pyomo.core.activity import least_term
from mitp_pyomo.core.arrays import Array, connected, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.propagation import Propagation, with_cost_row
from mitp_pyomo.core.tolerance import EPSILON, ROUNDING, finite_sizes

# Saved certificates rely on the bounds that these sweeps give, so the number may never fall.
_SWEEPS = 4
_LEAST_MULTIPLIER = 1e-150  # products with a smaller one may underflow, and lose all their digits


class BendersCut(NamedTuple):
    """Every plan has `constant` + `slopes`·z ≤ its cost, or ≤ 0 if the cut is not `costed`.

    Each slope may be off by its entry in `errors`.
    """

    constant: float
    slopes: Array
    errors: Array
    costed: bool


class Lagrangian:
    """The program, strengthened, and split into its `master` columns and the `rest`.

    `bounds` (2, rest) are tighter than the columns' own. `switches` has the number of the master
    column that each of the rest is tied to, or else the count of the master columns.
    """

    def __init__(
        self, program: Program, columns: Columns, is_master: Array, plan: Array | None
    ) -> None:
        """`plan` has a value for each column. The cuts hold for the plans that cost no more."""
        self._program, count = program, int(is_master.sum())
        columns = _without_surplus(columns, program.limits)
        bounds = _implied_bounds(program, columns, plan)
        switches, row_switches = _switches(columns, program.limits, is_master)
        switches[np.isinf(bounds[1])] = count
        bounds[0, switches < count] = 0.0
        self.rest, self.bounds = columns[~is_master], bounds[:, ~is_master]
        self.switches = switches[~is_master]
        master = replace(columns[is_master], lower=bounds[0, is_master], upper=bounds[1, is_master])

        moved = finite_sizes(program.limits).T @ [-1.0, 1.0] * (row_switches < count)
        rows, matrix = np.flatnonzero(moved), master.matrix
        entries = zip(
            (matrix.rows, matrix.owners, matrix.weights),
            (rows, row_switches[rows], -moved[rows]),
            strict=True,
        )
        entry_rows, owners, weights = map(np.concatenate, entries)
        self.master = replace(
            master, matrix=Matrix.from_entries(entry_rows, owners, weights, count)
        )
        self.limits, self._loose_limits = program.limits - moved, program.loose_limits - moved

        rest = self.rest.matrix
        self.has_rest = sum_by(rest.rows, rest.weights != 0, program.row_count) > 0  # by row
        self._reach = 0.0 if plan is None else CHECKER.optimality_reach * np.abs(plan).sum()

    def cut(self, vector: DualVector) -> BendersCut:
        """Its constant is -inf if the vector proves nothing."""
        duals, costed = sum_by(vector.rows, vector.values, len(self.has_rest)), vector.costed
        by_rows = least_row_total(self.limits if costed else self._loose_limits, duals)
        slopes, errors = _reduced(self.master, duals, costed)
        by_switch, sizes = np.zeros((2, len(slopes) + 1))
        if costed or self.has_rest[vector.rows].any():
            terms = self._least_terms(duals, costed)
            by_switch = sum_by(self.switches, terms, len(by_switch))
            sizes = sum_by(self.switches, np.abs(terms), len(by_switch))
        constant = by_rows + by_switch[-1] - ROUNDING * (abs(by_rows) + sizes[-1])
        if (np.abs(duals[duals != 0]) < _LEAST_MULTIPLIER).any():
            constant = -inf
        return BendersCut(constant, slopes + by_switch[:-1], errors + ROUNDING * sizes[:-1], costed)

    def _least_terms(self, duals: Array, costed: bool) -> Array:
        """The least r·x of each of the rest, where its switch is 1."""
        reduced, errors = _reduced(self.rest, duals, costed)
        terms = _least_product(reduced, errors, *self.bounds)
        if (endless := np.flatnonzero(np.isinf(terms))).size:
            # As in `ColumnBound`, a mere remainder is charged on a move of `reach`.
            reach = self._reach if costed else ray_reach(self._program, duals)
            sizes = self.rest[endless].term_sizes(duals) - np.abs(self.rest.cost[endless]) * (
                not costed
            )
            at = endless[np.abs(reduced[endless]) <= ROUNDING * sizes]
            lower, upper = self.bounds[:, at]
            start = np.clip(0.0, lower, upper)
            near = np.maximum(lower, start - reach), np.minimum(upper, start + reach)
            terms[at] = _least_product(reduced[at], errors[at], *near)
        return terms


def leaf_bound(cuts: list[BendersCut], leaf: Leaf, box: Array) -> float:
    """The least cost of a plan whose z lies in the `box` (2, master); inf if there is no such plan.

    `cuts` are those of the leaf's vectors.
    """
    if (box[0] > box[1]).any():
        return inf
    if not cuts:
        return -inf
    weights = leaf.weights / leaf.weights.max()
    weights[weights < _LEAST_MULTIPLIER**0.5] = 0.0
    constants, slopes, errors, costed = map(np.array, zip(*cuts, strict=True))
    errors = weights @ (errors + ROUNDING * np.abs(slopes))
    terms = np.append(weights * constants, _least_product(weights @ slopes, errors, *box))
    total, scale = terms.sum() - ROUNDING * np.abs(terms).sum(), weights @ costed
    if not scale:
        return inf if total > 0 else -inf
    return -inf if np.isnan(total) else float(total / scale)


def _reduced(columns: Columns, duals: Array, costed: bool) -> tuple[Array, Array]:
    """The reduced costs in plain doubles, and the most that each is off by."""
    matrix, cost = columns.matrix, columns.cost * costed
    terms = matrix.weights * duals[matrix.rows]
    sizes = np.abs(cost) + matrix.fold(np.add, np.abs(terms))
    return cost - matrix.fold(np.add, terms), EPSILON * (matrix.counts + 2) * sizes


def _least_product(factors: Array, errors: Array, lower: Array, upper: Array) -> Array:
    """The least that f·x can be, with f within `errors` of `factors`, and x within its bounds."""
    low, high = (least_term(factors + side * errors, lower, upper) for side in (-1, 1))
    return np.asarray(np.minimum(low, high))


def _without_surplus(columns: Columns, limits: Array) -> Columns:
    """With an upper bound of 0 on the columns that only let a row's others pass its limit.

    Take a row with an upper limit of 0 or more, whose columns can all fall to 0 at no cost and
    without breaking any other row. Set those of negative weight to 0, and lower the others until
    the row holds: a plan stays a plan, and gets no dearer. The same goes for the negated row.
    """
    matrix, row_count = columns.matrix.without_zeros(), limits.shape[1]
    breaks = _break_by_falling(matrix, limits)
    is_free = (columns.cost >= 0) & (columns.lower == 0) & ~columns.integer
    can_fall = matrix.spread(is_free) & (matrix.spread(matrix.fold(np.add, breaks)) == breaks)
    all_fall = (sum_by(matrix.rows, ~can_fall, row_count) == 0) & (limits[0] <= limits[1])
    lower, upper = limits[:, matrix.rows]
    is_surplus = all_fall[matrix.rows] & np.where(matrix.weights < 0, upper >= 0, lower <= 0)
    return replace(columns, upper=np.where(matrix.fold(np.add, is_surplus) > 0, 0.0, columns.upper))


def _break_by_falling(matrix: Matrix, limits: Array) -> Array:
    """For each entry, whether a fall in its column moves its row towards a limit."""
    return np.asarray(np.isfinite(limits[(matrix.weights < 0) * 1, matrix.rows]))


def _implied_bounds(program: Program, columns: Columns, plan: Array | None) -> Array:
    limits = program.loose_limits
    if plan is not None:
        terms = columns.cost * plan
        columns, limits = with_cost_row(
            columns, limits, terms.sum() + ROUNDING * np.abs(terms).sum()
        )
    return Propagation(columns, limits).run(_SWEEPS).bounds


def _switches(columns: Columns, limits: Array, is_master: Array) -> tuple[Array, Array]:
    """For each column and each row, the number of its switch; or the count of master columns."""
    links, matrix = Links.of(columns, limits), columns.matrix.without_zeros()
    count, row_count = int(is_master.sum()), limits.shape[1]
    starts_at_zero = ~is_master & (columns.lower == 0)
    kept = np.flatnonzero(is_master[links.switches] & starts_at_zero[links.cells])
    switches = np.full(len(columns), count)
    np.minimum.at(switches, links.cells[kept], (np.cumsum(is_master) - 1)[links.switches[kept]])

    # Rows that share an untied column form a part. A switch owns a part if all of the part's other
    # columns are tied to it, and if all zeros meet the part's rows.
    untied = starts_at_zero & (switches == count) & (columns.cost >= 0)
    is_untied, others = matrix.spread(untied), matrix.spread(switches)
    # A row such as a shared store has no one switch, and still holds when its untied columns fall.
    # It is left out, or it would join the parts of all the switches into one.
    may_break = _break_by_falling(matrix, limits) & is_untied
    kept_rows = sum_by(matrix.rows, may_break, row_count) > 0
    kept_rows |= _common(matrix.rows[~is_untied], others[~is_untied], row_count, count) < count
    shared, tied = (kept_rows[matrix.rows] & mask for mask in (is_untied, ~is_untied))
    row_parts, column_parts = connected(
        matrix.rows[shared], matrix.owners[shared], row_count, len(columns)
    )
    owners = _common(row_parts[matrix.rows[tied]], others[tied], row_count, count)
    is_range = np.isfinite(limits).all(axis=0) & (limits[0] < limits[1])
    owners[row_parts[is_range | (limits[0] > 0) | (limits[1] < 0)]] = count
    untied &= sum_by(matrix.owners, shared, len(columns)) > 0
    switches[untied] = owners[column_parts[untied]]
    return switches, owners[row_parts]


def _common(groups: Array, switches: Array, group_count: int, none: int) -> Array:
    """For each group, the switch that all of its members have; or else `none`."""
    least, most = np.full(group_count, none), np.full(group_count, -1)
    np.minimum.at(least, groups, switches)
    np.maximum.at(most, groups, switches)
    return np.where(least == most, least, none)
