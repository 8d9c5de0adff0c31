"""The user's options for HiGHS.

HiGHS sees scaled and shifted data, so an option in the units of the data cannot go to it as it
stands. Those are kept apart here, and each is applied where its units are known.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

import numpy as np

from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import OUTWARDS

# These say how far a row may miss its limit. Each has HiGHS's default here. Only a looser value has
# an effect, since refinement already meets the rows more closely than that.
_FEASIBILITY = {
    "primal_feasibility_tolerance": 1e-7,
    "primal_residual_tolerance": 1e-7,
    "kkt_tolerance": 1e-7,
    "mip_feasibility_tolerance": 1e-6,
}
# These permit a worse answer or rescale the data, and our scaling and check make them moot.
_MOOT = (
    "dual_feasibility_tolerance",
    "dual_residual_tolerance",
    "optimality_tolerance",
    "small_matrix_value",
    "large_matrix_value",
    "user_bound_scale",
    "user_objective_scale",
    "infinite_cost",
    "allow_unbounded_or_infeasible",
)
# These name files, which `files.py` writes in the user's units.
_FILES = ("write_model_file", "solution_file", "write_solution_style")
# Each of these asks for one of those files, which has this name unless another is given.
_FILE_SWITCHES = {
    "write_model_to_file": ("write_model_file", "model.lp"),
    "write_solution_to_file": ("solution_file", "solution.sol"),
}
# These would read or write the scaled parts that HiGHS is given, which mean nothing to the user.
_UNUSABLE = (
    "read_basis_file",
    "read_solution_file",
    "write_basis_file",
    "write_presolved_model_file",
    "write_presolved_model_to_file",
    "write_iis_model_file",
    "mip_improving_solution_file",
    "mip_improving_solution_save",
)
RAW_STYLE, PRETTY_STYLE = 0, 1  # values of `write_solution_style`


def warn_of_unusable(options: Mapping[str, Any]) -> None:
    names = [name for name in _UNUSABLE if options.get(name)]
    if options.get("write_solution_style", RAW_STYLE) not in (RAW_STYLE, PRETTY_STYLE):
        names.append("a write_solution_style other than 0 or 1")
    if names:
        warnings.warn(
            f"highs_options: {', '.join(names)} has no effect, since HiGHS sees only scaled parts "
            "of the problem; write_model_file and solution_file are in your own units",
            stacklevel=4,
        )


@dataclass(frozen=True)
class Options:
    """`cutoff` and `target` are for the objective as it is minimised, with its constant."""

    passed: Mapping[str, Any] = field(default_factory=dict)  # to HiGHS as they stand
    relative_gap: float | None = None
    absolute_gap: float | None = None
    default_gap: float = 0.0  # relative, if the user gives none; never below the tolerance
    cutoff: float = inf
    target: float = -inf
    feasibility: float = 0.0  # how far any row may miss its limit, in the user's units
    infinite_bound: float = inf  # a bound or limit of this size counts as none
    files: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def of(options: Mapping[str, Any], sign: float) -> "Options":
        """From options that HiGHS has accepted. `sign` is -1 for a maximisation, and else 1."""
        passed = {name: value for name, value in options.items() if name not in _MOOT + _UNUSABLE}
        files = {name: passed.pop(name) for name in _FILES if name in passed}
        for switch, (name, default) in _FILE_SWITCHES.items():
            if passed.pop(switch, False) and not files.get(name):
                files[name] = default
        if passed.get("log_file"):
            passed = {"output_flag": True, "log_to_console": False} | passed

        def taken(name: str) -> float | None:
            return float(passed.pop(name)) if name in passed else None

        def objective_limit(name: str, unset: float) -> float:
            value = taken(name)
            return unset if value is None or np.isinf(value) else sign * value

        given = [(taken(name) or 0.0, default) for name, default in _FEASIBILITY.items()]
        return Options(
            relative_gap=taken("mip_rel_gap"),
            absolute_gap=taken("mip_abs_gap"),
            cutoff=objective_limit("objective_bound", inf),
            target=objective_limit("objective_target", -inf),
            feasibility=max((value for value, default in given if value > default), default=0.0),
            infinite_bound=taken("infinite_bound") or inf,
            files=files,
            passed=passed,
        )

    @property
    def has_gap(self) -> bool:
        return self.relative_gap is not None or self.absolute_gap is not None

    @property
    def needs_whole_objective(self) -> bool:
        """Whether a gap, cutoff or target is set, which cannot be applied to parts one by one."""
        return self.has_gap or self.cutoff < inf or self.target > -inf

    def without_objective(self) -> "Options":
        return replace(self, absolute_gap=None, cutoff=inf, target=-inf)

    def applied_to(self, program: Program) -> Program:
        """The program with the user's idea of an infinite bound, and of a row that is met."""
        if self.infinite_bound < inf:

            def opened(values: Any, side: Any) -> Any:
                return np.where(side * values >= self.infinite_bound, side * inf, values)

            sets = (replace(s, upper=opened(s.upper, 1)) for s in program.sets)
            program = replace(program, sets=tuple(sets), limits=opened(program.limits, OUTWARDS))
        if self.feasibility:
            give = np.maximum(program.give, self.feasibility / program.tolerance)
            program = replace(program, give=give, exact=np.zeros_like(program.exact))
        return program
