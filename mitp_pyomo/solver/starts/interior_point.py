"""Sharpens a crash start by an interior-point method, where its normal equations are cheap.

That is so in tall problems: many small rows, coupled by a few. It holds few columns, and prices the
others after each step. The duals go only as far as keeps most of their reduced costs positive.
Columns with a small one join, and those with a large one are dropped (after Tits, Absil and
Woessner, 2006, and Zanetti and Gondzio, 2023). What remains is the support of an optimum.
The step and its notation are in barrier.py. μ₀ is the first μ.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mitp_pyomo.core.activity import weight_signs
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import finite_sizes, ordinary_size
from mitp_pyomo.kernels.cholesky import OrderedCholesky
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.highs.scaling import row_scales
from mitp_pyomo.solver.pricing import best_cells, price
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.barrier import Barrier, Point
from mitp_pyomo.solver.starts.crash import CrashStart

_PROHIBITIVE = 1e30  # times μ₀: a dual that keeps all of its row's columns out


@dataclass(frozen=True)
class InteriorPointParameters:
    first_mu: float = 4.0  # μ₀ over the crash start's ε, which understates its duals' error
    final_mu: float = 2e-5  # it stops at this times μ₀, when the support is clear
    usable_mu: float = 1e-3  # if it stalls below this times μ₀, its support is still worth having
    max_steps: int = 150  # it takes 20 to 80
    patience: int = 25  # steps in which μ must fall threefold, or there is probably no plan
    trial_steps: int = 3  # if after this many steps
    stalled_mu: float = 0.8  # μ is still above this times μ₀,
    restart_factor: float = 5.0  # it starts again with μ₀ this many times larger,
    max_starts: int = 4  # up to this many starts in all
    clipped_share: float = 0.005  # see `Barrier.step`; with more, the error falls slower than μ
    max_dual_step: float = 1e4  # times μ₀, in a row that no column can help; it sets the shifts
    # Each column left out whose reduced cost turns negative has a step length at which it does so.
    blocking_quantile: float = 0.2  # the duals' step is this quantile of those lengths,
    blocking_fraction: float = 0.8  # times this
    join_below: float = 4.0  # a column joins if its reduced cost is below this times μ
    min_joining: int = 100  # may join in one step, beside one for every two rows with a demand
    drop_above: float = 12.0  # a column is dropped if z is above this times √(μ·μ₀),
    drop_below: float = 0.01  # and x is below this times w
    # A change of columns needs a new symbolic factorisation, so it waits until
    joining_share: float = 0.01  # this share of them would join,
    dropping_share: float = 0.15  # or this share would be dropped
    kept_per_row: int = 2  # of tied columns; more slow the simplex method, and a vertex needs one
    max_cells_per_column: int = 2000  # in hand; with more, pricing at every step costs too much
    # Beyond these many multiplications in a factorisation, PDHG and simplex finish sooner:
    work_per_entry: int = 120  # this many for each entry of A,
    small_work: float = 4e6  # or this many if that is more.
    work_growth: int = 8  # Once columns have joined: twice that, plus this many times `small_work`


_PARAMETERS = InteriorPointParameters()


def coupling_rows(program: Program) -> int:
    """The rows outside the largest margin."""
    return program.row_count - max((margin.rows.count for margin in program.margins), default=0)


def by_interior_point(
    program: Program,
    crash: CrashStart,
    session: Session,
    on_stall: Callable[[], None] = lambda: None,
) -> CrashStart | None:
    """The support of an optimum; or None if the method is too dear, or stalls and says so."""
    if program.cells.count > _PARAMETERS.max_cells_per_column * len(crash.columns):
        return None
    session.report("interior point")
    entries = len(crash.columns.matrix.rows)
    first_work = max(_PARAMETERS.work_per_entry * entries, _PARAMETERS.small_work)
    later_work = 2 * first_work + _PARAMETERS.work_growth * _PARAMETERS.small_work
    with np.errstate(all="ignore"):
        for _ in range(_PARAMETERS.max_starts):
            method = _InteriorPoint(program, crash, session, later_work)
            found = method.run(first_work)
            if found is not None and found.suffices:
                return found
            if found is None:
                break
            crash, first_work = found, later_work
    if method.affordable:
        on_stall()
    return None


class _InteriorPoint:
    """Each row is an equality at the limit that is furthest from 0, with a slack column if need be.

    A row that forces all of its columns to 0 leaves no interior, so it and they are left out.
    """

    def __init__(self, program: Program, crash: CrashStart, session: Session, work: float) -> None:
        self._program, self._session, self._max_work = program, session, work
        self._mu = self._first_mu = _PARAMETERS.first_mu * crash.eps
        (lower, upper), (adds, takes) = program.limits, weight_signs(program)
        forces_zero = np.where(adds, ~takes & (upper == 0), takes & (lower == 0))
        self._left_out = forces_zero | (np.isinf(lower) & np.isinf(upper))
        self._prohibitive = forces_zero * np.where(adds, -1, 1) * _PROHIBITIVE * self._first_mu
        at_upper = np.isfinite(upper) & (finite_sizes(upper) >= finite_sizes(lower))
        self._limits = np.where(self._left_out, 0.0, np.where(at_upper, upper, lower))
        self._duals = np.where(self._left_out, 0.0, crash.duals)

        scales, sizes = row_scales(program), finite_sizes(program.limits).max(axis=0)
        demands = program.demands if program.forcing.any() else sizes
        self._usual_size = ordinary_size(scales * demands)
        self._row_sizes = np.where((adds != takes) & (sizes > 0), sizes, np.inf)
        sizes = np.where(sizes > 0, sizes, self._usual_size / scales)
        self._shifts = sizes / scales / (_PARAMETERS.max_dual_step * self._first_mu)

        self._columns, self._sizes = crash.columns[:0], np.zeros(0)
        self._point = Point(*np.zeros((4, 0)))
        allowed = crash.columns[crash.columns.matrix.transpose_times(self._prohibitive) == 0]
        self._add(allowed, allowed.reduced(self._duals))
        rows = np.flatnonzero((lower < upper) & ~self._left_out)
        signs = np.where(at_upper[rows], 1.0, -1.0)
        slacks = allowed.singletons(rows, signs, 0 * signs, (upper - lower)[rows])
        self._add(slacks, slacks.reduced(self._duals), scales[rows])

    @property
    def _is_structural(self) -> Array:
        return np.asarray(self._columns.index[0] >= 0)

    @property
    def affordable(self) -> bool:
        return bool(self._barrier.normal.affordable)

    def run(self, first_work: float) -> CrashStart | None:
        """The support; or, if μ₀ was too small for the error in the duals, a point to restart."""
        self._analyse(first_work)
        mus, clip, first_mu = [self._mu], _PARAMETERS.clipped_share, self._first_mu
        while self.affordable and len(mus) <= _PARAMETERS.max_steps:
            clock.check()
            self._session.report()
            point, duals = self._barrier.step(self._point, self._duals, self._shifts, clip)
            if not (0 < self._barrier.mu(point) < np.inf and np.isfinite(duals).all()):
                return None
            dual_feasible = self._advance(point, duals)
            if dual_feasible and self._mu < _PARAMETERS.final_mu * first_mu:
                return self._support()
            if self._mu > 2 * min(mus):  # it is diverging, so go on with the plain ratio test
                clip = 0.0
            if len(mus) == _PARAMETERS.trial_steps and self._mu > _PARAMETERS.stalled_mu * first_mu:
                columns = self._columns[self._is_structural]
                eps = _PARAMETERS.restart_factor * first_mu / _PARAMETERS.first_mu
                return CrashStart(self._duals, columns, np.zeros(len(columns)), eps)
            mus.append(self._mu)
            if len(mus) > _PARAMETERS.patience and 3 * self._mu > mus[-_PARAMETERS.patience]:
                break
        return self._support() if self._mu < _PARAMETERS.usable_mu * first_mu else None

    def _advance(self, point: Point, duals: Array) -> bool:
        """Move to `point`, with the duals only as far as the columns left out allow.

        Return whether none of those has a negative reduced cost at `duals`.
        """
        program, mu = self._program, self._barrier.mu(point)
        wanted = int(program.forcing.sum()) // 2 + _PARAMETERS.min_joining
        known, below = self._columns.index[:, self._is_structural], _PARAMETERS.join_below * mu
        found = price(
            program, self._session.workers, duals + self._prohibitive, below, wanted, known
        )
        before, length = found.columns.reduced(self._duals), 1.0
        ratios = before / np.maximum(before - found.reduced, mu)  # the step that takes each to 0
        if (blocking := (found.reduced < 0) & (before > 0)).any():
            quantile = float(np.quantile(ratios[blocking], _PARAMETERS.blocking_quantile))
            length = _PARAMETERS.blocking_fraction * quantile
        self._duals = self._duals + length * (duals - self._duals)
        z, v = self._point.z, self._point.v
        self._point = point._replace(z=z + length * (point.z - z), v=v + length * (point.v - v))
        self._mu = self._barrier.mu(self._point)
        dual_feasible = not (found.reduced < 0).any()
        joining = found.columns[best_cells(found.columns, ratios, wanted, program.forcing)]
        self._exchange(joining, urgent=not dual_feasible)
        return dual_feasible

    def _exchange(self, joining: Columns, *, urgent: bool) -> None:
        """Add these columns and drop those that are far from the optimum, if that is worthwhile."""
        mu, point = self._mu, self._point
        far = point.z > _PARAMETERS.drop_above * max(np.sqrt(mu * self._first_mu), mu)
        far &= self._is_structural & (point.x < _PARAMETERS.drop_below * self._sizes)
        many_join = len(joining) > _PARAMETERS.joining_share * len(far)
        if urgent or many_join or far.mean() > _PARAMETERS.dropping_share:
            self._columns, self._sizes = self._columns[~far], self._sizes[~far]
            self._point = Point(*(part[~far] for part in point))
            z = np.maximum(np.abs(joining.reduced(self._duals)), _PARAMETERS.join_below * mu)
            self._add(joining, z - mu)
            self._analyse(self._max_work)

    def _add(self, columns: Columns, reduced: Array, scales: Array | float = 1.0) -> None:
        """Add columns on the central path. Each one's w is the least x that fills a row of it."""
        matrix = columns.matrix
        filling = self._row_sizes[matrix.rows] / np.abs(matrix.weights)
        sizes = np.minimum(matrix.fold(np.minimum, filling, np.inf), columns.upper)
        sizes = np.where(np.isinf(sizes), self._usual_size / scales, sizes)
        new = Point.centred(reduced, columns.upper, sizes, self._mu)
        self._point = Point(*map(np.append, self._point, new))
        self._columns, self._sizes = self._columns.joined(columns), np.append(self._sizes, sizes)

    def _analyse(self, max_work: float) -> None:
        """Order the rows and factorise symbolically, for the columns now in hand.

        Margins go by their rows' mean number of entries, least first. So a large margin of small
        rows is eliminated without fill, and only the rows that couple those form a dense matrix.
        """
        matrix, margins = self._columns.matrix, self._program.margin_numbers
        weights = matrix.weights * ~self._left_out[matrix.rows]
        counts = sum_by(matrix.rows, weights != 0, len(margins))
        means = np.bincount(margins, counts) / np.bincount(margins, counts > 0).clip(min=1)
        # A row of two entries makes no fill, and one far above its margin's mean makes much.
        keys = np.where(counts <= 2, 0, np.maximum(means[margins], counts / 2))
        normal = OrderedCholesky(replace(matrix, weights=weights), keys, max_work)
        self._barrier = Barrier(normal, self._columns.cost, self._limits, self._sizes)

    def _support(self) -> CrashStart:
        """The columns with x / w > z / μ₀: near the optimum, one of each pair is about 0."""
        point, columns = self._point, self._columns
        x, z = point.x / self._sizes, point.z / self._first_mu
        kept, binding = self._is_structural & (x > z), self._program.binding(self._duals)
        if (kept & (point.x < point.s)).sum() > _PARAMETERS.kept_per_row * binding.sum():
            # Ties make the whole optimal face the support, so keep only each row's largest.
            keys = np.where(kept, -x, np.inf)
            kept &= best_cells(columns, keys, 0, binding, _PARAMETERS.kept_per_row) | (x > 0.5)
        at_upper = point.s / self._sizes < point.v / self._first_mu
        plan = np.where(at_upper, columns.upper, point.x)
        eps = float(np.sqrt(self._mu * self._first_mu))
        return CrashStart(self._duals, columns[kept], plan[kept], eps, suffices=True)
