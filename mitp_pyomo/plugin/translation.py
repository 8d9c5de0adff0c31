"""Answers about the recognised problem, in terms of the model's own variables and constraints."""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.checks import fault
from mitp_pyomo.certificates.verification import proof_of
from mitp_pyomo.certificates.wording import explain, series
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.axes import label_text
from mitp_pyomo.core.cells import coords_at
from mitp_pyomo.core.labelled import Labelled, label_plan, stored
from mitp_pyomo.core.plans import Plan
from mitp_pyomo.core.reduced import ReducedCosts
from mitp_pyomo.core.tolerance import finite_sizes
from mitp_pyomo.plugin.linear import LinearModel
from mitp_pyomo.plugin.structure import Structure
from mitp_pyomo.statement.problem import program_of

_HIGHS_TOLERANCE = 1e-7


def cell_values(structure: Structure, numbers: Labelled) -> Array:
    """A value for each of the structure's columns."""
    return program_of(structure.problem).values_of(stored(numbers)[1])


def plan_of(structure: Structure, values: Array) -> Labelled:
    """The plan in a value for each of the model's columns; NaN counts as zero."""
    program, own = program_of(structure.problem), np.nan_to_num(values[structure.columns])
    used = np.flatnonzero(own)
    return label_plan(program.axes, Plan(coords_at(program.cells, used), own[used]))


def point_with(linear: LinearModel, structure: Structure, plan: Labelled) -> Array | None:
    """The plan with the other variables' current values, if that satisfies the whole model."""
    if linear.faults or any(part is not linear.objective for part, _ in linear.unread):
        return None
    values = np.where(
        linear.used, linear.current_values(), np.clip(0, linear.whole.lower, linear.whole.upper)
    )
    values[structure.columns] = cell_values(structure, plan)
    whole = replace(linear.whole, integer=linear.whole.integer & linear.used)
    return values if whole.is_met_by(values, program_of(structure.problem).tolerance) else None


def model_duals(structure: Structure, multipliers: Array, *, costed: bool = True) -> Array:
    """A multiplier for each of the model's rows. A bound's goes to the row that it came from."""
    program = program_of(structure.problem)
    duals, own = np.zeros(len(structure.row_fates)), structure.rows >= 0
    duals[structure.rows[own]] = (multipliers / structure.factors)[own]
    sources = structure.bound_rows
    if (sources.rows >= 0).any():
        priced = program if costed else program.without_cost()
        reduced = ReducedCosts(priced, multipliers)(program.everywhere).ravel()
        for side, pressed in enumerate((reduced > 0, reduced < 0)):
            cells = pressed & (sources.rows[side] >= 0)
            duals[sources.rows[side, cells]] = reduced[cells] / sources.weights[side, cells]
    return duals


def named_conflict(
    linear: LinearModel, structure: Structure, certificate: Certificate
) -> Certificate | None:
    """A proof of infeasibility, explained by the names of the user's constraints.

    None if the conflict is only dust, as an earlier solve leaves in fixed values and Params.
    """
    program = program_of(structure.problem)
    proof = proof_of(program, certificate)
    dust = min(_HIGHS_TOLERANCE, 1e-11 * finite_sizes(program.limits).max(initial=0))
    if fault(replace(program, limits=program.limits + np.array([[-dust], [dust]])), proof):
        return None

    def name(row: int) -> str:
        own = structure.rows[row]
        return constraint_name(linear, int(own)) if own >= 0 else program.describe_row(row)

    text = explain(program, proof, name)
    if proof.multipliers is not None:
        duals = model_duals(structure, proof.multipliers, costed=False)
        duals[structure.rows[structure.rows >= 0]] = 0.0
        if len(rows := np.flatnonzero(duals)):
            names = [constraint_name(linear, row) for row in rows[:8].tolist()]
            text += f" The cell bounds come from {series(names, len(rows))}."
    return replace(certificate, explanation=text)


def constraint_name(linear: LinearModel, row: int) -> str:
    """As it would be typed: `demand['Topeka']`."""
    constraint = linear.constraints[row]
    component, index = constraint.parent_component(), constraint.index()
    if not component.is_indexed():
        return str(component.name)
    labels = index if isinstance(index, tuple) else (index,)
    return f"{component.name}[{', '.join(map(label_text, labels))}]"
