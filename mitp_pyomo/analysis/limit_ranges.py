"""The range of a limit over which given duals stay optimal.

They do so as long as some plan is complementary to them. So the range is that of the row's total
over the optimal face with its own limit set free: an LP on the columns of zero reduced cost.
"""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.bounds import NOISE
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.activity import largest_weights
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.formulation import OPEN
from mitp_pyomo.core.tolerance import ROUNDING, ordinary_size
from mitp_pyomo.errors import SolverError
from mitp_pyomo.solver.answers import Trouble
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.methods.working_set import always_held
from mitp_pyomo.solver.pricing import price
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.solved import Solved
from mitp_pyomo.solver.workers import Workers


class LimitRanges:
    def __init__(self, solved: Solved) -> None:
        assert solved.duals is not None
        self._solved, self._duals, self._known = (
            solved,
            solved.duals,
            dict[int, tuple[float, float]](),
        )
        program, plan = solved.program, solved.plan
        used = program.columns_of(plan)
        self._totals = 0.0 - used.room(plan.values, np.zeros(program.row_count))[0]
        self._unit = ordinary_size(used.cost)
        largest = max(own.largest_payment(self._duals) for own in program.sets)
        self._priced = np.abs(self._duals) > NOISE * min(largest, self._unit) / _heaviest(solved)
        self._closed = np.zeros(program.row_count, dtype=bool)
        if (terms := solved.formulation.terms) is not None:
            self._closed = terms.switched & (solved.formulation.extras(plan)[OPEN] == 0)
        self._lp: RefinedLP | None = None

    def of(self, stated: int) -> tuple[float, float]:
        """For a stated row, in the units that the user wrote it in."""
        if stated not in self._known:
            formulation = self._solved.formulation
            factor, constant = (
                np.broadcast_to(own, formulation.stated.row_count)[stated]
                for own in (formulation.factors, formulation.constants)
            )
            low, high = sorted(float(factor * end + constant) for end in self._range(stated))
            self._known[stated] = low, high
        return self._known[stated]

    def _range(self, stated: int) -> tuple[float, float]:
        formulation, program = self._solved.formulation, self._solved.program
        written, rows = formulation.stated.limits[:, stated], formulation.limit_rows[:, stated]
        if self._closed[stated] or np.isinf(written).all():
            return -np.inf, np.inf
        # A switched row's limit is 0 in the program, and its switch carries the stated one.
        limits = program.limits[[0, 1], rows]
        leaning = self._priced[rows] & (self._duals[rows] * [1, -1] > 0)
        side = int(
            leaning.argmax() if leaning.any() else np.abs(limits - self._totals[rows]).argmin()
        )
        row, shift = int(rows[side]), written[side] - limits[side]
        if written[0] == written[1]:
            return self._extreme(row, 1) + shift, self._extreme(row, -1) + shift
        if leaning.any():
            ends = np.array([self._extreme(row, 1), self._extreme(row, -1)]) + shift
        elif side:
            ends = np.array([self._extreme(row, 1) + shift, np.inf])
        else:
            ends = np.array([-np.inf, self._extreme(row, -1) + shift])
        low, high = ends.clip(min=written[0]) if side else ends.clip(max=written[1])
        return low, high

    def _extreme(self, row: int, sign: int) -> float:
        """The least total of a row over the face, or with a sign of -1 the greatest."""
        lp = self._lp = self._lp or self._face()
        columns, freeing = lp.columns, self._first_freeing + row
        matrix, own = (
            columns.matrix,
            (columns.matrix.rows == row) & columns.matrix.spread(lp.is_own),
        )
        weights, lower, upper = np.zeros(len(columns)), columns.lower.copy(), columns.upper.copy()
        np.add.at(weights, matrix.owners[own], matrix.weights[own])
        lower[self._first_freeing : self._last_freeing] = upper[
            self._first_freeing : self._last_freeing
        ] = 0.0
        lower[freeing], upper[freeing] = -np.inf, np.inf
        try:
            lp.change(sign * weights, float(np.abs(weights).max(initial=0)) or 1.0, upper, lower)
            kind = lp.solve()
        except Trouble as trouble:
            self._lp = None
            raise SolverError(f"the range of {lp.program.describe_row(row)}: {trouble}") from None
        if kind is Kind.OPTIMAL:
            return float(weights @ lp.values[: len(weights)])
        return -sign * np.inf if kind is Kind.UNBOUNDED else float(self._totals[row])

    def _face(self) -> RefinedLP:
        program, plan, duals = self._solved.program, self._solved.plan, self._duals
        noise = NOISE * (self._unit + max(own.largest_terms(duals) for own in program.sets))
        near = price(program, Workers(), duals, noise, program.cells.count).columns.index
        columns = program.columns_with(np.hstack([near, always_held(program)]), [plan.coords])
        values, sizes = program.values_at(columns.index, plan), columns.term_sizes(duals)
        tied = np.abs(columns.exactly_reduced(duals)) <= tie_width(sizes, self._unit)
        lower, upper = (np.where(tied, bound, values) for bound in (columns.lower, columns.upper))
        columns = replace(columns, lower=lower, upper=upper)[tied | (values != 0)]
        # The plan may use what limits give, and must itself be on the face.
        limits = np.stack(
            [
                np.minimum(program.limits[0], self._totals),
                np.maximum(program.limits[1], self._totals),
            ]
        )
        held = self._priced | (program.limits[0] == program.limits[1])
        limits = np.where(held, self._totals, limits)
        zeros, rows = np.zeros(program.row_count), np.arange(program.row_count)
        self._first_freeing, self._last_freeing = len(columns), len(columns) + len(rows)
        columns = columns.joined(columns.singletons(rows, zeros + 1, zeros, zeros))
        return RefinedLP(replace(program, limits=limits), columns, Session().aside())


def tie_width(term_sizes: Array, unit: float) -> Array:
    """A reduced cost within this of zero is zero."""
    return np.asarray(NOISE * unit + ROUNDING / 16 * term_sizes)


def _heaviest(solved: Solved) -> Array:
    return np.asarray(np.where((weights := largest_weights(solved.program)) > 0, weights, 1.0))
