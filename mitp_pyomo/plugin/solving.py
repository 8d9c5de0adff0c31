"""Solves a Pyomo model: as an array if it is all one, and otherwise as sparse columns."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from pyomo.core.staleflag import StaleFlagManager

from mitp_pyomo.certificates.verification import proof_of
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.cells import coords_at
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.labelled import Labelled, label_plan, label_rows
from mitp_pyomo.core.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.plugin.diagnosis import require_linear
from mitp_pyomo.plugin.linear import LinearModel
from mitp_pyomo.plugin.numeric_form import NumericForm, row_sets
from mitp_pyomo.plugin.quadratic import is_quadratic, solve_quadratic
from mitp_pyomo.plugin.recognition import Reading, read
from mitp_pyomo.plugin.solution import Solution
from mitp_pyomo.plugin.state import collector_paused, state_of
from mitp_pyomo.plugin.structure import Structure
from mitp_pyomo.plugin.translation import (
    array_names,
    is_residue,
    model_duals,
    model_names,
    plan_of,
)
from mitp_pyomo.reports.margins import MarginUse, uses_of_rows
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.answers import Start
from mitp_pyomo.solver.presolving import conflict_in
from mitp_pyomo.solver.reporting import Infeasible
from mitp_pyomo.solver.result import Result, Status
from mitp_pyomo.solver.settings import STOPS, Settings, why_stopped
from mitp_pyomo.solver.solving import solve_stated
from mitp_pyomo.solver.starts import read_start, restart_from

CURRENT_VALUES = object()  # as `start`: the values that the variables hold now

_STOCK_GAP = 1e-4  # HiGHS's default; a model of any kind must not take longer here than there
_MOST_ARRAYS = 8  # asked by the theorems first; the LP finds any conflict in the others too

_Solved = tuple[Result, Array | None, Array | None]  # with the model's values and duals


def solve_model(model: Any, settings: Settings, start: Any = None) -> tuple[Result, Solution]:
    """Solve, and leave the result on the model. Loading the solution is up to the caller."""
    try:
        result, solution = _solve(model, settings, start)
    except STOPS as stop:
        status, reason = why_stopped(stop, has_plan=False)
        result, solution = Result(status, reason, settings.stats()), Solution(model)
    StaleFlagManager.mark_all_as_stale()
    state_of(model).report = result
    return result, solution


def _solve(model: Any, settings: Settings, start: Any) -> tuple[Result, Solution]:
    with clock.limited_to(settings.seconds_left):
        reading = read(model, thrifty=True)
    if is_quadratic(reading.linear):
        return solve_quadratic(model, settings)
    require_linear(reading.linear)
    if not reading.complete and (conflict := _array_conflict(reading, settings)):
        return conflict, Solution(model)
    solve = _solve_array if reading.complete else _solve_columns
    result, values, duals = solve(reading, settings, start)
    with collector_paused():
        return result, Solution.of(model, reading.linear, values, duals)


def _array_conflict(reading: Reading, settings: Settings) -> Result | None:
    """What the theorems prove about any one array holds for the whole model."""
    for structure in islice(reading.arrays(), 0 if settings.loosens_rows else _MOST_ARRAYS):
        with clock.limited_to(settings.seconds_left):
            found = conflict_in(replace(structure.program, tolerance=settings.tolerance))
        if found and (proof := reading.conflict(structure, found, settings.budget_to_explain)):
            result = Result(Status.INFEASIBLE, str(proof), settings.stats(), certificate=proof)
            assert found.certificate is not None
            own = _infeasible(
                reading, structure, proof_of(structure.program, found.certificate).multipliers
            )
            return replace(result, decided_by=found.decided_by, _infeasible=own)
    return None


def _whole(reading: Reading) -> Formulation:
    return Formulation(reading.form.program, constants=reading.linear.constants[reading.form.rows])


def _infeasible(reading: Reading, structure: Structure, multipliers: Array | None) -> Infeasible:
    """An array's conflict, in the rows of the whole model."""
    if multipliers is not None:
        multipliers = model_duals(structure, multipliers, costed=False)[reading.form.rows]
    return Infeasible(_whole(reading), multipliers)


def _solve_array(reading: Reading, settings: Settings, start: Any) -> _Solved:
    linear, structure = reading.linear, reading.structure
    assert structure is not None
    program, own_start = replace(structure.program, offset=structure.offset), start
    if start is CURRENT_VALUES:
        values = linear.current_values()
        unknown = coords_at(
            program.array.cells, np.flatnonzero(np.isnan(values[structure.columns]))
        )
        own_start = _from_values(reading, program, plan_of(structure, values), unknown)
    constants = np.append(linear.constants, 0.0)[structure.rows]
    formulation = Formulation(program, factors=structure.factors, constants=constants)
    result = solve_stated(formulation, settings, own_start, array_names(linear, structure))
    if result._infeasible is not None:
        if result.certificate is not None and is_residue(structure, result.certificate):
            return _solve_columns(reading, settings, start)
        lifted = _infeasible(reading, structure, result._infeasible.multipliers)
        return replace(result, _infeasible=lifted), None, None
    if (solved := result._solved) is None:
        return result, None, None
    values = np.zeros(len(linear.variables))
    values[structure.columns] = program.values_of(solved.plan)
    duals = None if solved.duals is None else model_duals(structure, solved.duals)
    uses = _constraint_uses(linear, values, duals)
    result = replace(result, _constraints=uses)
    if solved.duals is not None:
        prices = {name: use.price for name, use in uses.items() if use.price is not None}
        own = label_rows(program, linear.sign * solved.duals / structure.factors)
        result = replace(result, duals=_DualsByConstraint(prices, own))
    return result, values, None if program.integer else duals


class _DualsByConstraint(dict[str, Labelled]):
    """A recognised margin stands in where it says the same, since its axes are the plan's.

    One that is only part of a constraint is not listed, but can be looked up.
    """

    def __init__(self, prices: dict[str, Labelled], margins: dict[str, Labelled]) -> None:
        super().__init__(prices)
        self._margins = margins
        for name in prices.keys() & margins.keys():
            if dict(margins[name].items()) == dict(prices[name].items()):
                self[name] = margins[name]

    def __missing__(self, name: str) -> Labelled:
        return self._margins[name]


def _constraint_uses(
    linear: LinearModel, values: Array, duals: Array | None
) -> dict[str, MarginUse]:
    margins, order = row_sets(linear)
    values = np.where(linear.fixed, linear.lower, values)
    totals = linear.entries.times(values, len(order)) + linear.constants
    prices = None if duals is None else linear.sign * duals[order]
    return uses_of_rows(
        margins, totals[order], (linear.limits + linear.constants)[:, order], prices
    )


def _solve_columns(reading: Reading, settings: Settings, start: Any) -> _Solved:
    form, structure = reading.form, reading.structure
    own_start = _columns_start(reading, form, start)
    result = solve_stated(_whole(reading), settings, own_start, model_names(form), _STOCK_GAP)
    if (solved := result._solved) is None:
        return result, None, None
    values = form.values_of(solved.plan)
    if structure is not None:
        array, columns = structure.program.array, np.searchsorted(form.columns, structure.columns)
        plan = label_plan(array.axes, plan_of(structure, values))
        result = replace(result, plan=plan, _array=array, _columns=columns)
    if solved.duals is None or form.program.integer:
        return result, values, None
    return result, values, form.by_model_row(solved.duals)


def _columns_start(reading: Reading, form: NumericForm, start: Any) -> Start | None:
    """A plan for the array stands with the other variables' current values."""
    if start is None:
        return None
    if isinstance(start, Result) and (earlier := restart_from(form.program, start)):
        return earlier
    values, structure = reading.linear.current_values(), reading.structure
    if start is not CURRENT_VALUES and structure is not None:
        plan = read_start(Formulation(structure.program), structure.program, start).hint
        values[structure.columns] = structure.program.values_of(plan) if plan else np.nan
    unknown = np.flatnonzero(np.isnan(values[form.columns]))[None]
    return _from_values(reading, form.program, form.plan_of(values), unknown)


def _from_values(reading: Reading, program: Program, plan: Plan, unknown: Array) -> Start | None:
    """The variables' values; with the last solve's basis, if they are still what it loaded."""
    if unknown.shape[1] == program.cells.count:
        return None
    last = state_of(reading.model).report
    earlier = restart_from(program, last) if isinstance(last, Result) else None
    if earlier and earlier.hint:
        loaded = Plan.total([earlier.hint], program.cells.shape)
        if np.array_equal(loaded.coords, plan.coords) and (loaded.values == plan.values).all():
            return earlier
    return Start(hint=plan, unknown=unknown if unknown.size else None)
