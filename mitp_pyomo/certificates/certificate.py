"""Certificates: proofs in the user's labels, which outlive the call that made them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from mitp_pyomo.certificates import saved
from mitp_pyomo.certificates.names import Names
from mitp_pyomo.certificates.proof import Kind, Proof, Tree
from mitp_pyomo.certificates.saved import Row, Step
from mitp_pyomo.certificates.wording import explain
from mitp_pyomo.core.column_sets import CellArray
from mitp_pyomo.core.formulation import ExtraLabels
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.labelled import Labelled, label_plan
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.rows import RowSet, named_rows
from mitp_pyomo.core.program import Program


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """The evidence for one claim about a problem, which `verify` checks without a solver.

    `kind` says what is claimed, and decides which attributes hold the evidence:

    - A `feasible` certificate has a `plan`.
    - An `optimal` certificate has a `plan`, its `objective`, and the duals in `rows`.
    - An `unbounded` certificate has a `plan`, and a `ray` along which it improves without end.
    - An `infeasible` certificate has the `rows` that conflict. For an integer problem it may
      instead have `steps`, which are the rows that tighten the bounds until they cross.

    For an integer problem, a branch-and-bound tree may take the place of `rows`.

    Each item of `rows` is `(margin name, labels, multiplier)`, and each item of `steps` is `(margin
    name, labels)`. `margin_axes` gives the axes of each margin, in the order of those labels.
    `explanation` states the claim in words, and is what `print` shows. You can also construct a
    certificate yourself, by giving these attributes as keywords.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"plant": ["P"], "market": ["A", "B"]}, [
    ...     mitp.Margin("supply", per="plant", at_most=50),
    ...     mitp.Margin("demand", per="market", at_least=[30, 40])])
    >>> certificate = mitp.solve(problem).certificate
    >>> print(certificate)
    demand needs 70 but supply for plant 'P' allows at most 50: 20 short.
    >>> certificate.rows[0]
    ('supply', ('P',), -1.0)
    >>> bool(mitp.verify(problem, mitp.Certificate.from_json(certificate.to_json())))
    True
    """

    kind: Kind
    _: KW_ONLY
    margin_axes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    rows: tuple[Row, ...] = ()
    steps: tuple[Step, ...] | None = None
    plan: Labelled | None = None
    ray: Labelled | None = None
    objective: float | None = None
    explanation: str = ""
    _plan_extras: Labelled | None = None  # what is missed, carried and open
    _ray_extras: Labelled | None = None
    # A tree's vectors number their rows by `_tree_rows`. The cells and the extras that it may
    # branch on have their numbers, from 1, as values.
    _tree: Tree | None = None
    _tree_rows: tuple[Step, ...] = ()
    _branched: Labelled | None = None
    _branched_extras: Labelled | None = None
    # The whole axes of each margin and each set of columns, to tell twins apart when it is saved.
    _row_axes: Mapping[str, Sequence[Axis]] | None = None
    _column_axes: Sequence[Sequence[Axis]] = ()

    def __str__(self) -> str:
        return self.explanation

    def __repr__(self) -> str:
        return f"<Certificate ({self.kind}): {self}>"

    def to_json(self) -> str:
        """Return the certificate as JSON text, which includes the version of the format."""
        return saved.dump(vars(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> "Certificate":
        """Read the text that `to_json` wrote. This does not check the claim: `verify` does."""
        return cls(**saved.load(text))


def certify(program: Program, proof: Proof, names: Names | None = None) -> Certificate:
    """Put the labels on a proof that the checker has accepted."""
    optimal = proof.kind is Kind.OPTIMAL
    unlabelled = Certificate(
        proof.kind,
        plan=None if proof.plan is None else _labelled(program, proof.plan),
        ray=None if proof.ray is None else _labelled(program, proof.ray),
        objective=program.sign * program.cost_of(proof.plan) + 0.0
        if proof.plan and optimal
        else None,
        _plan_extras=_labelled(program, proof.plan, 1) if proof.plan and program.sets[1:] else None,
        _ray_extras=_labelled(program, proof.ray, 1) if proof.ray and program.sets[1:] else None,
        explanation=explain(program, proof, names),
        _column_axes=[columns.axes for columns in program.sets],
    )
    if proof.branched is not None:
        numbers = Plan(proof.branched, 1.0 + np.arange(proof.branched.shape[1]))
        extras = _labelled(program, numbers, 1) if program.sets[1:] else None
        unlabelled = replace(
            unlabelled, _branched=_labelled(program, numbers), _branched_extras=extras
        )
    return with_rows(unlabelled, program.margins, proof, program.sign)


def with_rows(
    certificate: Certificate, margins: Sequence[RowSet], proof: Proof, sign: float
) -> Certificate:
    """With what a proof says about these margins' rows. `sign` is -1 to maximise."""
    rows: tuple[Row, ...] = ()
    for part in (proof.multipliers, proof.corrections):
        if part is not None:
            used = np.flatnonzero(part)
            values = ((sign if proof.kind is Kind.OPTIMAL else 1.0) * part[used]).tolist()
            rows += tuple(named_rows(margins, used, values))
    if (tree := proof.tree) is not None:
        used = np.unique(np.concatenate([np.zeros(0, int), *(v.rows for v in tree.vectors)]))
        numbers = np.searchsorted(used, np.arange(used.max(initial=-1) + 1))
        tree, labels = tree.renumbered(numbers, np.ones(len(numbers))), named_rows(margins, used)
        certificate = replace(certificate, _tree=tree, _tree_rows=tuple(labels))
    return replace(
        certificate,
        margin_axes={m.name: tuple(axis.name for axis in m.axes) for m in margins},
        _row_axes={margin.name: margin.axes for margin in margins},
        rows=rows,
        steps=None if proof.steps is None else tuple(named_rows(margins, proof.steps)),
    )


def _labelled(program: Program, plan: Plan, number: int = 0) -> Labelled:
    column_set, plan = program.sets[number], program.part_of(plan, number)
    if isinstance(column_set, CellArray):
        return label_plan(column_set.axes, plan)
    # A model may have millions of variables, so only those in the plan are listed.
    (axis,), order = column_set.axes, np.argsort(plan.coords[0])
    every, used = axis.labels, plan.coords[0, order]
    chosen = (
        every.at(used) if isinstance(every, ExtraLabels) else map(every.__getitem__, used.tolist())
    )
    labels = tuple(chosen) or range(1)
    return label_plan(
        [Axis(axis.name, labels)], Plan(np.arange(len(order))[None], plan.values[order])
    )
