"""The network simplex method, for an LP whose columns each leave one row and enter another.

It starts from estimated duals: each row has an artificial arc that costs a premium more than its
estimate. Columns that price out are added, and the premium is raised until no artificial is used.
"""

from dataclasses import replace
from math import inf

import numpy as np

from mitp_pyomo.certificates.bounds import usable
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.activity import largest_weights
from mitp_pyomo.core.arrays import Array, connected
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
from mitp_pyomo.solver.contracts import (
    Answer,
    Basis,
    Declined,
    Method,
    Start,
)
from mitp_pyomo.solver.highs.scaling import sampled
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
from mitp_pyomo.solver.starts.interior_point import coupling_rows

_PREMIUM = 1024.0  # times the estimate's error, at first; less only takes more rounds
_RISE, _MOST_RISES = 64.0, 3  # of the premium; artificials that outlast these suggest no plan
_MOST_PIVOTS_PER_ARC = 50  # far more than it takes, unless rounding has made it cycle
_MOST_ROUNDS = 200
# In a tall network a pivot moves a dual past one leaf, so errors in the estimate cost many.
_TALL, _MANY_LEAVES = 30, 10_000
_NEGLIGIBLE = 1e-3  # of the tolerance: what the rounding of the limits may be worth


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
            if sifting_work(program) <= program.cells.count:  # only few of the arcs are needed
                rough = program.row_count < _TALL * coupling_rows(program) + _MANY_LEAVES
                crash = crash_start(program, session, rough=rough)
            else:
                crash = plain_crash_start(program)
        session.report("network simplex")
        answer, accurate = NetworkLP(program, crash, session).solve()
        if not accurate:
            raise Declined(Start(None, answer.plan, answer.multipliers, answer.basis))
        return answer


class Network:
    """Row r is node r, and `signs[r]` times its weights are 1 on arcs out and -1 on arcs in.

    An arc with one end goes to the root. If there is none such, the largest row is implied by the
    others, and stands for the root: so it is the one that takes up the rounding of all the limits.
    """

    def __init__(self, program: Program, columns: Columns) -> None:
        self._root, sizes = program.row_count, largest_weights(program)
        self.signs = _orientation(program) / np.where(sizes > 0, sizes, 1.0)
        self.nodes = np.arange(self._root + 1)
        lower, upper = np.sort(program.limits * self.signs, axis=0)
        self.nodes[:-1][np.isinf(lower) & np.isinf(upper)] = self._root
        self.implied: int | None = None
        if (lower == upper).all() and (np.stack(self.ends(columns)) < self._root).all():
            self.implied = int(np.abs(upper).argmax())
            self.nodes[self.implied] = self._root
        # A row starts at the limit that is furthest from 0, and its slack arc brings it back.
        own = self.nodes[:-1] < self._root
        at_upper = np.isfinite(upper) & (finite_sizes(upper) >= finite_sizes(lower))
        self.supplies = np.where(own, np.where(at_upper, upper, lower), 0.0)
        rows = self.slack_rows = np.flatnonzero(own & (lower < upper))
        tails, heads = np.where([at_upper[rows], ~at_upper[rows]], rows, self._root)
        self.slack_arcs = tails, heads, np.zeros(len(rows)), (upper - lower)[rows]

    def ends(self, columns: Columns) -> tuple[Array, Array]:
        """Each column's tail and head."""
        matrix, ends = columns.matrix, np.full((2, len(columns)), self._root)
        weights, placed = matrix.weights * self.signs[matrix.rows], 0
        for own, weight in zip(ends, (1, -1), strict=True):
            entries = np.flatnonzero(np.abs(weights - weight) <= 2 * EPSILON)
            own[matrix.owners[entries]] = matrix.rows[entries]
            placed += int(np.count_nonzero(own < self._root))
        if placed < np.count_nonzero(weights):
            raise Declined
        return self.nodes[ends[0]], self.nodes[ends[1]]


def is_network(program: Program) -> bool:
    """Whether it seems one, from a sample. Each column is checked again as it is taken."""
    if not all(own.most_entries <= 2 and own.starts_at_zero for own in program.sets):
        return False
    try:
        Network(program, sample := program.columns(program.sample)).ends(sample)
    except Declined:
        return False
    return True


def _orientation(program: Program) -> Array:
    """1 or -1 for each row, to give a column's two entries unlike signs if that can be done.

    An array's rows go by their margins. A model's may each be written either way round.
    """
    own = program.sets[0]
    if isinstance(own, SparseColumns) and len(program.sets) == 1:
        matrix, parts = own.matrix.without_zeros(), np.arange(program.row_count)
    else:
        matrix, parts = (
            program.columns(program.sample).matrix.without_zeros(),
            program.margin_numbers,
        )
    firsts = matrix.starts[:-1][matrix.counts == 2]
    one, other = (2 * parts[matrix.rows[firsts + n]] for n in (0, 1))
    other += matrix.weights[firsts] * matrix.weights[firsts + 1] > 0
    # Node 2p is part p as it is, and 2p + 1 is it negated. A column joins those that go together.
    links, ends = np.arange(2 * len(firsts)), np.concatenate([one, one ^ 1, other, other ^ 1])
    least, _ = connected(
        ends, np.tile(links, 2), 2 * program.row_count + 2 * len(program.margins), len(links)
    )
    return np.where(least[2 * parts] <= least[2 * parts + 1], 1.0, -1.0)


class NetworkLP:
    def __init__(self, program: Program, crash: CrashStart, session: Session) -> None:
        self._program, self._session = program, session
        self._network = network = Network(program, crash.columns)
        self._simplex = compiled.NetworkSimplex(network.supplies)
        self._simplex.add(*network.slack_arcs)
        self._first = program.row_count + len(network.slack_rows)  # the arc of the first column
        self._columns, self._eps = crash.columns[:0], crash.eps
        self._add(crash.columns)
        self._saving = LeastSaving(ordinary_size(sampled(crash.columns.cost)))
        reduced = crash.columns.reduced(crash.duals)
        best = np.flatnonzero(best_cells(crash.columns, reduced, 0, program.forcing))
        self._likeliest = self._first + best[np.argsort(-crash.plan[best], kind="stable")]
        estimate = crash.duals / network.signs
        estimate -= 0.0 if network.implied is None else estimate[network.implied]
        self._estimate = np.where(network.supplies >= 0, estimate, -estimate)

    def solve(self) -> tuple[Answer, bool]:
        """The optimum, and whether its rows are met closely enough to need no refinement."""
        premium, rows = _PREMIUM * self._eps, self._program.row_count
        self._simplex.price_artificials(self._estimate + premium)
        self._simplex.crash(self._likeliest, self._saving.floor)
        for _ in range(_MOST_RISES):
            self._simplex.price_artificials(self._estimate + premium)
            self._converge()
            used = np.abs(self._simplex.flows()[:rows]).sum()
            if (
                used
                <= 4 * EPSILON * np.abs(self._network.supplies).sum() * ~self._program.exact.all()
            ):
                self._simplex.close_artificials()  # which takes their costs out of the duals
                return self._answer(self._converge())
            premium *= _RISE
        raise Declined

    def _add(self, columns: Columns) -> None:
        self._simplex.add(*self._network.ends(columns), columns.cost, columns.upper)
        self._columns = self._columns.joined(columns)
        self._session.record.columns += len(columns)

    def _converge(self) -> Array:
        program, session = self._program, self._session
        for _ in range(_MOST_ROUNDS):
            duals = self._optimise()
            session.record.rounds += 1
            if len(self._columns) == program.cells.count:
                return duals
            wanted = int(program.binding(duals).sum())
            found = price(
                program, session.workers, duals, self._saving, wanted, self._columns.index
            )
            if not len(found.columns):
                return duals
            self._add(found.columns)
        raise Declined

    def _optimise(self) -> Array:
        simplex, most = self._simplex, _MOST_PIVOTS_PER_ARC * (self._first + len(self._columns))
        while made := simplex.run(self._saving.floor / 4):
            self._session.record.iterations += made
            if made < 0 or simplex.pivots > most:
                raise Declined
            clock.check()
            self._session.report()
        return np.asarray(-simplex.potentials[self._network.nodes[:-1]] * self._network.signs)

    def _answer(self, duals: Array) -> tuple[Answer, bool]:
        program, columns, matrix = self._program, self._columns, self._columns.matrix
        values = self._simplex.flows()[self._first :].clip(0, columns.upper)
        totals = replace(matrix, weights=np.abs(matrix.weights)).times(values, program.row_count)
        if not program.exact.all():  # the limits' rounding leaves dust on degenerate arcs
            share = np.abs(matrix.weights) * matrix.spread(values) > ROUNDING * totals[matrix.rows]
            values[matrix.fold(np.maximum, share) == 0] = 0.0
        duals = usable(program.limits, duals)
        room, size = columns.room(values, program.limits)
        leaning = np.where(duals > 0, room[0], np.where(duals < 0, room[1], 0.0))
        error = np.maximum(np.maximum(room[0], -room[1]), np.abs(leaning))
        allowed = _NEGLIGIBLE * program.tolerance
        rounding = rounding_allowance(size, program.exact, False, allowed) / 2
        accurate = (error <= np.where(program.exact, rounding, allowed * size)).all()
        accurate &= np.abs(duals) @ error <= allowed * (np.abs(columns.cost) @ values)
        plan = program.plan_at(columns.index, values)
        return Answer(Kind.OPTIMAL, plan, duals, basis=self._basis(duals)), bool(accurate)

    def _basis(self, duals: Array) -> Basis:
        program, columns, network = self._program, self._columns, self._network
        in_tree, count = np.zeros(self._first + len(columns), dtype=bool), program.row_count
        in_tree[self._simplex.tree] = True
        rows, basic = in_tree[:count], in_tree[self._first :]
        rows[network.slack_rows] |= in_tree[count : self._first]
        near = best_cells(columns, columns.reduced(duals), wanted_cells(program, duals), rows, 0)
        kept = basic | near | (self._simplex.flows()[self._first :] != 0)
        return Basis(program.cells.coords_of(columns.index[:, kept]), basic[kept], rows)
