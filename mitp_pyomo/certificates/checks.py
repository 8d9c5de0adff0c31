"""The checker. Each function returns what is wrong with a proof, or None if it holds."""

import numpy as np

from mitp_pyomo.certificates.bounds import ColumnBound, least_row_total, paired_limits
from mitp_pyomo.certificates.feasibility import REACH, columns_in, plan_fault
from mitp_pyomo.certificates.optimality import optimality_gap
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.certificates.replay import steps_contradict
from mitp_pyomo.core import tolerance as rule
from mitp_pyomo.core.accurate import accurate_dot
from mitp_pyomo.core.activity import forced_bound
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program

_RAY_LEAK = 1e-9  # of a ray's useful motion: what a row may drift by


def fault(program: Program, proof: Proof) -> str | None:
    with np.errstate(over="ignore", invalid="ignore"):
        if proof.kind is Kind.INFEASIBLE:
            if proof.steps is not None:
                return _steps_fault(program, proof.steps)
            if proof.multipliers is None:
                return "it has no multipliers"
            return conflict_fault(program, proof.multipliers)
        if proof.plan is None:
            return "it has no plan"
        if found := plan_fault(program, proof.plan):
            return found
        if proof.kind is Kind.OPTIMAL:
            if proof.multipliers is None:
                return "it has no duals"
            gap = optimality_gap(program, proof.plan, proof.multipliers, proof.corrections)
            if not gap.closed:
                return f"its duals leave room for a plan that is better by {gap.size:.6g}"
        if proof.kind is Kind.UNBOUNDED:
            return "it has no ray" if proof.ray is None else ray_fault(program, proof.ray)
        return None


def conflict_fault(program: Program, multipliers: Array) -> str | None:
    """Check that the rows, so combined, demand more than the columns' bounds can give."""
    demanded = least_row_total(program.loose_limits, multipliers)
    if not np.isfinite(demanded):
        return "a multiplier leans on a limit that its row does not have"
    amounts = np.abs(paired_limits(program.limits, multipliers)).sum() + forced_bound(program)
    lightest = np.ones(program.row_count)
    for own in program.sets:
        own.fold_weights(np.minimum, lambda w: np.where(w == 0, 1.0, np.abs(w)), lightest)
    reach = REACH * amounts / lightest.min(initial=1.0)
    if demanded + ColumnBound(program.without_cost(), multipliers, reach).least(-demanded / 2) > 0:
        return None
    return "its rows, combined by its multipliers, can be met within the cell bounds"


def ray_fault(program: Program, ray: Plan) -> str | None:
    """Check that any amount of the ray can be added to a plan, and that it pays."""
    columns = columns_in(program, ray)
    if isinstance(columns, str):
        return f"in the ray, {columns}"
    ahead = np.where(ray.values > 0, columns.upper, columns.lower)
    if (blocked := (ray.values != 0) & np.isfinite(ahead)).any():
        name = program.describe_column(ray.coords[:, blocked.argmax()])
        return f"the ray runs into a bound of {name}"
    gain, prices = -accurate_dot(columns.cost, ray.values), np.abs(columns.cost)
    if not gain > rule.ROUNDING * (prices @ np.abs(ray.values)):
        return "the ray does not improve the objective"
    room, size = columns.room(ray.values, np.where(np.isinf(program.limits), program.limits, 0.0))
    heaviest = np.zeros(program.row_count)
    np.maximum.at(heaviest, columns.matrix.rows, np.abs(columns.matrix.weights))
    slack = np.minimum(rule.ROUNDING * size, _RAY_LEAK * heaviest * gain / prices.max())
    if (blocked := ~((room[0] <= slack) & (-room[1] <= slack))).any():
        return f"the ray runs into a limit of {program.describe_row(int(blocked.argmax()))}"
    return None


def crossed_column(program: Program) -> Array | None:
    """The coordinates of a column whose lower bound is above its upper, if there is one."""
    index = next(program.where(np.greater), None)
    return None if index is None else program.cells.coords_of(index)[:, 0]


def _steps_fault(program: Program, steps: Array) -> str | None:
    if crossed_column(program) is not None or np.greater(*program.loose_limits[:, steps]).any():
        return None
    if not program.integer:
        return "its steps round to whole numbers, which this problem does not ask for"
    return None if steps_contradict(program, steps) else "its steps lead to no contradiction"
