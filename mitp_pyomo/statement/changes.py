"""`Problem.changed`: some of a problem's numbers set, multiplied or added to.

The numbers stay a sum of terms, as in a `Table`. A change only marks the terms with the labels that
it applies to, so no term is laid out over more axes than its own and those that `where` names.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf, isfinite
from numbers import Real
from typing import Any

import numpy as np

from mitp_pyomo.core.grid.axes import Axis, view_of
from mitp_pyomo.core.program import Program
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.statement.sums_of_margins import source_of
from mitp_pyomo.tables.numbers import read_numbers
from mitp_pyomo.tables.table import Mask, Table, as_table, masked

_OF_CELLS = "cost", "lower", "upper"
_LIMITS = "equals", "at_most", "at_least"
_OF_MARGINS = (
    *_LIMITS,
    *("weight", "penalty", "opening_cost"),
    *("carry.cost", "carry.at_most", "carry.at_least", "carry.initial", "delay.steps"),
)
_IF_UNSET = {"at_most": inf, "at_least": -inf, "opening_cost": 0}
_Region = tuple[tuple[str, tuple[Any, ...]], ...]


def changed_arguments(
    arguments: Mapping[str, Any], stated: Program, what: Any, where: Any, **ways: Any
) -> dict[str, Any]:
    """Those of a `Problem`'s `arguments` that differ afterwards. `ways` are to, times and plus."""
    given = {way: amount for way, amount in ways.items() if amount is not None}
    if len(given) != 1:
        found = " and ".join(given) or "none"
        raise ProblemError(f"a change of {what} needs one of to, times and plus, not {found}")
    ((way, amount),) = given.items()
    if isinstance(what, str) and what in _OF_CELLS:
        old = 0 if arguments[what] is None else arguments[what]
        return {what: _changed(old, stated.array.axes, what, where, way, amount)}
    margins = list(arguments["margins"])
    number, key = _find(margins, what)
    margin, (option, _, part) = margins[number], key.rpartition(".")
    holder = getattr(margin, option) if option else margin
    old, axes = _old_value(margin, holder, key, way), _axes_of(margin, key, stated)
    if key == "carry.initial" and not isinstance(old, Table):
        old = _opening_stock(old, axes, holder.along)
    holder = replace(holder, **{part: _changed(old, axes, what, where, way, amount)})
    margins[number] = replace(margin, **{option: holder}) if option else holder
    return {"margins": margins}


def _find(margins: Sequence[Margin], what: Any) -> tuple[int, str]:
    """The margin's number, and the key. A margin's name may itself have dots in it."""
    known = {
        f"{margin.name}.{key}": (number, key)
        for number, margin in enumerate(margins)
        for key in _OF_MARGINS
    }
    if isinstance(what, str) and what in known:
        return known[what]
    limits = [f"{m.name}.{key}" for m in margins for key in _LIMITS if getattr(m, key) is not None]
    choices = [*_OF_CELLS, *limits]
    hint = suggestion(what, choices) or suggestion(what, known)
    raise ProblemError(
        f"there is no {what!r} to change" + (hint or f"; name one such as {', '.join(choices[:6])}")
    )


def _old_value(margin: Margin, holder: Any, key: str, way: str) -> Any:
    place, (option, _, part) = f"margin {margin.name!r}", key.rpartition(".")
    if holder is None:
        raise ProblemError(f"{place} has no {option}; add one with problem.replace(margins=...)")
    if (old := getattr(holder, part)) is not None:
        return old
    clashes = key == "equals" or (key in _LIMITS and margin.equals is not None)
    if way == "to" and not clashes:
        return _IF_UNSET[key]
    limits = [limit for limit in _LIMITS if getattr(margin, limit) is not None]
    hint = f"; it has {' and '.join(limits)}" if key in _LIMITS and limits else "; set it with to"
    raise ProblemError(f"{place} has no {key}{hint}")


def _axes_of(margin: Margin, key: str, stated: Program) -> Sequence[Axis]:
    """The axes that the numbers under this key are over."""
    rows = {row_set.name: row_set.axes for row_set in stated.margins}
    if key not in ("weight", "delay.steps"):
        return rows[margin.name]
    return stated.array.axes if (source := source_of(margin)) is None else rows[source]


def _opening_stock(given: Any, axes: Sequence[Axis], along: str) -> Any:
    """It is over the axes other than time, if it can be read so."""
    with suppress(ProblemError):
        table = Table([axis.name for axis in axes if axis.name != along], given)
        read_numbers(table, axes, "")
        return table
    return given


def _changed(old: Any, axes: Sequence[Axis], what: str, where: Any, way: str, amount: Any) -> Any:
    if isinstance(amount, Mapping) and way == "plus":
        amount = Table([axis.name for axis in axes], amount, default=0)
    elif isinstance(amount, Mapping) and way == "to" and not where and len(axes) == 1:
        amount, where = Table(axes[0].name, amount), {axes[0].name: list(amount)}
    region = _region(where, axes, f"{what}, where")
    amount = _by_listed_labels(amount, region, where, f"{what}, {way}")
    if isinstance(amount, bool):
        raise ProblemError(f"{what}: {way} must be a number, not {amount!r}")
    if way != "to" and isinstance(old, float) and not isfinite(old):
        raise ProblemError(f"{what} is {old} everywhere, so {way} changes nothing; set it with to")
    if way == "times":
        if not isinstance(amount, Real) or not isfinite(amount):
            raise ProblemError(f"{what}: times must be a finite number, not {amount!r:.60}")
        table = as_table(old, what)
        return masked(table, Mask(region, float(amount), 1.0)) if region else table * float(amount)
    if not region:
        return amount if way == "to" else as_table(old, what) + as_table(amount, f"{what}, plus")
    rest = masked(as_table(old, what), Mask(region, None, 1.0)) if way == "to" else old
    return as_table(rest, what) + masked(
        as_table(amount, f"{what}, {way}"), Mask(region, 1.0, None)
    )


def _by_listed_labels(amount: Any, region: _Region, where: Any, place: str) -> Any:
    """A plain list of amounts follows the one list of labels in `where`, in that list's order."""
    is_array = isinstance(amount, np.ndarray) and amount.ndim > 0
    if not (region and (is_array or isinstance(amount, list | tuple | range))):
        return amount
    lists = [(name, labels) for name, labels in region if labels[1:]] or list(region[:1])
    if lists[1:] or np.array(amount, dtype=object).shape != (len(lists[0][1]),):
        raise ProblemError(
            f"{place}: beside where, a list needs one number for each label that where lists on "
            "one axis; give other numbers by their labels, in a dict or a Table"
        )
    ((name, labels),) = lists
    if isinstance(where[name], set | frozenset) or len(set(labels)) < len(labels):
        raise ProblemError(f"{place}: beside a list, where must list each {name} once, in order")
    return Table(name, dict(zip(labels, amount, strict=True)), default=0)


def _region(where: Any, axes: Sequence[Axis], place: str) -> _Region:
    """Each axis or group that is named, with its chosen labels."""
    if not isinstance(where, Mapping | None):
        raise ProblemError(
            f"{place} must map axes to labels, as in {{'plant': 'P'}}, not {where!r}"
        )
    region = []
    for name, chosen in (where or {}).items():
        axis = view_of(axes, name, place).axis
        is_one = (
            isinstance(chosen, str) or not hasattr(chosen, "__iter__") or axis.find(chosen) >= 0
        )
        if not (labels := (chosen,) if is_one else tuple(chosen)):
            raise ProblemError(f"{place}: the list of labels for {name!r} is empty")
        positions = axis.positions(labels, place).tolist()
        region.append((name, tuple(axis.labels[position] for position in positions)))
    return tuple(region)
