"""`repair`: the least change of limits that makes a problem feasible."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mitp_pyomo.analysis.elastic import Elastic
from mitp_pyomo.certificates.certificate import named_rows
from mitp_pyomo.certificates.wording import amount
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.axes import label_text
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.cells import Grid
from mitp_pyomo.core.labelled import Labelled, stored
from mitp_pyomo.core.program import Program
from mitp_pyomo.errors import NoPlanError
from mitp_pyomo.reports.summary import Listing
from mitp_pyomo.solver.result import Status
from mitp_pyomo.solver.settings import Settings
from mitp_pyomo.solver.solving import solve_to_the_end
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.statement.problem import Problem, program_of
from mitp_pyomo.tables.numbers import Layout, read_numbers
from mitp_pyomo.tables.table import Table, kept

HEADER = ("margin", "row", "limit", "old", "new")


class Change(NamedTuple):
    margin: str
    labels: tuple[Any, ...]
    limit: str  # equals, at_most or at_least
    old: float
    new: float


@dataclass(frozen=True, eq=False)
class Repair:
    """The repaired `problem`, its `changes`, and their `total` size, each times its price."""

    problem: Problem
    changes: tuple[Change, ...]
    total: float

    def __str__(self) -> str:
        if not self.changes:
            return "The problem is feasible as it is."
        rows = [[*row[:3], *map(amount, row[3:])] for row in self._rows()]
        return Listing("", HEADER, rows, numbers=2).text()

    def _rows(self) -> list[tuple[Any, ...]]:
        return [
            (margin, ", ".join(label_text(label, quoted=False) for label in labels), *rest)
            for margin, labels, *rest in self.changes
        ]


def repair(
    problem: Problem,
    margins: str | Iterable[str] | Mapping[str, Any] | None = None,
    *,
    executor: Any = None,
) -> Repair:
    """The least total change of limits that makes a problem feasible; whole, if its plans are.

    `margins` names the margins that may move. As a dict it gives each a price per unit of change:
    a number, or numbers by row, where inf holds a row still. Each of the result's `changes` is a
    (margin, labels, limit, old, new).

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"plant": ["P"], "market": ["A", "B"]}, [
    ...     mitp.Margin("supply", per="plant", at_most=50),
    ...     mitp.Margin("demand", per="market", at_least=[30, 40])])
    >>> fixed = mitp.repair(problem, {"supply": 3, "demand": [5, 2]})
    >>> fixed.changes, fixed.total
    ((Change(margin='demand', labels=('B',), limit='at_least', old=40.0, new=20.0),), 40.0)
    """
    program = program_of(problem)
    prices = _prices(program, margins)
    elastic = Elastic(program, prices)
    result = solve_to_the_end(elastic.program, Settings(executor=executor))
    if result.status is Status.INFEASIBLE or result.plan is None:
        whole = " by whole amounts" if program.integer else ""
        raise NoPlanError(f"no change{whole} to the limits of {list(prices)} makes it feasible")
    limits = elastic.moved_limits(stored(result.plan)[1])
    moved = limits != program.limits
    sizes = np.abs(limits[moved] - program.limits[moved])
    if not moved.any() or _feasible_within_tolerance(program, sizes):
        return Repair(problem, (), 0.0)
    changed, changes, total = [], [], 0.0
    for margin, block in zip(problem.margins, program.blocks, strict=True):
        rows = block.start + np.flatnonzero(moved[:, block.span].any(axis=0))
        changed.append(
            _moved(program, block, margin, limits[:, block.span]) if len(rows) else margin
        )
        for row, (_, labels) in zip(rows.tolist(), named_rows(program, rows), strict=True):
            side = int(moved[1, row])
            limit = "equals" if margin.equals is not None else ("at_least", "at_most")[side]
            old, new = float(program.limits[side, row]), float(limits[side, row])
            changes.append(Change(margin.name, labels, limit, old, new))
            total += abs(new - old) * float(prices[margin.name][row - block.start])
    return Repair(problem.replace(margins=changed), tuple(changes), total)


def _feasible_within_tolerance(program: Program, moves: Array) -> bool:
    """Whether moves this small are only the last digits of limits that agree as they are."""
    if moves.sum() > program.tolerance * program.give.sum():
        return False
    return solve_to_the_end(program.without_cost(), Settings()).plan is not None


def _prices(program: Program, margins: Any) -> dict[str, Array]:
    if margins is None:
        margins = [block.name for block in program.blocks]
    if not isinstance(margins, Mapping):
        listed = isinstance(margins, Iterable) and not isinstance(margins, str)
        margins = dict.fromkeys(margins if listed else [margins], 1)
    prices = {}
    for name, price in margins.items():
        block = program.block_named(name)
        place, layout = (
            f"price of margin {block.name!r}",
            Layout(program.axes_of(block.axes), block.rows),
        )
        table = layout.merged(read_numbers(kept(price, place), layout.axes, place), place)
        layout.refuse(table <= 0, place, "the price is not above zero")
        prices[block.name] = np.broadcast_to(table, block.rows.layout).ravel()
    return prices


def _moved(program: Program, block: Block, margin: Margin, limits: Array) -> Margin:
    def stated(values: Array, elsewhere: float) -> Any:
        if isinstance(block.rows, Grid):
            return values.reshape(block.rows.shape)
        return Table(
            margin.per, Labelled(program.axes_of(block.axes), block.rows, values), default=elsewhere
        )

    lower, upper = limits
    if margin.equals is not None:
        return replace(
            margin,
            equals=stated(np.where(lower != program.limits[0, block.span], lower, upper), 0.0),
        )
    return replace(
        margin,
        at_least=None if margin.at_least is None else stated(lower, -np.inf),
        at_most=None if margin.at_most is None else stated(upper, np.inf),
    )
