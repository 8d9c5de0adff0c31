"""How much is missing in all, where a Farkas ray shows only that something is.

One margin of the conflict is made elastic: its limits may move, at a cost of 1 a unit. The least
cost is the whole shortfall in that margin's units. The duals of that LP are a Farkas ray of the
original program, whose gap is exactly that shortfall.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mitp_pyomo.certificates.bounds import paired_limits
from mitp_pyomo.certificates.certificate import Certificate, certify
from mitp_pyomo.certificates.checks import conflict_fault
from mitp_pyomo.certificates.conflict import clean_conflict
from mitp_pyomo.certificates.independent import independent_conflicts
from mitp_pyomo.certificates.names import Names
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.certificates.wording import Conflict, Shortfall, explain
from mitp_pyomo.core.activity import weight_signs
from mitp_pyomo.core.arrays import Array, connected, is_whole, sum_by
from mitp_pyomo.core.elastic import Elastic
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.program import Program
from mitp_pyomo.errors import SolverError, TooLargeError
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.contracts import Answer, Start
from mitp_pyomo.solver.driver import solve_checked
from mitp_pyomo.solver.session import Session

_MOST_MARGINS_TRIED = 3


class ShortfallBudget(NamedTuple):
    """The largest program whose elastic LPs are solved, and the time for all of them."""

    columns: int
    seconds: float


PRESOLVE_BUDGET = ShortfallBudget(2**15, 5.0)  # an LP of that size takes a fraction of a second
MOST_EXPLAINED_COLUMNS = 2**21  # with more, reading the reason would take minutes


class Explanation(NamedTuple):
    """A reason in words, and a multiplier for each row that it rests on, if it rests on rows.

    `relaxed` is its shortfall, if that is only a lower bound because some rows were left out.
    """

    text: str
    multipliers: Array | None
    relaxed: Shortfall | None = None
    rests_on_switches: bool = False  # if so, the text has no amount

    def certificate(self, program: Program, proof: Proof) -> Certificate:
        """It has the rows that the text speaks of, unless rounding has spoilt their proof."""
        if self.multipliers is not None:
            ray = clean_conflict(program, self.multipliers, reduce=False)
            proof = proof if ray is None else Proof(Kind.INFEASIBLE, multipliers=ray)
        return replace(certify(program, proof), explanation=self.text)


def explain_infeasible(
    program: Program, proof: Proof, names: Names, budget: ShortfallBudget, *, relaxed: bool = False
) -> Explanation:
    """The whole shortfall if the budget allows; if not, the proof's gap as "at least" so much.

    `relaxed` says that the program leaves rows out, so that any shortfall is only a lower bound.
    """
    if (ray := proof.multipliers) is None:
        return Explanation(explain(program, proof, names), None)
    if program.cells.count <= budget.columns:
        with (
            suppress(clock.OutOfTime, SolverError, TooLargeError),
            clock.limited_to(budget.seconds),
        ):
            for rows in _margins_to_move(program, Conflict(program, ray, names)):
                if found := _shortfall(program, rows, names, relaxed):
                    text = found.text(lone_row=_lone_row(ray))
                    return Explanation(text, found.ray, found if relaxed else None)
    reduced = clean_conflict(program, ray)
    proof = proof if reduced is None else replace(proof, multipliers=reduced)
    return Explanation(explain(program, proof, names, at_least=True), proof.multipliers)


def explain_stated(
    formulation: Formulation,
    program: Program,
    proof: Proof,
    names: Names | None,
    budget: ShortfallBudget,
) -> Explanation:
    """The same, in terms of the stated limits where a switch stands for them."""
    if not formulation.has_switches or proof.multipliers is None:
        return explain_infeasible(program, proof, names or Names(program), budget)
    assert formulation.terms is not None
    reduced = clean_conflict(program, proof.multipliers)
    ray = proof.multipliers if reduced is None else reduced
    multipliers = formulation.on_stated_rows(ray)
    plain = replace(formulation.unswitched.program, tolerance=program.tolerance)
    if conflict_fault(plain, multipliers):  # it rests on big Ms, so its gap is no shortfall
        rows = Names(plain).rows(multipliers != 0)[0] or Names(program).briefly(ray != 0)
        return Explanation(f"No choice of what to open meets {rows}.", ray, rests_on_switches=True)
    minimum_lots = (formulation.stated.limits != plain.limits) & (
        formulation.terms.opening_cost < np.inf
    )
    relaxed = bool(minimum_lots.any() or formulation.sums.of_switches.any())
    stated_proof = replace(proof, multipliers=multipliers)
    why = explain_infeasible(plain, stated_proof, Names(plain), budget, relaxed=relaxed)
    assert why.multipliers is not None
    return why._replace(multipliers=formulation.from_stated_rows(why.multipliers))


def _lone_row(ray: Array) -> Array | None:
    return ray if np.count_nonzero(ray) == 1 else None


def _margins_to_move(program: Program, conflict: Conflict) -> list[Array]:
    """A mask of the rows of each of a few margins in the conflict, the likeliest first.

    Demands come first. If the conflict has weights, capacities do, whose units it is measured in.
    """
    sides = (
        [conflict.caps, conflict.needs] if conflict.weighted else [conflict.needs, conflict.caps]
    )
    terms = np.abs(conflict.multipliers * paired_limits(program.limits, conflict.multipliers))
    margins = {
        rows.tobytes(): rows
        for side in [*sides, conflict.between]
        for rows in conflict.names.whole_margins(side, terms)
    }
    return list(margins.values())[:_MOST_MARGINS_TRIED]


def _shortfall(program: Program, rows: Array, names: Names, relaxed: bool) -> Shortfall | None:
    """From letting these rows move; or None if that leaves no plan either."""
    flows = _Flows(program, rows)
    if (prices := flows.at_the_ends()) is not None:
        answers = [_least_moves(program, prices)[0]]
    else:
        answer, moves = _least_moves(program, np.where([rows, rows], 1.0, np.inf))
        answers = [answer]
        if (prices := flows.charged_once(moves)) is not None:
            answers.insert(0, _least_moves(program, prices)[0])  # its free side may absorb it all
    for answer in answers:
        if answer.plan is not None and answer.multipliers is not None:
            parts, gaps = independent_conflicts(program, answer.multipliers)
            at_least = relaxed or (program.integer and not is_whole(answer.plan.values))
            if len(gaps):
                return Shortfall(program, answer.multipliers, parts, gaps, rows, names, at_least)
    return None


def _least_moves(program: Program, prices: Array) -> tuple[Answer, Array]:
    """The elastic LP's answer, and how far each limit moves. Both arrays have shape (2, rows)."""
    elastic = Elastic(program.relaxed(), prices)
    answer = solve_checked(elastic.program, Session(), Start())
    limits = program.limits if answer.plan is None else elastic.moved_limits(answer.plan)
    moved = limits != program.limits
    return answer, np.abs(np.subtract(limits, program.limits, np.zeros(moved.shape), where=moved))


class _Flows:
    """Prices, of shape (2, rows), by which a unit that is not delivered counts once.

    Among equal totals, what one row lacks another has too much of. In a network, what is not
    received is not sent either. So in each connected part of the program, only the side that moves
    further is charged, and the other moves for free.
    """

    def __init__(self, program: Program, rows: Array) -> None:
        self._program, self._rows = program, rows
        self._columns = program.columns(program.existing_cells("the shortfall", "solve a part"))
        matrix = self._columns.matrix
        weights = matrix.weights * rows[matrix.rows]
        self._ends = np.stack([matrix.fold(np.add, 1.0 * (weights == sign)) for sign in (1, -1)])
        self._is_network = (
            np.isin(weights, (-1, 0, 1)).all() and (self._ends.max(axis=1, initial=0) == 1).all()
        )

    def at_the_ends(self) -> Array | None:
        """For a network whose arcs could all carry less; else None.

        Only its sources and sinks need then move, which makes the LP several times quicker.
        """
        program, rows, (lower, upper) = self._program, self._rows, self._program.limits
        is_closed = self._is_network and (self._ends[0] == self._ends[1]).all()
        only_caps = not (program.forcing | weight_signs(program)[1])[~rows].any()
        can_fall = only_caps and not self._columns.lower.any()
        if not (is_closed and can_fall and (lower == upper)[rows].all()):
            return None
        sources, sinks = rows & (lower > 0), rows & (upper < 0)
        return np.where(
            [sources, sinks], self._greater_side(np.abs(program.demands) * [sources, sinks]), np.inf
        )

    def charged_once(self, moves: Array) -> Array | None:
        """From how far each limit moves if all are charged; or None if no unit counts twice."""
        program, rows, (lower, upper) = self._program, self._rows, self._program.limits
        are_totals = (lower == upper)[rows].all() and not weight_signs(program)[1][rows].any()
        if not ((self._is_network or are_totals) and self._by_part(moves).all(axis=0).any()):
            return None
        return np.where(rows, self._greater_side(moves), np.inf)

    def _greater_side(self, amounts: Array) -> Array:
        lack, excess = self._by_part(amounts)
        is_short = lack >= excess * (1 - self._program.tolerance)
        return np.stack([is_short, ~is_short])

    def _by_part(self, amounts: Array) -> Array:
        """For each side of each row, the sum over the rows that are connected to it."""
        matrix, count = self._columns.matrix, self._program.row_count
        parts = connected(matrix.rows, matrix.owners, count, len(matrix))[0]
        return np.stack([sum_by(parts, side, count)[parts] for side in amounts])
