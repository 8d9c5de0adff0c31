"""Reads many Pyomo expressions at once, a level at a time. A shared part is read only once."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import chain, count
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.numeric_types import native_numeric_types, native_types
from pyomo.core import expr as nodes
from pyomo.core.base.expression import NamedExpressionData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr.base import NPV_Mixin
from pyomo.core.expr.numvalue import is_fixed, value
from pyomo.repn import generate_standard_repn

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.tolerance import OUTWARDS
from mitp_pyomo.plugin.read.sharing import Holdings, SharedParts, concatenated, selected
from mitp_pyomo.runtime import clock

NONLINEAR = "it is not linear"
UNREADABLE = "it has a number that is missing or not finite"
NO_BOUND = 1e20  # and beyond, as for HiGHS and most other solvers
_FAILURES = (ValueError, TypeError, ArithmeticError, AttributeError)  # the last from a Connector
_SHALLOW, _MOST_SHALLOW_ARGUMENTS = 2, 3  # levels of operations, and the arguments of each
_ARGS = attrgetter("args")
_MOST_FACTORS = 100  # fixed variables noted for one shared part; an explanation names far fewer
# Pyomo's `generate_standard_repn` expands a shared part at each mention, which can take exponential
# time. So it is given only a small tree, or one in which it would meet each node a few times.
_SMALL_TREE, _MOST_REPEATS = 200, 10


class _NodeKind(IntEnum):
    VARIABLE = 0
    MONOMIAL = 1
    NUMBER = 2
    SUM = 3
    OTHER = 4


class _NodeKinds(dict[type, _NodeKind]):
    """The kind of each class of node, worked out when the class is first met."""

    def __missing__(self, node: type) -> _NodeKind:
        kind = _NodeKind.OTHER
        if issubclass(node, VarData):
            kind = _NodeKind.VARIABLE
        elif node is nodes.MonomialTermExpression:
            kind = _NodeKind.MONOMIAL
        elif node in native_types or issubclass(node, ParamData | NPV_Mixin):
            kind = _NodeKind.NUMBER
        elif node in (nodes.LinearExpression, nodes.SumExpression):
            kind = _NodeKind.SUM
        self[node] = kind
        return kind


def objects(items: Iterable[Any]) -> Array:
    return np.fromiter(items, dtype=object)


def ids(items: Sequence[Any] | Array) -> Array:
    if isinstance(items, np.ndarray):  # it holds the objects' addresses, which are their ids
        return np.frombuffer(items.tobytes(), dtype=np.uintp).astype(np.int64)
    return np.fromiter(map(id, items), dtype=np.int64, count=len(items))


def places(wanted: Sequence[Any] | Array, among: Sequence[Any] | Array) -> Array:
    """The position of each wanted object among the others, by identity, or -1."""
    if not len(among):
        return np.full(len(wanted), -1)
    known, sought = ids(among), ids(wanted)
    if np.array_equal(known, sought):
        return np.arange(len(known))
    order = np.argsort(known)
    found = order[np.searchsorted(known[order], sought).clip(max=len(known) - 1)]
    return np.where(known[found] == sought, found, -1)


def number(item: Any) -> float:
    """The value of something that is not a variable, or NaN if it has none."""
    try:
        return float(value(item, exception=False))
    except _FAILURES:
        return np.nan


def _is_operation(node: Any) -> bool:
    return type(node) not in native_types and getattr(node, "is_expression_type", bool)()


def leaves(expressions: Iterable[Any], seen: dict[int, Any]) -> Iterable[Any]:
    """The numbers, Params and variables in some expressions, but for the parts already `seen`."""
    waiting = list(expressions)
    while waiting:
        if not _is_operation(node := waiting.pop()):
            yield node
        elif id(node) not in seen:
            seen[id(node)] = node
            waiting += node.args


class _Evaluated(NamedTuple):
    value: Any  # None if it is missing or not fixed
    is_fixed: bool
    variables: tuple[Any, ...]  # the fixed variables that the value rests on
    tree_size: float  # its nodes, with a shared one counted at each mention
    node: Any  # held so that its id is not used again


class Evaluator:
    """Works out each node once, where Pyomo's `value` does so at every mention."""

    def __init__(self) -> None:
        self.known: dict[int, _Evaluated] = {}

    def number(self, item: Any) -> float:
        try:
            return float(_shallow_value(item, _SHALLOW))
        except _FAILURES:  # the general way knows of defaults, fixed variables and missing values
            return number(self.of(item).value if _is_operation(item) else item)

    def numbers(self, items: list[Any]) -> Array:
        if not set(map(type, items)) <= native_numeric_types:
            items = [x if type(x) in native_numeric_types else self.number(x) for x in items]
        return np.array(items, dtype=float)

    def of(self, root: Any) -> _Evaluated:
        """A walk in post-order with a stack, since an expression can be too deep for recursion."""
        known, waiting = self.known, [(root, False)]
        while waiting:
            node, has_arguments = waiting.pop()
            if has_arguments:
                known[id(node)] = _operation(node, [known[id(part)] for part in node.args])
            elif id(node) in known:
                continue
            elif _is_operation(node):
                clock.check()
                waiting += [(node, True), *((part, False) for part in node.args)]
            else:
                known[id(node)] = _leaf(node)
        return known[id(root)]


def _shallow_value(node: Any, levels: int) -> Any:
    """A few operations on Params and numbers, as most limits and coefficients are; or an error."""
    if type(node) in native_numeric_types:
        return node
    if isinstance(node, ParamData):
        return float(node._value)
    if not levels or len(arguments := node.args) > _MOST_SHALLOW_ARGUMENTS:
        raise ValueError
    return node._apply_operation([_shallow_value(part, levels - 1) for part in arguments])


def _leaf(node: Any) -> _Evaluated:
    try:
        fixed = is_fixed(node)
        found = value(node, exception=False) if fixed else None
    except _FAILURES:
        fixed, found = True, None
    return _Evaluated(found, fixed, (node,) if isinstance(node, VarData) else (), 1.0, node)


def _operation(node: Any, arguments: list[_Evaluated]) -> _Evaluated:
    values, fixed, variables, sizes, _ = zip(*arguments, strict=True) if arguments else [()] * 5
    if not all(fixed):
        return _Evaluated(None, False, (), 1 + sum(sizes), node)
    try:
        needed = values[:1] if isinstance(node, nodes.Expr_ifExpression) else values
        found = None if any(v is None for v in needed) else node._apply_operation(list(values))
    except _FAILURES:
        found = None
    return _Evaluated(found, True, _distinct(chain(*variables)), 1 + sum(sizes), node)


def _distinct(variables: Iterable[Any]) -> tuple[Any, ...]:
    return tuple({id(variable): variable for variable in variables}.values())[:_MOST_FACTORS]


def bounded_expressions(constraints: list[Any]) -> tuple[Array, list[int]]:
    """The lower limits, bodies and upper limits, of shape (3, rows); and the rows that have none.

    Those are ranges with a variable as a limit.
    """
    sides, ranged = list[Any](), []
    for row, constraint in enumerate(constraints):
        clock.check()
        try:
            low, body, high = constraint.to_bounded_expression()
        except ValueError:
            low, body, high = None, 0, None
            ranged.append(row)
        sides += -np.inf if low is None else low, body, np.inf if high is None else high
    return objects(sides).reshape(-1, 3).T, ranged


def read_limits(sides: Array, evaluator: Evaluator) -> tuple[Array, dict[int, str]]:
    """From `bounded_expressions`: the limits, of shape (2, rows), and why some rows are unread."""
    limits = opened(evaluator.numbers(sides[::2].ravel().tolist()).reshape(2, -1))
    unreadable = np.flatnonzero(~((limits[0] < np.inf) & (limits[1] > -np.inf)))
    return limits, dict.fromkeys(unreadable.tolist(), UNREADABLE)


def opened(bounds: Array) -> Array:
    """Lower and upper bounds, of shape (2, n), with those that stand for none made infinite."""
    return np.where(OUTWARDS * bounds >= NO_BOUND, OUTWARDS * np.inf, bounds)


class Terms:
    """Expression n is `constants[n]` plus the terms whose `owners` is n, unless it is in `faults`.

    A variable may come more than once, or with a zero coefficient. Fixed ones are kept as terms.
    A number that is missing is NaN. `factors[n]` lists the fixed variables inside its coefficients.
    `can_change` marks those whose terms rest on more than plain numbers. A part that is not linear
    is no fault where it is multiplied by 0.
    """

    def __init__(self, expressions: list[Any], evaluator: Evaluator | None = None) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            graph = _ExpressionGraph(expressions, evaluator or Evaluator())
            heads, scales, links = graph.trees()
            parents, coefficients = map(np.concatenate, zip(*graph.terms, strict=True))
            self.variables = graph.variables
            self.owners, self.coefficients = heads[parents], scales[parents] * coefficients
            parents, constants = map(np.concatenate, zip(*graph.constants, strict=True))
            self.constants = sum_by(heads[parents], scales[parents] * constants, len(heads))
            counts = scales[graph.nonlinear] != 0
            self.faults = dict.fromkeys(heads[graph.nonlinear][counts].tolist(), NONLINEAR)
            self.can_change = np.zeros(len(heads), dtype=bool)
            self.can_change[heads[graph.changing]] = True
            self.factors: dict[int, list[Any]] = {}
            for node, variables in graph.factors.items():
                self.factors.setdefault(int(heads[node]), []).extend(variables)
            if len(links[0]):
                self._put_in(SharedParts(links, len(expressions), len(heads)))
        self.constants = self.constants[: len(expressions)]
        self.can_change = self.can_change[: len(expressions)]

    def _put_in(self, shared: SharedParts) -> None:
        """Give each expression what belongs to the shared parts that it mentions."""
        for part in reversed(shared.order):
            constant, fault = self.constants[part], self.faults.pop(part, None)
            factors = _distinct(self.factors.pop(part, ()))
            can_change = self.can_change[part]
            for parent, scale in shared.mentions[part] if constant or can_change else ():
                self.constants[parent] += scale * constant if constant else 0.0
                self.can_change[parent] |= can_change
                if fault and scale:
                    self.faults[parent] = fault
                if factors:
                    self.factors.setdefault(parent, []).extend(factors)
        _, first, columns = np.unique(ids(self.variables), return_index=True, return_inverse=True)
        terms = self.owners, first[columns], self.coefficients  # a variable by its first mention
        self.owners, mentions, self.coefficients = shared.expanded(terms)
        self.variables = objects(self.variables)[mentions].tolist()


class _ExpressionGraph:
    """Sums and other operations as numbered nodes, each a linear function of the nodes below it.

    The first numbers stand for the expressions themselves. `terms` and `constants` hold pairs of
    arrays: the nodes that they belong to, and the numbers.
    """

    def __init__(self, expressions: list[Any], evaluator: Evaluator) -> None:
        nothing = np.zeros(0, dtype=np.int64), np.zeros(0)
        self.variables: list[Any] = []
        self.terms, self.constants = [nothing], [nothing]
        self.nonlinear: list[int] = []
        self.changing: list[int] = []  # the nodes that rest on more than plain numbers
        self._seen: dict[int, Any] = {}  # the nodes inside those that are not linear
        self.factors: dict[int, Sequence[Any]] = {}
        self._edges: list[Holdings] = [(nothing[0], *nothing)]  # to the nodes below, by level
        self._numbers: dict[int, int] = {}  # by the id of a node
        self._count, self._evaluator, self._kinds = len(expressions), evaluator, _NodeKinds()
        level = expressions, np.arange(len(expressions)), np.ones(len(expressions))
        while level[0]:
            level = self._descend(*level)

    def trees(self) -> tuple[Array, Array, Holdings]:
        """Cut the graph into trees, above each node that is mentioned more than once.

        Return the head of each node's tree, the node's multiple in that head, and the links from
        a head to each shared node that its tree mentions.
        """
        edges = concatenated(self._edges)
        shared = np.bincount(edges[1], minlength=self._count) > 1
        heads, scales = np.arange(self._count), np.ones(self._count)
        for level in self._edges:
            parents, children, multiples = selected(level, ~shared[level[1]])
            heads[children] = heads[parents]
            scales[children] = scales[parents] * multiples
        parents, children, multiples = selected(edges, shared[edges[1]])
        return heads, scales, (heads[parents], children, scales[parents] * multiples)

    def _descend(
        self, level: list[Any], all_parents: Array, all_scales: Array
    ) -> tuple[list[Any], Array, Array]:
        """Read one level of nodes, each with its parent and its multiple there; return the next."""
        kinds = bytes(map(self._kinds.__getitem__, map(type, level)))
        present = [kind for kind in _NodeKind if kind in kinds]
        all_nodes = objects(level) if present[1:] else None
        below: list[Any] = []
        parts = [(all_parents[:0], all_scales[:0])]
        for kind in present:
            clock.check()
            chosen = np.frombuffer(kinds, dtype=np.uint8) == kind.value
            members = level if all_nodes is None else all_nodes[chosen].tolist()
            parents, scales = all_parents[chosen], all_scales[chosen]
            if kind is _NodeKind.VARIABLE:
                self.variables += members
                self.terms.append((parents, scales))
            elif kind is _NodeKind.MONOMIAL:
                pairs = list(map(_ARGS, members))
                self.variables += map(itemgetter(1), pairs)
                coefficients = self._values(list(map(itemgetter(0), pairs)), parents)
                self.terms.append((parents, scales * coefficients))
            elif kind is _NodeKind.NUMBER:
                self.constants.append((parents, scales * self._values(members, parents)))
            elif kind is _NodeKind.SUM:
                members, numbers = self._new_nodes(members, parents, scales)
                arguments = list(map(_ARGS, members))
                below += chain.from_iterable(arguments)
                numbers = np.repeat(numbers, list(map(len, arguments)))
                parts.append((numbers, np.ones(len(numbers))))
            else:
                parts.append(self._others(*self._new_nodes(members, parents, scales), below))
        next_parents, next_scales = map(np.concatenate, zip(*parts, strict=True))
        return below, next_parents, next_scales

    def _values(self, numbers: list[Any], parents: Array) -> Array:
        if set(map(type, numbers)) <= native_numeric_types:
            return np.array(numbers, dtype=float)
        self.changing += parents[[type(x) not in native_numeric_types for x in numbers]].tolist()
        return self._evaluator.numbers(numbers)

    def _new_nodes(
        self, members: list[Any], parents: Array, scales: Array
    ) -> tuple[list[Any], Array]:
        """Note an edge to each of these nodes, and return those met for the first time."""
        found = map(self._numbers.setdefault, map(id, members), count(self._count))
        numbers = np.fromiter(found, dtype=np.int64, count=len(members))
        new = numbers == np.arange(self._count, self._count + len(members))
        self._count += len(members)
        self._edges.append((parents, numbers, scales))
        return (members, numbers) if new.all() else (objects(members)[new].tolist(), numbers[new])

    def _others(self, members: list[Any], numbers: Array, below: list[Any]) -> tuple[Array, Array]:
        """Split nodes that are not plain sums. Their children are appended to `below`, and the
        children's parents and multiples are returned.
        """
        parents, scales = [], []
        for node, parent in zip(members, numbers.tolist(), strict=True):
            if not _is_plain_multiple(node):
                self.changing.append(parent)
            try:
                children, fixed = self._split(node)
            except _NotLinear:
                self.nonlinear.append(parent)
                inside = leaves([node], self._seen)
                children, fixed = [(0.0, x) for x in inside if isinstance(x, VarData)], ()
            except _FAILURES:
                children, fixed = [(1.0, np.nan)], ()
            if fixed:
                self.factors[parent] = fixed
            for scale, child in children:
                below.append(child)
                parents.append(parent)
                scales.append(scale)
        return np.array(parents, dtype=np.int64), np.array(scales, dtype=float)

    def _split(self, node: Any) -> tuple[list[tuple[float, Any]], Sequence[Any]]:
        """A node as a sum of multiples of simpler nodes; and the fixed variables put in."""
        kind, evaluate = type(node), self._evaluator.of
        if isinstance(node, NamedExpressionData):
            return [(1.0, node.expr)], ()
        if kind is nodes.NegationExpression:
            return [(-1.0, node.args[0])], ()
        if kind is nodes.ProductExpression:
            for factor, rest in (node.args, node.args[::-1]):
                if self._kinds[type(factor)] is _NodeKind.NUMBER:
                    return [(self._evaluator.number(factor), rest)], ()
        if kind is nodes.DivisionExpression and (divisor := evaluate(node.args[1])).is_fixed:
            return [(1 / number(divisor.value), node.args[0])], divisor.variables
        if (whole := evaluate(node)).is_fixed:
            return [(1.0, number(whole.value))], whole.variables
        if kind is nodes.ProductExpression:
            for factor, rest in (node.args, node.args[::-1]):
                found = evaluate(factor)
                if found.is_fixed and (found.value != 0 or whole.tree_size > _SMALL_TREE):
                    return [(number(found.value), rest)], found.variables
        if kind is nodes.PowExpression and (power := evaluate(node.args[1])).value == 1:
            return [(1.0, node.args[0])], power.variables
        if kind is nodes.Expr_ifExpression and (test := evaluate(node.args[0])).value is not None:
            taken, other = node.args[1:] if test.value else node.args[:0:-1]
            if evaluate(other).is_fixed or whole.tree_size > _SMALL_TREE:
                return [(1.0, taken)], test.variables
        if whole.tree_size > _SMALL_TREE + _MOST_REPEATS * len(self._evaluator.known):
            raise _NotLinear
        return _by_pyomo(node)


def _is_plain_multiple(node: Any) -> bool:
    """Whether it is another node times, or over, a plain number."""
    kind = type(node)
    if kind is nodes.ProductExpression:
        return not native_numeric_types.isdisjoint(map(type, node.args))
    is_quotient = kind is nodes.DivisionExpression and type(node.args[1]) in native_numeric_types
    return kind is nodes.NegationExpression or (is_quotient and node.args[1] != 0)


class _NotLinear(Exception):
    pass


def _by_pyomo(node: Any) -> tuple[list[tuple[float, Any]], list[Any]]:
    """Pyomo's reader finds the rarer ways of being linear, such as a product that cancels."""
    form = generate_standard_repn(node, quadratic=False)
    if not form.is_linear():
        raise _NotLinear
    # A variable whose coefficient vanished is still one that a solver gives a value to.
    mentioned = list(nodes.identify_variables(node))
    terms = [(1.0, float(form.constant)), *zip(form.linear_coefs, form.linear_vars, strict=True)]
    terms += [(0.0, variable) for variable in mentioned if not variable.fixed]
    return terms, [variable for variable in mentioned if variable.fixed]
