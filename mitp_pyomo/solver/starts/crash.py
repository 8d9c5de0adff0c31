"""A crash start: estimates of the duals before any LP, and from them the cells of an optimal plan.

Sinkhorn's method fits the plan x ∝ exp(-reduced cost / ε) to the limits while ε falls, which is
known as ε-scaling. Each stage works on a pool of cells drawn in proportion to that plan, so a sweep
costs what the pool costs, however large the grid. A poor estimate costs time, never accuracy.
"""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.certificates.bounds import paired_limits
from mitp_pyomo.core.arrays import Array, inner
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid.cells import CHUNK
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ordinary_size
from mitp_pyomo.kernels.sinkhorn import entries_by_margin
from mitp_pyomo.solver.contracts import Start
from mitp_pyomo.solver.highs.scaling import row_scales
from mitp_pyomo.solver.methods.simplex import MANY_ROWS, all_columns
from mitp_pyomo.solver.pricing import best_cells, wanted_cells
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.sampling import redrawn, uniform_pool
from mitp_pyomo.solver.starts.sinkhorn import Fitter

_SAMPLE = 2048  # cells that are enough for a mean or a quantile
_ZERO = 1e-9  # of a cost: a smaller reduced cost is rounding
_MAX_FULL_CELLS = 2**24


@dataclass(frozen=True)
class CrashParameters:
    """The defaults are for many rows, where another round of sifting is dear."""

    sweeps: int = 40  # of Sinkhorn's method at each ε, at most
    tolerance: float = 0.025  # the rows' relative error at which sweeping stops
    stray_share: float = 0.04  # ε stops falling once the wanted cells hold all but this of the plan
    eps_factor: float = 0.45  # at each step; faster leaves the fit behind, slower takes more sweeps
    max_stages: int = 10  # of two steps each, which take ε down to 1e-7 of where it began
    min_entropy_fall: float = 0.05  # from stage to stage; with less, only ties are left
    min_pool: int = 4000  # the pool has at least this many cells,
    pool_per_row: int = 12  # and this many for each binding row, so that its sum is steady,
    pool_per_root: int = 4  # and this times √cells, which costs little beside a scan of the grid
    rows_per_binding: int = 4  # at least one row in this many is taken to bind
    max_tilt: float = 8.0  # in ε, of the draw to small rows; more would fill the pool with them
    tail_spread: float = 1e6  # demands that differ by more than this factor have a long tail,
    bulk_spread: int = 30  # which is the rows that are this many times below the largest
    tie_noise: float = 0.3  # in ε; it spreads the choice among tied cells over the rows
    spare_full_cells: float = 1.2  # cells wanted for each that the fit puts at its upper bound
    big_m_cap: int = 8  # in usual reduced costs; uncapped, a big M would set the first ε
    earlier_error: float = 0.25  # the ε of an earlier solve's duals, over the mean reduced cost


_PARAMETERS = CrashParameters()
_FEW_ROWS = CrashParameters(sweeps=12, tolerance=0.06, stray_share=0.003)  # up to MANY_ROWS
_ROUGH = CrashParameters(sweeps=12, tolerance=0.06, stray_share=0.1)  # see `crash_start`


@dataclass(frozen=True, eq=False)
class CrashStart:
    """The likeliest columns, with estimates of all rows' duals and of the plan on those columns."""

    duals: Array
    columns: Columns
    plan: Array
    eps: float  # how far off the duals may be
    suffices: bool = False  # whether the columns seem able to meet every row


def crash_start(program: Program, session: Session, *, rough: bool = False) -> CrashStart:
    """For a program with x ≥ 0. `rough` is for a next method that corrects the duals cheaply."""
    with np.errstate(all="ignore"):
        scaling = _EpsilonScaling(program, session, rough)
        scaling.run()
    return scaling.likeliest_cells()


def earlier_crash_start(program: Program, held: Array, start: Start) -> CrashStart:
    """The cells, plan and duals of an earlier solve, with the columns of the index `held`."""
    assert start.duals is not None
    columns = program.columns_with(held, start.coords)
    plan = np.zeros(len(columns))
    if start.hint is not None:
        plan = program.values_at(columns.index, start.hint)
    spread = float(np.abs(columns.reduced(start.duals)).mean()) if len(columns) else 0.0
    eps = spread * _PARAMETERS.earlier_error or 1.0
    return CrashStart(start.duals, columns, plan.clip(0, columns.upper), eps, suffices=True)


def plain_crash_start(program: Program) -> CrashStart:
    """For a program with few columns to a row: all of them, and duals by the rows' least costs."""
    columns = all_columns(program)
    duals, eps = _first_guess(program, columns)
    return CrashStart(duals, columns, np.zeros(len(columns)), eps)


class _EpsilonScaling:
    """Each stage draws a new pool, and then twice lowers ε and fits the plan again."""

    def __init__(self, program: Program, session: Session, rough: bool) -> None:
        self.program, self.session, self.scales = program, session, row_scales(program)
        rows = max(int(program.forcing.sum()), program.row_count // _PARAMETERS.rows_per_binding)
        self.tuned = tuned = _FEW_ROWS if rows <= MANY_ROWS else _ROUGH if rough else _PARAMETERS
        root = (CHUNK * sum(len(column_set.chunks) for column_set in program.sets)) ** 0.5
        self.size = int(max(tuned.min_pool, tuned.pool_per_row * rows, tuned.pool_per_root * root))
        self.sampled = program.cells.count > 2 * self.size
        self.pool = uniform_pool(program, self.size if self.sampled else program.cells.count)
        demands = program.demands * self.scales
        self.mass = ordinary_size(demands if demands.any() else program.limits * self.scales)
        # The pool could not meet a small row that was drawn from in proportion to its demand. So
        # for the draw, its dual is tilted by ε·log(usual demand / its demand).
        self.tail_depths = _tail_depths(np.abs(demands))
        if self.tail_depths.any():  # a cell's rows lie in their tails together, and share the tilt
            tilt = self.tail_depths / max(column_set.most_entries for column_set in program.sets)
        else:
            tilt = np.log(self.mass / np.abs(demands)).clip(0, tuned.max_tilt)
        self.tilt = tilt * np.sign(demands) * self.scales
        duals, self.eps = _first_guess(program, self.pool.columns)
        fitter = Fitter(program, self.scales, self.mass, self.pool)
        self.fit = fitter.fit(duals, self.eps, sweeps=3, tolerance=tuned.tolerance)

    def run(self) -> None:
        program, tuned, entropy = self.program, self.tuned, np.inf
        for _ in range(tuned.max_stages):
            if self.sampled:
                duals = self.fit.duals + self.eps * self.tilt
                size = self.size + 2 * self._full_cells()
                self.pool = redrawn(program, self.session.workers, self.pool, duals, self.eps, size)
            fitter = Fitter(program, self.scales, self.mass, self.pool)
            for _ in range(2):
                self.eps *= tuned.eps_factor
                self.fit = fitter.fit(self.fit.duals, self.eps, tuned.sweeps, tuned.tolerance)
                if self._is_sharp():
                    return
            self.session.report()
            before, entropy = entropy, self._entropy()
            if not entropy < before - tuned.min_entropy_fall:
                return

    def likeliest_cells(self) -> CrashStart:
        """The cells of the pool on which the fitted plan is largest, and each row's best two."""
        columns, fit, eps = self.pool.columns, self.fit, self.eps
        noise = self.tuned.tie_noise * np.random.default_rng(0).standard_exponential(len(columns))
        keys = columns.reduced(fit.duals) - eps * (self.pool.log_weights + noise)  # -ε·log x
        if self.tail_depths.any():  # a cell of a tail counts by its share of that small row
            keys -= eps * columns.matrix.fold(np.maximum, self.tail_depths[columns.matrix.rows])
        chosen = best_cells(columns, keys, self._wanted(), self.program.binding(fit.duals), depth=2)
        columns = columns[chosen]
        return CrashStart(fit.duals, columns, np.minimum(fit.plan[chosen], columns.upper), eps)

    def _wanted(self) -> int:
        return wanted_cells(self.program, self.fit.duals) + self._full_cells()

    def _full_cells(self) -> int:
        """How many cells are wanted beside a basis, because they fill up to their upper bounds."""
        full = np.exp(self.pool.log_weights[self.fit.full]).sum().clip(max=_MAX_FULL_CELLS)
        return int(self.tuned.spare_full_cells * full)

    def _is_sharp(self) -> bool:
        """Whether nearly all of the plan lies in the wanted cells of least reduced cost."""
        reduced, count = self.pool.columns.reduced(self.fit.duals), len(self.pool.columns)
        sample = np.arange(min(count, _SAMPLE))
        if count > _SAMPLE:
            sample = np.random.default_rng(0).integers(count, size=_SAMPLE)
        sample = sample[np.argsort(reduced[sample])]
        # Each sampled cell's rank by reduced cost in the whole grid, as the sample estimates it.
        ranks = np.cumsum(np.exp(self.pool.log_weights[sample])) * count / len(sample)
        unwanted = reduced >= reduced[sample[ranks > self._wanted()]].min(initial=np.inf)
        return not inner(self.fit.plan, unwanted) > self.tuned.stray_share * self.fit.plan.sum()

    def _entropy(self) -> float:
        """-Σ p·log p over the whole grid, where p is a cell's share of the plan."""
        share = self.fit.plan / self.fit.plan.sum()
        return float(np.nansum(share * (self.pool.log_weights - np.log(share))))


def _tail_depths(demands: Array) -> Array:
    """log(the bulk's least demand / a row's demand) for the rows of a long tail, and else 0."""
    largest = demands.max(initial=0)
    if not (_PARAMETERS.tail_spread * demands[demands > 0] < largest).any():
        return np.zeros(len(demands))
    bulk = largest / _PARAMETERS.bulk_spread
    return np.asarray(np.log(bulk / np.where(demands > 0, demands, largest)).clip(0))


def _first_guess(program: Program, columns: Columns) -> tuple[Array, float]:
    """Duals that take out each row's least cost, margin by margin; and an ε for what is left."""
    duals = np.zeros(program.row_count)
    for _, rows, owners, weights in entries_by_margin(program, columns.matrix):
        per_unit = columns.reduced(duals)[owners] / weights
        least = np.full(program.row_count, np.inf)
        np.minimum.at(least, rows[weights > 0], per_unit[weights > 0])
        allowed = np.isfinite(least) & np.isfinite(paired_limits(program.limits, least))
        duals += np.where(allowed, least, 0.0)
    columns = columns[:: len(columns) // _SAMPLE + 1]
    left = np.abs(columns.reduced(duals))
    left[left <= _ZERO * np.abs(columns.cost)] = 0.0
    spread = left.clip(max=_PARAMETERS.big_m_cap * ordinary_size(left)).mean() if left.any() else 1
    return duals, _PARAMETERS.eps_factor * float(spread)
