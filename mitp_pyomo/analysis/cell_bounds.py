"""`cell_bounds`: the sharp range of each cell over all feasible plans."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mitp_pyomo.analysis.closed_form import closed_form
from mitp_pyomo.analysis.extremes import extremes
from mitp_pyomo.certificates.wording import explain
from mitp_pyomo.core.arrays import Array, gather, ravel
from mitp_pyomo.core.derived import Shift
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.cells import Listed
from mitp_pyomo.core.grid.labelled import Labelled
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ROUNDING
from mitp_pyomo.core.workers import Workers
from mitp_pyomo.errors import NoPlanError
from mitp_pyomo.solver import driver
from mitp_pyomo.solver.contracts import Start
from mitp_pyomo.solver.session import Session
from mitp_pyomo.statement.problem import Problem, program_of
from mitp_pyomo.tables.allowed import kept_allowed, read_allowed
from mitp_pyomo.theorems.balanced_bounds import balanced_bounds
from mitp_pyomo.theorems.propagation import propagate

_SWEEPS = 10  # of bound propagation; its outer bounds only save LPs, and never change the answer
_INSTEAD = "name the cells that you need with cells="


def cell_bounds(
    problem: Problem, cells: Any = None, *, executor: Any = None
) -> tuple[Labelled, Labelled]:
    """Find the least and the greatest value that each cell takes in any feasible plan.

    It returns `(lower, upper)`, both as `Labelled` numbers. Costs play no part. If the problem is
    infeasible, it raises a `NoPlanError` that explains why.

    To save work, pass `cells` as tuples of labels or as a table of booleans. The other cells then
    read as NaN. `executor` has the same meaning as in `solve`.

    >>> import mitp_pyomo as mitp
    >>> table = mitp.Problem({"sex": ["f", "m"], "ill": ["yes", "no"]}, [
    ...     mitp.Margin("by_sex", per="sex", equals=[9, 1]),
    ...     mitp.Margin("by_illness", per="ill", equals=[8, 2])])
    >>> lower, upper = mitp.cell_bounds(table)
    >>> lower["f", "yes"], upper["f", "yes"]
    (7.0, 8.0)
    """
    program, workers = program_of(problem).without_cost().with_array(sign=1.0), Workers(executor)
    alone = replace(program, sets=(program.array,), sign=1.0)  # the cells, without any extras
    asked = None if cells is None else _asked(alone, cells)
    found = driver.solve(Formulation(program), program, Session(), Start())
    if found.plan is None:
        why = explain(program, found) if found.proof else "no plan in whole numbers exists"
        raise NoPlanError(f"an infeasible problem has no cell bounds: {why}")
    if asked is None:
        index = alone.existing_cells("the bounds", _INSTEAD)
        exists = np.ones(index.shape[1], dtype=bool)
    else:
        index, exists = alone.cells.locate(asked)
        exists[exists] = alone.exists(index[:, exists])
    bounds = np.zeros((2, len(exists)))
    if exists.any():
        bounds[:, exists] = _sharp(program, found.plan, index[:, exists], workers)
    coords = alone.cells.coords_of(index) if asked is None else asked
    listed, elsewhere = Listed(alone.cells.shape, coords), 0.0 if asked is None else np.nan
    lower, upper = (Labelled(program.array.axes, listed, side, elsewhere) for side in bounds)
    return lower, upper


def _asked(program: Program, cells: Any) -> Array:
    """The coordinates of the cells that the user asked for."""
    layout = read_allowed(
        kept_allowed(cells, program.array.axes, "cells"), program.array.axes, "cells"
    )
    if isinstance(layout.cells, Listed):
        return layout.cells.coords
    return program.with_array(cells=layout.cells, barred=layout.barred).existing_cells(
        "the bounds", _INSTEAD
    )


def _sharp(program: Program, plan: Plan, index: Array, workers: Workers) -> Array:
    """The bounds, of shape (2, cells): by formula if there is one, and otherwise by LPs."""
    if program.is_one_array and (closed := closed_form(Shift(program).program, index)) is not None:
        return np.asarray(np.stack(closed) + gather(program.array.lower, index))
    program = _reconciled(program, plan)
    strict = replace(program, tolerance=0.0)
    balanced = (balanced_bounds if program.is_one_array else propagate)(strict, _SWEEPS).bounds
    outer = np.stack(
        [gather(side, index) for side in balanced or (program.array.lower, program.array.upper)]
    )
    flat = ravel(index, program.array.cells.layout)
    parts = np.array_split(
        np.arange(len(flat)), min(workers.count if workers.given else 1, len(flat))
    )
    work = [(flat[part], outer[:, part]) for part in parts]
    return np.hstack(list(workers.map(partial(extremes, program, plan), work)))


def _reconciled(program: Program, plan: Plan) -> Program:
    """The program with each limit that the plan passes, within the tolerance, moved to its total.

    The LPs that follow have no tolerance, and would otherwise be infeasible.
    """
    if not program.give.any():
        return program
    columns, (lower, upper) = program.columns_of(plan), program.limits
    room, size = columns.room(plan.values, program.limits)
    total = columns.matrix.times(plan.values, program.row_count)
    passed = (np.maximum(room[0], -room[1]) > ROUNDING / 64 * size) & ~program.exact
    if not passed.any():
        return program
    moved = np.where(lower == upper, total, [np.minimum(lower, total), np.maximum(upper, total)])
    limits = np.where(program.exact, program.limits, moved)
    return replace(program, limits=limits, give=np.zeros_like(limits))
