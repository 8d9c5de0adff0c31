"""The least priced change of limits that leaves a plan, and among such the cheapest plan."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.elastic import Elastic
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import finite_sizes
from mitp_pyomo.errors import SolverError

Solver = Callable[[Program, Plan | None], Plan | None]  # from a program and a start to its optimum

_MOST_ROUNDS = 3  # of making the big Ms larger
_GROWTH = 1e3  # of the leeway, after a round with no plan


def least_limits(
    formulation: Formulation,
    prices: Array,
    solve: Solver,
    *,
    whole: bool = False,
    cheapest: bool = True,
) -> Array | None:
    """New stated limits, or None if no change helps. A price of inf holds its row still."""
    leeway = np.isfinite(prices) * finite_sizes(formulation.stated.limits).sum().clip(min=1)
    for _ in range(_MOST_ROUNDS):
        # A big M that follows from the limits must allow for every move that could be the least.
        own = replace(formulation, leeway=leeway) if formulation.has_switches else formulation
        by_limit = np.full(own.program.limits.shape, np.inf)
        by_limit[[[0], [1]], own.limit_rows] = prices
        elastic = Elastic(own.program, by_limit, whole=whole)
        plan = solve(elastic.program, None)
        needed = _GROWTH * leeway if plan is None else elastic.program.cost_of(plan) / prices
        if not formulation.has_switches or (needed <= leeway).all():
            break
        leeway = np.maximum(leeway, needed)
    if plan is None:
        return None
    if cheapest and own.program.has_cost and elastic.program.cost_of(plan):
        with suppress(SolverError):  # the change is least in any case
            plan = solve(elastic.within_total_of(plan), plan) or plan
    moved, sides = elastic.moved_limits(plan)[[[0], [1]], own.limit_rows], [[0], [1]]
    before, stated = own.program.limits[sides, own.limit_rows], formulation.stated.limits
    with np.errstate(invalid="ignore"):  # a switched row's limit is 0, and its stated one a weight
        return np.where(moved == before, stated, np.where(before == stated, moved, stated + moved))
