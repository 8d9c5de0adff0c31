"""Margins, as users state them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from math import inf
from typing import Any

from mitp_pyomo.core.grid.axes import axis_names
from mitp_pyomo.core.row_terms import SUMMED
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.tables.table import kept


@dataclass(frozen=True, eq=False)
class Carry:
    """Stock: what one row of a margin leaves unused is added to the limit of the next row.

    That describes an `at_most` margin. On an `at_least` margin, a surplus counts towards the next
    row instead. On an `equals` margin, whatever is unused must be carried.

    - `along` names the axis or group of the periods.
    - `cost` is the cost of carrying one unit for one step. It can differ by row.
    - `at_most` is the most stock that may leave each row.
    - `initial` is the opening stock, which arrives in the first row at no cost. It is given over
      the other axes of the margin.
    - `at_least` is the safety stock that must leave each row. Exactly this amount leaves the last
      row, and `cost` is paid on it.

    Along an axis, stock moves in the order in which the labels are listed. Along a group, or in a
    margin with `minus`, it follows the natural order of the labels if they have one, as numbers and
    dates do. You get a `DataWarning` if the order goes back in time or is in doubt.

    >>> import mitp_pyomo as mitp
    >>> stock = mitp.Carry("month", cost=0.5)
    >>> making = mitp.Margin("making", "month", at_most=[30, 10], carry=stock)
    >>> demand = mitp.Margin("demand", "month", equals=[10, 25])
    >>> result = mitp.solve(mitp.Problem({"month": ["May", "June"]}, [making, demand]))
    >>> result.objective, result.margins["making"].carried["May"]
    (7.5, 15.0)
    """

    along: str
    _: KW_ONLY
    cost: Any = 0
    at_most: Any = inf
    initial: Any = 0
    at_least: Any = 0

    def __post_init__(self) -> None:
        if not isinstance(self.along, str):
            raise ProblemError(f"Carry: along must name one axis or group, not {self.along!r}")
        for key in ("cost", "at_most", "initial", "at_least"):
            object.__setattr__(self, key, kept(getattr(self, key), f"Carry, {key}"))


@dataclass(frozen=True, eq=False)
class Delay:
    """A lead time, by which a cell counts in a later row of a margin.

    `along` names the axis or group of the periods. `steps` says how many periods later the cell
    counts. It is an integer from 0 up, or a table of such integers over the axes of the cells. A
    cell that would arrive after the last period does not exist. In a margin with `minus`, only the
    `minus` side is delayed.

    In the example, what the far mill sends in week 1 meets the need of week 2.

    >>> import mitp_pyomo as mitp
    >>> late = mitp.Delay("week", mitp.Table("mill", {"near": 0, "far": 1}))
    >>> need = mitp.Margin("need", "week", equals=[5, 8], delay=late)
    >>> axes = {"mill": ["near", "far"], "week": [1, 2]}
    >>> list(mitp.solve(mitp.Problem(axes, [need], mitp.Table("mill", [3, 1]))).plan.items())
    [(('near', 1), 5.0), (('far', 1), 8.0)]
    """

    along: str
    steps: Any

    def __post_init__(self) -> None:
        if not isinstance(self.along, str):
            raise ProblemError(f"Delay: along must name one axis or group, not {self.along!r}")
        object.__setattr__(self, "steps", kept(self.steps, "Delay, steps"))


@dataclass(frozen=True, eq=False)
class Margin:
    """An indexed constraint, which limits sums of the cells.

    A margin has one row for each combination of labels on the axes in `per`. The total of a row is
    the sum of `weight * x` over all the other axes. With `per=()` there is one row, the grand
    total.

    - `name` identifies the margin in results and explanations.
    - `equals`, `at_most` and `at_least` are the limits on each total. You may give `at_most` and
      `at_least` together. The limits are laid out in the order of `per`, and an infinite limit is
      no limit.
    - `penalty` lets a row miss its limit, at this cost per unit. The default, `inf`, makes the
      limit hard.
    - `carry` passes stock from each row to the next. See `Carry`.
    - `opening_cost` lets each row be open or closed. An open row pays this cost and keeps its
      limits. A closed row has a total of 0, and its limits do not apply.
    - `minus` makes the margin a flow balance. With `per="from"` and `minus="to"`, the total for a
      place is what leaves it, less what arrives. There is a row for every label on either axis.
    - `of` makes the margin sum the variables of another margin instead of the cells. For example,
      `of="site.open"` counts the open rows of the margin `site`. The other choices are
      `"site.carried"` and `"site.missed"`. `per` and `weight` then refer to the axes of `site`.
    - `delay` counts each cell in a later row. See `Delay`.

    >>> import mitp_pyomo as mitp
    >>> hours = mitp.Margin("hours", per=(), at_most=12, weight=[2, 3])
    >>> problem = mitp.Problem({"product": ["bolt", "nut"]}, [hours], [5, 6], maximize=True)
    >>> mitp.solve(problem).objective
    30.0
    """

    name: str
    per: str | Sequence[str]
    _: KW_ONLY
    equals: Any = None
    at_most: Any = None
    at_least: Any = None
    weight: Any = 1
    penalty: Any = inf
    carry: Carry | None = None
    opening_cost: Any = None
    minus: str | Sequence[str] | None = None
    of: str | None = None
    delay: Delay | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise ProblemError(f"a margin's name must be text, not {self.name!r}")
        place = f"margin {self.name!r}"
        bounded = self.at_most is not None or self.at_least is not None
        if self.equals is None and not bounded and self.opening_cost is None:
            raise ProblemError(f"{place} needs equals, at_most or at_least")
        if self.equals is not None and bounded:
            raise ProblemError(f"{place} cannot have equals together with at_most or at_least")
        object.__setattr__(self, "per", axis_names(self.per, place))
        for key in ("equals", "at_most", "at_least", "weight", "penalty", "opening_cost"):
            object.__setattr__(self, key, kept(getattr(self, key), f"{place}, {key}"))
        if self.minus is not None:
            object.__setattr__(self, "minus", axis_names(self.minus, f"{place}, minus"))
            self._check_minus(place)
        if self.carry is not None:
            self._check_carry(place)
        if not isinstance(self.delay, Delay | None):
            raise ProblemError(
                f"{place}: delay must be a Delay, such as Delay('week', 2), not {self.delay!r}"
            )
        if self.of is not None:
            self._check_of(place)

    def _check_of(self, place: str) -> None:
        if (
            not isinstance(self.of, str)
            or self.of.rpartition(".")[2] not in SUMMED
            or "." not in self.of
        ):
            raise ProblemError(
                f"{place}: of must be a margin's name and then .open, .carried or .missed, "
                f"as in 'site.open', not {self.of!r}"
            )
        for key in ("carry", "opening_cost", "minus", "delay"):
            if getattr(self, key) is not None:
                raise ProblemError(
                    f"{place}: a margin with of may have a weight and a penalty, but no {key}; "
                    "remove one of the two"
                )

    def _check_minus(self, place: str) -> None:
        per, minus = list(self.per), list(self.minus or ())
        if len(minus) != len(per):
            raise ProblemError(
                f"{place}: minus has {len(minus)} names and per has {len(per)}; give it one for "
                f"each of {per}, and repeat any that both sides share, as in "
                "per=['from', 'product'], minus=['to', 'product']"
            )
        if minus == per and self.delay is None:
            raise ProblemError(
                f"{place}: minus is the same as per, so every row is 0; name the other end"
            )

    def _check_carry(self, place: str) -> None:
        if not isinstance(self.carry, Carry):
            raise ProblemError(
                f"{place}: carry must be a Carry, such as Carry('month'), not {self.carry!r}"
            )
        if sum(limit is not None for limit in (self.equals, self.at_most, self.at_least)) != 1:
            raise ProblemError(
                f"{place}: carry needs just one of equals, at_most and at_least; "
                "state a range as two margins"
            )
