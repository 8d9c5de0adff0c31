"""Gives a searched answer its certificate: a tree that the checker accepts.

Benders' decomposition brings a tree. After HiGHS's search, a second one is made here, with the
whole LP at each node. It already knows the optimum, so it needs few nodes, and it gets little time.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from mitp_pyomo.certificates.bounds import usable
from mitp_pyomo.certificates.checks import fault
from mitp_pyomo.certificates.optimality import allowed_gap
from mitp_pyomo.certificates.proof import Kind, Leaf
from mitp_pyomo.certificates.trees.check import WIDEST_GAP
from mitp_pyomo.certificates.trees.links import Links
from mitp_pyomo.core.activity import redundant_rows
from mitp_pyomo.core.arrays import Array, power_of_two
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import OUTWARDS, finite_sizes, ordinary_size
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.contracts import Answer, Trouble
from mitp_pyomo.solver.highs.engine import Engine
from mitp_pyomo.solver.highs.options import Options
from mitp_pyomo.solver.integer.big_m import ImpliedBoundCuts
from mitp_pyomo.solver.integer.incumbent import Incumbent
from mitp_pyomo.solver.methods.simplex import all_columns
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.trees.search import (
    GivenUp,
    NodeLP,
    NodeSolution,
    TreeSearch,
    is_nearly_whole,
)


@dataclass(frozen=True)
class ProvingParameters:
    """The budget counts work, not time, so that a busy machine gives the same certificates.

    An LP costs `work_per_lp`, and one unit for each of its rows and columns. Each pivot adds
    `work_per_pivot` for each of those.
    """

    most_columns: int = 20_000
    most_work: float = 1.5e6  # about 500 small LPs
    work_per_lp: int = 3000
    work_per_pivot: float = 0.02
    # Once this share of the work is spent, the search goes on only while the share of the root's
    # gap that it has closed is at least the square root of the share spent, since the pace falls.
    trial: float = 0.02
    # With no plan, or few columns to branch on, the bound rises in leaps, so the trial is longer.
    few_columns: int = 40
    long_trial: float = 0.3
    most_seconds: float = 2.0  # the one limit on time, for a single LP that runs away
    least_unit: float = 2.0**-10  # of a usual amount: a column's, however small its bound
    violation: float = 1e-6  # of z, by which a column may pass u·z


_PARAMETERS = ProvingParameters()


def with_tree(program: Program, answer: Answer, options: Options) -> Answer:
    """The answer with a checked tree if one can be had, and otherwise with none."""
    if answer.searched and answer.tree is not None:
        with suppress(clock.OutOfTime):
            if checked := _checked(program, answer):
                return checked
    plain = replace(answer, tree=None, branched=None)
    if not answer.searched or program.cells.count > _PARAMETERS.most_columns:
        return plain
    if (options.relative_gap or 0) > WIDEST_GAP or options.cutoff < inf:
        return plain
    searched = program.without_cost() if answer.plan is None else program
    columns = all_columns(searched)
    values = None if answer.plan is None else program.values_at(columns.index, answer.plan)
    session = Session(Options(relative_gap=options.relative_gap, default_gap=options.default_gap))
    incumbent, work = Incumbent(searched, columns, session, values), _PARAMETERS.most_work
    with (
        suppress(clock.OutOfTime),
        clock.limited_to(_PARAMETERS.most_seconds),
        np.errstate(all="ignore"),
    ):
        for is_master in _master_columns(columns, program.limits):
            lp = _WholeLP(incumbent, is_master, work)
            with suppress(GivenUp, Trouble):
                found = TreeSearch(lp).run()
                if found.kind is not answer.kind or (checked := _checked(program, found)) is None:
                    return plain
                # The first search's bound stands, unless a truly better plan has shown it wrong.
                gain = 0.0 if values is None else incumbent.cost_of(values) - incumbent.cost
                is_same = gain <= incumbent.allowed_gap
                return replace(checked, gap=min(checked.gap, answer.gap)) if is_same else checked
            work = lp.work_left
    return plain


def _checked(program: Program, answer: Answer) -> Answer | None:
    assert answer.tree is not None
    is_exact = answer.plan is None or answer.gap <= allowed_gap(program, answer.plan)
    answer = replace(answer, tree=replace(answer.tree, gap=0.0 if is_exact else answer.gap))
    return None if fault(program, answer) else replace(answer, searched=False)


def _master_columns(columns: Columns, limits: Array) -> list[Array]:
    """Cells that are tied to a switch mostly come out whole, so first it is tried without them."""
    whole = columns.integer & (columns.lower < columns.upper)
    untied = whole.copy()
    untied[Links.of(columns, limits).cells] = False
    return [untied, whole] if untied.any() and (untied != whole).any() else [whole]


class _WholeLP(NodeLP):
    """The master columns and then the rest, with x ≤ u·z added as a row wherever it is broken.

    Those rows' duals are left out of the vectors, since the checker's cut allows for them itself.
    """

    def __init__(self, incumbent: Incumbent, is_master: Array, work: float) -> None:
        super().__init__(incumbent, is_master)
        self.work_left, self._work, self._root_bound = work, work, -inf
        lagrangian, self._session = self.lagrangian, Session()
        rest = replace(lagrangian.rest, lower=lagrangian.bounds[0], upper=lagrangian.bounds[1])
        self._columns = columns = lagrangian.master.joined(rest).relaxed()
        self._count = count = len(lagrangian.master)
        # HiGHS sees the rest in units of a usual amount, and each row's largest weight as 1.
        amount = power_of_two(ordinary_size(finite_sizes(lagrangian.limits)) or 1.0)
        sizes = power_of_two(rest.upper.clip(_PARAMETERS.least_unit * amount, amount))
        self._column_scales = scales = np.append(np.ones(count), sizes)
        tied = np.flatnonzero(lagrangian.switches < count)
        most = rest.upper[tied] / sizes[tied]
        self._unused = ImpliedBoundCuts(count + tied, lagrangian.switches[tied], most, most < 0)
        limits, matrix = self._needed_limits(), columns.matrix
        heaviest = matrix.largest_in_rows(limits.shape[1], scales)
        self._row_scales = 1 / power_of_two(heaviest + (heaviest == 0))
        self._unit = power_of_two(ordinary_size(columns.cost * scales) or 1.0)
        self._scaled = replace(
            columns,
            cost=columns.cost * scales / self._unit,
            lower=columns.lower / scales,
            upper=columns.upper / scales,
            matrix=matrix.scaled(self._row_scales, scales),
        )
        self._limits, self._engine = limits * self._row_scales, Engine(self._session)
        self._values = np.zeros(0)

    def solve(self, box: Array) -> NodeSolution:
        engine, record, count = self._engine, self._session.record, len(self._row_scales)
        if not self.vectors:
            engine.set(presolve="off")
            engine.load(self._scaled, self._limits)
        if self.work_left < 0:
            raise GivenUp
        engine.change_column_bounds(box)
        record.iterations = 0
        kind = engine.run_lp()
        size = (len(self._columns) + count) * (1 + _PARAMETERS.work_per_pivot * record.iterations)
        self.work_left -= _PARAMETERS.work_per_lp + size
        if kind is Kind.UNBOUNDED:
            raise GivenUp
        self._values, duals = engine.solution()
        costed = kind is Kind.OPTIMAL
        duals = duals * self._unit if costed else engine.dual_ray()
        self.add_vector(usable(self._limits, duals[:count] * self._row_scales), costed=costed)
        leaf = Leaf(np.array([len(self.vectors) - 1]), np.ones(1))
        return NodeSolution(self._values[: self._count] if costed else None, leaf)

    def tighten(self, values: Array, bound: float, *, is_root: bool) -> bool:
        cuts, incumbent = self._unused, self.incumbent
        excess = self._values[cuts.cells] - cuts.bounds * self._values[cuts.switches]
        if (broken := excess > _PARAMETERS.violation * cuts.bounds).any():
            cuts[broken].add_to(self._engine)
            self._unused = cuts[~broken]
            return True
        if is_root:
            self._root_bound, self._work = bound, self.work_left
        spent = 1 - self.work_left / max(self._work, 1)
        closed = (bound - self._root_bound) / (incumbent.cost - self._root_bound)
        is_slow = not closed >= max(spent, 0) ** 0.5
        is_few = self._count <= _PARAMETERS.few_columns or incumbent.values is None
        if spent > (_PARAMETERS.long_trial if is_few else _PARAMETERS.trial) and is_slow:
            raise GivenUp
        if not is_nearly_whole(values):
            return False
        # HiGHS's search has missed this plan, unless it is one only by the LP's tolerance.
        plan, cost = np.zeros(len(self.is_master)), incumbent.cost
        plan[np.argsort(~self.is_master, kind="stable")] = self._values * self._column_scales
        incumbent.complete(plan, self.is_master, give=False)
        return incumbent.cost < cost

    def _needed_limits(self) -> Array:
        """A linking row has none if it follows from x ≤ u·z, which keeps a huge M from HiGHS."""
        lagrangian, columns, limits = self.lagrangian, self._columns, self.lagrangian.limits
        is_master, lower = np.arange(len(columns)) < self._count, columns.lower.copy()
        links = Links.of(replace(columns, integer=is_master), limits)
        switch_of = np.append(np.full(self._count, -1), lagrangian.switches)
        is_link = np.isin(np.arange(limits.shape[1]), links.rows)
        is_link[links.rows[switch_of[links.cells] != links.switches]] = False
        lower[links.switches] = columns.upper[links.switches]
        idle = is_link & redundant_rows(columns.matrix, np.stack([lower, columns.upper]), limits)
        return np.asarray(np.where(idle, inf * OUTWARDS, limits))
