"""The problem, as users state it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from math import inf
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.axes import make_axes
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.size_limits import count_text
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.statement.assembly import assemble, checked_margins
from mitp_pyomo.statement.changes import changed_arguments
from mitp_pyomo.statement.group import Group, checked_groups, with_groups
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.tables.allowed import kept_allowed, read_allowed
from mitp_pyomo.tables.table import kept


class _FixedAxes(dict[str, Sequence[Any]]):
    """A dict that refuses changes and, unlike a mapping proxy, pickles."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a Problem cannot be changed; use problem.replace(axes=...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A linear program whose variables form one array, with one cell for each choice of labels.

    - `axes` maps the name of each axis to its labels. A count n stands for the labels 0 to n - 1.
    - `margins` lists the constraints, each of which is a `Margin`.
    - `cost` is the cost of one unit in each cell. A cost of `inf` (or `-inf`, when maximising)
      forbids the cell.
    - `lower` and `upper` are the bounds of each cell. They may be infinite.
    - `allowed` gives the cells that exist, as tuples of labels or as a table of booleans. By
      default all cells exist.
    - `integer=True` makes every cell an integer variable.
    - `maximize=True` maximises the objective instead of minimising it.
    - `groups` lists any `Group` objects, which gather the labels of an axis.

    Each argument is also an attribute. A problem is checked when it is made, and cannot be changed
    afterwards. Use `replace` or `changed` to get a modified copy. The example is Dantzig's canning
    problem.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem(
    ...     axes={"plant": ["Seattle", "San Diego"], "market": ["New York", "Chicago", "Topeka"]},
    ...     margins=[
    ...         mitp.Margin("supply", per="plant", at_most=[350, 600]),
    ...         mitp.Margin("demand", per="market", at_least=[325, 300, 275]),
    ...     ],
    ...     cost=[[0.225, 0.153, 0.162], [0.225, 0.162, 0.126]],
    ... )
    >>> round(mitp.solve(problem).objective, 3)
    153.675
    """

    axes: Mapping[str, Any]
    margins: Iterable[Margin]
    cost: Any = 0
    _: KW_ONLY
    lower: Any = 0
    upper: Any = inf
    allowed: Any = None
    integer: bool = False
    maximize: bool = False
    groups: Iterable[Group] = ()

    def __post_init__(self) -> None:
        state, margins = vars(self), checked_margins(self.margins)
        state["groups"] = checked_groups(self.groups)
        axes = with_groups(make_axes(self.axes), state["groups"])
        for flag in ("integer", "maximize"):
            if not isinstance(state[flag], bool | np.bool_):
                raise ProblemError(f"{flag} must be True or False, not {state[flag]!r}")
            state[flag] = bool(state[flag])
        state.update({key: kept(state[key], key) for key in ("cost", "lower", "upper")})
        state["axes"] = _FixedAxes({axis.name: axis.labels for axis in axes})
        state["margins"] = margins
        state["allowed"] = kept_allowed(self.allowed, axes)
        state["_formulation"] = assemble(
            read_allowed(self.allowed, axes),
            margins,
            self.cost,
            (self.lower, self.upper),
            integer=self.integer,
            maximize=self.maximize,
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of labels on each axis."""
        return program_of(self).array.cells.shape

    def replace(self, **changes: Any) -> "Problem":
        """Return a copy in which some arguments of the constructor are replaced.

        >>> import mitp_pyomo as mitp
        >>> problem = mitp.Problem({"item": 2}, [mitp.Margin("one", per=(), equals=1)], [3, 8])
        >>> mitp.solve(problem.replace(maximize=True)).objective
        8.0
        """
        known = [field.name for field in fields(self)]
        for name in changes:
            if name not in known:
                raise ProblemError(f"a Problem has no {name!r}" + suggestion(name, known))
        return with_inputs(replace(self, **changes), inputs_of(self))

    def changed(
        self,
        what: str,
        *,
        where: Mapping[str, Any] | None = None,
        to: Any = None,
        times: float | None = None,
        plus: Any = None,
    ) -> "Problem":
        """Return a copy in which some of the numbers are changed.

        - `what` names the numbers. It is `"cost"`, `"lower"` or `"upper"`, or it names a part of a
          margin, such as `"supply.at_most"`, `"site.opening_cost"` or `"hours.carry.cost"`.
        - `where` maps axes or groups to a label or a list of labels. Without it, all the numbers
          change.
        - `to` sets the numbers, and `plus` adds to them. Each takes one number, or numbers in any
          form that the original argument takes.
        - `times` multiplies the numbers. An infinite value stays infinite.

        >>> import mitp_pyomo as mitp
        >>> need = mitp.Margin("need", "shop", equals=[3, 4])
        >>> base = mitp.Problem({"shop": ["A", "B"]}, [need], cost=10)
        >>> mitp.solve(base.changed("need.equals", where={"shop": "B"}, times=2)).objective
        110.0
        """
        stated, ways = formulation_of(self).stated, {"to": to, "times": times, "plus": plus}
        return self.replace(**changed_arguments(vars(self), stated, what, where, **ways))

    def __repr__(self) -> str:
        program = formulation_of(self).stated
        grid = " × ".join(f"{axis.name} ({len(axis):,})" for axis in program.array.axes)
        margins = [margin.name for margin in program.margins]
        return f"<Problem: {count_text(program.cells.count)} cells over {grid}; margins {margins}>"


def formulation_of(problem: Problem) -> Formulation:
    if not isinstance(problem, Problem):
        raise ProblemError(f"expected a Problem, not {type(problem).__name__}")
    formulation: Formulation = vars(problem)["_formulation"]
    return formulation


def inputs_of(problem: Problem) -> tuple[Path, ...]:
    """The files that it was read from, which no output may replace."""
    return tuple(vars(problem).get("_inputs", ()))


def with_inputs(problem: Problem, paths: tuple[Path, ...]) -> Problem:
    vars(problem)["_inputs"] = paths
    return problem


def program_of(problem: Problem) -> Program:
    return formulation_of(problem).program
