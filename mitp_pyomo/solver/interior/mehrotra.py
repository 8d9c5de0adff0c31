"""Mehrotra's predictor-corrector method (1992), as in Wright (1997), chapters 10 and 11."""

from dataclasses import dataclass

import numpy as np

from mitp_pyomo.core.arrays import Array, inner
from mitp_pyomo.kernels import compiled
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.interior.normal_equations import NormalSolver
from mitp_pyomo.solver.interior.standard_form import InteriorOptimum, StandardForm
from mitp_pyomo.solver.session import Session


@dataclass(frozen=True)
class MehrotraParameters:
    """All sizes are those of the scaled LP, whose ordinary costs and amounts are 1."""

    tolerance: float = 1e-8  # on the relative gap and residuals
    fair_tolerance: float = 1e-4  # a stalled point this good is still worth a crossover
    to_boundary: float = 0.9  # of the longest step; with 0.995, whole plans took more steps
    regularisation: float = 1e-10  # δ, which keeps D finite for a free column
    most_steps: int = 150  # it takes 15 to 80
    # Steps in which the error must fall by a fifth. It often pauses for several near the end, and
    # a crossover from there costs far more than the steps that remain.
    patience: int = 15
    setback: float = 1e4  # an error this many times the least so far will not recover
    divergence: float = 1e7  # duals this many times the largest cost suggest that there is no plan
    refined_from: float = 1e-3  # the gap below which the normal equations need refinement


_MEHROTRA = MehrotraParameters()


def central_path(
    lp: StandardForm, normal: NormalSolver, session: Session
) -> InteriorOptimum | None:
    """Follow the central path. None if it stalls, as it does where the LP has no optimum.

    The error of a point is the largest of its relative gap and its primal and dual residuals.
    """
    x, y, below, above, z, v = _starting_point(lp, normal)
    scaling, bound_count = np.ones(len(x)), np.count_nonzero(z) + np.count_nonzero(v)
    iterate = compiled.InteriorIterate(normal.matrix, lp.cost, x, below, above, z, v, scaling)
    largest_total, largest_cost = (1 + np.abs(data).max(initial=0) for data in (lp.totals, lp.cost))
    errors, best = list[float](), None
    while len(errors) < _MEHROTRA.most_steps:
        clock.check()
        session.report()
        totals, right_side, products, dual_error = iterate.predictor(y, _MEHROTRA.regularisation)
        residual, gap = lp.totals - totals, products / (1 + abs(inner(lp.cost, x)))
        errors.append(max(np.abs(residual).max() / largest_total, dual_error / largest_cost, gap))
        if errors[-1] == min(errors) < _MEHROTRA.fair_tolerance:
            best = InteriorOptimum(x.copy(), y.copy(), below < z, above < v)
        diverges = np.abs(y).max() > _MEHROTRA.divergence * largest_cost
        if errors[-1] < _MEHROTRA.tolerance or diverges or _has_stalled(errors) or not products:
            break
        session.record.iterations += 1
        normal.factorise(scaling)

        # The predictor shows how far μ can fall, where μ is the mean of below·z and above·v.
        dy = normal.solve(residual + right_side, refine=False)
        primal, dual, terms = iterate.direction(dy, corrected=False)
        primal, dual = min(primal, 1.0), min(dual, 1.0)
        predicted = products + np.dot(terms, [primal, dual, primal * dual])
        # The corrector aims at σ·μ, with Mehrotra's σ = (predicted μ / μ)³.
        target = min(predicted / products, 1.0) ** 3 * products / bound_count
        dy = normal.solve(residual + iterate.corrector(target), refine=gap < _MEHROTRA.refined_from)
        longest = iterate.direction(dy, corrected=True)[:2]
        primal, dual = (min(_MEHROTRA.to_boundary * step, 1.0) for step in longest)
        iterate.move(primal, dual)
        y += dual * dy
    return best


def _has_stalled(errors: list[float]) -> bool:
    least = min(errors)
    if not errors[-1] < _MEHROTRA.setback * least:
        return True
    patience = _MEHROTRA.patience
    return len(errors) > patience and least > 0.8 * min(errors[:-patience])


def _starting_point(lp: StandardForm, normal: NormalSolver) -> tuple[Array, ...]:
    """The least-squares x and y, with x and the reduced costs moved well inside their bounds.

    It returns x, y, x - lower, upper - x, and the multipliers z and v of those two.
    """
    matrix, has_lower, has_upper = normal.matrix, np.isfinite(lp.lower), np.isfinite(lp.upper)
    normal.factorise(np.ones(len(lp.cost)))
    x = np.clip(0.0, lp.lower, lp.upper)
    x += matrix.transpose_times(normal.solve(lp.totals - matrix.times(x), refine=False))
    y = normal.solve(matrix.times(lp.cost), refine=False)
    reduced = lp.cost - matrix.transpose_times(y)
    distances = np.append((x - lp.lower)[has_lower], (lp.upper - x)[has_upper & ~has_lower])
    multipliers = np.append(reduced[has_lower], -reduced[has_upper & ~has_lower])
    # First make all positive, and then balance their products.
    x_shift, z_shift = (max(-1.5 * part.min(initial=0), 0.01) for part in (distances, multipliers))
    distances, multipliers = distances + x_shift, multipliers + z_shift
    products = inner(distances, multipliers) / 2
    x_shift, z_shift = x_shift + products / multipliers.sum(), z_shift + products / distances.sum()
    margin = np.minimum(x_shift, (lp.upper - lp.lower) / 2)
    x = np.where(has_lower, x + x_shift, np.where(has_upper, x - x_shift, x))
    x = x.clip(lp.lower + margin, lp.upper - margin)
    z = has_lower * (np.maximum(reduced, 0) + z_shift)
    v = has_upper * (np.maximum(-reduced, 0) + z_shift)
    return x, y, x - lp.lower, lp.upper - x, z, v
