"""Sifting: an LP over few cells, to which the cells that price out are added until none does."""

import numpy as np

from mitp_pyomo.certificates.bounds import NOISE, CellBound, least_row_total
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.answers import Answer, Start, Trouble
from mitp_pyomo.solver.highs.engine import Outcome
from mitp_pyomo.solver.methods.direct import answer_of
from mitp_pyomo.solver.methods.working_set import first_lp
from mitp_pyomo.solver.pricing import best_cells, price
from mitp_pyomo.solver.session import Session

_PATIENCE = 8  # rounds, after which each round may add more cells than the last
_MOST_ROUNDS = 10_000


def sift(program: Program, session: Session, start: Start) -> Answer:
    """Solve an LP with x ≥ 0."""
    return _Sifter(program, session, start).solve()


class _Sifter:
    """With no plan to start from, dear *loans* make up what the cells in hand cannot give a row.

    Their price is only a guess, so a loan that stays in use decides nothing. A true first phase
    then settles feasibility.
    """

    def __init__(self, program: Program, session: Session, start: Start) -> None:
        self.program, self.session = program, session
        self.lp, self.seed = first_lp(program, session, start)
        self.loans = np.zeros(0, dtype=np.int64)
        if start.feasible is None and not self.seed.suffices:
            self._lend()

    def solve(self) -> Answer:
        self.session.report("sifting")
        outcome = self._converge()
        if outcome is Outcome.INFEASIBLE and not len(self.loans):
            self._lend()
            outcome = self._converge()
        if outcome is Outcome.OPTIMAL and self._is_in_debt():
            if (conflict := self._first_phase()) is not None:
                return Answer(Kind.INFEASIBLE, multipliers=conflict)
            outcome = self._converge()
        return answer_of(self.lp, outcome)

    def _converge(self, *, costed: bool = True) -> Outcome:
        lp, program, session = self.lp, self.program, self.session
        wanted = max(int(program.binding(self.seed.duals).sum()), 100)
        for done in range(_MOST_ROUNDS):
            outcome = lp.solve()
            session.record.rounds += 1
            if outcome is not Outcome.OPTIMAL:
                return outcome
            if not self._is_in_debt():
                if not costed:
                    return outcome
                session.offer(lp.plan(), float(lp.columns.cost @ lp.values))
            known, below = (
                lp.columns.index[:, lp.is_cell],
                -NOISE / 4 * lp.cost_unit / session.sharpness,
            )
            found = price(program, session.workers, lp.duals, below, wanted, known, costed=costed)
            paying = found.reduced < -lp.least_saving(found.columns, lp.duals)
            if not paying.any():
                return outcome
            if costed:
                by_cells = CellBound(program, lp.duals).charged(found.least)
                session.raise_bound(least_row_total(program.limits, lp.duals) + by_cells)
            session.report()
            columns, reduced = found.columns[paying], found.reduced[paying]
            lp.add(columns[best_cells(columns, reduced, wanted, program.binding(lp.duals))])
            if done >= _PATIENCE:
                wanted = min(wanted * 3 // 2, 2**22)
        raise Trouble("sifting did not converge")

    def _lend(self) -> None:
        lp, rows = self.lp, np.flatnonzero(self.program.forcing)
        demands = self.program.demands[rows]
        interest = (200 * self.seed.eps + 4 * lp.cost_unit) * lp.row_scales[rows]
        cost = np.sign(demands) * self.seed.duals[rows] + interest
        # Twice the need: a loan at its bound would hide its row's dual from the first phase.
        self.loans = lp.add(lp.extra_columns(rows, np.sign(demands), cost, 2 * np.abs(demands)))

    def _loan_rows(self) -> Array:
        return self.lp.columns.rows[:1, self.loans].ravel()

    def _is_in_debt(self) -> bool:
        owed = self.lp.values[self.loans]
        if not owed.any():
            return False
        _, size = self.lp.columns.room(self.lp.values, self.program.limits)
        return bool((owed > self.lp.row_slack(size)[self._loan_rows()] / 4).any())

    def _first_phase(self) -> Array | None:
        """Minimise the loans alone. Return a conflict, or go back to the costs without loans."""
        lp = self.lp
        self.session.report("feasibility")
        unit, cost = lp.cost_unit, np.zeros(len(lp.columns))
        cost[self.loans] = lp.row_scales[self._loan_rows()]
        lp.change(cost, 1.0)
        if self._converge(costed=False) is not Outcome.OPTIMAL:
            raise Trouble("the first phase failed")
        if self._is_in_debt():
            return lp.duals
        cost, upper = np.zeros(len(lp.columns)), lp.columns.upper.copy()
        cost[lp.is_cell] = self.program.cost_at(lp.columns.index[:, lp.is_cell])
        upper[self.loans] = 0.0
        lp.change(cost, unit, upper)
        self.session.report("sifting")
        return None
