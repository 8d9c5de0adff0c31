"""Estimates the duals before any LP, and from them the cells that an optimal plan will use.

A smoothed plan is fitted to the limits while ε falls. Each stage works on a pool of cells drawn
in proportion to that plan, so a sweep costs what the pool costs, however large the grid.
Estimates only choose where HiGHS starts: a poor one costs time, never accuracy.
"""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.certificates.bounds import paired_limits
from mitp_pyomo.core.arrays import Array, inner
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid.cells import CHUNK
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ordinary_size
from mitp_pyomo.solver.contracts import Start
from mitp_pyomo.solver.highs.scaling import row_scales
from mitp_pyomo.solver.methods.simplex import MANY_ROWS, all_columns
from mitp_pyomo.solver.pricing import best_cells, wanted_cells
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.sampling import redrawn, uniform_pool
from mitp_pyomo.solver.starts.sinkhorn import Fitter, entries_by_margin

_COOLING = 0.45  # of ε, at each step: faster leaves the fit behind, and slower takes more sweeps
_MOST_STAGES = 10  # of two steps each, which takes ε down to 1e-7 of where it began
_LEAST_FALL = 0.05  # in the plan's entropy from stage to stage; with less, only ties are left
_LARGEST_TILT = 8.0  # in units of ε; more would fill the pool with the cells of tiny rows
_POOL_PER_ROW, _SMALLEST_POOL = 12, 4000  # enough cells in each row for its sum to be steady
_TAIL_SPREAD, _BULK_SPREAD = (
    1e6,
    30,
)  # of the demands: from which they have tails, and without those
_POOL_PER_ROOT = 4  # times √cells: on a vast grid, a larger pool costs little beside a walk
_BINDING = 4  # at least one row in this many is taken to bind
_EARLIER_ERROR = 0.25  # of the mean reduced cost: how far a small change moves earlier duals
_ZERO = 1e-9  # of a cost: a smaller reduced cost is rounding
_DEAREST = 8  # ordinary costs, which a big M is cut to or it would set the first ε
_TIE_CHANCE = 0.3  # in units of ε
_SPARE_FULL_CELLS, _MOST_FULL_CELLS = 1.2, 2**24
_SAMPLE = 2048


@dataclass(frozen=True)
class _Effort:
    sweeps: int  # at each ε, at most
    error: float  # at which sweeping stops
    stray: float  # the share of the plan outside the chosen cells at which cooling stops


# With few rows another round of sifting is cheap, so rough fits will do. With many, it is not.
_QUICK = _Effort(sweeps=12, error=0.06, stray=0.003)
_THOROUGH = _Effort(sweeps=40, error=0.025, stray=0.04)
_ROUGH = _Effort(sweeps=12, error=0.06, stray=0.1)  # before a method that mends the duals cheaply


@dataclass(frozen=True, eq=False)
class CrashStart:
    """The likeliest cells, with estimates of the duals and of the plan on them."""

    duals: Array
    columns: Columns
    plan: Array
    eps: float  # how far off the duals may be
    suffices: bool = False  # whether the cells seem able to meet every row


def crash_start(program: Program, session: Session, *, rough: bool = False) -> CrashStart:
    """Estimate duals for a program with x ≥ 0."""
    with np.errstate(all="ignore"):
        annealing = _Annealing(program, session, rough)
        annealing.run()
    pool, fit, eps = annealing.pool, annealing.fit, annealing.eps
    # Among tied cells, chance spreads the choice over the rows as the fitted plan does.
    chance = _TIE_CHANCE * np.random.default_rng(0).standard_exponential(len(pool.rarity))
    keys = pool.columns.reduced(fit.duals) - eps * (pool.rarity + chance)
    if annealing.depths.any():  # a cell of a tail counts by its share of that small row
        matrix = pool.columns.matrix
        keys -= eps * matrix.fold(np.maximum, annealing.depths[matrix.rows])
    chosen = best_cells(pool.columns, keys, annealing.wanted, program.binding(fit.duals), depth=2)
    columns = pool.columns[chosen]
    return CrashStart(fit.duals, columns, np.minimum(fit.plan[chosen], columns.upper), eps)


def earlier_crash_start(program: Program, held: Array, start: Start) -> CrashStart:
    """The cells, plan and duals of an earlier solve."""
    assert start.duals is not None
    columns = program.columns_with(held, start.coords)
    plan = (
        np.zeros(len(columns))
        if start.hint is None
        else program.values_at(columns.index, start.hint)
    )
    spread = float(np.abs(columns.reduced(start.duals)).mean()) if len(columns) else 0.0
    return CrashStart(
        start.duals,
        columns,
        plan.clip(0, columns.upper),
        spread * _EARLIER_ERROR or 1.0,
        suffices=True,
    )


def plain_crash_start(program: Program) -> CrashStart:
    """For a program with few columns to a row: the best of them, by the rows' least costs."""
    columns = all_columns(program)
    duals, eps = _first_guess(program, columns)
    chosen = best_cells(
        columns,
        columns.reduced(duals),
        wanted_cells(program, duals),
        program.binding(duals),
        depth=2,
    )
    return CrashStart(duals, columns[chosen], np.zeros(chosen.sum()), eps)


class _Annealing:
    def __init__(self, program: Program, session: Session, rough: bool) -> None:
        self.program, self.session, self.scales = program, session, row_scales(program)
        rows = max(int(program.forcing.sum()), program.row_count // _BINDING)
        self.effort = _QUICK if rows <= MANY_ROWS else _ROUGH if rough else _THOROUGH
        chunks = sum(len(own.chunks) for own in program.sets)
        self.size = int(
            max(_SMALLEST_POOL, _POOL_PER_ROW * rows, _POOL_PER_ROOT * (chunks * CHUNK) ** 0.5)
        )
        self.sampled = program.cells.count > 2 * self.size
        self.pool = uniform_pool(program, self.size if self.sampled else program.cells.count)
        demands = program.demands * self.scales
        self.mass = ordinary_size(demands if demands.any() else program.limits * self.scales)
        # Small rows are drawn from as often as ordinary ones, or the pool could not meet them.
        shortness = np.log(self.mass / np.abs(demands)).clip(0, _LARGEST_TILT)
        self.depths = _depths(np.abs(demands))
        if (
            self.depths.any()
        ):  # the rows of one cell lie in their tails together, and share the tilt
            shortness = self.depths / max(own.most_entries for own in program.sets)
        self.tilt = shortness * np.sign(demands) * self.scales
        duals, self.eps = _first_guess(program, self.pool.columns)
        self.fit = self._fitter().fit(duals, self.eps, 3, self.effort.error)

    @property
    def wanted(self) -> int:
        return wanted_cells(self.program, self.fit.duals) + self._full_cells()

    def run(self) -> None:
        spread = np.inf
        for _ in range(_MOST_STAGES):
            if self.sampled:
                self._redraw()
            fitter = self._fitter()
            for _ in range(2):
                self.eps *= _COOLING
                self.fit = fitter.fit(
                    self.fit.duals, self.eps, self.effort.sweeps, self.effort.error
                )
                if self._is_sharp():
                    return
            self.session.report()
            before, spread = spread, self._entropy()
            if not spread < before - _LEAST_FALL:
                return

    def _redraw(self) -> None:
        size, tilted = self.size + 2 * self._full_cells(), self.fit.duals + self.eps * self.tilt
        self.pool = redrawn(self.program, self.session.workers, self.pool, tilted, self.eps, size)

    def _fitter(self) -> Fitter:
        return Fitter(self.program, self.scales, self.mass, self.pool)

    def _full_cells(self) -> int:
        """How many more cells are wanted because they fill up to their upper bounds."""
        return int(
            _SPARE_FULL_CELLS
            * np.exp(self.pool.rarity[self.fit.full]).sum().clip(max=_MOST_FULL_CELLS)
        )

    def _is_sharp(self) -> bool:
        """Whether nearly all of the plan lies in the wanted cells of least reduced cost."""
        reduced, count = self.pool.columns.reduced(self.fit.duals), len(self.pool.rarity)
        some = np.random.default_rng(0).integers(count, size=_SAMPLE) if count > _SAMPLE else None
        order = np.argsort(reduced) if some is None else some[np.argsort(reduced[some])]
        beyond = np.cumsum(np.exp(self.pool.rarity[order])) * count > self.wanted * len(order)
        outside = reduced >= reduced[order[beyond]].min(initial=np.inf)
        return not inner(self.fit.plan, outside) > self.effort.stray * self.fit.plan.sum()

    def _entropy(self) -> float:
        share = self.fit.plan / self.fit.plan.sum()
        return float(np.nansum(share * (self.pool.rarity - np.log(share))))


def _depths(demands: Array) -> Array:
    """The logarithm of how far each row lies below the bulk; zeros, unless they have long tails."""
    largest = demands.max(initial=0)
    if not (_TAIL_SPREAD * demands[demands > 0] < largest).any():
        return np.zeros(len(demands))
    return np.asarray(
        np.log(largest / _BULK_SPREAD / np.where(demands > 0, demands, largest)).clip(0)
    )


def _first_guess(program: Program, columns: Columns) -> tuple[Array, float]:
    """Duals that take out each row's least cost, and an ε on the scale of what is left."""
    duals = np.zeros(program.row_count)
    for _, rows, own, weights in entries_by_margin(program, columns.matrix):
        least, per_unit = np.full(program.row_count, np.inf), columns.reduced(duals)[own] / weights
        np.minimum.at(least, rows[weights > 0], per_unit[weights > 0])
        duals += np.where(
            np.isfinite(least) & np.isfinite(paired_limits(program.limits, least)), least, 0.0
        )
    columns = columns[:: len(columns) // _SAMPLE + 1]
    left = np.abs(columns.reduced(duals))
    left[left <= _ZERO * np.abs(columns.cost)] = 0.0
    return duals, _COOLING * float(
        left.clip(max=_DEAREST * ordinary_size(left)).mean() if left.any() else 1.0
    )
