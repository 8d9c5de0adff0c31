"""Certificates: proofs in the user's labels, which outlive the call that made them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from mitp_pyomo.certificates import saved
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.certificates.saved import Row, Step
from mitp_pyomo.certificates.wording import explain
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.axes import labels_of
from mitp_pyomo.core.cells import coords_at
from mitp_pyomo.core.labelled import Labelled, label_plan
from mitp_pyomo.core.program import Program


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """Evidence for one claim about a problem, which `verify` checks without a solver.

    | `kind`       | Evidence                                                              |
    |--------------|-----------------------------------------------------------------------|
    | `feasible`   | `plan`                                                                |
    | `optimal`    | `plan`, its `objective`, and the duals as `rows`                      |
    | `unbounded`  | `plan`, and a `ray` along which it improves without end               |
    | `infeasible` | `rows` that conflict; or, for whole numbers, `steps` that round bounds |

    `rows` holds (margin name, labels, multiplier), and `steps` holds (margin name, labels).
    `str()` explains the claim.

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

    def __str__(self) -> str:
        return self.explanation

    def __repr__(self) -> str:
        return f"<Certificate ({self.kind}): {self}>"

    def to_json(self) -> str:
        """The certificate as text, with a format version."""
        return saved.dump(vars(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> "Certificate":
        """Read what `to_json` wrote. Nothing in it is believed until `verify` has checked it."""
        return cls(**saved.load(text))


def certify(program: Program, proof: Proof) -> Certificate:
    """Put the labels on a proof that the checker has accepted."""
    rows: tuple[Row, ...] = ()
    if proof.multipliers is not None:
        used = np.flatnonzero(proof.multipliers)
        sign = program.sign if proof.kind is Kind.OPTIMAL else 1.0
        values = (sign * proof.multipliers[used]).tolist()
        rows = tuple((*row, y) for row, y in zip(named_rows(program, used), values, strict=True))
    optimal = proof.kind is Kind.OPTIMAL
    return Certificate(
        proof.kind,
        margin_axes={
            b.name: tuple(a.name for a in program.axes_of(b.axes)) for b in program.blocks
        },
        rows=rows,
        steps=None if proof.steps is None else tuple(named_rows(program, proof.steps)),
        plan=None if proof.plan is None else label_plan(program.axes, proof.plan),
        ray=None if proof.ray is None else label_plan(program.axes, proof.ray),
        objective=program.sign * program.cost_of(proof.plan) + 0.0
        if proof.plan and optimal
        else None,
        explanation=explain(program, proof),
    )


def named_rows(program: Program, rows: Array) -> list[Step]:
    """Each row's margin and labels."""
    named: dict[int, Step] = {}
    for block in program.blocks:
        own = rows[(rows >= block.span.start) & (rows < block.span.stop)]
        labels = labels_of(program.axes_of(block.axes), coords_at(block.rows, own - block.start))
        named.update(zip(own.tolist(), ((block.name, row) for row in labels), strict=True))
    return [named[row] for row in rows.tolist()]
