"""An axis that every margin keeps splits a problem into parts, which are solved side by side."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.derived import Part, box_at, restricted
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.runtime.threads import shares
from mitp_pyomo.solver.contracts import (
    Answer,
    Basis,
    Reduction,
    Start,
)

_CELLS_PER_PART = 4000  # smaller parts cost more to set up than they save
_MOST_PARTS = 256  # more gain nothing, as each is then small beside the whole


class Batches(Reduction):
    """Splits the longest such axis into ranges of labels."""

    def accepts(self) -> bool:
        program = self.program
        if not (program.is_one_array and program.array.batch_axes):
            return False
        # A gap, a cutoff or a target would mean something else for a part.
        if program.integer and self.session.options.needs_whole_objective:
            return False
        return len(self._parts) > 1

    def apply(self, start: Start) -> list[tuple[Program, Start]]:
        self.session.report("batches")
        return [(part.program, _start_in(part, start)) for part in self._parts]

    def invert(self, answers: list[Answer]) -> Answer:
        row_count, last = self.program.row_count, answers[-1]
        if last.plan is None:  # what one part lacks, the whole lacks
            part, ray = self._parts[len(answers) - 1], last.multipliers
            return last if ray is None else replace(last, multipliers=part.lift(ray, row_count))
        duals, basic_rows = np.zeros(row_count), np.ones(row_count, dtype=bool)
        plans, basis_coords, basic_cells = [], [], []
        for part, answer in zip(self._parts, answers, strict=True):
            assert answer.plan is not None
            plans.append(answer.plan.moved(part.offset))
            if answer.multipliers is not None:
                duals[part.rows] = answer.multipliers
            if answer.basis is not None:
                basic_rows[part.rows] = answer.basis.rows
                basis_coords.append(answer.basis.coords + part.offset)
                basic_cells.append(answer.basis.cells)
        basis = None
        if basis_coords:
            basis = Basis(np.hstack(basis_coords), np.concatenate(basic_cells), basic_rows)
        return Answer(
            last.kind,
            Plan(np.hstack([p.coords for p in plans]), np.concatenate([p.values for p in plans])),
            duals,
            basis=basis,
            searched=any(answer.searched for answer in answers),
            gap=sum(answer.gap for answer in answers),
        )

    @cached_property
    def _parts(self) -> list[Part]:
        program, workers, shape = self.program, self.session.workers, self.program.cells.shape
        axis = max(program.array.batch_axes, key=shape.__getitem__)
        count = min(program.cells.count // _CELLS_PER_PART, _MOST_PARTS)
        if workers.given:
            count = max(count, workers.count)
        ranges = shares(range(shape[axis]), count) if count > 1 else []
        boxes = (box_at(program, {axis: slice(part.start, part.stop)}) for part in ranges)
        return [restricted(program, box) for box in boxes]


def _start_in(part: Part, start: Start) -> Start:
    """What the start says of one part, in that part's coordinates."""

    def inside(coords: Array) -> Array:
        local = coords - part.offset
        return np.asarray(((local >= 0) & (part.program.cells.shape > local.T).T).all(axis=0))

    def plan_in(plan: Plan | None) -> Plan | None:
        if plan is None:
            return None
        kept = inside(plan.coords)
        return Plan(plan.coords[:, kept] - part.offset, plan.values[kept])

    basis = start.basis
    if basis is not None:
        kept = inside(basis.coords)
        basis = Basis(basis.coords[:, kept] - part.offset, basis.cells[kept], basis.rows[part.rows])
    duals = None if start.duals is None else start.duals[part.rows]
    return Start(plan_in(start.feasible), plan_in(start.hint), duals, basis)
