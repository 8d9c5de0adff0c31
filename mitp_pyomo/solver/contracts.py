"""The solver's two contracts, `Reduction` and `Method`, and what passes between them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import ClassVar

from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.solver.session import Session


@dataclass(frozen=True, eq=False)
class Basis:
    """A simplex basis, kept so that a later solve can start from it.

    `coords` places the columns that were in the basis or nearly so, and `cells` is a mask of the
    basic ones among them. `rows` is a mask of the rows whose slack is basic.
    """

    coords: Array
    cells: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class Start:
    """What is known before a solve. Only the plan `feasible` can be relied on to meet the limits.

    `hint`, `duals` and `basis` come from the user or from an earlier solve. `unknown` has the
    coordinates of the columns that the hint gives no value for. If the start `is_preferred`, its
    plan is the answer wherever it ties with the optimum.
    """

    feasible: Plan | None = None
    hint: Plan | None = None
    duals: Array | None = None
    basis: Basis | None = None
    unknown: Array | None = None
    is_preferred: bool = False

    @property
    def coords(self) -> list[Array]:
        """The coordinates of the columns that its plans and its basis use."""
        return [part.coords for part in (self.feasible, self.hint, self.basis) if part is not None]


@dataclass(frozen=True, eq=False)
class Answer(Proof):
    """A claim about a program, with its evidence. It is only a proposal until it is checked.

    `searched` marks a claim about whole numbers that only branch and bound supports. The plan's
    cost minus `gap` is a lower bound on the cost of every plan.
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


Optimise = Callable[[Program, Session, Start], Answer]


@dataclass(eq=False)
class Reduction(ABC):
    """Turns `program` into one or more that are easier, and their answers back into its answer.

    An object serves one solve, so it may keep whatever `invert` will need.
    """

    program: Program
    session: Session

    # Whether an optimum of what `apply` makes always inverts to an optimum. If not, the reduction
    # is a gamble: the check says whether it paid, and a retry goes without it.
    keeps_optimum: ClassVar[bool] = True
    # Whether a lower bound on the cost of what `apply` makes holds for `program` too.
    keeps_bounds: ClassVar[bool] = True

    @abstractmethod
    def accepts(self) -> bool:
        """Whether it can be applied, and is likely to pay."""

    @abstractmethod
    def apply(self, start: Start) -> list[tuple[Program, Start]]:
        """The programs to solve instead, each with its start. Several are solved side by side."""

    @abstractmethod
    def invert(self, answers: list[Answer]) -> Answer:
        """Postsolve: the answer for `program`, from those for the programs that `apply` made.

        The answers are in order, and end early with the first that has no plan. They may be of the
        kind `FEASIBLE`, with a plan alone, since a solve that is stopped returns its best plan.
        """


@dataclass(eq=False)
class Method(ABC):
    """A way to optimise `program`. One that needs LPs solved along the way calls `solve_lp`."""

    program: Program
    session: Session
    start: Start
    solve_lp: Optimise
    rival: float = inf  # the least work of the other methods, which is set before `solve`

    reported_as: ClassVar[str]  # in `Result.stats.method`

    @abstractmethod
    def work(self) -> float:
        """A quick estimate of what `solve` would take, or inf if the method does not apply.

        The unit is one column of an LP that HiGHS's simplex method is given whole. The method with
        the least work goes first.
        """

    @abstractmethod
    def solve(self) -> Answer:
        """The proposed answer. It raises `Declined` to leave the program to the next method."""


class Declined(Exception):
    """A method gives up. If it has learnt something, `start` hands that to the next method.

    A method that has only found its estimate to be too low gives the true `work`, which must be
    above its `rival`. It then gets another turn if the methods with less work decline too. One
    that gives up only its start has a `work` of None, and is estimated anew for the new `start`.
    """

    def __init__(self, start: Start | None = None, work: float | None = inf) -> None:
        self.start, self.work = start, work


class Trouble(Exception):
    """Something failed numerically, or failed the check, so the driver makes its next attempt.

    `start` has what that attempt can keep of this one.
    """

    def __init__(self, cause: str, start: Start | None = None) -> None:
        super().__init__(cause)
        self.start = start


class StoppedEarly(Exception):
    """A limit on iterations, nodes or plans was reached. The best plan so far is the result."""


class ObjectiveLimit(StoppedEarly):
    """The user's target was reached, or nothing is better than their cutoff."""
