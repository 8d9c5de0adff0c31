"""Mehrotra's predictor-corrector method (1992), as in Wright (1997), chapters 10 and 11."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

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
    projections: int = 2  # onto the rows, when a solve is stopped; each gains some eight digits


_MEHROTRA = MehrotraParameters()


class Point(NamedTuple):
    """x, its distances x - lower and upper - x, and their multipliers z and v, for each column.

    Where there is no bound, the distance is inf and the multiplier is 0.
    """

    x: Array
    below: Array
    above: Array
    z: Array
    v: Array


class CentralPath:
    """Newton's steps for min `cost`·x with A·x = `totals`, which change `point` and `y` in place.

    They follow the weighted central path, on which below·z = above·v = μ·`weights`. Each step is
    `measure`, `aim` and `move`.
    """

    def __init__(
        self,
        normal: NormalSolver,
        cost: Array,
        totals: Array,
        weights: Array,
        point: Point,
        y: Array,
    ) -> None:
        self.y, self._normal, self._totals = y, normal, totals
        self._x, self._scaling = point.x, np.ones(len(cost))
        self._weight = np.float64(inner(weights, (point.z > 0) + 1.0 * (point.v > 0)))
        self._iterate = compiled.InteriorIterate(
            normal.matrix, cost, weights, *point, self._scaling
        )

    def measure(self, regularisation: float = 0.0) -> tuple[float, float, float]:
        """The duality gap, and the largest primal and dual residuals."""
        totals, self._pull, self._gap, dual_error = self._iterate.predictor(self.y, regularisation)
        self._residual = self._totals - totals
        return self._gap, float(np.abs(self._residual).max()), dual_error

    def aim(self, shifts: Array | float, *, refine: bool) -> tuple[Array, float, float]:
        """Δy, and the lengths of the primal and the dual step. `shifts` regularise the rows."""
        normal, iterate, mu = self._normal, self._iterate, self._gap / self._weight
        normal.factorise(self._scaling, shifts)
        # The predictor shows how far μ can fall.
        dy = normal.solve(self._residual + self._pull, refine=False)
        primal, dual, self._gap_terms = iterate.direction(dy, corrected=False)
        predicted = self.mu_after(min(primal, 1.0), min(dual, 1.0))
        # The corrector aims at σ·μ, with Mehrotra's σ = (predicted μ / μ)³.
        target = min(predicted / mu, 1.0) ** 3 * mu
        dy = normal.solve(self._residual + iterate.corrector(target), refine=refine)
        primal, dual, self._gap_terms = iterate.direction(dy, corrected=True)
        return dy, min(_MEHROTRA.to_boundary * primal, 1.0), min(_MEHROTRA.to_boundary * dual, 1.0)

    def mu_after(self, primal: float, dual: float) -> float:
        """What μ would be after steps of these lengths in the direction last aimed in."""
        change = np.dot(self._gap_terms, [primal, dual, primal * dual])
        return float((self._gap + change) / self._weight)

    def move(self, dy: Array, primal: float, dual: float) -> None:
        self._iterate.move(primal, dual)
        self.y += dual * dy

    def projected(self) -> Array:
        """The x that meets the rows and is nearest in the norm of 1/D, so that it shuns bounds."""
        normal, x = self._normal, self._x.copy()
        self.measure(_MEHROTRA.regularisation)
        normal.factorise(self._scaling)
        for _ in range(_MEHROTRA.projections):
            dy = normal.solve(self._totals - normal.matrix.times(x))
            x += self._scaling * normal.matrix.transpose_times(dy)
        return x


def central_path(
    lp: StandardForm,
    normal: NormalSolver,
    session: Session,
    tolerance: float = _MEHROTRA.tolerance,
    on_start: Callable[[CentralPath], None] | None = None,
) -> tuple[InteriorOptimum | None, Array]:
    """Follow the central path, and return the optimum, or None if it stalls; and the last duals.

    Where the LP has no plan, the duals diverge along a Farkas ray.

    The error of a point is the largest of its relative gap and its primal and dual residuals.
    """
    point, y = _starting_point(lp, normal)
    path = CentralPath(normal, lp.cost, lp.totals, np.ones(len(lp.cost)), point, y)
    if on_start:
        on_start(path)
    largest_total, largest_cost = (1 + np.abs(data).max(initial=0) for data in (lp.totals, lp.cost))
    errors, best, (x, below, above, z, v) = list[float](), None, point
    while len(errors) < _MEHROTRA.most_steps:
        clock.check()
        session.report()
        gap, primal_error, dual_error = path.measure(_MEHROTRA.regularisation)
        gap /= 1 + abs(inner(lp.cost, x))
        errors.append(max(primal_error / largest_total, dual_error / largest_cost, gap))
        if errors[-1] == min(errors) < max(tolerance, _MEHROTRA.fair_tolerance):
            best = InteriorOptimum(x.copy(), y.copy(), below < z, above < v)
        diverges = np.abs(y).max() > _MEHROTRA.divergence * largest_cost
        if errors[-1] < tolerance or diverges or _has_stalled(errors) or not gap:
            break
        session.record.iterations += 1
        path.move(*path.aim(_MEHROTRA.regularisation, refine=gap < _MEHROTRA.refined_from))
    return best, y


def _has_stalled(errors: list[float]) -> bool:
    least = min(errors)
    if not errors[-1] < _MEHROTRA.setback * least:
        return True
    patience = _MEHROTRA.patience
    return len(errors) > patience and least > 0.8 * min(errors[:-patience])


def _starting_point(lp: StandardForm, normal: NormalSolver) -> tuple[Point, Array]:
    """The least-squares x and y, with x and the reduced costs moved well inside their bounds."""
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
    return Point(x, x - lp.lower, lp.upper - x, z, v), y
