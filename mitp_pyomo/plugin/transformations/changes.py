"""What a transformation changes in a model, kept so that it can be undone exactly.

Bounds are read and written in Pyomo's own slots. Its public properties merge a bound with the
domain's, so what they return could not be put back.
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
    component: Any = None  # kept alive, since Pyomo cannot copy a variable that outlives its own
    slot = ""
    stated: Any = None

    def is_on(self, variable: Any, slot: str) -> bool:
        """Whether we put it there. One that was copied from elsewhere is the user's."""
        return self.variable is variable and self.slot == slot


RegisterNumericType(Derived)

BoundChange = tuple[Any, str, Any, Derived]  # the variable, its slot, the user's bound, and ours


@dataclass
class Changes:
    bounds: list[BoundChange] = field(default_factory=list)
    values: list[tuple[Any, Any, bool, Derived]] = field(default_factory=list)  # old, stale, ours
    lifted: list[BoundChange] = field(default_factory=list)  # earlier derived bounds, taken off
    earlier_report: Any = None
    derivation: Any = None
    homes: tuple[Any, ...] = ()  # the blocks that keep the `derivation`

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In a pickle of release 1.0, only this list knows what each bound replaced."""
        vars(self).update(state)
        for change in () if "derivation" in state else self.bounds:
            _mark(*change)

    def set_bound(self, variable: Any, slot: str, bound: float) -> None:
        stated = getattr(variable, slot)
        if stated is None or is_constant(stated):  # a mutable bound must keep following its Param
            derived = Derived(bound)
            derived.component = variable.parent_component()
            self.bounds.append((variable, slot, stated, derived))
            setattr(variable, slot, _mark(*self.bounds[-1]))

    def set_value(self, variable: Any, value: float) -> None:
        self.values.append((variable, variable.value, variable.stale, Derived(value)))
        variable.set_value(self.values[-1][3], skip_validation=True)

    def undo(self) -> None:
        """Bounds and values that the user or a solver has set or fixed since then stay."""
        for variable, value, stale, ours in self.values:
            if variable.value is ours and not variable.fixed:
                variable.set_value(value, skip_validation=True)
                variable.stale = stale
        _lift(self.bounds)
        _put_back(self.lifted)


def _mark(variable: Any, slot: str, stated: Any, bound: Derived) -> Derived:
    bound.variable, bound.slot, bound.stated = variable, slot, stated
    return bound


def stated_bound(variable: Any, slot: str) -> Any:
    bound = getattr(variable, slot)
    return bound.stated if type(bound) is Derived and bound.is_on(variable, slot) else bound


def derived_bounds(variables: Iterable[Any]) -> list[BoundChange]:
    variables = list(variables)
    return [
        (variable, slot, bound.stated, bound)
        for slot in SLOTS
        if Derived in set(map(type, map(attrgetter(slot), variables)))
        for variable, bound in zip(variables, map(attrgetter(slot), variables), strict=True)
        if type(bound) is Derived and bound.is_on(variable, slot)
    ]


def lift_derived_bounds(variables: Iterable[Any]) -> list[BoundChange]:
    """Give the variables the user's own bounds again, and return what was taken off."""
    return _lift(derived_bounds(variables))


@contextmanager
def derived_bounds_lifted(model: Any, others: Iterable[Any] = ()) -> Iterator[None]:
    """For Pyomo's own code, which cannot look through them. `others` lie outside the model."""
    variables = list(others)
    for component in model.component_objects(pyo.Var):
        variables += component.values()
    lifted = lift_derived_bounds(variables)
    try:
        yield
    finally:
        _put_back(lifted)


def _lift(changes: list[BoundChange]) -> list[BoundChange]:
    standing = [c for c in changes if getattr(c[0], c[1]) is c[3]]
    for variable, slot, stated, _ in standing:
        setattr(variable, slot, stated)
    return standing


def _put_back(changes: list[BoundChange]) -> None:
    for variable, slot, stated, derived in changes:
        now = getattr(variable, slot)
        same_number = isinstance(stated, int | float) and type(now) is type(stated)
        if now is stated or (same_number and now == stated):
            setattr(variable, slot, derived)
