"""Numbers over some of the axes, as users state them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isfinite
from numbers import Real
from typing import Any

from mitp_pyomo.core.grid.axes import axis_names
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.tables.snapshots import snapshot

_Region = dict[str, tuple[Any, ...]]


@dataclass(frozen=True, eq=False)
class Mask:
    """A factor for the cells whose labels are all in the `region`, and one for the other cells.

    A factor of None clears the value, even an infinite or a missing one.
    """

    region: tuple[tuple[str, tuple[Any, ...]], ...]  # axes or groups, each with some labels
    inside: float | None
    outside: float | None


@dataclass(frozen=True, eq=False)
class Term:
    axes: tuple[str, ...] | None  # None for numbers that were given without a `Table`
    values: Any
    default: float | None
    factor: float = 1.0
    masks: tuple[Mask, ...] = ()


class Table:
    """Numbers over some of the axes, in the order named, never expanded to the full grid.

    A missing label is an error unless `default` is given. `a + b` and `a - b` keep both terms
    apart, and a table can be multiplied or divided by a number. A group may stand for an axis.

    >>> import mitp_pyomo as mitp
    >>> making = mitp.Table("plant", {"P": 4}, default=1)
    >>> carrying = mitp.Table(["market", "plant"], [[1, 2], [1, 9]])
    >>> demand = mitp.Margin("demand", per="market", equals=10)
    >>> axes = {"plant": ["P", "Q"], "market": ["A", "B"]}
    >>> mitp.solve(mitp.Problem(axes, [demand], cost=making + carrying)).objective
    80.0
    """

    __array_ufunc__ = None  # so that a numpy scalar leaves `scalar + table` to this class

    def __init__(
        self, axes: str | Sequence[str], values: Any, *, default: float | None = None
    ) -> None:
        names = axis_names(axes, "Table")
        place = f"Table over {list(names)}"
        if default is not None and not (hasattr(default, "__float__") and default == default):
            raise ProblemError(f"{place}: default must be a number, not {default!r}")
        fallback = None if default is None else float(default)
        self._terms: tuple[Term, ...] = (Term(names, snapshot(values, place), fallback),)

    def __add__(self, other: "Table | float") -> "Table":
        if isinstance(other, Real):
            other = Table((), other)
        return (
            _with_terms(self._terms + other._terms) if isinstance(other, Table) else NotImplemented
        )

    __radd__ = __add__

    def __mul__(self, factor: float) -> "Table":
        if not isinstance(factor, Real):
            return NotImplemented
        if not isfinite(factor):
            raise ProblemError(f"a Table can be multiplied only by a finite number, not {factor}")
        return _with_terms(tuple(replace(t, factor=t.factor * float(factor)) for t in self._terms))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Table":
        if not isinstance(divisor, Real):
            return NotImplemented
        if divisor == 0:
            raise ProblemError("a Table cannot be divided by 0")
        return self * (1 / float(divisor))

    def __neg__(self) -> "Table":
        return self * -1

    def __sub__(self, other: "Table | float") -> "Table":
        return self + -other if isinstance(other, Table | Real) else NotImplemented

    def __rsub__(self, other: float) -> "Table":
        return (-self).__add__(other)

    def __repr__(self) -> str:
        return " + ".join(
            "Table(...)" if term.axes is None else f"Table({list(term.axes)}, ...)"
            for term in self._terms
        )


def _with_terms(terms: tuple[Term, ...]) -> Table:
    table = object.__new__(Table)
    table._terms = terms
    return table


def as_table(values: Any, place: str) -> Table:
    """Numbers in any accepted form, with the same meaning, as something that can be added to."""
    if isinstance(values, Table):
        return values
    return _with_terms((Term(None, snapshot(values, place), None),))


def masked(table: Table, mask: Mask) -> Table:
    """A term that the mask cannot touch is left alone, and one that it wipes out is dropped.

    Otherwise a chain of n changes would end with n² masks.
    """
    terms, chosen = [], dict(mask.region)
    for term in table._terms:
        # It is 0 outside each of these regions, and inside each of those.
        zero_outside = [dict(own.region) for own in term.masks if own.outside is None]
        zero_inside = [dict(own.region) for own in term.masks if own.inside is None]
        is_apart = any(_are_disjoint(region, chosen) for region in zero_outside)
        is_apart |= any(_lies_within(chosen, region) for region in zero_inside)
        if is_apart and mask.outside == 1:
            terms.append(term)
        elif not (mask.inside is None and any(_lies_within(r, chosen) for r in zero_outside)):
            terms.append(replace(term, masks=(*term.masks, mask)))
    return _with_terms(tuple(terms))


def _are_disjoint(first: _Region, second: _Region) -> bool:
    return any(set(first[name]).isdisjoint(second[name]) for name in first.keys() & second)


def _lies_within(inner: _Region, outer: _Region) -> bool:
    return all(name in inner and set(inner[name]) <= set(outer[name]) for name in outer)


def terms_of(table: Table) -> tuple[Term, ...]:
    return table._terms


def kept(values: Any, place: str) -> Any:
    """Numbers in any accepted form, safe from later changes."""
    return values if values is None or isinstance(values, Table) else snapshot(values, place)
