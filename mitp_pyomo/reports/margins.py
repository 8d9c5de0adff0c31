"""How a plan uses each margin."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from mitp_pyomo.certificates.names import carried_as
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.labelled import Elsewhere, Labelled
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.rows import EmptyRows, RowSet
from mitp_pyomo.core.row_terms import CARRIED, OVER, SHORT
from mitp_pyomo.core.tolerance import ROUNDING
from mitp_pyomo.extras import require


@dataclass(frozen=True, eq=False)
class MarginUse:
    """For each row of one margin. What does not apply to it is None.

    `slack` is the room left to the nearer limit, once stock is counted, and 0 for a closed row.
    `price` is the shadow price. `missed` is how far the row is past a limit, `carried` what leaves
    it for the next, and `open` is 1 or 0.
    """

    total: Labelled
    slack: Labelled
    price: Labelled | None
    missed: Labelled | None = None
    carried: Labelled | None = None
    open: Labelled | None = None
    _limits: Array = field(kw_only=True, repr=False)  # lower and upper, as two lines
    _rows: RowSet | None = field(default=None, kw_only=True, repr=False)  # None in old pickles
    _carried_as: str = field(default="stock", kw_only=True, repr=False)

    def to_pandas(self) -> Any:
        """One DataFrame, with a column for each of these that applies."""
        pandas = require("pandas", "pandas")
        parts = {figure.name: getattr(self, figure.name) for figure in fields(self) if figure.repr}
        table = pandas.DataFrame(
            {k: part.to_pandas() for k, part in parts.items() if part is not None}
        )
        return table.astype({"open": bool}) if "open" in table else table


def uses_of_rows(
    margins: Sequence[RowSet], totals: Array, limits: Array, prices: Array | None
) -> dict[str, MarginUse]:
    """For rows with hard limits and nothing else."""
    slack = _slack(totals, limits)
    return {
        m.name: MarginUse(
            _of(m, totals),
            _of(m, slack, _slack_left_out(m)),
            _maybe(m, prices),
            _limits=limits[:, m.span],
            _rows=m,
        )
        for m in margins
    }


def margin_uses(formulation: Formulation, plan: Plan, prices: Array | None) -> dict[str, MarginUse]:
    """`prices` has one for each stated row, in the user's sense."""
    stated, terms = formulation.stated, formulation.terms
    totals = formulation.totals(plan)
    if terms is None:
        constants = formulation.constants
        return uses_of_rows(stated.margins, totals + constants, stated.limits + constants, prices)
    extras = formulation.extras(plan)
    is_open = ~formulation.closed_rows(plan)
    counted = totals + terms.carry_sign * terms.net_stock(extras[CARRIED])
    slack = np.where(is_open, _slack(counted, stated.limits), 0.0)
    # At a penalty of 0 the shortfall and excess columns are free, so the solver may set them
    # higher than needed. There, cap them at the distance by which the row is past its limits.
    past = np.maximum(stated.limits[0] - counted, counted - stated.limits[1]).clip(min=0)
    missed = np.where(is_open, np.minimum(extras[SHORT] + extras[OVER], past), 0.0)
    missed = np.where(terms.penalty > 0, extras[SHORT] + extras[OVER], missed)
    return {
        m.name: MarginUse(
            _of(m, totals),
            _of(m, slack, 0.0 if terms.switched[m.span].any() else _slack_left_out(m)),
            _maybe(m, None if prices is None else prices * is_open),
            _maybe(m, missed if _has_penalty(m, terms.penalty) else None),
            _maybe(m, extras[CARRIED] if terms.carry_sign[m.span].any() else None),
            _maybe(m, 1.0 * is_open if terms.switched[m.span].any() else None),
            _limits=stated.limits[:, m.span],
            _rows=m,
            _carried_as=carried_as(stated, m),
        )
        for m in stated.margins
    }


def _slack(totals: Array, limits: Array) -> Array:
    """min(total - lower, upper - total), or 0 where that is negative or only rounding."""
    slack = np.minimum(totals - limits[0], limits[1] - totals)
    return np.where(slack > ROUNDING * np.abs(totals), slack, 0.0)


def _slack_left_out(margin: RowSet) -> Elsewhere:
    """The slack of the empty rows that the program leaves out. Their other figures are 0."""
    if (rows := margin.left_out) is None:
        return 0.0
    if rows.common_limits is None:
        return partial(_slack_when_empty, rows)
    return float(_slack(np.zeros(1), rows.common_limits)[0])


def _slack_when_empty(rows: EmptyRows, coords: Array) -> Array:
    return _slack(np.zeros(1), rows.limits_at(coords))


def _has_penalty(margin: RowSet, penalties: Array) -> bool:
    left_out = margin.left_out is not None and margin.left_out.has_penalty
    return left_out or bool(np.isfinite(penalties[margin.span]).any())


def _of(margin: RowSet, values: Array, elsewhere: Elsewhere = 0.0) -> Labelled:
    return Labelled(margin.axes, margin.rows, values[margin.span], elsewhere)


def _maybe(margin: RowSet, values: Array | None) -> Labelled | None:
    return None if values is None else _of(margin, values)
