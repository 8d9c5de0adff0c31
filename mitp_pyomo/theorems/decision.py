"""What a theorem returns, and what it is handed to work with."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from mitp_pyomo.certificates.checks import fault
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.derived import Shift
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program


@dataclass(frozen=True, eq=False)
class Decision:
    """With no proof, `reason` names the hypothesis that fails."""

    theorem: str
    reason: str
    proof: Proof | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    bounds: tuple[Array, Array] | None = None

    @property
    def plan(self) -> Plan | None:
        return self.proof.plan if self.proof else None

    def checked(self, program: Program) -> "Decision":
        """This decision, less its proof if the checker rejects that."""
        found = self.proof and fault(program, self.proof)
        return replace(self, proof=None, reason=f"its result fails: {found}") if found else self


def feasible(plan: Plan) -> Proof:
    return Proof(Kind.FEASIBLE, plan)


def infeasible(multipliers: Array) -> Proof:
    return Proof(Kind.INFEASIBLE, multipliers=multipliers)


def from_zero(program: Program, theorem: Callable[[Program], Decision]) -> Decision:
    """Apply a theorem that takes x ≥ 0 to a program with any lower bounds, and check the result."""
    shift = Shift(program)
    decision = theorem(shift.program)
    if decision.plan is not None:
        decision = replace(decision, proof=feasible(shift.back(decision.plan)))
    return decision.checked(program)


def on_slices(program: Program, theorem: Callable[[Program], Decision]) -> Decision:
    """For Theorems 1 and 2. Outside the slice, cells may be at their lower bounds or at zero."""
    decision = from_zero(program, theorem)
    if decision.proof is None and program.array.lower.min(initial=0) < 0:
        at_zero = theorem(program).checked(program)
        return at_zero if at_zero.proof else decision
    return decision


Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


class SmallSolver(Protocol):
    def __call__(self, program: Program, *, thorough: bool = False) -> Proof | None:
        """A plan, a Farkas ray, or None. Branch and bound runs to its end only if `thorough`."""


class Tools(Protocol):
    """The means for a theorem's smaller problems, with a budget that they draw on."""

    @property
    def slices_left(self) -> int: ...

    @property
    def by_cost(self) -> bool:
        """Whether a cheap plan is worth extra time."""

    @property
    def most_plan_cells(self) -> int: ...

    def solve_small(self, program: Program) -> Proof | None:
        """An LP's answer, or None if it is beyond the budget."""

    def decide_slices(self, programs: list[Program]) -> Iterator[Decision]:
        """Decide independent smaller problems, in order."""
