"""`verify` and `repair` for a Pyomo model, which neither of them changes."""

import logging
import re
from collections.abc import Iterable, Iterator, KeysView, ValuesView
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from mitp_pyomo.analysis.least_change import ChangeSearch
from mitp_pyomo.analysis.repair import Repair, least_moves, priced, row_prices
from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.certificates.verification import Verification, verify_program
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.cells import Grid
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.plugin.read.diagnosis import require_linear
from mitp_pyomo.plugin.read.linear import LinearModel
from mitp_pyomo.plugin.read.numeric_form import NumericForm
from mitp_pyomo.plugin.read.recognition import read
from mitp_pyomo.plugin.state import collector_paused, lineage
from mitp_pyomo.plugin.transformations.changes import without_derived_bounds
from mitp_pyomo.plugin.translation import array_names, model_names


def verify_model(model: Any, certificate: Certificate, tolerance: float) -> Verification:
    """A certificate's plan may be over the model's variables, or over its recognised array.

    Its rows are named by constraint or, in a file that an earlier release saved, by the margins
    that were recognised.
    """
    reading = read(model)
    infeasible, structure = certificate.kind == Kind.INFEASIBLE, reading.structure
    if not infeasible:  # a conflict among the linear rows holds whatever else there is
        require_linear(reading.linear)
    on_variables = certificate.plan is not None and list(certificate.plan.axes) == ["variable"]
    reports = []
    if structure is not None and (infeasible or reading.complete):
        names = array_names(reading.linear, structure)
        on_array = partial(verify_program, structure.program, certificate, tolerance, names)
        if reading.complete:
            reports.append(on_array(reading.way_back(structure).array_rows))
        if not any(reports):
            reports.insert(0, on_array())
    if not any(reports) and (infeasible or on_variables or not reports):
        names = model_names(reading.linear, reading.form)
        reports.append(verify_program(reading.form.program, certificate, tolerance, names))
    # A valid reading wins, then one whose labels fit, then the one that was tried last.
    return max(reports[::-1], key=lambda report: (report.valid, report._fits))


def repair_model(model: Any, margins: Any, search: ChangeSearch, keep_zeros: bool) -> Repair:
    reading = read(model, thrifty=True)
    require_linear(reading.linear, objective=False)
    form, linear = reading.form, reading.linear
    prices = _prices(model, linear, form, margins)
    moves = least_moves(form.formulation, prices, search, whole=False, keep_zeros=keep_zeros)
    if not len(moves.rows):
        return Repair(model, (), 0.0)
    rows = form.rows[moves.rows]
    equal = linear.limits[0, rows] == linear.limits[1, rows]
    changes = moves.changes(form.program, equal, linear.constants[rows])
    with without_derived_bounds(model), collector_paused(), _rules_left_behind():
        repaired, copies = _copied(model, linear)
    for row, change in zip(rows.tolist(), changes, strict=True):
        constraint = copies[id(linear.constraints[row])]
        low, body, high = constraint.to_bounded_expression()
        sides = {"at_least": (change.new, body, high), "at_most": (low, body, change.new)}
        constraint.set_value(sides.get(change.limit, (body, change.new)))
    return Repair(repaired, tuple(changes), moves.total, search.is_least)


@contextmanager
def _rules_left_behind() -> Iterator[None]:
    """Pyomo logs an error if it cannot copy what a component was built from, such as `dict.keys()`.

    A model that is built has no more use for that.
    """

    def matters(record: logging.LogRecord) -> bool:
        return not re.search(
            r"uncopyable field '_(init_\w+|rule\w*|initial\w*|ref)'", record.getMessage()
        )

    (logger := logging.getLogger("pyomo.core")).addFilter(matters)
    try:
        yield
    finally:
        logger.removeFilter(matters)


def _copied(model: Any, linear: LinearModel) -> tuple[Any, dict[Any, Any]]:
    """A copy that shares no constraint or variable with the model; and each part's copy, by id.

    `clone` shares whatever lives outside a block. So if the block reaches outside, through a
    Reference or a variable in a row, the models that it reaches into are copied with it.
    """
    parts = [*linear.components, *linear.variables[linear.used].tolist()]
    blocks = {id(block): block for block in (part.parent_block() for part in parts)}
    chains = [lineage(block) for block in blocks.values() if block is not None]
    tops = {id(chain[-1]): chain[-1] for chain in [lineage(model), *chains]}
    # An index set may be a live view such as `dict.keys()`, which cannot be copied as it is.
    components = [component for top in tops.values() for component in top.component_objects()]
    sets = [found for c in components for found in getattr(c, "_anonymous_sets", None) or ()]
    views = (getattr(found, "_ref", None) for found in components + sets)
    copies: dict[Any, Any] = {id(v): list(v) for v in views if isinstance(v, KeysView | ValuesView)}
    if all(any(block is model for block in chain) for chain in chains):
        return model.clone(copies), copies
    copies["__block_scope__"] = {id(None): False} | dict.fromkeys(tops, True)  # as `clone` does
    *copied_tops, copied = deepcopy([*tops.values(), model], copies)
    # A component knows its block only by a weak reference, which would not keep these alive.
    copied.private_data("mitp_pyomo")["models"] = copied_tops
    return copied, copies


def _prices(model: Any, linear: LinearModel, form: NumericForm, margins: Any) -> Array:
    """The price of moving each row, or inf. A constraint or row is given as itself or by name."""
    program, prices = form.program, np.full(form.program.row_count, np.inf)
    names, constraints = {margin.name for margin in program.margins}, linear.constraints
    row_of = {id(constraints[number]): row for row, number in enumerate(form.rows.tolist())}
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
    """Each member of a Reference or a slice. A slice may be named, as in `item[:].need`."""
    for given, price in pairs:
        members = given if isinstance(given, IndexedComponent_slice) else [given]
        if isinstance(given, pyo.Constraint) and given.is_reference():
            members = given.values()
        elif isinstance(given, str) and "[:]." in given:
            found = model.find_component(given.replace("[:].", "[**]."))
            members = members if found is None else found.values()
        yield from ((member, price) for member in members)
