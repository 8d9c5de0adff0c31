"""What this package keeps on a model. It survives cloning and pickling."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pyomo.core.base.block import BlockData

from mitp_pyomo.errors import ProblemError


@dataclass
class State:
    report: Any = None
    applied: list[Any] = field(default_factory=list)
    axis_sets: dict[str, Any] = field(default_factory=dict)  # from `build_model`, to name the axes


def require_model(model: Any) -> None:
    if not isinstance(model, BlockData):
        raise ProblemError(f"expected a Problem or a Pyomo model, not {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise ProblemError("this model is abstract; call create_instance() on it first")


def state_of(model: Any) -> State:
    state: State = model.private_data("mitp_pyomo").setdefault("state", State())
    return state


def applied_to(model: Any) -> list[Any]:
    """The reports that can be reversed. Blocks share variables, so the top one keeps them all."""
    top = model.model()
    return state_of(model if top is None else top).applied


def report(model: Any) -> Any:
    """The last transformation's report or solve's `Result` on this model, or None.

    >>> import pyomo.environ as pyo, mitp_pyomo as mitp
    >>> model = mitp.build_model(mitp.Problem({"item": 2}, [mitp.Margin("total", (), equals=3)]))
    >>> clone = pyo.TransformationFactory("mitp.presolve").create_using(model)
    >>> print(mitp.report(clone).verdict, mitp.report(model))
    feasible None
    """
    require_model(model)
    return state_of(model).report


@contextmanager
def collector_paused() -> Iterator[None]:
    """The cycle collector would walk a large model over and over, and find nothing."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
