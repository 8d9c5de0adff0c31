"""The least priced change of limits that leaves a plan, and among such the cheapest plan.

First the elastic program is solved: min Σ price·(s + t) with lower - s ≤ A·x ≤ upper + t and
s, t ≥ 0. Then the original cost is minimised, with that sum held at its least.
"""

import time
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from mitp_pyomo.certificates.proof import Kind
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
from mitp_pyomo.core.workers import Workers
from mitp_pyomo.errors import SolverError
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver import driver
from mitp_pyomo.solver.checking import best_offered
from mitp_pyomo.solver.contracts import Start, StoppedEarly
from mitp_pyomo.solver.highs.options import Options
from mitp_pyomo.solver.session import Session

# With opening costs, each limit may move by a leeway that the big Ms allow for. If that leaves no
# plan, it grows a thousandfold, at most twice: beyond a million, big Ms would swamp the amounts.
_GROWTHS = (1.0, 1e3, 1e6)


class ChangeSearch:
    """Solves the programs of one repair within its limits, and notes what those cut short.

    The change `is_least` unless a solve for it was stopped. If the solve for the cheapest among the
    least changes failed, `not_cheapest` says why.
    """

    def __init__(self, seconds: float = inf, executor: Any = None, most_nodes: int = 0) -> None:
        self._deadline, self._workers = time.monotonic() + seconds, Workers(executor)
        self._options = {"mip_max_nodes": most_nodes} if most_nodes else {}
        self.is_least, self.not_cheapest = True, ""

    def least(self, elastic: Elastic) -> Plan | None:
        """None if no move helps."""
        session = self._session(elastic.program)
        session.offer_later(elastic.idle_plan, inf)
        try:
            return self._solve(elastic.program, session, Start())
        except (StoppedEarly, clock.OutOfTime) as stop:
            self.is_least = False
            if (plan := best_offered(elastic.program, session)) is None:
                cause = str(stop) or "the time limit was reached"
                raise SolverError(f"no change that helps was found: {cause}") from None
            return plan

    def cheapest(self, elastic: Elastic, least: Plan) -> Plan:
        program = elastic.within_total_of(least)
        session = self._session(program)
        try:
            return self._solve(program, session, Start(least, least)) or least
        except (StoppedEarly, clock.OutOfTime, SolverError) as error:
            self.not_cheapest = str(error) or "the time limit was reached"
            return best_offered(program, session) or least

    def _session(self, program: Program) -> Session:
        return Session(Options(self._options if program.integer else {}), self._workers)

    def _solve(self, program: Program, session: Session, start: Start) -> Plan | None:
        seconds = self._deadline - time.monotonic()
        answer = driver.solve(Formulation(program), program, session, start, seconds)
        return answer.plan if answer.kind is Kind.OPTIMAL else None


def zero_rows(formulation: Formulation) -> Array:
    """A mask of the stated rows that have no constant, such as balances, definitions and links."""
    limits = formulation.stated.limits
    return np.asarray(((limits == 0) | np.isinf(limits)).all(axis=0) & (limits == 0).any(axis=0))


def least_limits(
    formulation: Formulation,
    prices: Array,
    search: ChangeSearch,
    *,
    whole: bool = False,
    cheapest: bool = True,
) -> Array | None:
    """New stated limits, or None if no change helps. A price of inf holds its row still."""
    if formulation.has_switches:
        formulation, elastic, plan = _least_with_switches(formulation, prices, search, whole=whole)
    else:
        elastic = _elastic(formulation, prices, whole=whole)
        plan = search.least(elastic)
    if plan is None:
        return None
    if cheapest and formulation.program.has_cost and elastic.program.cost_of(plan):
        plan = search.cheapest(elastic, plan)
    # The program's row for each side of each stated row.
    places, stated = ([[0], [1]], formulation.limit_rows), formulation.stated.limits
    before, moved = formulation.program.limits[places], elastic.moved_limits(plan)[places]
    with np.errstate(invalid="ignore"):  # a switched row's limit is 0, and its stated one a weight
        shifted = without_noise(stated + moved, np.abs(stated), formulation.stated.exact)
    return np.where(moved == before, stated, np.where(before == stated, moved, shifted))


def _least_with_switches(
    formulation: Formulation, prices: Array, search: ChangeSearch, *, whole: bool
) -> tuple[Formulation, Elastic, Plan | None]:
    """The least moves, in a formulation whose big Ms allow for every move that could be least."""

    def within(leeway: Array) -> tuple[Formulation, Elastic, Plan | None]:
        widened = replace(formulation, leeway=np.ceil(leeway))
        elastic = _elastic(widened, prices, whole=whole)
        return widened, elastic, search.least(elastic)

    # The relaxation shows whether any change can help, and at least how large it must be.
    relaxed = _elastic(formulation.unswitched, prices, whole=False)
    relaxed.program = relaxed.program.relaxed()
    if (plan := search.least(relaxed)) is None:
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
