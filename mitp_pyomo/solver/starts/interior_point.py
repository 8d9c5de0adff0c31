"""Sharpens a crash start by an interior-point method, where its normal equations are cheap.

That is so in tall problems: many small rows, coupled by a few. It holds few columns, and prices the
others after each step. The duals go only as far as most of those stay feasible; the ones in the way
join, and the ones left far behind are dropped (after Tits, Absil and Woessner, 2006, and Zanetti
and Gondzio, 2023). What remains is the support of an optimum.
"""

from dataclasses import replace

import numpy as np

from mitp_pyomo.core.activity import weight_signs
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import finite_sizes, ordinary_size
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.highs.scaling import row_scales
from mitp_pyomo.solver.pricing import best_cells, price
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.barrier import Barrier, Normal, Point
from mitp_pyomo.solver.starts.crash import CrashStart

_FIRST_MU = 4.0  # times the crash start's ε, which understates how far off its duals are
_LAST_MU = 2e-5  # of the first: by then the support is clear
_FAIR_MU = 1e-3  # of the first: a support from there is still a better crash start than the first
_MOST_STEPS = 150  # it takes 20 to 80
_PATIENCE = 25  # steps in which μ must fall threefold, or there is probably no plan
# If μ has hardly fallen in the first few steps, the method starts again from a larger one.
_TRIAL_STEPS, _STALLED, _REHEATING, _MOST_STARTS = 3, 0.8, 5.0, 4
_HELD_BACK = 0.005  # of the reduced costs; with more, their errors fall more slowly than μ does
_NEAR = 4.0  # times μ: a column with a smaller reduced cost joins
_FAR = 12.0  # times the geometric mean of μ and the first μ: one with a larger is dropped
_IDLE = 0.01  # of its size: a column that holds more is never dropped
_BLOCKING, _SHORT_OF = 0.2, 0.8  # the duals stop this short of that share of those in the way
_WORTH_JOINING, _WORTH_DROPPING = 0.01, 0.15  # shares of the columns that repay a new analysis
_LONGEST_MOVE = 1e4  # times the first μ: that of the dual of a row which no column can help
_SUPPORT = 1.0  # a column stays if its share of its size passes this times its z over the first μ
_MANY_TIES = 2  # columns for each binding row; more slow the simplex method, and a vertex needs one
_LONG_WALK = 2000  # cells for each column in hand; with more, pricing at every step costs too much
_FEWEST_JOINING = 100  # that may join in one step, beside one for every other demand
_BARRED = 1e30  # times the first μ: a dual that keeps all of its row's columns out
# Multiplications in a factorisation: for each entry of A, and whatever its size. With more, PDHG
# and the simplex method finish sooner.
_WORK_PER_ENTRY, _LITTLE_WORK = 120, 4e6
_WORK_GROWTH = 8  # what the columns that join may multiply that by


def coupling_rows(program: Program) -> int:
    """The rows outside the largest margin."""
    return program.row_count - max((margin.rows.count for margin in program.margins), default=0)


def by_interior_point(program: Program, crash: CrashStart, session: Session) -> CrashStart | None:
    """None if it is too dear, or does not converge."""
    if program.cells.count > _LONG_WALK * len(crash.columns):
        return None
    session.report("interior point")
    most_work = max(_WORK_PER_ENTRY * len(crash.columns.matrix.rows), _LITTLE_WORK)
    grown = 2 * most_work + _WORK_GROWTH * _LITTLE_WORK
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STARTS):
            found = _InteriorPoint(program, crash, session, most_work, grown).run()
            if found is None or found.suffices:
                return found
            crash, most_work = found, grown
    return None


class _InteriorPoint:
    """Each row is an equality at the limit that is furthest from 0, with a slack column if need be.

    A row that must be 0 leaves no interior, so it and its columns are left out.
    """

    def __init__(
        self, program: Program, crash: CrashStart, session: Session, most_work: float, grown: float
    ) -> None:
        self._program, self._session = program, session
        self._mu = self._first_mu = _FIRST_MU * crash.eps
        (lower, upper), (adds, takes) = program.limits, weight_signs(program)
        scales, sizes = row_scales(program), finite_sizes(program.limits).max(axis=0)
        self._ordinary = ordinary_size(
            scales * (program.demands if program.forcing.any() else sizes)
        )
        closed = np.where(adds, ~takes & (upper == 0), takes & (lower == 0))
        self._left_out = closed | (np.isinf(lower) & np.isinf(upper))
        self._barring = closed * np.where(adds, -_BARRED, _BARRED) * self._first_mu
        self._row_sizes = np.where((adds != takes) & (sizes > 0), sizes, np.inf)
        sizes = np.where(sizes > 0, sizes, self._ordinary / scales)
        self._shifts = sizes / scales / (_LONGEST_MOVE * self._first_mu)
        at_upper = np.isfinite(upper) & (finite_sizes(upper) >= finite_sizes(lower))
        self._limits = np.where(self._left_out, 0.0, np.where(at_upper, upper, lower))
        self._duals = np.where(self._left_out, 0.0, crash.duals)
        self._columns, self._sizes = crash.columns[:0], np.zeros(0)
        self._point = Point(*np.zeros((4, 0)))
        own = crash.columns[crash.columns.matrix.transpose_times(self._barring) == 0]
        self._take(own, own.reduced(self._duals))
        rows = np.flatnonzero((lower < upper) & ~self._left_out)
        signs = np.where(at_upper[rows], 1.0, -1.0)
        slacks = own.singletons(rows, signs, 0 * signs, (upper - lower)[rows])
        self._take(slacks, slacks.reduced(self._duals), scales[rows])
        self._most_work = most_work
        self._barrier = self._prepared()
        self._most_work = grown

    def run(self) -> CrashStart | None:
        """The support; or, if μ began too small for the error in the duals, a point to restart."""
        history, held = [self._mu], _HELD_BACK
        while self._barrier.normal.factors.work < np.inf and len(history) <= _MOST_STEPS:
            clock.check()
            self._session.report()
            point, duals = self._barrier.step(self._point, self._duals, self._shifts, held)
            if not (0 < self._barrier.mu(point) < np.inf and np.isfinite(duals).all()):
                return None
            blocked = self._advance(point, duals)
            if self._mu < _LAST_MU * self._first_mu and not blocked:
                return self._support()
            if self._mu > 2 * min(history):
                held = 0.0
            history.append(self._mu)
            if len(history) == _TRIAL_STEPS + 1 and self._mu > _STALLED * self._first_mu:
                own = self._columns[self._columns.index[0] >= 0]
                eps = _REHEATING * self._first_mu / _FIRST_MU
                return CrashStart(self._duals, own, np.zeros(len(own)), eps)
            if len(history) > _PATIENCE and 3 * self._mu > history[-_PATIENCE]:
                break
        return self._support() if self._mu < _FAIR_MU * self._first_mu else None

    def _advance(self, point: Point, duals: Array) -> bool:
        """Go as far as the other columns allow, and exchange some. True if any was in the way."""
        program, columns, before = self._program, self._columns, self._point
        own, mu = columns.index[0] >= 0, self._barrier.mu(point)
        wanted, known = int(program.forcing.sum()) // 2 + _FEWEST_JOINING, columns.index[:, own]
        found = price(
            program, self._session.workers, duals + self._barring, _NEAR * mu, wanted, known
        )
        earlier, share = found.columns.reduced(self._duals), 1.0
        reach = earlier / np.maximum(earlier - found.reduced, mu)  # the step that takes each to 0
        if (crossing := (found.reduced < 0) & (earlier > 0)).any():
            share = _SHORT_OF * float(np.quantile(reach[crossing], _BLOCKING))
        self._duals = self._duals + share * (duals - self._duals)
        z, v = (
            old + share * (new - old) for old, new in ((before.z, point.z), (before.v, point.v))
        )
        self._point = point._replace(z=z, v=v)
        self._mu = mu = self._barrier.mu(self._point)
        joining = found.columns[best_cells(found.columns, reach, wanted, program.forcing)]
        far = z > _FAR * max(np.sqrt(mu * self._first_mu), mu)
        far &= own & (point.x < _IDLE * self._sizes)
        blocked = bool((found.reduced < 0).any())
        if blocked or len(joining) > _WORTH_JOINING * len(far) or far.mean() > _WORTH_DROPPING:
            self._columns, self._sizes = columns[~far], self._sizes[~far]
            self._point = Point(*(part[~far] for part in self._point))
            self._take(joining, np.maximum(np.abs(joining.reduced(self._duals)), _NEAR * mu) - mu)
            self._barrier = self._prepared()
        return blocked

    def _take(self, columns: Columns, reduced: Array, scales: Array | float = 1.0) -> None:
        """A column's size is the least that would fill one of its rows."""
        matrix = columns.matrix
        filling = self._row_sizes[matrix.rows] / np.abs(matrix.weights)
        sizes = np.minimum(matrix.fold(np.minimum, filling, np.inf), columns.upper)
        sizes = np.where(np.isinf(sizes), self._ordinary / scales, sizes)
        new = Point.centred(reduced, columns.upper, sizes, self._mu)
        self._point = Point(*map(np.append, self._point, new))
        self._columns, self._sizes = self._columns.joined(columns), np.append(self._sizes, sizes)

    def _prepared(self) -> Barrier:
        matrix, margins = self._columns.matrix, self._program.margin_numbers
        weights = matrix.weights * ~self._left_out[matrix.rows]
        counts = sum_by(matrix.rows, weights != 0, len(margins))
        means = np.bincount(margins, counts) / np.bincount(margins, counts > 0).clip(min=1)
        # A row of two entries makes no fill, and one far above its margin's mean makes much.
        keys = np.where(counts <= 2, 0, np.maximum(means[margins], counts / 2))
        normal = Normal(replace(matrix, weights=weights), keys, self._most_work)
        return Barrier(normal, self._columns.cost, self._limits, self._sizes)

    def _support(self) -> CrashStart:
        x, z = self._point.x / self._sizes, self._point.z / self._first_mu
        kept = (self._columns.index[0] >= 0) & (x > _SUPPORT * z)
        binding = self._program.binding(self._duals)
        if (kept & (self._point.x < self._point.s)).sum() > _MANY_TIES * binding.sum():
            keys = np.where(kept, -x, np.inf)  # ties make the whole optimal face the support
            kept &= best_cells(self._columns, keys, 0, binding, _MANY_TIES) | (x > 0.5)
        full = self._point.s / self._sizes < self._point.v / self._first_mu
        plan = np.where(full, self._columns.upper, np.where(x > z, self._point.x, 0.0))
        eps = float(np.sqrt(self._mu * self._first_mu))
        return CrashStart(self._duals, self._columns[kept], plan[kept], eps, suffices=True)
