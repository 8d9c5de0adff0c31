"""What a transformation changes in a model, kept so that it can be undone exactly.

Bounds are read and written in Pyomo's own slots. Its public properties merge a bound with the
domain's, so what they return could not be put back.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.numeric_types import RegisterNumericType
from pyomo.core.expr.numvalue import is_constant

from mitp_pyomo.plugin.state import applied_to


class Derived(float):
    """A bound or value of ours. Unlike a plain float it keeps its identity when pickled, which
    tells it from an equal one that the user sets later.
    """

    __slots__ = ()


RegisterNumericType(Derived)

BoundChange = tuple[Any, str, Any, Derived]  # the variable, its slot, the user's bound, and ours


@dataclass
class Changes:
    bounds: list[BoundChange] = field(default_factory=list)
    values: list[tuple[Any, Any, bool, Derived]] = field(default_factory=list)  # old, stale, ours
    lifted: list[BoundChange] = field(default_factory=list)  # earlier derived bounds, taken off
    earlier_report: Any = None

    def set_bound(self, variable: Any, slot: str, bound: float) -> None:
        own = getattr(variable, slot)
        if own is None or is_constant(own):  # a mutable bound must keep following its Param
            self.bounds.append((variable, slot, own, Derived(bound)))
            setattr(variable, slot, self.bounds[-1][3])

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


def lift_derived_bounds(model: Any) -> list[BoundChange]:
    """Give the variables the user's own bounds again, and return what was taken off."""
    return [change for report in applied_to(model) for change in _lift(report._changes.bounds)]


@contextmanager
def derived_bounds_lifted(model: Any) -> Iterator[None]:
    lifted = lift_derived_bounds(model)
    try:
        yield
    finally:
        _put_back(lifted)


def _lift(changes: list[BoundChange]) -> list[BoundChange]:
    standing = [c for c in changes if getattr(c[0], c[1]) is c[3]]
    for variable, slot, own, _ in standing:
        setattr(variable, slot, own)
    return standing


def _put_back(changes: list[BoundChange]) -> None:
    for variable, slot, own, derived in changes:
        now = getattr(variable, slot)
        if now is own or (isinstance(own, int | float) and type(now) is type(own) and now == own):
            setattr(variable, slot, derived)
