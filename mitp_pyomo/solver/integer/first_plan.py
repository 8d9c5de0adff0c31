"""The first incumbent of a branch and bound, from the start that it is given."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.contracts import Start
from mitp_pyomo.solver.integer.branch_and_bound import branch_and_bound
from mitp_pyomo.solver.integer.rounding import NEARLY_WHOLE
from mitp_pyomo.solver.methods.simplex import all_columns
from mitp_pyomo.solver.session import Session


def first_plan(program: Program, session: Session, start: Start) -> Plan | None:
    """The start's feasible plan, or its hint with the whole values fixed and the rest solved for.

    HiGHS can complete a hint too, but it reports the bounds of that restricted search as if they
    held for the whole problem.
    """
    is_partial = start.unknown is not None or program.mixed_integer
    if start.hint is None or start.feasible is start.hint or not is_partial:
        return start.feasible
    columns = all_columns(program)
    values = program.values_at(columns.index, start.hint)
    known = columns.integer & (np.abs(values - np.rint(values)) <= NEARLY_WHOLE)
    if start.unknown is not None:
        unknown = Plan(start.unknown, np.ones(start.unknown.shape[1]))
        known &= program.values_at(columns.index, unknown) == 0
    if not known.any():
        return start.feasible
    at = np.rint(values).clip(columns.lower, columns.upper)
    lower, upper = (np.where(known, at, bound) for bound in (columns.lower, columns.upper))
    fixed = replace(columns, lower=lower, upper=upper)
    completed = branch_and_bound(program, fixed, session.aside(), None, exhaustive=False).plan
    best = cheapest(program, completed, start.feasible)
    if best is not None:
        session.offer(program, best)
    return best


def cheapest(program: Program, *plans: Plan | None) -> Plan | None:
    return min(filter(None, plans), key=program.cost_of, default=None)
