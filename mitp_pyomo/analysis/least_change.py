"""The least priced change of limits that leaves a plan, and among such the cheapest plan.

First the elastic program is solved: min Σ price·(s + t) with lower - s ≤ A·x ≤ upper + t and
s, t ≥ 0. Then the original cost is minimised, with that sum held at its least.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.elastic import Elastic, without_noise
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.cells import Grid
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.core.grid.sums import matrix_of
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.row_terms import OPEN
from mitp_pyomo.errors import SolverError

PlanFinder = Callable[[Program, Plan | None], Plan | None]  # from a start to an optimum

# With opening costs, each limit may move by a leeway that the big Ms allow for. If that leaves no
# plan, it grows a thousandfold, at most twice: beyond a million, big Ms would swamp the amounts.
_GROWTHS = (1.0, 1e3, 1e6)


def least_limits(
    formulation: Formulation,
    prices: Array,
    solve: PlanFinder,
    *,
    whole: bool = False,
    cheapest: bool = True,
) -> Array | None:
    """New stated limits, or None if no change helps. A price of inf holds its row still."""
    if formulation.has_switches:
        formulation, elastic, plan = _least_with_switches(formulation, prices, solve, whole=whole)
    else:
        elastic = _elastic(formulation, prices, whole=whole)
        plan = solve(elastic.program, None)
    if plan is None:
        return None
    if cheapest and formulation.program.has_cost and elastic.program.cost_of(plan):
        with suppress(SolverError):  # the change is least in any case
            plan = solve(elastic.within_total_of(plan), plan) or plan
    # The program's row for each side of each stated row.
    places, stated = ([[0], [1]], formulation.limit_rows), formulation.stated.limits
    before, moved = formulation.program.limits[places], elastic.moved_limits(plan)[places]
    with np.errstate(invalid="ignore"):  # a switched row's limit is 0, and its stated one a weight
        shifted = without_noise(stated + moved, np.abs(stated), formulation.stated.exact)
    return np.where(moved == before, stated, np.where(before == stated, moved, shifted))


def _least_with_switches(
    formulation: Formulation, prices: Array, solve: PlanFinder, *, whole: bool
) -> tuple[Formulation, Elastic, Plan | None]:
    """The least moves, in a formulation whose big Ms allow for every move that could be least."""

    def within(leeway: Array) -> tuple[Formulation, Elastic, Plan | None]:
        widened = replace(formulation, leeway=np.ceil(leeway))
        elastic = _elastic(widened, prices, whole=whole)
        return widened, elastic, solve(elastic.program, None)

    # The relaxation shows whether any change can help, and at least how large it must be.
    relaxed = _elastic(formulation.unswitched, prices, whole=False)
    if (plan := solve(relaxed.program.relaxed(), None)) is None:
        return formulation, relaxed, None
    # Only limits that ask for something set the scale, so that an "unlimited" 1e10 does not.
    scale = max(np.abs(formulation.stated.demands).sum(), 1.0)
    leeway = np.isfinite(prices) * scale + relaxed.program.cost_of(plan) / prices
    for growth in _GROWTHS:
        widened, elastic, plan = within(growth * leeway)
        if plan is None:
            continue
        needed = elastic.program.cost_of(plan) / prices  # no least change moves a row further
        if (needed > growth * leeway).any() and (again := within(needed))[2] is not None:
            return again
        break
    return widened, elastic, plan


def _elastic(formulation: Formulation, prices: Array, *, whole: bool) -> Elastic:
    program, gates = _gated(formulation)
    by_limit = np.full(program.limits.shape, np.inf)
    by_limit[[[0], [1]], formulation.limit_rows] = prices
    return Elastic(program, by_limit, whole=whole, gates=gates)


def _gated(formulation: Formulation) -> tuple[Program, Array | None]:
    """The program with a gate, moves ≤ leeway·z, for each row that has a switch z and stock.

    A closed row has no limits to move. Elsewhere its total is 0 and a move gains nothing, but
    beside stock a move would make that stock from nothing. Also returns each row's gate, or -1.
    """
    program, terms, leeway = formulation.program, formulation.terms, formulation.leeway
    if terms is None or leeway is None:
        return program, None
    rows, switches = formulation.columns_of_kind(OPEN)
    needs_gate = (terms.carry_sign[rows] != 0) & (leeway[rows] > 0)
    rows, switches, count = rows[needs_gate], switches[needs_gate], int(needs_gate.sum())
    if not count:
        return program, None
    extras, added = program.sets[1], program.row_count + np.arange(count)
    assert isinstance(extras, SparseColumns)
    matrix, gates = extras.matrix, np.full(program.row_count + count, -1)
    gates[formulation.limit_rows[:, rows]] = added
    entries = [(matrix.rows, matrix.owners, matrix.weights), (added, switches, -leeway[rows])]
    margin = RowSet("the gates", (Axis("gate", range(count)),), Grid((count,)), program.row_count)
    gated = replace(
        program,
        sets=(program.sets[0], replace(extras, matrix=matrix_of(entries, len(matrix)))),
        margins=(*program.margins, margin),
        limits=np.hstack([program.limits, np.tile([[-np.inf], [0.0]], count)]),
        give=np.hstack([program.give, np.zeros((2, count))]),
        exact=np.append(program.exact, program.exact[rows]),
    )
    return gated, gates
