"""A model with a quadratic objective, which is handed on to Pyomo's stock HiGHS interface."""

from threading import Lock
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.util.vars_from_expressions import get_vars_from_components

from mitp_pyomo.errors import ProblemError, SolverError
from mitp_pyomo.plugin.read.expressions import NONLINEAR
from mitp_pyomo.plugin.read.linear import LinearModel
from mitp_pyomo.plugin.solver.solution import MemberValues, Solution
from mitp_pyomo.plugin.transformations.changes import without_derived_bounds
from mitp_pyomo.results.result import Result, Status
from mitp_pyomo.results.settings import Settings

_STATUSES = {
    TerminationCondition.convergenceCriteriaSatisfied: Status.OPTIMAL,
    TerminationCondition.provenInfeasible: Status.INFEASIBLE,
    TerminationCondition.unbounded: Status.UNBOUNDED,
    TerminationCondition.maxTimeLimit: Status.TIME_LIMIT,
    TerminationCondition.iterationLimit: Status.INTERRUPTED,
}
_ONE_AT_A_TIME = Lock()  # or one thread could put back the bounds that another needs removed
_REASON = "The objective is quadratic, so HiGHS solved the model as it stands, with no certificate."


def is_quadratic(linear: LinearModel) -> bool:
    """Whether a quadratic objective is all that keeps the model from being linear."""
    if linear.faults or len(linear.unread) != 1:
        return False
    ((part, why),) = linear.unread
    return part is linear.objective and why == NONLINEAR and part.polynomial_degree() == 2


def solve_quadratic(model: Any, linear: LinearModel, settings: Settings) -> tuple[Result, Solution]:
    mentioned = get_vars_from_components(model, (pyo.Constraint, pyo.Objective), active=True)
    # Its method has one thread, and HiGHS fails if their number differs from an earlier solve's.
    options = {name: value for name, value in settings.highs_options.items() if name != "threads"}
    # HiGHS would refuse an integer variable even if it is fixed.
    options["solve_relaxation"] = not linear.integer[linear.used].any()
    try:
        with _ONE_AT_A_TIME, without_derived_bounds(model, mentioned):
            results = Highs().solve(
                model,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                time_limit=min(max(settings.seconds_left, 0), 1e15),
                solver_options=options,
            )
    except IncompatibleModelError:
        raise ProblemError(
            f"cannot solve this model because of {linear.objective.name}: it is quadratic only "
            "for the present values of its Params; write its exponents as plain numbers"
        ) from None
    if settings.log:
        settings.log(results.solver_log)
    if (status := _STATUSES.get(results.termination_condition)) is None:
        raise SolverError(
            f"HiGHS could not solve this quadratic model ({results.termination_condition.name}); "
            "it needs a convex objective and no integer variables"
        )
    objective, loader = results.incumbent_objective, results.solution_loader
    result = Result(status, _REASON, settings.stats(), objective, results.objective_bound)
    if objective is None:
        return result, Solution(model)
    prices = [loader.get_duals(), loader.get_reduced_costs()] if status is Status.OPTIMAL else []
    return result, Solution(model, *map(_numbers, [loader.get_vars(), *prices]))


def _numbers(by_member: Any) -> MemberValues:
    return list(by_member), list(by_member.values())
