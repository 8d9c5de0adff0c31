"""HiGHS's branch and bound on a safe form, repeated until its tolerances suit the plan it finds.

HiGHS's plans are whole and feasible only to a tolerance, and it tells costs apart only to a
tolerance. So each plan is completed on the data's own scale, the unit of cost is fitted to it, and
HiGHS runs again if either has moved.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.solver.contracts import StoppedEarly, Trouble
from mitp_pyomo.solver.highs.engine import Engine
from mitp_pyomo.solver.integer.big_m import ImpliedBoundCuts
from mitp_pyomo.solver.integer.cost_scale import CostScale
from mitp_pyomo.solver.integer.incumbent import Incumbent
from mitp_pyomo.solver.integer.rounding import HEURISTIC_NODES
from mitp_pyomo.solver.integer.scaling import SAFE, ScaledMIP
from mitp_pyomo.solver.integer.subproblem import Subproblem

_TOLERANCES = (1e-6, 1e-9)  # on whole numbers and rows: HiGHS's default, and about its limit
_MOST_RUNS = 12  # each moves the unit of cost by several orders of magnitude


class NodeOutcome(NamedTuple):
    """What a node's relaxation showed: no plan in the node costs less than `bound`.

    The node is `closed` if it holds no plan that beats the incumbent by more than the gap asked
    for. If not, `values` has the relaxation's optimum to branch on, where there is one.
    """

    bound: float
    closed: bool = False
    values: Array | None = None


class KnownRows(NamedTuple):
    """`weights`·x[`columns`] ≤ `limits` in every plan that is as good as the incumbent."""

    columns: Array
    weights: Array
    limits: Array


class Unbounded(Exception):
    """A relaxation that keeps every bound has no optimum."""


@dataclass(frozen=True, eq=False)
class HighsSearch:
    """One node, `part`, in the safe form `mip`. `on_bound` hears of each bound on its cost."""

    part: Subproblem
    mip: ScaledMIP
    incumbent: Incumbent
    exhaustive: bool
    on_bound: Callable[[float], None]
    known: KnownRows | None = None

    def run(self, start: Array | None, guide: Array | None) -> NodeOutcome:
        """`start` is a plan in this node, and `guide` any values that show which costs matter."""
        part, mip, incumbent = self.part, self.mip, self.incumbent
        options, accuracy = incumbent.session.options, incumbent.accuracy
        counted = options.relative_gap is not None or accuracy > part.program.tolerance
        guide = None if guide is None else mip.within_bounds(guide[part.free])
        scale = CostScale.first(mip, guide, accuracy, part.program.offset, counted)
        cuts, tolerances = self._needed_cuts(scale), list(_TOLERANCES)
        for _ in range(_MOST_RUNS):
            engine = self._engine(cuts, scale, start, tolerances[0])
            kind = engine.run()
            incumbent.session.record.rounds += 1
            if kind is Kind.UNBOUNDED and scale.caps_costs:
                scale = scale.uncapped()
                continue
            if kind is Kind.UNBOUNDED and not mip.drops_bounds:
                raise Unbounded
            if kind is Kind.INFEASIBLE and (start is None or options.cutoff < inf):
                return NodeOutcome(inf, closed=True)
            if kind is Kind.FEASIBLE and self.exhaustive:
                raise StoppedEarly("HiGHS reached its limit on nodes or plans")
            if kind in (Kind.UNBOUNDED, Kind.INFEASIBLE) or not engine.has_plan():
                return NodeOutcome(-inf)
            seen = engine.solution()[0]
            values, held = self._postsolve(seen)
            is_last_try = len(tolerances) == 1
            plan = incumbent.complete(values, held, give=is_last_try)
            if kind is Kind.FEASIBLE or np.abs(seen).max() > 4 * SAFE.largest:
                return NodeOutcome(-inf)
            size = incumbent.size_of(values)
            slack = accuracy * size / 2 + scale.blur
            bound = self._cost(scale, engine.dual_bound())
            if plan is None or incumbent.cost_of(plan) > incumbent.cost_of(values) + slack:
                # HiGHS's plan relied on its tolerance, as when a switch of 1e-7 opens a big M.
                if is_last_try:
                    return NodeOutcome(bound - scale.blur, values=values)
                tolerances = tolerances[1:]
                continue
            start = plan if start is None else min(start, plan, key=incumbent.cost_of)
            finer = scale.after(plan[part.free], mip.within_bounds(start[part.free]))
            if finer is None:
                if scale.blur > accuracy * size > 0:  # a smaller blur is within the tolerance
                    bound -= scale.blur
                # HiGHS stops at the gap as it measures it, and completing the plan may add as much.
                asked = 2 * accuracy * (size + abs(incumbent.program.offset))
                asked += options.absolute_gap or 0.0
                return NodeOutcome(bound, not size or incumbent.cost - bound <= asked)
            scale = finer
        raise Trouble("the unit of cost for branch and bound did not settle")

    def _needed_cuts(self, scale: CostScale) -> ImpliedBoundCuts:
        if not len(self.mip.cuts):
            return self.mip.cuts
        return self.mip.cuts.separated(
            Engine(self.incumbent.session.aside()),
            replace(self.mip.columns, cost=scale.costs),
            self.mip.limits,
            lambda optimum: self._note_bound(scale, optimum + scale.constant),
        )

    def _engine(
        self, cuts: ImpliedBoundCuts, scale: CostScale, start: Array | None, tolerance: float
    ) -> Engine:
        mip, session, offset = self.mip, self.incumbent.session, self.part.program.offset
        options, engine = session.options, Engine(session, logged=self.exhaustive)
        engine.set(
            mip_rel_gap=self.incumbent.gap,
            mip_abs_gap=(options.absolute_gap or 0.0) / scale.unit,
            mip_feasibility_tolerance=tolerance,
        )
        if mip.columns.integer.any():  # to an LP these two mean something else
            engine.set(
                objective_bound=scale.seen(options.cutoff - offset) + scale.blur / scale.unit,
                objective_target=scale.seen(options.target - offset),
            )
        if not self.exhaustive:
            engine.set(mip_max_nodes=HEURISTIC_NODES)
        engine.load(replace(mip.columns, cost=scale.costs), mip.limits)
        cuts.add_to(engine)
        if (known := self.known) is not None and self.part.free[known.columns].all():
            columns = (np.cumsum(self.part.free) - 1)[known.columns]
            weights = known.weights * mip.scales[columns]
            by_row = Matrix.uniform(np.broadcast_to(columns, weights.shape), weights)
            limits = np.stack([np.full(len(weights), -inf), known.limits])
            engine.add_rows(by_row.without_zeros(), limits)
        engine.set_offset(scale.constant)
        if start is not None:
            engine.set_plan(start[self.part.free] / mip.scales)
        engine.follow(
            lambda seen: self.incumbent.complete_if_stopped(*self._postsolve(seen)),
            partial(self._note_bound, scale),
        )
        return engine

    def _postsolve(self, seen: Array) -> tuple[Array, Array]:
        """Every column's value, from those that HiGHS sees; and a mask of those it kept whole."""
        part, held = self.part, self.incumbent.columns.integer.copy()
        held[part.free] = self.mip.columns.integer
        values = self.mip.within_bounds(seen * self.mip.scales)  # a penalty would magnify noise
        return part.postsolve(values), held

    def _cost(self, scale: CostScale, seen: float) -> float:
        return scale.cost_of(seen) + self.part.fixed_cost

    def _note_bound(self, scale: CostScale, seen: float) -> None:
        self.on_bound(self._cost(scale, seen) - scale.blur)
