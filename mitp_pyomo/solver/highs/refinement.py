"""An LP that lives in one HiGHS object, and whose answers are accurate on the data's own scale.

HiGHS sees the data through a *frame*: x = x0 + amount·x', and costs less what the duals y0 pay,
in units of `price`. Its tolerances are absolute, so a tiny row or a small saving can escape it.
Then the frame zooms in on the error and HiGHS runs again from its basis: iterative refinement,
after Gleixner, Steffy and Wolter (2016). Estimated duals as y0 also warm-start the dual simplex.
"""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.bounds import NOISE, paired_limits
from mitp_pyomo.core.arrays import Array, power_of_two, ravel
from mitp_pyomo.core.plans import Columns, Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import EPSILON, ROUNDING, rounding_allowance
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.answers import Basis, Trouble
from mitp_pyomo.solver.highs import scaling
from mitp_pyomo.solver.highs.engine import Engine, Outcome
from mitp_pyomo.solver.pricing import wanted_cells
from mitp_pyomo.solver.session import Session

_FAR = 2.0**44  # bounds beyond this are drawn in to it
_TOO_LARGE = 2.0**26  # values beyond this call for a larger unit
_DEAR = 2.0**16  # costs beyond this are cut to it, which keeps a big M out of the duals
_MOST_FRAMES = 24
_WHOLE_BUT_FOR = 1e-12


class LiveLP:
    """Columns are cells, or extra ones with an index of -1. `values` and `duals` are unscaled."""

    def __init__(
        self, program: Program, columns: Columns, session: Session, duals: Array | None = None
    ) -> None:
        self.program, self.columns, self._session = program, columns, session
        self.engine = Engine(session)
        self.engine.set(presolve="off", dual_feasibility_tolerance=1e-9)
        self.values, self.duals = columns.lower.copy(), np.zeros(program.row_count)
        self.row_scales = scaling.row_scales(program)
        self._scales = scaling.column_scales(columns, self.row_scales)
        clock.check()
        self.cost_unit = self._base_price = scaling.cost_unit(program, columns)
        self._limits = program.limits.copy()
        bounds = columns.lower / self._scales, columns.upper / self._scales
        self._base_amount = scaling.amount_unit(self._limits * self.row_scales, *bounds)
        self._amount, self._price = self._base_amount, self._base_price
        self._x0: Array | None = None
        self._y0, self._zoomed = np.zeros(program.row_count), False
        self._slack_of = np.full(program.row_count, -1)
        self._loaded = 0
        session.record.columns += len(columns)
        if duals is not None:
            self._shift_duals(duals)
        self._send(bounds=False, costs=False)

    @property
    def is_cell(self) -> Array:
        return np.asarray(self.columns.index[0] >= 0)

    def add(self, columns: Columns) -> Array:
        """Add columns, and return their numbers."""
        self._session.record.columns += int((columns.index[0] >= 0).sum())
        numbers = self._append(columns)
        self._unzoom(costs=False)
        if np.isfinite(columns.upper).all():  # at the right bound, they keep a basis dual feasible
            self.engine.set(simplex_strategy=1)
        return numbers

    def extra_columns(self, rows: Array, signs: Array, cost: Array, upper: Array) -> Columns:
        """Columns that each add `sign` to one row."""
        shape = len(self.program.blocks), len(rows)
        weights = np.zeros(shape)
        weights[:1] = signs
        index = np.full((len(self.columns.index), len(rows)), -1)
        return Columns(
            index, cost, np.zeros(len(rows)), upper, np.broadcast_to(rows, shape), weights
        )

    def change(self, cost: Array, unit: float, upper: Array | None = None) -> None:
        """Take other costs, of about this size, and perhaps other upper bounds."""
        self.columns = replace(self.columns, cost=cost)
        if upper is not None:
            self.columns = replace(self.columns, upper=upper)
        self.cost_unit = self._base_price = unit
        self._y0 = np.zeros(self.program.row_count)
        self._unzoom(costs=True, bounds=upper is not None)

    def solve(self) -> Outcome:
        if (ray := self._empty_row_in_the_way()) is not None or not len(self.columns):
            return Outcome.OPTIMAL if ray is None else Outcome.INFEASIBLE
        uncut = False
        for _ in range(_MOST_FRAMES):
            outcome = self.engine.run()
            self.engine.set(solver="simplex", simplex_strategy=0, presolve="off")
            if outcome is Outcome.UNBOUNDED and not uncut:
                dearest = np.abs(self.columns.reduced(self._y0) * self._scales).max()
                if uncut := dearest > _DEAR * self._price:  # the ray may be an effect of the cut
                    self._price = power_of_two(dearest) / _DEAR * 2
                    self._send(bounds=False, costs=True)
                    continue
            if outcome is not Outcome.OPTIMAL or not self._read_and_reframe():
                return outcome
        raise Trouble("the LP did not settle to the accuracy needed")

    def plan(self) -> Plan:
        return self.program.plan_at(self.columns.index[:, self.is_cell], self.values[self.is_cell])

    def ray(self) -> Array:
        """After an infeasible outcome, the multipliers that show it."""
        ray = self._empty_row_in_the_way()
        return self.engine.dual_ray() * self.row_scales if ray is None else ray

    def least_saving(self, columns: Columns, duals: Array) -> Array:
        """How far below zero a reduced cost must be to mean anything."""
        least = NOISE / 4 * self.cost_unit + ROUNDING * columns.term_sizes(duals)
        return least / self._session.sharpness

    def row_slack(self, size: Array) -> Array:
        """How far a row may be off: a small part of what the checker allows."""
        program = self.program
        rounding = 0.75 * rounding_allowance(size, program.exact, False, program.tolerance / 10)
        give = np.where(np.isfinite(program.limits), program.give, size).min(axis=0)
        return np.asarray(rounding + program.tolerance / 1000 * give)

    def basis(self) -> Basis | None:
        basic = self.engine.basic() if self._loaded else None
        if basic is None:
            return None
        columns, rows = basic
        rows[self.columns.rows[:1, columns & ~self.is_cell]] = True
        reduced = np.where(self.is_cell, self.columns.reduced(self.duals), np.inf)
        near = np.argsort(reduced)[: wanted_cells(self.program, self.duals) + (reduced < 0).sum()]
        kept = np.union1d(near, np.flatnonzero(columns))
        kept = kept[self.is_cell[kept]]
        return Basis(self.program.cells.coords_of(self.columns.index[:, kept]), columns[kept], rows)

    def start_from(self, basic_cells: Array, basic_rows: Array, duals: Array) -> None:
        """Start from a basis, or from a guess at one, which HiGHS completes."""
        if not self._loaded:
            return
        layout = self.program.cells.layout
        basic_columns = np.isin(ravel(self.columns.index, layout), ravel(basic_cells, layout))
        at_upper = (self.columns.reduced(duals) < 0) & np.isfinite(self.columns.upper)
        row_at_upper = np.isinf(self._limits[0]) | ((duals < 0) & np.isfinite(self._limits[1]))
        free = np.isinf(self._limits).all(axis=0)
        self.engine.set_basis(
            np.where(basic_columns, 1, 2 * at_upper),
            np.where(basic_rows | free, 1, 2 * row_at_upper),
        )
        self.engine.set(solver="simplex", simplex_strategy=0)

    def _read_and_reframe(self) -> bool:
        """Take HiGHS's solution. If it is not accurate enough, frame its error and return true."""
        seen, seen_duals = self.engine.solution()
        if (largest := np.abs(seen).max()) > _TOO_LARGE:
            self._amount *= power_of_two(largest) / scaling.LARGEST_DEMAND
            self._base_amount = max(self._base_amount, self._amount)
            self._send(bounds=True, costs=False)
            return True
        self.values = self._snapped(seen)
        self.duals = self._signed(self._y0 + self._price * self.row_scales * seen_duals)
        row_error, price_error = self._row_error(), self._price_error()
        if row_error:
            # As for prices below: a deeper zoom would blow the basis's own noise up into conflicts.
            gentle = min(row_error * scaling.LARGEST_DEMAND * 16, self._amount / 16)
            self._x0, self._amount = self.values, power_of_two(max(row_error, gentle))
        if price_error:
            # Zoom no further than HiGHS needs to see the error, or it would chase ties' noise.
            self._price = power_of_two(max(price_error, min(price_error * _DEAR, self._price / 16)))
            self._base_price = max(self._base_price, self._price / scaling.LARGEST_DEMAND)
            # Where a cut cost is in use, the duals so far are no guide.
            self._shift_duals(self.duals if self._price <= self._base_price else 0 * self.duals)
        if row_error or price_error:
            self._zoomed = True
            self._send(bounds=True, costs=True)
        return bool(row_error or price_error)

    def _snapped(self, seen: Array) -> Array:
        units = self._amount * self._scales
        origin = 0.0 if self._x0 is None else self._x0
        values, noise = origin + units * seen, 1e-9 * units + 4 * EPSILON * np.abs(origin)
        if self.program.exact.all():
            near = np.abs(values - np.rint(values)) <= np.maximum(noise, _WHOLE_BUT_FOR)
            values = np.where(near, np.rint(values), values)
        lower, upper = self.columns.lower, self.columns.upper
        nearer = np.where(values - lower <= upper - values, lower, upper)
        return np.where(np.minimum(values - lower, upper - values) <= noise, nearer, values)

    def _signed(self, duals: Array) -> Array:
        """Duals without noise on the wrong side of zero, or on rows that are not at a limit."""
        pinned = self._slack_of >= 0
        slack, room = (
            self.values[self._slack_of[pinned]],
            self.columns.upper[self._slack_of[pinned]],
        )
        idle = np.isinf(paired_limits(self.program.limits, duals))
        idle[pinned] |= (slack > 0) & (slack < room)
        return np.where(idle, 0.0, duals)

    def _row_error(self) -> float:
        room, size = self.columns.room(self.values, self._limits)
        error = np.maximum(np.maximum(room[0], -room[1]), np.abs(paired_limits(room, self.duals)))
        return float((error * self.row_scales).max(where=error > self.row_slack(size), initial=0))

    def _price_error(self) -> float:
        columns, reduced = self.columns, self.columns.reduced(self.duals)
        movable = np.where(reduced < 0, self.values < columns.upper, self.values > columns.lower)
        wrong = movable & (np.abs(reduced) > self.least_saving(columns, self.duals))
        return float(np.abs(reduced * self._scales).max(where=wrong, initial=0))

    def _shift_duals(self, duals: Array) -> None:
        """Take duals as y0. Only an equality can be priced in, so an inequality gets a slack."""
        limit = paired_limits(self._limits, duals)
        near = np.abs(limit) * self.row_scales < _TOO_LARGE * self._base_amount
        self._y0 = np.where(near, duals, 0.0)
        rows = np.flatnonzero((self._y0 != 0) & (self._limits[0] < self._limits[1]))
        if len(rows):
            width = self._limits[1, rows] - self._limits[0, rows]
            slacks = self.extra_columns(rows, -np.sign(duals[rows]), np.zeros(len(rows)), width)
            self._slack_of[rows] = self._append(slacks)
            self._limits[:, rows] = limit[rows]

    def _append(self, columns: Columns) -> Array:
        numbers = len(self.columns) + np.arange(len(columns))
        self.columns = self.columns.joined(columns)
        self._scales = np.append(self._scales, scaling.column_scales(columns, self.row_scales))
        self.values = np.append(self.values, columns.lower)
        if self._x0 is not None:
            self._x0 = np.append(self._x0, columns.lower)
        return numbers

    def _unzoom(self, *, costs: bool, bounds: bool = False) -> None:
        zoomed, self._zoomed = self._zoomed, False
        self._x0, self._amount, self._price = None, self._base_amount, self._base_price
        self._send(bounds=bounds or zoomed, costs=costs or zoomed)

    def _send(self, *, bounds: bool, costs: bool) -> None:
        """Give HiGHS the columns that it lacks, and new bounds or costs for all if asked."""
        clock.check()
        first = 0 if bounds or costs else self._loaded
        columns, scales = self.columns[first:], self._scales[first:]
        origin = 0.0 if self._x0 is None else self._x0[first:]
        reduced = (columns.exactly_reduced if self._zoomed else columns.reduced)(self._y0)
        clock.check()
        framed = replace(
            columns,
            cost=(reduced * scales / self._price).clip(-_DEAR, _DEAR),
            lower=_drawn_in((columns.lower - origin) / (scales * self._amount)),
            upper=_drawn_in((columns.upper - origin) / (scales * self._amount)),
            weights=columns.weights * self.row_scales[columns.rows] * scales,
        )
        if not self._loaded and len(framed):
            self.engine.load(framed, self._framed_limits())
        elif len(framed):
            if self._loaded < len(self.columns):
                self.engine.add(framed[self._loaded - first :])
            if bounds:
                self.engine.change_bounds(framed.lower, framed.upper, self._framed_limits())
            if costs:
                self.engine.change_costs(framed.cost)
        self._loaded = len(self.columns)

    def _framed_limits(self) -> Array:
        limits = self._limits
        if self._x0 is not None:
            limits, size = self.columns.room(self._x0, limits)
            # This close, the data's own rounding would make balanced rows look inconsistent.
            fuzz = np.where(self.program.exact, np.minimum(size, 1.0), size)
            limits = limits + ROUNDING / 8 * fuzz * [[-1.0], [1.0]]
        return _drawn_in(limits * self.row_scales / self._amount)

    def _empty_row_in_the_way(self) -> Array | None:
        """HiGHS gives no ray for a row without entries, so such rows are found here."""
        blocked = self.program.forcing.copy()
        blocked[self.columns.rows[self.columns.weights != 0]] = False
        if not blocked.any():
            return None
        ray = np.zeros(self.program.row_count)
        ray[blocked.argmax()] = np.sign(self._limits[0, blocked.argmax()])
        return ray


def _drawn_in(bounds: Array) -> Array:
    return np.where(np.isinf(bounds), bounds, bounds.clip(-_FAR, _FAR))
