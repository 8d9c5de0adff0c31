"""The checker. Each function returns what is wrong with a proof, or None if it holds.

It reads only the program and the proof, and calls no solver. The claims and their evidence are:

- feasible: a plan within all bounds and limits (`feasibility`);
- optimal: such a plan, and duals that leave no duality gap (`optimality`);
- unbounded: such a plan, and a primal ray (`ray_fault`);
- infeasible: a Farkas ray (`conflict_fault`), or steps of bound propagation (`replay`).

With whole numbers, a tree of branches may prove an optimum, or that there is no plan (`trees`).
"""

import numpy as np

from mitp_pyomo.certificates.bounds import CHECKER, ColumnBound, least_row_total, ray_reach
from mitp_pyomo.certificates.feasibility import columns_in, plan_fault
from mitp_pyomo.certificates.optimality import optimality_gap
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.certificates.replay import steps_contradict
from mitp_pyomo.certificates.trees.check import tree_fault
from mitp_pyomo.core import tolerance as rule
from mitp_pyomo.core.accurate import accurate_dot
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program


def fault(program: Program, proof: Proof) -> str | None:
    with np.errstate(all="ignore"):
        if proof.kind is Kind.INFEASIBLE:
            if proof.steps is not None:
                return _steps_fault(program, proof.steps)
            if proof.tree is not None:
                return tree_fault(program, proof)
            if proof.multipliers is None:
                return "it has no multipliers"
            return conflict_fault(program, proof.multipliers)
        if proof.plan is None:
            return "it has no plan"
        if found := plan_fault(program, proof.plan):
            return found
        if proof.kind is Kind.OPTIMAL:
            if proof.tree is not None:
                return tree_fault(program, proof)
            if proof.multipliers is None:
                return "it has no duals"
            gap = optimality_gap(program, proof.plan, proof.multipliers, proof.corrections)
            if not gap.closed:
                return f"its duals leave room for a plan that is better by {gap.size:.6g}"
        if proof.kind is Kind.UNBOUNDED:
            return "it has no ray" if proof.ray is None else ray_fault(program, proof.ray)
        return None


def conflict_fault(program: Program, multipliers: Array) -> str | None:
    """Check a Farkas ray y, of shape (rows,).

    Every plan has y·Ax ≥ Σ yᵢ·bᵢ, where bᵢ is the lower limit if yᵢ > 0 and the upper if yᵢ < 0,
    loosened by the tolerance. So there is no plan if

        Σ yᵢ·bᵢ  >  the maximum of (Aᵀy)·x over the columns' bounds

    Without costs the reduced costs are -Aᵀy, so `ColumnBound` gives minus that maximum.
    """
    demanded = least_row_total(program.loose_limits, multipliers)
    if not np.isfinite(demanded):
        return "a multiplier leans on a limit that its row does not have"
    bound = ColumnBound(program.without_cost(), multipliers, ray_reach(program, multipliers))
    if demanded + bound.least(enough=-demanded / 2) > 0:
        return None
    return "its rows, combined by its multipliers, can be met within the cell bounds"


def ray_fault(program: Program, ray: Plan) -> str | None:
    """Check a primal ray d: a direction in which a plan can move for ever, at a falling cost.

    No column may move towards a finite bound, c·d must be negative, and no row's total Ad may move
    towards a finite limit by more than rounding error.
    """
    columns = columns_in(program, ray)
    if isinstance(columns, str):
        return f"in the ray, {columns}"
    bound_ahead = np.where(ray.values > 0, columns.upper, columns.lower)
    if (blocked := (ray.values != 0) & np.isfinite(bound_ahead)).any():
        name = program.describe_column(ray.coords[:, blocked.argmax()])
        return f"the ray runs into a bound of {name}"
    gain, cost_sizes = -accurate_dot(columns.cost, ray.values), np.abs(columns.cost)
    if not gain > rule.ROUNDING * (cost_sizes @ np.abs(ray.values)):
        return "the ray does not improve the objective"
    cone = np.where(np.isinf(program.limits), program.limits, 0.0)  # the limits on Ad
    room, size = columns.room(ray.values, cone)
    heaviest = columns.matrix.largest_in_rows(program.row_count)
    # A ray could be padded with huge moves that cancel, to inflate `size`. So the drift is also
    # held to a share of gain / max|c|, the least motion that could have earned the gain.
    by_gain = CHECKER.ray_drift * heaviest * gain / cost_sizes.max()
    drift = np.minimum(rule.ROUNDING * size, by_gain)
    if (blocked := ~((room[0] <= drift) & (-room[1] <= drift))).any():
        return f"the ray runs into a limit of {program.describe_row(int(blocked.argmax()))}"
    return None


def crossed_column(program: Program) -> Array | None:
    """The coordinates of a column whose lower bound is above its upper, if there is one."""
    index = next(program.where(np.greater), None)
    return None if index is None else program.cells.coords_of(index)[:, 0]


def _steps_fault(program: Program, steps: Array) -> str | None:
    """Check that bounds or limits cross as stated, or once the rows in `steps` tighten them."""
    if crossed_column(program) is not None or np.greater(*program.loose_limits[:, steps]).any():
        return None
    if not program.integer:
        return "its steps round to whole numbers, which this problem does not ask for"
    return None if steps_contradict(program, steps) else "its steps lead to no contradiction"
