"""Penalties, stock and opening costs, as more columns and rows beside those of an array.

For a row with total T, stated limits l and u, a switch z, and stock s out of it and s' into it:

    l·z  ≤  T + short - over ± (s - s')  ≤  u·z          least·z  ≤  T  ≤  most·z

Stock has the sign + under an upper limit, and - under a lower one alone. Without an opening cost z
is 1, and the rows on the right do not exist. They keep a closed row's total at 0 where those on
the left do not. `least` and `most` are big Ms, which bound propagation (Theorem 4) gives.

Opening stock is a fixed column s' of the first row. The total of a margin with `of` is a sum of
these extra columns, and its cells all have a weight of 0.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mitp_pyomo.core.activity import greatest_term, least_term, row_ranges, whole_rows
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.rows import RowSet, named_rows
from mitp_pyomo.core.grid.sums import Triplets, matrix_of
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.propagation import BYTES_PER_COLUMN, Propagation
from mitp_pyomo.core.row_terms import CARRIED, INITIAL, KINDS, OPEN, OVER, SHORT, RowTerms, Sums
from mitp_pyomo.core.tolerance import OUTWARDS
from mitp_pyomo.errors import ProblemError

_NO_SUMS = Sums.none()
_NO_LIMITS = OUTWARDS * np.inf
_LEAST_BIG_M = 2.0**-10  # of the largest demand: far above rounding, and small beside the rows


@dataclass(frozen=True, eq=False)
class Formulation:
    """`program` is what is solved. Its first rows are the `stated` ones, in the same order.

    `leeway` is how far each stated limit may yet be moved, which the big Ms must then allow for.
    A row as the user wrote it is the stated one plus `constants`.
    """

    stated: Program
    terms: RowTerms | None = None
    leeway: Array | None = None
    constants: Array | float = 0.0
    sums: Sums = _NO_SUMS

    @property
    def program(self) -> Program:
        return self.stated if self.terms is None else self._built.program

    @property
    def has_switches(self) -> bool:
        return self.terms is not None and bool(self.terms.switched.any())

    @property
    def limit_rows(self) -> Array:
        """Of shape (2, stated rows): the row of `program` that holds each stated limit."""
        if self.terms is None:
            return np.tile(np.arange(self.stated.row_count), (2, 1))
        return self._built.limit_rows

    @property
    def links(self) -> list[tuple[int, Array, Array, Array]]:
        """For `least` (0) and `most` (1): the stated rows that have one, its row, and its big M."""
        return [] if self.terms is None else self._built.links

    @cached_property
    def unswitched(self) -> "Formulation":
        """The relaxation in which a row with an opening cost is anywhere from closed to open."""
        if self.terms is None or not self.has_switches:
            return self
        limits, switched = self.stated.limits, self.terms.switched
        hull = _with_zero(limits)
        hull[:, self.terms.opening_cost == np.inf] = 0.0
        terms = replace(self.terms, opening_cost=np.full(len(switched), np.nan))
        limits, sums = np.where(switched, hull, limits), self.sums
        limits[:, sums.rows[sums.of_switches]] = _NO_LIMITS
        stated = replace(self.stated, limits=limits)
        return Formulation(
            stated, terms if terms.soft.any() else None, sums=sums[~sums.of_switches]
        )

    @cached_property
    def cell_bounds(self) -> tuple[Array, Array]:
        """The index of all cells, and their bounds by Theorem 4, of shape (2, cells)."""
        program, instead = self.unswitched.program, "list the cells that exist with allowed="
        columns = program.columns(
            program.existing_cells("opening costs", instead, BYTES_PER_COLUMN)
        )
        limits = program.loose_limits + (0.0 if self.leeway is None else self.leeway * OUTWARDS)
        propagation = Propagation(columns, limits).run()
        bounds = propagation.bounds
        if propagation.broken is not None:  # it stopped early, so go on with nothing demanded
            lower, upper = _with_zero(np.stack([columns.lower, columns.upper]))
            columns = replace(columns, lower=lower, upper=upper)
            relaxed = Propagation(columns, _with_zero(limits)).run().bounds
            bounds = np.where(np.isinf(bounds), relaxed, bounds)
        count = int((columns.index[0] < self.stated.cells.layout[0]).sum())
        return columns.index[: len(self.stated.cells.layout), :count], bounds[:, :count]

    def from_stated_rows(self, stated: Array) -> Array:
        """The program's multipliers for those of the stated rows."""
        multipliers, sides = np.zeros(self.program.row_count), (stated < 0) * 1
        multipliers[self.limit_rows[sides, np.arange(len(stated))]] = stated
        return multipliers

    def on_stated_rows(self, multipliers: Array) -> Array:
        """Each stated row's multiplier, with those of the rows that a switch adds for it."""
        lower, upper = self.limit_rows
        stated = multipliers[upper] + multipliers[lower] * (lower != upper)
        for _, stated_rows, link_rows, _ in self.links:
            stated[stated_rows] += multipliers[link_rows]
        return np.asarray(stated)

    def extras(self, plan: Plan) -> dict[str, Array]:
        """For each kind of extra column, a plan's value in each stated row."""
        values = np.zeros((len(KINDS), self.stated.row_count))
        if self.terms is not None and len(self.program.sets) > 1:
            part, labels = self.program.part_of(plan, 1), self._built.labels
            values[labels.kinds[part.coords[0]], labels.rows[part.coords[0]]] = part.values
        return dict(zip(KINDS, values, strict=True))

    def totals(self, plan: Plan) -> Array:
        """Each stated row's total, for a plan of `program`."""
        totals = self._cell_totals(self.program.part_of(plan, 0))
        if len(self.sums.rows):
            totals += self._summed(np.array(list(self.extras(plan).values())))
        return totals

    def _cell_totals(self, cells: Plan) -> Array:
        zeros = np.zeros(self.stated.row_count)
        return np.asarray(0.0 - self.stated.columns_of(cells).room(cells.values, zeros)[0])

    def _summed(self, by_kind: Array) -> Array:
        """The totals of the rows with `of`, from a value for each kind and each stated row."""
        sums = self.sums
        terms = sums.weights * by_kind[sums.kinds, sums.sources]
        return sum_by(sums.rows, terms, self.stated.row_count)

    def closed_rows(self, plan: Plan) -> Array:
        """The stated rows that a plan of `program` closes, or opens for free and leaves idle."""
        if self.terms is None or not self.has_switches:
            return np.zeros(self.stated.row_count, dtype=bool)
        terms, extras = self.terms, self.extras(plan)
        idle = (terms.opening_cost == 0) & (self.totals(plan) == 0)
        idle &= terms.net_stock(extras[CARRIED]) == 0
        idle[self.sums.sources] = False  # another row counts what it does
        return np.asarray(terms.switched & ((extras[OPEN] == 0) | idle))

    def completed(self, cells: Plan) -> Plan:
        """A plan of the array, extended: the rows that it uses are open, and misses are counted."""
        if self.terms is None or len(self.program.sets) == 1:
            return cells
        terms, totals, labels = self.terms, self._cell_totals(cells), self._built.labels
        is_open, carried = ~terms.switched | (totals != 0), terms.least_carried + 0 * totals
        totals += terms.carry_sign * terms.net_stock(carried)
        by_kind = np.vstack([0 * totals, 0 * totals, carried, is_open, terms.initial + 0 * totals])
        for _ in range(1 + bool(len(self.sums.rows))):  # a sum of misses is known the second time
            excess = OUTWARDS * (totals + self._summed(by_kind) - self.stated.limits)
            by_kind[:2] = np.where(is_open, np.maximum(excess, 0), 0.0)
        values = by_kind[labels.kinds, labels.rows]
        return self.program.plan_from(
            [cells, Plan(np.flatnonzero(values)[None], values[values != 0])]
        )

    def columns_of_kind(self, kind: str) -> tuple[Array, Array]:
        """The stated rows that have an extra column of this kind, and those columns' numbers."""
        if self.terms is None:
            return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
        numbers = np.flatnonzero(self._built.labels.kinds == KINDS.index(kind))
        return self._built.labels.rows[numbers], numbers

    @cached_property
    def _built(self) -> "_Builder":
        assert self.terms is not None
        return _Builder(self, self.terms)


def _with_zero(limits: Array) -> Array:
    """Limits or bounds, widened just enough to allow 0."""
    return np.stack([np.minimum(limits[0], 0), np.maximum(limits[1], 0)])


@dataclass(frozen=True, eq=False)
class ExtraLabels(Sequence[Any]):
    """Each extra column's margin and kind, and then its row's labels. They are made on demand."""

    margins: tuple[RowSet, ...]
    rows: Array
    kinds: Array

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, position: Any) -> Any:
        return self._labels[position]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._labels)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ExtraLabels) and np.array_equal(
            [self.rows, self.kinds], [other.rows, other.kinds]
        )

    __hash__ = None  # type: ignore[assignment]

    def at(self, positions: Array) -> list[tuple[Any, ...]]:
        """Some of the labels, without making the others."""
        rows, kinds = named_rows(self.margins, self.rows[positions]), self.kinds[positions].tolist()
        return [
            (f"{name}_{KINDS[k]}", *labels) for (name, labels), k in zip(rows, kinds, strict=True)
        ]

    @cached_property
    def _labels(self) -> list[tuple[Any, ...]]:
        return self.at(np.arange(len(self)))


@dataclass
class _Extras:
    """The extra columns so far, in parts."""

    rows: list[Array] = field(default_factory=list)
    kinds: list[Array] = field(default_factory=list)
    costs: list[Array] = field(default_factory=list)
    lowers: list[Array] = field(default_factory=list)
    uppers: list[Array] = field(default_factory=list)
    entries: list[Triplets] = field(default_factory=list)

    def add(
        self, kind: str, rows: Array, cost: Array, upper: Array | float, lower: Array | float = 0.0
    ) -> Array:
        numbers = sum(map(len, self.rows)) + np.arange(len(rows))
        self.rows.append(rows)
        self.kinds.append(np.full(len(rows), KINDS.index(kind)))
        self.costs.append(cost)
        self.lowers.append(np.broadcast_to(lower, len(rows)))
        self.uppers.append(np.broadcast_to(upper, len(rows)))
        return numbers


class _Builder:
    """Writes out the extra columns and rows of the module's docstring, as `program`."""

    def __init__(self, formulation: Formulation, terms: RowTerms) -> None:
        self._formulation, self._terms, self._extras = formulation, terms, _Extras()
        self.program = stated = formulation.stated
        self.limit_rows = np.tile(np.arange(stated.row_count), (2, 1))
        self.links: list[tuple[int, Array, Array, Array]] = []
        if terms.switched.any():
            self._add_switches()
        for side, (kind, sign) in enumerate(((SHORT, 1.0), (OVER, -1.0))):
            rows = np.flatnonzero(np.isfinite(terms.penalty) & np.isfinite(stated.limits[side]))
            columns = self._extras.add(kind, rows, terms.penalty[rows], np.inf)
            self._extras.entries.append(
                (self.limit_rows[side, rows], columns, np.full(len(rows), sign))
            )
        self._add_stock()
        self._finish()

    def _add_stock(self) -> None:
        terms, extras = self._terms, self._extras
        passes, signs = terms.next_row >= 0, terms.carry_sign
        least, initial = (
            np.broadcast_to(v, len(signs)) for v in (terms.least_carried, terms.initial)
        )
        rows, most = (
            np.flatnonzero(passes | (least > 0)),
            np.where(passes, terms.most_carried, least),
        )
        columns = extras.add(CARRIED, rows, terms.carrying_cost[rows], most[rows], least[rows])
        extras.entries.append((rows, columns, signs[rows]))
        extras.entries.append((terms.next_row[passes], columns[passes[rows]], -signs[passes]))
        rows = np.flatnonzero(initial)
        columns = extras.add(INITIAL, rows, np.zeros(len(rows)), initial[rows], initial[rows])
        extras.entries.append((rows, columns, -signs[rows]))

    def _add_switches(self) -> None:
        """Add a 0-1 column z for each row with an opening cost, and turn l ≤ T into 0 ≤ T - l·z."""
        stated, terms, extras = self._formulation.stated, self._terms, self._extras
        (lower, upper), rows = stated.limits, np.flatnonzero(terms.switched)
        cost, switch = terms.opening_cost[rows], np.full(stated.row_count, -1)
        switch[rows] = extras.add(
            OPEN, rows, np.where(np.isinf(cost), 0.0, cost), 1.0 * np.isfinite(cost)
        )
        # Two different limits need two different weights on z, and so two rows.
        ranges = terms.switched & np.isfinite(stated.limits).all(axis=0) & (lower < upper)
        self.limit_rows[0, ranges] = self._twins(ranges, "at_least", 0)
        limits = self.program.limits.copy()
        limits[:, rows] = _NO_LIMITS
        for side in (0, 1):
            limited = np.flatnonzero(terms.switched & np.isfinite(stated.limits[side]))
            limits[side, self.limit_rows[side, limited]] = 0.0
            if side:  # an equality already has its entry, from its lower limit
                limited = limited[lower[limited] < upper[limited]]
            extras.entries.append(
                (self.limit_rows[side, limited], switch[limited], -stated.limits[side, limited])
            )
        self.program = replace(self.program, limits=limits)
        self._add_links(switch)

    def _add_links(self, switch: Array) -> None:
        """Add least·z ≤ T ≤ most·z wherever the limits alone would not hold a closed row to 0.

        `switch` has the number of each stated row's column z.
        """
        stated, terms, leeway = self._formulation.stated, self._terms, self._formulation.leeway
        # A limit's tolerance is not multiplied by z, so a closed row could use it too.
        loose = terms.soft | stated.give.any(axis=0) | (leeway is not None and leeway > 0)
        extreme_totals = row_ranges(stated)
        for side, name in enumerate(("least", "most")):
            wanted = terms.switched & (loose | np.isinf(stated.limits[side]))
            wanted &= OUTWARDS[side] * extreme_totals[side] > 0
            if wanted.any():
                rows, big_m = np.flatnonzero(wanted), self._big_m(wanted, side)
                link_rows = self._twins(wanted, name, side, gives=False)
                self.links.append((side, rows, link_rows, big_m))
                self._extras.entries.append((link_rows, switch[rows], -big_m))

    def _big_m(self, rows: Array, side: int) -> Array:
        """For the rows of a mask, a bound on the total from below (side 0) or above (side 1)."""
        stated, (index, bounds) = self._formulation.stated, self._formulation.cell_bounds
        matrix, term = stated.array.entries(index), (least_term, greatest_term)[side]
        terms = term(matrix.weights, *map(matrix.spread, bounds))
        reach = OUTWARDS[side] * sum_by(matrix.rows, terms, stated.row_count)
        leeway = 0.0 if self._formulation.leeway is None else self._formulation.leeway
        by_limit = OUTWARDS[side] * stated.loose_limits[side] + leeway
        reach = np.where(self._terms.soft, reach, np.minimum(reach, by_limit))
        if (endless := rows & np.isinf(reach)).any():
            row = int(endless.argmax())
            limit, bound = (("at_least", "lower"), ("at_most", "upper"))[side]
            raise ProblemError(
                f"margin {stated.margins[stated.margin_numbers[row]].name!r}, opening_cost: "
                f"nothing bounds the total of {stated.describe_row(row)}; give the cells a finite "
                f"{bound}=, or a margin over them an {limit}= with no penalty"
            )
        reach = np.maximum(reach[rows], 0)
        # An M that is 0 but for rounding misleads solvers, and any larger one is valid too.
        least = min(_LEAST_BIG_M * float(np.abs(stated.demands).max(initial=0)), 1.0)
        reach = np.where(reach > 0, np.maximum(reach, least), 0.0)
        # A whole M keeps whole data exact. One below 1 stays, as 1 could be far too large.
        return np.asarray(OUTWARDS[side] * np.where(reach >= 1, np.ceil(reach), reach))

    def _twins(self, rows: Array, suffix: str, side: int, *, gives: bool = True) -> Array:
        """More rows with the same totals as these stated ones, and a limit of 0 on one side."""
        stated, twins = self._formulation.stated, np.zeros(len(rows), dtype=np.int64)
        for number in np.unique(stated.margin_numbers[rows]).tolist():
            margin, program = stated.margins[number], self.program
            twin = replace(margin, name=f"{margin.name} ({suffix})", start=program.row_count)
            twins[margin.span] = np.arange(twin.span.start, twin.span.stop)
            copies = (
                block.moved(twin.name, twin.start)
                for block in stated.array.blocks
                if block.name == margin.name
            )
            blocks = (*program.array.blocks, *copies)
            limits = np.tile(_NO_LIMITS, margin.rows.count)
            limits[side, rows[margin.span]] = 0.0
            self.program = replace(
                program.with_array(blocks=blocks),
                margins=(*program.margins, twin),
                limits=np.hstack([program.limits, limits]),
                give=np.hstack([program.give, stated.give[:, margin.span] * gives]),
                exact=np.append(program.exact, stated.exact[margin.span]),
            )
        return np.asarray(twins[rows])

    def _finish(self) -> None:
        stated, extras = self._formulation.stated, self._extras
        rows, kinds, cost, lower, upper = map(
            np.concatenate, (extras.rows, extras.kinds, extras.costs, extras.lowers, extras.uppers)
        )
        self.labels = ExtraLabels(stated.margins, rows, kinds)
        if not len(rows):
            return
        sums = self._formulation.sums
        if len(sums.rows):
            numbers = np.full((len(KINDS), stated.row_count), -1)
            numbers[kinds, rows] = np.arange(len(rows))
            summed = sums[numbers[sums.kinds, sums.sources] >= 0]
            extras.entries.append(
                (summed.rows, numbers[summed.kinds, summed.sources], summed.weights)
            )
        # If a margin's totals and limits are whole, so are its extra columns at an optimum.
        # Declaring that keeps the program purely integer, and then its LP may prove optimality.
        whole = whole_rows(stated) & stated.exact & stated.integer
        whole[sums.rows] = whole[sums.sources[~sums.of_switches]] = False  # these share a limit
        whole = sum_by(stated.margin_numbers, ~whole, len(stated.margins)) == 0
        integer = (kinds == KINDS.index(OPEN)) | whole[stated.margin_numbers[rows]]
        matrix = matrix_of(extras.entries, len(rows))
        columns = SparseColumns.of(
            Axis("variable", self.labels), matrix, cost, lower, upper, integer
        )
        self.program = replace(self.program, sets=(self.program.sets[0], columns))
