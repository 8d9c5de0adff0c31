"""Where a margin counts each cell: at the end that `per` names, and at that of `minus`."""

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.axes import Axis, View, view_of
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.statement.periods.order import carry_order
from mitp_pyomo.statement.row_numbers import LARGEST
from mitp_pyomo.tables.numbers import Layout, read_numbers


class MarginEnds:
    """`views` has, for each end, how the cells' axes map to the rows' `axes`."""

    def __init__(self, axes: tuple[Axis, ...], margin: Margin) -> None:
        self.margin, self._cell_axes, self._place = margin, axes, f"margin {margin.name!r}"
        self.views = [[view_of(axes, name, self._place) for name in margin.per]]
        if margin.minus is not None:
            taken = [view_of(axes, name, f"{self._place}, minus") for name in margin.minus]
            pairs = [_on_both(*pair) for pair in zip(self.views[0], taken, strict=True)]
            self.views = [list(end) for end in zip(*pairs, strict=True)]
        self.axes = tuple(view.axis for view in self.views[0])
        self._orders: dict[int, Array] = {}

    def positions(self, layout: Layout) -> list[list[Array]]:
        """For each end and each of the rows' axes, a table of where the cells count."""
        positions = [[layout.positions(view) for view in end] for end in self.views]
        if self.margin.delay is not None:
            along, order, ranks = self._arrivals(layout)
            positions[-1][along] = order[ranks.clip(max=len(order) - 1)]
        return positions

    def too_late(self, layout: Layout) -> list[Array]:
        """Tables that mark the cells which would arrive after the last period."""
        if self.margin.delay is None:
            return []
        _, order, ranks = self._arrivals(layout)
        return [ranks >= len(order)]

    def in_time(self, name: str, option: str, *, is_free: bool = False) -> tuple[int, Array]:
        """The number of the rows' axis that a `carry` or a `delay` is along, and its order."""
        per, minus = list(self.margin.per), list(self.margin.minus or self.margin.per)
        names = per if name in per or option == "carry" else minus
        if name not in names:
            hint = suggestion(name, per) or f"; add it to per, or {option} along one of those"
            raise ProblemError(
                f"{self._place}, {option}: it is per {per}, so it cannot {option} along "
                f"{name!r}{hint}"
            )
        along, axes = names.index(name), self._cell_axes
        if along not in self._orders:
            ends = [
                view_of(axes, end, self._place) for end in dict.fromkeys([per[along], minus[along]])
            ]
            subject = f"{self._place}, {option}: {'stock' if option == 'carry' else 'a step'}"
            self._orders[along] = carry_order(
                self.axes[along], ends, axes, subject, is_free=is_free
            )
        return along, self._orders[along]

    def _arrivals(self, layout: Layout) -> tuple[int, Array, Array]:
        """As `in_time`, and a table of each cell's place in that order once it is delayed."""
        assert self.margin.delay is not None
        along, order = self.in_time(self.margin.delay.along, "delay")
        place = f"{self._place}, delay, steps"
        steps = layout.merged(read_numbers(self.margin.delay.steps, layout.axes, place), place)
        layout.refuse(steps < 0, place, "it is negative", "give a whole number from 0 up")
        remedy = "forbid the cell by its cost, or with allowed="
        layout.refuse(steps > LARGEST, place, "it is not finite", remedy)
        steps = np.where(np.isfinite(steps), steps, 0.0)
        layout.refuse(steps % 1 != 0, place, "it is a fraction", "round it, or use shorter periods")
        ranks = np.argsort(order)[layout.positions(self.views[-1][along])]
        return along, order, ranks + steps.clip(0, len(order)).astype(np.int64)


def _on_both(added: View, taken: View) -> tuple[View, View]:
    """Two views on one axis that has the labels of both, under the first one's name."""
    if added.axis.name == taken.axis.name:
        return added, added
    first, second = added.axis, taken.axis
    codes = first.find_all(second.labels)
    if (new := np.flatnonzero(codes < 0)).size:
        codes[new] = len(first) + np.arange(len(new))
        first = Axis(first.name, (*first.labels, *(second.labels[n] for n in new.tolist())))
    taken_codes = codes if taken.codes is None else codes[taken.codes]
    return added._replace(axis=first), View(taken.number, first, taken_codes)
