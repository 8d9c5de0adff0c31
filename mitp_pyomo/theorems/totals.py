"""The cheapest tests: single rows against the cell bounds, and pairs of margins by their totals."""

from itertools import combinations

import numpy as np

from mitp_pyomo.certificates.bounds import row_ranges
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.stacked import Unknowns, meeting
from mitp_pyomo.core.tolerance import ROUNDING, finite_sizes
from mitp_pyomo.runtime import clock
from mitp_pyomo.theorems.decision import Decision, infeasible


def rows_of(block: Block) -> Unknowns:
    return Unknowns(block.axes, block.row_coords)


def whole_bounds(program: Program) -> Decision:
    """Bounds that have crossed on being rounded to whole numbers."""
    if program.integer:
        for box in program.boxes_for(program.lower, program.upper, *program.barred):
            if np.greater(*program.bounds_in(box)).any():
                proof = Proof(Kind.INFEASIBLE, steps=np.zeros(0, dtype=np.int64))
                return Decision("single_rows", "a cell can hold no whole number", proof)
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
    for first, second in combinations(program.blocks, 2):
        clock.check()
        if (factors := _common_measure(first, second)) is None:
            continue
        *places, count = meeting(rows_of(first), rows_of(second), program.cells.shape)
        sides = list(zip((first, second), places, factors, strict=True))
        for needing, allowing in (sides, sides[::-1]):
            if (multipliers := _excess(program, needing, allowing, count)) is not None:
                reason = f"the totals of {needing[0].name!r} and {allowing[0].name!r} disagree"
                return Decision("consistency", reason, infeasible(multipliers))
    return Decision("consistency", "all margins with the same weights have consistent totals")


def _common_measure(first: Block, second: Block) -> tuple[float, float] | None:
    """Positive factors that make two margins' weights equal, if we know of any."""
    if first.weight.size == second.weight.size == 1:
        own, other = first.weight.item(), second.weight.item()
        if own * other <= 0:
            return None
        return (1.0, 1.0) if own == other else (abs(other), abs(own))
    return (1.0, 1.0) if same_weights(first, second) else None


def same_weights(first: Block, second: Block) -> bool:
    if first.weight_range != second.weight_range:
        return False
    small, large = sorted((first.weight, second.weight), key=np.size)
    nested = all(n in (1, m) for n, m in zip(small.shape, large.shape, strict=True))
    return nested and bool((small == large).all())


def _excess(
    program: Program,
    needing: tuple[Block, Array, float],
    allowing: tuple[Block, Array, float],
    count: int,
) -> Array | None:
    (needs, need_places, need_factor), (caps, cap_places, cap_factor) = needing, allowing
    floor = 0.0 if needs.weight_range[0] >= 0 else -np.inf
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
