"""The kinds of claim, and a proof in numeric form."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.plans import Plan


class Kind(StrEnum):
    FEASIBLE = "feasible"
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNDECIDED = "undecided"  # no claim, so never the kind of a proof


class DualVector(NamedTuple):
    """Multipliers for some rows. They bound the cost if they are `costed`, and else are a ray."""

    rows: Array
    values: Array
    costed: bool


class Branch(NamedTuple):
    """The column is at most `at` in the first subtree, and at least `at` + 1 in the second."""

    column: int
    at: float


class Leaf(NamedTuple):
    """A mix of some of the tree's vectors, given by their numbers, with weights that are ≥ 0."""

    vectors: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Tree:
    """A branch and bound, written down. In `nodes`, each branch is followed by its two subtrees.

    A branch's column is a number among the proof's `branched` ones. The tree claims that no plan is
    better than the proof's by more than `gap`.
    """

    vectors: tuple[DualVector, ...]
    nodes: tuple[Branch | Leaf, ...]
    gap: float = 0.0

    def renumbered(self, rows: Array, factors: Array) -> "Tree":
        """Row r becomes `rows[r]`, or goes if that is -1. `factors[r]` scales its multipliers."""
        vectors = (
            DualVector(rows[old[kept]], (values * factors[old])[kept], costed)
            for old, values, costed in self.vectors
            for kept in [rows[old] >= 0]
        )
        return replace(self, vectors=tuple(vectors))


@dataclass(frozen=True, eq=False)
class Proof:
    """Feasible: a plan. Optimal: a plan and multipliers. Unbounded: a plan and a ray.

    Infeasible: multipliers that form a Farkas ray. Or, for whole numbers, `steps`: rows whose
    bounds, rounded inwards and taken in this order, contradict one another. Bounds or limits that
    cross as they are stated are the shortest such proof, for any problem.

    With whole numbers, a `tree` may stand in place of the multipliers, for either claim. `branched`
    has the coordinates of the columns that it may branch on.
    """

    kind: Kind
    plan: Plan | None = None
    multipliers: Array | None = None
    ray: Plan | None = None
    steps: Array | None = None
    corrections: Array | None = None  # added to the duals, where one double has too few digits
    tree: Tree | None = None
    branched: Array | None = None
