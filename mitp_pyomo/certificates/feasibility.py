"""Whether a plan meets every bound and limit.

Bounds must hold to rounding error, and whole numbers exactly. Each row's total is computed in about
twice double precision, and must lie within the loose limits of `core.tolerance`, give or take the
error that comes from storing the plan in doubles.
"""

from collections.abc import Iterator

import numpy as np

from mitp_pyomo.core import tolerance as rule
from mitp_pyomo.core.activity import forced_bound
from mitp_pyomo.core.arrays import Array, is_whole, ravel
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program

REACH = 2.0**20  # no plan is expected to be more than this many times the problem's stated amounts
_LAST_DIGITS = 64 * rule.EPSILON  # of a row's terms: what iterative refinement solves it to
_LARGEST_ERROR = 2.0**-10  # of the smallest limit: the most that large values may ever excuse


def plan_fault(program: Program, plan: Plan) -> str | None:
    """What is wrong with a plan, which must hold each column at most once; or None."""
    columns = columns_in(program, plan)
    if isinstance(columns, str):
        return columns
    values, rounding = plan.values, rule.ROUNDING * np.abs(plan.values) * ~columns.integer
    for wrong, cause in (
        (values + rounding < columns.lower, "is below its lower bound"),
        (values - rounding > columns.upper, "is above its upper bound"),
        (columns.integer & (values != np.rint(values)), "is not a whole number"),
    ):
        if wrong.any():
            name = program.describe_column(plan.coords[:, wrong.argmax()])
            return f"{name} {cause}: it is {values[wrong.argmax()]:.15g}"
    if missed := next(_needed_columns_left_out(program, columns, values), None):
        return missed
    room, allowance = room_and_rounding(program, columns, values, program.loose_limits)
    broken = ~((room[0] <= allowance) & (-room[1] <= allowance))
    if broken.any():
        row = int(broken.argmax())
        side, limit = ("below", 0) if room[0, row] > 0 else ("above", 1)
        total = columns.matrix.times(values, program.row_count)[row]
        return (
            f"{program.describe_row(row)} totals {total:.15g}, "
            f"{side} its limit of {program.limits[limit, row]:.15g}"
        )
    return None


def columns_in(program: Program, plan: Plan) -> Columns | str:
    """The columns of a plan or a ray, or why it has none."""
    if not np.isfinite(plan.values).all():
        return "a value is not finite"
    index, found = program.cells.locate(plan.coords)
    if found.all():
        found = program.exists(index)
    if not found.all():
        return f"{program.describe_column(plan.coords[:, found.argmin()])} is forbidden"
    return program.columns(index)


def room_and_rounding(
    program: Program, columns: Columns, values: Array, limits: Array
) -> tuple[Array, Array]:
    """limits - Ax, of shape (2, rows); and by how much rounding excuses a miss, of shape (rows,).

    The allowance is in proportion to Σ|a·x|, the size of the row's terms. A wrong plan could
    inflate that with huge values that cancel, such as 1e20 - 1e20. So the size counts only up to

        REACH · (the problem's largest amount) · (largest weight / smallest weight)

    The amounts are the limits, and the bounds that force a column away from zero. A bound that a
    plan need not reach is not one, since it may only stand for "unlimited". `_size_at_large_bounds`
    makes the one exception.
    """
    room, size = columns.room(values, limits)
    weights = np.abs(columns.matrix.weights)
    heaviest, lightest = weights.max(initial=0), weights.min(where=weights > 0, initial=np.inf)
    amounts = rule.finite_sizes(program.limits).max(initial=0) + heaviest * forced_bound(program)
    if amounts:
        cap = REACH * amounts * max(heaviest / lightest, 1)
        if (size > cap).any():
            cap = np.maximum(cap, _size_at_large_bounds(program, columns, values))
        size = np.minimum(size, cap)
    whole = bool(columns.integer.all()) and is_whole(values)
    return room, rule.rounding_allowance(size, program.exact, whole, program.tolerance)


def _size_at_large_bounds(program: Program, columns: Columns, values: Array) -> Array:
    """For each row, the Σ|a·x| that counts although it is far above the problem's amounts.

    Capacities of 1e11 may be real even if the largest limit is 1, and doubles can meet a row of
    such values only to their last digits. Those digits are allowed for if they are under a
    thousandth of every nonzero limit. Larger values, which could hide a limit, count for nothing,
    and nor do those of a column with no bound to drive it there.
    """
    stated = rule.finite_sizes(program.limits)
    bounded = np.isfinite(np.where(values > 0, columns.upper, columns.lower))
    _, size = columns.room(values * bounded, program.limits)
    most_error = _LARGEST_ERROR * stated.min(where=stated > 0, initial=np.inf)
    error = np.minimum(_LAST_DIGITS * size, most_error) * (rule.EPSILON * size <= most_error)
    return np.asarray(error / rule.ROUNDING)


def _needed_columns_left_out(program: Program, columns: Columns, values: Array) -> Iterator[str]:
    """Find the columns that may not be zero and that the plan does not hold."""
    held = None
    for index in program.where(lambda lower, upper: (lower > 0) | (upper < 0)):
        if held is None:
            held = np.sort(ravel(columns.index[:, values != 0], program.cells.layout))
        flat = ravel(index, program.cells.layout)
        absent = np.searchsorted(held, flat) == np.searchsorted(held, flat, side="right")
        if absent.any():
            name = program.describe_column(program.cells.coords_of(index)[:, absent.argmax()])
            yield f"{name} is outside its bounds: it is 0"
