"""Warns where something else may have built on our derived bounds, which are looked through.

Another transformation may drop a row that such a bound makes redundant, or copy the bound into
plain numbers. Neither says that it did, so the model is compared with a record of how it was.
"""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from mitp_pyomo.core.activity import greatest_term, least_term
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.tolerance import OUTWARDS, ROUNDING
from mitp_pyomo.plugin.read.entries import Entries
from mitp_pyomo.plugin.read.expressions import Evaluator, Terms, ids, leaves, read_sides
from mitp_pyomo.plugin.state import derivations_on, inactive_block, lineage
from mitp_pyomo.plugin.transformations.changes import SLOTS, BoundChange, Derived, derived_bounds

if TYPE_CHECKING:
    from mitp_pyomo.plugin.read.linear import LinearModel

_SAME = 1e-6  # relative; as loose as the tolerances of Pyomo's own transformations
_DROPPED = (
    "{row} is deactivated or gone, and bounds that a mitp transformation derived make it "
    "redundant. Without those bounds nothing enforces it. If another transformation dropped it, "
    "activate it or add it again. If you dropped it, apply the mitp transformation again or "
    "reverse it, and this warning ends"
)
_KEPT = (
    "{what} seems to rest on bounds that a mitp transformation derived, {risk}. Build the model "
    "again, and apply the mitp transformation after the others, or reverse it before them"
)
_DOMAIN_DROPPED = (
    "the domain of {variable} became Reals while a bound that a mitp transformation derived hid "
    "its bound of {end}. That bound is taken to hold still, as after core.relax_integer_vars. Set "
    "the bound that you mean, with None for none, and this warning ends"
)
_CHANGED = "and the model has changed since, so plans may be cut off"
_STAYS = "which reversing does not undo"


@dataclass(frozen=True, eq=False)
class Derivation:
    """A model as it was when `bounds` were derived from it."""

    bounds: list[BoundChange]
    variables: list[Any]
    stated: Array  # the user's bounds, as two lines
    integer: Array
    rows: list[Any]
    relations: list[Any]  # each row's expression; rewriting a row gives it another
    names: list[tuple[str, Any]]  # a row's component and index, which a deleted row forgets
    limits: Array
    checksums: Array
    inactive: list[Any]  # the rows that played no part
    disjuncts: list[Any]
    components: list[Any]  # kept alive: Pyomo cannot copy a member whose component is gone

    @staticmethod
    def of(model: Any, linear: "LinearModel", bounds: list[BoundChange]) -> "Derivation":
        rows, names = linear.constraints, [component.name for component in linear.components]
        inactive = _inactive_rows(model, linear)
        inside_rows = model.component_objects((pyo.Param, pyo.Expression))
        members = *linear.variables, *linear.components, *inactive, *inside_rows
        return Derivation(
            bounds,
            linear.variables.tolist(),
            np.stack([linear.lower, linear.upper]),
            linear.integer,
            rows,
            [row.expr for row in rows],
            [
                (names[n], row.index())
                for n, row in zip(linear.component_numbers, rows, strict=True)
            ],
            linear.limits,
            _checksums(linear, np.arange(len(linear.variables))),
            inactive,
            [part for part, _ in linear.unread if part.ctype.__name__ == "Disjunct"],
            _distinct(part.parent_component() for part in members),
        )


def homes(linear: "LinearModel") -> list[Any]:
    """Where a model's records are kept: on the blocks that hold its variables, and on its arrays.

    An indexed Var takes its records along when it is moved to another block, as by
    `transfer_attributes_from`. A block still has them when its variables have been replaced.
    """
    outside_arrays = linear.variables[linear.spans[-1][1].stop if linear.spans else 0 :]
    components = [component for component, _ in linear.spans]
    components += [variable.parent_component() for variable in outside_arrays]
    components = _distinct(components)
    arrays = [component for component in components if component.is_indexed()]
    return _distinct(component.parent_block() for component in components) + arrays


def _distinct(parts: Iterable[Any]) -> list[Any]:
    return list({id(part): part for part in parts if part is not None}.values())


def question_history(model: Any, linear: "LinearModel", undoing: Derivation | None = None) -> None:
    """Warn of each derivation that leaves the model's meaning open, or only of the one undone."""
    records = [found for home in homes(linear) if (found := derivations_on(home))]
    if records and (bound := _doubtful_domain(model, linear)) is not None:
        text = _DOMAIN_DROPPED.format(variable=_typed(bound.variable), end=bound.integer_end)
        warnings.warn(text, stacklevel=2)
    latest = {id(found[-1]) for found in records}
    derivations = _distinct(derivation for found in records for derivation in found)
    for derivation in derivations if undoing is None else [undoing]:
        if not derivation.bounds:
            continue
        comparison = _Comparison(model, linear, derivation)
        with np.errstate(invalid="ignore"):
            row = next(comparison.dropped_rows(), None) if id(derivation) in latest else None
        if row:
            warnings.warn(_DROPPED.format(row=row), stacklevel=2)
        if (undoing or comparison.is_loosened()) and (what := next(comparison.copies(), None)):
            risk = _STAYS if undoing else _CHANGED
            warnings.warn(_KEPT.format(what=what, risk=risk), stacklevel=2)


def _doubtful_domain(model: Any, linear: "LinearModel") -> Derived | None:
    """A bound of ours that hides the end of an integer domain which the user dropped by hand.

    The model is the same whether or not they wrote the bounds back to keep that end.
    `core.relax_integer_vars` always does, and it lists the variables that it relaxed.
    """
    movable = linear.variables[linear.used & ~linear.fixed & ~linear.integer]
    hiding = [bound for *_, bound in derived_bounds(movable) if bound.hides_dropped_domain()]
    if not hiding:
        return None
    relaxed = set[int]()
    for block in _distinct(outer for home in [model, *homes(linear)] for outer in lineage(home)):
        listed = getattr(block, "_relaxed_integer_vars", {}).get(None, {})
        relaxed.update(id(variable) for variable, _ in listed.values())
    return next((bound for bound in hiding if id(bound.variable) not in relaxed), None)


class _Comparison:
    """`columns` and `rows` have the present number for each recorded one, or -1."""

    def __init__(self, model: Any, linear: "LinearModel", then: Derivation) -> None:
        self._model, self._linear, self._then = model, linear, then
        self._columns = _places(then.variables, linear.variables.tolist())
        self._rows = _places(then.rows, linear.constraints)
        self._stated = np.stack([linear.lower, linear.upper])

    @cached_property
    def _derived(self) -> Array:
        """Our bounds on the present columns, as two lines, infinite where there is none."""
        variables, slots, _, values = zip(*self._then.bounds, strict=True)
        bounds = np.tile(OUTWARDS * np.inf, len(self._linear.variables) + 1)
        columns = _places(list(variables), self._linear.variables.tolist())
        bounds[list(map(SLOTS.index, slots)), columns] = values
        return bounds[:, :-1]

    @cached_property
    def _tight(self) -> Array:
        return np.asarray(OUTWARDS * np.minimum(OUTWARDS * self._stated, OUTWARDS * self._derived))

    def is_loosened(self) -> bool:
        """Whether the model may now allow plans that it did not."""
        linear, then, rows, columns = self._linear, self._then, self._rows, self._columns
        if (rows < 0).any():
            return True
        known, recorded = columns >= 0, np.full(len(linear.variables), -1)
        recorded[columns[known]] = np.flatnonzero(known)
        return bool(
            (OUTWARDS * linear.limits[:, rows] > OUTWARDS * then.limits).any()
            or (OUTWARDS * self._stated[:, columns[known]] > OUTWARDS * then.stated[:, known]).any()
            or (then.integer[known] & ~(linear.integer | linear.fixed)[columns[known]]).any()
            or not np.allclose(_checksums(linear, recorded)[rows], then.checksums, ROUNDING, 0)
        )

    def dropped_rows(self) -> Iterator[str]:
        """The rows that went out of use, and that our bounds enforce where the user's do not."""
        then, linear = self._then, self._linear
        tops = {id(lineage(home)[-1]) for home in homes(linear)}
        missing = np.flatnonzero(self._rows < 0).tolist()
        missing = [n for n in missing if not _is_in_use(then.rows[n], tops)]
        recorded = set(map(id, then.inactive + then.rows))
        later = [row for row in _inactive_rows(self._model, linear) if id(row) not in recorded]
        if not missing and not later:
            return
        rows = [_as_row(then.relations[n]) for n in missing] + later
        bodies, limits, faults = read_sides(rows, Evaluator())
        terms = Terms(bodies)
        columns = _places(terms.variables, linear.variables.tolist())
        entries = Entries(terms.owners, columns, terms.coefficients)[columns >= 0]
        entries, limits = entries.merged(len(linear.variables)), limits - terms.constants
        limits[:, : len(missing)] = then.limits[:, missing]
        ours, theirs = (
            (OUTWARDS * (_activity(entries, bounds, len(bodies)) - limits) <= _slack(limits))
            | np.isinf(limits)
            for bounds in (self._tight, self._stated)
        )
        redundant = ours.all(axis=0) & ~theirs.all(axis=0)
        redundant[[*faults, *terms.faults, *terms.owners[columns < 0]]] = False
        for n in np.flatnonzero(redundant).tolist():
            yield _name(*then.names[missing[n]]) if n < len(missing) else _typed(rows[n])

    def copies(self) -> Iterator[str]:
        """The parts of the model that hold our bounds as plain numbers."""
        linear, then, entries = self._linear, self._then, self._linear.entries
        variables, count = linear.variables, len(linear.constraints)
        relations = [row.expr for row in linear.constraints]
        present = self._rows >= 0
        is_new, rewritten = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
        is_new[self._rows[present]] = False
        rewritten[self._rows[present]] = (
            ids(relations)[self._rows[present]] != (ids(then.relations)[present])
        )
        # Scaling rewrites all of a variable's rows, and its bounds with them.
        in_rewritten, in_kept, in_new = (
            sum_by(entries.columns, chosen[entries.rows], len(variables)) > 0
            for chosen in (rewritten, ~rewritten & ~is_new, is_new)
        )
        stated_then = np.full(self._stated.shape, np.nan)
        stated_then[:, self._columns[self._columns >= 0]] = then.stated[:, self._columns >= 0]
        replaced = np.isfinite(self._derived) & np.isfinite(self._stated) & ~linear.fixed
        replaced &= self._stated != stated_then
        replaced &= _are_close(self._stated, self._derived) | (in_rewritten & ~in_kept)
        for variable in variables[replaced.any(axis=0)]:
            yield f"a bound of {_typed(variable)}"
        pinned = _are_close(
            np.where(np.isinf(self._derived), stated_then, self._derived), linear.lower
        )
        pinned = pinned.all(axis=0) & np.isfinite(self._derived).any(axis=0) & linear.fixed
        for variable in variables[pinned]:
            yield f"the fixed value of {_typed(variable)}"
        # An integer variable may have been replaced by as many binary digits as its bounds need.
        relaxed = np.isin(np.arange(len(variables)), self._columns[then.integer])
        relaxed &= ~linear.integer & ~linear.fixed & np.isfinite(self._derived).any(axis=0)
        for variable in variables[relaxed & in_new]:
            yield f"the reformulation of {_typed(variable)}"
        for variable in variables:
            for slot in SLOTS:
                if type(bound := getattr(variable, slot)) is Derived and not bound.is_on(
                    variable, slot
                ):
                    yield f"a bound of {_typed(variable)}"
        limits_then = np.full(linear.limits.shape, np.nan)
        limits_then[:, self._rows[present]] = then.limits[:, present]
        tightened = rewritten & (OUTWARDS * linear.limits < OUTWARDS * limits_then)
        if tightened.any():
            tightened &= _are_close(_activity(entries, self._tight, count), linear.limits)
            tightened &= ~_are_close(_activity(entries, self._stated, count), linear.limits)
        for row in np.flatnonzero(tightened.any(axis=0)).tolist():
            yield f"a limit of {_typed(linear.constraints[row])}"
        yield from (
            f"the reformulation of {part.name}" for part in then.disjuncts if not part.active
        )
        seen: dict[int, Any] = {}
        for row in np.flatnonzero(is_new | rewritten).tolist():
            numbers = (leaf for leaf in leaves([relations[row]], seen) if type(leaf) is Derived)
            if any(number.variable is not None for number in numbers):
                yield f"a number in {_typed(linear.constraints[row])}"


def _as_row(relation: Any) -> Any:
    """A constraint outside any model, since the one that held the relation may be gone."""
    row = pyo.Constraint(expr=relation)
    row.construct()
    return row


def _typed(member: Any) -> str:
    return _name(member.parent_component().name, member.index())


def _name(component: str, index: Any) -> str:
    text = ", ".join(map(repr, index if type(index) is tuple else [index]))
    return component if index is None else f"{component}[{text}]"


def _is_in_use(row: Any, tops: set[int]) -> bool:
    """Whether a row outside the block that is read is still active in the variables' model."""
    block = row.parent_block()
    attached = block is not None and id(lineage(block)[-1]) in tops
    return bool(attached and row.active and inactive_block(block) is None)


def _inactive_rows(model: Any, linear: "LinearModel") -> list[Any]:
    active = set(map(id, linear.constraints))
    return [row for row in model.component_data_objects(pyo.Constraint) if id(row) not in active]


def _places(wanted: list[Any], among: list[Any]) -> Array:
    place = {id(member): number for number, member in enumerate(among)}
    return np.array([place.get(id(member), -1) for member in wanted], dtype=np.int64)


def _checksums(linear: "LinearModel", numbers: Array) -> Array:
    """A number for each row that changes with its coefficients, if the columns are so numbered."""
    return linear.entries.times(np.sqrt(numbers + 2.5), len(linear.constraints))


def _activity(entries: Entries, bounds: Array, count: int) -> Array:
    """The least and the greatest total of each row within these bounds, as two lines."""
    terms = (f(entries.values, *bounds[:, entries.columns]) for f in (least_term, greatest_term))
    return np.stack([sum_by(entries.rows, term, count) for term in terms])


def _slack(values: Array) -> Array:
    return np.asarray(_SAME * np.maximum(1, np.abs(values)))


def _are_close(first: Array, second: Array) -> Array:
    return np.asarray(np.isfinite(first) & np.isclose(first, second, _SAME, _SAME))
