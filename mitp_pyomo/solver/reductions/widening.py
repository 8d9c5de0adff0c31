"""How much of what the limits give is used: the least that leaves a plan.

It follows from the data alone, so that no start or method changes the optimum.
"""

from itertools import combinations

import numpy as np

from mitp_pyomo.certificates.bounds import ColumnBound, least_row_total, paired_limits, usable
from mitp_pyomo.core.accurate import sums_by
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.grid.blocks import common_measure
from mitp_pyomo.core.grid.sums import meeting, rows_of
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ROUNDING
from mitp_pyomo.solver.highs.refinement import ROW_LEEWAY

_STEP = 4.0  # between the shares that are tried
_BLIND_STEP = 256.0  # where multipliers do not say how much is needed


def shares_for_totals(program: Program) -> Array:
    """For each limit, the share by which it must give if pairs of margins are to agree."""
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
            for side, (span, own, factor) in enumerate(pair):
                limits = (1 - 2 * side) * factor * program.limits[side, span]
                excess += sums_by(own, np.where(np.isinf(limits), 0.0, limits), count)[0]
                excess[own[np.isinf(limits)]] = -np.inf
                give += sum_by(own, factor * program.give[side, span], count)
            short = (excess > ROW_LEEWAY * give / 2) & (give > 0)
            needed = np.divide(excess, program.tolerance * give, out=0 * give, where=short)
            for side, (span, own, _) in enumerate(pair):
                np.maximum(shares[side, span], needed[own], out=shares[side, span])
    return shares.clip(max=1)


def rounding_share(program: Program) -> float:
    """The least share that moves a limit clear of the rounding error of its total."""
    return min(ROUNDING / 2 / program.tolerance, 1.0)


def next_share(program: Program, share: float, multipliers: Array | None) -> float:
    """The share to try for all limits, after these multipliers showed the last to be too little."""
    needed = max(share * _BLIND_STEP, rounding_share(program))
    if multipliers is not None:
        y = usable(program.limits, multipliers)
        by_columns = ColumnBound(program.without_cost(), y, reach=0.0).least(enough=np.inf)
        short = least_row_total(program.limits, y) + by_columns
        give = program.tolerance * float(np.abs(y) @ paired_limits(program.give, y))
        if give > 0 and short > share * give:
            needed = max(short / give, share * _STEP, rounding_share(program))
    return float(min(_STEP ** np.ceil(np.log(needed) / np.log(_STEP) - 1e-9), 1.0))
