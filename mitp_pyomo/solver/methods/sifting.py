"""Sifting (Bixby and others, 1992): solves an LP over a working set of few columns.

Its duals price all the other columns. Those with a negative reduced cost join, until there is none.
"""

from dataclasses import dataclass
from math import inf
from sys import float_info

import numpy as np

from mitp_pyomo.certificates.bounds import ColumnBound, least_row_total
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.contracts import Answer, Declined, Method, Start, Trouble
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.methods.simplex import FEW_COLUMNS, MANY_ROWS, answer_of, useful_part
from mitp_pyomo.solver.methods.working_set import first_lp
from mitp_pyomo.solver.pricing import Priced, best_cells, price
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.crash import CrashStart


@dataclass(frozen=True)
class SiftingParameters:
    work_per_needed: int = 5  # with fewer columns for each needed one, it holds most of them anyway
    least_tall_work: int = 30_000  # with many rows, the crash start takes some eighty more steps
    min_added: int = 100  # a round may add a column for each binding row, or this many;
    patience: int = 8  # after this many rounds, half as many again as in the round before,
    max_added: int = 2**22  # up to this
    max_rounds: int = 10_000  # far more than growth at that rate needs to reach every column
    max_zooms: int = 100  # of iterative refinement; each gains some ten digits
    rounding: float = 2.0**-42  # of all rows' terms: artificials that sum to less may be rounding
    # An artificial costs its row's estimated dual, plus these multiples of that estimate's error
    # and of a usual cost: well clear of the error, yet not so dear as to swamp the true duals.
    premium_in_errors: int = 200
    premium_in_costs: int = 4
    stall_factor: float = 10.0  # on the work, once the crash start has stalled; 6 to 30 is seen


_PARAMETERS = SiftingParameters()


class Sifting(Method):
    """A column that is left out stands at 0, so every one with another lower bound is held."""

    reported_as = "sifting"

    def work(self) -> float:
        if self.program.integer:
            return inf
        work = sifting_work(self.program)
        if self.program.row_count > MANY_ROWS and work < inf:
            work = min(max(work, _PARAMETERS.least_tall_work), self.program.cells.count)
        # If the user asks for sifting, it must run even where it does not pay.
        return min(work, float_info.max) if self.session.method == "sifting" else work

    def solve(self) -> Answer:
        start = useful_part(self.start, self.program)
        lp, crash = first_lp(self.program, self.session, start, self._after_stall)
        return sift_from(self.program, self.session, start, lp, crash)

    def _after_stall(self) -> None:
        """The crash start will be poor, so the estimate was too low. Let a cheaper method go."""
        if (work := _PARAMETERS.stall_factor * self.work()) > self.rival:
            raise Declined(work=work)


def sift_from(
    program: Program, session: Session, start: Start, lp: RefinedLP, crash: CrashStart
) -> Answer:
    """Solve an LP on a first working set, and add columns to it until none pays."""
    return _Sifter(program, session, start, lp, crash).solve()


def sifting_work(program: Program) -> float:
    """A multiple of the columns that an optimum needs, going by a sample of them.

    It needs one for each row, those that it fills to their upper bounds, and the free ones.
    The work is inf where the working set would hold most of the columns anyway.
    """
    if program.cells.count < FEW_COLUMNS:
        return inf
    if not program.sample.size:
        return FEW_COLUMNS
    sample, rows = program.columns(program.sample), np.isfinite(program.limits).any(axis=0).sum()
    demand = np.bincount(program.margin_numbers, np.abs(program.demands)).max(initial=0)
    heaviest = np.abs(sample.matrix.weights).max(initial=1e-300)
    room = np.median((sample.upper - sample.lower) * heaviest)  # what one column can give a row
    with np.errstate(divide="ignore", invalid="ignore"):
        filled = np.nan_to_num(demand / room, posinf=0)
    free = np.isinf(sample.lower).mean() * program.cells.count
    work = max(FEW_COLUMNS, _PARAMETERS.work_per_needed * float(rows + filled + free))
    return work if work <= program.cells.count else inf


class _Sifter:
    """Artificial columns make up what the working set cannot give a row, if no plan is known.

    This is the big-M method. The M is only a guess, so an artificial that stays in use decides
    nothing. Phase one, which minimises the artificials alone, then settles feasibility.
    """

    def __init__(
        self, program: Program, session: Session, start: Start, lp: RefinedLP, crash: CrashStart
    ) -> None:
        self.program, self.session = program, session
        self.lp, self.crash = lp, crash
        self.artificials = self.artificial_rows = np.zeros(0, dtype=np.int64)
        if start.feasible is None and not self.crash.suffices:
            self._add_artificials()

    def solve(self) -> Answer:
        self.session.report("sifting")
        kind = self._converge()
        if kind is Kind.INFEASIBLE and not len(self.artificials):
            self._add_artificials()
            kind = self._converge()
        if kind is Kind.OPTIMAL and self._uses_artificials():
            return self._without_artificials()
        return answer_of(self.lp, kind)

    def _converge(self, *, costed: bool = True) -> Kind:
        """Add columns until none improves the LP; then refine its rows, and price again."""
        lp, program, session = self.lp, self.program, self.session
        wanted = max(int(program.binding(self.crash.duals).sum()), _PARAMETERS.min_added)
        session.record.rounds += 1
        zooms, rounds, priced_duals = 0, 0, None
        while zooms < _PARAMETERS.max_zooms and rounds < _PARAMETERS.max_rounds:
            if (kind := lp.solve(rows=False)) is not Kind.OPTIMAL:
                return kind
            unchanged = priced_duals is not None and (lp.duals == priced_duals).all()
            if unchanged or (found := self._improving(wanted, costed)) is None:
                if (costed and self._clearly_uses_artificials()) or not lp.zoom_on_rows():
                    return kind
                priced_duals, zooms = lp.duals, zooms + 1
                continue
            if costed:
                self._report_bound(found)
            session.record.rounds += 1
            session.report()
            binding = program.binding(lp.duals)
            lp.add(found.columns[best_cells(found.columns, found.reduced, wanted, binding)])
            if (rounds := rounds + 1) > _PARAMETERS.patience:
                wanted = min(wanted * 3 // 2, _PARAMETERS.max_added)
        return Kind.OPTIMAL  # as far as it goes; the checker has the last word

    def _improving(self, wanted: int, costed: bool) -> Priced | None:
        """Columns with a negative reduced cost, if any. A feasible plan is offered on the way."""
        lp, workers = self.lp, self.session.workers
        if not self._uses_artificials():
            if not costed:  # phase one is over
                return None
            self.session.offer(self.program, lp.plan())
        known, below = lp.columns.index[:, lp.is_structural], lp.least_saving
        found = price(self.program, workers, lp.duals, below, wanted, known, costed=costed)
        return found if len(found.columns) else None

    def _report_bound(self, found: Priced) -> None:
        """The Lagrangian bound: the least of y·A·x, plus the least of (c - Aᵀ·y)·x."""
        program, duals = self.program, self.lp.duals
        if self.session.reports_bounds and all(part.starts_at_zero for part in program.sets):
            bound = ColumnBound(program, duals)
            # Each set of columns counts as if all that it can hold had its least reduced cost.
            by_columns = sum(bound.charged(n, least) for n, least in enumerate(found.least))
            by_rows = least_row_total(program.limits, duals)
            self.session.raise_bound(by_rows + by_columns + program.offset)

    def _add_artificials(self) -> None:
        lp, held = self.lp, self.lp.columns[self.lp.is_structural]
        room, _ = held.room(held.nearest_zero, self.program.limits)
        needs = np.clip(0.0, *room)  # what each row lacks with every column nearest to 0
        rows = self.artificial_rows = np.flatnonzero(needs)
        premium = _PARAMETERS.premium_in_errors * self.crash.eps
        premium += _PARAMETERS.premium_in_costs * lp.cost_unit
        signs = np.sign(needs[rows])
        cost = signs * self.crash.duals[rows] + premium * lp.row_scales[rows]
        # The bound is twice the need, as an artificial at its bound would not set its row's dual.
        self.artificials = lp.add(lp.columns.singletons(rows, signs, cost, 2 * np.abs(needs[rows])))

    def _uses_artificials(self) -> bool:
        """Whether any carries a good part of what its row may be off by."""
        if not (amounts := self.lp.values[self.artificials]).any():
            return False
        _, size = self.lp.columns.room(self.lp.values, self.program.limits)
        return bool((amounts > self.lp.row_tolerance(size)[self.artificial_rows] / 4).any())

    def _clearly_uses_artificials(self) -> bool:
        """Whether they carry more than the rounding of all the limits together could explain."""
        if not (amounts := self.lp.values[self.artificials]).any():
            return False
        _, size = self.lp.columns.room(self.lp.values, self.program.limits)
        scales = self.lp.row_scales
        return bool(amounts @ scales[self.artificial_rows] > _PARAMETERS.rounding * (size @ scales))

    def _without_artificials(self) -> Answer:
        """Phase one, and then phase two or a Farkas ray."""
        lp, unit, upper = self.lp, self.lp.cost_unit, self.lp.columns.upper[self.artificials]
        # If they carry only the rounding of the limits, refinement can absorb it without them.
        if not self._clearly_uses_artificials() and self._phase_two(unit) is Kind.OPTIMAL:
            return answer_of(lp, Kind.OPTIMAL)
        self.session.report("feasibility")
        cost = np.zeros(len(lp.columns))
        cost[self.artificials] = lp.row_scales[self.artificial_rows]
        lp.change(cost, 1.0, self._upper_with(upper))
        if self._converge(costed=False) is not Kind.OPTIMAL:
            raise Trouble("the first phase failed")
        conflict = Answer(Kind.INFEASIBLE, multipliers=lp.duals)
        if self._clearly_uses_artificials():
            return conflict
        needed, kind = self._uses_artificials(), self._phase_two(unit)
        return conflict if needed and kind is Kind.INFEASIBLE else answer_of(lp, kind)

    def _phase_two(self, unit: float) -> Kind:
        """Optimise the true costs, with the artificials fixed at 0."""
        lp, cost = self.lp, np.zeros(len(self.lp.columns))
        cost[lp.is_structural] = self.program.cost_at(lp.columns.index[:, lp.is_structural])
        lp.change(cost, unit, self._upper_with(0.0))
        self.session.report("sifting")
        return self._converge()

    def _upper_with(self, on_artificials: Array | float) -> Array:
        upper = self.lp.columns.upper.copy()
        upper[self.artificials] = on_artificials
        return upper
