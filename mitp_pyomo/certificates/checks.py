"""The checker. Each function returns what is wrong with a proof, or None if it holds."""

from collections.abc import Iterator

import numpy as np

from mitp_pyomo.certificates.bounds import CellBound, least_row_total, paired_limits
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.certificates.replay import steps_contradict
from mitp_pyomo.core import tolerance as rule
from mitp_pyomo.core.arrays import Array, box_shape, is_whole
from mitp_pyomo.core.axes import describe
from mitp_pyomo.core.cells import index_in
from mitp_pyomo.core.plans import Columns, Plan
from mitp_pyomo.core.program import Program

_REACH = 2.0**20  # times the problem's own amounts: how large a plan is thought possible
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
            gap, allowed = optimality_gap(program, proof.plan, proof.multipliers)
            if not gap <= allowed:
                return f"its duals leave room for a plan that is better by {gap:.6g}"
        if proof.kind is Kind.UNBOUNDED:
            return "it has no ray" if proof.ray is None else ray_fault(program, proof.ray)
        return None


def plan_fault(program: Program, plan: Plan) -> str | None:
    """Check a plan, which must hold each cell at most once."""
    columns = _columns_of(program, plan)
    if isinstance(columns, str):
        return columns
    values, slack = plan.values, rule.ROUNDING * np.abs(plan.values) * (not program.integer)
    for wrong, cause in (
        (values + slack < columns.lower, "is below its lower bound"),
        (values - slack > columns.upper, "is above its upper bound"),
        (program.integer & (values != np.rint(values)), "is not a whole number"),
    ):
        if wrong.any():
            cell = int(wrong.argmax())
            return f"{_cell(program, plan.coords, cell)} {cause}: it is {values[cell]:.15g}"
    if missed := next(_needed_cells_left_out(program, columns, values), None):
        return missed
    room, allowance = _room(program, columns, values, program.loose_limits)
    broken = ~((room[0] <= allowance) & (-room[1] <= allowance))
    if broken.any():
        row = int(broken.argmax())
        side, limit = ("below", 0) if room[0, row] > 0 else ("above", 1)
        total = columns.activity(values, program.row_count)[row]
        return (
            f"{program.describe_row(row)} totals {total:.15g}, "
            f"{side} its limit of {program.limits[limit, row]:.15g}"
        )
    return None


def conflict_fault(program: Program, multipliers: Array) -> str | None:
    """Check that the rows, so combined, demand more than the cell bounds can give."""
    demanded = least_row_total(program.loose_limits, multipliers)
    if not np.isfinite(demanded):
        return "a multiplier leans on a limit that its row does not have"
    amounts = np.abs(paired_limits(program.limits, multipliers)).sum() + _largest_bound(program)
    weight = min([1.0, *(_least_weight(block.weight) for block in program.blocks)])
    cells = CellBound(program.without_cost(), multipliers, _REACH * amounts / weight)
    if demanded + cells.least(enough=-demanded / 2) > 0:
        return None
    return "its rows, combined by its multipliers, can be met within the cell bounds"


def ray_fault(program: Program, ray: Plan) -> str | None:
    """Check that any amount of the ray can be added to a plan, and that it pays."""
    columns = _columns_of(program, ray)
    if isinstance(columns, str):
        return f"in the ray, {columns}"
    if (blocked := (ray.values < 0) | ((ray.values > 0) & np.isfinite(columns.upper))).any():
        return f"the ray runs into a bound of {_cell(program, ray.coords, int(blocked.argmax()))}"
    gain, prices = -float(columns.cost @ ray.values), np.abs(columns.cost)
    if not gain > rule.ROUNDING * (prices @ ray.values):
        return "the ray does not improve the objective"
    room, size = columns.room(ray.values, np.where(np.isinf(program.limits), program.limits, 0.0))
    heaviest = np.zeros(program.row_count)
    np.maximum.at(heaviest, columns.rows, np.abs(columns.weights))
    slack = np.minimum(rule.ROUNDING * size, _RAY_LEAK * heaviest * gain / prices.max())
    if (blocked := ~((room[0] <= slack) & (-room[1] <= slack))).any():
        return f"the ray runs into a limit of {program.describe_row(int(blocked.argmax()))}"
    return None


def optimality_gap(program: Program, plan: Plan, duals: Array) -> tuple[float, float]:
    """How much better than a feasible plan another can be, by these duals; and how much may be.

    A row within tolerance of its limit counts as binding.
    """
    paired = paired_limits(program.limits, duals)
    if not np.isfinite(paired * duals).all():
        return np.inf, 0.0
    columns = program.columns_of(plan)
    room, allowance = _room(program, columns, plan.values, paired)
    allowance = allowance + np.abs(paired_limits(program.loose_limits, duals) - paired)
    gap = np.abs(duals) @ np.where(np.abs(room) <= allowance, 0.0, np.abs(room))
    terms, sizes = columns.exactly_reduced(duals) * plan.values, np.abs(plan.values)
    gap += terms.sum() + rule.ROUNDING * np.abs(terms).sum()

    unit = rule.ordinary_size(np.append(program.cost_at(program.sample), columns.cost))
    # Duals are doubles too, so they cannot close the gap to an optimum of 0 exactly.
    floor = unit * min(8 * rule.ROUNDING * sizes.sum(), 1e-4 * rule.ordinary_size(sizes))
    allowed = program.tolerance * (np.abs(columns.cost) @ sizes) + floor
    cells = CellBound(program, duals, _REACH**0.5 * sizes.sum(), unit)
    gap -= cells.least(enough=gap - allowed)
    return (float(gap), float(allowed)) if np.isfinite(allowed) else (np.inf, 0.0)


def _steps_fault(program: Program, steps: Array) -> str | None:
    if not program.integer:
        return "its steps round to whole numbers, which this problem does not ask for"
    return None if steps_contradict(program, steps) else "its steps lead to no contradiction"


def _columns_of(program: Program, plan: Plan) -> Columns | str:
    if not np.isfinite(plan.values).all():
        return "a value is not finite"
    index, found = program.cells.locate(plan.coords)
    if found.all():
        found = program.exists(index)
    if not found.all():
        return f"{_cell(program, plan.coords, int(found.argmin()))} is forbidden"
    return program.columns(index)


def _room(program: Program, columns: Columns, values: Array, limits: Array) -> tuple[Array, Array]:
    """Limits less the rows' totals, and how much of that rounding may account for."""
    room, size = columns.room(values, limits)
    heaviest = np.abs(columns.weights).max(initial=0)
    amounts = rule.finite_sizes(program.limits).max(initial=0) + heaviest * _largest_bound(program)
    if amounts:  # or huge values that cancel would buy any allowance
        size = np.minimum(size, _REACH * amounts)
    whole = program.integer and is_whole(values)
    return room, rule.rounding_allowance(size, program.exact, whole, program.tolerance)


def _largest_bound(program: Program) -> float:
    bounds = program.lower, program.upper
    return max(float(np.abs(b).max(where=np.isfinite(b), initial=0)) for b in bounds)


def _needed_cells_left_out(program: Program, columns: Columns, values: Array) -> Iterator[str]:
    """Find the cells that may not be zero and that the plan does not hold."""
    if program.lower.max(initial=0) <= 0 <= program.upper.min(initial=0):
        return
    held = np.sort(np.ravel_multi_index(tuple(columns.index[:, values != 0]), program.cells.layout))
    for box in program.chunks:
        lower, upper = program.bounds_in(box)
        needed = np.broadcast_to((lower > 0) | (upper < 0), box_shape(box))
        index = index_in(box, np.flatnonzero(needed))
        flat = np.ravel_multi_index(tuple(index), program.cells.layout)
        absent = np.searchsorted(held, flat) == np.searchsorted(held, flat, side="right")
        if absent.any():
            cell = _cell(program, program.cells.coords_of(index), int(absent.argmax()))
            yield f"{cell} is outside its bounds: it is 0"


def _least_weight(weight: Array) -> float:
    return float(np.abs(weight).min(where=weight != 0, initial=1.0))


def _cell(program: Program, coords: Array, number: int) -> str:
    return f"the cell for {describe(program.axes, coords[:, number])}"
