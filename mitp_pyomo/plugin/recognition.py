"""`recognize`: the multi-index problem in a Pyomo model, and an account of what is not in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from mitp_pyomo.errors import ProblemError
from mitp_pyomo.plugin.changes import derived_bounds_lifted
from mitp_pyomo.plugin.linear import LinearModel, read_model
from mitp_pyomo.plugin.state import collector_paused, require_model, state_of
from mitp_pyomo.plugin.structure import WHY_ROW, Structure, best_variable, find_structure
from mitp_pyomo.statement.problem import Problem


class LeftOut(NamedTuple):
    component: Any
    reason: str

    def __repr__(self) -> str:
        return f"{self.component.name}: {self.reason}"


@dataclass(frozen=True, eq=False)
class Recognition:
    """`problem` relaxes the model, is all of it if `complete`, and is None if not found."""

    problem: Problem | None
    complete: bool
    left_out: tuple[LeftOut, ...]


@dataclass(frozen=True, eq=False)
class Reading:
    linear: LinearModel
    structure: Structure | None
    left_out: tuple[LeftOut, ...]

    @property
    def complete(self) -> bool:
        return self.structure is not None and not self.left_out


def recognize(model: Any, variable: Any = None) -> Recognition:
    """Find the indexed variable, its axes and its margins from a model's coefficients.

    `variable` names the array, if the one with the most constraints of its own is not it. The
    problem has no objective constant. Each item of `left_out` is a (component, reason).

    >>> import pyomo.environ as pyo, mitp_pyomo as mitp
    >>> model = pyo.ConcreteModel()
    >>> model.ship = pyo.Var(["P", "Q"], ["A", "B"], bounds=(0, None))
    >>> model.need = pyo.Constraint(["A", "B"], rule=lambda m, j: sum(m.ship[:, j]) >= 4)
    >>> model.odd = pyo.Constraint(expr=model.ship["P", "A"] ** 2 <= 9)
    >>> found = mitp.recognize(model)
    >>> found.problem.shape, found.complete, found.left_out
    ((2, 2), False, (odd: it is not linear,))
    """
    reading = read(model, variable)
    problem = None if reading.structure is None else reading.structure.problem
    return Recognition(problem, reading.complete, reading.left_out)


def read(model: Any, variable: Any = None) -> Reading:
    """The model as its user stated it: bounds that we derived earlier are not read."""
    require_model(model)
    with collector_paused():
        with derived_bounds_lifted(model):
            linear = read_model(model)
        chosen = best_variable(linear) if variable is None else _named(linear, model, variable)
        structure, why = None, "the model uses no indexed variable"
        if chosen is not None:
            try:
                structure = find_structure(linear, *chosen, state_of(model).axis_sets)
            except ProblemError as error:
                why = f"{chosen[0].name} cannot be read as an array ({error})"
        return Reading(linear, structure, tuple(_left_out(linear, structure, why)))


def _named(linear: LinearModel, model: Any, variable: Any) -> tuple[Any, slice]:
    wanted = model.find_component(variable) if isinstance(variable, str) else variable
    for component, span in linear.spans:
        if component is wanted:
            return component, span
    raise ProblemError(
        f"{getattr(variable, 'name', variable)!r} is not an indexed Var of this model"
    )


def _left_out(linear: LinearModel, structure: Structure | None, why_none: str) -> Iterator[LeftOut]:
    yield from (LeftOut(*item) for item in linear.unread)
    outside, whole = linear.used & ~linear.fixed, linear.whole
    rows = dict.fromkeys(range(len(linear.constraints)), why_none)
    if structure is not None:
        fates, name = structure.row_fates, structure.variable.name
        rows = {row: WHY_ROW[fates[row]] for row in np.flatnonzero(fates).tolist()}
        outside[structure.columns] = False
    rows |= linear.faults
    yield from _grouped((linear.constraints[row], rows[row]) for row in sorted(rows))
    if linear.objective is not None and whole.cost[outside].any():
        yield LeftOut(linear.objective, "its terms in variables that are not cells are dropped")
    if structure is None:
        yield from _grouped((variable, why_none) for variable in linear.variables[outside])
        return
    reasons = f"it is not part of {name}", "it has no lower bound, or its bounds cross"
    others = linear.variables[outside]
    yield from _grouped((v, reasons[v.parent_component() is structure.variable]) for v in others)
    if not structure.problem.integer and whole.integer[structure.columns].any():
        yield LeftOut(
            structure.variable, "only some of its cells are whole numbers; that is relaxed"
        )


def _grouped(items: Iterator[tuple[Any, str]]) -> Iterator[LeftOut]:
    """A component stands for its members where all of them are left out for one reason."""
    for (_, reason), run in groupby(items, lambda item: (id(item[0].parent_component()), item[1])):
        members = [member for member, _ in run]
        component = members[0].parent_component()
        yield from (
            LeftOut(c, reason) for c in ([component] if len(members) == len(component) else members)
        )
