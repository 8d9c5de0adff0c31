"""The validated settings of one call, whose clock starts when they are made."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from mitp_pyomo.analysis.shortfall import MOST_EXPLAINED_COLUMNS, ShortfallBudget
from mitp_pyomo.core import tolerance as rule
from mitp_pyomo.core.workers import Workers
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.results.progress import Progress, Watcher
from mitp_pyomo.results.result import Stats, Status
from mitp_pyomo.runtime.clock import OutOfTime
from mitp_pyomo.solver.contracts import StoppedEarly
from mitp_pyomo.solver.highs.engine import checked_options
from mitp_pyomo.solver.highs.options import Options, warn_of_unusable
from mitp_pyomo.solver.session import Record, Session

METHODS = ("auto", "direct", "sifting")
_LEAST_SECONDS_TO_EXPLAIN = 30.0  # a theorem can prove at once what takes an LP this long
STOPS = (OutOfTime, KeyboardInterrupt, StoppedEarly)


class Settings:
    def __init__(
        self,
        *,
        time_limit: float | None = None,
        tolerance: float = rule.DEFAULT,
        method: str = "auto",
        executor: Any = None,
        progress: bool | Callable[[Progress], None] | None = None,
        highs_options: Mapping[str, Any] | None = None,
        log: Callable[[str], None] | None = None,
        searches: bool = True,
    ) -> None:
        """Unless it `searches`, a solve takes the heuristics' whole-number plan as its optimum."""
        self._record = Record()
        if method not in METHODS:
            hint = suggestion(method, METHODS)
            raise ProblemError(f"method must be one of {METHODS}, not {method!r}{hint}")
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise ProblemError(f"progress must be True, False or a function, not {progress!r}")
        seconds = inf if time_limit is None else time_limit
        if (
            isinstance(seconds, bool)
            or not isinstance(seconds, int | float | np.integer)
            or not seconds >= 0
        ):
            raise ProblemError(f"time_limit must be a number of seconds from 0 up, not {seconds!r}")
        self.highs_options = checked_options({} if highs_options is None else highs_options)
        self.relaxes = bool(self.highs_options.pop("solve_relaxation", False))
        self.tolerance, self._progress = rule.validated(tolerance), progress
        self.method, self.searches = method if searches else "heuristics", searches
        self._workers, self.log = Workers(executor), log
        warn_of_unusable(self.highs_options)
        self._seconds = min(float(seconds), float(self.highs_options.pop("time_limit", inf)))

    @property
    def seconds_left(self) -> float:
        return self._seconds - self._record.seconds

    @property
    def budget_to_explain(self) -> ShortfallBudget:
        """Once there is known to be no plan: enough for an LP like the one that showed it.

        It is spent after the call, so the call's time limit applies to it afresh.
        """
        seconds = max(_LEAST_SECONDS_TO_EXPLAIN, 2 * self._record.seconds)
        return ShortfallBudget(MOST_EXPLAINED_COLUMNS, min(seconds, self._seconds))

    @property
    def loosens_rows(self) -> bool:
        return Options.of(self.highs_options, 1.0).feasibility > 0

    @property
    def writes_files(self) -> bool:
        return bool(Options.of(self.highs_options, 1.0).files)

    @contextmanager
    def session(self, sign: float, default_gap: float = 0.0) -> Iterator[Session]:
        watcher = Watcher(self._progress, sign)
        try:
            options = replace(Options.of(self.highs_options, sign), default_gap=default_gap)
            yield Session(options, self._workers, self._record, watcher, self.log, self.method)
        finally:
            watcher.close()

    def stats(self) -> Stats:
        record = self._record
        return Stats(
            record.method, record.columns, record.iterations, record.rounds, record.seconds
        )


def why_stopped(stop: BaseException, *, has_plan: bool) -> tuple[Status, str]:
    found = "The plan is feasible, and the best so far." if has_plan else "No plan was found yet."
    if isinstance(stop, OutOfTime):
        return Status.TIME_LIMIT, f"The time limit was reached. {found}"
    return Status.INTERRUPTED, f"{str(stop) or 'The solve was interrupted'}. {found}"
