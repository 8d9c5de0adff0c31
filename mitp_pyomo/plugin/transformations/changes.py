"""What a transformation changes in a model, kept so that it can be undone exactly.

Bounds are read and written in Pyomo's private slots `_lb` and `_ub`. Its public properties merge a
bound with the domain's, so what they return could not be put back.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import RegisterNumericType
from pyomo.core.expr.numvalue import is_constant

SLOTS = "_lb", "_ub"


class Derived(float):
    """A bound or value of ours. Unlike a plain float it keeps its identity when pickled, which
    tells it from an equal one that the user sets later.

    A bound knows its `variable`, its `slot` there, and the user's `stated` bound that it replaced.
    """

    variable: Any = None
    component: Any = None  # kept alive: Pyomo cannot copy a variable whose component is gone
    slot = ""
    stated: Any = None
    integer_end: float | None = None  # where an integer variable's domain ended on this side

    def is_on(self, variable: Any, slot: str) -> bool:
        """Whether we put it there. One that was copied from elsewhere is the user's."""
        return self.variable is variable and self.slot == slot

    def hides_dropped_domain(self) -> bool:
        """Whether the user's bound was the end of an integer domain that has since become Reals.

        A relaxation keeps that end by writing `variable.bounds` back. But while our tighter bound
        stands, ours is what gets written, and the end is left nowhere in the model.
        """
        if self.integer_end is None or self.variable.domain is not pyo.Reals:
            return False
        if self.stated is None:
            return True
        stated = pyo.value(self.stated)
        return bool(stated < self.integer_end if self.slot == "_lb" else stated > self.integer_end)

    def users_bound(self) -> Any:
        """What the slot would hold now if we had never written to it."""
        return self.integer_end if self.hides_dropped_domain() else self.stated


RegisterNumericType(Derived)

BoundChange = tuple[Any, str, Any, Derived]  # the variable, its slot, the user's bound, and ours


@dataclass
class Changes:
    bounds: list[BoundChange] = field(default_factory=list)
    values: list[tuple[Any, Any, bool, Derived]] = field(default_factory=list)  # old, stale, ours
    lifted: list[BoundChange] = field(default_factory=list)  # earlier derived bounds, removed
    earlier_report: Any = None
    derivation: Any = None
    homes: tuple[Any, ...] = ()  # the blocks and Vars that keep the `derivation`

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In a pickle of release 1.0, only this list knows what each bound replaced."""
        vars(self).update(state)
        for change in () if "derivation" in state else self.bounds:
            _mark(*change)

    def set_bounds(self, variables: Iterable[Any], slot: str, bounds: list[float]) -> None:
        integer_ends: dict[int, float | None] = {}  # by the id of a domain
        for variable, bound in zip(variables, bounds, strict=True):
            stated = getattr(variable, slot)
            if stated is not None and not is_constant(stated):
                continue  # a mutable bound must keep following its Param
            if (domain := id(variable.domain)) not in integer_ends:
                end = variable.domain.bounds()[SLOTS.index(slot)]
                integer_ends[domain] = end if variable.is_integer() else None
            derived = Derived(bound)
            derived.component = variable.parent_component()
            derived.integer_end = integer_ends[domain]
            self.bounds.append((variable, slot, stated, derived))
            setattr(variable, slot, _mark(variable, slot, stated, derived))

    def set_values(self, variables: list[Any], values: list[float]) -> None:
        ours = list(map(Derived, values))
        old, stale = (map(attrgetter(name), variables) for name in ("value", "stale"))
        self.values += zip(variables, old, stale, ours, strict=True)
        for variable, value in zip(variables, ours, strict=True):
            variable.set_value(value, True)

    def undo(self) -> None:
        """Bounds and values that the user or a solver has set or fixed since then stay."""
        for variable, value, stale, ours in self.values:
            if variable.value is ours and not variable.fixed:
                variable.set_value(value, skip_validation=True)
                variable.stale = stale
        _remove(self.bounds)
        _put_back(self.lifted)


def _mark(variable: Any, slot: str, stated: Any, bound: Derived) -> Derived:
    bound.variable, bound.slot, bound.stated = variable, slot, stated
    return bound


def stated_bound(variable: Any, slot: str) -> Any:
    bound = getattr(variable, slot)
    return bound.users_bound() if type(bound) is Derived and bound.is_on(variable, slot) else bound


def derived_bounds(variables: Iterable[Any]) -> list[BoundChange]:
    variables = list(variables)
    return [
        (variable, slot, bound.stated, bound)
        for slot in SLOTS
        if Derived in set(map(type, map(attrgetter(slot), variables)))
        for variable, bound in zip(variables, map(attrgetter(slot), variables), strict=True)
        if type(bound) is Derived and bound.is_on(variable, slot)
    ]


def remove_derived_bounds(variables: Iterable[Any]) -> list[BoundChange]:
    """Give the variables the user's bounds again, and return what was removed."""
    return _remove(derived_bounds(variables))


@contextmanager
def without_derived_bounds(model: Any, others: Iterable[Any] = ()) -> Iterator[None]:
    """For code in Pyomo, which cannot look through them. `others` lie outside the model."""
    variables = list(others)
    for component in model.component_objects(pyo.Var):
        variables += component.values()
    removed = remove_derived_bounds(variables)
    try:
        yield
    finally:
        _put_back(removed)


def _remove(changes: list[BoundChange]) -> list[BoundChange]:
    """Replace those of our bounds that still stand by the user's, and return them."""
    standing = [
        (variable, slot, derived.users_bound(), derived)
        for variable, slot, _, derived in changes
        if getattr(variable, slot) is derived
    ]
    for variable, slot, stated, _ in standing:
        setattr(variable, slot, stated)
    return standing


def _put_back(changes: list[BoundChange]) -> None:
    """Undo `_remove`, except where the user has changed the bound in between."""
    for variable, slot, stated, derived in changes:
        now = getattr(variable, slot)
        same_number = isinstance(stated, int | float) and type(now) is type(stated)
        if now is stated or (same_number and now == stated):
            setattr(variable, slot, derived)
