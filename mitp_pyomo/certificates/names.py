"""What rows, columns and amounts are called in an explanation."""

from copy import copy
from typing import Self

import numpy as np

from mitp_pyomo.certificates.bounds import NOISE
from mitp_pyomo.certificates.label_sets import MOST_NAMED, axis_and_labels, series
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.formulation import ExtraLabels
from mitp_pyomo.core.grid.axes import Axis, describe
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.row_terms import CARRIED, INITIAL, KINDS

_MOST_IN_FULL = 3  # rows that are named one by one, where they make no block


def amount(value: float) -> str:
    if abs(value) < 1e16 and value == round(value):
        return f"{round(value):,}"
    return f"{value:,.10g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


class Names:
    """By margins and labels, as a `Problem` has them. Sets of rows are given as masks."""

    noun = "cell"

    def __init__(self, program: Program) -> None:
        self.program = program
        self._common: dict[str, tuple[Axis, int]] = {}

    def among(self, rows: Array) -> Self:
        """Names within a conflict. A label that all its rows share is said once, as `context`."""
        names, margins = copy(self), self.margins_of(rows)
        names._common = {}
        for axis in margins[0].axes if rows.sum() > 1 else ():
            if all(axis.name in _axis_names(margin) for margin in margins):
                labels = np.concatenate([_on(m, [axis.name])[0, rows[m.span]] for m in margins])
                if labels.min() == labels.max():
                    names._common[axis.name] = axis, int(labels[0])
        return names

    @property
    def context(self) -> str:
        return describe(*zip(*self._common.values(), strict=True)) if self._common else ""

    def row(self, row: int) -> str:
        return self.program.describe_row(row)

    def rows(self, chosen: Array) -> tuple[str, bool]:
        """Some rows in words, and whether that is a plural."""
        names = [self._rows_of(margin, chosen[margin.span]) for margin in self.margins_of(chosen)]
        return series(names), len(names) > 1

    def briefly(self, chosen: Array) -> str:
        """Only the margins that some rows are in."""
        return series([margin.name for margin in self.margins_of(chosen)])

    def margin(self, rows: Array) -> str:
        """The name for one of the `whole_margins`."""
        return self.briefly(rows)

    def place(self, conflict: Array, moved: Array) -> str:
        """Where a conflict is: at the labels that its rows share, or else at its moved rows."""
        names = self.among(conflict)
        rows = conflict & moved if (conflict & moved).any() else conflict
        return names.context or names.rows(rows)[0]

    def whole_margins(self, chosen: Array, weights: Array) -> list[Array]:
        """All rows of each margin that some are in, the one where those weigh most first."""
        numbers, codes = np.unique(self.families[chosen], return_inverse=True)
        heaviest_first = np.argsort(-np.bincount(codes, weights[chosen]), kind="stable")
        return [self.families == number for number in numbers[heaviest_first][:MOST_NAMED]]

    @property
    def families(self) -> Array:
        """A number for each row, the same for those that the user thinks of as one margin."""
        return self.program.margin_numbers

    def are_whole_margins(self, chosen: Array) -> bool:
        return all(self._rows_of(m, chosen[m.span]) == m.name for m in self.margins_of(chosen))

    def column(self, coords: Array) -> str:
        return self.program.describe_column(coords)

    def limit(self, row: int, value: float) -> float:
        """A row's limit as the user wrote it."""
        return value

    def bounds_behind(self, multipliers: Array) -> str:
        """Sentences on the bounds that a conflict rests on, where its explanation omits them."""
        margins = [margin.name for margin in self.stock_at_its_cap(multipliers)[0]]
        return f"It matters that the carry of {series(margins)} has a cap." if margins else ""

    def stock_at_its_cap(self, multipliers: Array) -> tuple[list[RowSet], float]:
        """The margins whose `Carry.at_most` a conflict rests on, and what that stock adds to it."""
        if (found := self._extras(multipliers)) is None:
            return [], 0.0
        labels, extras, pull = found
        full = (pull > 0) & (labels.kinds == KINDS.index(CARRIED)) & (extras.lower < extras.upper)
        return _margins_with(labels, full), float(pull[full] @ extras.upper[full])

    def stock_behind(self, multipliers: Array) -> str:
        """The safety stock and the opening stock that a conflict rests on, in words."""
        if (found := self._extras(multipliers)) is None:
            return ""
        labels, extras, pull = found
        counts = (extras.lower > 0) & ((pull < 0) | ((extras.lower == extras.upper) & (pull != 0)))
        names = []
        for kind, words in ((CARRIED, "safety"), (INITIAL, "opening")):
            margins = _margins_with(labels, counts & (labels.kinds == KINDS.index(kind)))
            for noun in dict.fromkeys(carried_as(self.program, margin) for margin in margins):
                alike = [m.name for m in margins if carried_as(self.program, m) == noun]
                names.append(f"the {words} {noun} of {series(alike)}")
        return " and ".join(names)

    def _extras(self, multipliers: Array) -> tuple[ExtraLabels, Columns, Array] | None:
        """A problem's columns for misses, stock and switches, with their Aᵀy less its noise."""
        sets = self.program.sets
        if not (sets[1:] and isinstance(labels := sets[1].axes[0].labels, ExtraLabels)):
            return None
        extras = sets[1].columns(np.arange(len(labels))[None])
        pull = extras.matrix.transpose_times(multipliers)
        return labels, extras, pull * (np.abs(pull) > NOISE * np.abs(multipliers).max())

    def margins_of(self, chosen: Array) -> list[RowSet]:
        return [self.program.margins[n] for n in np.unique(self.program.margin_numbers[chosen])]

    def _rows_of(self, margin: RowSet, chosen: Array) -> str:
        shared = [position for _, position in self._common.values()]
        in_context = np.equal(_on(margin, list(self._common)).T, shared).all(axis=1)
        axes = [axis for axis in margin.axes if axis.name not in self._common]
        if not axes or (chosen.sum() == in_context.sum() > 1):
            return margin.name
        coords = _on(margin, [axis.name for axis in axes])
        used = [np.unique(line) for line in coords[:, chosen]]
        in_block = in_context & np.all(list(map(np.isin, coords, used)), axis=0)
        is_block = in_block.sum() == chosen.sum()
        if 2 * chosen.sum() < in_block.sum() and chosen.sum() > _MOST_IN_FULL:  # scattered rows
            first = describe(axes, coords[:, chosen.argmax()])
            return f"{margin.name} in {chosen.sum():,} rows (such as {first})"
        if chosen.sum() == 1 < len(axes) or (not is_block and chosen.sum() <= _MOST_IN_FULL):
            rows = [f"({describe(axes, row)})" for row in coords[:, chosen].T]
            return f"{margin.name} for {series(rows)}"
        # An axis on which the rows have every label need not be named.
        named = [
            axis_and_labels(axis, positions)
            for axis, positions, line in zip(axes, used, coords[:, in_context], strict=True)
            if len(axes) == 1 or len(positions) < len(np.unique(line))
        ]
        block = f"{margin.name} for {' by '.join(named)}" if named else margin.name
        return block if is_block else f"{block} ({chosen.sum():,} of its {in_block.sum():,} rows)"


def carried_as(program: Program, margin: RowSet) -> str:
    """What a margin's carry is called. A total that must be met exactly may carry a backlog."""
    lower, upper = program.limits[:, margin.span]
    is_balance = sum(block.name == margin.name for block in program.array.blocks) > 1
    return "carry-over" if (lower == upper).all() and not is_balance else "stock"


def _margins_with(labels: ExtraLabels, chosen: Array) -> list[RowSet]:
    return [m for m in labels.margins if np.isin(labels.rows[chosen], np.r_[m.span]).any()]


def _axis_names(margin: RowSet) -> list[str]:
    return [axis.name for axis in margin.axes]


def _on(margin: RowSet, names: list[str]) -> Array:
    """Each row's position on some of its axes."""
    return margin.coords[[_axis_names(margin).index(name) for name in names]]
