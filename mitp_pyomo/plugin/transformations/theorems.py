"""The theorems as Pyomo transformations."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from itertools import islice
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.base.transformation import Transformation, TransformationFactory

from mitp_pyomo.analysis import presolving
from mitp_pyomo.analysis.shortfall import PRESOLVE_BUDGET
from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.feasibility import plan_fault
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.errors import MitpError, ProblemError
from mitp_pyomo.plugin.read.linear import LinearModel, read_model
from mitp_pyomo.plugin.read.recognition import LeftOut, Reading, read
from mitp_pyomo.plugin.read.structure import Structure
from mitp_pyomo.plugin.state import (
    applied_to,
    collector_paused,
    derivations_on,
    inactive_block,
    lineage,
    require_model,
    set_derivations,
    state_of,
)
from mitp_pyomo.plugin.transformations.changes import SLOTS, Changes, remove_derived_bounds
from mitp_pyomo.plugin.transformations.history import Derivation, homes
from mitp_pyomo.plugin.transformations.start_values import (
    FEASIBLE,
    Outcome,
    checked_settings,
    default_start,
    improved,
    objective_at,
    unmentioned_values,
)
from mitp_pyomo.plugin.translation import cell_values
from mitp_pyomo.results.settings import Settings
from mitp_pyomo.theorems.finding import Finding

_ArrayFinding = tuple[Structure, Finding]

_MAIN_ARRAY_ONLY = frozenset({"axes", "at", "margin"})
_TAKES_DUALS = (
    "this LP imports duals, and in another solver the tightened bounds can take over duals that "
    "belong to its constraints; apply mitp.presolve with keep_duals=True, or reverse this first"
)


class InfeasibleError(MitpError, InfeasibleConstraintException):  # type: ignore[misc]
    """Raised when a transformation proves that a Pyomo model is infeasible.

    The message is the reason. The attribute `certificate` holds the evidence, which `verify`
    accepts. It is None if only branch and bound shows the infeasibility. This error is a
    `MitpError`, and also Pyomo's `InfeasibleConstraintException`.

    >>> import pyomo.environ as pyo, mitp_pyomo as mitp
    >>> problem = mitp.Problem({"item": 2}, [mitp.Margin("total", (), at_least=5)], upper=2)
    >>> try:
    ...     pyo.TransformationFactory("mitp.presolve").apply_to(mitp.build_model(problem))
    ... except mitp.InfeasibleError as error:
    ...     print(error)
    total needs 5 but its variables can give at most 4: 1 short.
    It matters that x[0] and x[1] are at most 2.
    """

    def __init__(self, certificate: Certificate | str) -> None:
        """Where only branch and bound shows it, there is a reason and no certificate."""
        super().__init__(certificate)
        self.certificate = None if isinstance(certificate, str) else certificate

    __str__ = Exception.__str__  # the method of Pyomo's exception would wrap the lines


@dataclass(frozen=True, eq=False, repr=False)
class Report(Finding):
    """A `Finding` about a whole model, with what the recognised problem `left_out`.

    `objective` is that of the start values, and no plan is better than `bound`.
    """

    left_out: tuple[LeftOut, ...] = ()
    objective: float | None = None
    bound: float | None = None
    _changes: Changes = field(default_factory=Changes)


def _config(**descriptions: str) -> Any:
    """The options that every theorem takes, and some more with their descriptions."""
    config = ConfigDict()
    config.declare(
        "variable", ConfigValue(description="The indexed Var, or its name; found if not given.")
    )
    raising = ConfigValue(True, bool, "Raise InfeasibleError, instead of returning the report.")
    config.declare("raise_on_infeasible", raising)
    config.declare("reverse", ConfigValue(description="The report to undo, or True for the last."))
    for name, description in descriptions.items():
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
        variable, reverse = options.pop("variable"), options.pop("reverse")
        raising = options.pop("raise_on_infeasible")
        if reverse is not None and reverse is not False:
            _reverse(model, reverse)
            return None
        keep_duals = options.pop("keep_duals", False)
        start = options.pop("start", FEASIBLE)
        settings = checked_settings(start, options.pop("time_limit", None))
        with collector_paused():
            reading = read(model, variable)
            found = self._findings(reading, {k: v for k, v in options.items() if v is not None})
            report, values = _report(reading, found)
            start, others = start or default_start(reading.linear), []
            if start != FEASIBLE and report.verdict is not Kind.INFEASIBLE:
                report, values = _by_methods(reading, settings, start, report, values)
                others = [] if values is None else list(unmentioned_values(model, reading.linear))
            if report.verdict is Kind.INFEASIBLE:
                if raising:
                    raise InfeasibleError(report.certificate or report.reason)
                found = []
            report = replace(report, objective=objective_at(reading.linear, values))
            bounds = _tightened(reading.linear, [] if keep_duals else found, values)
        _write(model, reading.linear, report, bounds, values, others)
        return report

    def _findings(self, reading: Reading, options: dict[str, Any]) -> list[_ArrayFinding]:
        """For each array; but the names of axes and margins belong to the main one."""
        arrays = reading.arrays()
        if not _MAIN_ARRAY_ONLY.isdisjoint(options):
            arrays = islice(arrays, 1)
        return [(array, type(self).theorem(array.problem, **options)) for array in arrays]


def _report(reading: Reading, found: list[_ArrayFinding]) -> tuple[Report, Array | None]:
    """The report, and values for all of the model's columns if the arrays' plans satisfy it."""
    if not found:
        reason = "the model holds no multi-index problem"
        return Report(Kind.UNDECIDED, None, reason, None, None, {}, left_out=reading.left_out), None

    def report_of(finding: Finding, **changes: Any) -> Report:
        known = {field.name: getattr(finding, field.name) for field in fields(finding)}
        return Report(**known | changes, left_out=reading.left_out)

    for structure, finding in found:
        if certificate := reading.conflict(structure, finding, PRESOLVE_BUDGET):
            return report_of(finding, certificate=certificate, reason=str(certificate)), None
    main = found[0][1]
    if main.verdict is Kind.INFEASIBLE:
        reason = "the only conflict found is within rounding error of the model's numbers"
    elif main.start is None:
        return report_of(main), None
    else:
        for planned in (found[:1], found):
            if (values := _start_values(reading, planned)) is not None:
                return report_of(main), values
        reason = f"{main.decided_by} gives a plan, but it may not satisfy what was left out"
    undecided = {"verdict": Kind.UNDECIDED, "decided_by": None, "certificate": None, "start": None}
    return report_of(main, reason=reason, **undecided), None


def _start_values(reading: Reading, found: list[_ArrayFinding]) -> Array | None:
    """The arrays' plans, NaN elsewhere, if with the current values they satisfy the whole model."""
    linear, planned = reading.linear, np.full(len(reading.linear.variables), np.nan)
    for structure, finding in found:
        if finding.start is not None:
            planned[structure.columns] = cell_values(structure, finding.start)
    if reading.complete:
        return planned
    if linear.omits_restrictions:
        return None
    if np.isnan((values := linear.filled_in(planned))[linear.used]).any():
        return None
    return None if plan_fault(reading.form.program, reading.form.plan_of(values)) else planned


def _by_methods(
    reading: Reading, settings: Settings, start: str, report: Report, values: Array | None
) -> tuple[Report, Array | None]:
    theorems = Outcome(report.verdict, report.decided_by, report.reason, values=values)
    found = vars(improved(reading, settings, start, theorems)).copy()
    values = found.pop("values")
    return replace(report, **found), values


def _write(
    model: Any,
    linear: LinearModel,
    report: Report,
    bounds: Array,
    values: Array | None,
    others: list[tuple[Any, float]],
) -> None:
    """Write values and bounds into the model, all or none, and keep what reversing needs.

    `others` are further variables, each with its value.
    """
    state, changes = state_of(model), report._changes
    is_lp = not linear.integer[linear.used].any()
    changes.earlier_report, changes.homes = state.report, tuple(homes(linear))
    applied = state_of(lineage(model)[-1]).applied
    try:
        changes.lifted = remove_derived_bounds(linear.variables)
        with collector_paused():
            if values is not None:
                chosen = ~np.isnan(values) & ~linear.fixed
                changes.set_values(linear.variables[chosen].tolist(), values[chosen].tolist())
            changes.set_values([v for v, _ in others], [value for _, value in others])
            for slot, new, stated in zip(SLOTS, bounds, (linear.lower, linear.upper), strict=True):
                chosen = (new != stated) & ~linear.fixed
                changes.set_bounds(linear.variables[chosen], slot, new[chosen].tolist())
            changes.derivation = Derivation.of(model, linear, changes.bounds)
        if changes.bounds and is_lp and _imports_duals(model):
            warnings.warn(_TAKES_DUALS, stacklevel=4)
        for home in changes.homes:
            set_derivations(home, [*derivations_on(home), changes.derivation])
        applied.append(report)
        state.report = report
    except BaseException:
        applied[:] = [earlier for earlier in applied if earlier is not report]
        state.report = changes.earlier_report
        _undo(changes)
        raise


def _undo(changes: Changes) -> None:
    changes.undo()
    for home in changes.homes:
        set_derivations(home, [d for d in derivations_on(home) if d is not changes.derivation])


def _tightened(linear: LinearModel, found: list[_ArrayFinding], values: Array | None) -> Array:
    """The model's lower and upper bounds, of shape (2, columns), with the findings' put in.

    A start may pass one of those by a rounding error, and the bound then makes room for it.
    """
    bounds = np.stack([linear.lower, linear.upper])
    for structure, finding in found:
        if finding.lower is not None and finding.upper is not None:
            stated = bounds[:, structure.columns]
            lower, upper = (cell_values(structure, side) for side in (finding.lower, finding.upper))
            if values is not None:
                cells = values[structure.columns]
                lower, upper = np.fmin(lower, cells), np.fmax(upper, cells)
            bounds[:, structure.columns] = (
                np.maximum(stated[0], lower),
                np.minimum(stated[1], upper),
            )
    return bounds


def _imports_duals(model: Any) -> bool:
    suffixes = model.component_objects(pyo.Suffix, active=True)
    return any(s.local_name in ("dual", "rc") and s.import_enabled() for s in suffixes)


def _reverse(model: Any, report: Any) -> None:
    """Undo a report, or the last one for True. Its `keeper` is the block that lists it."""
    # A model that became a block keeps its earlier reports, so those further in are older.
    inside = list(model.block_data_objects())[:0:-1]
    standing = [(one, block) for block in inside + lineage(model) for one in applied_to(block)]
    if report is True and standing:
        report = standing[-1][0]
    if (keeper := next((block for one, block in standing if one is report), None)) is None:
        raise ProblemError(
            "reverse needs the report of a transformation that stands on this very model, "
            "or True for the last one"
        )
    if report is not [one for block in lineage(keeper) for one in applied_to(block)][-1]:
        raise ProblemError("a later transformation stands on this model; reverse that one first")
    changes = report._changes
    if changes.bounds and changes.derivation is not None and inactive_block(keeper) is None:
        read_model(keeper, undoing=changes.derivation)  # for its warnings
    state_of(keeper).applied.pop()
    _undo(changes)
    for block in (model, keeper):
        if state_of(block).report is report:
            state_of(block).report = changes.earlier_report


@TransformationFactory.register("mitp.presolve", doc="Decide feasibility, and find a start.")
class Presolve(_Theorem):
    CONFIG = _config(
        keep_duals="Write no bound that could take a dual from the model's rows.",
        start="'good', 'interior' or 'feasible'. The default is 'good', if the model is linear.",
        time_limit="Seconds after which the best start so far is taken.",
    )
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
