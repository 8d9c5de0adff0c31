"""What `mitp.presolve` adds to the theorems: a verdict and a start from the solver's methods."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf, isfinite
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mitp_pyomo.analysis.interior_plan import ever_more_interior
from mitp_pyomo.certificates.certificate import Certificate, certify
from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.certificates.label_sets import MOST_NAMED, series
from mitp_pyomo.certificates.names import amount
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.labelled import Labelled, label_plan
from mitp_pyomo.errors import ProblemError, SolverError, TooLargeError, suggestion
from mitp_pyomo.plugin.read.diagnosis import require_linear
from mitp_pyomo.plugin.read.expressions import NONLINEAR, UNREADABLE, objects, places
from mitp_pyomo.plugin.read.linear import LinearModel
from mitp_pyomo.plugin.read.recognition import Reading, grouped
from mitp_pyomo.plugin.solver.solving import solve_linear_part
from mitp_pyomo.plugin.translation import plan_of
from mitp_pyomo.results.result import Status
from mitp_pyomo.results.settings import Settings
from mitp_pyomo.runtime import clock

GOOD, INTERIOR, FEASIBLE = STARTS = "good", "interior", "feasible"
_OUT_OF_TIME = "The time limit was reached"


@dataclass(frozen=True, eq=False)
class Outcome:
    """`values` has one for each of the model's columns, NaN where a variable is left as it is."""

    verdict: Kind
    decided_by: str | None
    reason: str
    certificate: Certificate | None = None
    start: Labelled | None = None
    values: Array | None = None
    bound: float | None = None


def checked_settings(start: Any, time_limit: Any) -> Settings:
    """The clock starts here."""
    if start is not None and not (isinstance(start, str) and start in STARTS):
        raise ProblemError(
            f"start must be one of {STARTS}, not {start!r}{suggestion(start, STARTS)}"
        )
    is_number = isinstance(time_limit, Real) and not isinstance(time_limit, bool)
    if time_limit is not None and not (is_number and time_limit > 0):
        raise ProblemError(
            f"time_limit must be a positive number of seconds, or None, not {time_limit!r}"
        )
    return Settings(time_limit=None if time_limit is None else float(time_limit), searches=False)


def default_start(linear: LinearModel) -> str:
    """A plan that ignores a Disjunct, an SOS or a NaN is no start, so the theorems work alone."""
    if _has_bad_number(linear) or any(why != NONLINEAR for _, why in _unchecked(linear)):
        return FEASIBLE
    is_nonlinear = linear.faults or any(why == NONLINEAR for _, why in linear.unread)
    return INTERIOR if is_nonlinear else GOOD


def improved(reading: Reading, settings: Settings, kind: str, theorems: Outcome) -> Outcome:
    """The outcome with a start of this kind. What the theorems found stands if nothing beats it."""
    linear = reading.linear
    if _has_bad_number(linear):
        faults = {row: why for row, why in linear.faults.items() if why == UNREADABLE}
        unread = [(part, why) for part, why in linear.unread if why == UNREADABLE]
        require_linear(replace(linear, faults=faults, unread=unread))
    if (known := theorems.values) is not None:
        known = np.where(linear.fixed, linear.lower, linear.filled_in(known))
        theorems = replace(theorems, values=known)
    try:
        found = (_good if kind == GOOD else _interior)(reading, settings, theorems)
    except (SolverError, TooLargeError) as error:
        found = replace(theorems, reason=f"The methods gave no start, because {error}.")
    if found.values is None:
        return found
    found = replace(found, values=_keeping_idle(linear, found.values, interior=kind == INTERIOR))
    found = _with_evidence(reading, found)
    for part, why in linear.unread if kind == GOOD else ():
        if part.ctype is pyo.Objective:
            found = replace(found, reason=f"{found.reason} It ignores {part.name}, as {why}.")
    if not (unchecked := [part for part, _ in grouped(_unchecked(linear))]):
        return replace(found, decided_by=theorems.decided_by or found.decided_by)
    names = series([part.name for part in unchecked[:MOST_NAMED]], len(unchecked))
    reason = f"{found.reason} It was not checked against {names}."
    return replace(found, verdict=Kind.UNDECIDED, decided_by=None, reason=reason, certificate=None)


def objective_at(linear: LinearModel, values: Array | None) -> float | None:
    """None unless the model has one objective, and that is linear."""
    is_unread = linear.objective is None or any(p is linear.objective for p, _ in linear.unread)
    if values is None or is_unread:
        return None
    values, costly = linear.filled_in(values), linear.cost != 0
    return linear.sign * float(linear.cost[costly] @ values[costly] + linear.offset) + 0.0


def unmentioned_values(model: Any, linear: LinearModel) -> Iterator[tuple[Any, float]]:
    """A value within its bounds for each variable that has no such value, and is unused."""
    scalars = objects(v for v in model.component_objects(pyo.Var) if not v.is_indexed())
    unread = scalars[places(scalars, linear.variables) < 0]
    for variable in (*linear.variables[~linear.used], *unread):
        if not variable.fixed:
            with suppress(ValueError):  # a bound has no value
                lower, upper = variable.bounds
                lower, upper = -inf if lower is None else lower, inf if upper is None else upper
                if variable.value is not None and lower <= variable.value <= upper:
                    continue
                if variable.is_integer() and np.ceil(lower) <= upper:
                    yield variable, float(np.clip(0, np.ceil(lower), np.floor(upper)))
                elif variable.is_continuous() and lower <= upper:
                    margin = min(1.0, (upper - lower) / 2)
                    yield variable, float(np.clip(0, lower + margin, upper - margin))


def _has_bad_number(linear: LinearModel) -> bool:
    return UNREADABLE in {*linear.faults.values(), *(why for _, why in linear.unread)}


def _unchecked(linear: LinearModel) -> Iterator[tuple[Any, str]]:
    """The restrictions that no linear program can hold, each with the reason."""
    yield from ((linear.constraints[row], why) for row, why in sorted(linear.faults.items()))
    yield from ((part, why) for part, why in linear.unread if part.ctype is not pyo.Objective)


def _good(reading: Reading, settings: Settings, theorems: Outcome) -> Outcome:
    linear = reading.linear
    answer = solve_linear_part(reading, settings)
    result, values = answer.result, answer.values
    method = result.decided_by or result.stats.method
    if result._stop is KeyboardInterrupt:
        raise KeyboardInterrupt
    if result.status is Status.INFEASIBLE:
        return Outcome(Kind.INFEASIBLE, method, result.reason, result.certificate)
    if result.status is Status.UNBOUNDED:
        plan = _good(_without_cost(reading), settings, theorems)
        subject = "The linear part of the model" if linear.omits_restrictions else "The model"
        reason = f"{subject} is unbounded: its objective can improve without end."
        return replace(plan, reason=reason, bound=-linear.sign * inf)
    stopped = "" if result.status is Status.OPTIMAL else f"{result.reason.split('. ')[0]}. "
    plans = [plan for plan in (values, theorems.values if stopped else None) if plan is not None]
    if not plans:
        return Outcome(Kind.UNDECIDED, None, f"{stopped}No plan was found yet.")
    values = min(plans, key=lambda plan: linear.cost @ np.nan_to_num(plan))
    if (objective := objective_at(linear, values)) is None:
        return Outcome(Kind.FEASIBLE, method, f"{stopped}The start is feasible.", values=values)
    assert result.bound is not None
    if result.duals is not None:
        quality = "which is optimal" + " for the linear rows" * linear.omits_restrictions
    elif isfinite(result.bound):
        quality = f"and no plan is better than {amount(result.bound)}"
    else:
        quality = "and no bound is known yet"
    reason = f"{stopped}The start has an objective of {amount(objective)}, {quality}."
    return Outcome(Kind.FEASIBLE, method, reason, values=values, bound=result.bound)


def _interior(reading: Reading, settings: Settings, theorems: Outcome) -> Outcome:
    first = theorems
    if first.values is None:
        first = replace(_good(_without_cost(reading), settings, theorems), bound=None)
    if first.values is None:
        return first
    form, values = reading.form, np.nan_to_num(first.values)
    reason = "The start is off every bound and linear inequality that it can be off."
    try:
        with clock.limited_to(settings.seconds_left):
            for found in ever_more_interior(form.program, form.plan_of(values)):
                values[form.columns] = found
    except clock.OutOfTime:
        reason = f"{_OUT_OF_TIME}. The start meets the linear rows, but may lie on bounds."
    if fault := plan_fault(form.program, form.plan_of(values)):
        raise SolverError(fault)
    return replace(first, reason=reason, values=values)


def _without_cost(reading: Reading) -> Reading:
    linear = replace(reading.linear, cost=np.zeros_like(reading.linear.cost), objective=None)
    return replace(reading, linear=linear, structure=None, others=[])


def _keeping_idle(linear: LinearModel, values: Array, *, interior: bool) -> Array:
    """A variable in no linear row keeps a value that is within its bounds.

    The user may have chosen it to suit a nonlinear term. In a good start it must also cost nothing,
    and in an `interior` one lie strictly inside.
    """
    in_rows = np.bincount(linear.transposed.rows, minlength=len(values)) > 0
    is_settled = in_rows | ((linear.cost != 0) & (not interior))
    current = linear.filled_in(np.where(is_settled, values, np.nan))
    lower, upper = linear.lower, linear.upper
    inside = (lower < current) & (current < upper)
    if not interior:
        inside |= (current == lower) | (current == upper)
    inside &= ~linear.integer | (current == np.rint(current))
    return np.where(linear.used, np.where(inside, current, values), np.nan)


def _with_evidence(reading: Reading, found: Outcome) -> Outcome:
    """With the main array's plan, and a certificate that the whole plan is feasible."""
    assert found.values is not None
    structure, start = reading.structure, None
    if structure is not None:
        cells = plan_of(structure, found.values)
        start = label_plan(structure.program.array.axes, cells)
    if structure is not None and reading.complete:
        program, plan = structure.program, cells
    else:
        program, plan = reading.form.program, reading.form.plan_of(found.values)
    return replace(found, start=start, certificate=certify(program, Proof(Kind.FEASIBLE, plan)))
