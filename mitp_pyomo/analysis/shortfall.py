"""How much is missing in all, where a certificate shows only that something is.

One margin of the conflict is made elastic: its limits may move, at a cost of 1 a unit. The least
cost is the whole shortfall in that margin's units. The duals of that LP are a Farkas ray of the
original program, whose gap is exactly that shortfall.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mitp_pyomo.certificates.checks import conflict_fault
from mitp_pyomo.certificates.independent import independent_conflicts
from mitp_pyomo.certificates.names import Names
from mitp_pyomo.certificates.proof import Proof
from mitp_pyomo.certificates.wording import Conflict, explain, explain_shortfall
from mitp_pyomo.core.activity import weight_signs
from mitp_pyomo.core.arrays import Array, is_whole
from mitp_pyomo.core.elastic import Elastic
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.program import Program
from mitp_pyomo.errors import SolverError, TooLargeError
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.contracts import Start
from mitp_pyomo.solver.driver import solve_checked
from mitp_pyomo.solver.session import Session

_MOST_MARGINS_TRIED = 3


class ShortfallBudget(NamedTuple):
    """The largest program whose elastic LPs are solved, and the time for all of them."""

    columns: int
    seconds: float


PRESOLVE_BUDGET = ShortfallBudget(2**15, 5.0)  # an LP of that size takes a fraction of a second
MOST_EXPLAINED_COLUMNS = 2**21  # with more, a solve's answer would wait long for its explanation


def explain_infeasible(
    program: Program, proof: Proof, names: Names, budget: ShortfallBudget, *, relaxed: bool = False
) -> str:
    """The whole shortfall if the budget allows; if not, the proof's gap as "at least" so much.

    `relaxed` says that the program leaves rows out, so that any shortfall is only a lower bound.
    """
    if proof.multipliers is None:
        return explain(program, proof, names)
    if program.cells.count <= budget.columns:
        conflict = Conflict(program, proof.multipliers, names)
        with (
            suppress(clock.OutOfTime, SolverError, TooLargeError),
            clock.limited_to(budget.seconds),
        ):
            for rows in _margins_to_move(program, conflict)[:_MOST_MARGINS_TRIED]:
                if text := _with_elastic(program, rows, names, relaxed):
                    return text
    return explain(program, proof, names, at_least=True)


def explain_stated(
    formulation: Formulation,
    program: Program,
    proof: Proof,
    names: Names | None,
    budget: ShortfallBudget,
) -> str:
    """The same, in terms of the stated limits where a switch stands for them."""
    if not formulation.has_switches or proof.multipliers is None:
        return explain_infeasible(program, proof, names or Names(program), budget)
    assert formulation.terms is not None
    multipliers = formulation.on_stated_rows(proof.multipliers)
    plain = replace(formulation.unswitched.program, tolerance=program.tolerance)
    if conflict_fault(plain, multipliers):  # it rests on big Ms, so its gap is no shortfall
        rows = Names(plain).rows(multipliers != 0)[0] or "the limits"
        return f"No choice of what to open meets {rows}."
    minimum_lots = (formulation.stated.limits != plain.limits) & (
        formulation.terms.opening_cost < np.inf
    )
    relaxed = bool(minimum_lots.any() or formulation.sums.of_switches.any())
    stated_proof = replace(proof, multipliers=multipliers)
    return explain_infeasible(plain, stated_proof, Names(plain), budget, relaxed=relaxed)


def _margins_to_move(program: Program, conflict: Conflict) -> list[Array]:
    """A mask of the rows of each margin in the conflict, in the order in which to try them.

    Demands come first. If the conflict has weights, capacities do, whose units it is measured in.
    """
    sides = (
        (conflict.caps, conflict.needs) if conflict.weighted else (conflict.needs, conflict.caps)
    )
    ways = [rows for side in sides for rows in conflict.names.whole_margins(side)]
    return list({rows.tobytes(): rows for rows in ways}.values())


def _with_elastic(program: Program, rows: Array, names: Names, relaxed: bool) -> str | None:
    """The explanation from letting these rows move, or None if that leaves no plan either."""
    elastic = Elastic(program.relaxed(), _prices(program, rows))
    answer = solve_checked(elastic.program, Session(), Start())
    if answer.plan is None or answer.multipliers is None:
        return None
    parts, gaps = independent_conflicts(program, answer.multipliers)
    if not len(gaps):
        return None
    at_least = relaxed or (program.integer and not is_whole(answer.plan.values))
    return explain_shortfall(program, answer.multipliers, (parts, gaps), rows, names, at_least)


def _prices(program: Program, rows: Array) -> Array:
    """The cost of moving each limit: 1 in these rows, and inf elsewhere.

    If the rows are a network's balances, a unit that is not delivered is not sent either. So that
    it counts once, only the side with the greater total is charged, and the other moves for free.
    """
    (lower, upper), (adds, takes) = program.limits, weight_signs(program)
    each_row = np.where(rows, 1.0, np.inf)
    positive, negative = rows & (lower > 0), rows & (upper < 0)
    if not ((rows & adds & takes).any() and positive.any() and negative.any()):
        return each_row
    positive_total, negative_total = lower[positive].sum(), -upper[negative].sum()
    if (lower == upper)[rows].all() and not np.isclose(positive_total, negative_total):
        return each_row  # either side may be the one that is short
    side_prices = [[1.0], [0.0]] if positive_total >= negative_total else [[0.0], [1.0]]
    return np.where([positive, negative], side_prices, np.inf)
