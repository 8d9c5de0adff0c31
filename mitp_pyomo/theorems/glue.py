"""Theorem 3: on an acyclic structure, consistent totals glue into a plan (Vorob'ev, 1962).

The margins are arranged in a junction tree, in which a *separator* is the set of axes that a margin
shares with its parent. First each row is given a total within its limits, such that neighbours
agree when summed down to their separator. Then `matching.join` builds a plan with those totals.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.core.arrays import Array, is_constant, ravel, sum_before, sum_by
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.grid import hypergraph
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.grid.cells import Grid
from mitp_pyomo.core.grid.hypergraph import AxisSet
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.sums import agreements, matrix_of, rows_of
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import whole_limits
from mitp_pyomo.theorems.decision import Decision, Tools, feasible, infeasible
from mitp_pyomo.theorems.matching import join

Tree = list[tuple[int, int | None]]


def glue(program: Program, tools: Tools, *, product: bool = False) -> Decision:
    """Decide a program with x ≥ 0 whose pairs of margins are known to be consistent."""
    blocks = [
        block for block in program.array.blocks if np.isfinite(program.limits[:, block.span]).any()
    ]
    if hindrance := failed_hypothesis(program, blocks):
        return Decision("glue", hindrance)
    sets = kept_axes(program, blocks)
    tree = hypergraph.junction_tree(sets)
    details = {"acyclic": tree is not None, "paper_condition": paper_order(sets) is not None}
    if tree is None:
        return Decision("glue", "the margins form a cycle, so they are not acyclic", None, details)
    names = [block.name for block in blocks]
    details_used = details | {
        "order": tuple(names[number] for number, _ in tree),
        "paper_order": (order := paper_order(sets)) and tuple(names[n] for n in order),
    }
    filled = _totals_by_filling(program, blocks, tree)
    totals = _totals_by_lp(program, blocks, tree, tools) if filled is None else filled
    if isinstance(totals, Decision):
        return replace(totals, details=details_used)
    if product:
        plan = _product_plan(program, blocks, tree, totals)
    else:
        sums = [(rows_of(blocks[number]), totals[blocks[number].span]) for number, _ in tree]
        by_cost = tools.by_cost and bool(program.array.costs)
        plan = join(sums, program.cells.shape, program.array.cost_at if by_cost else None)
        if by_cost and plan_fault(program, plan):  # greedy order can round a tiny row away
            plan = join(sums, program.cells.shape)
    return Decision("glue", "the margins are acyclic and consistent", feasible(plan), details_used)


def failed_hypothesis(program: Program, blocks: list[Block]) -> str | None:
    """Why a program is not of transportation type on a full grid, if it is not."""
    for block in blocks:
        if not is_constant(block.weight, 1):
            return f"margin {block.name!r} has weights other than 1"
    if not program.array.starts_at_zero:
        return "some cells have no lower bound"
    if not is_constant(program.array.upper, np.inf):
        return "cells have upper bounds"
    if program.array.barred or not isinstance(program.array.cells, Grid):
        return "some cells are forbidden or fixed"
    return None


def kept_axes(program: Program, blocks: list[Block]) -> list[AxisSet]:
    """Each margin's axes. One with a single label is kept and summed alike, so it is left out."""
    return [frozenset(a for a in block.axes if program.cells.shape[a] > 1) for block in blocks]


def paper_order(sets: list[AxisSet]) -> list[int] | None:
    """The paper's order of removal: all that a margin shares must be kept by all that remain."""
    left, order = list(range(len(sets))), []
    while len(left) > 2:
        for number in left:
            shared = [sets[number] & sets[other] for other in left if other != number]
            if all(a == b for a, b in combinations(shared, 2)):
                order.append(number)
                left.remove(number)
                break
        else:
            return None
    return order + left


def places_on(program: Program, block: Block, axes: AxisSet) -> tuple[Array, int]:
    """Number a block's rows by where they lie on some of its axes; and how many places exist."""
    ordered = tuple(sorted(axes))
    shape = tuple(program.cells.shape[axis] for axis in ordered)
    return ravel(block.coords_on(ordered), shape), hypergraph.size(axes, program.cells.shape)


def _ranges(program: Program, limits: Array) -> tuple[Array, Array]:
    """The least and the most that each row's total can be, given that it is not negative."""
    if program.integer:
        limits = whole_limits(limits, program.loose_limits)
    return np.maximum(limits[0], 0), np.maximum(limits[1], 0)


def _totals_by_filling(program: Program, blocks: list[Block], tree: Tree) -> Array | None:
    """The least consistent row totals, of shape (rows,); or None if it takes an LP to find them.

    At each place of a separator, all the margins that meet there are filled up to the largest sum
    of lower limits among them. That fails if an inequality has two separators, which then interact.
    """
    sets = kept_axes(program, blocks)
    lower, upper = _ranges(program, program.limits)
    _, loose_upper = _ranges(program, program.loose_limits)
    members: dict[AxisSet, set[int]] = {}
    for child, parent in tree:
        if parent is not None:
            members.setdefault(sets[child] & sets[parent], set()).update((child, parent))
    for number, block in enumerate(blocks):
        separators = sum(number in group for group in members.values())
        if separators > 1 and (lower[block.span] != upper[block.span]).any():
            return None
    totals = lower.copy()
    for separator, group in members.items():
        sides = [(blocks[n].span, *places_on(program, blocks[n], separator)) for n in sorted(group)]
        need = np.max([sum_by(places, lower[span], count) for span, places, count in sides], axis=0)
        most = np.min([sum_by(p, loose_upper[span], count) for span, p, count in sides], axis=0)
        for span, places, _ in sides:
            totals[span] = _filled(places, lower[span], upper[span], np.minimum(need, most))
    return totals


def _filled(places: Array, lower: Array, upper: Array, wanted: Array) -> Array:
    """Raise rows in turn from their lower limits until each place has the total wanted."""
    missing = np.maximum(wanted - sum_by(places, lower, len(wanted)), 0)[places]
    room = np.clip(upper - lower, 0, missing)
    totals = lower.copy()
    if room.any():
        order = np.argsort(places, kind="stable")
        totals[order] += np.clip(
            missing[order] - sum_before(places[order], room[order]), 0, room[order]
        )
    # Scaling closes what is left: rounding error, or a difference within the tolerance.
    reached = sum_by(places, totals, len(wanted))
    scaled: Array = totals * np.divide(wanted, reached, out=reached, where=reached > 0)[places]
    return scaled


def _totals_by_lp(
    program: Program, blocks: list[Block], tree: Tree, tools: Tools
) -> Array | Decision:
    """Choose consistent row totals by an LP with one unknown per row, which decides exactly."""
    sets = [rows_of(block) for block in blocks]
    rows = np.concatenate([np.arange(block.span.start, block.span.stop) for block in blocks])
    margins, entries = agreements(sets, tree, program.cells.shape)
    matrix, axis = matrix_of(entries, len(rows)), Axis("row", range(len(rows)))
    zeros = np.zeros((2, sum(margin.rows.count for margin in margins)))
    for limits in (program.limits, program.loose_limits):
        lower, upper = _ranges(program, limits)
        bounds = lower[rows], np.maximum(lower, upper)[rows]
        totals = SparseColumns.of(axis, matrix, 0.0, *bounds, program.integer)
        small = Program((totals,), tuple(margins), zeros, zeros, zeros[0] == 0)
        proof = tools.solve_small(small)
        if proof is None or proof.plan or not program.give.any():
            break
    values = np.zeros(program.row_count)
    if proof and proof.plan:
        values[rows[proof.plan.coords[0]]] = proof.plan.values
        return values
    if proof is None or proof.multipliers is None:
        return Decision("glue", "the LP that chooses row totals gave no answer within the budget")
    # Postsolve the small LP's Farkas ray: the reduced cost of each row's unknown becomes that row's
    # multiplier. These sum to zero over the rows of any one cell, so Aᵀy = 0.
    values[rows] = -matrix.transpose_times(proof.multipliers)
    values[(values > 0) & (program.limits[0] <= 0)] = 0.0
    return Decision("glue", "no consistent row totals lie within the limits", infeasible(values))


def _product_plan(program: Program, blocks: list[Block], tree: Tree, totals: Array) -> Plan:
    """The product of the margins over the product of the separators' totals, with 0/0 = 0."""
    index = program.existing_cells("the product plan", "leave out product=True for a sparse plan")
    sets = kept_axes(program, blocks)
    unkept = set(range(len(program.array.axes))).difference(*sets)
    values = np.full(index.shape[1], bool(blocks) / hypergraph.size(unkept, program.cells.shape))
    for child, parent in tree:
        block, share = blocks[child], totals[blocks[child].span]
        if parent is not None:
            places, count = places_on(program, block, sets[child] & sets[parent])
            common = sum_by(places, share, count)[places]
            share = np.divide(share, common, out=np.zeros_like(share), where=common > 0)
        values *= share[block.rows_at(index) - block.start]
    return program.plan_at(index, values)
