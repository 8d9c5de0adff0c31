"""`SolverFactory("mitp")`, for both of Pyomo's solver interfaces."""

import datetime
import logging
import shlex
from collections import deque
from collections.abc import Mapping
from copy import copy
from importlib import util
from typing import Any

import pyomo.environ as pyo
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.benders.benders_cuts import solver_dual_sign_convention
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import PersistentBranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.opt.base.solvers import OptSolver
from pyomo.opt.results.container import ScalarData

from mitp_pyomo.errors import MitpError, ProblemError
from mitp_pyomo.plugin.solver.persistence import Keeper
from mitp_pyomo.plugin.solver.solution import Solution
from mitp_pyomo.plugin.solver.solving import CURRENT_VALUES, solve_model
from mitp_pyomo.results.progress import Progress
from mitp_pyomo.results.result import Result, Status
from mitp_pyomo.results.settings import Settings
from mitp_pyomo.solver.contracts import ObjectiveLimit, StoppedEarly
from mitp_pyomo.version import __version__

_logger = logging.getLogger("mitp_pyomo")

_MOST_EXPLAINED_AT_ONCE = 1000  # variables; their reason takes a few hundredths of a second
_TERMINATIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
}
_LIMITS: dict[type[BaseException] | None, Any] = {
    StoppedEarly: TerminationCondition.iterationLimit,
    ObjectiveLimit: TerminationCondition.objectiveLimit,
}


class NoOptimumError(MitpError, NoOptimalSolutionError):  # type: ignore[misc]
    """Pyomo's error for a result that is not optimal, with our explanation as its text."""

    def __str__(self) -> str:
        result = self.args[0]
        return f"{result.status}: {result.reason}" if isinstance(result, Result) else str(result)


class _Reason(ScalarData):  # type: ignore[misc]
    """A field of the legacy results that holds the reason, without working it out before use."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)

    @property
    def value(self) -> Any:
        value = vars(self)["value"]
        return value.reason if isinstance(value, Result) else value

    @value.setter
    def value(self, value: Any) -> None:
        self.__dict__.update(value=value)

    def __reduce__(self) -> tuple[Any, ...]:
        return ScalarData, (self.value,)


def _config() -> Any:
    config = PersistentBranchAndBoundConfig()
    config.declare(
        "warmstart", ConfigValue(False, bool, "Start from the variables' current values.")
    )
    config.declare("warmstart_discrete_vars", ConfigValue(False, bool, "The same as warmstart."))
    return config


class MitpSolver(SolverBase):  # type: ignore[misc]
    """Solves any linear model, and checks the answer against it.

    It keeps what it has read of a model, and the last basis, and sees every change by itself.
    """

    CONFIG = _config()

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._keeper = Keeper()

    def set_instance(self, model: Any) -> None:
        """Make the next solve of this model read all of it, and start cold."""
        self._keeper.forget(model)

    def update(self, timer: Any = None) -> None:
        """Each solve looks for changes in any case, so there is nothing to do."""

    def reset(self) -> None:
        """Forget every model."""
        self._keeper = Keeper()

    def available(self) -> Any:
        return Availability.FullLicense if util.find_spec("highspy") else Availability.NotFound

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def solve(self, model: Any, **keywords: Any) -> Any:
        began = datetime.datetime.now(datetime.UTC)
        config = self.config(value=keywords, preserve_implicit=True)
        named = {
            "threads": config.threads,
            "mip_rel_gap": config.rel_gap,
            "mip_abs_gap": config.abs_gap,
        }
        options = {name: value for name, value in named.items() if value is not None}
        options |= config.solver_options.value()
        if "mipgap" in options:  # mpi-sppy's name, which it translates only for solvers it knows
            options["mip_rel_gap"] = options.pop("mipgap")
        log = _Log(config.tee)
        settings = Settings(
            time_limit=config.time_limit,
            progress=log.step,
            highs_options=options,
            log=log.queue if config.tee else None,
        )
        warm = config.warmstart or config.warmstart_discrete_vars
        start, kept = CURRENT_VALUES if warm else None, self._keeper.of(model)
        result, solution = solve_model(model, settings, start, kept)
        log.write(str(result) if config.tee else f"mitp: {result.status}")
        if result.status is not Status.OPTIMAL and config.raise_exception_on_nonoptimal_result:
            raise NoOptimumError(result)
        if config.load_solutions and not solution.load():
            _warn_of_no_values(result)
        results = _results(model, result, solution)
        results.solver_name, results.solver_config, results.solver_log = "mitp", config, log.text
        results.solver_version = self.version()
        results.timing_info.start_timestamp = began
        results.timing_info.wall_time = settings.stats().seconds
        results.timing_info.timer = config.timer or HierarchicalTimer()
        return results


class LegacyMitpSolver(LegacySolverWrapper, MitpSolver, OptSolver):  # type: ignore[misc]
    """Takes the keywords of Pyomo's classic solvers, and passes the explanation on.

    `solver_io` chooses a file format for those, so it means nothing here. The suffixes that the
    model declares are filled whatever `suffixes` says. It is an `OptSolver` only because Egret
    accepts no other kind of solver object.
    """

    def __init__(self, **keywords: Any) -> None:
        keywords.pop("solver_io", None)
        if "options" in keywords:
            keywords["options"] = _as_dict(keywords["options"])
        super().__init__(**keywords)

    def set_options(self, options: Any) -> None:
        if isinstance(options, str | Mapping) and not isinstance(options, ConfigDict):
            self.options.update(_as_dict(options))
        else:
            super().set_options(options)

    def solve(
        self,
        model: Any,
        *arguments: Any,
        warmstart: bool | None = None,
        logfile: Any = None,
        options_string: str = "",
        **keywords: Any,
    ) -> Any:
        # Pyomo's wrapper writes a call's options into the solver, so each call works on a copy.
        solver, config = copy(self), self.config(preserve_implicit=True)
        solver.__dict__.update(config=config, options=config.solver_options)
        if warmstart is not None:
            config.warmstart = warmstart
        keywords.pop("suffixes", None)
        keywords.pop("solver_io", None)
        for name, value in _as_dict(options_string).items():
            config.solver_options[name] = value
        if "options" in keywords:
            keywords["options"] = _as_dict(keywords["options"])
        if logfile is None:
            return super(LegacyMitpSolver, solver).solve(model, *arguments, **keywords)
        with open(logfile, "w", encoding="utf-8") as stream:
            config.tee = keywords.get("tee", False)
            keywords["tee"] = [stream, *config.tee]
            return super(LegacyMitpSolver, solver).solve(model, *arguments, **keywords)

    def warm_start_capable(self) -> bool:
        return True

    def _map_results(self, model: Any, results: Any) -> Any:
        legacy, solution = super()._map_results(model, results)
        legacy.solver.name = "mitp"
        for field in ("Message", "Termination message"):
            dict.__setitem__(legacy.solver[0], field, _Reason(results.extra_info.result))
        return legacy, solution

    def _solution_handler(
        self, load_solutions: bool, model: Any, results: Any, *legacy: Any
    ) -> Any:
        solution = results.solution_loader
        results.solution_loader = _AsLegacy(solution)
        if solution.get_number_of_solutions() and results.incumbent_objective is None:
            results.incumbent_objective = 0.0  # or a model with no objective would keep no values
        outcome = super()._solution_handler(load_solutions, model, results, *legacy)
        if not load_solutions and solution.has_duals and hasattr(model, "rc"):
            # Pyomo 6.10's wrapper files reduced costs where `load_from` does not look.
            for variable, cost in solution.get_reduced_costs().items():
                if not variable.fixed:
                    legacy[1].variable[outcome._smap.getSymbol(variable)]["Rc"] = cost
        return outcome


def _warn_of_no_values(result: Result) -> None:
    if _logger.isEnabledFor(logging.WARNING):
        diagnosis = result._diagnosis
        is_quick = diagnosis is None or diagnosis.program.cells.count <= _MOST_EXPLAINED_AT_ONCE
        reason = result.reason if is_quick else "mitp.report(model).reason says why."
        _logger.warning("No values were loaded (%s): %s", result.status, reason)


def _as_dict(options: Any) -> Any:
    """Options that are given as one text, such as `"threads=1 presolve=off"`, by name."""
    if not isinstance(options, str):
        return options
    pairs = [word.partition("=") for word in shlex.split(options)]
    if wrong := [name for name, equals, _ in pairs if not equals]:
        raise ProblemError(f"options: {wrong[0]!r} is not of the form name=value")
    return {name: value for name, _, value in pairs}


class _AsLegacy:
    """The legacy wrapper loads suffixes a second time, and asks for duals that a MIP lacks."""

    def __init__(self, solution: Solution) -> None:
        self.get_vars = solution.get_vars
        self.get_duals = solution.get_duals if solution.has_duals else dict
        self.get_reduced_costs = dict

    def load_import_suffixes(self) -> None:
        """They were loaded with the values."""


class _Log:
    """What `tee` shows: HiGHS's log, and our progress at each phase or round, or every 5 s."""

    def __init__(self, streams: list[Any]) -> None:
        self._streams, self.text = streams, ""
        self._queued: deque[str] = deque()
        self._last: tuple[str, int, int] | None = None

    def step(self, progress: Progress) -> None:
        self.write()
        now = progress.phase, progress.round, int(progress.seconds / 5)
        if now != self._last:
            self._last = now
            self.write(f"mitp: {progress}")

    def queue(self, text: str) -> None:
        """HiGHS's log arrives on another thread. It is queued here, and written by the caller's."""
        self._queued.append(text)

    def write(self, line: str | None = None) -> None:
        queued = [self._queued.popleft() for _ in range(len(self._queued))]
        if text := "".join(queued) + ("" if line is None else f"{line}\n"):
            self.text += text
            for stream in self._streams:
                print(text, end="", file=stream, flush=True)


def _results(model: Any, result: Result, solution: Solution) -> Any:
    results = Results()
    results.solution_loader = solution
    results.termination_condition = _LIMITS.get(result._stop, _TERMINATIONS[result.status])
    if solution.get_number_of_solutions():
        optimal = result.status is Status.OPTIMAL
        results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
    elif result.status is Status.INFEASIBLE:
        results.solution_status = SolutionStatus.infeasible
    if next(model.component_data_objects(pyo.Objective, active=True), None) is not None:
        results.incumbent_objective, results.objective_bound = result.objective, result.bound
    results.extra_info.result = result
    return results


SolverFactory.register("mitp", doc="Multi-index transportation problems, with HiGHS")(
    MitpSolver, LegacyMitpSolver
)
solver_dual_sign_convention["mitp"] = solver_dual_sign_convention["highs"]
