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
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.tolerance import OUTWARDS, ROUNDING
from mitp_pyomo.plugin.read.entries import transposed_from_terms
from mitp_pyomo.plugin.read.expressions import (
    Evaluator,
    Terms,
    bounded_expressions,
    ids,
    leaves,
    places,
    read_limits,
)
from mitp_pyomo.plugin.state import derivations_on, inactive_block, lineage
from mitp_pyomo.plugin.transformations.changes import SLOTS, BoundChange, Derived, derived_bounds

if TYPE_CHECKING:
    from mitp_pyomo.plugin.read.linear import LinearModel

_SAME = 1e-6  # relative; as loose as the tolerances of Pyomo's transformations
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
    stated: Array  # the user's lower and upper bounds, of shape (2, variables)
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
        members = *_variable_components(linear), *linear.components, *inactive, *inside_rows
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
    components = _variable_components(linear)
    arrays = [component for component in components if component.is_indexed()]
    return _distinct(component.parent_block() for component in components) + arrays


def _variable_components(linear: "LinearModel") -> list[Any]:
    outside_arrays = linear.variables[linear.spans[-1][1].stop if linear.spans else 0 :]
    components = [component for component, _ in linear.spans]
    return _distinct(components + [variable.parent_component() for variable in outside_arrays])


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
        comparison = _ThenAndNow(model, linear, derivation)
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


class _ThenAndNow:
    """A model as it is now, beside its record.

    `_columns` and `_rows` have the present number of each recorded one, or -1 if it is gone.
    Bounds and limits have the shape (2, n), lower then upper. Multiplied by `OUTWARDS`, which is
    (-1, +1), a greater number is a looser one on either side.
    """

    def __init__(self, model: Any, linear: "LinearModel", then: Derivation) -> None:
        self._model, self._linear, self._then = model, linear, then
        self._columns = places(then.variables, linear.variables.tolist())
        self._rows = places(then.rows, linear.constraints)
        self._stated = np.stack([linear.lower, linear.upper])

    @cached_property
    def _derived(self) -> Array:
        """Our bounds on the present columns, infinite where there is none."""
        variables, slots, _, values = zip(*self._then.bounds, strict=True)
        # One spare column takes the bounds of variables that are gone, whose number is -1.
        bounds = np.tile(OUTWARDS * np.inf, len(self._linear.variables) + 1)
        columns = places(list(variables), self._linear.variables.tolist())
        bounds[list(map(SLOTS.index, slots)), columns] = values
        return bounds[:, :-1]

    @cached_property
    def _tight(self) -> Array:
        """The tighter of the user's bounds and ours."""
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
        sides, ranged = bounded_expressions(rows)
        (limits, faults), terms = read_limits(sides, Evaluator()), Terms(sides[1].tolist())
        columns = places(terms.variables, linear.variables.tolist())
        known = columns >= 0
        transposed = transposed_from_terms(
            terms.owners[known], columns[known], terms.coefficients[known], len(rows)
        ).without_zeros()
        limits = limits - terms.constants
        limits[:, : len(missing)] = then.limits[:, missing]
        redundant = _are_implied(transposed, limits, self._tight)
        redundant &= ~_are_implied(transposed, limits, self._stated)
        redundant[[*ranged, *faults, *terms.faults, *terms.owners[columns < 0]]] = False
        for n in np.flatnonzero(redundant).tolist():
            yield _name(*then.names[missing[n]]) if n < len(missing) else _typed(rows[n])

    def copies(self) -> Iterator[str]:
        """The parts of the model that hold our bounds as plain numbers."""
        linear, (is_new, rewritten) = self._linear, self._row_changes
        for variable in linear.variables[self._with_plain_bounds()]:
            yield f"a bound of {_typed(variable)}"
        for variable in linear.variables[self._fixed_between_bounds()]:
            yield f"the fixed value of {_typed(variable)}"
        for variable in linear.variables[self._written_in_digits()]:
            yield f"the reformulation of {_typed(variable)}"
        for variable in linear.variables:
            for slot in SLOTS:
                bound = getattr(variable, slot)
                if type(bound) is Derived and not bound.is_on(variable, slot):
                    yield f"a bound of {_typed(variable)}"
        for row in np.flatnonzero(self._with_tightened_limits()).tolist():
            yield f"a limit of {_typed(linear.constraints[row])}"
        for disjunct in self._then.disjuncts:
            if not disjunct.active:
                yield f"the reformulation of {disjunct.name}"
        seen: dict[int, Any] = {}
        for row in np.flatnonzero(is_new | rewritten).tolist():
            numbers = leaves([linear.constraints[row].expr], seen)
            if any(type(number) is Derived and number.variable is not None for number in numbers):
                yield f"a number in {_typed(linear.constraints[row])}"

    @cached_property
    def _row_changes(self) -> tuple[Array, Array]:
        """Masks of the present rows: those that are new, and those with another expression."""
        relations = ids([row.expr for row in self._linear.constraints])
        survives = self._rows >= 0
        rows = self._rows[survives]
        is_new, rewritten = np.ones(len(relations), bool), np.zeros(len(relations), bool)
        is_new[rows] = False
        rewritten[rows] = relations[rows] != ids(self._then.relations)[survives]
        return is_new, rewritten

    @cached_property
    def _stated_then(self) -> Array:
        """The user's recorded bounds on the present columns, NaN for a new column."""
        return _renumbered(self._then.stated, self._columns, len(self._linear.variables))

    def _appear_in(self, rows: Array) -> Array:
        """A mask of the variables that the rows in this mask mention."""
        transposed = self._linear.transposed
        return sum_by(transposed.rows, transposed.spread(rows), len(self._linear.variables)) > 0

    def _with_plain_bounds(self) -> Array:
        """The variables on which our bound gave way to an equal plain number, or a scaled one."""
        is_new, rewritten = self._row_changes
        # Scaling rewrites all of a variable's rows, and its bounds with them.
        scaled = self._appear_in(rewritten) & ~self._appear_in(~rewritten & ~is_new)
        replaced = np.isfinite(self._derived) & np.isfinite(self._stated) & ~self._linear.fixed
        replaced &= self._stated != self._stated_then
        replaced &= _are_close(self._stated, self._derived) | scaled
        return np.asarray(replaced.any(axis=0))

    def _fixed_between_bounds(self) -> Array:
        """The variables that were fixed where our bounds left them only one value."""
        bounds_then = np.where(np.isinf(self._derived), self._stated_then, self._derived)
        at_both = _are_close(bounds_then, self._linear.lower).all(axis=0)
        return np.asarray(at_both & np.isfinite(self._derived).any(axis=0) & self._linear.fixed)

    def _written_in_digits(self) -> Array:
        """The integers that may have been replaced by as many binary digits as our bounds need."""
        linear, (is_new, _) = self._linear, self._row_changes
        was_integer = np.isin(np.arange(len(linear.variables)), self._columns[self._then.integer])
        relaxed = was_integer & ~linear.integer & ~linear.fixed
        has_our_bound = np.isfinite(self._derived).any(axis=0)
        return np.asarray(relaxed & has_our_bound & self._appear_in(is_new))

    def _with_tightened_limits(self) -> Array:
        """The rows with a limit that was moved in to just what our bounds let the row reach."""
        linear, (_, rewritten) = self._linear, self._row_changes
        limits_then = _renumbered(self._then.limits, self._rows, len(linear.constraints))
        tightened = rewritten & (OUTWARDS * linear.limits < OUTWARDS * limits_then)
        if tightened.any():
            tightened &= _are_close(_activity(linear.transposed, self._tight), linear.limits)
            tightened &= ~_are_close(_activity(linear.transposed, self._stated), linear.limits)
        return np.asarray(tightened.any(axis=0))


def _renumbered(recorded: Array, numbers: Array, count: int) -> Array:
    """Recorded bounds or limits at their present `numbers`, and NaN where there were none."""
    present = np.full((2, count), np.nan)
    present[:, numbers[numbers >= 0]] = recorded[:, numbers >= 0]
    return present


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


def _checksums(linear: "LinearModel", numbers: Array) -> Array:
    """A·v with v = √(number + 2.5) for each column: it changes when a row's coefficients do.

    `numbers` are those that the columns had when recorded, and -1 for new ones. The roots make it
    unlikely that changes in two coefficients cancel.
    """
    return linear.transposed.transpose_times(np.sqrt(numbers + 2.5))


def _activity(transposed: Matrix, bounds: Array) -> Array:
    """The least and the greatest total of each row within these bounds, of shape (2, rows)."""
    weights, (lower, upper) = transposed.weights, bounds[:, transposed.rows]
    least, greatest = least_term(weights, lower, upper), greatest_term(weights, lower, upper)
    return np.stack([transposed.fold(np.add, least), transposed.fold(np.add, greatest)])


def _are_implied(transposed: Matrix, limits: Array, bounds: Array) -> Array:
    """Whether each row keeps its limits at every point within the bounds."""
    excess = OUTWARDS * (_activity(transposed, bounds) - limits)
    kept = (excess <= _SAME * np.maximum(1, np.abs(limits))) | np.isinf(limits)
    return np.asarray(kept.all(axis=0))


def _are_close(first: Array, second: Array) -> Array:
    return np.asarray(np.isfinite(first) & np.isclose(first, second, _SAME, _SAME))
