"""`verify` and `repair` for a Pyomo model, which neither of them changes."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from mitp_pyomo.analysis.repair import Repair, least_moves, priced, row_prices
from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.certificates.verification import Verification, verify_program
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.cells import Grid
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.rows import RowSet
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.plugin.changes import derived_bounds_lifted
from mitp_pyomo.plugin.diagnosis import require_linear
from mitp_pyomo.plugin.numeric_form import NumericForm
from mitp_pyomo.plugin.recognition import read
from mitp_pyomo.plugin.translation import array_names, model_names


def verify_model(model: Any, certificate: Certificate, tolerance: float) -> Verification:
    """The certificate may be about the model's variables, or about the array recognised in it."""
    reading = read(model)
    infeasible, structure = certificate.kind == Kind.INFEASIBLE, reading.structure
    if not infeasible:  # a conflict among the linear rows holds whatever else there is
        require_linear(reading.linear)
    on_variables = certificate.plan is not None and list(certificate.plan.axes) == ["variable"]
    reports = []
    if structure is not None and (infeasible or reading.complete):
        names = array_names(reading.linear, structure)
        reports.append(verify_program(structure.program, certificate, tolerance, names))
    if not any(reports) and (infeasible or on_variables or not reports):
        form = reading.form
        reports.append(verify_program(form.program, certificate, tolerance, model_names(form)))
    return max(reports[::-1], key=lambda report: (report.valid, report._fits))


def repair_model(model: Any, margins: Any, executor: Any) -> Repair:
    reading = read(model, thrifty=True)
    require_linear(reading.linear, objective=False)
    form, linear = reading.form, reading.linear
    prices = _prices(model, form, margins)
    moves = least_moves(Formulation(form.program), prices, executor, whole=False)
    if not len(moves.rows):
        return Repair(model, (), 0.0)
    rows = form.rows[moves.rows]
    equal = linear.limits[0, rows] == linear.limits[1, rows]
    changes, copies = moves.changes(form.program, equal, linear.constants[rows]), dict[Any, Any]()
    with derived_bounds_lifted(model):
        repaired = model.clone(copies)
    for row, change in zip(rows.tolist(), changes, strict=True):
        constraint = copies[id(linear.constraints[row])]
        low, body, high = constraint.to_bounded_expression()
        sides = {"at_least": (change.new, body, high), "at_most": (low, body, change.new)}
        constraint.set_value(sides.get(change.limit, (body, change.new)))
    return Repair(repaired, tuple(changes), moves.total)


def _prices(model: Any, form: NumericForm, margins: Any) -> Array:
    """A constraint, or a single row of one, is given as itself or by its name."""
    program, prices = form.program, np.full(form.program.row_count, np.inf)
    names, constraints = {margin.name for margin in program.margins}, form.linear.constraints
    row_of = {id(constraints[own]): row for row, own in enumerate(form.rows.tolist())}
    if isinstance(margins, IndexedComponent_slice):
        margins = [margins]
    for given, price in _unsliced(model, priced(margins, program)):
        part = given
        if isinstance(given, str) and given not in names:
            part = model.find_component(given) if given.strip() else None
        if id(part) in row_of:
            prices[row_of[id(part)]] = row_prices(RowSet(part.name, (), Grid(()), 0), price)[0]
        elif getattr(part, "ctype", pyo.Constraint) is not pyo.Constraint:
            raise ProblemError(f"repair moves the limits of constraints, and {part.name} is none")
        else:
            margin = program.margins[program.margin_number(given)]
            prices[margin.span] = row_prices(margin, price)
    return prices


def _unsliced(model: Any, pairs: Iterable[tuple[Any, Any]]) -> Iterator[tuple[Any, Any]]:
    """Each member of a slice, which may be given as an explanation names it: `item[:].need`."""
    for given, price in pairs:
        members = given if isinstance(given, IndexedComponent_slice) else [given]
        if isinstance(given, str) and "[:]." in given:
            found = model.find_component(given.replace("[:].", "[**]."))
            members = members if found is None else found.values()
        yield from ((member, price) for member in members)
