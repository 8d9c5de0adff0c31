"""The result of a solve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.core.labelled import Labelled
from mitp_pyomo.core.program import Program
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.reports import plots, summary
from mitp_pyomo.solver.answers import Start


class Status(StrEnum):
    """How a solve ended.

    >>> import mitp_pyomo as mitp
    >>> mitp.Status.OPTIMAL == "optimal"
    True
    """

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True)
class Stats:
    """`method` is `presolve`, `direct`, `sifting` or `cliques`; `columns` is what HiGHS held."""

    method: str
    columns: int
    iterations: int
    rounds: int
    seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An answer that has been checked against the problem's own data.

    With no plan, `plan` and `objective` are None. No plan is better than `bound`. Each of the
    `duals` is the change in the objective per unit of a row's limit; they are there whenever they
    prove the optimum. `decided_by` names the theorem that settled feasibility, if one did.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"plant": ["P", "Q"], "market": ["A"]}, [
    ...     mitp.Margin("supply", per="plant", at_most=[5, 9]),
    ...     mitp.Margin("demand", per="market", at_least=8)], cost=[[1], [3]])
    >>> result = mitp.solve(problem)
    >>> result.objective, result.plan["Q", "A"], result.duals["supply"]["P"]
    (14.0, 3.0, -2.0)
    """

    status: Status
    reason: str
    stats: Stats
    objective: float | None = None
    bound: float | None = None
    plan: Labelled | None = None
    duals: Mapping[str, Labelled] | None = None
    certificate: Certificate | None = None
    decided_by: str | None = None
    _program: Program | None = None
    _restart: tuple[Program, Start] | None = None
    _stop: type[BaseException] | None = None

    def plot(self, axes: str | Sequence[str] | None = None) -> Any:
        """A matplotlib figure: the plan summed to one or two axes, and each margin's use.

        >>> import mitp_pyomo as mitp
        >>> problem = mitp.Problem({"item": 3}, [mitp.Margin("each", per="item", equals=[1, 2, 3])])
        >>> len(mitp.solve(problem).plot().axes)
        2
        """
        if self.plan is None or self._program is None:
            raise ProblemError(f"there is no plan to plot: the status is {self.status}")
        return plots.draw(self._program, self.plan, axes)

    def _summary(self) -> summary.Summary:
        facts: dict[str, str | float | None] = {"status": self.status, "objective": self.objective}
        if self.status is not Status.OPTIMAL:
            facts["bound"] = self.bound
        facts["feasibility by"] = self.decided_by
        facts["method"] = f"{self.stats.method}, {self.stats.seconds:.3g} s"
        return summary.summarise(facts, self.reason, self.plan, self.duals)

    def __str__(self) -> str:
        return self._summary().text()

    def __repr__(self) -> str:
        return f"<Result: {self.status}, objective {self.objective}>"

    def _repr_html_(self) -> str:
        return self._summary().html()
