"""The state of one call: its settings, its statistics, and the best that it has found so far."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf
from typing import Any

from mitp_pyomo.core.plans import Plan
from mitp_pyomo.solver.workers import Workers


@dataclass
class Record:
    began: float = field(default_factory=time.perf_counter)
    method: str = "presolve"
    phase: str = "presolve"
    columns: int = 0
    iterations: int = 0
    rounds: int = 0
    bound: float = -inf
    cost: float = inf
    plans: list[Callable[[], Plan]] = field(default_factory=list)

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
    """`lift` and `offset` turn the plans and costs of the program in hand into the caller's."""

    options: Mapping[str, Any] = field(default_factory=dict)
    workers: Workers = field(default_factory=Workers)
    record: Record = field(default_factory=Record)
    watcher: Callable[[Record], None] | None = None
    lift: Callable[[Plan], Plan] | None = lambda plan: plan
    offset: float = 0.0
    sharpness: float = 1.0  # divides the least saving that is worth a pivot

    def inside(self, lift: Callable[[Plan], Plan], offset: float = 0.0) -> "Session":
        """The session for a program whose plans `lift` maps to those of the one in hand."""
        outer = self.lift
        return replace(
            self, lift=outer and (lambda plan: outer(lift(plan))), offset=self.offset + offset
        )

    def aside(self) -> "Session":
        """The session for a program whose plans and bounds say nothing about the caller's."""
        return replace(self, lift=None)

    def offer(self, plan: Plan, cost: float) -> None:
        """Note a feasible plan. It is lifted and checked only if the solve stops early."""
        lift = self.lift
        if lift and cost + self.offset < self.record.cost:
            self.record.plans.append(partial(lift, plan))
            del self.record.plans[1:-2]  # the first and the last two, should the best fail
            self.record.cost = cost + self.offset

    def raise_bound(self, bound: float) -> None:
        if self.lift:
            self.record.bound = max(self.record.bound, bound + self.offset)

    def report(self, phase: str | None = None) -> None:
        self.record.phase = phase or self.record.phase
        if self.watcher:
            self.watcher(self.record)
