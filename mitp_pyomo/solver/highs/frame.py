"""An LP in one live HiGHS object, which sees it scaled and shifted by a *frame*.

With row scales R and column scales C, HiGHS solves for x' and y' in

    x = x0 + amount·C·x'        y = y0 + price·R·y'

so its costs are C·(c - Aᵀ·y0) / price, and its limits R·(limits - A·x0) / amount. Changing the
frame keeps the basis. Only an equality can be priced into the costs, so an inequality with a
nonzero y0 gets a slack column.
"""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.bounds import paired_limits
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import EPSILON
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.highs import scaling
from mitp_pyomo.solver.highs.engine import Engine

LARGEST_VALUE = 2.0**26  # beyond this, HiGHS's rounding error reaches its tolerance
LARGEST_COST = 2.0**16  # costs are cut to this, which keeps an unused big M out of the duals
_FAR = 2.0**44  # bounds beyond this are drawn in to it
_FAR_FROM_X0 = 2.0**20  # around an x0, bounds beyond this are dropped: no correction is so large
_NOISE = 1e-9  # in HiGHS's units: a value this near a bound is at it
_WHOLE_BUT_FOR = 1e-12  # with whole data, a value this near a whole number is that number


class Frame:
    """`limits` are those of the rows once the slack columns are counted in."""

    def __init__(self, program: Program, columns: Columns, engine: Engine) -> None:
        self.program, self.columns, self.engine = program, columns, engine
        self.limits = program.limits.copy()
        self.row_scales = scaling.equilibrated(columns.matrix, scaling.row_scales(program))
        self.scales = scaling.column_scales(columns.matrix, self.row_scales)
        clock.check()
        bounds = columns.lower / self.scales, columns.upper / self.scales
        self.amount = self.base_amount = scaling.amount_unit(self.limits * self.row_scales, *bounds)
        self.price = scaling.cost_unit(program, columns)
        self.x0: Array | None = None
        self.y0 = np.zeros(program.row_count)
        self.slack_of = np.full(program.row_count, -1)
        self.loaded = 0

    def append(self, columns: Columns) -> Array:
        """Take more columns, and return their numbers."""
        numbers = len(self.columns) + np.arange(len(columns))
        self.columns = self.columns.joined(columns)
        self.scales = np.append(self.scales, scaling.column_scales(columns.matrix, self.row_scales))
        return numbers

    def shift_duals(self, duals: Array, values: Array | None = None) -> Array | None:
        """Take duals as y0. Return `values` with those of the slack columns that this adds."""
        limit = paired_limits(self.limits, duals)
        near = np.abs(limit) * self.row_scales < LARGEST_VALUE * self.base_amount
        self.y0 = np.where(near, duals, 0.0)
        rows = np.flatnonzero((self.y0 != 0) & (self.limits[0] < self.limits[1]))
        if not len(rows):
            return values
        signs, width = -np.sign(duals[rows]), self.limits[1, rows] - self.limits[0, rows]
        self.slack_of[rows] = self.append(self.columns.singletons(rows, signs, 0 * signs, width))
        self.limits[:, rows] = limit[rows]
        return None if values is None else np.append(values, np.zeros(len(rows)))

    def send(self, limits: Array | None = None, costs: Array | None = None) -> None:
        """Give HiGHS the columns that it lacks.

        With `limits` (less A·x0) all bounds are sent anew, and with `costs` (less Aᵀ·y0) all costs.
        """
        clock.check()
        if self.loaded < len(self.columns):
            new, scales = self.columns[self.loaded :], self.scales[self.loaded :]
            lower, upper = self._bounds(slice(self.loaded, None))
            cost = self._costs(new.reduced(self.y0) if self.y0.any() else new.cost, scales)
            clock.check()
            matrix = new.matrix.scaled(self.row_scales, scales)
            whole = np.zeros(len(new), dtype=bool)
            framed = replace(new, cost=cost, lower=lower, upper=upper, integer=whole, matrix=matrix)
            if self.loaded:
                self.engine.add(framed)
            else:
                self.engine.load(framed, self._limits(self.limits))
            self.loaded = len(self.columns)
        if limits is not None and self.loaded:
            self.engine.change_bounds(self._bounds(slice(None)), self._limits(limits))
        if costs is not None and self.loaded:
            self.engine.change_costs(self._costs(costs, self.scales))

    def values(self, seen: Array) -> Array:
        """x from HiGHS's x', within its bounds and without noise."""
        units, origin = self.amount * self.scales, 0.0 if self.x0 is None else self.x0
        values, noise = origin + units * seen, _NOISE * units + 4 * EPSILON * np.abs(origin)
        if self.x0 is None and self.program.exact.all():
            near = np.abs(values - np.rint(values)) <= np.maximum(noise, _WHOLE_BUT_FOR)
            values = np.where(near, np.rint(values), values)
        values[np.abs(values) <= noise] = 0.0
        lower, upper = self.columns.lower, self.columns.upper
        nearer = np.where(values - lower <= upper - values, lower, upper)
        at_bound = np.minimum(values - lower, upper - values) <= _NOISE * units
        return np.where(at_bound, nearer, values)

    def duals(self, seen: Array) -> Array:
        return np.asarray(self.y0 + self.price * self.row_scales * seen)

    def _costs(self, reduced: Array, scales: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray((reduced * scales / self.price).clip(-LARGEST_COST, LARGEST_COST))

    def _bounds(self, chosen: slice) -> Array:
        bounds = np.stack([self.columns.lower[chosen], self.columns.upper[chosen]])
        if self.x0 is not None:
            bounds -= self.x0[chosen]
        return self._in_units(bounds / self.scales[chosen])

    def _limits(self, limits: Array) -> Array:
        return self._in_units(limits * self.row_scales)

    def _in_units(self, bounds: Array) -> Array:
        with np.errstate(over="ignore"):
            seen = bounds / self.amount
        if self.x0 is None:
            return np.where(np.isinf(bounds), bounds, seen.clip(-_FAR, _FAR))
        seen[0, seen[0] < -_FAR_FROM_X0], seen[1, seen[1] > _FAR_FROM_X0] = -np.inf, np.inf
        return np.asarray(seen)
