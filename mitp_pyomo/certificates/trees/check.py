"""Checks a tree: that its leaves cover every choice of whole numbers, and that each is closed.

A branch splits one column's range at a whole number, so a well-formed tree leaves no choice out.
Each leaf mixes some cuts (see `lagrangian`) into a lower bound on the cost within its ranges.
"""

from collections.abc import Iterator
from functools import cache
from math import inf

import numpy as np

from mitp_pyomo.certificates.optimality import allowed_gap
from mitp_pyomo.certificates.proof import Branch, Kind, Leaf, Proof, Tree
from mitp_pyomo.certificates.trees.lagrangian import BendersCut, Lagrangian, leaf_bound
from mitp_pyomo.core.arrays import Array, ravel
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.propagation import BYTES_PER_COLUMN
from mitp_pyomo.core.size_limits import fits
from mitp_pyomo.core.tolerance import LARGEST_EXACT, ROUNDING

# These keep the check to some seconds. Saved certificates rely on them, so none may ever fall.
MOST_NODES, MOST_DEPTH, MOST_VECTORS = 20_000, 1000, 10_000
MOST_SLOPES = 2 * 10**7  # the branched columns, times the vectors of all leaves together
MOST_ENTRIES = 5 * 10**8  # those of A, times the vectors
WIDEST_GAP = 1e-4  # of Σ|c·x|: what HiGHS calls optimal. A wider gap is not a claim of optimality.


class BadTree(Exception):
    """Says why a tree proves nothing."""


def tree_fault(program: Program, proof: Proof) -> str | None:
    """What is wrong with a proof's tree, given that its plan is feasible; or None."""
    assert proof.tree is not None
    try:
        gap = proved_gap(program, proof)
    except BadTree as error:
        return str(error)
    if proof.plan is None:
        return None if gap <= 0 else "a leaf of its tree may hold a plan"
    rounding = allowed_gap(program, proof.plan)
    if not 0 <= proof.tree.gap <= rounding * max(WIDEST_GAP / program.tolerance, 1):
        return f"its gap of {proof.tree.gap:.6g} is too wide for an optimum"
    if not gap <= proof.tree.gap + rounding:
        return f"its tree leaves room for a plan that is better by {gap:.6g}"
    return None


def proved_gap(program: Program, proof: Proof) -> float:
    """By how much a plan could be cheaper than the proof's. With no plan, it is 0 or inf."""
    tree, branched, plan = proof.tree, proof.branched, proof.plan
    assert tree is not None and branched is not None
    if proof.kind is Kind.INFEASIBLE:
        program = program.without_cost()
    _require_small(program, tree, branched.shape[1])
    _require_well_formed(tree, branched.shape[1])
    columns = program.columns(program.existing_cells("the tree", "", BYTES_PER_COLUMN))
    places = _places(program, columns, branched)
    is_master = np.isin(np.arange(len(columns)), places)
    values = None if plan is None else program.values_at(columns.index, plan)
    lagrangian = Lagrangian(program, columns, is_master, values)

    @cache
    def cut(number: int) -> BendersCut:
        return lagrangian.cut(tree.vectors[number])

    root = np.stack([lagrangian.master.lower, lagrangian.master.upper])
    least = inf
    for leaf, box in _leaves(tree, root, np.argsort(np.argsort(places))):
        least = min(least, leaf_bound(list(map(cut, leaf.vectors.tolist())), leaf, box))
        if least == -inf:
            break
    if plan is None:
        return 0.0 if least == inf else inf
    return max(program.cost_of(plan) - rounded_up(least, has_whole_costs(columns)), 0.0)


def has_whole_costs(columns: Columns) -> bool:
    """Whether every plan's cost is a whole number."""
    costed = columns.cost != 0
    return bool(columns.integer[costed].all() and (columns.cost % 1 == 0).all())


def rounded_up(bound: float, is_whole: bool) -> float:
    return float(np.ceil(bound - ROUNDING * abs(bound))) if is_whole and abs(bound) < inf else bound


def _leaves(tree: Tree, root: Array, positions: Array) -> Iterator[tuple[Leaf, Array]]:
    """Each leaf with its box. Branched column k is at `positions[k]` in a box."""
    boxes = [root]
    for node in tree.nodes:
        box = boxes.pop()
        if isinstance(node, Leaf):
            yield node, box
        else:
            boxes += halves(box, int(positions[node.column]), node.at)[::-1]


def halves(box: Array, column: int, at: float) -> list[Array]:
    """The part of a box in which a column is at most `at`, and the part in which it is more."""
    low, high = box.copy(), box.copy()
    low[1, column], high[0, column] = min(box[1, column], at), max(box[0, column], at + 1)
    return [low, high]


def _places(program: Program, columns: Columns, branched: Array) -> Array:
    """Where the branched columns are among all."""
    index, found = program.cells.locate(branched)
    if not (found.all() and program.exists(index).all()):
        raise BadTree("its tree branches on a cell that is forbidden")
    layout = program.cells.layout
    places = np.searchsorted(ravel(columns.index, layout), ravel(index, layout))
    if not (whole := columns.integer[places]).all():
        name = program.describe_column(branched[:, whole.argmin()])
        raise BadTree(f"its tree branches on {name}, which need not be a whole number")
    return places


def _require_small(program: Program, tree: Tree, column_count: int) -> None:
    if len(tree.nodes) > MOST_NODES or len(tree.vectors) > MOST_VECTORS:
        raise BadTree(f"its tree has over {MOST_NODES:,} nodes or {MOST_VECTORS:,} vectors")
    mixed = sum(len(node.vectors) if isinstance(node, Leaf) else 1 for node in tree.nodes)
    entries = sum(columns.entry_count for columns in program.sets)
    passes = sum(vector.costed or len(vector.rows) > 1 for vector in tree.vectors)
    is_small = mixed * max(column_count, 10) <= MOST_SLOPES and passes * entries <= MOST_ENTRIES
    if not (is_small and fits(program.cells.count, BYTES_PER_COLUMN)):
        raise BadTree("its tree is too large to check on a problem of this size")


def _require_well_formed(tree: Tree, column_count: int) -> None:
    depths = [0]  # of the subtrees that are still to come
    for node in tree.nodes:
        if not depths:
            raise BadTree("its tree goes on after its last leaf")
        depth = depths.pop()
        if isinstance(node, Branch):
            if not (node.at % 1 == 0 and abs(node.at) < LARGEST_EXACT):
                raise BadTree(f"its tree branches at {node.at}, which would skip a whole number")
            if not 0 <= node.column < column_count:
                raise BadTree("its tree branches on a column that it does not list")
            if depth >= MOST_DEPTH:
                raise BadTree(f"its tree is over {MOST_DEPTH:,} branches deep")
            depths += [depth + 1] * 2
        elif not ((node.weights >= 0) & (node.weights < inf)).all():
            raise BadTree("a leaf of its tree has a weight that is negative or not finite")
        elif not ((node.vectors >= 0) & (node.vectors < len(tree.vectors))).all():
            raise BadTree("a leaf of its tree mixes a vector that it does not have")
    if depths:
        raise BadTree("its tree lacks a leaf")
