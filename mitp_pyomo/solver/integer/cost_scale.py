"""The unit of cost for HiGHS's branch and bound, which tells costs apart only to a tolerance.

The right unit depends on what the optimal plan costs, so it is fitted to each plan that is found.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mitp_pyomo.core.arrays import Array, power_of_two
from mitp_pyomo.core.tolerance import ordinary_size
from mitp_pyomo.solver.highs import scaling
from mitp_pyomo.solver.integer.scaling import ScaledMIP

_ORDINARY_COSTS = 2.0**-4, 2.0**16
_LARGEST_COST = 2.0**26  # costs are cut to this; HiGHS's cuts and pruning fail on wider ranges
_OBJECTIVE_TOLERANCE, _DUAL_TOLERANCE = 1e-6, 1e-7  # HiGHS's own
_MARGIN = 2.0**4  # a new unit is this much finer than needed, as the next plan will be cheaper
_RISE = 2.0**10  # of the least unit, after an optimum that took a cut cost for a bargain
_PENALTY_JUMP = 2.0**8  # between neighbouring costs in a plan, from routes to penalties
_PENALTY_SHARE = 100  # times the other costs' total, from which the penalties hide them


@dataclass(frozen=True, eq=False)
class CostScale:
    """HiGHS minimises `costs`·x + `constant`, in units of `unit`.

    A cost that is cut keeps the rest of its size at the bound that it favours, so the search is
    a relaxation: its bound holds, and so does its optimum if no cut column leaves that bound.
    """

    mip: ScaledMIP
    unit: float
    accuracy: float  # relative
    offset: float  # the objective's constant
    counted: bool  # whether the gap is relative to the objective with its constant
    amount: float = 0.0  # the total of the plan in hand, as HiGHS sees it
    least_unit: float = 0.0

    @staticmethod
    def first(
        mip: ScaledMIP, values: Array | None, accuracy: float, offset: float, counted: bool
    ) -> "CostScale":
        """From a plan that shows which costs matter, or else from the costs alone."""
        typical = ordinary_size(scaling.sampled(mip.columns.cost))
        ordinary = _ORDINARY_COSTS[0] <= typical <= _ORDINARY_COSTS[1]
        unit = 1.0 if ordinary else float(power_of_two(typical))
        scale = CostScale(mip, unit, accuracy, offset, counted)
        if values is None:  # a plan tends to use costs far below the median
            fine = min(accuracy / _DUAL_TOLERANCE * typical / _MARGIN**2, unit)
            return replace(scale, unit=float(power_of_two(fine)))
        fitted = scale.after(values, values) or scale
        return replace(fitted, least_unit=0.0)  # only an optimum shows that a cut cost is needed

    def after(self, found: Array, best: Array) -> "CostScale | None":
        """A scale that suits the plans in hand; None if this one does."""
        cost, (found, best) = self.mip.columns.cost, (v / self.mip.scales for v in (found, best))
        amount = float(np.abs(best).sum())
        if (moved := (self._excess != 0) & (found != self._anchors)).any():
            unit = _uncutting(np.abs(cost[moved]).max())
            return replace(self, unit=unit, least_unit=min(unit, _RISE * self.unit), amount=amount)
        size, total = float(np.abs(cost) @ np.abs(best)), float(cost @ best)
        with_constant = abs(total + self.offset)
        counted = self.counted or with_constant < abs(total) / 2
        if not size:  # only a negative cost can beat a plan that costs nothing
            size = np.abs(cost).min(where=cost < 0, initial=np.inf)
        elif with_constant:
            size = min(size, with_constant)
        dearest = np.abs(cost).max(where=best != self._anchors, initial=0)
        least = max(self.least_unit, _uncutting(dearest) if dearest else 0.0)
        enough = self.accuracy * size / (_OBJECTIVE_TOLERANCE + _DUAL_TOLERANCE * amount)
        fine = self.unit <= max(enough / 2, least)
        if fine and counted == self.counted:
            return None
        unit = self.unit if fine else max(float(power_of_two(enough)) / _MARGIN, least)
        return replace(self, unit=unit, counted=counted, amount=amount)

    def uncut(self) -> "CostScale":
        unit = _uncutting(np.abs(self.mip.columns.cost).max())
        return replace(self, unit=unit, least_unit=unit)

    @property
    def cuts_costs(self) -> bool:
        return bool(self._excess.any())

    @property
    def costs(self) -> Array:
        cut = np.sign(self._excess) * _LARGEST_COST
        return np.where(self._excess != 0, cut, self.mip.columns.cost / self.unit)

    @property
    def constant(self) -> float:
        return (self._cut_away + self.offset * self.counted) / self.unit

    @property
    def blur(self) -> float:
        """The most by which HiGHS can misjudge a cost."""
        return self.unit * (_OBJECTIVE_TOLERANCE + _DUAL_TOLERANCE * self.amount)

    def cost_of(self, seen: float) -> float:
        """c·x, from a value of HiGHS's objective."""
        return seen * self.unit - self.offset * self.counted

    def seen(self, cost: float) -> float:
        return (cost + self.offset * self.counted) / self.unit

    @cached_property
    def _anchors(self) -> Array:
        columns = self.mip.columns
        return np.where(columns.cost > 0, columns.lower, columns.upper)

    @cached_property
    def _excess(self) -> Array:
        cost, most = self.mip.columns.cost, _LARGEST_COST * self.unit
        return np.where(np.isfinite(self._anchors), cost - cost.clip(-most, most), 0.0)

    @property
    def _cut_away(self) -> float:
        cut = self._excess != 0
        return float(self._excess[cut] @ self._anchors[cut])


def _uncutting(cost: float) -> float:
    """The least unit in which a cost is not cut."""
    return 2 * float(power_of_two(cost)) / _LARGEST_COST


def without_penalties(cost: Array, values: Array) -> Array | None:
    """Costs with the penalties shrunk as far as keeps them first; None if none hides the rest."""
    used = np.flatnonzero(cost * values)
    used = used[np.argsort(np.abs(cost[used]))]
    sizes, terms = np.abs(cost[used]), np.abs(cost[used] * values[used])
    below = np.cumsum(terms)
    jumps = (sizes[1:] > _PENALTY_JUMP * sizes[:-1]) & (below[-1:] > _PENALTY_SHARE * below[:-1])
    if not jumps.any():
        return None
    shrunk = cost.copy()
    for jump in np.flatnonzero(jumps):
        lighter = np.abs(shrunk[used[: jump + 1]]) @ np.abs(values[used[: jump + 1]])
        dear = np.abs(cost) > np.sqrt(sizes[jump] * sizes[jump + 1])
        # A factor other than 1 also marks which costs are penalties.
        shrunk[dear] *= min(power_of_two(4 * lighter / abs(shrunk[used[jump + 1]])), 1 - 2.0**-20)
    return shrunk
