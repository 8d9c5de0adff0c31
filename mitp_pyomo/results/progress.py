"""Tells the user how a long solve is going."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isfinite

from mitp_pyomo.solver.session import Record

_QUIET_SECONDS = 0.5  # a solve shorter than this shows nothing
_SECONDS_BETWEEN = 0.1


@dataclass(frozen=True)
class Progress:
    """What a `progress` function is given. `gap` is relative, and infinite until it is known."""

    phase: str
    round: int
    objective: float | None
    bound: float | None
    gap: float
    seconds: float

    def __str__(self) -> str:
        gap = f"{self.gap:.2%}" if isfinite(self.gap) else "unknown"
        return f"{self.phase}, round {self.round}, gap {gap}, {self.seconds:.1f} s"


class Watcher:
    """Passes progress to the user's function, or keeps one line up to date on a terminal."""

    def __init__(self, progress: bool | Callable[[Progress], None] | None, sign: float) -> None:
        on_terminal = progress is True and sys.stderr is not None and sys.stderr.isatty()
        self._listener = progress if callable(progress) else self._draw if on_terminal else None
        self._sign, self._next_drawn, self._width = sign, _QUIET_SECONDS, 0

    def __call__(self, record: Record) -> None:
        if self._listener is None:
            return
        cost, bound = record.cost, min(record.bound, record.cost)
        known = isfinite(cost) and isfinite(bound)
        gap = (cost - bound) / (max(abs(cost), abs(bound)) or 1.0) if known else inf
        objective, limit = (self._sign * v if isfinite(v) else None for v in (cost, bound))
        self._listener(Progress(record.phase, record.rounds, objective, limit, gap, record.seconds))

    def close(self) -> None:
        if self._width:
            self._write("")

    def _draw(self, progress: Progress) -> None:
        if progress.seconds >= self._next_drawn:
            self._next_drawn = progress.seconds + _SECONDS_BETWEEN
            self._write(str(progress))

    def _write(self, line: str) -> None:
        print(f"\r{line:<{self._width}}", end="" if line else "\r", file=sys.stderr, flush=True)
        self._width = len(line)
