"""The parts of a report that come from the program that was solved."""

from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.analysis.solved import Solved
from mitp_pyomo.analysis.suggestion import moves_are_whole, suggested_limits
from mitp_pyomo.certificates.names import carried_as
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.rows import named_rows
from mitp_pyomo.core.row_terms import CARRIED, OPEN, OVER, SHORT
from mitp_pyomo.reports.listings import Listing, as_words, objects, row_name, title_of

_SECONDS_TO_REPAIR = 60.0
_KINDS = {SHORT: "penalties", OVER: "penalties", OPEN: "opening"}


def cost_parts(solved: Solved) -> dict[str, float]:
    """What the objective is made of: by kind and margin for a problem, by variable for a model."""
    program, parts = solved.program, dict[str, float]()
    margins = solved.formulation.stated.margins if program.sets[1:] else ()
    carried = {margin.name: carried_as(solved.formulation.stated, margin) for margin in margins}
    for number, columns in enumerate(program.sets):
        part = program.part_of(solved.plan, number)
        costs = program.sign * columns.cost_at(columns.cells.locate(part.coords)[0]) * part.values
        if not isinstance(columns, SparseColumns):
            parts["flows"] = float(costs.sum())
            continue
        for position, cost in zip(
            part.coords[0, costs != 0].tolist(), costs[costs != 0].tolist(), strict=True
        ):
            name = columns.axes[0].labels[position][0]
            if number:  # a problem's extra columns, named like "demand_short"
                margin, _, kind = name.rpartition("_")
                name = f"{margin} {carried[margin] if kind == CARRIED else _KINDS[kind]}"
            parts[name] = parts.get(name, 0.0) + cost
    return parts | ({"constant": program.sign * program.offset} if program.offset else {})


def main_variable(solved: Solved | None, in_plan: Array | None) -> str:
    """The name of the Var whose columns are `in_plan`, in a model solved as sparse columns."""
    if solved is None or in_plan is None or not len(in_plan):
        return ""
    return str(solved.program.sets[0].axes[0].labels[in_plan[0]][0])


def other_variables(solved: Solved | None, in_plan: Array | None) -> Listing | None:
    """A model's nonzero variables, apart from the columns `in_plan`."""
    if solved is None or in_plan is None:
        return None
    columns, outside = solved.program.sets[0], ~np.isin(solved.plan.coords[0], in_plan)
    coords, values = solved.plan.coords[:, outside], solved.plan.values[outside]
    names = objects([columns.describe(column) for column in coords.T])
    costs = solved.program.sign * columns.cost_at(coords) * values
    return Listing(
        "Other variables", [("variable", names)], [("value", values), ("in the objective", costs)]
    )


@dataclass(frozen=True, eq=False)
class Infeasible:
    """What has no plan, as the user wrote it; and a Farkas ray that shows so, if there is one."""

    formulation: Formulation
    multipliers: Array | None

    def conflict(self) -> Listing | None:
        if self.multipliers is None:
            return None
        (rows,) = np.nonzero(stated := self.formulation.on_stated_rows(self.multipliers))
        listing = self._limits("Conflict", rows, (stated[rows] < 0).astype(int), "value")
        return replace(listing, note="These cannot all hold, given the bounds on the variables.")

    def repair(self) -> Listing | None:
        stated = self.formulation.stated
        if not (found := suggested_limits(self.formulation, _SECONDS_TO_REPAIR, cheapest=True)):
            return None
        limits, is_least, keeps_zeros = found
        rows, sides = np.nonzero((limits != stated.limits).T)
        listing = self._limits("Least repair", rows, sides, "now")
        change = limits[sides, rows] - stated.limits[sides, rows]
        numbers = [
            *listing.numbers,
            ("change to", listing.column("now") + change),
            ("change", change),
        ]
        whole = moves_are_whole(self.formulation)
        note = f"These changes together leave a plan, and {'among integer ones ' * whole}"
        note += (
            "none with a smaller total does."
            if is_least
            else "they are the least found in the time."
        )
        note += " Limits of 0, such as those of balances, are left alone." * keeps_zeros
        largest_first = np.argsort(-np.abs(change), kind="stable")
        return replace(listing, numbers=numbers, note=note)[largest_first]

    def _limits(self, title: str, rows: Array, sides: Array, heading: str) -> Listing:
        stated = self.formulation.stated
        named, limits = named_rows(stated.margins, rows), stated.limits + self.formulation.constants
        kinds = np.where(
            np.equal(*limits[:, rows]), "equals", np.where(sides, "at most", "at least")
        )
        names = objects([name for name, _ in named])
        axes = {margin.name: list(map(title_of, margin.axes)) for margin in stated.margins}
        labels = objects([row_name(axes[name], list(map(as_words, row))) for name, row in named])
        texts = [("constraint", names), ("row", labels), ("limit", kinds.astype(object))]
        return Listing(title, texts, [(heading, limits[sides, rows])])
