"""`sensitivity`: how far a limit or a cost can move before the prices or the plan must change."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from mitp_pyomo.analysis.cost_ranges import CostRanges
from mitp_pyomo.analysis.limit_ranges import LimitRanges, end_when_empty
from mitp_pyomo.core.grid.aliases import Aliases, ByName
from mitp_pyomo.core.grid.labelled import Labelled, OnDemand
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.results.result import Result


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """`limits[name]` and `costs` are each a (low, high). An entry is worked out when first read."""

    limits: Mapping[str, tuple[Labelled, Labelled]]
    costs: tuple[Labelled, Labelled]


def sensitivity(result: Result) -> Sensitivity:
    """Find how far each limit and each cost can move, given an optimal `Result`.

    The object that is returned has two attributes. Each range is a pair `(low, high)` of `Labelled`
    numbers, and an entry is worked out when you first read it.

    - `limits[name]` is the range of each limit in that margin over which the shadow prices stay
      optimal. For a row with two limits, it is the range of the binding limit, or else of the
      nearer one.
    - `costs` is the range of each cost over which the plan stays optimal.

    Each range assumes that nothing else changes. For a degenerate plan, these ranges are wider than
    those of a single basis. Rows with an opening cost stay open or closed, and the integer
    variables of a model keep their values.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"plant": ["P", "Q"], "market": ["A"]}, [
    ...     mitp.Margin("supply", per="plant", at_most=[5, 9]),
    ...     mitp.Margin("demand", per="market", at_least=8)], cost=[[1], [3]])
    >>> ranges = mitp.sensitivity(mitp.solve(problem))
    >>> [side["A"] for side in ranges.limits["demand"]], [side["Q", "A"] for side in ranges.costs]
    ([5.0, 14.0], [1.0, inf])
    """
    if not isinstance(result, Result):
        raise ProblemError(f"sensitivity needs the Result of a solve, not {type(result).__name__}")
    solved = result._solved
    if solved is None or not solved.optimal:
        raise ProblemError(
            f"sensitivity needs the optimum of a linear problem; the status is {result.status}"
        )
    columns, written = solved.program.sets[0], result._as_written
    if written is None:
        raise ProblemError("an earlier release pickled this result; solve the model again")
    if columns.integer.all() or solved.priced is None or written.priced is None:
        raise ProblemError(
            "whole numbers have no such ranges; solve with integer=False for the relaxation's"
        )
    limits, costs = LimitRanges(written.priced), CostRanges(solved.priced)
    margins, aliases = written.formulation.stated.margins, result._aliases or Aliases()
    lows, highs = (
        aliases.labelled(margins, partial(limits.end, end), no_row, partial(end_when_empty, end))
        for end, no_row in enumerate((-np.inf, np.inf))
    )
    by_margin = ByName(
        {name: (lows[name], highs[name]) for name in lows},
        {name: (lows.unlisted[name], highs.unlisted[name]) for name in lows.unlisted},
    )
    low, high = (OnDemand(columns.axes, columns.cells, partial(costs.end, end)) for end in (0, 1))
    return Sensitivity(by_margin, (low, high))
