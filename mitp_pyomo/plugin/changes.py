"""What a transformation changes in a model, kept so that it can be undone exactly.

Bounds are read and written in Pyomo's own slots. Its public properties merge a bound with the
domain's, so what they return could not be put back.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.numeric_types import RegisterNumericType

from mitp_pyomo.plugin.state import state_of


class Derived(float):
    """A bound that we derived. Unlike a plain float it keeps its identity when pickled, which tells
    it from an equal bound that the user sets later.
    """

    __slots__ = ()


RegisterNumericType(Derived)

BoundChange = tuple[Any, str, Any, Derived]  # the variable, its slot, the user's bound, and ours


@dataclass
class Changes:
    bounds: list[BoundChange] = field(default_factory=list)
    values: list[tuple[Any, Any, bool]] = field(
        default_factory=list
    )  # with the old value and staleness
    lifted: list[BoundChange] = field(default_factory=list)  # earlier derived bounds, taken off
    earlier_report: Any = None

    def set_bound(self, variable: Any, slot: str, bound: float) -> None:
        self.bounds.append((variable, slot, getattr(variable, slot), Derived(bound)))
        setattr(variable, slot, self.bounds[-1][3])

    def set_value(self, variable: Any, value: float) -> None:
        self.values.append((variable, variable.value, variable.stale))
        variable.set_value(value, skip_validation=True)

    def undo(self) -> None:
        """Bounds that the user has set since, and values that they have fixed, stay."""
        for variable, value, stale in self.values:
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
                variable.stale = stale
        _lift(self.bounds)
        _put_back(self.lifted)


def lift_derived_bounds(model: Any) -> list[BoundChange]:
    """Give the variables the user's own bounds again, and return what was taken off."""
    return [
        change for report in state_of(model).applied for change in _lift(report._changes.bounds)
    ]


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
