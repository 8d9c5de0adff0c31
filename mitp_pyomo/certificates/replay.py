"""Replays a whole-number proof, one row at a time, independently of the theorem that found it."""

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.tolerance import rounding_allowance
from mitp_pyomo.runtime import clock


def steps_contradict(program: Program, steps: Array) -> bool:
    """Tighten the bounds by each row in turn, rounding inwards; true if they ever cross."""
    columns = program.columns(
        program.existing_cells("replaying these steps", "check them on a larger machine")
    )
    lower, upper = columns.lower.copy(), columns.upper.copy()
    if (lower > upper).any():
        return True
    entries = np.flatnonzero(np.isin(columns.rows, steps) & (columns.weights != 0))
    entries = entries[np.argsort(columns.rows.flat[entries], kind="stable")]
    rows = columns.rows.flat[entries]
    for row in steps.tolist():
        clock.check()
        own = entries[np.searchsorted(rows, row) : np.searchsorted(rows, row, side="right")]
        cells, weights = own % max(len(columns), 1), columns.weights.flat[own]
        least, most = program.loose_limits[:, row]
        for terms, limit in ((weights, most), (-weights, -least)):
            if np.isinf(limit):
                continue
            room = _room(
                program, row, terms * np.where(terms > 0, lower[cells], upper[cells]), limit
            )
            if room is None:
                return True
            bound = room / terms
            upper[cells] = np.minimum(upper[cells], np.where(terms > 0, np.floor(bound), np.inf))
            lower[cells] = np.maximum(lower[cells], np.where(terms < 0, np.ceil(bound), -np.inf))
            if (lower[cells] > upper[cells]).any():
                return True
    return False


def _room(program: Program, row: int, least_terms: Array, limit: float) -> Array | None:
    """The most that each term can be if their sum is at most `limit`; None if it cannot be."""
    infinite = np.isinf(least_terms)
    finite = np.where(infinite, 0.0, least_terms)
    size = np.abs(finite).sum() + abs(limit)
    spare = limit - finite.sum() + rounding_allowance(size, program.exact[row], True, 0.0)
    if spare < 0 and not infinite.any():
        return None
    return np.where(infinite.sum() - infinite > 0, np.inf, spare + finite)
