"""`recognize`: the multi-index problem in a Pyomo model, and an account of what is not in it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from mitp_pyomo.analysis.shortfall import ShortfallBudget, explain_infeasible
from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.checks import conflict_fault
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.certificates.verification import proof_of
from mitp_pyomo.certificates.wording import explain
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.plugin.read.linear import LinearModel, read_model
from mitp_pyomo.plugin.read.numeric_form import NumericForm, numeric_form, variable_labels
from mitp_pyomo.plugin.read.rows import NO_ROWS, ReadRows
from mitp_pyomo.plugin.read.structure import WHY_ROW, Structure, find_structure, ranked_variables
from mitp_pyomo.plugin.state import collector_paused, require_model, state_of
from mitp_pyomo.plugin.translation import WayBack, array_names, is_residue, model_names
from mitp_pyomo.statement.problem import Problem
from mitp_pyomo.theorems.decision import infeasible
from mitp_pyomo.theorems.finding import Finding
from mitp_pyomo.theorems.propagation import propagate
from mitp_pyomo.theorems.totals import crossed_bounds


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
    """`structure` is that of the main array. `why_none` says why there is none."""

    model: Any
    linear: LinearModel
    structure: Structure | None
    why_none: str
    others: list[tuple[Any, slice]]  # the other indexed Vars that some row sums alone
    thrifty: bool  # whether to find only as many margins as a solve gains by

    @cached_property
    def left_out(self) -> tuple[LeftOut, ...]:
        return tuple(_left_out(self.linear, self.structure, self.why_none))

    @property
    def complete(self) -> bool:
        structure = self.structure
        return structure is not None and not structure.row_fates.any() and not self.left_out

    @cached_property
    def unlabelled_form(self) -> NumericForm:
        with collector_paused():
            return numeric_form(self.linear)

    @cached_property
    def form(self) -> NumericForm:
        form = self.unlabelled_form
        with collector_paused():
            return replace(form, labels=variable_labels(self.linear, form.columns))

    def way_back(self, structure: Structure) -> WayBack:
        return WayBack(self.unlabelled_form, structure)

    def arrays(self) -> Iterator[Structure]:
        """The structure of each array, the main one first."""
        if self.structure is not None:
            yield self.structure
        for chosen in self.others:
            with suppress(ProblemError):
                yield find_structure(self.linear, *chosen, {}, thrifty=self.thrifty)

    def conflict(
        self, structure: Structure, finding: Finding, budget: ShortfallBudget
    ) -> Certificate | None:
        """An array's proof of infeasibility, explained in the names of the whole model."""
        certificate = finding.certificate
        if not certificate or certificate.kind is not Kind.INFEASIBLE:
            return None
        proof, linear = proof_of(structure.program, certificate), self.linear
        if (model_proof := self.model_proof(structure, proof)) is not None:
            program, names = self.form.program, model_names(linear, self.form)
            relaxed = linear.omits_restrictions
            why = explain_infeasible(program, model_proof, names, budget, relaxed=relaxed)
            return why.certificate(program, model_proof)
        if not self.complete or is_residue(structure, proof):
            return None
        text = explain(structure.program, proof, array_names(linear, structure), at_least=True)
        return self.way_back(structure).certificate(replace(certificate, explanation=text), proof)

    def model_proof(self, structure: Structure, proof: Proof) -> Proof | None:
        """An array's proof of infeasibility as one for the rows as written, if it holds there."""
        program = self.form.program
        if is_residue(structure, proof):
            return None
        if proof.multipliers is None:
            return crossed_bounds(program).proof or propagate(program).proof
        multipliers = self.way_back(structure).multipliers(proof.multipliers, costed=False)
        return None if conflict_fault(program, multipliers) else infeasible(multipliers)


def recognize(model: Any, variable: Any = None) -> Recognition:
    """Find the multi-index problem in a Pyomo model, by reading its coefficients.

    `variable` names the indexed variable that holds the cells. By default it is the one that the
    constraints sum the most. The object that is returned has these attributes:

    - `problem` is the `Problem` that was found, or None. It is a relaxation of the model, and it
      leaves out any constant term of the objective.
    - `complete` is true if the problem is the whole model.
    - `left_out` lists the parts of the model that are not in the problem, each as `(component,
      reason)`.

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


def read(
    model: Any,
    variable: Any = None,
    *,
    thrifty: bool = False,
    earlier: ReadRows = NO_ROWS,
    relaxed: bool = False,
) -> Reading:
    """The model as its user stated it: bounds that we derived earlier are not read.

    If it is `relaxed`, no variable need be whole.
    """
    require_model(model)
    with collector_paused():
        linear = read_model(model, earlier=earlier)
        if relaxed:
            linear = replace(linear, integer=np.zeros_like(linear.integer))
        ranked = ranked_variables(linear) if variable is None else [_named(linear, model, variable)]
        structure, why = None, "the model uses no indexed variable"
        if ranked:
            try:
                sets = state_of(model).axis_sets
                structure = find_structure(linear, *ranked[0], sets, thrifty=thrifty)
            except ProblemError as error:
                why = f"{ranked[0][0].name} cannot be read as an array ({error})"
        return Reading(model, linear, structure, why, ranked[1:], thrifty)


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
    outside = linear.used & ~linear.fixed
    rows = dict.fromkeys(range(len(linear.constraints)), why_none)
    if structure is not None:
        fates, name = structure.row_fates, structure.variable.name
        rows = {row: WHY_ROW[fates[row]] for row in np.flatnonzero(fates).tolist()}
        outside[structure.columns] = False
    rows |= linear.faults
    yield from grouped((linear.constraints[row], rows[row]) for row in sorted(rows))
    if linear.objective is not None and linear.cost[outside].any():
        yield LeftOut(linear.objective, "its terms in variables that are not cells are dropped")
    if structure is None:
        yield from grouped((variable, why_none) for variable in linear.variables[outside])
        return
    reasons = f"it is not part of {name}", "it has no lower bound, or its bounds cross"
    others = linear.variables[outside]
    yield from grouped((v, reasons[v.parent_component() is structure.variable]) for v in others)
    if not structure.problem.integer and linear.integer[structure.columns].any():
        yield LeftOut(
            structure.variable, "only some of its cells are whole numbers; that is relaxed"
        )


def grouped(items: Iterator[tuple[Any, str]]) -> Iterator[LeftOut]:
    """A component stands for its members where all of them are left out for one reason."""
    for (_, reason), run in groupby(items, lambda item: (id(item[0].parent_component()), item[1])):
        members = [member for member, _ in run]
        component = members[0].parent_component()
        yield from (
            LeftOut(c, reason) for c in ([component] if len(members) == len(component) else members)
        )
