"""Solves a Pyomo model: on the tuned path if it is all recognised, and otherwise whole by HiGHS."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.labelled import label_rows, row_values
from mitp_pyomo.errors import ProblemError, TooLargeError
from mitp_pyomo.plugin.recognition import Reading, read
from mitp_pyomo.plugin.solution import Solution
from mitp_pyomo.plugin.state import state_of
from mitp_pyomo.plugin.translation import (
    cell_values,
    model_duals,
    named_conflict,
    plan_of,
    point_with,
)
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.general import GeneralAnswer, GeneralProgram, solve_general
from mitp_pyomo.solver.presolving import presolve
from mitp_pyomo.solver.result import Result, Status
from mitp_pyomo.solver.settings import STOPS, Settings, why_stopped
from mitp_pyomo.solver.solving import solve_program
from mitp_pyomo.solver.starts import read_start
from mitp_pyomo.statement.problem import program_of
from mitp_pyomo.theorems.finding import Finding, Verdict

CURRENT_VALUES = object()  # as `start`: the values that the variables hold now

_BY_HIGHS = "The model is not wholly a multi-index problem, so HiGHS solved it as it stands."


def solve_model(model: Any, settings: Settings, start: Any = None) -> tuple[Result, Solution]:
    """Solve, and leave the result on the model. Loading the solution is up to the caller."""
    try:
        with clock.limited_to(settings.seconds_left):
            reading = read(model)
    except STOPS as stop:
        status, reason = why_stopped(stop, has_plan=False)
        result, solution = Result(status, reason, settings.stats()), Solution(model, None)
    else:
        _require_linear(reading)
        solve = _solve_recognised if reading.complete else _solve_whole
        result, values, duals = solve(reading, settings, start)
        solution = Solution(model, reading.linear, values, duals)
    state_of(model).report = result
    return result, solution


def _require_linear(reading: Reading) -> None:
    linear = reading.linear
    rows = [(linear.constraints[row], why) for row, why in linear.faults.items()]
    for component, why in rows + linear.unread:
        raise ProblemError(
            f"cannot solve this model because of {component.name}: {why}. "
            "mitp solves linear and mixed-integer linear models"
        )


def _solve_recognised(
    reading: Reading, settings: Settings, start: Any
) -> tuple[Result, Array | None, Array | None]:
    linear, structure = reading.linear, reading.structure
    assert structure is not None
    program = program_of(structure.problem)
    own_start = plan_of(structure, linear.current_values()) if start is CURRENT_VALUES else start
    result = solve_program(program, settings, own_start)
    if result.status is Status.INFEASIBLE and result.certificate is not None:
        if certificate := named_conflict(linear, structure, result.certificate):
            return replace(result, certificate=certificate, reason=str(certificate)), None, None
        return _solve_whole(reading, settings, start)
    offset, values, duals = linear.sign * structure.offset, None, None
    if result.plan is not None:
        values = np.zeros(len(linear.variables))
        values[structure.columns] = cell_values(structure, result.plan)
    if result.duals is not None:
        own = row_values(result.duals)
        result = replace(result, duals=label_rows(program, own / structure.factors))
        duals = None if program.integer else model_duals(structure, linear.sign * own)
    objective, bound = (None if v is None else v + offset for v in (result.objective, result.bound))
    reason = result.reason + f" The model adds a constant of {offset:g}." * bool(offset)
    return replace(result, objective=objective, bound=bound, reason=reason), values, duals


def _solve_whole(
    reading: Reading, settings: Settings, start: Any
) -> tuple[Result, Array | None, Array | None]:
    linear, structure = reading.linear, reading.structure
    columns, answer = np.flatnonzero(linear.used & ~linear.fixed), GeneralAnswer()
    matrix, limits, offset = linear.without(linear.fixed)
    matrix = replace(matrix, columns=np.searchsorted(columns, matrix.columns))
    try:
        with settings.session(linear.sign) as session, clock.limited_to(settings.seconds_left):
            found = presolve(structure.problem, tolerance=settings.tolerance) if structure else None
            if found and (certificate := _conflict(reading, found)):
                proved = Result(Status.INFEASIBLE, str(certificate), settings.stats())
                return (
                    replace(proved, certificate=certificate, decided_by=found.decided_by),
                    None,
                    None,
                )
            lower, upper, point = _supplied(reading, found)
            answer.values = None if point is None else point[columns]
            if start is CURRENT_VALUES:
                point = linear.current_values()
            elif start is not None:
                point = _start_values(reading, start)
            elif not linear.whole.integer[columns].any():
                point = None  # a start that ignores cost slows the simplex method down
            whole = linear.whole
            program = GeneralProgram(
                whole.cost[columns],
                lower[columns],
                upper[columns],
                whole.integer[columns],
                matrix,
                limits,
            )
            solve_general(program, session, None if point is None else point[columns], answer)
        assert answer.kind is not None
        status, reason = Status(answer.kind), _BY_HIGHS
    except STOPS as stop:
        status, reason = why_stopped(stop, has_plan=answer.values is not None)
    bound = None if answer.kind is Kind.INFEASIBLE else linear.sign * (answer.bound + offset)
    result = Result(status, reason, settings.stats(), bound=bound)
    if answer.values is None or answer.kind is Kind.INFEASIBLE:
        return result, None, None
    values = np.where(linear.fixed, linear.whole.lower, 0.0)
    values[columns] = answer.values
    objective = linear.sign * (float(linear.whole.cost @ values) + linear.offset)
    result = replace(result, objective=objective + 0.0)
    if structure is not None:
        result = replace(
            result, plan=plan_of(structure, values), _program=program_of(structure.problem)
        )
    return result, values, answer.duals


def _conflict(reading: Reading, found: Finding) -> Certificate | None:
    if reading.structure and found.certificate and found.verdict is Verdict.INFEASIBLE:
        return named_conflict(reading.linear, reading.structure, found.certificate)
    return None


def _start_values(reading: Reading, start: Any) -> Array:
    """The variables' current values, with a plan for the array in their place."""
    values, structure = reading.linear.current_values(), reading.structure
    if structure is not None:
        program = program_of(structure.problem)
        if (plan := read_start(program, start).hint) is not None:
            values[structure.columns] = program.values_of(plan)
    return values


def _supplied(reading: Reading, found: Finding | None) -> tuple[Array, Array, Array | None]:
    """The bounds to solve with, and a point that satisfies the whole model, if we have one."""
    linear, structure = reading.linear, reading.structure
    lower, upper, point = linear.whole.lower.copy(), linear.whole.upper.copy(), None
    if structure is None or found is None:
        return lower, upper, point
    if found.start is not None:
        point = point_with(linear, structure, found.start)
    # Only a MIP gets derived bounds: in an LP they would take duals from the user's own rows.
    if linear.whole.integer[linear.used].any() and program_of(structure.problem).exact.all():
        with suppress(TooLargeError):
            if found.lower is not None and found.upper is not None:
                lower[structure.columns] = cell_values(structure, found.lower)
                upper[structure.columns] = cell_values(structure, found.upper)
    return lower, upper, point
