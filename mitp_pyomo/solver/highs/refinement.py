"""Iterative refinement, after Gleixner, Steffy and Wolter (2016).

HiGHS's tolerances are absolute, so a tiny row or a small saving can escape it. Its solution is
measured against the data without rounding error, the frame is centred on it and zoomed in on the
worst error, and HiGHS runs again from its basis. Duals come first and then rows, since a better
price can move any amount, while meeting a row moves no more than its error.
"""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.bounds import paired_limits, usable
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array, power_of_two, ravel
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import (
    EPSILON,
    OUTWARDS,
    UNDERFLOW,
    ordinary_size,
    rounding_allowance,
)
from mitp_pyomo.solver.contracts import Basis, Trouble
from mitp_pyomo.solver.highs.engine import DUAL_SIMPLEX, Engine
from mitp_pyomo.solver.highs.frame import LARGEST_COST, LARGEST_VALUE, Frame
from mitp_pyomo.solver.highs.scaling import LARGEST_DEMAND, sampled
from mitp_pyomo.solver.pricing import LeastSaving, wanted_cells
from mitp_pyomo.solver.session import Session

ROW_LEEWAY = 8 * EPSILON  # of a row's terms: limits that were rounded apart still agree within it
_ROW_ERROR = 64 * EPSILON  # of a row's terms: what a large basis can be solved to
_DUAL_TOLERANCE = 1e-9
_RESOLUTION = 2.0**-24  # in HiGHS's units, the least error that counts; finer would show it noise
_UNSEEN = 2.0**-20  # in HiGHS's units, ten times its tolerance
_LARGE_CHANGE = 2.0**4  # in HiGHS's units
_ON_LARGE_ROWS, _ON_ALL_ROWS, _WIDE = range(3)  # leeway, each tried if the last leaves no plan
_WIDE_LEEWAY = 6  # times a row's slack, which stays inside what the checker allows
_INSIDE, _SPARE = 0.75, 10  # of that allowance and its tolerance, as the checker sums on its own
_CLEARLY = 4  # times a threshold, or a part of it: rounding cannot carry a value across from there
_LEAST_ZOOM = 16  # a smaller gain does not repay a run
_LARGEST_DUAL = 2.0**22  # times the plan's costs; its rounding error is then 1e-9 of them
_CHEAP_SHARE = 0.1  # the quantile of the plan's costs that savings are measured against
_MOST_FRAMES = 150  # each gains some ten digits, and doubles span over 600
_MOST_STALLS = 10  # frames in a row that gain nothing, after which the checker has the last word


class RefinedLP:
    """An LP over some columns, whose `values` and `duals` are accurate on the data's own scale.

    Estimated duals, as the first y0, warm-start the dual simplex method.
    """

    def __init__(
        self,
        program: Program,
        columns: Columns,
        session: Session,
        duals: Array | None = None,
        *,
        logged: bool = False,
    ) -> None:
        self.program, self._session = program, session
        self.engine = Engine(session, logged=logged)
        self.engine.set(presolve="off", dual_feasibility_tolerance=_DUAL_TOLERANCE)
        self._frame = Frame(program, columns, self.engine)
        self.cost_unit = self._frame.price
        self.least_saving = LeastSaving(self.cost_unit, session.sharpness)
        self._leeway, self._rescaled_to = _ON_LARGE_ROWS, np.inf
        session.record.columns += len(columns)
        if duals is not None:
            self._frame.shift_duals(duals)
        self.values, self.duals = self.columns.nearest_zero, np.zeros(program.row_count)
        self._frame.send()

    @property
    def columns(self) -> Columns:
        return self._frame.columns

    @property
    def row_scales(self) -> Array:
        return self._frame.row_scales

    @property
    def is_structural(self) -> Array:
        """Which columns are the program's, and not slack or artificial ones."""
        return np.asarray(self.columns.index[0] >= 0)

    def add(self, columns: Columns) -> Array:
        """Add columns, and return their numbers."""
        frame = self._frame
        self._session.record.columns += int((columns.index[0] >= 0).sum())
        numbers = frame.append(columns)
        self.values = np.append(self.values, columns.nearest_zero)
        if frame.x0 is not None:
            frame.x0 = np.append(frame.x0, columns.nearest_zero)
        if frame.price == self.cost_unit:
            frame.send()
        else:
            frame.price = power_of_two(self.least_saving.unit)
            self._recentre()
        if np.isfinite(columns.upper).all():  # at the right bound, they keep a basis dual feasible
            self.engine.set(simplex_strategy=DUAL_SIMPLEX)
        return numbers

    def change(
        self, cost: Array, unit: float, upper: Array | None = None, lower: Array | None = None
    ) -> None:
        """Take other costs, of about this size, and perhaps other bounds."""
        frame = self._frame
        bounds = upper is not None or frame.x0 is not None
        frame.columns = replace(
            self.columns,
            cost=cost,
            lower=self.columns.lower if lower is None else lower,
            upper=self.columns.upper if upper is None else upper,
        )
        self.cost_unit = frame.price = unit
        self._rescaled_to = np.inf
        frame.x0, frame.amount, frame.y0 = None, frame.base_amount, np.zeros(len(frame.y0))
        frame.send(frame.limits if bounds else None, cost)

    def solve(self, *, rows: bool = True) -> Kind:
        """Solve and refine. Without `rows` only the duals are refined, as pricing needs."""
        if (ray := self._empty_row_in_the_way()) is not None or not len(self.columns):
            return Kind.OPTIMAL if ray is None else Kind.INFEASIBLE
        return self._refined(rows=rows)

    def plan(self) -> Plan:
        return self.program.plan_at(
            self.columns.index[:, self.is_structural], self.values[self.is_structural]
        )

    def ray(self) -> Array:
        """After an infeasible outcome, the multipliers that show it."""
        ray = self._empty_row_in_the_way()
        return self.engine.dual_ray() * self.row_scales if ray is None else ray

    def row_slack(self, size: Array) -> Array:
        """How far a row may be off: rounding only, since even that is charged at its dual."""
        program, size = self.program, np.maximum(size, np.abs(self.program.demands))
        allowed = _INSIDE * rounding_allowance(
            size, program.exact, False, program.tolerance / _SPARE
        )
        # Whole data cannot be short by a hair, so only a later attempt needs their last digit.
        lenient = program.exact & (self._session.sharpness == 1)
        return np.where(lenient, allowed, np.minimum(allowed, _ROW_ERROR * size + UNDERFLOW))

    def basis(self) -> Basis | None:
        basic = self.engine.basic() if self._frame.loaded else None
        if basic is None:
            return None
        columns, rows = basic
        rows[self.columns.matrix[columns & ~self.is_structural].rows] = True
        reduced = np.where(self.is_structural, self.columns.reduced(self.duals), np.inf)
        near = np.argsort(reduced)[: wanted_cells(self.program, self.duals) + (reduced < 0).sum()]
        kept = np.union1d(near, np.flatnonzero(columns))
        kept = kept[self.is_structural[kept]]
        return Basis(self.program.cells.coords_of(self.columns.index[:, kept]), columns[kept], rows)

    def start_from(self, basic_cells: Array, basic_rows: Array, duals: Array) -> None:
        """Start from a basis, or from a guess at one, which HiGHS completes."""
        if not self._frame.loaded:
            return
        columns, limits, layout = self.columns, self._frame.limits, self.program.cells.layout
        basic = np.isin(ravel(columns.index, layout), ravel(basic_cells, layout))
        free = np.isinf(limits).all(axis=0)
        self.engine.set_basis(
            (basic, columns.reduced(duals) < 0, np.stack([columns.lower, columns.upper])),
            (basic_rows | free, duals < 0, limits),
        )

    def start_at(self, plan: Plan) -> None:
        """Start from a plan, from which HiGHS makes a basis."""
        if self._frame.loaded:
            frame, values, own = self._frame, np.zeros(len(self.columns)), self.is_structural
            values[own] = self.program.values_at(self.columns.index[:, own], plan)
            pinned = frame.slack_of >= 0
            room, _ = self.columns.room(values, frame.limits[0])
            values[frame.slack_of[pinned]] = np.abs(room[pinned])
            values = values.clip(self.columns.lower, self.columns.upper)
            self.engine.set_plan(values / (frame.amount * frame.scales))

    def _refined(self, *, rows: bool) -> Kind:
        frame, uncut, stalls, finest = self._frame, False, 0, (np.inf, np.inf)
        for _ in range(_MOST_FRAMES):
            kind = self.engine.run_lp()
            if kind is Kind.INFEASIBLE and frame.x0 is not None and self._leeway < _WIDE:
                self._leeway += 1
                self._recentre()
            elif kind is Kind.UNBOUNDED and frame.x0 is not None:  # it needs a dropped bound
                self._zoom_out(frame.base_amount)
            elif kind is Kind.UNBOUNDED and not uncut and (uncut := self._uncut()):
                continue
            elif kind is not Kind.OPTIMAL:
                return kind
            elif self._read() and not (
                (stalls < _MOST_STALLS // 2 and self._zoom_on_prices())
                or (rows and self.zoom_on_rows())
            ):
                break
            finer = frame.amount < finest[0] or frame.price < finest[1]
            finest = min(finest[0], frame.amount), min(finest[1], frame.price)
            if (stalls := 0 if finer else stalls + 1) > _MOST_STALLS:
                break
        if len(self.values) < len(self.columns):
            raise Trouble("the LP did not settle to the accuracy needed")
        return Kind.OPTIMAL

    def _read(self) -> bool:
        """Take HiGHS's solution. If its units prove unfit for it, change them and return false."""
        frame, (seen, seen_duals) = self._frame, self.engine.solution()
        if (largest := np.abs(seen).max()) > LARGEST_VALUE:
            self._zoom_out(frame.amount * power_of_two(largest) / LARGEST_DEMAND)
            return False
        self.values = frame.values(seen)
        self.duals = self._signed(frame.duals(seen_duals))
        used = np.flatnonzero(self.values)
        costs = np.abs(self.columns.cost[used] * frame.scales[used])
        if not costs.any():
            return True
        mean = np.average(costs, weights=np.abs(self.values[used]) / frame.scales[used])
        cheap = min(ordinary_size(sampled(costs[costs > 0]), _CHEAP_SHARE), mean or np.inf)
        self.least_saving = LeastSaving(cheap, self._session.sharpness)
        unit = power_of_two(max(mean, 2 * costs.max() / LARGEST_COST))
        swollen = np.abs(self.duals / frame.row_scales).max(initial=0) > _LARGEST_DUAL * unit
        if swollen and _LEAST_ZOOM * unit < self._rescaled_to:
            # A cost that the plan does not pay is in the duals, and would drown their digits.
            self._rescaled_to = self.cost_unit = frame.price = unit
            frame.x0, frame.amount, frame.y0 = None, frame.base_amount, np.zeros(len(frame.y0))
            frame.send(frame.limits, self.columns.cost)
            return False
        return True

    def _signed(self, duals: Array) -> Array:
        """Duals without noise on the wrong side of zero, or on rows that are not at a limit."""
        duals = usable(self.program.limits, duals)
        rows = np.flatnonzero(self._frame.slack_of >= 0)
        slacks = self._frame.slack_of[rows]
        inside = (self.values[slacks] > 0) & (self.values[slacks] < self.columns.upper[slacks])
        duals[rows[inside]] = 0.0
        return duals

    def _zoom_on_prices(self) -> bool:
        """If a column could move and save, centre on the duals and return true."""
        frame, columns = self._frame, self.columns
        reduced, least = columns.reduced(self.duals), self.least_saving(columns, self.duals)
        if (close := np.flatnonzero(np.abs(np.abs(reduced) - least) < least)).size:
            close = close[np.abs(reduced[close]) > least[close] / _CLEARLY]
            reduced[close] = columns[close].exactly_reduced(self.duals)
        best = np.where(reduced < 0, columns.upper, columns.lower)
        wrong = (self.values != best) & (np.abs(reduced) > least)
        # A move too small for HiGHS to see is made here, and shows up as an error in the rows.
        unseen = wrong & (np.abs(best - self.values) <= _UNSEEN * frame.amount * frame.scales)
        self.values[unseen], wrong[unseen] = best[unseen], False
        if not wrong.any():
            return False
        scales = frame.scales[wrong]
        # Zoom no further than HiGHS needs to see the error, or it would chase the noise of ties.
        needed = min((least[wrong] * scales).min() / _RESOLUTION, frame.price / _LEAST_ZOOM)
        largest = (np.abs(reduced[wrong]) * scales).max()
        frame.price = power_of_two(max(needed, largest / LARGEST_DEMAND))
        self._recentre()
        return True

    def zoom_on_rows(self) -> bool:
        """If a row misses a limit that it must meet, centre on the values and return true.

        The next solve then meets the rows some ten digits more closely.
        """
        frame = self._frame
        error, slack, size = self._row_errors(self.values)
        if not (wrong := error > slack).any():
            self._drop_leeway(size)
            return False
        scales = frame.row_scales[wrong]
        needed = min((slack[wrong] * scales).min() / _RESOLUTION, frame.amount / _LEAST_ZOOM)
        largest = (error[wrong] * scales).max()
        frame.x0 = self.values
        frame.amount = power_of_two(max(needed, largest / LARGEST_DEMAND, UNDERFLOW))
        self._recentre()
        return True

    def _row_errors(self, values: Array) -> tuple[Array, Array, Array]:
        """Each row's error, what that may be, and the size of its terms."""
        room, size = self.columns.room(values, self._frame.limits)
        error = np.maximum(np.maximum(room[0], -room[1]), np.abs(paired_limits(room, self.duals)))
        return error, self.row_slack(size) * (1 + _WIDE_LEEWAY * self._leeway_in_use), size

    @property
    def _leeway_in_use(self) -> Array:
        return np.asarray((self._leeway == _WIDE) & ~self.program.exact)

    def _drop_leeway(self, size: Array) -> None:
        """Clear the values that only the rows' leeway has put there."""
        if self._frame.x0 is None:
            return
        matrix = self.columns.matrix
        terms = np.abs(matrix.weights * matrix.spread(self.values))
        counts = matrix.fold(np.maximum, terms > _CLEARLY * ROW_LEEWAY * size[matrix.rows]) > 0
        idle = ~counts & (matrix.fold(np.maximum, terms) > 0) & (self.columns.nearest_zero == 0)
        if idle.any():
            error, slack, _ = self._row_errors(cleared := np.where(idle, 0.0, self.values))
            self.values = cleared if (error <= slack).all() else self.values

    def _recentre(self) -> None:
        """Centre the frame on the duals in hand, and if it has an x0, on the values too."""
        frame = self._frame
        values = frame.shift_duals(self.duals, self.values)
        assert values is not None
        self.values, limits = values, frame.limits
        if frame.x0 is not None:
            frame.x0, limits = values, self._limits_around(values)
        costs = self.columns.exactly_reduced(frame.y0)
        costs[np.abs(costs) <= self.least_saving(self.columns, frame.y0) / _CLEARLY] = 0.0
        frame.send(limits, costs)

    def _limits_around(self, values: Array) -> Array:
        """What each row's total may change by. One that is met to its own precision may stay."""
        frame = self._frame
        room, size = self.columns.room(values, frame.limits)
        slack = self.row_slack(size)
        leeway = np.where(self.program.exact, 0.0, ROW_LEEWAY * size)
        if self._leeway == _WIDE:
            leeway = slack * np.where(self.program.exact, 1 / _CLEARLY, _WIDE_LEEWAY)
        met = np.maximum(room[0], -room[1]) <= slack * (1 + _WIDE_LEEWAY * self._leeway_in_use)
        far = frame.amount / frame.row_scales * _LARGE_CHANGE
        if self._leeway == _ON_LARGE_ROWS:  # ranges would set HiGHS pivoting among equals
            leeway, met = np.where(leeway > far, leeway, 0.0), met & (slack > far)
        room = room + leeway * OUTWARDS
        return np.where(met, [np.minimum(room[0], 0), np.maximum(room[1], 0)], room)

    def _zoom_out(self, amount: float) -> None:
        frame = self._frame
        if frame.x0 is None:
            frame.base_amount = amount
        frame.x0, frame.amount = None, frame.base_amount
        frame.send(frame.limits)

    def _uncut(self) -> bool:
        """A ray may be an effect of cutting the costs. If any is cut, send them whole."""
        frame = self._frame
        reduced = self.columns.exactly_reduced(frame.y0)
        dearest = np.abs(reduced * frame.scales).max()
        if cut := bool(dearest > LARGEST_COST * frame.price):
            frame.price = 2 * power_of_two(dearest) / LARGEST_COST
            frame.send(costs=reduced)
        return cut

    def _empty_row_in_the_way(self) -> Array | None:
        """HiGHS gives no ray for a row without entries, so such rows are found here."""
        blocked, matrix = self.program.forcing.copy(), self.columns.matrix
        blocked[matrix.rows[matrix.weights != 0]] = False
        if not blocked.any():
            return None
        ray = np.zeros(self.program.row_count)
        ray[blocked.argmax()] = np.sign(self.program.demands[blocked.argmax()])
        return ray
