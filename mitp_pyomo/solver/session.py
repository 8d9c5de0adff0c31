"""The state of one call: its options, its statistics, and the best that it has found so far."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf
from operator import itemgetter

from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.workers import Workers
from mitp_pyomo.solver.highs.options import Options

_CHEAPEST_PLANS = 3  # that are kept, beside the first and the latest


@dataclass
class Record:
    """What a call has done so far. All the sessions within one call share it.

    `cost` is that of the best plan offered and `bound` the best lower bound, both with the
    program's offset. Each of `plans` is a cost, and a function that makes a plan of that cost.
    `iterate` makes one from the point that an interior-point method has reached, which need not be
    feasible.
    """

    began: float = field(default_factory=time.perf_counter)
    method: str = "presolve"
    phase: str = "presolve"
    decided_by: str | None = None  # the theorem that settled feasibility, if one did
    columns: int = 0
    iterations: int = 0
    rounds: int = 0
    bound: float = -inf
    cost: float = inf
    plans: list[tuple[float, Callable[[], Plan | None]]] = field(default_factory=list)
    iterate: Callable[[], Plan] | None = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def add(self, other: "Record") -> None:
        """Count in the work of a part that was solved on its own."""
        self.method = other.method
        self.columns += other.columns
        self.iterations += other.iterations
        self.rounds += other.rounds


@dataclass(frozen=True)
class Session:
    """How to solve the program in hand, and where to report on it.

    That program may be a reduced form of the user's. `postsolve` maps its plans to the user's
    program, and is None if they mean nothing there.
    """

    options: Options = field(default_factory=Options)
    workers: Workers = field(default_factory=Workers)
    record: Record = field(default_factory=Record)
    watcher: Callable[[Record], None] | None = None  # is shown the progress
    log: Callable[[str], None] | None = None  # is given HiGHS's log
    method: str = "auto"  # as the user gave it to `solve`
    sharpness: float = 1.0  # divides the least saving that is worth a pivot
    postsolve: Callable[[Plan], Plan] | None = lambda plan: plan
    keeps_bounds: bool = True  # whether bounds on the cost hold for the user's program too

    @property
    def reports_bounds(self) -> bool:
        """Whether a bound on the cost of the program in hand says anything to the user."""
        return self.postsolve is not None and self.keeps_bounds

    def reduced(self, postsolve: Callable[[Plan], Plan], *, keeps_bounds: bool) -> "Session":
        """The session for a reduced program, whose plans `postsolve` maps to the one in hand."""
        outer = self.postsolve
        return replace(
            self,
            postsolve=outer and (lambda plan: outer(postsolve(plan))),
            keeps_bounds=self.keeps_bounds and keeps_bounds,
        )

    def aside(self) -> "Session":
        """The session for a program whose plans and objective say nothing about the user's."""
        return replace(self, postsolve=None, log=None, options=self.options.without_objective())

    def offer(self, program: Program, plan: Plan) -> None:
        """Note a feasible plan. It is mapped back and checked only if the solve stops early."""
        if self.postsolve:
            self.offer_later(lambda: plan, program.cost_of(plan) + program.offset)

    def offer_later(self, make: Callable[[], Plan | None], cost: float) -> None:
        """Like `offer`, for a plan of this cost that takes work to `make`."""
        postsolve = self.postsolve
        if postsolve:
            plans = [*self.record.plans, (cost, lambda: (plan := make()) and postsolve(plan))]
            # A plan may yet fail the check, so a cheap one must not push out all the others.
            cheapest = sorted(plans[1:-1], key=itemgetter(0))[:_CHEAPEST_PLANS]
            self.record.plans = plans[:1] + cheapest + plans[1:][-1:]
            self.record.cost = min(self.record.cost, cost)

    def offer_iterate(self, make: Callable[[], Plan]) -> None:
        """`make` is called only if the solve stops early."""
        if postsolve := self.postsolve:
            self.record.iterate = lambda: postsolve(make())

    def raise_bound(self, bound: float) -> None:
        """Note that no plan costs less than this, with the program's offset."""
        if self.reports_bounds and bound > self.record.bound:
            self.record.bound = bound

    def report(self, phase: str | None = None) -> None:
        """Show the progress, and perhaps begin a new phase."""
        self.record.phase = phase or self.record.phase
        if self.watcher:
            self.watcher(self.record)
