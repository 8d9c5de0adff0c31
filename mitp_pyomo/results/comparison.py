"""`compare`: several problems solved from the first one's answer, and put side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike
from typing import Any

from mitp_pyomo.core.grid.labelled import Labelled, label_plan
from mitp_pyomo.core.workers import Workers
from mitp_pyomo.errors import LabelError, NoPlanError, ProblemError, SolverError, suggestion
from mitp_pyomo.extras import require
from mitp_pyomo.reports.files import write_report
from mitp_pyomo.reports.scenarios import SideBySide, flow_changes
from mitp_pyomo.results.result import Result
from mitp_pyomo.results.settings import Settings
from mitp_pyomo.results.solving import solve_stated
from mitp_pyomo.results.starts import read_start
from mitp_pyomo.solver.contracts import Start
from mitp_pyomo.statement.problem import Problem, formulation_of, inputs_of, program_of


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The `results` of `compare`, by name. It prints as one screen."""

    results: Mapping[str, Result]

    def difference(self, name: str) -> Labelled:
        """This problem's plan less the first one's, in the cells where they differ.

        >>> import mitp_pyomo as mitp
        >>> base = mitp.Problem({"mill": ["P", "Q"]}, [mitp.Margin("need", (), equals=5)], [2, 3])
        >>> dear = base.changed("cost", where={"mill": "P"}, to=4)
        >>> list(mitp.compare({"base": base, "dear": dear}).difference("dear").items())
        [(('P',), -5.0), (('Q',), 5.0)]
        """
        if name not in self.results:
            raise LabelError(f"no problem is named {name!r}" + suggestion(name, self.results))
        first = next(iter(self.results))
        for compared in (first, name):
            if (result := self.results[compared]).plan is None:
                raise NoPlanError(f"{compared!r} has no plan: the status is {result.status}")
        changes = flow_changes(self.results[first]._findings, self.results[name]._findings)
        return label_plan(changes.axes, changes.cells)

    def to_pandas(self) -> Any:
        """A row for each problem: its `status`, `objective` and `change`, and the cost's parts.

        >>> import mitp_pyomo as mitp
        >>> base = mitp.Problem({"mill": 2}, [mitp.Margin("need", (), equals=5)], [2, 3])
        >>> table = mitp.compare({"base": base, "dear": base.changed("cost", plus=1)}).to_pandas()
        >>> table["change"].tolist()
        [0.0, 5.0]
        """
        pandas, table = require("pandas", "pandas"), self._side_by_side.objectives
        index = pandas.Index(list(self.results), name="scenario", tupleize_cols=False)
        return pandas.DataFrame(dict([*table.texts[1:], *table.numbers]), index=index)

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write a page if the name ends in .html, or a workbook if it ends in .xlsx.

        >>> import mitp_pyomo as mitp, pathlib, tempfile
        >>> base = mitp.Problem({"mill": 2}, [mitp.Margin("need", (), equals=5)], [2, 3])
        >>> found = mitp.compare({"base": base, "dear": base.changed("cost", times=2)})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     found.write_report(path := pathlib.Path(folder, "scenarios.html"))
        ...     "dear" in path.read_text(encoding="utf-8")
        True
        """
        inputs = [path for result in self.results.values() for path in result._inputs]
        write_report(path, lambda: self._side_by_side, inputs)

    @cached_property
    def _side_by_side(self) -> SideBySide:
        return SideBySide({str(name): result._findings for name, result in self.results.items()})

    def __str__(self) -> str:
        return self._side_by_side.text(
            'For more, see comparison.results and comparison.write_report("NAME.html").'
        )

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(map(str, self.results))}>"

    def _repr_html_(self) -> str:
        return self._side_by_side.html()


def compare(
    problems: Mapping[str, Problem], *, time_limit: float | None = None, executor: Any = None
) -> Comparison:
    """Solve several problems, and put their answers side by side.

    `problems` maps a name to each problem. The first is the base case, and the others are solved
    starting from its answer. If the plan of the base case is still optimal, it is kept, so that
    ties do not show up as changes.

    `time_limit` is in seconds for each problem. `executor` is a `concurrent.futures` executor or a
    Dask client, on which all but the first problem are solved.

    The object that is returned prints as a summary, and has these members:

    - `results[name]` is the `Result` of one problem.
    - `difference(name)` is its plan less the plan of the base case, in the cells where they differ.
    - `to_pandas()` gives a row for each problem, with its `status`, its `objective`, the `change`
      from the base case, and the parts of the cost.
    - `write_report(path)` writes a web page if the path ends in .html, or a workbook if it ends in
      .xlsx.

    >>> import mitp_pyomo as mitp
    >>> margins = [mitp.Margin("supply", "mill", at_most=[4, 9]), mitp.Margin("need", (), equals=6)]
    >>> base = mitp.Problem({"mill": ["P", "Q"]}, margins, cost=[2, 3])
    >>> more = base.changed("supply.at_most", where={"mill": "P"}, plus=2)
    >>> found = mitp.compare({"base": base, "more at P": more})
    >>> [result.objective for result in found.results.values()]
    [14.0, 12.0]
    """
    if not isinstance(problems, Mapping) or not problems:
        raise ProblemError("compare needs problems by name, as in {'base': base, 'dear': dear}")
    if len(set(map(str, problems))) < len(problems):
        raise ProblemError(f"compare needs names that print apart, not {list(problems)}")
    for name, problem in problems.items():
        if not isinstance(problem, Problem):
            raise ProblemError(f"compare: {name!r} is a {type(problem).__name__}, not a Problem")
    workers, ((first_name, first_problem), *others) = Workers(executor), problems.items()
    first = _solved(time_limit, (first_name, first_problem, None))
    if first._stop is KeyboardInterrupt:
        raise KeyboardInterrupt
    jobs = [(name, problem, _start(first, problem)) for name, problem in others]
    results = [first]
    for result in workers.map(partial(_solved, time_limit), jobs):
        if result._stop is KeyboardInterrupt:
            raise KeyboardInterrupt
        results.append(result)
    return Comparison(dict(zip(problems, results, strict=True)))


def _start(first: Result, problem: Problem) -> Start | None:
    """With other rows or extra columns only the plan is of use, and it goes by its labels."""
    program = program_of(problem)
    if first.plan is None or set(first.plan.axes) != {axis.name for axis in program.array.axes}:
        return None
    try:
        return replace(read_start(formulation_of(problem), program, first), is_preferred=True)
    except ProblemError:  # the plan uses a label that this problem lacks
        return None


def _solved(time_limit: float | None, job: tuple[str, Problem, Start | None]) -> Result:
    name, problem, start = job
    try:
        result = solve_stated(formulation_of(problem), Settings(time_limit=time_limit), start)
    except SolverError as error:
        raise SolverError(f"scenario {name!r}: {error}") from None
    return replace(result, _inputs=inputs_of(problem))
