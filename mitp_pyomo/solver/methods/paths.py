"""Column generation on paths (Ford and Fulkerson, 1958), for multi-commodity flow.

The master LP has a row for each sink and each capacity, and a column for each path found so far.
Its capacities' duals lengthen the arcs, and a path joins if it is shorter than its sink's dual.
In the end the nodes' distances are their duals in the LP on arcs.
"""

from math import inf

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array, sum_by
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.cells import Grid
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ordinary_size
from mitp_pyomo.kernels import as_compiled
from mitp_pyomo.solver.contracts import (
    Answer,
    Declined,
    Method,
)
from mitp_pyomo.solver.highs.engine import DEVEX
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.methods.commodities import Commodities, seems_flow
from mitp_pyomo.solver.methods.simplex import compiled_method_work
from mitp_pyomo.solver.session import Session

# An excess over a capacity costs this share of an ordinary path at first. A low price keeps the
# early duals, and so the detours that they call for, near the final ones.
_FIRST_PENALTY, _RISE, _MOST_RISES = 0.25, 4.0, 5
# For each row. Once a round has taken this many pivots, one with this many new paths starts afresh.
_MANY_PIVOTS, _MANY_PATHS = 1.5, 0.04
_MOST_ROUNDS = 1000  # it takes some tens


class PathGeneration(Method):
    """It declines if the commodities prove to have several sources, or if it does not settle."""

    reported_as = "sifting"

    def work(self) -> float:
        work = compiled_method_work(self.program, self.session)
        # From an earlier basis, the simplex method is quicker.
        applies = work < inf and self.start.basis is None and seems_flow(self.program)
        return work if applies else inf

    def solve(self) -> Answer:
        if (flow := Commodities.of(self.program)) is None:
            raise Declined
        self.session.report("paths")
        return _Master(self.program, flow, self.session).solve()


class _Master:
    """Its rows are the sinks and then the capacities, each of which has a column for its excess."""

    def __init__(self, program: Program, flow: Commodities, session: Session) -> None:
        self._program, self._flow, self._session = program, flow, session
        self._capacities = np.flatnonzero(program.limits[0] < program.limits[1])
        rows = np.append(flow.sinks, self._capacities)
        self._place = np.full(program.row_count, -1)
        self._place[rows] = np.arange(len(rows))
        self._coupling = as_compiled(flow.coupling, program.row_count)
        self._cost, self._degenerate = flow.arcs.cost, False
        self._paths = flow.traced(flow.shortest_paths(self._cost)[1], flow.sinks)
        first, count = self._columns(self._paths, flow.sinks), len(self._capacities)
        self._unit = ordinary_size(first.cost)
        heaviest = np.zeros(program.row_count)
        np.maximum.at(heaviest, flow.coupling.rows, flow.coupling.weights)
        weights = -np.where(heaviest > 0, heaviest, 1.0)[self._capacities]
        penalty = np.full(count, _FIRST_PENALTY * self._unit)
        excess = first.singletons(self._place[self._capacities], weights, penalty, penalty * np.inf)
        both, limits = first.joined(excess), program.limits[:, rows]
        limits[:, : len(flow.sinks)] *= flow.sign
        limits[0, len(flow.sinks) :] = -np.inf
        own = SparseColumns.of(Axis("path", range(len(both))), both.matrix, both.cost)
        margin = RowSet("master", (Axis("row", range(len(rows))),), Grid((len(rows),)), 0)
        give, exact = program.give[:, rows], program.exact[rows]
        master = Program((own,), (margin,), limits, give, exact, tolerance=program.tolerance)
        self._lp = RefinedLP(master, master.columns(np.arange(len(both))[None]), session)
        self._lp.engine.set(simplex_dual_edge_weight_strategy=DEVEX)
        self._numbers, self._excess = np.arange(len(first)), len(first) + np.arange(count)

    def solve(self) -> Answer:
        penalty = _FIRST_PENALTY * self._unit
        for _ in range(_MOST_RISES):
            duals = self._converge()
            if not self._lp.values[self._excess].any():
                return self._answer(duals)
            self._reprice(self._flow.arcs.cost, penalty := _RISE * penalty, self._unit)
        self._reprice(0 * self._cost, 1.0, 1.0)  # a first phase settles whether there is a plan
        duals = self._converge()
        if self._lp.values[self._excess].any():
            return Answer(Kind.INFEASIBLE, multipliers=duals)
        self._reprice(self._flow.arcs.cost, np.inf, self._unit)
        return self._answer(self._converge())

    def _converge(self) -> Array:
        """Add paths until none pays. Return the duals of the LP on arcs."""
        lp, flow, session = self._lp, self._flow, self._session
        refined, rows = False, lp.program.row_count
        for _ in range(_MOST_ROUNDS):
            session.report()
            session.record.rounds += 1
            before, held = session.record.iterations, len(lp.columns)
            if lp.solve(rows=refined) is not Kind.OPTIMAL:
                raise Declined
            self._degenerate |= session.record.iterations - before > _MANY_PIVOTS * rows
            duals = np.zeros(flow.row_count)
            duals[self._capacities] = lp.duals[len(flow.sinks) :].clip(max=0)
            distances, last = flow.shortest_paths(
                self._cost - self._coupling.transpose_times(duals)
            )
            sinks = flow.sinks[
                distances[flow.sinks] < lp.duals[: len(flow.sinks)] - lp.least_saving.floor
            ]
            if len(sinks) and self._add(flow.traced(last, sinks), sinks):
                refined = False
                if self._degenerate and len(lp.columns) - held > _MANY_PATHS * rows:
                    lp.engine.set(solver="ipm", presolve="on")
            elif not refined:
                refined = True
            else:
                # No flow reaches the other nodes, and from the furthest distance no arc pays.
                reached = np.isfinite(distances)
                distances[~reached] = distances[reached].max()
                distances[self._capacities] = 0.0
                return np.asarray(duals + flow.sign * distances)
        raise Declined

    def _add(self, paths: Matrix, sinks: Array) -> bool:
        columns = self._columns(paths, sinks)
        if (paying := self._lp.least_saving.pays(columns, self._lp.duals)).any():
            self._numbers = np.append(self._numbers, self._lp.add(columns[paying]))
            self._paths = self._paths.joined(paths[paying])
        return bool(paying.any())

    def _columns(self, paths: Matrix, sinks: Array) -> Columns:
        count, used, size = len(paths), self._flow.coupling[paths.rows], self._flow.row_count
        owners = np.append(np.arange(count), used.spread(paths.owners))
        rows = self._place[np.append(sinks, used.rows)]
        places, entries = np.unique(owners * size + rows, return_inverse=True)
        weights = sum_by(entries, np.append(np.ones(count), used.weights), len(places))
        matrix = Matrix.from_entries(places % size, places // size, weights, count)
        zeros, cost = np.zeros(count), paths.transpose_times(self._cost)
        upper = 2 * np.abs(self._program.demands[sinks])  # never met; it lets dual simplex go on
        return Columns(zeros.astype(int)[None], cost, zeros, upper, zeros > 0, matrix)

    def _reprice(self, arc_costs: Array, penalty: float, unit: float) -> None:
        lp, self._cost = self._lp, arc_costs
        cost, upper = np.zeros(len(lp.columns)), lp.columns.upper.copy()
        cost[self._numbers] = self._paths.transpose_times(arc_costs)
        if penalty < np.inf:
            cost[self._excess] = penalty
        else:
            upper[self._excess] = 0.0
        lp.change(cost, unit, upper)

    def _answer(self, duals: Array) -> Answer:
        arcs = self._flow.arcs
        values = self._paths.times(self._lp.values[self._numbers], len(arcs))
        return Answer(Kind.OPTIMAL, self._program.plan_at(arcs.index, values), duals)
