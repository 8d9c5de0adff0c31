"""The result of a solve."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mitp_pyomo.analysis.solved import Solved
from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.proof import Proof
from mitp_pyomo.core.arrays import Array, ravel
from mitp_pyomo.core.column_sets import CellArray
from mitp_pyomo.core.grid.aliases import Aliases
from mitp_pyomo.core.grid.labelled import Labelled, OnDemand, stored
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.reports import plots, summary
from mitp_pyomo.reports.files import write_report
from mitp_pyomo.reports.findings import ReportContents
from mitp_pyomo.reports.margins import MarginUse, margin_uses
from mitp_pyomo.reports.totals import summed_by
from mitp_pyomo.results.diagnosis import Diagnosis
from mitp_pyomo.results.report_parts import Infeasible, cost_parts, main_variable, other_variables

_PROVED = "The plan is checked, and the shadow prices prove that none is better."


class Status(StrEnum):
    """How a solve ended.

    The members are `OPTIMAL`, `INFEASIBLE`, `UNBOUNDED`, `TIME_LIMIT` and `INTERRUPTED`. Each is
    equal to its own name in lower case.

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
    """`method` is `presolve`, `direct`, `sifting`, `cliques` or `benders`.

    `columns` is how many its LPs held.
    """

    method: str
    columns: int
    iterations: int
    rounds: int
    seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The answer of `solve`, which has been checked against the data of the problem.

    It prints as a summary. Besides the members that are described separately, it has these
    attributes:

    - `status` is a `Status`, which says how the solve ended.
    - `plan` holds the value of each cell as `Labelled` numbers, and `objective` is the objective
      value of the plan. Both are None if there is no plan.
    - `bound` is a bound on the objective: no plan is better than this.
    - `duals[name]` holds the shadow prices of a margin. Each is the change in the objective per
      unit that a limit rises. `duals` is None unless the duals prove the optimum.
    - `decided_by` names the theorem that decided feasibility, if one did.
    - `stats` describes the work. It has `method`, `iterations`, `rounds`, `seconds`, and `columns`,
      which is the number of variables that the LPs held. The method is `presolve`, `direct`,
      `sifting`, `cliques` or `benders`.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"plant": ["P", "Q"], "market": ["A"]}, [
    ...     mitp.Margin("supply", per="plant", at_most=[5, 9]),
    ...     mitp.Margin("demand", per="market", at_least=8)], cost=[[1], [3]])
    >>> result = mitp.solve(problem)
    >>> result.objective, result.plan["Q", "A"], result.duals["supply"]["P"]
    (14.0, 3.0, -2.0)
    """

    status: Status
    _reason: str
    stats: Stats
    objective: float | None = None
    bound: float | None = None
    plan: Labelled | None = None
    duals: Mapping[str, Labelled] | None = None
    _certificate: Certificate | None = None
    decided_by: str | None = None
    _array: CellArray | None = None  # of the plan
    _solved: Solved | None = None
    _proof: Proof | None = None  # the certificate's evidence, in the rows that were solved
    _diagnosis: Diagnosis | None = None  # where there is no plan
    _infeasible: Infeasible | None = None  # in its place, in an earlier release's pickle
    _inputs: tuple[Path, ...] = ()  # the files that the problem was read from
    _stop: type[BaseException] | None = None
    _columns: Array | None = None  # in a model solved as sparse columns, those of the array's cells
    _postsolve: Callable[[], Solved] | None = None  # from a recognised array to its model's rows
    _aliases: Aliases | None = None  # the margins of that array

    @property
    def reason(self) -> str:
        """The answer in a sentence or two.

        If there is no plan, it says why. That explanation is worked out when you first read it.

        >>> import mitp_pyomo as mitp
        >>> problem = mitp.Problem({"item": 2}, [mitp.Margin("need", (), equals=9)], upper=3)
        >>> mitp.solve(problem).reason
        'need needs 9 but its cells can give at most 6: 3 short.'
        """
        return self._reason if self._diagnosis is None else self._diagnosis.reason

    @property
    def certificate(self) -> Certificate | None:
        """The evidence for the answer, which `verify` checks.

        >>> import mitp_pyomo as mitp
        >>> problem = mitp.Problem({"item": 2}, [mitp.Margin("need", (), equals=9)], upper=3)
        >>> mitp.solve(problem).certificate.rows
        (('need', (), 1.0),)
        """
        return self._certificate if self._diagnosis is None else self._diagnosis.certificate

    @cached_property
    def _as_written(self) -> Solved | None:
        """The answer in the rows as written: a problem's margins, or a model's constraints."""
        return self._solved if self._postsolve is None else self._postsolve()

    @cached_property
    def margins(self) -> Mapping[str, MarginUse] | None:
        """How the plan uses each margin, or each constraint of a model, by name.

        Each entry has these attributes, with one number for each row. An attribute that does not
        apply to the margin is None. The method `to_pandas()` gives them all as one table.

        - `total` is the sum over the cells of the row.
        - `slack` is the room that is left to the nearer limit.
        - `price` is the shadow price. With opening costs, it assumes that each row stays open or
          closed.
        - `missed` is the amount by which the row misses its limit, at a penalty.
        - `carried` is the stock that leaves the row for the next one.
        - `open` is 1 if the row is open, and 0 if it is closed.

        >>> import mitp_pyomo as mitp
        >>> demand = mitp.Margin("demand", per="market", at_least=[3, 9], penalty=5)
        >>> use = mitp.solve(mitp.Problem({"market": ["A", "B"]}, [demand], 2, upper=4)).margins
        >>> use["demand"].total["B"], use["demand"].missed["B"], use["demand"].price["B"]
        (4.0, 5.0, 5.0)
        """
        solved = self._as_written
        return (
            None if solved is None else margin_uses(solved.formulation, solved.plan, solved.prices)
        )

    @cached_property
    def reduced_cost(self) -> Labelled | None:
        """The change in the objective per unit that is forced into each cell.

        It is None if there are no shadow prices.

        >>> import mitp_pyomo as mitp
        >>> problem = mitp.Problem({"item": 2}, [mitp.Margin("one", per=(), equals=1)], [3, 8])
        >>> mitp.solve(problem).reduced_cost[1]
        5.0
        """
        priced = None if self._solved is None else self._solved.priced
        if priced is None:
            return None
        columns = priced.program.sets[0]
        if self._array is None or self._columns is None:
            return OnDemand(columns.axes, columns.cells, priced.reduced_costs)
        return OnDemand(self._array.axes, self._array.cells, self._reduced_in_model)

    def _reduced_in_model(self, index: Array) -> Array:
        """For cells of the main array, in a model that was solved as sparse columns."""
        assert self._solved and self._solved.priced and self._array and self._columns is not None
        columns = self._columns[ravel(index, self._array.cells.layout)]
        return self._solved.priced.reduced_costs(columns[None])

    def total_by(self, *names: str) -> Labelled:
        """Sum the plan for each label of the named axes or groups.

        >>> import mitp_pyomo as mitp
        >>> demand = mitp.Margin("demand", per="market", equals=[3, 4])
        >>> problem = mitp.Problem({"plant": ["P", "Q"], "market": 2}, [demand], [[1, 2], [5, 5]])
        >>> result = mitp.solve(problem)
        >>> result.total_by("plant")["P"], result.cost_by("market")[1]
        (7.0, 8.0)
        """
        array, cells = self._cells("sum")
        return summed_by(array.axes, cells.coords, cells.values, names, "total_by")

    def cost_by(self, *names: str) -> Labelled:
        """Sum the cost of the plan for each label of the named axes or groups.

        Penalties, carry costs and opening costs are not included, since they belong to rows.

        >>> import mitp_pyomo as mitp
        >>> problem = mitp.Problem({"item": 2}, [mitp.Margin("each", "item", equals=2)], [3, 8])
        >>> mitp.solve(problem).cost_by()[()]
        22.0
        """
        array, cells = self._cells("sum")
        costs = array.sign * array.cost_at(array.cells.locate(cells.coords)[0])
        return summed_by(array.axes, cells.coords, costs * cells.values, names, "cost_by")

    def _cells(self, verb: str) -> tuple[CellArray, Plan]:
        if self.plan is None:
            raise ProblemError(f"there is no plan to {verb}: the status is {self.status}")
        if self._array is None:
            raise ProblemError(f"there is no array to {verb}: the model has no indexed variable")
        return self._array, stored(self.plan)[1]

    def plot(self, axes: str | Sequence[str] | None = None) -> Any:
        """Return a matplotlib figure of the plan, and of the rows that are full or missed.

        `axes` names the one or two axes or groups by which the plan is drawn.

        >>> import mitp_pyomo as mitp
        >>> room = mitp.Margin("room", per="item", at_most=[1, 2, 3])
        >>> figure = mitp.solve(mitp.Problem({"item": 3}, [room], [-1, -1, 1])).plot()
        >>> [panel.get_title("left") for panel in figure.axes]
        ['Plan by item', 'room: 2 of 3 full']
        """
        self._cells("plot")
        return plots.draw(self._findings, axes)

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write a web page if the path ends in .html, or a workbook if it ends in .xlsx.

        The report shows the cost by each axis and group, the flows, the plan, and the use, slack
        and shadow prices of each margin. If there is no plan, it shows the conflicts and the least
        repair. The page needs no network.

        >>> import mitp_pyomo as mitp, pathlib, tempfile
        >>> result = mitp.solve(mitp.Problem({"item": 2}, [mitp.Margin("one", (), equals=1)], 3))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.write_report(path := pathlib.Path(folder, "plan.html"))
        ...     "<h2>Plan</h2>" in path.read_text(encoding="utf-8")
        True
        """
        write_report(path, lambda: self._findings, self._inputs)

    @cached_property
    def _findings(self) -> ReportContents:
        solved, columns, cells, rates = self._solved, None, None, np.zeros(0)
        if solved is not None:
            columns = self._array or solved.program.sets[0]
            cells = solved.plan if self._array is None else self._cells("report")[1]
            sign = (self._array or solved.program).sign
            rates = sign * columns.cost_at(columns.cells.locate(cells.coords)[0])
        infeasible = self._diagnosis.infeasible if self._diagnosis else self._infeasible
        axes = () if columns is None else columns.axes
        return ReportContents(
            status=str(self.status),
            reason=self.reason if self.duals is None else _PROVED,
            objective=self.objective,
            bound=self.bound,
            maximize=solved is not None and solved.program.sign < 0,
            parts={} if solved is None else cost_parts(solved),
            axes=axes,
            cells=cells,
            variable=main_variable(solved, self._columns),
            rates=rates,
            uses=self.margins or {},
            find_others=partial(other_variables, solved, self._columns),
            conflict=infeasible.conflict() if infeasible else None,
            find_repair=infeasible.repair if infeasible else None,
            find_full_cells=self._full_cells if self._array and cells else None,
        )

    def _full_cells(self) -> tuple[Array, Array]:
        """The plan's entries that their upper bounds hold back, and the gain per unit of room."""
        array, cells = self._cells("report")
        index = array.cells.locate(cells.coords)[0]
        full = np.flatnonzero(cells.values >= array.columns(index).upper)
        if not len(full) or not isinstance(reduced := self.reduced_cost, OnDemand):
            return full[:0], np.zeros(0)
        gains = -array.sign * reduced._values_at(index[:, full])
        return full[gains > 0], gains[gains > 0]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle has a model's margins ready, but no way back to its rows."""
        renamed = {"reason": "_reason", "certificate": "_certificate"}
        vars(self).update({renamed.get(name, name): value for name, value in state.items()})
        if (margins := vars(self).pop("_constraints", None)) is not None:
            vars(self).update(margins=margins, _as_written=None)

    def __str__(self) -> str:
        rest = "result.margins, result.plan and " * (self.plan is not None)
        return summary.text(
            self._findings, f'For more, see {rest}result.write_report("NAME.html").'
        )

    def __repr__(self) -> str:
        return f"<Result: {self.status}, objective {self.objective}>"

    def _repr_html_(self) -> str:
        return summary.html(self._findings)
