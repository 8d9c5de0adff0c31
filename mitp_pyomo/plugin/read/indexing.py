"""The axes of an indexed component, and where each of its members lies on them."""

from collections.abc import Mapping
from itertools import chain, count
from math import prod
from operator import itemgetter
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, unravel
from mitp_pyomo.core.grid.axes import Axis, keys_of, make_axes


def axes_of(
    component: Any, built_from: Mapping[str, Any], keys: list[Any] | None = None
) -> tuple[tuple[Axis, ...], Array]:
    """The axes, and the coordinates of the members with these keys; or of all, in their order.

    `built_from` has the set of each axis if `build_model` made the model.
    """
    factors = list(component.index_set().subsets(expand_all_set_operators=False))
    named = [axis for factor in factors for axis in _named_sets(factor)]
    if len(built_from) == len(named) and component.local_name == "x":
        named = [(name, s if s.dimen == 1 else None) for name, s in built_from.items()]
    simple = all(factor.dimen == 1 and factor.isfinite() for factor in factors)
    if keys is None and simple and len(component) == prod(map(len, factors)):
        labels = [list(factor) for factor in factors]
        coords = unravel(np.arange(len(component)), tuple(map(len, labels)))
    else:
        keys = list(component.keys()) if keys is None else keys
        labels, coords = _from_keys(keys, [declared for _, declared in named])
    names = [name for name, _ in named] if len(named) == len(labels) else ["axis"] * len(labels)
    axes: dict[str, Any] = {}
    for name, members in zip(names, labels, strict=True):
        axes[free_name(name, axes)] = keys_of(members)
    return make_axes(axes), coords


def free_name(name: str, taken: Mapping[str, Any]) -> str:
    """The first of `name`, `name_2`, `name_3` and so on that is not taken."""
    candidates = chain([name], (f"{name}_{number}" for number in count(2)))
    return next(candidate for candidate in candidates if candidate not in taken)


def _named_sets(factor: Any) -> list[tuple[str, Any]]:
    """For each position in a set's members, a name, and the set of its labels if there is one."""
    name = factor.local_name if factor.parent_block() is not None else "axis"
    if factor.dimen == 1:
        return [(name, factor)]
    width = factor.dimen if isinstance(factor.dimen, int) else 1
    within = list(factor.domain.subsets(expand_all_set_operators=False))
    if len(within) == width > 1 and all(part.dimen == 1 for part in within):
        return [_named_sets(part)[0] for part in within]
    return [(name, None)] * width


def _from_keys(keys: list[Any], sets: list[Any]) -> tuple[list[list[Any]], Array]:
    """Each axis's labels, and coordinates (axes, keys). Keys of unequal length make one axis."""
    widths = {len(key) if type(key) is tuple else 1 for key in keys}
    width = widths.pop() if len(widths) == 1 else 1
    columns = [list(map(itemgetter(n), keys)) for n in range(width)] if width > 1 else [keys]
    labels, coords = [], np.empty((width, len(keys)), dtype=np.int64)
    for axis, column in enumerate(columns):
        declared = sets[axis] if len(sets) == width else None
        # A declared set gives the order, unless it is far larger than what is used of it.
        if declared is None or not declared.isfinite() or len(declared) > 10 * len(keys) + 100:
            declared = ()
        distinct = list(dict.fromkeys(chain(declared, column)))
        position = {label: number for number, label in enumerate(distinct)}
        coords[axis] = np.fromiter(map(position.__getitem__, column), np.int64, len(keys))
        labels.append(distinct)
    return labels, coords
