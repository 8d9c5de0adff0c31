"""Benders' decomposition (1962): a master LP over the whole-number columns z, and cuts for it.

The master has one more column θ, the cost. Each cut comes from the duals of a subproblem, which is
the LP with z fixed. Two things make the cuts strong. The duals are an interior-point method's, from
the middle of the optimal face. And z is not the master's answer but a point between that and the
earlier ones, where no switch is quite shut (in-out stabilisation: Ben-Ameur and Neto, 2007).
"""

from collections import Counter
from dataclasses import dataclass
from math import inf

import numpy as np

from mitp_pyomo.certificates.bounds import usable
from mitp_pyomo.certificates.proof import Kind, Leaf
from mitp_pyomo.certificates.trees.check import halves
from mitp_pyomo.certificates.trees.lagrangian import BendersCut
from mitp_pyomo.core.arrays import Array, power_of_two
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.solver.contracts import Optimise
from mitp_pyomo.solver.highs.engine import Engine
from mitp_pyomo.solver.integer.highs_search import KnownRows
from mitp_pyomo.solver.integer.incumbent import Incumbent
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.trees.benders_subproblem import BendersSubproblem
from mitp_pyomo.solver.trees.search import (
    GivenUp,
    NodeLP,
    NodeSolution,
    fractional,
    is_nearly_whole,
)


@dataclass(frozen=True)
class BendersParameters:
    step: float = 0.4  # of the way from the best point so far to the master's answer
    least_rise: float = 1e-4  # of θ: if a cut raises it by less, the next step goes on from there
    few_columns: int = 20  # with no more master columns than this, only whole answers are cut
    root_gap: float = 0.002  # the root is cut until its LP is solved to this share of the cost
    nodes_per_cut: int = 100  # other fractional nodes get one cut in this many, which take as long
    # While the best plan is further from the bound than this share, a dive looks for a better one.
    poor_plan: float = 0.05
    cuts_per_dive: int = 4
    beside: float = 0.05  # of the way from a choice with no plan to the best point so far
    # The method gives up unless the gap shrinks to `least_shrinking` of itself in this many cuts.
    patience: int = 20
    least_shrinking: float = 0.8
    scaled_cost: float = 2.0**13  # θ as HiGHS sees it, so that its tolerance is far below the gap
    lowest_cost: float = -1e9  # a bound on that θ, so that the master always has an optimum
    slack: float = 1e-6  # of a cut that HiGHS's search is given: its tolerance on rows


_PARAMETERS = BendersParameters()


class BendersMaster(NodeLP):
    """Row k of the master is cut k, times `_scales[k]`."""

    def __init__(
        self, incumbent: Incumbent, is_master: Array, solve_lp: Optimise, most_cuts: float = inf
    ) -> None:
        super().__init__(incumbent, is_master)
        self._most_cuts = most_cuts
        self._solve_lp, self._has_cutoff = solve_lp, incumbent.values is not None
        self._engine, self._scales = Engine(Session(record=incumbent.session.record)), list[float]()
        self._unit, self._cost = 0.0, -inf  # of θ; and θ in the master's last answer
        self._visits, self._gaps, self._nodes = Counter[bytes](), list[float](), 0
        master = self.lagrangian.master
        self._point = np.where(np.isfinite(master.upper), master.upper, master.nearest_zero)
        self._best_cost = inf  # of the points so far, which need not be whole

        count, nothing = len(master) + 1, np.zeros(0, dtype=np.int64)
        empty = Matrix.from_entries(nothing, nothing, np.zeros(0), count)
        cost, index = np.append(np.zeros(len(master)), 1.0), np.zeros((1, count))
        bounds = np.append(master.lower, _PARAMETERS.lowest_cost), np.append(master.upper, inf)
        self._engine.load(Columns(index, cost, *bounds, cost < 0, empty), np.zeros((2, 0)))
        self._engine.set(presolve="off")
        self._add_own_rows()

    def solve(self, box: Array) -> NodeSolution:
        if not self._scales:  # the first cut comes from every switch being open
            self._cut_roughly(self._point)
        self._send_new_cuts()
        self._engine.change_column_bounds(box)
        if (kind := self._engine.run_lp()) is Kind.UNBOUNDED:
            raise GivenUp
        values, duals = self._engine.solution()
        self._cost = values[-1] * self._unit
        weights = (duals if kind is Kind.OPTIMAL else self._engine.dual_ray()) * self._scales
        used = np.flatnonzero(weights > 0)
        return NodeSolution(
            values[:-1] if kind is Kind.OPTIMAL else None, Leaf(used, weights[used])
        )

    def tighten(self, values: Array, bound: float, *, is_root: bool) -> bool:
        """A whole answer first gets a cut from near by. If it comes again, it is solved exactly."""
        self._nodes += 1
        if not is_nearly_whole(values):
            if not self._is_time_for_a_cut(is_root):
                return False
            self._step_towards(values)
        else:
            values = np.rint(values) + 0.0
            self._visits[key := values.tobytes()] += 1
            if self._visits[key] > 2:
                raise GivenUp
            (self._try_as_plan if self._visits[key] == 2 else self._step_towards)(values)
        is_poor = self.incumbent.cost - bound > _PARAMETERS.poor_plan * abs(bound)
        if is_poor and len(self._gaps) % _PARAMETERS.cuts_per_dive == 1:
            self._dive()
        self._nodes = 0
        self._gaps.append(self.incumbent.cost - bound)
        earlier = self._gaps[: -_PARAMETERS.patience]
        is_slow = earlier and not self._gaps[-1] < _PARAMETERS.least_shrinking * earlier[-1]
        if is_slow or len(self._gaps) >= self._most_cuts:
            raise GivenUp
        return True

    def known_rows(self) -> KnownRows | None:
        """The cuts as rows slopes·z ≤ limit, which hold in every plan as good as the best."""
        master, cost = self.lagrangian.master, self.incumbent.cost
        cuts = [cut for cut in self.cuts if cut.slopes.any() and (cost < inf or not cut.costed)]
        reach = np.maximum(np.abs(master.lower), np.abs(master.upper))
        if not cuts or np.isinf(reach).any():
            return None
        slopes = np.array([cut.slopes for cut in cuts])
        limits = np.array([(cost if cut.costed else 0.0) - cut.constant for cut in cuts])
        limits += np.array([cut.errors for cut in cuts]) @ reach
        largest = np.abs(slopes).max(axis=1)
        slopes, limits = slopes / largest[:, None], limits / largest
        slopes[np.abs(slopes) < _PARAMETERS.slack] = 0.0
        limits += _PARAMETERS.slack * (1 + reach.sum() + np.abs(limits))
        return KnownRows(np.flatnonzero(self.is_master), slopes, limits)

    def _dive(self) -> None:
        """Round the master's answer one column at a time, largest fraction first, and try that."""
        master = self.lagrangian.master
        box = np.stack([master.lower, master.upper])
        for _ in range(2 * len(master) + 1):
            if (values := self.solve(box).values) is None:
                return
            if is_nearly_whole(values):
                if self._visits[(values := np.rint(values) + 0.0).tobytes()] < 2:
                    self._visits[values.tobytes()] = 2
                    self._try_as_plan(values)
                return
            column = int(np.where(fractional(values), values % 1, -1).argmax())
            low, high = halves(box, column, np.floor(values[column]))
            box = low if self.solve(high).values is None else high

    def _try_as_plan(self, values: Array) -> None:
        """Solve the subproblem at these whole values, and if it is infeasible, near them too.

        The subproblem has no columns for closed switches, so its ray makes a weak cut. Near by,
        every switch is a little open.
        """
        if not self._cut_exactly(values).costed:
            self._cut_exactly(values + _PARAMETERS.beside * (self._point - values))

    def _is_time_for_a_cut(self, is_root: bool) -> bool:
        if len(self._point) <= _PARAMETERS.few_columns:
            return False
        is_rough = self._best_cost - self._cost > _PARAMETERS.root_gap * abs(self._cost)
        return (is_root and is_rough) or self._nodes > _PARAMETERS.nodes_per_cut

    def _step_towards(self, values: Array) -> None:
        point = self._point + _PARAMETERS.step * (values - self._point)
        cut = self._cut_roughly(point)
        cost = cut.constant + cut.slopes @ point if cut.costed else inf
        rise = cut.constant + cut.slopes @ values - self._cost * cut.costed
        if cost < self._best_cost or rise < _PARAMETERS.least_rise * abs(self._cost) * cut.costed:
            self._point = point
        self._best_cost = min(self._best_cost, cost)

    def _cut_roughly(self, point: Array) -> BendersCut:
        self.incumbent.session.record.rounds += 1
        subproblem = BendersSubproblem(self.lagrangian, point)
        duals = subproblem.interior_duals(self.incumbent.session)
        return self._add(duals, costed=True) or self._cut_exactly(point)

    def _cut_exactly(self, point: Array) -> BendersCut:
        """By a vertex or a Farkas ray. At a whole point, the vertex is a plan too."""
        incumbent = self.incumbent
        incumbent.session.record.rounds += 1
        subproblem = BendersSubproblem(self.lagrangian, point)
        answer, rest = subproblem.solve(incumbent.program, self._solve_lp)
        if rest is not None and not (point % 1).any():
            values = np.zeros(len(self.is_master))
            values[self.is_master], values[~self.is_master] = point, rest
            incumbent.consider(values)
        if incumbent.values is not None and not self._has_cutoff:
            self.lagrangian, self._has_cutoff = self.strengthened(), True
        if (cut := self._add(answer.multipliers, costed=answer.kind is Kind.OPTIMAL)) is None:
            raise GivenUp
        return cut

    def _add(self, duals: Array | None, *, costed: bool) -> BendersCut | None:
        """None if the duals prove nothing."""
        if duals is None:
            return None
        cut = self.add_vector(usable(self.lagrangian.limits, duals), costed=costed)
        if not np.isfinite(cut.constant + cut.slopes.sum()):
            del self.vectors[-1], self.cuts[-1]
            return None
        if costed and not self._unit:
            size = abs(cut.constant) + np.abs(cut.slopes).sum()
            self._unit = (
                float(power_of_two(max(size, self.incumbent.size) or 1.0)) / _PARAMETERS.scaled_cost
            )
        return cut

    def _add_own_rows(self) -> None:
        """A row with master columns alone is a cut: the ray with a multiplier of ±1 on it."""
        lagrangian, master = self.lagrangian, self.lagrangian.master
        is_own = (
            np.isin(np.arange(len(lagrangian.has_rest)), master.matrix.rows) & ~lagrangian.has_rest
        )
        for side, row in np.argwhere(np.isfinite(lagrangian.limits) & is_own).tolist():
            self._add(np.eye(1, len(is_own), row)[0] * (1 - 2 * side), costed=False)

    def _send_new_cuts(self) -> None:
        """Each becomes the row θ - slopes·z ≥ constant, where a ray's has no θ."""
        for cut in self.cuts[len(self._scales) :]:
            largest = np.abs(cut.slopes).max(initial=0) or abs(cut.constant)
            self._scales.append(scale := 1 / (self._unit if cut.costed else largest))
            weights = np.append(-scale * cut.slopes, cut.costed)
            by_row = Matrix.uniform(np.arange(len(weights))[None], weights[None]).without_zeros()
            self._engine.add_rows(by_row, np.array([[scale * cut.constant], [inf]]))
