"""Theorem 5: what balanced bounds must satisfy. It audits Theorem 4 and decides nothing."""

from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, is_constant
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import finite_sizes


def audit(program: Program, lower: Array, upper: Array) -> dict[str, Any]:
    """Check Σu + (N-1)·Σl ≤ N·b ≤ Σl + (N-1)·Σu on each row of weight 1 with N cells.

    The left half is for an upper limit b and the right half for a lower one. The slack is the
    least over those rows that have finite bounds, or None if there is no such row.
    """
    box = program.array.everywhere
    count, low, high = sums = np.zeros((3, program.row_count))
    for block in program.array.blocks:
        if is_constant(block.weight, 1):
            tables = ~program.array.barred_in(box), lower, upper
            for table, total in zip(tables, sums, strict=True):
                block.collect(np.add, table, box, total)
    rows = (count > 0) & np.isfinite(high) & np.isfinite(low)
    count, low, high, limits = count[rows], low[rows], high[rows], program.limits[:, rows]
    slack = np.stack(
        [low + (count - 1) * high - count * limits[0], count * limits[1] - high - (count - 1) * low]
    )
    noise = 4 * program.tolerance * count * (finite_sizes(limits) + np.abs(low) + np.abs(high))
    least = float(slack.min(initial=np.inf))
    return {
        "audit_holds": bool((slack >= -noise).all()),
        "audit_slack": least if np.isfinite(least) else None,
    }
