"""Why there is no plan. It is worked out when it is first read, so a verdict need not wait."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mitp_pyomo.analysis.shortfall import Explanation, ShortfallBudget, explain_stated
from mitp_pyomo.analysis.suggestion import least_total, suggested_limits
from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.names import Names
from mitp_pyomo.certificates.proof import Proof
from mitp_pyomo.certificates.wording import Shortfall, explain, explain_changes, fitted, worked_out
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.program import Program
from mitp_pyomo.results.report_parts import Infeasible

UNCERTIFIED = "rests on branch and bound alone: no tree small enough to certify it was found."


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """`proof` has passed the check on `program`, which is the formulation's with a call's options.

    It is None if only branch and bound has shown that there is no plan.
    """

    formulation: Formulation
    program: Program
    proof: Proof | None
    find_names: Callable[[], Names] | None
    budget: ShortfallBudget

    @property
    def reason(self) -> str:
        return self._explanation.text

    @property
    def infeasible(self) -> Infeasible:
        return Infeasible(self.formulation, self._explanation.multipliers)

    @cached_property
    def certificate(self) -> Certificate | None:
        return self._explanation.certificate(self.program, self.proof) if self.proof else None

    @cached_property
    def _explanation(self) -> Explanation:
        proof, names = self.proof, self.find_names() if self.find_names else Names(self.program)
        if proof is not None and proof.tree is None:
            why = explain_stated(self.formulation, self.program, proof, names, self.budget)
            if why.relaxed is not None:
                return self._with_switches(why, why.relaxed)
            return (
                self._with_repair(why, Names(self.formulation.stated))
                if why.rests_on_switches
                else why
            )
        if proof is None:
            whole = "in whole numbers " * self.formulation.stated.integer
            verdict = f"No plan {whole}exists. This {UNCERTIFIED}"
        else:
            verdict = explain(self.program, proof, names)
        return self._with_repair(Explanation(verdict, None), names)

    def _with_repair(self, why: Explanation, names: Names) -> Explanation:
        """With no amount to state, the limits that must move say where the trouble is."""
        found, verdict = suggested_limits(self.formulation, self.budget.seconds), why.text
        if found is None:
            return why
        repair = f"A least repair {'found so far ' * (not found.is_least)}moves"
        stated = self.formulation.stated
        moves = (explain_changes(stated, found.limits, names, most) for most in (5, 2, 1))
        texts = (f"{verdict} {repair} {m}." if m else verdict for m in moves)
        return why._replace(text=fitted(texts))

    def _with_switches(self, why: Explanation, relaxed: Shortfall) -> Explanation:
        """The LP lets every site open, and ignores least amounts. A search may show more short."""
        stated, sums = self.formulation.stated, self.formulation.sums
        total = least_total(self.formulation, relaxed.moved, self.budget.seconds)
        if total is None or np.isclose(total, relaxed.gaps.sum()):
            return why
        caps = np.isin(np.arange(stated.row_count), sums.rows[sums.of_switches])
        names = Names(stated)
        given = f"the limits of {names.briefly(caps)}" if caps.any() else "what open rows need"
        headline = f"{names.margin(relaxed.moved)} is {worked_out(total)} short in all"
        headline += f", given {given}."
        return why._replace(text=fitted([f"{headline} Even without that: {why.text}", headline]))

    def __getstate__(self) -> dict[str, Any]:
        """A copy cannot take a model's names along, so the reason is worked out first."""
        _ = self._explanation
        return vars(self) | {"find_names": None}
