"""How much is missing in all, where a certificate shows only that something is.

One margin of the conflict is made elastic. The least that it must move is the whole shortfall in
its own units, and that LP's duals are a conflict with exactly that gap.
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


class Budget(NamedTuple):
    columns: int
    seconds: float


AT_ONCE = Budget(2**15, 5.0)  # for presolve; an LP of that size takes a fraction of a second
MOST_COLUMNS = 2**21  # with more, the answer of a solve would wait long for its explanation


def explain_infeasible(
    program: Program, proof: Proof, names: Names, budget: Budget, *, relaxed: bool = False
) -> str:
    """The whole shortfall, or the proof's own as a least one. `relaxed` if rows are left out."""
    if proof.multipliers is None:
        return explain(program, proof, names)
    if program.cells.count <= budget.columns:
        conflict = Conflict(program, proof.multipliers, names)
        with (
            suppress(clock.OutOfTime, SolverError, TooLargeError),
            clock.limited_to(budget.seconds),
        ):
            for rows in _ways_out(program, conflict)[:_MOST_MARGINS_TRIED]:
                if text := _with_elastic(program, rows, names, relaxed):
                    return text
    return explain(program, proof, names, at_least=True)


def explain_stated(
    formulation: Formulation, program: Program, proof: Proof, names: Names | None, budget: Budget
) -> str:
    """The same, in terms of the stated limits where a switch stands for them."""
    if not formulation.has_switches or proof.multipliers is None:
        return explain_infeasible(program, proof, names or Names(program), budget)
    assert formulation.terms is not None
    multipliers = formulation.on_stated_rows(proof.multipliers)
    plain = replace(formulation.unswitched.program, tolerance=program.tolerance)
    if conflict_fault(plain, multipliers):  # it rests on big Ms, so its gap is no shortfall
        rows = Names(plain).rows(multipliers != 0)[0]
        return f"No choice of what to open meets {rows}."
    lots = (formulation.stated.limits != plain.limits) & (formulation.terms.opening_cost < np.inf)
    own = replace(proof, multipliers=multipliers)
    return explain_infeasible(plain, own, Names(plain), budget, relaxed=bool(lots.any()))


def _ways_out(program: Program, conflict: Conflict) -> list[Array]:
    """The rows of each margin that could move: what needs, but with weights first what is used."""
    sides = (
        (conflict.caps, conflict.needs) if conflict.weighted else (conflict.needs, conflict.caps)
    )
    ways = [rows for side in sides for rows in conflict.names.whole_margins(side)]
    return list({rows.tobytes(): rows for rows in ways}.values())


def _with_elastic(program: Program, rows: Array, names: Names, relaxed: bool) -> str | None:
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
    """For each limit. In a network, what is not delivered is not sent either, and counts once."""
    (lower, upper), (adds, takes) = program.limits, weight_signs(program)
    ends = [rows & (lower > 0), rows & (upper < 0)]
    if not ((rows & adds & takes).any() and ends[0].any() and ends[1].any()):
        return np.where(rows, 1.0, np.inf)
    if (lower == upper)[rows].all() and not np.isclose(lower[ends[0]].sum(), -upper[ends[1]].sum()):
        return np.where(rows, 1.0, np.inf)  # either end may be the one that is short
    counted = lower[ends[0]].sum() >= -upper[ends[1]].sum()
    return np.where(ends, [[float(counted)], [float(not counted)]], np.inf)
