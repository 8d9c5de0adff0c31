"""What a result keeps of its solve, for a later start and for the questions that follow."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.column_sets import SparseColumns
from mitp_pyomo.core.formulation import Formulation
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program
from mitp_pyomo.core.row_terms import OPEN, OVER, SHORT
from mitp_pyomo.core.tolerance import OUTWARDS, ROUNDING
from mitp_pyomo.errors import SolverError
from mitp_pyomo.solver.contracts import Basis, Start
from mitp_pyomo.solver.driver import solve_checked
from mitp_pyomo.solver.session import Session


@dataclass(frozen=True, eq=False)
class Solved:
    """`program` is the formulation's, with the call's tolerance and options.

    In the LP that `priced` gives, `closed` marks the stated rows that are held closed.
    """

    formulation: Formulation
    program: Program
    plan: Plan
    duals: Array | None = None
    basis: Basis | None = None
    optimal: bool = False
    closed: Array | None = None

    @property
    def start(self) -> Start:
        return Start(None, self.plan, self.duals, None if self.duals is None else self.basis)

    @cached_property
    def priced(self) -> "Solved | None":
        """An LP with this plan and duals that prove it optimal, if there is one.

        In it each row stays open or closed, and a model's whole-number variables keep their values.
        An array of whole numbers is not held, so it has such an LP only if duals proved the plan.
        """
        program, duals = self.program, self.duals
        all_whole = bool(program.sets[0].integer.all())
        if not self.optimal or (all_whole and duals is None):
            return None
        if self.formulation.has_switches:
            held = self._with_switches_held()
        elif all_whole or not program.integer:
            return None if duals is None else self
        else:
            held = replace(self, program=self._with_whole_columns_held())
        return held if held.duals is not None else held._solved_again()

    @property
    def prices(self) -> Array | None:
        """The shadow price of each stated row, in the user's sense. A closed row has none."""
        if (priced := self.priced) is None or (duals := priced.duals) is None:
            return None
        # A stated row's two limits may be two rows of the program. If so, their duals add up.
        lower, upper = self.formulation.limit_rows
        prices = self.program.sign * (duals[upper] + duals[lower] * (lower != upper))
        return np.asarray(prices if priced.closed is None else np.where(priced.closed, 0.0, prices))

    def reduced_costs(self, index: Array) -> Array:
        """c - Aᵀy for some columns of the first set, in the user's sense; NaN where there is none.

        A value within rounding error of its terms is given as 0.
        """
        assert self.duals is not None
        first_set, values = self.program.sets[0], np.full(index.shape[1], np.nan)
        columns = first_set.columns(index[:, (exists := first_set.exists(index))])
        reduced = columns.exactly_reduced(self.duals)
        reduced[np.abs(reduced) <= ROUNDING * columns.term_sizes(self.duals) / 16] = 0.0
        values[exists] = self.program.sign * reduced
        return values

    def _solved_again(self) -> "Solved | None":
        """With the duals of its LP, unless that has a better plan than this one."""
        program, plan = self.program, self.plan
        with suppress(SolverError):
            answer = solve_checked(program, Session(), Start(plan, plan))
            if answer.plan is None or answer.multipliers is None:
                return None
            # Only cells that had to be whole numbers can do better in the LP.
            if self.formulation.stated.integer and self.formulation.has_switches:
                size = np.abs(program.columns_of(plan).cost) @ np.abs(plan.values)
                if program.cost_of(plan) - program.cost_of(answer.plan) > program.tolerance * size:
                    return None
            return replace(self, duals=answer.multipliers, basis=answer.basis)
        return None

    def _with_whole_columns_held(self) -> Program:
        """The LP in which each integer column is fixed at its value in the plan."""
        program, sets = self.program, list(self.program.sets)
        for number, columns in enumerate(sets):
            if isinstance(columns, SparseColumns) and columns.integer.any():
                values = program.values_of(self.plan, number)
                lower = np.where(columns.integer, values, columns.lower)
                upper = np.where(columns.integer, values, columns.upper)
                sets[number] = replace(columns, lower=lower, upper=upper)
        return replace(program, sets=tuple(sets)).relaxed()

    def _with_switches_held(self) -> "Solved":
        """The LP in which an open row has its stated limits, and no row has a switch or a big M.

        The switches lose their weights, so that a limit of 1e10 is never taken off a small total
        and scales no row. Only a margin with `of` goes on counting them.
        """
        formulation, program = self.formulation, self.program
        closed, limits = formulation.closed_rows(self.plan), program.limits.copy()
        switched, switches = formulation.columns_of_kind(OPEN)
        opened = switched[~closed[switched]]
        limits[[[0], [1]], formulation.limit_rows[:, opened]] = formulation.stated.limits[:, opened]
        for _, stated, links, _ in formulation.links:
            limits[:, links[~closed[stated]]] = OUTWARDS * np.inf
        values, extras = program.values_of(self.plan, 1), program.sets[1]
        lower, upper = (
            np.broadcast_to(b, len(values)).copy() for b in (extras.lower, extras.upper)
        )
        values[switches[~np.isin(switched, formulation.sums.sources)]] = 0.0
        lower[switches] = upper[switches] = values[switches]
        # A row that is switched on but unused counts as closed, and then it misses nothing.
        idle = closed & (formulation.extras(self.plan)[OPEN] > 0)
        for kind in (SHORT, OVER):
            rows, columns = formulation.columns_of_kind(kind)
            values[columns[idle[rows]]] = 0.0
        parts = (
            program.part_of(self.plan, 0),
            Plan(np.flatnonzero(values)[None], values[values != 0]),
        )
        assert isinstance(extras, SparseColumns)
        matrix = extras.matrix
        kept = ~np.isin(matrix.owners, switches) | np.isin(matrix.rows, formulation.sums.rows)
        matrix = replace(matrix, weights=matrix.weights * kept)
        extras = replace(extras, lower=lower, upper=upper, matrix=matrix)
        held = replace(program, sets=(program.sets[0], extras), limits=limits)
        plan = program.plan_from(parts)
        return Solved(formulation, held.relaxed(), plan, optimal=True, closed=closed)
