"""Moves the limits outwards by the least share of what they give that leaves a plan.

Limits that are not whole numbers *give* by the tolerance; see `core/tolerance.py`. The share used
follows from the data alone, so that no start or method changes the optimum.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from mitp_pyomo.certificates.bounds import ColumnBound, least_row_total, paired_limits, usable
from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.core.accurate import sums_by
from mitp_pyomo.core.activity import whole_rows
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.derived import as_written, widened
from mitp_pyomo.core.grid.blocks import common_measure
from mitp_pyomo.core.grid.sums import meeting, rows_of
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import OUTWARDS, ROUNDING, whole_limits
from mitp_pyomo.solver.contracts import (
    Answer,
    Reduction,
    Start,
)
from mitp_pyomo.solver.highs.refinement import ROW_LEEWAY

_STEP = 4.0  # shares are powers of this, so nearly equal data get the same share
_BLIND_STEP = 256.0  # from one share to the next, where no Farkas ray says how much is needed


@dataclass(eq=False)
class Widening(Reduction):
    """Each limit gives by `share`, or by more if the totals of two margins need that to agree."""

    share: float

    @cached_property
    def widened(self) -> Program:
        program = self.program
        wider = widened(program, np.maximum(_shares_for_totals(program), self.share))
        if not (program.integer and program.give.any()):
            return wider
        # A whole total's limit such as 2.9999999 means 3, to its LP as much as to the search.
        whole = whole_limits(program.limits, program.loose_limits)
        outer = OUTWARDS * np.maximum(OUTWARDS * whole, OUTWARDS * wider.limits)
        return replace(wider, limits=np.where(whole_rows(program), outer, wider.limits))

    def accepts(self) -> bool:
        return True

    def apply(self, start: Start) -> list[tuple[Program, Start]]:
        strict = as_written(self.widened)
        if self.program.integer and start.feasible and plan_fault(strict, start.feasible):
            start = replace(start, feasible=None)  # as an incumbent, it could beat the optimum
        return [(self.widened, start)]

    def invert(self, answers: list[Answer]) -> Answer:
        return answers[0]


def _shares_for_totals(program: Program) -> Array:
    """For each limit, the share by which it must give if pairs of margins are to agree.

    Where two margins sum the same cells, one's lower limits may add up to more than the other's
    upper limits. The share is that excess over all that those limits can give. Shape (2, rows).
    """
    shares = np.zeros(program.limits.shape)
    if not (program.is_one_array and program.give.any()):
        return shares
    for first, second in combinations(program.array.blocks, 2):
        if (factors := common_measure(first, second)) is None:
            continue
        *places, count = meeting(rows_of(first), rows_of(second), program.cells.shape)
        sides = list(zip((first.span, second.span), places, factors, strict=True))
        for pair in (sides, sides[::-1]):  # the margin that needs, and the one that allows
            excess, give = np.zeros((2, count))
            for side, (span, place, factor) in enumerate(pair):
                limits = (1 - 2 * side) * factor * program.limits[side, span]
                excess += sums_by(place, np.where(np.isinf(limits), 0.0, limits), count)[0]
                excess[place[np.isinf(limits)]] = -np.inf
                give += sum_by(place, factor * program.give[side, span], count)
            short = (excess > ROW_LEEWAY * give / 2) & (give > 0)
            needed = np.divide(excess, program.tolerance * give, out=0 * give, where=short)
            for side, (span, place, _) in enumerate(pair):
                np.maximum(shares[side, span], needed[place], out=shares[side, span])
    return shares.clip(max=1)


def next_share(program: Program, share: float, multipliers: Array | None) -> float:
    """The share to try next, after `share` left no plan and gave these `multipliers` as its ray.

    The ray's gap, over what its rows can give, is the least share that could close it.
    """
    least = min(ROUNDING / 2 / program.tolerance, 1.0)  # any less is lost in rounding
    needed = max(share * _BLIND_STEP, least)
    if multipliers is not None:
        y = usable(program.limits, multipliers)
        by_columns = ColumnBound(program.without_cost(), y, reach=0.0).least(enough=np.inf)
        short = least_row_total(program.limits, y) + by_columns
        give = program.tolerance * float(np.abs(y) @ paired_limits(program.give, y))
        if give > 0 and short > share * give:
            needed = max(short / give, share * _STEP, least)
    return float(min(_STEP ** np.ceil(np.log(needed) / np.log(_STEP) - 1e-9), 1.0))
