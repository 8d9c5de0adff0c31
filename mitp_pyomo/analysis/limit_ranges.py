"""The range of a limit over which given duals stay optimal.

They do so as long as some plan meets complementary slackness with them: a row with a nonzero dual
is at its limit, and a column with a nonzero reduced cost is at its bound. Those plans are the
optimal face. So the range for row i is from min to max of (A·x)_i over that face, with the limit of
row i removed: two LPs on the columns of zero reduced cost.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from mitp_pyomo.analysis.solved import Solved
from mitp_pyomo.certificates.bounds import NOISE
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.activity import largest_weights
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.labelled import Elsewhere
from mitp_pyomo.core.grid.rows import EmptyRows, RowSet
from mitp_pyomo.core.tolerance import ROUNDING, ordinary_size
from mitp_pyomo.core.workers import Workers
from mitp_pyomo.errors import SolverError
from mitp_pyomo.runtime.threads import Holder
from mitp_pyomo.solver.contracts import Trouble
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.methods.working_set import always_held
from mitp_pyomo.solver.pricing import price
from mitp_pyomo.solver.session import Session


class LimitRanges:
    def __init__(self, solved: Solved) -> None:
        assert solved.duals is not None
        self._solved, self._duals = solved, solved.duals
        self._known: dict[int, tuple[float, float]] = {}
        program, plan = solved.program, solved.plan
        used = program.columns_of(plan)
        self._totals = 0.0 - used.room(plan.values, np.zeros(program.row_count))[0]
        self._unit = ordinary_size(used.cost)
        largest = max(columns.largest_dual_term(self._duals) for columns in program.sets)
        # The rows whose dual is more than noise, beside the costs and the other terms of Aᵀy.
        self._priced = np.abs(self._duals) > NOISE * min(
            largest, self._unit
        ) / _largest_weights_or_one(solved)
        self._lp = Holder[RefinedLP]()

    def end(self, end: int, rows: Array) -> Array:
        """The low (0) or the high (1) end for some stated rows, with their constants counted."""
        for row in rows.tolist():
            if row not in self._known:
                self._known[row] = self._range(row)
        formulation = self._solved.formulation
        constants = np.broadcast_to(formulation.constants, formulation.stated.row_count)
        return np.asarray([self._known[row][end] for row in rows.tolist()] + constants[rows])

    def _range(self, stated: int) -> tuple[float, float]:
        formulation, closed = self._solved.formulation, self._solved.closed
        limits, rows = formulation.stated.limits[:, stated], formulation.limit_rows[:, stated]
        if (closed is not None and closed[stated]) or np.isinf(limits).all():
            return -np.inf, np.inf
        # The side that moves is the one whose dual has a binding limit's sign, or else the nearer.
        binding = self._priced[rows] & (self._duals[rows] * [1, -1] > 0)
        side = int(
            binding.argmax() if binding.any() else np.abs(limits - self._totals[rows]).argmin()
        )
        # A limit with no price can be loosened without end.
        held = binding.any() or limits[0] == limits[1]
        low = self._extreme(int(rows[side]), 1) if held or side == 1 else -np.inf
        high = self._extreme(int(rows[side]), -1) if held or side == 0 else np.inf
        if limits[0] == limits[1]:
            return low, high
        return (max(low, limits[0]), high) if side else (low, min(high, limits[1]))

    def _extreme(self, row: int, sign: int) -> float:
        """The least total of a row over the face, or with a sign of -1 the greatest."""
        return self._lp.use(self._face, partial(self._extreme_in, row, sign))

    def _extreme_in(self, row: int, sign: int, lp: RefinedLP) -> float:
        columns, matrix = lp.columns, lp.columns.matrix
        in_row = (matrix.rows == row) & matrix.spread(lp.is_structural)
        weights, lower, upper = np.zeros(len(columns)), columns.lower.copy(), columns.upper.copy()
        np.add.at(weights, matrix.owners[in_row], matrix.weights[in_row])
        # Free this row's slack column, and hold the others at 0 again.
        slacks = np.flatnonzero(~lp.is_structural)[: lp.program.row_count]
        lower[slacks] = upper[slacks] = 0.0
        lower[slacks[row]], upper[slacks[row]] = -np.inf, np.inf
        try:
            lp.change(sign * weights, float(np.abs(weights).max(initial=0)) or 1.0, upper, lower)
            kind = lp.solve()
        except Trouble as trouble:
            raise SolverError(f"the range of {lp.program.describe_row(row)}: {trouble}") from None
        if kind is Kind.OPTIMAL:
            return float(weights @ lp.values[: len(weights)])
        return -sign * np.inf if kind is Kind.UNBOUNDED else float(self._totals[row])

    def _face(self) -> RefinedLP:
        """The optimal face, with a slack column for each row that can set that row free."""
        program, plan, duals = self._solved.program, self._solved.plan, self._duals
        noise = NOISE * (self._unit + max(columns.largest_terms(duals) for columns in program.sets))
        near = price(program, Workers(), duals, noise, program.cells.count).columns.index
        columns = program.columns_with(np.hstack([near, always_held(program)]), [plan.coords])
        values, sizes = program.values_at(columns.index, plan), columns.term_sizes(duals)
        tied = np.abs(columns.exactly_reduced(duals)) <= _zero_reduced_cost(sizes, self._unit)
        lower, upper = (np.where(tied, bound, values) for bound in (columns.lower, columns.upper))
        columns = replace(columns, lower=lower, upper=upper)[tied | (values != 0)]
        # The plan may pass a limit within the tolerance. The face must still contain it.
        limits = np.stack(
            [
                np.minimum(program.limits[0], self._totals),
                np.maximum(program.limits[1], self._totals),
            ]
        )
        held = self._priced | (program.limits[0] == program.limits[1])
        limits = np.where(held, self._totals, limits)
        zeros, rows = np.zeros(program.row_count), np.arange(program.row_count)
        columns = columns.joined(columns.singletons(rows, zeros + 1, zeros, zeros))
        return RefinedLP(replace(program, limits=limits), columns, Session().aside())


def end_when_empty(end: int, margin: RowSet) -> Elsewhere:
    """The low (0) or the high (1) end for the empty rows that a large grid leaves out."""
    return np.nan if margin.left_out is None else partial(_end_when_empty, end, margin.left_out)


def _end_when_empty(end: int, rows: EmptyRows, coords: Array) -> Array:
    """Such a row's total is 0 and it has no price, so its nearer limit can move as far as 0."""
    limits = rows.limits_at(coords)
    moves = np.isfinite(limits[1 - end]) & (np.abs(limits).argmin(axis=0) == 1 - end)
    stops = (moves | (limits[0] == limits[1])) & (not rows.is_closed)
    return np.where(stops, 0.0, np.inf if end else -np.inf)


def _zero_reduced_cost(term_sizes: Array, unit: float) -> Array:
    """A reduced cost within this of zero is zero."""
    return np.asarray(NOISE * unit + ROUNDING / 16 * term_sizes)


def _largest_weights_or_one(solved: Solved) -> Array:
    return np.asarray(np.where((weights := largest_weights(solved.program)) > 0, weights, 1.0))
