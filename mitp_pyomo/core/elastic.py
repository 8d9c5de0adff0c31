"""Elastic programming: each limit can be passed at a price, and the least total is sought."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.core.activity import whole_rows
from mitp_pyomo.core.arrays import Array, is_whole
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.cells import Grid
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.core.grid.sums import matrix_of
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import DEFAULT, OUTWARDS, ROUNDING


class Elastic:
    """`program` has one more set of columns, each of which moves one limit outwards."""

    def __init__(
        self, original: Program, prices: Array, *, whole: bool = False, gates: Array | None = None
    ) -> None:
        """`prices` has one for each row or each limit, per unit of change; inf holds it still.

        With `whole`, limits move by whole amounts even where they or their totals are fractions.
        `gates` has for each row another row in whose total its moves count too, or -1.
        """
        prices = np.broadcast_to(prices, original.limits.shape)
        self._original = original
        self._sides, self._rows = np.nonzero(np.isfinite(original.limits) & np.isfinite(prices))
        self._signs = 1.0 - 2 * self._sides
        # If totals and limits are whole, so is the best move, and HiGHS gains by knowing it.
        anyway = original.integer and (whole_rows(original) & original.exact)[self._rows]
        self._whole, self._matrix = whole, Matrix.uniform(self._rows[:, None], self._signs)
        if gates is not None:
            gate = gates[self._rows]
            self._matrix = _with_entries(self._matrix, gate, 1.0 * (gate >= 0))
        moves = SparseColumns.of(
            Axis("move", range(len(self._rows))),
            self._matrix,
            prices[self._sides, self._rows],
            integer=whole or anyway,
        )
        self.program = replace(
            original, sets=(*original.without_cost().sets, moves), sign=1.0, offset=0.0
        )

    def idle_plan(self) -> Plan:
        """Every column at 0, with each limit that may move moved to 0. It need not be feasible."""
        moves = (self._signs * self._original.limits[self._sides, self._rows]).clip(min=0)
        zeros = [Plan.zero(len(columns.axes)) for columns in self._original.sets]
        return self.program.plan_from([*zeros, Plan(np.flatnonzero(moves)[None], moves[moves > 0])])

    def within_total_of(self, plan: Plan) -> Program:
        """The original costs, over the plans whose moves total no more than this one's."""
        program, moves, total = self.program, self.program.sets[-1], self.program.cost_of(plan)
        assert isinstance(moves, SparseColumns)
        prices = np.broadcast_to(moves.costs[0], len(self._rows))
        matrix = _with_entries(self._matrix, np.full(len(prices), program.row_count), prices)
        exact = bool(program.exact.all()) and is_whole(np.append(prices, total))
        return replace(
            program,
            sets=(*self._original.sets, replace(moves, costs=(), matrix=matrix)),
            margins=(*program.margins, RowSet("the total change", (), Grid(()), program.row_count)),
            limits=np.hstack([program.limits, [[-np.inf], [total]]]),
            give=np.hstack([program.give, [[0.0], [total * (not exact)]]]),
            exact=np.append(program.exact, exact),
        )

    def moved_limits(self, plan: Plan) -> Array:
        """The limits, with each that a plan passes moved to its row's total in that plan."""
        original, program = self._original, self.program
        unmoved = original.plan_from([program.part_of(plan, n) for n in range(len(original.sets))])
        zeros = np.zeros(original.row_count)
        room, sizes = original.columns_of(unmoved).room(unmoved.values, zeros)
        totals = without_noise(0.0 - room, sizes, original.exact)
        moving = program.part_of(plan, len(original.sets))
        (chosen,), limits = moving.coords, original.limits.copy()
        sides, rows = self._sides[chosen], self._rows[chosen]
        moved = limits[sides, rows] - self._signs[chosen] * moving.values
        # Take the row's total itself, since limit + move has rounding error that could break a
        # row near zero. Only a whole move that overshoots the total is taken as it is.
        reached = np.abs(moved - totals[rows]) <= original.tolerance * moving.values
        limits[sides, rows] = np.where(reached | (not self._whole), totals[rows], moved)
        # A plan that is not optimal may pay for a move that its row does not need.
        return np.asarray(OUTWARDS * np.maximum(OUTWARDS * limits, OUTWARDS * original.limits))


def without_noise(sums: Array, sizes: Array, exact: Array) -> Array:
    """With 0 for each sum that is only the rounding error of terms of these sizes.

    A limit of 1e-18 that stands for 0 would have a tolerance of 1e-25, which no plan can meet.
    On an `exact` row a sum of 1 counts even beside huge terms, so the noise is capped there.
    """
    noise = np.minimum(ROUNDING * sizes, np.where(exact, DEFAULT, np.inf))
    return np.where(np.abs(sums) < noise, 0.0, sums)


def _with_entries(matrix: Matrix, rows: Array, weights: Array) -> Matrix:
    """With one more entry in each column, except where its weight is 0."""
    columns = np.flatnonzero(weights)
    added = rows[columns], columns, weights[columns]
    return matrix_of([(matrix.rows, matrix.owners, matrix.weights), added], len(matrix))
