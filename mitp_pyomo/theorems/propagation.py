"""Theorem 4 on any columns: bound propagation, rounded inwards for those that are whole numbers.

A row Σ a·x ≤ b holds each of its terms to b less the least that its other terms can add.
"""

import numpy as np

from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ROUNDING, finite_sizes
from mitp_pyomo.runtime import clock
from mitp_pyomo.theorems.decision import Decision

_MOST_SWEEPS = 200  # each follows a chain of implications one row further
_LEAST_GAIN = 1e-6  # relative; continuous bounds can creep for ever


def propagate(program: Program) -> Decision:
    """Checked steps that lead to a contradiction, if sweeping all rows finds one."""
    columns = program.columns(program.existing_cells("propagating bounds", "solve it"))
    matrix = columns.matrix.without_zeros()
    # Each entry comes twice: for its row's upper limit, and negated for the lower.
    sides = np.append(matrix.rows, matrix.rows + program.row_count)
    weights, owners = np.append(matrix.weights, -matrix.weights), np.tile(matrix.owners, 2)
    limits = np.append(program.loose_limits[1], -program.loose_limits[0])
    tops = np.append(columns.upper, -columns.lower)  # the most that x, and that -x, can be
    raised, lowered = (owners + len(columns) * flag for flag in (weights < 0, weights > 0))
    whole = columns.integer[owners]
    gains: list[Array] = []
    for _ in range(_MOST_SWEEPS):
        clock.check()
        room, broken = _room(sides, -np.abs(weights) * tops[lowered], limits)
        if broken.any():
            rows = _needed(gains, sides, raised, lowered, int(broken.argmax())) % program.row_count
            proof = Proof(Kind.INFEASIBLE, steps=rows)
            return Decision("balance_bounds", "the bounds cross", proof).checked(program)
        bounds = room / np.abs(weights)
        bounds = np.where(whole, np.floor(bounds), bounds)
        better = bounds + np.where(whole, 0, _LEAST_GAIN * finite_sizes(bounds)) < tops[raised]
        if not better.any():
            break
        np.minimum.at(tops, raised[better], bounds[better])
        gains.append(np.flatnonzero(better & (bounds == tops[raised])))
    return Decision("balance_bounds", "the bounds do not cross")


def _room(sides: Array, least: Array, limits: Array) -> tuple[Array, Array]:
    """The most that each term can be, and which sides of rows cannot be met at all."""
    infinite, count = np.isinf(least), len(limits)
    finite, unbounded = np.where(infinite, 0.0, least), sum_by(sides, infinite, count)
    size = sum_by(sides, np.abs(finite), count) + finite_sizes(limits)
    # More cautious than the checker, so that its replay gets at least as far.
    spare = limits - sum_by(sides, finite, count) + 4 * ROUNDING * size
    room = np.where(unbounded[sides] > infinite, np.inf, spare[sides] + finite)
    return room, (spare < 0) & (unbounded == 0)


def _needed(gains: list[Array], sides: Array, raised: Array, lowered: Array, last: int) -> Array:
    """The sides of rows whose gains lead to the last one's contradiction, in order."""
    steps, wanted = [np.array([last])], lowered[sides == last]
    for entries in reversed(gains):
        entries = entries[np.isin(raised[entries], wanted)]
        _, first = np.unique(raised[entries], return_index=True)
        steps.append(np.unique(sides[entries[first]]))
        wanted = np.union1d(wanted, lowered[np.isin(sides, steps[-1])])
    return np.concatenate(steps[::-1])
