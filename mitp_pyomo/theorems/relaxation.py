"""The theorems for a problem with groups, flow balance, penalties, stock or opening costs.

The theorems understand only margins that are plain sums, so they are tried on up to two simpler
problems. The first keeps the plain margins' hard limits alone. It is a relaxation, so its Farkas
rays hold for the whole problem. The second keeps every plain margin as it is stated, and can only
give a plan. A plan from either counts once it is completed and passes the check on the whole.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mitp_pyomo.core.derived import Part, keeping
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import OUTWARDS
from mitp_pyomo.theorems.decision import Decision, feasible, infeasible


def on_plain_margins(
    formulation: Formulation, program: Program, theorem: Callable[[Program], Decision]
) -> Decision:
    """`program` is the formulation's, at the tolerance in use. What comes back is checked on it."""
    if program.is_one_array:
        return theorem(program)
    reasons = []
    for part, is_relaxation in _parts(formulation):
        decision = theorem(replace(part.program, tolerance=program.tolerance))
        proof = None
        if decision.plan is not None:
            proof = feasible(formulation.completed(decision.plan))
        elif is_relaxation and decision.proof and decision.proof.multipliers is not None:
            stated = part.lift(decision.proof.multipliers, formulation.stated.row_count)
            proof = infeasible(formulation.from_stated_rows(stated))
        if proof is not None and (checked := replace(decision, proof=proof).checked(program)).proof:
            return checked
        reasons.append(decision.reason if decision.proof is None else None)
    hindrances = "; ".join(_hindrances(formulation))
    if reasons[0] is None:
        return Decision(
            decision.theorem, f"{hindrances}, and its plan for the rest does not fit that"
        )
    parting = "\n" if "\n" in reasons[0] else " "
    return Decision(decision.theorem, f"{hindrances}. For the rest:{parting}{reasons[0]}")


def _parts(formulation: Formulation) -> Iterator[tuple[Part, bool]]:
    """The relaxation; and then the array with every plain margin open and met as it is stated."""
    terms, stated = formulation.terms, formulation.unswitched.stated
    if terms is None:
        yield _plain(stated), True
        return
    hard_limits = np.where(terms.soft, OUTWARDS * np.inf, stated.limits)
    yield _plain(replace(stated, limits=hard_limits)), True
    yield _plain(formulation.stated), False


def _plain(program: Program) -> Part:
    def counts(block: Block) -> bool:
        return block.row_table is None and bool(np.isfinite(program.limits[:, block.span]).any())

    return keeping(program, filter(counts, program.array.blocks))


def _hindrances(formulation: Formulation) -> Iterator[str]:
    terms, blocks = formulation.terms, formulation.stated.array.blocks
    for margin in formulation.stated.margins:
        its_blocks = [block for block in blocks if block.name == margin.name]
        is_sum = its_blocks[0].row_table is not None and not its_blocks[0].weight.any()
        is_regrouped = its_blocks[0].row_table is not None and len(its_blocks) == 1 and not is_sum
        features = {
            "balances flows": len(its_blocks) > 1,
            "has a delay" if margin.is_delayed else "sums over groups": is_regrouped,
            "sums no cells": is_sum,
        }
        if terms is not None:
            features["has a penalty"] = bool(np.isfinite(terms.penalty[margin.span]).any())
            features["carries stock"] = bool(terms.carry_sign[margin.span].any())
            features["has an opening cost"] = bool(terms.switched[margin.span].any())
        if found := [feature for feature, has in features.items() if has]:
            yield f"margin {margin.name!r} {' and '.join(found)}"
