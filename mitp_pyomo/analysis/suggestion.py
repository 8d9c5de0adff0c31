"""A least repair within a budget, for an explanation or a report."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mitp_pyomo.analysis.least_change import ChangeSearch, least_limits, zero_rows
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.errors import SolverError, TooLargeError

_MOST_NODES = 200  # of branch and bound, which has found most of what it will by then


class Suggestion(NamedTuple):
    """New stated `limits`. With `keeps_zeros`, they are least among those that move no zero."""

    limits: Array
    is_least: bool
    keeps_zeros: bool


def moves_are_whole(formulation: Formulation) -> bool:
    """As `repair` makes them: for an integer problem, but not for a general model."""
    return formulation.stated.integer and not isinstance(formulation.stated.sets[0], SparseColumns)


def suggested_limits(
    formulation: Formulation, seconds: float, *, cheapest: bool = False
) -> Suggestion | None:
    """A planner cannot move a balance or a definition, so those move only if nothing else helps."""
    zeros, whole = zero_rows(formulation), moves_are_whole(formulation)
    for keeps_zeros in (True, False) if zeros.any() else (False,):
        search = ChangeSearch(seconds, most_nodes=_MOST_NODES)
        prices = np.where(zeros & keeps_zeros, np.inf, 1.0)
        with suppress(SolverError, TooLargeError):
            limits = least_limits(formulation, prices, search, whole=whole, cheapest=cheapest)
            if limits is not None:
                return Suggestion(limits, search.is_least, keeps_zeros)
    return None


def least_total(formulation: Formulation, rows: Array, seconds: float) -> float | None:
    """How far the limits of the stated rows in this mask must move in all, if that is found.

    It is None if lower and upper limits both move, since a unit may then count twice.
    """
    search, stated = ChangeSearch(seconds, most_nodes=_MOST_NODES), formulation.stated.limits
    with suppress(SolverError, TooLargeError):
        prices, whole = np.where(rows, 1.0, np.inf), moves_are_whole(formulation)
        limits = least_limits(formulation, prices, search, whole=whole, cheapest=False)
        if limits is not None and search.is_least and not (limits != stated).any(axis=1).all():
            moved = limits != stated
            return float(np.abs(limits[moved] - stated[moved]).sum())
    return None
