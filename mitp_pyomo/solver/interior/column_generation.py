"""The interior-point method on a working set, for when a factor on all columns is too dear.

That suits tall problems: many small rows, coupled by a few. It begins with a crash start's columns,
and prices the others after each step. The duals go only as far as keeps most of their reduced costs
positive. Columns with a small one join, and those with a large one are dropped (after Tits, Absil
and Woessner, 2006, and Zanetti and Gondzio, 2023). What remains is the support of an optimum.

A column's weight w on the central path is its natural size, so that μ is a cost per unit, and small
rows settle as soon as large ones. μ₀ is the first μ.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mitp_pyomo.core.activity import weight_signs
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import finite_sizes, ordinary_size
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.highs.scaling import row_scales
from mitp_pyomo.solver.interior.mehrotra import CentralPath, Point
from mitp_pyomo.solver.interior.normal_equations import NormalSolver
from mitp_pyomo.solver.pricing import best_cells, price
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.crash import CrashStart

_PROHIBITIVE = 1e30  # times μ₀: a dual that keeps all of its row's columns out


@dataclass(frozen=True)
class GenerationParameters:
    first_mu: float = 15.0  # μ₀ over the crash start's ε; from nearer, the first steps are blocked
    final_mu: float = 1e-5  # it stops at this times μ₀, when the support is clear
    usable_mu: float = 3e-4  # if it stalls below this times μ₀, its support is still worth having
    max_steps: int = 150  # it takes 10 to 50
    patience: int = 25  # steps in which μ must fall threefold, or there is probably no plan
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


_PARAMETERS = GenerationParameters()


def coupling_rows(program: Program) -> int:
    """The rows outside the largest margin."""
    return program.row_count - max((margin.rows.count for margin in program.margins), default=0)


class Stalled(Exception):
    """The method made no headway, which suggests that there is no plan."""


def by_interior_point(program: Program, crash: CrashStart, session: Session) -> CrashStart | None:
    """The support of an optimum; or None if the method is too dear. It may raise `Stalled`."""
    if program.cells.count > _PARAMETERS.max_cells_per_column * len(crash.columns):
        return None
    session.report("interior point")
    with np.errstate(all="ignore"):
        return _ColumnGeneration(program, crash, session).run()


class _ColumnGeneration:
    """Each row is an equality at the limit that is furthest from 0, with a slack column if need be.

    A row that forces all of its columns to 0 leaves no interior, so it and they are left out.
    """

    def __init__(self, program: Program, crash: CrashStart, session: Session) -> None:
        self._program, self._session = program, session
        entries = len(crash.columns.matrix.rows)
        self._first_work = max(_PARAMETERS.work_per_entry * entries, _PARAMETERS.small_work)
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
        self._point = Point(*np.zeros((5, 0)))
        allowed = crash.columns[crash.columns.matrix.transpose_times(self._prohibitive) == 0]
        self._add(allowed, allowed.reduced(self._duals))
        rows = np.flatnonzero((lower < upper) & ~self._left_out)
        signs = np.where(at_upper[rows], 1.0, -1.0)
        slacks = allowed.singletons(rows, signs, 0 * signs, (upper - lower)[rows])
        self._add(slacks, slacks.reduced(self._duals), scales[rows])

    @property
    def _is_structural(self) -> Array:
        return np.asarray(self._columns.index[0] >= 0)

    def run(self) -> CrashStart | None:
        self._analyse(self._first_work)
        mus, first_mu = [self._mu], self._first_mu
        while self._normal.work < np.inf and len(mus) <= _PARAMETERS.max_steps:
            clock.check()
            self._session.report()
            self._session.record.iterations += 1
            self._path.measure()
            dy, primal, dual = self._path.aim(self._shifts, refine=False)
            if not (0 < self._path.mu_after(primal, dual) < np.inf and np.isfinite(dy).all()):
                raise Stalled
            if self._advance(dy, primal, dual) and self._mu < _PARAMETERS.final_mu * first_mu:
                break
            mus.append(self._mu)
            if len(mus) > _PARAMETERS.patience and 3 * self._mu > mus[-_PARAMETERS.patience]:
                break
        if self._mu < _PARAMETERS.usable_mu * first_mu:
            return self._support()
        if self._normal.work < np.inf:
            raise Stalled
        return None

    def _advance(self, dy: Array, primal: float, dual: float) -> bool:
        """Take the step, with the duals only as far as the columns left out allow.

        Return whether none of those would have had a negative reduced cost after the whole step.
        """
        program, duals = self._program, self._duals + dual * dy
        mu = self._path.mu_after(primal, dual)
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
        self._mu = self._path.mu_after(primal, length * dual)
        self._path.move(dy, primal, length * dual)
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
            self._analyse(2 * self._first_work + _PARAMETERS.work_growth * _PARAMETERS.small_work)

    def _add(self, columns: Columns, reduced: Array, scales: Array | float = 1.0) -> None:
        """Add columns on the central path. Each one's w is the least x that fills a row of it."""
        matrix = columns.matrix
        filling = self._row_sizes[matrix.rows] / np.abs(matrix.weights)
        sizes = np.minimum(matrix.fold(np.minimum, filling, np.inf), columns.upper)
        sizes = np.where(np.isinf(sizes), self._usual_size / scales, sizes)
        # Each is as near to having its reduced cost as keeps x within its size.
        z = np.maximum(reduced, 0) + self._mu
        x = np.minimum(self._mu * sizes / z, columns.upper / 2)
        new = Point(x, x, columns.upper - x, z, self._mu * sizes / (columns.upper - x))
        self._point = Point(*map(np.append, self._point, new))
        self._columns, self._sizes = self._columns.joined(columns), np.append(self._sizes, sizes)

    def _analyse(self, max_work: float) -> None:
        """Order the rows and factorise symbolically, for the columns now in hand.

        Margins go by their rows' mean number of entries, least first. So a large margin of small
        rows is eliminated without fill, and only the rows that couple those form a dense matrix.
        Minimum degree finds no better order, and takes as long as a step.
        """
        matrix, margins = self._columns.matrix, self._program.margin_numbers
        weights = matrix.weights * ~self._left_out[matrix.rows]
        counts = sum_by(matrix.rows, weights != 0, len(margins))
        means = np.bincount(margins, counts) / np.bincount(margins, counts > 0).clip(min=1)
        # A row of two entries makes no fill, and one far above its margin's mean makes much.
        keys = np.where(counts <= 2, 0, np.maximum(means[margins], counts / 2))
        order = np.argsort(keys, kind="stable")
        self._normal = NormalSolver(replace(matrix, weights=weights), len(margins), max_work, order)
        self._path = path = CentralPath(
            self._normal, self._columns.cost, self._limits, self._sizes, self._point, self._duals
        )
        if self._normal.work < np.inf:
            kept = self._is_structural
            plan_at = partial(self._program.plan_at, self._columns.index[:, kept])
            self._session.offer_iterate(lambda: plan_at(path.projected()[kept]))

    def _support(self) -> CrashStart:
        """The columns with x / w > z / μ₀: near the optimum, one of each pair is about 0."""
        point, columns = self._point, self._columns
        x, z = point.x / self._sizes, point.z / self._first_mu
        kept, binding = self._is_structural & (x > z), self._program.binding(self._duals)
        if (kept & (point.x < point.above)).sum() > _PARAMETERS.kept_per_row * binding.sum():
            # Ties make the whole optimal face the support, so keep only each row's largest.
            keys = np.where(kept, -x, np.inf)
            kept &= best_cells(columns, keys, 0, binding, _PARAMETERS.kept_per_row) | (x > 0.5)
        at_upper = point.above / self._sizes < point.v / self._first_mu
        plan = np.where(at_upper, columns.upper, point.x)
        eps = float(np.sqrt(self._mu * self._first_mu))
        return CrashStart(self._duals, columns[kept], plan[kept], eps, suffices=True)
