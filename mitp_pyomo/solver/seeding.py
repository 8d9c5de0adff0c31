"""Estimates the duals before any LP, and from them the cells that an optimal plan will use.

A smoothed plan is fitted to the limits while ε falls. Each stage works on a pool of cells drawn
in proportion to that plan, so a sweep costs what the pool costs, however large the grid.
Estimates only choose where HiGHS starts: a poor one costs time, never accuracy.
"""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.certificates.bounds import paired_limits
from mitp_pyomo.problem.arrays import Array
from mitp_pyomo.problem.cells import CHUNK
from mitp_pyomo.problem.plans import Columns
from mitp_pyomo.problem.program import Program
from mitp_pyomo.problem.tolerance import ordinary_size
from mitp_pyomo.solver.direct import MANY_ROWS
from mitp_pyomo.solver.fitting import Fit, Fitter
from mitp_pyomo.solver.pricing import best_cells
from mitp_pyomo.solver.sampling import Pool, redrawn, uniform_pool
from mitp_pyomo.solver.scaling import row_scales
from mitp_pyomo.solver.session import Session

_COOLING = 0.45
_MOST_STAGES = 10
_LARGEST_TILT = 8.0
_POOL_PER_ROW = 12


@dataclass(frozen=True)
class _Effort:
    sweeps: int  # at each ε, at most
    error: float  # at which sweeping stops
    stray: float  # the share of the plan outside the chosen cells at which cooling stops


# With few rows another round of sifting is cheap, so rough fits will do. With many, it is not.
_QUICK = _Effort(sweeps=12, error=0.06, stray=0.003)
_THOROUGH = _Effort(sweeps=50, error=0.025, stray=0.03)


@dataclass(frozen=True, eq=False)
class Seed:
    """The likeliest cells, with estimates of the duals and of the plan on them."""

    duals: Array
    columns: Columns
    plan: Array
    eps: float  # how far off the duals may be


def seed(program: Program, session: Session) -> Seed:
    """Estimate duals for a program with x ≥ 0."""
    with np.errstate(all="ignore"):
        pool, fit, eps = _anneal(program, session)
    # Among tied cells, chance spreads the choice over the rows as the fitted plan does.
    chance = 0.3 * np.random.default_rng(0).standard_exponential(len(pool.rarity))
    keys = pool.columns.reduced(fit.duals) - eps * (pool.rarity + chance)
    wanted = wanted_cells(program, fit.duals) + _full_cells(pool, fit)
    chosen = best_cells(pool.columns, keys, wanted, program.binding(fit.duals), depth=2)
    columns = pool.columns[chosen]
    return Seed(fit.duals, columns, np.minimum(fit.plan[chosen], columns.upper), eps)


def wanted_cells(program: Program, duals: Array) -> int:
    """How many cells near zero reduced cost usually hold a whole optimal basis."""
    return int(1.75 * program.binding(duals).sum()) + 1000


def _anneal(program: Program, session: Session) -> tuple[Pool, Fit, float]:
    scales, count = row_scales(program), program.cells.count
    rows = max(int(program.forcing.sum()), program.row_count // 4)
    effort = _THOROUGH if rows > MANY_ROWS else _QUICK
    size = int(max(4000, _POOL_PER_ROW * rows, 4 * (len(program.chunks) * CHUNK) ** 0.5))
    sampled = count > 2 * size
    pool = uniform_pool(program, size if sampled else count)
    demands = program.demands * scales
    mass = ordinary_size(demands if demands.any() else program.limits * scales)
    # Small rows are drawn from as often as ordinary ones, or the pool could not meet them.
    tilt = np.log(mass / np.abs(demands)).clip(0, _LARGEST_TILT) * np.sign(demands) * scales
    duals, eps = _first_guess(program, pool.columns)
    fit, spread = Fitter(program, scales, mass, pool).fit(duals, eps, 3, effort.error), np.inf
    for _ in range(_MOST_STAGES):
        if sampled:
            drawn = size + 2 * _full_cells(pool, fit)
            pool = redrawn(program, session.workers, pool, fit.duals + eps * tilt, eps, drawn)
        fitter = Fitter(program, scales, mass, pool)
        for _ in range(2):
            eps *= _COOLING
            fit = fitter.fit(fit.duals, eps, effort.sweeps, effort.error)
        session.report()
        before, spread = spread, _spread(pool, fit)
        wanted = wanted_cells(program, fit.duals) + _full_cells(pool, fit)
        if not (_stray(pool, fit, wanted) > effort.stray and spread < before - 0.05):
            break
    return pool, fit, eps


def _first_guess(program: Program, columns: Columns) -> tuple[Array, float]:
    """Duals that take out each row's least cost, and an ε on the scale of what is left."""
    duals = np.zeros(program.row_count)
    for rows, weights in zip(columns.rows, columns.weights, strict=True):
        least = np.full(program.row_count, np.inf)
        np.minimum.at(least, rows[weights > 0], (columns.reduced(duals) / weights)[weights > 0])
        duals += np.where(np.isfinite(least + paired_limits(program.limits, least)), least, 0.0)
    columns = columns[:: len(columns) // 2048 + 1]
    left = np.abs(columns.reduced(duals))
    left[left <= 1e-9 * np.abs(columns.cost)] = 0.0
    return duals, 0.45 * float(left.clip(max=8 * ordinary_size(left)).mean() if left.any() else 1.0)


def _full_cells(pool: Pool, fit: Fit) -> int:
    return int(np.exp(pool.rarity[fit.full]).sum().clip(max=2**24))


def _stray(pool: Pool, fit: Fit, wanted: int) -> float:
    """The share of the plan outside the `wanted` cells of least reduced cost."""
    order = np.argsort(pool.columns.reduced(fit.duals))
    outside = np.cumsum(np.exp(pool.rarity[order])) > wanted
    return float(fit.plan[order[outside]].sum() / fit.plan.sum())


def _spread(pool: Pool, fit: Fit) -> float:
    """The plan's entropy. It stops falling with ε once only ties are left."""
    share = fit.plan / fit.plan.sum()
    return float(np.nansum(share * (pool.rarity - np.log(share))))
