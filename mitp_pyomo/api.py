"""`solve`, `verify` and `repair`, for a problem or a Pyomo model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from mitp_pyomo.analysis.least_change import ChangeSearch
from mitp_pyomo.analysis.repair import Repair, repair_problem
from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.verification import Verification, verify_program
from mitp_pyomo.core.tolerance import DEFAULT, validated
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.plugin.questions import repair_model, verify_model
from mitp_pyomo.plugin.solver.solving import solve_model
from mitp_pyomo.results.progress import Progress
from mitp_pyomo.results.result import Result
from mitp_pyomo.results.settings import Settings
from mitp_pyomo.results.solving import solve_stated
from mitp_pyomo.statement.problem import Problem, formulation_of, inputs_of, program_of


def solve(
    problem_or_model: Problem | Any,
    *,
    time_limit: float | None = None,
    tolerance: float = DEFAULT,
    method: str = "auto",
    start: Any = None,
    executor: Any = None,
    progress: bool | Callable[[Progress], None] | None = None,
    highs_options: Mapping[str, Any] | None = None,
) -> Result:
    """Solve a `Problem` or a Pyomo model, and check the answer before returning it.

    - `time_limit` is in seconds, for the whole call. At the limit, or on Ctrl-C, the result holds
      the best feasible plan so far, if there is one.
    - `tolerance` is how far, relatively, limits that are not whole numbers may give.
    - `method="direct"` gives HiGHS the whole problem, and `"sifting"` always sifts.
    - `start` is an earlier result, or a plan. It need not be feasible.
    - `executor` is a `concurrent.futures` executor or a Dask client, for independent pieces.
    - `progress=True` keeps a line up to date on a terminal. A function is called instead, with
      an object that has `phase`, `round`, `objective`, `bound`, `gap` and `seconds`.
    - `highs_options` override our settings of HiGHS. Gaps, cutoffs, targets and tolerances
      are in your units.

    A model also gets the plan loaded into its variables.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"worker": 2, "job": 2}, [
    ...     mitp.Margin("one_job", per="worker", equals=1),
    ...     mitp.Margin("one_worker", per="job", equals=1)], cost=[[4, 1], [2, 9]])
    >>> result = mitp.solve(problem)
    >>> print(result.status, result.objective, list(result.plan))
    optimal 3.0 [(0, 1), (1, 0)]
    """
    settings = Settings(
        time_limit=time_limit,
        tolerance=tolerance,
        method=method,
        executor=executor,
        progress=progress,
        highs_options=highs_options,
    )
    if isinstance(problem_or_model, Problem):
        if settings.relaxes:
            raise ProblemError(
                "highs_options: solve_relaxation is for Pyomo models; give a Problem integer=False"
            )
        result = solve_stated(formulation_of(problem_or_model), settings, start)
        return replace(result, _inputs=inputs_of(problem_or_model))
    result, solution = solve_model(problem_or_model, settings, start)
    solution.load()
    return result


def verify(
    problem: Problem | Any, certificate: Certificate, *, tolerance: float = DEFAULT
) -> Verification:
    """Check a certificate against the data of a problem or a linear Pyomo model, with no solver.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"item": 2}, [mitp.Margin("one", per=(), equals=1)], [3, 8])
    >>> certificate = mitp.solve(problem).certificate
    >>> bool(mitp.verify(problem, certificate))
    True
    >>> print(mitp.verify(problem.replace(cost=[3, 2]), certificate))
    The certificate does not hold: its duals leave room for a plan that is better by 1.
    """
    if not isinstance(certificate, Certificate):
        raise ProblemError(f"expected a Certificate, not {type(certificate).__name__}")
    if isinstance(problem, Problem):
        return verify_program(program_of(problem), certificate, validated(tolerance))
    return verify_model(problem, certificate, validated(tolerance))


def repair(
    problem: Problem | Any,
    margins: str | Iterable[Any] | Mapping[Any, Any] | None = None,
    *,
    executor: Any = None,
    keep_zeros: bool = False,
    time_limit: float | None = None,
) -> Repair:
    """The least total change of limits that makes a problem feasible; whole, with `integer=True`.

    Among the least changes it takes one whose best plan is cheapest.

    `margins` names the margins that may move. As a dict it gives each a price per unit of change:
    a number, or numbers by row, where inf holds a row still. Each of the result's `changes` is a
    (margin, labels, limit, old, new).

    `keep_zeros` leaves alone the rows that have no constant, such as balances, definitions and
    links. After `time_limit` seconds the best change so far is returned, with `is_least` false.

    For a linear Pyomo model the margins are its constraints, or their names. The model is not
    changed: the result's `problem` is a repaired copy.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"plant": ["P"], "market": ["A", "B"]}, [
    ...     mitp.Margin("supply", per="plant", at_most=50),
    ...     mitp.Margin("demand", per="market", at_least=[30, 40])])
    >>> fixed = mitp.repair(problem, {"supply": 3, "demand": [5, 2]})
    >>> fixed.changes, fixed.total
    ((Change(margin='demand', labels=('B',), limit='at_least', old=40.0, new=20.0),), 40.0)
    """
    if not isinstance(keep_zeros, bool):
        raise ProblemError(f"keep_zeros must be True or False, not {keep_zeros!r}")
    search = ChangeSearch(Settings(time_limit=time_limit).seconds_left, executor)
    repaired = repair_problem if isinstance(problem, Problem) else repair_model
    return repaired(problem, margins, search, keep_zeros)
