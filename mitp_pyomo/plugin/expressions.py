"""Reads many Pyomo expressions at once, a level of their trees at a time."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import chain
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as nodes
from pyomo.core.base.expression import NamedExpressionData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import is_fixed, is_potentially_variable, value
from pyomo.repn import generate_standard_repn

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.runtime import clock

NONLINEAR = "it is not linear"
UNREADABLE = "it has a number that is missing or not finite"
_FAILURES = (ValueError, TypeError, ArithmeticError)
_ARGS = attrgetter("args")


class _Kind(IntEnum):
    VARIABLE = 0
    MONOMIAL = 1
    SUM = 2
    OTHER = 3


class _Kinds(dict[type, _Kind]):
    def __missing__(self, node: type) -> _Kind:
        kind = _Kind.OTHER
        if issubclass(node, VarData):
            kind = _Kind.VARIABLE
        elif node is nodes.MonomialTermExpression:
            kind = _Kind.MONOMIAL
        elif node in (nodes.LinearExpression, nodes.SumExpression):
            kind = _Kind.SUM
        self[node] = kind
        return kind


def objects(items: Iterable[Any]) -> Array:
    return np.fromiter(items, dtype=object)


def ids(items: Sequence[Any]) -> Array:
    return np.fromiter(map(id, items), dtype=np.int64, count=len(items))


class Terms:
    """Expression n is `constants[n]` plus the terms whose `owners` is n, unless it is in `faults`.

    A variable may come more than once, or with a zero coefficient. Fixed ones are kept as terms.
    A number that is missing is NaN. `factors[n]` lists the fixed variables inside its coefficients.
    """

    def __init__(self, expressions: list[Any]) -> None:
        self.variables: list[Any] = []
        self.constants = np.zeros(len(expressions))
        self.faults: dict[int, str] = {}
        self.factors: dict[int, list[Any]] = {}
        self._found = [(np.zeros(0, dtype=np.int64), np.zeros(0))]
        self._kinds = _Kinds()
        level = expressions, np.arange(len(expressions)), np.ones(len(expressions))
        with np.errstate(invalid="ignore", over="ignore"):
            while level[0]:
                level = self._descend(*level)
        self.owners, self.coefficients = map(np.concatenate, zip(*self._found, strict=True))

    def _descend(
        self, level: list[Any], owners: Array, factors: Array
    ) -> tuple[list[Any], Array, Array]:
        clock.check()
        kinds = np.frombuffer(bytes(map(self._kinds.__getitem__, map(type, level))), dtype=np.uint8)
        below: list[Any] = []
        parts = [(owners[:0], factors[:0])]
        all_nodes = objects(level) if kinds.min() < kinds.max() else None
        for kind in _Kind:
            chosen = kinds == kind
            if not chosen.any():
                continue
            clock.check()
            own = level if all_nodes is None else all_nodes[chosen].tolist()
            own_owners, own_factors = owners[chosen], factors[chosen]
            if kind is _Kind.VARIABLE:
                self.variables += own
                self._found.append((own_owners, own_factors))
            elif kind is _Kind.MONOMIAL:
                pairs = list(map(_ARGS, own))
                self.variables += map(itemgetter(1), pairs)
                self._found.append(
                    (own_owners, own_factors * _numbers(list(map(itemgetter(0), pairs))))
                )
            elif kind is _Kind.SUM:
                arguments = list(map(_ARGS, own))
                below += chain.from_iterable(arguments)
                counts = list(map(len, arguments))
                parts.append((np.repeat(own_owners, counts), np.repeat(own_factors, counts)))
            else:
                parts.append(self._others(own, own_owners, own_factors, below))
        next_owners, next_factors = map(np.concatenate, zip(*parts, strict=True))
        return below, next_owners, next_factors

    def _others(
        self, level: list[Any], owners: Array, factors: Array, below: list[Any]
    ) -> tuple[Array, Array]:
        constants, parents, scales = np.zeros(len(level)), [], []
        for number, node in enumerate(level):
            try:
                constants[number], children, fixed = _split(node)
                if fixed:
                    self.factors.setdefault(int(owners[number]), []).extend(fixed)
            except _NotLinear:
                self.faults[int(owners[number])], children = NONLINEAR, []
            except (*_FAILURES, AttributeError):  # the last from an unexpanded Connector
                constants[number], children = np.nan, []
            for scale, child in children:
                below.append(child)
                parents.append(number)
                scales.append(scale)
        self.constants += sum_by(owners, factors * constants, len(self.constants))
        return owners[parents], factors[parents] * np.array(scales, dtype=float)


class _NotLinear(Exception):
    pass


def number(item: Any) -> float:
    """The value of something that is not a variable, or NaN if it has none."""
    try:
        return float(value(item, exception=False))
    except _FAILURES:
        return np.nan


def _numbers(items: list[Any]) -> Array:
    if set(map(type, items)) <= native_numeric_types:
        return np.array(items, dtype=float)
    return np.fromiter(map(number, items), dtype=float, count=len(items))


def _split(node: Any) -> tuple[float, list[tuple[float, Any]], list[Any]]:
    """A node as a constant plus multiples of simpler nodes; and the fixed variables put in."""
    if not is_potentially_variable(node):
        return number(node), [], []
    if isinstance(node, NamedExpressionData):
        return 0.0, [(1.0, node.expr)], []
    if type(node) is nodes.NegationExpression:
        return 0.0, [(-1.0, node.args[0])], []
    if type(node) is nodes.ProductExpression:
        for factor, rest in (node.args, node.args[::-1]):
            if not is_potentially_variable(factor):
                return 0.0, [(number(factor), rest)], []
    if type(node) is nodes.DivisionExpression and is_fixed(divisor := node.args[1]):
        return 0.0, [(1 / number(divisor), node.args[0])], list(nodes.identify_variables(divisor))
    form = generate_standard_repn(node, quadratic=False)
    if not form.is_linear():
        raise _NotLinear
    # A variable whose coefficient vanished is still one that a solver gives a value to.
    mentioned = list(nodes.identify_variables(node))
    terms = [*zip(form.linear_coefs, form.linear_vars, strict=True)]
    terms += [(0.0, variable) for variable in mentioned if not variable.fixed]
    return float(form.constant), terms, [variable for variable in mentioned if variable.fixed]
