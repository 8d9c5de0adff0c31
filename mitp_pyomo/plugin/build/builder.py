"""Turns a `Problem` into an ordinary Pyomo model."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, NPV_Expr_ifExpression

from mitp_pyomo.core.arrays import Array, gather
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.grid.axes import views_of
from mitp_pyomo.core.grid.cells import Grid
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.core.row_terms import CARRIED, KINDS, OPEN, OVER, SHORT, RowTerms, Sums
from mitp_pyomo.core.size_limits import require_room
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.plugin.build.components import Components, Index, products
from mitp_pyomo.plugin.build.links import ModelLinks, at_least_zero, least_of
from mitp_pyomo.plugin.read.expressions import NO_BOUND, objects
from mitp_pyomo.plugin.state import collector_paused, state_of
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.statement.periods.stock import with_stock
from mitp_pyomo.statement.problem import Problem, formulation_of
from mitp_pyomo.statement.row_numbers import LARGEST

_BYTES_PER_CELL = 450  # of a Pyomo model, so that one too large for memory is refused at once
_BYTES_PER_ROW = 900
_INSTEAD = "solve the Problem itself with mitp.solve, which needs no model"


def build_model(problem: Problem) -> Any:
    """Turn a `Problem` into a plain Pyomo `ConcreteModel`.

    The model has a `Set` for each axis and group, the variable `x`, a `Constraint` named after each
    margin, and `objective`. The limits are mutable parameters with names like `supply_at_most`.
    Penalties, stock and opening costs add variables with names like `demand_short`, `supply_over`,
    `supply_carried` and `supply_open`.

    A margin is refused if its name is already taken in the model. If the name of any other
    component is taken, underscores are added to it.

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
        return _ModelBuilder(problem, columns).model


class _ModelBuilder:
    """Makes `x`, then each margin's Params and variables, its constraints, and the objective.

    A `side` is 0 for a lower limit and 1 for an upper one. A `switch` is the binary variable that
    opens a row. A closed row's total must be 0; `ModelLinks` says what keeps it there.
    """

    def __init__(self, problem: Problem, columns: Columns) -> None:
        formulation, margins = formulation_of(problem), tuple(problem.margins)
        self._columns = columns
        self._stated = stated = formulation.stated
        self._terms = formulation.terms or RowTerms.none(stated.row_count)
        self._links = ModelLinks(formulation, columns)
        # A derived big M rests on the limits as stated, and on what an infinite price forbids.
        self._mutable = bool(np.isnan(self._links.big_ms).all())
        self.model = _empty_model(margins)
        self._parts = parts = Components(self.model, {"x", "objective", *(m.name for m in margins)})
        state_of(self.model).axis_sets = {a.name: parts.set_of(a) for a in stated.array.axes}
        for view in views_of(stated.array.axes):
            parts.set_of(view.axis)
        self._cells = self._variables()
        self._cost = products(stated.sign * columns.cost, self._cells) if stated.has_cost else []
        # For each stated row: its limits as Params, and its terms besides the cells.
        self._limits = np.full((2, stated.row_count), None)
        self._extras: dict[int, list[Any]] = {}
        self._by_kind = np.full((len(KINDS), stated.row_count), None)  # its other variables
        self._switches = self._by_kind[KINDS.index(OPEN)]  # a view
        # And its limits where they bind the total, or None; which may change with the Params.
        self._hard_limits = np.full((2, stated.row_count), None)
        self._lasting = np.zeros(stated.row_count, dtype=bool)  # finite and hard, whatever changes
        pairs = list(zip(margins, stated.margins, strict=True))
        indices = [self._params_and_variables(margin, rows) for margin, rows in pairs]
        self._add_sums(formulation.sums)
        for (margin, rows), index in zip(pairs, indices, strict=True):
            self._add_rows(margin, rows, index)
        for name, cells, switched in self._links.linked:
            self._cell_links(name, cells, switched)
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
        _set_upper_bounds(cells, upper)
        return cells

    def _params_and_variables(self, margin: Margin, rows: RowSet) -> Index:
        for axis in rows.axes:  # with `minus`, rows can have more labels than the axis
            self._parts.set_of(axis, f"{margin.name}_{axis.name}")
        coords = None if isinstance(rows.rows, Grid) else rows.coords
        index = self._parts.index(rows.axes, coords, f"{margin.name}_rows")
        for key, sides in (("equals", [0, 1]), ("at_least", [0]), ("at_most", [1])):
            if getattr(margin, key) is not None:
                name, values = f"{margin.name}_{key}", self._stated.limits[sides[0], rows.span]
                self._limits[sides, rows.span] = self._parts.params(
                    name, index, values, mutable=self._mutable
                )
        penalties = self._add_misses(margin, rows, index)
        if margin.carry is not None:
            self._add_stock(margin, rows, index)
            self._add_opening_stock(rows)
        if margin.opening_cost is not None:
            self._add_switches(rows, index)
        if margin.carry is None and self._terms.switched.any():
            self._note_hard_limits(margin, rows, penalties)
        return index

    def _add_rows(self, margin: Margin, rows: RowSet, index: Index) -> None:
        """The margin's constraint, and `_least` and `_most` for the rows that need a big M."""
        totals, switches = self._totals(rows), self._switches[rows.span]
        big_ms = [self._big_ms(rows, side) for side in (0, 1)]
        self._constraints(margin, rows, index, totals, big_ms)
        for side, name in enumerate(("least", "most")):
            made = {}
            for row, big in big_ms[side].items():
                total, reach = LinearExpression(list(totals[row])), big * switches[row]
                made[index.keys[row]] = total <= reach if side else total >= reach
            self._add_constraints(f"{rows.name}_{name}", index.sets, made)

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

    def _add_misses(self, margin: Margin, rows: RowSet, index: Index) -> Array | None:
        """Variables for what is short or over, on every row that could come to need them."""
        stated = self._terms.penalty[rows.span]
        if np.isinf(stated).all():
            return None
        # If nothing but its hard limit keeps a closed row at 0, no Param may make that limit soft.
        unheld = ~self._links.held[:, rows.span]
        for side in (0, 1):
            unheld[side, list(self._reaches(rows, side, unheld[side], static=True))] = False
        mutable = not unheld.any() and (self._mutable or bool(np.isfinite(stated).all()))
        penalties = self._parts.params(f"{rows.name}_penalty", index, stated, mutable=mutable)
        for side, (kind, limit) in enumerate(((SHORT, margin.at_least), (OVER, margin.at_most))):
            if limit is not None or margin.equals is not None:
                limited = np.isfinite(self._stated.limits[side, rows.span]) | self._mutable
                chosen = np.flatnonzero(limited & (np.isfinite(stated) | mutable))
                misses = self._new_variables(kind, rows, index, chosen, pyo.NonNegativeReals)
                self._add_to_rows(rows.start + chosen, np.full(len(chosen), 1.0 - 2 * side), misses)
                self._add_to_objective(penalties[chosen], misses, np.full(len(chosen), np.inf))
        return penalties

    def _add_stock(self, margin: Margin, rows: RowSet, index: Index) -> None:
        """A variable for what each row carries into the next period's, at its carrying cost."""
        assert rows.carry_order is not None
        terms, stated = self._terms, self._terms.carrying_cost[rows.span]
        following, forbids = terms.next_row[rows.span], bool(np.isinf(stated).any())
        if forbids and self._mutable:
            following = _next_rows_at_no_cost(margin, rows)
        (along, order), signs = rows.carry_order, terms.carry_sign[rows.span]
        least = np.broadcast_to(terms.least_carried, self._stated.row_count)[rows.span]
        passes, is_last = following >= 0, rows.coords[along] == order[-1]
        if (chosen := np.flatnonzero(passes | (is_last & least.any()))).size:
            name, mutable = f"{rows.name}_carry_cost", self._mutable or not forbids
            costs = self._parts.params(name, index, stated, mutable=mutable)
            stock = self._new_variables(CARRIED, rows, index, chosen, pyo.NonNegativeReals)
            most = terms.most_carried[rows.span].astype(object)
            if least.any():
                name, mutable = f"{rows.name}_carry_at_least", len(chosen) == len(least)
                least = self._parts.params(name, index, least, mutable=mutable and self._mutable)
                most[is_last] = [
                    least_of([*pair]) for pair in zip(least[is_last], most[is_last], strict=True)
                ]
                for variable, bound in zip(stock, least[chosen], strict=True):
                    variable.setlb(bound)
            self._add_to_rows(rows.start + chosen, signs[chosen], stock)
            self._add_to_rows(following[passes], -signs[passes], stock[passes[chosen]])
            self._add_to_objective(costs[chosen], stock, most[chosen])

    def _add_opening_stock(self, rows: RowSet) -> None:
        """A Param for the stock that each row of the first period starts with."""
        assert rows.carry_order is not None
        initial = np.broadcast_to(self._terms.initial, self._stated.row_count)[rows.span]
        if not initial.any():
            return
        (along, order), name = rows.carry_order, f"{rows.name}_carry_initial"
        first = np.flatnonzero(rows.coords[along] == order[0])
        others = self._parts.index([*rows.axes[:along], *rows.axes[along + 1 :]], None, name)
        amounts = self._parts.params(name, others, initial[first], mutable=self._mutable)
        for row, amount in zip((rows.start + first).tolist(), amounts, strict=True):
            self._extras.setdefault(row, []).append(-float(self._terms.carry_sign[row]) * amount)

    def _add_sums(self, sums: Sums) -> None:
        """The terms of the margins with `of`."""
        variables = self._by_kind[sums.kinds, sums.sources]
        exists = np.array([variable is not None for variable in variables], dtype=bool)
        self._add_to_rows(sums.rows[exists], sums.weights[exists], variables[exists])

    def _add_switches(self, rows: RowSet, index: Index) -> None:
        """A binary variable for each row, at its opening cost."""
        stated = self._terms.opening_cost[rows.span]
        mutable = self._mutable or bool(np.isfinite(stated).all())
        costs = self._parts.params(f"{rows.name}_opening_cost", index, stated, mutable=mutable)
        switches = self._new_variables(OPEN, rows, index, np.arange(len(stated)), pyo.Binary)
        self._add_to_objective(costs, switches, np.ones(len(stated)))

    def _note_hard_limits(self, margin: Margin, rows: RowSet, penalties: Array | None) -> None:
        """Record the limits that bind a total whether its row is open or closed.

        A lower limit is negated, so that on both sides a greater number is a looser one.
        """
        for row in np.flatnonzero(np.isinf(self._terms.penalty[rows.span])).tolist():
            for side, limit in enumerate(self._limits[:, rows.start + row]):
                if limit is None:
                    continue
                limit = limit if side else -limit
                if margin.opening_cost is not None:
                    limit = at_least_zero(limit)
                if penalties is not None:
                    limit = _if_below(penalties[row], LARGEST, np.inf, limit)
                self._hard_limits[side, rows.start + row] = limit
        stays_finite = margin.equals is not None and penalties is None
        self._lasting[rows.span] = stays_finite or not self._mutable

    def _new_variables(
        self, kind: str, rows: RowSet, index: Index, chosen: Array, domain: Any
    ) -> Array:
        """A new variable of this kind for each of the margin's chosen rows."""
        name, sets = f"{rows.name}_{kind}", index.sets
        if not len(chosen):
            return objects(())
        if len(chosen) < rows.rows.count:
            sets = self._parts.sets(rows.axes, rows.coords[:, chosen], f"{name}_rows")
        variables = objects(self._parts.add(name, pyo.Var(*sets, domain=domain)).values())
        self._by_kind[KINDS.index(kind), rows.start + chosen] = variables
        return variables

    def _add_to_rows(self, rows: Array, signs: Array, variables: Array) -> None:
        for row, term in zip(rows.tolist(), products(signs, variables), strict=True):
            self._extras.setdefault(row, []).append(term)

    def _add_to_objective(self, prices: Array, variables: Array, upper: Array) -> None:
        """An infinite price holds its variable at 0, and stays out of the objective."""
        for variable, price, bound in zip(variables, prices, upper.tolist(), strict=True):
            variable.setub(_if_below(price, LARGEST, bound, 0.0))
        finite = (_if_below(price, LARGEST, price, 0.0) for price in prices)
        signed = finite if self._stated.sign > 0 else (-price for price in finite)
        self._cost += products(objects(signed), variables)

    def _constraints(
        self,
        margin: Margin,
        rows: RowSet,
        index: Index,
        totals: list[list[Any]],
        big_ms: list[dict[int, Any]],
    ) -> None:
        """A range that opens and closes takes two constraints, as both its limits vary."""
        constraint, floors = pyo.Constraint(*index.sets), dict[Any, Any]()
        self.model.add_component(margin.name, constraint)
        closing: list[list[Any]] = [[], []]  # on each side, the limits that alone close their rows
        for row, (key, total) in enumerate(zip(index.keys, totals, strict=True), rows.start):
            terms = total + self._extras.get(row, [])
            body, (low, high) = LinearExpression(terms), self._limits[:, row]
            if (switch := self._switches[row]) is None:
                constraint[key] = (low, body, high) if margin.equals is None else (body, low)
            elif margin.equals is not None:
                constraint[key] = body == low * switch
            else:
                for side, limit in enumerate((low, high)):
                    if limit is None:
                        continue
                    held = self._links.held[side, row] or row - rows.start in big_ms[side]
                    if not held and self._mutable:
                        closing[side].append(limit)
                    holder = floors if side == 0 and high is not None else constraint
                    holder[key] = _switched(terms, limit, switch, side, may_be_infinite=held)
        for limits in filter(None, closing):
            limits[0].parent_component()._validate = _StaysFinite(limits)
        self._add_constraints(f"{margin.name}_floor", index.sets, floors)

    def _big_ms(self, rows: RowSet, side: int) -> dict[int, Any]:
        """By row, M in total ≤ M·open (or ≥): derived, or in case of an infinite or soft limit."""
        derived = self._links.big_ms[side, rows.span]
        big_ms = {row: float(derived[row]) for row in np.flatnonzero(~np.isnan(derived)).tolist()}
        unheld = ~self._links.held[side, rows.span] & ~self._lasting[rows.span]
        for row, reach in self._reaches(rows, side, unheld).items():
            limit = self._hard_limits[side, rows.start + row]
            big_ms[row] = (2 * side - 1) * (reach if limit is None else least_of([reach, limit]))
        return big_ms

    def _reaches(
        self, rows: RowSet, side: int, chosen: Array, *, static: bool = False
    ) -> dict[int, Any]:
        """By the margin's row, from the cells' bounds and, unless `static`, other margins."""
        if not chosen.any():
            return {}
        wanted = np.zeros(self._stated.row_count, dtype=bool)
        wanted[rows.span] = chosen
        limits = self._hard_limits[1].copy()
        limits[slice(None) if static else rows.span] = None
        lasting = np.zeros_like(wanted) if static else self._lasting
        found = self._links.reaches(rows.name, side, wanted, limits, lasting)
        return {row - rows.start: reach for row, reach in found}

    def _cell_links(self, name: str, cells: Array, rows: Array) -> None:
        """x ≤ cap·open for each of these cells, with the switch of its row."""
        made = {}
        for cell, switch in zip(cells.tolist(), self._switches[rows], strict=True):
            cap = self._links.cap(cell, self._hard_limits[1], self._lasting)
            made[self._cells[cell].index()] = self._cells[cell] <= cap * switch
        self._add_constraints(f"{name}_link", [self.model.x.index_set()], made)

    def _add_constraints(self, name: str, sets: list[Any], by_key: dict[Any, Any]) -> None:
        if by_key:
            constraint = self._parts.add(name, pyo.Constraint(*sets))
            for key, relation in by_key.items():
                constraint[key] = relation


class _StaysFinite:
    """Validates a `Param`. Given an infinite coefficient, stock HiGHS would drop every row."""

    def __init__(self, limits: list[Any]) -> None:
        self._name, self._keys = limits[0].parent_component().name, {p.index() for p in limits}

    def __call__(self, _model: Any, value: Any, *labels: Any) -> bool:
        key = labels if labels[1:] else next(iter(labels), None)
        if key in self._keys and abs(pyo.value(value)) >= NO_BOUND:
            raise ProblemError(
                f"{self._name}{list(labels) or ''} must stay finite, since nothing else in this "
                "model holds the closed row at 0; change the Problem and build the model again"
            )
        return True


def _if_below(number: Any, threshold: float, then: Any, otherwise: Any) -> Any:
    """A choice that follows a mutable `Param`, and is made now for a plain number."""
    if isinstance(number, float):
        return then if number < threshold else otherwise
    return NPV_Expr_ifExpression((number < threshold, then, otherwise))


def _switched(
    terms: list[Any], limit: Any, switch: Any, side: int, *, may_be_infinite: bool
) -> Any:
    """Terms within limit·switch. An infinite limit is no coefficient, so it frees the row."""
    body, outwards = LinearExpression(list(terms)), 2.0 * side - 1
    if not may_be_infinite:
        return body <= limit * switch if side else body >= limit * switch
    body = body - _if_below(outwards * limit, NO_BOUND, limit, 0.0) * switch
    # Not inf, for stock HiGHS would then miss a change between two calls to one solver.
    slack = _if_below(outwards * limit, NO_BOUND, 0.0, outwards * NO_BOUND)
    return (None, body, slack) if side else (slack, body, None)


def _next_rows_at_no_cost(margin: Margin, rows: RowSet) -> Array:
    """Where stock would go from each of a margin's rows, if no infinite cost forbade it."""
    assert margin.carry is not None
    free = replace(margin, carry=replace(margin.carry, cost=0))
    return with_stock(RowTerms.none(rows.rows.count), free, rows).next_row


def _empty_model(margins: Sequence[Margin]) -> Any:
    model = pyo.ConcreteModel(name="multi-index problem")
    for margin in margins:
        if margin.name in ("x", "objective") or hasattr(model, margin.name):
            raise ProblemError(
                f"margin {margin.name!r}: a Pyomo model uses that name itself; choose another"
            )
    return model


def _set_upper_bounds(variables: Array, upper: Array) -> None:
    capped = np.isfinite(upper)
    for variable, bound in zip(variables[capped], upper[capped].tolist(), strict=True):
        variable.setub(bound)
