"""A branch and bound that writes down its proof, for `certificates.trees.check` to check.

HiGHS solves each node's LP, but a node is closed only by the bound that the checker's own rule gets
from that LP's duals. So nothing here needs to be believed.
"""

import heapq
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from math import inf
from typing import NamedTuple

import numpy as np

from mitp_pyomo.certificates.optimality import allowed_gap
from mitp_pyomo.certificates.proof import Branch, DualVector, Kind, Leaf, Tree
from mitp_pyomo.certificates.trees.check import MOST_NODES, halves, has_whole_costs, rounded_up
from mitp_pyomo.certificates.trees.lagrangian import BendersCut, Lagrangian, leaf_bound
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.contracts import Answer
from mitp_pyomo.solver.integer.incumbent import Incumbent

_NEARLY_WHOLE = 1e-6  # HiGHS's own tolerance
_SHARE_OF_GAP = 0.9  # of the gap allowed; the rest is for the rounding of the final check
_LEAST_GAIN = 1e-6  # of the mean gain of a branch, so that a product of two still tells them apart


class GivenUp(Exception):
    """The search would take too long, or its numbers have defeated it."""


class NodeSolution(NamedTuple):
    """A node's LP: the master columns' values, or None if it is infeasible; and its duals."""

    values: Array | None
    leaf: Leaf


class NodeLP(ABC):
    """A relaxation, over the master columns and perhaps others, that cuts can tighten.

    `vectors` are the dual vectors so far, and `cuts` what each of them proves.
    """

    def __init__(self, incumbent: Incumbent, is_master: Array) -> None:
        self.incumbent, self.is_master = incumbent, is_master
        self.lagrangian = self.strengthened()
        self.vectors, self.cuts = list[DualVector](), list[BendersCut]()

    @abstractmethod
    def solve(self, box: Array) -> NodeSolution:
        """With the master columns within the `box`, of shape (2, master)."""

    @abstractmethod
    def tighten(self, values: Array, bound: float, *, is_root: bool) -> bool:
        """Cut off the last solution or make a plan of it, if that is worthwhile; and say so.

        `bound` is the least over the whole tree.
        """

    def strengthened(self) -> Lagrangian:
        incumbent = self.incumbent
        return Lagrangian(incumbent.program, incumbent.columns, self.is_master, incumbent.values)

    def add_vector(self, duals: Array, *, costed: bool) -> BendersCut:
        rows = np.flatnonzero(duals)
        self.vectors.append(DualVector(rows, duals[rows], costed))
        self.cuts.append(self.lagrangian.cut(self.vectors[-1]))
        return self.cuts[-1]


@dataclass(order=True)
class _TreeNode:
    """`bound` is its parent's, whose branch moved `column` by `distance` to this `side`."""

    bound: float
    box: Array = field(compare=False)
    column: int = field(default=0, compare=False)
    side: int = field(default=0, compare=False)
    distance: float = field(default=0.0, compare=False)
    outcome: Branch | Leaf | None = field(default=None, compare=False)
    children: list["_TreeNode"] = field(default_factory=list, compare=False)


class TreeSearch:
    """Best first, with pseudo-cost branching (Bénichou and others, 1971)."""

    def __init__(self, lp: NodeLP) -> None:
        self._lp, self._incumbent, master = lp, lp.incumbent, lp.lagrangian.master
        self._root = _TreeNode(-inf, np.stack([master.lower, master.upper]))
        self._waiting, self._closed_bound = [self._root], inf
        self._has_whole_costs = has_whole_costs(lp.incumbent.columns)
        # For each side and column: the rises in the bound per unit of distance, and their count.
        self._gains, self._trials = np.zeros((2, 2, len(master)))

    def run(self) -> Answer:
        """The best plan with its tree, or a tree that shows that there is none; or `GivenUp`."""
        incumbent, count = self._incumbent, 1
        while self._waiting:
            node = heapq.heappop(self._waiting)
            self._visit(node)
            if (count := count + len(node.children)) > MOST_NODES:
                raise GivenUp
        branched = incumbent.program.cells.coords_of(self._lp.lagrangian.master.index)
        answer = Answer(Kind.INFEASIBLE, tree=self._tree(), branched=branched, searched=True)
        if incumbent.values is None:
            return answer
        plan, gap = incumbent.plan_of(incumbent.values), max(incumbent.cost - self._closed_bound, 0)
        return replace(answer, kind=Kind.OPTIMAL, plan=plan, gap=gap)

    def _visit(self, node: _TreeNode) -> None:
        """Close the node, branch on it, or let it wait again under a new cut."""
        lp, incumbent, waiting = self._lp, self._incumbent, self._waiting
        clock.check()
        values, leaf = lp.solve(node.box)
        bound = leaf_bound([lp.cuts[number] for number in leaf.vectors], leaf, node.box)
        if node.distance and -inf < node.bound <= bound < inf:
            self._gains[node.side, node.column] += (bound - node.bound) / node.distance
            self._trials[node.side, node.column] += 1
        proved = rounded_up(bound, self._has_whole_costs)
        if proved >= incumbent.cost - _SHARE_OF_GAP * self._allowed_gap():
            node.outcome, self._closed_bound = leaf, min(self._closed_bound, proved)
            return
        if values is None:
            raise GivenUp
        least = min([bound, self._closed_bound, *(other.bound for other in waiting[:1])])
        incumbent.session.raise_bound(min(least, incumbent.cost) + incumbent.program.offset)
        # A whole answer costs a subproblem, so it waits until its node is the best.
        can_wait = (
            bool(waiting) and node.bound <= waiting[0].bound < bound and is_nearly_whole(values)
        )
        if can_wait or lp.tighten(values, least, is_root=node is self._root):
            node.bound, node.distance = bound, 0.0
            heapq.heappush(waiting, node)
        else:
            self._branch(node, values.clip(*node.box), bound)

    def _allowed_gap(self) -> float:
        """The incumbent's; or for a plan that costs nothing, the checker's."""
        incumbent = self._incumbent
        if incumbent.values is None or incumbent.size:
            return incumbent.allowed_gap
        return allowed_gap(incumbent.program, incumbent.plan_of(incumbent.values))

    def _branch(self, node: _TreeNode, values: Array, bound: float) -> None:
        distances = np.stack([values - np.floor(values), np.ceil(values) - values])
        # Beside a big M, even a fraction that HiGHS takes for none can matter.
        choices = distances.min(axis=0) > 0 if is_nearly_whole(values) else fractional(values)
        if not choices.any():
            raise GivenUp
        mean = self._gains.sum() / max(self._trials.sum(), 1) or 1.0
        rates = np.where(self._trials > 0, self._gains / self._trials.clip(min=1), mean)
        scores = np.maximum(rates * distances, _LEAST_GAIN * mean).prod(axis=0)
        column = int(np.where(choices, scores, -1).argmax())
        node.outcome = Branch(column, float(np.floor(values[column])))
        for side, box in enumerate(halves(node.box, *node.outcome)):
            node.children.append(_TreeNode(bound, box, column, side, distances[side, column]))
            heapq.heappush(self._waiting, node.children[-1])

    def _tree(self) -> Tree:
        """The nodes in order, with only the vectors that some leaf mixes."""
        nodes, stack = list[Branch | Leaf](), [self._root]
        while stack:
            node = stack.pop()
            assert node.outcome is not None
            nodes.append(node.outcome)
            stack += node.children[::-1]
        used = np.unique(np.concatenate([n.vectors for n in nodes if isinstance(n, Leaf)]))
        nodes = [
            Leaf(np.searchsorted(used, n.vectors), n.weights) if isinstance(n, Leaf) else n
            for n in nodes
        ]
        return Tree(tuple(self._lp.vectors[number] for number in used), tuple(nodes))


def fractional(values: Array) -> Array:
    return np.asarray(np.abs(values - np.rint(values)) > _NEARLY_WHOLE)


def is_nearly_whole(values: Array) -> bool:
    """To HiGHS's tolerance."""
    return not fractional(values).any()
