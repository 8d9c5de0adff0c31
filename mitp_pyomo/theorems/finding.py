"""A decision as users see it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mitp_pyomo.certificates.certificate import Certificate, certify
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.labelled import Labelled
from mitp_pyomo.core.program import Program
from mitp_pyomo.theorems.decision import Decision

Bounds = tuple[Array, Array]


@dataclass(frozen=True, eq=False, repr=False)
class Finding:
    """What the theorems found out about a problem. `presolve` and each theorem return one.

    - `verdict` is `feasible` or `infeasible` if that was proved, and otherwise `undecided`.
    - `decided_by` names the theorem that gave the verdict, or is None.
    - `reason` explains the verdict, or names the hypothesis that does not hold.
    - `certificate` is the evidence for the verdict, or is None.
    - `start` is a feasible plan, or is None.
    - `details` is a dict of what the theorem used. Each theorem describes its own keys.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"row": 2, "column": 2}, [
    ...     mitp.Margin("rows", per="row", equals=[1, 5]),
    ...     mitp.Margin("columns", per="column", equals=[2, 4])])
    >>> finding = mitp.presolve(problem)
    >>> print(finding.verdict, finding.decided_by, finding.lower[1, 1], finding.upper[1, 1])
    feasible glue 3.0 4.0
    """

    verdict: Kind
    decided_by: str | None
    reason: str
    certificate: Certificate | None
    start: Labelled | None
    details: Mapping[str, Any]
    _program: Program | None = None
    _find_bounds: Bounds | Callable[[], Bounds | None] | None = None

    @property
    def lower(self) -> Labelled | None:
        """Lower bounds on the cells that hold for every feasible plan, or None.

        `balance_bounds` and `presolve` give these. `presolve` works them out when you first read
        them.
        """
        return self._bounds[0]

    @property
    def upper(self) -> Labelled | None:
        """The upper bounds that go with `lower`, or None."""
        return self._bounds[1]

    @cached_property
    def _bounds(self) -> list[Labelled | None]:
        bounds = self._find_bounds() if callable(self._find_bounds) else self._find_bounds
        if bounds is None or self._program is None:
            return [None, None]
        array = self._program.array
        return [Labelled(array.axes, array.cells, side) for side in bounds]

    def __str__(self) -> str:
        by = f" (by {self.decided_by})" if self.decided_by else ""
        parting = "\n" if "\n" in self.reason else " "
        return f"{self.verdict}{by}:{parting}{self.reason}"

    def __repr__(self) -> str:
        return f"<Finding: {self}>"


def finding_of(
    program: Program, decision: Decision, find_bounds: Callable[[], Bounds | None] | None = None
) -> Finding:
    """Label a checked decision. `find_bounds` is called only if someone asks for the bounds."""
    certificate = None if decision.proof is None else certify(program, decision.proof)
    verdict = certificate.kind if certificate else Kind.UNDECIDED
    return Finding(
        verdict=verdict,
        decided_by=decision.theorem if certificate else None,
        reason=str(certificate) if verdict is Kind.INFEASIBLE else decision.reason,
        certificate=certificate,
        start=certificate.plan if certificate else None,
        details=decision.details,
        _program=program,
        _find_bounds=None if verdict is Kind.INFEASIBLE else decision.bounds or find_bounds,
    )
