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
    """Solve a `Problem` or a Pyomo model, check the answer, and return it as a `Result`.

    For a model, the solution is also loaded into the variables.

    - `time_limit` is in seconds, for the whole call. At the limit, or on Ctrl-C, the result holds
      the best feasible plan so far, if there is one.
    - `tolerance` is how far a limit may be passed, relative to its size, if there is no plan
      otherwise. Margins whose data are all integers hold exactly. It is also the relative gap
      within which a plan counts as optimal.
    - `method` is `"auto"`, `"direct"` or `"sifting"`. The direct method gives the whole problem to
      HiGHS. Sifting starts with the most promising cells, and adds others as they are needed.
    - `start` is an earlier result, or a plan. It need not be feasible.
    - `executor` is a `concurrent.futures` executor or a Dask client, on which independent parts of
      the work are run.
    - `progress=True` shows a line of progress on a terminal. If you pass a function instead, it is
      called with an object that has `phase`, `round`, `objective`, `bound`, `gap` and `seconds`.
    - `highs_options` is a dict of options for HiGHS, which override those that the package sets.
      Gaps, cutoffs, targets and tolerances are in your own units.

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
    """Check a certificate against a `Problem` or a linear Pyomo model, without using a solver.

    The object that is returned is true if the certificate holds. Its attribute `valid` says the
    same, and `reason` says what the certificate shows or why it fails. `tolerance` has the same
    meaning as in `solve`.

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
    """Find the least total change of limits that makes a `Problem` or a Pyomo model feasible.

    If several changes are equally small, it takes one that allows the cheapest plan. For a
    `Problem` with `integer=True`, the changes are integers.

    - `margins` names the margins that may move, and by default all may. For a model, give
      constraints or their names. A dict also gives each margin a price per unit of change, as one
      number or as numbers by row. A price of `inf` keeps a row as it is.
    - `executor` has the same meaning as in `solve`.
    - `keep_zeros=True` leaves alone the rows that have no constant term, such as flow balances,
      definitions and linking constraints.
    - `time_limit` is in seconds. At the limit, the best change so far is returned.

    The object that is returned prints as a table, and has these attributes:

    - `problem` is a repaired copy. The original problem or model is not changed.
    - `changes` lists the changes. Each has `margin`, `labels`, `limit`, `old` and `new`.
    - `total` is the sum of the sizes of the changes, each multiplied by its price.
    - `is_least` is false if the search was stopped, so that a smaller change may exist.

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
