"""Groups of labels, as users state them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from mitp_pyomo.core.grid.axes import (
    Axis,
    Grouping,
    are_simple,
    label_key,
    make_axes,
    plain,
    unwrapped,
)
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.extras import is_instance


@dataclass(frozen=True, eq=False)
class Group:
    """A coarser axis, such as the regions of markets or the months of weeks.

    `of` names the axis, or the other group, whose labels are gathered. `labels` says which group
    each of them is in. It is a dict, a pandas Series, or a list in the order of the labels of `of`.

    Pass the group to a `Problem` in `groups`. You can then use its `name` wherever you can use the
    name of an axis. The labels of the group are in the order in which they first appear.

    >>> import mitp_pyomo as mitp
    >>> region = mitp.Group("region", "shop", {"A": "coast", "B": "hills", "C": "hills"})
    >>> need = mitp.Margin("need", per="region", equals={"coast": 5, "hills": 7})
    >>> problem = mitp.Problem({"shop": ["A", "B", "C"]}, [need], [1, 3, 2], groups=[region])
    >>> list(mitp.solve(problem).plan.items())
    [(('A',), 5.0), (('C',), 7.0)]
    """

    name: str
    of: str
    labels: Any

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise ProblemError(f"a group's name must be text, not {self.name!r}")
        if not isinstance(self.of, str):
            raise ProblemError(
                f"group {self.name!r}: of must name one axis or group, not {self.of!r}"
            )
        object.__setattr__(self, "labels", _kept(self.labels, self.name, self.of))


def _kept(labels: Any, name: str, of: str) -> dict[Any, Any] | tuple[Any, ...]:
    if is_instance(labels, "pandas", "DataFrame") and name in labels.columns:
        labels = (labels.set_index(of) if of in labels.columns else labels)[name]
    if is_instance(labels, "xarray", "DataArray") and labels.ndim == 1:
        labels = labels.to_series()
    if is_instance(labels, "pandas", "Series"):
        pairs, found = list(labels.items()), dict(labels.items())
        for label, group in pairs:
            if group == group and found[label] != group:
                raise ProblemError(
                    f"group {name!r}: {of} {label!r} is in both {group!r} and {found[label]!r}"
                )
        return found
    if isinstance(labels, Mapping):
        return dict(labels)
    labels = unwrapped(labels)
    if type(labels) is np.ndarray and labels.ndim == 1 and labels.dtype.kind in "iuU":
        return tuple(labels.tolist())
    if isinstance(labels, Sequence | np.ndarray) and not isinstance(labels, str | bytes):
        return tuple(labels)
    raise ProblemError(
        f"group {name!r}: labels must map each {of} to its {name}, as a dict or a Series, "
        f"not {labels!r:.60}"
    )


def checked_groups(groups: Any) -> tuple[Group, ...]:
    listed = (groups,) if isinstance(groups, Group) else groups or ()
    checked = tuple(listed) if isinstance(listed, Iterable) else (listed,)
    if not all(isinstance(group, Group) for group in checked):
        raise ProblemError(f"groups must be a list of Group, not {groups!r:.80}")
    return checked


def with_groups(axes: tuple[Axis, ...], groups: tuple[Group, ...]) -> tuple[Axis, ...]:
    """The axes, each knowing the groups of its labels."""
    chains([axis.name for axis in axes], groups)
    return tuple(_grouped(axis, groups) for axis in axes)


def chains(axes: Sequence[str], groups: Sequence[Any]) -> dict[str, list[str]]:
    """For each group, by its `name` and `of`, all that it gathers: down to an axis."""
    names, of, found = list(axes), {group.name: group.of for group in groups}, {}
    for group in groups:
        if group.name in names:
            raise ProblemError(
                f"group {group.name!r}: an axis or a group has that name already; choose another"
            )
        names.append(group.name)
    for group in groups:
        if group.of not in names:
            hint = suggestion(group.of, names) or f"; it must be one of {names}"
            raise ProblemError(
                f"group {group.name!r}: there is no axis or group {group.of!r}{hint}"
            )
        chain = [group.name]
        while chain[-1] in of and chain.count(chain[-1]) == 1:
            chain.append(of[chain[-1]])
        if chain[-1] in of:
            raise ProblemError(
                f"group {group.name!r}: the groups form a cycle ({' of '.join(chain)}); "
                "make one of them a group of an axis"
            )
        found[group.name] = chain[1:]
    return found


def _grouped(axis: Axis, groups: tuple[Group, ...]) -> Axis:
    groupings = [_grouping(axis, group, groups) for group in groups if group.of == axis.name]
    return replace(axis, groups=tuple(groupings)) if groupings else axis


def _grouping(axis: Axis, group: Group, groups: tuple[Group, ...]) -> Grouping:
    place = f"group {group.name!r}"
    if isinstance(group.labels, dict):
        members, names = axis.positions(list(group.labels), place), list(group.labels.values())
    else:
        members, names = np.arange(len(group.labels)), list(group.labels)
        if len(names) != len(axis):
            raise ProblemError(
                f"{place}: {len(names)} labels for the {len(axis)} of {axis.name!r}; "
                "give one for each, or a dict"
            )
    named = members
    simple = are_simple(names)
    if not simple:
        named = members[np.array([_is_label(n, place, axis, group) for n in names], dtype=bool)]
    missing = np.flatnonzero(np.bincount(named, minlength=len(axis)) == 0)
    if len(missing):
        more = f", nor are {len(missing) - 1:,} more" * (len(missing) > 1)
        raise ProblemError(
            f"{place}: {axis.name} {axis.labels[missing[0]]!r} is in no group{more}; "
            "add it to labels, if need be in a group of its own"
        )
    codes = np.empty(len(axis), dtype=np.int64)
    if simple:
        numbers: dict[Any, int] = defaultdict(count().__next__)  # a new name takes the next number
        codes[members] = np.fromiter(map(numbers.__getitem__, names), np.int64, len(names))
        group_axis = Axis(group.name, tuple(numbers))
    else:
        distinct = {label_key(name): plain(name) for name in names}
        (group_axis,) = make_axes({group.name: list(distinct.values())})
        codes[members] = group_axis.positions(names, place)
    return Grouping(_grouped(group_axis, groups), codes)


def _is_label(name: Any, place: str, axis: Axis, group: Group) -> bool:
    if isinstance(name, list | set | dict | np.ndarray):
        raise ProblemError(
            f"{place}: labels maps each {axis.name} to one {group.name}, not to {name!r:.60}"
        )
    return name is not None and type(name).__name__ != "NAType" and bool(name == name)
