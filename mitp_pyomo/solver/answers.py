"""What a strategy starts from and what it proposes. Nothing here has been checked yet."""

from dataclasses import dataclass

from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.plans import Plan


class Trouble(Exception):
    """An attempt failed in a way that another attempt may not."""


class StoppedEarly(Exception):
    """HiGHS reached a limit from the user's own options."""


@dataclass(frozen=True, eq=False)
class Basis:
    """The cells that were in or near an optimal basis; and masks of the basic cells and rows."""

    coords: Array
    cells: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class Start:
    """`feasible` is known to meet every limit; the rest are hints from an earlier solve."""

    feasible: Plan | None = None
    hint: Plan | None = None
    duals: Array | None = None
    basis: Basis | None = None

    @property
    def coords(self) -> list[Array]:
        return [part.coords for part in (self.feasible, self.hint, self.basis) if part is not None]


@dataclass(frozen=True, eq=False)
class Answer:
    """`searched` marks a whole-number claim that only branch and bound supports, within `gap`."""

    kind: Kind
    plan: Plan | None = None
    multipliers: Array | None = None
    basis: Basis | None = None
    searched: bool = False
    gap: float = 0.0
