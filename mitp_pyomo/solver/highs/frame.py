"""An LP in one live HiGHS object, which sees it scaled and shifted by a *frame*.

With row scales R and column scales C, HiGHS solves for x' and y' in

    x = x0 + primal_unit·C·x'        y = y0 + dual_unit·R·y'

so its costs are C·(c - Aᵀ·y0) / dual_unit, and its limits R·(limits - A·x0) / primal_unit. Changing
the frame keeps the basis. Subtracting Aᵀ·y0 from the costs keeps the optimum only if those rows are
equalities, so an inequality with a nonzero y0 gets a slack column.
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
_MAX_BOUND = 2.0**44  # in HiGHS's units; larger finite bounds are cut to this
_MAX_CORRECTION = 2.0**20  # with an x0, bounds beyond this are dropped, as x' stays far smaller
_NOISE = 1e-9  # in HiGHS's units: a value this near a bound is at it
_NEARLY_WHOLE = 1e-12  # with whole data, a value this near a whole number is that number


class Frame:
    """`limits` (2, rows) are the program's, with both equal in a row that has a slack column.

    `slack_of` (rows,) has the number of that column, or -1. HiGHS holds the first `loaded` columns.
    `base_primal_unit` is the primal unit for when there is no x0.
    """

    def __init__(self, program: Program, columns: Columns, engine: Engine) -> None:
        self.program, self.columns, self.engine = program, columns, engine
        self.limits = program.limits.copy()
        self.row_scales = scaling.equilibrated(columns.matrix, scaling.row_scales(program))
        self.column_scales = scaling.column_scales(columns.matrix, self.row_scales)
        clock.check()
        bounds = columns.lower / self.column_scales, columns.upper / self.column_scales
        self.base_primal_unit = scaling.amount_unit(self.limits * self.row_scales, *bounds)
        self.primal_unit = self.base_primal_unit
        self.dual_unit = scaling.cost_unit(program, columns)
        self.x0: Array | None = None
        self.y0 = np.zeros(program.row_count)
        self.slack_of = np.full(program.row_count, -1)
        self.loaded = 0

    def append(self, columns: Columns) -> Array:
        """Take more columns, and return their numbers."""
        numbers = len(self.columns) + np.arange(len(columns))
        self.columns = self.columns.joined(columns)
        scales = scaling.column_scales(columns.matrix, self.row_scales)
        self.column_scales = np.append(self.column_scales, scales)
        return numbers

    def reset(self, dual_unit: float) -> None:
        """Drop both shifts, and take this dual unit. HiGHS learns of it at the next `send`."""
        self.x0, self.y0 = None, np.zeros(len(self.y0))
        self.primal_unit, self.dual_unit = self.base_primal_unit, dual_unit

    def shift_duals(self, duals: Array) -> None:
        """Take the duals as y0, except in rows whose limit is too large for HiGHS to hold."""
        limit = paired_limits(self.limits, duals)
        near = np.abs(limit) * self.row_scales < LARGEST_VALUE * self.base_primal_unit
        self.y0 = np.where(near, duals, 0.0)
        rows = np.flatnonzero((self.y0 != 0) & (self.limits[0] < self.limits[1]))
        if not len(rows):
            return
        signs, width = -np.sign(duals[rows]), self.limits[1, rows] - self.limits[0, rows]
        self.slack_of[rows] = self.append(self.columns.singletons(rows, signs, 0 * signs, width))
        self.limits[:, rows] = limit[rows]

    def send(self, limits: Array | None = None, costs: Array | None = None) -> None:
        """Give HiGHS the columns that it lacks.

        With `limits` (less A·x0) all bounds are sent anew, and with `costs` (less Aᵀ·y0) all costs.
        """
        clock.check()
        if self.loaded < len(self.columns):
            self._send_new_columns()
        if limits is not None and self.loaded:
            self.engine.change_bounds(self._bounds(slice(None)), self._limits(limits))
        if costs is not None and self.loaded:
            self.engine.change_costs(self._costs(costs, self.column_scales))

    def _send_new_columns(self) -> None:
        new, scales = self.columns[self.loaded :], self.column_scales[self.loaded :]
        lower, upper = self._bounds(slice(self.loaded, None))
        cost = self._costs(new.reduced(self.y0) if self.y0.any() else new.cost, scales)
        clock.check()
        matrix = new.matrix.scaled(self.row_scales, scales)
        framed = replace(new.relaxed(), cost=cost, lower=lower, upper=upper, matrix=matrix)
        if self.loaded:
            self.engine.add(framed)
        else:
            self.engine.load(framed, self._limits(self.limits))
        self.loaded = len(self.columns)

    def values(self, scaled: Array) -> Array:
        """x from HiGHS's x'. A value within noise of a bound, 0 or a whole number is set to it."""
        units = self.primal_unit * self.column_scales
        origin = 0.0 if self.x0 is None else self.x0
        values, noise = origin + units * scaled, _NOISE * units + 4 * EPSILON * np.abs(origin)
        if self.x0 is None and self.program.exact.all():
            near = np.abs(values - np.rint(values)) <= np.maximum(noise, _NEARLY_WHOLE)
            values = np.where(near, np.rint(values), values)
        values[np.abs(values) <= noise] = 0.0
        lower, upper = self.columns.lower, self.columns.upper
        nearer = np.where(values - lower <= upper - values, lower, upper)
        at_bound = np.minimum(values - lower, upper - values) <= _NOISE * units
        return np.where(at_bound, nearer, values)

    def duals(self, scaled: Array) -> Array:
        return np.asarray(self.y0 + self.dual_unit * self.row_scales * scaled)

    def _costs(self, reduced: Array, scales: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray((reduced * scales / self.dual_unit).clip(-LARGEST_COST, LARGEST_COST))

    def _bounds(self, chosen: slice) -> Array:
        bounds = np.stack([self.columns.lower[chosen], self.columns.upper[chosen]])
        if self.x0 is not None:
            bounds -= self.x0[chosen]
        return self._in_units(bounds / self.column_scales[chosen])

    def _limits(self, limits: Array) -> Array:
        return self._in_units(limits * self.row_scales)

    def _in_units(self, bounds: Array) -> Array:
        with np.errstate(over="ignore"):
            scaled = bounds / self.primal_unit
        if self.x0 is None:
            return np.where(np.isinf(bounds), bounds, scaled.clip(-_MAX_BOUND, _MAX_BOUND))
        scaled[0, scaled[0] < -_MAX_CORRECTION] = -np.inf
        scaled[1, scaled[1] > _MAX_CORRECTION] = np.inf
        return np.asarray(scaled)
