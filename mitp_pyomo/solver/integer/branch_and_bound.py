"""HiGHS's branch and bound on some columns, repeated until its answer can be believed.

Its plans are whole and feasible only to a tolerance, and it tells costs apart only to a tolerance.
So each plan is rounded and completed on the data's own scale, the unit of cost is taken from the
plan in hand, and the search runs again if either has moved.
"""

from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.axes import Axis
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.derived import as_written
from mitp_pyomo.core.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.answers import Answer, ObjectiveLimit, StoppedEarly, Trouble
from mitp_pyomo.solver.highs.engine import Engine
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.integer.big_m import ImpliedBounds, tightened
from mitp_pyomo.solver.integer.scaling import CostScale, ScaledMIP, without_penalties
from mitp_pyomo.solver.session import Session

_CORE_NODES = 200  # a search that need not finish has found most of what it will by then
_TOLERANCES = (1e-6, 1e-9)  # on whole numbers and rows: HiGHS's default, and about its limit
_MOST_RUNS = 12  # each moves the unit of cost by several orders of magnitude
_MOST_SPLITS = 200  # of our own, each on a column that HiGHS takes for whole and is not


class Search:
    """Unless `exhaustive`, it may stop at a good plan, and its bounds say nothing of the whole."""

    def __init__(
        self, program: Program, columns: Columns, session: Session, *, exhaustive: bool = True
    ) -> None:
        self._program, self._columns, self._session = program, columns, session
        self._options, self._exhaustive = session.options, exhaustive
        default = max(self._options.default_gap, program.tolerance)
        self._gap = default if self._options.relative_gap is None else self._options.relative_gap
        self._splits_left = _MOST_SPLITS

    def run(self, best: Plan | None, guide: Plan | None = None) -> Answer:
        """`best` is a feasible plan, and `guide` any plan that shows which costs matter."""
        program, columns, session = self._program, self._columns, self._session
        session.report("branch and bound")
        session.record.columns = max(session.record.columns, len(columns))
        known, shown = (program.values_at(columns.index, p) if p else None for p in (best, guide))
        kind, values, bound = self._solve(columns, known, shown, reports_bounds=self._exhaustive)
        if kind is Kind.UNBOUNDED:
            return Answer(kind)
        cutoff = self._options.cutoff - program.offset
        if self._exhaustive and cutoff < inf and (values is None or self._cost(values) > cutoff):
            session.raise_bound(min(bound, cutoff) + program.offset)
            raise ObjectiveLimit("No plan is better than objective_bound")
        if values is None:
            return Answer(Kind.INFEASIBLE, searched=True)
        if kind is Kind.FEASIBLE or self._cost(values) > cutoff:
            return Answer(Kind.FEASIBLE, self._plan(values))
        values = self._under_penalties(values)
        gap, size = max(self._cost(values) - bound, 0), np.abs(columns.cost) @ np.abs(values)
        asked = max(self._gap, program.tolerance) * (size + abs(program.offset))
        if gap > 2 * asked + (self._options.absolute_gap or 0) and size and session.sharpness == 1:
            raise Trouble("HiGHS's bound falls short of its plan")  # a last attempt reports the gap
        return Answer(Kind.OPTIMAL, self._plan(values), searched=True, gap=gap)

    def _solve(
        self, columns: Columns, best: Array | None, guide: Array | None, *, reports_bounds: bool
    ) -> tuple[Kind, Array | None, float]:
        """How the search ended, the best values, and a lower bound on the cost."""
        if not len(columns):
            values = self._completed(columns, np.zeros(0))
            return Kind.INFEASIBLE if values is None else Kind.OPTIMAL, values, 0.0
        program, accuracy = self._program, max(self._gap, self._program.tolerance)
        columns, cuts = tightened(columns, program.limits)
        mip, tolerances = ScaledMIP(program, columns), list(_TOLERANCES)
        counted = self._options.relative_gap is not None or self._gap > program.tolerance
        shown = best if guide is None else guide
        scale = CostScale.first(mip, shown, accuracy, program.offset, counted)
        if cuts := cuts.scaled(mip.scales):
            lp = Engine(self._session.aside())
            note = partial(self._note_bound, scale, reports_bounds, constant=scale.constant)
            cuts = cuts.needed(lp, replace(mip.columns, cost=scale.costs), mip.limits, note)
        for _ in range(_MOST_RUNS):
            engine = self._engine(mip, cuts, scale, best, tolerances[0], reports_bounds)
            kind = engine.run()
            self._session.record.rounds += 1
            if kind is Kind.UNBOUNDED and scale.cuts_costs:
                scale = scale.uncut()
                continue
            if kind is Kind.INFEASIBLE and best is not None and self._options.cutoff == inf:
                if len(tolerances := tolerances[1:]):
                    continue
                raise Trouble("HiGHS missed a plan that is known")
            if kind in (Kind.UNBOUNDED, Kind.INFEASIBLE):
                return kind, best, inf
            if kind is Kind.FEASIBLE and self._exhaustive:
                raise StoppedEarly("HiGHS reached its limit on nodes or plans")
            if not engine.has_plan():
                return kind, best, -inf
            seen, bound = mip.values(engine.solution()[0]), scale.cost_of(engine.dual_bound())
            seen = seen.clip(columns.lower, columns.upper)  # a penalty makes much of noise below 0
            values = self._completed(columns, seen, give=len(tolerances) == 1)
            if values is not None and (best is None or columns.cost @ (values - best) <= 0):
                best = values
                self._session.offer(program, self._plan(best))
            if kind is Kind.FEASIBLE:
                return kind, best, -inf
            size = np.abs(columns.cost) @ np.abs(seen)
            if values is None or columns.cost @ (values - seen) > accuracy * size / 2 + scale.blur:
                if len(tolerances := tolerances[1:]):
                    continue
                return self._split(columns, seen, best)
            assert best is not None
            if (better := scale.after(values, best)) is None:
                return kind, best, bound - scale.blur * (scale.blur > accuracy * size > 0)
            scale = better
        raise Trouble("the unit of cost for branch and bound did not settle")

    def _split(
        self, columns: Columns, seen: Array, best: Array | None
    ) -> tuple[Kind, Array | None, float]:
        """Branch on a column that is all but whole, where a big M makes the difference count."""
        heaviest = columns.matrix.fold(np.maximum, np.abs(columns.matrix.weights))
        leak = np.abs(seen - np.rint(seen)) * heaviest * (columns.lower < columns.upper)
        leak *= columns.integer
        self._splits_left -= 1
        if not leak.any() or self._splits_left < 0:
            raise Trouble("HiGHS's whole-number plan breaks a limit")
        column, bound = int(leak.argmax()), inf
        below = np.clip(np.floor(seen[column]), columns.lower[column], columns.upper[column] - 1)
        for side, at in (("lower", below + 1), ("upper", below)):
            bounds = getattr(columns, side).copy()
            bounds[column] = at
            part = replace(columns, **{side: bounds})
            inside = best is not None and part.lower[column] <= best[column] <= part.upper[column]
            kind, values, own = self._solve(
                part, best if inside else None, best, reports_bounds=False
            )
            if values is not None and (best is None or columns.cost @ (values - best) < 0):
                best = values
            if kind in (Kind.UNBOUNDED, Kind.FEASIBLE):
                return kind, best, -inf
            bound = min(bound, own)
        return Kind.INFEASIBLE if best is None else Kind.OPTIMAL, best, bound

    def _under_penalties(self, values: Array) -> Array:
        """Where penalties dwarf the other costs, the gap would hide those. Search them again."""
        cost = without_penalties(self._columns.cost, values)
        if cost is None or self._options.has_gap:
            return values
        columns = replace(self._columns, cost=cost)
        paid = float(np.where(cost != self._columns.cost, cost, 0.0) @ values)
        again = Search(
            replace(self._program, offset=-paid),
            columns,
            self._session.aside(),
            exhaustive=self._exhaustive,
        )
        _, found, _ = again._solve(columns, values, None, reports_bounds=False)
        return found if found is not None and self._columns.cost @ (found - values) < 0 else values

    def _engine(
        self,
        mip: ScaledMIP,
        cuts: ImpliedBounds,
        scale: CostScale,
        best: Array | None,
        tolerance: float,
        reports_bounds: bool,
    ) -> Engine:
        program, options, session = self._program, self._options, self._session
        engine = Engine(session, logged=self._exhaustive)
        engine.set(
            mip_rel_gap=self._gap,
            mip_abs_gap=(options.absolute_gap or 0.0) / scale.unit,
            mip_feasibility_tolerance=tolerance,
            objective_bound=scale.seen(options.cutoff - program.offset) + scale.blur / scale.unit,
            objective_target=scale.seen(options.target - program.offset),
        )
        if not self._exhaustive:
            engine.set(mip_max_nodes=_CORE_NODES)
        engine.load(replace(mip.columns, cost=scale.costs), mip.limits)
        cuts.add_to(engine)
        engine.set_offset(scale.constant)
        if best is not None:
            engine.set_plan(best / mip.scales)

        def on_plan(seen: Array) -> None:
            values = mip.values(seen)
            cost = self._cost(np.where(mip.columns.integer, np.rint(values), values))
            session.offer_later(partial(self._late_plan, values), cost + program.offset)

        engine.follow(on_plan, partial(self._note_bound, scale, reports_bounds))
        return engine

    def _note_bound(self, scale: CostScale, holds: bool, seen: float, constant: float = 0) -> None:
        """From a bound as HiGHS sees it, if it `holds` for the whole problem."""
        bound = scale.cost_of(seen + constant) - scale.blur + self._program.offset
        if holds:
            self._session.raise_bound(min(bound, self._options.cutoff, self._session.record.cost))

    def _completed(self, columns: Columns, seen: Array, *, give: bool = False) -> Array | None:
        """Round the whole columns, and solve for the others. None if that leaves no plan."""
        program = self._program if give else as_written(self._program)
        values = np.where(columns.integer, np.rint(seen), seen).clip(columns.lower, columns.upper)
        if not columns.integer.all():
            lower, upper = (
                np.where(columns.integer, values, b) for b in (columns.lower, columns.upper)
            )
            held = (lower != 0) | (upper != 0)
            fixed = replace(columns, lower=lower, upper=upper)[held]
            # It must be scaled by these weights, and not by big Ms that have been tightened.
            own = SparseColumns.of(Axis("column", range(len(fixed))), fixed.matrix, fixed.cost)
            session = Session(record=self._session.record)
            lp = RefinedLP(replace(program, sets=(own,)), fixed, session)
            lp.engine.set(presolve="on")
            self._session.record.columns -= len(fixed)
            if lp.solve() is Kind.OPTIMAL:
                values[held] = lp.values[: len(fixed)]
        return None if plan_fault(program, self._plan(values)) else values

    def _late_plan(self, seen: Array) -> Plan | None:
        """One of HiGHS's plans along the way, for a solve that has been stopped."""
        plan = self._plan(np.where(self._columns.integer, np.rint(seen), seen))
        if not plan_fault(self._program, plan):
            return plan
        values = self._completed(self._columns, seen, give=True)
        return None if values is None else self._plan(values)

    def _plan(self, values: Array) -> Plan:
        return self._program.plan_at(self._columns.index, values)

    def _cost(self, values: Array) -> float:
        return float(self._columns.cost @ values)
