"""Replays a proof by bound propagation in whole numbers, one row at a time.

This repeats the formula of `core.propagation` on purpose, and must not share code with it. That
module finds the proofs, so a mistake in shared code would both make a false proof and accept it.
"""

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ROUNDING, finite_sizes, rounding_allowance
from mitp_pyomo.runtime import clock


def steps_contradict(program: Program, steps: Array) -> bool:
    """Tighten the bounds by each row in `steps` in turn; true if they ever cross.

    A row Σ a·x ≤ b gives aⱼ·xⱼ ≤ b - Σ over k ≠ j of min(aₖ·xₖ), and a lower limit is read as such
    a row negated. The bound is rounded inwards for a whole-number column, and outwards for any
    other.
    """
    columns = program.columns(
        program.existing_cells("replaying these steps", "check them on a larger machine")
    )
    lower, upper, matrix = columns.lower.copy(), columns.upper.copy(), columns.matrix
    entries = np.flatnonzero(np.isin(matrix.rows, steps) & (matrix.weights != 0))
    entries = entries[np.argsort(matrix.rows[entries], kind="stable")]
    rows = matrix.rows[entries]
    for row in steps.tolist():
        clock.check()
        in_row = entries[np.searchsorted(rows, row) : np.searchsorted(rows, row, side="right")]
        cells, weights = matrix.owners[in_row], matrix.weights[in_row]
        whole, (least, most) = columns.integer[cells], program.loose_limits[:, row]
        for signed_weights, limit in ((weights, most), (-weights, -least)):
            if np.isinf(limit):
                continue
            least_terms = signed_weights * np.where(signed_weights > 0, lower[cells], upper[cells])
            room = _room(least_terms, limit, bool(program.exact[row] and whole.all()))
            if room is None:
                return True
            bound = room / np.abs(signed_weights)  # on x, or on -x where the term is negative
            bound = np.where(whole, np.floor(bound), bound + ROUNDING * finite_sizes(bound))
            upper[cells] = np.minimum(upper[cells], np.where(signed_weights > 0, bound, np.inf))
            lower[cells] = np.maximum(lower[cells], np.where(signed_weights < 0, -bound, -np.inf))
            if (lower[cells] > upper[cells]).any():
                return True
    return False


def _room(least_terms: Array, limit: float, exact: bool) -> Array | None:
    """The most that each term can be if their sum is at most `limit`; None if it cannot be."""
    infinite = np.isinf(least_terms)
    finite = np.where(infinite, 0.0, least_terms)
    size = np.abs(finite).sum() + abs(limit)
    spare = limit - finite.sum() + rounding_allowance(size, np.array(exact), True, 0.0)
    if spare < 0 and not infinite.any():
        return None
    another_is_infinite = infinite.sum() - infinite > 0
    return np.where(another_is_infinite, np.inf, spare + finite)
