"""An interior-point method on all the columns, where its normal equations are cheap to factorise.

Its optimum lies inside the optimal face. HiGHS's crossover moves from there to a vertex, on the
columns that have small reduced costs, and sifting adds any other that the vertex's duals call for.
"""

from dataclasses import dataclass, replace
from functools import partial
from math import inf

import numpy as np

from mitp_pyomo.certificates.bounds import paired_limits, usable
from mitp_pyomo.certificates.conflict import clean_conflict
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.size_limits import fits
from mitp_pyomo.kernels import available
from mitp_pyomo.solver.contracts import Answer, Declined, Method, Start
from mitp_pyomo.solver.highs.engine import DEVEX
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.interior.mehrotra import CentralPath, central_path
from mitp_pyomo.solver.interior.normal_equations import NormalSolver
from mitp_pyomo.solver.interior.standard_form import StandardForm
from mitp_pyomo.solver.methods.sifting import sift_from
from mitp_pyomo.solver.methods.simplex import all_columns, compiled_method_work, simplex_work
from mitp_pyomo.solver.pricing import best_cells
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.crash import CrashStart


@dataclass(frozen=True)
class InteriorWork:
    """The work of about forty steps and a crossover, fitted to plans and to public LPs."""

    per_entry: float = 0.09  # of A
    per_column: float = 0.07
    per_row: float = 1.0  # for the crossover, and for the simplex method's check of its basis
    per_multiplication: float = 0.007  # in one factorisation
    overrun: float = 2.0  # times its rival's work, which is a far rougher estimate than this one


_WORK = InteriorWork()
_SPARE_COLUMNS = 0.5  # for each row, beside the optimum's; with fewer, sifting needs more rounds
_MOST_INSIDE_PER_ROW = 3  # columns between their bounds; with more, crossover is the slower way
_WORK_FOR_DUALS = 300  # multiplications in a factorisation, for each entry of A; then sifting wins
_BYTES_PER_COLUMN = 800  # ours and HiGHS's together


class InteriorPoint(Method):
    """It declines if the factor makes it dearer than another method, or if it does not converge."""

    reported_as = "sifting"

    def work(self) -> float:
        """Without the factor, whose size takes too long to find out for every program."""
        program = self.program
        warm = self.start.basis is not None or self.start.hint is not None
        if warm or compiled_method_work(program, self.session) == inf:
            return inf
        if not fits(program.cells.count, _BYTES_PER_COLUMN):
            return inf
        work = _WORK.per_entry * sum(columns.entry_count for columns in program.sets)
        return work + _WORK.per_column * program.cells.count + _WORK.per_row * program.row_count

    def solve(self) -> Answer:
        program, session = self.program, self.session
        columns = all_columns(program)
        values, duals = self._interior_optimum(columns)
        if values is None:
            if (ray := clean_conflict(program, duals, reduce=False)) is None:
                raise Declined
            return Answer(Kind.INFEASIBLE, multipliers=ray)
        values = self._near_a_vertex(columns, values, duals)
        kept = self._working_set(columns, values, duals)
        lp = RefinedLP(program, columns[kept], session)
        lp.engine.set(simplex_dual_edge_weight_strategy=DEVEX)
        lp.cross_over(values[kept], duals)
        crash = CrashStart(duals, columns[kept], values[kept], 0.0, suffices=True)
        return sift_from(program, session, Start(), lp, crash)

    def _interior_optimum(self, columns: Columns) -> tuple[Array | None, Array]:
        """A value for each of the columns, or None if it does not converge; and the duals."""
        program = self.program
        # It would never get its turn with more work than the simplex method has.
        spare = (simplex_work(program) - self.work()) / _WORK.per_multiplication
        with np.errstate(all="ignore"):
            lp = StandardForm.of(columns, program.limits)
            normal = NormalSolver(lp.matrix, program.row_count, spare)
            work = self.work() + _WORK.per_multiplication * normal.work
            if work > _WORK.overrun * self.rival or work == inf:
                raise Declined(work=work)
            self.session.report("interior point")
            offer = partial(self._offer, lp, columns)
            optimum, last_duals = central_path(lp, normal, self.session, on_start=offer)
            if optimum is None:
                return None, np.nan_to_num(last_duals * lp.row_scales)
        values, duals = lp.postsolve(columns, optimum)
        return values, usable(program.limits, duals)

    def _offer(self, lp: StandardForm, columns: Columns, path: CentralPath) -> None:
        plan_at = partial(self.program.plan_at, columns.index)
        self.session.offer_iterate(lambda: plan_at(lp.values(columns, path.projected())))

    def _near_a_vertex(self, columns: Columns, values: Array, duals: Array) -> Array:
        """Another optimum, with few columns between their bounds.

        Crossover takes a step for each such column, and where costs tie they are most of them. So
        the method runs again on the optimal face, with random costs, which have a single optimum.
        """
        inside, limits = (columns.lower < values) & (values < columns.upper), self.program.limits
        if inside.sum() <= _MOST_INSIDE_PER_ROW * self.program.row_count:
            return values
        limits = np.where(duals != 0, paired_limits(limits, duals), limits)
        limits, face = columns.room(np.where(inside, 0.0, values), limits)[0], columns[inside]
        cost = np.random.default_rng(0).uniform(1, 2, len(face)) * np.isfinite(face.lower)
        with np.errstate(all="ignore"):
            lp = StandardForm.of(replace(face, cost=cost), limits)
            normal = NormalSolver(lp.matrix, self.program.row_count, inf)
            optimum = central_path(lp, normal, self.session)[0] if normal.work < inf else None
        if optimum is not None:
            values[inside] = lp.postsolve(face, optimum)[0]
        return values

    def _working_set(self, columns: Columns, values: Array, duals: Array) -> Array:
        """A mask of the columns that cannot be left out at 0, and some more of low reduced cost."""
        needed = (values != 0) | (columns.lower != 0)
        keys = np.where(needed, -inf, columns.reduced(duals))
        count = int(needed.sum() + _SPARE_COLUMNS * self.program.row_count)
        return np.asarray(needed | best_cells(columns, keys, count, duals != 0, depth=2))


def interior_duals(
    columns: Columns, limits: Array, tolerance: float, session: Session
) -> Array | None:
    """Duals from the middle of an LP's optimal face; None if the method is too dear, or stalls."""
    if not (available() and (columns.lower < columns.upper).any()):
        return None
    with np.errstate(all="ignore"):
        lp = StandardForm.of(columns, limits)
        normal = NormalSolver(lp.matrix, limits.shape[1], _WORK_FOR_DUALS * len(lp.matrix.rows))
        optimum = central_path(lp, normal, session, tolerance)[0] if normal.work < inf else None
    return None if optimum is None else optimum.y * lp.row_scales
