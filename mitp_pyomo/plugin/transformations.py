"""The theorems as Pyomo transformations."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

import numpy as np
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.base.transformation import Transformation, TransformationFactory

from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.errors import MitpError, ProblemError
from mitp_pyomo.plugin.changes import Changes, lift_derived_bounds
from mitp_pyomo.plugin.recognition import LeftOut, Reading, read
from mitp_pyomo.plugin.state import applied_to, collector_paused, require_model, state_of
from mitp_pyomo.plugin.translation import cell_values, named_conflict, point_with
from mitp_pyomo.solver import presolving
from mitp_pyomo.theorems.finding import Finding, Verdict


class InfeasibleError(MitpError, InfeasibleConstraintException):  # type: ignore[misc]
    """A transformation proved the model infeasible. `certificate` is about its recognised problem.

    >>> import pyomo.environ as pyo, mitp_pyomo as mitp
    >>> problem = mitp.Problem({"item": 2}, [mitp.Margin("total", (), at_least=5)], upper=2)
    >>> try:
    ...     pyo.TransformationFactory("mitp.presolve").apply_to(mitp.build_model(problem))
    ... except mitp.InfeasibleError as error:
    ...     print(error)
    total needs 5 but its cells can give at most 4: 1 short.
    """

    def __init__(self, certificate: Certificate) -> None:
        super().__init__(certificate)
        self.certificate = certificate

    __str__ = Exception.__str__  # Pyomo's own would wrap the lines


@dataclass(frozen=True, eq=False, repr=False)
class Report(Finding):
    """A `Finding` about a whole model, with what the recognised problem `left_out`."""

    left_out: tuple[LeftOut, ...] = ()
    _changes: Changes = field(default_factory=Changes)


def _config(**own: str) -> Any:
    config = ConfigDict()
    config.declare(
        "variable", ConfigValue(description="The indexed Var, or its name; found if not given.")
    )
    raising = ConfigValue(True, bool, "Raise InfeasibleError, instead of returning the report.")
    config.declare("raise_on_infeasible", raising)
    config.declare("reverse", ConfigValue(description="The report to undo, or True for the last."))
    for name, description in own.items():
        config.declare(name, ConfigValue(description=description))
    return config


class _Theorem(Transformation):  # type: ignore[misc]
    """Everything is worked out first and written last, so a failure leaves the model untouched."""

    CONFIG: ClassVar[Any] = _config()
    theorem: ClassVar[Callable[..., Finding]]

    def _apply_to(self, model: Any, **keywords: Any) -> Report | None:
        require_model(model)
        if unknown := [name for name in keywords if name not in self.CONFIG]:
            raise ProblemError(
                f"there is no option {unknown[0]!r}; the options are {list(self.CONFIG)}"
            )
        options = self.CONFIG(keywords).value()
        variable, raising, reverse = map(
            options.pop, ("variable", "raise_on_infeasible", "reverse")
        )
        if reverse is not None and reverse is not False:
            _reverse(model, reverse)
            return None
        reading = read(model, variable)
        report = self._report(reading, {k: v for k, v in options.items() if v is not None})
        if raising and report.verdict is Verdict.INFEASIBLE:
            assert report.certificate is not None
            raise InfeasibleError(report.certificate)
        _write(model, reading, report)
        return report

    def _report(self, reading: Reading, options: dict[str, Any]) -> Report:
        structure = reading.structure
        if structure is None:
            reason = "the model holds no multi-index problem"
            return Report(
                Verdict.UNDECIDED, None, reason, None, None, {}, left_out=reading.left_out
            )
        found = type(self).theorem(structure.problem, **options)
        report = Report(
            **{f.name: getattr(found, f.name) for f in fields(found)}, left_out=reading.left_out
        )
        if found.verdict is Verdict.INFEASIBLE:
            assert found.certificate is not None
            if certificate := named_conflict(reading.linear, structure, found.certificate):
                return replace(report, certificate=certificate, reason=str(certificate))
            reason = "the only conflict found is within rounding error of the model's numbers"
        elif (
            found.start is None
            or reading.complete
            or point_with(reading.linear, structure, found.start) is not None
        ):
            return report
        else:
            reason = f"{found.decided_by} gives a plan, but it may not satisfy what was left out"
        return replace(
            report,
            verdict=Verdict.UNDECIDED,
            decided_by=None,
            reason=reason,
            certificate=None,
            start=None,
        )


def _write(model: Any, reading: Reading, report: Report) -> None:
    state, changes, (lower, upper) = state_of(model), report._changes, (report.lower, report.upper)
    linear, structure = reading.linear, reading.structure
    changes.earlier_report = state.report
    try:
        changes.lifted = lift_derived_bounds(model)
        if structure is not None:
            cells, movable = linear.variables[structure.columns], ~linear.fixed[structure.columns]
            with collector_paused():
                if report.start is not None:
                    values = cell_values(structure, report.start)
                    for cell, value in zip(cells[movable], values[movable].tolist(), strict=True):
                        changes.set_value(cell, value)
                for slot, side, bounds, own in (
                    ("_lb", 1, lower, linear.whole.lower),
                    ("_ub", -1, upper, linear.whole.upper),
                ):
                    new = (
                        own[structure.columns] if bounds is None else cell_values(structure, bounds)
                    )
                    tighter = np.flatnonzero(movable & (side * new > side * own[structure.columns]))
                    for cell, bound in zip(cells[tighter], new[tighter].tolist(), strict=True):
                        changes.set_bound(cell, slot, bound)
    except BaseException:
        changes.undo()
        raise
    applied_to(model).append(report)
    state.report = report


def _reverse(model: Any, report: Any) -> None:
    state, applied = state_of(model), applied_to(model)
    if report is True and applied:
        report = applied[-1]
    if not any(report is own for own in applied):
        raise ProblemError(
            "reverse needs the report of a transformation that stands on this very model, "
            "or True for the last one"
        )
    if report is not applied[-1]:
        raise ProblemError("a later transformation stands on this model; reverse that one first")
    applied.pop()._changes.undo()
    if state.report is report:
        state.report = report._changes.earlier_report


@TransformationFactory.register("mitp.presolve", doc="Apply the theorems, cheapest first.")
class Presolve(_Theorem):
    theorem = presolving.presolve


@TransformationFactory.register("mitp.cut", doc="Start from a plan on one slice (Theorem 1).")
class Cut(_Theorem):
    CONFIG = _config(axes="The axes to fix.", at="The labels to fix them at.")
    theorem = presolving.cut


@TransformationFactory.register(
    "mitp.convex_combination", doc="Start from a mix of plans on slices (Theorem 2)."
)
class ConvexCombination(_Theorem):
    CONFIG = _config(margin="The equality constraint to mix by, or its name.")
    theorem = presolving.convex_combination


@TransformationFactory.register("mitp.glue", doc="Check totals, and glue a plan (Theorem 3).")
class Glue(_Theorem):
    CONFIG = _config(product="Give the product plan instead of the sparse one.")
    theorem = presolving.glue


@TransformationFactory.register("mitp.balance_bounds", doc="Tighten bounds (Theorems 4 and 5).")
class BalanceBounds(_Theorem):
    CONFIG = _config(sweeps="The most sweeps to make.")
    theorem = presolving.balance_bounds
