"""Orders the theorems, cheapest first, and keeps their smaller problems within a budget."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mitp_pyomo.certificates.conflict import clean_conflict
from mitp_pyomo.certificates.proof import Proof
from mitp_pyomo.core.derived import Part
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.size_limits import fits
from mitp_pyomo.theorems.balanced_bounds import balanced_bounds
from mitp_pyomo.theorems.convex_combination import mix_slices
from mitp_pyomo.theorems.cut import feasible_slice, slice_at
from mitp_pyomo.theorems.decision import (
    Decision,
    Mapper,
    SmallSolver,
    feasible,
    from_zero,
    infeasible,
)
from mitp_pyomo.theorems.glue import glue
from mitp_pyomo.theorems.totals import crossed_bounds, quick_conflict

_MOST_BALANCED_CELLS = 2**22  # a sweep over more takes longer than sifting them
_SLICES_PER_BATCH = 6  # enough for a cut and a mix in each, when the budget is spent


@dataclass
class Pipeline:
    """The `Tools` that theorems are handed. Slices and LP cells are spent as they are used."""

    solve_lp: SmallSolver
    slices_left: int
    lp_cells_left: int
    sweeps: int
    batches_left: int = 0
    most_plan_cells: int = 2**22
    by_cost: bool = True
    map: Mapper | None = None
    nested: "Pipeline | None" = None  # if given, each slice gets a fresh copy of it to work with

    def decide(self, program: Program) -> Decision:
        """The first checked decision; or no proof, with the reason of each theorem."""
        if (crossed := crossed_bounds(program)).proof:
            return crossed
        decision = from_zero(program, self._whole_or_by_batch)
        if decision.proof:
            return decision
        balanced = self.balanced(program)
        if balanced.proof:
            return balanced
        return replace(balanced, reason=f"{decision.reason}\nbalance_bounds: {balanced.reason}.")

    def totals_and_glue(self, program: Program, *, product: bool = False) -> Decision:
        """Theorem 3 in full, for a program with x ≥ 0."""
        if (conflict_found := quick_conflict(program)).proof:
            return conflict_found
        decision = glue(program, self, product=product)
        if decision.proof and decision.proof.multipliers is not None:
            conflict = clean_conflict(program, decision.proof.multipliers)
            return replace(decision, proof=None if conflict is None else infeasible(conflict))
        return decision

    def solve_small(self, program: Program) -> Proof | None:
        if program.cells.count > self.lp_cells_left:
            return None
        self.lp_cells_left -= program.cells.count
        return self.solve_lp(program)

    def decide_slices(self, programs: list[Program]) -> Iterator[Decision]:
        self.slices_left -= len(programs)
        if self.nested is not None:
            return (self.map or map)(partial(_decide_in_full, self.nested), programs)
        if self.map is None or len(programs) < 2:
            return map(self._decide_slice, programs)
        slices, cells = self.slices_left // len(programs), self.lp_cells_left // len(programs)
        share = replace(self, slices_left=slices, lp_cells_left=cells, map=None)
        return self.map(partial(_decide_apart, share), programs)

    def _decide_slice(self, program: Program) -> Decision:
        # Reserve the budget for this slice's LP, or the slices of this slice could spend it all.
        reserved = program.cells.count if program.cells.count <= self.lp_cells_left else 0
        self.lp_cells_left -= reserved
        decision = from_zero(program, self._constructions)
        self.lp_cells_left += reserved
        if decision.proof:
            return decision
        return Decision("lp", "an LP on the slice", self.solve_small(program))

    def _whole_or_by_batch(self, program: Program) -> Decision:
        whole = self._constructions(program)
        if whole.proof or not program.array.batch_axes:
            return whole
        apart = self._by_batch(program)
        return (
            apart
            if apart.proof
            else replace(whole, reason=f"{whole.reason}\nbatches: {apart.reason}.")
        )

    def _constructions(self, program: Program) -> Decision:
        reasons = []
        theorems: list[Callable[[Program], Decision]] = [self.totals_and_glue, _zero_plan]
        if self.slices_left > 0:
            theorems += [partial(feasible_slice, tools=self), partial(mix_slices, tools=self)]
        for theorem in theorems:
            decision = theorem(program)
            if decision.proof:
                return decision
            reasons.append(f"{decision.theorem}: {decision.reason}.")
        return Decision(
            "", "\n".join(["consistency: no row or pair of totals conflicts.", *reasons])
        )

    def _by_batch(self, program: Program) -> Decision:
        """Decide each label of a batch axis apart, since each may need another theorem or slice."""
        axis = program.array.batch_axes[0]
        name, count = program.array.axes[axis].name, len(program.array.axes[axis])
        if count > self.batches_left:
            return Decision("batches", f"the {count:,} labels of {name!r} are beyond the budget")
        self.batches_left -= count
        plans, theorems = [], {}
        for position, label in enumerate(program.array.axes[axis].labels):
            part = slice_at(program, (axis,), np.array([position]))
            self.slices_left = max(self.slices_left, _SLICES_PER_BATCH)
            decision = self._constructions(part.program)
            if decision.plan is None:
                return _conflict_of_batch(program, part, decision, f"{name} {label!r}")
            plans.append(decision.plan.moved(part.offset))
            theorems[label] = decision.theorem
        plan = Plan.total(plans, program.cells.shape)
        used = "+".join(sorted(set(theorems.values())))
        reason = f"each label of {name!r} is a feasible problem of its own"
        return Decision(used, reason, feasible(plan), {"axis": name, "batches": theorems})

    def balanced(self, program: Program) -> Decision:
        count = program.cells.count
        if not self.sweeps or count > _MOST_BALANCED_CELLS or not fits(count, 120):
            return Decision("balance_bounds", "the cells are too many for it to pay")
        decision = balanced_bounds(program, self.sweeps)
        if decision.bounds and (decision.bounds[0] == decision.bounds[1]).all():
            index = program.existing_cells("the plan", "solve it")
            plan = program.plan_at(index, decision.bounds[0][*index])
            decision = replace(decision, reason="the bounds fix every cell", proof=feasible(plan))
        return decision.checked(program)


def _decide_apart(share: Pipeline, program: Program) -> Decision:
    return replace(share)._decide_slice(program)


def _decide_in_full(nested: Pipeline, program: Program) -> Decision:
    """By the theorems within a budget, and then by an LP of any size."""
    decision = from_zero(program, replace(nested)._constructions)
    if decision.proof:
        return decision
    return Decision("lp", "an LP on the slice", nested.solve_lp(program, thorough=True))


def _zero_plan(program: Program) -> Decision:
    if not program.forcing.any():
        plan = Plan.zero(len(program.array.axes))
        return Decision("lower_bounds", "the cells' lower bounds meet every limit", feasible(plan))
    return Decision("lower_bounds", "the cells' lower bounds are not a plan")


def _conflict_of_batch(program: Program, part: Part, decision: Decision, where: str) -> Decision:
    """A batch's Farkas ray as one of the whole program, if it has one."""
    if decision.proof is None or decision.proof.multipliers is None:
        return Decision("batches", f"no theorem decides {where}")
    multipliers = part.lift(decision.proof.multipliers, program.row_count)
    return replace(decision, proof=infeasible(multipliers))
