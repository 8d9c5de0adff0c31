"""The parts of a report that come from the program that was solved."""

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.axes import label_text
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.formulation import CARRIED, OPEN, OVER, SHORT, Formulation
from mitp_pyomo.core.rows import named_rows
from mitp_pyomo.reports.listings import Listing, objects
from mitp_pyomo.solver.solved import Solved
from mitp_pyomo.solver.suggestion import suggested_limits

_SECONDS_TO_REPAIR = 30.0  # for each of its two solves
_KINDS = {SHORT: "penalties", OVER: "penalties", CARRIED: "stock", OPEN: "opening"}


def cost_parts(solved: Solved) -> dict[str, float]:
    """What the objective is made of: by kind and margin for a problem, by variable for a model."""
    program, parts = solved.program, dict[str, float]()
    for number, own in enumerate(program.sets):
        part = program.part_of(solved.plan, number)
        costs = program.sign * own.cost_at(own.cells.locate(part.coords)[0]) * part.values
        if not isinstance(own, SparseColumns):
            parts["flows"] = float(costs.sum())
            continue
        for position, cost in zip(
            part.coords[0, costs != 0].tolist(), costs[costs != 0].tolist(), strict=True
        ):
            name = own.axes[0].labels[position][0]
            if number:
                margin, _, kind = name.rpartition("_")
                name = f"{margin} {_KINDS[kind]}"
            parts[name] = parts.get(name, 0.0) + cost
    return parts | ({"constant": program.sign * program.offset} if program.offset else {})


def main_variable(solved: Solved | None, in_plan: Array | None) -> str:
    if solved is None or in_plan is None or not len(in_plan):
        return ""
    return str(solved.program.sets[0].axes[0].labels[in_plan[0]][0])


def other_variables(solved: Solved | None, in_plan: Array | None) -> Listing | None:
    """A model's nonzero variables, apart from the columns `in_plan`."""
    if solved is None or in_plan is None:
        return None
    own, outside = solved.program.sets[0], ~np.isin(solved.plan.coords[0], in_plan)
    coords, values = solved.plan.coords[:, outside], solved.plan.values[outside]
    names = objects([own.describe(column) for column in coords.T])
    costs = solved.program.sign * own.cost_at(coords) * values
    return Listing(
        "Other variables", [("variable", names)], [("value", values), ("in the objective", costs)]
    )


def least_repair(formulation: Formulation | None) -> Listing | None:
    if formulation is None:
        return None
    stated = formulation.stated
    limits, is_least = suggested_limits(formulation, _SECONDS_TO_REPAIR, cheapest=True)
    if limits is None:
        return None
    rows, sides = np.nonzero((limits != stated.limits).T)
    factors = np.broadcast_to(formulation.factors, stated.row_count)
    old, new = (
        (own * factors + formulation.constants)[sides, rows] for own in (stated.limits, limits)
    )
    kinds = np.where(sides ^ (factors[rows] < 0), "at most", "at least")
    kinds = np.where(np.equal(*stated.limits[:, rows]), "equals", kinds).astype(object)
    named = named_rows(stated.margins, rows)
    labels = [", ".join(label_text(label, quoted=False) for label in own) for _, own in named]
    texts = [("constraint", objects([name for name, _ in named])), ("row", objects(labels))]
    note = "These changes together leave a plan, and "
    note += "none with a smaller total does." if is_least else "are the least found in the time."
    numbers = [("now", old), ("change to", new), ("change", new - old)]
    listing = Listing("Least repair", [*texts, ("limit", kinds)], numbers, note=note)
    return listing[np.argsort(-np.abs(new - old), kind="stable")]
