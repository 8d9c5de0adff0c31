"""The kinds of claim, and a proof in numeric form."""

from dataclasses import dataclass
from enum import StrEnum

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.plans import Plan


class Kind(StrEnum):
    FEASIBLE = "feasible"
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNDECIDED = "undecided"  # no claim, so never the kind of a proof


@dataclass(frozen=True, eq=False)
class Proof:
    """Feasible: a plan. Optimal: a plan and multipliers. Unbounded: a plan and a ray.

    Infeasible: multipliers that form a Farkas ray. Or, for whole numbers, `steps`: rows whose
    bounds, rounded inwards and taken in this order, contradict one another. Bounds or limits that
    cross as they are stated are the shortest such proof, for any problem.
    """

    kind: Kind
    plan: Plan | None = None
    multipliers: Array | None = None
    ray: Plan | None = None
    steps: Array | None = None
    corrections: Array | None = None  # added to the duals, where one double has too few digits
