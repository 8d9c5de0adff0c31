"""Sifting: an LP over few columns, to which those that price out are added until none does."""

from math import inf

import numpy as np

from mitp_pyomo.certificates.bounds import ColumnBound, least_row_total
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.contracts import (
    Answer,
    Method,
    Start,
    Trouble,
)
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.methods.simplex import FEW_COLUMNS, answer_of, useful_part
from mitp_pyomo.solver.methods.working_set import first_lp
from mitp_pyomo.solver.pricing import Priced, best_cells, price
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.crash import CrashStart

_WORK_PER_NEEDED = 5  # with fewer columns for each needed one, sifting holds most of them anyway
_PATIENCE = 8  # rounds, after which each round may add half as many columns again as the last
_FEWEST_ADDED, _MOST_ADDED = 100, 2**22
_MOST_ROUNDS = 10_000  # far more than growth at that rate needs to reach every column
_MOST_ZOOMS = 100  # each gains some ten digits
_ROUNDING_IN_ALL = 2.0**-42  # of all the rows' terms together
# An artificial column costs this much more than its row's estimated dual: well clear of the
# estimate's error, yet not so dear as to swamp the true duals.
_PREMIUM_IN_ERRORS, _PREMIUM_IN_COSTS = 200, 4


class Sifting(Method):
    """A column that is left out stands at 0, so every one with another lower bound is held."""

    reported_as = "sifting"

    def work(self) -> float:
        return inf if self.program.integer else sifting_work(self.program)

    def solve(self) -> Answer:
        start = useful_part(self.start, self.program)
        lp, crash = first_lp(self.program, self.session, start)
        return _Sifter(self.program, self.session, start, lp, crash).solve()


def sifting_work(program: Program) -> float:
    """A multiple of the columns that an optimum needs, going by a sample of them.

    It needs one for each row, those that it fills to their upper bounds, and the free ones.
    """
    if program.cells.count < FEW_COLUMNS or not program.sample.size:
        return FEW_COLUMNS
    sample, rows = program.columns(program.sample), np.isfinite(program.limits).any(axis=0).sum()
    demand = np.bincount(program.margin_numbers, np.abs(program.demands)).max(initial=0)
    heaviest = np.abs(sample.matrix.weights).max(initial=1e-300)
    room = np.median((sample.upper - sample.lower) * heaviest)
    with np.errstate(divide="ignore", invalid="ignore"):
        filled = np.nan_to_num(demand / room, posinf=0)
    free = np.isinf(sample.lower).mean() * program.cells.count
    return max(FEW_COLUMNS, _WORK_PER_NEEDED * float(rows + filled + free))


class _Sifter:
    """With no plan to start from, artificial columns make up what those in hand cannot give a row.

    Their cost is only a guess, so one that stays in use decides nothing. A true first phase then
    settles feasibility.
    """

    def __init__(
        self, program: Program, session: Session, start: Start, lp: RefinedLP, crash: CrashStart
    ) -> None:
        self.program, self.session = program, session
        self.lp, self.crash = lp, crash
        self.artificials = self.their_rows = np.zeros(0, dtype=np.int64)
        if start.feasible is None and not self.crash.suffices:
            self._add_artificials()

    def solve(self) -> Answer:
        self.session.report("sifting")
        kind = self._converge()
        if kind is Kind.INFEASIBLE and not len(self.artificials):
            self._add_artificials()
            kind = self._converge()
        if kind is Kind.OPTIMAL and self._needs_artificials():
            return self._without_artificials()
        return answer_of(self.lp, kind)

    def _converge(self, *, costed: bool = True) -> Kind:
        """Price and add until no column pays; then zoom in on smaller rows, and go on."""
        lp, program, session = self.lp, self.program, self.session
        wanted, priced = max(int(program.binding(self.crash.duals).sum()), _FEWEST_ADDED), None
        session.record.rounds += 1
        zooms = added = 0
        while zooms < _MOST_ZOOMS and added < _MOST_ROUNDS:
            if (kind := lp.solve(rows=False)) is not Kind.OPTIMAL:
                return kind
            unchanged = priced is not None and (lp.duals == priced).all()
            if unchanged or (found := self._paying(wanted, costed)) is None:
                if (costed and self._needs_artificials(much=True)) or not lp.zoom_on_rows():
                    return kind
                priced, zooms = lp.duals, zooms + 1
                continue
            if costed:
                self._note_progress(found)
            session.record.rounds += 1
            session.report()
            binding = program.binding(lp.duals)
            lp.add(found.columns[best_cells(found.columns, found.reduced, wanted, binding)])
            if (added := added + 1) > _PATIENCE:
                wanted = min(wanted * 3 // 2, _MOST_ADDED)
        return Kind.OPTIMAL  # as far as it goes; the checker has the last word

    def _paying(self, wanted: int, costed: bool) -> Priced | None:
        lp, needs_artificials = self.lp, self._needs_artificials()
        if not (costed or needs_artificials):
            return None
        if costed and not needs_artificials:
            self.session.offer(self.program, lp.plan())
        known, workers = lp.columns.index[:, lp.is_structural], self.session.workers
        found = price(
            self.program, workers, lp.duals, lp.least_saving, wanted, known, costed=costed
        )
        return found if len(found.columns) else None

    def _note_progress(self, found: Priced) -> None:
        program, duals = self.program, self.lp.duals
        if self.session.postsolve and all(own.starts_at_zero for own in program.sets):
            bound = ColumnBound(program, duals)
            by_columns = sum(bound.charged(n, least) for n, least in enumerate(found.least))
            by_rows = least_row_total(program.limits, duals)
            self.session.raise_bound(by_rows + by_columns + program.offset)

    def _add_artificials(self) -> None:
        lp, own = self.lp, self.lp.columns[self.lp.is_structural]
        needs = np.clip(0.0, *own.room(own.nearest_zero, self.program.limits)[0])
        rows = self.their_rows = np.flatnonzero(needs)
        premium = _PREMIUM_IN_ERRORS * self.crash.eps + _PREMIUM_IN_COSTS * lp.cost_unit
        signs = np.sign(needs[rows])
        cost = signs * self.crash.duals[rows] + premium * lp.row_scales[rows]
        # Twice the need: one at its bound would hide its row's dual from the first phase.
        self.artificials = lp.add(lp.columns.singletons(rows, signs, cost, 2 * np.abs(needs[rows])))

    def _needs_artificials(self, *, much: bool = False) -> bool:
        """Whether any is in use; with `much`, by more than the rounding of the largest row."""
        amounts = self.lp.values[self.artificials]
        if not amounts.any():
            return False
        _, size = self.lp.columns.room(self.lp.values, self.program.limits)
        if much:
            scales = self.lp.row_scales
            return bool(amounts @ scales[self.their_rows] > _ROUNDING_IN_ALL * (size @ scales))
        return bool((amounts > self.lp.row_slack(size)[self.their_rows] / 4).any())

    def _without_artificials(self) -> Answer:
        """Settle feasibility by minimising the artificials alone, and then close them."""
        lp, unit, upper = self.lp, self.lp.cost_unit, self.lp.columns.upper[self.artificials]
        # So little may be only the rounding of the limits, which the rows' own leeway can take.
        if not self._needs_artificials(much=True) and (kind := self._closed(unit)) is Kind.OPTIMAL:
            return answer_of(lp, kind)
        self.session.report("feasibility")
        cost = np.zeros(len(lp.columns))
        cost[self.artificials] = lp.row_scales[self.their_rows]
        lp.change(cost, 1.0, self._upper_with(upper))
        if self._converge(costed=False) is not Kind.OPTIMAL:
            raise Trouble("the first phase failed")
        conflict = Answer(Kind.INFEASIBLE, multipliers=lp.duals)
        if self._needs_artificials(much=True):
            return conflict
        needed, kind = self._needs_artificials(), self._closed(unit)
        return conflict if needed and kind is Kind.INFEASIBLE else answer_of(lp, kind)

    def _closed(self, unit: float) -> Kind:
        lp, cost = self.lp, np.zeros(len(self.lp.columns))
        cost[lp.is_structural] = self.program.cost_at(lp.columns.index[:, lp.is_structural])
        lp.change(cost, unit, self._upper_with(0.0))
        self.session.report("sifting")
        return self._converge()

    def _upper_with(self, on_artificials: Array | float) -> Array:
        upper = self.lp.columns.upper.copy()
        upper[self.artificials] = on_artificials
        return upper
