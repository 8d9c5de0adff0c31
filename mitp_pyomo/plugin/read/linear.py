"""A Pyomo model as arrays, with whatever is not linear noted and set aside."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent

from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.tolerance import OUTWARDS
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.plugin.read.entries import transposed_from_terms, with_entries
from mitp_pyomo.plugin.read.expressions import (
    UNREADABLE,
    Evaluator,
    ids,
    number,
    objects,
    opened,
    places,
    read_limits,
)
from mitp_pyomo.plugin.read.rows import NO_ROWS, ReadRows, read_rows
from mitp_pyomo.plugin.state import inactive_block
from mitp_pyomo.plugin.transformations.changes import Derived, stated_bound
from mitp_pyomo.plugin.transformations.history import Derivation, question_history
from mitp_pyomo.runtime import clock

_NEARLY_WHOLE = 1e-6  # HiGHS's tolerance on whole numbers
_FEW_COMPONENTS = 32  # with more unindexed constraints than this, they are grouped by name
_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Minimise `cost`·x + `offset`, which is `sign` times the model's objective.

    A fixed variable is a column with equal bounds. Each row's constant has been taken from its
    `limits`. A constraint in `faults` is a row with no entries and no limits.
    """

    variables: Array
    spans: list[tuple[Any, slice]]  # each indexed Var, and its columns
    cost: Array
    lower: Array
    upper: Array
    integer: Array
    fixed: Array
    used: Array  # the columns that a constraint or the objective mentions
    constraints: list[Any]
    transposed: Matrix  # Aᵀ, with no zeros: its column r holds constraint r
    limits: Array  # lower and upper, of shape (2, rows)
    constants: Array
    factors: dict[int, list[Any]]  # by row, the fixed variables inside its coefficients
    objective: Any
    sign: float
    offset: float
    faults: dict[int, str]
    unread: list[tuple[Any, str]]  # all that no linear program can hold, with the reason
    terms: ReadRows  # for the next reading of the same model

    def without(self, constants: Array) -> tuple[Matrix, Array, float]:
        """Aᵀ, the limits and the offset, with the fixed columns in this mask put in as numbers."""
        transposed = self.transposed
        if not constants.any():
            return transposed, self.limits, self.offset
        values = np.where(constants, self.lower, 0.0)
        limits = self.limits - transposed.transpose_times(values)
        kept = with_entries(transposed, ~constants[transposed.rows])
        return kept, limits, self.offset + float(self.cost @ values)

    @property
    def omits_restrictions(self) -> bool:
        """Whether something other than the objective is unread, so that this is a relaxation."""
        return bool(self.faults) or any(part is not self.objective for part, _ in self.unread)

    def current_values(self) -> Array:
        """The variables' values, NaN where there is none."""
        return self.filled_in(np.full(len(self.variables), np.nan))

    def filled_in(self, values: Array) -> Array:
        """A copy in which each NaN is replaced by that variable's value, if it has one."""
        values, missing = values.copy(), np.isnan(values)
        values[missing] = list(map(attrgetter("value"), self.variables[missing]))
        return values

    @property
    def components(self) -> list[Any]:
        """The Constraint components that the rows come from."""
        return self._by_component[0]

    @property
    def component_numbers(self) -> Array:
        """For each row, its position in `components`."""
        return self._by_component[1]

    @cached_property
    def families(self) -> tuple[list[str], Array]:
        """The names of the components that rows come from, and each row's number among them.

        A block's copies count as one. So do constraints made one for each row, once they are many,
        if their names begin alike: `pit_0`, `pit_1` and so on.
        """
        components = self.components
        many = sum(not component.is_indexed() for component in components) > _FEW_COMPONENTS
        numbers: dict[tuple[int, str], int] = {}
        names, families = list[str](), []
        for component in components:
            stem = component.local_name
            if many and not component.is_indexed():
                stem = re.split(r"[\W\d_]", stem)[0] or "rows"
            key = id(component.parent_block().parent_component()), stem
            families.append(numbers.setdefault(key, len(numbers)))
            if families[-1] == len(names):
                names.append(component.name)
            elif stem != component.local_name:
                names[families[-1]] = stem
        return names, np.array(families, dtype=np.int64)[self.component_numbers]

    @cached_property
    def _by_component(self) -> tuple[list[Any], Array]:
        parents = [constraint.parent_component() for constraint in self.constraints]
        _, first, numbers = np.unique(ids(parents), return_index=True, return_inverse=True)
        order = np.argsort(first)
        return [parents[row] for row in first[order]], np.argsort(order)[numbers]


def read_model(
    model: Any, undoing: Derivation | None = None, earlier: ReadRows = NO_ROWS
) -> LinearModel:
    """The model as its user stated it, with a warning if its history leaves that open."""
    if (block := inactive_block(model)) is not None:
        place = "it" if block is model else f"it lies in {block.name}, which"
        raise ProblemError(
            f"{model.name} cannot be read, because {place} is deactivated; "
            "call activate() on that block first"
        )
    linear = _read(model, earlier)
    question_history(model, linear, undoing)
    return linear


def _read(model: Any, earlier: ReadRows) -> LinearModel:
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    objective = objectives[0] if len(objectives) == 1 else None
    unread = _foreign_components(model)
    unread += [(o, "the model has several active objectives") for o in objectives if objectives[1:]]
    evaluator, last = Evaluator(), len(constraints)  # the objective counts as row `last`
    terms = read_rows(constraints, 0 if objective is None else objective.expr, evaluator, earlier)
    limits, faults = read_limits(terms.sides[:, :last], evaluator)
    variables, spans, columns = _columns(model, terms.variables)
    columns, used = columns[terms.mentions], np.zeros(len(variables), dtype=bool)
    used[columns] = True
    lower, upper, integer, fixed = _domains(variables, used, unread, evaluator)

    rows, weights, in_objective = terms.owners, terms.weights, terms.owners >= last
    sign = -1.0 if objective is not None and objective.sense == pyo.maximize else 1.0
    with np.errstate(invalid="ignore"):
        cost = sign * sum_by(columns[in_objective], weights[in_objective], len(variables))
    forbidden = (cost == np.inf) & (lower == 0)
    cost[forbidden] = upper[forbidden] = 0.0
    broken = rows[~np.isfinite(weights) & ~in_objective].tolist()
    broken += [] if np.isfinite(cost).all() else [last]
    with np.errstate(invalid="ignore"):
        constants = np.append(terms.constants[:last], terms.constants[last:].sum())
    broken += np.flatnonzero(~np.isfinite(constants)).tolist()
    nonlinear = {min(row, last): why for row, why in terms.faults.items()}
    faults = dict.fromkeys(broken, UNREADABLE) | nonlinear | faults
    sound = np.ones(last + 1, dtype=bool)
    sound[list(faults)] = False
    constants = np.where(sound, constants, 0.0)
    if last in faults:
        unread.append((objective, faults.pop(last)))
        cost[:] = 0.0
    kept = sound[rows.clip(max=last)] & ~in_objective if faults else ~in_objective
    transposed = transposed_from_terms(rows[kept], columns[kept], weights[kept], last)
    return LinearModel(
        variables=variables,
        spans=spans,
        cost=cost,
        lower=lower,
        upper=upper,
        integer=integer,
        fixed=fixed,
        used=used,
        constraints=constraints,
        transposed=transposed.without_zeros(),
        limits=np.where(sound[:last], limits - constants[:last], OUTWARDS * np.inf),
        constants=constants[:last],
        factors={row: found for row, found in terms.factors.items() if row < last},
        objective=objective,
        sign=sign,
        offset=sign * float(constants[last]),
        faults=faults,
        unread=unread,
        terms=replace(terms, mentions=columns, variables=variables),
    )


def _foreign_components(model: Any) -> list[tuple[Any, str]]:
    """The active components of kinds that a linear program has no place for, such as Disjuncts."""
    kinds = [k for k in model.collect_ctypes(active=True) if issubclass(k, ActiveComponent)]
    return [
        (component, f"it is a {kind.__name__}, not a linear constraint")
        for kind in sorted(kinds, key=attrgetter("__name__"))
        if kind not in _UNDERSTOOD
        for component in model.component_objects(kind, active=True)
        if any(part.active for part in component.values())
    ]


def _columns(model: Any, mentioned: Array) -> tuple[Array, list[tuple[Any, slice]], Array]:
    """All the variables, where each indexed one lies among them, and each mention's column."""
    variables: list[Any] = []
    spans = []
    for component in model.component_objects(pyo.Var):
        if component.is_indexed() and not component.is_reference():
            members = list(component.values())
            if len(members) != len(component):  # its Set was edited, and listing it made members
                members = list(component.values())
            spans.append((component, slice(len(variables), len(variables) + len(members))))
            variables += members
    clock.check()
    # The mentions that are not found are scalar variables, or lie outside the model.
    columns = places(mentioned, in_arrays := objects(variables))
    others = np.flatnonzero(columns < 0)
    column_of: dict[int, int] = {}
    for mention in others.tolist():
        variable = mentioned[mention]
        columns[mention] = column_of.setdefault(id(variable), len(variables))
        if columns[mention] == len(variables):
            variables.append(variable)
    return np.append(in_arrays, objects(variables[len(in_arrays) :])), spans, columns


def _domains(
    variables: Array, used: Array, unread: list[tuple[Any, str]], evaluator: Evaluator
) -> tuple[Array, Array, Array, Array]:
    """Lower and upper bounds, and masks of the whole-number and the fixed variables."""
    clock.check()
    # The private slots are read, since Pyomo's properties take several times as long.
    members = variables.tolist()
    fixed = np.fromiter(map(attrgetter("_fixed"), members), dtype=bool, count=len(members))
    domains = objects(map(attrgetter("_domain"), members))
    _, first, kinds = np.unique(ids(domains), return_index=True, return_inverse=True)
    intervals = np.array([_interval(domains[n]) for n in first], dtype=float).reshape(-1, 3)
    lower, upper, steps = intervals[kinds].T
    lower, upper = (
        np.maximum(lower, _bounds(members, "_lb", -np.inf, evaluator)),
        np.minimum(upper, _bounds(members, "_ub", np.inf, evaluator)),
    )
    lower, upper = opened(np.stack([lower, upper]))
    lower[fixed] = upper[fixed] = [number(variable) for variable in variables[fixed]]
    # A solver's 0.9999999, once fixed, means 1. A true fraction breaks the domain, as in HiGHS.
    with np.errstate(invalid="ignore"):
        whole = fixed & (steps == 1) & (np.abs(lower - np.rint(lower)) <= _NEARLY_WHOLE)
    lower[whole] = upper[whole] = np.rint(lower[whole])
    fixed &= whole | (steps != 1)
    integer = (steps == 1) & ~fixed
    for wrong, why in (
        (np.isnan(steps) & ~fixed, "its domain is neither an interval nor whole numbers"),
        (~((lower < np.inf) & (upper > -np.inf)), UNREADABLE),
    ):
        unread += [(variable, why) for variable in variables[wrong & used]]
        lower[wrong], upper[wrong], fixed[wrong] = -np.inf, np.inf, False
    return lower, upper, integer, fixed


def _interval(domain: Any) -> tuple[float, float, float]:
    """A domain's ends, and its step: 0 for all reals between them, 1 for whole numbers, or NaN."""
    low, high, step = domain.get_interval() or (None, None, None)
    ends = -np.inf if low is None else number(low), np.inf if high is None else number(high)
    whole_ends = all(end == np.rint(end) for end in ends)
    return *ends, float(step) if step == 0 or (step == 1 and whole_ends) else np.nan


def _bounds(variables: list[Any], slot: str, default: float, evaluator: Evaluator) -> Array:
    """The user's bounds: where we derived one, the bound that it replaced."""
    bounds = list(map(attrgetter(slot), variables))
    kinds = set(map(type, bounds))
    if kinds <= {type(None)}:
        return np.full(len(bounds), default)
    if Derived in kinds:
        bounds = [stated_bound(variable, slot) for variable in variables]
    return evaluator.numbers([default if bound is None else bound for bound in bounds])
