"""What a method starts from, and what it proposes."""

from dataclasses import dataclass

from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.plans import Plan


class Trouble(Exception):
    """An attempt failed in a way that another attempt may not."""


class StoppedEarly(Exception):
    """HiGHS reached a limit on iterations, nodes or plans from the user's own options."""


class ObjectiveLimit(StoppedEarly):
    """The user's target was reached, or nothing is better than their cutoff."""


@dataclass(frozen=True, eq=False)
class Basis:
    """The columns that were in or near an optimal basis; and masks of the basic ones and rows."""

    coords: Array
    cells: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class Start:
    """`feasible` is known to meet every limit; the rest are hints from the user.

    `unknown` has the coordinates of the columns that the hint gives no value for.
    """

    feasible: Plan | None = None
    hint: Plan | None = None
    duals: Array | None = None
    basis: Basis | None = None
    unknown: Array | None = None

    @property
    def coords(self) -> list[Array]:
        return [part.coords for part in (self.feasible, self.hint, self.basis) if part is not None]


@dataclass(frozen=True, eq=False)
class Answer(Proof):
    """`searched` marks a whole-number claim that only branch and bound supports.

    No plan costs less than this one's cost less `gap`.
    """

    basis: Basis | None = None
    searched: bool = False
    gap: float = 0.0

    @property
    def proof(self) -> Proof | None:
        """The part of the claim that the checker can confirm."""
        if not self.searched:
            return self
        return None if self.plan is None else Proof(Kind.FEASIBLE, self.plan)
