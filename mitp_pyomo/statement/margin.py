"""Margins, as users state them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from mitp_pyomo.core.axes import axis_names
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.tables.table import kept


@dataclass(frozen=True, eq=False)
class Margin:
    """One block of constraints.

    For each combination of labels of the `per` axes, the sum of `weight * x` over all other axes
    `equals` a limit, or is `at_most` or `at_least` one, or both. Limits are laid out in the order
    of `per`, and an infinite limit is no limit. `per=()` is a grand total.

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

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise ProblemError(f"a margin's name must be text, not {self.name!r}")
        place = f"margin {self.name!r}"
        bounded = self.at_most is not None or self.at_least is not None
        if self.equals is None and not bounded:
            raise ProblemError(f"{place} needs equals, at_most or at_least")
        if self.equals is not None and bounded:
            raise ProblemError(f"{place} cannot have equals together with at_most or at_least")
        object.__setattr__(self, "per", axis_names(self.per, place))
        for key in ("equals", "at_most", "at_least", "weight"):
            object.__setattr__(self, key, kept(getattr(self, key), f"{place}, {key}"))
