"""Theorem 4 for a program that is more than one array under its margins.

The sweeps are those of `core.propagation`. This module turns their outcome into a `Decision`.
"""

from dataclasses import replace

import numpy as np

from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.arrays import ravel
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.propagation import BYTES_PER_COLUMN, MOST_SWEEPS, Propagation
from mitp_pyomo.core.tolerance import OUTWARDS
from mitp_pyomo.theorems.decision import Decision, SmallSolver

_NAME = "balance_bounds"


def propagate(
    program: Program, sweeps: int = MOST_SWEEPS, solve_lp: SmallSolver | None = None
) -> Decision:
    """A checked contradiction, or the bounds on the first set's columns.

    With `solve_lp`, the rows of a contradiction are also tried for a Farkas ray.
    """
    instead = "list the cells that exist with allowed="
    columns = program.columns(program.existing_cells("balancing", instead, BYTES_PER_COLUMN))
    found = Propagation(columns, program.loose_limits).run(sweeps)
    if found.broken is not None:
        steps, details = found.steps(), {"sweeps": found.sweeps, "stopped": "crossing"}
        proof: Proof | None = None
        if solve_lp is not None:
            in_steps = np.isin(np.arange(program.row_count), steps)
            limits = np.where(in_steps, program.limits, OUTWARDS * np.inf)
            proof = solve_lp(replace(program, limits=limits).without_cost().relaxed())
        if proof is None or proof.plan is not None:
            proof = Proof(Kind.INFEASIBLE, steps=steps)
        reason = f"the bounds cross at {program.describe_row(int(steps[-1]))}"
        return Decision(_NAME, reason, proof, details).checked(program)
    layout = program.sets[0].cells.layout
    bounds = np.zeros((2, program.sets[0].cells.count))
    for number, places, index in program.cells.split_index(columns.index):
        if number == 0:
            bounds[:, ravel(index, layout)] = found.bounds[:, places]
    stopped = "tolerance" if found.settled else "cap"
    how = "balanced to within the tolerance" if found.settled else "still moving"
    # Theorem 5 is about rows of an array alone, so there is nothing for it to audit.
    details = {"sweeps": found.sweeps, "stopped": stopped, "audit_holds": True, "audit_slack": None}
    reason = f"the bounds are {how}, which does not prove feasibility"
    return Decision(
        _NAME, reason, None, details, (bounds[0].reshape(layout), bounds[1].reshape(layout))
    )
