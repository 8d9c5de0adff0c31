"""Solves a Pyomo model: as an array if it is all one, and otherwise as sparse columns."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from pyomo.core.staleflag import StaleFlagManager

from mitp_pyomo.analysis.presolving import conflict_in
from mitp_pyomo.certificates.checks import fault
from mitp_pyomo.certificates.proof import Proof
from mitp_pyomo.certificates.verification import proof_of
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.cells import coords_at
from mitp_pyomo.core.grid.labelled import label_plan
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.plugin.read.diagnosis import require_linear
from mitp_pyomo.plugin.read.numeric_form import NumericForm
from mitp_pyomo.plugin.read.recognition import Reading, read
from mitp_pyomo.plugin.read.structure import Structure
from mitp_pyomo.plugin.solver.persistence import Kept, Placement
from mitp_pyomo.plugin.solver.quadratic import is_quadratic, solve_quadratic
from mitp_pyomo.plugin.solver.solution import Solution
from mitp_pyomo.plugin.state import collector_paused, state_of
from mitp_pyomo.plugin.translation import (
    ModelAnswer,
    answer_of_columns,
    array_names,
    model_names,
    plan_of,
)
from mitp_pyomo.results.diagnosis import Diagnosis
from mitp_pyomo.results.result import Result
from mitp_pyomo.results.settings import STOPS, Settings, why_stopped
from mitp_pyomo.results.solving import no_plan, solve_stated
from mitp_pyomo.results.starts import read_start, restart_from
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.contracts import Start

CURRENT_VALUES = object()  # as `start`: the values that the variables hold now

_STOCK_GAP = 1e-4  # HiGHS's default; a model of any kind must not take longer here than there
_MOST_ARRAYS = 8  # the theorems check this many for a conflict; the LP finds any other


def solve_model(
    model: Any, settings: Settings, start: Any = None, kept: Kept | None = None
) -> tuple[Result, Solution]:
    """Solve, and leave the result on the model. Loading the solution is up to the caller.

    `kept` has what is known from the last solve, and is brought up to date.
    """
    try:
        result, solution = _solve(model, settings, start, kept or Kept())
    except STOPS as stop:
        status, reason = why_stopped(stop, has_plan=False)
        result, solution = Result(status, reason, settings.stats()), Solution(model)
    StaleFlagManager.mark_all_as_stale()
    state_of(model).report = result
    return result, solution


def _solve(model: Any, settings: Settings, start: Any, kept: Kept) -> tuple[Result, Solution]:
    with clock.limited_to(settings.seconds_left):
        reading = read(model, thrifty=True, earlier=kept.terms, relaxed=settings.relaxes)
    kept.terms = reading.linear.terms
    if is_quadratic(reading.linear):
        return solve_quadratic(model, reading.linear, settings)
    require_linear(reading.linear)
    # From the last basis, the LP finds a conflict as soon as the theorems would.
    by_theorems = not (settings.writes_files or reading.complete) and kept.last is None
    if by_theorems and (conflict := _array_conflict(reading, settings)):
        return conflict, Solution(model)
    answer = solve_linear_part(reading, settings, start, kept)
    duals = None if reading.linear.integer[reading.linear.used].any() else answer.duals
    with collector_paused():
        return answer.result, Solution.of(model, reading.linear, answer.values, duals)


def solve_linear_part(
    reading: Reading, settings: Settings, start: Any = None, kept: Kept | None = None
) -> ModelAnswer:
    """Solve whatever could be read, and change nothing in the model."""
    kept = kept or Kept()
    # Files must have the rows and columns as written.
    is_array = reading.complete and not settings.writes_files
    answer = _solve_array(reading, settings, start, kept) if is_array else None
    return answer or _solve_columns(reading, settings, start, kept)


def _array_conflict(reading: Reading, settings: Settings) -> Result | None:
    """What the theorems prove about any one array holds for the whole model."""
    for structure in islice(reading.arrays(), 0 if settings.loosens_rows else _MOST_ARRAYS):
        with clock.limited_to(settings.seconds_left):
            found = conflict_in(replace(structure.program, tolerance=settings.tolerance))
        if found and found.certificate:
            proof = proof_of(structure.program, found.certificate)
            if result := _no_plan(reading, structure, proof, settings, found.decided_by):
                return result
    return None


def _no_plan(
    reading: Reading, structure: Structure, proof: Proof, settings: Settings, decided_by: str | None
) -> Result | None:
    """From an array's proof, if that holds for the rows as written, in which amounts are told."""
    if (model_proof := reading.model_proof(structure, proof)) is None:
        return None
    form, names = reading.form, model_names(reading.linear, reading.form)
    program, budget = (
        replace(form.program, tolerance=settings.tolerance),
        settings.budget_to_explain,
    )
    diagnosis = Diagnosis(form.formulation, program, model_proof, names.if_intact, budget)
    return None if fault(program, model_proof) else no_plan(diagnosis, settings, decided_by)


def _solve_array(
    reading: Reading, settings: Settings, start: Any, kept: Kept
) -> ModelAnswer | None:
    """None if the answer depends on rounding, so that the rows as written must settle it."""
    linear, structure = reading.linear, reading.structure
    assert structure is not None
    program = replace(structure.program, offset=structure.offset)
    if start is CURRENT_VALUES:
        values = linear.current_values()
        unknown = coords_at(
            program.array.cells, np.flatnonzero(np.isnan(values[structure.columns]))
        )
        start = _from_values(reading, program, plan_of(structure, values), unknown)
    placement = Placement(linear, structure.rows, structure.columns, program.array.cells)
    start = kept.start_for(placement) if start is None else start
    result = solve_stated(Formulation(program), settings, start, array_names(linear, structure))
    _keep(kept, result, placement)
    if (diagnosis := result._diagnosis) is not None:
        proof, decided_by = diagnosis.proof, result.decided_by
        found = None if proof is None else _no_plan(reading, structure, proof, settings, decided_by)
        return None if found is None else ModelAnswer(found)
    return reading.way_back(structure).answer(result, settings.tolerance)


def _solve_columns(reading: Reading, settings: Settings, start: Any, kept: Kept) -> ModelAnswer:
    form, structure = reading.form, reading.structure
    start, names = _columns_start(reading, form, start), model_names(reading.linear, form)
    placement = Placement(reading.linear, form.rows, form.columns, form.program.sets[0].cells)
    start = start or kept.start_for(placement)
    result = solve_stated(form.formulation, settings, start, names, _STOCK_GAP)
    _keep(kept, result, placement)
    if (diagnosis := result._diagnosis) is not None:
        result = replace(result, _diagnosis=replace(diagnosis, find_names=names.if_intact))
    answer = answer_of_columns(form, result)
    if structure is None or answer.values is None:
        return answer
    array, columns = structure.program.array, np.searchsorted(form.columns, structure.columns)
    plan = label_plan(array.axes, plan_of(structure, answer.values))
    return replace(answer, result=replace(result, plan=plan, _array=array, _columns=columns))


def _keep(kept: Kept, result: Result, placement: Placement) -> None:
    if result._solved is not None:
        kept.last = result._solved.start, placement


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
    """The variables' values; with the last solve's basis, if they are still what it loaded.

    `unknown` has the coordinates of the columns that have no value.
    """
    if unknown.shape[1] == program.cells.count:
        return None
    last = state_of(reading.model).report
    earlier = restart_from(program, last) if isinstance(last, Result) else None
    if earlier and earlier.hint:
        loaded = Plan.total([earlier.hint], program.cells.shape)
        if np.array_equal(loaded.coords, plan.coords) and (loaded.values == plan.values).all():
            return earlier
    return Start(hint=plan, unknown=unknown if unknown.size else None)
