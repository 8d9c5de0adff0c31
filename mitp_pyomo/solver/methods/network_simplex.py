"""The network simplex method, for an LP whose columns each leave one row and enter another.

It starts from estimated duals: each row has an artificial arc that costs a premium more than its
estimate. Columns with a negative reduced cost are added, and the premium is raised until no
artificial is used. kernels/network_simplex.pxi does the pivoting.
"""

from dataclasses import dataclass, replace
from math import fsum, inf

import numpy as np

from mitp_pyomo.certificates.bounds import usable
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.activity import largest_weights
from mitp_pyomo.core.arrays import Array, connected, inner
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import (
    EPSILON,
    ROUNDING,
    finite_sizes,
    ordinary_size,
    rounding_allowance,
)
from mitp_pyomo.kernels import compiled
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.contracts import Answer, Basis, Declined, Method, Start
from mitp_pyomo.solver.highs.refinement import row_errors
from mitp_pyomo.solver.highs.scaling import sampled
from mitp_pyomo.solver.interior.column_generation import coupling_rows
from mitp_pyomo.solver.methods.sifting import sifting_work
from mitp_pyomo.solver.methods.simplex import compiled_method_work
from mitp_pyomo.solver.pricing import LeastSaving, best_cells, price, wanted_cells
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.crash import (
    CrashStart,
    crash_start,
    earlier_crash_start,
    plain_crash_start,
)


@dataclass(frozen=True)
class NetworkParameters:
    first_premium: float = 1024.0  # times the estimate's error ε; less only takes more rounds
    premium_growth: float = 64.0  # the factor from one premium to the next
    max_premiums: int = 3  # artificials that outlast these suggest that there is no plan
    max_pivots_per_arc: int = 50  # far more than it takes, unless rounding has made it cycle
    max_rounds: int = 200  # of pricing, at each premium
    # In a tall network a pivot moves a dual past only one leaf, so a rough estimate costs many. It
    # is tall with this many rows for each one outside the largest margin, and this many more. A
    # network of one margin is never tall.
    tall_ratio: int = 30
    tall_rows: int = 10_000
    # With no more arcs than this for each row, choosing among them costs more than it saves.
    sparse_arcs_per_row: int = 16
    error_share: float = 1e-3  # of the tolerance: with larger errors, HiGHS must refine the plan


_PARAMETERS = NetworkParameters()


class NetworkSimplex(Method):
    """It declines where HiGHS must refine its optimum, or show that there is no plan."""

    reported_as = "sifting"

    def work(self) -> float:
        work = compiled_method_work(self.program, self.session)
        return work if work < inf and is_network(self.program) else inf

    def solve(self) -> Answer:
        program, session = self.program, self.session
        if self.start.basis is not None:
            crash = earlier_crash_start(program, program.cells.nowhere, self.start)
        else:
            session.report("seeding")
            arcs, rows, coupling = program.cells.count, program.row_count, coupling_rows(program)
            tall = 0 < _PARAMETERS.tall_ratio * coupling <= rows - _PARAMETERS.tall_rows
            sparse = arcs <= _PARAMETERS.sparse_arcs_per_row * rows and not tall
            if sparse or sifting_work(program) > arcs:  # a good share of the arcs are needed
                crash = plain_crash_start(program)
            else:
                crash = crash_start(program, session, rough=not tall)
        session.report("network simplex")
        answer, accurate = NetworkLP(program, crash, session).solve()
        if not accurate:
            raise Declined(Start(None, answer.plan, answer.multipliers, answer.basis))
        return answer


class Network:
    """Row r is node r, and `signs[r]` times its weights are 1 on arcs out and -1 on arcs in.

    An arc with one end goes to the root. If there is none such, the largest row is implied by the
    others, so it is the one that takes up the rounding of all the limits.
    """

    def __init__(self, program: Program, columns: Columns) -> None:
        self._root, sizes = program.row_count, largest_weights(program)
        self.signs = _orientation(program) / np.where(sizes > 0, sizes, 1.0)
        self.nodes = np.arange(self._root + 1)
        lower, upper = np.sort(program.limits * self.signs, axis=0)
        self.nodes[:-1][np.isinf(lower) & np.isinf(upper)] = self._root  # rows with no limit
        # A row starts at the limit that is furthest from 0, and its slack arc brings it back.
        is_node = self.nodes[:-1] < self._root
        at_upper = np.isfinite(upper) & (finite_sizes(upper) >= finite_sizes(lower))
        self.supplies = np.where(is_node, np.where(at_upper, upper, lower), 0.0)
        self.first_ends = self.ends(columns)
        self.implied: int | None = None
        if (lower == upper).all() and (np.maximum(*self.first_ends) < self._root).all():
            self.implied = int(np.abs(upper).argmax())
            self.supplies[self.implied] -= fsum(self.supplies.tolist())
        rows = self.slack_rows = np.flatnonzero(is_node & (lower < upper))
        tails, heads = np.where([at_upper[rows], ~at_upper[rows]], rows, self._root)
        self.slack_arcs = tails, heads, np.zeros(len(rows)), (upper - lower)[rows]

    def ends(self, columns: Columns) -> tuple[Array, Array]:
        """Each column's tail and head. It raises `Declined` if a column is not an arc."""
        matrix, ends = columns.matrix, np.full((2, len(columns)), self._root)
        weights, placed = matrix.weights * self.signs[matrix.rows], 0
        for end, weight in zip(ends, (1, -1), strict=True):
            entries = np.flatnonzero(np.abs(weights - weight) <= 2 * EPSILON)
            end[matrix.owners[entries]] = matrix.rows[entries]
            placed += int(np.count_nonzero(end < self._root))
        if placed < np.count_nonzero(weights):
            raise Declined
        return self.nodes[ends[0]], self.nodes[ends[1]]


def is_network(program: Program) -> bool:
    """Whether it seems one, from a sample. Each column is checked again as it is taken."""
    if not all(columns.most_entries <= 2 and columns.starts_at_zero for columns in program.sets):
        return False
    try:
        Network(program, program.columns(program.sample))
    except Declined:
        return False
    return True


def _orientation(program: Program) -> Array:
    """1 or -1 for each row, to give a column's two entries unlike signs if that can be done.

    Rows are negated in parts: an array's by whole margins, and a model's one by one. It is a
    two-colouring, on a graph where node 2p is part p as it stands and node 2p + 1 is it negated.
    Each column with two entries links the nodes that would give those entries unlike signs.
    """
    if isinstance(columns := program.sets[0], SparseColumns) and len(program.sets) == 1:
        matrix, parts = columns.matrix.without_zeros(), np.arange(program.row_count)
    else:
        matrix = program.columns(program.sample).matrix.without_zeros()
        parts = program.margin_numbers
    firsts = matrix.starts[:-1][matrix.counts == 2]
    same_sign = matrix.weights[firsts] * matrix.weights[firsts + 1] > 0
    one, other = 2 * parts[matrix.rows[firsts]], 2 * parts[matrix.rows[firsts + 1]] + same_sign
    ends = np.concatenate([one, one ^ 1, other, other ^ 1])  # n ^ 1 is node n negated
    links, node_count = np.arange(2 * len(firsts)), 2 * (program.row_count + len(program.margins))
    component, _ = connected(ends, np.tile(links, 2), node_count, len(links))
    return np.where(component[2 * parts] <= component[2 * parts + 1], 1.0, -1.0)


class NetworkLP:
    """The kernel's arcs are an artificial for each row, then the slack arcs, then the columns."""

    def __init__(self, program: Program, crash: CrashStart, session: Session) -> None:
        self._program, self._session = program, session
        self._network = network = Network(program, crash.columns)
        self._simplex = compiled.NetworkSimplex(network.supplies)
        self._simplex.add(*network.slack_arcs)
        self._first_column = program.row_count + len(network.slack_rows)
        self._columns, self._eps = crash.columns, crash.eps
        self._add_arcs(crash.columns, network.first_ends)
        self._least_saving = LeastSaving(ordinary_size(sampled(crash.columns.cost)))
        reduced = crash.columns.reduced(crash.duals)
        best = np.flatnonzero(best_cells(crash.columns, reduced, 0, program.forcing))
        self._likeliest = self._first_column + best[np.argsort(-crash.plan[best], kind="stable")]
        # The nodes' estimated duals, less the implied row's, in the direction of each artificial.
        estimate = crash.duals / network.signs
        estimate -= 0.0 if network.implied is None else estimate[network.implied]
        self._artificial_costs = np.where(network.supplies >= 0, estimate, -estimate)

    def solve(self) -> tuple[Answer, bool]:
        """The optimum, and whether its rows are met closely enough to need no refinement."""
        premium, program = _PARAMETERS.first_premium * self._eps, self._program
        total_supply = np.abs(self._network.supplies).sum()
        rounding = 0.0 if program.exact.all() else 4 * EPSILON * total_supply
        self._simplex.price_artificials(self._artificial_costs + premium)
        self._simplex.crash(self._likeliest, self._least_saving.floor)
        for _ in range(_PARAMETERS.max_premiums):
            self._simplex.price_artificials(self._artificial_costs + premium)
            self._converge()
            if np.abs(self._simplex.flows()[: program.row_count]).sum() <= rounding:
                self._simplex.close_artificials()  # which takes their costs out of the duals
                # Only now does the implied row stand for the root. Earlier its dual would have been
                # a premium away from the others, and closing that gap takes a pivot for each row.
                if self._network.implied is not None:
                    self._simplex.release(self._network.implied)
                return self._answer(self._converge())
            premium *= _PARAMETERS.premium_growth
        raise Declined

    def _add_arcs(self, columns: Columns, ends: tuple[Array, Array]) -> None:
        self._simplex.add(*ends, columns.cost, columns.upper)
        self._session.record.columns += len(columns)

    def _converge(self) -> Array:
        """Optimise and price in turn, until no column improves the plan. Return the duals."""
        program, session = self._program, self._session
        for _ in range(_PARAMETERS.max_rounds):
            duals = self._optimise()
            session.record.rounds += 1
            if len(self._columns) == program.cells.count:
                return duals
            wanted, known = int(program.binding(duals).sum()), self._columns.index
            found = price(program, session.workers, duals, self._least_saving, wanted, known)
            if not len(found.columns):
                return duals
            self._add_arcs(found.columns, self._network.ends(found.columns))
            self._columns = self._columns.joined(found.columns)
        raise Declined

    def _optimise(self) -> Array:
        """Pivot to the optimum over the arcs in hand, and return the rows' duals."""
        simplex, arcs = self._simplex, self._first_column + len(self._columns)
        while pivots := simplex.run(self._least_saving.floor / 4):
            self._session.record.iterations += pivots
            if pivots < 0 or simplex.pivots > _PARAMETERS.max_pivots_per_arc * arcs:
                raise Declined
            clock.check()
            self._session.report()
        return np.asarray(-simplex.potentials[self._network.nodes[:-1]] * self._network.signs)

    def _answer(self, duals: Array) -> tuple[Answer, bool]:
        program, flows = self._program, self._simplex.flows()[self._first_column :]
        columns = self._columns[used := flows != 0]
        matrix, values = columns.matrix, flows[used].clip(0, columns.upper)
        if not program.exact.all():  # clear the tiny flows that rounding leaves on degenerate arcs
            sizes = replace(matrix, weights=np.abs(matrix.weights))
            totals = sizes.times(values, program.row_count)
            matters = sizes.weights * matrix.spread(values) > ROUNDING * totals[matrix.rows]
            values[matrix.fold(np.maximum, matters) == 0] = 0.0
        duals = usable(program.limits, duals)
        error, size = row_errors(columns, program.limits, values, duals)
        allowed = _PARAMETERS.error_share * program.tolerance
        rounding = rounding_allowance(size, program.exact, False, allowed) / 2
        accurate = (error <= np.where(program.exact, rounding, allowed * size)).all()
        accurate &= inner(np.abs(duals), error) <= allowed * inner(np.abs(columns.cost), values)
        plan = program.plan_at(columns.index, values)
        return Answer(Kind.OPTIMAL, plan, duals, basis=self._basis(duals, used)), bool(accurate)

    def _basis(self, duals: Array, used: Array) -> Basis:
        """The spanning tree as an LP basis. A row is basic if its artificial or slack arc is."""
        program, columns, network = self._program, self._columns, self._network
        in_tree, count = np.zeros(self._first_column + len(columns), dtype=bool), program.row_count
        in_tree[self._simplex.tree] = True
        rows, basic = in_tree[:count], in_tree[self._first_column :]
        rows[network.slack_rows] |= in_tree[count : self._first_column]
        kept, wanted = basic | used, min(wanted_cells(program, duals), len(columns))
        kept[np.argpartition(columns.reduced(duals), wanted - 1)[:wanted]] = True
        coords = program.cells.coords_of(columns.index.compress(kept, axis=1))
        return Basis(coords, basic[kept], rows)
