"""Makes Pyomo components in bulk, over labelled rows or cells, under names that are free."""

from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import MonomialTermExpression

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.axes import Axis, labels_of
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.plugin.read.expressions import objects


class Index(NamedTuple):
    """The sets that index a component, and its keys in order."""

    sets: list[Any]
    keys: list[Any]


class Components:
    def __init__(self, model: Any, reserved: Iterable[str]) -> None:
        self.model, self._reserved = model, set(reserved)
        self._sets: list[tuple[Axis, Any]] = []

    def add(self, name: str, component: Any) -> Any:
        """Under this name, with underscores added if it is taken."""
        names = (name + "_" * extra for extra in count())
        free = next(n for n in names if n not in self._reserved and not hasattr(self.model, n))
        self.model.add_component(free, component)
        return component

    def set_of(self, axis: Axis, name: str | None = None) -> Any:
        """An axis's set, which is made when it is first needed."""
        for known, pyomo_set in self._sets:
            if known == axis:
                return pyomo_set
        self._sets.append((axis, self.add(name or axis.name, _set_of(axis))))
        return self._sets[-1][1]

    def sets(self, axes: Sequence[Axis], coords: Array | None, name: str) -> list[Any]:
        """Those of the axes, or a new one with this name that lists `coords`."""
        sets = [self.set_of(axis) for axis in axes]
        if coords is None:
            return sets
        members, dimen = labels_of(axes, coords), sum(factor.dimen for factor in sets)
        return [self.add(name, pyo.Set(initialize=members, dimen=dimen))]

    def index(self, axes: Sequence[Axis], coords: Array | None, name: str) -> Index:
        sets = self.sets(axes, coords, name)
        return Index(sets, list(pyo.Constraint(*sets).index_set()))

    def params(self, name: str, index: Index, values: Array, *, mutable: bool = True) -> Array:
        """A new `Param`'s members, which are plain numbers unless it is mutable."""
        data = dict(zip(index.keys, values.tolist(), strict=True))
        param = pyo.Param(*index.sets, initialize=data, mutable=mutable, within=pyo.Any)
        self.add(name, param)
        return objects(param[key] for key in index.keys) if mutable else objects(data.values())


def products(coefficients: Array, variables: Iterable[Any]) -> list[Any]:
    """The terms coefficient·variable, made directly, which is faster than by Pyomo's operators."""
    return list(map(MonomialTermExpression, zip(coefficients.tolist(), variables, strict=True)))


def _set_of(axis: Axis) -> Any:
    """Pyomo flattens tuples, so tuple labels must stay distinct and equally long under that."""
    lengths = {len(label) if isinstance(label, tuple) else 1 for label in axis.labels}
    parts = (
        part for label in axis.labels for part in (label if isinstance(label, tuple) else [label])
    )
    if len(lengths) > 1 or 0 in lengths or any(p is None or isinstance(p, tuple) for p in parts):
        raise ProblemError(
            f"axis {axis.name!r}: Pyomo cannot index by None, by nested tuples, "
            "or by tuples of unequal length; use other labels"
        )
    return pyo.Set(initialize=list(axis.labels), dimen=lengths.pop())
