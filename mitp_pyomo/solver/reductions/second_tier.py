"""The routes under a penalty so large that its duals have no digits left for them.

With the large duals y taken out, the costs c - Aᵀ·y are small again wherever they matter. Solving
for those, with each row that has such a dual held at its limit, gives a second part z of the
duals. Together y + z have twice the digits of a double.
"""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.bounds import paired_limits
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.accurate import two_sum
from mitp_pyomo.core.arrays import Array, box_shape
from mitp_pyomo.core.column_sets import ColumnSet
from mitp_pyomo.core.grid.cells import index_in
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.size_limits import fits
from mitp_pyomo.core.tolerance import EPSILON, ordinary_size
from mitp_pyomo.solver.contracts import Answer, Start
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.strategy import optimise

_LARGE = 2.0**-30  # of the largest dual; smaller ones are still free to change
_HIDDEN = 1e-4  # of the plan's ordinary cost: a last digit of the duals that large hides savings
_BYTES_PER_COLUMN = 16


def hides_routes(program: Program, answer: Answer) -> bool:
    assert answer.plan is not None and answer.multipliers is not None
    cost = program.cost_at(program.cells.locate(answer.plan.coords)[0])
    largest = max(own.largest_dual_term(answer.multipliers) for own in program.sets)
    return bool(cost.any()) and EPSILON * largest > _HIDDEN * ordinary_size(cost)


def second_tier(method: str, program: Program, answer: Answer, session: Session) -> Answer | None:
    """An LP's optimum again, with duals in two parts; None if that cannot be had."""
    assert answer.multipliers is not None
    if not fits(program.cells.count, _BYTES_PER_COLUMN) or not answer.multipliers.any():
        return None
    sizes = np.abs(answer.multipliers)
    large = np.where(sizes >= _LARGE * sizes.max(), answer.multipliers, 0.0)
    held = np.where(large != 0, paired_limits(program.limits, large), program.limits)
    sets = tuple(_with_reduced_costs(own, large) for own in program.sets)
    start = Start(hint=answer.plan, duals=answer.multipliers - large, basis=answer.basis)
    found = optimise(method, replace(program, sets=sets, limits=held), session.aside(), start)
    if found.kind is not Kind.OPTIMAL or found.searched or found.multipliers is None:
        return None
    duals, corrections = two_sum(large, found.multipliers)
    return replace(found, multipliers=duals, corrections=corrections)


def _with_reduced_costs(own: ColumnSet, duals: Array) -> ColumnSet:
    table = np.zeros(own.cells.layout)
    for box in own.chunks:
        flat = np.flatnonzero(~np.broadcast_to(own.barred_in(box), box_shape(box)))
        index = index_in(box, flat)
        table[*index] = own.columns(index).exactly_reduced(duals)
    return replace(own, costs=(table,), sign=1.0)
