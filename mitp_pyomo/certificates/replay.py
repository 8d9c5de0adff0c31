"""Replays a whole-number proof, one row at a time, independently of the theorem that found it."""

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import ROUNDING, finite_sizes, rounding_allowance
from mitp_pyomo.runtime import clock


def steps_contradict(program: Program, steps: Array) -> bool:
    """Tighten the bounds by each row in turn, rounding inwards; true if they ever cross."""
    columns = program.columns(
        program.existing_cells("replaying these steps", "check them on a larger machine")
    )
    lower, upper, matrix = columns.lower.copy(), columns.upper.copy(), columns.matrix
    entries = np.flatnonzero(np.isin(matrix.rows, steps) & (matrix.weights != 0))
    entries = entries[np.argsort(matrix.rows[entries], kind="stable")]
    rows = matrix.rows[entries]
    for row in steps.tolist():
        clock.check()
        own = entries[np.searchsorted(rows, row) : np.searchsorted(rows, row, side="right")]
        cells, weights = matrix.owners[own], matrix.weights[own]
        whole, (least, most) = columns.integer[cells], program.loose_limits[:, row]
        for terms, limit in ((weights, most), (-weights, -least)):
            if np.isinf(limit):
                continue
            least_terms = terms * np.where(terms > 0, lower[cells], upper[cells])
            room = _room(least_terms, limit, bool(program.exact[row] and whole.all()))
            if room is None:
                return True
            bound = room / np.abs(terms)  # on x, or on -x where the term is negative
            bound = np.where(whole, np.floor(bound), bound + ROUNDING * finite_sizes(bound))
            upper[cells] = np.minimum(upper[cells], np.where(terms > 0, bound, np.inf))
            lower[cells] = np.maximum(lower[cells], np.where(terms < 0, -bound, -np.inf))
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
    return np.where(infinite.sum() - infinite > 0, np.inf, spare + finite)
