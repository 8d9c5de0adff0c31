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


@dataclass(frozen=True)
class CostParameters:
    """Sizes of costs as HiGHS sees them, and how the unit of cost is moved."""

    ordinary: tuple[float, float] = 2.0**-4, 2.0**16  # a median cost in this range needs no scaling
    largest: float = 2.0**26  # costs are capped at this; HiGHS's pruning fails on wider ranges
    objective_tolerance: float = 1e-6  # HiGHS's, on the cost of a plan
    dual_tolerance: float = 1e-7  # HiGHS's, on the cost of each unit in a plan
    spare: float = 2.0**4  # a new unit is this much finer than needed, as later plans cost less
    # After HiGHS has used a column with a capped cost, the least unit grows by at most this factor.
    rise: float = 2.0**10
    penalty_jump: float = 2.0**8  # a cost this many times the next smaller one is a penalty,
    penalty_share: float = 100.0  # if the penalties add up to this many times all the other costs


_COSTS = CostParameters()


@dataclass(frozen=True, eq=False)
class CostScale:
    """HiGHS minimises `costs`·x + `constant`, in units of `unit`.

    A fine unit makes a penalty too large for HiGHS, so costs are capped. Each column has a bound
    that its cost favours, its *anchor*, and the part of its cost above the cap is charged there as
    a constant. That makes the search a relaxation: its bound holds, and so does its optimum if
    every capped column stays at its anchor.
    """

    mip: ScaledMIP
    unit: float
    accuracy: float  # relative to the cost of the plan
    offset: float  # the objective's constant
    counted: bool  # whether HiGHS is given that constant, so that its relative gap counts it
    amount: float = 0.0  # Σ |x| of the plan in hand, as HiGHS sees it
    least_unit: float = 0.0  # any finer unit has capped a cost that an optimum needed

    @staticmethod
    def first(
        mip: ScaledMIP, values: Array | None, accuracy: float, offset: float, counted: bool
    ) -> "CostScale":
        """From a plan that shows which costs matter, or else from the costs alone."""
        typical = ordinary_size(scaling.sampled(mip.columns.cost))
        ordinary = _COSTS.ordinary[0] <= typical <= _COSTS.ordinary[1]
        unit = 1.0 if ordinary else float(power_of_two(typical))
        scale = CostScale(mip, unit, accuracy, offset, counted)
        if values is None:  # a plan tends to use costs far below the median
            fine = min(accuracy / _COSTS.dual_tolerance * typical / _COSTS.spare**2, unit)
            return replace(scale, unit=float(power_of_two(fine)))
        fitted = scale.after(values, values) or scale
        return replace(fitted, least_unit=0.0)  # only an optimum shows that a capped cost is needed

    def after(self, found: Array, best: Array) -> "CostScale | None":
        """The scale for the next run, given the plan just `found` and the `best`; None to stop.

        The unit is fine enough if `blur` is at most half the `accuracy` times the best plan's
        Σ |c·x|, and coarse enough if no cost that the plans use is capped.
        """
        cost, found, best = self.mip.columns.cost, found / self.mip.scales, best / self.mip.scales
        amount = float(np.abs(best).sum())
        if (moved := (self._excess != 0) & (found != self._anchors)).any():
            unit = _least_uncapped_unit(np.abs(cost[moved]).max())
            least = min(unit, _COSTS.rise * self.unit)
            return replace(self, unit=unit, least_unit=least, amount=amount)
        size, total = float(np.abs(cost) @ np.abs(best)), float(cost @ best)
        with_constant = abs(total + self.offset)
        counted = self.counted or with_constant < abs(total) / 2  # the constant cancels much of it
        if not size:  # only a negative cost can beat a plan that costs nothing
            size = np.abs(cost).min(where=cost < 0, initial=np.inf)
        elif with_constant:
            size = min(size, with_constant)
        dearest = np.abs(cost).max(where=best != self._anchors, initial=0)
        least = max(self.least_unit, _least_uncapped_unit(dearest) if dearest else 0.0)
        coarsest = self.accuracy * size / _blur_per_unit(amount)
        fine = self.unit <= max(coarsest / 2, least)
        if fine and counted == self.counted:
            return None
        unit = self.unit if fine else max(float(power_of_two(coarsest)) / _COSTS.spare, least)
        return replace(self, unit=unit, counted=counted, amount=amount)

    def uncapped(self) -> "CostScale":
        unit = _least_uncapped_unit(np.abs(self.mip.columns.cost).max())
        return replace(self, unit=unit, least_unit=unit)

    @property
    def caps_costs(self) -> bool:
        return bool(self._excess.any())

    @property
    def costs(self) -> Array:
        capped = np.sign(self._excess) * _COSTS.largest
        return np.where(self._excess != 0, capped, self.mip.columns.cost / self.unit)

    @property
    def constant(self) -> float:
        return (self._charged_at_anchors + self.offset * self.counted) / self.unit

    @property
    def blur(self) -> float:
        """The most by which HiGHS can misjudge a cost."""
        return self.unit * _blur_per_unit(self.amount)

    def cost_of(self, seen: float) -> float:
        """c·x, from a value of HiGHS's objective."""
        return seen * self.unit - self.offset * self.counted

    def seen(self, cost: float) -> float:
        """The value of HiGHS's objective, from c·x."""
        return (cost + self.offset * self.counted) / self.unit

    @cached_property
    def _anchors(self) -> Array:
        columns = self.mip.columns
        return np.where(columns.cost > 0, columns.lower, columns.upper)

    @cached_property
    def _excess(self) -> Array:
        """The part of each cost that is above the cap. A column with no anchor is not capped."""
        cost, most = self.mip.columns.cost, _COSTS.largest * self.unit
        return np.where(np.isfinite(self._anchors), cost - cost.clip(-most, most), 0.0)

    @property
    def _charged_at_anchors(self) -> float:
        capped = self._excess != 0
        return float(self._excess[capped] @ self._anchors[capped])


def _least_uncapped_unit(cost: float) -> float:
    """The least unit in which a cost is not capped."""
    return 2 * float(power_of_two(cost)) / _COSTS.largest


def _blur_per_unit(amount: float) -> float:
    return _COSTS.objective_tolerance + _COSTS.dual_tolerance * amount


def without_penalties(cost: Array, values: Array) -> Array | None:
    """The costs with smaller penalties; None if the plan with these `values` pays no large one.

    A penalty is shrunk to about four times what the plan spends on all cheaper things. So saving a
    unit of it still comes first, while the other costs are no longer lost in the gap.
    """
    used = np.flatnonzero(cost * values)
    used = used[np.argsort(np.abs(cost[used]))]
    sizes, terms = np.abs(cost[used]), np.abs(cost[used] * values[used])
    below = np.cumsum(terms)
    jumps = (sizes[1:] > _COSTS.penalty_jump * sizes[:-1]) & (
        below[-1:] > _COSTS.penalty_share * below[:-1]
    )
    if not jumps.any():
        return None
    shrunk = cost.copy()
    for jump in np.flatnonzero(jumps):
        lighter = np.abs(shrunk[used[: jump + 1]]) @ np.abs(values[used[: jump + 1]])
        dear = np.abs(cost) > np.sqrt(sizes[jump] * sizes[jump + 1])
        # A factor other than 1 also marks which costs are penalties.
        shrunk[dear] *= min(power_of_two(4 * lighter / abs(shrunk[used[jump + 1]])), 1 - 2.0**-20)
    return shrunk
