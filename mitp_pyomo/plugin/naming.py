"""A model's constraints and variables, named in an explanation as they would be typed."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import cached_property
from itertools import islice
from numbers import Real
from operator import countOf, itemgetter
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from mitp_pyomo.certificates.bounds import NOISE
from mitp_pyomo.certificates.label_sets import MOST_NAMED, labels_in_words, series
from mitp_pyomo.certificates.names import Names, amount
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.grid.axes import Axis, label_text
from mitp_pyomo.core.grid.cells import ravel_coords
from mitp_pyomo.core.program import Program
from mitp_pyomo.plugin.read.expressions import ids, number, objects
from mitp_pyomo.plugin.read.linear import LinearModel
from mitp_pyomo.plugin.read.numeric_form import holder_of, index_labels

_EXAMPLES = 3  # of a long list
_ANY = object()  # in an index: every label, written as a colon


def typed(member: Any) -> str:
    """A constraint or a variable as it would be typed: `demand['Topeka']`."""
    return _indexed(member.parent_component(), index_labels(member.index()))


def _indexed(component: Any, labels: Sequence[Any]) -> str:
    if all(label is _ANY for label in labels):
        return str(component.name)
    return f"{component.name}[{', '.join(':' if x is _ANY else label_text(x) for x in labels)}]"


def _by_component(members: Iterable[Any]) -> list[list[Any]]:
    groups: dict[int, list[Any]] = {}
    for member in members:
        groups.setdefault(id(member.parent_component()), []).append(member)
    return list(groups.values())


def _slice_of(members: list[Any]) -> tuple[list[Any], bool]:
    """The narrowest slice of one component that holds these, and whether they are all of it."""
    indices = [index_labels(member.index()) for member in members]
    if len(set(map(len, indices))) > 1:
        return [_ANY], len(members) == len(members[0].parent_component())
    labels = [
        at_place[0] if len(set(at_place)) == 1 else _ANY for at_place in zip(*indices, strict=True)
    ]
    fixed = [(place, label) for place, label in enumerate(labels) if label is not _ANY]
    component = members[0].parent_component()
    if fixed and (component.dim() or 0) > 1:  # several times faster than key by key
        place_of = itemgetter(*(place for place, _ in fixed))
        return labels, countOf(map(place_of, component), place_of(indices[0])) == len(members)
    keys = map(index_labels, component.keys())
    inside = sum(all(key[place : place + 1] == (label,) for place, label in fixed) for key in keys)
    return labels, inside == len(members)


def _slices_of(members: list[Any]) -> list[list[Any]] | None:
    """A few full slices that hold exactly these members of one component, if there are such."""
    labels, full = _slice_of(members)
    if full:
        return [labels]
    indices = [index_labels(member.index()) for member in members]
    keys = [index_labels(key) for key in members[0].parent_component()]
    fixed = [place for place, label in enumerate(labels) if label is not _ANY]
    keys = [key for key in keys if all(key[p : p + 1] == (labels[p],) for p in fixed)]
    varying = [place for place, label in enumerate(labels) if label is _ANY]
    for place in varying if len(varying) > 1 else ():
        found = dict.fromkeys(index[place] for index in indices)
        if len(found) <= MOST_NAMED and sum(key[place] in found for key in keys) == len(members):
            return [[*labels[:place], label, *labels[place + 1 :]] for label in found]
    return None


def _block_of(members: list[Any]) -> tuple[str, bool]:
    """Members of one component by their labels in each place, as in `need[:, 'Jun' to 'Aug']`.

    Also returns whether they are all of that block.
    """
    component, indices = members[0].parent_component(), [index_labels(m.index()) for m in members]
    keys = [index_labels(key) for key in component]
    if len(set(map(len, keys))) > 1:
        return str(component.name), False
    words, inside = [], np.ones(len(keys), dtype=bool)
    for every, used in zip(
        zip(*keys, strict=True), map(set, zip(*indices, strict=True)), strict=True
    ):
        labels = tuple(dict.fromkeys(every))
        labels = tuple(sorted(labels)) if all(isinstance(x, Real) for x in labels) else labels
        positions = np.flatnonzero([label in used for label in labels])
        words.append(labels_in_words(Axis("", labels), positions) if labels[len(used) :] else ":")
        inside &= [label in used for label in every]
    place = "; " if any("," in text for text in words) else ", "
    index = f"[{place.join(words)}]" * (set(words) != {":"})
    return f"{component.name}{index}", bool(inside.sum() == len(members))


def _family(component: Any) -> str:
    """A component's name with its blocks' indices left open, as in `item[:].need`."""
    block = component.parent_block()
    if block is None or block.parent_block() is None:
        return str(component.getname())
    above = block.parent_component()
    return f"{_family(above)}{'[:]' * above.is_indexed()}.{component.getname()}"


def _by_family(members: Iterable[Any]) -> dict[str, list[list[Any]]]:
    families: dict[str, list[list[Any]]] = {}
    for group in _by_component(members):
        families.setdefault(_family(group[0].parent_component()), []).append(group)
    return families


def _listed(members: Sequence[Any], name: Callable[[Any], str], whole: bool) -> tuple[str, bool]:
    """Members in words, and whether that is a plural. If `whole`, a full slice is one name."""
    names, count, plural = list[str](), 0, False
    for family, groups in _by_family(members).items():
        in_family = [member for group in groups for member in group]
        if len(names) >= MOST_NAMED:
            count += len(in_family)
            continue
        component, summary = in_family[0].parent_component(), list[str]()
        if whole and len(in_family) > 1 and not isinstance(component, pyo.ConstraintList):
            summary = _as_slices(groups)
            if not summary and len(in_family) > MOST_NAMED:
                within, is_all = (family, False) if groups[1:] else _block_of(in_family)
                examples = ", ".join(map(name, in_family[:_EXAMPLES]))
                noun = "rows" if component.ctype is pyo.Constraint else "members"
                some = f"{len(in_family):,} {noun} of {within}" + f" ({examples}, …)" * (
                    within == family
                )
                summary, plural = [within if is_all else some], not is_all
        names += summary or map(name, in_family[:MOST_NAMED])
        count += len(summary or in_family)
    return series(names, count), plural or count > 1


def _as_slices(groups: list[list[Any]]) -> list[str]:
    """Names of a few full slices that hold just these members, grouped by component; or none."""
    if len(groups) > MOST_NAMED:
        return []
    names = list[str]()
    for group in groups:
        if not (slices := _slices_of(group)):
            return []
        names += [_indexed(group[0].parent_component(), labels) for labels in slices]
    return names


def _is_in_a_block(member: Any) -> bool:
    return (component := holder_of(member)) is not None and component.parent_block() is not None


def _facts(variables: Array, relation: str, bounds: Array) -> list[str]:
    """Such as `x[1] and x[2] are at most 4`."""
    variables, values = variables[np.isfinite(bounds)], bounds[np.isfinite(bounds)]
    if not len(values):
        return []
    if values.min() == values.max():
        text, many = _listed(variables.tolist(), typed, len(values) > MOST_NAMED)
        return [f"{text} {'are' if many else 'is'} {relation} {amount(values[0])}"]
    order = np.argsort(-np.abs(values), kind="stable")[:MOST_NAMED]
    named = [f"{typed(variables[n])} is {relation} {amount(values[n])}" for n in order]
    more = f", and so on for {len(values) - len(named):,} more" * (len(values) > len(named))
    return [series(named) + more]


class ModelNames(Names):
    """For a program whose row r is the model's row `rows[r]` divided by `factors[r]`.

    `model_rows` turns the program's multipliers into one for each of the model's rows.
    """

    def __init__(
        self,
        program: Program,
        linear: LinearModel,
        places: tuple[Array, Array],
        model_rows: Callable[[Array], Array],
        factors: Array | None = None,
    ) -> None:
        super().__init__(program)
        self._linear, (self._rows, self._columns) = linear, places
        self._model_rows, self._factors, self._few = model_rows, factors, True
        self.noun = "cell" if program.is_one_array else "variable"
        # The model may be edited before these names are used.
        self._fixed_at = {id(v): number(v) for found in linear.factors.values() for v in found}
        self._sizes = [
            (part, len(part)) for part in (*linear.components, *(v for v, _ in linear.spans))
        ]

    def if_intact(self) -> Names:
        """These names; or plain ones, if rows or variables have since been added to or removed."""
        is_same = all(len(part) == size for part, size in self._sizes)
        is_held = all(map(_is_in_a_block, (*self._linear.constraints, *self._linear.variables)))
        return self if is_same and is_held else Names(self.program)

    def among(self, rows: Array) -> Self:
        narrowed = copy(self)
        narrowed._few = bool(rows.sum() <= MOST_NAMED)
        return narrowed

    def row(self, row: int) -> str:
        return self._constraint(int(self._rows[row])) if self._rows[row] >= 0 else super().row(row)

    def rows(self, chosen: Array) -> tuple[str, bool]:
        rows = self._rows[chosen & (self._rows >= 0)].tolist()
        row_of = {id(self._linear.constraints[row]): row for row in rows}
        members = [self._linear.constraints[row] for row in rows]
        return _listed(members, lambda member: self._constraint(row_of[id(member)]), not self._few)

    def briefly(self, chosen: Array) -> str:
        rows = self._rows[chosen & (self._rows >= 0)].tolist()
        row_of = {id(self._linear.constraints[row]): row for row in rows}
        families = _by_family(self._linear.constraints[row] for row in rows)
        names = []
        for family, (members, *other_components) in islice(families.items(), MOST_NAMED):
            if other_components:
                names.append(family)
            elif len(members) > 1:
                names.append(_indexed(members[0].parent_component(), _slice_of(members)[0]))
            else:
                names.append(self._constraint(row_of[id(members[0])]))
        return series(names, len(families))

    def margin(self, rows: Array) -> str:
        (names, numbers), model_rows = self._linear.families, self._rows[rows]
        components = self._linear.component_numbers[model_rows]
        first, last = (self._linear.components[n] for n in (components.min(), components.max()))
        if first.parent_block() is not last.parent_block():
            return _family(first)
        return names[int(numbers[model_rows[0]])]

    @cached_property
    def families(self) -> Array:
        return np.where(self._rows >= 0, self._linear.families[1][self._rows], -1)

    def are_whole_margins(self, chosen: Array) -> bool:
        return all(chosen[margin.span].all() for margin in self.margins_of(chosen))

    def column(self, coords: Array) -> str:
        cells = self.program.sets[0].cells
        return typed(self._linear.variables[self._columns[ravel_coords(cells, coords[:, None])[0]]])

    def limit(self, row: int, value: float) -> float:
        factor = 1.0 if self._factors is None else self._factors[row]
        return float(value * factor + self._linear.constants[self._rows[row]])

    def bounds_behind(self, multipliers: Array) -> str:
        """The bounds that a Farkas ray y uses: upper ones where Aᵀy > 0, lower where Aᵀy < 0."""
        linear, duals = self._linear, self._model_rows(multipliers)
        sentences, others = [], duals != 0
        others[self._rows[self._rows >= 0]] = False
        if (rows := np.flatnonzero(others)).size:
            names = [self._constraint(row, summed=False) for row in rows[:MOST_NAMED].tolist()]
            sentences.append(f"The cell bounds come from {series(names, len(rows))}.")
        transposed, count = linear.transposed, len(linear.variables)
        terms = transposed.weights * transposed.spread(duals)
        combined_row = sum_by(transposed.rows, terms, count)
        size = sum_by(transposed.rows, np.abs(terms), count)
        combined_row[np.abs(combined_row) <= NOISE * size] = 0.0
        at_upper, at_lower = combined_row > 0, (combined_row < 0) & (linear.lower != 0)
        fixed = [*linear.variables[(at_upper | at_lower) & linear.fixed]]
        fixed += [v for row, factors in linear.factors.items() if duals[row] for v in factors]
        held = objects({id(variable): variable for variable in fixed}.values())
        values = zip(
            ids(linear.variables[linear.fixed]).tolist(), linear.lower[linear.fixed], strict=True
        )
        fixed_at = self._fixed_at | dict(values)
        at_upper, at_lower = at_upper & ~linear.fixed, at_lower & ~linear.fixed
        facts = [
            *_facts(held, "fixed at", np.array([fixed_at[id(variable)] for variable in held])),
            *_facts(linear.variables[at_upper], "at most", linear.upper[at_upper]),
            *_facts(linear.variables[at_lower], "at least", linear.lower[at_lower]),
        ]
        if facts:
            sentences.append(f"It matters that {'; that '.join(facts)}.")
        return " ".join(sentences)

    def _constraint(self, row: int, *, summed: bool = True) -> str:
        """A row of a list, or an unindexed one, has no labels, so it is named by what it sums."""
        constraint = self._linear.constraints[row]
        component, name = constraint.parent_component(), typed(constraint)
        listed = isinstance(component, pyo.ConstraintList)
        if not summed or (component.is_indexed() and not listed):
            return name
        columns, parts = self._linear.transposed[row : row + 1].rows, list[str]()
        telling = listed  # whether the variables say more than the constraint's name does
        for group in _by_component(self._linear.variables[columns])[:MOST_NAMED]:
            labels, full = _slice_of(group)
            whole = _indexed(group[0].parent_component(), labels)
            telling |= any(label is not _ANY for label in labels)
            few = not full and len(group) <= _EXAMPLES
            parts += map(typed, group) if few else [whole if full else f"{len(group):,} of {whole}"]
        return f"{name} (on {series(parts)})" if telling and parts else name
