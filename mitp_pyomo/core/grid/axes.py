"""Axes and their labels."""

import datetime
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, repeat
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.size_limits import MOST_AXES, MOST_LABELS
from mitp_pyomo.errors import LabelError, ProblemError, TooLargeError, suggestion
from mitp_pyomo.extras import is_instance

_FINER_THAN_PYTHON = "ns", "ps", "fs", "as"


def plain(label: Any) -> Any:
    """A numpy scalar as the Python value that it stands for."""
    if not isinstance(label, np.generic):
        return label
    if isinstance(label, np.datetime64 | np.timedelta64):
        finer_than_python = np.datetime_data(label.dtype)[0] in _FINER_THAN_PYTHON
        return (label.astype(f"{type(label).__name__}[us]") if finer_than_python else label).item()
    return label.item()


def are_simple(labels: Iterable[Any]) -> bool:
    """Whether all are whole numbers or text, which are never missing and match as they are."""
    return set(map(type, labels)) <= {int, str}


def label_key(label: Any) -> Any:
    """What a label is matched by: a date and its midnight are the same label."""
    label = plain(label)
    if isinstance(label, datetime.datetime) and label == label:
        # An hour that repeats when the clocks go back compares wrongly in local time, so use UTC.
        if label.tzinfo is not None:
            return label.astimezone(datetime.UTC)
        return label.date() if label.time() == datetime.time() else label
    return label


@dataclass(frozen=True)
class ByRepr:
    """Stands for a label that a saved file could hold only as its `repr`."""

    text: str

    def __repr__(self) -> str:
        return self.text


def saved_label(label: Any) -> Any:
    """A label as a saved certificate holds it, with a `ByRepr` for what JSON cannot hold."""
    if _is_missing(label):
        return ByRepr(repr(plain(label)) if isinstance(label, float) else repr(label))
    if isinstance(label, tuple):
        return tuple(map(saved_label, label))
    if _has_nanoseconds(label):
        return ByRepr(repr(label))
    label = plain(label)
    if label is None or isinstance(label, str | int | datetime.date):
        return label
    return label if type(label) is float and isfinite(label) else ByRepr(_stable_repr(label))


def _is_missing(label: Any) -> bool:
    return isinstance(label, float | datetime.date | np.generic) and bool(label != label)


def _has_nanoseconds(label: Any) -> bool:
    """Whether a time is finer than a `datetime` can hold."""
    if isinstance(label, np.datetime64 | np.timedelta64):
        finer = np.datetime_data(label.dtype)[0] in _FINER_THAN_PYTHON
        return finer and bool(label.astype(f"{type(label).__name__}[us]") != label)
    return isinstance(label, datetime.datetime) and bool(getattr(label, "nanosecond", 0))


def _stable_repr(label: Any) -> str:
    """A `repr` that is the same for equal frozensets, which may list their members in any order."""
    if isinstance(label, frozenset) and label:
        members = sorted(repr(saved_label(member)) for member in label)
        return f"frozenset({{{', '.join(members)}}})"
    return repr(label)


def _saved_key(label: Any) -> Any:
    """What a label is matched by once it has been saved. A date differs from its midnight."""
    if isinstance(label, tuple):
        return tuple(map(_saved_key, label))
    label = saved_label(label)
    return label_key(label) if getattr(label, "tzinfo", None) else label


class Keys(tuple[Any, ...]):
    """Labels that are taken as they stand, such as those of a Pyomo index: any hashable values."""

    __slots__ = ()


class Grouping(NamedTuple):
    """A group of an axis's labels: label i of that axis is in label `codes[i]` of this one."""

    axis: "Axis"
    codes: Array


class View(NamedTuple):
    """An axis or a group, as seen from the cells: by `codes` on axis `number`, or as that axis."""

    number: int
    axis: "Axis"
    codes: Array | None

    def at(self, coords: Array) -> Array:
        positions: Array = coords[self.number]
        return positions if self.codes is None else self.codes[positions]


@dataclass(frozen=True)
class Axis:
    name: str
    labels: Sequence[Any]
    groups: tuple[Grouping, ...] = field(default=(), compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def _position(self) -> dict[Hashable, int]:
        keys = self.labels if are_simple(self.labels) else map(label_key, self.labels)
        return {key: position for position, key in enumerate(keys)}

    @cached_property
    def _position_as_saved(self) -> dict[Hashable, int]:
        keys = (self.twins.get(label) or _saved_key(label) for label in self.labels)
        return {key: position for position, key in enumerate(keys)}

    @cached_property
    def twins(self) -> dict[Hashable, ByRepr]:
        """Labels that would be saved alike, such as two NaNs, each with its number among them."""
        parts = (label if type(label) is tuple else (label,) for label in self.labels)
        if isinstance(self.labels, range) or are_simple(chain.from_iterable(parts)):
            return {}
        keys = list(map(_saved_key, self.labels))
        counts, seen, twins = Counter(keys), Counter[Hashable](), {}
        for label, key in zip(self.labels, keys, strict=True):
            if counts[key] > 1:
                seen[key] += 1
                while (twin := ByRepr(f"{key!r} #{seen[key]}")) in counts:  # a label prints so
                    seen[key] += 1
                twins[label] = twin
        return twins

    @cached_property
    def _position_by_repr(self) -> dict[str, int]:
        return {repr(label): position for position, label in enumerate(self.labels)}

    def find(self, label: Any) -> int:
        """The position of a label, or -1."""
        if isinstance(self.labels, range):
            whole = isinstance(label, int | float | np.integer | np.floating) and label % 1 == 0
            return self.labels.index(int(label)) if whole and int(label) in self.labels else -1
        try:
            position = self._position.get(label_key(label), -1)
            if type(label) not in (int, str) and (position < 0 or len(self._position) < len(self)):
                key = self.twins.get(label) or _saved_key(label)
                position = self._position_as_saved.get(key, position)
        except TypeError:
            return -1
        if position < 0 and isinstance(label, ByRepr | tuple):
            return self._position_by_repr.get(repr(label), -1)
        return position

    def find_all(self, labels: Sequence[Any]) -> Array:
        if are_simple(labels) and len(self) <= 4 * len(labels):
            found = map(self._position.get, labels, repeat(-1))
            return np.fromiter(found, dtype=np.int64, count=len(labels))
        return np.fromiter(map(self.find, labels), dtype=np.int64, count=len(labels))

    def positions(self, labels: Sequence[Any], place: str) -> Array:
        """The positions of labels that must exist."""
        found = self.find_all(labels)
        if (found < 0).any():
            label = plain(labels[int(found.argmin())])
            raise LabelError(
                f"{place}: axis {self.name!r} has no label {label!r}"
                + suggestion(label, self.labels)
            )
        return found


def keys_of(labels: Sequence[Any]) -> Keys:
    """An index's labels, with NumPy's scalars as Python values wherever that loses nothing."""
    keys = Keys(
        plain(x) if isinstance(x, np.generic) and x == x and not _has_nanoseconds(x) else x
        for x in labels
    )
    return keys if len(set(keys)) == len(keys) else Keys(labels)


def make_axes(spec: Any) -> tuple[Axis, ...]:
    if not isinstance(spec, Mapping) or not spec:
        raise ProblemError("axes must map at least one name to its labels, or to a count")
    if len(spec) > MOST_AXES:
        raise TooLargeError(
            f"{len(spec)} axes are more than the limit of {MOST_AXES}; merge some of them"
        )
    return tuple(_make_axis(name, labels) for name, labels in spec.items())


def _make_axis(name: Any, labels: Any) -> Axis:
    if not isinstance(name, str) or not name:
        raise ProblemError(f"an axis name must be text, not {name!r}")
    if isinstance(labels, int | np.integer) and not isinstance(labels, bool):
        labels = range(labels)
    if isinstance(labels, Keys):
        axis = Axis(name, labels)
    elif isinstance(labels, range):
        if labels[MOST_LABELS:]:
            raise TooLargeError(f"axis {name!r} has over {MOST_LABELS:,} labels; split it in two")
        axis = Axis(name, labels)
    else:
        axis = Axis(name, _listed_labels(name, labels))
        _require_distinct(axis)
    if not axis.labels:
        raise ProblemError(f"axis {name!r} has no labels")
    return axis


def unwrapped(labels: Any) -> Any:
    """A column of Arrow, polars or pandas as a list of Python values; anything else as it is."""
    if hasattr(labels, "to_pylist"):
        return labels.to_pylist()
    is_column = is_instance(labels, "polars", "Series") or is_instance(labels, "pandas", "Index")
    is_array = is_instance(labels, "pandas.api.extensions", "ExtensionArray")
    return list(labels) if is_column or is_array else labels


def _listed_labels(name: str, labels: Any) -> tuple[Any, ...]:
    if len(getattr(labels, "dims", ())) == 1:  # iterating over an xarray coordinate gives arrays
        labels = labels.to_index()
    labels = unwrapped(labels)
    listed = isinstance(labels, Iterable) and getattr(labels, "ndim", 1) == 1
    if isinstance(labels, str | bytes) or not listed:
        raise ProblemError(f"axis {name!r} needs a list of labels or a count, not {labels!r}")
    if isinstance(labels, set | frozenset):
        raise ProblemError(f"axis {name!r}: a set has no order; give a list, such as sorted(...)")
    return tuple(map(plain, labels))


def _require_distinct(axis: Axis) -> None:
    if are_simple(axis.labels) and len(set(axis.labels)) == len(axis):
        return
    seen = set()
    for label in axis.labels:
        try:
            repeated, missing = label_key(label) in seen, bool(label != label)
        except TypeError:
            raise ProblemError(f"axis {axis.name!r}: {label!r} cannot be a label") from None
        if missing:
            raise ProblemError(f"axis {axis.name!r} has a missing label ({label!r})")
        if repeated:
            raise ProblemError(f"axis {axis.name!r} repeats the label {label!r}")
        seen.add(label_key(label))


def axis_names(spec: Any, place: str) -> tuple[str, ...]:
    """One name or several, as a tuple without repeats."""
    if isinstance(spec, set | frozenset):
        raise ProblemError(f"{place}: a set of axes has no order; give a list")
    names = tuple(spec) if isinstance(spec, Iterable) and not isinstance(spec, str) else (spec,)
    for position, name in enumerate(names):
        if not isinstance(name, str):
            raise ProblemError(f"{place}: an axis name must be text, not {name!r}")
        if name in names[:position]:
            raise ProblemError(f"{place}: axis {name!r} is repeated")
    return tuple(map(str, names))


def axis_numbers(axes: Sequence[Axis], names: Iterable[Any], place: str) -> tuple[int, ...]:
    known = [axis.name for axis in axes]
    numbers = []
    for name in names:
        if name not in known:
            raise ProblemError(
                f"{place}: axis {name!r} is not one of {known}" + suggestion(name, known)
            )
        numbers.append(known.index(name))
    return tuple(numbers)


def views_of(axes: Sequence[Axis]) -> Iterator[View]:
    """The axes themselves, then their groups, then the groups of those, and so on."""
    views = [View(number, axis, None) for number, axis in enumerate(axes)]
    for view in views:
        yield view
        for group, codes in view.axis.groups:
            views.append(
                View(view.number, group, codes if view.codes is None else codes[view.codes])
            )


def view_of(axes: Sequence[Axis], name: Any, place: str) -> View:
    views = list(views_of(axes))
    return views[axis_numbers([view.axis for view in views], [name], place)[0]]


def labels_of(axes: Sequence[Axis], coords: Array) -> list[tuple[Any, ...]]:
    """The label tuples of the columns of `coords`."""
    if not axes:
        return [()] * coords.shape[1]
    columns = [map(a.labels.__getitem__, c.tolist()) for a, c in zip(axes, coords, strict=True)]
    return list(zip(*columns, strict=True))


def label_text(label: Any, *, quoted: bool = True) -> str:
    if isinstance(label, datetime.date | datetime.timedelta):
        exact = getattr(label, "tzinfo", None) or _has_nanoseconds(label)
        return str(label if exact else label_key(label))
    return repr(_without_numpy(label)) if quoted else str(_without_numpy(label))


def _without_numpy(label: Any) -> Any:
    return tuple(map(_without_numpy, label)) if type(label) is tuple else plain(label)


def describe(axes: Sequence[Axis], coords: Iterable[int]) -> str:
    """A cell or row in words, such as `plant 'Seattle', market 'Topeka'`."""
    return ", ".join(
        f"{axis.name} {label_text(axis.labels[position])}"
        for axis, position in zip(axes, coords, strict=True)
    )
