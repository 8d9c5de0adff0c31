"""Turns a `Problem` into an ordinary Pyomo model."""

from collections.abc import Iterable, Sequence
from itertools import count, pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from mitp_pyomo.core.arrays import Array, gather
from mitp_pyomo.core.axes import Axis, labels_of
from mitp_pyomo.core.cells import Grid
from mitp_pyomo.core.columns import Columns
from mitp_pyomo.core.limits import require_room
from mitp_pyomo.core.program import Program
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.plugin.state import collector_paused, state_of
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.statement.problem import Problem, program_of

_BYTES_PER_CELL = 450
_BYTES_PER_ROW = 900
_INSTEAD = "solve the Problem itself with mitp.solve, which needs no model"


def build_model(problem: Problem) -> Any:
    """A plain `ConcreteModel`: a `Set` per axis, `x`, a `Constraint` per margin, and `objective`.

    Limits are mutable `Param`s named like `supply_at_most`. A `Set` or `Param` whose name is taken
    gets underscores added; a margin whose name is taken is refused.

    >>> import pyomo.environ as pyo, mitp_pyomo as mitp
    >>> demand = mitp.Margin("demand", per="market", at_least=[3, 4])
    >>> axes = {"plant": ["P", "Q"], "market": ["A", "B"]}
    >>> model = mitp.build_model(mitp.Problem(axes, [demand]))
    >>> model.demand_at_least["B"] = 5
    >>> print(model.demand["B"].body, ">=", model.demand["B"].lb)
    x[P,B] + x[Q,B] >= 5
    """
    program = program_of(problem)
    require_room(program.row_count, _BYTES_PER_ROW, "a Pyomo model", _INSTEAD)
    columns = program.columns(program.existing_cells("a Pyomo model", _INSTEAD, _BYTES_PER_CELL))
    with collector_paused():
        return _Builder(program, tuple(problem.margins), columns).model


class _Builder:
    def __init__(self, program: Program, margins: Sequence[Margin], columns: Columns) -> None:
        self.program, self.columns = program, columns
        self.model = pyo.ConcreteModel(name="multi-index problem")
        self.taken = {"x", "objective"}
        for margin in margins:
            if margin.name in self.taken or hasattr(self.model, margin.name):
                raise ProblemError(
                    f"margin {margin.name!r}: a Pyomo model uses that name itself; choose another"
                )
        self.taken.update(margin.name for margin in margins)
        self.sets = [self._add(axis.name, _set_of(axis)) for axis in program.array.axes]
        state_of(self.model).axis_sets = {
            a.name: s for a, s in zip(program.array.axes, self.sets, strict=True)
        }
        self.cells = self._variables()
        for line, margin in enumerate(margins):
            self._constraints(line, margin)
        cost = _linear(program.sign * columns.cost, self.cells) if program.has_cost else 0
        sense = pyo.minimize if program.sign > 0 else pyo.maximize
        self.model.objective = pyo.Objective(expr=cost, sense=sense)

    def _add(self, name: str, component: Any) -> Any:
        names = (name + "_" * extra for extra in count())
        free = next(n for n in names if n not in self.taken and not hasattr(self.model, n))
        self.model.add_component(free, component)
        return component

    def _index(self, numbers: Sequence[int], coords: Array | None, name: str) -> list[Any]:
        """The sets to index by: those of the axes, or a new one that lists `coords`."""
        if coords is None:
            return [self.sets[number] for number in numbers]
        dimen = sum(self.sets[number].dimen for number in numbers)
        members = labels_of(self.program.array.axes_of(numbers), coords)
        return [self._add(name, pyo.Set(initialize=members, dimen=dimen))]

    def _variables(self) -> Array:
        program, lower, upper = self.program, self.columns.lower, self.columns.upper
        full = isinstance(program.array.cells, Grid) and not program.array.barred
        coords = None if full else program.cells.coords_of(self.columns.index)
        domain = pyo.Integers if program.integer else pyo.Reals
        if nonnegative := bool((lower >= 0).all()):
            domain = pyo.NonNegativeIntegers if program.integer else pyo.NonNegativeReals
        self.model.x = pyo.Var(*self._index(range(len(self.sets)), coords, "cells"), domain=domain)
        cells = np.fromiter(self.model.x.values(), dtype=object, count=len(lower))
        raised, capped = (lower != 0) | (not nonnegative), np.isfinite(upper)
        for cell, bound in zip(cells[raised], lower[raised].tolist(), strict=True):
            cell.setlb(bound)
        for cell, bound in zip(cells[capped], upper[capped].tolist(), strict=True):
            cell.setub(bound)
        return cells

    def _constraints(self, line: int, margin: Margin) -> None:
        block = self.program.array.blocks[line]
        coords = None if isinstance(block.rows, Grid) else block.row_coords
        index = self._index(block.axes, coords, f"{margin.name}_rows")
        constraint = pyo.Constraint(*index)
        keys = list(constraint.index_set())
        lower, upper = self.program.limits[:, block.span]
        limits = {
            key: self._params(f"{margin.name}_{key}", index, keys, values)
            for key, values in (("equals", lower), ("at_least", lower), ("at_most", upper))
            if getattr(margin, key) is not None
        }
        self.model.add_component(margin.name, constraint)
        rows, weights = block.rows_at(self.columns.index), gather(block.weight, self.columns.index)
        order = np.flatnonzero(weights)
        order = order[np.argsort(rows[order], kind="stable")]
        ends = np.searchsorted(rows[order], np.arange(block.span.start, block.span.stop + 1))
        unweighted = (weights[order] == 1).all()
        terms = (
            self.cells[order].tolist()
            if unweighted
            else _linear(weights[order], self.cells[order]).args
        )
        for key, (start, stop) in zip(keys, pairwise(ends.tolist()), strict=True):
            body = LinearExpression(terms[start:stop])
            if "equals" in limits:
                constraint[key] = (body, limits["equals"][key])
            else:
                low, high = (
                    limits[k][key] if k in limits else None for k in ("at_least", "at_most")
                )
                constraint[key] = (low, body, high)

    def _params(self, name: str, index: list[Any], keys: list[Any], values: Array) -> Any:
        data = dict(zip(keys, values.tolist(), strict=True))
        return self._add(name, pyo.Param(*index, initialize=data, mutable=True, within=pyo.Any))


def _set_of(axis: Axis) -> Any:
    """Pyomo flattens tuples, so tuple labels must stay distinct and equally long under that."""
    lengths = {len(label) if isinstance(label, tuple) else 1 for label in axis.labels}
    parts = (
        part for label in axis.labels for part in (label if isinstance(label, tuple) else [label])
    )
    if len(lengths) > 1 or 0 in lengths or any(p is None or isinstance(p, tuple) for p in parts):
        raise ProblemError(
            f"axis {axis.name!r}: Pyomo cannot index by None, by nested tuples, "
            "or by tuples of unequal length; use other labels"
        )
    return pyo.Set(initialize=list(axis.labels), dimen=lengths.pop())


def _linear(coefficients: Array, cells: Iterable[Any]) -> Any:
    pairs = zip(coefficients.tolist(), cells, strict=True)
    return LinearExpression(list(map(MonomialTermExpression, pairs)))
