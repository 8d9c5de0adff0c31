"""What this package keeps on a model. It survives cloning and pickling."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.kernel.block import IBlock

from mitp_pyomo.errors import ProblemError


@dataclass
class State:
    report: Any = None
    applied: list[Any] = field(default_factory=list)
    axis_sets: dict[str, Any] = field(default_factory=dict)  # from `build_model`, to name the axes


def require_model(model: Any) -> None:
    if isinstance(model, IBlock):
        raise ProblemError(
            "this is a pyomo.kernel model, which mitp cannot read; build it with pyomo.environ"
        )
    if not isinstance(model, BlockData):
        raise ProblemError(f"expected a Problem or a Pyomo model, not {type(model).__name__}")
    component = model.parent_component()  # a clone of one member of an indexed block has none
    if component is not None and not component.is_constructed():
        raise ProblemError("this model is abstract; call create_instance() on it first")


def state_of(model: Any) -> State:
    state: State = model.private_data("mitp_pyomo").setdefault("state", State())
    return state


def lineage(block: Any) -> list[Any]:
    """A block, and the blocks that it lies in, outwards."""
    blocks = [block]
    while (parent := blocks[-1].parent_block()) is not None:
        blocks.append(parent)
    return blocks


def inactive_block(model: Any) -> Any:
    """The outermost deactivated one among a block and those that it lies in, or None."""
    return next((block for block in reversed(lineage(model)) if not block.active), None)


def applied_to(block: Any) -> list[Any]:
    """The reports that can be reversed. Each is kept by what was then the top block."""
    state = _kept(block).get("state")
    return [] if state is None else list(state.applied)


def derivations_on(home: Any) -> list[Any]:
    """The records of the transformations that stand on a block or a Var, the latest last."""
    if isinstance(home, BlockData):
        return list(_kept(home).get("derivations", ()))
    return list(getattr(home, "_mitp_derivations", ()))


def set_derivations(home: Any, derivations: list[Any]) -> None:
    if isinstance(home, BlockData):
        home.private_data("mitp_pyomo")["derivations"] = derivations
    else:
        home._mitp_derivations = derivations  # Pyomo has `private_data` only for blocks


def _kept(block: Any) -> dict[str, Any]:
    """The block's private data. Calling `private_data` would write to a block that has none."""
    return dict((block._private_data or {}).get("mitp_pyomo", {}))


def report(model: Any) -> Any:
    """Return the outcome of the last solve or transformation of a Pyomo model, or None.

    After a solve, this is a `Result`. After a transformation, it is a `Finding` with three more
    attributes. `objective` is the objective value of the start, `bound` is a value that no plan can
    beat, and `left_out` is the same as in `recognize`.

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
    if enabled := gc.isenabled():  # if not, another thread may be about to enable it
        gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
