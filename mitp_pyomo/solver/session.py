"""The state of one call: its options, its statistics, and the best that it has found so far."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf

from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.workers import Workers
from mitp_pyomo.solver.highs.options import Options


@dataclass
class Record:
    """`cost` and `bound` count the program's offset. `plans` makes the plans offered so far."""

    began: float = field(default_factory=time.perf_counter)
    method: str = "presolve"
    phase: str = "presolve"
    columns: int = 0
    iterations: int = 0
    rounds: int = 0
    bound: float = -inf
    cost: float = inf
    plans: list[Callable[[], Plan | None]] = field(default_factory=list)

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
    """`lift` turns the plans of the program in hand into the caller's; `log` hears HiGHS's log."""

    options: Options = field(default_factory=Options)
    workers: Workers = field(default_factory=Workers)
    record: Record = field(default_factory=Record)
    watcher: Callable[[Record], None] | None = None
    log: Callable[[str], None] | None = None
    lift: Callable[[Plan], Plan] | None = lambda plan: plan
    bounds: bool = True  # whether its bounds hold for the caller's program too
    sharpness: float = 1.0  # divides the least saving that is worth a pivot

    def inside(self, lift: Callable[[Plan], Plan]) -> "Session":
        """The session for a program whose plans `lift` maps to those of the one in hand."""
        outer = self.lift
        return replace(self, lift=outer and (lambda plan: outer(lift(plan))))

    def aside(self) -> "Session":
        """The session for a program whose objective says nothing about the caller's."""
        return replace(self, lift=None, log=None, options=self.options.without_objective())

    def offer(self, program: Program, plan: Plan) -> None:
        """Note a feasible plan. It is lifted and checked only if the solve stops early."""
        if self.lift:
            self.offer_later(lambda: plan, program.cost_of(plan) + program.offset)

    def offer_later(self, make: Callable[[], Plan | None], cost: float) -> None:
        lift = self.lift
        if lift and cost <= self.record.cost:
            self.record.plans.append(lambda: (plan := make()) and lift(plan))
            del self.record.plans[1:-3]  # the first and the last few, should the best fail
            self.record.cost = cost

    def raise_bound(self, bound: float) -> None:
        if self.lift and self.bounds and bound > self.record.bound:
            self.record.bound = bound

    def report(self, phase: str | None = None) -> None:
        self.record.phase = phase or self.record.phase
        if self.watcher:
            self.watcher(self.record)
