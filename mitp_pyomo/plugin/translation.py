"""The one way back from what was solved to a model's variables and constraints.

A model is solved as its recognised array, or else as sparse columns. An array's plan and
multipliers are first mapped to the model's columns and rows, which the sparse columns are already.
Values, duals, margins, ranges, conflicts, repairs and a certificate's rows all come from there, so
they are labelled by constraint. Recognised margins never name an answer.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mitp_pyomo.analysis.solved import Solved
from mitp_pyomo.certificates.certificate import Certificate, with_rows
from mitp_pyomo.certificates.checks import fault
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.certificates.verification import proof_of, row_numbers
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.aliases import Aliases
from mitp_pyomo.core.grid.cells import coords_at
from mitp_pyomo.core.grid.labelled import Labelled, stored
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.tolerance import OUTWARDS
from mitp_pyomo.plugin.naming import ModelNames
from mitp_pyomo.plugin.read.linear import LinearModel
from mitp_pyomo.plugin.read.numeric_form import NumericForm, residue
from mitp_pyomo.plugin.read.structure import Structure
from mitp_pyomo.results.result import Result


@dataclass(frozen=True, eq=False)
class ModelAnswer:
    """A result, with a value for each of the model's columns and a dual for each of its rows."""

    result: Result
    values: Array | None = None
    duals: Array | None = None


def answer_of_columns(form: NumericForm, result: Result) -> ModelAnswer:
    """From the result of solving the form's program."""
    if (solved := result._solved) is None:
        return ModelAnswer(result)
    duals = None if solved.duals is None else form.by_model_row(solved.duals)
    return ModelAnswer(result, form.values_of(solved.plan), duals)


@dataclass(frozen=True, eq=False)
class WayBack:
    """From the cells and rows of a recognised array to the columns and rows of the model's form."""

    form: NumericForm
    structure: Structure

    def answer(self, result: Result, tolerance: float) -> ModelAnswer | None:
        """From the array's plan; or None if its proof does not survive the way."""
        form, structure, solved = self.form, self.structure, result._solved
        if (certificate := result.certificate) is not None:
            proof = result._proof
            assert proof is not None
            if (certificate := self.certificate(certificate, proof, tolerance)) is None:
                return None
            result = replace(result, _certificate=certificate)
        if solved is None:
            return ModelAnswer(result)
        values = np.where(form.fixed, form.lower, 0.0)
        values[structure.columns] = structure.program.values_of(solved.plan)
        duals = None if solved.duals is None else self.multipliers(solved.duals, costed=True)
        aliases = Aliases(structure.program.margins, form.row_of[structure.rows])
        postsolve = partial(_solved_form, form, values, duals, tolerance)
        result = replace(result, _postsolve=postsolve, _aliases=aliases)
        if duals is None:
            return ModelAnswer(result, values)
        prices = aliases.labelled(form.margins, (form.sign * duals).take, 0.0)
        return ModelAnswer(replace(result, duals=prices), values, form.by_model_row(duals))

    def multipliers(self, of_array: Array, *, costed: bool) -> Array:
        """For the form's rows. With `costed` they are duals, and otherwise a Farkas ray."""
        return np.asarray(model_duals(self.structure, of_array, costed=costed)[self.form.rows])

    def certificate(
        self, certificate: Certificate, proof: Proof, tolerance: float | None = None
    ) -> Certificate | None:
        """The array's certificate with its rows named by constraint, and its plan as it is.

        None if the proof is so delicate that dividing it by the rows' factors spoils it.
        """
        form, structure, model_proof = self.form, self.structure, Proof(proof.kind)
        if proof.steps is not None:
            model_proof = replace(model_proof, steps=self._steps(proof.steps))
        if proof.corrections is not None:
            by_row = np.zeros(len(form.rows) + 1)
            by_row[form.row_of[structure.rows]] = proof.corrections / structure.factors
            model_proof = replace(model_proof, corrections=by_row[:-1])
        rounded = False
        if proof.tree is not None:
            tree = proof.tree.renumbered(form.row_of[structure.rows], 1 / structure.factors)
            model_proof, rounded = replace(model_proof, tree=tree), (structure.factors != 1).any()
        if (ray := proof.multipliers) is not None:
            multipliers = self.multipliers(ray, costed=proof.kind is Kind.OPTIMAL)
            model_proof = replace(model_proof, multipliers=multipliers)
            rounded = (ray / structure.factors * structure.factors != ray).any()
        certificate = with_rows(certificate, form.margins, model_proof, form.sign)
        program = structure.program
        if tolerance is not None:
            program = replace(program, tolerance=tolerance)
        if rounded and fault(program, proof_of(program, certificate, self.array_rows)):
            return None
        return certificate

    def array_rows(self, certificate: Certificate, rows: Sequence[Any]) -> tuple[Array, Array]:
        """A `RowFinder`: for constraints in a certificate, the array's rows and their factors.

        A constraint that became a cell's bound has the row -1.
        """
        form, structure = self.form, self.structure
        array_row = np.full(len(form.rows) + 1, -1)
        array_row[form.row_of[structure.rows]] = np.arange(len(structure.rows))
        found = array_row[row_numbers(form.program, certificate, rows)]
        return found, np.append(structure.factors, 0.0)[found]

    def _steps(self, steps: Array) -> Array:
        """The steps of an integer proof, after the constraints that bound the cells in them."""
        form, structure = self.form, self.structure
        rows, bounding = structure.rows[steps], structure.bound_rows.rows
        if len(steps):
            in_steps = form.transposed[rows[rows >= 0]].rows
            bounding = bounding[:, np.isin(structure.columns, in_steps)]
        rows = np.append(np.unique(bounding), rows)
        return np.asarray(form.row_of[rows[rows >= 0]])


def _solved_form(form: NumericForm, values: Array, duals: Array | None, tolerance: float) -> Solved:
    """An array's answer as the form's. Without duals it has no prices, so it claims no optimum."""
    program, plan = replace(form.program, tolerance=tolerance), form.plan_of(values)
    return Solved(form.formulation, program, plan, duals, optimal=duals is not None)


def cell_values(structure: Structure, numbers: Labelled) -> Array:
    """A value for each of the structure's columns."""
    return structure.program.values_of(stored(numbers)[1])


def plan_of(structure: Structure, values: Array) -> Plan:
    """The array's plan in a value for each of the model's columns; NaN counts as zero."""
    cells = np.nan_to_num(values[structure.columns])
    used = np.flatnonzero(cells)
    return Plan(coords_at(structure.program.array.cells, used), cells[used])


def model_duals(structure: Structure, multipliers: Array, *, costed: bool = True) -> Array:
    """A multiplier for each of the model's rows: the array's, divided by the row's factor.

    A row a·x ≥ l or a·x ≤ u that became a cell's bound gets the cell's reduced cost over a, if
    that bound is the active one. Without `costed`, the cost is 0, as for a Farkas ray.
    """
    duals, stated = np.zeros(len(structure.row_fates)), structure.rows >= 0
    duals[structure.rows[stated]] = (multipliers / structure.factors)[stated]
    sources = structure.bound_rows
    if (sources.rows >= 0).any():
        array = structure.program.array if costed else structure.program.array.without_cost()
        reduced = array.reduced_costs(multipliers)(array.everywhere).ravel()
        for side, active in enumerate((reduced > 0, reduced < 0)):
            cells = active & (sources.rows[side] >= 0)
            duals[sources.rows[side, cells]] = reduced[cells] / sources.weights[side, cells]
    return duals


def array_names(linear: LinearModel, structure: Structure) -> ModelNames:
    places = structure.rows, structure.columns
    model_rows = partial(model_duals, structure, costed=False)
    return ModelNames(structure.program, linear, places, model_rows, structure.factors)


def model_names(linear: LinearModel, form: NumericForm) -> ModelNames:
    return ModelNames(form.program, linear, (form.rows, form.columns), form.by_model_row)


def is_residue(structure: Structure, proof: Proof) -> bool:
    """Whether a conflict is no more than an earlier solve leaves in fixed values and Params."""
    program = structure.program
    wider = replace(program, limits=program.limits + residue(program.limits) * OUTWARDS)
    return fault(wider, proof) is not None
