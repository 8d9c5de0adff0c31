"""Iterative refinement, after Gleixner, Steffy and Wolter (2016).

HiGHS's tolerances are absolute, so a tiny row or a small saving can escape it. Its solution is
measured against the data without rounding error, the frame is centred on it and zoomed in on the
worst error, and HiGHS runs again from its basis. Duals come first and then rows, since a better
dual can move any amount, while meeting a row moves no more than its error.

Limits that were rounded separately can conflict in their last digits, which shows once the frame is
zoomed in that large. So the rows then get *leeway*: their limits are relaxed by a rounding error.
"""

from dataclasses import dataclass, replace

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

ROW_LEEWAY = 8 * EPSILON  # of a row's terms |A|·|x|: separately rounded limits agree within this
# Which rows have leeway. Each level is tried if the one before leaves the zoomed LP infeasible.
_ON_LARGE_ROWS, _ON_ALL_ROWS, _WIDE = range(3)


@dataclass(frozen=True)
class RefinementParameters:
    """Sizes are in HiGHS's units, as it sees the LP through the frame, unless they are ratios."""

    dual_tolerance: float = 1e-9  # HiGHS's `dual_feasibility_tolerance`
    row_error: float = 64 * EPSILON  # of a row's terms: what a large basis can be solved to
    # A row may be off by this share of the checker's allowance, at a tolerance this many times
    # tighter. The margin is needed because the checker's sums round differently from ours.
    allowance_share: float = 0.75
    tolerance_divisor: int = 10
    wide_leeway: int = 6  # times the error that a row may have; the checker still accepts that
    large_leeway: float = 2.0**4  # a row counts as large if its leeway is more than this
    resolution: float = 2.0**-24  # a zoom takes the least error that counts to this size
    min_zoom: int = 16  # a smaller factor does not repay a run
    invisible_move: float = 2.0**-20  # of an x: only ten times HiGHS's feasibility tolerance
    safety: int = 4  # rounding cannot carry a value across a threshold from this factor away
    max_dual: float = 2.0**22  # times the plan's costs; its rounding error is then 1e-9 of them
    cheap_quantile: float = 0.1  # of the plan's costs: the unit of `LeastSaving`
    max_runs: int = 150  # each gains some ten digits, and doubles span over 600
    max_stalls: int = 10  # runs in a row with no finer frame; then the checker has the last word


_PARAMETERS = RefinementParameters()


class RefinedLP:
    """An LP over some columns, whose `values` and `duals` are accurate in the units of the data.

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
        self.engine.set(presolve="off", dual_feasibility_tolerance=_PARAMETERS.dual_tolerance)
        self._frame = Frame(program, columns, self.engine)
        self.cost_unit = self._frame.dual_unit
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
        if frame.dual_unit == self.cost_unit:
            frame.send()
        else:
            frame.dual_unit = power_of_two(self.least_saving.unit)
            self._recentre()
        if np.isfinite(columns.upper).all():  # each has a bound at which it is dual feasible
            self.engine.set(simplex_strategy=DUAL_SIMPLEX)
        return numbers

    def change(
        self, cost: Array, unit: float, upper: Array | None = None, lower: Array | None = None
    ) -> None:
        """Take other costs, whose usual size is `unit`, and perhaps other bounds."""
        frame = self._frame
        resend_bounds = upper is not None or frame.x0 is not None
        frame.columns = replace(
            self.columns,
            cost=cost,
            lower=self.columns.lower if lower is None else lower,
            upper=self.columns.upper if upper is None else upper,
        )
        self.cost_unit, self._rescaled_to = unit, np.inf
        frame.reset(unit)
        frame.send(frame.limits if resend_bounds else None, cost)

    def solve(self, *, rows: bool = True) -> Kind:
        """Solve and refine. Without `rows` only the duals are refined, as pricing needs."""
        if self._empty_row_ray() is not None:
            return Kind.INFEASIBLE
        return self._refined(rows=rows) if len(self.columns) else Kind.OPTIMAL

    def plan(self) -> Plan:
        structural = self.is_structural
        return self.program.plan_at(self.columns.index[:, structural], self.values[structural])

    def ray(self) -> Array:
        """After an infeasible outcome, the Farkas ray that proves it."""
        ray = self._empty_row_ray()
        return self.engine.dual_ray() * self.row_scales if ray is None else ray

    def row_tolerance(self, size: Array) -> Array:
        """How far each row may miss its limit, given the `size` |A|·|x| of its terms.

        Only rounding error is allowed, since a miss times the row's dual adds to the duality gap.
        """
        program, size = self.program, np.maximum(size, np.abs(self.program.demands))
        tolerance = program.tolerance / _PARAMETERS.tolerance_divisor
        allowed = rounding_allowance(size, program.exact, False, tolerance)
        allowed = _PARAMETERS.allowance_share * allowed
        # A row of whole numbers cannot be barely infeasible, so only a retry needs its last digit.
        lenient = program.exact & (self._session.sharpness == 1)
        strict = np.minimum(allowed, _PARAMETERS.row_error * size + UNDERFLOW)
        return np.where(lenient, allowed, strict)

    def basis(self) -> Basis | None:
        """The basis, with the columns of least reduced cost. A slack stands for its row."""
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
        frame, values, structural = self._frame, np.zeros(len(self.columns)), self.is_structural
        if not frame.loaded:
            return
        values[structural] = self.program.values_at(self.columns.index[:, structural], plan)
        has_slack = frame.slack_of >= 0
        room, _ = self.columns.room(values, frame.limits[0])
        values[frame.slack_of[has_slack]] = np.abs(room[has_slack])
        values = values.clip(self.columns.lower, self.columns.upper)
        self.engine.set_plan(values / (frame.primal_unit * frame.column_scales))

    def cross_over(self, values: Array, duals: Array) -> None:
        """Start from the vertex that HiGHS's crossover reaches from an interior optimum.

        Crossover needs exact complementarity. So a reduced cost counts only where its column is at
        the bound that it favours, and a row with a dual is taken to be at its limit.
        """
        frame, columns, limits = self._frame, self.columns, self._frame.limits
        if not frame.loaded:
            return
        reduced = columns.reduced(duals)
        reduced *= values == np.where(reduced > 0, columns.lower, columns.upper)
        totals = columns.matrix.times(values, len(duals)).clip(*limits)
        totals = np.where(duals != 0, paired_limits(limits, duals), totals)
        self.engine.cross_over(
            values / (frame.primal_unit * frame.column_scales),
            reduced * frame.column_scales / frame.dual_unit,
            totals * frame.row_scales / frame.primal_unit,
            duals / (frame.dual_unit * frame.row_scales),
        )

    def _refined(self, *, rows: bool) -> Kind:
        """Run HiGHS and change the frame, until no error is left that calls for another."""
        frame, costs_restored, stalls = self._frame, False, 0
        finest = np.full(2, np.inf)  # the least primal and dual units so far
        for _ in range(_PARAMETERS.max_runs):
            kind = self.engine.run_lp()
            if kind is Kind.INFEASIBLE and frame.x0 is not None and self._leeway < _WIDE:
                self._leeway += 1
                self._recentre()
            elif kind is Kind.UNBOUNDED and frame.x0 is not None:  # it needs a dropped bound
                self._zoom_out(frame.base_primal_unit)
            elif kind is Kind.UNBOUNDED and not costs_restored and self._restore_cut_costs():
                costs_restored = True
                continue
            elif kind is not Kind.OPTIMAL:
                return kind
            elif self._read_solution():
                zoomed = stalls < _PARAMETERS.max_stalls // 2 and self._zoom_on_duals()
                if not (zoomed or (rows and self.zoom_on_rows())):
                    break
            units = np.array([frame.primal_unit, frame.dual_unit])
            stalls = 0 if (units < finest).any() else stalls + 1
            finest = np.minimum(finest, units)
            if stalls > _PARAMETERS.max_stalls:
                break
        if len(self.values) < len(self.columns):
            raise Trouble("the LP did not settle to the accuracy needed")
        return Kind.OPTIMAL

    def _read_solution(self) -> bool:
        """Take HiGHS's solution. If its units prove unfit for it, change them and return false."""
        frame, (scaled_values, scaled_duals) = self._frame, self.engine.solution()
        if (largest := np.abs(scaled_values).max()) > LARGEST_VALUE:
            self._zoom_out(frame.primal_unit * power_of_two(largest) / LARGEST_DEMAND)
            return False
        self.values = frame.values(scaled_values)
        self.duals = self._signed(frame.duals(scaled_duals))
        return not self._rescale_costs()

    def _rescale_costs(self) -> bool:
        """Fit `least_saving` to the costs that the plan incurs. Return whether the frame changed.

        It changes if the duals are far above those costs. A big M that the plan does not incur has
        then got into them, and would drown their digits. A smaller dual unit cuts that M down.
        """
        frame, used = self._frame, np.flatnonzero(self.values)
        costs = np.abs(self.columns.cost[used] * frame.column_scales[used])
        if not costs.any():
            return False
        mean = np.average(costs, weights=np.abs(self.values[used]) / frame.column_scales[used])
        cheap = ordinary_size(sampled(costs[costs > 0]), _PARAMETERS.cheap_quantile)
        self.least_saving = LeastSaving(min(cheap, mean or np.inf), self._session.sharpness)
        unit = power_of_two(max(mean, 2 * costs.max() / LARGEST_COST))
        too_large = (
            np.abs(self.duals / frame.row_scales).max(initial=0) > _PARAMETERS.max_dual * unit
        )
        if not (too_large and _PARAMETERS.min_zoom * unit < self._rescaled_to):
            return False
        self._rescaled_to = self.cost_unit = unit
        frame.reset(unit)
        frame.send(frame.limits, self.columns.cost)
        return True

    def _signed(self, duals: Array) -> Array:
        """The duals, with 0 where one has a sign that its row forbids or its row is slack."""
        duals = usable(self.program.limits, duals)
        rows = np.flatnonzero(self._frame.slack_of >= 0)
        slacks = self._frame.slack_of[rows]
        inside = (self.values[slacks] > 0) & (self.values[slacks] < self.columns.upper[slacks])
        duals[rows[inside]] = 0.0
        return duals

    def _zoom_on_duals(self) -> bool:
        """If a column is dual infeasible, centre the frame on the duals and return true."""
        frame, columns = self._frame, self.columns
        reduced, tolerance = columns.reduced(self.duals), self.least_saving(columns, self.duals)
        # Rounding error could put these on the wrong side of the tolerance.
        sizes = np.abs(reduced)
        close = np.flatnonzero((sizes > tolerance / _PARAMETERS.safety) & (sizes < 2 * tolerance))
        if close.size:
            reduced[close] = columns[close].exactly_reduced(self.duals)
        best = np.where(reduced < 0, columns.upper, columns.lower)
        wrong = (self.values != best) & (np.abs(reduced) > tolerance)
        # A move too small for HiGHS to see is made here, and shows up as an error in the rows.
        invisible = _PARAMETERS.invisible_move * frame.primal_unit * frame.column_scales
        moved = wrong & (np.abs(best - self.values) <= invisible)
        self.values[moved], wrong[moved] = best[moved], False
        if not wrong.any():
            return False
        scales = frame.column_scales[wrong]
        errors = np.abs(reduced[wrong]) * scales
        frame.dual_unit = _zoomed_unit(frame.dual_unit, errors, tolerance[wrong] * scales)
        self._recentre()
        return True

    def zoom_on_rows(self) -> bool:
        """If a row misses a limit that it must meet, centre on the values and return true.

        The next solve then meets the rows some ten digits more closely.
        """
        frame = self._frame
        error, tolerance, size = self._row_errors(self.values)
        if not (wrong := error > tolerance).any():
            self._drop_leeway(size)
            return False
        scales = frame.row_scales[wrong]
        frame.x0 = self.values
        frame.primal_unit = _zoomed_unit(
            frame.primal_unit, error[wrong] * scales, tolerance[wrong] * scales, UNDERFLOW
        )
        self._recentre()
        return True

    def _row_errors(self, values: Array) -> tuple[Array, Array, Array]:
        """Each row's error, its tolerance, and the size of its terms."""
        error, size = row_errors(self.columns, self._frame.limits, values, self.duals)
        return error, self._with_leeway(self.row_tolerance(size)), size

    def _with_leeway(self, tolerance: Array) -> Array:
        widened = (self._leeway == _WIDE) & ~self.program.exact
        return np.asarray(tolerance * (1 + _PARAMETERS.wide_leeway * widened))

    def _drop_leeway(self, size: Array) -> None:
        """Set to 0 each value that is within the leeway of all its rows, if they stay met."""
        if self._frame.x0 is None:
            return
        matrix = self.columns.matrix
        terms = np.abs(matrix.weights * matrix.spread(self.values))
        matters = terms > _PARAMETERS.safety * ROW_LEEWAY * size[matrix.rows]
        idle = (matrix.fold(np.maximum, matters) == 0) & (matrix.fold(np.maximum, terms) > 0)
        idle &= self.columns.nearest_zero == 0
        if idle.any():
            error, tolerance, _ = self._row_errors(cleared := np.where(idle, 0.0, self.values))
            self.values = cleared if (error <= tolerance).all() else self.values

    def _recentre(self) -> None:
        """Centre the frame on the duals in hand, and if it has an x0, on the values too."""
        frame, count = self._frame, len(self.columns)
        frame.shift_duals(self.duals)
        self.values = np.append(self.values, np.zeros(len(self.columns) - count))  # new slacks
        limits = frame.limits
        if frame.x0 is not None:
            frame.x0, limits = self.values, self._limits_around(self.values)
        costs = self.columns.exactly_reduced(frame.y0)
        noise = self.least_saving(self.columns, frame.y0) / _PARAMETERS.safety
        costs[np.abs(costs) <= noise] = 0.0
        frame.send(limits, costs)

    def _limits_around(self, values: Array) -> Array:
        """limits - A·x, widened by the leeway. A row within its tolerance need not move."""
        frame = self._frame
        room, size = self.columns.room(values, frame.limits)
        tolerance = self.row_tolerance(size)
        leeway = np.where(self.program.exact, 0.0, ROW_LEEWAY * size)
        if self._leeway == _WIDE:
            factor = np.where(self.program.exact, 1 / _PARAMETERS.safety, _PARAMETERS.wide_leeway)
            leeway = tolerance * factor
        met = np.maximum(room[0], -room[1]) <= self._with_leeway(tolerance)
        large = frame.primal_unit / frame.row_scales * _PARAMETERS.large_leeway
        if self._leeway == _ON_LARGE_ROWS:  # leeway on every row would cause degenerate pivots
            leeway, met = np.where(leeway > large, leeway, 0.0), met & (tolerance > large)
        room = room + leeway * OUTWARDS
        return np.where(met, [np.minimum(room[0], 0), np.maximum(room[1], 0)], room)

    def _zoom_out(self, primal_unit: float) -> None:
        """Drop x0. If there is none to drop, take this larger unit instead."""
        frame = self._frame
        if frame.x0 is None:
            frame.base_primal_unit = primal_unit
        frame.x0, frame.primal_unit = None, frame.base_primal_unit
        frame.send(frame.limits)

    def _restore_cut_costs(self) -> bool:
        """Cutting costs to `LARGEST_COST` can make an LP unbounded. Undo it, if any was cut."""
        frame = self._frame
        reduced = self.columns.exactly_reduced(frame.y0)
        dearest = np.abs(reduced * frame.column_scales).max()
        if cut := bool(dearest > LARGEST_COST * frame.dual_unit):
            frame.dual_unit = 2 * power_of_two(dearest) / LARGEST_COST
            frame.send(costs=reduced)
        return cut

    def _empty_row_ray(self) -> Array | None:
        """The Farkas ray of a row with a demand and no entries, for which HiGHS gives none."""
        blocked, matrix = self.program.forcing.copy(), self.columns.matrix
        blocked[matrix.rows[matrix.weights != 0]] = False
        if not blocked.any():
            return None
        ray = np.zeros(self.program.row_count)
        ray[blocked.argmax()] = np.sign(self.program.demands[blocked.argmax()])
        return ray


def row_errors(columns: Columns, limits: Array, values: Array, duals: Array) -> tuple[Array, Array]:
    """How far each row is outside its limits, or from the one that its dual binds; and |A|·|x|."""
    room, size = columns.room(values, limits)
    return np.maximum(np.maximum(room[0], -room[1]), np.abs(paired_limits(room, duals))), size


def _zoomed_unit(unit: float, errors: Array, tolerances: Array, least: float = 0.0) -> float:
    """A smaller unit, in which HiGHS just sees errors of the size of these tolerances.

    Any further and it would chase the noise of ties. Nor may the largest error become too large.
    """
    needed = min(tolerances.min() / _PARAMETERS.resolution, unit / _PARAMETERS.min_zoom)
    return float(power_of_two(max(needed, errors.max() / LARGEST_DEMAND, least)))
