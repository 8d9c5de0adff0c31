"""Sifting: an LP over few columns, to which those that price out are added until none does."""

import numpy as np

from mitp_pyomo.certificates.bounds import ColumnBound, least_row_total
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.answers import Answer, Start, Trouble
from mitp_pyomo.solver.methods.direct import answer_of
from mitp_pyomo.solver.methods.working_set import first_lp
from mitp_pyomo.solver.pricing import Priced, best_cells, price
from mitp_pyomo.solver.session import Session

_PATIENCE = 8  # rounds, after which each round may add half as many columns again as the last
_FEWEST_ADDED, _MOST_ADDED = 100, 2**22
_MOST_ROUNDS = 10_000  # far more than growth at that rate needs to reach every column
# An artificial column costs this much more than its row's estimated dual: well clear of the
# estimate's error, yet not so dear as to swamp the true duals.
_PREMIUM_IN_ERRORS, _PREMIUM_IN_COSTS = 200, 4


def sift(program: Program, session: Session, start: Start) -> Answer:
    """Solve an LP. A column that is left out stands at 0, so all with other lower bounds are in."""
    return _Sifter(program, session, start).solve()


class _Sifter:
    """With no plan to start from, artificial columns make up what those in hand cannot give a row.

    Their cost is only a guess, so one that stays in use decides nothing. A true first phase then
    settles feasibility.
    """

    def __init__(self, program: Program, session: Session, start: Start) -> None:
        self.program, self.session = program, session
        self.lp, self.seed = first_lp(program, session, start)
        self.artificials = self.their_rows = np.zeros(0, dtype=np.int64)
        if start.feasible is None and not self.seed.suffices:
            self._add_artificials()

    def solve(self) -> Answer:
        self.session.report("sifting")
        kind = self._converge()
        if kind is Kind.INFEASIBLE and not len(self.artificials):
            self._add_artificials()
            kind = self._converge()
        if kind is Kind.OPTIMAL and self._needs_artificials():
            if (conflict := self._first_phase()) is not None:
                return Answer(Kind.INFEASIBLE, multipliers=conflict)
            kind = self._converge()
        return answer_of(self.lp, kind)

    def _converge(self, *, costed: bool = True) -> Kind:
        lp, program, session = self.lp, self.program, self.session
        wanted = max(int(program.binding(self.seed.duals).sum()), _FEWEST_ADDED)
        for done in range(_MOST_ROUNDS):
            kind = lp.solve(rows=False)
            session.record.rounds += 1
            if kind is not Kind.OPTIMAL:
                return kind
            found = self._paying(wanted, costed)
            if found is None:  # only now is it worth meeting each row to its last digits
                duals, refined = lp.duals, lp.refine_rows()
                if refined not in (None, Kind.OPTIMAL):
                    return refined or kind
                if (lp.duals == duals).all() or (found := self._paying(wanted, costed)) is None:
                    return kind
            if costed:
                self._note_progress(found)
            session.report()
            binding = program.binding(lp.duals)
            lp.add(found.columns[best_cells(found.columns, found.reduced, wanted, binding)])
            if done >= _PATIENCE:
                wanted = min(wanted * 3 // 2, _MOST_ADDED)
        raise Trouble("sifting did not converge")

    def _paying(self, wanted: int, costed: bool) -> Priced | None:
        lp, needs_artificials = self.lp, self._needs_artificials()
        if not (costed or needs_artificials):
            return None
        if costed and not needs_artificials:
            self.session.offer(self.program, lp.plan())
        known, workers = lp.columns.index[:, lp.is_own], self.session.workers
        found = price(
            self.program, workers, lp.duals, lp.least_saving, wanted, known, costed=costed
        )
        return found if len(found.columns) else None

    def _note_progress(self, found: Priced) -> None:
        program, duals = self.program, self.lp.duals
        if self.session.lift and all(own.starts_at_zero for own in program.sets):
            bound = ColumnBound(program, duals)
            by_columns = sum(bound.charged(n, least) for n, least in enumerate(found.least))
            by_rows = least_row_total(program.limits, duals)
            self.session.raise_bound(by_rows + by_columns + program.offset)

    def _add_artificials(self) -> None:
        lp, own = self.lp, self.lp.columns[self.lp.is_own]
        needs = np.clip(0.0, *own.room(own.nearest_zero, self.program.limits)[0])
        rows = self.their_rows = np.flatnonzero(needs)
        premium = _PREMIUM_IN_ERRORS * self.seed.eps + _PREMIUM_IN_COSTS * lp.cost_unit
        signs = np.sign(needs[rows])
        cost = signs * self.seed.duals[rows] + premium * lp.row_scales[rows]
        # Twice the need: one at its bound would hide its row's dual from the first phase.
        self.artificials = lp.add(lp.columns.singletons(rows, signs, cost, 2 * np.abs(needs[rows])))

    def _needs_artificials(self) -> bool:
        amounts = self.lp.values[self.artificials]
        if not amounts.any():
            return False
        _, size = self.lp.columns.room(self.lp.values, self.program.limits)
        return bool((amounts > self.lp.row_slack(size)[self.their_rows] / 4).any())

    def _first_phase(self) -> Array | None:
        """Minimise the artificials alone. Return a conflict, or go back to the costs without them."""
        lp = self.lp
        self.session.report("feasibility")
        unit, cost = lp.cost_unit, np.zeros(len(lp.columns))
        cost[self.artificials] = lp.row_scales[self.their_rows]
        lp.change(cost, 1.0)
        if self._converge(costed=False) is not Kind.OPTIMAL:
            raise Trouble("the first phase failed")
        if self._needs_artificials():
            return lp.duals
        cost, upper = np.zeros(len(lp.columns)), lp.columns.upper.copy()
        cost[lp.is_own] = self.program.cost_at(lp.columns.index[:, lp.is_own])
        upper[self.artificials] = 0.0
        lp.change(cost, unit, upper)
        self.session.report("sifting")
        return None
