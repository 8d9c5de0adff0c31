"""Theorem 2: plans on slices, mixed by an equality margin's shares, meet that margin too.

Set the margin aside, and let each slice ω on its axes have a plan x^ω for the other margins. Let a
*twin*, another equality margin with the same weights, fix the total of every plan at T. Then Σ
λ_ω·x^ω meets all the margins, where λ_ω = (the margin's limit at ω) / T.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, group, ravel, sum_by, varying_axes
from mitp_pyomo.core.derived import keeping
from mitp_pyomo.core.grid.blocks import Block, same_weights
from mitp_pyomo.core.grid.cells import Grid
from mitp_pyomo.core.grid.labelled import Labelled
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.sums import meeting, rows_of
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.size_limits import fits
from mitp_pyomo.core.tolerance import ROUNDING
from mitp_pyomo.theorems.cut import misses_zero, needed_labels, slice_at
from mitp_pyomo.theorems.decision import Decision, Tools, feasible

_NAME = "convex_combination"
_SLICES_PER_SOLVE = 16  # so many are cut out for each solve in the budget, as some may prove equal


def mix_slices(program: Program, tools: Tools, margin: Block | None = None) -> Decision:
    """Add one equality margin, given or found, to the rest of a program with x ≥ 0.

    The slices go through the whole pipeline, this theorem included, so margins add in a chain.
    """
    if program.integer:
        return Decision(
            _NAME, "a mix of plans is fractional, and the problem asks for whole numbers"
        )
    reasons = []
    equalities = [block for block in reversed(program.array.blocks) if _is_equality(program, block)]
    for block in [margin] if margin else sorted(equalities, key=lambda block: block.rows.count):
        decision = _add_margin(program, block, tools)
        if decision.proof:
            return decision
        reasons.append(f"for margin {block.name!r}, {decision.reason}")
    return Decision(_NAME, "; ".join(reasons[:3]) or "no margin is an equality")


def _is_equality(program: Program, block: Block) -> bool:
    return bool((program.limits[0, block.span] == program.limits[1, block.span]).all())


def _add_margin(program: Program, margin: Block, tools: Tools) -> Decision:
    if not _is_equality(program, margin):
        return Decision(_NAME, "it is not an equality")
    others = [block for block in program.array.blocks if block is not margin]
    axes = tuple(a for a in margin.axes if any(a not in block.axes for block in others))
    axes = tuple(axis for axis in axes if len(program.array.axes[axis]) > 1)
    if not axes:
        return Decision(_NAME, "it keeps no axis that another margin sums over")
    rest = keeping(program, others).program
    for axis in axes:
        if needed := needed_labels(rest, axis):
            return Decision(
                _NAME, f"there is no cut: {misses_zero(rest, [*needed.values()][-1], axis)}"
            )
    twins = [b for b in others if _is_equality(program, b) and same_weights(b, margin)]
    if not twins:
        return Decision(_NAME, "no other equality margin has the same weights")
    found = [_shares(program, margin, twin, axes) for twin in twins]
    shares = next((result for result in found if not isinstance(result, str)), found[0])
    if isinstance(shares, str):
        return Decision(_NAME, shares)
    mixed = _mix(rest, margin, axes, shares, tools)
    if isinstance(mixed, str):
        return Decision(_NAME, mixed)
    plan, solved = mixed
    details: dict[str, Any] = {
        "margin": margin.name,
        "axes": tuple(axis.name for axis in program.array.axes_of(axes)),
        "weights": Labelled(program.array.axes_of(margin.axes), margin.rows, shares),
        "chain": (*solved[0].details.get("chain", ()), margin.name) if solved else (margin.name,),
        "slices_solved": len(solved),
    }
    reason = f"plans on the slices of {list(details['axes'])} mix to meet margin {margin.name!r}"
    return Decision(_NAME, reason, feasible(plan), details)


def _shares(program: Program, margin: Block, twin: Block, axes: tuple[int, ...]) -> Array | str:
    """Each row's share λ of its batch's total, or why there are no such shares.

    A batch is a combination of labels on those axes of the margin that are not among `axes`.
    """
    # The sliced axes are renumbered as -1, so that `meeting` does not match on them.
    batch = replace(rows_of(margin), axes=tuple(-1 if a in axes else a for a in margin.axes))
    places, twin_places, count = meeting(batch, rows_of(twin), program.cells.shape)
    limits, twin_limits = program.limits[0, margin.span], program.limits[0, twin.span]
    total, twin_total = sum_by(places, limits, count), sum_by(twin_places, twin_limits, count)
    slack = (program.tolerance + ROUNDING) * program.give[0]
    allowed = sum_by(places, slack[margin.span], count) + sum_by(
        twin_places, slack[twin.span], count
    )
    if (np.abs(total - twin_total) > allowed).any():
        return f"its total differs from that of margin {twin.name!r}"
    if (limits * np.sign(total[places]) != np.abs(limits)).any():
        return "its limits have mixed signs, so its shares are not convex"
    # Where the total is zero, any one slice's plan gives zero in every row.
    shares = np.zeros(len(limits))
    shares[np.unique(places, return_index=True)[1]] = 1.0
    return np.divide(limits, total[places], out=shares, where=total[places] != 0)


def _mix(
    rest: Program, margin: Block, axes: tuple[int, ...], shares: Array, tools: Tools
) -> tuple[Plan, list[Decision]] | str:
    """Σ λ_ω·x^ω, and the decisions on the slices; or why that failed.

    Slices with equal data are of one *kind*, which is solved once and copied to all its positions.
    """
    shape = tuple(rest.cells.shape[axis] for axis in axes)
    positions, _ = group(margin.coords_on(axes)[:, shares > 0], shape)
    alike = _slices_are_alike(rest, axes) and (shares > 0).all()
    if not alike and positions.shape[1] > _SLICES_PER_SOLVE * tools.slices_left:
        return f"its {positions.shape[1]:,} slices are beyond the budget"
    distinct: dict[bytes, int] = {}
    programs: list[Program] = []
    kinds = []
    for position in positions.T[: 1 if alike else None]:
        program = _needed_slice(rest, margin, axes, position, shares)
        kinds.append(distinct.setdefault(_fingerprint(program), len(distinct)))
        if kinds[-1] == len(programs):
            programs.append(program)
    if len(programs) > tools.slices_left:
        return f"its {len(programs):,} distinct slices are beyond the budget"
    kind_of = np.broadcast_to(kinds, positions.shape[1:])
    plans, solved = [Plan.zero(len(rest.array.axes))], []
    for kind, decision in enumerate(tools.decide_slices(programs)):
        if decision.plan is None:
            return "without it, a slice that it needs was not shown feasible"
        kind_positions, cells = positions[:, kind_of == kind], len(decision.plan.values)
        size = cells * kind_positions.shape[1] + sum(len(plan.values) for plan in plans)
        if size > tools.most_plan_cells or not fits(size, 200):
            return f"the mixed plan would have over {size:,} cells"
        coords = np.tile(decision.plan.coords, kind_positions.shape[1])
        coords[list(axes)] = np.repeat(kind_positions, cells, axis=1)
        values = np.tile(decision.plan.values, kind_positions.shape[1])
        plans.append(Plan(coords, values * _share_at(margin, shares, coords[list(margin.axes)])))
        solved.append(decision)
    return Plan.total(plans, rest.cells.shape), solved


def _share_at(margin: Block, shares: Array, coords: Array) -> Array:
    index, found = margin.rows.locate(coords)
    return np.where(found, shares[ravel(index, margin.rows.layout)], 0.0)


def _needed_slice(
    rest: Program, margin: Block, axes: Sequence[int], position: Array, shares: Array
) -> Program:
    """The slice, with the rows of the batches that have no share in it set free."""
    program = slice_at(rest, axes, position).program
    limits = program.limits.copy()
    for block in program.array.blocks:
        coords = np.zeros((len(rest.array.axes), block.rows.count), dtype=np.int64)
        coords[list(block.axes)] = block.row_coords
        coords[list(axes)] = position[:, None]
        idle = _share_at(margin, shares, coords[list(margin.axes)]) == 0
        limits[:, block.start + np.flatnonzero(idle)] = 0.0
    return replace(program, limits=limits)


def _slices_are_alike(program: Program, axes: tuple[int, ...]) -> bool:
    tables = [
        program.array.lower,
        program.array.upper,
        *program.array.barred,
        *(block.weight for block in program.array.blocks),
    ]
    varying = [varying_axes(table) for table in tables] + [
        set(b.axes) for b in program.array.blocks
    ]
    return isinstance(program.array.cells, Grid) and all(
        table_axes.isdisjoint(axes) for table_axes in varying
    )


def _fingerprint(program: Program) -> bytes:
    """Equal for slices that have the same plans."""
    tables = [
        program.limits,
        program.array.lower,
        program.array.upper,
        *program.array.barred,
        *(b.weight for b in program.array.blocks),
    ]
    if not isinstance(program.array.cells, Grid):
        tables += [
            program.array.cells.coords,
            *(block.row_coords for block in program.array.blocks),
        ]
    return b"".join(repr(table.shape).encode() + table.tobytes() for table in tables)
