"""`solve`, for a problem or a Pyomo model."""

from collections.abc import Callable, Mapping
from typing import Any

from mitp_pyomo.core.tolerance import DEFAULT
from mitp_pyomo.plugin.solving import solve_model
from mitp_pyomo.solver.progress import Progress
from mitp_pyomo.solver.result import Result
from mitp_pyomo.solver.settings import Settings
from mitp_pyomo.solver.solving import solve_program
from mitp_pyomo.statement.problem import Problem, program_of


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
    - `highs_options` override our own settings of HiGHS.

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
        return solve_program(program_of(problem_or_model), settings, start)
    result, solution = solve_model(problem_or_model, settings, start)
    solution.load()
    return result
