"""Branch and bound (Land and Doig, 1960), in which HiGHS does all that it safely can.

A node whose numbers have a safe form is searched by HiGHS, and as a rule that closes the root. Any
other node gets a bound from its LP, which is solved on the data's own scale and checked, and is
split in two. Fixing a switch takes its big M out of the rows, so the nodes soon become safe.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.contracts import Answer, ObjectiveLimit, StoppedEarly, Trouble
from mitp_pyomo.solver.integer.big_m import tightened
from mitp_pyomo.solver.integer.cost_scale import without_penalties
from mitp_pyomo.solver.integer.highs_search import HighsSearch, KnownRows, NodeOutcome, Unbounded
from mitp_pyomo.solver.integer.incumbent import Incumbent
from mitp_pyomo.solver.integer.optimal_bounds import optimal_bounds
from mitp_pyomo.solver.integer.scaling import has_no_whole_total, safe_form
from mitp_pyomo.solver.integer.subproblem import Relaxation, Subproblem
from mitp_pyomo.solver.session import Session

# With no time limit, our own tree gets about a minute: this many columns over all its nodes,
# where the work around a node counts as so many more.
_MOST_WORK, _WORK_PER_NODE = 5 * 10**6, 1000
_NOT_PROVED = (
    "The numbers are too far apart for HiGHS's branch and bound to be believed, and a slower "
    "search did not finish. Give big Ms and unlimited capacities realistic sizes, or set a "
    "time_limit to search for longer"
)


def branch_and_bound(
    program: Program,
    columns: Columns,
    session: Session,
    best: Plan | None,
    guide: Plan | None = None,
    *,
    exhaustive: bool = True,
    known_rows: KnownRows | None = None,
) -> Answer:
    """The best plan on some of a program's columns, with the others at 0.

    `best` is a feasible plan, and `guide` any plan that shows which costs matter. A search that is
    not `exhaustive` is a heuristic: it may stop at a good plan, and it reports no bounds.
    """
    session.report("branch and bound")
    session.record.columns = max(session.record.columns, len(columns))
    known, shown = (program.values_at(columns.index, p) if p else None for p in (best, guide))
    incumbent = Incumbent(program, columns, session, known)
    try:
        bound = _Tree(incumbent, shown, exhaustive, known_rows).search()
    except Unbounded:
        return Answer(Kind.UNBOUNDED)
    cutoff = session.options.cutoff - program.offset
    if exhaustive and cutoff < incumbent.cost:
        session.raise_bound(min(bound, cutoff) + program.offset)
        raise ObjectiveLimit("No plan is better than objective_bound")
    if incumbent.values is None:  # a heuristic that did not finish has shown nothing
        return Answer(Kind.UNDECIDED if bound == -inf else Kind.INFEASIBLE, searched=True)
    if bound == -inf or cutoff < incumbent.cost:
        return Answer(Kind.FEASIBLE, incumbent.plan_of(incumbent.values))
    values = _under_penalties(incumbent, incumbent.values, exhaustive)
    gap = max(incumbent.cost_of(values) - bound, 0)
    return Answer(Kind.OPTIMAL, incumbent.plan_of(values), searched=True, gap=gap)


def _under_penalties(incumbent: Incumbent, values: Array, exhaustive: bool) -> Array:
    """Where penalties dwarf the other costs, the gap hides those. Search with smaller penalties."""
    columns, session = incumbent.columns, incumbent.session
    cost = without_penalties(columns.cost, values)
    if cost is None or session.options.has_gap:
        return values
    # The offset takes the penalties out of the objective that the gap is relative to.
    program = replace(incumbent.program, offset=-float((cost * (cost != columns.cost)) @ values))
    again = Incumbent(program, replace(columns, cost=cost), session.aside(), values)
    with suppress(StoppedEarly, Trouble, Unbounded):  # the plan in hand is optimal in any case
        _Tree(again, None, exhaustive).search()
    assert again.values is not None
    return again.values if incumbent.cost_of(again.values - values) < 0 else values


@dataclass(frozen=True, eq=False)
class _Node:
    """Each branch is (column, lower bound, upper bound). `bound` is that of the node's parent."""

    bound: float = -inf
    branches: tuple[tuple[int, float, float], ...] = ()
    by_highs: bool = True  # false below a node on which HiGHS's answer was of no use


@dataclass
class _Tree:
    incumbent: Incumbent
    guide: Array | None
    exhaustive: bool
    known_rows: KnownRows | None = None
    waiting: list[_Node] = field(default_factory=lambda: [_Node()])
    closed_bound: float = inf  # the least over the nodes that are closed
    rounded: set[bytes] = field(default_factory=set)  # the choices of switches tried as plans

    def search(self) -> float:
        """Improve the incumbent, and return a bound on the cost; -inf if it did not finish."""
        incumbent, options = self.incumbent, self.incumbent.session.options
        most_nodes = _MOST_WORK / (len(incumbent.columns) + _WORK_PER_NODE)
        most_nodes = inf if clock.remaining() < inf else most_nodes
        nodes, had_plan = 0, incumbent.values is not None
        while self.waiting:
            if nodes and not self.exhaustive:
                return -inf
            if nodes > most_nodes:
                raise StoppedEarly(_NOT_PROVED)
            if nodes > options.passed.get("mip_max_nodes", inf):
                raise StoppedEarly("The search reached mip_max_nodes")
            if nodes and incumbent.cost + incumbent.program.offset <= options.target:
                raise ObjectiveLimit("A plan has reached objective_target")
            if not had_plan and incumbent.values is not None:
                # The first plan's cost bounds the columns, which may give the root a safe form.
                self.waiting, had_plan = [_Node(self._least_bound())], True
            if incumbent.values is not None:  # depth first until there is a plan, then best first
                self.waiting.sort(key=lambda node: -node.bound)
            self._visit(self.waiting.pop())
            self._report(inf)
            nodes += 1
        return min(self.closed_bound, incumbent.cost)

    def _visit(self, node: _Node) -> None:
        """Close the node, or put its two children in its place."""
        columns = self.incumbent.columns
        lower, upper = columns.lower.copy(), columns.upper.copy()
        for branched, least, most in node.branches:
            lower[branched], upper[branched] = least, most
        columns = replace(columns, lower=lower, upper=upper)
        outcome, column, by_highs = NodeOutcome(node.bound), None, node.by_highs
        if by_highs and not self._closes(outcome) and (found := self._by_highs(columns)):
            outcome = found._replace(bound=max(found.bound, outcome.bound))
            column = _branching_column(columns, outcome.values, exact=False)
            by_highs = column is not None
        if column is None and not self._closes(outcome):
            found = self._by_lp(columns)
            outcome = found._replace(bound=max(found.bound, outcome.bound))
            column = _branching_column(columns, outcome.values, exact=True)
        if self._closes(outcome):
            self.closed_bound = min(self.closed_bound, outcome.bound)
            return
        if column is None:
            raise Trouble("branch and bound could not settle one of its nodes")
        value = 0.5 if outcome.values is None else outcome.values[column]
        split = np.clip(np.floor(value), lower[column], upper[column] - 1)
        for branch in ((column, lower[column], split), (column, split + 1, upper[column])):
            self.waiting.append(_Node(outcome.bound, (*node.branches, branch), by_highs))

    def _closes(self, outcome: NodeOutcome) -> bool:
        incumbent = self.incumbent
        cutoff = incumbent.session.options.cutoff - incumbent.program.offset
        return (
            outcome.closed
            or outcome.bound >= incumbent.cost - incumbent.allowed_gap
            or outcome.bound > cutoff
        )

    def _by_highs(self, columns: Columns) -> NodeOutcome | None:
        """None if the node has no safe form in which anything is whole."""
        part, best = Subproblem.of(self.incumbent.program, columns), self.incumbent.values
        if not part.columns.integer.any():
            return None
        if has_no_whole_total(part.program, part.columns):
            return NodeOutcome(inf, closed=True)
        plan = None if best is None else best[part.free]
        mip = safe_form(part.program, part.columns, self._bounds(part), plan)
        if mip is None or not mip.columns.integer.any():
            return None
        inside = best is not None and bool(
            ((columns.lower <= best) & (best <= columns.upper)).all()
        )
        search = HighsSearch(
            part, mip, self.incumbent, self.exhaustive, self._report, self.known_rows
        )
        try:
            return search.run(best if inside else None, best if self.guide is None else self.guide)
        except Trouble:
            return NodeOutcome(-inf)

    def _by_lp(self, columns: Columns) -> NodeOutcome:
        incumbent, part = self.incumbent, Subproblem.of(self.incumbent.program, columns)
        no_floor = np.zeros(part.program.row_count)
        tight, limits = tightened(part.columns, part.program.limits, self._bounds(part), no_floor)
        has_switches = bool(columns.binary.any())
        try:
            lp = Relaxation(replace(part.program, limits=limits), tight, incumbent.session)
            if lp.kind is Kind.UNBOUNDED:
                raise Unbounded
            # With no big M left in it, the LP is believed as far as any other that we refine.
            bound = lp.proved_bound if has_switches else inf
        except Trouble:
            return NodeOutcome(-inf)
        if lp.kind is Kind.INFEASIBLE:
            return NodeOutcome(bound)
        values = part.postsolve(lp.values)
        outcome = NodeOutcome(
            min(bound + part.fixed_cost, incumbent.cost_of(values)), False, values
        )
        if self._closes(outcome):
            return outcome
        held = incumbent.columns.binary
        if (values == np.rint(values))[columns.integer].all():
            incumbent.complete(values, columns.integer, give=True)
        elif (key := np.ceil(values[held]).tobytes()) not in self.rounded:
            self.rounded.add(key)  # opening each switch that the LP uses nearly always gives a plan
            incumbent.complete(np.where(held, np.ceil(values), values), held, give=True)
        return outcome

    def _bounds(self, part: Subproblem) -> Array:
        incumbent = self.incumbent
        cutoff = incumbent.cost + incumbent.allowed_gap - part.fixed_cost
        return optimal_bounds(part.columns, part.program.limits, cutoff)

    def _least_bound(self) -> float:
        return min([self.closed_bound, *(node.bound for node in self.waiting)])

    def _report(self, bound_in_hand: float) -> None:
        """Tell the session the bound over the whole tree, given that of the node being solved."""
        session, offset = self.incumbent.session, self.incumbent.program.offset
        bound = min(bound_in_hand, self._least_bound()) + offset
        if self.exhaustive and bound < inf:
            session.raise_bound(min(bound, session.options.cutoff, session.record.cost))


def _branching_column(columns: Columns, values: Array | None, *, exact: bool) -> int | None:
    """The whole-number column whose fraction moves a row the most, and switches before others.

    `exact` values are those of our own LP. If they are all whole, or there are none, and the node
    is still open, its numbers have defeated the LP, so the switch with the largest weight is taken.
    HiGHS's values are used for switches only, since it may have relaxed the other columns.
    """
    heaviest = columns.matrix.fold(np.maximum, np.abs(columns.matrix.weights))
    heaviest = heaviest + (heaviest == 0)
    moves = heaviest * (0 if values is None else np.abs(values - np.rint(values)))
    general = columns.integer & (columns.lower < columns.upper)
    choices = [moves * columns.binary]
    if exact:
        choices += [heaviest * columns.binary, moves * general]
    return next((int(scores.argmax()) for scores in choices if scores.any()), None)
