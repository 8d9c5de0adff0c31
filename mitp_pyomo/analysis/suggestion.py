"""A least repair within a budget, for an explanation or a report. `repair` itself has no limit."""

from contextlib import suppress

import numpy as np

from mitp_pyomo.analysis.least_change import least_limits
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.errors import SolverError, TooLargeError
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.checking import best_offered
from mitp_pyomo.solver.contracts import Start, StoppedEarly
from mitp_pyomo.solver.driver import solve_checked
from mitp_pyomo.solver.highs.options import Options
from mitp_pyomo.solver.session import Session

_MOST_NODES = 200  # of branch and bound, which has found most of what it will by then


def moves_are_whole(formulation: Formulation) -> bool:
    """As `repair` makes them: for an integer problem, but not for a general model."""
    return formulation.stated.integer and not isinstance(formulation.stated.sets[0], SparseColumns)


def suggested_limits(
    formulation: Formulation, seconds: float, *, cheapest: bool = False
) -> tuple[Array | None, bool]:
    """New stated limits, if some are found; and whether the change is known to be the least."""
    stopped = []  # for each solve that stopped early: was it the first, which finds the least?

    def solve(program: Program, start: Plan | None) -> Plan | None:
        session = Session(Options({"mip_max_nodes": _MOST_NODES} if program.integer else {}))
        try:
            with clock.limited_to(seconds):
                return solve_checked(program, session, Start(start, start)).plan
        except (StoppedEarly, clock.OutOfTime):
            stopped.append(start is None)
            return best_offered(program, session)

    with suppress(SolverError, TooLargeError):
        prices = np.ones(formulation.stated.row_count)
        whole = moves_are_whole(formulation)
        limits = least_limits(formulation, prices, solve, whole=whole, cheapest=cheapest)
        return limits, not any(stopped)
    return None, False
