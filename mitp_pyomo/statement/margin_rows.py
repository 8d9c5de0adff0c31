"""A margin's rows: their labels, how the cells meet them, and the numbers given for each."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array, group, ravel
from mitp_pyomo.core.axes import Axis, View, view_of
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.cells import Cells, Grid, Listed
from mitp_pyomo.core.formulation import RowTerms
from mitp_pyomo.core.limits import require_room
from mitp_pyomo.core.rows import RowSet
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.tables.dates import first_step_back
from mitp_pyomo.tables.numbers import Keyed, Layout, read_numbers
from mitp_pyomo.tables.sheets import as_text

LARGEST = 1e150  # so that the product of two numbers is finite
_FEW_ROWS = 2**16  # up to here, empty rows cost less than listing the others
_BYTES_PER_ROW = 100


class MarginRows:
    """`limits` has two lines. With `minus` there are two `blocks`, and otherwise one."""

    def __init__(self, layout: Layout, margin: Margin, start: int) -> None:
        self._layout, self._margin, self._place = layout, margin, f"margin {margin.name!r}"
        self._sides = self._views()
        axes = tuple(view.axis for view in self._sides[0])
        keys = ("equals", "equals") if margin.equals is not None else ("at_least", "at_most")
        terms = {
            key: read_numbers(no_limit if given is None else given, axes, f"{self._place}, {key}")
            for key, no_limit in dict(zip(keys, (-np.inf, np.inf), strict=True)).items()
            for given in [getattr(margin, key)]
        }
        rows = self._rows(axes, *(terms[key] for key in keys))
        require_room(
            rows.count, _BYTES_PER_ROW, self._place, "list the cells that exist with allowed="
        )
        self.labels, self._row_layout = RowSet(margin.name, axes, rows, start), Layout(axes, rows)
        self.limits = self._limits(keys, terms)
        self.blocks = self._blocks()

    def terms(self) -> RowTerms:
        margin, terms = self._margin, RowTerms.none(self.labels.rows.count)
        terms = replace(terms, penalty=self._numbers(margin.penalty, "penalty", signed=False))
        if margin.opening_cost is not None:
            terms = replace(terms, opening_cost=self._numbers(margin.opening_cost, "opening_cost"))
        if (carry := margin.carry) is None:
            return terms
        names = [axis.name for axis in self.labels.axes]
        if carry.along not in names:
            hint = suggestion(carry.along, names) or "; add it to per, or carry along one of those"
            raise ProblemError(
                f"{self._place}, carry: it is per {names}, so it cannot carry along "
                f"{carry.along!r}{hint}"
            )
        along, coords = names.index(carry.along), self.labels.coords.copy()
        self._question_order(self._sides[0][along])
        coords[along] += 1
        cost = self._numbers(carry.cost, "carry, cost")
        most = self._numbers(carry.at_most, "carry, at_most", signed=False)
        leaves = (coords[along] < len(self.labels.axes[along])) & np.isfinite(cost) & (most > 0)
        following = self.labels.start + ravel(coords, self.labels.rows.shape)
        return replace(
            terms,
            next_row=np.where(leaves, following, -1),
            carrying_cost=cost,
            most_carried=most,
            carry_sign=np.full(len(cost), 1.0 if margin.at_least is None else -1.0),
        )

    def _numbers(self, given: Any, key: str, *, signed: bool = True) -> Array:
        place, layout = f"{self._place}, {key}", self._row_layout
        table = layout.merged(read_numbers(given, layout.axes, place), place)
        if signed:
            layout.refuse(table < -LARGEST, place, "it is -inf")
        else:
            remedy = "give 0 or more, or inf for " + (
                "a hard limit" if key == "penalty" else "no cap"
            )
            layout.refuse(table < 0, place, "it is negative", remedy)
        return np.broadcast_to(
            np.where(table > LARGEST, np.inf, table), layout.cells.layout
        ).ravel()

    def _question_order(self, view: View) -> None:
        """Labels are in the order of their listing, which may be no order at all."""
        labels = view.axis.labels
        back = None if isinstance(labels, range) else first_step_back(list(map(as_text, labels)))
        why = "as they are listed, although that is back in time"
        if back is None and view.codes is not None:
            firsts = np.unique(view.codes, return_index=True)[1]
            back = next(iter((1 + np.flatnonzero(np.diff(firsts) < 0)).tolist()), None)
            why = "as the group lists them, although the axis has them the other way round"
        if back is not None:
            step = f"from {labels[back - 1]!r} to {labels[back]!r}"
            warnings.warn(f"{self._place}, carry: stock goes {step}, {why}", stacklevel=2)

    def _views(self) -> list[list[View]]:
        """How the cells are summed by `per`, and by `minus`, onto the labels of both."""
        axes, margin = self._layout.axes, self._margin
        added = [view_of(axes, name, self._place) for name in margin.per]
        if margin.minus is None:
            return [added]
        taken = [view_of(axes, name, f"{self._place}, minus") for name in margin.minus]
        pairs = [_on_both(*pair) for pair in zip(added, taken, strict=True)]
        return [list(side) for side in zip(*pairs, strict=True)]

    def _rows(
        self, axes: Sequence[Axis], low: list[Array | Keyed], high: list[Array | Keyed]
    ) -> Cells:
        """Every row; or, if listed cells leave most rows empty, those that can matter."""
        grid, cells = Grid(tuple(map(len, axes))), self._layout.cells
        if (
            not isinstance(cells, Listed)
            or grid.count <= max(_FEW_ROWS, cells.count)
            or self._margin.carry
        ):
            return grid
        coords = [np.stack([view.at(cells.coords) for view in side]) for side in self._sides]
        for terms, side in ((low, 1), (high, -1)):
            for term in terms:
                if isinstance(term, Keyed) and term.spans(len(axes)):
                    coords.append(term.keys.coords[np.argsort(term.axes)])
                    elsewhere = np.array(np.nan_to_num(term.default))
                else:
                    elsewhere = (
                        np.append(term.values, term.default) if isinstance(term, Keyed) else term
                    )
                if not (side * elsewhere <= 0).all():
                    return grid
        return Listed(grid.shape, group(np.hstack(coords), grid.shape)[0])

    def _limits(self, keys: tuple[str, str], terms: dict[str, list[Array | Keyed]]) -> Array:
        layout, place = self._row_layout, self._place
        tables = {key: layout.merged(terms[key], f"{place}, {key}") for key in terms}
        low, high = (np.broadcast_to(tables[key], layout.cells.layout) for key in keys)
        layout.refuse(low > LARGEST, f"{place}, {keys[0]}", "no total can reach inf")
        layout.refuse(high < -LARGEST, f"{place}, {keys[1]}", "no total can reach -inf")
        layout.refuse(low > high, place, "at_least is above at_most")
        limits = np.stack([low.ravel(), high.ravel()])
        return np.where(np.abs(limits) > LARGEST, [[-np.inf], [np.inf]], limits)

    def _blocks(self) -> list[Block]:
        layout, labels, place = self._layout, self.labels, f"{self._place}, weight"
        weight = layout.merged(read_numbers(self._margin.weight, layout.axes, place), place)
        if (huge := np.abs(weight) > LARGEST).any():
            layout.refuse(huge, place, "the weight is not finite")
            weight = np.where(huge, 0.0, weight)
        if len(self._sides) == 1 and all(view.codes is None for view in self._sides[0]):
            numbers = tuple(view.number for view in self._sides[0])
            return [Block(labels.name, numbers, labels.rows, labels.start, weight, layout.cells)]
        positions = [[layout.positions(view) for view in side] for side in self._sides]
        if len(positions) == 2:  # a cell that leaves a row and enters it again counts for nothing
            differing = (
                a != b for a, b, x, y in zip(*positions, *self._sides, strict=True) if x is not y
            )
            if not (apart := reduce(np.logical_or, differing)).all():
                weight = weight * apart
        return [
            Block(
                labels.name,
                tuple(sorted({view.number for view in side})),
                labels.rows,
                labels.start,
                sign * weight,
                layout.cells,
                self._row_table(own),
            )
            for side, own, sign in zip(self._sides, positions, (1.0, -1.0), strict=False)
        ]

    def _row_table(self, positions: list[Array]) -> Array:
        rows = self.labels.rows
        if isinstance(rows, Listed):
            return np.asarray(rows.locate(np.stack(positions))[0][0])
        return np.asarray(np.ravel_multi_index(tuple(positions), rows.shape))


def _on_both(added: View, taken: View) -> tuple[View, View]:
    """Two views on one axis that has the labels of both, under the first one's name."""
    if added.axis.name == taken.axis.name:
        return added, added
    first, second = added.axis, taken.axis
    codes = first.find_all(second.labels)
    if (new := np.flatnonzero(codes < 0)).size:
        codes[new] = len(first) + np.arange(len(new))
        first = Axis(first.name, (*first.labels, *(second.labels[n] for n in new.tolist())))
    own = codes if taken.codes is None else codes[taken.codes]
    return added._replace(axis=first), View(taken.number, first, own)
