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
    """Stock: what a row leaves unused is added to the limit of the next row `along` an axis.

    On an `at_least` margin a surplus counts towards the next row instead, and on an `equals` margin
    what is unused must be carried. `cost` is per unit and step, and `at_most` caps what leaves a
    row; both are numbers by row.

    `initial` is the opening stock, which arrives in the first row at no cost. It is given over the
    margin's other axes. `at_least` is the safety stock that must leave each row. Exactly that
    leaves the last row, and pays `cost`.

    Stock follows an axis as it is listed. Along a group, or the two ends of a `minus`, it follows
    the order that the labels plainly have, as numbers and dates do. A `DataWarning` says where that
    goes back in time or is in doubt.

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
    """Lead time: a cell counts in the row that is `steps` labels later `along` an axis or group.

    With `minus`, it is late only at that end. `steps` are whole numbers from 0 up, over the cells'
    axes. A cell that would land past the last label does not exist.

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
    """One block of constraints.

    For each combination of labels of the `per` axes, the sum of `weight * x` over all other axes
    `equals` a limit, or is `at_most` or `at_least` one, or both. Limits are laid out in the order
    of `per`, and an infinite limit is no limit. `per=()` is a grand total.

    - `minus` makes it a flow balance: a row is the sum over the cells with its labels on `per`,
      less the sum over those with its labels on `minus`. Rows span the labels of both.
    - `penalty` is the cost of each unit by which a row misses its limit; inf is a hard limit.
    - `carry` passes stock from each row to the next; see `Carry`.
    - With an `opening_cost` each row is either closed, with a total of 0 and no limits, or open,
      paying this and keeping its limits.
    - `delay` counts each cell in a later row; see `Delay`.
    - `of="NAME.open"` sums what another margin opens, in place of the cells; and likewise
      `"NAME.carried"` and `"NAME.missed"`. `per` and `weight` are then over that margin's axes.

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
