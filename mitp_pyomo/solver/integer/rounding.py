"""Makes a checked plan from the values of a relaxation."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.derived import as_written
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import OUTWARDS, ROUNDING
from mitp_pyomo.solver.highs.engine import Engine
from mitp_pyomo.solver.integer.cost_scale import CostScale
from mitp_pyomo.solver.integer.scaling import safe_form
from mitp_pyomo.solver.integer.subproblem import Relaxation, Subproblem
from mitp_pyomo.solver.session import Session

NEARLY_WHOLE = 1e-5  # ten times HiGHS's own tolerance
HEURISTIC_NODES = 200  # a search that need not finish has found most of what it will by then
_RADIUS = 2.0**10  # around the LP's optimum; with small weights a whole plan lies far nearer


def completed(
    program: Program, columns: Columns, values: Array, held: Array, session: Session
) -> Array | None:
    """A plan with the `held` columns at their rounded values; None if none is found.

    An LP gives the other columns. Any of those that must be whole and is not is rounded by a
    small search. The plan may use what the limits give, unless `program` is as written.
    """
    values = np.where(held, np.rint(values), values).clip(columns.lower, columns.upper)
    if not held.all():
        part = Subproblem.of(program, _fixed_at(columns, values, held))
        if (lp := Relaxation(part.program, part.columns, session)).kind is Kind.OPTIMAL:
            values = part.postsolve(lp.values)
    rounded = np.where(columns.integer, np.rint(values), values)
    if np.abs(rounded - values).max(initial=0) <= NEARLY_WHOLE and not plan_fault(
        program, program.plan_at(columns.index, rounded)
    ):
        return rounded
    if (held == columns.integer).all():
        return None
    for limits_as in (as_written(program), program) if program.give.any() else (program,):
        nearby = _whole_nearby(limits_as, _fixed_at(columns, values, held), rounded, session)
        if nearby is not None:
            return completed(program, columns, nearby, columns.integer, session)
    return None


def _fixed_at(columns: Columns, values: Array, held: Array) -> Columns:
    lower, upper = np.where(held, values, [columns.lower, columns.upper])
    return replace(columns, lower=lower, upper=upper)


def _whole_nearby(
    program: Program, columns: Columns, centre: Array, session: Session
) -> Array | None:
    """Good whole values near the `centre`, where an optimum lies (Cook and others, 1986).

    HiGHS searches for the move x - centre, whose numbers are small however large x is.
    """
    free = columns.lower < columns.upper
    limits, size = columns.room(centre, program.limits)
    # The rows get half of what the checker allows them, which leaves the rest for HiGHS's error.
    allowed = program.tolerance * program.give + ROUNDING * size * ~program.exact
    limits += OUTWARDS * allowed / 2
    bounds = (np.stack([columns.lower, columns.upper]) - centre)[:, free].clip(-_RADIUS, _RADIUS)
    moves = replace(columns[free], lower=bounds[0], upper=bounds[1])
    shifted = replace(as_written(program), limits=limits)
    if not len(moves) or (mip := safe_form(shifted, moves, bounds, None)) is None:
        return None
    engine = Engine(Session(record=session.record))
    engine.set(mip_max_nodes=HEURISTIC_NODES)
    scale = CostScale.first(mip, None, program.tolerance, offset=0.0, counted=False)
    engine.load(replace(mip.columns, cost=scale.costs), mip.limits)
    if engine.run() not in (Kind.OPTIMAL, Kind.FEASIBLE) or not engine.has_plan():
        return None
    values = centre.copy()
    values[free] += engine.solution()[0] * mip.scales
    return values
