"""`verify`: matches a certificate to a problem by labels, and checks it."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.checks import fault
from mitp_pyomo.certificates.names import Names
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.certificates.wording import explain
from mitp_pyomo.core import tolerance as rule
from mitp_pyomo.core.accurate import sums_by
from mitp_pyomo.core.arrays import Array, ravel
from mitp_pyomo.core.grid.labelled import Labelled
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.tables.numbers import coords_of_labels, read_plan

# For the rows that a certificate names, each one's row in a program, or -1 if it has none there;
# and the factor by which the named row is a multiple of that one.
RowFinder = Callable[[Certificate, Sequence[Any]], tuple[Array, Array]]


@dataclass(frozen=True)
class Verification:
    """True only if the certificate proves its claim. `reason` says what it shows, or why not."""

    valid: bool
    reason: str
    _fits: bool = field(default=True, repr=False)

    def __bool__(self) -> bool:
        return self.valid

    def __str__(self) -> str:
        return self.reason


def verify_program(
    program: Program,
    certificate: Certificate,
    tolerance: float,
    names: Names | None = None,
    find: RowFinder | None = None,
) -> Verification:
    program = replace(program, tolerance=tolerance)
    try:
        proof = proof_of(program, certificate, find)
    except ProblemError as error:
        return Verification(False, f"The certificate does not fit this problem: {error}.", False)
    if proof.kind is Kind.INFEASIBLE:
        # A saved proof need not allow for the extra tolerance of single-precision margins.
        program = replace(program, give=program.give / program.give_factors)
    if found := fault(program, proof) or _objective_fault(program, proof, certificate.objective):
        return Verification(False, f"The certificate does not hold: {found}.")
    return Verification(True, explain(program, proof, names))


def proof_of(program: Program, certificate: Certificate, find: RowFinder | None = None) -> Proof:
    """The evidence that the certificate's kind calls for, in this program's numbering.

    Its rows are taken to be named as the program's are, unless `find` says where they are.
    """

    def located(rows: Sequence[Any]) -> tuple[Array, Array]:
        if find is not None:
            return find(certificate, rows)
        return row_numbers(program, certificate, rows), np.ones(len(rows))

    if (kind := Kind(certificate.kind)) is Kind.UNDECIDED:
        raise ProblemError("it makes no claim")
    if kind is Kind.INFEASIBLE and certificate.steps is not None:
        steps, _ = located(certificate.steps)
        return Proof(kind, steps=steps[steps >= 0])
    multipliers = corrections = tree = branched = None
    if kind in (Kind.INFEASIBLE, Kind.OPTIMAL) and certificate._tree is not None:
        tree = certificate._tree.renumbered(*located(certificate._tree_rows))
        branched = _branched(program, certificate)
    elif kind in (Kind.INFEASIBLE, Kind.OPTIMAL):
        rows, factors = located(certificate.rows)
        values = factors * np.array([row[2] for row in certificate.rows], dtype=float)
        if not np.isfinite(4 * np.abs(values).sum()):
            raise ProblemError("a multiplier is not finite")
        sign = program.sign if kind is Kind.OPTIMAL else 1.0
        # A row may be listed twice, to give its dual more digits than one double holds.
        multipliers, corrections = sums_by(
            rows[rows >= 0], sign * values[rows >= 0], program.row_count
        )
    plan = (
        None
        if kind is Kind.INFEASIBLE
        else _plan(program, certificate.plan, certificate._plan_extras, "the plan")
    )
    ray = (
        _plan(program, certificate.ray, certificate._ray_extras, "the ray")
        if kind is Kind.UNBOUNDED
        else None
    )
    return Proof(
        kind, plan, multipliers, ray, corrections=corrections, tree=tree, branched=branched
    )


def _branched(program: Program, certificate: Certificate) -> Array:
    """The coordinates of the columns that a tree may branch on, in order of their numbers."""
    numbers = _plan(program, certificate._branched, certificate._branched_extras, "the tree")
    if numbers is None or (np.sort(numbers.values) != 1 + np.arange(len(numbers.values))).any():
        raise ProblemError("the tree's columns must be numbered 1, 2 and so on")
    return numbers.coords[:, np.argsort(numbers.values)]


def _plan(
    program: Program, cells: Labelled | None, extras: Labelled | None, place: str
) -> Plan | None:
    if cells is None:
        return None
    if extras and len(program.sets) == 1:
        raise ProblemError(
            f"{place} misses limits, carries stock or opens rows, and no margin allows that"
        )
    parts = zip([cells, extras] if extras else [cells], program.sets, strict=False)
    return program.plan_from(
        [read_plan(part, column_set.axes, place) for part, column_set in parts]
    )


def row_numbers(program: Program, certificate: Certificate, rows: Sequence[Any]) -> Array:
    places = defaultdict(list)
    for place, row in enumerate(rows):
        places[row[0]].append(place)
    numbers = np.zeros(len(rows), dtype=np.int64)
    for name, listed in places.items():
        margin = program.margins[program.margin_number(name)]
        axes = {axis.name: axis for axis in margin.axes}
        order = certificate.margin_axes.get(name, tuple(axes))
        if len(order) == len(axes) and not set(order) <= axes.keys():
            order = tuple(axes)  # a model's sets need not be named as a problem's axes are
        if sorted(order) != sorted(axes):
            raise ProblemError(f"margin {name!r} is per {list(axes)}, not {list(order)}")
        labels = [rows[place][1] for place in listed]
        coords = coords_of_labels(labels, [axes[axis] for axis in order], f"margin {name!r}")
        index, found = margin.rows.locate(coords[[order.index(axis) for axis in axes]])
        if not found.all():
            raise ProblemError(f"margin {name!r} has no cells for {labels[int(found.argmin())]}")
        numbers[listed] = margin.start + ravel(index, margin.rows.layout)
    return numbers


def _objective_fault(program: Program, proof: Proof, claimed: float | None) -> str | None:
    if proof.kind is not Kind.OPTIMAL or proof.plan is None or claimed is None:
        return None
    terms = program.sign * program.cost_at(program.cells.locate(proof.plan.coords)[0])
    terms *= proof.plan.values
    if abs(terms.sum() - claimed) <= rule.ROUNDING * np.abs(terms).sum():
        return None
    return f"its plan's objective is {terms.sum():.15g}, not {claimed:.15g}"
