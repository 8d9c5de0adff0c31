"""The range of a cost over which a given plan stays optimal.

The plan stays optimal as long as c·d ≥ 0 for every feasible direction d. Those form a cone: A·d
does not cross a limit that the plan has reached, and d does not cross a bound that it is at. So

    c_j can fall by  min c·d  over the cone with d_j = +1,
    c_j can rise by  min c·d  over the cone with d_j = -1,

and without end if there is no such d. Each is an LP, whose columns are brought in by pricing.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mitp_pyomo.analysis.solved import Solved
from mitp_pyomo.certificates.feasibility import room_and_rounding
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array, ravel
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.tolerance import OUTWARDS, ROUNDING
from mitp_pyomo.core.workers import Workers
from mitp_pyomo.errors import SolverError
from mitp_pyomo.runtime.threads import Holder
from mitp_pyomo.solver.contracts import Trouble
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.methods.working_set import always_held
from mitp_pyomo.solver.pricing import LeastSaving, price
from mitp_pyomo.solver.session import Session

_FEW_COLUMNS = 20_000  # all of so few are held at once, which saves pricing after every LP
_MOST_TESTED_COLUMNS = 2**17  # the test for unique duals has to list every column


class CostRanges:
    def __init__(self, solved: Solved) -> None:
        assert solved.duals is not None
        self._solved, self._duals, program, plan = solved, solved.duals, solved.program, solved.plan
        room, rounding = room_and_rounding(
            program, program.columns_of(plan), plan.values, program.limits
        )
        reached = (OUTWARDS * room <= rounding) | (program.limits[0] == program.limits[1])
        zeros, exact = np.zeros(program.limits.shape), np.zeros(program.row_count, dtype=bool)
        limits = np.where(reached, 0.0, OUTWARDS * np.inf)
        self._cone = replace(program, limits=limits, give=zeros, exact=exact)
        self._lp = Holder[RefinedLP]()

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lp=Holder[RefinedLP]())  # an old pickle has no holder

    def end(self, end: int, index: Array) -> Array:
        """The low (0) or the high (1) end for columns of the first set, in the user's sense."""
        program = self._solved.program
        index, ends = program.cells.index_from(0, index), np.full(index.shape[1], np.nan)
        exists = program.exists(index)
        columns = self._directions(program.columns(index[:, exists]))
        way = 1.0 if (end == 0) == (program.sign > 0) else -1.0  # in which the column would move
        can_move = np.isinf(columns.upper if way > 0 else columns.lower)
        least, needs_lp = np.full(len(columns), np.inf), can_move.copy()
        at_bound = np.isfinite(columns.lower) | np.isfinite(columns.upper)
        if (by_reduced_cost := can_move & at_bound).any() and self._duals_are_unique:
            least[by_reduced_cost] = way * columns[by_reduced_cost].exactly_reduced(self._duals)
            needs_lp[by_reduced_cost] = False
        for number in np.flatnonzero(needs_lp).tolist():
            least[number] = self._least(columns[number : number + 1], way)
        ends[exists] = program.sign * (columns.cost - way * least.clip(min=0))
        return ends

    def _directions(self, columns: Columns) -> Columns:
        """The columns, bounded at 0 on each side where the plan is at a bound."""
        program, plan = self._solved.program, self._solved.plan
        # `values_at` wants the columns sorted and without repeats.
        flat, order = np.unique(ravel(columns.index, program.cells.layout), return_inverse=True)
        distinct = np.zeros((len(columns.index), len(flat)), dtype=np.int64)
        distinct[:, order] = columns.index
        values = program.values_at(distinct, plan)[order]
        near = ROUNDING * np.abs(values)
        lower = np.where(values - near <= columns.lower, 0.0, -np.inf)
        upper = np.where(values + near >= columns.upper, 0.0, np.inf)
        return replace(columns, lower=lower, upper=upper)

    @cached_property
    def _used(self) -> Columns:
        program = self._solved.program
        return self._directions(
            program.columns_with(always_held(program), [self._solved.plan.coords])
        )

    @cached_property
    def _duals_are_unique(self) -> bool:
        """Whether the columns between their bounds span the others, and each tight row's slack.

        Then the duals are unique, and a column at a bound can change its cost by just its reduced
        cost. One LP tests a random combination of all the columns and slacks: if that lies in the
        span, then almost surely each of them does.
        """
        program, cone = self._solved.program, self._cone
        if program.cells.count > _MOST_TESTED_COLUMNS:
            return False
        columns = program.columns(program.existing_cells("ranges", ""))
        random = np.random.default_rng(0)
        mix = columns.matrix.times(random.uniform(1, 2, len(columns)), program.row_count)
        reached = np.isfinite(cone.limits).any(axis=0)
        mix += (cone.limits[0] != cone.limits[1]) * random.uniform(1, 2, len(mix))
        free = self._used[np.isinf(self._used.lower) & np.isinf(self._used.upper)]
        spanned = replace(cone, limits=np.where(reached, mix, OUTWARDS * np.inf))
        try:
            lp = RefinedLP(spanned, replace(free, cost=0 * free.cost), Session().aside())
            return lp.solve(rows=False) is Kind.OPTIMAL
        except Trouble:
            return False

    def _least(self, column: Columns, way: float) -> float:
        """min c·d over the cone, with d = `way` in this column; inf if there is no such d."""
        try:
            return self._lp.use(self._cone_lp, partial(self._least_by_pricing, column, way))
        except Trouble as trouble:
            name = self._cone.describe_column(self._cone.cells.coords_of(column.index)[:, 0])
            raise SolverError(f"the range of the cost of {name}: {trouble}") from None

    def _cone_lp(self) -> RefinedLP:
        cone = self._cone
        if cone.cells.count > _FEW_COLUMNS:
            return RefinedLP(cone, self._used, Session().aside())
        columns = self._directions(cone.columns(cone.existing_cells("ranges", "")))
        return RefinedLP(cone, columns, Session().aside())

    def _least_by_pricing(self, column: Columns, way: float, lp: RefinedLP) -> float:
        found = np.flatnonzero((lp.columns.index == column.index).all(axis=0))
        number = int(found[0] if len(found) else lp.add(column)[0])
        _set_bounds(lp, number, way, way)
        while True:
            kind = lp.solve()
            if kind is Kind.UNBOUNDED:
                raise Trouble("the plan is optimal only within the tolerance")
            if not self._add_improving_columns(lp, costed=kind is Kind.OPTIMAL):
                break
        least = float(lp.columns.cost @ lp.values) if kind is Kind.OPTIMAL else np.inf
        _set_bounds(lp, number, column.lower[0], column.upper[0])
        return least

    def _add_improving_columns(self, lp: RefinedLP, *, costed: bool) -> bool:
        """Price by the duals, or without `costed` by the Farkas ray. Return whether any came in."""
        cone = self._cone
        if cone.cells.count <= _FEW_COLUMNS:
            return False
        duals = lp.duals if costed else lp.ray()
        saving = lp.least_saving if costed else LeastSaving(float(np.abs(duals).max()))
        known = lp.columns.index[:, lp.is_structural]
        improving = price(
            cone, Workers(), duals, saving, cone.row_count, known, costed=costed
        ).columns
        if len(improving):
            lp.add(self._directions(cone.columns(improving.index)))
        return len(improving) > 0


def _set_bounds(lp: RefinedLP, number: int, low: float, high: float) -> None:
    lower, upper = lp.columns.lower.copy(), lp.columns.upper.copy()
    lower[number], upper[number] = low, high
    lp.change(lp.columns.cost, lp.cost_unit, upper, lower)
