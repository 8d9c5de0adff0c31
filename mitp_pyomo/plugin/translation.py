"""Answers about a recognised array, in terms of the model's own variables and constraints."""

from dataclasses import replace
from functools import partial

import numpy as np

from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.checks import fault
from mitp_pyomo.certificates.verification import proof_of
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.cells import coords_at
from mitp_pyomo.core.labelled import Labelled, stored
from mitp_pyomo.core.plans import Plan
from mitp_pyomo.core.tolerance import OUTWARDS
from mitp_pyomo.plugin.linear import LinearModel
from mitp_pyomo.plugin.naming import ModelNames
from mitp_pyomo.plugin.numeric_form import NumericForm, residue
from mitp_pyomo.plugin.structure import Structure


def cell_values(structure: Structure, numbers: Labelled) -> Array:
    """A value for each of the structure's columns."""
    return structure.program.values_of(stored(numbers)[1])


def plan_of(structure: Structure, values: Array) -> Plan:
    """The array's plan in a value for each of the model's columns; NaN counts as zero."""
    own = np.nan_to_num(values[structure.columns])
    used = np.flatnonzero(own)
    return Plan(coords_at(structure.program.array.cells, used), own[used])


def model_duals(structure: Structure, multipliers: Array, *, costed: bool = True) -> Array:
    """A multiplier for each of the model's rows. A bound's goes to the row that it came from."""
    duals, own = np.zeros(len(structure.row_fates)), structure.rows >= 0
    duals[structure.rows[own]] = (multipliers / structure.factors)[own]
    sources = structure.bound_rows
    if (sources.rows >= 0).any():
        array = structure.program.array if costed else structure.program.array.without_cost()
        reduced = array.reduced_costs(multipliers)(array.everywhere).ravel()
        for side, pressed in enumerate((reduced > 0, reduced < 0)):
            cells = pressed & (sources.rows[side] >= 0)
            duals[sources.rows[side, cells]] = reduced[cells] / sources.weights[side, cells]
    return duals


def array_names(linear: LinearModel, structure: Structure) -> ModelNames:
    places, rows = (
        (structure.rows, structure.columns),
        partial(model_duals, structure, costed=False),
    )
    return ModelNames(structure.program, linear, places, rows, structure.factors)


def model_names(form: NumericForm) -> ModelNames:
    return ModelNames(form.program, form.linear, (form.rows, form.columns), form.by_model_row)


def is_residue(structure: Structure, certificate: Certificate) -> bool:
    """Whether a conflict is no more than an earlier solve leaves in fixed values and Params."""
    program = structure.program
    wider = replace(program, limits=program.limits + residue(program.limits) * OUTWARDS)
    return fault(wider, proof_of(program, certificate)) is not None
