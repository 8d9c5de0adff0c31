"""Why part of a model cannot be read, looked into only once that has happened."""

from math import isfinite
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mitp_pyomo.errors import ProblemError
from mitp_pyomo.plugin.naming import typed
from mitp_pyomo.plugin.read.expressions import Terms, leaves, number
from mitp_pyomo.plugin.read.linear import LinearModel

_EXPANDED_BY = {
    "Connector": "core.expand_connectors",
    "Port": "network.expand_arcs",
    "Arc": "network.expand_arcs",
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_disjunction",
}


def require_linear(linear: LinearModel, *, objective: bool = True) -> None:
    rows = [(linear.constraints[row], why) for row, why in linear.faults.items()]
    for part, why in rows + linear.unread:
        if not objective and part.ctype is pyo.Objective:
            continue
        if (cause := _cause(part)) is None:
            cause = f"{why}{_remedy(part)}. mitp solves linear and mixed-integer linear models"
        raise ProblemError(f"cannot solve this model because of {part.name}: {cause}")


def _remedy(part: Any) -> str:
    transformation = _EXPANDED_BY.get(part.ctype.__name__)
    return f"; apply TransformationFactory({transformation!r}) first" if transformation else ""


def _cause(part: Any) -> str | None:
    if part.ctype is pyo.Var:
        if part.fixed and not isfinite(number(part)):
            return f"it is fixed at {part.value}"
        bounds = [bound for bound in (part._lb, part._ub) if bound is not None]
        return next(filter(None, map(_bad_leaf, bounds)), None)
    if part.ctype not in (pyo.Constraint, pyo.Objective):
        return None
    expression = part.expr
    if cause := _bad_leaf(expression):
        return cause
    relation = getattr(expression, "is_expression_type", bool)() and part.ctype is pyo.Constraint
    terms = Terms(list(expression.args) if relation else [expression])
    if (bad := np.flatnonzero(~np.isfinite(terms.coefficients))).size:
        value = terms.coefficients[bad[0]]
        return f"the coefficient of {typed(terms.variables[bad[0]])} is {value}"
    return "a limit or a constant in it is nan" if np.isnan(terms.constants).any() else None


def _bad_leaf(expression: Any) -> str | None:
    for leaf in leaves([expression], {}):
        kind = getattr(leaf, "ctype", None)
        if kind is not None and kind.__name__ in _EXPANDED_BY:
            return f"{leaf.name} is a {kind.__name__} that has not been expanded{_remedy(leaf)}"
        if (kind is pyo.Param or (kind is pyo.Var and leaf.fixed)) and np.isnan(number(leaf)):
            return f"{typed(leaf)} has no value, or is nan"
    return None
