"""Theorem 4: rows tighten cell bounds in turn, and a crossing traces back to a certificate."""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.certificates.conflict import clean_conflict
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.arrays import Array, is_whole
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.size_limits import require_room
from mitp_pyomo.core.tolerance import ROUNDING, finite_sizes, rounding_allowance
from mitp_pyomo.runtime import clock
from mitp_pyomo.theorems.audit import audit
from mitp_pyomo.theorems.decision import Decision, infeasible

_NAME = "balance_bounds"
_HOPELESS = 1e100  # lower bounds that grow without end are stopped before they overflow


def balanced_bounds(program: Program, sweeps: int) -> Decision:
    """Sweep until nothing changes, the changes fall below the tolerance, or `sweeps` are done."""
    require_room(program.cells.count, 120, "balancing", "list the cells that exist with allowed=")
    balance = _Balance(program)
    stopped, done = "cap", 0
    while stopped == "cap" and done < sweeps:
        done += 1
        balance.moved = balance.crept = False
        for block in program.array.blocks:
            for side in (1.0, -1.0):
                if (row := balance.tighten(block, side)) is not None:
                    proof = balance.trace(row, side)
                    reason = f"the bounds cross at {program.describe_row(row)}"
                    return Decision(_NAME, reason, proof, {"sweeps": done, "stopped": "crossing"})
        if not balance.moved:
            stopped = "tolerance" if balance.crept else "balanced"
    bounds = balance.lower, balance.upper
    details = {"sweeps": done, "stopped": stopped, **audit(program, *bounds)}
    how = {
        "balanced": "the bounds are balanced",
        "tolerance": "the bounds are balanced to within the tolerance",
        "cap": f"the bounds were still moving at the cap of {sweeps} sweeps",
    }
    return Decision(
        _NAME, f"{how[stopped]}, which does not prove feasibility", None, details, bounds
    )


@dataclass(frozen=True)
class _Step:
    block: Block
    side: float
    changed: Array  # one bit per cell


class _Balance:
    """Side 1 reads a row as Σ a·x ≤ upper limit, and side -1 as Σ (-a)·x ≤ -(lower limit)."""

    def __init__(self, program: Program) -> None:
        self.program, self.box = program, program.array.everywhere
        self.lower, self.upper = (
            np.broadcast_to(bound, program.cells.layout).astype(float)
            for bound in program.array.bounds_in(self.box)
        )
        self.whole = is_whole(program.array.lower) and is_whole(program.array.upper)
        self.steps: list[_Step] = []
        self.moved = self.crept = False

    def tighten(self, block: Block, side: float) -> int | None:
        """Tighten all cells by one side of a block's rows. Return a row that cannot be met."""
        clock.check()
        program = self.program
        limit = side * program.loose_limits[int(side > 0)]
        if np.isinf(limit[block.span]).all():
            return None
        weight = side * block.weight
        least = weight * _by_sign(weight, self.lower, self.upper, 0.0)
        infinite = np.isinf(least)
        unbounded = np.zeros(program.row_count)
        if infinite.any():
            least, unbounded = np.where(infinite, 0.0, least), self._totals(block, infinite)
        size = self._totals(block, np.abs(least)) + finite_sizes(limit)
        slack = 2 * rounding_allowance(size, program.exact & self.whole, True, 0.0)
        spare = limit - self._totals(block, least) + slack
        if (broken := ((spare < 0) & (unbounded == 0))[block.span]).any():
            return block.start + int(broken.argmax())
        room = least + block.spread(np.where(unbounded > 1, np.inf, spare), self.box)
        if infinite.any():
            room[(block.spread(unbounded, self.box) > 0) & ~infinite] = np.inf
        self._apply(block, side, weight, room, block.spread(slack, self.box))
        return None

    def _apply(self, block: Block, side: float, weight: Array, room: Array, slack: Array) -> None:
        """Hold each cell to weight·x ≤ room."""
        program, size = self.program, np.abs(weight)
        with np.errstate(divide="ignore", invalid="ignore"):
            bound = room / size
            if program.integer:
                bound = np.floor(bound)
            elif not np.isin(size, (0, 1)).all():
                bound += ROUNDING * np.abs(bound)
            gain = _by_sign(weight, self.upper, -self.lower, np.nan) - bound
            changed = (gain > 4 * slack / size + 4 * ROUNDING * np.abs(bound)) & (
                bound > -_HOPELESS
            )
        if not changed.any():
            return
        new = bound[changed]
        large = program.integer or (gain[changed] > program.tolerance * np.abs(new)).any()
        self.moved, self.crept = self.moved or bool(large), True
        self.whole = self.whole and is_whole(new)
        np.copyto(self.upper, bound, where=changed & (weight > 0))
        np.copyto(self.lower, -bound, where=changed & (weight < 0))
        self.steps.append(_Step(block, side, np.packbits(changed)))

    def trace(self, row: int, side: float) -> Proof | None:
        """Go back through the steps, replacing each derived bound by the row that it came from."""
        program = self.program
        multipliers, used = np.zeros(program.row_count), []
        on_lower, on_upper = np.zeros(self.lower.shape), np.zeros(self.lower.shape)

        def lean_on(block: Block, side: float, amounts: Array, own: Array | float) -> None:
            multipliers[:] -= side * amounts
            used.append(np.flatnonzero(amounts))
            others = (block.spread(amounts, self.box) - own) * side * block.weight
            on_lower[:] += np.maximum(others, 0)
            on_upper[:] += np.maximum(-others, 0)

        last = next(block for block in program.array.blocks if row < block.span.stop)
        with np.errstate(over="ignore", invalid="ignore"):
            lean_on(last, side, (np.arange(program.row_count) == row) * 1.0, 0.0)
            for step in reversed(self.steps):
                clock.check()
                changed = (
                    np.unpackbits(step.changed, count=on_lower.size).reshape(on_lower.shape) > 0
                )
                weight = step.side * step.block.weight
                own = np.where(changed, _by_sign(weight, on_upper, on_lower, 0.0), 0.0)
                own /= np.where(weight == 0, 1.0, np.abs(weight))
                on_upper[changed & (weight > 0)] = on_lower[changed & (weight < 0)] = 0.0
                lean_on(step.block, step.side, self._totals(step.block, own), own)
        if (conflict := clean_conflict(program, multipliers)) is not None:
            return infeasible(conflict)
        return Proof(Kind.INFEASIBLE, steps=np.concatenate(used[::-1])) if program.integer else None

    def _totals(self, block: Block, table: Array) -> Array:
        totals = np.zeros(self.program.row_count)
        block.collect(np.add, table, self.box, totals)
        return totals


def _by_sign(weight: Array, positive: Array, negative: Array, zero: float) -> Array:
    if weight.size == 1 and weight.item():
        return positive if weight.item() > 0 else negative
    return np.where(weight > 0, positive, np.where(weight < 0, negative, zero))
