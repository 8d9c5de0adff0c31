"""Turns a `Problem` into an ordinary Pyomo model."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from mitp_pyomo.core.arrays import Array, gather
from mitp_pyomo.core.axes import views_of
from mitp_pyomo.core.cells import Grid
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.formulation import CARRIED, OPEN, OVER, SHORT, Formulation, RowTerms
from mitp_pyomo.core.limits import require_room
from mitp_pyomo.core.rows import RowSet
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.plugin.components import Components, Index, objects, products
from mitp_pyomo.plugin.links import CellLinks, Links
from mitp_pyomo.plugin.state import collector_paused, state_of
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.statement.problem import Problem, formulation_of

_BYTES_PER_CELL = 450
_BYTES_PER_ROW = 900
_INSTEAD = "solve the Problem itself with mitp.solve, which needs no model"


def build_model(problem: Problem) -> Any:
    """A plain `ConcreteModel`: a `Set` per axis, `x`, a `Constraint` per margin, and `objective`.

    Limits are mutable `Param`s named like `supply_at_most`. Penalties, stock and opening costs add
    `Var`s named like `demand_short`, `supply_over`, `supply_carried` and `supply_open`. A margin
    whose name is taken is refused; any other component then gets underscores added.

    >>> import pyomo.environ as pyo, mitp_pyomo as mitp
    >>> demand = mitp.Margin("demand", per="market", at_least=[3, 4])
    >>> axes = {"plant": ["P", "Q"], "market": ["A", "B"]}
    >>> model = mitp.build_model(mitp.Problem(axes, [demand]))
    >>> model.demand_at_least["B"] = 5
    >>> print(model.demand["B"].body, ">=", model.demand["B"].lb)
    x[P,B] + x[Q,B] >= 5
    """
    formulation = formulation_of(problem)
    stated = formulation.stated
    require_room(stated.row_count, _BYTES_PER_ROW, "a Pyomo model", _INSTEAD)
    columns = stated.columns(stated.existing_cells("a Pyomo model", _INSTEAD, _BYTES_PER_CELL))
    with collector_paused():
        return _Builder(formulation, tuple(problem.margins), columns).model


class _Builder:
    def __init__(
        self, formulation: Formulation, margins: Sequence[Margin], columns: Columns
    ) -> None:
        self._formulation, self._columns = formulation, columns
        self._stated = stated = formulation.stated
        self._terms = formulation.terms or RowTerms.none(stated.row_count)
        self._links = Links(formulation, columns)
        self.model = _empty_model(margins)
        self._parts = parts = Components(self.model, {"x", "objective", *(m.name for m in margins)})
        state_of(self.model).axis_sets = {a.name: parts.set_of(a) for a in stated.array.axes}
        for view in views_of(stated.array.axes):
            parts.set_of(view.axis)
        self._cells = self._variables()
        self._cost = products(stated.sign * columns.cost, self._cells) if stated.has_cost else []
        # For each stated row: its limits as Params, its switch, and its terms besides the cells.
        self._limits = np.full((2, stated.row_count), None)
        self._switches = np.full(stated.row_count, None)
        self._extras: dict[int, list[Any]] = {}
        for margin, rows in zip(margins, stated.margins, strict=True):
            self._margin(margin, rows)
        for name, links in self._links.by_margin.items():
            self._cell_links(name, links)
        cost = LinearExpression(self._cost) if stated.has_cost or self._cost else 0
        sense = pyo.minimize if stated.sign > 0 else pyo.maximize
        self.model.objective = pyo.Objective(expr=cost, sense=sense)

    def _variables(self) -> Array:
        stated, lower, upper = self._stated, self._columns.lower, self._columns.upper
        full = isinstance(stated.array.cells, Grid) and not stated.array.barred
        coords = None if full else stated.cells.coords_of(self._columns.index)
        domain = pyo.Integers if stated.integer else pyo.Reals
        if nonnegative := bool((lower >= 0).all()):
            domain = pyo.NonNegativeIntegers if stated.integer else pyo.NonNegativeReals
        self.model.x = pyo.Var(*self._parts.sets(stated.array.axes, coords, "cells"), domain=domain)
        cells = np.fromiter(self.model.x.values(), dtype=object, count=len(lower))
        raised = np.isfinite(lower) & ((lower != 0) | (not nonnegative))
        for cell, bound in zip(cells[raised], lower[raised].tolist(), strict=True):
            cell.setlb(bound)
        _cap(cells, upper)
        return cells

    def _margin(self, margin: Margin, rows: RowSet) -> None:
        for axis in rows.axes:  # with `minus`, rows can have more labels than the axis
            self._parts.set_of(axis, f"{margin.name}_{axis.name}")
        coords = None if isinstance(rows.rows, Grid) else rows.coords
        index = self._parts.index(rows.axes, coords, f"{margin.name}_rows")
        mutable = bool(np.isnan(self._links.big_ms).all())  # a big M rests on today's limits
        for key, sides in (("equals", [0, 1]), ("at_least", [0]), ("at_most", [1])):
            if getattr(margin, key) is not None:
                name, values = f"{margin.name}_{key}", self._stated.limits[sides[0], rows.span]
                self._limits[sides, rows.span] = self._parts.params(
                    name, index, values, mutable=mutable
                )
        if self._formulation.terms is not None:
            self._extra_variables(rows, index)
        totals = self._totals(rows)
        self._constraints(margin, rows, index, totals)
        for side, name in enumerate(("least", "most")):
            self._big_ms(f"{rows.name}_{name}", rows, index, totals, side)

    def _totals(self, rows: RowSet) -> list[list[Any]]:
        """Each row's terms in the cells."""
        index, parts = self._columns.index, []
        for block in (block for block in self._stated.array.blocks if block.name == rows.name):
            weights = gather(block.weight, index)
            used = np.flatnonzero(weights)
            parts.append((block.rows_at(index)[used], weights[used], self._cells[used]))
        places, weights, cells = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(places, kind="stable")
        ends = np.searchsorted(places[order], np.arange(rows.span.start, rows.span.stop + 1))
        unweighted = (weights == 1).all()
        terms = cells[order].tolist() if unweighted else products(weights[order], cells[order])
        return [terms[start:stop] for start, stop in pairwise(ends.tolist())]

    def _extra_variables(self, rows: RowSet, index: Index) -> None:
        terms, penalty = self._terms, None
        for kind, sign in ((SHORT, 1.0), (OVER, -1.0)):
            own, variables = self._extra(kind, rows, index, pyo.NonNegativeReals)
            self._enter(own, np.full(len(own), sign), variables)
            if len(own) and penalty is None:
                penalty = self._prices("penalty", rows, index, terms.penalty)
            if penalty is not None:
                self._charge(penalty[own - rows.start], variables)
        own, stock = self._extra(CARRIED, rows, index, pyo.NonNegativeReals)
        if len(own):
            _cap(stock, terms.most_carried[own])
            self._enter(own, terms.carry_sign[own], stock)
            self._enter(terms.next_row[own], -terms.carry_sign[own], stock)
            prices = self._prices("carry_cost", rows, index, terms.carrying_cost)
            self._charge(prices[own - rows.start], stock)
        own, switches = self._extra(OPEN, rows, index, pyo.Binary)
        if len(own):
            self._switches[own], can_open = switches, np.isfinite(terms.opening_cost[own])
            _cap(switches, np.where(can_open, np.inf, 0.0))
            prices = self._prices("opening_cost", rows, index, terms.opening_cost)
            self._charge(prices[own[can_open] - rows.start], switches[can_open])

    def _extra(self, kind: str, rows: RowSet, index: Index, domain: Any) -> tuple[Array, Array]:
        """The margin's rows that have a column of this kind, and a new variable for each."""
        own, _ = self._formulation.columns_of_kind(kind)
        own, name = own[(rows.start <= own) & (own < rows.span.stop)], f"{rows.name}_{kind}"
        if not len(own):
            return own, objects(())
        sets = index.sets
        if len(own) < rows.rows.count:
            sets = self._parts.sets(rows.axes, rows.coords[:, own - rows.start], f"{name}_rows")
        return own, objects(self._parts.add(name, pyo.Var(*sets, domain=domain)).values())

    def _prices(self, key: str, rows: RowSet, index: Index, by_row: Array) -> Array:
        return self._parts.params(f"{rows.name}_{key}", index, by_row[rows.span])

    def _enter(self, rows: Array, signs: Array, variables: Array) -> None:
        for row, term in zip(rows.tolist(), products(signs, variables), strict=True):
            self._extras.setdefault(row, []).append(term)

    def _charge(self, prices: Array, variables: Array) -> None:
        signed = prices if self._stated.sign > 0 else objects(-price for price in prices)
        self._cost += products(signed, variables)

    def _constraints(
        self, margin: Margin, rows: RowSet, index: Index, totals: list[list[Any]]
    ) -> None:
        """A range that opens and closes takes two constraints, as both its limits vary."""
        constraint, floors = pyo.Constraint(*index.sets), dict[Any, Any]()
        self.model.add_component(margin.name, constraint)
        for row, (key, total) in enumerate(zip(index.keys, totals, strict=True), rows.start):
            terms = total + self._extras.get(row, [])
            body, (low, high) = LinearExpression(terms), self._limits[:, row]
            if (switch := self._switches[row]) is None:
                constraint[key] = (low, body, high) if margin.equals is None else (body, low)
                continue
            has_low, has_high = np.isfinite(self._stated.limits[:, row])
            if margin.equals is not None:
                constraint[key] = body == low * switch
            elif has_high:
                constraint[key] = body <= high * switch
            if has_low and margin.equals is None:
                holder = floors if has_high else constraint
                holder[key] = LinearExpression(list(terms)) >= low * switch
        self._add_constraints(f"{margin.name}_floor", index.sets, floors)

    def _big_ms(
        self, name: str, rows: RowSet, index: Index, totals: list[list[Any]], side: int
    ) -> None:
        big, switches, made = self._links.big_ms[side, rows.span], self._switches[rows.span], {}
        for row in np.flatnonzero(~np.isnan(big)).tolist():
            total, reach = LinearExpression(list(totals[row])), float(big[row]) * switches[row]
            made[index.keys[row]] = total <= reach if side else total >= reach
        self._add_constraints(name, index.sets, made)

    def _cell_links(self, name: str, links: CellLinks) -> None:
        limits, made = np.append(self._limits[1], 1.0)[links.bounding], {}
        for cell, factor, limit, switch in zip(
            self._cells[links.cells],
            links.factors.tolist(),
            limits,
            self._switches[links.rows],
            strict=True,
        ):
            made[cell.index()] = cell <= factor * limit * switch
        self._add_constraints(f"{name}_link", [self.model.x.index_set()], made)

    def _add_constraints(self, name: str, sets: list[Any], by_key: dict[Any, Any]) -> None:
        if by_key:
            constraint = self._parts.add(name, pyo.Constraint(*sets))
            for key, relation in by_key.items():
                constraint[key] = relation


def _empty_model(margins: Sequence[Margin]) -> Any:
    model = pyo.ConcreteModel(name="multi-index problem")
    for margin in margins:
        if margin.name in ("x", "objective") or hasattr(model, margin.name):
            raise ProblemError(
                f"margin {margin.name!r}: a Pyomo model uses that name itself; choose another"
            )
    return model


def _cap(variables: Array, upper: Array) -> None:
    capped = np.isfinite(upper)
    for variable, bound in zip(variables[capped], upper[capped].tolist(), strict=True):
        variable.setub(bound)
