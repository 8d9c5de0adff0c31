"""The cheapest tests: single rows against the cell bounds, and pairs of margins by their totals."""

from itertools import combinations

import numpy as np

from mitp_pyomo.certificates.checks import crossed_column
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.activity import row_ranges
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.grid.blocks import Block, common_measure
from mitp_pyomo.core.grid.sums import meeting, rows_of
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ROUNDING, finite_sizes
from mitp_pyomo.runtime import clock
from mitp_pyomo.theorems.decision import Decision, infeasible


def crossed_bounds(program: Program) -> Decision:
    """Bounds that cross, as stated or on being rounded to whole numbers; or limits that do."""
    rows = np.flatnonzero(np.greater(*program.loose_limits))[:1]
    if len(rows) or crossed_column(program) is not None:
        return Decision("single_rows", "two bounds cross", Proof(Kind.INFEASIBLE, steps=rows))
    return Decision("single_rows", "each cell can hold a value")


def quick_conflict(program: Program) -> Decision:
    """A checked conflict in one row or in two margins' totals, for a program with x ≥ 0."""
    decision = single_rows(program).checked(program)
    return decision if decision.proof else consistency(program).checked(program)


def single_rows(program: Program) -> Decision:
    """A row that the cell bounds alone keep from its limits."""
    least, most = row_ranges(program)
    lower, upper = program.loose_limits
    for side, gap, total in ((1.0, lower - most, most), (-1.0, least - upper, least)):
        gap = np.where(gap > ROUNDING * finite_sizes(total) * ~program.exact, gap, 0.0)
        if gap.any():
            multipliers = np.zeros(program.row_count)
            multipliers[gap.argmax()] = side
            return Decision("single_rows", "a row is out of reach", infeasible(multipliers))
    return Decision("single_rows", "each row can be met on its own")


def consistency(program: Program) -> Decision:
    """Summed down to the axes that both keep, one margin may not need more than another allows."""
    for first, second in combinations(program.array.blocks, 2):
        clock.check()
        if (factors := common_measure(first, second)) is None:
            continue
        *places, count = meeting(rows_of(first), rows_of(second), program.cells.shape)
        sides = list(zip((first, second), places, factors, strict=True))
        for needing, allowing in (sides, sides[::-1]):
            if (multipliers := _excess(program, needing, allowing, count)) is not None:
                reason = f"the totals of {needing[0].name!r} and {allowing[0].name!r} disagree"
                return Decision("consistency", reason, infeasible(multipliers))
    return Decision("consistency", "all margins with the same weights have consistent totals")


def _excess(
    program: Program,
    needing: tuple[Block, Array, float],
    allowing: tuple[Block, Array, float],
    count: int,
) -> Array | None:
    """A Farkas ray for the place where one margin's lower limits most exceed the other's upper
    ones.

    Each margin comes with the place of each of its rows (see `meeting`), and the factor that makes
    the weights of the two equal. The ray is +factor on the first one's rows there, and -factor on
    the other's, so that Aᵀy ≤ 0. None if no place has an excess.
    """
    (needs, need_places, need_factor), (caps, cap_places, cap_factor) = needing, allowing
    floor = 0.0 if needs.weight_range[0] >= 0 and program.array.starts_at_zero else -np.inf
    lower = program.loose_limits[0, needs.span]
    needed = need_factor * sum_by(need_places, np.maximum(lower, floor), count)
    allowed = cap_factor * sum_by(cap_places, program.loose_limits[1, caps.span], count)
    gap = needed - allowed
    if not (gap > 0).any():
        return None
    multipliers = np.zeros(program.row_count)
    multipliers[needs.span] = need_factor * ((need_places == gap.argmax()) & (lower > floor))
    multipliers[caps.span] -= cap_factor * (cap_places == gap.argmax())
    return multipliers
