"""`repair`: the least change of limits that makes a problem feasible."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mitp_pyomo.analysis.least_change import ChangeSearch, least_limits, zero_rows
from mitp_pyomo.certificates.label_sets import series
from mitp_pyomo.certificates.names import amount
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.axes import label_text
from mitp_pyomo.core.grid.rows import RowSet, named_rows
from mitp_pyomo.core.program import Program
from mitp_pyomo.errors import NoPlanError
from mitp_pyomo.reports.listings import aligned
from mitp_pyomo.solver import driver
from mitp_pyomo.solver.contracts import Start
from mitp_pyomo.solver.session import Session
from mitp_pyomo.statement.margin_rows import with_limits
from mitp_pyomo.statement.problem import Problem, formulation_of
from mitp_pyomo.tables.numbers import Layout, read_numbers
from mitp_pyomo.tables.table import kept

STOPPED = "The search was stopped, so this may not be the least change."
HEADER = ("margin", "row", "limit", "old", "new")


class Change(NamedTuple):
    margin: str
    labels: tuple[Any, ...]
    limit: str  # equals, at_most or at_least
    old: float
    new: float


@dataclass(frozen=True, eq=False)
class Repair:
    """The repaired `problem` or copy of a model, its `changes`, and their priced `total` size.

    `is_least` is false if a limit stopped the search, so that a smaller change may exist.
    """

    problem: Any
    changes: tuple[Change, ...]
    total: float
    is_least: bool = True

    def __str__(self) -> str:
        if not self.changes:
            return "The problem is feasible as it is."
        rows = [[*row[:3], *map(amount, row[3:])] for row in self._rows()]
        return aligned(HEADER, rows, numbers=2) + f"\n{STOPPED}" * (not self.is_least)

    def _rows(self) -> list[tuple[Any, ...]]:
        return [
            (margin, ", ".join(label_text(label, quoted=False) for label in labels), *rest)
            for margin, labels, *rest in self.changes
        ]


class Moves(NamedTuple):
    """The rows whose limits move, each one's side and new limit, and the priced total."""

    rows: Array
    sides: Array
    limits: Array
    total: float

    def changes(
        self, program: Program, equal: Array, constants: Array | float = 0.0
    ) -> list[Change]:
        """`equal` marks the rows stated as equalities; `constants` are in their sums too."""
        old, new = program.limits[self.sides, self.rows] + constants, self.limits + constants
        kinds = np.where(equal, "equals", np.where(self.sides, "at_most", "at_least")).tolist()
        columns = named_rows(program.margins, self.rows), kinds, old.tolist(), new.tolist()
        return [Change(*row, *rest) for row, *rest in zip(*columns, strict=True)]


def repair_problem(
    problem: Problem, margins: Any, search: ChangeSearch, keep_zeros: bool
) -> Repair:
    formulation, stated = formulation_of(problem), list(problem.margins)
    program = formulation.stated
    prices = np.full(program.row_count, np.inf)
    for name, price in priced(margins, program):
        margin = program.margins[program.margin_number(name)]
        prices[margin.span] = row_prices(margin, price)
    moves = least_moves(formulation, prices, search, whole=problem.integer, keep_zeros=keep_zeros)
    if not len(moves.rows):
        return Repair(problem, (), 0.0)
    limits, numbers = program.limits.copy(), program.margin_numbers[moves.rows]
    equal = np.array([margin.equals is not None for margin in stated])[numbers]
    limits[moves.sides, moves.rows] = moves.limits
    limits[:, moves.rows[equal]] = moves.limits[equal]
    for number in np.unique(numbers).tolist():
        rows = program.margins[number]
        stated[number] = with_limits(stated[number], rows, limits[:, rows.span])
    changes = tuple(moves.changes(program, equal))
    return Repair(problem.replace(margins=stated), changes, moves.total, search.is_least)


def priced(margins: Any, program: Program) -> Iterable[tuple[Any, Any]]:
    """Each margin that the user lets move, with its price."""
    if margins is None:
        return [(margin.name, 1) for margin in program.margins]
    if isinstance(margins, Mapping) and not hasattr(margins, "name"):
        return margins.items()
    listed = isinstance(margins, Iterable) and not isinstance(margins, str)
    return [(m, 1) for m in (margins if listed and not hasattr(margins, "name") else [margins])]


def row_prices(margin: RowSet, price: Any) -> Array:
    place, layout = f"price of margin {margin.name!r}", Layout(margin.axes, margin.rows)
    table = layout.merged(read_numbers(kept(price, place), layout.axes, place), place)
    layout.refuse(table <= 0, place, "the price is not above zero")
    return np.broadcast_to(table, margin.rows.layout).ravel()


def least_moves(
    formulation: Formulation, prices: Array, search: ChangeSearch, *, whole: bool, keep_zeros: bool
) -> Moves:
    """`prices` has one for each row, where inf holds a row still."""
    numbers = np.unique(formulation.stated.margin_numbers[np.isfinite(prices)])
    prices = np.where(zero_rows(formulation) & keep_zeros, np.inf, prices)
    program, limits = formulation.stated, least_limits(formulation, prices, search, whole=whole)
    if search.is_least and search.not_cheapest:
        cause = search.not_cheapest
        warnings.warn(f"this change is least, but may not be the cheapest: {cause}", stacklevel=4)
    if limits is None:
        names = series([repr(program.margins[number].name) for number in numbers]) or "no margin"
        how, names = " by whole amounts" * whole, names + ", other than those of 0," * keep_zeros
        raise NoPlanError(f"no change{how} to the limits of {names} makes it feasible")
    rows, sides = np.nonzero((limits != program.limits).T)
    sizes = np.abs(limits[sides, rows] - program.limits[sides, rows])
    if len(rows) and _feasible_within_tolerance(formulation.program, sizes):
        rows, sides, sizes = rows[:0], sides[:0], sizes[:0]
    return Moves(rows, sides, limits[sides, rows], float(sizes @ prices[rows]))


def _feasible_within_tolerance(program: Program, moves: Array) -> bool:
    """Whether moves this small are only the last digits of limits that agree as they are."""
    if moves.sum() > program.tolerance * program.give.sum():
        return False
    program = program.without_cost()
    return driver.solve(Formulation(program), program, Session(), Start()).plan is not None
