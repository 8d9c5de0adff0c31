"""Column generation on paths (Ford and Fulkerson, 1958), for multi-commodity flow.

The master LP has a row for each sink and each capacity, and a column for each path found so far.
Its capacities' duals lengthen the arcs, and a path joins if it is shorter than its sink's dual.
In the end the nodes' distances are their duals in the LP on arcs.
"""

from dataclasses import dataclass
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
from mitp_pyomo.solver.contracts import Answer, Declined, Method
from mitp_pyomo.solver.highs.engine import DEVEX
from mitp_pyomo.solver.highs.refinement import RefinedLP
from mitp_pyomo.solver.methods.commodities import Commodities, seems_flow
from mitp_pyomo.solver.methods.simplex import compiled_method_work
from mitp_pyomo.solver.session import Session


@dataclass(frozen=True)
class PathParameters:
    # A unit of excess over a capacity costs this share of a usual path at first. A low penalty
    # keeps the early duals, and so the detours that they call for, near the final ones.
    first_penalty: float = 0.25
    penalty_growth: float = 4.0  # the factor from one penalty to the next
    max_penalties: int = 5  # if an excess outlasts these, phase one decides whether there is a plan
    degenerate_pivots: float = 1.5  # per row in one round mark the master as degenerate; then
    many_paths: float = 0.04  # this many new paths per row are left to HiGHS's interior point
    max_rounds: int = 1000  # it takes some tens


_PARAMETERS = PathParameters()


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
    """Its rows are the sinks and then the capacities, each of which has a column for its excess.

    `_paths` has a column for each path, whose rows are its arcs. `_path_columns` and `_excess` have
    the numbers of the LP's columns, and `_master_row` has each program row's place in the LP.
    """

    def __init__(self, program: Program, flow: Commodities, session: Session) -> None:
        self._program, self._flow, self._session = program, flow, session
        self._capacities = np.flatnonzero(program.limits[0] < program.limits[1])
        rows = np.append(flow.sinks, self._capacities)
        self._master_row = np.full(program.row_count, -1)
        self._master_row[rows] = np.arange(len(rows))
        self._coupling = as_compiled(flow.coupling, program.row_count)
        self._cost, self._degenerate = flow.arcs.cost, False
        _, last_arcs = flow.graph.shortest_paths(self._cost)
        self._paths = flow.graph.traced(last_arcs, flow.sinks)
        first = self._columns(self._paths, flow.sinks)
        self._unit = ordinary_size(first.cost)
        self._path_columns = np.arange(len(first))
        self._excess = len(first) + np.arange(len(self._capacities))
        self._lp = self._first_lp(rows, first)

    def _first_lp(self, rows: Array, paths: Columns) -> RefinedLP:
        program, flow, capacities = self._program, self._flow, self._capacities
        heaviest = np.zeros(program.row_count)
        np.maximum.at(heaviest, flow.coupling.rows, flow.coupling.weights)
        weights = -np.where(heaviest > 0, heaviest, 1.0)[capacities]
        penalty = np.full(len(capacities), _PARAMETERS.first_penalty * self._unit)
        excess = paths.singletons(self._master_row[capacities], weights, penalty, penalty * np.inf)
        both, limits = paths.joined(excess), program.limits[:, rows]
        limits[:, : len(flow.sinks)] *= flow.sign
        limits[0, len(flow.sinks) :] = -np.inf
        columns = SparseColumns.of(Axis("path", range(len(both))), both.matrix, both.cost)
        margin = RowSet("master", (Axis("row", range(len(rows))),), Grid((len(rows),)), 0)
        give, exact = program.give[:, rows], program.exact[rows]
        master = Program((columns,), (margin,), limits, give, exact, tolerance=program.tolerance)
        lp = RefinedLP(master, master.columns(np.arange(len(both))[None]), self._session)
        lp.engine.set(simplex_dual_edge_weight_strategy=DEVEX)
        return lp

    def solve(self) -> Answer:
        penalty = _PARAMETERS.first_penalty * self._unit
        for _ in range(_PARAMETERS.max_penalties):
            duals = self._converge()
            if not self._lp.values[self._excess].any():
                return self._answer(duals)
            penalty *= _PARAMETERS.penalty_growth
            self._set_costs(self._flow.arcs.cost, penalty, self._unit)
        self._set_costs(0 * self._cost, 1.0, 1.0)  # phase one: minimise the excess alone
        duals = self._converge()
        if self._lp.values[self._excess].any():
            return Answer(Kind.INFEASIBLE, multipliers=duals)
        self._set_costs(self._flow.arcs.cost, np.inf, self._unit)
        return self._answer(self._converge())

    def _converge(self) -> Array:
        """Add paths until none improves the master, even refined. Return the arc LP's duals."""
        lp, flow, record = self._lp, self._flow, self._session.record
        refine, rows = False, lp.program.row_count
        for _ in range(_PARAMETERS.max_rounds):
            self._session.report()
            record.rounds += 1
            before, held = record.iterations, len(lp.columns)
            if lp.solve(rows=refine) is not Kind.OPTIMAL:
                raise Declined
            self._degenerate |= record.iterations - before > _PARAMETERS.degenerate_pivots * rows
            sink_duals, capacity_duals = np.split(lp.duals, [len(flow.sinks)])
            duals = np.zeros(self._program.row_count)
            duals[self._capacities] = capacity_duals.clip(max=0)
            lengths = self._cost - self._coupling.transpose_times(duals)
            distances, last_arcs = flow.graph.shortest_paths(lengths)
            sinks = flow.sinks[distances[flow.sinks] < sink_duals - lp.least_saving.floor]
            if len(sinks) and self._add(flow.graph.traced(last_arcs, sinks), sinks):
                refine = False
                if self._degenerate and len(lp.columns) - held > _PARAMETERS.many_paths * rows:
                    lp.engine.set(solver="ipm", presolve="on")
            elif not refine:
                refine = True
            else:
                # Unreached nodes get the largest distance, so that no arc out of them improves.
                reached = np.isfinite(distances)
                distances[~reached] = distances[reached].max()
                distances[self._capacities] = 0.0
                return np.asarray(duals + flow.sign * distances)
        raise Declined

    def _add(self, paths: Matrix, sinks: Array) -> bool:
        """Add those of the paths that have a negative reduced cost. Return whether any has."""
        columns = self._columns(paths, sinks)
        if (improving := self._lp.least_saving.improving(columns, self._lp.duals)).any():
            self._path_columns = np.append(self._path_columns, self._lp.add(columns[improving]))
            self._paths = self._paths.joined(paths[improving])
        return bool(improving.any())

    def _columns(self, paths: Matrix, sinks: Array) -> Columns:
        """Each path's column: 1 in its sink's row, and its arcs' summed weights in a capacity."""
        count, used, size = len(paths), self._flow.coupling[paths.rows], self._program.row_count
        owners = np.append(np.arange(count), used.spread(paths.owners))
        rows = self._master_row[np.append(sinks, used.rows)]
        # Entries that share a path and a row are summed.
        places, entries = np.unique(owners * size + rows, return_inverse=True)
        weights = sum_by(entries, np.append(np.ones(count), used.weights), len(places))
        matrix = Matrix.from_entries(places % size, places // size, weights, count)
        cost = paths.transpose_times(self._cost)
        # This bound is never reached. Being finite, it lets dual simplex go on from its basis.
        upper = 2 * np.abs(self._program.demands[sinks])
        index, integer = np.zeros((1, count), dtype=np.int64), np.zeros(count, dtype=bool)
        return Columns(
            index, cost, lower=np.zeros(count), upper=upper, integer=integer, matrix=matrix
        )

    def _set_costs(self, arc_costs: Array, penalty: float, unit: float) -> None:
        """An infinite `penalty` forbids any excess. `unit` is the usual size of the new costs."""
        lp, self._cost = self._lp, arc_costs
        cost, upper = np.zeros(len(lp.columns)), lp.columns.upper.copy()
        cost[self._path_columns] = self._paths.transpose_times(arc_costs)
        if penalty < np.inf:
            cost[self._excess] = penalty
        else:
            upper[self._excess] = 0.0
        lp.change(cost, unit, upper)

    def _answer(self, duals: Array) -> Answer:
        arcs = self._flow.arcs
        values = self._paths.times(self._lp.values[self._path_columns], len(arcs))
        return Answer(Kind.OPTIMAL, self._program.plan_at(arcs.index, values), duals)
