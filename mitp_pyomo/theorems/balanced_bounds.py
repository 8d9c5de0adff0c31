"""Theorem 4 on one array under its margins: bound propagation that never writes out the matrix.

The formula is `core.propagation.term_bounds`. Here it is applied to one margin at a time, with the
bounds kept in the shape of the grid. A record of which cells each step changed is enough to trace
crossed bounds back to a Farkas ray.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mitp_pyomo.certificates.conflict import clean_conflict
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.arrays import Array, is_whole
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.propagation import term_bounds
from mitp_pyomo.core.size_limits import require_room
from mitp_pyomo.core.tolerance import ROUNDING, rounding_allowance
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
    """One side of one margin, and the cells whose bounds it tightened."""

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
        self.moved = False  # whether this sweep changed a bound by more than the tolerance
        self.crept = False  # whether it changed one at all

    def tighten(self, block: Block, side: float) -> int | None:
        """Tighten all cells by one side of a block's rows. Return a row that cannot be met."""
        clock.check()
        program = self.program
        limit = side * program.loose_limits[int(side > 0)]
        if np.isinf(limit[block.span]).all():
            return None
        weight = side * block.weight
        exact = program.exact & self.whole
        most, broken, allowance = term_bounds(
            weight * _by_sign(weight, self.lower, self.upper, 0.0),
            limit,
            sum_by_row=partial(self._totals, block),
            spread=partial(block.spread, box=self.box),
            # More cautious than the checker, so that its replay gets at least as far.
            allowance_for=lambda size: 2 * rounding_allowance(size, exact, True, 0.0),
        )
        if broken[block.span].any():
            return block.start + int(broken[block.span].argmax())
        self._apply(block, side, weight, most, block.spread(allowance, self.box))
        return None

    def _apply(
        self, block: Block, side: float, weight: Array, most: Array, allowance: Array
    ) -> None:
        """Hold each cell to weight·x ≤ `most`, where that gains more than rounding error."""
        program, size = self.program, np.abs(weight)
        with np.errstate(divide="ignore", invalid="ignore"):
            bound = most / size
            if program.integer:
                bound = np.floor(bound)
            elif not np.isin(size, (0, 1)).all():
                bound += ROUNDING * np.abs(bound)
            gain = _by_sign(weight, self.upper, -self.lower, np.nan) - bound
            changed = gain > 4 * allowance / size + 4 * ROUNDING * np.abs(bound)
            changed &= bound > -_HOPELESS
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
        """A proof of infeasibility, from a row that cannot be met within the current bounds.

        The proof starts as that row plus multiples of its cells' bounds, which `on_lower` and
        `on_upper` hold. A derived bound is itself a row plus the bounds of that row's other cells.
        So going back through the steps and substituting leaves only rows and stated bounds: a
        Farkas ray. If rounding to whole numbers was essential, that ray fails the check, and the
        rows in order are the proof.
        """
        program = self.program
        multipliers, used = np.zeros(program.row_count), []
        on_lower, on_upper = np.zeros(self.lower.shape), np.zeros(self.lower.shape)

        def add_rows(block: Block, side: float, amounts: Array, by_cell: Array | float) -> None:
            """Add `amounts` of each row, of which `by_cell` stands in for that cell's bound."""
            multipliers[:] -= side * amounts
            used.append(np.flatnonzero(amounts))
            others = (block.spread(amounts, self.box) - by_cell) * side * block.weight
            on_lower[:] += np.maximum(others, 0)
            on_upper[:] += np.maximum(-others, 0)

        last = next(block for block in program.array.blocks if row < block.span.stop)
        with np.errstate(over="ignore", invalid="ignore"):
            add_rows(last, side, (np.arange(program.row_count) == row) * 1.0, 0.0)
            for step in reversed(self.steps):
                clock.check()
                bits = np.unpackbits(step.changed, count=on_lower.size)
                changed = bits.reshape(on_lower.shape) > 0
                weight = step.side * step.block.weight
                by_cell = np.where(changed, _by_sign(weight, on_upper, on_lower, 0.0), 0.0)
                by_cell /= np.where(weight == 0, 1.0, np.abs(weight))
                on_upper[changed & (weight > 0)] = on_lower[changed & (weight < 0)] = 0.0
                add_rows(step.block, step.side, self._totals(step.block, by_cell), by_cell)
        if (conflict := clean_conflict(program, multipliers)) is not None:
            return infeasible(conflict)
        return Proof(Kind.INFEASIBLE, steps=np.concatenate(used[::-1])) if program.integer else None

    def _totals(self, block: Block, table: Array) -> Array:
        totals = np.zeros(self.program.row_count)
        block.collect(np.add, table, self.box, totals)
        return totals


def _by_sign(weight: Array, positive: Array, negative: Array, zero: float) -> Array:
    """For each cell, one of three values, chosen by the sign of its weight."""
    if weight.size == 1 and weight.item():
        return positive if weight.item() > 0 else negative
    return np.where(weight > 0, positive, np.where(weight < 0, negative, zero))
